"""Lay a profile that has no year on dates. It is in standard time, since it knows no clock change."""

from dataclasses import replace
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from sweep.inputs.reader import Reader
from sweep.inputs.table.stamps import no_clock
from sweep.inputs.time.clock import DAY_S, local_time, standard_offset_s
from sweep.inputs.time.gaps import trimmed
from sweep.model.errors import InputError
from sweep.model.findings import finding
from sweep.model.series import Series


def dated(series: Series, reader: Reader) -> Series:
    """A source's series in the year that its keys give, if it has none of its own."""
    year, understood = reader.request.year, reader.understood
    if not understood.yearless:
        if year is not None:
            remedy = 'Use align = "clock".' if reader.request.role == "load" else "Remove it."
            raise InputError(f"year is for a profile without one, and {series.origin} has dates. {remedy}")
        return series
    notes = [finding("no_stamps")] if understood.bare else []
    if year is None:
        year = _year_of(series)
        notes.append(finding("no_year", year=year))
    zone = ZoneInfo(understood.zone or "UTC")
    first_s, end_s = (int(datetime(year + more, 1, 1, tzinfo=zone).timestamp()) for more in (0, 1))
    laid = trimmed(typical_year_over(series, reader, first_s, end_s))
    if understood.bare and laid.end_s < end_s - DAY_S / 2:
        notes.append(finding("short_of_leap_year", year=year))
    return replace(laid, findings=(*laid.findings, *notes))


def typical_year_over(profile: Series, reader: Reader, first_s: int, end_s: int) -> Series:
    """A typical year in standard time, repeated over a span by month, day and hour."""
    zone = reader.request.source.file_timezone or reader.understood.zone
    if zone is None:
        raise no_clock(profile.origin)
    step_s, year = 60 * profile.step_minutes, _year_of(profile)
    offset_s = standard_offset_s(zone, int(local_time(first_s, zone)[:4]))
    first_s -= (first_s + offset_s) % step_s
    wall = (np.arange(first_s, end_s, step_s) + offset_s).astype("datetime64[s]")
    months = wall.astype("datetime64[M]")
    into_month_s = (wall - months).astype(np.int64)
    month = months.astype(np.int64) % 12
    leap_day = (month == 1) & (into_month_s >= 28 * DAY_S) & (year % 4 != 0)
    typical_s = (np.datetime64(f"{year}-01") + month).astype("datetime64[s]").astype(np.int64)
    index = (typical_s + into_month_s - DAY_S * leap_day - profile.start_s) // step_s
    inside = (index >= 0) & (index < profile.steps)
    columns = {
        name: np.where(inside, values.take(index, mode="clip"), np.nan)
        for name, values in profile.columns.items()
    }
    notes = [finding("leap_day_repeated", file=profile.origin)] if leap_day.any() else []
    skips_leap_day = {1, 2} <= set(np.unique(month)) and not (
        (month == 1) & (into_month_s >= 28 * DAY_S)
    ).any()
    if year % 4 == 0 and skips_leap_day:
        notes.append(finding("leap_day_left_out", file=profile.origin))
    local = reader.understood.zone or zone
    return replace(
        profile, start_s=first_s, timezone=local, columns=columns, findings=(*profile.findings, *notes)
    )


def _year_of(profile: Series) -> int:
    """The one that the reader has put it in."""
    return int(local_time((profile.start_s + profile.end_s) // 2, "UTC")[:4])
