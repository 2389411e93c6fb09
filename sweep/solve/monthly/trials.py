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
from sweep.solve.kernel.workspace import Trail, new_costs, new_trail
from sweep.solve.monthly.capped_costs import (
    MOST_SLOTS,
    Capped,
    Caps,
    Path,
    add_caps,
    import_kw,
    kw_per_kwh,
    stage_import_kw,
)


class Trial(NamedTuple):
    """By step, unless it says otherwise."""

    capped: Capped
    trail: Trail
    stored_kwh: Floats
    charge_kwh: Floats
    import_kw: Floats  # a stage's demand stands at its first step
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
    stored_kwh, charge_kwh, grid_kw, multipliers, scratch = np.empty((5, steps))
    by_step = stored_kwh, charge_kwh, grid_kw, multipliers, scratch, np.empty((MOST_SLOTS, steps))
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
            peak_kw, rates = trial.peak_kw[caps.cap_in[block, slot]], caps.rates[slot]
            for t in range(start, stop):
                if (trial.import_kw[at(t)] > peak_kw) & (rates[at(t)] > 0):
                    peak_kw = trial.import_kw[at(t)]
            trial.peak_kw[caps.cap_in[block, slot]] = peak_kw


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
        slots, lowest_kw = slots_in(caps, block), inf
        for slot in range(slots):
            lowest_kw, duals = min(lowest_kw, caps_kw[caps.cap_in[block, slot]]), trial.duals[slot]
            for t in range(caps.edges[block], caps.edges[block + 1]):
                duals[at(t)] = 0.0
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


@inline
def slots_in(caps: Caps, block: int) -> int:
    """How many caps a block has."""
    slots = 0
    while caps.cap_in[block, slots] >= 0:
        slots += 1
    return slots


@inner
def copy(source: Floats, target: Floats) -> None:
    """Write an array over the start of another."""
    for index in range(len(source)):
        target[index] = source[index]
