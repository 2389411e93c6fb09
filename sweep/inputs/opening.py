"""Open a file of any kind as sheets."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from sweep.inputs.formats.entsoe_xml import entsoe_sheet
from sweep.inputs.formats.nem12 import is_nem12, nem12_sheets
from sweep.inputs.table.archives import Member, shown_name
from sweep.inputs.table.delimited import TextSheet, decoded
from sweep.inputs.table.json_tables import json_sheet
from sweep.inputs.table.sheets import Sheet, html_sheet, parquet_sheet
from sweep.inputs.table.workbooks import workbook_sheets
from sweep.model.reading_keys import Source


def origin_of(paths: Sequence[Path]) -> str:
    """What messages call some files, or data that is in none."""
    if not paths:
        return "data"
    return shown_name(paths[0]) + (f" and {len(paths) - 1:,} more" if paths[1:] else "")


def sheets_of(member: Member, source: Source) -> Iterator[Sheet | Member]:
    """Its sheets; or the member itself if it is XML that holds no table, as Green Button's does not."""
    if member.kind == "workbook":
        yield from workbook_sheets(member, source.sheet)
    elif member.kind == "parquet":
        yield parquet_sheet(member)
    elif member.kind == "xml":
        yield entsoe_sheet(member) if b"MarketDocument" in member.start.replace(b"\0", b"") else member
    else:
        with decoded(member, source.encoding) as text:
            if member.kind == "text" and is_nem12(member.start):
                yield from nem12_sheets(member.name, text)
            else:
                yield {"html": html_sheet, "json": json_sheet, "text": TextSheet}[member.kind](
                    member.name, text
                )
