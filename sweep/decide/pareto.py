"""Pareto fronts: the designs that no other design beats on every objective."""

import numpy as np
import xarray as xr

from sweep.decide.axes import Names, as_matrix, axes_of, listed, roles_of
from sweep.decide.price_years import YEAR, blend_findings, by_whole_year
from sweep.decide.stored_results import monthly
from sweep.decide.totals import combine, has_result
from sweep.finance.appraisal import FIGURES
from sweep.finance.currency import bill_currency, cost_currency, require_one
from sweep.model.arrays import Flags, Floats
from sweep.model.errors import InputError, suggest
from sweep.model.findings import Finding, finding
from sweep.model.names import attributes_of
from sweep.model.outcomes import OUTCOMES, Status, fact_named, outcome_named

# These count from the bill of the same tariff without storage, so a dearer tariff can look better by them.
_RELATIVE = {name for name in OUTCOMES if name.endswith("gain")} | (
    FIGURES.keys()
    - {
        "investment",
        "life_years",
        "counted_years",
        "break_even_per_cycle",
        "life_cycle_cost",
        "levelised_cost",
    }
)
_ROUNDING_SHARE = 1e-12
_PAIRS_AT_ONCE = 4_000_000


def pareto_flags(
    dataset: xr.Dataset, minimise: Names, maximise: Names, within: Names, choose: Names
) -> tuple[xr.DataArray, list[Finding]]:
    """Whether each scenario is on the front, for the arguments of `sweep.pareto`."""
    blended: list[Finding] = []
    if "month" in dataset.variables:
        dataset = by_whole_year(monthly(dataset))[0] if YEAR in listed(within) else monthly(dataset)
        blended, (dataset, _) = blend_findings(dataset), combine(dataset)
    signs = _signs(dataset, listed(minimise), listed(maximise))
    within = listed(within)
    if "tariff" in dataset.dims and _RELATIVE & signs.keys() and "tariff" not in listed(choose):
        within.append("tariff")
    roles = roles_of(dataset, within, choose)
    unasked = [] if roles.choices else [axis for axis in roles.cases if axis not in within]
    for name in signs:
        if is_money(name):
            currencies = cost_currency(dataset) if name == "capital_cost" else bill_currency(dataset)
            require_one(currencies, roles.choices, f"a front over {name} (convert with totals first)")
    needed = {name: dataset.variables[name] for name in {*signs, "status"} & dataset.variables.keys()}
    loaded = (
        xr.Dataset({f"_{name}": each.to_base_variable() for name, each in needed.items()}).compute().variables
    )
    # A fact such as the capital cost is known even where the scenario has no result.
    complete = has_result(loaded.get("_status", xr.Variable((), Status.SOLVED)))
    costs = [
        as_matrix((sign * loaded[f"_{name}"]).where(complete), dataset.sizes, roles.cases, roles.choices)
        for name, sign in signs.items()
    ]
    dims = (*roles.cases, *roles.choices)
    flags = xr.Variable(dims, front(costs).reshape([dataset.sizes[dim] for dim in dims]))
    attrs = attributes_of("pareto_front", "1", f"On the Pareto front of {' and '.join(signs)}")
    found = xr.DataArray(flags.transpose(*axes_of(dataset)), dataset.coords, name="pareto", attrs=attrs)
    return found, blended + [finding("no_design_axis", axis=axis) for axis in unasked[-1:]]


def is_money(name: str) -> bool:
    """Whether a variable is in a currency."""
    declared = outcome_named(name) or FIGURES.get(name) or fact_named(name)
    return declared is not None and "money" in declared.unit


def front(costs: list[Floats]) -> Flags:
    """For matrices of cases by designs, in which lower is better, the designs that none dominates."""
    costs = [_without_rounding(each) for each in costs]
    if len(costs) == 2:
        return _front_of_two(*costs)
    return np.array([_front_of_many(np.array(case)) for case in zip(*costs, strict=True)])


def _without_rounding(costs: Floats) -> Floats:
    """Make equal the values of a case that only rounding tells apart, so that it decides no dominance."""
    order = np.argsort(costs, axis=1)
    rising = np.take_along_axis(costs, order, 1).astype(float)
    largest = np.abs(rising).max(axis=1, keepdims=True, initial=0.0, where=np.isfinite(rising))
    is_same = np.zeros(rising.shape, bool)
    with np.errstate(invalid="ignore"):
        is_same[:, 1:] = np.diff(rising, axis=1) <= _ROUNDING_SHARE * largest
    firsts = np.maximum.accumulate(np.where(is_same, 0, np.arange(rising.shape[1])), axis=1)
    np.put_along_axis(rising, order, np.take_along_axis(rising, firsts, 1), 1)
    return rising


def _signs(dataset: xr.Dataset, minimise: list[str], maximise: list[str]) -> dict[str, float]:
    numbers = [str(name) for name, each in dataset.variables.items() if each.dtype.kind in "if"]
    for name in (*minimise, *maximise):
        if name not in numbers:
            remedy = "Pass what economics returns." if name in FIGURES else suggest(name, numbers)
            raise InputError(f"the results have no number called {name}. {remedy}")
    signs = dict.fromkeys(minimise, 1.0) | dict.fromkeys(maximise, -1.0)
    if len(signs) < max(2, len(minimise) + len(maximise)):
        raise InputError(
            'a front needs two or more different objectives, as in minimise="capital_cost", maximise="gain".'
        )
    return signs


def _front_of_two(first: Floats, second: Floats) -> Flags:
    """Sorted by the first cost, a design must lead its equals, and beat all before them, in the second."""
    first = np.where(np.isnan(second), np.nan, first)
    order = np.argsort(first, axis=1)
    first, second = np.take_along_axis(first, order, 1), np.take_along_axis(second, order, 1)
    begins = np.ones(first.shape, dtype=bool)
    begins[:, 1:] = first[:, 1:] != first[:, :-1]
    before = np.full(first.shape, np.nan)
    before[:, 1:] = np.fmin.accumulate(second, axis=1)[:, :-1]
    starts, run = np.flatnonzero(begins), np.cumsum(begins).reshape(first.shape) - 1
    least = np.minimum.reduceat(second.ravel(), starts)
    leads = ~(before.ravel()[starts] <= least)
    flags = np.empty(first.shape, dtype=bool)
    np.put_along_axis(flags, order, leads[run] & (second == least[run]) & ~np.isnan(first), 1)
    return flags


def _front_of_many(costs: Floats) -> Flags:
    """In the order of their summed ranks, designs can be dominated only by earlier ones.

    So the first few that are left settle among themselves, and then strike out all that they dominate.
    """
    flags = np.zeros(costs.shape[1], dtype=bool)
    left = np.flatnonzero(~np.isnan(costs).any(axis=0))
    ranks = np.array([np.unique(each[left], return_inverse=True)[1] for each in costs], dtype=np.int32)
    order = np.argsort(ranks.sum(axis=0))
    left, ranks = left[order], ranks[:, order]
    while left.size:
        count = max(_PAIRS_AT_ONCE // left.size, 1)
        leaders, others = ranks[:, :count, None], ranks[:, None, :]
        beats = leaders.sum(axis=0) < others.sum(axis=0)
        for leader, other in zip(leaders, others, strict=True):
            beats &= leader <= other
        stands = ~beats.any(axis=0)
        flags[left[:count]] = stands[:count]
        stands[:count] = False
        left, ranks = left[stands], ranks.compress(stands, axis=1)
    return flags
