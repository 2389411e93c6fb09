"""A scenario's inputs as a table of local days by times of day, from their history on."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from sweep.model.arrays import Flags, Floats, Ints
from sweep.model.forecast_inputs import Feed
from sweep.model.timeline import MINUTES_PER_DAY, Timeline


@dataclass(frozen=True, eq=False)
class Days:
    """A timeline with the whole days of history before it."""

    timeline: Timeline
    before: int  # steps

    @classmethod
    def of(cls, timeline: Timeline, feeds: list[Feed]) -> "Days":
        """With as much history as all of these have."""
        first_s = max((feed.rows.start_s for feed in feeds), default=timeline.start_s)
        return cls(timeline, max(timeline.start_s - first_s, 0) // (60 * timeline.step_minutes))

    @cached_property
    def whole(self) -> Timeline:
        own = self.timeline
        return replace(
            own, start_s=own.start_s - 60 * own.step_minutes * self.before, steps=own.steps + self.before
        )

    @cached_property
    def day(self) -> Ints:
        """By step of the whole, its row in a table."""
        return np.repeat(np.arange(len(self.whole.day_edges) - 1), np.diff(self.whole.day_edges))

    @cached_property
    def slot(self) -> Ints:
        """By step of the whole, its column."""
        return self.whole.minute_of_day // self.whole.step_minutes

    @cached_property
    def is_weekend(self) -> Flags:
        """By day."""
        return ~np.is_busday(self.whole.wall_clock[self.whole.day_edges[:-1]].astype("datetime64[D]"))

    def by_step(self, feed: Feed | None) -> Floats:
        """A feed over the whole, in kW or per kWh; NaN before it begins, and 0 where there is none."""
        if feed is None:
            return np.zeros(self.whole.steps)
        rows = feed.rows_at(self.whole.seconds)
        return np.where(rows >= 0, feed.scale * feed.values[rows.clip(min=0)], np.nan)

    def table(self, values: Floats) -> Floats:
        """Days by slots. A time that a day lacks takes the value before it, or at the start the first."""
        table = np.full((self.day[-1] + 1, MINUTES_PER_DAY // self.whole.step_minutes), np.nan)
        table[self.day, self.slot] = values
        return pd.Series(table.ravel()).ffill().bfill().to_numpy().reshape(table.shape).copy()

    def like(self, day: int, before: int, most: int, by_kind: bool) -> Ints:
        """The latest days before one that are of another's kind, weekday or weekend; any if there is none."""
        earlier = np.arange(max(before - most, 0), before)
        same = earlier[self.is_weekend[earlier] == self.is_weekend[day]]
        return same if by_kind and same.size else earlier
