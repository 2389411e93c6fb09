"""The one table reader: files -> sheets -> rows of text -> readings -> even series."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pyarrow.compute as pc

from sweep.inputs.formats.declaration import VALUE_ROLES
from sweep.inputs.formats.green_button import read_green_button
from sweep.inputs.request import Request, Unrecognised, Unsettled
from sweep.inputs.table.archives import Member, find_files, members, shown_name
from sweep.inputs.table.columns import Meaning, recognise
from sweep.inputs.table.delimited import TextSheet, decoded
from sweep.inputs.table.headers import key_of
from sweep.inputs.table.numbers import parse_numbers
from sweep.inputs.table.rows import Gatherer, Rows, matches
from sweep.inputs.table.sheets import Sheet, html_sheet, pandas_sheet, parquet_sheet, workbook_sheets
from sweep.inputs.table.stamps import Stamps
from sweep.inputs.table.units import converted, currency_of, units_of
from sweep.inputs.time.intervals import Readings, to_series
from sweep.inputs.time.row_intervals import Timing, stamped, time_rows
from sweep.model.arrays import Flags, Floats
from sweep.model.errors import InputError, suggest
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
    as_written: bool = False
    yearless: bool = False
    array_kw: set[str] = field(default_factory=set)  # the sizes that PV files state, as written
    currencies: dict[str, set[str]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


class Reader:
    """Reads one source once."""

    def __init__(self, request: Request) -> None:
        self.request, self.understood = request, Understood()
        self._gatherer = Gatherer(request)
        self._readings: dict[str, list[Readings]] = {}
        self._role = request.role

    def read(self, folder: Path) -> dict[str, Series]:
        """A series of one column for each node or role. It is in UTC where no zone is known."""
        source, understood = self.request.source, self.understood
        understood.zone = source.timezone
        if source.data is not None:
            understood.origin = "data"
            column = self.request.named.get(self._role) or self.request.plain_column
            self._add_sheet(pandas_sheet(source.data, column))
        elif source.file is not None:
            paths = find_files(source.file, folder)
            understood.origin = shown_name(paths[0]) + (f" and {len(paths) - 1:,} more" if paths[1:] else "")
            self._add_files(paths)
        else:
            raise InputError("file is missing; give the path of a file.")
        understood.nodes = list(self._gatherer.nodes)
        for meaning, rows in self._gatherer.tables().items():
            self._parse(meaning, rows)
        self._check_found()
        return {name: self._series(name, parts) for name, parts in self._readings.items() if parts}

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

    def _add_file(self, path: Path) -> None:
        """Sheets and archive members that hold something else are passed over, if any holds the table."""
        refusals, count = [], 0
        for member in members(path):
            for sheet in [member] if member.kind == "xml" else self._sheets(member):
                count += 1
                try:
                    self._add_xml(sheet) if isinstance(sheet, Member) else self._add_sheet(sheet)
                except Unrecognised as refusal:
                    refusals.append((sheet.name, refusal))
        if count == len(refusals):
            raise (
                refusals[0][1]
                if refusals
                else Unrecognised(f"{shown_name(path)} is an archive without a table.")
            )
        self.understood.notes += [f"{name} holds no such table and is not read." for name, _ in refusals]

    def _sheets(self, member: Member) -> Iterator[Sheet]:
        source = self.request.source
        if member.kind == "workbook":
            yield from workbook_sheets(member, source.sheet)
        elif member.kind == "parquet":
            yield parquet_sheet(member)
        else:
            with decoded(member, source.encoding) as text:
                yield html_sheet(member.name, text) if member.kind == "html" else TextSheet(member.name, text)

    def _add_sheet(self, sheet: Sheet) -> None:
        layout = recognise(sheet, self.request)
        self.understood.formats[layout.meaning.format.name] = None
        self._gatherer.add(sheet, layout)
        if key := layout.meaning.format.array_kw_above:
            cells = (pair for row in layout.header.above for pair in pairwise(row))
            self.understood.array_kw |= {size.strip() for name, size in cells if key_of(name) == key}

    def _add_xml(self, member: Member) -> None:
        if self._role not in ("load", "pv"):
            raise Unrecognised(f"{member.name} is XML, which is read only for meters. Download it as CSV.")
        channels, zone = read_green_button(member, self._gatherer.names)
        self.understood.formats["Green Button XML"] = None
        self.understood.zone = self.understood.zone or zone
        for role, readings in channels:
            if self._role == "pv" and len({role for role, _ in channels}) > 1:
                raise InputError(f"{member.name} has flows both ways, so it is not the output of PV alone.")
            name = "pv" if self._role == "pv" else role
            self.understood.columns[name] = "energy per interval"
            self._readings.setdefault(name, []).append(readings)

    def _parse(self, meaning: Meaning, rows: Rows) -> None:
        roles = [role for role in rows.cells if role.split(" ")[0] in VALUE_ROLES]
        if not roles:  # a sheet without the wanted node's column
            return
        self.understood.zone = self.understood.zone or meaning.zone
        self.understood.yearless |= "month" in rows.cells
        for part, names in self._parts(meaning, rows, roles):
            self._parse_part(meaning, part, names)

    def _parts(self, meaning: Meaning, rows: Rows, roles: list[str]) -> Iterator[tuple[Rows, dict[str, str]]]:
        """Rows in which no time comes twice, with the name of the series that each of their columns feeds."""
        wanted = self._gatherer.wanted
        if "node" in rows.cells and wanted:
            for node in wanted:
                mine = pc.equal(rows.cells["node"], node).to_numpy(zero_copy_only=False)
                yield rows.where(mine), {"price": node}
        elif roles == ["price"]:
            yield rows, {"price": self._unnamed_node(meaning)}
        elif (exports := _export_rows(rows, meaning)) is not None:
            yield rows.where(~exports), {"load": "load"}
            yield rows.where(exports), {"load": "export"}
        else:
            yield rows, {role: role.removeprefix("price ") for role in roles}

    def _unnamed_node(self, meaning: Meaning) -> str:
        """The name for prices whose file names no node."""
        nodes, origin = self._gatherer.wanted, self.understood.origin
        if self.request.nodes and (len(nodes) > 1 or meaning.format.own):
            raise Unsettled(
                f"{origin} has no column of nodes and no column named {nodes[0]!r}. "
                "Remove node, or set node_column.",
                "node_column",
            )
        if nodes:
            self.understood.notes.append(
                f"The file names no node; its prices are taken as those of {nodes[0]}."
            )
        return nodes[0] if nodes else ""

    def _parse_part(self, meaning: Meaning, rows: Rows, names: dict[str, str]) -> None:
        if len(rows.origins.lines) == 0:
            return
        rows, stamps = stamped(rows, list(names), meaning, self.request)
        if len(stamps.wall_s) == 0:
            return
        source, understood, format_ = self.request.source, self.understood, meaning.format
        labels = {role: _label(meaning, role) for role in names}
        strict = format_.own and source.fill is None
        values = {
            role: parse_numbers(rows, role, label, source.decimal, meaning.delimiter, strict)
            for role, label in labels.items()
        }
        units = self._units(labels, rows, meaning)
        for role, name in names.items():
            self._note_column(name, labels[role], units.get(role, "no unit"), values[role])
            if self._role == "price" and (
                code := currency_of(labels[role], rows, meaning, understood.origin)
            ):
                understood.currencies.setdefault(name, set()).add(code)
        empty = np.all([np.isnan(column) for column in values.values()], axis=0)
        timing = self._timing(rows, stamps, empty, meaning)
        understood.ends |= timing.ends
        understood.as_written |= timing.as_written
        understood.notes += timing.notes
        for role, name in names.items():
            written = Readings(
                timing.start_s,
                timing.length_s,
                values[role],
                rows.origins,
                format_.off_grid_minutes,
                format_.own,
            )
            self._keep(name, self._converted(written, units.get(role)))

    def _units(self, labels: dict[str, str], rows: Rows, meaning: Meaning) -> dict[str, str]:
        return units_of(labels, rows, meaning, self.request, self.understood.origin)

    def _timing(self, rows: Rows, stamps: Stamps, empty: Flags, meaning: Meaning) -> Timing:
        return time_rows(rows, stamps, empty, meaning, self.request)

    def _converted(self, readings: Readings, unit: str | None) -> Readings:
        return replace(readings, values=converted(readings.values, unit, readings.length_s))

    def _note_column(self, name: str, label: str, unit: str, values: Floats) -> None:
        self.understood.columns[name] = f"{label!r} ({unit})"
        if unit in ("Wh", "kWh", "MWh") and _only_rises(values):
            self.understood.notes.append(
                f"{label} only rises, like a meter's running total, but is read as energy per interval."
            )

    def _keep(self, name: str, readings: Readings) -> None:
        held, parts = ~np.isnan(readings.values), self._readings.setdefault(name, [])
        if held.any():
            parts.append(readings if held.all() else readings.take(held))

    def _check_found(self) -> None:
        origin, nodes = self.understood.origin, self._gatherer.nodes
        for node in self.request.nodes:
            if node not in self._readings and nodes and node not in nodes:
                raise InputError(f"{origin} has no node {node!r}. {suggest(node, nodes)}")
        needed = self._gatherer.wanted or [next(iter(self._readings), "")]
        if self._role in self._readings:
            needed = [self._role]
        for name in needed:
            if not self._readings.get(name):
                subject = f" for {name}" if name else ""
                raise InputError(
                    f"{origin} has no rows with a time and a value{subject}. Check the download."
                )
        for name, parts in self._readings.items():
            if not parts:
                self.understood.notes.append(f"The {name} column is empty and is not used.")

    def _series(self, name: str, parts: list[Readings]) -> Series:
        understood = self.understood
        zone = "UTC" if understood.yearless else understood.zone or "UTC"
        column = "price" if self._role == "price" else name
        series = to_series(parts, column, zone, self.request.source.step_minutes, understood.as_written)
        notes = tuple(dict.fromkeys((*understood.notes, *series.filled)))
        return replace(series, origin=understood.origin, filled=notes)


def _only_rises(values: Floats) -> bool:
    changes = np.diff(values)
    return len(changes) >= 48 and not (changes < 0).any() and bool((changes > 0).mean() > 0.5)


def _label(meaning: Meaning, role: str) -> str:
    """A column's header. The role of a node's column has the node as the user spelt it."""
    labels = dict(meaning.labels)
    if role in labels:
        return labels[role]
    node = key_of(role.removeprefix("price ").removeprefix("BZN|"))
    alike = (
        text for other, text in labels.items() if node in (key_of(other.removeprefix("price ")), key_of(text))
    )
    return next(alike, role)


def _export_rows(rows: Rows, meaning: Meaning) -> Flags | None:
    """Which rows are exports, where they share the column of imports."""
    if "flow" in rows.cells:
        return matches(rows.cells["flow"], "prod")
    if not meaning.format.export_under:
        return None
    # A row belongs to the last repeated header above it in its sheet.
    dates = rows.cells["date"]
    heads = matches(dates, "time.period") | (np.diff(rows.origins.sheets, prepend=-1) != 0)
    return matches(dates, meaning.format.export_under)[np.flatnonzero(heads)][np.cumsum(heads) - 1]
