"""The best caps of a window, by cutting planes.

Give each peak a cap, pay what demand at the caps costs, and pay the peak's highest rate again at every
covered step for what is imported above its cap. That is never less than the true charge, and equals it when
the caps are the peaks. For given caps the kernels solve the rest. With convex step costs, the multipliers of
each solve give each month a plane under its cost, in its caps and in the charge at its ends. The next caps
are the lowest point of the planes so far, so only that master problem links the months' caps.
"""

from math import inf
from typing import Any, NamedTuple

import numpy as np

from sweep.model.arrays import Floats, Ints
from sweep.solve.kernel.dynamic_programme import FEASIBLE
from sweep.solve.kernel.jit import at, inline, inner
from sweep.solve.kernel.workspace import floor_kwh
from sweep.solve.monthly.capped_costs import MOST_SLOTS, Caps, Path, demand_row, slots_in
from sweep.solve.monthly.cutting_planes import Box, Closed, Visit, cutting_plane_loop
from sweep.solve.monthly.master import Master, add_weight, begin, end_row, new_master, set_variable
from sweep.solve.monthly.trials import Trial, copy, new_trial, share_rates, try_caps

MOST_PLANES = 400
# Demand costs the sum, over the charges, of the highest of each one's lines. A charge's lines lie together,
# and one with no cap (-1) is a constant. `row` is the line's in the master, or -1 where it is the charge's
# only one.
LINE = np.dtype(
    [
        ("charge", np.int64),
        ("cap", np.int64),
        ("row", np.int64),
        ("height", np.float64),
        ("slope", np.float64),
    ]
)


class Search(NamedTuple):
    """The state of the cutting-plane method."""

    trial: Trial
    master: Master
    tried_kw: Floats  # the caps of each solve
    rows: Ints  # solves by blocks: the master's row for each plane
    best_kw: Floats  # the peaks of the best schedule
    best_kwh: Floats  # what its steps store


_Problem = tuple[Path, Caps, Any, float, Search]  # with the lines and the tolerance


def new_search(steps: int, pieces: int, size: int, months: int, lines: int) -> Search:
    """Room for so many steps and pieces, and so many variables, months and lines."""
    rows = MOST_PLANES * months + lines
    master = new_master(size, rows, rows * (MOST_SLOTS + 3))
    tried_kw, planes = np.empty((MOST_PLANES, size)), np.empty((MOST_PLANES, months), np.int64)
    return Search(new_trial(steps, pieces, size), master, tried_kw, planes, np.empty(size), np.empty(steps))


@inner
def close_caps(path: Path, caps: Caps, lines: Any, tolerance: float, cutoff: float, search: Search) -> Closed:
    """Search the caps until the gap is within the tolerance, or the bound has reached the cutoff."""
    copy(caps.low_kw, search.tried_kw[0])
    box = Box(caps.low_kw, caps.high_kw, search.tried_kw)
    return _minimise((path, caps, lines, tolerance, search), search.master, box, cutoff)


@inline
def _visit(problem: _Problem, solve: int, best: float) -> Visit:
    """Solve at some caps, and keep the schedule if it is the best so far."""
    path, caps, lines, tolerance, search = problem
    trial, count = search.trial, len(caps.low_kw)
    failed = try_caps(path, caps, caps.rates, search.tried_kw[solve, :count], trial)
    if failed != FEASIBLE:
        return Visit(failed, inf, tolerance, True)
    total = trial.cost[: len(caps.edges) - 1].sum() + demand_cost(lines, trial.peak_kw)
    if total < best:
        copy(trial.peak_kw[:count], search.best_kw)
        copy(trial.stored_kwh[: path.limits.steps], search.best_kwh)
    return Visit(FEASIBLE, total, tolerance, count == 0)


@inner
def demand_cost(lines: Any, peak_kw: Floats) -> float:
    """What these peaks cost."""
    cost, highest = 0.0, -inf
    for index in range(len(lines)):
        line = lines[index]
        highest = max(highest, line.height + (line.slope * peak_kw[line.cap] if line.cap >= 0 else 0.0))
        if index + 1 == len(lines) or lines[index + 1].charge != line.charge:
            cost, highest = cost + highest, -inf
    return cost


@inline
def _begin(path: Path, caps: Caps, lines: Any, master: Master) -> None:
    """State the caps, the charge between the blocks, and what demand costs.

    The blocks' costs come between the last two, and get their bounds with their first planes.
    """
    count, blocks, constant = len(caps.low_kw), len(caps.edges) - 1, 0.0
    variable = size = count + 2 * blocks - 1
    for index in range(1, len(lines)):
        same = lines[index].charge == lines[index - 1].charge
        size += same and (index == 1 or lines[index - 2].charge != lines[index].charge)
    begin(master, size)
    for k in range(count):
        master.costs[k] = 0.0
    for index in range(len(lines)):
        line = lines[index]
        opens = index == 0 or lines[index - 1].charge != line.charge
        closes = index + 1 == len(lines) or lines[index + 1].charge != line.charge
        if opens and closes:
            constant, line.row = constant + line.height, -1
            master.costs[max(line.cap, 0)] += line.slope
            continue
        if opens:
            set_variable(master, variable, 1.0, line.height - 1.0, inf)
        add_weight(master, variable, 1.0)
        add_weight(master, max(line.cap, 0), -line.slope)
        line.row, variable = end_row(master, line.height), variable + closes
    for k in range(count):
        set_variable(master, k, master.costs[k], caps.low_kw[k], caps.high_kw[k])
    for block in range(1, blocks):
        least_kwh = min(floor_kwh(path.limits, caps.edges[block] - 1), path.limits.max_kwh)
        set_variable(master, count + block - 1, 0.0, least_kwh, path.limits.max_kwh)
    master.constant[0] = constant


@inline
def _add_planes(problem: _Problem, solve: int) -> None:
    """At the same ends, a block's cost and its peaks at their duals come to no less than in the trial."""
    path, caps, lines, _, search = problem
    trial, master, count, blocks = search.trial, search.master, len(caps.low_kw), len(caps.edges) - 1
    if solve == 0:
        _begin(path, caps, lines, master)
    share_rates(path, caps, search.tried_kw[solve, :count], trial)
    for block in range(blocks):
        start, stop, height, fall = caps.edges[block], caps.edges[block + 1], trial.cost[block], 1.0
        for slot in range(slots_in(caps, block)):
            total, duals, cap = 0.0, trial.duals[slot], caps.cap_in[block, slot]
            demand = trial.demand[demand_row(caps, block, slot)]
            for t in range(start, stop):
                if duals[at(t)] > 0:
                    total, height = total + duals[at(t)], height + duals[at(t)] * demand[at(t)]
            add_weight(master, cap, total)
            fall += total * caps.high_kw[cap]
        for edge in range(max(block, 1), min(block + 2, blocks)):
            worth = (
                path.limits.keep * trial.multipliers[start] if edge == block else -trial.multipliers[stop - 1]
            )
            add_weight(master, count + edge - 1, worth)
            height += worth * trial.charge_kwh[caps.edges[edge] - 1]
            fall += abs(worth) * path.limits.max_kwh
        add_weight(master, count + blocks - 1 + block, 1.0)
        search.rows[solve, block] = end_row(master, height)
        if solve == 0:
            set_variable(master, count + blocks - 1 + block, 1.0, height - fall, inf)


_minimise = cutting_plane_loop(_visit, _add_planes)
