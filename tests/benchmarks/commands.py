"""The time and the memory of `sweep run`, with all its processes."""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

from sweep.study.file.load import load_study

# The command, which at its end notes the seconds that the solvers spent on scenarios.
COMMAND = """
import atexit, pathlib, sweep.cli, sweep.engine.backlog as b
accept, seconds = b.Backlog.accept, []
b.Backlog.accept = lambda self, answer: (seconds.append(answer.seconds), accept(self, answer))
atexit.register(lambda: pathlib.Path("solving").write_text(str(sum(seconds))))
sweep.cli.main()
"""


class Figures(NamedTuple):
    scenarios: int
    seconds: float
    cpu_seconds: float  # of all processes
    driver_cpu_seconds: float  # with the scheduler, the workers' threads and the store
    solving_seconds: float
    first_seconds: float  # until results are in the store
    driver_mb: float
    solver_mb: float
    files: int
    store_mb: float


def toml(value):
    if not isinstance(value, dict):
        return json.dumps(value)
    return "{" + ", ".join(f"{key} = {toml(each)}" for key, each in value.items()) + "}"


def measure(study, workers, store=None):
    with tempfile.TemporaryDirectory() as name:
        folder, store = Path(name), store or Path(name) / "study.zarr"
        (folder / "study.toml").write_text("\n".join(f"{key} = {toml(each)}" for key, each in study.items()))
        command = [sys.executable, "-c", COMMAND, "run", "study.toml", "--quiet", "--workers", str(workers)]
        command += ["--out", str(store)]
        env = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
        before, began, first, peaks = os.times(), time.perf_counter(), np.inf, {}
        with subprocess.Popen(command, cwd=folder, env=env) as running:
            driver = psutil.Process(running.pid)
            while running.poll() is None:
                with suppress(psutil.Error, OSError, StopIteration):
                    own = sum(driver.cpu_times()[:2])
                    for process in (driver, *driver.children()):
                        peaks[process.pid] = max(peaks.get(process.pid, 0), peak_mb(process))
                if first == np.inf and any(store.glob("status/[0-9]*")):
                    first = time.perf_counter() - began
                time.sleep(0.1)
        assert running.returncode == 0
        seconds, cpu = time.perf_counter() - began, sum(os.times()[2:4]) - sum(before[2:4])
        sizes = [path.stat().st_size for path in store.rglob("*") if path.is_file()]
        solving, memory = (
            float((folder / "solving").read_text()),
            (peaks.pop(driver.pid), max(peaks.values(), default=0)),
        )
    return Figures(
        load_study(study).size, seconds, cpu, own, solving, first, *memory, len(sizes), sum(sizes) / 1e6
    )


def peak_mb(process):
    """The highest resident memory so far where the system keeps it, and else that of the moment."""
    status = Path(f"/proc/{process.pid}/status")
    if not status.exists():
        return process.memory_info().rss / 1e6
    return (
        next(int(line.split()[1]) for line in status.read_text().splitlines() if "VmHWM" in line) * 1024 / 1e6
    )
