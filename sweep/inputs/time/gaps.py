"""Finding, filling and refusing gaps."""

from dataclasses import replace

import numpy as np

from sweep.inputs.time.clock import DAY_S, HOUR_S, local_time, offset_at_s
from sweep.model.arrays import Flags, Floats
from sweep.model.errors import InputError
from sweep.model.findings import finding
from sweep.model.reading_keys import Source
from sweep.model.series import Series

_HOW = {
    "previous": "with the value before it",
    "linear": "on a line between its neighbours",
    "previous_day": "with the values of 24 hours before",
    "zero": "with zeros",
    "clock": "with the hour before it, since it was lost to the clock change",
}


def missing(series: Series) -> Flags:
    """The steps at which any column has no value."""
    return np.any([np.isnan(values) for values in series.columns.values()], axis=0)


def held(series: Series) -> Flags:
    """The steps at which any column has a value."""
    return np.any([~np.isnan(values) for values in series.columns.values()], axis=0)


def gaps_in(absent: Flags) -> list[range]:
    """The runs of absent steps."""
    edges = np.flatnonzero(np.diff(absent, prepend=False, append=False)).tolist()
    return [range(first, end) for first, end in zip(edges[::2], edges[1::2], strict=True)]


def describe_gaps(series: Series, gaps: list[range], most: int = 5) -> str:
    """The local times of the first few gaps."""
    step_s, zone = 60 * series.step_minutes, series.timezone
    spans = [
        [local_time(series.start_s + step_s * at, zone) for at in (gap.start, gap.stop)]
        for gap in gaps[:most]
    ]
    more = f" and {len(gaps) - most:,} more" if len(gaps) > most else ""
    return ", ".join(f"{first} to {end}" for first, end in spans) + more


def trimmed(series: Series) -> Series:
    """A series from its first value to its last."""
    steps = np.flatnonzero(held(series))
    if len(steps) == 0:
        raise InputError(f"{series.origin} covers no whole step of {series.step_minutes} minutes.")
    columns = {name: values[steps[0] : steps[-1] + 1] for name, values in series.columns.items()}
    return replace(series, start_s=series.start_s + 60 * series.step_minutes * int(steps[0]), columns=columns)


def filled(series: Series, source: Source) -> Series:
    """Fill the hour lost to a clock change, and the gaps that the source's rule allows.

    Each gets a finding.
    """
    done: dict[tuple[range, str], list[str]] = {}
    columns = {name: values.copy() for name, values in series.columns.items()}
    for name, values in columns.items():
        for gap in gaps_in(np.isnan(values)):
            rules = ["clock"] if _lost_to_clock_change(series, gap) else []
            if source.fill and len(gap) * series.step_minutes <= 60 * (source.fill_limit_hours or 0) + 1e-9:
                rules.append(source.fill)
            if rule := next((rule for rule in rules if _fill(values, gap, rule, series.step_minutes)), None):
                done.setdefault((gap, rule), []).append(name)
    notes = [
        finding("filled_gap", columns=names, span=describe_gaps(series, [gap]), how=_HOW[rule])
        for (gap, rule), names in done.items()
    ]
    return replace(series, columns=columns, findings=(*series.findings, *notes))


def require_whole(series: Series, first_s: int, end_s: int, place: str) -> None:
    """Refuse a series that has a gap from `first_s` up to `end_s`, which are seconds since 1970 in UTC."""
    step_s = 60 * series.step_minutes
    first, end = (first_s - series.start_s) // step_s, -((series.start_s - end_s) // step_s)
    gaps = [gap for gap in gaps_in(missing(series)) if gap.start < end and gap.stop > first]
    if gaps:
        hours = np.ceil(max(map(len, gaps)) * series.step_minutes / 60 * 100) / 100
        count = "a gap" if len(gaps) == 1 else f"{len(gaps):,} gaps"
        raise InputError(
            f"{place}: {series.origin or 'the series'} has {count}: {describe_gaps(series, gaps)} "
            f"({series.timezone}). Complete the data, avoid it with start and end, or state a rule, as in "
            f'fill = "linear" and fill_limit_hours = {hours:g}.'
        )


def _lost_to_clock_change(series: Series, gap: range) -> bool:
    step_s = 60 * series.step_minutes
    first_s = series.start_s + step_s * gap.start
    if len(gap) * step_s != HOUR_S:
        return False
    return offset_at_s(first_s - 1, series.timezone) != offset_at_s(
        first_s + HOUR_S + step_s - 1, series.timezone
    )


def _fill(values: Floats, gap: range, rule: str, step_minutes: int) -> bool:
    """Fill a gap in place, if the values that the rule needs are there."""
    steps = np.arange(gap.start, gap.stop)
    if rule == "zero":
        values[steps] = 0.0
    elif rule == "linear":
        if gap.start == 0 or gap.stop == len(values):
            return False
        values[steps] = np.interp(steps, [gap.start - 1, gap.stop], values[[gap.start - 1, gap.stop]])
    else:
        back = {"previous": 1, "clock": len(gap), "previous_day": round(DAY_S / 60 / step_minutes)}[rule]
        pattern = values[max(gap.start - back, 0) : gap.start][: len(gap)]
        if gap.start < back or np.isnan(pattern).any():
            return False
        values[steps] = np.resize(pattern, len(gap))
    return True
