"""Tables to the bytes of a workbook, in which text is never taken for a formula or a number."""

import io
import math
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any
from zipfile import BadZipFile, ZipFile

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter

_MARK = "storage-sweep"
_WIDTHS = 12, 110  # of a column, in characters


def is_untouched(path: Path) -> bool:
    """Whether a file is a workbook from here. A spreadsheet program that saves one signs it anew."""
    with suppress(BadZipFile, KeyError), ZipFile(path) as packed, packed.open("docProps/core.xml") as file:
        return f">{_MARK}</cp:lastModifiedBy>".encode() in file.read(10_000)
    return False


def as_xlsx(sheets: Mapping[str, pd.DataFrame]) -> bytes:
    """A sheet for each table, with its column names as a header that stays in view."""
    book, packed = Workbook(write_only=True), io.BytesIO()
    book.properties.creator = book.properties.lastModifiedBy = _MARK
    for title, table in sheets.items():
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "A2"
        columns = [table.iloc[:, place] for place in range(table.shape[1])]
        for place, column in enumerate(columns, start=1):
            sheet.column_dimensions[get_column_letter(place)].width = _width(column)
        header = [_cell(sheet, str(name), "") for name in table.columns]
        for cell in header:
            cell.font, cell.alignment = Font(bold=True), Alignment(wrap_text=True, vertical="top")
        sheet.append(header)
        formats = [_format(column) for column in columns]
        for row in zip(*(column.tolist() for column in columns), strict=True):
            sheet.append([_cell(sheet, value, shown) for value, shown in zip(row, formats, strict=True)])
    book.save(packed)
    return packed.getvalue()


def _width(column: pd.Series) -> int:
    if column.dtype.kind == "M":
        return 17
    longest = max((len(each) for each in column.head(1000) if isinstance(each, str)), default=0)
    return min(max(longest + 2, _WIDTHS[0] + 2), _WIDTHS[1])


def _format(column: pd.Series) -> str:
    """How a column is shown; every digit is kept. Long ones are left plain, which is far quicker to write."""
    if column.dtype.kind == "M":
        return (
            "yyyy-mm"
            if (column.dt.is_month_start & (column == column.dt.normalize())).all()
            else "yyyy-mm-dd hh:mm"
        )
    if column.dtype.kind != "f" or len(column) > 5000:
        return ""
    largest = column[column.abs() < math.inf].abs().max()
    return "#,##0" if largest >= 1000 else "0.0##" if largest >= 1 else ""


def _cell(sheet: Any, value: Any, shown: str) -> Any:
    if pd.isna(value) or value == "":
        return None
    if isinstance(value, float) and math.isinf(value):
        value = "never" if value > 0 else "-inf"
    if isinstance(value, str):
        cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(lambda found: ascii(found[0])[1:-1], value))
        cell.data_type = "s"
        cell.number_format = "@" if len(value) < 255 else "General"
        cell.quotePrefix = True
        if len(value) > _WIDTHS[1]:
            cell.alignment = Alignment(wrap_text=True, vertical="top")
        return cell
    if not shown:
        return value
    cell = WriteOnlyCell(sheet, value.to_pydatetime() if isinstance(value, datetime) else value)  # type: ignore[attr-defined]
    cell.number_format = shown
    return cell
