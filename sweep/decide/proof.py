"""The sizes with the highest NPV, and a bound on the NPV of all others, where the problem is convex.

The cash-flow model is linear in a design's gains and, with a given life, in its sizes. Its weights are read
off by appraising made-up gains; `operate.size_search` then does the rest. The life is the calendar life, so
the bound also holds for designs that their cycles end sooner.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from sweep.account.accountant import baseline_of
from sweep.decide.case import Case, Trial
from sweep.decide.lockstep import Work
from sweep.decide.question import Ranges
from sweep.decide.rows import Values
from sweep.decide.simplex import DIGITS
from sweep.engine.requests import Request, with_any_battery
from sweep.finance.linearity import nonlinear_term
from sweep.finance.projects import projects_of
from sweep.model.arrays import Floats
from sweep.model.features import Trait
from sweep.model.scenario import Scenario
from sweep.model.states import STATE_GAINS, State
from sweep.model.timeline import years_in
from sweep.operate.solver_choice import obstacle_to_kernels
from sweep.study.ratings import ratings_at

LEAST_SHARE = 1e-7  # of a range's top: the least that is bought, where the range starts at 0
# Each gain with its state. A scenario with a proof inherits nothing, so its later years are like its first.
_STATES = {"gain": State()} | {
    name: state for name, state in STATE_GAINS.items() if not name.startswith("later_")
}


class Proven(NamedTuple):
    """The best sizes, and an NPV that no sizes within the ranges exceed."""

    sizes: Values
    bound: float


def proven_sizes(case: Case, base: Values, ranges: Ranges) -> Work[Proven | str]:
    """The best sizes for a design with these other values, or else why nothing can be proven."""
    low = np.array([low or LEAST_SHARE * high for low, high in ranges.values()])
    width = np.array([high for _, high in ranges.values()]) - low

    def design(shares: Floats) -> Values:
        return base | dict(zip(ranges, (low + shares * width).tolist(), strict=True))

    sides = len(ranges)
    # The origin, the end of each side, and points at which what is linear must agree with them.
    samples = np.array(
        [
            np.zeros(sides),
            *np.eye(sides),
            np.full(sides, 0.5),
            *(each for each in product((0, 1), repeat=sides) if sum(each) > 1),
        ]
    )
    designs = [design(shares) for shares in samples]
    top = design(np.ones(sides))
    point = case.points(top)[0]
    scenario = case.study.scenario_at(point)
    has_battery, scenario = bool(scenario.fleet), with_any_battery(scenario)
    if obstacle := next(_obstacles(case, point, scenario, has_battery), None):
        return obstacle
    months = case.judge.points.own_months(point, case.year)
    years = float(years_in(scenario.connection.timeline.month_hours[months].sum()))
    yearly_baseline = float(baseline_of(scenario.connection)["bill"][months].sum() / years)
    assumed = case.judge.with_assumed_outcomes([Trial(case, top)], {"gain": 0.0, "baseline_bill": 0.0})
    if obstacle := nonlinear_term(assumed.variables):
        return obstacle
    worths, costs, capital = _linear_cash_flows(case, designs, yearly_baseline)
    found = np.column_stack([[_ratings(case, each) for each in designs], costs, capital])
    origin, by_side = found[0], found[1 : sides + 1] - found[0]
    if not np.allclose(origin + samples @ by_side, found, rtol=1e-9, atol=1e-9 * np.abs(found).max(axis=0)):
        return "the ratings or the costs are not linear in what is searched"
    if min(worths.values()) < 0:
        return "later years lie too far beyond the states that are solved"
    if origin[-1] > case.question.budget:
        return "no design is within the budget"
    by_state: dict[State, float] = defaultdict(float)
    for name, worth in worths.items():
        if worth:
            by_state[State(_STATES[name].capacity * has_battery, _STATES[name].sun)] += worth / years
    box = [
        each.tolist()
        for each in (
            origin[:4],
            by_side[:, :4],
            by_side[:, 4],
            by_side[:, 5],
            case.question.budget - origin[-1],
        )
    ]
    arguments = months.tolist(), [(tuple(state), worth) for state, worth in by_state.items()], box
    (best,) = yield [Request("sizes", point, case.judge.points.span, arguments)]
    if "infeasible" in best:
        return "some sizes in the range cannot keep the limits"
    return Proven(_rounded(case, base, ranges, low + best["shares"] * width), best["bound"] - origin[4])


def _obstacles(case: Case, point: Values, scenario: Scenario, has_battery: bool) -> Iterator[str]:
    question, months = case.question, case.judge.points.own_months(point, case.year)
    if question.rank != "npv":
        yield "the goal is not the NPV"
    if question.has_limits_besides_budget:
        yield "there are limits besides the budget"
    if "reserve" in question.ranges or (scenario.island and scenario.island.engine.rated_kw):
        yield "the design has a reserve or a generator for outages"
    if len(case.worsts) > 1:
        yield "the worst of several cases counts"
    if reason := obstacle_to_kernels(scenario, Trait.CONVEX):
        yield reason
    if has_battery and str(ratings_at(case.study, [point])["battery_ageing"][0]).startswith("formula"):
        yield "the battery ages with its cycles"
    if scenario.connection.rates.demand and not case.judge.points.has_even_year(point, case.year):
        yield "demand charges weigh otherwise in the span than in a year"
    if scenario.operation.horizon == "whole" and len(months) < len(scenario.connection.timeline.months):
        yield "only some months of one window count"
    if not has_battery and scenario.connection.rates.baseline_import_limit_kw is not None:
        yield "the contract level is not the site's own"


def _ratings(case: Case, design: Values) -> list[float]:
    (point,) = case.points(design)
    storage = [battery.storage() for battery, _ in case.study.present(point).values()]
    solar = case.study.solar(point)
    of_battery = (
        [storage[0].energy_kwh, storage[0].charge_kw, storage[0].discharge_kw] if storage else [0.0] * 3
    )
    return [*of_battery, (solar and solar.solar_kw) or 0.0]


def _linear_cash_flows(
    case: Case, designs: list[Values], yearly_baseline: float
) -> tuple[dict[str, float], Floats, Floats]:
    """What 1 a year of each gain adds to the NPV, and each design's present costs and capital cost."""
    names = [name for name in _STATES if name in case.study.outcomes]
    # Gains that are positive, with the solar and beside it, in whose range the cash flows are linear.
    usual = np.array([1e6 if "solar" in name else 2e6 for name in names])
    gains = np.vstack([np.tile(usual, (len(designs), 1)), usual + 1e5 * np.eye(len(names))])
    outcomes = dict(zip(names, gains.T, strict=True)) | {"cycles": 0.0, "baseline_bill": yearly_baseline}
    trials = [Trial(case, each) for each in (*designs, *[designs[0]] * len(names))]
    terms = case.judge.with_assumed_outcomes(trials, outcomes)
    npv = projects_of(terms).figures()["npv"].values
    worths = (npv[len(designs) :] - npv[0]) / 1e5
    worths[np.abs(worths) < 1e-9 * np.abs(worths).max()] = 0.0
    return (
        dict(zip(names, worths.tolist(), strict=True)),
        usual @ worths - npv[: len(designs)],
        terms["capital_cost"].values[: len(designs)],
    )


def _rounded(case: Case, base: Values, ranges: Ranges, sizes: Floats) -> Values:
    """To a few digits: the nearest, or downwards where that would break the budget. The least is 0."""
    for whole in (round, math.floor):
        found = {}
        for (key, (low, high)), size in zip(ranges.items(), sizes.tolist(), strict=True):
            digits = DIGITS - 1 - math.floor(math.log10(size))
            rounded = round(whole(size * 10.0**digits) / 10.0**digits, digits)
            if size >= high * (1 - 1e-6):
                found[key] = high
            elif size <= low + 100 * LEAST_SHARE * high:
                found[key] = low
            else:
                found[key] = min(max(rounded, low), high)
        if case.question.budget == math.inf or case.capital_cost(base | found) <= case.question.budget:
            break
    return found
