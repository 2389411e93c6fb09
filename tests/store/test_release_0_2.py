"""The stores and a program of release 0.2.0 keep working: solar, ageing, a ratchet and ancillary products.

release_0_2/stores.zip holds what `sweep run` wrote for the two studies beside it with storage-sweep 0.2.0,
and answers.json what program.py returned with that release. They are never made again: a change that fails
these tests breaks the stores or the programs of users.
"""

import json
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import sweep

KEPT = Path(__file__).parent / "release_0_2"
# Any wear price within a rung of the ladder may be found, and the NPV is all but flat around the best one.
TOLERANCES = {"merchant NPV at a wear price": 2e-3}


@pytest.fixture
def user_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(KEPT, tmp_path / "user"))
    shutil.unpack_archive("stores.zip")


@pytest.mark.parametrize("name", ["site", "merchant"])
def test_its_stores_keep_their_values_and_equal_a_fresh_run(name, user_folder, run):
    kept = xr.open_zarr(f"{name}.zarr").load()
    # The site's store lacks the demand parts of its gains, which a run adds.
    assert run(f"{name}.toml", f"{name}.zarr") == (kept["status"].size if name == "site" else 0)
    same = xr.testing.assert_allclose if name == "site" else xr.testing.assert_equal
    same(xr.open_zarr(f"{name}.zarr")[list(kept.data_vars)], kept)
    assert run(f"{name}.toml", "fresh.zarr") == kept["status"].size
    fresh = xr.open_zarr("fresh.zarr")
    assert set(fresh.variables) >= set(kept.variables)
    for gain in (each for each in kept.data_vars if each.endswith("bill") or "gain_at" in each):
        np.testing.assert_allclose(fresh[gain], kept[gain], rtol=1e-7, atol=1e-6, err_msg=gain)


@pytest.mark.filterwarnings("ignore:The results cover only")
def test_a_program_of_that_release_gets_the_answers_that_it_got(user_folder):
    found = runpy.run_path("program.py")["answers"]()
    released = json.loads((KEPT / "answers.json").read_text())
    assert found.keys() == released.keys()
    for name, values in released.items():
        tolerance = TOLERANCES.get(name, 1e-7)
        np.testing.assert_allclose(np.asarray(found[name], float), values, tolerance, 1e-6, err_msg=name)


@pytest.mark.filterwarnings("ignore:The results cover only")
def test_a_part_of_its_year_is_scaled_roughly_with_a_finding_until_it_is_run_again(user_folder, run):
    with pytest.warns(sweep.FindingWarning, match="scaled up only roughly"):
        sweep.totals(sweep.open_results("site.zarr").isel(month=[1]))
    run("site.toml", "site.zarr")
    assert "solar_demand_saving" in sweep.totals(sweep.open_results("site.zarr").isel(month=[1]))
