"""A store is valid for any reader of Zarr, on any disk."""

import json
import shutil

import numpy as np
import pytest
import xarray as xr
from numcodecs import Zstd

import sweep
from sweep.engine.prepare import prepare
from sweep.model.version import build
from sweep.store.files import Files
from sweep.store.lock import locked
from sweep.store.manifest import SERIES, Manifest, read_manifest
from sweep.study.file.load import load_study
from tests.engine.support import contents, study
from tests.store.test_format_1 import KEPT

LARGER = study(c_rate=[0.5, 1, 2, 3], friction=[0.6, 0.7, 0.8, 0.9, 1])


def status_chunks(store):
    return {
        path.name: np.frombuffer(Zstd().decode(path.read_bytes()), np.int8)
        for path in store.glob("status/[0-9]*")
    }


def test_every_block_has_a_chunk_of_status_before_anything_is_solved(run, fresh, store):
    with locked(files := Files(store), print):
        layout = prepare(files, load_study(LARGER), False, print)
    chunks = status_chunks(store)
    assert len(chunks) == layout.blocks > 1 and not np.any(list(chunks.values()))
    next(store.glob("status/[0-9]*")).unlink()  # as in a store of the first release
    assert run(LARGER) == 60
    assert contents(store) == fresh(LARGER)


def test_no_array_names_a_key_that_other_readers_refuse_and_an_old_store_loses_it(run, store):
    shutil.unpack_archive(KEPT / "results.zip", store)
    before = xr.open_zarr(store).load()
    assert b"checksum" in (store / "gain/.zarray").read_bytes()
    assert run(KEPT / "study.toml") == 0
    described = [json.loads(path.read_text()) for path in store.glob("*/.zarray")]
    assert all(each["compressor"] == {"id": "zstd", "level": 1} for each in described)
    assert b"checksum" not in (store / ".zmetadata").read_bytes()
    xr.testing.assert_equal(
        xr.open_zarr(store)[list(before.data_vars)].reset_coords(drop=True), before.reset_coords(drop=True)
    )
    assert read_manifest(Files(store)).versions == ("0.1.0", build())


def test_axes_whose_names_no_folder_can_have_keep_their_coordinates(run, store):
    names = ["2h/4h", "Home", "home", "a:b."]
    tables = {"battery": {name: {"base": "home-10kwh"} for name in names}}
    run(
        study(
            end="2025-01-03", tables=tables, battery=None, friction=1, count={name: [0, 2] for name in names}
        )
    )
    results, plain = sweep.open_results(store), xr.open_zarr(store)
    assert all(results[f"count_{name}"].values.tolist() == [0, 2] for name in names)
    assert (
        set(plain.dims)
        == set(plain.indexes)
        == {"count_2h%2F4h", "count_Home", "count_home_", "count_a%3Ab%2E", "month"}
    )
    assert results.gain.sel({f"count_{name}": 2 * (name == "2h/4h") for name in names}).sum() > 0


def test_a_run_with_nothing_to_do_packs_no_series_unless_they_are_damaged(run, store, monkeypatch):
    run(study())
    whole = contents(store)
    with monkeypatch.context() as patch:
        patch.setattr(Manifest, "packed_series", None)
        assert run(study()) == 0
    (store / SERIES).write_bytes(whole[SERIES][:100] + bytes(8) + whole[SERIES][108:])
    assert run(study()) == 0 and contents(store) == whole


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        (study(end="9999-01-01"), "end is 9999-01-01; give a date from"),
        (study(battery=None, count={"home-10kwh": [1, 10**30]}), "a count is a whole number from 0 up to"),
        (study(friction=[10**400]), "only finite numbers"),
    ],
)
def test_absurd_numbers_get_a_message(changed, message):
    with pytest.raises(sweep.InputError, match=message):
        load_study(changed)
