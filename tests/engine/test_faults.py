"""Faults within one process tree: scenarios that fail, crash or hang, and storage that gives out."""

import errno
import random
import shutil
from contextlib import suppress
from itertools import count
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import sweep
from sweep.engine.messages import Answer
from sweep.engine.prepare import prepare, survey
from sweep.model.outcomes import Status
from sweep.store.files import Files
from sweep.store.lock import locked
from sweep.store.summary import Summary
from sweep.study.file.load import load_study
from tests.engine.support import contents, finished_cells, study

STUDY = study(c_rate=[0.5, 1, 2, 3], friction=[0.6, 0.7, 0.8, 0.9, 1])


def test_a_failing_scenario_keeps_its_reason_and_can_be_retried(run, fresh, store, probe):
    probe.inject({"0.7": "raise"})
    assert run(STUDY) == 48
    results = sweep.open_results(store, reasons=True).load()
    failed, others = results.sel(friction=0.7), results.drop_sel(friction=0.7)
    assert (failed.status == Status.FAILED).all() and failed.gain.isnull().all()
    assert (failed.reason == "ZeroDivisionError: injected").all()
    assert (others.status == Status.SOLVED).all() and (others.reason == "").all()
    probe.inject({})
    assert run(STUDY) == 0
    assert run(STUDY, retry_failed=True) == 12
    assert contents(store) == fresh(STUDY)


@pytest.mark.parametrize(
    ("fault", "options", "reason"),
    [("crash", {}, "crashed its solver process"), (600, {"time_limit": 0.5}, "time limit of 0.5 s")],
)
def test_a_crash_or_a_hang_costs_only_its_scenario(run, store, probe, monkeypatch, fault, options, reason):
    monkeypatch.setattr("sweep.engine.worker.ATTEMPTS", 1)
    for module in ("worker", "messages"):
        monkeypatch.setattr(f"sweep.engine.{module}.TASK_SECONDS", 0.2)
    probe.inject({"0.7": fault})
    run(study(friction=[0.6, 0.7, 0.8, 0.9, 1]), **options)
    results = sweep.open_results(store, reasons=True).load()
    assert (results.status.T == [1, 4, 1, 1, 1]).all()
    assert all(reason in text for text in results.reason.sel(friction=0.7).values)


def test_loading_code_does_not_count_against_the_time_limit(run, probe):
    probe.inject({"all": "slow import"})
    assert run(study(friction=1), time_limit=1) == 3


def test_a_full_disk_loses_nothing_that_was_written(run, fresh, store, monkeypatch):
    write, writes = Path.write_bytes, count()

    def filling(path, content):
        if "partial" in path.name and finished_cells(store) and next(writes) >= 5:
            write(path, content[: len(content) // 2])
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(path, content)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", filling)
        with pytest.raises(sweep.InputError, match="cannot be written: No space left"):
            run(STUDY)
    kept = int((xr.open_zarr(store).status == Status.SOLVED).sum())
    assert 0 < kept < 60
    assert run(STUDY) == 60 - kept
    assert contents(store) == fresh(STUDY)


class Cut(BaseException):
    """From here on, nothing reaches the storage."""


def cut_off(patch, after):
    """Let only so many changes to files happen. Returns the counter of those that were tried."""
    changes = count()

    def changing(files):
        if next(changes) >= after:
            raise Cut
        return files.explained("written")

    patch.setattr(Files, "_changing", changing)
    return changes


def test_an_extension_can_be_cut_off_at_any_write(run, fresh, tmp_path, monkeypatch):
    old, new = study(), study("2024-12-01", friction=[0.7, 0.8, 0.9, 1])
    expected, first, whole = fresh(new), tmp_path / "first.zarr", tmp_path / "whole.zarr"
    run(old, first)
    shutil.copytree(first, whole)
    before = sweep.open_results(first).gain.load()
    with monkeypatch.context() as patch:
        changes = cut_off(patch, after=10**9)
        run(new, whole)
    total, seeded = next(changes), random.Random(1)
    for part in range(8):
        store = shutil.copytree(first, tmp_path / f"{part}.zarr")
        with monkeypatch.context() as patch, pytest.raises(Cut):
            cut_off(patch, after=seeded.randrange(part * total // 8, (part + 1) * total // 8))
            run(new, store)
        try:
            between = sweep.open_results(store).gain.sel(friction=before.friction, month=before.month)
            xr.testing.assert_equal(between, before)
        except sweep.InputError as error:
            assert "in the middle of being extended" in str(error)
        kept = max(finished_cells(store), 9)
        assert run(new, store) == 16 - kept
        assert contents(store) == expected


def test_crash_after_crash_never_takes_a_finished_cell_back(store, monkeypatch):
    loaded, files, seeded = (
        load_study(study(friction=[n / 8 for n in range(1, 9)])),
        Files(store),
        random.Random(2),
    )
    with locked(files, print):
        layout, finished = prepare(files, loaded, False, print), 0
    summary, writes = Summary(loaded, layout), len(layout.outcomes) + 2
    while finished < layout.cells:
        backlog = survey(files, layout, summary, False, print)
        units = backlog.take(1).units
        units = units[[seeded.randrange(len(units))]]
        values = np.full((len(layout.outcomes), 3), seeded.random())
        with monkeypatch.context() as patch, suppress(Cut):
            cut_off(patch, after=seeded.choice([seeded.randrange(writes), writes - 1, writes]))
            backlog.accept(Answer(units, values, np.ones(3, np.int8), {}, units[:0], units[:0], 1.0))
            backlog.save(now=True)
        before, finished = finished, finished_cells(store)
        assert finished >= before


@pytest.mark.parametrize("after", [1, 40, 130])
def test_creating_a_store_can_be_cut_off(run, fresh, store, monkeypatch, after):
    with monkeypatch.context() as patch, pytest.raises(Cut):
        cut_off(patch, after)
        run(study())
    assert run(study()) == 9
    assert contents(store) == fresh(study())


def test_a_store_in_use_is_refused_within_one_process_too(run, store):
    with locked(Files(store), print), pytest.raises(sweep.InputError, match="in use by another run"):
        run(study(), overwrite=True)
    assert run(study()) == 9


@pytest.mark.parametrize(
    "options", [{"workers": 0}, {"workers": 1.5}, {"time_limit": 0}, {"worker_wait": -1}, {"client": 3}]
)
def test_bad_options_are_refused_before_anything_is_written(store, options):
    with pytest.raises(sweep.InputError):
        sweep.run(study(), store, **options)
    assert not store.exists()
