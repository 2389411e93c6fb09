"""The one table reader: files -> sheets -> rows of text -> readings -> even series."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path

import numpy as np

from sweep.inputs.formats.declaration import StampRule, kind_of
from sweep.inputs.formats.green_button import read_green_button
from sweep.inputs.opening import origin_of, sheets_of
from sweep.inputs.parts import Column, Part, Splitter, readings_of, running_totals_among
from sweep.inputs.patterns import is_pattern, matcher
from sweep.inputs.request import Request, Unrecognised, Unsettled
from sweep.inputs.table.archives import Member, find_files, members, shown_name
from sweep.inputs.table.columns import recognise
from sweep.inputs.table.delimited import GARBLED
from sweep.inputs.table.flows import flow_of
from sweep.inputs.table.headers import quoted
from sweep.inputs.table.layout import Meaning
from sweep.inputs.table.rows import Gatherer, Rows
from sweep.inputs.table.sheets import Sheet, pandas_sheet
from sweep.inputs.table.stamps import Stamps
from sweep.inputs.table.units import converted, currency_of, units_of
from sweep.inputs.time.intervals import Readings, to_series
from sweep.inputs.time.row_intervals import Timing, time_rows
from sweep.inputs.time.running_totals import between_readings
from sweep.model.arrays import Flags
from sweep.model.errors import InputError, suggest
from sweep.model.findings import Finding, each_once, finding
from sweep.model.series import Series


@dataclass
class Understood:
    """What the reader has made of a source, as far as it got."""

    origin: str = ""
    formats: dict[str, None] = field(default_factory=dict)
    nodes: list[str] = field(default_factory=list)
    columns: dict[str, str] = field(default_factory=dict)  # for each node or role, its header and unit
    ends: bool = False
    zone: str | None = None
    yearless: bool = False
    bare: bool = False  # without any stamps
    flows: dict[str, str | None] = field(default_factory=dict)  # for each role, what its name says that it is
    unread: list[str] = field(default_factory=list)  # the headers of columns of numbers
    array_kw: set[str] = field(default_factory=set)  # the sizes that PV files state, as written
    kinds: set[str | None] = field(default_factory=set)  # of market, by what each sheet says
    currencies: dict[str, set[str]] = field(default_factory=dict)
    notes: list[Finding] = field(default_factory=list)


class Reader:
    """Reads one source once; or else some `sheets` that are already open, and come from `origin`."""

    def __init__(self, request: Request, sheets: Sequence[Sheet] = (), origin: str = "") -> None:
        self.request, self.understood, self._sheets = request, Understood(origin), sheets
        self._gatherer = Gatherer(request)
        self._readings: dict[str, list[Readings]] = {}
        self._role = request.role

    def read(self, folder: Path) -> dict[str, Series]:
        """A series of one column for each node or role. It is in UTC where no zone is known."""
        source, understood = self.request.source, self.understood
        understood.zone = source.timezone
        if self._sheets:
            for sheet in self._sheets:
                self._add_sheet(sheet, bare=False)
        elif source.data is not None:
            understood.origin = origin_of([])
            column = self.request.names.get(self._role, [self.request.plain_column])[0]
            self._add_sheet(pandas_sheet(source.data, column), bare=not self.request.product)
        elif source.file is not None:
            paths = find_files(source.file, folder)
            understood.origin = origin_of(paths)
            self._add_files(paths)
        else:
            raise InputError("file is missing; give the path of a file.")
        understood.nodes = list(self._gatherer.nodes)
        splitter = Splitter(self._gatherer, understood.origin, understood.notes)
        for meaning, rows in self._gatherer.tables().items():
            self._add_parts(list(splitter.parts(meaning, rows)))
        understood.unread = [] if self._sheets else list(self._gatherer.unread)  # their table names its own
        self._check_found()
        return {name: self._series(name, parts) for name, parts in self._readings.items() if parts}

    @property
    def nodes(self) -> list[str]:
        """The nodes that were asked for, with those that a pattern has matched so far."""
        return self._gatherer.wanted if self.request.nodes else []

    def naming_unread(self, series: Series, role: str = "") -> Series:
        """The series with a note of the columns of numbers that are left out."""
        origin, unread = self.understood.origin, self.understood.unread
        notes = (
            [finding("unread_columns", file=origin, role=role, columns=quoted(unread, 40))] if unread else []
        )
        return replace(series, findings=(*series.findings, *notes))

    def require_zone(self) -> None:
        """Offsets fix the instants, but a study also needs to know where days and months begin."""
        if self.understood.zone is None:
            raise InputError(
                f"{self.understood.origin} does not name the time zone that days and months follow. "
                'Set timezone, as in timezone = "America/Chicago".'
            )

    def _add_files(self, paths: list[Path]) -> None:
        for path in paths:
            self._add_file(path)

    def _add_file(self, path: Path, bare: bool = False) -> None:
        """Sheets and archive members that hold something else are passed over, if any holds the table.

        Only where none does may the table be `bare` of stamps, as any block of numbers would be.
        """
        refusals, count = [], 0
        for member in members(path):
            for sheet in sheets_of(member, self.request.source):
                count += 1
                try:
                    self._add_xml(sheet) if isinstance(sheet, Member) else self._add_sheet(sheet, bare)
                except Unrecognised as refusal:
                    refusals.append((sheet.name, refusal))
        if count > len(refusals):
            self.understood.notes += [finding("unread_sheet", name=name) for name, _ in refusals]
        elif not refusals:
            raise Unrecognised(f"{shown_name(path)} is an archive without a table.")
        elif bare or self.request.product:
            raise refusals[0][1]
        else:
            self._add_file(path, bare=True)

    def _add_sheet(self, sheet: Sheet, bare: bool) -> None:
        try:
            layout = recognise(sheet, self.request, bare)
        except InputError as error:
            names = (" ".join(top.cells) for top in islice(sheet.tops(), 2))
            if self.request.source.encoding is None and any(map(GARBLED.search, names)):
                remedy = 'as in encoding = "cp932" for Japanese or "cp1251" for Cyrillic'
                garbled = f"{sheet.name} has garbled names. Give its code page, {remedy}."
                raise (
                    Unrecognised(garbled)
                    if isinstance(error, Unrecognised)
                    else Unsettled(garbled, "encoding")
                ) from None
            raise
        self.understood.formats[layout.meaning.format.name] = None
        self._gatherer.add(sheet, layout)
        self.understood.array_kw |= {layout.array_kw.strip()} - {""}

    def _add_xml(self, member: Member) -> None:
        if self._role not in ("load", "pv"):
            raise Unrecognised(
                f"{member.name} is XML, but no document of prices from ENTSO-E. Download it as CSV."
            )
        channels, zone = read_green_button(member, self._gatherer.names)
        self.understood.formats["Green Button XML"] = None
        self.understood.zone = self.understood.zone or zone
        for role, readings in channels:
            if self._role == "pv" and len({role for role, _ in channels}) > 1:
                raise InputError(f"{member.name} has flows both ways, so it is not the output of PV alone.")
            name = "pv" if self._role == "pv" else role
            self.understood.columns[name] = "energy per interval"
            self._readings.setdefault(name, []).append(readings)

    def _add_parts(self, parts: list[Part]) -> None:
        """The parts of one table. They agree on which end a stamp marks, which the largest shows best."""
        units = [self._units_of(part) for part in parts]
        totals = running_totals_among(parts, units, self.request, self.understood.origin)
        rule: StampRule | None = None
        for part, own in sorted(
            zip(parts, units, strict=True), key=lambda pair: -len(pair[0].data.stamps.wall_s)
        ):
            rows, stamps, meaning = part.data
            self._understand(part, own)
            for counted in (False, True):
                if columns := [each for each in part.columns if (each.name in totals) == counted]:
                    empty = np.all([np.isnan(each.values) for each in columns], axis=0)
                    stated = meaning.stamps or ("start" if counted else rule)
                    timing = self._timing(rows, stamps, empty, replace(meaning, stamps=stated))
                    rule = rule if counted else "end" if timing.ends else "start"
                    self.understood.ends |= timing.ends
                    self.understood.notes += timing.notes
                    for column in columns:
                        readings = readings_of(part, column, timing)
                        if counted:
                            readings = self._between(
                                readings, column, timing.ends or not np.isnan(stamps.end_s).all()
                            )
                        self._keep(column.name, self._converted(readings, own.get(column.name)))

    def _between(self, totals: Readings, column: Column, at_ends: bool) -> Readings:
        """The energy between totals, each read at its row's stamp, or at the end of its interval."""
        totals = replace(totals, start_s=totals.start_s + totals.length_s * at_ends, off_grid_minutes=None)
        readings, notes = between_readings(totals, column.label, self.request.source.step_minutes)
        self.understood.notes += notes
        return readings

    def _units_of(self, part: Part) -> dict[str, str]:
        """By the name of the series."""
        roles = {each.name: each.role if self._role == "price" else each.name for each in part.columns}
        units = self._units(
            {roles[each.name]: each.label for each in part.columns}, part.data.rows, part.data.meaning
        )
        return {name: units[role] for name, role in roles.items() if role in units}

    def _understand(self, part: Part, units: dict[str, str]) -> None:
        understood, (rows, _, meaning) = self.understood, part.data
        understood.zone = understood.zone or meaning.zone
        understood.yearless |= meaning.yearless
        understood.kinds.add(meaning.market_kind)
        understood.bare |= not rows.cells.keys() & {"date", "month"}
        if meaning.format.finding and not self.request.source.file_timezone:
            understood.notes.append(finding(meaning.format.finding, format=meaning.format.name))
        for column in part.columns:
            understood.columns[column.name] = f"{column.label!r} ({units.get(column.name, 'no unit')})"
            understood.flows[column.name] = flow_of(column.label)
            if self._role == "price" and (
                code := currency_of(column.label, rows, meaning, understood.origin)
            ):
                understood.currencies.setdefault(column.name, set()).add(code)

    def _units(self, labels: dict[str, str], rows: Rows, meaning: Meaning) -> dict[str, str]:
        return units_of(labels, rows, meaning, self.request, self.understood.origin)

    def _timing(self, rows: Rows, stamps: Stamps, empty: Flags, meaning: Meaning) -> Timing:
        return time_rows(rows, stamps, empty, meaning, self.request)

    def _converted(self, readings: Readings, unit: str | None) -> Readings:
        return replace(readings, values=converted(readings.values, unit, readings.length_s))

    def _keep(self, name: str, readings: Readings) -> None:
        held, parts = ~np.isnan(readings.values), self._readings.setdefault(name, [])
        if held.any():
            parts.append(readings if held.all() else readings.take(held))

    def _check_found(self) -> None:
        origin, nodes = self.understood.origin, self._gatherer.nodes
        for node in self.request.nodes:
            if is_pattern(node) and not any(map(matcher(node), nodes)):
                raise Unrecognised(f"no node of {origin} matches {node!r}. {suggest(node, nodes)}")
            if not is_pattern(node) and node not in self._readings and nodes and node not in nodes:
                raise Unrecognised(f"{origin} has no node {node!r}. {suggest(node, nodes)}")
        needed = self._gatherer.wanted or [next(iter(self._readings), "")]
        if own := [name for name in self._readings if kind_of(name) == self._role]:
            needed = [max(own, key=lambda name: len(self._readings[name]))]
        for name in needed:
            if not self._readings.get(name):
                subject = f" for {name}" if name else ""
                raise InputError(
                    f"{origin} has no rows with a time and a value{subject}. Check "
                    f"{'where' if self.request.source.where else 'the download'}."
                )
        for name, parts in self._readings.items():
            if not parts:
                self.understood.notes.append(finding("empty_column", column=self.understood.columns[name]))

    def _series(self, name: str, parts: list[Readings]) -> Series:
        understood = self.understood
        zone = "UTC" if understood.yearless else understood.zone or "UTC"
        column = "price" if self._role == "price" else name
        series = to_series(parts, column, zone, self.request.source.step_minutes)
        notes = tuple(each_once((*understood.notes, *series.findings)))
        kind = next(iter(understood.kinds)) if len(understood.kinds) == 1 else None
        return replace(series, origin=understood.origin, findings=notes, kind=kind)
