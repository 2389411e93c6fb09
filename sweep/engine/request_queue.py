"""Requests that are waiting for a cluster. To the driver, it is a backlog like that of a store."""

import math
from collections import deque
from collections.abc import Callable
from itertools import count

import numpy as np

from sweep.engine.messages import Answer, Batch
from sweep.engine.requests import Request
from sweep.model.arrays import Ints
from sweep.store.solved import Record
from sweep.study.study import Study

_MOST_IN_A_BATCH = 256


class RequestQueue:
    """Each record goes to `on_record` with its key, and `save` is called now and then."""

    def __init__(
        self, study: Study, on_record: Callable[[str, Request, Record], None], save: Callable[[], None]
    ) -> None:
        self._study, self._on_record, self._save = study, on_record, save
        self._open: dict[int, tuple[str, Request]] = {}
        self._waiting: deque[int] = deque()
        self._singles: deque[int] = deque()
        self._numbers = count()

    @property
    def is_done(self) -> bool:
        return not self._open

    def add(self, key: str, request: Request) -> None:
        self._open[number := next(self._numbers)] = key, request
        self._waiting.append(number)

    def take(self, threads: int) -> Batch | None:
        """The next requests that read the same series.

        Batches shrink, so that all threads finish together.
        """
        if not (source := self._singles or self._waiting):
            return None
        most = 1 if self._singles else min(math.ceil(len(source) / (2 * threads)), _MOST_IN_A_BATCH)
        inputs, requests = self._inputs(source[0]), dict[int, Request]()
        while source and len(requests) < most and self._inputs(source[0]) == inputs:
            number = source.popleft()
            requests[number] = self._open[number][1]
        return Batch(np.array([[number, 0, 1] for number in requests]), inputs=inputs, requests=requests)

    def take_back(self, units: Ints) -> None:
        self._singles.extend(units[:, 0].tolist())

    def accept(self, answer: Answer) -> None:
        self._waiting.extendleft(answer.left[::-1, 0].tolist())
        for place, number in enumerate(answer.done[:, 0].tolist()):
            record = answer.records[place] if answer.records else {"error": answer.reasons[place]}
            self._on_record(*self._open.pop(number), record)

    def save(self, *, now: bool = False) -> None:
        self._save()

    def _inputs(self, number: int) -> tuple[str, ...]:
        return self._study.inputs_at(self._open[number][1].point)
