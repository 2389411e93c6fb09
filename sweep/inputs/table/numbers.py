"""Numbers with either decimal mark, digit groups and currency signs."""

import re
from statistics import mode

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sweep.inputs.request import Unsettled
from sweep.inputs.table.rows import Rows, matches
from sweep.model.arrays import Floats
from sweep.model.errors import InputError

_NO_VALUE = r"^(-+|\x{2013}|\x{2014}|#?n/?a|n/e|nan|null|none|\?)$"
_DASHES = pa.array(["-", "N/A", "n/e"])  # the usual ones, which are found without a regex
_SAMPLE = 32  # cells
# A number's last mark, unless one to three digits stand before it and exactly three after.
_TELLING = re.compile(r"^(?!\D*[1-9]\d?\d?(?:[.]\d{3})+\D*$|\D*[1-9]\d?\d?(?:,\d{3})+\D*$).*([.,])\d")
_OTHER = {".": ",", ",": "."}


def parse_numbers(
    rows: Rows, role: str, label: str, decimal: str | None, delimiter: str, strict: bool
) -> Floats:
    """A column's numbers, with NaN for empty cells and, unless `strict`, for words such as "n/a"."""
    cells = rows.cells[role]
    mark = decimal or _decimal_mark(cells, delimiter, rows, label)
    numbers = _simple(cells if strict else _without_dashes(cells), mark)
    if numbers is not None:
        return numbers
    cells = pc.replace_substring(pc.utf8_normalize(cells, "NFKC"), "\N{MINUS SIGN}", "-")
    cells = pc.utf8_trim_whitespace(pc.replace_substring_regex(cells, "[$€£]", ""))
    cells = pc.replace_substring_regex(cells, r"^\((.*)\)$|^(\d.*)-$", r"-\1\2")  # accountants' negatives
    absent = matches(cells, _NO_VALUE)
    group = rf"[{_OTHER[mark]} '\x{{2019}}]"
    sound = matches(
        cells, rf"^$|^[+-]?((\d+|[1-9]\d?\d?({group}\d\d\d)+)([{mark}]\d*)?|[{mark}]\d+)(e[+-]?\d\d?)?$"
    )
    if (wrong := ~(sound if strict else sound | absent)).any():
        row = int(wrong.argmax())
        remedy = (
            "Set fill to treat it as a gap, or correct it" if absent[row] else "Correct it, or empty the cell"
        )
        raise InputError(
            f"{rows.origins.of(row)}: {label} is {rows.text(role, row)[:60]!r}, which is not a number. "
            f"{remedy}."
        )
    return _cast(pc.if_else(absent, "", pc.replace_substring_regex(cells, rf"{group}|^\+", "")), mark)


def _cast(cells: pa.Array, mark: str) -> Floats:
    if mark == "," and (buffers := cells.buffers())[2] is not None:  # far faster than Arrow's own replacing
        data = pa.py_buffer(buffers[2].to_pybytes().replace(b",", b"."))
        cells = pa.Array.from_buffers(cells.type, len(cells), [*buffers[:2], data], offset=cells.offset)
    empty = pc.binary_length(cells).to_numpy() == 0
    if empty.any():
        cells = pc.if_else(empty, None, cells)
    return cells.cast(pa.float64()).to_numpy(zero_copy_only=False)


def _without_dashes(cells: pa.Array) -> pa.Array:
    dashes = pc.is_in(cells, _DASHES)
    return pc.if_else(dashes, "", cells) if dashes.true_count else cells


def _simple(cells: pa.Array, mark: str) -> Floats | None:
    """The numbers, if every cell is empty or holds nothing but one finite number."""
    if _has(cells, other := _OTHER[mark]):
        grouped = cells.filter(pc.match_substring(cells, other))
        if not matches(grouped, rf"^-?[1-9]\d?\d?([{other}]\d\d\d)+([{mark}]\d+)?$").all():
            return None
        cells = pc.replace_substring(cells, other, "")
    if cells[0].as_py().startswith(" "):
        cells = pc.ascii_trim_whitespace(cells)
    try:
        numbers = _cast(cells, mark)
    except pa.ArrowInvalid:
        return None
    unusual = ~(np.abs(numbers) < 1e100)
    return None if unusual.any() and pc.max(pc.binary_length(cells.filter(unusual))).as_py() else numbers


def _has(cells: pa.Array, mark: str) -> bool:
    data = cells.buffers()[2]
    return data is not None and mark.encode() in data.to_pybytes()


def _decimal_mark(cells: pa.Array, delimiter: str, rows: Rows, label: str) -> str:
    """The mark that cannot be a thousands separator. The first rows nearly always show it."""
    for first in range(0, len(cells), _SAMPLE):
        marks = [
            found[1]
            for cell in cells[first : first + _SAMPLE].to_pylist()
            if (found := _TELLING.search(cell))
        ]
        if marks:
            return mode(marks)
        if first == 0 and not _has(cells, ",") and (delimiter != ";" or not _has(cells, ".")):
            return "."
    for mark, other in _OTHER.items():
        if matches(cells, rf"\d[{mark}]\d\d\d[{mark}]\d").any():
            return other
    doubtful = matches(cells, r"\d[.,]\d" if delimiter == ";" else r"\d,\d")
    if doubtful.any():
        row = int(doubtful.argmax())
        raise Unsettled(
            f"{rows.origins.of(row)}: {label} is {cells[row].as_py()!r}, and no number shows whether "
            'that is a decimal mark or a thousands separator. Set decimal to "." or ",".',
            "decimal",
        )
    return "."
