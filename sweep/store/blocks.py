"""A block of cells in memory, and the order of writing that keeps it trustworthy.

Outcomes are written first, then a record of the block, and `status` last; reading goes the other way. The
record holds the status, the reasons, and a checksum of the outcomes in the cells that have any. Such a cell
never changes again, so the checksum holds wherever a later write is cut off. A cell is finished only where
`status` and the record agree.
"""

import gzip
import json
import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sweep.model.arrays import Flags, Floats
from sweep.model.outcomes import Status
from sweep.store.files import OWN, Files
from sweep.store.layout import CODEC, STATUS_TYPE, VALUE_TYPE, Layout

RECORDS = f"{OWN}/blocks"


@dataclass
class Block:
    """The cells of consecutive scenarios."""

    number: int
    scenarios: range
    values: Floats  # outcomes by scenarios by months
    status: NDArray[np.int8]  # scenarios by months
    reasons: dict[int, str]  # by position in the flattened status
    damaged: bool = False  # whether the store claims cells that did not pass their check
    absent: bool = False  # whether it has no file at all, not even its chunk of `status`
    cut_off: bool = False  # whether `status` lacks cells that the record has

    @classmethod
    def pending(cls, layout: Layout, number: int) -> "Block":
        scenarios = layout.scenarios(number)
        shape = len(scenarios), layout.months
        values = np.full((len(layout.outcomes), *shape), np.nan, VALUE_TYPE)
        return cls(number, scenarios, values, np.zeros(shape, STATUS_TYPE), {})

    @property
    def has_values(self) -> Flags:
        return (self.status == Status.SOLVED) | (self.status == Status.UNPROVEN)

    def forget(self, cells: Flags) -> None:
        """Make these cells pending."""
        self.status[cells], self.values[:, cells] = Status.PENDING, np.nan
        gone = cells.ravel()
        self.reasons = {cell: reason for cell, reason in self.reasons.items() if not gone[cell]}

    def checksum(self) -> int:
        present = self.has_values
        return zlib.crc32(self.values.data if present.all() else self.values[:, present].tobytes())


class _Damaged(Exception):
    """A file of the block is missing or cannot be decoded."""


class Packed(NamedTuple):
    """A block as the contents of its files."""

    outcomes: dict[str, bytes]
    record: bytes
    status: bytes


def packed(layout: Layout, block: Block, with_outcomes: bool = True) -> Packed:
    """Whoever holds a block can do this for the one that writes."""
    rows = zip(layout.outcomes, block.values, strict=True) if with_outcomes else ()
    cells_by_reason: dict[str, list[int]] = {}
    for cell, reason in sorted(block.reasons.items()):
        cells_by_reason.setdefault(reason, []).append(cell)
    digits = (block.status + ord("0")).tobytes().decode()
    record = {"status": digits, "crc32": block.checksum(), "reasons": cells_by_reason}
    return Packed(
        {name: _encode(values, layout, np.nan) for name, values in rows},
        gzip.compress(json.dumps(record).encode(), 1, mtime=0),
        _encode(block.status, layout, Status.PENDING),
    )


def unpacked(layout: Layout, number: int, contents: Packed, names: Iterable[str]) -> Block:
    """The block with only these of its outcomes; the others are 0."""
    scenarios = layout.scenarios(number)
    values = np.zeros((len(layout.outcomes), len(scenarios), layout.months), VALUE_TYPE)
    for name in contents.outcomes.keys() & names:
        values[layout.outcomes.index(name)] = _decode(contents.outcomes[name], layout, values[0])
    status = _decode(contents.status, layout, np.empty(values.shape[1:], STATUS_TYPE))
    return Block(number, scenarios, values, status, _parse(contents.record)[2])


def write_packed(files: Files, layout: Layout, number: int, contents: Packed, folder: str = "") -> None:
    """Write a block into the store, or into a folder of it that is laid out the same."""
    key = layout.key(number)
    files.each(lambda name: files.put(f"{folder}{name}/{key}", contents.outcomes[name]), contents.outcomes)
    files.put(f"{folder}{RECORDS}/{key}", contents.record)
    files.put(f"{folder}status/{key}", contents.status)


def write_block(files: Files, layout: Layout, block: Block, folder: str = "") -> None:
    write_packed(files, layout, block.number, packed(layout, block), folder)


def write_status(files: Files, layout: Layout, block: Block) -> None:
    """Write the record and the status alone. Cells are taken back this way, before their outcomes change."""
    write_packed(files, layout, block.number, packed(layout, block, with_outcomes=False))


def write_pending(files: Files, layout: Layout, numbers: Iterable[int], folder: str = "") -> None:
    """Give untouched blocks their chunk of `status`, which can have no fill value: xarray would mask it."""
    chunk = _encode(np.zeros(0, STATUS_TYPE), layout, Status.PENDING)
    files.each(lambda number: files.put(f"{folder}status/{layout.key(number)}", chunk), numbers)


def read_block(files: Files, layout: Layout, number: int) -> Block:
    """A block as far as it can be trusted. A damaged one is all pending."""
    block, key = Block.pending(layout, number), layout.key(number)
    status = files.get(f"status/{key}")
    record = files.get(f"{RECORDS}/{key}")
    if status is None and record is None:
        block.absent = True
        return block
    try:
        if record is None and not _decode(status, layout, block.status).any():
            return block
        digits, checksum, block.reasons = _parse(record)
        if len(digits) != block.status.size:  # left from before an extension
            raise _Damaged
        block.status[:] = np.frombuffer(digits.encode(), STATUS_TYPE).reshape(block.status.shape) - ord("0")
        chunks = files.each(files.get, [f"{name}/{key}" for name in layout.outcomes])
        for chunk, values in zip(chunks, block.values, strict=True):
            values[:] = _decode(chunk, layout, values)
        claimed = np.zeros_like(block.status) if status is None else _decode(status, layout, block.status)
        if block.checksum() != checksum:
            raise _Damaged
    except _Damaged:
        block = Block.pending(layout, number)
        block.damaged = True
        return block
    block.cut_off = not np.array_equal(claimed, block.status)
    block.forget(claimed != block.status)
    block.values[:, ~block.has_values] = np.nan
    return block


def read_reasons(files: Files, key: str) -> dict[int, str]:
    """The reasons of one block, without its outcomes."""
    try:
        return _parse(files.get(f"{RECORDS}/{key}"))[2]
    except _Damaged:
        return {}


def _parse(content: bytes | None) -> tuple[str, int, dict[int, str]]:
    try:
        record = json.loads(gzip.decompress(content or b""))
    except (OSError, EOFError, ValueError, zlib.error):
        raise _Damaged from None
    reasons = {cell: reason for reason, cells in record["reasons"].items() for cell in cells}
    return record["status"], record["crc32"], reasons


def _encode(cells: np.ndarray, layout: Layout, fill: Any) -> bytes:
    """A chunk has its full size even at the edge of an array, where the block fills only its start."""
    if cells.size == layout.chunk_cells:
        return CODEC.encode(np.ascontiguousarray(cells))
    chunk = np.full(layout.chunk_cells, fill, cells.dtype)
    chunk[: cells.size] = cells.ravel()
    return CODEC.encode(chunk)


def _decode(content: bytes | None, layout: Layout, like: np.ndarray) -> np.ndarray:
    if not content:
        raise _Damaged
    chunk = np.zeros(layout.chunk_cells, like.dtype)
    try:
        CODEC.decode(content, out=chunk)
    except (RuntimeError, ValueError):
        raise _Damaged from None
    return chunk[: like.size].reshape(like.shape)
