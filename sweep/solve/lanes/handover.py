"""Steps whose cost is not convex: each lane goes to the scalar kernel, until its function is convex again.

While a lane is *away*, its part of the ladder means nothing. When it leaves and when it returns depends only
on the shared costs and on itself.
"""

from math import inf, nan
from typing import NamedTuple

import numpy as np

from sweep.model.arrays import Floats, Ints
from sweep.solve.kernel import nonconvex
from sweep.solve.kernel.jit import inline, inner
from sweep.solve.kernel.pieces import PIECE, Costs, OutOfRoom, Pieces, Tolerance, put, run_end
from sweep.solve.kernel.workspace import Ends, Limits, floor_kwh
from sweep.solve.lanes.ladder import Ladder
from sweep.solve.lanes.sizes import END, ENERGY, LEAST, MAX, MIN, MOST, ROUNDING, SHORT, Window
from sweep.solve.lanes.vectors import LANES, load, store


class Away(NamedTuple):
    """What the scalar kernel keeps for the lanes that are away."""

    lanes: Ints  # by step: a bit for each lane that is away in it
    before: Ints  # steps by lanes by two: where in `history` its least cost by charge before the step is
    now: Ints  # lanes by two: the same for the latest. It is empty once a lane has failed
    used: Ints  # one number: the pieces in `history`
    history: Pieces
    scratch: Pieces  # two rows
    own: Pieces  # one lane's cost of one step
    gaps: Floats  # by lane
    short_kwh: Floats  # by lane: its SHORT when it left


def new_away(steps: int, pieces: int) -> Away:
    """Room for so many steps and pieces."""
    places = np.empty(steps, np.int64), np.empty((steps, LANES, 2), np.int64), np.empty((LANES, 2), np.int64)
    functions = np.empty(4 * pieces, PIECE), np.empty((2, pieces // 4), PIECE), np.empty(pieces // 16, PIECE)
    return Away(*places, np.zeros(1, np.int64), *functions, np.empty(LANES), np.empty(LANES))


@inline
def leave(ladder: Ladder, head: int, tail: int, away: Away, lane: int) -> None:
    """Write a lane's part of the ladder as pieces."""
    pieces, count, left = away.history[away.used[0] :], 0, ladder.ends_kwh[head, lane]
    for rung in range(head + 1, tail):
        right, slope = ladder.ends_kwh[rung, lane], ladder.slopes[rung]
        if right > left and count and pieces[count - 1].slope == slope:
            pieces[count - 1].right = right
        elif right > left:
            count = put(pieces, count, left, right, 0.0, slope)
        left = right
    count = count or put(pieces, count, left, left, 0.0, 0.0)
    away.short_kwh[lane] = ladder.sizes[SHORT, lane]
    _add_up(pieces[:count])
    _keep(away, lane, count)


@inline
def add_step(ladder: Ladder, window: Window, t: int, away: Away, lane: int) -> bool:
    """Add a step to a lane that is away. Returns whether its function is convex after it."""
    start, stop, limits = away.now[lane, 0], away.now[lane, 1], _limits(ladder, window, lane)
    away.before[t, lane, 0], away.before[t, lane, 1] = start, stop
    before, after = away.history[start:stop], away.history[away.used[0] :]
    own = away.own[: _put_own_cost(ladder, window.costs, t, away, lane)]
    count = nonconvex.add_step(
        before, own, floor_kwh(limits, t), limits, away.scratch, after, away.gaps[lane:]
    )
    _keep(away, lane, count)
    return count > 0 and run_end(after, 0, count, limits.tolerance) == count


@inline
def rejoin(ladder: Ladder, head: int, tail: int, away: Away, lane: int) -> int:
    """Make a lane's convex function its part of the ladder. Returns the ladder's new tail."""
    pieces, slopes, ends = away.history[away.now[lane, 0] : away.now[lane, 1]], ladder.slopes, ladder.ends_kwh
    if tail % (len(slopes) // 2) + len(pieces) >= len(slopes) // 2:
        raise OutOfRoom
    rung, kwh = head + 1, pieces[0].left
    ends[head, lane], ladder.sizes[SHORT, lane] = kwh, away.short_kwh[lane]
    for piece in pieces:
        while rung < tail and slopes[rung] <= piece.slope:
            ends[rung, lane], rung = kwh, rung + 1
        if rung == head + 1 or slopes[rung - 1] != piece.slope:
            for later in range(tail, rung - 1, -1):
                store(ends, later, load(ends, later - 1))
                slopes[later] = slopes[later - 1]
            slopes[rung], rung, tail = piece.slope, rung + 1, tail + 1
        ends[rung - 1, lane] = kwh = piece.right
    for later in range(rung, tail):
        ends[later, lane] = kwh
    return tail


@inner
def last_charge(ladder: Ladder, window: Window, is_free: bool, away: Away, lane: int) -> float:
    """The charge at which a lane ends that is still away. Infinite where it has failed."""
    pieces = away.history[away.now[lane, 0] : away.now[lane, 1]]
    if is_free:
        return nonconvex.cheapest_kwh(pieces, _limits(ladder, window, lane).tolerance) if len(pieces) else inf
    return nonconvex.nearest_kwh(pieces, ladder.sizes[END, lane])


@inline
def step_back(
    ladder: Ladder, window: Window, t: int, away: Away, lane: int, kwh: float
) -> tuple[float, float]:
    """What a lane that was away stores on the best way to this charge, and its charge before the step."""
    before = away.history[away.before[t, lane, 0] : away.before[t, lane, 1]]
    own = away.own[: _put_own_cost(ladder, window.costs, t, away, lane)]
    return nonconvex.step_back(before, own, _limits(ladder, window, lane), kwh)


@inline
def _keep(away: Away, lane: int, count: int) -> None:
    away.now[lane, 0], away.now[lane, 1] = away.used[0], away.used[0] + count
    away.used[0] += count


@inline
def _limits(ladder: Ladder, window: Window, lane: int) -> Limits:
    sizes, rounding = ladder.sizes, ladder.sizes[ROUNDING, lane]
    return Limits(
        window.steps,
        window.keep,
        sizes[MIN, lane],
        sizes[MAX, lane],
        sizes[ENERGY, lane],
        window.reserve,
        Ends(nan, nan, True),
        Tolerance(rounding, rounding * window.price_scale),
    )


@inline
def _put_own_cost(ladder: Ladder, costs: Costs, t: int, away: Away, lane: int) -> int:
    """Write the shared cost of a step within a lane's range. Returns its number of pieces, which may be 0."""
    count, shared = 0, costs.pieces[costs.first[t] : costs.first[t + 1]]
    least = max(ladder.sizes[LEAST, lane], shared[0].left)
    most = min(ladder.sizes[MOST, lane], shared[len(shared) - 1].right)
    for piece in shared:
        if min(piece.right, most) > max(piece.left, least):
            count = put(away.own, count, max(piece.left, least), min(piece.right, most), 0.0, piece.slope)
    if least == most:
        count = put(away.own, count, least, most, 0.0, 0.0)
    _add_up(away.own[:count])
    return count


@inline
def _add_up(pieces: Pieces) -> None:
    """Give pieces the values at which each continues the last."""
    value = 0.0
    for piece in pieces:
        piece.value, value = value, value + piece.slope * (piece.right - piece.left)
