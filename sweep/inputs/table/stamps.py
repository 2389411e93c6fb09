"""Dates and times in any common spelling, as seconds on the clock that wrote them.

A year has few distinct dates and few distinct times of day. So a stamp is cut in two, each distinct half is
parsed once in plain Python, and the halves are added as arrays.
"""

import re
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sweep.inputs.request import Unsettled
from sweep.inputs.table.headers import key_of, tidy
from sweep.inputs.time.clock import DAY_S, HOUR_S, LAST_S, abbreviations
from sweep.model.arrays import Flags, Floats, Ints

NAN = float("nan")
TYPICAL_YEAR, TYPICAL_LEAP_YEAR = 2023, 2024  # where dates without a year are put
_EXCEL_EPOCH_DAYS = 25_569
_ORDERS = {"dmy": (2, 1, 0), "mdy": (2, 0, 1), "ymd": (0, 1, 2)}  # where the year, month and day stand
_MONTH_NAMES = (
    "jan ene gen|feb fev|mar mrz maa mrt|apr avr abr|may mai mei maj mag|jun juin giu|jul juil lug"
    "|aug aou ago|sep set|oct okt out ott|nov|dec dez dic des"
)
_MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES.split("|"), 1) for name in names.split()}
_NUMERIC_DATE = re.compile(
    r"(\d{1,4})([-/. ])\s?(\d\d?)\2\s?(\d{1,4})[.,]?(?:[ T_-]+0?0:00(?::00)?)?[ T_-]*", re.A
)
_TIME = re.compile(
    r"(?P<hour>\d\d?)(?:\.0|[:h.]?(?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?)?(?P<again>x|\*)?"
    r" ?(?:(?P<half>[ap])\.? ?m\.?|h|uhr)? ?"
    r"\(?(?:(?P<name>[a-z]{1,5})? ?(?:(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?)\)?"
    r"(?:\[[\w/]+\])?",
    re.A | re.I,
)
_WITHOUT_YEAR = re.compile(
    r"(\d\d?)(?:/(\d\d?)|\.(\d\d?)\.)|(\d\d?)[ -]([^\W\d]{3,9})|([^\W\d]{3,9})[ /-](\d\d?)", re.A
)
# A date and its time without a colon in that: 05/31/2024 13, and 20240531:1310.
_BARE_TIME = re.compile(r"(\d+[-/.]\d\d?[-/.]\d+)[ T]+\d\d?[x*]?|(\d{8}):\d{4}", re.I)
_TIGHT_RANGE = re.compile(r"\d\d?:\d\d-\d\d?:\d\d")
_RANGES = (" - ", " to ", " \N{EN DASH} ", "\N{NO-BREAK SPACE}to\N{NO-BREAK SPACE}")


class Stamps(NamedTuple):
    """What each row's stamp says. NaN stands for what it does not say, and in `wall_s` for no stamp."""

    wall_s: Floats  # since 1970, as if its clock were UTC
    offset_s: Floats
    repeated: Floats  # 1 in the second pass of a repeated hour
    end_s: Floats  # the time of day at which a range ends

    def take(self, rows: Ints | Flags) -> "Stamps":
        return Stamps(*(part[rows] for part in self))


class DateOrder(NamedTuple):
    """The order of day and month that the user states, and the one that the format usually has."""

    stated: str | None
    usual: str | None
    several_files: bool  # whose days need not follow each other
    yearless: bool = False  # whether a date may lack its year


def iso_stamps(cells: pa.Array, in_utc: bool) -> Stamps | None:
    """A quick way for a column in which all is ISO 8601. With `in_utc`, stamps may lose their own offsets."""
    aware = bool(re.search(r":.*[Z+-]", cells[0].as_py()))
    if aware and not in_utc:
        return None
    try:
        kind = pa.timestamp("s", "UTC" if aware else None)
        cells[:1].cast(kind)  # a failing cast still goes through every row
        wall_s = cells.cast(kind).view(pa.int64()).to_numpy()
    except pa.ArrowInvalid:
        return None
    if wall_s.min() < 0 or wall_s.max() >= LAST_S:
        return None
    unknown = np.broadcast_to(NAN, len(cells))
    return Stamps(
        wall_s.astype(float), np.broadcast_to(0.0, len(cells)) if aware else unknown, unknown, unknown
    )


def parse_stamps(
    dates: pa.Array, times: pa.Array | None, order: DateOrder, clock: str | None, name: str
) -> Stamps:
    """Parse whole stamps or ranges of them, or dates with their times. `name` is the file, for messages."""
    ends, blank_s = None, NAN
    if times is None:
        dates, ends = _split_range(dates)
        dates, times = _cut_before_time(dates)
        blank_s = 0.0  # spreadsheets write midnight as the date alone
    texts, which_date = distinct_texts(dates)
    days_s, in_utc = _parse_dates(texts, order, name)
    time_s, offset_s, repeated, end_s = _parse_times(times, clock, name, blank_s)
    if in_utc.any():
        offset_s = np.where(in_utc[which_date], 0.0, offset_s)
    if ends is not None:
        end_s = time_of_day_s(ends, clock, name)
    return Stamps(days_s.take(which_date) + time_s, offset_s, repeated, end_s)


def time_of_day_s(cells: pa.Array, clock: str | None, name: str) -> Floats:
    """The time of day in times or whole stamps."""
    return _parse_times(_cut_before_time(cells)[1], clock, name, blank_s=NAN)[0]


@lru_cache(4096)
def look_of(cell: str) -> str | None:
    """Whether a cell looks like a "stamp", "date", "time", an "hour" or a "number" that could be a stamp."""
    text = tidy(cell)
    if not re.search(r"\d", text) or len(text) > 80:
        return None
    if re.fullmatch(r"\d\d?(\.0|x)?", text, re.I):
        return "hour"
    if re.fullmatch(r"[\d.]+", text) and text.count(".") < 2:
        return "number" if _parse_number(text) else None
    if found := _BARE_TIME.fullmatch(text):
        return "stamp" if _date_fields(found[1] or found[2]) else None
    colon = text.find(":")
    if 0 < colon <= 2 or re.fullmatch(r"\d\d ?- ?\d\d", text):
        return "time"
    if _date_fields(text[: colon - 2] if colon > 0 else text) or lacks_year(text):
        return "stamp" if colon > 0 else "date"
    return None


def lacks_year(cell: str) -> bool:
    """Whether a date or a stamp has a day and a month, but no year."""
    return _yearless_fields(re.sub(r"\d?\d:\d\d.*", "", cell)) is not None


@lru_cache(1024)
def period_number(cell: str) -> float:
    """The number of a period of the day, also as in 02* or H2Q1; NaN for anything else."""
    if found := re.fullmatch(r"H(\d\d?)Q([1-4])", cell.strip(), re.A):
        return 4 * int(found[1]) - 4 + int(found[2])
    found = re.fullmatch(r"(\d{1,3})(?:[.,]0+|[abx*])?", cell.strip(), re.A | re.I)
    return int(found[1]) if found else NAN


def _cut(cells: pa.Array, at: Ints, skip: int = 0) -> tuple[pa.Array, pa.Array]:
    """Each cell's bytes before `at`, and those from `skip` after it. Negative `at` leaves it whole."""
    _, offsets, data = cells.buffers()
    bounds = np.frombuffer(offsets, np.int32, len(cells) + 1, 4 * cells.offset)
    edges = np.empty(3 * len(cells) + 1, np.int32)
    edges[::3] = bounds
    edges[1::3] = np.where(at < 0, bounds[1:], bounds[:-1] + at)
    edges[2::3] = np.minimum(edges[1::3] + skip, bounds[1:])
    pieces = pa.Array.from_buffers(pa.binary(), len(edges) - 1, [None, pa.py_buffer(edges), data])
    firsts = np.arange(0, len(pieces), 3)
    return pieces.take(firsts), pieces.take(firsts + 2)


def _position(cells: pa.Array, text: str) -> Ints:
    """Where each cell first has the text, or -1."""
    return pc.find_substring(cells, text).to_numpy()


def _cut_before_time(cells: pa.Array) -> tuple[pa.Array, pa.Array]:
    if cells.type == pa.string() and any(
        _BARE_TIME.fullmatch(cell.strip()) for cell in cells[:20].to_pylist()
    ):
        parts = pc.extract_regex(cells, r"^\s*(?P<date>[\d/.-]*)[ T:]*(?P<time>(?s:.*))")
        return parts.field("date"), parts.field("time")
    colon = _position(cells, ":")
    return _cut(cells, np.where(colon < 0, -1, np.maximum(colon - 2, 0)))


def _split_range(cells: pa.Array) -> tuple[pa.Array, pa.Array | None]:
    sample = cells[:20].to_pylist()
    for word in _RANGES:
        if any(":" in cell.partition(word)[0] and word in cell for cell in sample):
            return _cut(cells, _position(cells, word), len(word.encode()))
    return cells, None


def distinct_texts(cells: pa.Array) -> tuple[list[str], Ints]:
    """The different texts in a column, and which of them each row has."""
    encoded = pc.dictionary_encode(cells)
    texts = [
        raw.decode().strip()
        if raw.isascii()
        else tidy(raw.decode(errors="replace"))  # a cut may split a character
        for raw in encoded.dictionary.cast(pa.binary()).to_numpy(zero_copy_only=False)
    ]
    return texts, encoded.indices.to_numpy().astype(np.intp)


def _parse_times(cells: pa.Array, clock: str | None, name: str, blank_s: float) -> list[Floats]:
    """The time of day, and then the other fields of Stamps."""
    texts, which = distinct_texts(cells)
    if (
        len({text[-5:] for text in texts if _TIGHT_RANGE.fullmatch(text)}) > 3
    ):  # more than a clock has offsets
        texts = [text.replace("-", " - ") for text in texts]
    try:
        parsed = [parse_time(text, clock) if text else (blank_s, NAN, NAN, NAN) for text in texts]
    except KeyError as error:
        if clock is None:
            raise no_clock(name) from None
        raise Unsettled(
            f"{name} has stamps in {error.args[0]}, which is not a time of {clock}. "
            "Set file_timezone to the zone that has it.",
            "file_timezone",
        ) from None
    return [
        np.broadcast_to(NAN, len(which)) if np.isnan(field).all() else field.take(which)
        for field in np.array(parsed).reshape(-1, 4).T
    ]


def no_clock(name: str) -> Unsettled:
    """The error for stamps whose clock is unknown."""
    return Unsettled(
        f"{name} does not say which time zone its stamps are in. "
        'Set timezone, as in timezone = "America/Chicago".',
        "timezone",
    )


@lru_cache(8192)
def parse_time(text: str, clock: str | None) -> tuple[float, float, float, float]:
    """The fields of Stamps for a time of day. Raises KeyError for an abbreviation that the clock lacks."""
    found = _TIME.fullmatch(text.lstrip("T"))
    if both := re.fullmatch(r"(\d\d?) ?[-\u2013] ?(\d\d?)|(.+?) (?:[-\u2013]|to) (.+)", text):
        first, last = (parse_time(part, clock) for part in both.groups() if part)
        return *first[:3], last[0]
    if found is None:
        return NAN, NAN, NAN, NAN
    hour, minute = int(found["hour"]), int(found["minute"] or 0)
    second = round(float((found["second"] or "0").replace(",", ".")))
    if minute > 59 or second > 60 or hour > (12 if found["half"] else 24):
        return NAN, NAN, NAN, NAN
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"].lower() == "p")
    offset_s = NAN
    if found["sign"]:
        offset_s = int(f"{found['sign']}1") * (int(found["hours"]) * HOUR_S + int(found["minutes"] or 0) * 60)
    elif found["name"] and not re.fullmatch(r"Z|UTC|GMT|[A-Z]{1,4}T", found["name"].upper()):
        return NAN, NAN, NAN, NAN
    elif found["name"]:
        offset_s = ({"Z": 0, "UTC": 0, "GMT": 0} | abbreviations(clock))[found["name"].upper()]
    time_s = hour * HOUR_S + minute * 60 + second
    sound = time_s <= DAY_S and not abs(offset_s) > 14 * HOUR_S
    return time_s if sound else NAN, offset_s, 1.0 if found["again"] else NAN, NAN


def _date_fields(text: str) -> tuple[int, int, int, bool] | None:
    """A date's three numbers, and whether they may be in another order than year, month and day."""
    if found := _NUMERIC_DATE.fullmatch(text):
        return int(found[1]), int(found[3]), int(found[4]), len(found[1]) <= 2
    text = re.sub(r"[ T]0?0:00(:00)?( AM)?$|[ T]12:00(:00)? AM$", "", text.strip())
    numbers = re.findall(r"[0-9]{1,5}", text)
    words = [key_of(word) for word in re.findall(r"[^\W\d_]+", text)]
    months = [month for word in words if (month := _MONTHS.get(word[:4]) or _MONTHS.get(word[:3]))]
    if len(numbers) == 2 and months and len(words) <= 4:
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        return int(year), months[-1], int(day), False
    if bare := re.fullmatch(r"[^\W\d]{2,10}\.?,? (\d.*)", text):  # after the name of the weekday
        return None if re.match("tot|sum", text, re.I) else _date_fields(bare[1])
    if found := re.fullmatch(r"(\d{4})[年년] ?(\d\d?)[月월] ?(\d\d?)[日일] ?|(\d{4})(\d\d)(\d\d)[ T]?", text):
        parts = [int(part) for part in found.groups() if part]
        return parts[0], parts[1], parts[2], False
    return None


def _yearless_fields(text: str) -> tuple[int, int, int, bool] | None:
    """The same for a date without a year."""
    found = _WITHOUT_YEAR.fullmatch(text.strip(" ,T"))
    if found is None:
        return None
    first, second = (part for part in found.groups() if part)
    if first.isdigit() and second.isdigit():
        return int(first), int(second), TYPICAL_YEAR, True
    day, name = (first, second) if first.isdigit() else (second, first)
    month = _MONTHS.get(name[:4].lower()) or _MONTHS.get(name[:3].lower())
    return (TYPICAL_YEAR, month, int(day), False) if month else None


def _parse_number(text: str) -> tuple[float, bool] | None:
    """Digits alone: a compact stamp, Unix time, or a spreadsheet's days. Also whether it is in UTC."""
    if found := re.fullmatch(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:[ T:]?(\d\d)(\d\d)(\d\d)?(Z)?)?", text, re.A):
        year, month, day, hour, minute, second = (int(part or 0) for part in found.groups()[:6])
        day_s = _days_s(np.array([[year, month, day]]))[0]
        return day_s + hour * HOUR_S + minute * 60 + second, bool(found[7])
    if not re.fullmatch(r"\d{5,13}([.,]\d+)?", text, re.A):
        return None
    number = float(text.replace(",", "."))
    if 30_000 < number < 70_000:
        return round((number - _EXCEL_EPOCH_DAYS) * DAY_S), False
    seconds = number / 1000 if number > 1e11 else number
    return (round(seconds), True) if 6e8 < seconds < 1.9e9 or (number > 1e11 and seconds < 4e9) else None


def _days_s(dates: Ints) -> Floats:
    """The midnights of rows of year, month and day; NaN where there is no such date."""
    year, month, day = dates.T
    year = np.where(year < 70, year + 2000, np.where(year < 100, year + 1900, year))
    months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1)
    days_s = DAY_S * days.astype(np.int64)
    exists = (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months)
    return np.where(exists & (days_s >= 0) & (days_s < LAST_S), days_s, NAN)


def _parse_dates(texts: list[str], order: DateOrder, name: str) -> tuple[Floats, Flags]:
    """Each text's seconds, and whether they are in UTC."""
    in_utc = np.zeros(len(texts), dtype=bool)
    found = list(map(_yearless_fields if order.yearless else _date_fields, texts))
    dates = np.array([fields[:3] if fields else (0, 0, 0) for fields in found], np.int64).reshape(-1, 3)
    if order.yearless and ((dates == 2).any(axis=1) & (dates == 29).any(axis=1)).any():
        dates[dates == TYPICAL_YEAR] = TYPICAL_LEAP_YEAR
    days_s = _days_s(dates)
    if open_ := [at for at, fields in enumerate(found) if fields and fields[3]]:
        example = texts[open_[0]].strip(" T")
        days_s[open_] = _in_order(dates[open_], order, example, name)
    for at, fields in enumerate(found):
        if fields is None and (number := _parse_number(texts[at])):
            days_s[at], in_utc[at] = number
    return days_s, in_utc


def _in_order(dates: Ints, order: DateOrder, example: str, name: str) -> Floats:
    """Dates in the one order that makes sense of them: all are valid, and days follow each other."""
    if first := order.stated or order.usual:
        days_s = _days_s(dates[:, _ORDERS[first]])
        by_habit = not np.isnan(days_s).any() and (order.several_files or (dates[:, :2] > 12).any())
        if order.stated or by_habit:
            return days_s
    readings = {each: _days_s(dates[:, places]) for each, places in _ORDERS.items()}
    scores = {
        each: ((np.diff(np.unique(days_s)) == DAY_S).sum(), -np.isnan(days_s).sum())
        for each, days_s in readings.items()
    }
    best = [each for each in _ORDERS if scores[each] == max(scores.values())]
    if "-" not in example:  # only dashes follow a two-digit year
        best = [each for each in best if each != "ymd"] or best
    if "." in example and "dmy" in best:
        best = ["dmy"]
    if order.usual in best:
        best = [order.usual]
    if scores[best[0]][1] == 0 and any((readings[each] != readings[best[0]]).any() for each in best):
        choices = " or ".join(f'"{each}"' for each in best)
        raise Unsettled(
            f"{name} has dates such as {example!r}, which do not tell day from month. "
            f"Set date_order to {choices}.",
            "date_order",
        )
    return readings[best[0]]
