"""The best sizes within ranges, by a coarse look at the whole box and then Nelder and Mead's simplex.

A design's worth is piecewise linear in its sizes, with ridges where energy and power bind together. A simplex
needs no gradient and turns to follow a ridge; where it collapses on one too early, a fresh one goes on.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from itertools import product

import numpy as np

from sweep.decide.case import Case, Trial
from sweep.decide.lockstep import Work
from sweep.decide.question import Ranges
from sweep.decide.rows import Judged, Values
from sweep.model.arrays import Floats

DIGITS = 4  # sizes are tried, and so reported, to this many significant digits
# The most designs that are solved, by the number of ranges.
MOST_SOLVES = {1: 30, 2: 160, 3: 400, 4: 900, 5: 1500, 6: 2500, 7: 4500}
# A range from 0 is searched from this share of its top, since buying none of a thing is a design by itself.
LEAST_SHARE = 1e-4
_PURCHASES = ("energy_kwh", "solar_kw")
_BROKEN = 1e13  # worse than any score


class _Spent(Exception):
    """The search has solved as many designs as it may."""


def simplex_sizes(case: Case, base: Values, ranges: Ranges) -> Work[Judged]:
    """The best design that was found with these other values; if none keeps the limits, the closest."""
    tried: dict[tuple[float, ...], Judged] = {}
    polish = 2 * len(ranges) + 2

    def judge(sizes: Values, most: int) -> Work[Judged]:
        key = tuple(sizes.values())
        if key not in tried:
            if len(tried) >= most:
                raise _Spent
            (tried[key],) = yield [Trial(case, base | sizes)]
        return tried[key]

    def cost(shares: Floats) -> Work[float]:
        inside = _affordable(case, base, ranges, shares.clip(0, 1))
        found = yield from judge(_sizes(ranges, inside), MOST_SOLVES[len(ranges)] - polish)
        broken, score = found.broken, found.score
        if found.breaches and any(each.merit[:2] == (0, False) for each in tried.values()):
            broken += found.breaches / (1 + found.breaches)
        value = _BROKEN * (1 + min(broken, 1e6)) if broken else min(max(score, -_BROKEN), _BROKEN)
        # The slope leads a simplex back from where all its points would stand for the same design.
        return value + 1e-3 * abs(value) * float(np.abs(shares - inside).sum())

    def best() -> Values:
        return dict(zip(ranges, min(tried, key=lambda key: (tried[key].merit, key)), strict=True))

    levels = (0.0, 0.25, 0.5, 0.75, 1.0) if len(ranges) == 1 else (0.1, 0.5, 0.9)
    coarse = np.array(list(product(levels, repeat=len(ranges))))
    first = [_sizes(ranges, _affordable(case, base, ranges, shares)) for shares in coarse]
    found = yield [Trial(case, base | sizes) for sizes in first]
    tried |= {tuple(sizes.values()): each for sizes, each in zip(first, found, strict=True)}
    with suppress(_Spent):
        start = coarse[np.argmin((yield from _each(cost, coarse)))]
        for width in (0.2, -0.08, 0.03, -0.01):
            steps = width * np.diag(np.where(start > 0.5, -1.0, 1.0))
            start = yield from nelder_mead(cost, np.vstack([start, start + steps]), abs(width) / 40)
    # A kink, such as a converter ratio of 1, lies at a round number that a simplex only approaches.
    for digits in (3, 2):
        for keys in ([*ranges], *([key] for key in ranges)):
            sizes = best()
            yield from judge(
                sizes | {key: _rounded(sizes[key], digits, ranges[key]) for key in keys},
                MOST_SOLVES[len(ranges)],
            )
    return tried[tuple(best().values())]


def nelder_mead(cost: Callable[[Floats], Work[float]], simplex: Floats, width: float) -> Work[Floats]:
    """The best corner, once all lie within this width of it. The steps are those of scipy's method.

    Scipy's own calls its function and waits, so it could not share its solves' batches with other cases.
    """
    values, sides = np.array((yield from _each(cost, simplex))), simplex.shape[1]
    for _ in range(100 * sides):
        order = np.argsort(values, kind="stable")
        simplex, values = simplex[order], values[order]
        if np.abs(simplex[1:] - simplex[0]).max() <= width:
            break
        centre, worst = simplex[:-1].sum(axis=0) / sides, simplex[-1]
        point = 2 * centre - worst
        value = yield from cost(point)
        if value < values[0]:
            if (further := (yield from cost(3 * centre - 2 * worst))) < value:
                point, value = 3 * centre - 2 * worst, further
        elif value >= values[-2]:
            is_outside, reflected = value < values[-1], value
            point = 1.5 * centre - 0.5 * worst if is_outside else 0.5 * centre + 0.5 * worst
            value = yield from cost(point)
            if value > reflected if is_outside else value >= values[-1]:
                simplex[1:] = simplex[0] + 0.5 * (simplex[1:] - simplex[0])
                values[1:] = yield from _each(cost, simplex[1:])
                continue
        simplex[-1], values[-1] = point, value
    return simplex[values.argmin()]


def _each(cost: Callable[[Floats], Work[float]], points: Floats) -> Work[list[float]]:
    values = []
    for point in points:
        values.append((yield from cost(point)))
    return values


def _sizes(ranges: Ranges, shares: Floats) -> Values:
    """A point of the unit box as sizes. Ranges are logarithmic where they can be, so small sizes are seen."""
    sizes = {}
    for (key, (low, high)), share in zip(ranges.items(), shares, strict=True):
        size = (
            low * (high / low) ** share
            if low
            else high * max(share**2, LEAST_SHARE if key in _PURCHASES else 0.0)
        )
        sizes[key] = float(high) if share == 1 else _rounded(size, DIGITS, (low, high))
    return sizes


def _rounded(size: float, digits: int, ends: tuple[float, float]) -> float:
    return min(max(float(f"{size:.{digits}g}"), ends[0]), ends[1])


def _affordable(case: Case, base: Values, ranges: Ranges, shares: Floats) -> Floats:
    """The point itself, or the last one within the budget on the way to it from the smallest design."""
    budget = case.question.budget
    if budget == math.inf or case.capital_cost(base | _sizes(ranges, shares)) <= budget:
        return shares
    low, high = 0.0, 1.0
    for _ in range(14):
        middle = (low + high) / 2
        low, high = (
            (middle, high)
            if case.capital_cost(base | _sizes(ranges, middle * shares)) <= budget
            else (low, middle)
        )
    return low * shares
