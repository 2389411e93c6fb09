"""Why stored scenarios are left out of a ranking, and which cases have no answer."""

import operator
from functools import reduce

import numpy as np
import xarray as xr

from sweep.decide.axes import Roles
from sweep.decide.question import Question
from sweep.decide.totals import has_result
from sweep.finance.appraisal import has_simple_payback
from sweep.finance.terms import calendar_years, solar_years, term
from sweep.model.errors import InputError
from sweep.model.findings import Finding, finding
from sweep.model.outcomes import Status
from sweep.model.states import STATE_GAINS
from sweep.model.words import option


class Unpriced(InputError):
    """No battery, or no solar, has the cost or the life that the question needs."""

    def __init__(self, lack: Finding) -> None:
        asset, what = lack.values["asset"], lack.values["what"]
        super().__init__(f"the {asset} lacks {what}, so designs cannot be ranked as asked. {lack.remedy}")
        self.instead = finding("ranked_by_bill", asset=asset, what=what)


def left_out(terms: xr.Dataset) -> list[Finding]:
    """The scenarios that lack a result."""
    known, status = terms.variables, terms.variables["status"]
    unranked = {
        "pending_scenarios": status == Status.PENDING,
        "infeasible_scenarios": status == Status.INFEASIBLE,
        "failed_scenarios": status == Status.FAILED,
        "incomplete_scenarios": has_result(status)
        & (known["bill"] + known["gain"] + known["cycles"]).isnull(),
    }
    return [
        finding(code, count=int(own.sum()), total=status.size) for code, own in unranked.items() if own.any()
    ]


def unpriced(terms: xr.Dataset, question: Question) -> list[Finding]:
    """The designs that lack a cost or a life that is needed. Raises where that holds for every purchase."""
    known, found, by_money = terms.variables, [], question.rank != "bill"
    solar_cost, solar_kw = (xr.as_variable(term(known, name)) for name in ("solar_cost", "rated_solar_kw"))
    generator_cost, generator_kw = (
        xr.as_variable(term(known, name)) for name in ("generator_cost", "rated_generator_kw")
    )
    is_alone = (
        (known["rated_kwh"] + solar_kw == 0) & known["years"].isnull() & known["project_years"].isnull()
    )
    needs_cost = by_money or "capital_cost" in question.limited
    needs_life = (question.rank in ("npv", "irr")) | (
        ~has_simple_payback(terms) & (question.rank == "payback")
    )
    no_life = known["rated_cycles"].isnull() & calendar_years(known).isnull()
    lacks = {
        ("solar", "a cost", "cost_per_kw"): solar_cost.isnull() & needs_cost,
        ("generator", "a cost", "cost_per_kw"): generator_cost.isnull() & needs_cost,
        ("battery", "a cost", "cost_fixed, cost_per_kwh or cost_per_kva"): known["capital_cost"].isnull()
        & (solar_cost + generator_cost).notnull()
        & needs_cost,
        ("solar", "a life", "solar_life_years"): solar_years(known).isnull() & by_money,
        ("generator", "a life", "generator_life_years"): is_alone
        & xr.as_variable(term(known, "generator_years")).isnull()
        & by_money,
        ("battery", "a life", "calendar_life_years"): no_life & needs_life,
    }
    for (asset, what, keys), lacking in lacks.items():
        size = {"solar": solar_kw, "generator": generator_kw}.get(asset, known["rated_kwh"])
        other = (
            "or rank by bill without a budget"
            if what == "a cost"
            else f"or give {option('project_years')}, or rank by bill"
        )
        if (lacking & (size > 0)).any():
            found.append(finding("unpriced_designs", asset=asset, what=what, keys=keys, other=other))
            if (lacking | (size == 0)).all():
                raise Unpriced(found[-1])
    return found


def infeasible_when_old(terms: xr.Dataset, scores: xr.Variable) -> list[Finding]:
    """The designs that keep their limits while new, but not in all of their later years."""
    known = terms.variables
    new = has_result(known["status"]) & (known["rated_kwh"] > 0) & scores.isnull()
    aged = (name for name, state in STATE_GAINS.items() if 0 < state.capacity < 1 and state.sun == 1)
    count = int(
        (new & reduce(operator.or_, (known[name].isnull() for name in aged if name in known), False)).sum()
    )
    return [finding("infeasible_when_old", count=count)] if count else []


def unknown_baselines(terms: xr.Dataset, roles: Roles) -> list[Finding]:
    """A tariff's bill without storage is stored only with a result, and may be the cheapest of all."""
    if "tariff" not in roles.choices or "current_bill" in terms:
        return []
    baseline = terms.variables["baseline_bill"]
    unknown = (baseline.isnull() & (terms.variables["hours"] > 0)).all(
        [dim for dim in baseline.dims if dim in roles.choices and dim != "tariff"]
    )
    lacking = unknown.any([dim for dim in unknown.dims if dim != "tariff"]).values
    return [finding("unknown_baseline", tariff=str(name)) for name in terms["tariff"].values[lacking][:1]]


def free_pv(roles: Roles) -> list[Finding]:
    """A finding where the site's own PV is chosen, which has no price."""
    return [finding("free_pv")] if "pv_scale" in roles.choices else []


def less_not_tried(terms: xr.Dataset) -> list[Finding]:
    """A finding where the grid always buys a battery or solar, and buying less cannot be solved for."""
    known, sizes = terms.variables, {"energy_kwh": "rated_kwh", "solar_kw": "rated_solar_kw"}
    always = [axis for axis, size in sizes.items() if "rated_solar_kw" in known and known[size].all()]
    return [finding("less_not_tried", keys=always)] if always else []


def of_budget(terms: xr.Dataset, question: Question, roles: Roles) -> list[Finding]:
    """What a reader may mistake where several sites or markets meet a budget."""
    if question.across:
        figure = f"P{question.exceedance:g}" if question.exceedance else "worst case"
        return [finding("sum_of_cases", figure=figure)] if roles.worst else []
    axes = [axis for axis in ("site", "market") if axis in roles.cases and terms.sizes[axis] > 1]
    if question.budget == np.inf or not axes:
        return []
    return [finding("budget_for_each", axis=axes[0], across=("across", axes[0]))]
