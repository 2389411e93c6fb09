"""sweep check, catalog and new, and what the command line loads."""

import subprocess
import sys
import tomllib

import pytest
from typer.testing import CliRunner

from sweep.cli import app, main
from sweep.model.errors import InputError
from sweep.study.file.catalog import catalog, workflows
from sweep.study.file.load import load_study


def sweep(*arguments):
    return CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False).output


def test_help_loads_no_heavy_library():
    run = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "sweep", "--help"], capture_output=True, text=True
    )
    loaded = {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}
    assert run.returncode == 0 and "typer" in loaded and "check" in run.stdout
    assert loaded.isdisjoint(
        {"numpy", "pandas", "numba", "dask", "xarray", "zarr", "cvxpy", "pydantic", "bokeh"}
    )


def test_bad_input_exits_2_with_one_line(tmp_path):
    (tmp_path / "bad.toml").write_text('[grid]\nbattery = "home-10kwh"\nmarkte = "synthetic-wind"')
    run = subprocess.run(
        [sys.executable, "-m", "sweep", "check", tmp_path / "bad.toml"], capture_output=True, text=True
    )
    assert (run.returncode, run.stdout) == (2, "")
    assert run.stderr == "error: bad.toml: grid.markte is not a key of the grid. Did you mean market?\n"


def test_an_error_repeats_no_password(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["sweep", "check", "https://me:secret@127.0.0.1/study.toml"])
    with pytest.raises(SystemExit):
        main()
    shown = capsys.readouterr().err
    assert "127.0.0.1/study.toml" in shown and "secret" not in shown


def test_check_says_what_would_run_and_on_which_solver(tmp_path):
    (tmp_path / "two.toml").write_text(
        'start = 2025-03-01\n[grid]\nmarket = "synthetic-wind"\n'
        "count.home-5kwh = 1\ncount.home-10kwh = [0, 1, 2]"
    )
    shown = sweep("check", tmp_path / "two.toml")
    for expected in (
        "3 scenarios",
        "2025-03-01 to 2026-01-01",
        "market.synthetic-wind: 2024-01-01 to 2026-01-01, 60 min, America/Chicago, USD",
        "kernel, because the kernels can state every term (with count_home-10kwh = 0)",
        "kernel, because the kinds of battery do not affect each other",
        "Estimate: about",
    ):
        assert expected in shown


def test_the_catalog_lists_everything_and_prints_each_entry_as_it_is():
    listed = sweep("catalog")
    assert all(name in listed for name in workflows())
    for kind, tables in catalog().items():
        for name, table in tables.items():
            assert name in listed and tomllib.loads(sweep("catalog", name))[kind] == {name: table}
    with pytest.raises(InputError, match="Did you mean home-10kwh"):
        sweep("catalog", "home-10kw")


@pytest.mark.parametrize("workflow", workflows())
def test_a_new_study_is_valid_where_it_is_written(tmp_path, workflow):
    sweep("new", tmp_path / "mine", "--from", workflow)
    assert load_study(tmp_path / "mine.toml").text == workflows()[workflow].read_text()


def test_a_new_study_in_a_folder_takes_the_usual_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sweep("new", ".")
    assert (tmp_path / "study.toml").is_file()


def test_new_overwrites_nothing(tmp_path):
    (tmp_path / "mine.toml").write_text("mine")
    with pytest.raises(InputError, match="exists already"):
        sweep("new", tmp_path / "mine.toml")
    assert (tmp_path / "mine.toml").read_text() == "mine"
