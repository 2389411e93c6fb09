"""One solve of a window at given caps, and the part of the caps' rates that each step answers for."""

from math import inf
from typing import NamedTuple

import numpy as np

from sweep.model.arrays import Floats
from sweep.solve.kernel.dynamic_programme import FEASIBLE, solve_costs
from sweep.solve.kernel.jit import at, inline, inner
from sweep.solve.kernel.multipliers import Solution, find_multipliers, near_kwh, slopes_at
from sweep.solve.kernel.pieces import piece_at, value_at
from sweep.solve.kernel.stages import new_stages
from sweep.solve.kernel.step_costs import CHORDS
from sweep.solve.kernel.workspace import Trail, new_costs, new_trail
from sweep.solve.monthly.capped_costs import (
    MOST_SLOTS,
    Capped,
    Caps,
    Path,
    add_caps,
    demand_row,
    import_kw,
    kw_per_kwh,
    slots_in,
    stage_import_kw,
)
from sweep.solve.monthly.reactive_demand import demand_bound, demand_line
from sweep.solve.monthly.terms import KW


class Trial(NamedTuple):
    """By step, unless it says otherwise."""

    capped: Capped
    trail: Trail
    stored_kwh: Floats
    charge_kwh: Floats
    import_kw: Floats  # a stage's demand stands at its first step
    demand: Floats  # by `demand_row` and step; -inf where it is known to be under the lowest cap
    multipliers: Floats
    scratch: Floats
    duals: Floats  # slots by steps
    cost: Floats  # by block, without the caps
    peak_kw: Floats  # by cap, and at least its lowest


def new_trial(steps: int, pieces: int, size: int) -> Trial:
    """Room for so many steps and pieces, and so many caps and blocks."""
    capped = Capped(
        new_costs(steps, pieces),
        new_stages(steps, pieces),
        np.empty(MOST_SLOTS, np.int64),
        np.empty(MOST_SLOTS),
    )
    stored_kwh, charge_kwh, multipliers, scratch = np.empty((4, steps))
    demand, duals = np.empty((1 + MOST_SLOTS, steps)), np.empty((MOST_SLOTS, steps))
    by_step = stored_kwh, charge_kwh, demand[0], demand, multipliers, scratch, duals
    return Trial(capped, new_trail(steps, pieces), *by_step, np.empty(size), np.empty(size))


@inner
def try_caps(path: Path, caps: Caps, rates: Floats, caps_kw: Floats, trial: Trial) -> int:
    """Solve with these caps, and note the schedule's cost and peaks. Returns the failing step."""
    capped = trial.capped
    add_caps(path, caps, rates, caps_kw, capped)
    failed = solve_costs(
        capped.costs, capped.stages, path.limits, trial.trail, trial.stored_kwh, trial.charge_kwh
    )
    if failed == FEASIBLE:
        note_schedule(path, caps, trial)
    return failed


@inner
def note_schedule(path: Path, caps: Caps, trial: Trial) -> None:
    """Write the cost, the demand and the peaks that go with what the trial stores."""
    costs, near = path.costs, near_kwh(path.limits)
    copy(caps.low_kw, trial.peak_kw)
    for block in range(len(caps.edges) - 1):
        cost, start, stop = 0.0, caps.edges[block], caps.edges[block + 1]
        for t in range(start, stop):
            kwh, together = trial.stored_kwh[at(t)], path.link.together[at(t)]
            cost += value_at(costs.pieces[at(piece_at(costs, t, kwh + near))], kwh)
            if together == 1:
                trial.import_kw[at(t)] = import_kw(path, t, kwh)
            else:
                trial.import_kw[at(t)] = stage_import_kw(path, t, trial.stored_kwh) if together else -inf
        trial.cost[block] = cost
        for slot in range(slots_in(caps, block)):
            k, rates, demand = (
                caps.cap_in[block, slot],
                caps.rates[slot],
                trial.demand[demand_row(caps, block, slot)],
            )
            for t in range(start, stop if caps.units[k] != KW else start):
                given = path.problem, caps.units[k], path.link.first + t, trial.stored_kwh[at(t)]
                may_reach = rates[at(t)] > 0 and demand_bound(*given) >= caps.low_kw[k]
                demand[at(t)] = demand_line(*given)[0] if may_reach else -inf
            peak_kw = trial.peak_kw[k]
            for t in range(start, stop):
                if (demand[at(t)] > peak_kw) & (rates[at(t)] > 0):
                    peak_kw = demand[at(t)]
            trial.peak_kw[k] = peak_kw


@inner
def share_rates(path: Path, caps: Caps, caps_kw: Floats, trial: Trial) -> None:
    """Write the trial's multipliers and duals.

    A step above a cap answers for the whole rate. A step on one answers for as much as holds it there: the
    part of its multiplier that its own cost does not explain. A stage answers for its price.
    """
    near, stages, stage = near_kwh(path.limits), trial.capped.stages, 0
    solution = Solution(trial.stored_kwh, trial.charge_kwh, near)
    find_multipliers(trial.capped.costs, stages, path.limits, solution, trial.multipliers, trial.scratch)
    hours = path.problem.meter.step_hours
    near_kw = near / (hours * path.problem.storage.charge_efficiency)
    for block in range(len(caps.edges) - 1):
        slots, lowest_kw, is_active = slots_in(caps, block), inf, True
        for slot in range(slots):
            lowest_kw, duals = min(lowest_kw, caps_kw[caps.cap_in[block, slot]]), trial.duals[slot]
            is_active &= caps.units[caps.cap_in[block, slot]] == KW
            for t in range(caps.edges[block], caps.edges[block + 1]):
                duals[at(t)] = 0.0
        if not is_active:
            _share_among_units(path, caps, caps_kw, block, trial)
            continue
        for t in range(caps.edges[block], caps.edges[block + 1]):
            kw, together = trial.import_kw[at(t)], path.link.together[at(t)]
            if kw < lowest_kw - 8 * near_kw:
                continue
            if together == 1:
                kwh, on_kw = trial.stored_kwh[t], near_kw / (path.link.origin[t + 1] - path.link.origin[t])
                wanted = (trial.multipliers[t] - slopes_at(path.costs, t, kwh, near)[1]) / kw_per_kwh(
                    path, t, kwh + near
                )
            else:
                while stage < stages.number[0] and stages.spans[stage].first < t:
                    stage += 1
                staged = stage < stages.number[0] and stages.spans[stage].first == t
                wanted = stages.spans[stage].price * hours * together if staged else 0.0
                on_kw = 4 * near / hours
            for slot in range(slots):
                if kw > caps_kw[caps.cap_in[block, slot]] + on_kw:
                    trial.duals[slot, t], wanted = caps.rates[slot, t], wanted - caps.rates[slot, t]
            for slot in range(slots):
                if abs(kw - caps_kw[caps.cap_in[block, slot]]) <= on_kw:
                    trial.duals[slot, t] = min(max(wanted, 0.0), caps.rates[slot, t])
                    wanted -= trial.duals[slot, t]


@inner
def _share_among_units(path: Path, caps: Caps, caps_kw: Floats, block: int, trial: Trial) -> None:
    """The duals of a block with a cap on kvar or kVA, whose demand can also fall as a step stores more."""
    near, slots = near_kwh(path.limits), slots_in(caps, block)
    near_kw = near * kw_per_kwh(path, 0, 0.0)
    for t in range(caps.edges[block], caps.edges[block + 1]):
        kwh, multiplier, below, above, is_known = trial.stored_kwh[t], trial.multipliers[t], 0.0, 0.0, False
        for on_cap in range(2):  # first the caps that the step is above
            for slot in range(slots):
                k, rate = caps.cap_in[block, slot], caps.rates[slot, t]
                beyond = trial.demand[demand_row(caps, block, slot), t] - caps_kw[k]
                if rate == 0 or beyond < -CHORDS * near_kw:
                    continue
                if not is_known:
                    (below, above), is_known = slopes_at(path.costs, t, kwh, near), True
                less, more = (
                    _demand_slope(path, caps.units[k], t, kwh - near),
                    _demand_slope(path, caps.units[k], t, kwh + near),
                )
                on = max(near_kw, near * max(abs(less), abs(more)))
                if not on_cap and beyond > on:
                    dual = rate
                elif on_cap and abs(beyond) <= on:
                    dual = (multiplier - above) / more if multiplier > above and more > 0 else 0.0
                    dual = min((multiplier - below) / less if multiplier < below and less < 0 else dual, rate)
                else:
                    continue
                trial.duals[slot, t], below, above = dual, below + dual * less, above + dual * more


@inline
def _demand_slope(path: Path, unit: int, t: int, kwh: float) -> float:
    return (
        kw_per_kwh(path, t, kwh)
        if unit == KW
        else demand_line(path.problem, unit, path.link.first + t, kwh)[1]
    )


@inner
def copy(source: Floats, target: Floats) -> None:
    """Write an array over the start of another."""
    for index in range(len(source)):
        target[index] = source[index]
