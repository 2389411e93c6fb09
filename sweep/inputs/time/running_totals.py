"""A meter's running total: telling one from energy per interval, and the energy between its readings."""

import re
from dataclasses import replace

import numpy as np

from sweep.inputs.request import Unsettled
from sweep.inputs.table.headers import words_of
from sweep.inputs.time.clock import HOUR_S
from sweep.inputs.time.intervals import MAX_STEPS, Readings, all_multiples
from sweep.model.arrays import Flags, Floats, Ints
from sweep.model.errors import InputError
from sweep.model.findings import Finding, finding

_COUNTER = re.compile(r"[ck]umul|counter|today|daily|lifetime|total|reading|stand\b|index|zahler")
_FEWEST_RISES = 10
_RISES_PER_FALL = 5  # a total that starts again each day has more, even on hours of winter sun


def shows_totals(values: Floats, wall_s: Floats, label: str, origin: str) -> bool:
    """Whether a column of energy is a running total. It asks where that is likely, but not sure."""
    values = _in_order(values, wall_s)
    changes = np.diff(values)
    rises, falls = changes[changes > 0], changes < 0
    named = bool(_COUNTER.search(words_of(label)))
    if len(rises) < (2 if named else _FEWEST_RISES) or _RISES_PER_FALL * falls.sum() > len(rises):
        return False
    if len(rises) >= max(2 * _FEWEST_RISES, 40 * falls.sum()):
        return True
    if len(rises) >= 20 * falls.sum() and np.median(values) > 100 * np.median(rises):
        return True
    if (
        len(rises) < _FEWEST_RISES
        or (values[1:][falls] > values[:-1][falls] / 2).any()
        or np.ptp(wall_s) < 24 * HOUR_S
    ):
        return False
    if named:
        return True
    raise Unsettled(
        f"{origin}: {label} rises until it starts again, like a counter of the day's energy. If it is one, "
        "set running_totals = true; for energy per interval, set it to false.",
        "running_totals",
    )


def hardly_falls(values: Floats, wall_s: Floats) -> bool:
    """Whether a column can be a total, as a register that stands still is beside others that run."""
    changes = np.diff(_in_order(values, wall_s))
    rises, falls = (changes > 0).sum(), (changes < 0).sum()
    return bool(_RISES_PER_FALL * falls <= rises or falls <= 1)


def between_readings(
    totals: Readings, label: str, step_minutes: int | None
) -> tuple[Readings, list[Finding]]:
    """The energy of each step, from totals that were read at `start_s`, and findings.

    Where readings are missing, only the sum is known and not when it flowed, so that stays a gap.
    """
    if np.isnan(totals.values).any() or not (np.diff(totals.start_s) > 0).all():
        held = np.flatnonzero(~np.isnan(totals.values))
        order = held[np.argsort(totals.start_s[held], kind="stable")]
        totals = totals.take(order[np.diff(totals.start_s[order], append=-1) != 0])
    totals, notes = _without_dropouts(totals), [finding("running_totals")]
    if len(totals.values) < 2:
        return totals.take(np.arange(0)), notes
    energy, resets = _across_resets(totals.values)
    if resets.any():
        row, count = int(resets.argmax()) + 1, int(resets.sum())
        times = f" ({count:,} times in all)" if count > 1 else ""
        notes.append(finding("total_restarts", row=totals.origins.of(row), column=label, times=times))
    spacing_s = np.diff(totals.start_s)
    step_s, longest_s = _grid_s(totals, label, step_minutes)
    energy[(spacing_s > longest_s) & (energy != 0)] = np.nan
    if (spacing_s == step_s).all() and step_s == longest_s:
        steps = totals.take(slice(1, None))
        return replace(steps, start_s=totals.start_s[:-1], length_s=spacing_s, values=energy.round(9)), notes
    first_s = totals.start_s[0] if step_s == longest_s else -(-totals.start_s[0] // step_s) * step_s
    if (totals.start_s[-1] - first_s) // step_s > min(MAX_STEPS, 1000 * len(spacing_s)):
        raise InputError(
            f"{totals.origins.of(0)} and {totals.origins.of(-1)} are too far apart. Check their dates."
        )
    edges_s = np.arange(first_s, totals.start_s[-1] + 1, step_s)
    known, unknown = (
        np.diff(np.interp(edges_s, totals.start_s, np.append(0, np.cumsum(each))))
        for each in (np.nan_to_num(energy), np.isnan(energy))
    )
    steps = totals.take(np.searchsorted(totals.start_s, edges_s[1:]))
    values = np.where(unknown > 0, np.nan, known.round(9))
    return replace(steps, start_s=edges_s[:-1], length_s=np.full(len(values), step_s), values=values), notes


def _in_order(values: Floats, wall_s: Floats) -> Floats:
    if not (np.diff(wall_s) >= 0).all():
        way = 1 if wall_s[0] < wall_s[-1] else -1
        values = values[::way][np.argsort(wall_s[::way], kind="stable")]
    return values[~np.isnan(values)]


def _usual_rise(totals: Floats, quantile: float = 0.9) -> float:
    rises = np.diff(totals)
    return float(np.quantile(rises[rises > 0], quantile, method="lower")) if (rises > 0).any() else 0.0


def _without_dropouts(totals: Readings) -> Readings:
    """A logger that loses its meter writes zeros, and then goes on where the total was."""
    values = totals.values
    held = np.flatnonzero(values != 0)
    if len(held) < 2 or held[-1] - held[0] < len(held):
        return totals
    resumes = (
        (np.diff(held) > 1)
        & (np.diff(values[held]) >= 0)
        & (values[held[:-1]] > 20 * _usual_rise(values[held]))
    )
    kept = np.ones(len(values), bool)
    for before, after in zip(held[:-1][resumes], held[1:][resumes], strict=True):
        kept[before + 1 : after] = False
    return totals.take(kept)


def _across_resets(totals: Floats) -> tuple[Floats, Flags]:
    """The energy between totals, and where they jump."""
    before, after, usual = totals[:-1], totals[1:], _usual_rise(totals)
    energy, most = after - before, 10 * usual
    if energy.min() >= 0 and energy.max() <= 100 * usual:
        return energy, np.zeros(len(energy), bool)
    from_zero = (after <= before / 2) & (after >= 0) & (after <= most) & (energy < 0)
    to_full = 10 ** np.ceil(np.log10(before.clip(min=1e-9))) - before  # a dial rolls over at a power of ten
    jumps = ~from_zero & ((energy < -most) | (energy > 100 * _usual_rise(totals, 0.99)))
    energy = np.where(from_zero, after + to_full * ((to_full <= most) & (before > 100 * most)), energy)
    return np.where(jumps, np.nan, energy), from_zero | jumps


def _grid_s(totals: Readings, label: str, step_minutes: int | None) -> tuple[int, int]:
    """The step, and the longest time between two readings over which energy is spread evenly."""
    spacing_s: Ints = np.diff(totals.start_s)
    usual_s = int(spacing_s.min())
    if (
        usual_s % 60 == 0
        and totals.start_s[0] % 60 == 0
        and all_multiples(spacing_s, usual_s)
        and (spacing_s == usual_s).mean() > 0.5
    ):
        return usual_s, usual_s
    if step_minutes is None:
        row = int((spacing_s != usual_s).argmax()) + 1
        raise Unsettled(
            f"{totals.origins.of(row)}: the totals of {label} are read at uneven times. Give the step on "
            "which to spread them, as in step_minutes = 15.",
            "step_minutes",
        )
    return 60 * step_minutes, max(120 * step_minutes, HOUR_S + 300)
