"""Twins: scenarios that differ only in what no outcome depends on, such as a cost. One is solved."""

from collections.abc import Iterable, Iterator
from functools import lru_cache, partial

import numpy as np

from sweep.model.arrays import Flags, Ints
from sweep.model.outcomes import Status
from sweep.store.blocks import Block, read_block, write_block
from sweep.store.changes import free_keys
from sweep.store.files import Files
from sweep.store.layout import Layout
from sweep.study.study import Study


class Twins:
    """Those of one study."""

    def __init__(self, study: Study) -> None:
        strides = [int(np.prod(study.shape[place + 1 :])) for place in range(len(study.shape))]
        free = free_keys(study)
        self._free = [
            pair for axis, *pair in zip(study.axes, strides, study.shape, strict=True) if axis in free
        ]

    def firsts(self, scenarios: range) -> Ints:
        """By scenario, the number of its first twin, which may be itself."""
        numbers = np.arange(scenarios.start, scenarios.stop)
        return numbers - sum(numbers // stride % length * stride for stride, length in self._free)

    def to_solve(self, block: Block) -> Flags:
        """The pending cells of the scenarios that are the first of their twins."""
        is_first = self.firsts(block.scenarios) == np.arange(block.scenarios.start, block.scenarios.stop)
        return (block.status == Status.PENDING) & is_first[:, None]

    def copy(self, files: Files, layout: Layout, numbers: Iterable[int]) -> Iterator[Block]:
        """Give the pending cells of these blocks the results of their first twins, and write each block."""
        read = lru_cache(maxsize=4)(partial(read_block, files, layout))
        for number in numbers:
            block = read_block(files, layout, number)
            firsts = self.firsts(block.scenarios)
            homes = np.searchsorted(layout.starts, firsts, side="right") - 1
            for home in np.unique(homes).tolist():
                source = block if home == number else read(home)
                rows, months = np.nonzero((homes == home)[:, None] & (block.status == Status.PENDING))
                taken = firsts[rows] - source.scenarios.start
                block.values[:, rows, months] = source.values[:, taken, months]
                block.status[rows, months] = source.status[taken, months]
                for cell in np.flatnonzero(block.status[rows, months] > Status.SOLVED).tolist():
                    if reason := source.reasons.get(int(taken[cell] * layout.months + months[cell])):
                        block.reasons[int(rows[cell] * layout.months + months[cell])] = reason
            write_block(files, layout, block)
            yield block
