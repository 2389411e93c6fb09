"""The evaluator: the one way from an answer to a solver.

It takes batches of requests about points, on the grid or off it. What the store's cells or its solved records
already hold is read from there. The rest is solved in this process or on Dask, and remembered.
"""

import hashlib
import json
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

from numba.core import event

from sweep.engine.messages import Job
from sweep.engine.progress import Display
from sweep.engine.request_queue import RequestQueue
from sweep.engine.requests import Request, answers, record_of
from sweep.engine.resources import WORKER_WAIT_SECONDS, Resources
from sweep.model.errors import InputError
from sweep.model.operation import Operation
from sweep.model.outcomes import Status
from sweep.model.terminal import COMPILING_NOTE
from sweep.model.words import rough_time
from sweep.operate.solve_time import seconds_per_month
from sweep.operate.spare_converters import Solved
from sweep.store.changes import free_keys
from sweep.store.files import Files, Location
from sweep.store.grid_cells import GridCells
from sweep.store.layout import Layout
from sweep.store.manifest import series_digest
from sweep.store.solved import Record, SolvedRecords
from sweep.study.study import CONNECTION_KINDS, Point, Study

_CLUSTER_SECONDS = 8.0  # of expected CPU time so far: from here on, a local cluster repays its start
_ROUND_SECONDS = 0.1  # a batch that is expected to take less is quicker in this process
_TOLD_SECONDS = 10.0  # longer work gets an estimate first
_SAVE_SECONDS, _QUIET_SECONDS, _SAMPLES = 1.0, 2.0, 8
_DEFAULTS = Operation().model_dump()


class Evaluator:
    """Use it in a `with` block, whose end saves the records and closes any cluster that it has started.

    Times decide only where a request is solved and what is shown meanwhile, and never a result.
    """

    def __init__(
        self, study: Study, store: Location | None = None, resources: Resources | None = None
    ) -> None:
        self.study, self.resources = study, resources or Resources()
        self.failures: list[str] = []  # the reason of each request for outcomes that failed
        self.purpose, self.way_out = "designs", ""  # for the display: what is solved, and how to skip that
        self._files = None if store is None else Files(store)
        self._records = self._files and SolvedRecords(self._files)
        self._free, self._solved = free_keys(study), Solved()
        self._digests: dict[tuple[Any, ...], str] = {}
        self._found: dict[str, Record] = {}
        self._depth, self._done, self._expected_seconds, self._save_at = 0, 0, 0.0, 0.0
        self._stack, self._had_client = ExitStack(), False
        self._cluster: tuple[RequestQueue, Callable[..., None]] | None = None

    @cached_property
    def outcomes(self) -> tuple[str, ...]:
        """The rows of a point's cells: the study's outcomes, and what any controller can add."""
        return tuple(dict.fromkeys((*self.study.outcomes, "limit_breaches", "ends_short")))

    @property
    def is_forgetful(self) -> bool:
        """Whether the store has refused a record."""
        return bool(self._records and not self._records.is_writable)

    def __enter__(self) -> Self:
        self._depth += 1
        return self

    def __exit__(self, *_: object) -> None:
        self._depth -= 1
        if not self._depth:
            with self._stack:
                self._save(now=True)
            self._cluster, self._done, self._expected_seconds = None, 0, 0.0
            vars(self).pop("_display", None)

    def essence(self, point: Point) -> tuple[tuple[str, Any], ...]:
        """What decides a point's schedules: its keys, without costs, lives, and operation at its defaults."""
        own = (
            (key, each)
            for key, each in point.items()
            if key not in self._free and each != _DEFAULTS.get(key, ())
        )
        return tuple(sorted((key, float(each) if type(each) is int else each) for key, each in own))

    def solve(self, requests: Sequence[Request]) -> list[Record]:
        """A record for each request. Raises InputError where one that is not for outcomes has none."""
        keys = [self._key(each) if self._records else str(place) for place, each in enumerate(requests)]
        self._found, lacking = {}, {}
        for key, request in dict(zip(keys, requests, strict=True)).items():
            if record := self._known(key, request):
                self._found[key] = record
            else:
                lacking[key] = request
        if lacking:
            with self:
                self._compute(
                    dict(sorted(lacking.items(), key=lambda pair: self._connection_of(pair[1].point)))
                )
        records = [self._found[key] for key in keys]
        for request, record in zip(requests, records, strict=True):
            if request.kind != "outcomes" and record.keys() & {"refusal", "error"}:
                raise InputError(record.get("refusal") or f"a solve failed: {record['error']}")
        return records

    def expected_seconds(self, requests: Sequence[Request]) -> float:
        """The CPU time that solving these once is expected to take, from a sample."""
        sample, seconds = requests[:: max(len(requests) // _SAMPLES, 1)], 0.0
        for request in sample:
            with suppress(InputError):  # such a request ends at once
                seconds += seconds_per_month(self.study.scenario_at(request.point)) * len(request.months)
        return seconds * len(requests) / max(len(sample), 1)

    def announce(self, work: str, seconds: float) -> None:
        """Say that long work lies ahead, and how long."""
        if seconds >= _TOLD_SECONDS:
            self._display.tell(f"Solving {work}: {rough_time(seconds)} on one core. {self.way_out}".rstrip())

    def _known(self, key: str, request: Request) -> Record | None:
        if not self._records:
            return None
        if record := self._records.get(key, request.kind != "outcomes"):
            return record
        if request.kind != "outcomes":
            return None
        whole = request._replace(months=range(len(self.study.months)))
        record = self._records.get(self._key(whole), False)
        if not record and (cells := self._grid.cells(self.essence(request.point), self.outcomes)):
            record = record_of(cells)
        return record and {"cells": record["cells"][:, request.months.start : request.months.stop]}

    @cached_property
    def _grid(self) -> GridCells:
        assert self._files
        return GridCells(self._files, self.study, self.essence)

    def _key(self, request: Request) -> str:
        essence = self.essence(request.point)
        names = tuple(request.point.get(kind) for kind in CONNECTION_KINDS)
        if names not in self._digests:
            self._digests[names] = self._digest(request.point)
        content = repr((self._digests[names], essence, request.kind, request.months, request.arguments))
        return hashlib.sha256(content.encode()).hexdigest()[:32]

    def _digest(self, point: Point) -> str:
        """Of the tables and the series behind a point.

        New costs and new values on an axis leave it as it is.
        """
        study, document = self.study, self.study.document
        tables = {kind: document.get(kind, {}).get(point.get(kind), {}) for kind in CONNECTION_KINDS}
        tables["tariff"] = [
            document["tariff"].get(name) for name in (study.tariff_at(point), study.own_tariff(point))
        ]
        generators = document.get("generator", {})
        tables["generator"] = {
            name: {key: each for key, each in table.items() if key not in self._free}
            for name, table in generators.items()
        }
        tables["solar"], *batteries = (
            {key: each for key, each in table.items() if key not in self._free}
            for table in (tables["solar"], *document["battery"].values())
        )
        series = [
            (key, series_digest(study.series[key]), study.series[key].kind) for key in study.inputs_at(point)
        ]
        dates = [each.isoformat() for each in (*study.span, *study.span_at(point))]
        described = [tables, list(document["battery"]), batteries, series, dates, self.outcomes]
        return hashlib.sha256(json.dumps(described, sort_keys=True).encode()).hexdigest()

    def _connection_of(self, point: Point) -> str:
        """Requests are solved in this order, so that neighbours share their series and their connection."""
        return repr(self.study.keys_of(point, *CONNECTION_KINDS))

    def _compute(self, requests: dict[str, Request]) -> None:
        client, workers = self.resources.client, self.resources.workers
        if self._had_client and getattr(client, "status", None) == "closed":  # an answer outlives its client
            client = None
        seconds = self.expected_seconds(list(requests.values())) if self._records else 0.0
        self._expected_seconds += seconds
        if self._records:
            self._display.total, self._display.unit = self._done + len(requests), f"solves for {self.purpose}"
            self.announce(f"{len(requests):,} more for {self.purpose}", seconds)
        is_worth_it = (
            self._expected_seconds >= _CLUSTER_SECONDS and seconds >= _ROUND_SECONDS and len(requests) > 1
        )
        if client is not None or workers or is_worth_it:
            queue, work_off = self._cluster = self._cluster or self._start_cluster(client, workers)
            for key, request in requests.items():
                queue.add(key, request)
            work_off(lambda: False)
            return
        with event.install_listener("numba:compile", _Compiling(self)):
            keys, asked = list(requests), list(requests.values())
            for place, record in answers(self.study, asked, self.outcomes, self._solved):
                self._keep(keys[place], asked[place], record)
                self._save()

    def _start_cluster(self, client: Any, workers: int | None) -> tuple[RequestQueue, Callable[..., None]]:
        from sweep.engine.cluster import (  # Dask is slow to import
            connected,
            possible_workers,
            suitable_workers,
        )
        from sweep.engine.driver import Driver

        workers = possible_workers(workers or suitable_workers(self._expected_seconds))
        client, self._had_client = self._stack.enter_context(connected(client, workers, False)), True
        job = Job(self.study.document, replace(Layout.of(self.study), outcomes=self.outcomes), None)
        queue = RequestQueue(self.study, self._keep, self._save)
        driver = Driver(client, self.study, job, queue, self._display, WORKER_WAIT_SECONDS)
        return queue, self._stack.enter_context(driver.engaged())

    @cached_property
    def _display(self) -> Display:
        display = Display(quiet=False)
        self._stack.enter_context(display.progress(0, _QUIET_SECONDS))
        return display

    def _keep(self, key: str, request: Request, record: Record) -> None:
        """A failure may be a crash that will not come again, so it is not remembered."""
        self._found[key], self._done = record, self._done + 1
        failed = [
            why for month, why in record.get("reasons", ()) if record["cells"][-1, month] == Status.FAILED
        ]
        failed += [record[name] for name in ("error", "refusal") if name in record]
        if request.kind == "outcomes":
            self.failures += failed[:1]
        if self._records:
            self._display.advance(self._done)
            if not failed:
                self._records.put(key, record, request.kind != "outcomes")

    def _save(self, now: bool = False) -> None:
        if self._records and (now or time.monotonic() >= self._save_at):
            self._records.save()
            self._save_at = time.monotonic() + _SAVE_SECONDS


class _Compiling(event.Listener):
    """Says once why a solve takes minutes."""

    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator = evaluator

    def on_start(self, _: Any) -> None:
        self.evaluator._display.tell_once(COMPILING_NOTE)

    def on_end(self, _: Any) -> None:
        pass
