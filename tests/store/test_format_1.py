"""A store of format 1, as it was first written, stays readable and extendable.

format_1/results.zip holds the store that `sweep run format_1/study.toml` wrote with storage-sweep 0.1.0 and
`layout.BLOCK_CELLS = 24`, which gives it several blocks. Its inputs are the synthetic prices beside it. It is
never made again: a change that fails these tests breaks the stores of users.
"""

import json
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import sweep
from sweep.model.outcomes import OUTCOMES, Status
from sweep.operate.evaluate import evaluate
from sweep.store.reading import read_study

KEPT = Path(__file__).parent / "format_1"


@pytest.fixture
def kept(store):
    shutil.unpack_archive(KEPT / "results.zip", store)
    return xr.open_zarr(store).load()


def test_it_opens_and_is_analysed(kept, store):
    assert dict(kept.sizes) == {"import_limit_kw": 2, "c_rate": 3, "friction": 5, "month": 2}
    results = sweep.open_results(store, reasons=True).load()
    infeasible = results.status == Status.INFEASIBLE
    assert infeasible.any() and ((results.reason != "") == infeasible).all()
    with pytest.warns(UserWarning, match="cover only 59 days"):
        totals = sweep.totals(sweep.open_results(store))
    yearly_gain = kept.gain.sum("month", skipna=False).sortby("c_rate") * 365 / 59
    np.testing.assert_allclose(totals.gain, yearly_gain)
    assert totals.gain.max() > 0


def test_its_study_still_gives_its_numbers(kept, store):
    stored = read_study(store)
    for index in range(stored.size):
        cell = kept.sel({axis: stored.point(index)[axis] for axis in stored.axes})
        now = dict(zip(OUTCOMES, evaluate(stored.scenario(index)).values, strict=True))
        # The optimum is unique where the schedule need not be.
        np.testing.assert_allclose(now["gain"] - now["wear_cost"], cell.gain - cell.wear_cost, atol=1e-6)


def test_it_is_resumed_and_extended(kept, store, run, tmp_path):
    assert run(KEPT / "study.toml") == 0
    text = (
        (KEPT / "study.toml")
        .read_text()
        .replace("2025-03-01", "2025-04-01")
        .replace("[1, 0.25,", "[1, 2, 0.25,")
    )
    (shutil.copytree(KEPT, tmp_path / "grown") / "study.toml").write_text(text)
    assert run(tmp_path / "grown/study.toml") == 40 * 3 - 30 * 2
    grown = xr.open_zarr(store).load()
    assert (grown.status != Status.PENDING).all()
    for name in kept.data_vars:
        np.testing.assert_array_equal(grown[name].sel(c_rate=kept.c_rate, month=kept.month), kept[name])


@pytest.mark.filterwarnings("ignore:The results cover only")
def test_a_program_of_the_first_release_gets_the_answers_that_it_got(tmp_path, monkeypatch):
    """format_1/answers.json is what format_1/program.py returned with that release."""
    monkeypatch.chdir(shutil.copytree(KEPT, tmp_path / "user"))
    shutil.unpack_archive("results.zip", "results.zarr")
    found = runpy.run_path("program.py")["answers"]()
    released = json.loads((KEPT / "answers.json").read_text())
    assert found.keys() == released.keys()
    # Under the import limit, 1C and 2C have the same schedules. That release let rounding part them.
    assert released["pareto"][2:] == [[1, 1, 1, 1, 1], [1, 1, 0, 0, 0]]
    released["pareto"][3] = released["pareto"][2]
    for name, values in released.items():
        np.testing.assert_allclose(np.asarray(found[name], float), values, rtol=1e-7, atol=1e-7, err_msg=name)
