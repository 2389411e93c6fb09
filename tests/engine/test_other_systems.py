"""What goes wrong on Windows and macOS, as far as Linux can simulate it."""

import os
import signal
import sys
from itertools import count

import psutil
import pytest

import sweep
from sweep.engine import worker
from sweep.model.version import __version__
from sweep.store import files
from tests.engine.support import contents, have_ended, started, started_sweep, study, wait_until, write_study

linux_only = pytest.mark.skipif(
    sys.platform != "linux", reason="it looks into /proc, and sets Linux's limits"
)


@linux_only
def test_a_solver_keeps_its_pipes_off_the_standard_input_and_ignores_ctrl_c(run):
    assert run(study()) == 9
    process = worker._idle[-1].process
    assert os.readlink(f"/proc/{process.pid}/fd/0") == os.devnull  # noqa: PTH115
    process.send_signal(signal.SIGINT)
    assert run(study(friction=[0.7, 0.8, 0.9, 1])) == 3
    assert worker._idle[-1].process is process and process.poll() is None


def test_files_that_a_scanner_holds_for_a_moment_are_waited_for(run, fresh, store, monkeypatch):
    def sometimes(action):
        calls = count()

        def refused(*arguments, **keys):
            if next(calls) % 25 < 2:
                raise PermissionError(13, "The process cannot access the file")
            return action(*arguments, **keys)

        return refused

    grown = study(friction=[0.7, 0.8, 0.9, 1])
    with monkeypatch.context() as patch:
        for name in ("replace", "unlink"):
            patch.setattr(os, name, sometimes(getattr(os, name)))
        assert (run(study()), run(grown)) == (9, 3)
    assert contents(store) == fresh(grown)


def test_a_file_that_stays_refused_ends_the_run_with_a_message(run, monkeypatch):
    def refused(*_):
        raise PermissionError(13, "Access is denied")

    monkeypatch.setattr(files, "PATIENCE_SECONDS", 0.02)
    monkeypatch.setattr(os, "replace", refused)
    with pytest.raises(sweep.InputError, match="cannot be written: Access is denied"):
        run(study())


MANY_COMMANDS = """
import sys, sweep.cli
for line in ("--version", "catalog", "status s.zarr", "size s.zarr --format csv"):
    sys.argv[1:] = line.split()
    try:
        sweep.cli.main()
    except SystemExit as ended:
        assert not ended.code, line
"""


@pytest.mark.parametrize(
    ("env", "shown"),
    [
        ({"PYTHONIOENCODING": "cp1252"}, r"\u6771\x1b[31m"),
        ({"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}, r"東\x1b[31m"),
    ],
)
def test_redirected_output_survives_any_code_page_and_has_no_escape(run, tmp_path, capsys, env, shown):
    name = "東\x1b[31m"
    source = study(
        end="2026-01-01", tables={"battery": {name: {"base": "grid-4mwh"}}}, battery=[name], friction=1
    )
    run(source, tmp_path / "s.zarr")
    with started("-c", MANY_COMMANDS, cwd=tmp_path, env=env) as process:
        output = process.stdout.buffer.read().decode("utf-8", "replace")
        assert process.wait() == 0, output
    assert output.startswith(f"storage-sweep {__version__} (") and output.count(shown) >= 2
    assert "\x1b" not in output + "".join(capsys.readouterr())


@linux_only
def test_more_workers_than_open_files_allow_are_cut_with_a_note(tmp_path):
    path = write_study(tmp_path / "s.toml", study(friction=[n / 20 for n in range(10, 21)]))
    limit = "import resource; resource.setrlimit(resource.RLIMIT_NOFILE, (60, 72))"
    with started_sweep("run", path, "--workers", 20, cwd=tmp_path, before=limit) as driver:
        output = driver.communicate()[0]
    assert driver.returncode == 0 and "Traceback" not in output, output
    assert "the limit on open files leaves room for 1 of 20 workers" in output


TWICE = """
import sweep, psutil
for out in ("a.zarr", "b.zarr"):
    sweep.run("s.toml", out, quiet=True, workers=1)
    print(*(each.pid for each in psutil.Process().children()))
"""


def test_a_second_run_has_the_first_one_s_solver_which_ends_with_python(tmp_path):
    write_study(tmp_path / "s.toml", study())
    with started("-c", TWICE, cwd=tmp_path) as script:
        first, second = script.communicate()[0].split()
    assert first == second
    wait_until(lambda: not psutil.pid_exists(int(first)) or have_ended([psutil.Process(int(first))]), 5)
