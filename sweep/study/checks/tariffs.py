"""Findings about a tariff's keys: those with no effect, and what the study's data or span leaves open."""

from collections.abc import Iterator

from sweep.model.findings import Finding, finding
from sweep.model.timeline import is_whole_years
from sweep.study.series.connect import Parts

_MAY_BE_IDLE = "reactive_rate reactive_share ratchet_share start_peak_kw ratchet_wraps earlier_peaks_kw"


def tariff_findings(parts: Parts) -> Iterator[Finding]:
    """Those of the tariff of one connection."""
    yield from _without_effect(parts)
    yield from _of_data(parts)
    yield from _of_span(parts)


def _without_effect(parts: Parts) -> Iterator[Finding]:
    tariff, place = parts.tariff, parts.tariff_place
    for key in _MAY_BE_IDLE.split():
        if getattr(tariff, key) and tariff.ignores(key):
            yield finding("idle_tariff_key", place, key=key)
    for name, charge in tariff.demand.items() if tariff.demand_rate is not None else ():
        if charge.is_main:
            yield finding("replaced_demand", place, name=name)
    if tariff.sell != "buy" and any(each.net for each in tariff.energy_tiers):
        yield finding("gross_tiers", place)


def _of_data(parts: Parts) -> Iterator[Finding]:
    tariff, place = parts.tariff, parts.tariff_place
    units = {charge.unit for charge in tariff.demand_charges().values()}
    for unit, code in (("kvar", "unknown_kvar"), ("kVA", "unknown_kva")):
        if unit in units and not parts.has_kvar:
            yield finding(
                code, tariff=place, site=parts.load.place if parts.load else "a study without a site"
            )
    step_minutes = parts.load.series.step_minutes if parts.load else 0
    if tariff.billed_demands() and step_minutes > (tariff.demand_minutes or 60):
        yield finding("hidden_peaks", tariff=place, minutes=tariff.demand_minutes, step=int(step_minutes))


def _of_span(parts: Parts) -> Iterator[Finding]:
    tariff, place, (start, end) = parts.tariff, parts.tariff_place, parts.span
    hours = (end - start).total_seconds() / 3600
    for name, charge in tariff.coincident.items():
        inside, count = sum(start <= moment < end for moment in charge.starts), len(charge.starts)
        code = "known_coincident_peaks" if inside == count else "partial_coincident_peaks"
        yield finding(code, f"{place}.coincident.{name}", inside=inside, count=count)
    years = {each.starts[0].year for each in tariff.coincident.values()}
    if years and abs(len(years) - hours / 8766) > 0.1:
        yield finding("coincident_once", place)
    if is_whole_years(hours):
        return
    if any(charge.per == "year" for charge in tariff.demand_charges().values()) or tariff.minimum_yearly:
        yield finding("partial_yearly_charges", place)
    if tariff.true_up_month and (end.month % 12, end.day) != ((tariff.true_up_month + 1) % 12, 1):
        yield finding("before_true_up", place)
