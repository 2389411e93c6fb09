import json
import random

import numpy as np
import pytest
import xarray as xr

import sweep
from sweep.engine.estimate import estimate
from sweep.model.outcomes import FACTS, OUTCOMES, Status
from sweep.operate.evaluate import evaluate
from sweep.store.layout import Layout
from sweep.store.reading import read_study
from sweep.study.file.load import load_study
from tests.engine.support import contents, study

WIDE = study(market=["synthetic-wind", "synthetic-solar"], c_rate=[1, 0.25, 0.5, 2, 0.75])


@pytest.mark.parametrize("source", [WIDE, study(friction=0.9)], ids=["three axes", "no axis"])
@pytest.mark.parametrize("consolidated", [None, False])
def test_plain_xarray_reads_what_each_scenario_gives(run, store, source, consolidated):
    loaded = load_study(source)
    assert run(source) == 3 * loaded.size
    results = xr.open_zarr(store, consolidated=consolidated).load()
    assert set(results.data_vars) == {*loaded.outcomes, "status"}
    assert set(results.coords) == {*loaded.axes, "month", *FACTS}
    assert (results.status == Status.SOLVED).all()
    assert results.gain.units == "USD"
    assert all(
        {"units", "long_name"} <= set(results[name].attrs) for name in {*results.variables} - {"month"}
    )
    np.testing.assert_array_equal(results.month, np.arange("2025-01", "2025-04", dtype="datetime64[M]"))
    for index in range(loaded.size):
        cell = results.sel({axis: loaded.point(index)[axis] for axis in loaded.axes})
        expected = dict(zip(OUTCOMES, evaluate(loaded.scenario(index)).values, strict=True))
        for name in loaded.outcomes:
            np.testing.assert_array_equal(cell[name], expected[name])


def test_open_results_is_lazy_and_sorts_only_numbers(run, store):
    run(WIDE)
    results = sweep.open_results(store)
    assert results.gain.chunks
    assert results.c_rate.values.tolist() == [0.25, 0.5, 0.75, 1, 2]
    assert results.market.values.tolist() == ["synthetic-wind", "synthetic-solar"]
    xr.testing.assert_identical(results, xr.open_zarr(store).sortby("c_rate"))
    assert results.gain.sum("month").idxmax("market").shape == (5, 3)


def test_the_store_alone_rebuilds_the_study(run, store):
    run(WIDE)
    rebuilt, loaded = read_study(store), load_study(WIDE)
    assert rebuilt.document == loaded.document
    np.testing.assert_array_equal(evaluate(rebuilt.scenario(17)).values, evaluate(loaded.scenario(17)).values)


def test_results_opened_before_an_extension_refuse_to_read(run, store):
    run(study())
    before = sweep.open_results(store)
    run(study(friction=[0.7, 0.8, 0.9, 1]))
    with pytest.raises(sweep.InputError, match="Open it again"):
        before.gain.load()


def test_blocks_tile_any_grid():
    seeded = random.Random(0)
    for _ in range(30):
        lengths = {axis: seeded.randint(1, 9) for axis in ("c_rate", "converter_ratio", "friction")}
        loaded = load_study(study(**{k: [(i + 1) / 10 for i in range(n)] for k, n in lengths.items()}))
        layout = Layout.of(loaded)
        numbers = np.arange(loaded.size).reshape(loaded.shape)
        for block in range(layout.blocks):
            places = map(int, layout.key(block).split("."))
            chunk = numbers[
                tuple(slice(p * n, (p + 1) * n) for p, n in zip(places, layout.chunks, strict=False))
            ]
            assert chunk.ravel().tolist() == list(layout.scenarios(block))
        assert sum(len(layout.scenarios(block)) for block in range(layout.blocks)) == loaded.size


DAMAGES = {
    "flipped bit": lambda path: path.write_bytes(
        (data := path.read_bytes())[:-6] + bytes([data[-6] ^ 4]) + data[-5:]
    ),
    "cut short": lambda path: path.write_bytes(path.read_bytes()[:12]),
    "empty": lambda path: path.write_bytes(b""),
    "missing": lambda path: path.unlink(),
}


@pytest.mark.parametrize("name", ["gain", "status", "_sweep/blocks"])
def test_a_damaged_chunk_costs_only_its_block(run, store, name):
    run(WIDE)
    whole = contents(store)
    for damage in DAMAGES.values():
        damage(store / name / "1.1.0.0")
        assert run(WIDE) == 2 * 3 * 3
        assert contents(store) == whole


def test_a_sound_chunk_in_the_wrong_place_is_detected(run, store, capsys):
    run(WIDE)
    whole = contents(store)
    (store / "gain/0.0.0.0").write_bytes(whole["gain/1.0.0.0"])
    assert run(WIDE) == 18
    assert "1 of 6 blocks of the store were damaged" in capsys.readouterr().err
    assert contents(store) == whole


def test_a_record_from_before_an_extension_is_damage(run, store):
    run(study())
    stale = (record := store / "_sweep/blocks/0.0").read_bytes()
    run(study(end="2025-05-01"))
    record.write_bytes(stale)
    assert run(study(end="2025-05-01")) == 12


def test_damage_outside_the_cells_is_mended_without_computing(run, store):
    run(WIDE)
    whole = contents(store)
    for key in (".zmetadata", "c_rate/0", "gain/.zarray", "_sweep/series.npz"):
        DAMAGES["cut short"](store / key)
    with pytest.raises(sweep.InputError, match=r"series\.npz is missing or damaged"):
        read_study(store)
    assert run(WIDE) == 0
    assert contents(store) == whole


def test_a_newer_format_is_refused_even_with_overwrite(run, store):
    run(study())
    (store / ".zattrs").write_text(
        json.dumps(json.loads((store / ".zattrs").read_text()) | {"sweep_format": 2})
    )
    before = contents(store)
    for action in (sweep.open_results, read_study, lambda _: run(study(), overwrite=True)):
        with pytest.raises(sweep.InputError, match="format 2, which is newer"):
            action(store)
    assert contents(store) == before


@pytest.mark.parametrize("kind", ["file", "folder", "other zarr"])
def test_what_is_not_a_store_is_never_touched(run, store, tmp_path, kind):
    if kind == "other zarr":
        xr.Dataset({"gain": ("x", [1.0])}).to_zarr(store, zarr_format=2)
    else:
        path = store if kind == "file" else store / "notes.txt"
        path.parent.mkdir(exist_ok=True)
        path.write_text("mine")
    before = sorted(tmp_path.rglob("*")), contents(tmp_path)
    with pytest.raises(sweep.InputError, match="not a store of storage-sweep"):
        run(study(), overwrite=True)
    with pytest.raises(sweep.InputError, match="not a store of storage-sweep"):
        sweep.open_results(store)
    assert (sorted(tmp_path.rglob("*")), contents(tmp_path)) == before


def test_overwriting_leaves_nothing_of_the_old_study_and_keeps_the_users_files(run, fresh, store):
    store.mkdir()
    run(WIDE)
    (store / "notes.txt").write_text("mine")
    assert run(study(), overwrite=True) == 9
    assert contents(store) == fresh(study()) | {"notes.txt": b"mine"}


def test_another_version_is_named_at_every_run(run, monkeypatch, capsys):
    with monkeypatch.context() as patch:
        patch.setattr("sweep.engine.prepare.build", lambda: "0.0.1")
        run(study())
    for _ in range(2):
        run(study(end="2025-05-01"))
        assert "holds cells from storage-sweep 0.0.1" in capsys.readouterr().err


def test_the_estimate_of_a_store_is_near_its_size(run, store, monkeypatch):
    monkeypatch.setattr("sweep.store.layout.BLOCK_CELLS", 65_536)
    source = study(end="2026-01-01", c_rate={"from": 0.1, "to": 1, "steps": 100})
    run(source)
    expected = estimate(load_study(source))
    assert 0.5 < expected.store_bytes / sum(map(len, contents(store).values())) < 2
    assert estimate(load_study(study(solver="highs"))).cpu_seconds > expected.cpu_seconds


@pytest.mark.parametrize(
    ("change", "low", "high"),
    [
        ({"lookahead_hours": 96}, 3.5, 4),
        ({"replan_minutes": 360}, 1 / 6, 1 / 5),
        ({"solver": "highs"}, 1e4, 1e5),
    ],
)
def test_the_estimate_of_mpc_follows_its_plans(change, low, high):
    usual, changed = (
        estimate(load_study(study(control="mpc", forecast="perfect", **grid))) for grid in ({}, change)
    )
    assert low < changed.cpu_seconds / usual.cpu_seconds < high


@pytest.mark.parametrize(
    ("options", "message"),
    [({"out": 5}, "a store is a path"), ({"worker_wait": None}, "wait for workers is None")],
)
def test_arguments_of_the_wrong_kind_are_refused(run, options, message):
    with pytest.raises(sweep.InputError, match=message):
        run(study(), **options)
