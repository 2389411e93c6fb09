"""The row of a ranking that describes a design, stored or not, over all the cases that it is judged by."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from sweep.decide.axes import Roles, as_matrix
from sweep.decide.chunks import AT_ONCE
from sweep.decide.question import Question
from sweep.decide.scores import TELLING, baselines, breaches_of, excess, score
from sweep.decide.spread import Spread
from sweep.finance.appraisal import appraise
from sweep.finance.checks import longest_service
from sweep.finance.terms import BY_YEAR, PRICE_YEAR, batteries_in, calendar_years, outcome, term
from sweep.model.arguments import LONGEST_YEARS
from sweep.model.kinds import kinds_among, of_kind
from sweep.model.outcomes import Status

FIRST_COLUMNS = (
    *("rated_kwh", "rated_kw", "rated_kva", "currency", "capital_cost", "investment", "reference_bill"),
    *("bill", "saving", "cycles", "life_years", "payback_years", "discounted_payback_years", "npv", "irr"),
    "break_even_per_kwh",
)
_MORE_COLUMNS = (
    *("counted_years", "life_cycle_cost", "levelised_cost", "debt_cover"),
    *("gain", "solar_gain", "solar_cost", "solar_npv", "battery_npv"),
    *("later_gain", "later_solar_gain", "cycle_price"),
    *("revenue_per_kw", "ancillary_revenue", "capacity_revenue", "ends_short", "payback_is_simple"),
    *("debt", "project_irr", "offtake_price", "offtake_years", "offtake_upside", "offtake_share"),
    *("switch_saving", "switch_npv", "programme_revenue", "generator_cost"),
    *("outage_survival", "outage_unserved_kwh", "outage_load_kwh"),
    *("lowest_capacity", "lowest_outage_survival", "highest_outage_unserved_kwh"),
)
_NPV_PERCENTS = (50, 90)  # that are shown beside any exceedance

Values = dict[str, Any]


class Judged(NamedTuple):
    """A design over its cases. `broken` and `score` are both infinite where it has no result."""

    design: Values  # its value on each axis that is chosen, and whatever else it sets
    broken: float  # how far it breaks the limits
    score: float
    row: Values  # of the table; the names that begin with _ are for the findings about it
    breaches: float = 0.0  # of its controller, unless the question has a limit of its own on them

    @property
    def merit(self) -> tuple[float, bool, float]:
        """Lower is better."""
        return self.broken, self.breaches > 0, self.score


def judged_rows(
    terms: xr.Dataset, count: int, spread: Spread, roles: Roles, question: Question
) -> list[Judged]:
    """So many designs, from their totals along `row` and the spread's dimensions. Each `design` is empty.

    A row is that of the worst case. Under an exceedance it is that of the case whose score is nearest, with
    each figure at its own percentile.
    """
    step = max(AT_ONCE // int(np.prod([terms.sizes[dim] for dim in spread.dims])), 1)
    if count > step and "row" in terms.dims:
        parts = (terms.isel(row=slice(start, start + step)) for start in range(0, count, step))
        return [each for own in parts for each in judged_rows(own, own.sizes["row"], spread, roles, question)]
    appraised = appraise(terms)
    known, sizes = appraised.variables, {**appraised.sizes, "row": count}

    def by_case(variable: xr.Variable) -> np.ndarray:
        return as_matrix(variable, sizes, ["row"], spread.dims)

    def by_row(variable: xr.Variable) -> np.ndarray:
        return np.broadcast_to(variable.values, count)

    of_cases = score(appraised, question.rank)
    scores, shown = by_row(spread.reached(of_cases, known["status"])), appraised
    if spread.dims:
        nearest = _nearest(by_case(of_cases), scores, by_case(known["status"]) != Status.OUTSIDE)
        places = dict(
            zip(spread.dims, np.unravel_index(nearest, [sizes[dim] for dim in spread.dims]), strict=True)
        )
        places |= {"row": np.arange(count)} if "row" in appraised.dims else {}
        shown = appraised.isel({dim: xr.Variable("row", each) for dim, each in places.items()})
    columns = columns_of(shown, count, roles, question) | _hidden_columns(shown, count)
    of_nothing = known["reference_bill"] if question.rank == "bill" else xr.Variable((), 0.0)
    columns["_nothing_score"] = by_row(spread.reached(of_nothing, known["status"]))
    columns["_worn"] = np.asarray(by_case(worn_out(appraised)).any(axis=1))
    if question.exceedance and spread.dims:
        varying = (name for name in columns if name in known and name not in roles.worst)
        reached = {name: spread.figure(appraised, name) for name in varying}
        for each in _NPV_PERCENTS:
            reached[f"npv_p{each}"] = spread._replace(percent=each).figure(appraised, "npv")
        columns |= {name: by_row(each) for name, each in reached.items() if each is not None}
    breaches = np.zeros(count)
    if question.shuns_breaches and "limit_breaches" in known:
        breaches = by_case(breaches_of(known)).max(axis=1)
    broken = by_row(excess(appraised, question.limits, spread))
    merits = np.where(np.isnan(scores), np.inf, [broken, scores]).T.tolist()
    rows = zip(*(own.tolist() for own in columns.values()), strict=True)
    return [
        Judged({}, merit[0], merit[1], dict(zip(columns, row, strict=True)), own)
        for merit, row, own in zip(merits, rows, breaches.tolist(), strict=True)
    ]


def columns_of(appraised: xr.Dataset, rows: int, roles: Roles, question: Question) -> dict[str, np.ndarray]:
    """The table's columns for scenarios along `row`."""
    known = appraised.variables

    def column(name: str) -> np.ndarray:
        return np.broadcast_to(known[name].values, rows)

    design = [*roles.choices, *question.ranges, *roles.worst]
    further = [*question.limited, *TELLING]
    further += [of_kind("life_years", kind) for kind in kinds_among(known)]
    found = {name: column(name) for name in (*roles.cases, "control")} | {"rank": np.zeros(rows, int)}
    found |= {
        name: column(name) for name in (*design, *FIRST_COLUMNS, *_MORE_COLUMNS, *further) if name in known
    }
    solar_kw = column("rated_solar_kw") if "rated_solar_kw" in known else np.zeros(rows)
    sizes = {"energy_kwh": found["rated_kwh"], "power_kw": found["rated_kw"], "solar_kw": solar_kw}
    found |= {"generator_kw": column("rated_generator_kw")} if "rated_generator_kw" in known else {}
    found |= {name: size for name, size in sizes.items() if name not in found}
    return found | {"proven": column("status") == Status.SOLVED}


def worn_out(terms: xr.Dataset) -> xr.Variable:
    """Where cycles can end the life of a battery that an optimiser runs, and that no replace_year renews."""
    known, worn = terms.variables, xr.Variable((), False)
    for kind in batteries_in(known):
        own = kind if of_kind("cycles", kind) in known else ""
        by_year = outcome(known, "cycles", own, BY_YEAR)
        cycles = outcome(known, "cycles", own) if by_year is None else by_year.max(PRICE_YEAR)
        lasting = calendar_years(known, kind).fillna(LONGEST_YEARS) - 1e-9
        is_free = xr.as_variable(term(known, "battery_replace_year", kind)).isnull()
        worn = worn | ((term(known, "rated_cycles", kind) < lasting * cycles) & is_free)
    return worn & (known["control"].to_base_variable() != "greedy")


def _nearest(by_case: np.ndarray, scores: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """For each row, the case that has its score or comes closest; or else the first without a result."""
    with np.errstate(invalid="ignore"):
        apart = np.where(by_case == scores[:, None], 0.0, np.abs(by_case - scores[:, None]).clip(max=1e300))
    apart = np.where(np.isnan(by_case), -1.0, np.nan_to_num(apart, nan=1e300))
    return np.asarray(np.where(counts, apart, np.inf).argmin(axis=1))


def _hidden_columns(appraised: xr.Dataset, rows: int) -> dict[str, np.ndarray]:
    known = appraised.variables
    hidden = {f"_{name}_offset": known[name] - own for name, own in baselines(appraised).items()}
    for kind in batteries_in(known):
        renewed = known["project_years"].notnull() * term(known, "battery_renewed", kind)
        hidden |= {
            of_kind("_service_years", kind): longest_service(known, kind),
            of_kind("_renewed", kind): renewed,
        }
    return {name: np.broadcast_to(each.values, rows) for name, each in hidden.items()}
