"""The process that solves batches for one thread of a Dask worker.

Compiled code cannot be interrupted and can crash, so it runs where stopping it costs no worker. The process
reads pickles from one pipe, answers on another, and ends as soon as the first closes.
"""

import os
import pickle
import queue
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, BinaryIO

import numpy as np
from numba.core import event

from sweep.account.windows import needs_whole_span
from sweep.engine.messages import (
    COMPILING,
    PAUSE,
    RESUME,
    Answer,
    Batch,
    Job,
    OtherBuild,
)
from sweep.engine.requests import answers
from sweep.model.arrays import Ints
from sweep.model.outcomes import Cells
from sweep.model.series import Series
from sweep.model.slow_imports import WATCHERS
from sweep.model.version import build
from sweep.operate.evaluate import failed_cells, joined_cells
from sweep.operate.solve_time import seconds_per_month
from sweep.operate.spare_converters import Solved
from sweep.store.blocks import Block, packed
from sweep.store.layout import Layout
from sweep.study.cells import Company, cells_of, companies_among, own_months
from sweep.study.study import Study

IDLE_SECONDS = 60.0


class Line:
    """The way back to the worker, with a clock that stands still while code is being loaded."""

    def __init__(self, output: BinaryIO) -> None:
        self.output, self.paused_seconds, self.running = output, 0.0, True

    def send(self, message: Any) -> None:
        pickle.dump(message, self.output, protocol=5)
        self.output.flush()

    def clock(self) -> float:
        return time.perf_counter() - self.paused_seconds

    @contextmanager
    def paused(self) -> Iterator[None]:
        if not self.running:
            yield
            return
        self.send(PAUSE)
        stopped_at, self.running = self.clock(), False
        try:
            yield
        finally:
            self.paused_seconds, self.running = time.perf_counter() - stopped_at, True
            self.send(RESUME)


class _Loading(event.Listener):
    """While numba loads or compiles a kernel, or waits for another process that does, the clock stands."""

    def __init__(self, line: Line) -> None:
        self.line, self.depth, self.held = line, 0, ExitStack()

    def on_start(self, _: Any) -> None:
        self.depth += 1
        if self.depth == 1:
            self.held.enter_context(self.line.paused())

    def on_end(self, _: Any) -> None:
        self.depth -= 1
        if not self.depth:
            self.held.close()


class _Compiling(event.Listener):
    def __init__(self, line: Line) -> None:
        self.line = line

    def on_start(self, _: Any) -> None:
        self.line.send(COMPILING)

    def on_end(self, _: Any) -> None:
        pass


def solve(study: Study, layout: Layout, batch: Batch, line: Line, solved: Solved | None = None) -> Answer:
    """Work through a batch until it ends or its time is up."""
    outcomes, units, began = layout.outcomes, batch.units, line.clock()
    months = [range(first, stop) for first, stop in units[:, 1:].tolist()]
    found, done, slow, is_left = [], [], [], np.ones(len(units), bool)
    for company in companies_among(study, study.points(units[:, 0]), months):
        is_left[company.places] = False
        try:
            if pieces := _pieces_if_slow(study, company, batch.slow_seconds):
                slow += [
                    [index, each.start, each.stop] for index in units[company.places, 0] for each in pieces
                ]
                continue
            found.append(cells_of(study, company, outcomes, solved))
        except Exception as error:
            cells = len(company.places) * len(company.months)
            found.append(failed_cells(len(outcomes), cells, f"{type(error).__name__}: {error}"))
        done += company.places
        if line.clock() - began > batch.most_seconds:
            break
    values, status, reasons, _ = joined_cells(found or [failed_cells(len(outcomes), 0, "")])
    # One NaN for all, so that a store's bytes do not depend on how its NaNs came about.
    values[np.isnan(values)] = np.nan
    ordered = _in_order(Cells(values, status, reasons), units, np.array(done, np.int64))
    values, status, reasons, _ = ordered
    result = Answer(
        units[sorted(done)], values, status, reasons, _units(slow), units[is_left], line.clock() - began
    )
    if batch.block is None or len(done) < len(units):
        return result
    shape = len(done), layout.months
    block = Block(
        batch.block, layout.scenarios(batch.block), values.reshape(-1, *shape), status.reshape(shape), reasons
    )
    return result._replace(values=values[:, :0], packed=packed(layout, block))


def solve_requests(study: Study, layout: Layout, batch: Batch, line: Line, solved: Solved) -> Answer:
    """The same for a batch of requests."""
    assert batch.requests
    began, records = line.clock(), {}
    requests = [batch.requests[number] for number in batch.units[:, 0].tolist()]
    for place, record in answers(study, requests, layout.outcomes, solved):
        records[place] = record
        if line.clock() - began > batch.most_seconds:
            break
    done, left = batch.units[list(records)], np.delete(batch.units, list(records), axis=0)
    return Answer.failed(done[:0], 0, "")._replace(done=done, left=left, records=tuple(records.values()))


def _in_order(cells: Cells, units: Ints, places: Ints) -> Cells:
    """The cells of the units at these places, in the order of the units."""
    order = np.argsort(np.repeat(places, (units[:, 2] - units[:, 1])[places]), kind="stable")
    moved = np.argsort(order) if cells.reasons else order
    reasons = {int(moved[cell]): reason for cell, reason in cells.reasons.items()}
    return Cells(cells.values.take(order, axis=1), cells.status[order], reasons)


def _pieces_if_slow(study: Study, company: Company, slow_seconds: float) -> list[range]:
    if company.error:
        return []
    scenario, months = company.scenarios[0], company.months
    together = needs_whole_span(scenario)
    solved = len(scenario.connection.timeline.months if together else own_months(study, scenario, months))
    if solved * seconds_per_month(scenario) <= slow_seconds:
        return []
    return [months] if together else [range(month, month + 1) for month in months]


def _units(rows: list[list[int]]) -> Ints:
    return np.array(rows, dtype=np.int64).reshape(-1, 3)


def _listen(source: BinaryIO, requests: "queue.Queue[Any]") -> None:
    try:
        while True:
            requests.put(pickle.load(source))
    finally:
        os._exit(0)


def serve(source: BinaryIO, output: BinaryIO) -> None:
    """Answer requests until none comes: a Job names the study, and each Order after it is solved."""
    line = Line(output)
    requests: queue.Queue[Any] = queue.Queue()
    threading.Thread(target=_listen, args=(source, requests), daemon=True).start()
    event.register("numba:compiler_lock", _Loading(line))
    event.register("numba:compile", _Compiling(line))
    WATCHERS.append(line.paused)
    own_build = build()
    with suppress(queue.Empty):
        while request := requests.get(timeout=IDLE_SECONDS):
            if isinstance(request, Job) and request.build != own_build:
                line.send(OtherBuild(own_build))
            elif isinstance(request, Job):
                series: dict[str, Series] = {}
                study, layout, solved = Study(request.document, series), request.layout, Solved()
                line.send(None)
            else:
                for key in series.keys() - request.batch.inputs:
                    del series[key]
                series.update({key: pickle.loads(request.series.pop(key)) for key in list(request.series)})
                work = solve_requests if request.batch.requests else solve
                line.send(work(study, layout, request.batch, line, solved))
    os._exit(0)
