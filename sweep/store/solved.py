"""What answers have solved beside the grid, kept with the store so that nothing is solved twice.

A record's key is a digest of all that it depends on. Files appear whole and never change, so they need no
lock, and one that is missing or damaged only costs a solve. Small records share files; a large one has its
own.
"""

import hashlib
import json
import math
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from sweep.model.errors import InputError
from sweep.model.version import build
from sweep.store.files import OWN, Files
from sweep.store.layout import CODEC

Record = dict[str, Any]  # of arrays of floats, and of plain JSON values

SOLVED = f"{OWN}/solved"
_MOST_FILES = 32  # of small records; more are merged into one


class SolvedRecords:
    """The records that this build of the package has made on one store."""

    def __init__(self, files: Files) -> None:
        self.files, self.is_writable = files, True
        self._folder = f"{SOLVED}/{_own_build()}"
        self._large: dict[str, Record] = {}
        self._unsaved: dict[str, Record] = {}
        self._read_from: list[str] = []

    def get(self, key: str, is_large: bool) -> Record | None:
        if not is_large:
            return self._small.get(key)
        return self._large.get(key) or self._read(f"large/{key}").get(key)

    def put(self, key: str, record: Record, is_large: bool) -> None:
        """A large record is written at once, and a small one by the next `save`."""
        if not is_large:
            self._small[key] = self._unsaved[key] = record
        elif not self._write(f"large/{key}", _packed({key: record})):
            self._large[key] = record

    def save(self) -> None:
        if not self._unsaved:
            return
        merged = self._read_from if len(self._read_from) >= _MOST_FILES else []
        content = _packed(self._small if merged else self._unsaved)
        name, self._unsaved = f"small/{hashlib.sha256(content).hexdigest()[:32]}", {}
        if self._write(name, content):
            self._read_from = [name] if merged else [*self._read_from, name]
            with suppress(InputError):
                for each in set(merged) - {name}:
                    self.files.remove(f"{self._folder}/{each}")

    @cached_property
    def _small(self) -> dict[str, Record]:
        with suppress(InputError):
            names = self.files.below(f"{self._folder}/small")
            self._read_from = [f"small/{name}" for name in names if not name.endswith(".partial")]
        return {
            key: each for own in self.files.each(self._read, self._read_from) for key, each in own.items()
        }

    def _read(self, name: str) -> dict[str, Record]:
        with suppress(ValueError, RuntimeError):  # InputError too
            if content := self.files.get(f"{self._folder}/{name}"):
                return _unpacked(content)
        return {}

    def _write(self, name: str, content: bytes) -> bool:
        try:
            if self.is_writable and self.files.get(".zattrs"):  # a store that was deleted is not made again
                self.files.add(f"{self._folder}/{name}", content)
                return True
        except InputError:
            self.is_writable = False
        return False


def forget_solved(files: Files, every_build: bool) -> None:
    """Delete the records of other builds, which this one cannot use, or all."""
    builds = {key.partition("/")[0] for key in files.below(SOLVED)}
    for name in builds if every_build else builds - {_own_build()}:
        files.remove(f"{SOLVED}/{name}")


def _own_build() -> str:
    return hashlib.sha256(build().encode()).hexdigest()[:12]


def _packed(records: Mapping[str, Record]) -> bytes:
    """A line of JSON with the plain values and the shapes, and then the arrays."""
    header, arrays = {}, []
    for key, record in records.items():
        own = {name: each for name, each in record.items() if isinstance(each, np.ndarray)}
        plain = {name: each for name, each in record.items() if name not in own}
        header[key] = plain, {name: each.shape for name, each in own.items()}
        arrays += [each.astype("<f8").tobytes() for each in own.values()]
    return bytes(CODEC.encode(b"".join([json.dumps(header).encode(), b"\n", *arrays])))


def _unpacked(content: bytes) -> dict[str, Record]:
    header, _, packed = bytes(CODEC.decode(content)).partition(b"\n")
    numbers, start, records = np.frombuffer(packed, "<f8"), 0, {}
    for key, (plain, shapes) in json.loads(header).items():
        records[key] = plain
        for name, shape in shapes.items():
            plain[name] = numbers[start : start + math.prod(shape)].reshape(shape)
            start += math.prod(shape)
    return records
