"""The last guard against a misread file: what a series amounts to, and what in it is hard to believe."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sweep.inputs.time.clock import local_time
from sweep.inputs.time.gaps import gaps_in
from sweep.model.arrays import Floats
from sweep.model.findings import Finding, finding
from sweep.model.series import Series
from sweep.model.timeline import Timeline

_HOURS_A_YEAR = 8760
_NIGHT = [23, 0, 1, 2]
_SOLAR_NOON = 10.5, 15.5  # the hours between which it falls on the clocks of the world
_NAMES = {"price": "price", "load_kw": "load", "pv_kw": "PV", "load_kvar": "reactive load"}
_HARD_CURRENCIES = ("EUR", "USD", "GBP", "CHF", "AUD", "CAD", "NZD")


def outline(series: Series) -> Iterator[str]:
    """For each column, a line of its amount and its extremes, and two of its mean day."""
    for name, values in series.columns.items():
        if name not in _NAMES or np.isnan(values).all():
            continue
        mean, unit = np.nanmean(values), {"price": "per MWh", "load_kvar": "kvar"}.get(name, "kW")
        hours = np.count_nonzero(~np.isnan(values)) * series.step_minutes / 60
        energy = (
            f"; {mean * hours:,.3f} {unit}h in all, or {mean * _HOURS_A_YEAR:,.0f} a year"
            if name != "price"
            else ""
        )
        yield (
            f"{name} from {np.nanmin(values):.6g} to {np.nanmax(values):.6g} {unit}, with the peak at "
            f"{_when(series, int(np.nanargmax(values)))}; mean {mean:.6g}{energy}"
        )
        day = _mean_day(series, values)
        digits = int(np.clip(2 - np.floor(np.log10(np.nanmax(np.abs(day)) or 1)), 0, 4))
        cells = [f"{each:.{digits}f}".replace("nan", "-") for each in day]
        for first in (0, 12):
            row = " ".join(cell.rjust(max(map(len, cells))) for cell in cells[first : first + 12])
            yield f"  mean day, hours {first:02} to {first + 11}: {row}"


def with_warnings(series: Series, on_local_clock: bool) -> Series:
    """The series with a finding on each thing that is more likely a misreading than the truth."""
    warnings = [
        replace(doubt, values={"flow": _NAMES[name], **doubt.values})
        for name, values in series.columns.items()
        if name != "load_kvar" and np.count_nonzero(~np.isnan(values)) * series.step_minutes >= 24 * 60
        for doubt in _doubts(series, name, values, on_local_clock)
    ]
    return replace(series, findings=(*series.findings, *warnings)) if warnings else series


def _doubts(series: Series, name: str, values: Floats, on_local_clock: bool) -> Iterator[Finding]:
    held = values[~np.isnan(values)]
    changes = np.diff(held)
    if name == "price":
        size = float(np.abs(held).mean())
        if 0 < size < 1 or (size > 5000 and series.currency in _HARD_CURRENCIES):
            yield finding("implausible_price", mean=size)
    elif (changes > 0).sum() > 20 * (changes < 0).sum() + 12:
        yield finding("only_rises")
    elif held.any():
        yield from _of_power(series, name, values, held)
        if on_local_clock:
            yield from (_of_pv_day if name == "pv_kw" else _of_load_day)(_mean_day(series, values))


def _of_power(series: Series, name: str, values: Floats, held: Floats) -> Iterator[Finding]:
    sizes = np.abs(held[held != 0])
    if sizes.max() > 20 * (usual := np.partition(sizes, rank := int(0.99 * (len(sizes) - 1)))[rank]):
        when = _when(series, int(np.nanargmax(np.abs(values))))
        yield finding("stray_peak", kw=float(sizes.max()), when=when, usual_kw=float(usual))
    if name == "pv_kw" and -held.clip(max=0).sum() > 0.1 * held.clip(min=0).sum():
        yield finding("negative_pv")
    hours = 24 if name == "load_kw" else 7 * 24
    if idle := [run for run in gaps_in(values == 0) if len(run) * series.step_minutes >= 60 * hours]:
        yield finding(
            "long_zero", hours=len(idle[0]) * series.step_minutes / 60, when=_when(series, idle[0].start)
        )


def _of_pv_day(day: Floats) -> Iterator[Finding]:
    day = np.nan_to_num(day).clip(min=0)
    if day[_NIGHT].sum() > 0.02 * day.sum():
        yield finding("pv_at_night", percent=float(100 * day[_NIGHT].sum() / day.sum()))
    elif (
        day.any()
        and not _SOLAR_NOON[0] <= (noon := day @ (np.arange(24) + 0.5) / day.sum()) <= _SOLAR_NOON[1]
    ):
        hour, minute = divmod(round(60 * noon), 60)
        yield finding("pv_off_noon", time=f"{hour:02}:{minute:02}")


def _of_load_day(day: Floats) -> Iterator[Finding]:
    day = np.nan_to_num(day)
    if (day[_NIGHT] < 0).all():
        yield finding("export_at_night")
    elif (
        np.abs(day[_NIGHT]).max() < 0.002 * day.max() and _SOLAR_NOON[0] - 1 <= day.argmax() <= _SOLAR_NOON[1]
    ):
        yield finding("load_like_pv")


def _mean_day(series: Series, values: Floats) -> Floats:
    """By hour of the local clock; NaN for one that has no value."""
    held, step = ~np.isnan(values), series.step_minutes
    # A zone's offset is the same throughout an hour of the series, so the clock is asked only once for each.
    minute = step * np.arange(series.steps)
    hourly = Timeline(series.start_s, 60, int(minute[-1]) // 60 + 1, series.timezone).minute_of_day
    hour = ((hourly - 60 * np.arange(len(hourly)))[minute // 60] + minute)[held] // 60
    hour -= hour // 24 * 24
    counts = np.bincount(hour, minlength=24)
    return np.bincount(hour, values[held], 24) / np.where(counts, counts, np.nan)


def _when(series: Series, step: int) -> str:
    return local_time(series.start_s + 60 * series.step_minutes * step, series.timezone)
