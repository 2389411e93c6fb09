"""Real runs in processes of their own, stopped by real signals at seeded moments."""

import os
import random
import signal
import time

import psutil
import pytest
import xarray as xr

import sweep
from tests.engine.support import (
    contents,
    finished_cells,
    have_ended,
    reported_cells,
    started,
    started_sweep,
    study,
    wait_until,
    write_study,
)

SOURCE = study(c_rate=[n / 10 for n in range(1, 21)], friction=[n / 20 for n in range(6, 21)])
CELLS = 20 * 15 * 3


def test_a_run_that_is_stopped_three_ways_ends_as_one_that_was_not(run, fresh, store, probe, tmp_path):
    path, seeded = write_study(tmp_path / "s.toml", SOURCE), random.Random(7)
    probe.inject({"all": 0.05})
    for stop, status in ((signal.SIGINT, 130), (signal.SIGKILL, -9), (signal.SIGTERM, -15)):
        before = finished_cells(store)
        with started_sweep("run", path, "--out", store, "--workers", 2, cwd=tmp_path) as driver:
            wait_until(lambda before=before: finished_cells(store) > before or driver.poll() is not None)
            solvers = psutil.Process(driver.pid).children()
            listening = [c for c in psutil.Process(driver.pid).net_connections() if c.status == "LISTEN"]
            with pytest.raises(sweep.InputError, match="in use by another run"):
                sweep.run(path, store)
            assert before < xr.open_zarr(store).status.sum() < CELLS
            time.sleep(seeded.uniform(0, 0.5))
            os.killpg(driver.pid, stop)
            output = driver.communicate()[0]
        assert driver.returncode == status, output
        assert "Traceback" not in output
        assert stop == signal.SIGKILL or f"after computing {finished_cells(store) - before} cells" in output
        assert {connection.laddr.ip for connection in listening} == {"127.0.0.1"}
        assert len(solvers) == 2
        wait_until(lambda solvers=solvers: have_ended(solvers), 20)
    kept = finished_cells(store)
    probe.inject({})
    assert run(path) == CELLS - kept > 0
    assert contents(store) == fresh(path)


KILL_AT_A_MOVE = """
import itertools, os, sweep.store.files as f
move, moves = f.Files.move, itertools.count()
f.Files.move = lambda *args: os.kill(os.getpid(), 9) if next(moves) == {} else move(*args)
"""


def test_a_driver_that_is_killed_while_extending_loses_nothing(run, fresh, store, tmp_path):
    run(study())
    path = write_study(tmp_path / "s.toml", study(end="2025-05-01", friction=[0.5, 0.8, 0.9, 1]))
    kill = KILL_AT_A_MOVE.format(random.Random(3).randrange(100))
    with started_sweep("run", path, "--out", store, cwd=tmp_path, before=kill) as driver:
        driver.communicate()
    assert driver.returncode == -9
    assert run(path) == 16 - 9
    assert contents(store) == fresh(path)


SCRIPT = """
import asyncio, sweep
async def notebook_cell():
    return sweep.run("s.toml", workers=2)
results = asyncio.run(notebook_cell())
print("statuses", set(results.status.values.ravel().tolist()))
"""


def test_a_script_without_main_guard_spreads_one_slow_scenario_and_outlives_a_solver(probe, tmp_path):
    # The months are expected to be slow enough to be spread, and the probe makes sure that they are.
    source = study(end="2026-01-01", market=None, site="synthetic-office", tariff="synthetic-commercial")
    write_study(
        tmp_path / "s.toml", source | {"grid": source["grid"] | {"friction": 1, "demand_minutes": 120}}
    )
    (tmp_path / "script.py").write_text(SCRIPT)
    probe.inject({"all": 0.3})
    with started("-W", "error", "script.py", cwd=tmp_path) as script:
        wait_until(lambda: len({pid for pid, _ in probe.peek()}) == 2 or script.poll() is not None)
        assert len({pid for pid, _ in probe.peek()}) == 2
        psutil.Process(script.pid).children()[0].kill()
        output = script.communicate()[0]
    assert output.endswith("Results: s.zarr\nstatuses {1}\n"), output
    assert reported_cells(output) == 12
    assert {months for _, months in probe.peek()} == {1}
