"""The Dask task: it hands a batch to a solver process, and outlives whatever happens to that process."""

import atexit
import os
import pickle
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from distributed import get_worker

from sweep.engine.messages import (
    COMPILING,
    PAUSE,
    RESUME,
    TASK_SECONDS,
    Answer,
    Job,
    Order,
    OtherBuild,
)
from sweep.model.outcomes import Status

ATTEMPTS = 3  # a solver can also be killed from outside, which is no fault of its scenario

# The pipes leave the standard descriptors before any library loads. One could print on the answers, and on
# Windows, OpenBLAS hangs as it loads while a thread reads standard input. Ctrl-C is for the driver.
_START = (
    "import gc, os, signal; gc.set_threshold(50_000); signal.signal(signal.SIGINT, signal.SIG_IGN); "
    "pipes = open(os.dup(0), 'rb'), open(os.dup(1), 'wb'); "
    "os.dup2(os.open(os.devnull, os.O_RDONLY), 0); os.dup2(2, 1); "
    "import sweep.engine.solver_process as s; s.serve(*pipes)"
)
_SETTINGS = ("PYTHON", "NUMBA_", "SWEEP_", "XDG_")  # the variables that a solver would not see change
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

# The GNU C library then keeps freed arrays for the next batch. Fresh pages cost more than the work on them.
_KEEP_PAGES = {"MALLOC_MMAP_THRESHOLD_": str(32 << 20), "MALLOC_TRIM_THRESHOLD_": str(64 << 20)}


class _Lost(Exception):
    """The solver ended without an answer. The argument says how."""


class _TooLong(_Lost):
    """It was stopped at its time limit."""


class _Solver:
    """A solver process, as its worker sees it."""

    def __init__(self) -> None:
        environment = solver_environment()
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            cwd=sys.prefix,  # it outlasts its run, and Windows deletes no folder that a process is in
            env=environment,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self.settings = _settings(environment)
        self.job, self.knows = "", ""  # the run that it works for, and the one whose study it holds
        self.holds: tuple[str, ...] = ()  # the keys of its series
        self.expired = False

    def ask(self, request: Job | Order, seconds: float | None = None) -> Any:
        """The answer to a request, which may take so many seconds apart from loading code."""
        assert self.process.stdin and self.process.stdout
        told = False
        try:
            pickle.dump(request, self.process.stdin, protocol=5)
            self.process.stdin.flush()
            message = RESUME
            while isinstance(message, str):
                if message == COMPILING and not told:
                    get_worker().log_event(self.job, COMPILING)
                    told = True
                running, began = message not in (PAUSE, COMPILING), time.monotonic()
                message = self._receive(seconds if running else None)
                if running and seconds is not None:
                    seconds -= time.monotonic() - began
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            self.stop()
            code = self.process.returncode
            ending = f"signal {-code}" if code < 0 else f"exit status {code}"
            raise (_TooLong if self.expired else _Lost)(ending) from None
        if self.expired:
            self.stop()
        return message

    def stop(self) -> None:
        self.process.kill()
        self.process.wait()
        for pipe in (self.process.stdin, self.process.stdout):
            with suppress(OSError):
                assert pipe
                pipe.close()

    def _receive(self, seconds: float | None) -> Any:
        assert self.process.stdout
        if seconds is None:
            return pickle.load(self.process.stdout)
        timer = threading.Timer(min(seconds, threading.TIMEOUT_MAX), self._expire)
        timer.start()
        try:
            return pickle.load(self.process.stdout)
        finally:
            timer.cancel()
            timer.join()

    def _expire(self) -> None:
        self.expired = True
        self.process.kill()


def solver_environment() -> dict[str, str]:
    """The variables of a process that is to import and cache what this one does, in any folder."""
    paths = {"PYTHONPATH": os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)}
    paths |= {
        key: str(Path(value).absolute())
        for key in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")
        if (value := os.environ.get(key))
    }
    return _KEEP_PAGES | dict(os.environ) | _ONE_THREAD | paths


def _settings(environment: dict[str, str]) -> dict[str, str]:
    return {key: value for key, value in environment.items() if key.startswith(_SETTINGS)}


_guard = threading.Lock()
_idle: list[_Solver] = []
_busy: set[_Solver] = set()
_ended: set[str] = set()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)  # they are the parent's


def work(pickled_job: bytes, pickled_batch: bytes, *pickled_series: bytes) -> list[Answer]:
    """Solve a batch. If its solver is lost, the units are tried one by one, to find the one at fault."""
    job, batch = pickle.loads(pickled_job), pickle.loads(pickled_batch)
    order = Order(batch, dict(zip(batch.inputs, pickled_series, strict=True)))
    if len(batch.units) == 1:
        return [_alone(job, order)]
    with suppress(_Lost):
        return [_ask(job, order, job.time_limit and job.time_limit + batch.most_seconds)]
    answers, seconds = [], 0.0
    for position, unit in enumerate(batch.units[:, None]):
        answers.append(_alone(job, order._replace(batch=batch._replace(units=unit, block=None))))
        seconds += answers[-1].seconds
        if seconds > 2 * TASK_SECONDS or Status.FAILED in answers[-1].status:
            answers[-1] = answers[-1]._replace(left=batch.units[position + 1 :])
            break
    return answers


def start_solvers(count: int) -> None:
    """Let solvers load their libraries while the driver does other things. An earlier run's serve again."""
    settings = _settings(solver_environment())
    with _guard:
        for solver in [
            each for each in _idle if each.settings != settings or each.process.poll() is not None
        ]:
            _idle.remove(solver)
            solver.stop()
        _idle.extend(_Solver() for _ in range(count - len(_idle)))


def end_job(name: str) -> None:
    """Stop what is still being solved for a run."""
    with _guard:
        _ended.add(name)
        for solver in _busy:
            if solver.job == name:
                solver.process.kill()


@atexit.register
def stop_idle_solvers() -> None:
    with _guard:
        while _idle:
            _idle.pop().stop()


def _alone(job: Job, order: Order) -> Answer:
    for _ in range(ATTEMPTS):
        try:
            return _ask(job, order, job.time_limit)
        except _TooLong:
            reason = f"it passed the time limit of {job.time_limit:g} s"
            break
        except _Lost as lost:
            reason = f"it crashed its solver process {ATTEMPTS} times, the last with {lost}"
    return Answer.failed(order.batch.units, len(job.layout.outcomes), reason)


def _ask(job: Job, order: Order, seconds: float | None) -> Answer:
    solver = _ready_solver(job)
    lacking = {key: each for key, each in order.series.items() if key not in solver.holds}
    solver.holds = order.batch.inputs
    try:
        return solver.ask(order._replace(series=lacking), seconds)
    finally:
        _give_back(solver)


def _ready_solver(job: Job) -> _Solver:
    for _ in range(ATTEMPTS):
        solver = _borrow(job)
        try:
            refusal = None if solver.knows == job.name else solver.ask(job)
        except _Lost as lost:
            ending = str(lost)
            _give_back(solver)
            continue
        if isinstance(refusal, OtherBuild):
            solver.stop()
            _give_back(solver)
            raise refusal
        solver.knows, solver.holds = job.name, solver.holds if solver.knows == job.name else ()
        return solver
    raise RuntimeError(f"its solver process does not start ({ending}; see the worker's log)")


def _borrow(job: Job) -> _Solver:
    with _guard:
        if job.name in _ended:
            raise RuntimeError("the run has ended")
        while _idle and _idle[-1].process.poll() is not None:
            _idle.pop().stop()
        solver = _idle.pop() if _idle else _Solver()
        solver.job = job.name
        _busy.add(solver)
        return solver


def _give_back(solver: _Solver) -> None:
    with _guard:
        _busy.discard(solver)
        if solver.job in _ended or solver.process.poll() is not None:
            solver.stop()
        else:
            _idle.append(solver)
