"""A programme's events, from a file or from the top days, and what they pay in each step."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sweep.inputs.keyed_rows import keyed_rows
from sweep.inputs.request import within
from sweep.model.arrays import Flags, Floats, Ints
from sweep.model.errors import InputError
from sweep.model.findings import Finding, finding
from sweep.model.programme import NOTICE_HOURS, Programme
from sweep.model.services import Events
from sweep.model.time_of_use import at_minutes, in_seasons
from sweep.model.timeline import Timeline
from sweep.study.series.calendar import instant_s


class Call(NamedTuple):
    """One event, in seconds since 1970, with the calendar year in which it starts."""

    start_s: int
    end_s: int
    year: int


def with_events_read(table: Mapping[str, Any], folder: Path, place: str) -> dict[str, Any]:
    """A programme's table with the events of its file in it."""
    if not isinstance(file := table.get("events"), str):
        return dict(table)
    with within(f"{place}.events"):
        rows = keyed_rows(file, folder, "start", "the columns start and end")
        events = [{key: _moment(row, key, where) for key in ("start", "end")} for where, row in rows]
    return {**table, "events": events}


def _moment(row: Mapping[str, Any], key: str, where: str) -> str:
    text = str(row.get(key, "")).strip()
    try:
        moment = datetime.fromisoformat(text) if len(text) > len("2025-07-01") else None
    except ValueError:
        moment = None
    if moment is None or moment.tzinfo:
        found = f"{key} = {text!r}" if text else f"no {key}"
        raise InputError(f"{where} has {found}. Write a local date and time, such as 2025-07-01 16:00.")
    return moment.isoformat()


def calls_of(programme: Programme, timeline: Timeline, signal: Floats) -> list[Call]:
    """All its events, within the span or not. The top days have the highest `signal` within their hours."""
    if not programme.top_days:
        zone = timeline.timezone
        return [
            Call(instant_s(each.start, zone), instant_s(each.end, zone), each.start.year)
            for each in programme.listed
        ]
    days = timeline.wall_clock.astype("datetime64[D]")
    is_open = at_minutes(programme.hours)[timeline.minute_of_day] & _in_season(programme, days)
    open_days, places = np.unique(days[is_open], return_inverse=True)
    highest = np.full(len(open_days), -np.inf)
    np.maximum.at(highest, places, signal[is_open])
    ranked = open_days[np.argsort(-highest, kind="stable")]
    years = _years(ranked)
    top = [day for year in np.unique(years) for day in ranked[years == year][: programme.top_days]]
    edges = np.flatnonzero(np.diff(is_open & np.isin(days, np.array(top, days.dtype)), prepend=0, append=0))
    seconds = (timeline.start_s + 60 * timeline.step_minutes * edges).tolist()
    return list(map(Call, seconds[::2], seconds[1::2], _years(days[edges[::2]]).tolist()))


def laid_events(programme: Programme, calls: list[Call], timeline: Timeline) -> Events:
    """A year's payment is spread over all its events' hours, so those outside the span are not earned."""
    hours: dict[int, float] = defaultdict(float)
    for each in calls:
        hours[each.year] += (each.end_s - each.start_s) / 3600
    (rate, yearly_rate), seconds = np.zeros((2, timeline.steps)), timeline.seconds
    known_from = np.zeros(timeline.steps, np.int64)
    for start_s, end_s, year in calls:
        steps = slice(*np.searchsorted(seconds, [start_s, end_s]))
        yearly_rate[steps] = programme.per_kw / hours[year]
        rate[steps] = programme.per_kwh + yearly_rate[steps]
        known_from[steps] = np.searchsorted(seconds, start_s - 3600 * NOTICE_HOURS)
    return Events(rate, yearly_rate, known_from)


def programme_findings(
    programme: Programme, calls: list[Call], timeline: Timeline, place: str
) -> Iterator[Finding]:
    """Where the span and the events do not match. Raises where no event is within it."""
    end_s = timeline.start_s + 60 * timeline.step_minutes * timeline.steps
    met = [each for each in calls if each.end_s > timeline.start_s and each.start_s < end_s]
    if not met:
        raise InputError(
            f"{place} has no event from {timeline.when(0)} to {timeline.when(timeline.steps - 1)}. Give it "
            "events or dates within the study's span."
        )
    if count := sum(each.start_s < timeline.start_s or each.end_s > end_s for each in calls):
        yield finding("events_outside", programme=place, count=count, total=len(calls))
    days = np.unique(timeline.wall_clock.astype("datetime64[D]"))
    years = np.unique(_years(days)).tolist()
    if lacking := [str(year) for year in years if all(each.year != year for each in met)]:
        yield finding("years_without_events", programme=place, years=lacking)
    whole = np.arange(f"{years[0]}-01-01", f"{years[-1] + 1}-01-01", dtype="datetime64[D]")
    missed = {*_years(np.setdiff1d(whole[_in_season(programme, whole)], days)).tolist()}
    if programme.top_days and (cut := sorted(missed & {each.year for each in met})):
        yield finding("part_of_season", programme=place, years=list(map(str, cut)))


def _years(days: np.ndarray) -> Ints:
    return days.astype("datetime64[Y]").astype(np.int64) + 1970


def _in_season(programme: Programme, days: np.ndarray) -> Flags:
    months = days.astype("datetime64[M]")
    dates = 100 * (months.astype(np.int64) % 12 + 1) + (days - months).astype(np.int64) + 1
    return in_seasons(dates, programme.dates or ["01-01..12-31"])
