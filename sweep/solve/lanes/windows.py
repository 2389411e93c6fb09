"""Consecutive windows of many designs, where nothing but the charge ties the steps together."""

from math import inf, nan
from typing import NamedTuple

from sweep.model.arrays import Floats, Ints
from sweep.solve.kernel.jit import at, inline, inner, kernel
from sweep.solve.kernel.meter import Problem
from sweep.solve.kernel.pieces import Costs, is_convex
from sweep.solve.kernel.workspace import new_costs
from sweep.solve.lanes import handover, ladder
from sweep.solve.lanes.handover import Away, new_away
from sweep.solve.lanes.ladder import Ladder, new_ladder
from sweep.solve.lanes.sizes import (
    END,
    SHORT,
    Designs,
    Window,
    close,
    open_window,
    range_kwh,
    seat,
)
from sweep.solve.lanes.vectors import LANES, Rows, load, new_rows, store

# The scalar kernel keeps a function for each lane and step. Beyond so many, fewer lanes are used at once.
_MOST_KEPT = 20_000
_BEFORE, _AFTER, _STORED, _LAST = range(4)  # the charge around a step, what it stores, and the last charge


class WindowSpace(NamedTuple):
    """Everything that a solve writes to, apart from its result."""

    costs: Costs
    ladder: Ladder
    away: Away
    rows: Rows  # the vectors that single lanes read or change


def new_lane_space(steps: int, pieces: int) -> WindowSpace:
    """Room for so many steps and pieces."""
    return WindowSpace(new_costs(steps, pieces), new_ladder(pieces), new_away(steps, pieces), new_rows(4))


@kernel
def solve_windows(problem: Problem, edges: Ints, designs: Designs, space: WindowSpace) -> None:
    """Solve the windows between these steps in turn. The problem's battery has no limit on its power."""
    count = len(designs.batteries)
    for number in range(len(edges) - 1):
        window, possible = open_window(problem, edges, number, space.costs), True
        for t in range(window.steps if window.concave else 0):
            possible &= window.costs.first[at(t)] < window.costs.first[at(t + 1)]
        width = min(max(_MOST_KEPT // max(window.concave, 1), 1), LANES)
        for first in range(0, count, width):
            lanes = min(width, count - first)
            for lane in range(LANES):
                seat(
                    space.ladder.sizes, lane, designs, first + min(lane, lanes - 1), problem.meter.step_hours
                )
            solved = _forward(window, designs.free_end, lanes, space) if possible else 0
            if solved:
                _backward(window, solved, lanes, space, designs.stored_kwh[first:])
            for lane in range(lanes):
                gap = space.away.gaps[lane] if solved >> lane & 1 else nan
                close(designs, first + lane, number, gap, space.rows[_LAST, lane])


@inner
def _forward(window: Window, is_free: bool, lanes: int, space: WindowSpace) -> int:
    """Add all steps, and write each lane's last charge. Returns a bit for each lane that has a schedule."""
    own, costs, rows = space.ladder, window.costs, space.rows
    (head, tail), gone, solved = ladder.begin(own), 0, 0
    space.away.used[0] = 0
    for lane in range(lanes):
        space.away.gaps[lane] = 0.0
    for t in range(window.steps):
        is_concave = window.concave > 0 and not is_convex(costs, t)
        if not is_concave:
            least, most = range_kwh(own.sizes, costs, t)
            head, tail = ladder.add_step(own, window, t, least, most, head, tail)
        space.away.lanes[at(t)] = 0
        if gone or is_concave:
            tail, gone = _step_away(window, t, is_concave, lanes, space, head, tail, gone)
    store(rows, _LAST, ladder.last_charge(own, head, tail, is_free))
    for lane in range(lanes):
        if gone >> lane & 1:
            kwh = rows[_LAST, lane] = handover.last_charge(own, window, is_free, space.away, lane)
            missed_kwh = 0.0 if is_free and kwh < inf else abs(kwh - own.sizes[END, lane])
            own.sizes[SHORT, lane] = max(space.away.short_kwh[lane], missed_kwh)
        solved |= (not ladder.is_short(own, lane)) << lane
    return solved


@inner
def _step_away(
    window: Window, t: int, is_concave: bool, lanes: int, space: WindowSpace, head: int, tail: int, gone: int
) -> tuple[int, int]:
    """Add a step to the lanes that are away. Returns the ladder's tail, and the lanes that stay away."""
    own, away = space.ladder, space.away
    if is_concave:
        for lane in range(lanes):
            if not gone >> lane & 1:
                handover.leave(own, head, tail, away, lane)
        tail, gone = head + 1, (1 << lanes) - 1
    away.lanes[t], may_return = gone, t + 1 < window.steps and is_convex(window.costs, t + 1)
    for lane in range(lanes):
        if gone >> lane & 1 and handover.add_step(own, window, t, away, lane) and may_return:
            tail, gone = handover.rejoin(own, head, tail, away, lane), gone & ~(1 << lane)
    return tail, gone


@inline
def _backward(window: Window, solved: int, lanes: int, space: WindowSpace, stored_kwh: Floats) -> None:
    own, rows, charge = space.ladder, space.rows, load(space.rows, _LAST)
    for t in range(window.steps - 1, -1, -1):
        (least, most), gone = range_kwh(own.sizes, window.costs, t), space.away.lanes[at(t)] & solved
        stored = ladder.stored_on_way_to(own, window.costs, t, least, most, charge)
        store(rows, _STORED, stored)
        if gone:
            store(rows, _AFTER, charge)
        charge = ladder.charge_before(own, window.keep, charge, stored)
        if gone:
            store(rows, _BEFORE, charge)
            for lane in range(lanes):
                if gone >> lane & 1:
                    found = handover.step_back(own, window, t, space.away, lane, rows[_AFTER, lane])
                    rows[_STORED, lane], rows[_BEFORE, lane] = found
            charge = load(rows, _BEFORE)
        for lane in range(lanes):
            stored_kwh[at(lane), at(window.done + t)] = rows[_STORED, at(lane)]
