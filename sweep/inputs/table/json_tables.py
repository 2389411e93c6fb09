"""The table within a JSON document: its longest series of records.

Records may be objects or arrays in a list, lists side by side, or entries under stamps. Nested objects give
columns like "entryPerArea.SE4", and the words around the records, such as a unit, become columns too.
"""

import json
import re
from collections.abc import Iterator
from typing import IO, Any

from sweep.inputs.request import Unrecognised
from sweep.inputs.table.archives import MAX_DOCUMENT_BYTES, check_document, readable
from sweep.inputs.table.sample import has_stamp
from sweep.inputs.table.sheets import RowSheet, Sheet
from sweep.inputs.table.stamps import look_of
from sweep.model.errors import InputError

_MOST_COLUMNS = 2000
_Record = dict[str, Any]


def json_sheet(name: str, text: IO[str]) -> Sheet:
    """A document, or one in each line."""
    with readable(name):
        content = ""
        while block := text.read(MAX_DOCUMENT_BYTES // 100):
            check_document(name, len(content := content + block))
        by_path: dict[str, list[_Record]] = {}
        for path, records in _tables(_parsed(name, content), "", {}):
            by_path.setdefault(path, []).extend(records)
        records = max(by_path.values(), key=len, default=[])
        if not records:
            raise Unrecognised(
                f"{name} is JSON without a series of records. Check the request that it answers."
            )
        header = list(dict.fromkeys(key for record in records for key in record))[:_MOST_COLUMNS]
        sheet = RowSheet(name, [header, *([record.get(key) for key in header] for record in records)])
    sheet.line_word, sheet.first_line = "record", 0
    return sheet


def _parsed(name: str, content: str) -> Any:
    try:
        lines = re.search(r"\}[ \t]*\n\{", content[:100_000]) and not re.search(
            r",[ \t]*\n", content[:100_000]
        )
        return (
            [json.loads(line) for line in content.splitlines() if line.strip()]
            if lines
            else json.loads(content)
        )
    except json.JSONDecodeError as error:
        raise InputError(
            f"{name}, line {error.lineno} is not valid JSON ({error.msg}). Download it again."
        ) from None


def _tables(node: Any, path: str, around: _Record) -> Iterator[tuple[str, list[_Record]]]:
    """Each series of records with its path, which has no positions in it, so that days can be joined."""
    if isinstance(node, dict) and (stamped := _under_stamps(node)):
        yield path, _within(around, stamped)
    elif isinstance(node, dict):
        around = around | {key: value for key, value in node.items() if isinstance(value, str)}
        if side_by_side := _side_by_side(node):
            yield path, _within(around, side_by_side)
        for key, value in node.items():
            if isinstance(value, dict | list):
                yield from _tables(value, f"{path}/{key}", around)
    elif isinstance(node, list):
        if records := [_flat(each) for each in node if isinstance(each, dict)]:
            yield path, _within(around, records)
        for each in node:
            if isinstance(each, dict) and any(isinstance(value, dict | list) for value in each.values()):
                yield from _tables(each, f"{path}/", around)
        if node and all(isinstance(each, list) for each in node):
            yield path, _within(around, [dict(zip(_names(row), row, strict=True)) for row in node])
        elif not path and not records:
            yield path, [{"value": each} for each in node]


def _names(row: list[Any]) -> list[str]:
    return ["time", "value", *(f"column {number}" for number in range(3, len(row) + 1))][: len(row)]


def _is_stamp(key: str) -> bool:
    return look_of(key) in ("stamp", "number")


def _under_stamps(node: _Record) -> list[_Record]:
    """As in {stamp: value}, {stamp: record} or {column: {stamp: value}}."""
    if node and all(map(_is_stamp, node)):
        return [
            {"time": key} | _flat(value if isinstance(value, dict) else {"value": value})
            for key, value in node.items()
        ]
    if node and all(
        isinstance(each, dict) and each and _is_stamp(next(iter(each))) for each in node.values()
    ):
        stamps = dict.fromkeys(stamp for column in node.values() for stamp in column)
        return [
            _flat({"time": stamp} | {key: column.get(stamp) for key, column in node.items()})
            for stamp in stamps
        ]
    return []


def _side_by_side(node: _Record) -> list[_Record]:
    lists = {key: value for key, value in node.items() if isinstance(value, list) and value}
    lists = {
        key: value for key, value in lists.items() if not any(isinstance(each, dict | list) for each in value)
    }
    longest = max(map(len, lists.values()), default=0)
    lists = {key: value for key, value in lists.items() if len(value) == longest}
    return [dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)]


def _flat(record: _Record, prefix: str = "") -> _Record:
    flat: _Record = {}
    for key, value in record.items():
        if isinstance(value, dict):
            flat |= _flat(value, f"{prefix}{key}.")
        elif not isinstance(value, list):
            flat[prefix + key] = value
    return flat


def _within(around: _Record, records: list[_Record]) -> list[_Record]:
    """A date around the records counts only if they have none of their own."""
    if records and has_stamp([str(value) for value in records[0].values()], ("stamp", "date", "number")):
        around = {key: value for key, value in around.items() if not has_stamp([value])}
    return [around | record for record in records] if around else records
