"""A table that holds many sites, kept in memory so that its file is read once.

Each site is then read as any file is, from a sheet that has only its own columns and those that all share.
"""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from sweep.inputs.opening import origin_of, sheets_of
from sweep.inputs.table.archives import Member, find_files, members
from sweep.inputs.table.headers import key_of
from sweep.inputs.table.sample import Sample, has_stamp
from sweep.inputs.table.sheets import Chunk, Sheet, Top, TypedSheet, pandas_sheet
from sweep.inputs.table.time_columns import time_roles
from sweep.inputs.table.value_columns import unit_column
from sweep.model.findings import Finding, finding
from sweep.model.reading_keys import Source

_MOST_SHARED = 12  # columns that no site names, beside those of the time and the unit


@dataclass
class _Narrow:
    """Some columns of a sheet that is held."""

    name: str
    line_word: str
    zone: str | None
    header: Top
    read: Callable[[Sequence[int]], Iterator[Chunk]]
    places: list[int]

    def tops(self, narrow: bool = False) -> Iterator[Top]:
        yield self.header

    def chunks(self, header: Top, columns: Sequence[int]) -> Iterator[Chunk]:
        for chunk in self.read([self.places[at] for at in columns]):
            yield Chunk({at: chunk.columns[self.places[at]] for at in columns}, chunk.lines)


class _Held:
    """A sheet below its header. `is_claimed` tells the names of the sites' own columns."""

    def __init__(
        self, sheet: Sheet, sample: Sample, source: Source, is_claimed: Callable[[str], bool]
    ) -> None:
        self.sheet, self.sample = sheet, sample
        named = [source.time_column] if isinstance(source.time_column, str) else source.time_column or []
        of_time = {*time_roles(sample), *(at for name in named for at in sample.positions(name))}
        common = of_time | {*unit_column(sample, -1).values()}
        others = [at for at, name in enumerate(sample.names) if at not in common and name]
        self.claimed = [at for at in others if is_claimed(sample.names[at])]
        spare = sorted(set(others) - set(self.claimed), key=lambda at: (bool(sample.numbers(at)), at))
        self.unread = [sample.names[at] for at in sorted(spare) if sample.numbers(at)]
        self.shared = {0, *common, *spare[:_MOST_SHARED]} - set(self.claimed)
        self._chunks: list[Chunk] = []

    def read_rows(self) -> None:
        """Take them into memory, while the sheet is open."""
        if isinstance(self.sheet, TypedSheet):
            self.sheet.hold()
        else:
            self._chunks = list(self.sheet.chunks(self.sample.top, sorted({*self.shared, *self.claimed})))

    @cached_property
    def _places(self) -> dict[str, list[int]]:
        """The claimed columns, by their names and by their keys."""
        found: dict[str, list[int]] = {}
        for at in self.claimed:
            for name in {self.sample.names[at], self.sample.keys[at]}:
                found.setdefault(name, []).append(at)
        return found

    def narrowed(self, names: Collection[str]) -> _Narrow | None:
        """The sheet with these of the claimed columns; None if it has none of them."""
        own = {at for name in names for at in self._places.get(name) or self._places.get(key_of(name), [])}
        if not own:
            return None
        top, places = self.sample.top, sorted(self.shared | own)
        below = [[row[at] if at < len(row) else "" for at in places] for row in top.below]
        header = replace(top, cells=[self.sample.names[at] for at in places], below=below)
        return _Narrow(self.sheet.name, self.sheet.line_word, self.sheet.zone, header, self._read, places)

    def _read(self, columns: Sequence[int]) -> Iterator[Chunk]:
        return (
            self.sheet.chunks(self.sample.top, columns)
            if isinstance(self.sheet, TypedSheet)
            else iter(self._chunks)
        )


class WideTable:
    """All sheets of a source whose header has a column that some site claims."""

    def __init__(
        self, source: Source, folder: Path, is_claimed: Callable[[str], bool], holds_rows: bool = True
    ) -> None:
        paths = [] if source.file is None else find_files(source.file, folder)
        self.origin, self.notes = origin_of(paths), list[Finding]()
        self.headers: list[str] = []  # of the first sheet with stamps, claimed or not
        self._held: list[_Held] = []
        opened = (sheet for path in paths for each in members(path) for sheet in sheets_of(each, source))
        for sheet in opened if paths else [pandas_sheet(source.data, "load_kw")]:
            if not isinstance(sheet, Member) and (sample := self._header(sheet, is_claimed)):
                self._held.append(_Held(sheet, sample, source, is_claimed))
                if holds_rows:
                    self._held[-1].read_rows()
            else:
                self.notes.append(finding("unread_sheet", name=sheet.name))

    @property
    def columns(self) -> list[str]:
        """The names of the claimed columns."""
        return list(dict.fromkeys(held.sample.names[at] for held in self._held for at in held.claimed))

    @property
    def numeric_columns(self) -> list[str]:
        """Those of them that begin with numbers or with nothing."""
        own = ((held.sample, at) for held in self._held for at in held.claimed)
        return list(dict.fromkeys(sample.names[at] for sample, at in own if sample.may_be_values(at)))

    @property
    def unread(self) -> list[str]:
        """The names of the other columns of numbers."""
        return list(dict.fromkeys(name for held in self._held for name in held.unread))

    def sheets(self, names: Collection[str]) -> list[Sheet]:
        """Those that have any of these columns, without the columns of other sites."""
        return [sheet for held in self._held if (sheet := held.narrowed(names))]

    def _header(self, sheet: Sheet, is_claimed: Callable[[str], bool]) -> Sample | None:
        """Of the rows just above the first stamps, the one with the most claimed names."""
        near: list[Sample] = []
        for top in sheet.tops():
            if has_stamp(top.cells):
                break
            near = [*near[-1:], Sample(sheet.name, top)]
            if any(map(has_stamp, top.below[:1])):
                break
        self.headers = self.headers or next((each.names for each in near[-1:]), [])
        counts = [sum(map(is_claimed, filter(None, set(each.written)))) for each in near]
        return near[counts.index(max(counts))] if any(counts) else None
