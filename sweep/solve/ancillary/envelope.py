"""The least cost by charge after one stage, with a log of the decisions behind each segment.

The parametric simplex method traces the stage's relaxation. A segment on which no pair has both its variables
above 0 is true. Within a range of charges that the caller chooses, any other segment that could still be the
cheapest is split: one of the two is held at 0, then the other. Outside it, the relaxation stands as a bound.
"""

from math import inf, isnan
from typing import Any, NamedTuple

import numpy as np

from sweep.model.arrays import Floats, Ints
from sweep.solve.ancillary.stage import (
    DECISIONS,
    PAIRS,
    PAIRS_PER_STEP,
    Balance,
    Given,
    Stage,
    new_stage,
    overlap,
    state,
)
from sweep.solve.kernel.jit import at, inline, inner
from sweep.solve.kernel.nonconvex import lower_onto
from sweep.solve.kernel.parametric import AIM, COST, CURVE, add_row, most_moves, rise, settle, variable_of
from sweep.solve.kernel.pieces import PIECE, OutOfRoom, Pieces, Tolerance, put, run_end, value_at

MOST_BRANCHES = (
    20_000  # of one stage; after so many, any true schedule will do, and the gap says what it cost
)
_DOUBLING_BRANCHES = 200
SEGMENTS, CORNERS = range(2)  # the entries of `Log.counts`
# A piece, the places of the decisions at its two ends, and the pair that it breaks most, or -1.
_SEGMENT = np.dtype(
    [(name, np.int64) for name in ("start", "end", "pair", "lesser")] + [("breach", np.float64), *PIECE.descr]
)
# The variable that it holds at 0 beside those of the branches above it, and its ranges of charge and balance.
_BRANCH = np.dtype(
    [("depth", np.int64), ("variable", np.int64)]
    + [(name, np.float64) for name in ("low", "high", "least", "most")]
)
_MOST_OVERLAP, _FINEST_BALANCE = (
    0.3,
    1e-3,
)  # up to so many steps, and down to this range, pairs are split instead
_BALANCE_DEPTH = 64


class Log(NamedTuple):
    """Written to by every stage of a window in turn."""

    segments: Any
    corners: Floats
    counts: Ints


class Scratch(NamedTuple):
    """What one stage works in."""

    stage: Stage
    branches: Any  # a stack
    zeroed: Ints  # by depth: the variable that the current branch holds at 0
    sides: Floats  # by pair: its variables at the last corner
    pieces: Pieces  # two rows


def new_log(pieces: int) -> Log:
    """Room for about so many segments."""
    return Log(np.empty(pieces, _SEGMENT), np.empty(16 * pieces), np.zeros(2, np.int64))


def new_scratch(steps: int, products: int, pieces: int) -> Scratch:
    """Room for a stage of so many steps and products."""
    pairs = PAIRS_PER_STEP * steps
    return Scratch(
        new_stage(steps, products),
        np.empty(pairs + 4 + _BALANCE_DEPTH, _BRANCH),
        np.empty(pairs + 1, np.int64),
        np.empty((pairs, 2)),
        np.empty((2, pieces // 4), PIECE),
    )


@inner
def add_stage(given: Given, span: Any, before: Pieces, after: Pieces, log: Log, scratch: Scratch) -> int:
    """Write the least cost by charge after a stage, and return its number of pieces.

    It is true from `span.low` to `span.high`, to within `span.gap`. That may be `span.allowed`, and up to
    `span.most_allowed` in a search that drags on.
    """
    tolerance, branches, count, old, tried = given.limits.tolerance, scratch.branches, 0, 0, 0
    span.gap, refines = 0.0, span.low <= span.high
    while old < len(before):
        old_end, top = run_end(before, old, len(before), tolerance), 0
        if refines:  # a depth of -1 is left as it is
            top = _push(branches, top, -1, 0, -inf, span.low) if span.low > -inf else top
            top = _push(branches, top, -1, 0, span.high, inf) if span.high < inf else top
            top = _push(branches, top, 0, 0, span.low, span.high)
        else:
            top = _push(branches, top, -1, 0, -inf, inf)
        while top:
            top, tried, first = top - 1, tried + 1, log.counts[SEGMENTS]
            depth, low, high = branches[top].depth, branches[top].low, branches[top].high
            corners, balance = log.counts[CORNERS], (branches[top].least, branches[top].most)
            if depth > 0:
                scratch.zeroed[depth - 1] = branches[top].variable
            _trace(given, span, before[old:old_end], max(depth, 0), low, high, balance, log, scratch)
            found = log.segments[first : log.counts[SEGMENTS]]
            own, kept = scratch.pieces[0] if count else after, 0
            for segment in found:
                if depth < 0 or (
                    segment.pair < 0 and _lower_part(segment, after[:count], tolerance, 0.0)[0] < inf
                ):
                    kept = put(own, kept, segment.left, segment.right, segment.value, segment.slope)
            count = lower_onto(after, count, own[:kept], tolerance, scratch.pieces[1]) if count else kept
            if depth >= 0:
                allowed = span.allowed * (1 + tried / _DOUBLING_BRANCHES)
                allowed = min(allowed, span.most_allowed) if tried < MOST_BRANCHES else inf
                top = _split(given, span, found, after[:count], allowed, top, log, scratch)
                log.counts[SEGMENTS] = first + (_keep_true(found) if kept else 0)
                log.counts[CORNERS] = log.counts[CORNERS] if kept else corners
        old = old_end
    return count


@inline
def _push(branches: Any, top: int, depth: int, variable: int, low: float, high: float) -> int:
    branch = branches[top]
    branch.depth, branch.variable, branch.low, branch.high = depth, variable, low, high
    branch.least, branch.most = -inf, inf
    return top + 1


@inline
def _trace(
    given: Given,
    span: Any,
    before: Pieces,
    depth: int,
    low: float,
    high: float,
    balance: Balance,
    log: Log,
    scratch: Scratch,
) -> None:
    """Log the segments of one branch between two charges."""
    tableau, rounding = scratch.stage.tableau, given.limits.tolerance.kwh
    state(given, span.first, span.stop, before, balance, scratch.stage)
    for variable in scratch.zeroed[:depth]:
        tableau.high[variable] = 0.0
    if low > -inf:
        add_row(tableau, 0.0, low, inf, 1.0)
    if not settle(tableau, before, 1000 * rounding) or tableau.value[AIM] > high + 1000 * rounding:
        return
    first, left, value = log.counts[SEGMENTS], tableau.value[AIM], tableau.value[COST]
    corner = _note_corner(scratch.stage, log)
    for pair in range(scratch.stage.counts[PAIRS]):
        for side in range(2):
            scratch.sides[at(pair), side] = tableau.value[at(scratch.stage.pairs[at(pair), side])]
    for _ in range(most_moves(tableau, before)):
        slope = rise(tableau, before, high)
        ended = isnan(slope)
        if log.counts[SEGMENTS] == first if ended else tableau.value[AIM] > left + 10 * rounding:
            if log.counts[SEGMENTS] == len(log.segments):
                raise OutOfRoom
            segment = log.segments[at(log.counts[SEGMENTS])]
            segment.left, segment.right, segment.value = left, tableau.value[AIM], value
            segment.slope, segment.start = 0.0 if ended else slope, corner
            segment.end = corner = _note_corner(scratch.stage, log)
            _note_breach(segment, 1e4 * rounding, scratch)
            left, value = segment.right, value_at(segment, segment.right)
            log.counts[SEGMENTS] += 1
        if ended:
            return
    raise ArithmeticError("A stage's linear program does not end.")


@inline
def _note_corner(stage: Stage, log: Log) -> int:
    """Log the decisions as they stand, and return their place."""
    place, width, first = log.counts[CORNERS], stage.counts[DECISIONS], variable_of(stage.tableau, CURVE)
    if place + width > len(log.corners):
        raise OutOfRoom
    for column in range(width):
        log.corners[at(place + column)] = stage.tableau.value[at(first + column)]
    log.counts[CORNERS] = place + width
    return place


@inline
def _note_breach(segment: Any, rounding: float, scratch: Scratch) -> None:
    pairs, value, sides = scratch.stage.pairs, scratch.stage.tableau.value, scratch.sides
    segment.pair, segment.breach = -1, rounding
    for pair in range(scratch.stage.counts[PAIRS]):
        one, other = value[at(pairs[at(pair), 0])], value[at(pairs[at(pair), 1])]
        most_one, most_other = max(one, sides[at(pair), 0]), max(other, sides[at(pair), 1])
        sides[at(pair), 0], sides[at(pair), 1] = one, other
        if min(most_one, most_other) > segment.breach:
            segment.pair, segment.lesser = pair, most_other < most_one
            segment.breach = min(most_one, most_other)


@inner
def _lower_part(
    segment: Any, least: Pieces, tolerance: Tolerance, allowed: float
) -> tuple[float, float, float]:
    """From where to where a segment is more than `allowed` under a function, and how far under elsewhere."""
    near, low, high, elsewhere = 100 * tolerance.kwh, inf, -inf, 0.0
    done, is_point, met = segment.left, segment.right - segment.left <= 2 * near, False
    for piece in least:
        left, right = max(piece.left, segment.left), min(piece.right, segment.right)
        if right - left > (-near if is_point else 0.0):
            if left > done + near:
                low, high = min(low, done), left
            under = max(
                value_at(piece, left) - value_at(segment, left),
                value_at(piece, right) - value_at(segment, right),
            )
            under -= 100 * tolerance.money + near * (abs(piece.slope) + abs(segment.slope))
            if under > allowed:
                low, high = min(low, left, right), max(left, right)
            elif is_point:
                return inf, -inf, max(under, 0.0)
            else:
                elsewhere = max(elsewhere, under)
            done, met = right, True
    if not met or done < segment.right - near:
        return min(low, done), segment.right, elsewhere
    return low, high, elsewhere


@inner
def _split(
    given: Given, span: Any, found: Any, least: Pieces, allowed: float, top: int, log: Log, scratch: Scratch
) -> int:
    """Split the branch at `top` where it is not true and may be the cheapest. Returns the new top."""
    low, high, worst, branches = inf, -inf, -1, scratch.branches
    for index in range(len(found)):
        if found[index].pair >= 0:
            left, right, under = _lower_part(found[index], least, given.limits.tolerance, allowed)
            span.gap = max(span.gap, under)
            low, high = min(low, left), max(high, right)
            worst = (
                index if left <= right and (worst < 0 or found[index].breach > found[worst].breach) else worst
            )
    if worst < 0:
        return top
    segment, one, other = found[worst], branches[top], branches[top + 1]
    one.low, one.high = low, high
    branches[top + 1] = one
    at_start = overlap(given, span.first, span.stop, scratch.stage, log.corners[segment.start :])
    at_end = overlap(given, span.first, span.stop, scratch.stage, log.corners[segment.end :])
    (balance, beyond), width = at_start if at_start[1] > at_end[1] else at_end, one.most - one.least
    if beyond > _MOST_OVERLAP and width > _FINEST_BALANCE:
        within = min(max(balance, one.least + width / 8), one.most - width / 8)
        one.least = other.most = 0.0 if one.least < 0 else 1.0 if one.most > 1 else within
    else:
        one.depth = other.depth = one.depth + 1
        pair = scratch.stage.pairs[segment.pair]
        one.variable, other.variable = pair[1 - segment.lesser], pair[segment.lesser]
    return top + 2


@inline
def _keep_true(found: Any) -> int:
    kept = 0
    for index in range(len(found)):
        if found[index].pair < 0:
            found[kept], kept = found[index], kept + 1
    return kept
