"""The pending cells of a store: handed out in batches, taken back as answers, and written block by block.

Only the blocks that are being worked on are in memory, so the grid is never expanded.
"""

import math
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from sweep.engine.messages import BLOCK_TASKS, TASK_SECONDS, Answer, Batch
from sweep.model.arrays import Flags, Ints
from sweep.model.outcomes import Status
from sweep.store.blocks import Block, read_block, unpacked, write_block, write_packed
from sweep.store.files import Files
from sweep.store.layout import Layout
from sweep.store.summary import SUMMARISED
from sweep.store.twins import Twins

SAVE_SECONDS = 1.0
MANY_THREADS = 8  # from which the driver leaves the packing of blocks to the solvers
INPUT_BYTES = 8_000_000  # the most that a batch reads beyond what its first scenario does
_FIRST_UNITS = 16


@dataclass
class Work:
    """What a store lacks."""

    twins: Twins
    cells: int = 0  # that are to be solved
    copies: int = 0  # the cells that are copied from their twins after that
    unsolved: list[int] = field(default_factory=list)  # the blocks with cells to solve
    untouched: set[int] = field(default_factory=set)  # those of them that have no other cells
    with_twins: list[int] = field(default_factory=list)  # the blocks with cells to copy

    def add(self, block: Block) -> bool:
        """Take in a block's pending cells, and return whether it has any."""
        pending, to_solve = int((block.status == Status.PENDING).sum()), int(self.twins.to_solve(block).sum())
        self.cells, self.copies = self.cells + to_solve, self.copies + pending - to_solve
        if to_solve:
            self.unsolved.append(block.number)
        if to_solve == block.status.size:
            self.untouched.add(block.number)
        if pending > to_solve:
            self.with_twins.append(block.number)
        return pending > 0


class Backlog:
    """Each block goes to `on_complete` when it is done. `input_bytes` says how much some scenarios read."""

    def __init__(
        self,
        files: Files,
        layout: Layout,
        work: Work,
        on_complete: Callable[[Block], None],
        input_bytes: Callable[[Ints], int],
    ) -> None:
        self.files, self.layout, self.on_complete, self._work = files, layout, on_complete, work
        self._input_bytes = input_bytes
        self.cells, self.copies, self.computed = work.cells, work.copies, 0
        self._left: dict[int, int] = {}  # by open block, its cells that are still to be solved
        self._unopened = deque(work.unsolved)
        self._open: dict[int, Block] = {}
        self._changed: set[int] = set()
        self._queue: deque[Ints] = deque()
        self._singles: deque[Ints] = deque()
        self._units_per_task = float(_FIRST_UNITS)
        self._next_save = 0.0

    @property
    def is_done(self) -> bool:
        return self.computed >= self.cells

    def take(self, threads: int) -> Batch | None:
        """The next batch for a cluster of so many threads; None while nothing is left to hand out."""
        if self._singles:
            return Batch(self._singles.popleft())
        # Towards the end batches shrink, so that all threads finish together.
        share = (self.cells - self.computed) / self.layout.months / threads
        if not self._queue and self._unopened:
            number = self._unopened.popleft()
            scenarios = self.layout.scenarios(number)
            quick = len(scenarios) <= min(BLOCK_TASKS * self._units_per_task, share / 2)
            if quick and threads >= MANY_THREADS and number in self._work.untouched:
                units = units_of(np.ones((len(scenarios), self.layout.months), bool), scenarios.start)
                if self._is_light(units):
                    return Batch(units, block=number)
            self._queue.append(units_of(self._open_block(number), scenarios.start))
        if not self._queue:
            return None
        count = math.ceil(min(self._units_per_task, share))
        units = self._queue.popleft()
        while not self._is_light(units[:count]):
            count = min(count, len(units)) // 2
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
        if answer.packed:
            write_packed(self.files, self.layout, number, answer.packed)
            self.computed += len(answer.status)
            self.on_complete(unpacked(self.layout, number, answer.packed, SUMMARISED))
            return
        if number not in self._open:  # it was to be packed by its solver
            self._open_block(number)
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

    def copy_twins(self, stopped: Callable[[], bool]) -> bool:
        """Complete the store once everything is solved, unless `stopped`. Returns whether it is complete."""
        if not self.is_done:
            return False
        for block in self._work.twins.copy(self.files, self.layout, self._work.with_twins):
            self.on_complete(block)
            if stopped() and block.number != self._work.with_twins[-1]:
                return False
        return True

    def save(self, *, now: bool = False) -> None:
        """Write the blocks that are partly done: at once, or if that is due."""
        began = time.monotonic()
        if self._changed and (now or began >= self._next_save):
            for number in sorted(self._changed):
                self._write(number)
            # Slow storage is written less often, so that it takes at most a tenth of the driver's time.
            self._next_save = began + max(SAVE_SECONDS, 10 * (time.monotonic() - began))

    def _is_light(self, units: Ints) -> bool:
        return self._input_bytes(units[:, 0]) <= INPUT_BYTES + self._input_bytes(units[:1, 0])

    def _open_block(self, number: int) -> Flags:
        """Returns its cells to solve."""
        self._open[number] = read_block(self.files, self.layout, number)
        to_solve = self._work.twins.to_solve(self._open[number])
        self._left[number] = int(to_solve.sum())
        return to_solve

    def _write(self, number: int) -> None:
        write_block(self.files, self.layout, self._open[number])
        self._changed.discard(number)


def units_of(pending: Flags, first_scenario: int) -> Ints:
    """A unit for each run of pending months in a table of scenarios by months."""
    edges = np.diff(pending.astype(np.int8), axis=1, prepend=0, append=0)
    (rows, firsts), (_, stops) = np.nonzero(edges == 1), np.nonzero(edges == -1)
    return np.column_stack((rows + first_scenario, firsts, stops))
