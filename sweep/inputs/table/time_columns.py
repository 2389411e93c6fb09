"""Find where a table of no known format tells the time: in stamps, across its header, or by its length."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

from sweep.inputs.request import Unsettled, setting_text
from sweep.inputs.table.headers import clock_in, end_in, quoted, tidy
from sweep.inputs.table.sample import LOOKS, Sample, has_stamp, is_number
from sweep.inputs.table.sheets import ROWS_BELOW, Sheet, Top
from sweep.inputs.table.stamps import parse_time, period_number
from sweep.inputs.time.clock import DAY_S

PERIOD = re.compile(
    r"(settlement|trading|delivery)?(period[eo]?|interval|sp|slot|hh|halfhour)(no|number|id)?"
)
_PARTS = {
    "year": "year|yr|jahr|ano|annee",
    "month": "month|mo|monat|mes|mois",
    "day": "day|dy|tag|dia|jour",
    "hour": "hour|hr|stunde|hora|heure",
    "minute": "minute|min",
}
_FEWEST_PERIODS = 23
_MIDNIGHT = re.compile(r"(?<![\d:])0?0:00(:00)?$|^[^:]*$")
_OFFSET = re.compile(r"(?<=:\d\d) ?[+-]\d\d:\d\d$")  # from UTC, which can end as a midnight does


def stamp_columns(sample: Sample) -> dict[str, int]:
    """The columns that tell the time, by role; none if the table has no dates."""
    stamps, dates, times = _by_look(sample)
    if not (stamps or dates):
        return _parts(sample)
    times = times or _period_column(sample)
    if stamps and times and _only_midnights(sample, stamps[0]):
        stamps, dates = [], stamps  # a workbook's dates come with a midnight
    if stamps or not times:
        return _with_end(sample, "date", stamps or dates)
    return {"date": _start_column(sample, dates)} | _with_end(sample, "hour", times)


def time_roles(sample: Sample) -> set[int]:
    """Every column that may tell the time, without choosing among them."""
    named = {at for at, key in enumerate(sample.keys) if PERIOD.fullmatch(key)}
    return named | {at for own in _by_look(sample) for at in own} | {*_parts(sample).values()}


def day_column(sample: Sample) -> dict[str, int]:
    """The column of dates in a table that has a day in each row."""
    stamps, dates, _ = _by_look(sample)
    dates = dates or [at for at in stamps if _only_midnights(sample, at)]
    return {"date": _start_column(sample, dates)} if dates else {}


def periods_across(cells: list[str]) -> dict[int, str]:
    """By column, the number of the day's period, if a header's cells count through a day."""
    if len(cells) < _FEWEST_PERIODS or has_stamp(cells, ("stamp", "date")):
        return {}
    cells = [tidy(cell) for cell in cells]
    times = {
        at: re.search(r"\d\d?:\d\d(:00)?( ?[ap]m)?|^\d\d? ?(- ?\d\d?|[ap]m)$", cell, re.I)
        for at, cell in enumerate(cells)
    }
    seconds = {
        at: time_s for at, found in times.items() if found and (time_s := parse_time(found[0], "UTC")[0]) >= 0
    }
    ranges = all(cells[at].count(":") > 1 and "-" in cells[at] for at in seconds)
    numbers = _of_times(seconds, ranges) if len(seconds) >= _FEWEST_PERIODS else _of_numbers(cells)
    found = sorted(set(numbers.values()))
    if len(found) < _FEWEST_PERIODS or found != list(range(found[0], found[0] + len(found))) or found[0] > 1:
        return {}
    return {at: str(number + 1 - found[0]) for at, number in numbers.items()}


def bare_headers(sheet: Sheet, decimal: str | None) -> Iterator[Top]:
    """Headers above rows of nothing but numbers. Where the file has none, its columns are numbered."""
    above: dict[str, Top] = {}
    for top in sheet.tops(narrow=True):
        rows = [_trimmed(row) for row in (top.cells, *top.below)]
        header = above.get(top.delimiter)
        above[top.delimiter] = top
        if len(rows) <= ROWS_BELOW or not all(is_number(cell) for row in rows for cell in row):
            continue
        width, named = len(rows[0]), len(_trimmed(header.cells)) if header else 0
        if any(len(row) != width for row in rows) or (width > 1 and top.delimiter == decimal):
            continue
        if header and named == width and not any(map(is_number, header.cells)):
            yield header
        elif not (named == 1 and width == 2 and top.delimiter == ","):  # and else a decimal comma
            names = [f"column {number}" for number in range(1, width + 1)]
            yield replace(top, line=top.line - 1, cells=names, below=rows)


def counter_column(sample: Sample) -> dict[str, int]:
    """The first column, if it numbers the rows of a table without stamps."""
    counts = len(sample.keys) > 1 and _counts(sample.below(0), from_anywhere=False)
    return {"counter": 0} if counts else {}


def _trimmed(row: list[str]) -> list[str]:
    cells = [tidy(cell) for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _by_look(sample: Sample) -> list[list[int]]:
    looks = [sample.look(at) for at in range(len(sample.keys))]
    return [[at for at, each in enumerate(looks) if each == look] for look in LOOKS]


def _only_midnights(sample: Sample, at: int) -> bool:
    return all(
        _MIDNIGHT.search(_OFFSET.sub("", cell)) and not re.fullmatch(r"\d{9,}|\d+\.\d+", cell)
        for cell in sample.below(at)
    )


def _counts(cells: list[str], from_anywhere: bool) -> bool:
    """Whether these are whole numbers that go up by one."""
    numbers = [period_number(cell) for cell in cells if is_number(cell)]
    return (
        len(numbers) > 2
        and (from_anywhere or numbers[0] <= 1)
        and numbers == [numbers[0] + n for n in range(len(numbers))]
    )


def _period_column(sample: Sample) -> list[int]:
    """By its header, or as the column after the dates that counts from 1."""
    whole = [
        at for at in range(len(sample.keys)) if any(period_number(cell) >= 0 for cell in sample.below(at))
    ]
    named = [at for at in whole if PERIOD.fullmatch(sample.keys[at])]
    counting = [
        at for at in whole if at and sample.look(at - 1) and _counts(sample.below(at), from_anywhere=False)
    ]
    return (named or counting)[:1]


def _parts(sample: Sample) -> dict[str, int]:
    found = {
        role: at
        for role, names in _PARTS.items()
        for at, key in enumerate(sample.keys)
        if re.fullmatch(names, key)
    }
    return found if {"month", "day", "hour"} <= found.keys() else {}


def _with_end(sample: Sample, role: str, columns: list[int]) -> dict[str, int]:
    start = _start_column(sample, columns)
    ends = [at for at in columns if end_in(sample.names[at]) == "end" and len(set(sample.below(at))) > 1]
    paired = len(ends) == 1 and end_in(sample.names[start]) == "start" and sample.numbers(ends[0]) == 0
    return {role: start} | ({"end": ends[0]} if paired else {})


def _start_column(sample: Sample, columns: list[int]) -> int:
    names = sample.names
    columns = [at for at in columns if end_in(names[at]) != "end"] or columns
    columns = [at for at in columns if end_in(names[at]) == "start"] or columns
    columns = [at for at in columns if clock_in(names[at])] or columns
    columns = [at for at in columns if "local" in sample.keys[at]] or columns
    if len(columns) > 1:
        fitting = [names[at] for at in columns]
        raise Unsettled(
            f"{sample.place} has several columns that could be the time: {quoted(fitting)}. Set time_column "
            f"to one, as in {setting_text('time_column', fitting[0])}, or to a list of a date and a time of "
            "day.",
            "time_column",
        )
    return columns[0]


def _of_times(seconds: dict[int, float], starts: bool) -> dict[int, int]:
    """A midnight in the last column closes the day, so that the times are the periods' ends."""
    *_, last = seconds
    seconds = seconds | {last: seconds[last] or DAY_S * (not starts)}
    step_s = min(
        (later - earlier for earlier, later in pairwise(sorted(set(seconds.values())))), default=DAY_S
    )
    return (
        {}
        if any(each % step_s for each in seconds.values())
        else {at: round(each / step_s) for at, each in seconds.items()}
    )


def _of_numbers(cells: list[str]) -> dict[int, int]:
    """Of the cells that differ in nothing but their number, the largest group."""
    groups: dict[str, dict[int, int]] = {}
    for at, cell in enumerate(cells):
        found = re.fullmatch(r"(\D*?)(H\d+Q\d|\d+(?:\.0|[abx*]\b|\*)?)(\D*)", cell, re.I)
        if found and (number := period_number(found[2])) >= 0:
            groups.setdefault(f"{found[1]} {found[3]}", {})[at] = int(number)
    return max(groups.values(), key=len, default={})
