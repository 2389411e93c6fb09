"""The driver's loop: keep a bounded number of tasks on the cluster, and store what they return."""

import pickle
import queue
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import partial
from itertools import count
from operator import call
from pkgutil import resolve_name
from typing import Any

from dask.task_spec import Task
from distributed import Client, Future, KilledWorker

from sweep.engine.backlog import Backlog
from sweep.engine.messages import Answer, Batch, Job, OtherBuild
from sweep.engine.progress import Display
from sweep.engine.request_queue import RequestQueue
from sweep.engine.worker import end_job
from sweep.model.errors import InputError
from sweep.model.terminal import COMPILING_NOTE
from sweep.model.words import option
from sweep.store.redact import without_secrets
from sweep.study.study import Study

SCHEDULER_SECONDS = 60.0  # the longest silence of a scheduler that is still taken to be there
_LOOK_SECONDS = 1.0
_KEPT = "Finished cells are kept, and the next run resumes."


class Driver:
    """Runs one backlog on one cluster."""

    def __init__(
        self,
        client: Client,
        study: Study,
        job: Job,
        backlog: Backlog | RequestQueue,
        display: Display,
        worker_wait: float,
        on_compiling: Callable[[], None] = lambda: None,
    ) -> None:
        self.client, self.job, self.backlog, self.display = client, job, backlog, display
        self.study, self.worker_wait, self.on_compiling = study, worker_wait, on_compiling
        self._series: dict[str, Future] = {}  # those that the batches on the cluster read
        self._flying: dict[Future, Batch] = {}
        self._landed: queue.SimpleQueue[Future] = queue.SimpleQueue()
        self._numbers = count()
        self._blamed: set[bytes] = set()
        self._threads = 0
        self._looked_at, self._staffed_at = -_LOOK_SECONDS, time.monotonic()

    def drive(self, stopped: Callable[[], bool]) -> None:
        """Compute the backlog until it is done or `stopped`. Whatever has arrived is written in any case."""
        with self.engaged() as work_off:
            work_off(stopped)

    @contextmanager
    def engaged(self) -> Iterator[Callable[[Callable[[], bool]], None]]:
        """Keep the job on the cluster. What this gives does as `drive`, whenever the backlog has grown."""
        self._look()
        self.client.subscribe_topic(self.job.name, self._on_compiling)
        shared = self._share(self.job, self.job.name)
        try:
            yield partial(self._work_off, shared)
        finally:
            self._withdraw(shared)

    def _work_off(self, shared: Future, stopped: Callable[[], bool]) -> None:
        self._staffed_at = time.monotonic()
        try:
            while not (self.backlog.is_done or stopped()):
                self._look()
                self._submit(shared)
                self._collect()
                self.backlog.save()
                if isinstance(self.backlog, Backlog):
                    self.display.advance(self.backlog.computed)
        except (OSError, CancelledError):
            raise _lost_scheduler() from None
        finally:
            self.backlog.save(now=True)

    def _share(self, value: object, key: str) -> Future:
        """It is a task and not scattered data, so that it survives any worker."""
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self.client.submit(bytes, pickle.dumps(value, protocol=5), key=key)

    def _submit(self, shared: Future) -> None:
        threads = max(self._threads, 1)
        while len(self._flying) < 2 * threads and (batch := self.backlog.take(threads)):
            if self.client.status != "running":
                raise _lost_scheduler()
            number = next(self._numbers)
            batch = batch._replace(inputs=batch.inputs or self.study.inputs_of(batch.units[:, 0]))
            for place, name in enumerate(batch.inputs):
                if name not in self._series:
                    self._series[name] = self._share(
                        self.study.series[name], f"input-{self.job.name}-{number}-{place}"
                    )
            # A worker that cannot unpickle a task shuts down, so a task holds only bytes and a name.
            work = Task(None, resolve_name, "sweep.engine.worker:work")
            key = f"solve-{self.job.name}-{number}"
            inputs = (self._series[name] for name in batch.inputs)
            future = self.client.submit(
                call, work, shared, pickle.dumps(batch), *inputs, key=key, priority=-number
            )
            self._flying[future] = batch
            future.add_done_callback(self._landed.put)
        for name in self._series.keys() - {name for batch in self._flying.values() for name in batch.inputs}:
            self._series.pop(name).release()

    def _collect(self) -> None:
        landed = []
        with suppress(queue.Empty):
            landed.append(self._landed.get(timeout=0.2))
            while True:
                landed.append(self._landed.get_nowait())
        for future in landed:
            for answer in self._answers(future):
                self.backlog.accept(answer)

    def _answers(self, future: Future) -> list[Answer]:
        answers: list[Answer] = []
        try:
            answers = future.result(timeout=5 * _LOOK_SECONDS)
        except TimeoutError:  # its worker died with the result, and Dask computes it again
            future.add_done_callback(self._landed.put)
            return []
        except KilledWorker:
            answers = self._blame(self._flying[future])
        except OtherBuild as error:
            raise InputError(
                f"a worker has storage-sweep version {error}, and this run has {self.job.build}. Install the "
                f"same version on every worker. {_KEPT}"
            ) from None
        except Exception as error:
            if isinstance(error, CancelledError) or self.client.status != "running":
                raise _lost_scheduler() from None
            cause = without_secrets(f"{type(error).__name__}: {' '.join(str(error).split())}").rstrip(".")
            raise InputError(
                f"the cluster cannot run the tasks: {cause}. Every worker needs "
                f"storage-sweep version {self.job.build}. {_KEPT}"
            ) from None
        del self._flying[future]
        future.release()
        return answers

    def _blame(self, batch: Batch) -> list[Answer]:
        """Dask blames every task of a worker that died, so a unit fails only if it is blamed again alone."""
        if batch.units.tobytes() in self._blamed:
            reason = "the workers that it ran on kept dying"
            return [Answer.failed(batch.units, len(self.job.layout.outcomes), reason)]
        self._blamed.update(unit.tobytes() for unit in batch.units)
        self.backlog.take_back(batch.units)
        return []

    def _look(self) -> None:
        """Count the cluster's threads, and give up on one that has none or does not answer."""
        if time.monotonic() - self._looked_at < _LOOK_SECONDS:
            return
        scheduler = self.client.scheduler
        if self.client.status != "running" or scheduler is None:
            raise _lost_scheduler()
        try:
            threads = self.client.sync(scheduler.ncores, callback_timeout=SCHEDULER_SECONDS)
        except OSError:
            raise _lost_scheduler() from None
        self._threads, self._looked_at = sum(threads.values()), time.monotonic()
        if self._threads:
            self._staffed_at = self._looked_at
        elif self._looked_at - self._staffed_at < self.worker_wait:
            self.display.tell_once(
                f"The cluster has no workers; waiting up to {self.worker_wait:g} s for one."
            )
        else:
            longer = (
                f", or wait longer with {option('worker_wait')}" if isinstance(self.backlog, Backlog) else ""
            )
            raise InputError(
                f"the cluster has had no workers for {self.worker_wait:g} s. Start some{longer}. {_KEPT}"
            )

    def _on_compiling(self, _: Any) -> None:
        self.display.tell_once(COMPILING_NOTE)
        self.on_compiling()

    def _withdraw(self, shared: Future) -> None:
        """Leave nothing of this run on a cluster that may go on to serve others."""
        for future in (*self._flying, *self._series.values(), shared):
            future.release()
        with suppress(Exception):  # the cluster may be gone, or may never have had the package
            self.client.unsubscribe_topic(self.job.name)
            if self._flying:
                self.client.run(end_job, self.job.name, on_error="ignore", callback_timeout=5)


def _lost_scheduler() -> InputError:
    return InputError(f"the connection to the Dask scheduler was lost. Start it again. {_KEPT}")
