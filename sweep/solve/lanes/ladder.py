"""The convex dynamic programme of `solve/kernel/convex.py`, in lanes.

The least cost by charge is a *ladder*: one sorted list of slopes for all lanes, and for each slope the charge
at which its segment ends in each lane. A step merges in its own slopes. That moves every end by what the step
stores at that slope, and the bounds on the charge then clip the ends. The end on which each new slope landed
is its *pivot*: the backward pass uses that piece of the step as far as the charge lies above the pivot.

A segment or a piece may be empty in a lane, and then changes nothing there. It is dropped when it is empty in
all. No other branch looks at the lanes, so a lane's result is the same to the bit in any company.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from sweep.model.arrays import Floats
from sweep.solve.kernel.jit import at, inline
from sweep.solve.kernel.pieces import Costs, OutOfRoom, Piece
from sweep.solve.lanes.sizes import (
    END,
    LEAST,
    MAX,
    MIN,
    MOST,
    ROUNDING,
    SHORT,
    SIZES,
    START,
    Window,
    clipped,
    floor_kwh,
    raise_row,
)
from sweep.solve.lanes.vectors import (
    LANES,
    Rows,
    Vector,
    ever_above,
    greater,
    lesser,
    load,
    new_rows,
    spread,
    store,
    where,
)


class Ladder(NamedTuple):
    """The ladder, in the rows from a `head` to a `tail`.

    Its first row is the lowest charge. Each step writes it to the other half of its arrays.
    """

    sizes: Rows
    reach_kwh: Floats  # the least and the most that any lane can store in a step
    slopes: Floats
    ends_kwh: Rows
    pivots_kwh: Rows  # by piece of the shared costs


def new_ladder(pieces: int) -> Ladder:
    """Room for so many pieces. Memory that is never written to costs nothing."""
    rungs = 2 * (pieces // 16 + 7)
    return Ladder(new_rows(SIZES), np.empty(2), np.empty(rungs), new_rows(rungs), new_rows(pieces))


@inline
def begin(ladder: Ladder) -> tuple[int, int]:
    """Start a window. Returns the ladder's head and tail."""
    store(ladder.ends_kwh, 0, load(ladder.sizes, START))
    store(ladder.sizes, SHORT, spread(0.0))
    ladder.reach_kwh[0] = ladder.reach_kwh[1] = 0.0
    for lane in range(LANES):
        ladder.reach_kwh[0] = min(ladder.reach_kwh[0], ladder.sizes[LEAST, lane])
        ladder.reach_kwh[1] = max(ladder.reach_kwh[1], ladder.sizes[MOST, lane])
    return 0, 1


@inline
def is_in_reach(ladder: Ladder, piece: Piece) -> bool:
    """Whether any lane may use a piece of the shared costs."""
    return (piece.right > ladder.reach_kwh[0]) & (piece.left < ladder.reach_kwh[1])


@inline
def add_step(
    ladder: Ladder, window: Window, t: int, least: Vector, most: Vector, head: int, tail: int
) -> tuple[int, int]:
    """Merge in a convex step, which may store from `least` to `most`. Returns the new head and tail."""
    slopes, ends, costs, keep, growth = (
        ladder.slopes,
        ladder.ends_kwh,
        window.costs,
        window.keep,
        1 / window.keep,
    )
    floor, ceiling = floor_kwh(ladder.sizes, window, t), load(ladder.sizes, MAX)
    if not window.can_rest:
        too_full = greater(load(ends, head) * keep + least, floor) - ceiling
        too_empty = floor - (load(ends, tail - 1) * keep + most)
        raise_row(ladder.sizes, SHORT, greater(greater(too_full, too_empty), least - most))
    first, stop, half = costs.first[at(t)], costs.first[at(t + 1)], len(slopes) // 2
    if tail - head + stop - first >= half:
        raise OutOfRoom
    old, new = head + 1, 0 if head >= half else half
    end, stored, head = load(ends, head) * keep, lesser(least, most), new
    store(ends, new, clipped(end + stored, floor, ceiling))
    slopes[at(new)] = -inf
    for index in range(first, stop + 1):
        if index < stop and not is_in_reach(ladder, costs.pieces[at(index)]):
            continue
        slope = costs.pieces[at(index)].slope if index < stop else inf
        # A new segment lands above old ones of the same slope, so the battery stays fullest.
        while old < tail and slopes[at(old)] * growth <= slope:
            end, new = load(ends, old) * keep, new + 1
            store(ends, new, clipped(end + stored, floor, ceiling))
            slopes[at(new)], old = slopes[at(old)] * growth, old + 1
        if index < stop:
            store(ladder.pivots_kwh, index, end)
            stored, new = (
                clipped(costs.pieces[at(index)].right, least, most),
                new + (slopes[at(new)] != slope),
            )
            store(ends, new, clipped(end + stored, floor, ceiling))
            slopes[at(new)] = slope
    while head < new and not ever_above(load(ends, head + 1), load(ends, head)):
        head += 1
    while head < new and not ever_above(load(ends, new), load(ends, new - 1)):
        new -= 1
    return head, new + 1


@inline
def last_charge(ladder: Ladder, head: int, tail: int, is_free: bool) -> Vector:
    """The charge at which the window ends."""
    if is_free:
        while head + 1 < tail and ladder.slopes[at(head + 1)] <= 0:
            head += 1
    wanted = load(ladder.ends_kwh, head) if is_free else load(ladder.sizes, END)
    charge = clipped(wanted, load(ladder.ends_kwh, head), load(ladder.ends_kwh, tail - 1))
    raise_row(ladder.sizes, SHORT, greater(charge - wanted, wanted - charge))
    return charge


@inline
def stored_on_way_to(
    ladder: Ladder, costs: Costs, t: int, least: Vector, most: Vector, charge: Vector
) -> Vector:
    """What a step stores on the best way to this charge. No more than rounding counts as nothing."""
    stored = least
    for index in range(costs.first[at(t)], costs.first[at(t + 1)]):
        if is_in_reach(ladder, costs.pieces[at(index)]):
            stored = greater(
                stored, lesser(charge - load(ladder.pivots_kwh, index), costs.pieces[at(index)].right)
            )
    stored, rounding = lesser(stored, most), 10.0 * load(ladder.sizes, ROUNDING)
    return where(stored * stored > rounding * rounding, stored, 0.0)


@inline
def charge_before(ladder: Ladder, keep: float, charge: Vector, stored: Vector) -> Vector:
    if keep == 1:
        return charge - stored
    return clipped((charge - stored) * (1 / keep), load(ladder.sizes, MIN), load(ladder.sizes, MAX))


@inline
def is_short(ladder: Ladder, lane: int) -> bool:
    """Whether a lane has missed a bound by more than rounding."""
    return not ladder.sizes[SHORT, lane] <= 100 * ladder.sizes[ROUNDING, lane]
