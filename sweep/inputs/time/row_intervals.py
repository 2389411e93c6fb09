"""The interval that each row covers."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sweep.inputs.formats.declaration import StampRule
from sweep.inputs.request import Request, Unsettled
from sweep.inputs.table.layout import Meaning
from sweep.inputs.table.numbers import parse_numbers
from sweep.inputs.table.rows import Rows, matches
from sweep.inputs.table.stamps import Stamps, no_clock
from sweep.inputs.time.clock import DAY_S, HOUR_S, WallTimes, to_instants
from sweep.inputs.time.intervals import all_multiples, distinct, spacing_lengths_s
from sweep.model.arrays import Flags, Floats, Ints
from sweep.model.errors import InputError
from sweep.model.findings import Finding, finding

_JITTER_S = 5  # of a logger's clock or a spreadsheet's rounding


@dataclass(frozen=True)
class Timing:
    """Rows' intervals, and how they were found."""

    start_s: Ints
    length_s: Ints
    ends: bool
    notes: list[Finding]


def time_rows(rows: Rows, stamps: Stamps, empty: Flags, meaning: Meaning, request: Request) -> Timing:
    """The intervals of one node's rows. `empty` marks those without a value."""
    rule, wall_s = meaning.stamps, stamps.wall_s.astype(np.int64)
    notes: list[Finding] = []
    if not meaning.format.off_grid_minutes and not all_multiples(wall_s, 60):
        seconds = (wall_s + 30) % 60 - 30
        wall_s -= np.where(np.abs(seconds) <= _JITTER_S, seconds, 0)
    if rule == "within the hour":
        wall_s -= wall_s % HOUR_S
    wall_s = _with_starts_on_the_new_clock(wall_s, stamps.end_s)
    if rule in (None, "end"):
        wall_s = _with_closing_midnights(wall_s)
    if rule is None:
        rule = "start" if not np.isnan(stamps.end_s).all() else _rule_of_whole_days(wall_s, rows, notes)
    if rule == "hour ending":
        wall_s = wall_s - HOUR_S + _quarters_s(rows)
    ends = rule == "end" or (rule == "end below hourly" and not all_multiples(wall_s, HOUR_S))
    clock = "UTC" if meaning.yearless else meaning.clock
    naive = np.isnan(stamps.offset_s)
    if clock is None and naive.any():
        raise no_clock(rows.origins.name_of(0))
    instants_s = wall_s
    if not naive.all() and stamps.offset_s.any():
        instants_s = wall_s - np.where(naive, 0, stamps.offset_s).astype(np.int64)
    if naive.any() and clock is not None and clock != "UTC":
        some = slice(None) if naive.all() else naive
        origins, repeated = rows.origins.take(some), _repeated(rows, stamps)[some]
        times = WallTimes(wall_s[some], repeated, origins.sheets, empty[some], origins.of)
        instants_s[some], more = to_instants(times, clock, ends)
        notes += more
    length_s = _lengths_s(rows, stamps, instants_s, ends, meaning, request)
    start_s = instants_s - length_s if ends else instants_s
    return Timing(start_s, length_s, ends or rule == "hour ending", notes)


def _with_starts_on_the_new_clock(wall_s: Ints, end_s: Floats) -> Ints:
    """An interval from 02:00 to 01:15 began as the clock went back, at what it then called 01:00."""
    if np.isnan(end_s[0]):
        return wall_s
    start_s = wall_s - wall_s // DAY_S * DAY_S
    return wall_s - HOUR_S * (
        (start_s // HOUR_S * HOUR_S == start_s) & (end_s < start_s) & (end_s > start_s - HOUR_S)
    )


def _with_closing_midnights(wall_s: Ints) -> Ints:
    """Some meters write the midnight that closes a day with that day's date, right after its 23:45."""
    midnights = np.flatnonzero(wall_s // DAY_S * DAY_S == wall_s)
    beside_s = wall_s.take([midnights - 1, midnights + 1], mode="clip") - wall_s[midnights]
    closing = ((beside_s >= DAY_S - HOUR_S) & (beside_s < DAY_S)).any(axis=0)
    closing &= ~((beside_s > 0) & (beside_s <= HOUR_S)).any(axis=0)
    if closing.sum() * 2 <= len(midnights) or np.median(np.abs(np.diff(wall_s))) > HOUR_S:
        return wall_s
    return np.where(wall_s % DAY_S == 0, wall_s + DAY_S, wall_s)


def _rule_of_whole_days(wall_s: Ints, rows: Rows, notes: list[Finding]) -> StampRule:
    """Whole days run from midnight if stamps are starts, and to midnight if they are ends."""
    stamps_s = distinct(wall_s)[0]
    step_s = int(np.median(np.diff(stamps_s))) if len(stamps_s) > 1 else 0
    if step_s > HOUR_S:
        return "start"  # the step is refused later, which says more
    shifts_s: dict[StampRule, int] = {"start": 0, "end": step_s}
    for rule, shift_s in shifts_s.items():
        if step_s and (stamps_s[0] - shift_s) % DAY_S == (stamps_s[-1] + step_s - shift_s) % DAY_S == 0:
            notes.append(finding("assumed_stamps", end=rule))
            return rule
    raise Unsettled(
        f"{rows.origins.name_of(0)} does not say whether a stamp marks the start or the end of its interval. "
        'Set stamps to "start" or "end".',
        "stamps",
    )


def _whole_numbers(rows: Rows, role: str, label: str, most: int) -> Ints:
    numbers = parse_numbers(rows, role, label, ".", "", strict=True)
    if (wrong := ~np.isin(numbers, np.arange(1, most + 1))).any():
        row = int(wrong.argmax())
        raise InputError(
            f"{rows.origins.of(row)}: {label} is {rows.text(role, row)!r}; it must be from 1 to {most}."
        )
    return numbers.astype(np.int64)


def _quarters_s(rows: Rows) -> Ints | int:
    return 900 * (_whole_numbers(rows, "quarter", "the interval", 4) - 1) if "quarter" in rows.cells else 0


def _repeated(rows: Rows, stamps: Stamps) -> Floats:
    if "repeated" not in rows.cells:
        return stamps.repeated
    flags: pa.DictionaryArray = pc.dictionary_encode(rows.cells["repeated"])
    second, first = (
        matches(flags.dictionary, rf"^\s*({words})\s*$") for words in ("y|true|EST", "n|false|EDT")
    )
    return np.select([second, first], [1.0, 0.0], np.nan)[flags.indices.to_numpy()]


def _lengths_s(
    rows: Rows, stamps: Stamps, instants_s: Ints, ends: bool, meaning: Meaning, request: Request
) -> Ints:
    format_ = meaning.format
    if format_.step_minutes:
        return np.full(len(instants_s), 60 * format_.step_minutes)
    if "minutes" in rows.cells:
        return 60 * _whole_numbers(rows, "minutes", "the duration in minutes", 60)
    spaced_s = spacing_lengths_s(instants_s, ends, 60 * (format_.off_grid_minutes or 0))
    told = ~np.isnan(stamps.end_s)
    if told.any() and (spaced_s is None or spaced_s.min() <= HOUR_S):
        # Modulo an hour, a length is the same on both sides of a clock change.
        told_s = np.where(told, stamps.end_s - stamps.wall_s, 0).astype(np.int64)
        told_s -= (told_s - 1) // HOUR_S * HOUR_S
        if spaced_s is not None and (told_s == spaced_s).all():
            return spaced_s
        if not format_.off_grid_minutes:
            told_s = (told_s + 30) // 60 * 60
            told_s += 60 * ((told_s % 300 == 240) & (told_s != spaced_s))  # from 00:00 to 00:14 inclusive
        return told_s if spaced_s is None else np.where(told, told_s, spaced_s)
    if spaced_s is not None:
        return spaced_s
    if request.source.step_minutes:
        return np.full(len(instants_s), 60 * request.source.step_minutes)
    raise Unsettled(
        f"{rows.origins.name_of(0)} has a single stamp, which does not show the step. Set step_minutes.",
        "step_minutes",
    )
