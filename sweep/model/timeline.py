"""The steps of a scenario, and the local days and months that they fall in."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sweep.model.arrays import Flags, Floats, Ints

MINUTES_PER_DAY = 1440
HOURS_PER_YEAR = 8760
CLOCK_CHANGE_HOURS = 1


def is_whole_years(hours: Any) -> Any:
    """Whether a span, or each of an array of spans, is a whole number of years, leap years too."""
    whole = np.round(hours / HOURS_PER_YEAR)
    beyond, leap_hours = hours - whole * HOURS_PER_YEAR, 24 * ((whole + 3) // 4)
    return (whole > 0) & (beyond >= -CLOCK_CHANGE_HOURS) & (beyond <= leap_hours + CLOCK_CHANGE_HOURS)


def years_in(hours: Any) -> Any:
    """Whole years count as such, and any other span in years of 365 days."""
    return np.where(is_whole_years(hours), np.round(hours / HOURS_PER_YEAR), hours / HOURS_PER_YEAR)


@dataclass(frozen=True)
class Timeline:
    """Even steps in absolute time, so a local day can have 23 or 25 hours."""

    start_s: int  # seconds since 1970 in UTC
    step_minutes: int
    steps: int
    timezone: str

    @property
    def step_hours(self) -> float:
        return self.step_minutes / 60

    @cached_property
    def seconds(self) -> Ints:
        """The start of each step, in seconds since 1970 in UTC."""
        return self.start_s + 60 * self.step_minutes * np.arange(self.steps, dtype=np.int64)

    @cached_property
    def instants(self) -> pd.DatetimeIndex:
        """The start of each step, zone-aware."""
        utc = pd.DatetimeIndex(self.seconds.astype("datetime64[s]"), tz="UTC", name="time")
        return utc.tz_convert(self.timezone)

    @cached_property
    def wall_clock(self) -> NDArray[np.datetime64]:
        """The start of each step as the local clock shows it."""
        return self.instants.tz_localize(None).to_numpy()

    @cached_property
    def minute_of_day(self) -> Ints:
        """The start of each step, in minutes after midnight on the local clock."""
        return self.wall_clock.astype("datetime64[m]").astype(np.int64) % MINUTES_PER_DAY

    @cached_property
    def day_edges(self) -> Ints:
        """The first step of each local day, and then the number of steps."""
        return self._edges("D")

    @cached_property
    def month_edges(self) -> Ints:
        """The first step of each local month, and then the number of steps."""
        return self._edges("M")

    @cached_property
    def months(self) -> NDArray[np.datetime64]:
        """The calendar months that the steps touch."""
        return self.wall_clock[self.month_edges[:-1]].astype("datetime64[M]")

    @cached_property
    def years(self) -> list[range]:
        """The months of each year of a contract that begins with the timeline."""
        count = len(self.months)
        starts = list(range(0, count, 12))
        # A timeline that begins inside a month touches 13 of them in a year.
        if len(starts) > 1 and count % 12 == 1 and is_whole_years(self.steps * self.step_hours):
            starts.pop()
        return [range(start, stop) for start, stop in pairwise([*starts, count])]

    @cached_property
    def month_hours(self) -> Floats:
        """How many hours of each month the steps cover."""
        return np.diff(self.month_edges) * self.step_hours

    def block_starts(self, minutes: int) -> Flags:
        """The steps that begin a block of the local day. A clock change stretches one of over an hour."""
        if minutes <= 60:
            return self.minute_of_day % minutes == 0
        blocks = np.maximum.accumulate(self.wall_clock.astype("datetime64[m]").astype(np.int64)) // minutes
        return np.diff(blocks, prepend=-1) != 0

    def published_until(self, hour: float) -> Ints:
        """By step, the end of the last known day, if each is published at this hour of the day before."""
        today = np.searchsorted(self.day_edges, np.arange(self.steps), side="right")
        last = np.minimum(today + (self.minute_of_day >= 60 * hour), len(self.day_edges) - 1)
        return np.maximum.accumulate(self.day_edges[last])

    def steps_of(self, months: range) -> slice:
        """The steps of consecutive months, which are counted from the timeline's first."""
        return slice(int(self.month_edges[months.start]), int(self.month_edges[months.stop]))

    def when(self, step: int) -> str:
        """The local start of a step, for messages."""
        return f"{self.instants[step]:%Y-%m-%d %H:%M}"

    def _edges(self, unit: str) -> Ints:
        # Some zones put the clock back across midnight; a day or month that has begun does not end again.
        periods = np.maximum.accumulate(self.wall_clock.astype(f"datetime64[{unit}]").astype(np.int64))
        return np.concatenate(([0], np.flatnonzero(np.diff(periods)) + 1, [self.steps])).astype(np.int64)
