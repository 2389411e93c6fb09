"""The hours, days, dates and holidays that a time-of-use period is written in."""

import re
from datetime import date, timedelta
from typing import Annotated, Any, Literal

import numpy as np
from dateutil.easter import easter
from dateutil.relativedelta import relativedelta, weekdays
from pydantic import AfterValidator, BeforeValidator

from sweep.model.arrays import Flags, Ints
from sweep.model.errors import suggest
from sweep.model.settings import Table, setting
from sweep.model.timeline import MINUTES_PER_DAY

HOLIDAY = 7  # the kind of day after Monday (0) to Sunday (6)

_WEEK = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_YEAR = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_ORDINALS = {"first": 1, "second": 2, "third": 3, "fourth": 4, "last": -1}
_LEAP_YEAR = 2024
DAY_KINDS: dict[str, tuple[int, ...]] = {
    **{name: (kind,) for kind, name in enumerate(_WEEK)},
    "weekdays": (0, 1, 2, 3, 4),
    "weekends": (5, 6),
    "holidays": (HOLIDAY,),
}


def minutes_of(hours: str) -> tuple[int, int]:
    """The start and the end of "08:30-12:00" in minutes of the day. An end before the start wraps."""
    found = re.fullmatch(r"\s*(\d\d?):([0-5]\d)\s*[-\u2013]\s*(\d\d?):([0-5]\d)\s*", hours)
    if not found:
        raise ValueError('write hours on a 24-hour clock, such as "08:30-12:00" or "23:00-07:00".')
    start, end = 60 * int(found[1]) + int(found[2]), 60 * int(found[3]) + int(found[4])
    if start >= MINUTES_PER_DAY or end > MINUTES_PER_DAY or start == end:
        raise ValueError('hours lie within "00:00-24:00", and their end differs from their start.')
    return start, end


def days_of(dates: str) -> tuple[int, int]:
    """The first and the last day of "05-01..10-31", each as 100 * month + day."""
    found = re.fullmatch(r"\s*(\d\d)-(\d\d)\s*\.\.\s*(\d\d)-(\d\d)\s*", dates)
    if not found:
        raise ValueError('write the first and the last day as month-day, such as "05-01..10-31".')
    first, last = _yearly(found[1], found[2]), _yearly(found[3], found[4])
    return 100 * first.month + first.day, 100 * last.month + last.day


def at_minutes(hours: list[str] | None) -> Flags:
    """By minute of the day, whether it lies in any of these hours. None is all day."""
    minutes = np.arange(MINUTES_PER_DAY)
    spans = map(minutes_of, hours or ["00:00-24:00"])
    return np.logical_or.reduce([_within(minutes, start, end) for start, end in spans])


def in_seasons(month_days: Ints, dates: list[str]) -> Flags:
    """Whether each day, as 100 * month + day, lies in any of these dates."""
    return np.logical_or.reduce([_within(month_days, first, last + 1) for first, last in map(days_of, dates)])


def _within(values: Ints, start: int, end: int) -> Flags:
    """From the start to just before the end, round the year or the day where the end is no later."""
    return (values >= start) & (values < end) if start < end else (values >= start) | (values < end)


def is_one_date(holiday: str) -> bool:
    """Whether a holiday is a single date, where the others come back every year."""
    return re.fullmatch(r"\d{4}-\d\d-\d\d", holiday) is not None


def holiday_in(holiday: str, year: int) -> date | None:
    """The day that a holiday of this year is kept on, if it has one."""
    text = " ".join(holiday.lower().split())
    if is_one_date(holiday):
        day = date.fromisoformat(holiday)
        return day if day.year == year else None
    if found := re.fullmatch(r"(\d\d)-(\d\d)( observed)?", text):
        written = _yearly(found[1], found[2])
        day = written + relativedelta(year=year)
        shift = {5: -1, 6: 1}.get(day.weekday(), 0) if found[3] else 0
        return day + timedelta(shift) if day.day == written.day else None
    if found := re.fullmatch(r"easter(?: ?([+-]) ?(\d\d?))?", text):
        return easter(year) + timedelta(int(found[1] + found[2]) if found[1] else 0)
    if found := re.fullmatch(
        rf"({'|'.join(_ORDINALS)}) ({'|'.join(_WEEK)})\w* of ({'|'.join(_YEAR)})\w*", text
    ):
        nth, weekday = _ORDINALS[found[1]], weekdays[_WEEK.index(found[2])]
        first = date(year, _YEAR.index(found[3]) + 1, 1)
        return first + relativedelta(day=1 if nth > 0 else 31, weekday=weekday(nth))
    raise ValueError(
        'write a holiday as 2024-12-25, "12-25", "07-04 observed", "last mon of may" or "easter-2".'
    )


def _yearly(month: str, day: str) -> date:
    try:
        return date(_LEAP_YEAR, int(month), int(day))
    except ValueError:
        raise ValueError(f"no year has the day {month}-{day}. Write the month first.") from None


def _day_kind(name: str) -> None:
    if name not in DAY_KINDS:
        raise ValueError(f"it is not a kind of day. {suggest(name, DAY_KINDS)}")


def _checked_by(parse: Any) -> AfterValidator:
    def check(text: str) -> str:
        parse(text)
        return text

    return AfterValidator(check)


def _listed(value: Any) -> list[Any]:
    if value == []:
        raise ValueError("an empty list matches no time. Fill it, or leave the key out.")
    return value if isinstance(value, list) else [value]


_ONE_OR_MORE = BeforeValidator(_listed)

Months = Annotated[list[Literal[1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12]], _ONE_OR_MORE]
Holiday = Annotated[str, _checked_by(lambda text: holiday_in(text, _LEAP_YEAR))]
Dates = Annotated[list[Annotated[str, _checked_by(days_of)]], _ONE_OR_MORE]
_Days = Annotated[list[Annotated[str, _checked_by(_day_kind)]], _ONE_OR_MORE]
Hours = Annotated[list[Annotated[str, _checked_by(minutes_of)]], _ONE_OR_MORE]


class Times(Table):
    """Part of a period: the times that meet all its keys. All but summer_time also take a list."""

    months: Months | None = setting(None, "", "Months, from 1 to 12; all unless given.")
    dates: Dates | None = setting(
        None, "", 'A season by its first and last day, such as "11-15..03-31"; all year unless given.'
    )
    summer_time: bool | None = setting(
        None, "", "Only the days whose noon is in summer time (true), or only the others (false)."
    )
    days: _Days | None = setting(
        None,
        "",
        '"weekdays", "weekends", "mon" to "sun" or "holidays"; all unless given. A holiday is none of the '
        "others.",
    )
    hours: Hours | None = setting(
        None, "", 'Local times such as "08:30-12:00" or "23:00-07:00", end excluded; all day unless given.'
    )


Period = Annotated[list[Times], _ONE_OR_MORE]
