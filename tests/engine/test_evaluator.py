"""What an answer solves is solved once, wherever that happens and whatever becomes of the process."""

import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import fsspec
import pandas as pd
import pytest
from distributed import Client
from typer.testing import CliRunner

import sweep
from sweep.cli import app
from sweep.engine import evaluator

pytestmark = pytest.mark.filterwarnings("ignore:The results cover only")

GRID = {"market": ["synthetic-wind", "synthetic-spiky"], "battery": "grid-4mwh", "c_rate": [0.25, 0.5, 1]}
STUDY = {"start": "2025-06-01", "end": "2025-06-15", "grid": GRID | {"cycle_life": 2000, "cost_per_kwh": 60}}
LOCAL = {
    "host": "127.0.0.1",
    "protocol": "tcp://",
    "dashboard_address": "127.0.0.1:0",
    "set_as_default": False,
}


@pytest.fixture
def solves(monkeypatch):
    """The requests that this process has solved."""
    asked, answers = [], evaluator.answers
    monkeypatch.setattr(
        evaluator, "answers", lambda *given: asked.extend(map(repr, given[1])) or answers(*given)
    )
    return asked


@pytest.fixture
def copy(run, store, tmp_path):
    """Each call gives a new copy of the store, which remembers nothing yet."""
    run(STUDY)
    return lambda name: shutil.copytree(store, tmp_path / name)


def test_nothing_is_solved_twice_by_any_command(copy, solves, tmp_path):
    store = copy("one")
    first, of_size = sweep.size(store), len(solves)
    pd.testing.assert_frame_equal(sweep.size(store), first)
    assert len(solves) == of_size > 0
    sweep.report(store), sweep.workbook(store, tmp_path / "out.xlsx"), sweep.size(store, discount_rate=0.05)
    sweep.size(store, search={"energy_kwh": (1000, 9000)})
    count = len(solves)
    (
        sweep.report(store),
        sweep.workbook(store, tmp_path / "out.xlsx"),
        sweep.size(store, search={"energy_kwh": (1000, 9000)}),
    )
    assert len(set(solves)) == len(solves) == count > of_size


def test_new_costs_keep_what_is_remembered_and_new_prices_do_not(run, store, solves):
    run(STUDY)
    sweep.size(store)
    before = set(solves)
    solves.clear()
    run(STUDY | {"grid": STUDY["grid"] | {"cost_per_kwh": 61}})
    sweep.size(store)
    assert len(solves) < len(before) / 4
    other = STUDY | {"market": {"synthetic-wind": {"base": "synthetic-solar"}}}
    run(other, overwrite=True), run(other, fresh := store.with_name("fresh.zarr"))
    pd.testing.assert_frame_equal(sweep.size(store), sweep.size(fresh))


def test_a_store_that_cannot_be_written_still_answers(copy, monkeypatch):
    expected, store = sweep.size(copy("one")), copy("two")
    (store / "_sweep" / "solved").write_text("")  # which stops even a user who may write anywhere
    answer = sweep.decide(store)
    pd.testing.assert_frame_equal(answer.table, expected)
    assert "not_remembered" in [each.code for each in answer.findings]


def test_a_remote_store_answers_and_remembers(copy, solves, tmp_path):
    expected, url = sweep.size(copy("one")), f"memory://{tmp_path.name}/s.zarr"
    fsspec.filesystem("memory").put(f"{copy('two')}/", url, recursive=True)
    pd.testing.assert_frame_equal(sweep.size(url), expected)
    solves.clear()
    pd.testing.assert_frame_equal(sweep.size(url), expected)
    assert not solves


@pytest.mark.filterwarnings("ignore::sweep.FindingWarning")
def test_two_answers_at_once_harm_nothing(copy, solves):
    expected, store = sweep.size(copy("one")), copy("two")
    command = [sys.executable, "-m", "sweep", "size", store, "--format", "csv"]
    with ThreadPoolExecutor(2) as pool:
        one, other = pool.map(
            lambda _: subprocess.run(command, capture_output=True, check=True).stdout, range(2)
        )
    solves.clear()
    pd.testing.assert_frame_equal(sweep.size(store), expected)
    assert one == other and not solves


def test_a_killed_answer_keeps_what_it_had_saved(copy, solves):
    expected, all_solves, store = sweep.size(copy("one")), len(solves), copy("two")
    program = (
        "import itertools, os, sys, sweep; from sweep.engine import evaluator as e; e._SAVE_SECONDS = 0\n"
        "solve, count = e.answers, itertools.count()\n"
        "e.answers = lambda *given: (each if next(count) < 7 else os._exit(9) for each in solve(*given))\n"
        "sweep.size(sys.argv[1])"
    )
    assert subprocess.run([sys.executable, "-c", program, store], capture_output=True).returncode == 9
    solves.clear()
    pd.testing.assert_frame_equal(sweep.size(store), expected)
    assert len(solves) == all_solves - 7


def test_damaged_records_are_solved_again(copy):
    expected = sweep.size(store := copy("one"))
    saved = [each for each in (store / "_sweep" / "solved").rglob("*") if each.is_file()]
    for each in saved:
        each.write_bytes(each.read_bytes()[:-9])
    pd.testing.assert_frame_equal(sweep.size(store), expected)
    assert saved and CliRunner().invoke(app, ["status", str(store)]).exit_code == 0


def test_a_search_and_a_report_are_the_same_on_a_client_of_one_worker_and_of_two(copy, solves):
    search = {"search": {"energy_kwh": (1000, 9000)}}
    expected = sweep.report(copy("here"), **search)
    solves.clear()
    for workers in (1, 2):
        with Client(n_workers=workers, threads_per_worker=1, processes=False, **LOCAL) as client:
            answer = sweep.decide(copy(f"on {workers}"), client=client, **search)
            made = sweep.report(answer)
        pd.testing.assert_frame_equal(answer.table, expected.table, check_exact=True)
        assert made.html.split("<script")[0] == expected.html.split("<script")[0] and not solves
    assert (
        len(answer.design(answer.table.index[-1]).dispatch()) == 14 * 24 and len(solves) == 1
    )  # it outlives its client


@pytest.mark.parametrize("command", ["size", "report", "workbook"])
def test_each_command_takes_a_scheduler(command, copy, client, solves, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    here = CliRunner().invoke(app, [command, str(copy("a/s.zarr"))])
    solves.clear()
    there = CliRunner().invoke(app, [command, str(copy("b/s.zarr")), "--scheduler", client.scheduler.address])
    assert there.exit_code == 0 and there.stdout == here.stdout and not solves


def test_workers_start_a_local_cluster_and_long_work_is_announced(copy, solves, monkeypatch):
    monkeypatch.setattr(evaluator, "_TOLD_SECONDS", 0.0)
    result = CliRunner().invoke(app, ["size", str(store := copy("one")), "--workers", "1"])
    assert result.exit_code == 0 and not solves and "on one core. --stored skips this." in result.stderr
    assert "Solving" not in CliRunner().invoke(app, ["size", str(store)]).stderr
