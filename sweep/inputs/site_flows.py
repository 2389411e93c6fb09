"""From the columns that a meter records to a site's load, PV and reactive load."""

from dataclasses import replace

import numpy as np

from sweep.inputs.formats.declaration import kind_of
from sweep.inputs.reader import Understood
from sweep.inputs.request import Unsettled
from sweep.inputs.table.flows import flow_of
from sweep.inputs.time.clock import local_time
from sweep.inputs.time.gaps import gaps_in
from sweep.model.arrays import Floats
from sweep.model.errors import InputError
from sweep.model.findings import Finding, finding
from sweep.model.series import Series

_DUSK_MINUTE, _DAWN_MINUTE = 14 * 60, 11 * 60  # a night begins after the one and ends before the other


def by_flow(series: Series, understood: Understood) -> Series:
    """One column for each flow: its registers added up, and with the usual sign."""
    notes: list[Finding] = []
    parts: dict[str, list[Floats]] = {}
    for name, values in series.columns.items():
        flow, label = kind_of(name), understood.columns.get(name, name)
        if flow in ("export", "pv") and (values < 0).any():
            values = _positive(values, flow, series.origin, label, notes)
        parts.setdefault(flow, []).append(values)
    columns = {flow: _sum(own, flow, notes) for flow, own in parts.items()}
    if "export" in columns and "load" in columns:
        columns["export"] = _zero_before_it_began(series, columns["export"], columns["load"], notes)
    series = replace(series, columns=columns, findings=(*series.findings, *notes))
    return _dark_at_night(series) if "pv" in columns else series


def netted(series: Series, pv_metered: bool | None, understood: Understood) -> Series:
    """The site's columns: export is negative load, and leading is negative reactive load."""
    found, zero, notes = dict(series.columns), np.zeros(series.steps), []
    if {"load", "export", "pv"} <= found.keys() and _is_gross(found["load"], found["export"], found["pv"]):
        del found["export"]
        pv_metered = False
        notes.append(finding("gross_load"))
    columns = {"load_kw": found.get("load", 0 * found.get("pv", zero)) - found.get("export", zero)}
    exports = bool((found.get("export", zero) > 0).any())
    at_the_grid = understood.flows.get("load") in ("import", "net") or exports
    if "pv" in found:
        if exports and pv_metered is None:
            raise Unsettled(
                f"{series.origin} has both export and PV. Set pv_metered = true if this PV already runs "
                "behind the meter, or false if it is to be added. If the load is all consumption, and not "
                "what is imported, name only load_column and pv_column.",
                "pv_metered",
            )
        columns["pv_kw"] = found["pv"]
        if pv_metered:
            columns["load_kw"] = columns["load_kw"] + found["pv"]
        elif pv_metered is None and at_the_grid and "pv" in understood.flows:
            notes.append(finding("pv_may_be_metered"))
    elif pv_metered is not None:
        raise InputError(
            f"pv_metered is set, but {series.origin} has no PV. Give pv or pv_column, or remove it."
        )
    elif exports:
        notes.append(finding("net_load"))
    if "load" in found and at_the_grid and "export" in found and "battery" in map(flow_of, understood.unread):
        notes.append(finding("battery_behind_meter"))
    if "reactive" in found or "leading" in found:
        columns["load_kvar"] = found.get("reactive", zero) - found.get("leading", zero)
    return replace(series, columns=columns, findings=(*series.findings, *notes))


def _positive(values: Floats, flow: str, file: str, label: str, notes: list[Finding]) -> Floats:
    """Export and PV may be written with either sign."""
    above, below = np.nansum(values.clip(min=0)), -np.nansum(values.clip(max=0))
    if above <= 0.1 * below:
        notes.append(finding("negative_flow", file=file, column=label))
        return 0.0 - values
    if flow == "export" and below > 0.1 * above:
        raise InputError(
            f"{file}: {label} has large values of both signs, so it is not export alone. Name only the "
            "columns that are right; a net flow with import positive is a load_column by itself."
        )
    return values


def _sum(parts: list[Floats], flow: str, notes: list[Finding]) -> Floats:
    """Registers that take turns are empty while another runs. Among others, an empty cell is a gap."""
    if len(parts) == 1:
        return parts[0]
    held = ~np.isnan(parts)
    in_turn = held.all(axis=0).sum() < 0.5 * held.any(axis=0).sum()
    notes.append(finding("registers_in_turn" if in_turn else "summed_flow", flow=flow, count=len(parts)))
    return np.where(held.any(axis=0), np.nansum(parts, axis=0), np.nan) if in_turn else np.sum(parts, axis=0)


def _zero_before_it_began(series: Series, export: Floats, load: Floats, notes: list[Finding]) -> Floats:
    """A meter records export from the day that it is set up for it."""
    first, since = (int(np.isnan(each).argmin()) for each in (export, load))
    if (first - since) * series.step_minutes < 24 * 60:
        return export
    began = local_time(series.start_s + 60 * series.step_minutes * first, series.timezone)
    notes.append(finding("late_export", when=began))
    return np.where((np.arange(series.steps) < first) & ~np.isnan(load), 0.0, export)


def _is_gross(load: Floats, export: Floats, pv: Floats) -> bool:
    """Whether the PV that is not exported goes into this load, which what is only imported never shows."""
    exporting = (export > 0) & (pv > 0) & ~np.isnan(load)
    if not exporting.any():
        return False
    kept = (pv - export)[exporting]
    imported = load[exporting] - kept
    closes = np.median(np.abs(imported)) <= 0.25 * np.median(load[exporting])
    return bool(closes and -imported.clip(max=0).sum() <= 0.05 * kept.clip(min=0).sum())


def _dark_at_night(series: Series) -> Series:
    """An inverter that sleeps leaves every night empty. A day that is empty stays a gap."""
    if not np.isnan(series.columns["pv"]).any():
        return series
    given, series = series, _to_midnights(series) if len(series.columns) == 1 else series
    pv, minute = series.columns["pv"].copy(), series.timeline.minute_of_day
    dim = 0.4 * np.nanmax(pv, initial=0.0)
    nights = [
        gap
        for gap in gaps_in(np.isnan(pv))
        if len(gap) * series.step_minutes <= 20 * 60 and len(gap) < len(pv)
        if (minute[gap.start] >= _DUSK_MINUTE if gap.start else pv[gap.stop] <= dim)
        and (minute[gap.stop] <= _DAWN_MINUTE if gap.stop < len(pv) else pv[gap.start - 1] <= dim)
    ]
    if len(nights) < max(0.5 * series.steps * series.step_minutes / 1440, 2):
        return given
    for night in nights:
        pv[night.start : night.stop] = 0.0
    note = finding("dark_nights", count=len(nights))
    return replace(series, columns={**series.columns, "pv": pv}, findings=(*series.findings, note))


def _to_midnights(series: Series) -> Series:
    """With empty steps from the first day's midnight, and up to the last day's."""
    minute, step = series.timeline.minute_of_day, series.step_minutes
    before, after = int(minute[0]) // step, (1440 - int(minute[-1])) // step - 1
    columns = {
        name: np.pad(each, (before, max(after, 0)), constant_values=np.nan)
        for name, each in series.columns.items()
    }
    return replace(series, start_s=series.start_s - 60 * step * before, columns=columns)
