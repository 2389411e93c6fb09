"""The pending cells of a store: handed out in batches, taken back as answers, and written block by block.

Only the blocks that are being worked on are in memory, so the grid is never expanded.
"""

import math
import time
from collections import deque
from collections.abc import Callable, Iterable

import numpy as np

from sweep.engine.messages import TASK_SECONDS, Answer, Batch
from sweep.model.arrays import Flags, Ints
from sweep.store.blocks import Block, read_block, write_block
from sweep.store.files import Files
from sweep.store.layout import Layout
from sweep.store.twins import Twins

SAVE_SECONDS = 1.0
_FIRST_UNITS = 16


class Backlog:
    """`blocks` are those with cells to solve, `cells` in all. Each goes to `on_complete` when done.

    `with_twins` are those with pending cells that are copied once these are solved, `copies` in all.
    """

    def __init__(
        self,
        files: Files,
        layout: Layout,
        blocks: Iterable[int],
        cells: int,
        on_complete: Callable[[Block], None],
        twins: Twins,
        with_twins: list[int],
        copies: int,
    ) -> None:
        self.files, self.layout, self.on_complete = files, layout, on_complete
        self.cells, self.copies, self.computed = cells, copies, 0
        self._twins, self._with_twins = twins, with_twins
        self._left: dict[int, int] = {}  # by open block, its cells that are still to be solved
        self._unopened = deque(blocks)
        self._open: dict[int, Block] = {}
        self._changed: set[int] = set()
        self._queue: deque[Ints] = deque()
        self._singles: deque[Ints] = deque()
        self._units_per_task = float(_FIRST_UNITS)
        self._next_save = 0.0

    def take(self, threads: int) -> Batch | None:
        """The next batch for a cluster of so many threads; None while nothing is left to hand out."""
        if self._singles:
            return Batch(self._singles.popleft())
        if not self._queue and self._unopened:
            block = read_block(self.files, self.layout, self._unopened.popleft())
            self._open[block.number] = block
            self._left[block.number] = int((pending := self._twins.to_solve(block)).sum())
            self._queue.append(units_of(pending, block.scenarios.start))
        if not self._queue:
            return None
        # Towards the end batches shrink, so that all threads finish together.
        share = (self.cells - self.computed) / self.layout.months / threads
        count = math.ceil(min(self._units_per_task, share))
        units = self._queue.popleft()
        if len(units) > count:
            self._queue.appendleft(units[count:])
        return Batch(units[:count], TASK_SECONDS / 2 if share > 2 else TASK_SECONDS / 200)

    def take_back(self, units: Ints) -> None:
        """Hand each of these units out again by itself."""
        self._singles.extend(units[:, None])

    def accept(self, answer: Answer) -> None:
        """Take in the answer to a batch."""
        self.take_back(answer.slow)
        if len(answer.left):
            self._queue.appendleft(answer.left)
        if not len(answer.done):
            return
        if answer.seconds:
            measured = len(answer.done) * TASK_SECONDS / answer.seconds
            self._units_per_task = min(measured, 8 * self._units_per_task)
        number = int(np.searchsorted(self.layout.starts, answer.done[0, 0], side="right")) - 1
        block, (scenarios, first, stop) = self._open[number], answer.done.T
        starts = (scenarios - block.scenarios.start) * self.layout.months + first
        lengths = stop - first
        cells = np.repeat(starts - (np.cumsum(lengths) - lengths), lengths) + np.arange(lengths.sum())
        run = slice(cells[0], cells[-1] + 1) if (starts[1:] == (starts + lengths)[:-1]).all() else cells
        block.values.reshape(len(block.values), -1)[:, run] = answer.values
        block.reasons.update({int(cells[cell]): reason for cell, reason in answer.reasons.items()})
        block.status.ravel()[cells] = answer.status
        self.computed += len(cells)
        self._changed.add(number)
        self._left[number] -= len(cells)
        if not self._left[number]:
            self._write(number)
            del self._open[number], self._left[number]
            if block.status.all():
                self.on_complete(block)

    def copy_twins(self) -> None:
        """Complete the store, once everything is solved."""
        for block in self._twins.copy(self.files, self.layout, self._with_twins):
            self.on_complete(block)

    def save(self, *, now: bool = False) -> None:
        """Write the blocks that are partly done: at once, or if that is due."""
        began = time.monotonic()
        if self._changed and (now or began >= self._next_save):
            for number in sorted(self._changed):
                self._write(number)
            # Slow storage is written less often, so that it takes at most a tenth of the driver's time.
            self._next_save = began + max(SAVE_SECONDS, 10 * (time.monotonic() - began))

    def _write(self, number: int) -> None:
        write_block(self.files, self.layout, self._open[number])
        self._changed.discard(number)


def units_of(pending: Flags, first_scenario: int) -> Ints:
    """A unit for each run of pending months in a table of scenarios by months."""
    edges = np.diff(pending.astype(np.int8), axis=1, prepend=0, append=0)
    (rows, firsts), (_, stops) = np.nonzero(edges == 1), np.nonzero(edges == -1)
    return np.column_stack((rows + first_scenario, firsts, stops))
