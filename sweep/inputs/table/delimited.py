"""CSV in any encoding, with any separator and line ending, read in blocks of bounded size."""

import codecs
import csv
import heapq
import io
import re
from collections.abc import Iterator, Sequence
from statistics import mode
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from sweep.inputs.table.archives import MB, Member, readable
from sweep.inputs.table.sheets import Chunk, Top, as_text, tops_of
from sweep.model.errors import InputError

MAX_LINE_CHARS = 1 * MB
_HEAD_CHARS = 16_384
_BLOCK_CHARS = 1 * MB
_DELIMITERS = ",;\t|"
_NO_DELIMITER = "\x1f"  # for a single column
# A spreadsheet that expects another separator takes a whole line as one cell, and saves it in quotes.
_WRAPPED = re.compile(r'^"([^"\n]*+(?:""[^"\n]*+)++)"[;,]*$', re.M)
# Western European text never has so many of cp1252's upper half in a row.
GARBLED = re.compile(r"[\x80-\xff\u0152-\u0192\u02c6\u02dc\u2013-\u2122\ufffd]{5}")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def _as_windows(error: Any) -> tuple[str, int]:
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


# Digits and separators are the same in all code pages, so a wrong one can garble a name but not a number.
codecs.register_error("sweep-cp1252", _as_windows)


def decoded(member: Member, encoding: str | None) -> IO[str]:
    """A file's text with plain line ends. Bytes that are not Unicode are taken as Western European."""
    start = member.start
    marked = next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)
    if marked is None and len(start) > 3 and start.count(0) > len(start) / 3:
        marked = "utf-16-le" if start[0] else "utf-16-be"
    try:
        return io.TextIOWrapper(member.stream, marked or encoding or "utf-8", errors="sweep-cp1252")
    except LookupError:
        raise InputError(f"encoding is {encoding!r}; give the name of one, such as cp1251.") from None


class TextSheet:
    """A file of delimited text."""

    line_word = "line"
    zone: str | None = None

    def __init__(self, name: str, text: IO[str]) -> None:
        self.name, self._text = name, text
        with readable(name):
            self._head = self._block(_HEAD_CHARS)
            while self._head.count("\n") < 20 and len(self._head) < 4 * MB and (more := self._block(MB // 8)):
                self._head += more
        self._wrapped = bool(_WRAPPED.match(self._head))
        self._head = self._unwrapped(self._head)

    def tops(self, narrow: bool = False) -> Iterator[Top]:
        """The first rows under each separator, since only a known header proves which is right."""
        used = sorted(
            (each for each in _DELIMITERS if each in self._head), key=self._head.count, reverse=True
        )
        used += [_NO_DELIMITER] * narrow
        splits = [tops_of(_split(self._head, delimiter), narrow, delimiter) for delimiter in used]
        return heapq.merge(*splits, key=lambda top: (top.line, -len(top.cells)))

    def chunks(self, header: Top, columns: Sequence[int]) -> Iterator[Chunk]:
        padded = re.compile(f'(?<={re.escape(header.delimiter)}) +(?=")')
        has_padding = f'{header.delimiter} "' in self._head
        line = header.line + 1
        with readable(self.name):
            block = "".join(self._head.split("\n", header.line)[header.line :])
            block += self._unwrapped(self._block(_BLOCK_CHARS))
            while block:
                chunk = self._parse(padded.sub("", block) if has_padding else block, header, columns, line)
                yield chunk
                line += len(chunk.lines)
                block = self._unwrapped(self._block(_BLOCK_CHARS))

    def _unwrapped(self, text: str) -> str:
        return _WRAPPED.sub(lambda line: line[1].replace('""', '"'), text) if self._wrapped else text

    def _block(self, chars: int) -> str:
        """About this much text, up to the end of a line."""
        block = self._text.read(chars)
        rest = self._text.readline(MAX_LINE_CHARS)
        if len(rest) == MAX_LINE_CHARS:
            raise InputError(
                f"{self.name} has a line longer than the limit of {MAX_LINE_CHARS:,} characters. "
                "Check that it is a table."
            )
        block += rest
        if block.count('"', block.rfind("\n", 0, -1) + 1) % 2:  # a line break within quotes ends no row
            block += "".join(self._text.readline(MAX_LINE_CHARS) for _ in range(10))
        return block.replace("\0", "") if "\0" in block else block

    def _parse(self, block: str, header: Top, columns: Sequence[int], first_line: int) -> Chunk:
        """Arrow splits the rows of the usual width, and Python the few others."""
        width = mode(len(row) for row in header.below or [header.cells])
        spare = range(len(header.cells), width)
        names = [str(at) for at in sorted({*columns, *spare, 0})]
        odd: dict[int, list[str]] = {}

        def set_aside(row: Any) -> str:
            odd[row.number - 1] = next(_split(row.text, header.delimiter), (0, [row.text[:99]]))[1]
            return "skip"

        data = block.encode(errors="replace")
        table = arrow_csv.read_csv(
            pa.BufferReader(data),
            arrow_csv.ReadOptions(
                use_threads=False, block_size=len(data) + 1, column_names=[str(at) for at in range(width)]
            ),
            arrow_csv.ParseOptions(
                delimiter=header.delimiter, ignore_empty_lines=False, invalid_row_handler=set_aside
            ),
            arrow_csv.ConvertOptions(
                check_utf8=False,
                column_types=dict.fromkeys(names, pa.string()),
                include_columns=names,
                include_missing_columns=True,
            ),
        )
        cells = {int(name): as_text(_whole(table[name])) for name in names}
        if odd:
            cells = _with_rows(cells, odd)
        lines = first_line + np.arange(len(table) + len(odd))
        if '"' in block and len(lines) < np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")):
            self._check_quotes(block, header.delimiter, first_line)
        overflowing = [row for row, found in odd.items() if "".join(found[len(header.cells) :]).strip()]
        for at in spare:
            overflowing += pc.indices_nonzero(pc.match_substring_regex(cells[at], r"\S"))[:1].to_pylist()
        if overflowing:
            raise InputError(
                f"{self.name}, line {lines[min(overflowing)]} has more cells than the header has names. "
                f"Put quotes around values that hold a {header.delimiter!r}, or name every column."
            )
        return Chunk({at: cells[at] for at in columns}, lines)

    def _check_quotes(self, block: str, delimiter: str, first_line: int) -> None:
        """A quote that is never closed swallows the rows after it, which a note of a few lines does not."""
        rows = csv.reader(io.StringIO(block), delimiter=delimiter, strict=True)
        line = 0
        try:
            for _ in rows:
                line = rows.line_num
        except csv.Error:
            raise InputError(
                f"{self.name}, line {first_line + line} has a quote that is not closed. Close or remove it."
            ) from None


def _whole(column: pa.ChunkedArray) -> pa.Array:
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()  # which copies


def _split(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Rows with the line on which each ends, as far as they can be split."""
    rows = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in rows:
            yield rows.line_num, cells
    except csv.Error:
        return


def _with_rows(cells: dict[int, pa.Array], odd: dict[int, list[str]]) -> dict[int, pa.Array]:
    """Put rows back at their positions."""
    is_odd = np.zeros(len(cells[0]) + len(odd), dtype=bool)
    is_odd[list(odd)] = True
    order = np.where(is_odd, len(cells[0]) + np.cumsum(is_odd), np.cumsum(~is_odd)) - 1
    extra = {at: [row[at] if at < len(row) else "" for row in odd.values()] for at in cells}
    return {at: pa.concat_arrays([cells[at], pa.array(extra[at], pa.string())]).take(order) for at in cells}
