"""The peaks and sums of energy that a tariff bills: their values so far, and a window's reach in them."""

from math import inf
from typing import Any, NamedTuple

import numpy as np

from sweep.model.arrays import Floats
from sweep.solve.kernel.jit import at, inline, inner, kernel
from sweep.solve.kernel.meter import Problem, gross_kw, spill_level_kw
from sweep.solve.kernel.pieces import Costs
from sweep.solve.kernel.step_costs import power_kw, stored_kwh
from sweep.solve.kernel.workspace import Limits
from sweep.solve.monthly.reactive_demand import demand_at, demand_bound, demand_in, demand_line
from sweep.solve.monthly.terms import IMPORT, KW, PEAK, Terms


class Reach(NamedTuple):
    """By quantity, for one window."""

    known: Floats  # what the steps outside the window give
    low: Floats
    high: Floats
    idle: Floats  # about what it comes to if the battery does nothing
    by_step: Floats  # four rows of scratch


def new_reach(steps: int, size: int) -> Reach:
    """Room for so many steps and quantities."""
    known, low, high, idle = np.empty((4, size))
    return Reach(known, low, high, idle, np.empty((4, steps)))


@inline
def grid_kw(problem: Problem, t: int, kwh: float) -> float:
    """What the grid sees when a step stores so much. Where that is billed, no load is dropped."""
    meter = problem.meter
    ac_kw = power_kw(problem.storage, meter.step_hours, kwh)
    return max(meter.net_kw[at(t)] + ac_kw, min(gross_kw(meter, t) + ac_kw, spill_level_kw(meter, t, False)))


@inner
def grid_line(problem: Problem, t: int, kwh: float, imported: bool) -> tuple[float, float, float]:
    """The grid's power, or its import, at this stored energy: its value, its slope, and where that ends."""
    meter, storage, hours = problem.meter, problem.storage, problem.meter.step_hours
    level_kw = spill_level_kw(meter, t, False)
    flat_from = (
        -inf if imported and level_kw <= 0 else stored_kwh(storage, hours, level_kw - gross_kw(meter, t))
    )
    level_kw = max(level_kw, 0.0) if imported else level_kw
    flat_to = stored_kwh(storage, hours, level_kw - meter.net_kw[t]) if level_kw > -inf else -inf
    if flat_from <= kwh < flat_to:
        return level_kw, 0.0, flat_to
    until = min(flat_from if kwh < flat_from < flat_to else inf, 0.0 if kwh < 0 else inf)
    slope = power_kw(storage, hours, 1.0) if kwh >= 0 else -power_kw(storage, hours, -1.0)
    return (meter.net_kw[t] if kwh >= flat_to else gross_kw(meter, t)) + slope * kwh, slope, until


@kernel
def record(
    terms: Terms, step_hours: float, first: int, seen_kw: Floats, seen_kvar: Floats, values: Floats
) -> None:
    """Add what the grid saw in whole demand intervals from step `first` to the quantities.

    `seen_kvar` is read only for a peak in kvar or kVA, and never averaged.
    """
    for index in range(len(terms.quantities)):
        own = terms.quantities[index]
        t, stop = max(own.first, first), min(own.last, first + len(seen_kw))
        while t < stop:
            end = terms.interval_stops[t] if own.kind == PEAK and len(terms.interval_stops) else t + 1
            if terms.covers[own.row, t]:
                kw = (
                    seen_kw[t - first] if end == t + 1 else seen_kw[t - first : end - first].sum() / (end - t)
                )
                if own.kind == PEAK:
                    kw = kw if own.unit == KW else demand_in(own.unit, kw, seen_kvar[t - first])
                    values[index] = max(values[index], kw)
                else:
                    values[index] += step_hours * (max(kw, 0.0) if own.kind == IMPORT else kw)
            t = end


@inner
def find_reach(
    problem: Problem, terms: Terms, so_far: Floats, costs: Costs, limits: Limits, first: int, reach: Reach
) -> None:
    """Bound each quantity, from what it is before the window."""
    _step_ranges(problem, terms, costs, first, limits.steps, reach.by_step)
    for index in range(len(terms.quantities)):
        own = terms.quantities[index]
        reach.known[index] = reach.low[index] = reach.high[index] = reach.idle[index] = so_far[index]
        start, stop = max(own.first - first, 0), min(own.last - first, limits.steps)
        if start < stop and own.kind == PEAK:
            low_kw, high_kw, covers = so_far[index], so_far[index], terms.covers[own.row, first:]
            for t in range(start, stop):
                if covers[at(t)] and own.unit != KW:
                    low, high = _reactive_range(problem, own.unit, costs, first, t, high_kw)
                    low_kw, high_kw = max(low_kw, low), max(high_kw, high)
                elif covers[at(t)]:
                    low_kw = max(low_kw, reach.by_step[0, at(t)])
                    high_kw = max(high_kw, reach.by_step[1, at(t)])
            reach.low[index], reach.high[index], reach.idle[index] = low_kw, high_kw, (low_kw + high_kw) / 2
        elif start < stop:
            _energy_range(problem, terms, index, costs, limits, first, reach)


@inline
def _reactive_range(
    problem: Problem, unit: int, costs: Costs, first: int, t: int, known: float
) -> tuple[float, float]:
    """Bounds on a step's demand in kvar or kVA. The upper one is 0 where it is sure not to pass `known`."""
    if costs.first[t] == costs.first[t + 1]:
        return 0.0, 0.0
    left, right = costs.pieces[costs.first[t]].left, costs.pieces[costs.first[t + 1] - 1].right
    storage, hours, t = problem.storage, problem.meter.step_hours, first + t
    quietest_kw = power_kw(storage, hours, min(max(0.0, left), right))
    low = demand_at(problem, unit, t, power_kw(storage, hours, left), quietest_kw)
    if demand_bound(problem, unit, t, right) <= known:
        return low, 0.0
    return low, max(low, demand_line(problem, unit, t, left)[0], demand_line(problem, unit, t, right)[0])


@inline
def _step_ranges(problem: Problem, terms: Terms, costs: Costs, first: int, steps: int, out: Floats) -> None:
    """The least and the most that the grid can see in the demand interval of each step."""
    for t in range(steps):
        feasible = costs.first[t] < costs.first[t + 1]
        out[0, t] = grid_kw(problem, first + t, costs.pieces[costs.first[t]].left if feasible else 0.0)
        out[1, t] = grid_kw(
            problem, first + t, costs.pieces[costs.first[t + 1] - 1].right if feasible else 0.0
        )
    t = 0 if len(terms.interval_stops) else steps
    while t < steps:
        stop = terms.interval_stops[first + t] - first
        low_kw, high_kw = out[0, t:stop].sum() / (stop - t), out[1, t:stop].sum() / (stop - t)
        while t < stop:
            out[0, t], out[1, t], t = low_kw, high_kw, t + 1


@inline
def _energy_range(
    problem: Problem, terms: Terms, index: int, costs: Costs, limits: Limits, first: int, reach: Reach
) -> None:
    """Each step's own range gives one pair of bounds, and the battery's limited room another."""
    own, storage, hours = terms.quantities[index], problem.storage, problem.meter.step_hours
    start, stop = max(own.first - first, 0), min(own.last - first, limits.steps)
    room_kwh, leak_kwh = limits.max_kwh - limits.min_kwh, (1 - limits.keep) * limits.max_kwh * (stop - start)
    out_share, in_share = storage.discharge_efficiency, 1 / storage.charge_efficiency
    balanced_low, balanced_high = -out_share * room_kwh, in_share * (room_kwh + leak_kwh)
    idle, low, high = 0.0, 0.0, 0.0
    least_kw = 0.0 if own.kind == IMPORT else -inf
    for t in range(start, stop):
        if costs.first[t] == costs.first[t + 1]:
            continue
        weight, net_kw = hours * terms.covers[own.row, first + t], problem.meter.net_kw[first + t]
        left, right = costs.pieces[costs.first[t]].left, costs.pieces[costs.first[t + 1] - 1].right
        at_left = weight * max(grid_kw(problem, first + t, left), least_kw)
        at_right = weight * max(grid_kw(problem, first + t, right), least_kw)
        idle, low, high = idle + weight * max(net_kw, least_kw), low + at_left, high + at_right
        # A stored kWh takes at least `out_share` from the meter, and at most `in_share`.
        balanced_low += weight * net_kw if weight else -out_share * right
        balanced_high += at_left - in_share * left
    known = reach.known[index]
    if own.paced:
        known += (known + idle) * (own.last - first - stop) / (first + stop - own.first)
    reach.known[index], reach.idle[index] = known, known + idle
    reach.low[index], reach.high[index] = known + max(low, balanced_low), known + min(high, balanced_high)


@inline
def meets(own: Any, first: int, steps: int) -> bool:
    """Whether a quantity or a term has a step in the window."""
    return own.first < first + steps and own.last > first
