"""The pieces that a mixed-integer linear program is built from. Nothing here knows of batteries."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from sweep.model.arrays import Flags, Floats, Ints
from sweep.model.rates import Tier

CIRCLE_FOLDS = 7  # 128 chords a quadrant, which stay within 2e-5 of the radius
SQUARE_FOLDS = 11  # 2048 chords, which stay within 6e-8 of the largest square

Term = cp.Expression | Floats | float


class Ranged(NamedTuple):
    """A vector expression, and bounds that every true schedule keeps. Binaries need them to be finite."""

    value: cp.Expression
    low: Floats
    high: Floats

    def minus(self, amount: float | Floats) -> "Ranged":
        return Ranged(self.value - amount, self.low - amount, self.high - amount)

    def plus(self, other: "Ranged") -> "Ranged":
        return Ranged(self.value + other.value, self.low + other.low, self.high + other.high)

    def times(self, factor: float) -> "Ranged":
        """For a factor of at least 0."""
        return Ranged(factor * self.value, factor * self.low, factor * self.high)

    def summed(self, weights: Any) -> "Ranged":
        """For a matrix with no entry below 0."""
        return Ranged(weights @ self.value, weights @ self.low, weights @ self.high)

    def at(self, places: slice) -> "Ranged":
        return Ranged(self.value[places], self.low[places], self.high[places])

    def negated(self) -> "Ranged":
        return Ranged(-self.value, -self.high, -self.low)


class Limit(NamedTuple):
    """Bounds for a result of `Program.variable`."""

    vector: cp.Expression
    low: Floats
    high: Floats


def spread(values: cp.Expression, places: Ints, size: int) -> cp.Expression:
    """A vector of this size with the values at their places, and zero elsewhere."""
    ones = np.ones(len(places))
    return sparse.csr_array((ones, (places, np.arange(len(places)))), shape=(size, len(places))) @ values


class Program:
    """Collects constraints. Callers think in kW and kWh, while HiGHS sees multiples of `unit`.

    Its tolerances are absolute, so this makes them the same share of a home battery and of a power station.
    """

    def __init__(self, unit: float) -> None:
        self.unit = unit
        self.constraints: list[cp.Constraint] = []
        self.has_binaries = False
        # For each result of `variable`: the cvxpy variable behind it, and the amount that it counts from.
        self.origins: dict[cp.Expression, tuple[cp.Variable, Floats]] = {}

    def variable(self, low: ArrayLike, high: ArrayLike) -> cp.Expression:
        """A new vector between these bounds, of which the lower is finite."""
        low, high = np.broadcast_arrays(np.atleast_1d(low), high)
        # Counting from the lower bound keeps the numbers small where the site dwarfs the battery.
        above = cp.Variable(len(low), bounds=[np.zeros(len(low)), (high - low) / self.unit])
        vector = self.unit * above + low if low.any() else self.unit * above
        self.origins[vector] = above, low
        return vector

    def value(self, vector: cp.Expression) -> Floats:
        """The solved amounts of a result of `variable`, which is quicker than asking the expression."""
        above, origin = self.origins[vector]
        return self.unit * np.asarray(above.value) + origin

    def binaries(self, size: int) -> cp.Variable:
        self.has_binaries = True
        return cp.Variable(size, boolean=True)

    def at_most(self, smaller: Term, larger: Term) -> None:
        self.constraints.append(cp.NonNeg((larger - smaller) / self.unit))

    def equal(self, left: Term, right: Term) -> None:
        self.constraints.append(cp.Zero((left - right) / self.unit))

    def positive_part(
        self, amount: Ranged, exact: Flags | bool, needed: Flags | bool = True
    ) -> cp.Expression:
        """max(amount, 0) where `exact`, at least that where `needed`, and anything elsewhere.

        A bound from below is enough wherever more of it costs more. The exact form is McCormick's envelope
        of `amount` times a binary for its sign, and only entries whose sign is open get either.
        """
        value, low, high = amount
        known = cp.multiply(low >= 0, value) if (low >= 0).any() else cp.Constant(np.zeros(len(low)))
        places = np.flatnonzero((low < 0) & (high > 0) & needed)
        if not len(places):
            return known
        part = self.variable(0.0, high[places])
        self.at_most(value[places], part)
        among = np.flatnonzero(np.broadcast_to(exact, low.shape)[places])
        if len(among):
            signed = places[among]
            positive = self.binaries(len(signed))
            self.at_most(part[among], cp.multiply(high[signed], positive))
            self.at_most(part[among], value[signed] - cp.multiply(low[signed], 1 - positive))
        return known + spread(part, places, len(low))

    def tiered_cost(
        self, amount: Ranged, tiers: Sequence[Tier], billed_kw: Ranged | None = None
    ) -> cp.Expression:
        """What one amount costs. A rate that falls needs a binary, and so does an end that pays to raise."""
        cost = tiers[0].rate * amount.value
        for before, tier in pairwise(tiers):
            rise, beyond = tier.rate - before.rate, amount.minus(before.up_to)
            if billed_kw and before.hours:
                later = billed_kw.times(before.hours).minus(before.up_to)
                beyond = Ranged(
                    beyond.value - self.positive_part(later, exact=rise > 0),
                    beyond.low - later.high.clip(min=0),
                    beyond.high - later.low.clip(min=0),
                )
            cost += rise * self.positive_part(beyond, exact=rise < 0)
        return cp.sum(cost)

    def largest(self, floor: float, amounts: Sequence[Ranged], exact: bool = False) -> Ranged:
        """One number that is at least the floor and every entry of the amounts; with `exact`, one of them."""
        low = np.array([max([floor, *(amount.low.max() for amount in amounts)])])
        high = np.array([max([floor, *(amount.high.max() for amount in amounts)])])
        largest, chosen = self.variable(low, high), []
        for amount in amounts:
            places = np.flatnonzero(amount.high > low)
            if len(places):
                self.at_most(amount.value[places], largest)
            if len(places) and exact:
                chosen.append(self.binaries(len(places)))
                self.at_most(
                    largest, amount.value[places] + cp.multiply(high - amount.low[places], 1 - chosen[-1])
                )
        if chosen:
            self.at_most(largest, low + (high - low) * cp.sum(cp.hstack(chosen)))
        return Ranged(largest, low, high)

    def within_circle(self, along: cp.Expression, across: cp.Expression, radius: Term) -> None:
        """Keep points of the first quadrant inside a regular polygon that is inscribed in the circle.

        Each fold turns the sector back by half its angle and mirrors it, until one chord is left. So the
        rows grow with the logarithm of the chords (Ben-Tal and Nemirovski, "On polyhedral approximations
        of the second-order cone").
        """
        # All folds are stated at once, as weights on the point and on each fold's mirrored coordinate,
        # because cvxpy's time grows with the number of expressions.
        forward, *sideways = np.eye(2 + CIRCLE_FOLDS)
        angle, turned = np.pi / 4, []
        for side in sideways[:-1]:
            turned.append(np.cos(angle) * side - np.sin(angle) * forward)
            forward = np.cos(angle) * forward + np.sin(angle) * side
            angle /= 2
        mirrored = self.variable(np.zeros(CIRCLE_FOLDS * along.size), np.inf)
        points, each = cp.hstack([along, across, mirrored]), sparse.eye_array(along.size)
        folds = np.vstack([np.array(turned) - sideways[1:], -np.array(turned) - sideways[1:]])
        self.at_most(sparse.kron(folds, each, "csr") @ points, 0.0)
        self.at_most(sparse.kron([forward + np.tan(angle) * sideways[-1]], each, "csr") @ points, radius)

    def square(self, amount: cp.Expression, most: float) -> cp.Expression:
        """At least the chords of amount^2 between 0 and `most`, for a cost to press down on.

        It folds as the circle does, by u^2 = |u - w/2|^2 + w u - w^2/4 for u from 0 to w.
        """
        width = most
        total: Term = 0.0
        for _ in range(SQUARE_FOLDS):
            total = total + width * amount - width**2 / 4
            width /= 2
            amount = self._magnitude(amount - width)
        return width * amount + total

    def _magnitude(self, amount: cp.Expression) -> cp.Expression:
        magnitude = self.variable(np.zeros(amount.size), np.inf)
        self.at_most(amount, magnitude)
        self.at_most(-amount, magnitude)
        return magnitude
