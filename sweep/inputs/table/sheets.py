"""Rows, HTML, Parquet and pandas objects, as sheets: rows at the top, and columns below a header."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from html.parser import HTMLParser
from itertools import chain, islice
from typing import IO, Any, Protocol

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sweep.inputs.table.archives import MB, Member, check_document, readable
from sweep.inputs.table.data_objects import from_xarray, is_data
from sweep.inputs.time.clock import fixed_zone
from sweep.model.arrays import Ints
from sweep.model.errors import InputError

HEADER_WITHIN = 100  # rows
ROWS_BELOW = 5
_BATCH_ROWS = 65_536
_INDEX = "time (start)"  # the header given to an index of times


@dataclass(frozen=True)
class Top:
    """A row that may be the header, with the rows around it."""

    line: int
    cells: list[str]
    above: list[list[str]]
    below: list[list[str]]
    delimiter: str = ""


@dataclass(frozen=True)
class Chunk:
    """Some columns of consecutive rows, with each row's line."""

    columns: dict[int, pa.Array]
    lines: Ints


class Sheet(Protocol):
    """A grid of cells that can be read once."""

    name: str
    line_word: str
    zone: str | None  # of typed stamps

    def tops(self, narrow: bool = False) -> Iterator[Top]:
        """The rows that may be the header, from the top. Only if `narrow` may they be a single cell."""

    def chunks(self, header: Top, columns: Sequence[int]) -> Iterator[Chunk]:
        """These columns of the rows below the header."""


def tops_of(rows: Iterable[tuple[int, list[str]]], narrow: bool, delimiter: str = "") -> Iterator[Top]:
    """`Sheet.tops` of numbered rows. It reads no further than it must."""
    filled = ((line, cells) for line, cells in rows if any(cell.strip() for cell in cells))
    seen = list(islice(filled, ROWS_BELOW))
    for at in range(HEADER_WITHIN):
        seen.extend(islice(filled, 1))
        if at >= len(seen):
            return
        line, cells = seen[at]
        if narrow or any(cell.strip() for cell in cells[1:]):
            around = [row for _, row in seen]
            yield Top(line, cells, around[:at], around[at + 1 :], delimiter)


def as_text(column: pa.Array) -> pa.Array:
    """Any column as text without nulls. Numbers survive the trip exactly."""
    if pa.types.is_timestamp(column.type):
        aware = column.type.tz is not None
        naive = pc.round_temporal(column.cast(pa.timestamp(column.type.unit)), unit="second")
        column = naive.cast(pa.timestamp("s")).cast(pa.string())
        if aware:
            column = pc.binary_join_element_wise(column, "Z", "")
    elif pa.types.is_floating(column.type):
        column = pc.if_else(pc.is_nan(column), None, column)
    if column.type != pa.string():
        column = column.cast(pa.string())
    return column.fill_null("") if column.null_count else column


class RowSheet:
    """A sheet that arrives row by row."""

    line_word = "row"
    first_line = 1  # the number by which messages call the first row
    zone: str | None = None

    def __init__(self, name: str, rows: Iterable[Sequence[Any]]) -> None:
        self.name, self._rows = name, iter(rows)
        self._head = list(islice(self._rows, 2 * HEADER_WITHIN))

    def tops(self, narrow: bool = False) -> Iterator[Top]:
        return tops_of(((line, list(map(_cell_text, row))) for line, row in enumerate(self._head, 1)), narrow)

    def chunks(self, header: Top, columns: Sequence[int]) -> Iterator[Chunk]:
        rows = enumerate(chain(self._head[header.line :], self._rows), header.line + self.first_line)
        filled = (pair for pair in rows if pair[1])
        with readable(self.name):
            while batch := list(islice(filled, _BATCH_ROWS)):
                cells = {
                    at: _texts([row[at] if at < len(row) else None for _, row in batch]) for at in columns
                }
                yield Chunk(cells, np.array([line for line, _ in batch]))


class TypedSheet:
    """A table with named and typed columns."""

    line_word = "row"

    def __init__(self, name: str, batches: Iterable[pa.RecordBatch]) -> None:
        self.name, self._batches = name, iter(batches)
        self._first = list(islice(self._batches, 1))  # that have been read
        types = [field.type for batch in self._first for field in batch.schema]
        zones = [kind.tz for kind in types if pa.types.is_timestamp(kind) and kind.tz]
        self.zone = _zone_name(min(zones, key=lambda zone: zone == "UTC")) if zones else None

    def tops(self, narrow: bool = False) -> Iterator[Top]:
        for batch in self._first[:1]:
            with readable(self.name):
                columns = [column[: ROWS_BELOW + narrow].to_pylist() for column in batch.columns]
            below = [[_cell_text(cell) for cell in row] for row in zip(*columns, strict=True)]
            yield Top(0, [_index_name(field) for field in batch.schema], [], below)
            if narrow and below:
                yield Top(1, below[0], [], below[1:])

    def chunks(self, header: Top, columns: Sequence[int]) -> Iterator[Chunk]:
        line = 1
        with readable(self.name):
            for batch in chain(self._first, self._batches):
                for at in columns:
                    batch.column(at).validate(full=True)
                yield Chunk({at: as_text(batch.column(at)) for at in columns}, line + np.arange(len(batch)))
                line += len(batch)

    def hold(self) -> None:
        """Keep all rows in memory, so that they can be read again."""
        with readable(self.name):
            self._first += self._batches


def html_sheet(name: str, text: IO[str]) -> Sheet:
    """The rows of a web page's tables. Nord Pool's yearly `.xls` files are such pages."""

    def rows() -> Iterator[list[str]]:
        parser, size = _TableRows(), 0
        while block := text.read(MB):
            check_document(name, size := size + len(block))
            parser.feed(block)
            finished, parser.rows = parser.rows[:-1], parser.rows[-1:]
            yield from finished
        yield from parser.rows

    with readable(name):
        return RowSheet(name, rows())


def parquet_sheet(member: Member) -> Sheet:
    """A Parquet file, read in batches."""
    from pyarrow.parquet import ParquetFile

    with readable(member.name):
        return TypedSheet(member.name, ParquetFile(member.stream).iter_batches(_BATCH_ROWS))


def pandas_sheet(data: Any, column: str) -> Sheet:
    """A DataFrame, or a Series as `column`. An index of times holds the intervals' starts."""
    if not is_data(data):
        raise InputError(
            f"data is a {type(data).__name__}; give a pandas Series or DataFrame, or an xarray object."
        )
    data = data if isinstance(data, pd.Series | pd.DataFrame) else from_xarray(data, column)
    frame = data.to_frame(column) if isinstance(data, pd.Series) else data
    if isinstance(frame.index, pd.PeriodIndex):
        frame = frame.to_timestamp()
    columns = [(str(name), values) for name, values in frame.items()]
    for level, name in enumerate(frame.index.names):
        index = frame.index.get_level_values(level)
        unnamed = isinstance(index, pd.DatetimeIndex) and "end" not in str(name).lower()
        if not pd.api.types.is_numeric_dtype(index) and name not in frame.columns:
            columns.append(
                (_INDEX if name is None or (unnamed and name != "Interval Start") else name, index)
            )
    if len(columns) < 2 and len(frame) < 8760:
        raise InputError("data has no stamps; give it an index of times, or a column named time.")
    with readable("data"):
        arrays = [_arrow(pd.Series(values)) for _, values in columns]
        table = pa.Table.from_arrays(arrays, [str(name) for name, _ in columns])
        return TypedSheet("data", table.to_batches(_BATCH_ROWS))


def _index_name(field: pa.Field) -> str:
    return _INDEX if field.name == "__index_level_0__" and pa.types.is_timestamp(field.type) else field.name


def _arrow(values: pd.Series) -> pa.Array:
    if values.dtype == object:  # of mixed types, or stamps with several offsets
        values = values.map(_cell_text, na_action="ignore")
    return pa.array(values, from_pandas=True)


def _zone_name(zone: str) -> str | None:
    if offset := re.fullmatch(r"([+-]\d\d):(\d\d)", zone):
        return fixed_zone(int(offset[1])) if offset[2] == "00" else None
    return zone


def _texts(cells: list[Any]) -> pa.Array:
    """Arrow converts a column of one type far faster than Python does."""
    if {*map(type, cells)} in ({str}, {float}):
        return as_text(pa.array(cells))
    return pa.array(list(map(_cell_text, cells)), pa.string())


def _cell_text(cell: Any) -> str:
    if isinstance(cell, str):
        return cell
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0") if cell == cell else ""
    if isinstance(cell, datetime) and cell.date() == date(1900, 1, 1):  # how Excel stores 24:00
        cell = cell - datetime(1899, 12, 31)
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(cell, date | time):
        return cell.isoformat()
    return "" if cell is None else str(cell)


class _TableRows(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.rows: list[list[str]] = [[]]
        self._in_cell = False

    def handle_starttag(self, tag: str, attrs: Any) -> None:
        if tag == "tr":
            self.rows.append([])
            self._in_cell = False
        elif tag in ("td", "th"):
            self.rows[-1].append("")
            self._in_cell = True

    def handle_endtag(self, tag: str) -> None:
        self._in_cell &= tag not in ("td", "th")

    def handle_data(self, data: str) -> None:
        if self._in_cell:
            self.rows[-1][-1] += data
