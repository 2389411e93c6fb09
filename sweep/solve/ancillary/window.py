"""The best schedule and awards of one window, by the dynamic programme over its stages.

The first pass takes each stage's relaxation, so its cost is a bound. If the way back meets only true
segments, it is the optimum too. A stage where it does not is made true around the charge that was met, and
the next pass solves it again, with the stages after it for as long as their least cost by charge changes.
"""

from collections.abc import Callable
from math import inf, isnan
from typing import Any, NamedTuple, TypeVar

import numpy as np

from sweep.model.arrays import Floats
from sweep.solve.ancillary.envelope import (
    CORNERS,
    SEGMENTS,
    Log,
    Scratch,
    add_stage,
    new_log,
    new_scratch,
)
from sweep.solve.ancillary.offers import Offers
from sweep.solve.ancillary.stage import Given, charging_column, has_award
from sweep.solve.kernel.dynamic_programme import FEASIBLE
from sweep.solve.kernel.jit import at, inline, inner, kernel
from sweep.solve.kernel.meter import Problem
from sweep.solve.kernel.nonconvex import cheapest_kwh, nearest_kwh
from sweep.solve.kernel.parametric import CURVE
from sweep.solve.kernel.pieces import PIECE, Pieces, Tolerance, put, value_at
from sweep.solve.kernel.step_costs import stored_kwh
from sweep.solve.kernel.workspace import Ends, limits_of, with_room

R = TypeVar("R")

EXACT_STEPS = 5  # a stage of at most so many steps is made true at every charge, with no gap
_SLACK = 4  # times the gap that a window aims at: the most that one stubborn stage takes
_NEAR_SHARE = 0.01  # of the energy: how far around a charge a longer one is made true at first
# Its steps; its least cost by charge in the history, less `least`; its segments in the log; the charges at
# which it is true, with the gap that it may leave and the one that it left; and whether it must be solved.
_SPAN = np.dtype(
    [(name, np.int64) for name in ("first", "stop", "start", "end", "logged", "logged_end", "stale")]
    + [(name, np.float64) for name in ("least", "low", "high", "allowed", "most_allowed", "gap")]
)


class AwardSpace(NamedTuple):
    """Everything that the solve of one window writes to, apart from its result."""

    spans: Any
    history: Pieces
    log: Log
    scratch: Scratch


class Decisions(NamedTuple):
    """By step of the window."""

    stored_kwh: Floats
    awards_kw: Floats  # products by steps


def new_award_space(steps: int, pieces: int, stage_steps: int, products: int) -> AwardSpace:
    """Room for so many steps and pieces, and for stages of so many steps and products."""
    scratch = new_scratch(stage_steps, products, pieces)
    return AwardSpace(np.empty(steps, _SPAN), np.empty(4 * pieces, PIECE), new_log(4 * pieces), scratch)


def with_award_space(offers: Offers, steps: int, solve: Callable[[AwardSpace], R]) -> R:
    """Call `solve` with room for a window of so many steps."""
    return with_room(new_award_space, steps, solve, offers.stage_steps, len(offers.price))


@kernel
def solve_with_awards(
    problem: Problem,
    offers: Offers,
    first: int,
    ends: Ends,
    gap_share: float,
    space: AwardSpace,
    out: Decisions,
) -> tuple[int, float, float]:
    """Write the decisions of the window from step `first`. Returns the failing step, the cost and the gap.

    The gap aims to be within `gap_share` of the cost.
    """
    meter, steps, price_scale = problem.meter, len(out.stored_kwh), 0.0
    for t in range(first, first + steps):
        price_scale += (abs(meter.buy[at(t)]) + abs(meter.sell[at(t)])) / 2
        for product in range(len(offers.price)):
            price_scale += abs(offers.price[at(product), at(t)]) / len(offers.price)
    limits = limits_of(meter, problem.storage, first, steps, ends, price_scale / steps or 1.0)
    given = Given(problem, offers, limits)
    spans = space.spans[: _lay_spans(offers, first, steps, space.spans)]
    used = put(space.history, 0, ends.start_kwh, ends.start_kwh, 0.0, 0.0)
    space.log.counts[SEGMENTS] = space.log.counts[CORNERS] = 0
    while True:
        used, failed = _forward(given, spans, used, space)
        if failed >= 0:
            return failed - first, inf, inf
        last = space.history[spans[-1].start : spans[-1].end]
        charge_kwh = (
            cheapest_kwh(last, limits.tolerance) if isnan(ends.end_kwh) else nearest_kwh(last, ends.end_kwh)
        )
        if ends.strict and abs(charge_kwh - ends.end_kwh) > 1e4 * limits.tolerance.kwh:
            return steps, inf, inf
        cost, gap, untrue = _backward(given, spans, charge_kwh, space.log, out)
        if not _allow(spans, gap_share * abs(cost)) and untrue == 0:
            return FEASIBLE, cost, gap


@inline
def _allow(spans: Any, gap: float) -> bool:
    """Share a gap among the long stages that are made true. Returns whether one has taken far more."""
    count, again = 1, False
    for span in spans:
        count += span.low <= span.high
    for span in spans:
        too_loose = min(span.gap, span.allowed) > 2 * gap / count
        if span.stale or too_loose:
            span.allowed = gap / count if span.stop - span.first > EXACT_STEPS else 0.0
            span.most_allowed = _SLACK * gap if span.allowed else 0.0
            span.stale, again = True, again or too_loose
    return again


@inline
def _lay_spans(offers: Offers, first: int, steps: int, spans: Any) -> int:
    count = 0
    for t in range(first, first + steps):
        opens = True
        for product in range(len(offers.price)):
            opens &= offers.opens[at(product), at(t)]
        if opens or t == first:
            span, count = spans[at(count)], count + 1
            span.first, span.start, span.end, span.stale, span.low, span.high = t, 0, 0, True, inf, -inf
            span.allowed = 0.0
        spans[at(count - 1)].stop = t + 1
    return count


@inline
def _forward(given: Given, spans: Any, used: int, space: AwardSpace) -> tuple[int, int]:
    """Solve the stale stages. Returns how much of the history is in use, and the step that failed or -1."""
    history, log, start, end, changed = space.history, space.log, 0, 1, False
    for index in range(len(spans)):
        span = spans[at(index)]
        if changed or span.stale:
            after, span.logged = history[used:], log.counts[SEGMENTS]
            count = add_stage(given, span, history[start:end], after, log, space.scratch)
            if count == 0:
                return used, span.first
            count, span.least = _tidy(after[:count], given.limits.tolerance)
            changed = not _is_same(history[span.start : span.end], after[:count], given.limits.tolerance)
            span.start = used
            span.end = used + count
            span.logged_end = log.counts[SEGMENTS]
            span.stale = False
            used += count
        start, end = span.start, span.end
    return used, -1


@inline
def _tidy(pieces: Pieces, tolerance: Tolerance) -> tuple[int, float]:
    """Join the pieces that only rounding tells apart, and take off the minimum. Returns both."""
    count, least, price_scale = 0, inf, tolerance.money / tolerance.kwh
    for piece in pieces:
        last = pieces[at(max(count - 1, 0))]
        least = min(least, piece.value, value_at(piece, piece.right))
        parallel = count > 0 and abs(piece.slope - last.slope) <= 1e-11 * (price_scale + abs(last.slope))
        if parallel and piece.left <= last.right + tolerance.kwh and _meets(last, piece, tolerance):
            last.right = piece.right
        else:
            count = put(pieces, count, piece.left, piece.right, piece.value, piece.slope)
    for piece in pieces[:count]:
        piece.value -= least
    return count, least


@inline
def _meets(one: Any, other: Any, tolerance: Tolerance) -> bool:
    return abs(other.value - value_at(one, other.left)) <= 1000 * tolerance.money


@inline
def _is_same(old: Pieces, new: Pieces, tolerance: Tolerance) -> bool:
    same = len(old) == len(new)
    for index in range(len(old) if same else 0):
        one, other = old[at(index)], new[at(index)]
        same &= max(abs(one.left - other.left), abs(one.right - other.right)) <= 100 * tolerance.kwh
        same &= _meets(one, other, tolerance)
        same &= abs(value_at(one, one.right) - value_at(other, one.right)) <= 1000 * tolerance.money
    return same


@inner
def _backward(
    given: Given, spans: Any, charge_kwh: float, log: Log, out: Decisions
) -> tuple[float, float, int]:
    """Write the decisions that lead to a charge. Returns their cost and gap, and how many are not true."""
    cost, gap, untrue = 0.0, 0.0, 0
    for index in range(len(spans) - 1, -1, -1):
        span = spans[at(index)]
        segments = log.segments[span.logged : span.logged_end]
        segment = segments[_cheapest_at(segments, charge_kwh, given.limits.tolerance)]
        cost += value_at(segment, charge_kwh) if index == len(spans) - 1 else span.least
        gap += span.gap
        if segment.pair >= 0:
            _widen(span, charge_kwh, given.limits.energy_kwh)
            untrue += 1
        length = segment.right - segment.left
        share = min(max((charge_kwh - segment.left) / length, 0.0), 1.0) if length > 0 else 0.0
        charge_kwh = _write(
            given, span, spans[0].first, log.corners[segment.start :], log.corners[segment.end :], share, out
        )
    return cost, gap, untrue


@inline
def _cheapest_at(segments: Any, charge_kwh: float, tolerance: Tolerance) -> int:
    """Among the segments that are nearest to a charge. A true one wins a tie."""
    best, least_miss, least = 0, inf, inf
    for index in range(len(segments)):
        segment = segments[at(index)]
        miss = max(segment.left - charge_kwh, charge_kwh - segment.right, 1000 * tolerance.kwh)
        if miss <= least_miss:
            value = value_at(segment, charge_kwh) + (segment.pair >= 0) * 1000 * tolerance.money
            if miss < least_miss or value < least:
                best, least_miss, least = index, miss, value
    return best


@inline
def _widen(span: Any, charge_kwh: float, energy_kwh: float) -> None:
    """Make a stage true around this charge too, over a range that at least doubles each time."""
    reach_kwh = max(_NEAR_SHARE * energy_kwh, span.high - span.low)
    if span.stop - span.first <= EXACT_STEPS or reach_kwh > energy_kwh:
        reach_kwh = inf
    span.low, span.high = min(span.low, charge_kwh - reach_kwh), max(span.high, charge_kwh + reach_kwh)
    span.stale = True


@inline
def _write(
    given: Given, span: Any, first: int, start: Floats, end: Floats, share: float, out: Decisions
) -> float:
    """Write a stage's decisions at a share of the way between two corners. Returns the charge before it."""
    offers, hours, near = given.offers, given.problem.meter.step_hours, 1e4 * given.limits.tolerance.kwh
    for t in range(span.first, span.stop):
        column = charging_column(t - span.first)
        kw = _between(start, end, column, share) - _between(start, end, column + 1, share)
        out.stored_kwh[at(t - first)] = stored_kwh(
            given.problem.storage, hours, kw if abs(kw) > near else 0.0
        )
    column = charging_column(span.stop - span.first) - 1
    for product in range(len(offers.price)):
        for t in range(span.first, span.stop):
            column += has_award(offers, product, span.first, t)
            kw = _between(start, end, column, share) if offers.share[at(product), at(t)] > 0 else 0.0
            out.awards_kw[at(product), at(t - first)] = kw if kw > near else 0.0
    return _between(start, end, CURVE, share)


@inline
def _between(start: Floats, end: Floats, column: int, share: float) -> float:
    return start[at(column)] + share * (end[at(column)] - start[at(column)])
