"""One window with everything that ties its steps together.

Three searches lie one within another. Each combination of the terms' options is convex in the peaks and the
energy. Within it, prices stand for the kinks in energy and for minimum bills. At given prices, caps stand for
the peaks. A search with nothing to find is a single solve.
"""

from collections.abc import Callable
from math import inf
from typing import NamedTuple, TypeVar

import numpy as np

from sweep.model.arrays import Floats
from sweep.solve.kernel.dynamic_programme import FEASIBLE
from sweep.solve.kernel.jit import inline, inner, kernel
from sweep.solve.kernel.meter import IGNORED, REQUIRED, Policy, Problem
from sweep.solve.kernel.pieces import Costs
from sweep.solve.kernel.step_costs import build_costs
from sweep.solve.kernel.workspace import Ends, limits_of, new_costs, with_room
from sweep.solve.monthly.branching import Effort
from sweep.solve.monthly.capped_costs import Caps, Path
from sweep.solve.monthly.demand import Bill, DemandSpace, lay_caps, new_demand_space
from sweep.solve.monthly.intervals import link_apart
from sweep.solve.monthly.options import (
    Choice,
    combinations,
    first_choice,
    new_choice,
    next_choice,
    option_cost,
)
from sweep.solve.monthly.priced_costs import level_with_bill
from sweep.solve.monthly.prices import PriceSpace, Steps, new_price_space, solve_prices
from sweep.solve.monthly.quantities import Reach, find_reach, meets, new_reach
from sweep.solve.monthly.terms import Terms

R = TypeVar("R")

EXACT_SHARE = 1e-9  # of the most that the terms can cost: a gap below it is rounding


class Aim(NamedTuple):
    """How far a window is searched. See Effort."""

    gap: float
    boxes: int
    most_boxes: int
    most_combinations: int  # of options; with more, only the likeliest is tried, and nothing is proven


class WindowSpace(NamedTuple):
    """Everything that a solve with terms writes to, apart from its result."""

    costs: Costs
    unbilled: Costs
    reach: Reach
    choice: Choice
    weights: Floats
    prices: PriceSpace
    demand: DemandSpace


def new_window_space(steps: int, pieces: int, size: int, months: int, lines: int) -> WindowSpace:
    """Room for so many steps and pieces, for terms of this size, and for so many months and lines."""
    return WindowSpace(
        new_costs(steps, pieces),
        new_costs(steps, pieces),
        new_reach(steps, size),
        new_choice(size),
        np.empty(size),
        new_price_space(steps, pieces, size),
        new_demand_space(steps, pieces, size, months, lines),
    )


def with_window_space(terms: Terms, steps: int, solve: Callable[[WindowSpace], R]) -> R:
    """Call `solve` with room for a window of so many steps."""
    months, widest = len(terms.month_edges) - 1, int(np.diff(terms.options.first).max(initial=0))
    size = len(terms.quantities) + len(terms.terms) + 2 * months + len(terms.options.pieces)
    lines = len(terms.terms) + widest * len(terms.sources)
    return with_room(new_window_space, steps, solve, size, months, lines)


@kernel
def solve_with_terms(
    problem: Problem,
    terms: Terms,
    so_far: Floats,
    first: int,
    ends: Ends,
    aim: Aim,
    space: WindowSpace,
    stored_kwh: Floats,
) -> tuple[int, float]:
    """Write what each step stores, for the window of as many steps that begins at `first`.

    `so_far` is each quantity before the window. Returns the failing step and the gap.
    """
    meter, storage, policy = problem
    count, costs = len(stored_kwh), space.costs
    limits = limits_of(
        meter, storage, first, count, ends, build_costs(meter, storage, policy, first, count, costs)
    )
    if len(terms.minimum):
        power_factor = REQUIRED if policy.power_factor == REQUIRED else IGNORED
        unbilled = Policy(policy.friction, policy.wear_per_kwh, False, power_factor, policy.hard_steps)
        build_costs(meter, storage, unbilled, first, count, space.unbilled)
        level_with_bill(problem, costs, space.unbilled, first, count)
    find_reach(problem, terms, so_far, costs, limits, first, space.reach)
    choice = first_choice(terms, space.reach, first, count, space.choice)
    rounding = 1e4 * limits.tolerance.money
    for due in choice.due:
        rounding += EXACT_SHARE * abs(option_cost(terms, due.term, choice.open[due.place], space.reach.high))
    for month in range(len(terms.minimum)):
        rounding += EXACT_SHARE * abs(terms.minimum[month]) / len(terms.minimum)
    steps = Steps(problem, costs, space.unbilled, limits)
    bill = Bill(terms, space.reach, choice, first, space.weights)
    best, bound, more = inf, inf, True
    while more:
        effort = Effort(
            aim.gap, int(aim.boxes / combinations(choice)), aim.most_boxes, rounding, best - rounding
        )
        closed = solve_prices(steps, bill, effort, space.prices, space.demand, stored_kwh)
        if closed.failed != FEASIBLE or combinations(choice) > aim.most_combinations:
            return closed.failed, inf
        best, bound, more = min(best, closed.best), min(bound, closed.bound), next_choice(choice)
    return FEASIBLE, best - bound if best - bound > 3 * rounding else 0.0


@inner
def at_given_caps(
    problem: Problem, terms: Terms, caps_kw: Floats, first: int, steps: int, ends: Ends, space: WindowSpace
) -> tuple[Path, Caps]:
    """A window whose terms are each one rate on one month's peak, with a given cap for each of those terms.

    The caps come in the order of the terms that meet the window, and `high_kw` has their given values.
    """
    meter, storage, policy = problem
    demand, rate, count = space.demand, space.demand.by_quantity[1], 0
    scale = build_costs(meter, storage, policy, first, steps, space.costs)
    limits = limits_of(meter, storage, first, steps, ends, scale)
    path = Path(problem, space.costs, limits, link_apart(problem, first, steps, demand.intervals))
    for index in range(len(terms.terms)):
        term = terms.terms[index]
        if meets(term, first, steps):
            demand.peak_of[count], rate[count] = terms.sources[term.source].peak, plain_rate(terms, index)
            demand.caps.low_kw[count], demand.caps.high_kw[count] = term.least_kw, caps_kw[index]
            count += 1
    return path, lay_caps(path, terms, demand.peak_of[:count], rate, demand.caps)


@inline
def plain_rate(terms: Terms, term: int) -> float:
    """What a kW costs under a term that has a single rate."""
    return terms.options.pieces[terms.options.first[2 * terms.terms[term].option]].slope
