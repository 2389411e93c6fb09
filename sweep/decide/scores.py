"""Each scenario's score under the sizing goal, and whether it keeps the limits."""

from collections.abc import Container, Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from sweep.decide.axes import Roles
from sweep.decide.eligibility import INELIGIBLE
from sweep.decide.pareto import is_money
from sweep.decide.project_years import OF_CASH_FLOWS
from sweep.decide.question import Limit, Question
from sweep.decide.spread import Spread
from sweep.finance.appraisal import FIGURES, absent_figures
from sweep.finance.backup import WHEN_WEAKEST
from sweep.finance.currency import bill_currency, require_one
from sweep.finance.terms import BY_YEAR, PRICE_YEAR, required
from sweep.model.arguments import LONGEST_YEARS
from sweep.model.errors import InputError, suggest
from sweep.model.kinds import kinds_among, of_kind, with_kinds
from sweep.model.outcomes import keys_that_bring, outcome_named
from sweep.model.states import OUTAGE_VARIABLES

# Shown with the best designs wherever the study has them, since a low bill can hide them.
TELLING = ("tuned_friction", "full_cycles", "loss_of_opportunity", "limit_breaches", "unserved_kwh")
_ALSO_USED = (
    *OF_CASH_FLOWS,
    *OUTAGE_VARIABLES,
    "cycle_price",
    "ends_short",
    "capacity_revenue",
    "programme_revenue",
)
_ESSENTIAL = ("bill", "baseline_bill", "gain", "cycles", "status")


def terms_of(yearly: xr.Dataset, question: Question, roles: Roles) -> xr.Dataset:
    """The totals that sizing needs, in memory, with the assumptions and the bill that savings count from.

    That is the site's bill on its current tariff, or else the cheapest bill without storage among the
    choices. So designs on different tariffs compare by their bills.
    """
    for name in _ESSENTIAL:
        required(yearly, name, "sizing")
    terms = yearly.assign_coords(question.assumptions)
    require_one(bill_currency(terms), (*roles.choices, *roles.worst, *question.across), "sizing")
    if any(map(is_money, question.limited)):
        require_one(bill_currency(terms), roles.cases, "a budget or a limit on money")
    terms = needed(terms, question).compute()
    for name, baseline in baselines(terms).items():
        baseline = (
            baseline.where(terms.variables[INELIGIBLE] == 0) if INELIGIBLE in terms.coords else baseline
        )
        baseline, choices = baseline.fillna(np.inf), [axis for axis in roles.choices if axis in baseline.dims]
        cheapest = baseline.min(choices, skipna=False)
        terms[name] = cheapest.where(cheapest < np.inf)
        if PRICE_YEAR in terms.dims:  # one tariff for all years: that which is cheapest in their mean
            by_year = baselines(terms, BY_YEAR)[name]
            terms[BY_YEAR + name] = by_year.isel(baseline.argmin(choices)) if choices else by_year
    return terms


def baselines(terms: xr.Dataset, prefix: str = "") -> dict[str, xr.Variable]:
    """Each scenario's bill without storage, under the name of the reference that it can be.

    It is that on the site's current tariff, if there is one.
    """
    found = {"reference_bill": terms.variables[f"{prefix}baseline_bill"]}
    if (later := terms.variables.get(f"{prefix}later_baseline_bill")) is not None:
        found["later_reference_bill"] = later.fillna(found["reference_bill"])
    if f"{prefix}current_bill" in terms:
        found["later_reference_bill"] = found.get("later_reference_bill", found["reference_bill"])
        found = {
            name: terms.variables[prefix + name.replace("reference", "current")].fillna(own)
            for name, own in found.items()
        }
    return found


def needed(results: xr.Dataset, question: Question, *more: str) -> xr.Dataset:
    """The results without the outcomes that sizing does not use."""
    wanted = {*_ESSENTIAL, *TELLING, *_ALSO_USED, *more, *question.limited}
    wanted |= {*with_kinds(results.data_vars, *wanted)}
    unused = (name for name, each in results.data_vars.items() if PRICE_YEAR not in each.dims)
    return results.drop_vars([name for name in unused if name not in wanted])


def score(appraised: xr.Dataset, rank: str) -> xr.Variable:
    """Lower is better. It is NaN where the scenario has no result, or lacks the cost or life to be ranked."""
    known = appraised.variables
    if rank == "bill":
        return known["bill"]
    if rank == "npv":
        return -known["npv"]
    if rank == "payback":
        # One that is worn out before it has paid back comes after all that last.
        return known["payback_years"] + LONGEST_YEARS * (known["payback_years"] > known["counted_years"])
    free = (known["investment"] <= known["debt"] * (1 + 1e-12)) & (known["npv"] > 0)
    return (-known["irr"]).fillna(np.inf).where(~free, -np.inf).where(known["npv"].notnull())


def held_to(name: str, known: Container[Any]) -> str:
    """What must keep a limit on this name. In outages that is the battery at its lowest capacity."""
    return WHEN_WEAKEST[name] if name in WHEN_WEAKEST and WHEN_WEAKEST[name] in known else name


def excess(appraised: xr.Dataset, limits: Iterable[Limit], spread: Spread) -> xr.Variable:
    """By how much the limits are broken, each relative to its bound; 0 where all are kept."""
    total = spread.reached(
        appraised.variables.get(INELIGIBLE, xr.Variable((), 0.0)), appraised.variables["status"]
    )
    for limit in limits:
        over = limit.over(appraised.variables[held_to(limit.name, appraised.variables)])
        # An outcome that does not apply to a scenario, such as breaches with foresight, exceeds nothing.
        over = over.fillna(0.0 if limit.is_upper and outcome_named(limit.name) else np.inf)
        over = spread.reached(over, appraised.variables["status"])
        total = total + over.where(~(over <= 1e-9), 0.0)
    return total


def breaches_of(known: Mapping[Any, Any]) -> Any:
    """The steps that rule a design out. A span that only ends under its initial charge is none."""
    return np.fmax(known["limit_breaches"] - np.fmax(known.get("ends_short", 0.0), 0.0), 0.0)


def check_limits(results: xr.Dataset, question: Question) -> None:
    """Refuse a limit that names no number of the results or of their economics."""
    terms, limits = results.assign_coords(question.assumptions), (*question.limits, *question.totals)
    figures = FIGURES.keys() - absent_figures(terms.variables)
    figures |= {of_kind("life_years", kind) for kind in kinds_among(terms.variables)}
    numbers = [*figures, *(str(name) for name, each in terms.variables.items() if each.dtype.kind in "if")]
    for limit in limits:
        if limit.name not in numbers:
            outcome = outcome_named(
                {own: name for name, own in WHEN_WEAKEST.items()}.get(limit.name, limit.name)
            )
            keys = outcome and keys_that_bring(outcome)
            remedy = (
                f"A study has it with {keys}. Add that, and run it again."
                if keys
                else suggest(limit.name, numbers)
            )
            raise InputError(f"the limit {limit} names nothing in the results. {remedy}")
