"""The messages between the driver, a Dask worker and its solver process."""

import uuid
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sweep.engine.requests import Request
from sweep.model.arrays import Floats, Ints
from sweep.model.outcomes import Status
from sweep.model.version import build
from sweep.store.blocks import Packed
from sweep.store.layout import Layout
from sweep.store.solved import Record

TASK_SECONDS = 1.0
BLOCK_TASKS = 5  # a batch may take so many times as long if that makes it a whole block

# A solver's words while it works. Time between PAUSE or COMPILING and RESUME is no scenario's.
PAUSE, COMPILING, RESUME = "pause", "compiling", "resume"


class Job:
    """What all tasks of a run share."""

    def __init__(self, document: Mapping[str, Any], layout: Layout, time_limit: float | None) -> None:
        self.name, self.build = f"sweep-{uuid.uuid4().hex}", build()
        self.document, self.layout, self.time_limit = document, layout, time_limit


class Batch(NamedTuple):
    """Units of work. A unit is a row of three: a scenario, its first month and the month after its last."""

    units: Ints
    slow_seconds: float = np.inf  # a unit that is expected to take longer is handed back to be spread
    inputs: tuple[str, ...] = ()  # the keys of the series that its scenarios read
    block: int | None = None  # the number of the block that it is all of, which its solver then packs
    requests: Mapping[int, Request] | None = None  # beside the grid: by a unit's number, what it asks for

    @property
    def most_seconds(self) -> float:
        """After which its solver begins no further unit."""
        return 2 * TASK_SECONDS * (1 if self.block is None else BLOCK_TASKS)


class Order(NamedTuple):
    """A batch for a solver, with those of its series that the solver does not hold yet, as pickles."""

    batch: Batch
    series: dict[str, bytes]


class Answer(NamedTuple):
    """What became of a batch. Each unit is in `done`, `slow` or `left`."""

    done: Ints
    values: Floats  # outcomes by cells: the months of each unit that is done, in turn
    status: NDArray[np.int8]  # by cell
    reasons: dict[int, str]  # by cell
    slow: Ints  # cut into single months where these are independent
    left: Ints  # not begun, since the task's time was up
    seconds: float
    packed: Packed | None = None  # a whole block, in place of `values`
    records: tuple[Record, ...] = ()  # for requests, in place of `values`: one for each unit that is done

    @classmethod
    def failed(cls, units: Ints, outcomes: int, reason: str) -> "Answer":
        cells = int((units[:, 2] - units[:, 1]).sum())
        values, status = np.full((outcomes, cells), np.nan), np.full(cells, Status.FAILED, np.int8)
        return cls(units, values, status, dict.fromkeys(range(cells), reason), units[:0], units[:0], 0.0)


class OtherBuild(Exception):
    """The worker's code is not the driver's. The argument is the worker's build."""
