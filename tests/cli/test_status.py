import pytest
from typer.testing import CliRunner

from sweep import InputError
from sweep.cli import app
from sweep.engine.prepare import prepare
from sweep.store.blocks import Block, write_block
from sweep.store.files import Files
from sweep.store.lock import locked
from sweep.study.file.load import load_study
from tests.engine.support import study


def status(store):
    return CliRunner().invoke(app, ["status", str(store)], catch_exceptions=False).output


def test_status_counts_cells_gives_reasons_and_ranks_only_whole_scenarios(tmp_path):
    files = Files(tmp_path)
    with locked(files, print):
        layout = prepare(files, load_study(study(friction=[0.6, 0.7, 0.8, 0.9, 1])), False, print)
        block = Block.pending(layout, 0)
        block.status[:] = [[1, 1, 0], [1, 2, 2], [1, 1, 4], [1, 3, 1], [1, 1, 1]]
        block.values[:] = [[900.0], [800.0], [700.0], [20.0], [10.0]]
        block.reasons = {4: "too tight", 5: "too tight", 8: "it broke", 10: "the gap is wide"}
        write_block(files, layout, block)
        shown = status(tmp_path)
    assert "upper bound" in shown
    assert shown.splitlines()[:12] == [
        "study: 5 scenarios x 3 months (2025-01 to 2025-03)",
        "Cells: 1 pending, 10 solved, 2 infeasible, 1 unproven, 1 failed.",
        "  2 infeasible: too tight (such as friction = 0.7, 2025-02)",
        "  1 unproven: the gap is wide (friction = 0.9, 2025-02)",
        "  1 failed: it broke (friction = 0.8, 2025-03)",
        "Unless a run is at work on the store, run its study again to compute the pending cells.",
        "",
        "Highest revenue in USD over 90 days, before the battery's cost:",
        "  friction  revenue  cycles",
        "       0.9   60.00*    60.0",
        "         1    30.00    30.0",
        "  * not proven optimal in some month",
    ]
    (tmp_path / "bill/0.0").unlink()
    assert "Cells: 15 pending.\n1 of 1 blocks are damaged" in status(tmp_path)


def test_status_of_nothing_is_bad_input(tmp_path):
    with pytest.raises(InputError, match="holds no results"):
        status(tmp_path / "absent.zarr")
