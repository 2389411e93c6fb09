"""One uncertain input as its usual day plus a residual, which moves among a few states as a Markov chain.

Everything for a day is learned from the days before it.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from sweep.model.arrays import Floats, Ints
from sweep.operate.stochastic.history import Days
from sweep.solve.kernel.jit import kernel

PROFILE_DAYS = 28
TRIMMED = 0.25  # the share of those days that the usual day leaves out at each end
CHAIN_DAYS = 56
HALF_LIFE_DAYS = 21.0  # a day this old counts half
SMOOTHING_HOURS = 1.5  # neighbouring hours lend each other their counts
POOLED_SHARE = 0.03  # and all hours lend this much
MEMORY_HOURS = 0.7  # the signal is the residual, averaged over about this long
QUANTILES = np.array([0.02, 0.06, 0.14, 0.25, 0.38, 0.5, 0.62, 0.74, 0.84, 0.91, 0.96, 0.985])
STATES = len(QUANTILES) + 1


class Chain(NamedTuple):
    """The residual's states, by hour of the day."""

    scale: Floats  # by hour: the usual size of the signal
    edges: Floats  # between the states, in that size
    level: Floats  # hours by states: the mean residual
    moves: Floats  # hours by states by states: the chance of each state at the next step


class Learner:
    """`ahead` is a forecast of the input that is known a day before, and takes the place of its usual day."""

    def __init__(self, days: Days, values: Floats, by_kind: bool, ahead: Floats | None = None) -> None:
        self.days, self.values, self.table, self._by_kind = days, values, days.table(values), by_kind
        self._usual: dict[tuple[bool, int], Floats] = {}
        usual_days = np.array([self.usual(day, day) for day in range(len(self.table))])
        usual = usual_days[days.day, days.slot]
        self.usual_size = np.abs(usual_days).mean(axis=1)[days.day]  # by step, as is `expected`
        self.expected = usual if ahead is None else np.where(np.isnan(ahead), usual, ahead)
        residual = values - self.expected
        self._signal = recent_mean(residual, MEMORY_HOURS, days)
        self._residuals, self._signals = days.table(residual), days.table(self._signal)
        slots = self.table.shape[1]
        self._hour = np.arange(slots) * 24 // slots

    def states(self, chain: Chain, steps: slice) -> Ints:
        """Of these steps of the whole, each from what is known at it."""
        scale = chain.scale[self._hour[self.days.slot[steps]]]
        return np.searchsorted(chain.edges, self._signal[steps] / scale)

    def usual(self, day: int, today: int) -> Floats:
        """By slot, a trimmed mean of the latest days. With none, the first value stands for all."""
        if not today:
            return np.full(self.table.shape[1], self.values[0])
        key = self._by_kind and bool(self.days.is_weekend[day]), today
        if key not in self._usual:
            earlier = self.days.like(day, today, PROFILE_DAYS, self._by_kind)
            cut = int(TRIMMED * earlier.size)
            self._usual[key] = np.sort(self.table[earlier], axis=0)[cut : earlier.size - cut].mean(axis=0)
        return self._usual[key]

    def chain(self, today: int) -> Chain:
        """A state that was never seen stays as it is."""
        earlier = self.days.like(today, today, CHAIN_DAYS, self._by_kind)
        residual, signal = (
            each[earlier] if earlier.size else np.zeros((1, len(self._hour)))
            for each in (self._residuals, self._signals)
        )
        sizes = np.bincount(self._hour, np.abs(signal).mean(axis=0), 24)
        scale = np.maximum(_lending() @ sizes / _lending().sum(axis=1), 1e-12)
        signal = signal / scale[self._hour]
        edges = np.sort(signal, axis=None)[(QUANTILES * signal.size).astype(int)]
        age = today - earlier if earlier.size else np.zeros(1)
        counts = np.zeros((24, STATES, STATES + 2))
        _count(signal, residual / scale[self._hour], 0.5 ** (age / HALF_LIFE_DAYS), self._hour, edges, counts)
        counts = (_lending() @ counts.reshape(24, -1)).reshape(counts.shape)
        moves, count = counts[:, :, :STATES], counts[:, :, STATES]
        level = counts[:, :, STATES + 1] / np.maximum(count, 1e-300)
        moves += 1e-9 * np.eye(STATES)
        return Chain(
            scale,
            edges,
            np.where(count > 0, level, np.append(edges, edges[-1])) * scale[:, None],
            moves / moves.sum(axis=2, keepdims=True),
        )


@kernel
def _count(
    signal: Floats, residual: Floats, weight: Floats, hour: Ints, edges: Floats, counts: Floats
) -> None:
    """Add up, by hour and state, the moves to each state, the visits, and their residuals."""
    for day in range(len(signal)):
        before = 0
        for slot in range(len(hour)):
            state = 0
            for edge in range(STATES - 1):
                state += signal[day, slot] > edges[edge]
            counts[hour[slot], state, STATES] += weight[day]
            counts[hour[slot], state, STATES + 1] += weight[day] * residual[day, slot]
            if slot:
                counts[hour[slot - 1], before, state] += weight[day]
            before = state


def recent_mean(values: Floats, hours: float, days: Days) -> Floats:
    """By step, the mean of the values so far, with weights that fade over about this long."""
    share = 1 - np.exp(-days.timeline.step_hours / hours)
    return pd.Series(values).ewm(alpha=share, adjust=False).mean().to_numpy()


@cache
def _lending() -> Floats:
    apart = np.abs((np.arange(24)[:, None] - np.arange(24) + 12) % 24 - 12)
    return np.exp(-0.5 * (apart / SMOOTHING_HOURS) ** 2) + POOLED_SHARE
