"""Demand that is averaged over several steps: each interval becomes one step where it can, and else a stage.

If no step of an interval can sell a kWh for more than another pays for it, the battery runs one way
throughout. The interval's import then follows from what it stores in all, and its cost is the steps' costs
merged by slope.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from sweep.model.arrays import Floats, Ints
from sweep.solve.kernel.jit import at, inline, inner
from sweep.solve.kernel.meter import Problem, spill_level_kw
from sweep.solve.kernel.pieces import Costs, is_convex, piece_at, put
from sweep.solve.kernel.step_costs import stored_kwh
from sweep.solve.kernel.workspace import Limits, new_costs


class Link(NamedTuple):
    """The steps that the dynamic programme takes, and how what they store becomes demand."""

    first: int  # the window's first step on the timeline
    origin: Ints  # the first step of the window that each stands for, and then the window's number of steps
    net_kw: Floats  # its mean over those steps
    together: (
        Ints  # the number of steps in the stage that begins here; 1 for a step by itself, 0 within a stage
    )


class IntervalSpace(NamedTuple):
    """What `join_intervals` writes to, and the same for a window that needs nothing joined."""

    costs: Costs
    reserve: Floats
    joined: Link
    apart: Link


def new_interval_space(steps: int, pieces: int) -> IntervalSpace:
    """Room for so many steps and pieces."""
    joined = Link(0, np.empty(steps + 1, np.int64), np.empty(steps), np.empty(steps, np.int64))
    apart = Link(0, np.arange(steps + 1, dtype=np.int64), np.empty(0), np.ones(steps, np.int64))
    return IntervalSpace(new_costs(steps, pieces), np.empty(steps), joined, apart)


@inline
def link_apart(problem: Problem, first: int, steps: int, space: IntervalSpace) -> Link:
    """Each step as its own demand interval."""
    return Link(first, space.apart.origin, problem.meter.net_kw[first : first + steps], space.apart.together)


@inner
def join_intervals(
    problem: Problem, stops: Ints, costs: Costs, limits: Limits, first: int, space: IntervalSpace
) -> tuple[Costs, Limits, Link]:
    """The window in the steps of its link. `stops` is `Terms.interval_stops`."""
    out, link, t, own, count = space.costs, space.joined, 0, 0, 0
    while t < limits.steps:
        start, stop = t, stops[first + t] - first
        one_way = stop > start + 1 and _runs_one_way(problem, costs, limits, first, start, stop)
        while t < stop:
            end = stop if one_way else t + 1
            out.first[own], link.origin[own], space.reserve[own] = count, t, limits.reserve[end - 1]
            link.together[own] = 1 if one_way else stop - start if t == start else 0
            link.net_kw[own] = problem.meter.net_kw[first + t : first + end].sum() / (end - t)
            if one_way:
                count = _merge(costs, t, end, limits.tolerance.kwh, out, count)
            else:
                for piece in costs.pieces[costs.first[t] : costs.first[end]]:
                    count = put(out.pieces, count, piece.left, piece.right, piece.value, piece.slope)
            t, own = end, own + 1
    out.first[own], link.origin[own] = count, limits.steps
    joined = Limits(
        own,
        limits.keep,
        limits.min_kwh,
        limits.max_kwh,
        limits.energy_kwh,
        space.reserve[:own],
        limits.ends,
        limits.tolerance,
    )
    return out, joined, Link(first, link.origin, link.net_kw[:own], link.together)


@inner
def spread_out(costs: Costs, joined: Costs, link: Link, joined_kwh: Floats, stored: Floats) -> None:
    """Write what each step of the window stores. Among equal steps the earlier stores more."""
    for own in range(len(link.net_kw)):
        start, stop, left_kwh = link.origin[own], link.origin[own + 1], joined_kwh[own]
        if stop == start + 1:
            stored[start] = left_kwh
            continue
        slope = joined.pieces[piece_at(joined, own, left_kwh)].slope
        for t in range(start, stop):
            stored[t] = costs.pieces[costs.first[t]].left
            for piece in costs.pieces[costs.first[t] : costs.first[t + 1]]:
                stored[t] = piece.right if piece.slope < slope else stored[t]
            left_kwh -= stored[t]
        for t in range(start, stop):
            for piece in costs.pieces[costs.first[t] : costs.first[t + 1]]:
                if piece.slope == slope and left_kwh > 0:
                    stored[t] = min(piece.left + left_kwh, piece.right)
                    left_kwh = left_kwh - (piece.right - piece.left)


@inline
def _runs_one_way(problem: Problem, costs: Costs, limits: Limits, first: int, start: int, stop: int) -> bool:
    """Whether an interval is as good as one step: also with no self-discharge, reserve or spill within it."""
    meter, earned, paid = problem.meter, -inf, inf
    for t in range(start, stop):
        if limits.keep < 1 or not is_convex(costs, t) or (t < stop - 1 and limits.reserve[t] > 0):
            return False
        left, right = costs.pieces[at(costs.first[t])].left, costs.pieces[at(costs.first[t + 1] - 1)].right
        spills_below_kw = spill_level_kw(meter, first + t, False) - meter.net_kw[first + t]
        if left > 0 or right < 0 or left < stored_kwh(problem.storage, meter.step_hours, spills_below_kw):
            return False
        for piece in costs.pieces[costs.first[t] : costs.first[t + 1]]:
            earned = max(earned, piece.slope) if piece.left < 0 else earned
            paid = min(paid, piece.slope) if piece.right > 0 else paid
    return earned < paid


@inline
def _merge(costs: Costs, start: int, stop: int, rounding_kwh: float, out: Costs, count: int) -> int:
    """Put the steps' pieces in the order of their slopes. Until that is done, `right` is a piece's length."""
    own, pieces, left, value = count, out.pieces, 0.0, 0.0
    for t in range(start, stop):
        left, value = left + costs.pieces[costs.first[t]].left, value + costs.pieces[costs.first[t]].value
    for piece in costs.pieces[costs.first[start] : costs.first[stop]]:
        place = count
        while place > own and pieces[at(place - 1)].slope > piece.slope:
            place -= 1
        if place > own and pieces[at(place - 1)].slope == piece.slope:
            pieces[at(place - 1)].right += piece.right - piece.left
        elif piece.right > piece.left:
            count = put(pieces, count, 0.0, 0.0, 0.0, 0.0)
            for index in range(count - 1, place, -1):
                pieces[at(index)] = pieces[at(index - 1)]
            put(pieces, place, 0.0, piece.right - piece.left, 0.0, piece.slope)
    for piece in pieces[own:count]:
        right = left + piece.right if abs(left + piece.right) > 10 * rounding_kwh else 0.0
        piece.left, piece.right, piece.value = left, right, value
        left, value = right, value + piece.slope * (right - left)
    return count if count > own else put(pieces, count, 0.0, 0.0, value, 0.0)
