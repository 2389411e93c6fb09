"""`sweep run` from end to end: its cost for each scenario, its memory, and how it scales.

python -m tests.benchmarks.bench_scale [SCENARIOS]

SCENARIOS is the size of the largest run, a million unless given; the other runs take a tenth and a twentieth.
"""

import io
import pickle
import sys
import tempfile
import time
from unittest.mock import patch

import numpy as np

from sweep.engine.backlog import MANY_THREADS, units_of
from sweep.engine.cluster import connected
from sweep.engine.driver import Driver
from sweep.engine.messages import Batch, Job
from sweep.engine.prepare import prepare, survey
from sweep.engine.progress import Display
from sweep.engine.solver_process import Line, solve
from sweep.store.files import Files
from sweep.store.lock import locked
from sweep.store.summary import Summary
from sweep.study.file.load import load_study
from tests.benchmarks.bench_kernels import REAL, UNIT, hourly_markets
from tests.benchmarks.commands import measure
from tests.benchmarks.measure import show

SPAN = {"start": "2021-01-01", "end": "2022-01-01"} if REAL else {"start": "2024-01-01", "end": "2025-01-01"}


def hourly_study(scenarios):
    """About so many scenario-years, in equal parts on the four hourly markets. No two share a solve."""
    markets = hourly_markets()
    grid = {
        "market": list(markets),
        "battery": "unit",
        "c_rate": {"from": 0.25, "to": 1, "steps": max(2, round(scenarios / 1000))},
        "min_charge": {"from": 0, "to": 0.36, "steps": 10},
        "friction": {"from": 0.76, "to": 1, "steps": 25},
    }
    return SPAN | {"market": markets, "battery": {"unit": UNIT}, "grid": grid}


def instant_solver(study, layout, pace):
    """Stands in for the solvers: the first block's true outcomes for every scenario, at a given pace."""
    units = units_of(np.ones((len(layout.scenarios(0)), layout.months), bool), 0)
    with patch("sweep.engine.messages.TASK_SECONDS", np.inf):
        plain, whole = (
            solve(study, layout, Batch(units, block=each), Line(io.BytesIO())) for each in (None, 0)
        )

    def work(job, batch, *series):
        batch = pickle.loads(batch)
        cells, seconds = len(batch.units) * layout.months, len(batch.units) * pace
        if batch.block is not None and len(batch.units) == len(units):
            return [whole._replace(done=batch.units, seconds=seconds)]
        own = {"values": plain.values[:, :cells], "status": plain.status[:cells]}
        return [plain._replace(done=batch.units, seconds=seconds, **own)]

    return work


def intake_per_second(source, pace):
    """The scenarios a second that the driver's process stores when answers cost nothing.

    Batches have the size that they would at `pace` seconds a scenario. The scheduler and the workers share
    that process, so a cluster's driver takes in more.
    """
    study, display = load_study(source), Display(quiet=True)
    with tempfile.TemporaryDirectory() as folder, locked(files := Files(folder), print):
        layout = prepare(files, study, False, print)
        backlog = survey(files, layout, Summary(study, layout), False, print)
        job = Job(study.document, layout, None)
        with (
            patch("sweep.engine.cluster.start_solvers"),
            connected(None, MANY_THREADS, False) as client,
            display.progress(backlog.cells),
            patch("sweep.engine.worker.work", instant_solver(study, layout, pace)),
        ):
            began = time.perf_counter()
            Driver(client, study, job, backlog, display, 60).drive(lambda: False)
            return study.size / (time.perf_counter() - began)


def slow_study():
    grid = {"market": "one", "battery": "unit", "solver": "highs", "horizon": "day"}
    return SPAN | {"market": {"one": hourly_markets()["isone"]}, "battery": {"unit": UNIT}, "grid": grid}


def main(largest=1_000_000):
    measure(hourly_study(0), 1)  # compiles the kernels, if they are not yet
    small, alone = (measure(hourly_study(largest / 20), 2), measure(hourly_study(largest / 10), 1))
    tenth, large = (measure(hourly_study(scenarios), 2) for scenarios in (largest / 10, largest))
    runs = [(2, small), (1, alone), (2, tenth), (2, large)]
    header = (
        "Scenarios",
        "Workers",
        "Wall, s",
        "CPU, s",
        "First results, s",
        "Driver, MB",
        "Solver, MB",
        "Files",
        "Store, MB",
    )
    rows = [
        (
            f"{run.scenarios:,}",
            workers,
            *(f"{figure:,.1f}" for figure in (run.seconds, run.cpu_seconds, run.first_seconds)),
            *(f"{figure:,.0f}" for figure in (run.driver_mb, run.solver_mb, run.files, run.store_mb)),
        )
        for workers, run in runs
    ]
    show(f"sweep run on hourly scenario-years of {'real' if REAL else 'synthetic'} markets", header, rows)

    slow, pace = measure(slow_study(), 2), large.solving_seconds / large.scenarios
    slow_alone = measure(slow_study(), 1)
    intake = intake_per_second(hourly_study(2 * largest), pace)
    growth = large.seconds / large.scenarios / (tenth.seconds / tenth.scenarios)
    rows = [
        (
            f"Largest process at {small.scenarios:,}, MB",
            f"{max(small.driver_mb, small.solver_mb):,.0f}",
            "under 1,000",
        ),
        (f"Driver at {large.scenarios:,}, MB", f"{large.driver_mb:,.0f}", "under 1,000"),
        ("Largest solver in that run, MB", f"{large.solver_mb:,.0f}", "under 400"),
        ("Files in its store", f"{large.files:,}", "under 20,000"),
        (
            "Share of its CPU in Dask and the store",
            f"{large.driver_cpu_seconds / large.cpu_seconds:.1%}",
            "25% or less",
        ),
        (f"Its time per scenario over that at {tenth.scenarios:,}", f"{growth:.2f}", "1.2 or less"),
        ("Two workers against one", f"{alone.seconds / tenth.seconds:.2f}", "1.6 or more"),
        (
            "One scenario in HiGHS, two workers against one, with start-up",
            f"{slow_alone.seconds / slow.seconds:.2f}",
            "",
        ),
        ("Scenarios a second that the driver takes in", f"{intake:,.0f}", ""),
        ("Cores at which the driver becomes the limit", f"{intake * pace:,.0f}", "50 or more"),
    ]
    show("Scale", ("Figure", "Measured", "Target"), rows)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
