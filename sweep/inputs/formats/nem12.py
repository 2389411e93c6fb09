"""NEM12, the meter file of Australia's distributors, as tables with a day in each row.

A 200 record opens a channel, each 300 record is one of its days, and 400 records give the quality of that
day's intervals.
"""

import csv
import re
from collections.abc import Iterator
from typing import IO

from sweep.inputs.table.archives import check_document, readable
from sweep.inputs.table.sheets import RowSheet, Sheet
from sweep.model.errors import InputError

# By the first letter of a channel's suffix. Its letters are the grid's view: E is what the site takes.
_FLOWS = {"E": "import", "B": "export", "Q": "reactive", "K": "leading reactive"}
_START = re.compile(rb"\W*(100\W+NEM12|200\W+\w{10,11}\W+([A-Z]\w)+\W)")


def is_nem12(start: bytes) -> bool:
    """By a file's first bytes. Some retailers leave out the 100 record."""
    return bool(
        _START.match(start.replace(b"\0", b"")) or re.match(rb".{0,200}\n\W*100\W+NEM12", start, re.S)
    )


def nem12_sheets(name: str, text: IO[str]) -> Iterator[Sheet]:
    """A sheet for each length of interval. Rows keep the numbers of their lines."""
    with readable(name):
        lines, size = [], 0
        for line in text:
            check_document(name, size := size + len(line))
            lines.append(line)
        delimiter = max(",;\t|", key="".join(lines[:20]).count)
        records = [[cell.strip() for cell in row] for row in csv.reader(lines, delimiter=delimiter)]
    days = dict(_days(name, records))
    if not days:
        raise InputError(f"{name} is NEM12 without any interval data. Download it again.")
    for width in dict.fromkeys(map(len, days.values())):
        header = ["NEM12 channel", "Date", "Unit", *map(str, range(1, width - 2))]
        rows = (row if len(row := days.get(line, [])) == width else [] for line in range(2, len(records) + 1))
        sheet = RowSheet(name, [header, *rows])
        sheet.line_word = "line"
        yield sheet


def _days(name: str, records: list[list[str]]) -> Iterator[tuple[int, list[str]]]:
    """Each day's line and row. A row is blanked afterwards where a 400 record says that it has no data."""
    several = len({record[1] for record in records if record[:1] == ["200"] and record[1:]}) > 1
    label, unit, count, row = "", "", 0, [""]
    for line, record in enumerate(records, 1):
        kind = record[0] if record else ""
        if kind == "200":
            if len(record) < 9 or record[8] not in ("1", "5", "10", "15", "30", "60"):
                raise InputError(f"{name}, line {line} gives no length of interval. Download the file again.")
            meter, suffix, unit, count = record[1], record[4].upper(), record[7], 1440 // int(record[8])
            label = f"{f'NMI{meter} ' * several}{_FLOWS.get(suffix[:1], 'other type of')} channel {suffix}"
        elif kind == "300":
            if not count or len(record) < count + 3 or not record[count + 2][:1].isalpha():
                raise InputError(
                    f"{name}, line {line} lacks the {count or 'declared'} values and the quality flag of a "
                    "day. Download the file again."
                )
            row = [
                label,
                record[1],
                unit,
                *([""] * count if record[count + 2] == "N" else record[2 : count + 2]),
            ]
            yield line, row
        elif kind == "400" and record[3:4] == ["N"] and record[1].isdecimal() and record[2].isdecimal():
            for at in range(int(record[1][:4]) + 2, min(int(record[2][:4]) + 3, len(row))):
                row[at] = ""
