"""The stored cells of a point that happens to lie on the grid."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np

from sweep.model.errors import InputError
from sweep.model.outcomes import Cells, Status
from sweep.store.blocks import Block, read_block
from sweep.store.exchange import root_attributes
from sweep.store.files import Files
from sweep.store.manifest import identity, read_manifest
from sweep.study.file.grid import values_of
from sweep.study.study import Point, Study

Essence = tuple[tuple[str, Any], ...]


class GridCells:
    """Points are compared by what `essence` keeps of them, which is all that decides their schedules."""

    def __init__(self, files: Files, study: Study, essence: Callable[[Point], Essence]) -> None:
        self._files, self._identity, self._block = files, identity(study), lru_cache(4)(self._read)
        self._places: dict[
            str, tuple[dict[Essence, int], int]
        ] = {}  # by key: each value's place, and how many
        for key in study.grid:
            values = values_of(study.grid, key)
            places = {essence({key: value}): place for place, value in reversed(list(enumerate(values)))}
            self._places[key] = places, len(values)
        self._layout = None
        with suppress(InputError):
            layout = read_manifest(files, study.series).layout
            is_outdated = any(each.code == "outdated_cells" for each in study.findings)
            self._layout = layout if layout.outcomes == study.outcomes and not is_outdated else None

    def cells(self, essence: Essence, outcomes: Sequence[str]) -> Cells | None:
        """All months, with NaN for outcomes after the store's own.

        None unless the store has finished them.
        """
        given, number = dict(essence), 0
        if not (self._layout and given.keys() <= self._places.keys()):
            return None
        for key, (places, count) in self._places.items():
            if (place := places.get(((key, given[key]),) if key in given else ())) is None:
                return None
            number = number * count + place
        if not (block := self._block(int(np.searchsorted(self._layout.starts, number, side="right")) - 1)):
            return None
        row = number - block.scenarios.start
        if np.isin(block.status[row], (Status.PENDING, Status.FAILED)).any():
            return None
        values = np.full((len(outcomes), self._layout.months), np.nan)
        values[: len(block.values)] = block.values[:, row]
        return Cells(values, block.status[row], {})

    def _read(self, number: int) -> Block | None:
        """None if the store holds another study by now."""
        assert self._layout
        block = read_block(self._files, self._layout, number)
        return block if root_attributes(self._files).get("sweep_study") == self._identity else None
