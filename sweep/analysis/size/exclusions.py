"""Why stored scenarios are left out of a ranking, and which cases have no answer."""

import operator
from functools import reduce

import numpy as np
import xarray as xr

from sweep.analysis.axes import Roles, as_matrix, named
from sweep.analysis.finance.economics import has_simple_payback
from sweep.analysis.finance.projects import calendar_years, solar_years, term
from sweep.analysis.size.question import Question
from sweep.analysis.totals import has_result
from sweep.model.arrays import Ints
from sweep.model.errors import InputError
from sweep.model.outcomes import AGED_GAINS, Status


class Unpriced(InputError):
    """No battery, or no solar, has the cost or the life that the question needs."""

    def __init__(self, what: str, remedy: str) -> None:
        super().__init__(f"the {what}, so designs cannot be ranked as asked. {remedy}")
        self.what = what


def left_out(terms: xr.Dataset) -> list[str]:
    """The scenarios that lack a result."""
    known, status = terms.variables, terms.variables["status"]
    holed = has_result(status) & (known["bill"] + known["gain"] + known["cycles"]).isnull()
    return [
        f"{count:,} of {status.size:,} scenarios {cause} and are left out.{remedy}"
        for unranked, cause, remedy in (
            (status == Status.PENDING, "are not finished", " Run the study again to resume."),
            (status == Status.INFEASIBLE, "cannot keep their limits in some month", ""),
            (status == Status.FAILED, "failed in some month", " Run sweep status to see why."),
            (holed, "lack an outcome", " Run sweep status, which checks the store for damage."),
        )
        if (count := int(unranked.sum()))
    ]


def unpriced(terms: xr.Dataset, question: Question) -> list[str]:
    """The designs that lack a cost or a life that is needed. Raises where that holds for every purchase."""
    known, cautions = terms.variables, []
    needs_cost, needs_life = (
        question.rank != "bill" or question.budget < np.inf,
        question.rank in ("npv", "irr"),
    )
    solar_cost, solar_kw = (xr.as_variable(term(known, name)) for name in ("solar_cost", "rated_solar_kw"))
    no_budget, no_life = "or rank by bill without a budget.", "or give project_years, or rank by bill."
    for needed, size, lacking, what, remedy in (
        (
            needs_cost,
            solar_kw,
            solar_cost.isnull(),
            "solar lacks a cost",
            f"Give it cost_per_kw, {no_budget}",
        ),
        (
            needs_cost,
            known["rated_kwh"],
            known["capital_cost"].isnull() & solar_cost.notnull(),
            "battery lacks a cost",
            f"Give it cost_fixed, cost_per_kwh or cost_per_kva, {no_budget}",
        ),
        (
            question.rank != "bill",
            solar_kw,
            solar_years(known).isnull(),
            "solar lacks a life",
            f"Give it solar_life_years, {no_life}",
        ),
        (
            needs_life or (question.rank == "payback" and not has_simple_payback(terms)),
            known["rated_kwh"],
            known["rated_cycles"].isnull() & calendar_years(known).isnull(),
            "battery lacks a life",
            f"Give it calendar_life_years, {no_life}",
        ),
    ):
        if needed and (lacking & (size > 0)).any():
            if (lacking | (size == 0)).all():
                raise Unpriced(what, remedy)
            cautions.append(f"Designs whose {what} are left out. {remedy}")
    return cautions


def infeasible_when_old(terms: xr.Dataset, scores: xr.Variable) -> list[str]:
    """The designs that keep their limits while new, but not in all of their later years."""
    known = terms.variables
    new = has_result(known["status"]) & (known["rated_kwh"] > 0) & scores.isnull()
    lacking = (known[name].isnull() for name in AGED_GAINS if name in known)
    if count := int((new & reduce(operator.or_, lacking, False)).sum()):
        return [
            f"{count:,} scenarios cannot keep their limits once the battery has aged, and are left out. Add "
            "energy or top_up_years."
        ]
    return []


def unknown_baselines(terms: xr.Dataset, roles: Roles) -> list[str]:
    """A tariff's bill without storage is stored only with a result, and may be the cheapest of all."""
    if "tariff" not in roles.choices:
        return []
    baseline = terms.variables["baseline_bill"]
    unknown = (baseline.isnull() & (terms.variables["hours"] > 0)).all(
        [dim for dim in baseline.dims if dim in roles.choices and dim != "tariff"]
    )
    lacking = unknown.any([dim for dim in unknown.dims if dim != "tariff"]).values
    return [
        f"In some case no design has a result under the tariff {name}, so its bill without storage is "
        "unknown. If that is the cheapest, the savings are overstated."
        for name in terms["tariff"].values[lacking][:1]
    ]


def unanswered(terms: xr.Dataset, roles: Roles, question: Question, cases: Ints) -> list[str]:
    """What to say of the cases with these numbers, in which no design may be chosen."""
    hours = terms.variables["hours"]
    hours = hours.max([dim for dim in hours.dims if dim not in roles.cases])
    if not (cases := cases[as_matrix(hours, terms.sizes, roles.cases)[cases] > 0]).size:
        return []
    keeps = f" and keeps {' and '.join(map(str, question.limits))}" if question.limits else ""
    where = ""
    if roles.cases:
        first = np.unravel_index(cases[0], [terms.sizes[axis] for axis in roles.cases])
        point = {axis: terms[axis].values[index] for axis, index in zip(roles.cases, first, strict=True)}
        where = f" with {named(point, roles.cases)}" + f", nor in {cases.size - 1:,} more cases" * (
            cases.size > 1
        )
    return [f"No design has a full result{keeps}{where}."]
