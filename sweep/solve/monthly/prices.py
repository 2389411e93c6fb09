"""Energy tiers that rise and minimum bills, as prices that cutting planes find.

A kink in the cost of a month's energy is the most that any share of its rise would add, and a bill with a
minimum is the most that any mean of the two comes to. For given shares that leaves prices on the steps, and
the least cost at them is a lower bound. Each schedule gives a plane over that bound, and the next shares are
the highest point of the planes so far. There the schedules tie, and a mix of them meets the bound.
"""

from math import inf
from typing import Any, NamedTuple

import numpy as np

from sweep.model.arrays import Floats, Ints
from sweep.solve.kernel.dynamic_programme import FEASIBLE
from sweep.solve.kernel.jit import inline, inner
from sweep.solve.kernel.meter import Problem, headroom_kvar
from sweep.solve.kernel.multipliers import near_kwh
from sweep.solve.kernel.pieces import Costs, piece_at, value_at
from sweep.solve.kernel.step_costs import power_kw
from sweep.solve.kernel.workspace import Limits, new_costs
from sweep.solve.monthly.branching import Effort
from sweep.solve.monthly.cutting_planes import Box, Closed, Visit, cutting_plane_loop
from sweep.solve.monthly.demand import Bill, DemandSpace, solve_demand
from sweep.solve.monthly.master import (
    Master,
    add_weight,
    begin,
    end_row,
    new_master,
    set_variable,
    share_of,
)
from sweep.solve.monthly.options import billed_kw, part_at
from sweep.solve.monthly.priced_costs import StepPrices, add_prices
from sweep.solve.monthly.quantities import grid_kw, record
from sweep.solve.monthly.reactive_demand import kvar_left
from sweep.solve.monthly.terms import IMPORT
from sweep.solve.monthly.trials import copy

MOST_PRICES = 100
# The cost of the best schedule, the last one's cost with no share of any kink, and 1 if no mix is needed.
_CHEAPEST, _BASE, _PROVEN = range(3)
# A kink of a term's energy part, or with no term (-1) a month's minimum. `within` is the kink of the minimum
# that holds it, or -1. `share` is how much of it counts, and `excess` how far a schedule is beyond it, in
# money.
_KINK = np.dtype(
    [(name, np.int64) for name in ("term", "month", "within")]
    + [(name, np.float64) for name in ("at_kwh", "rise", "share", "excess")]
)


class Steps(NamedTuple):
    """A window's steps before any price."""

    problem: Problem
    costs: Costs
    unbilled: Costs  # the same without the bill, where a minimum is seen
    limits: Limits


class PriceSpace(NamedTuple):
    """Everything that `solve_prices` writes to, apart from its result."""

    priced: Costs
    by_step: StepPrices
    kinks: Any
    minimum_of: Ints  # by month of the timeline: its kink, or -1
    values: Floats  # by quantity
    master: Master
    shares: Box
    notes: Floats  # by _CHEAPEST, _BASE and _PROVEN
    rows: Ints  # by schedule: its plane
    schedules: Floats  # and then their mix


_Problem = tuple[Steps, Bill, Effort, Any, PriceSpace, DemandSpace, Floats]  # with the kinks and the result


def new_price_space(steps: int, pieces: int, size: int) -> PriceSpace:
    """Room for so many steps and pieces, and so many quantities, kinks and months."""
    return PriceSpace(
        new_costs(steps, pieces),
        StepPrices(*np.empty((3, steps))),
        np.empty(size, _KINK),
        np.empty(size, np.int64),
        np.empty(size),
        new_master(size, MOST_PRICES + size, (MOST_PRICES + 2) * size),
        Box(np.zeros(size), np.ones(size), np.empty((MOST_PRICES, size))),
        np.empty(3),
        np.empty(MOST_PRICES, np.int64),
        np.empty((MOST_PRICES + 1, steps)),
    )


@inner
def solve_prices(
    steps: Steps, bill: Bill, effort: Effort, space: PriceSpace, demand: DemandSpace, stored_kwh: Floats
) -> Closed:
    """Solve the window under the current options, and write the schedule if it costs less than the cutoff."""
    count, master, kinks = steps.limits.steps, space.master, space.kinks[: _gather_kinks(steps, bill, space)]
    for index in range(len(kinks)):
        space.shares.points[0, index] = kinks[index].share
    space.notes[_CHEAPEST] = inf
    box = Box(space.shares.low[: len(kinks)], space.shares.high[: len(kinks)], space.shares.points)
    closed = _minimise((steps, bill, effort, kinks, space, demand, stored_kwh), master, box, inf)
    if closed.failed != FEASIBLE:
        return closed
    solves, bound, best = closed.solves, -closed.best, space.notes[_CHEAPEST]
    if space.notes[_PROVEN]:
        return Closed(FEASIBLE, solves, bound, best)
    mix_kwh = space.schedules[MOST_PRICES, :count]
    for t in range(count):
        mix_kwh[t] = 0.0
    for solve in range(solves):
        share = share_of(master, space.rows[solve])
        for t in range(count):
            mix_kwh[t] += share * space.schedules[solve, t]
    cost = _note_excesses(steps, bill, kinks, mix_kwh, space) + _beyond(kinks)
    if cost < min(best, effort.cutoff):
        copy(mix_kwh, stored_kwh)
    return Closed(FEASIBLE, solves, bound, min(best, cost))


@inline
def _visit(problem: _Problem, solve: int, least: float) -> Visit:
    """Solve at some shares. The value that is minimised is minus the lower bound that they give."""
    steps, bill, effort, kinks, space, demand, stored_kwh = problem
    count, notes = steps.limits.steps, space.notes
    for index in range(len(kinks)):
        kinks[index].share = space.shares.points[solve, index]
    priced, constant = _set_prices(steps, bill, kinks, space)
    if priced:
        add_prices(steps.problem, steps.costs, steps.unbilled, space.by_step, bill.first, count, space.priced)
    own = Effort(effort.gap, effort.boxes, effort.most_boxes, effort.rounding, effort.cutoff - constant)
    own_kwh, costs = space.schedules[solve, :count], space.priced if priced else steps.costs
    closed = solve_demand(steps.problem, costs, steps.limits, bill, own, demand, own_kwh)
    if closed.failed != FEASIBLE:
        return Visit(closed.failed, inf, 0.0, True)
    notes[_BASE] = (
        _note_excesses(steps, bill, kinks, own_kwh, space) if len(kinks) else closed.best + constant
    )
    cost = notes[_BASE] + _beyond(kinks)
    if cost < min(notes[_CHEAPEST], effort.cutoff):
        copy(own_kwh, stored_kwh)
    notes[_CHEAPEST] = min(notes[_CHEAPEST], cost)
    bound, slack = max(-least, closed.bound + constant), effort.rounding + closed.best - closed.bound
    notes[_PROVEN] = notes[_CHEAPEST] - bound <= slack or bound >= effort.cutoff - effort.gap
    return Visit(FEASIBLE, -bound, slack, notes[_PROVEN] > 0)


@inline
def _gather_kinks(steps: Steps, bill: Bill, space: PriceSpace) -> int:
    """Write the minimums of whole months and the kinks in reach, at an idle battery's shares. Count them."""
    terms, reach, count = bill.terms, bill.reach, 0
    for month in range(len(terms.month_edges) - 1):
        whole = (
            bill.first <= terms.month_edges[month]
            and terms.month_edges[month + 1] <= bill.first + steps.limits.steps
        )
        space.minimum_of[month], bill.weights[month] = -1, 1.0
        if whole and len(terms.minimum):
            kink, space.minimum_of[month], count = space.kinks[count], count, count + 1
            kink.term, kink.month, kink.within, kink.share = -1, month, -1, 1.0
    for due in bill.choice.due:
        term, part = terms.terms[due.term], 2 * bill.choice.open[due.place] + 1
        for index in range(terms.options.first[part] + 1, terms.options.first[part + 1]):
            piece = terms.options.pieces[index]
            if reach.low[term.energy] < piece.left < reach.high[term.energy]:
                kink, count = space.kinks[count], count + 1
                kink.term, kink.month, kink.within = due.term, term.month, space.minimum_of[term.month]
                kink.at_kwh, kink.rise = piece.left, piece.slope - terms.options.pieces[index - 1].slope
                kink.share = 1.0 if reach.idle[term.energy] > piece.left else 0.0
    return count


@inline
def _set_prices(steps: Steps, bill: Bill, kinks: Any, space: PriceSpace) -> tuple[bool, float]:
    """Write the weights and the steps' prices. Returns whether there are any, and the cost in no step."""
    terms, prices, priced, constant = bill.terms, space.by_step, False, 0.0
    for due in bill.choice.due:
        priced |= terms.terms[due.term].energy >= 0
    if not (priced or len(kinks)):
        return False, 0.0
    for t in range(steps.limits.steps):
        prices.weight[t], prices.imported[t], prices.net[t] = 1.0, 0.0, 0.0
    for kink in kinks:
        if kink.term < 0:
            bill.weights[kink.month] = kink.share
            constant += (1 - kink.share) * terms.minimum[kink.month]
            for t in range(terms.month_edges[kink.month], terms.month_edges[kink.month + 1]):
                prices.weight[t - bill.first] = kink.share
    for due in bill.choice.due:
        term = terms.terms[due.term]
        if term.energy < 0:
            continue
        known_kwh, weight = bill.reach.known[term.energy], bill.weights[term.month]
        piece = terms.options.pieces[
            piece_at(terms.options, 2 * bill.choice.open[due.place] + 1, bill.reach.low[term.energy])
        ]
        price, constant = weight * piece.slope, constant + weight * value_at(piece, known_kwh)
        for kink in kinks:
            if kink.term == due.term:
                price += kink.share * kink.rise
                constant += kink.share * kink.rise * (known_kwh - kink.at_kwh)
        own = terms.quantities[term.energy]
        by_step = prices.imported if own.kind == IMPORT else prices.net
        price *= steps.problem.meter.step_hours
        for t in range(max(own.first, bill.first), min(own.last, bill.first + steps.limits.steps)):
            by_step[t - bill.first] += price * terms.covers[own.row, t]
    return True, constant


@inner
def _note_excesses(steps: Steps, bill: Bill, kinks: Any, stored_kwh: Floats, space: PriceSpace) -> float:
    """Write how far a schedule is beyond each kink, and return its cost with no share of any."""
    terms, values, seen_kw = bill.terms, space.values, bill.reach.by_step[2, : len(stored_kwh)]
    base, month, near, seen_kvar = 0.0, 0, near_kwh(steps.limits), bill.reach.by_step[3]
    meter, storage = steps.problem.meter, steps.problem.storage
    for kink in kinks:
        kink.excess = -terms.minimum[kink.month] if kink.term < 0 else 0.0
        base -= kink.excess
    for t in range(len(stored_kwh)):
        while terms.month_edges[month + 1] <= bill.first + t:
            month += 1
        kwh, seen_kw[t] = stored_kwh[t], grid_kw(steps.problem, bill.first + t, stored_kwh[t])
        headroom = headroom_kvar(storage.converter_kva, power_kw(storage, meter.step_hours, kwh))
        seen_kvar[t] = kvar_left(meter.load_kvar[bill.first + t], headroom)
        piece = steps.costs.pieces[piece_at(steps.costs, t, kwh + near)]
        cost = value_at(piece, kwh) if kwh <= piece.right + near else inf  # a mix can fall into a hole
        if space.minimum_of[month] >= 0 and cost < inf:
            unbilled = value_at(steps.unbilled.pieces[piece_at(steps.unbilled, t, kwh + near)], kwh)
            kinks[space.minimum_of[month]].excess += cost - unbilled
            cost = unbilled
        base += cost
    copy(bill.reach.known[: len(terms.quantities)], values)
    record(terms, meter.step_hours, bill.first, seen_kw, seen_kvar, values)
    for due in bill.choice.due:
        term, part = terms.terms[due.term], 2 * bill.choice.open[due.place]
        cost = part_at(terms.options, part, billed_kw(terms, due.term, values))
        if term.energy >= 0:
            cost += value_at(
                terms.options.pieces[piece_at(terms.options, part + 1, bill.reach.low[term.energy])],
                values[term.energy],
            )
        if space.minimum_of[term.month] >= 0:
            kinks[space.minimum_of[term.month]].excess += cost
        else:
            base += cost
    for kink in kinks:
        if kink.term >= 0:
            kink.excess = kink.rise * (values[terms.terms[kink.term].energy] - kink.at_kwh)
    return base


@inner
def _beyond(kinks: Any) -> float:
    """What the kinks truly add to a schedule's cost."""
    cost = 0.0
    for index in range(len(kinks)):
        excess = kinks[index].excess
        for other in kinks[index + 1 :]:
            excess += max(other.excess, 0.0) if other.within == index else 0.0
        cost += max(excess, 0.0) if kinks[index].within < 0 else 0.0
    return cost


@inline
def _add_plane(problem: _Problem, solve: int) -> None:
    """The variables are the shares and then the bound. A kink counts no more than the bill that it is in."""
    kinks, space = problem[3], problem[4]
    master, base = space.master, space.notes[_BASE]
    count, highest = len(kinks), base + 1.0
    if solve == 0:
        begin(master, count + 1)
        for index in range(count):
            set_variable(master, index, 0.0, 0.0, 1.0)
            highest += abs(kinks[index].excess)
            if kinks[index].within >= 0:
                add_weight(master, kinks[index].within, 1.0)
                add_weight(master, index, -1.0)
                end_row(master, 0.0)
        set_variable(master, count, -1.0, -inf, highest)
    for index in range(count):
        add_weight(master, index, kinks[index].excess)
    add_weight(master, count, -1.0)
    space.rows[solve] = end_row(master, -base)


_minimise = cutting_plane_loop(_visit, _add_plane)
