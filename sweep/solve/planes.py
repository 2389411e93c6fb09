"""Demand charges on convex step costs, by caps and cutting planes.

Give each charge a cap, pay its rate for the cap, and pay the rate again at every covered step for what is
imported above the cap. That is never less than the true charge, and equals it when the cap is the peak. For
given caps the kernels solve the rest. The least cost is convex in the caps, and the multipliers of each solve
give a plane that touches it from below. The next caps are the lowest point of the planes so far.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from sweep.model.arrays import Floats, Ints
from sweep.solve.exact import FEASIBLE, solve_costs
from sweep.solve.jit import inline, inner
from sweep.solve.master import Master, add_plane, new_master
from sweep.solve.multipliers import find_multipliers, near_kwh, slopes_at
from sweep.solve.pieces import Costs, piece_at, value_at
from sweep.solve.reshape import Link, add_caps, import_kw, kw_per_kwh
from sweep.solve.workspace import Limits, Trail, new_costs

MOST_CAPS = 16
MOST_PLANES = 400


class Caps(NamedTuple):
    """The demand charges of one window, and the range in which their caps are sought."""

    rate: Floats  # per kW
    rates: Floats  # charges by steps: the rate where the charge covers the step, and else zero
    low_kw: Floats
    high_kw: Floats


class Trial(NamedTuple):
    """One solve at given caps."""

    capped: Costs
    order: Ints
    stored_kwh: Floats
    charge_kwh: Floats
    multipliers: Floats
    scratch: Floats
    duals: Floats  # charges by steps: the part of the rate that each step answers for
    slopes: Floats
    peak_kw: Floats


class Search(NamedTuple):
    """The state of the cutting-plane method."""

    trial: Trial
    master: Master
    tried_kw: Floats  # the caps of each plane
    best_kw: Floats  # the peaks of the best schedule
    best_kwh: Floats  # what its steps store


def new_search(steps: int, pieces: int) -> Search:
    """Room for so many steps and pieces."""
    stored_kwh, charge_kwh, multipliers, scratch, best_kwh = np.empty((5, steps))
    slopes, peak_kw, best_kw = np.empty((3, MOST_CAPS))
    capped, order, duals = (
        new_costs(steps, pieces),
        np.empty(MOST_CAPS, np.int64),
        np.empty((MOST_CAPS, steps)),
    )
    trial = Trial(capped, order, stored_kwh, charge_kwh, multipliers, scratch, duals, slopes, peak_kw)
    master = new_master(MOST_CAPS, MOST_PLANES)
    return Search(trial, master, np.empty((MOST_PLANES, MOST_CAPS)), best_kw, best_kwh)


@inner
def close_caps(
    costs: Costs, limits: Limits, link: Link, caps: Caps, tolerance: float, trail: Trail, search: Search
) -> tuple[int, float, float]:
    """Find the best caps for convex costs. Returns the failing step, a lower bound and the best cost."""
    trial, count, bound, best = search.trial, len(caps.rate), -inf, inf
    for plane in range(MOST_PLANES):
        caps_kw = search.tried_kw[plane, :count]
        for k in range(count):
            wanted_kw = search.master.vertex[k] if plane else caps.low_kw[k]
            caps_kw[k] = min(max(wanted_kw, caps.low_kw[k]), caps.high_kw[k])
        failed, cost = try_caps(costs, limits, link, caps.rates, caps_kw, trail, trial)
        if failed != FEASIBLE:
            return failed, inf, inf
        total = cost + demand_cost(link, caps, trial)
        if total < best:
            best = total
            copy(trial.peak_kw[:count], search.best_kw)
            copy(trial.stored_kwh[: limits.steps], search.best_kwh)
        height = cost + share_rates(costs, limits, link, caps, caps_kw, trial)
        bound = add_plane(search.master, caps.low_kw, caps.high_kw, plane, height, trial.slopes[:count])
        if best - bound <= tolerance:
            break
    return FEASIBLE, bound, best


@inner
def try_caps(
    costs: Costs, limits: Limits, link: Link, rates: Floats, caps_kw: Floats, trail: Trail, trial: Trial
) -> tuple[int, float]:
    """Solve with these caps. Returns the failing step, and the schedule's cost without the caps."""
    add_caps(costs, link, rates, caps_kw, trial.order, trial.capped)
    failed = solve_costs(trial.capped, limits, trail, trial.stored_kwh, trial.charge_kwh)
    cost, near = 0.0, near_kwh(limits)
    for t in range(limits.steps if failed == FEASIBLE else 0):
        cost += value_at(costs.pieces[piece_at(costs, t, trial.stored_kwh[t] + near)], trial.stored_kwh[t])
    return failed, cost


@inner
def demand_cost(link: Link, caps: Caps, trial: Trial) -> float:
    """What the trial's peaks cost, each being at least the lowest cap. Notes them in the trial."""
    cost = 0.0
    for k in range(len(caps.rate)):
        peak_kw = caps.low_kw[k]
        for t in range(len(link.net_kw)):
            kw = import_kw(link, t, trial.stored_kwh[t])
            if kw > peak_kw and caps.rates[k, t] > 0:
                peak_kw = kw
        trial.peak_kw[k] = peak_kw
        cost += caps.rate[k] * peak_kw
    return cost


@inner
def share_rates(costs: Costs, limits: Limits, link: Link, caps: Caps, caps_kw: Floats, trial: Trial) -> float:
    """Write the trial's duals and its plane's slopes. Returns the duals' part of the plane's height.

    A step above a cap answers for the whole rate. A step on one answers for as much as holds it there: the
    part of its multiplier that its own cost does not explain.
    """
    near, height, count = near_kwh(limits), 0.0, len(caps.rate)
    find_multipliers(
        trial.capped, limits, trial.stored_kwh, trial.charge_kwh, near, trial.multipliers, trial.scratch
    )
    copy(caps.rate, trial.slopes)
    for t in range(limits.steps):
        kwh, above, touches = trial.stored_kwh[t], 0.0, False
        low_kw, high_kw = import_kw(link, t, kwh - near), import_kw(link, t, kwh + near)
        for k in range(count):
            trial.duals[k, t] = caps.rates[k, t] if caps_kw[k] < low_kw else 0.0
            above += trial.duals[k, t]
            touches |= (caps.rates[k, t] > 0) & (caps_kw[k] <= high_kw)
        if not touches:
            continue
        unexplained = trial.multipliers[t] - slopes_at(costs, t, kwh, near)[1]
        wanted = unexplained / kw_per_kwh(link, kwh + near) - above
        for k in range(count):
            if wanted > 0 and low_kw <= caps_kw[k] <= high_kw:
                trial.duals[k, t] = min(wanted, caps.rates[k, t])
                wanted -= trial.duals[k, t]
            trial.slopes[k] -= trial.duals[k, t]
            height += trial.duals[k, t] * import_kw(link, t, kwh)
    return height


@inline
def copy(source: Floats, target: Floats) -> None:
    """Write an array over the start of another."""
    for index in range(len(source)):
        target[index] = source[index]
