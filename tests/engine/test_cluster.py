"""A scheduler and workers that are started apart, speak TLS, and see neither the inputs nor the store."""

import inspect
import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import dask
import numpy as np
import pandas as pd
import pytest
from distributed import Client, Security

import sweep
from sweep.engine.backlog import Backlog, Work
from sweep.engine.driver import Driver
from sweep.engine.messages import Job
from sweep.model.outcomes import Status
from sweep.store.blocks import read_block
from sweep.store.files import Files
from sweep.store.layout import Layout
from sweep.store.twins import Twins
from sweep.study.file.load import load_study
from tests.engine.support import contents, finished_cells, started, study, wait_until

LOOPBACK = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
WORKER = "worker", "--nthreads", 1, "--no-nanny", "--local-directory"


def tls_settings(folder):
    temporary = Security.temporary()
    (folder / "cert.pem").write_text(temporary.tls_client_cert)
    (folder / "key.pem").write_text(temporary.tls_client_key)
    cert, key = str(folder / "cert.pem"), str(folder / "key.pem")
    settings = {"distributed.comm.require-encryption": True, "distributed.comm.tls.ca-file": cert}
    for role in ("client", "scheduler", "worker"):
        settings |= {f"distributed.comm.tls.{role}.cert": cert, f"distributed.comm.tls.{role}.key": key}
    return settings


def test_a_separate_cluster_with_no_worker_a_wrong_one_a_dying_one_and_then_no_scheduler(
    fresh, probe, store, tmp_path, tmp_path_factory
):
    times = pd.date_range("2025-01-01", "2025-04-01", freq="h", tz="UTC", name="time")
    pd.Series(np.random.default_rng(0).normal(50, 30, len(times)), times, name="price").to_csv(
        tmp_path / "synthetic.csv"
    )
    market = {"market": {"m": {"file": str(tmp_path / "synthetic.csv"), "timezone": "UTC"}}}
    source = study(tables=market, market="m", c_rate=[n / 10 for n in range(1, 31)])
    expected, away = fresh(source), tmp_path_factory.mktemp("cluster")
    # With no failures allowed, the death of one worker makes Dask give up its tasks.
    settings = tls_settings(away) | {"distributed.scheduler.allowed-failures": 0}
    env = {f"DASK_{key.replace('.', '__').replace('-', '_').upper()}": str(v) for key, v in settings.items()}
    found_by = "--scheduler-file", away / "scheduler.json", "--protocol", "tls"

    with ExitStack() as stack:
        pool = stack.enter_context(ThreadPoolExecutor(1))
        stack.enter_context(dask.config.set(settings))

        def start(*arguments, path=()):
            return stack.enter_context(
                started("-m", "dask", *arguments, *LOOPBACK, *found_by, cwd=away, env=env, path=path)
            )

        scheduler = start("scheduler", "--port", 0)
        wait_until(lambda: found_by[1].exists() and found_by[1].read_text().endswith("}"))
        address = json.loads(found_by[1].read_text())["address"]
        assert address.startswith("tls://127.0.0.1:")
        with pytest.raises(sweep.InputError, match=r"no workers for 0\.1 s"):
            sweep.run(source, store, address, worker_wait=0.1)

        (away / "other/sweep").mkdir(parents=True)
        (away / "other/sweep/__init__.py").touch()
        stranger = start(*WORKER, away, path=[away / "other"])
        with pytest.raises(sweep.InputError, match=r"No module named .*Every worker needs storage-sweep"):
            sweep.run(source, store, address)
        assert stranger.poll() is None
        stranger.kill()

        probe.inject({"all": 0.05})
        running = pool.submit(sweep.run, source, store, address)
        workers = [start(*WORKER, away) for _ in range(2)]
        wait_until(lambda: len({pid for pid, _ in probe.peek()}) == 2 or running.done())
        workers[0].kill()
        assert finished_cells(store) < 270
        probe.inject({})
        running.result()
        assert contents(store) == expected

        probe.inject({"all": 0.05})
        cut_short = tmp_path / "cut.zarr"
        running = pool.submit(sweep.run, source, cut_short, address)
        wait_until(lambda: finished_cells(cut_short) or running.done())
        scheduler.kill()
        with pytest.raises(sweep.InputError, match="connection to the Dask scheduler was lost"):
            running.result()
        assert 0 < finished_cells(cut_short) < 270


def test_another_build_on_a_worker_computes_nothing(run, store, monkeypatch):
    monkeypatch.setattr("sweep.engine.messages.build", lambda: "9.9 (other)")
    with pytest.raises(sweep.InputError, match=r"a worker has storage-sweep version .* this run has 9\.9"):
        run(study())
    assert finished_cells(store) == 0


def test_only_a_unit_that_is_blamed_again_alone_fails(store):
    loaded = load_study(study())
    files, layout = Files(store), Layout.of(loaded)
    (store / "_sweep").mkdir(parents=True)
    backlog = Backlog(
        files, layout, Work(Twins(loaded), layout.cells, unsolved=[0]), print, loaded.input_bytes
    )
    driver = Driver(None, loaded, Job(loaded.document, layout, None), backlog, None, 1)
    assert driver._blame(backlog.take(1)) == []
    singles = list(iter(lambda: backlog.take(1), None))
    assert [single.units.tolist() for single in singles] == [[[0, 0, 3]], [[1, 0, 3]], [[2, 0, 3]]]
    backlog.accept(*driver._blame(singles[1]))
    backlog.save(now=True)
    assert read_block(files, layout, 0).status[:, 0].tolist() == [
        Status.PENDING,
        Status.FAILED,
        Status.PENDING,
    ]


def test_dask_still_reconnects_by_the_method_that_we_replace():
    assert inspect.iscoroutinefunction(Client._reconnect)
    assert "self._reconnect()" in inspect.getsource(Client._handle_report)
