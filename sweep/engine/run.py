"""Running a study into a store."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

from distributed import Client

from sweep.engine.backlog import Backlog
from sweep.engine.cluster import connected, dashboard_link, possible_workers, suitable_workers
from sweep.engine.driver import Driver
from sweep.engine.estimate import estimate
from sweep.engine.messages import Job
from sweep.engine.prepare import prepare, survey
from sweep.engine.progress import Display
from sweep.model.errors import InputError
from sweep.model.outcomes import Status
from sweep.model.terminal import say
from sweep.store.exchange import refuse_foreign
from sweep.store.files import Files, Location
from sweep.store.lock import locked
from sweep.store.summary import Summary, size_line
from sweep.study.load import StudySource, load_study
from sweep.study.study import Study

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class Options:
    """The arguments of `run` that say how to run."""

    client: Client | str | None = None
    workers: int | None = None
    overwrite: bool = False
    retry_failed: bool = False
    time_limit: float | None = None
    worker_wait: float = 60.0
    dashboard: bool = False
    quiet: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.client, Client | str | None):
            raise InputError(f"client is a {type(self.client).__name__}; give a dask.distributed.Client.")
        if isinstance(self.client, Client) and self.client.asynchronous:
            raise InputError(
                "client is asynchronous, but a run blocks. Give a Client without asynchronous=True."
            )
        if self.workers is not None and not (isinstance(self.workers, Integral) and self.workers > 0):
            raise InputError(f"workers is {self.workers!r}; give a whole number from 1 up.")
        if self.client is not None and (self.workers or self.dashboard):
            raise InputError(
                "workers and dashboard set up a local cluster, but the run is on an existing one. Set them "
                "where that cluster is started."
            )
        limits = {} if self.time_limit is None else {"time limit": self.time_limit}
        for name, seconds in (limits | {"wait for workers": self.worker_wait}).items():
            if not (isinstance(seconds, Real) and seconds > 0):
                raise InputError(f"the {name} is {seconds!r}; give a number of seconds above 0.")


def run(
    study: StudySource,
    out: Location | None = None,
    client: Client | str | None = None,
    *,
    workers: int | None = None,
    overwrite: bool = False,
    retry_failed: bool = False,
    time_limit: float | None = None,
    worker_wait: float = Options.worker_wait,
    dashboard: bool = False,
    quiet: bool = False,
) -> "xr.Dataset":
    """Compute the cells of a study that its store lacks, and return the results as `open_results` does.

    study: a path, the name of a bundled workflow, or a dict laid out like a study file.
    out: a folder or an fsspec URL; by default the study's name with ".zarr", in the working folder.
    client: a Dask client or a scheduler's address. Without one, a local cluster runs for the call.
    workers: the size of that local cluster; by default up to one worker for each core.
    overwrite: discard what the store holds.
    retry_failed: compute failed cells again.
    time_limit: the seconds after which a scenario, or a month that is solved by itself, is stored as failed.
    worker_wait: the seconds that a cluster may be without workers before the run gives up.
    dashboard: serve Dask's dashboard for the local cluster, on 127.0.0.1.
    quiet: print nothing.

    A cell that fails raises no error; see `status` in the results.
    """
    from sweep.store.reading import open_results  # the command line has no need of xarray

    options = Options(client, workers, overwrite, retry_failed, time_limit, worker_wait, dashboard, quiet)
    return open_results(execute(study, out, options)[0])


def execute(source: StudySource, out: Location | None, options: Options) -> tuple[Location, int]:
    """Run a study. Returns where its store is, and how many of its cells have failed."""
    began, display, study = time.monotonic(), Display(options.quiet), load_study(source)
    out = f"{study.name}.zarr" if out is None else out
    files = Files(out)
    refuse_foreign(files)
    for notice in study.notices:
        display.tell(f"note: {notice}")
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
        again = "The same command without --overwrite" if options.overwrite else "The same command"
        display.tell(f"Stopped after computing {backlog.computed:,} cells. {again} resumes.")
        signal.raise_signal([*signals, *later][0])
        raise KeyboardInterrupt  # the caller's own handler has returned, but there is no result to give
    failed = int(summary.counts[Status.FAILED])
    if not options.quiet:
        kept = f", copied {backlog.copies:,} to scenarios that differ only in costs or lives" * bool(
            backlog.copies
        )
        count = layout.cells - backlog.cells - backlog.copies
        kept += f", and kept {count:,}" * bool(count)
        lines = [f"Computed {backlog.computed:,} cells in {time.monotonic() - began:,.1f} s{kept}."]
        lines += summary.status_lines() + ["Pass --retry-failed to compute the failed cells again."] * bool(
            failed
        )
        say(*lines, *summary.best_lines(), "", f"Results: {files.name}")
    return out, failed


def _compute(study: Study, backlog: Backlog, options: Options, display: Display) -> list[int]:
    """Work off the backlog. Returns the signals that asked for a stop."""
    layout = backlog.layout
    job = Job(study.document, layout, options.time_limit)
    workers = options.workers or suitable_workers(estimate(study).cpu_seconds * backlog.cells / layout.cells)
    workers = min(workers, backlog.cells)
    if options.client is None and (possible := possible_workers(workers)) < workers:
        display.tell(
            f"note: the limit on open files leaves room for {possible} of {workers} workers. Raise it with "
            "ulimit -n."
        )
        workers = possible
    with connected(options.client, workers, options.dashboard) as client:
        if link := dashboard_link(client):
            display.tell(f"Dashboard: {link}")
        with _deferred_signals() as signals, display.progress(backlog.cells):
            Driver(client, study, job, backlog, display, options.worker_wait).drive(lambda: bool(signals))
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
