"""The non-convex kernel: steps of the dynamic programme for any piecewise-linear costs.

The least cost by charge and the step's cost are each split into convex runs. Every pair of runs merges by
slope, as in the convex kernel, and the lower envelope of the results is the new least cost. Holes in a
step's range stay holes. The backward pass needs the function before each step, so those are kept.
"""

from math import inf

from sweep.model.arrays import Floats
from sweep.solve.kernel.coarsen import MOST_RUNS, coarsen
from sweep.solve.kernel.jit import at, inline, inner
from sweep.solve.kernel.pieces import (
    Costs,
    Piece,
    Pieces,
    Tolerance,
    is_convex,
    put,
    run_end,
    slack,
    value_at,
)
from sweep.solve.kernel.workspace import Limits, Trail, floor_kwh


@inner
def advance(
    costs: Costs, limits: Limits, trail: Trail, t: int, until: int, start: int, stop: int
) -> tuple[int, int, int]:
    """Add steps from t to the function `history[start:stop]`, up to `until` or the convex kernel's turn.

    Returns the first step not added and the function's new place, which is empty if that step failed.
    """
    while t < until:
        trail.steps[t].start, trail.steps[t].stop = start, stop
        own = costs.pieces[costs.first[t] : costs.first[t + 1]]
        before, after = trail.history[start:stop], trail.history[stop:]
        count = add_step(before, own, floor_kwh(limits, t), limits, trail.scratch, after, trail.gap)
        start, stop = stop, stop + count
        if count == 0:
            break
        t += 1
        if t < until and is_convex(costs, t) and run_end(after, 0, count, limits.tolerance) == count:
            break
    return t, start, stop


@inline
def cheapest_kwh(pieces: Pieces, tolerance: Tolerance) -> float:
    """The highest charge of least cost."""
    least, charge_kwh = inf, 0.0
    for piece in pieces:
        kwh = piece.right if piece.slope <= 0 else piece.left
        value = value_at(piece, kwh)
        if value <= least + tolerance.money:
            least, charge_kwh = min(least, value), kwh
    return charge_kwh


@inline
def nearest_kwh(pieces: Pieces, wanted_kwh: float) -> float:
    """The reachable charge nearest to the one wanted."""
    nearest = inf
    for piece in pieces:
        kwh = min(max(wanted_kwh, piece.left), piece.right)
        nearest = kwh if abs(kwh - wanted_kwh) <= abs(nearest - wanted_kwh) else nearest
    return nearest


@inner
def step_back(before: Pieces, own: Pieces, limits: Limits, charge_kwh: float) -> tuple[float, float]:
    """What a step stores on the best way to this charge, and the charge before it."""
    rounding, least, stored, kept_kwh = 10 * limits.tolerance.kwh, inf, 0.0, 0.0
    while least == inf:
        old, new = 0, len(own) - 1
        while old < len(before) and new >= 0:
            earlier, piece = before[at(old)], own[at(new)]
            low = max(earlier.left, charge_kwh - piece.right)
            high = min(earlier.right, charge_kwh - piece.left)
            if low <= high + rounding:
                kwh = min(max(high if earlier.slope <= piece.slope else low, earlier.left), earlier.right)
                amount = _snapped(piece, charge_kwh - kwh, rounding)
                value = value_at(earlier, kwh) + value_at(piece, charge_kwh - kwh)
                if value <= least + limits.tolerance.money + 1e-14 * abs(value):
                    least, stored, kept_kwh = min(least, value), amount, kwh
            # Within rounding of each other, both pieces may still pair with the other's neighbour.
            if new > 0 and charge_kwh - own[at(new - 1)].right <= earlier.right + rounding:
                new -= 1
            else:
                old += 1
                while new + 1 < len(own) and charge_kwh - own[at(new + 1)].left >= earlier.right - rounding:
                    new += 1
        rounding *= 10
    return stored, kept_kwh / limits.keep


@inline
def _snapped(piece: Piece, kwh: float, rounding: float) -> float:
    return (
        piece.left if kwh <= piece.left + rounding else piece.right if kwh >= piece.right - rounding else kwh
    )


@inline
def add_step(
    before: Pieces, own: Pieces, floor: float, limits: Limits, scratch: Pieces, after: Pieces, gap: Floats
) -> int:
    """Write the least cost by charge after a step, and return its number of pieces.

    `before` is left as it is after self-discharge, which is how the backward pass needs it.
    """
    tolerance, count, old = limits.tolerance, 0, 0
    if limits.keep < 1:
        for piece in before:
            piece.left *= limits.keep
            piece.right *= limits.keep
            piece.slope /= limits.keep
    if floor > limits.max_kwh + tolerance.kwh:
        return 0
    while old < len(before):
        old_end, new = run_end(before, old, len(before), tolerance), 0
        while new < len(own):
            new_end = run_end(own, new, len(own), tolerance)
            out = scratch[0] if count else after
            merged = _merge(before[old:old_end], own[new:new_end], floor, limits.max_kwh, tolerance, out)
            count = lower_onto(after, count, out[:merged], tolerance, scratch[1]) if count else merged
            new = new_end
        old = old_end
    return settled_function(after, count, tolerance, gap)


@inner
def lower_onto(pieces: Pieces, count: int, other: Pieces, tolerance: Tolerance, scratch: Pieces) -> int:
    """Make the first `count` pieces the lower of themselves and another function. Returns their number."""
    # Runs come in rising order, so a new one meets only the last few pieces.
    kept = count
    while len(other) and kept and pieces[kept - 1].right >= other[0].left - tolerance.kwh:
        kept -= 1
    for piece in scratch[: _envelope(pieces[kept:count], other, tolerance, scratch)]:
        kept = put(pieces, kept, piece.left, piece.right, piece.value, piece.slope)
    return kept


@inner
def settled_function(pieces: Pieces, count: int, tolerance: Tolerance, gap: Floats) -> int:
    """Take its minimum off a new least cost, and thin it if need be. Returns its number of pieces."""
    least = inf
    for piece in pieces[:count]:
        least = min(least, piece.value, value_at(piece, piece.right))
    for piece in pieces[:count]:
        piece.value -= least
    if count > MOST_RUNS:
        count, error = coarsen(pieces[:count], tolerance)
        gap[0] += 2 * error
    return count


@inline
def _merge(
    one: Pieces, other: Pieces, floor: float, ceiling: float, tolerance: Tolerance, out: Pieces
) -> int:
    """The least sum of two convex runs by their total, between the bounds. Returns its number of pieces."""
    lowest = one[at(0)].left + other[at(0)].left
    highest = one[at(len(one) - 1)].right + other[at(len(other) - 1)].right
    if lowest > ceiling + 10 * tolerance.kwh or highest < floor - 10 * tolerance.kwh:
        return 0
    i, j, count = 0, 0, 0
    one_kwh, other_kwh, value = one[at(0)].left, other[at(0)].left, one[at(0)].value + other[at(0)].value
    left, slope = lowest, 0.0
    while (i < len(one) or j < len(other)) and left < ceiling:
        if j == len(other) or (i < len(one) and one[at(i)].slope <= other[at(j)].slope):
            one_kwh, slope, i = one[at(i)].right, one[at(i)].slope, i + 1
        else:
            other_kwh, slope, j = other[at(j)].right, other[at(j)].slope, j + 1
        right = min(one_kwh + other_kwh, ceiling)
        start = max(left, floor)
        if right > start:
            if count and (out[at(count - 1)].slope == slope or right - start <= tolerance.kwh):
                out[at(count - 1)].right = right
            else:
                count = put(out, count, start, right, value + slope * (start - left), slope)
        left, value = right, value + slope * (right - left)
    if count == 0:
        point = min(max(left, floor), ceiling)
        return put(out, count, point, point, value, 0.0)
    return count


@inline
def _envelope(one: Pieces, other: Pieces, tolerance: Tolerance, out: Pieces) -> int:
    """The lower of two functions. Returns its number of pieces."""
    i, j, count, done = 0, 0, 0, -inf
    while i < len(one) or j < len(other):
        one_from = max(one[at(i)].left, done) if i < len(one) else inf
        other_from = max(other[at(j)].left, done) if j < len(other) else inf
        if one_from < other_from:
            done = min(one[at(i)].right, other_from)
            count = _append(out, count, one[at(i)], one_from, done, tolerance)
        elif other_from < one_from:
            done = min(other[at(j)].right, one_from)
            count = _append(out, count, other[at(j)], other_from, done, tolerance)
        else:
            done = min(one[at(i)].right, other[at(j)].right)
            one_first, crossing = _lower(one[at(i)], other[at(j)], one_from, done, tolerance)
            count = _append(
                out, count, one[at(i)] if one_first else other[at(j)], one_from, crossing, tolerance
            )
            if crossing < done:
                count = _append(
                    out, count, other[at(j)] if one_first else one[at(i)], crossing, done, tolerance
                )
        i += one_from <= other_from and one[at(i)].right <= done
        j += other_from <= one_from and other[at(j)].right <= done
    return count


@inline
def _lower(one: Piece, other: Piece, left: float, right: float, tolerance: Tolerance) -> tuple[bool, float]:
    """Of two pieces on an interval: whether `one` is the lower at first, and up to where."""
    at_left = value_at(one, left) - value_at(other, left)
    at_right = value_at(one, right) - value_at(other, right)
    rounding = slack(one, other.slope, tolerance)
    if min(at_left, at_right) < -rounding and max(at_left, at_right) > rounding:
        return at_left < 0, min(left + (right - left) * at_left / (at_left - at_right), right)
    return at_left + at_right <= rounding, right


@inline
def _append(out: Pieces, count: int, piece: Piece, left: float, right: float, tolerance: Tolerance) -> int:
    """Add part of a piece. It joins the last one if it continues it, or is a point that is no lower."""
    value = value_at(piece, left)
    while count and left <= out[at(count - 1)].right + tolerance.kwh:
        last = out[at(count - 1)]
        rise, rounding = value - value_at(last, left), 4 * slack(last, piece.slope, tolerance)
        if rise >= -rounding and (
            right - left <= tolerance.kwh or (rise <= rounding and last.slope == piece.slope)
        ):
            last.right = right
            return count
        if rise > rounding or last.right - last.left > tolerance.kwh:
            break
        count, left, value = count - 1, last.left, value_at(piece, last.left)
    return put(out, count, left, right, value, piece.slope)
