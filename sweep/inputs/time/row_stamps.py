"""The stamp of each row of data, as against titles, totals and notes."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sweep.inputs.request import Request
from sweep.inputs.table.layout import Meaning
from sweep.inputs.table.numbers import parse_numbers
from sweep.inputs.table.rows import Rows, matches
from sweep.inputs.table.sample import NUMBER
from sweep.inputs.table.stamps import DateOrder, Stamps, iso_stamps, no_clock, parse_stamps, time_of_day_s
from sweep.inputs.time.clock import DAY_S
from sweep.inputs.time.periods import period_numbers, period_stamps, year_stamps
from sweep.model.arrays import Flags
from sweep.model.errors import InputError

_SUMMARY = r"^\W*((grand|sub)\W?)?(tot|sum|som|gesamt|average|avg|mean|mittel|moyenne|m[eé]dia|min|max|count)"
TIME_ROLES = ("date", "year", "month", "day", "hour", "minute")


class Stamped(NamedTuple):
    """Rows of data. Where their stamps were worked out, `meaning` says that these are starts."""

    rows: Rows
    stamps: Stamps
    meaning: Meaning

    def where(self, chosen: Flags) -> "Stamped":
        return (
            self if chosen.all() else Stamped(self.rows.where(chosen), self.stamps.take(chosen), self.meaning)
        )


def stamped(rows: Rows, values: list[str], meaning: Meaning, request: Request) -> Stamped:
    """`values` are the roles of the columns of values."""
    cells, name, sheets = rows.cells, rows.origins.name_of(0), rows.origins.sheets
    if not cells.keys() & {"date", "month"}:
        return Stamped(*year_stamps(rows, values, name, request.year), meaning)
    stated = "mdy" if "month" in cells else request.source.date_order
    order = DateOrder(stated, meaning.format.date_order, sheets[0] != sheets[-1], meaning.yearless)
    dates, times = _date_and_time(cells)
    kept, numbers = np.ones(len(sheets), bool), period_numbers(rows, meaning)
    if numbers is not None:
        if meaning.clock is None and not meaning.yearless:
            raise no_clock(name)
        encoded = pc.dictionary_encode(dates)
        days_s = parse_stamps(encoded.dictionary, None, order, meaning.clock, name).wall_s // DAY_S * DAY_S
        stamps, kept = period_stamps(
            days_s.take(encoded.indices.to_numpy()), numbers, rows, values, meaning, request
        )
        meaning = replace(meaning, stamps="start")
    else:
        quick = iso_stamps(dates, meaning.stamps == "start" and "end" not in cells) if times is None else None
        stamps = quick or parse_stamps(dates, times, order, meaning.clock, name)
        meaning = replace(meaning, stamps=None) if meaning.stamps == "numbered" else meaning
    if "end" in cells:
        stamps = stamps._replace(end_s=time_of_day_s(cells["end"], meaning.clock, name))
    if (unread := np.isnan(stamps.wall_s)).any():
        _check_not_data(rows, unread, values, meaning, request)
    found = Stamped(rows, stamps, meaning).where(kept & ~unread)
    wall_s = found.stamps.wall_s
    if meaning.yearless and len(wall_s) > 1 and wall_s[-1] < wall_s[0] < wall_s[-1] + DAY_S:
        wall_s[-1] = (wall_s[-2] // DAY_S + 1) * DAY_S  # the midnight that closes the year
    return found


def _date_and_time(cells: dict[str, pa.Array]) -> tuple[pa.Array, pa.Array | None]:
    """A stamp's parts may each have a column."""

    def joined(roles: tuple[str, ...], between: str) -> pa.Array:
        parts = [pc.replace_substring_regex(cells[role], r"\s|\.0*$", "") for role in roles if role in cells]
        return pc.binary_join_element_wise(*(pc.utf8_lpad(part, 2, "0") for part in parts), between)

    if "month" not in cells:
        return cells["date"], cells.get("hour")
    return joined(("month", "day", "year"), "/"), joined(
        ("hour", "minute"), ":"
    ) if "minute" in cells else cells["hour"]


def _check_not_data(rows: Rows, unread: Flags, values: list[str], meaning: Meaning, request: Request) -> None:
    """A row without a stamp may be anything but a reading."""
    odd, roles = rows.where(unread), [role for role in TIME_ROLES if role in rows.cells]
    numeric = np.any([matches(odd.cells[role], rf"^\s*{NUMBER}\s*$") for role in values], axis=0)
    numeric &= ~matches(odd.cells[roles[0]], r"^\D+\s\D+\s\D+$")  # a sentence, such as a copyright
    numeric &= ~np.any([matches(odd.cells[role], _SUMMARY) for role in ("first", *roles)], axis=0)
    header = " with ".join(label for role, label in meaning.labels if role in roles and label)
    for row in np.flatnonzero(unread)[numeric]:
        text = " ".join(rows.text(role, row) for role in roles).strip()[:60]
        if text or not _is_total(rows, unread, row, values, meaning, request):
            swappable = request.source.date_order and re.match(r"\d\d?\D", text)
            raise InputError(
                f"{rows.origins.of(row)}: {header or 'the date'} is {text!r}, which is not a "
                f"date and time. Correct it or remove the row{', or check date_order' * bool(swappable)}."
            )


def _is_total(
    rows: Rows, unread: Flags, row: int, values: list[str], meaning: Meaning, request: Request
) -> bool:
    """Whether a row beyond its sheet's data holds their sum or their mean."""
    data = np.flatnonzero(~unread & (rows.origins.sheets == rows.origins.sheets[row]))
    if len(data) < 3 or data[0] < row < data[-1]:
        return False
    some, labels = rows.take(np.append(data, row)), dict(meaning.labels)
    for role in values:
        numbers = parse_numbers(
            some, role, labels.get(role, role), request.source.decimal, meaning.delimiter, False
        )
        total, count = np.nansum(numbers[:-1]), int((~np.isnan(numbers[:-1])).sum()) or 1
        if not (np.isnan(numbers[-1]) or np.isclose(numbers[-1], [total, total / count], rtol=0.005).any()):
            return False
    return True
