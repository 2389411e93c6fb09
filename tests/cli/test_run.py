import sys

import pytest

from sweep.cli import main
from sweep.engine.messages import Order
from sweep.engine.worker import _Lost
from tests.engine.support import reported_cells

TWO_CURRENCIES = """
start = 2025-01-01
end = 2025-03-01

[market.euros]
base = "synthetic-spiky"
currency = "EUR"

[grid]
market = ["synthetic-wind", "euros"]
battery = "grid-4mwh"
c_rate = [0.25, 1]
"""


@pytest.fixture
def sweep_command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "two.toml").write_text(TWO_CURRENCIES)

    def command(*arguments):
        monkeypatch.setattr(sys, "argv", ["sweep", *arguments])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, *capsys.readouterr()

    return command


def test_a_run_closes_with_a_table_for_each_currency_and_the_store(sweep_command, tmp_path):
    status, out, err = sweep_command("run", "two.toml", "--workers", "1", "--dashboard")
    assert (status, reported_cells(out)) == (0, 8)
    assert "Dashboard: http://127.0.0.1:" in err
    _, euros, dollars, _, closing = out.split("\n\n")
    assert [line.split()[:2] for line in euros.splitlines()[2:]] == [["euros", "1"], ["euros", "0.25"]]
    assert "in EUR" in euros and "in USD" in dollars and "euros" not in dollars
    assert closing == "Results: two.zarr\n" and (tmp_path / "two.zarr/gain").is_dir()

    status, again, _ = sweep_command("run", "two.toml")
    assert (status, reported_cells(again)) == (0, 0)
    assert again.split("\n\n")[1:] == out.split("\n\n")[1:]
    assert sweep_command("run", "two.toml", "--quiet") == (0, "", "")


def test_a_failed_cell_gives_exit_status_1_and_its_reason(sweep_command, monkeypatch, tmp_path):
    monkeypatch.setattr("sweep.engine.worker._Solver.ask", crashing)
    status, out, _ = sweep_command("run", "two.toml", "--workers", "1")
    assert status == 1
    assert "8 failed: it crashed its solver process" in out and "--retry-failed" in out
    assert "Highest" not in out


def crashing(solver, request, seconds=None):
    if isinstance(request, Order):
        raise _Lost("signal 11")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["absent.toml"], "neither a file nor a bundled workflow"),
        (["two.toml", "--out", "two.toml", "--overwrite"], "not a store"),
        (["two.toml", "--out", ".", "--overwrite"], "not a store"),
        (["two.toml", "--out", "two.toml/a.zarr"], "two.toml/a.zarr cannot be"),
        (["two.toml", "--out", "unknown://user:secret@a"], "fsspec"),
        (["two.toml", "--workers", "0"], "from 1 up"),
        (["two.toml", "--workers", "2", "--scheduler", "127.0.0.1:1"], "existing one"),
        (["two.toml", "--scheduler", "unknown://127.0.0.1:1"], "no Dask scheduler can be reached"),
    ],
)
def test_bad_input_gives_one_message_and_exit_status_2(sweep_command, tmp_path, arguments, cause):
    status, _, err = sweep_command("run", *arguments)
    assert status == 2
    assert err.startswith("error: ") and err.count("\n") == 1 and cause in err and "secret" not in err
    assert (tmp_path / "two.toml").read_text() == TWO_CURRENCIES
