"""The span that a study's inputs share, and series laid on one timeline."""

from collections.abc import Iterable, Mapping
from datetime import datetime
from functools import lru_cache
from math import gcd

import numpy as np
import pandas as pd

from sweep.inputs.time.gaps import require_whole
from sweep.model.arrays import Floats, Ints
from sweep.model.errors import InputError
from sweep.model.series import Series
from sweep.model.timeline import MINUTES_PER_DAY, Timeline

Span = tuple[datetime, datetime]  # a start and an exclusive end, on a local clock

_YEAR_DAYS = 365.2425


def instant_s(local: datetime, timezone: str) -> int:
    """When a clock first shows this time, or jumps over it."""
    stamp = pd.Timestamp(local).tz_localize(timezone, ambiguous=True, nonexistent="shift_forward")
    return int(stamp.timestamp())


def local_time(seconds: int, timezone: str) -> datetime:
    """What a clock shows at an instant."""
    return pd.Timestamp(seconds, unit="s", tz=timezone).tz_localize(None).to_pydatetime()


def local_span(series: Series, timezone: str) -> Span:
    """The start and the end of a series on a clock."""
    return local_time(series.start_s, timezone), local_time(series.end_s, timezone)


def show(moment: datetime) -> str:
    """A date, with its time unless that is midnight."""
    return f"{moment:%Y-%m-%d %H:%M}".removesuffix(" 00:00")


def shared_span(spans: Mapping[str, Span], start: datetime | None, end: datetime | None) -> Span:
    """The study's span: as asked where every input covers it, and else what they all share."""

    def cover(place: str) -> str:
        return f"{place} covers {show(spans[place][0])} to {show(spans[place][1])}"

    if start and end and start >= end:
        raise InputError(f"end {show(end)} is not after start {show(start)}. The end is exclusive; move it.")
    if start and end and not spans:
        return start, end
    latest, earliest = max(spans, key=lambda p: spans[p][0]), min(spans, key=lambda p: spans[p][1])
    first, last = spans[latest][0], spans[earliest][1]
    if first >= last:
        raise InputError(
            f"the inputs share no span: {cover(earliest)}, and {cover(latest)}. Use inputs from the same "
            'period, or lay a site or solar on another year with align = "clock".'
        )
    for key, asked, inside in (
        ("start", start, start and first <= start < last),
        ("end", end, end and first < end <= last),
    ):
        if asked and not inside:
            raise InputError(
                f"{key} is {show(asked)}, but {cover(latest if asked <= first else earliest)}. Choose a "
                f"span within {show(first)} to {show(last)}, or remove {key}."
            )
    return start or first, end or last


def common_timeline(
    span: Span,
    timezone: str,
    by_instant: Iterable[Series],
    by_clock: Iterable[Series],
    longest_minutes: int,
) -> Timeline:
    """The longest steps on which every series is constant and every local hour begins."""
    start_s, end_s = (instant_s(moment, timezone) for moment in span)
    minutes = gcd(60, longest_minutes, (end_s - start_s) // 60)
    for series in by_instant:
        minutes = gcd(minutes, series.step_minutes, (series.start_s - start_s) // 60)
    for series in by_clock:
        minutes = gcd(minutes, series.step_minutes, int(np.gcd.reduce(_own_timeline(series).minute_of_day)))
    return _timeline(start_s, end_s, minutes, timezone)


def by_instant(series: Series, timeline: Timeline, place: str) -> dict[str, Floats]:
    """Each column at the timeline's own instants."""
    end_s = timeline.start_s + 60 * timeline.step_minutes * timeline.steps
    if timeline.start_s < series.start_s or end_s > series.end_s:
        first, last = local_span(series, timeline.timezone)
        raise InputError(
            f"{place} covers {show(first)} to {show(last)}, which is not the whole study. Set start and end "
            "within it."
        )
    require_whole(series, timeline.start_s, end_s, place)
    return _take(series, (timeline.seconds - series.start_s) // (60 * series.step_minutes))


def by_clock(series: Series, timeline: Timeline, place: str) -> dict[str, Floats]:
    """Each column by local time: every day takes the profile's nearest in the year with its weekday.

    An hour that the profile's day skips holds the value before it; of a repeated hour, the first is taken.
    """
    wall_minutes = _wall_minutes(timeline)
    days, day_of_step = np.unique(wall_minutes // MINUTES_PER_DAY, return_inverse=True)
    wanted = twin_days(series, days, place)[day_of_step] * MINUTES_PER_DAY + timeline.minute_of_day
    shown, first_row = np.unique(_wall_minutes(_own_timeline(series)), return_index=True)
    return _take(series, first_row[np.maximum(np.searchsorted(shown, wanted, side="right") - 1, 0)])


def twin_days(series: Series, days: Ints, place: str) -> Ints:
    """For each day since 1970, the whole day of the profile that stands in for it."""
    own = _own_timeline(series)
    require_whole(series, series.start_s, series.end_s, place)
    start, end = (np.datetime64(moment, "m").astype(np.int64) for moment in local_span(series, own.timezone))
    whole = np.arange(-(-start // MINUTES_PER_DAY), end // MINUTES_PER_DAY)
    if not whole.size:
        raise InputError(f'{place} holds no whole day, which align = "clock" needs. Give a longer profile.')
    apart = days[:, None] - whole[None, :]
    # Weekday first, then season; among the years of a long profile, the nearest.
    distance = 1000.0 * (apart % 7 != 0) + seasons_apart(apart) + 1e-6 * np.abs(apart)
    return whole[np.argmin(distance, axis=1)]


def seasons_apart(days: Ints) -> Floats:
    """How many days apart in the year two dates are that lie so many days apart."""
    return np.abs((days + _YEAR_DAYS / 2) % _YEAR_DAYS - _YEAR_DAYS / 2)


@lru_cache(maxsize=32)
def _timeline(start_s: int, end_s: int, minutes: int, timezone: str) -> Timeline:
    timeline = Timeline(start_s, minutes, (end_s - start_s) // (60 * minutes), timezone)
    finer = gcd(minutes, int(np.gcd.reduce(timeline.minute_of_day)))
    return timeline if finer == minutes else _timeline(start_s, end_s, finer, timezone)


@lru_cache(maxsize=8)
def _own_timeline(series: Series) -> Timeline:
    return Timeline(series.start_s, series.step_minutes, series.steps, series.timezone)


def _wall_minutes(timeline: Timeline) -> Ints:
    return timeline.wall_clock.astype("datetime64[m]").astype(np.int64)


def _take(series: Series, rows: Ints) -> dict[str, Floats]:
    return {name: np.asarray(values, dtype=np.float64)[rows] for name, values in series.columns.items()}
