"""The multipliers of a schedule: what one more stored kWh is worth at each step.

They are those of Theorem III.1 in Hashmi et al., Optimal Control of Storage under Time Varying Electricity
Prices. Each is a slope of its step's cost at what the step stores. From one step to the next it changes only
by self-discharge, except that it may fall where the battery is empty and rise where it is full. For convex
costs their existence proves the schedule optimal; for others they hold for the convex run that each step
uses.

In a stage, the shared cost adds one price times each step's amount. Higher prices raise every multiplier, so
the prices that fit the schedule are an interval, and so are the multipliers that they lead to.
"""

from math import inf, isnan, nan
from typing import NamedTuple

from sweep.model.arrays import Floats
from sweep.solve.kernel.jit import at, inline, inner
from sweep.solve.kernel.pieces import Costs, piece_at, value_at
from sweep.solve.kernel.stages import Stages
from sweep.solve.kernel.workspace import Limits, floor_kwh

_BELOW, _ABOVE, _LESS, _MORE = range(4)  # the columns of `Stages.sides`
_WALL = 1e6  # times the prices: the slope at the end of a shared cost, which has to be finite


@inline
def near_kwh(limits: Limits) -> float:
    """How close to a kink or a bound counts as on it."""
    return 1e4 * limits.tolerance.kwh


@inline
def slopes_at(costs: Costs, t: int, kwh: float, near: float) -> tuple[float, float]:
    """The slopes of a step's cost just below a point and just above it, infinite where it ends."""
    index = piece_at(costs, t, kwh + near)
    above = costs.pieces[at(index)].slope if costs.pieces[at(index)].right > kwh + near else inf
    while index >= costs.first[at(t)] and costs.pieces[at(index)].left >= kwh - near:
        index -= 1
    reaches = index >= costs.first[at(t)] and costs.pieces[at(index)].right >= kwh - near
    below = costs.pieces[at(index)].slope if reaches else -inf
    return (below if below <= above else -inf), above


class Solution(NamedTuple):
    """An optimal schedule, which counts as on a kink or a bound within `near_kwh`."""

    stored_kwh: Floats
    charge_kwh: Floats
    near_kwh: float


@inner
def find_multipliers(
    costs: Costs, stages: Stages, limits: Limits, solution: Solution, multipliers: Floats, scratch: Floats
) -> None:
    """Write the multipliers of an optimal schedule, and the price of each stage."""
    low, high, growth, t, stage = -inf, inf, 1 / limits.keep, 0, 0
    while t < limits.steps:
        if stage < stages.number[0] and t == stages.spans[stage].first:
            span = stages.spans[stage]
            span.low_before, span.high_before = low, high
            _note_sides(costs, stages, stage, limits, solution)
            span.price, dearest = _fitting_prices(stages, stage, limits, solution, nan)
            high = _pass_stage(stages, stage, limits, solution, dearest, multipliers, scratch)[1]
            low = _pass_stage(stages, stage, limits, solution, span.price, multipliers, scratch)[0]
            t, stage = span.stop - 1, stage + 1
        else:
            below, above = slopes_at(costs, t, solution.stored_kwh[t], solution.near_kwh)
            low, high = min(max(low, below), above), max(min(high, above), below)
        multipliers[t], scratch[t] = low, high
        low, high = _handed_on(limits, solution, t, low * growth, high * growth)
        t += 1
    value = 0.0
    if not isnan(limits.ends.end_kwh) and scratch[limits.steps - 1] < inf:
        value = scratch[limits.steps - 1] * growth
    for t in range(limits.steps - 1, -1, -1):
        value = min(max(value * limits.keep, multipliers[t]), scratch[t])
        if stage > 0 and t == stages.spans[stage - 1].stop - 1:
            stage -= 1
            _note_sides(costs, stages, stage, limits, solution)
            price = stages.spans[stage].price = _fitting_prices(stages, stage, limits, solution, value)[0]
            _pass_stage(stages, stage, limits, solution, price, multipliers, scratch)
        multipliers[t] = value


@inline
def _handed_on(limits: Limits, solution: Solution, t: int, low: float, high: float) -> tuple[float, float]:
    """What a step's bounds on the multiplier mean for the next: nothing below if empty, nor above if full."""
    empty = solution.charge_kwh[t] <= floor_kwh(limits, t) + solution.near_kwh
    return -inf if empty else low, inf if solution.charge_kwh[
        t
    ] >= limits.max_kwh - solution.near_kwh else high


@inner
def _note_sides(costs: Costs, stages: Stages, stage: int, limits: Limits, solution: Solution) -> None:
    """For each step, the slopes of its cost and of its amount below and above what it stores.

    The first row stands for the steps before the stage, and the last holds the shared cost's two slopes.
    """
    span, sides, near, total = stages.spans[stage], stages.sides, solution.near_kwh, 0.0
    sides[0, _BELOW], sides[0, _ABOVE] = span.low_before * limits.keep, span.high_before * limits.keep
    sides[0, _LESS] = sides[0, _MORE] = 0.0
    for t in range(span.first, span.stop):
        kwh, own = solution.stored_kwh[t], sides[1 + t - span.first]
        less = stages.amounts[piece_at(costs, t, kwh - near)]
        more = stages.amounts[piece_at(costs, t, kwh + near)]
        own[_BELOW], own[_ABOVE] = slopes_at(costs, t, kwh, near)
        own[_BELOW] = own[_BELOW] if less.slope <= more.slope else -inf
        own[_LESS], own[_MORE], total = less.slope, more.slope, total + value_at(more, kwh)
    own, near = sides[-1], 4 * near * (span.stop - span.first)
    own[_BELOW] = own[_ABOVE] = 0.0
    for piece in stages.shared.pieces[stages.shared.first[stage] : stages.shared.first[stage + 1]]:
        own[_BELOW] = piece.slope if total > piece.left + near else own[_BELOW]
        own[_ABOVE] = piece.slope if total >= piece.left - near else own[_ABOVE]
        if total >= piece.right - near:  # until a later piece says otherwise, the sum can rise no further
            own[_ABOVE] = _WALL * (piece.slope + limits.tolerance.money / limits.tolerance.kwh)


@inner
def _fitting_prices(
    stages: Stages, stage: int, limits: Limits, solution: Solution, last: float
) -> tuple[float, float]:
    """The prices at which a stage's steps have multipliers that end on `last`, or anywhere if it is NaN."""
    span, sides = stages.spans[stage], stages.sides
    steps, least, most = span.stop - span.first, sides[-1, _BELOW], sides[-1, _ABOVE]
    for one in range(steps + 1):
        low, high, growth = sides[one, _BELOW], sides[one, _ABOVE], 1.0
        for other in range(one + 1, steps + 1):
            if other > 1:
                low, high = _handed_on(limits, solution, span.first + other - 2, low, high)
            growth /= limits.keep
            tilt = sides[other, _MORE] - growth * sides[one, _LESS]
            least, most = _keeping(sides[other, _ABOVE] - growth * low, tilt, least, most)
            tilt = growth * sides[one, _MORE] - sides[other, _LESS]
            least, most = _keeping(growth * high - sides[other, _BELOW], tilt, least, most)
        if not isnan(last):
            least, most = _keeping(growth * high - last, growth * sides[one, _MORE], least, most)
    return least, most


@inline
def _keeping(height: float, tilt: float, least: float, most: float) -> tuple[float, float]:
    """The part of an interval of prices in which `height + tilt * price` is at least 0, or an end."""
    if height == inf or abs(tilt) < 1e-9:
        return least, most
    edge = min(max(-height / tilt, least), most)
    return (edge, most) if tilt > 0 else (least, edge)


@inner
def _pass_stage(
    stages: Stages, stage: int, limits: Limits, solution: Solution, price: float, lows: Floats, highs: Floats
) -> tuple[float, float]:
    """Write the bounds on the multipliers of a stage's steps at this price, and return the last step's."""
    span = stages.spans[stage]
    low, high = span.low_before, span.high_before
    for t in range(span.first, span.stop):
        own = stages.sides[1 + t - span.first]
        below, above = own[_BELOW] + price * own[_LESS], own[_ABOVE] + price * own[_MORE]
        lows[t], highs[t] = min(max(low, below), above), max(min(high, above), below)
        low, high = _handed_on(limits, solution, t, lows[t] / limits.keep, highs[t] / limits.keep)
    return lows[span.stop - 1], highs[span.stop - 1]
