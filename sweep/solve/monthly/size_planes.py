"""Planes under the bill of each window, as a function of its demand caps and of the sizes that are bought.

Put any price on the meter's balance, on the battery's charge and on import above each cap. The steps then
fall apart, and their least cost is linear in the caps and the sizes. By weak duality that is a lower bound
everywhere, whatever the prices. With convex step costs, the multipliers of a solve at given caps and sizes
make it touch there.

It covers energy prices that are never negative, with a surcharge, limits at the meter and a backup reserve.
"""

from math import inf, isnan
from typing import NamedTuple

from sweep.model.arrays import Floats, Ints
from sweep.solve.kernel.dynamic_programme import FEASIBLE
from sweep.solve.kernel.jit import inline, kernel
from sweep.solve.kernel.meter import Meter, Problem, energy_cost
from sweep.solve.kernel.workspace import Ends, Limits, floor_kwh
from sweep.solve.monthly.capped_costs import Caps, slots_in
from sweep.solve.monthly.quantities import meets
from sweep.solve.monthly.terms import Terms
from sweep.solve.monthly.trials import Trial, share_rates, try_caps
from sweep.solve.monthly.window import WindowSpace, at_given_caps, plain_rate

# The columns of a window's row: the cost of the schedule that was found, and a plane. That has a height with
# nothing bought and no cap, and a slope by each size.
COST, HEIGHT, BY_ENERGY, BY_CHARGE_KW, BY_DISCHARGE_KW, BY_SOLAR_KW = range(6)


class Point(NamedTuple):
    """Where the planes touch, apart from the battery's size."""

    solar_kw: float
    output_per_kw: Floats  # by step
    caps_kw: Floats  # by term


class Planes(NamedTuple):
    """What `find_planes` writes."""

    by_window: Floats
    by_cap: Floats  # by term: the slope of its window's plane
    peak_kw: Floats  # the same: the peak of the schedule


@kernel
def find_planes(
    problem: Problem, terms: Terms, point: Point, edges: Ints, ends: Ends, space: WindowSpace, out: Planes
) -> bool:
    """Solve each window once. Every term lies within one window. Returns whether all have a schedule."""
    trial, term_of = space.demand.search.trial, space.demand.cap_of
    for window in range(len(edges) - 1):
        first, steps, row = edges[window], edges[window + 1] - edges[window], out.by_window[window]
        path, caps = at_given_caps(problem, terms, point.caps_kw, first, steps, ends, space)
        if try_caps(path, caps, caps.rates, caps.high_kw, trial) != FEASIBLE:
            return False
        for column in range(len(row)):
            row[column] = 0.0
        share_rates(path, caps, caps.high_kw, trial)
        cap = 0
        for term in range(len(terms.terms)):
            if meets(terms.terms[term], first, steps):
                term_of[cap] = term
                out.by_cap[term] = plain_rate(terms, term)
                out.peak_kw[term] = trial.peak_kw[cap]
                row[COST] += out.by_cap[term] * trial.peak_kw[cap]
                cap += 1
        for block in range(len(caps.edges) - 1):
            for slot in range(slots_in(caps, block)):
                duals = trial.duals[slot, caps.edges[block] : caps.edges[block + 1]]
                out.by_cap[term_of[caps.cap_in[block, slot]]] -= duals.sum()
            _add_steps(problem, point, trial, first, caps, block, row)
        row[BY_ENERGY] = _worth_of_charge(path.limits, trial.multipliers) / problem.storage.energy_kwh
    return True


@inline
def _add_steps(
    problem: Problem, point: Point, trial: Trial, first: int, caps: Caps, block: int, row: Floats
) -> None:
    meter, storage, _ = problem
    hours, slots = meter.step_hours, slots_in(caps, block)
    for step in range(caps.edges[block], caps.edges[block + 1]):
        t, grid_kw, capped = first + step, trial.import_kw[step], 0.0
        for slot in range(slots):
            capped += trial.duals[slot, step] / hours
        charging = trial.multipliers[step] * storage.charge_efficiency
        discharging = trial.multipliers[step] / storage.discharge_efficiency
        # The price of a kWh at the meter: a slope of the energy cost there, as near as it can be to what
        # makes the battery indifferent.
        near_kw = 1e-9 * (abs(meter.net_kw[t]) + storage.energy_kwh / hours)
        wanted = (discharging if trial.stored_kwh[step] < 0 else charging) - capped
        price = min(max(wanted, _slope(meter, t, grid_kw - near_kw)), _slope(meter, t, grid_kw + near_kw))
        solar_kw = point.solar_kw * point.output_per_kw[t]
        row[COST] += hours * _energy_cost(meter, t, grid_kw)
        row[HEIGHT] += hours * ((price + capped) * (meter.net_kw[t] + solar_kw) - _conjugate(meter, t, price))
        row[BY_SOLAR_KW] -= hours * (price + capped) * point.output_per_kw[t]
        row[BY_CHARGE_KW] += hours * min(price + capped - charging, 0.0)
        row[BY_DISCHARGE_KW] += hours * min(discharging - price - capped, 0.0)


@inline
def _worth_of_charge(limits: Limits, multipliers: Floats) -> float:
    """The least that the priced charges come to within their bounds, which are shares of the energy."""
    worth, last = -limits.keep * multipliers[0] * limits.ends.start_kwh, limits.steps - 1
    for t in range(limits.steps):
        price = multipliers[t] - (limits.keep * multipliers[t + 1] if t < last else 0.0)
        if t == last and not isnan(limits.ends.end_kwh):
            worth += price * limits.ends.end_kwh
        else:
            worth += price * (floor_kwh(limits, t) if price > 0 else limits.max_kwh)
    return worth


@inline
def _energy_cost(meter: Meter, t: int, grid_kw: float) -> float:
    """By the hour. What the export limit does not take is spilled."""
    return energy_cost(meter, t, max(grid_kw, -meter.export_limit_kw))


@inline
def _slope(meter: Meter, t: int, grid_kw: float) -> float:
    if grid_kw < 0:
        return meter.sell[t] if grid_kw > -meter.export_limit_kw else 0.0
    if grid_kw > meter.import_limit_kw:
        return inf
    return meter.buy[t] * (meter.surcharge_factor if grid_kw > meter.surcharge_above_kw else 1.0)


@inline
def _conjugate(meter: Meter, t: int, price: float) -> float:
    """The most by which power at this price exceeds its energy cost, which is at a kink of that cost."""
    most = 0.0
    for kink_kw in (
        -meter.export_limit_kw,
        min(meter.surcharge_above_kw, meter.import_limit_kw),
        meter.import_limit_kw,
    ):
        if abs(kink_kw) < inf:
            most = max(most, price * kink_kw - _energy_cost(meter, t, kink_kw))
    return most
