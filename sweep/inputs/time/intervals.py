"""From readings over intervals to an even series."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sweep.inputs.table.rows import Origins
from sweep.inputs.time.clock import HOUR_S, local_time, offset_at_s
from sweep.model.arrays import Flags, Floats, Ints
from sweep.model.errors import InputError
from sweep.model.findings import Finding, each_once, finding
from sweep.model.series import Series

MAX_STEPS = 20_000_000
_STRETCH_S = 20 * HOUR_S  # this long at one spacing is a step of its own, and not a run of gaps


@dataclass(frozen=True)
class Readings:
    """Mean values over intervals, in any order."""

    start_s: Ints
    length_s: Ints
    values: Floats
    origins: Origins
    off_grid_minutes: int | None = None  # the step for intervals that may lie anywhere
    # For a start, a sheet and a line, that row's stamp and value as the file has them; None if it is of
    # another part.
    quote: Callable[[int, int, int], tuple[str, str] | None] = lambda *_: None

    def take(self, rows: Ints | Flags | slice) -> "Readings":
        return replace(
            self,
            start_s=self.start_s[rows],
            length_s=self.length_s[rows],
            values=self.values[rows],
            origins=self.origins.take(rows),
        )


def all_multiples(seconds: Ints, step_s: int) -> bool:
    """Whether all are multiples of the step. Numpy divides several times faster than it takes remainders."""
    return bool((seconds // step_s * step_s == seconds).all())


def spacing_lengths_s(instants_s: Ints, ends: bool, off_grid_s: int | None) -> Ints | None:
    """The intervals' lengths as the spacing of their stamps shows them; None for a single stamp."""
    steps_s = np.diff(instants_s)
    if len(steps_s) and steps_s[0] and not off_grid_s and (steps_s == steps_s[0]).all():
        return np.broadcast_to(abs(steps_s[0]), len(instants_s))
    way = -1 if ends else 1  # ends are starts when time runs backwards
    stamps_s, which = distinct(way * instants_s)
    if len(stamps_s) < 2:
        return None
    spacing_s = np.diff(stamps_s)
    if off_grid_s and np.median(spacing_s) <= off_grid_s:
        # An uneven interval can outlast the step; between two stamps on the grid, that is a gap.
        uneven = (stamps_s[1:] % off_grid_s != 0) | (stamps_s[:-1] % off_grid_s != 0)
        spans = spacing_s < np.where(uneven, 2 * off_grid_s + 1, off_grid_s)
        return np.append(np.where(spans, spacing_s, off_grid_s), -stamps_s[-1] % off_grid_s or off_grid_s)[
            which
        ]
    firsts = np.flatnonzero(np.diff(spacing_s, prepend=0))
    counts, run_s = np.diff(firsts, append=len(spacing_s)), spacing_s[firsts]
    long = np.flatnonzero((counts * run_s >= _STRETCH_S) & (run_s <= HOUR_S))
    if len(long) == 0:
        values_s, shares = np.unique(spacing_s, return_counts=True)
        return np.full(len(instants_s), values_s[(shares >= shares.max() / 4).argmax()])
    runs = np.arange(len(firsts))
    before = long[np.maximum(np.searchsorted(long, runs, "right") - 1, 0)]
    after = long[np.minimum(np.searchsorted(long, runs), len(long) - 1)]
    lengths_s = np.repeat(np.minimum(run_s[before], run_s[after]), counts)
    return np.append(lengths_s, lengths_s[-1])[which]


def to_series(parts: Sequence[Readings], column: str, zone: str, step_minutes: int | None) -> Series:
    """One column on the finest step of its readings, or on `step_minutes`."""
    if len(parts) == 1 and step_minutes is None and (step_s := _even_step_s(parts[0])):
        return Series(int(parts[0].start_s[0]), step_s // 60, zone, {column: parts[0].values})
    readings, notes = _without_repeats(parts, zone)
    start_s, length_s = readings.start_s, readings.length_s
    off_grid_s = 60 * (readings.off_grid_minutes or 0)
    short = length_s.max() <= 2 * off_grid_s  # longer intervals among uneven ones are of another market
    if short and off_grid_s and (uneven := (start_s % off_grid_s != 0) | (length_s % off_grid_s != 0)).any():
        step_s, end_s = off_grid_s, start_s + length_s
        start_s = np.maximum(start_s, np.append(start_s[0], np.maximum.accumulate(end_s)[:-1]))
        length_s, first_s = np.maximum(end_s - start_s, 0), start_s[0] - start_s[0] % step_s
        notes.append(finding("uneven_intervals", count=int(uneven.sum()), minutes=int(step_s // 60)))
    else:
        step_s, first_s = _checked_step_s(readings, zone), start_s[0]
        if length_s.max() > step_s and step_minutes is None:
            change = local_time(start_s[(length_s != length_s[0]).argmax()], zone)
            notes.append(finding("changing_step", when=change, minutes=int(step_s // 60)))
    if step_minutes and 60 * step_minutes != step_s:
        step_s = 60 * step_minutes
        first_s -= (first_s + offset_at_s(first_s, zone)) % step_s
    if (start_s[-1] - first_s) // step_s > MAX_STEPS:
        raise InputError(
            f"{readings.origins.of(0)} and {readings.origins.of(-1)} are more than the limit of "
            f"{MAX_STEPS:,} steps apart. Check their dates."
        )
    values = _averaged(start_s - first_s, length_s, readings.values, step_s)
    return Series(int(first_s), step_s // 60, zone, {column: values}, findings=tuple(notes))


def on_one_grid(parts: Sequence[Series], shared_span: bool) -> Series:
    """The columns of several series on their finest step, over the span that any or all of them cover."""
    if len(parts) == 1:
        return parts[0]
    first_s = (max if shared_span else min)(part.start_s for part in parts)
    end_s = (min if shared_span else max)(part.end_s for part in parts)
    step_s = int(
        np.gcd.reduce([(60 * part.step_minutes, part.start_s - first_s) for part in parts], axis=None)
    )
    if step_s % 60:
        raise InputError("the stamps of the columns are not whole minutes apart. Round them to the minute.")
    columns = {}
    for part in parts:
        index = (np.arange(first_s, end_s, step_s) - part.start_s) // (60 * part.step_minutes)
        inside = (index >= 0) & (index < part.steps)
        for name, values in part.columns.items():
            columns[name] = np.where(inside, values.take(index, mode="clip"), np.nan)
    notes = tuple(each_once(note for part in parts for note in part.findings))
    return replace(parts[0], start_s=first_s, step_minutes=step_s // 60, columns=columns, findings=notes)


def distinct(values: Ints) -> tuple[Ints, Ints]:
    """As np.unique with its inverse, but without sorting what is in order."""
    steps = np.diff(values)
    if (steps > 0).all():
        return values, np.arange(len(values))
    if (steps < 0).all():
        return values[::-1], np.arange(len(values))[::-1]
    return np.unique(values, return_inverse=True)


def _even_step_s(readings: Readings) -> int | None:
    """The step of readings that already are an even series."""
    step_s = int(readings.length_s[0])
    usable = step_s in range(60, HOUR_S + 1, 60) and readings.start_s[0] % 60 == 0
    even = usable and (np.diff(readings.start_s) == step_s).all() and (readings.length_s == step_s).all()
    return step_s if even else None


def _in_order(parts: Sequence[Readings]) -> Readings:
    readings = parts[0]
    if len(parts) > 1:
        fields = [(p.start_s, p.length_s, p.values, p.origins.sheets, p.origins.lines) for p in parts]
        start_s, length_s, values, sheets, lines = map(np.concatenate, zip(*fields, strict=True))
        origins = Origins(readings.origins.names, sheets, lines)
        readings = replace(readings, start_s=start_s, length_s=length_s, values=values, origins=origins)
    if (np.diff(readings.start_s) < 0).any():
        return readings.take(np.argsort(readings.start_s, kind="stable"))
    return readings


def _without_repeats(parts: Sequence[Readings], zone: str) -> tuple[Readings, list[Finding]]:
    """All readings in order, each once, and a notice if a sheet repeats itself."""
    readings = _in_order(parts)
    again = np.diff(readings.start_s) == 0
    if readings.off_grid_minutes:
        again &= np.diff(readings.length_s) == 0
    if not again.any():
        return readings, []
    values, origins = readings.values, readings.origins
    differs = ~np.isclose(values[1:], values[:-1], rtol=1e-12, atol=0) | (np.diff(readings.length_s) != 0)
    if len(wrong := np.flatnonzero(again & differs)):
        row, others = wrong[0], len(np.unique(readings.start_s[wrong])) - 1
        (_, first), (stamp, second) = (_quoted(parts, readings, each, zone) for each in (row, row + 1))
        several = " If they are different series, read one with file, sheet or where." if others > 0 else ""
        raise InputError(
            f"{origins.of(row + 1)}: {stamp} is a duplicate, with the value {second}; {origins.of(row)} has "
            f"it with {first}.{f' So are {others:,} more times.' * (others > 0)} Remove one of the "
            f"rows.{several}"
        )
    repeats = np.flatnonzero(again & (np.diff(origins.sheets) == 0)) + 1
    notes = [finding("repeated_rows", row=origins.of(row), count=len(repeats)) for row in repeats[:1]]
    return readings.take(np.append(True, ~again)), notes


def _quoted(parts: Sequence[Readings], readings: Readings, row: int, zone: str) -> tuple[str, str]:
    """A row's stamp and value, as the file has them if that is known."""
    start_s, line = int(readings.start_s[row]), int(readings.origins.lines[row])
    found = (part.quote(start_s, int(readings.origins.sheets[row]), line) for part in parts)
    return next(filter(None, found), (local_time(start_s, zone), f"{readings.values[row]:.10g}"))


def _checked_step_s(readings: Readings, zone: str) -> int:
    start_s, length_s = readings.start_s, readings.length_s
    if (wrong := (length_s > HOUR_S) | (length_s % 60 != 0) | (length_s <= 0)).any():
        row = int(wrong.argmax())
        raise InputError(
            f"{readings.origins.of(row)}: the step is {length_s[row] / 60:g} minutes, and it must be "
            "from 1 to 60 whole minutes. Export the data in hourly or shorter intervals."
        )
    step_s = int(length_s[0] if (length_s == length_s[0]).all() else np.gcd.reduce(length_s))
    spacing_s = np.diff(start_s)
    if (wrong := (spacing_s < length_s[:-1]) | (spacing_s % step_s != 0)).any():
        row = int(wrong.argmax()) + 1
        raise InputError(
            f"{readings.origins.of(row)}: the interval from {local_time(start_s[row], zone)} is off the "
            f"{length_s[row - 1] // 60}-minute steps of the one before, which starts at "
            f"{local_time(start_s[row - 1], zone)}. Correct its stamp, or remove the row."
        )
    return step_s


def _averaged(start_s: Ints, length_s: Ints, values: Floats, step_s: int) -> Floats:
    """The mean over each step from 0 on, by time; NaN where the intervals do not cover all of it."""
    first = start_s // step_s
    if (length_s == step_s).all() and (first * step_s == start_s).all():
        even = np.full(first[-1] + 1, np.nan)
        even[first] = values
        return even
    end_s = start_s + length_s
    counts = -(-end_s // step_s) - first
    source = np.repeat(np.arange(len(values)), counts)
    step = first[source] + np.arange(len(source)) - np.repeat(np.cumsum(counts) - counts, counts)
    overlap_s = np.minimum(end_s[source], (step + 1) * step_s) - np.maximum(start_s[source], step * step_s)
    means = np.bincount(step, values[source] * (overlap_s / step_s))
    return np.where(np.bincount(step, overlap_s) == step_s, means, np.nan)
