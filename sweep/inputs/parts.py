"""Split a table's rows into parts in which no time comes twice, and parse their numbers."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sweep.inputs.formats.declaration import VALUE_ROLES, kind_of
from sweep.inputs.patterns import is_pattern
from sweep.inputs.request import Request, Unsettled
from sweep.inputs.table.headers import key_of
from sweep.inputs.table.labels import Labeller
from sweep.inputs.table.layout import Meaning
from sweep.inputs.table.numbers import parse_numbers
from sweep.inputs.table.rows import Gatherer, Rows, matches
from sweep.inputs.time.intervals import Readings
from sweep.inputs.time.row_intervals import Timing
from sweep.inputs.time.row_stamps import TIME_ROLES, Stamped, stamped
from sweep.inputs.time.running_totals import hardly_falls, shows_totals
from sweep.model.arrays import Flags, Floats
from sweep.model.errors import InputError
from sweep.model.findings import Finding, finding


@dataclass(frozen=True)
class Column:
    """One column of a part's values, as written."""

    role: str  # under which the rows have its cells
    name: str  # of the series that it feeds: a node, or a role
    label: str  # its header, and the label of its rows
    values: Floats


@dataclass(frozen=True)
class Part:
    """Rows of one node, or with one label."""

    data: Stamped
    columns: list[Column]


@dataclass
class Splitter:
    """Splits what a gatherer holds. `notes` grows."""

    gatherer: Gatherer
    origin: str
    notes: list[Finding]

    def parts(self, meaning: Meaning, rows: Rows) -> Iterator[Part]:
        """None for a sheet that lacks the wanted node's column."""
        roles = [role for role in rows.cells if kind_of(role) in VALUE_ROLES]
        for own, names in self._by_node_or_heading(meaning, rows, roles) if roles else ():
            if len(own.origins.lines):
                data = stamped(own, list(names), meaning, self.gatherer.request)
                yield from self._by_label(data, names) if len(data.stamps.wall_s) else ()

    def _by_node_or_heading(
        self, meaning: Meaning, rows: Rows, roles: list[str]
    ) -> Iterator[tuple[Rows, dict[str, str]]]:
        """Rows, with the name of the series that each of their columns feeds."""
        wanted = self.gatherer.wanted
        if "node" in rows.cells and wanted:
            which = pc.index_in(rows.cells["node"], pa.array(wanted)).fill_null(-1).to_numpy()
            order = np.argsort(which, kind="stable")
            edges = np.searchsorted(which[order], np.arange(len(wanted) + 1))
            for node, first, stop in zip(wanted, edges, edges[1:], strict=False):
                yield rows if stop - first == len(which) else rows.take(order[first:stop]), {"price": node}
        elif roles == ["price"]:
            yield rows, {"price": self._unnamed_node(meaning)}
        elif (exports := _export_rows(rows, meaning)) is not None:
            yield rows.where(~exports), {"load": "load"}
            yield rows.where(exports), {"load": "export"}
        else:
            yield rows, {role: role.removeprefix("price ") for role in roles}

    def _by_label(self, data: Stamped, names: dict[str, str]) -> Iterator[Part]:
        first, request = next(iter(names)), self.gatherer.request
        labeller = Labeller(*data, request, self.origin, lambda: self._numbers(data, first), self.notes)
        for chosen, name, label in labeller.shares(list(names), list(self.gatherer.unread)):
            own = data._replace(rows=data.rows.without("spare", "label", "first")).where(chosen)
            columns = [
                Column(
                    role,
                    name or names[role],
                    f"{_header(data.meaning, role)}: {label}".strip(": "),
                    self._numbers(own, role),
                )
                for role in ([first] if name else names)
            ]
            yield Part(own, columns)

    def _numbers(self, data: Stamped, role: str) -> Floats:
        rows, _, meaning = data
        source, format_ = self.gatherer.request.source, meaning.format
        strict = format_.own and source.fill is None
        values = parse_numbers(rows, role, _header(meaning, role), source.decimal, meaning.delimiter, strict)
        if "status" in rows.cells:
            return np.where(
                np.isnan(values) & matches(rows.cells["status"], format_.zero_status), 0.0, values
            )
        return values

    def _unnamed_node(self, meaning: Meaning) -> str:
        """The name for prices whose file names no node."""
        nodes = self.gatherer.request.nodes or self.gatherer.wanted
        if self.gatherer.request.nodes and (len(nodes) > 1 or meaning.format.own or is_pattern(nodes[0])):
            raise Unsettled(
                f"{self.origin} has no column of nodes and no column named {nodes[0]!r}. "
                "Remove node, or set node_column.",
                "node_column",
            )
        if nodes:
            self.notes.append(finding("unnamed_node", node=nodes[0]))
        return nodes[0] if nodes else ""


def running_totals_among(
    parts: list[Part], units: list[dict[str, str]], request: Request, origin: str
) -> set[str]:
    """The series that are running totals. `units` has those of each part, by series."""
    stated = getattr(request.source, "running_totals", False)
    energies = [
        (each, part.data.stamps.wall_s)
        for part, own in zip(parts, units, strict=True)
        for each in part.columns
        if own.get(each.name, "").endswith("h")
    ]
    if stated and parts and not energies:
        raise InputError(f'running_totals is true, but {origin} holds power. Remove it, or set unit = "kWh".')
    if stated is None and any(
        shows_totals(each.values, wall_s, each.label, origin) for each, wall_s in energies
    ):
        return {each.name for each, wall_s in energies if hardly_falls(each.values, wall_s)}
    return {each.name for each, _ in energies if stated}


def readings_of(part: Part, column: Column, timing: Timing) -> Readings:
    """A column's values over their intervals, still in the file's unit."""
    rows = part.data.rows

    def quote(start_s: int, sheet: int, line: int) -> tuple[str, str] | None:
        same = (timing.start_s == start_s) & (rows.origins.sheets == sheet) & (rows.origins.lines == line)
        row = int(same.argmax())
        stamp = " ".join(rows.text(role, row) for role in TIME_ROLES if role in rows.cells)
        return (stamp, rows.text(column.role, row)) if same.any() else None

    off_grid_minutes = part.data.meaning.format.off_grid_minutes
    return Readings(timing.start_s, timing.length_s, column.values, rows.origins, off_grid_minutes, quote)


def _header(meaning: Meaning, role: str) -> str:
    """A column's header. The role of a node's column has the node as the user spelt it."""
    labels = meaning.headers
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
