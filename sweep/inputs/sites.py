"""Read load and PV series."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from sweep.inputs.formats.meters import COLUMN_FORMATS, PV_FORMATS, SITE_FORMATS
from sweep.inputs.plausibility import with_warnings
from sweep.inputs.reader import Reader
from sweep.inputs.request import Request, within
from sweep.inputs.site_flows import by_flow, netted
from sweep.inputs.table.wide import WideTable
from sweep.inputs.time.clock import local_time
from sweep.inputs.time.gaps import filled, trimmed
from sweep.inputs.time.intervals import on_one_grid
from sweep.inputs.typical_year import dated, typical_year_over
from sweep.model.errors import InputError, suggest
from sweep.model.reading_keys import PvSource, SiteSource, Source
from sweep.model.series import Series


def load_site(source: SiteSource, folder: Path, place: str, wide: WideTable | None = None) -> Series:
    """A site's `load_kw`, with `pv_kw` and `load_kvar` where the source has them, for a study.

    `wide` is the source's table, where that is in memory already.
    """
    with within(place):
        return site_of(site_reader(source, wide=wide), source, folder, for_study=True)


def load_column(file: str, column: str, timezone: str, folder: Path, place: str) -> Series:
    """One column of a plain `time,<column>` file."""
    with within(place):
        source = Source(file=file, timezone=timezone)
        series = Reader(Request(source, COLUMN_FORMATS, {"value": column})).read(folder)["value"]
        return filled(replace(series, columns={column: series.columns["value"]}), source)


def site_reader(source: SiteSource, survey: bool = False, wide: WideTable | None = None) -> Reader:
    """A reader of a site's own file."""
    named = {
        "load": source.load_column,
        "export": source.export_column,
        "pv": source.pv_column,
        "reactive": source.reactive_column,
        "leading": source.leading_column,
    }
    request = Request(source, SITE_FORMATS, named, (), source.unit, source.reactive_unit, None, survey)
    if wide is None:
        return Reader(request)
    names = [name for own in request.names.values() for name in own]
    if not (sheets := wide.sheets(names)):
        raise InputError(f"{wide.origin} has no column {names[0]!r}. {suggest(names[0], wide.headers)}")
    return Reader(request, sheets, wide.origin)


def pv_reader(source: PvSource) -> Reader:
    """A reader of a file of PV output."""
    return Reader(Request(source, PV_FORMATS, {"pv": source.pv_column}, unit=source.unit))


def site_of(reader: Reader, source: SiteSource, folder: Path, for_study: bool) -> Series:
    """A site from its file and its PV's file. For a study, it needs a local clock and its gaps are filled."""
    series = dated(read_whole(reader, folder, for_study), reader)
    if source.pv is not None:
        series = _with_pv(series, source, reader.understood.zone, folder, for_study)
    series = reader.naming_unread(netted(series, source.pv_metered, reader.understood))
    return with_warnings(series, reader.understood.zone is not None)


def read_whole(reader: Reader, folder: Path, for_study: bool) -> Series:
    """All columns of a source on one grid. For a study, it needs a local clock and its gaps are filled."""
    source = reader.request.source
    columns = on_one_grid(list(reader.read(folder).values()), shared_span=False)
    series = trimmed(by_flow(columns, reader.understood))
    if for_study:
        reader.require_zone()
    return filled(series, source) if for_study or source.fill else series


def _with_pv(site: Series, source: SiteSource, zone: str | None, folder: Path, for_study: bool) -> Series:
    if "pv" in site.columns:
        raise InputError(f"{site.origin} has a column of PV, and pv names another file. Keep one of them.")
    own = source.pv if isinstance(source.pv, PvSource) else PvSource(file=source.pv)
    inherited: dict[str, Any] = {"timezone": own.timezone or zone}
    if own.fill is None:
        inherited |= {"fill": source.fill, "fill_limit_hours": source.fill_limit_hours}
    reader = pv_reader(own.model_copy(update=inherited))
    with within("pv"):
        pv = read_whole(reader, folder, for_study)
        if reader.understood.yearless:
            pv = typical_year_over(pv, reader, site.start_s, site.end_s)
    if pv.start_s >= site.end_s or site.start_s >= pv.end_s:
        spans = [
            f"{part.origin} runs from {local_time(part.start_s, site.timezone)} "
            f"to {local_time(part.end_s, site.timezone)}"
            for part in (site, pv)
        ]
        raise InputError(f"load and PV share no span: {' and '.join(spans)}. Give PV for the same dates.")
    return replace(
        on_one_grid([site, reader.naming_unread(pv)], shared_span=True),
        origin=f"{site.origin} with {pv.origin}",
    )
