"""Gather the rows that matter from many sheets, as text, and remember where each came from."""

import re
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sweep.inputs.formats.declaration import kind_of
from sweep.inputs.patterns import is_pattern, matcher
from sweep.inputs.request import Request, Unsettled
from sweep.inputs.table.headers import key_of, tidy
from sweep.inputs.table.layout import Layout, Meaning
from sweep.inputs.table.sample import NUMBER
from sweep.inputs.table.sheets import Sheet
from sweep.model.arrays import Flags, Ints
from sweep.model.errors import InputError

MAX_ROWS = 10_000_000  # of the nodes that are read: 19 years of minutes


@dataclass(frozen=True)
class Origins:
    """Where rows came from."""

    names: list[str]  # of all sheets, each followed by "line" or "row"
    sheets: Ints
    lines: Ints

    def of(self, row: int) -> str:
        return f"{self.names[self.sheets[row]]} {self.lines[row]}"

    def name_of(self, row: int) -> str:
        """Of its sheet."""
        return self.names[self.sheets[row]].rpartition(",")[0]

    def take(self, rows: Ints | Flags | slice) -> "Origins":
        return Origins(self.names, self.sheets[rows], self.lines[rows])


@dataclass(frozen=True)
class Rows:
    """Columns of text by role. `first` is the sheet's first column, where a total has its label."""

    cells: dict[str, pa.Array]
    origins: Origins

    def text(self, role: str, row: int) -> str:
        return tidy(self.cells[role][int(row)].as_py())

    def where(self, chosen: Flags) -> "Rows":
        return self if chosen.all() else self.take(np.flatnonzero(chosen))

    def without(self, *kinds: str) -> "Rows":
        return Rows(
            {role: cells for role, cells in self.cells.items() if kind_of(role) not in kinds}, self.origins
        )

    def take(self, rows: Ints) -> "Rows":
        taken = pa.array(rows)
        return Rows({role: cells.take(taken) for role, cells in self.cells.items()}, self.origins.take(rows))


def matches(cells: pa.Array, regex: str) -> Flags:
    """Which cells have a match, in any letter case."""
    if isinstance(cells, pa.DictionaryArray):
        return matches(cells.dictionary, regex).take(cells.indices.to_numpy())
    return pc.match_substring_regex(cells, regex, ignore_case=True).to_numpy(zero_copy_only=False)


def _node_keys(names: pa.Array) -> pa.Array:
    """Nodes differ by punctuation, but not by letter case, spacing or ENTSO-E's prefix."""
    keys = pc.utf8_trim_whitespace(pc.utf8_lower(names))
    for text in (" ", "\N{NO-BREAK SPACE}", "bzn|"):  # Arrow would compile a regex anew for each chunk
        keys = pc.replace_substring(keys, text, "")
    return keys


@dataclass
class Gatherer:
    """Keeps the rows of the wanted nodes, chunk by chunk, so that memory does not grow with the others."""

    request: Request
    names: list[str] = field(default_factory=list)
    nodes: dict[str, None] = field(default_factory=dict)  # those seen, in order; not all once the wanted are
    wanted: list[str] = field(default_factory=list)
    unread: dict[str, None] = field(default_factory=dict)  # the headers of numbers that have no role
    _found: set[str] = field(default_factory=set)
    _parts: dict[Meaning, list[Rows]] = field(default_factory=dict)
    _count: int = 0

    def __post_init__(self) -> None:
        self._patterns = [node for node in self.request.nodes if is_pattern(node)]
        self._want([node for node in self.request.nodes if not is_pattern(node)])

    def add(self, sheet: Sheet, layout: Layout) -> None:
        """Read a sheet."""
        self.names.append(f"{sheet.name}, {sheet.line_word}")
        columns = {"first": 0} | layout.columns | self._node_columns(sheet, layout)
        columns |= {f"period {at}": at for at in layout.periods}
        self.unread |= dict.fromkeys(layout.unread)
        columns |= {f"filter {at}": at for at, _, _ in layout.filters}
        for chunk in sheet.chunks(layout.header, sorted(set(columns.values()))):
            origins = Origins(self.names, np.full(len(chunk.lines), len(self.names) - 1), chunk.lines)
            rows = Rows({role: chunk.columns[at] for role, at in columns.items()}, origins)
            self.unread |= dict.fromkeys(_late_numbers(rows, layout))
            if regex := layout.meaning.format.node_in_cell:
                rows = _filtered(rows, layout)
                rows.cells["node"] = pc.replace_substring_regex(rows.cells["node"], f".*{regex}.*", r"\1")
            rows = self._of_nodes(sheet, rows, layout) if "node" in columns else _filtered(rows, layout)
            rows = rows.without("filter")
            if len(rows.origins.lines):
                self._keep(
                    layout.meaning, _by_period(rows, layout, self.request.role) if layout.periods else rows
                )

    def tables(self) -> dict[Meaning, Rows]:
        """All rows, for each way of reading them."""
        return {meaning: _joined(parts) for meaning, parts in self._parts.items()}

    def _want(self, nodes: list[str]) -> None:
        self.wanted = nodes
        self._keys = _node_keys(pa.array(nodes, pa.string()))

    def _keep(self, meaning: Meaning, rows: Rows) -> None:
        self._count += len(rows.origins.lines)
        if self._count > MAX_ROWS:
            raise InputError(
                f"{rows.origins.of(0)}: there are more rows than the limit of {MAX_ROWS:,}. "
                "Read fewer nodes or a shorter span."
            )
        self._parts.setdefault(meaning, []).append(rows)

    def _see(self, sheet: Sheet, nodes: list[str]) -> None:
        """Note nodes. Where none is asked for, the only one is meant."""
        if self._patterns:
            new = filter(matcher(self._patterns), (node for node in nodes if node not in self.nodes))
            spelt = {node.lower(): node for node in reversed([*self.wanted, *new])}  # as it was first
            self._want(
                [node for node in dict.fromkeys([*self.wanted, *nodes]) if spelt.get(node.lower()) == node]
            )
        self.nodes |= dict.fromkeys(nodes)
        if self.request.nodes or not self.nodes:
            return
        if len({node.lower() for node in self.nodes}) > 1 and not self.request.survey:
            raise Unsettled(
                f"{sheet.name} holds several nodes. Set node to one of {listed(self.nodes)}.", "node"
            )
        if not self.wanted:
            self._want(list(self.nodes)[:1])

    def _node_columns(self, sheet: Sheet, layout: Layout) -> dict[str, int]:
        """The columns of the wanted nodes, which may be named with or without the rest of their header."""
        if not layout.node_columns:
            return {}
        self._see(sheet, list(layout.node_columns))
        by_key: dict[str, str] = {}
        for node, at in reversed(layout.node_columns.items()):
            by_key |= dict.fromkeys((key_of(node), key_of(layout.header.cells[at])), node)
        found = {
            wanted: wanted
            if wanted in layout.node_columns
            else by_key.get(key_of(wanted.removeprefix("BZN|")))
            for wanted in self.wanted
        }
        return {f"price {wanted}": layout.node_columns[node] for wanted, node in found.items() if node}

    def _of_nodes(self, sheet: Sheet, rows: Rows, layout: Layout) -> Rows:
        """The rows of the wanted nodes, with each node spelt as it was asked for."""
        encoded = pc.dictionary_encode(rows.cells["node"])
        keys, codes = _node_keys(encoded.dictionary), encoded.indices.to_numpy().astype(np.intp)
        known = pc.is_in(keys, self._keys).to_numpy(zero_copy_only=False)
        self._found.update(keys.filter(known).to_pylist())
        if self.request.survey or self._patterns or len(self._found) < len(self.request.nodes):
            self._see(sheet, _real_nodes(rows, layout))
        elif not self.request.nodes:
            self._see(sheet, _real_nodes(rows.where(~known[codes]), layout))
        if not self.wanted:  # the column is empty
            return _filtered(rows, layout)
        which = pc.index_in(keys, self._keys).fill_null(-1).to_numpy()[codes]
        if not self.request.nodes and not self.request.survey:
            which[:] = 0  # a row that has lost the name of the only node is still checked
        rows = rows.where(which >= 0)
        named = pa.array(self.wanted).take(which[which >= 0])
        return _filtered(Rows(rows.cells | {"node": named}, rows.origins), layout)


def listed(names: dict[str, None] | list[str], most: int = 20) -> str:
    """The first few of some names."""
    shown = ", ".join(list(names)[:most])
    return f"{shown} and {len(names) - most:,} more" if len(names) > most else shown


def _real_nodes(rows: Rows, layout: Layout) -> list[str]:
    """The names in rows of data, as against totals and repeated headers."""
    rows = _filtered(rows, layout)
    if "date" in rows.cells:
        rows = rows.where(matches(rows.cells["date"], r"\d\d"))
    names = (re.sub(r"^BZN\|", "", name.strip()) for name in pc.unique(rows.cells["node"]).to_pylist())
    return [name for name in names if name]


def _filtered(rows: Rows, layout: Layout) -> Rows:
    for at, regex, kept in layout.filters:
        hits = matches(pc.dictionary_encode(rows.cells[f"filter {at}"]), rf"^\s*({regex})\s*$")
        rows = rows.where(hits == kept)
    return rows


def _late_numbers(rows: Rows, layout: Layout) -> list[str]:
    """The headers of spare columns that have numbers only further down."""
    labels = dict(layout.meaning.labels)
    return [labels[role] for role in layout.blank if matches(rows.cells[role].unique(), f"^{NUMBER}$").any()]


def _by_period(rows: Rows, layout: Layout, role: str) -> Rows:
    """A row for each period, from a column for each period."""
    count = len(rows.origins.lines)
    row = np.repeat(np.arange(count), len(layout.periods))
    period = np.tile(np.arange(len(layout.periods)), count)
    values = pa.concat_arrays([rows.cells[f"period {at}"] for at in layout.periods])
    by_day = {"date": pa.repeat(layout.date_above, count)} | rows.without("period").cells
    cells = {each: pc.dictionary_encode(column).take(row) for each, column in by_day.items()}
    cells["hour"] = pc.dictionary_encode(pa.array(layout.periods.values())).take(period)
    return Rows(cells | {role: values.take(period * count + row)}, rows.origins.take(row))


def _joined(parts: list[Rows]) -> Rows:
    if len(parts) == 1:
        return parts[0]
    cells = {role: pa.concat_arrays([part.cells[role] for part in parts]) for role in parts[0].cells}
    sheets = np.concatenate([part.origins.sheets for part in parts])
    lines = np.concatenate([part.origins.lines for part in parts])
    return Rows(cells, Origins(parts[0].origins.names, sheets, lines))
