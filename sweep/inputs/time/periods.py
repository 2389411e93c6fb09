"""Stamps from a date and the number of a period in it, and from a row's place in a year of values.

On the day that the clock changes, some publishers count the periods that pass (1 to 23, or to 25), and others
number them by the clock, so that one is skipped or comes twice. The day's own rows show which.
"""

import numpy as np

from sweep.inputs.request import Request, Unsettled
from sweep.inputs.table.layout import Meaning
from sweep.inputs.table.rows import Rows, matches
from sweep.inputs.table.stamps import TYPICAL_LEAP_YEAR, TYPICAL_YEAR, Stamps, distinct_texts, period_number
from sweep.inputs.time.clock import DAY_S, HOUR_S, is_skipped, midnight_offsets_s
from sweep.model.arrays import Flags, Floats, Ints
from sweep.model.errors import InputError

_PER_DAY = np.array([24, 48, 96, 144, 288])
_STEP_MINUTES = (60, 30, 20, 15, 12, 10, 6, 5, 4, 3, 2, 1)


def period_numbers(rows: Rows, meaning: Meaning) -> Floats | None:
    """By row, the number of its period from 1, if `hour` holds such numbers and not times of day."""
    declared = meaning.stamps == "numbered"
    if "hour" not in rows.cells or "minute" in rows.cells or not (declared or meaning.format.free):
        return None
    if not declared and ":" in rows.cells["hour"][0].as_py():
        return None
    texts, which = distinct_texts(rows.cells["hour"])
    numbers = np.array(list(map(period_number, texts)))
    known = numbers[~np.isnan(numbers)]
    if len(known) <= len(numbers) / 2:
        return None
    counts = len(known) > known.max() / 2 and known.max() >= 24 + (
        known.min() == 0 or meaning.stamps == "start"
    )
    if declared or counts or (known.min(), known.max()) == (1, 23):
        return (numbers + (known.min() == 0)).take(which)
    return None


def period_stamps(
    days_s: Floats, numbers: Floats, rows: Rows, values: list[str], meaning: Meaning, request: Request
) -> tuple[Stamps, Flags]:
    """The periods' starts, and which rows to keep: a table may have room for periods that a day lacks."""
    step_s = _step_s(numbers, rows, meaning, request)
    wall_s = days_s + (numbers - 1) * step_s
    offset_s = np.full(len(numbers), np.nan)
    day_s = np.full(len(numbers), DAY_S)
    kept, clock = np.ones(len(numbers), bool), None if meaning.yearless else meaning.clock
    for date_s, (before_s, after_s) in (
        midnight_offsets_s(days_s + 0 * numbers, clock) if clock else {}
    ).items():
        own = np.flatnonzero((days_s == date_s) & ~np.isnan(numbers))
        some, into_s, length_s = rows.take(own), wall_s[own] - date_s, DAY_S + before_s - after_s
        blank, void = _matching(some, values, r"^\W*$"), _matching(some, values, r"^[\W0]*$")
        skipped = is_skipped(wall_s[own].astype(np.int64), str(clock))
        late = into_s >= min(length_s, DAY_S)
        short = blank[late].all() or (void[late].all() and not void[skipped].all())
        if not blank[late].all() if length_s > DAY_S else short:  # the periods that pass are counted
            offset_s[own], day_s[own] = before_s, length_s
        else:
            kept[own[skipped & void]] = False
    beyond = np.flatnonzero(wall_s - days_s >= day_s)
    if len(beyond) and not (void := _matching(rows.take(beyond), values, r"^[\W0]*$")).all():
        row = beyond[void.argmin()]
        raise InputError(
            f"{rows.origins.of(row)}: {rows.text('date', row) if 'date' in rows.cells else 'the day'} has a "
            f"period {rows.text('hour', row)}, but in {clock or 'standard time'} that day has only "
            f"{day_s[row] // step_s[row]}. Set timezone to the file's own clock, or correct the row."
        )
    kept[beyond] = False
    return Stamps(wall_s, offset_s, np.broadcast_to(np.nan, len(wall_s)), wall_s - days_s + step_s), kept


def year_stamps(rows: Rows, values: list[str], name: str, year: int | None) -> tuple[Rows, Stamps]:
    """The rows of a table without stamps, spread evenly over a year from its first midnight."""
    if rows.origins.sheets[0] != rows.origins.sheets[-1]:
        raise InputError(
            f"{name} has no stamps, so it cannot be joined to another table. Give one file, or set sheet."
        )
    held = ~_matching(rows, values, r"^\D*$")
    inside = np.arange(len(held)) <= np.flatnonzero(held).max(initial=0)
    for chosen in (inside, held):  # an empty line is a gap, or only spacing
        count = int(chosen.sum())
        if fits := [
            (days, step) for days in (365, 366) for step in _STEP_MINUTES if days * 1440 == step * count
        ]:
            break
    else:
        raise InputError(
            f"{name} has {count:,} values and no stamps. Without them it must cover a year: 8,760 or 8,784 "
            "hours, or such as 35,040 quarter hours. Complete it and remove any total, or add a column of "
            "stamps."
        )
    rows, (days, minutes) = rows.where(chosen), fits[0]
    _check_counter(rows)
    usual = TYPICAL_YEAR if days == 365 else TYPICAL_LEAP_YEAR
    first_s = np.datetime64(str(year if year and (days == 365 or year % 4 == 0) else usual), "s").astype(
        float
    )
    unknown = np.broadcast_to(np.nan, count)
    return rows, Stamps(first_s + 60 * minutes * np.arange(count), unknown, unknown, unknown)


def _check_counter(rows: Rows) -> None:
    """A counter may start again, as with each day, but it may not skip."""
    if "counter" in rows.cells:
        texts, which = distinct_texts(rows.cells["counter"])
        digits = ("".join(filter(str.isdecimal, text.removesuffix(".0")))[:9] for text in texts)
        numbers = np.array([int(each or -1) for each in digits]).take(which)
        if (wrong := (np.diff(numbers) != 1) & (numbers[1:] != numbers[0])).any():
            row = int(wrong.argmax()) + 1
            raise InputError(
                f"{rows.origins.of(row)}: {rows.text('counter', row)!r} follows "
                f"{rows.text('counter', row - 1)!r} in the column that numbers the rows. Put them in order."
            )


def _matching(rows: Rows, values: list[str], regex: str) -> Flags:
    return np.all([matches(rows.cells[role], regex) for role in values], axis=0)


def _step_s(numbers: Floats, rows: Rows, meaning: Meaning, request: Request) -> Ints:
    """By row. In each sheet, the highest number is that of a day's last period."""
    if meaning.format.step_minutes:
        return np.full(len(numbers), 60 * meaning.format.step_minutes)
    firsts = np.flatnonzero(np.diff(rows.origins.sheets, prepend=-1))
    highest = np.maximum.reduceat(np.nan_to_num(numbers), firsts)
    fits = np.abs(highest[:, None] - _PER_DAY) * (DAY_S // _PER_DAY) <= HOUR_S
    if not (request.source.step_minutes or fits.any(axis=1).all()):
        sheet = int(fits.any(axis=1).argmin())
        raise Unsettled(
            f"{rows.origins.name_of(firsts[sheet])} numbers its periods up to {highest[sheet]:g}, which is "
            "no whole day of 24, 48 or 96. Set step_minutes to the length of one.",
            "step_minutes",
        )
    steps_s = np.where(
        fits.any(axis=1), DAY_S // _PER_DAY[fits.argmax(axis=1)], 60 * (request.source.step_minutes or 0)
    )
    return np.repeat(steps_s, np.diff(firsts, append=len(numbers)))
