"""Running a study into a store."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from numbers import Real
from typing import Any

from sweep.engine.backlog import Backlog
from sweep.engine.cluster import connected, dashboard_link, possible_workers, suitable_workers
from sweep.engine.driver import Driver
from sweep.engine.estimate import estimate, slow_solves
from sweep.engine.helper import Helper
from sweep.engine.messages import Job
from sweep.engine.prepare import prepare, survey
from sweep.engine.progress import Display
from sweep.engine.resources import WORKER_WAIT_SECONDS, Resources
from sweep.model.errors import InputError
from sweep.model.outcomes import Status
from sweep.model.terminal import say
from sweep.model.words import option
from sweep.store.exchange import refuse_foreign
from sweep.store.files import Files, Location
from sweep.store.lock import locked
from sweep.store.summary import Summary, size_line
from sweep.study.study import Study


@dataclass(frozen=True)
class Options(Resources):
    """The arguments of `sweep.run` that say how to run."""

    overwrite: bool = False
    retry_failed: bool = False
    time_limit: float | None = None
    worker_wait: float = WORKER_WAIT_SECONDS
    dashboard: bool = False
    quiet: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        self._refuse_beside_client("dashboard", self.dashboard)
        limits = {} if self.time_limit is None else {"time limit": self.time_limit}
        for name, seconds in (limits | {"wait for workers": self.worker_wait}).items():
            if not (isinstance(seconds, Real) and seconds > 0):
                raise InputError(f"the {name} is {seconds!r}; give a number of seconds above 0.")


def execute(study: Study, out: Location | None, options: Options) -> tuple[Location, int]:
    """Run a study. Returns where its store is, and how many of its cells have failed."""
    began, display = time.monotonic(), Display(options.quiet)
    out = f"{study.name}.zarr" if out is None else out
    files = Files(out)
    refuse_foreign(files)
    with locked(files, display.tell):
        layout = prepare(files, study, options.overwrite, display.tell)
        summary = Summary(study, layout)
        backlog = survey(files, layout, summary, options.retry_failed, display.tell)
        if not options.quiet:
            say(size_line(study))
        signals = _compute(study, backlog, options, display) if backlog.cells else []
        with _deferred_signals() as later:
            complete = backlog.copy_twins(lambda: bool(signals or later))
    if not complete:
        again = f"The same command without {option('overwrite')}" if options.overwrite else "The same command"
        display.tell(f"Stopped after computing {backlog.computed:,} cells. {again} resumes.")
        signal.raise_signal([*signals, *later][0])
        raise KeyboardInterrupt  # the caller's own handler has returned, but there is no result to give
    failed = int(summary.counts[Status.FAILED])
    if not options.quiet:
        count, kept = layout.cells - backlog.cells - backlog.copies, ""
        if backlog.copies:
            kept += f", copied {backlog.copies:,} to scenarios that differ only in costs or lives"
        if count:
            kept += f", and kept {count:,}"
        lines = [f"Computed {backlog.computed:,} cells in {time.monotonic() - began:,.1f} s{kept}."]
        lines += summary.status_lines()
        if failed:
            lines.append(f"Pass {option('retry_failed', True)} to compute the failed cells again.")
        say(*lines, *summary.best_lines(), "", f"Results: {files.name}")
    return out, failed


def _compute(study: Study, backlog: Backlog, options: Options, display: Display) -> list[int]:
    """Work off the backlog. Returns the signals that asked for a stop."""
    layout = backlog.layout
    for line in slow_solves(study, backlog.cells / layout.cells):
        display.tell(f"note: {line}")
    job = Job(study.document, layout, options.time_limit)
    workers = options.workers or suitable_workers(estimate(study).cpu_seconds * backlog.cells / layout.cells)
    workers = min(workers, backlog.cells)
    if options.client is None and (possible := possible_workers(workers)) < workers:
        display.tell(
            f"note: the limit on open files leaves room for {possible} of {workers} workers. Raise it with "
            "ulimit -n."
        )
        workers = possible
    with (
        closing(Helper(study, options.client is None)) as helper,
        connected(options.client, workers, options.dashboard) as client,
    ):
        if link := dashboard_link(client):
            display.tell(f"Dashboard: {link}")
        with _deferred_signals() as signals, display.progress(backlog.cells):
            driver = Driver(client, study, job, backlog, display, options.worker_wait, helper.start)
            driver.drive(lambda: bool(signals))
        if not signals:
            helper.wait()
    return signals


@contextmanager
def _deferred_signals() -> Iterator[list[int]]:
    """Note a first Ctrl-C or SIGTERM, so that the driver can stop between two writes. A second one acts."""
    received: list[int] = []
    before: dict[int, Any] = {}

    def restore() -> None:
        for number, handler in before.items():
            signal.signal(number, handler)

    def note(number: int, _: Any) -> None:
        received.append(number)
        restore()

    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM):
            if signal.getsignal(number) not in (signal.SIG_IGN, None):
                before[number] = signal.signal(number, note)
    try:
        yield received
    finally:
        restore()
