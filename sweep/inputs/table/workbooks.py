"""The sheets of an xlsx file."""

import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any

from sweep.inputs.table.archives import MB, Member, readable
from sweep.inputs.table.sheets import RowSheet, Sheet
from sweep.model.errors import InputError, suggest

_MOST_ROWS = 1_048_576
_FREE_CELLS = 2_000_000
_REFERENCE = re.compile(rb""" r=["'](?:([A-Za-z]{2,})(\d+)|(?:[A-Za-z](?=\d{7}))?(\d+))""")

_Sheets = Iterator[tuple[str, Iterable[Sequence[Any]]]]


def workbook_sheets(member: Member, only: str | None) -> Iterator[Sheet]:
    """All of them, or the one of this name."""
    with readable(member.name):
        for title, rows in (_by_calamine if _is_dense(member) else _by_openpyxl)(member, only):
            yield RowSheet(f"{member.name}, sheet {title}", rows)


def _chosen(member: Member, titles: list[str], only: str | None) -> list[str]:
    if only is not None and only not in titles:
        raise InputError(f"{member.name} has no sheet {only!r}. {suggest(only, titles)}")
    return [title for title in titles if only in (None, title)]


def _by_calamine(member: Member, only: str | None) -> _Sheets:
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    member.stream.seek(0)
    with CalamineWorkbook.from_filelike(member.stream) as book:
        titles = [each.name for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
        for title in _chosen(member, titles, only):
            yield title, book.get_sheet_by_name(title).to_python(skip_empty_area=False)


def _by_openpyxl(member: Member, only: str | None) -> _Sheets:
    """It is ten times slower, but streams. It refuses XML entities wherever defusedxml is installed."""
    import openpyxl

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # about styles and extensions, which hold no data
        book = openpyxl.load_workbook(member.stream, read_only=True, data_only=True, keep_links=False)
        for title in _chosen(member, [sheet.title for sheet in book.worksheets], only):
            book[title].reset_dimensions()  # exporters often declare too few rows
            yield title, islice(book[title].values, _MOST_ROWS)


def _is_dense(member: Member) -> bool:
    """Calamine holds the whole rectangle around a sheet's cells, so one stray cell could end the process."""
    with zipfile.ZipFile(member.stream) as archive:
        for entry in archive.infolist():
            rows, columns, tail = 1, 26, b""
            with archive.open(entry) as part:
                while block := part.read(4 * MB):
                    if b"<!ENTITY" in block:
                        return False
                    for letters, *numbers in set(_REFERENCE.findall(tail + block)):
                        rows = max(rows, int(b"".join(numbers)[:12]))
                        columns = max(columns, _column_number(letters))
                    tail = block[-30:]
            if rows * columns > max(_FREE_CELLS, entry.file_size // 4):
                return False
    return True


def _column_number(letters: bytes) -> int:
    return sum((letter % 32) * 26**place for place, letter in enumerate(letters[:9][::-1]))
