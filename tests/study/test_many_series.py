"""Many sites or nodes from one table, the bad ones among them, and each site's own tariff."""

import json
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx
from typer.testing import CliRunner

import sweep
from sweep import FindingWarning, InputError
from sweep.cli import app
from sweep.inputs.table.delimited import TextSheet
from sweep.study.file.load import load_study
from tests.results import run

TIMES = pd.date_range("2025-06-01", "2025-08-01", freq="h", tz="UTC", inclusive="left", name="time")
NAMES = [f"Meter {number}" for number in range(1, 25)]
FRAME = pd.DataFrame(np.random.default_rng(0).uniform(10, 90, (len(TIMES), 24)).round(2), TIMES, NAMES)
READING = {"timezone": "UTC", "unit": "kW", "stamps": "start"}
TARIFFS = {
    "peaky": {"buy": 0.1, "sell": 0, "demand_rate": 30, "currency": "USD"},
    "flat": {"buy": 0.13, "sell": 0, "currency": "USD"},
}
BATTERY = {"energy_kwh": 20, "power_kw": 10, "cost_fixed": 4000, "calendar_life_years": 10}
pytestmark = pytest.mark.filterwarnings("ignore:The results cover only")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    FRAME.to_csv("wide.csv")
    return tmp_path


def study(site, **grid):
    tables = {"site": {"all": READING | site}, "tariff": TARIFFS, "battery": {"b": BATTERY}}
    grid = {"site": "all", "tariff": "peaky", "battery": "b"} | grid
    return tables | {"grid": {key: each for key, each in grid.items() if each}}


def nodes(**market):
    table = {"timezone": "UTC", "unit": "per MWh", "stamps": "start", "currency": "USD"} | market
    return {"market": {"m": table}, "battery": {"b": BATTERY}, "grid": {"market": "m", "battery": "b"}}


def source(kind, frame=FRAME):
    if kind in ("frame", "array"):
        return {
            "data": frame
            if kind == "frame"
            else xr.DataArray(frame.tz_localize(None), dims=("time", "meter"))
        }
    {"csv": frame.to_csv, "parquet": frame.to_parquet, "xlsx": frame.tz_localize(None).to_excel}[kind](
        f"own.{kind}"
    )
    return {"file": f"own.{kind}"}


@pytest.mark.parametrize("kind", ["csv", "xlsx", "parquet", "frame", "array"])
def test_each_matching_column_is_a_site_or_a_market(kind):
    frame, wanted = FRAME[:200], ["Meter 2", *NAMES[19:]]
    sites = load_study(study(source(kind, frame) | {"each_column": "meter 2*"}))
    markets = load_study(nodes(**source(kind, frame), node="meter 2*"))
    assert sites.axes["site"] == wanted and markets.axes["market"] == [f"m:{name}" for name in wanted]
    for name in wanted:
        assert sites.series[f"site/{name}"].columns["load_kw"] == approx(frame[name].values)
        assert markets.series[f"market/m:{name}"].columns["price"] == approx(frame[name].values)


def test_a_pattern_chooses_among_the_nodes_of_a_long_table():
    FRAME[:48].melt(var_name="node", value_name="price", ignore_index=False).to_csv("long.csv")
    loaded = load_study(nodes(file="long.csv", node="Meter ?", leave_out=["Meter 9"]))
    assert loaded.axes["market"] == [f"m:{name}" for name in NAMES[:8]]
    assert loaded.series["market/m:Meter 3"].columns["price"] == approx(FRAME["Meter 3"][:48].values)


def test_a_list_overrides_its_table_and_the_file_is_read_once(folder, monkeypatch):
    rows = "name;Load_Column;pv_column;site_scale;tariff\n007;Meter 1;;;flat\nhall;Meter 2;Meter 3;2;\n"
    (folder / "sites.csv").write_text(rows)
    read, chunks = [], TextSheet.chunks
    monkeypatch.setattr(
        TextSheet, "chunks", lambda self, *given: read.append(self.name) or chunks(self, *given)
    )
    loaded = load_study(study({"file": "wide.csv", "list": "sites.csv", "tariff": "peaky"}, tariff=None))
    assert loaded.axes["site"] == ["007", "hall"] and read.count("wide.csv") == 1
    first, second = (loaded.scenario(number).connection for number in (0, 1))
    assert not first.rates.demand and second.rates.demand
    assert second.net_kw == approx(2 * (FRAME["Meter 2"] - FRAME["Meter 3"]).values)


def test_each_file_is_named_by_as_much_of_its_path_as_is_needed(folder):
    for name in ("north/a", "south/a", "south/b"):
        (folder / name).parent.mkdir(exist_ok=True)
        FRAME[:48].iloc[:, :1].set_axis(["load_kw"], axis=1).to_csv(f"{name}.csv")
    assert load_study(study({"each_file": "south/*.csv"})).axes["site"] == ["a", "b"]
    assert load_study(study({"each_file": "*th/a.csv"})).axes["site"] == ["north/a", "south/a"]


def spoilt():
    frame = FRAME.iloc[:, :5].astype(object)
    frame.iloc[:720, 1], frame.iloc[100:105, 2], frame.iloc[900, 3] = np.nan, np.nan, "error"
    frame.to_csv("bad.csv")
    return {"file": "bad.csv"}


@pytest.mark.parametrize("kind", ["site", "market"])
def test_a_bad_series_neither_stops_nor_shortens_the_others(folder, kind):
    def written(**keys):
        return study(keys | {"each_column": "*"}) if kind == "site" else nodes(**keys, node="*")

    found = {
        each.place[-1]: each
        for each in load_study(written(**spoilt())).findings
        if each.code.endswith("_series")
    }
    assert {name: each.code for name, each in found.items()} == {
        "2": "short_series",
        "3": "faulty_series",
        "4": "faulty_series",
    }
    assert "gap" in str(found["3"]) and "'error'" in str(found["4"])
    with pytest.warns(FindingWarning), suppress(InputError):
        run(written(**spoilt()), folder / "s.zarr")
    results = sweep.open_results(folder / "s.zarr")
    assert results["status"].values.tolist() == [[1, 1], [5, 1], [4, 4], [4, 4], [1, 1]]
    gains = results["gain"].values
    FRAME.iloc[:, :5].to_csv("bad.csv")
    with pytest.warns(FindingWarning):
        mended = sweep.open_results(run(written(file="bad.csv") | {"end": "2025-08-01"}, folder / "s.zarr"))
        fresh = sweep.open_results(run(written(file="bad.csv"), folder / "fresh.zarr"))
        sweep.size(mended)
    assert (mended["gain"].values == fresh["gain"].values).all() and (
        gains[[0, 4]] == fresh["gain"].values[[0, 4]]
    ).all()
    kept = load_study(written(**spoilt(), leave_out_faulty=True))
    assert [name[-1] for name in kept.axes[kind]] == ["1", "2", "5"] and len(kept.series) == 3


def test_check_lists_them_in_one_table(folder):
    spoilt()
    keys = "\n".join(f"{key} = {json.dumps(each)}" for key, each in READING.items())
    grid = 'site = "all"\nbattery = "home-10kwh"\ntariff = "synthetic-commercial"'
    (folder / "s.toml").write_text(f'[site.all]\nfile = "bad.csv"\neach_column = "*"\n{keys}\n[grid]\n{grid}')
    lines = CliRunner().invoke(app, ["check", "s.toml"]).output.splitlines()
    table = lines[lines.index("Series that are short or faulty:") + 1 :][:3]
    assert sorted(line.split("  ")[1] for line in table) == [f"site.Meter {number}" for number in (2, 3, 4)]
    assert "Span: 2025-06-01 to 2025-08-01" in lines[1]


def test_inspect_prints_the_table_of_a_wide_file():
    printed = CliRunner().invoke(app, ["inspect", "wide.csv", "--timezone", "UTC", "--set", "unit=kW"]).output
    assert 'each_column = "Meter *"' in printed and "24: Meter 1, Meter 2" in printed
    assert (
        'node = "Meter *"' in CliRunner().invoke(app, ["inspect", "wide.csv", "--set", "unit=per MWh"]).output
    )
    unknown = CliRunner().invoke(app, ["inspect", "wide.csv"])
    assert unknown.exit_code == 0 and "# unit =" in unknown.output


def test_a_site_that_is_added_is_the_only_one_solved(folder, capsys):
    def listed(*names):
        return study({"file": "wide.csv", "list": [{"name": name, "load_column": name} for name in names]})

    run(listed("Meter 1", "Meter 3"), folder / "s.zarr")
    sweep.run(listed("Meter 1", "Meter 2", "Meter 3"), folder / "s.zarr", workers=1)
    assert "Computed 2 " in "".join(capsys.readouterr())


@pytest.mark.parametrize(
    ("site", "message"),
    [
        ({"each_column": "b*"}, "no column of wide.csv matches.*Meter 1"),
        ({"each_column": "*", "list": []}, "Keep one of them"),
        ({"each_column": "*", "leave_out": ["Meter 99"]}, "none of its sites"),
        ({"each_column": "*", "unit": "kWh", "running_totals": True, "stamps": "middle"}, "stamps"),
        ({"list": [{"name": "a"}, {"name": "a"}]}, "row 2 of its list repeats the name"),
        ({"list": [{"name": "a", "load_colum": "x"}]}, "Did you mean load_column"),
        (
            {"list": [{"name": "a", "load_column": "Meter 1", "tariff": "flad"}]},
            "site.a.tariff.*Did you mean flat",
        ),
        ({"list": [{"name": each, "load_column": each} for each in "xy"]}, "none of its series can run"),
    ],
)
def test_a_bad_table_is_refused(site, message):
    with pytest.raises(InputError, match=message):
        load_study(study({"file": "wide.csv"} | site))


def test_savings_count_from_the_current_tariff_and_split(folder):
    site = {"file": "wide.csv", "load_column": "Meter 1"}
    both = sweep.economics(run(study(site, tariff=["peaky", "flat"]), folder / "both.zarr"))
    switch = float(both["baseline_bill"][0] - both["baseline_bill"][1])
    store = run(study(site | {"tariff": "peaky"}, tariff="flat"), folder / "s.zarr")
    found, annuity = sweep.economics(store), sum(1.07**-year for year in range(1, 11))
    assert switch > 0 and float(found["switch_saving"]) == approx(switch)
    assert float(found["switch_npv"]) == approx(switch * annuity)
    assert float(found["battery_npv"]) == approx(float(both["npv"][1])) == approx(-4000)
    assert (
        float(found["npv"]) == approx(switch * annuity - 4000) == sweep.cash_flow(store)["balance"].iloc[-1]
    )
    for stored in (False, True):
        answer = sweep.decide(store, stored=stored)
        assert repr(answer).startswith(
            "Switch the tariff, and buy nothing"
        ) and "current tariff, peaky" in repr(answer)
    assert sweep.size(store)["npv"].tolist() == approx([switch * annuity, switch * annuity - 4000])


def test_a_tariff_for_larger_sites_is_not_recommended_unless_asked_for(folder):
    month = [[0] * 24] * 12
    record = {
        "energyratestructure": [[{"rate": 0.01}]],
        "energyweekdayschedule": month,
        "energyweekendschedule": month,
    }
    (folder / "large.json").write_text(
        json.dumps(record | {"peakkwcapacitymin": 500, "label": "x", "name": "Large"})
    )
    written = study({"file": "wide.csv", "load_column": "Meter 1"}, tariff=["peaky", "large"])
    with pytest.warns(FindingWarning):
        store = run(
            written | {"tariff": TARIFFS | {"large": {"urdb": "large.json", "sell": 0}}}, folder / "s.zarr"
        )
    for search in (None, {"energy_kwh": (10, 40)}):
        answer = sweep.decide(store, search=search)
        assert answer.table[["tariff", "reference_tariff"]].values.tolist() == [["peaky", "peaky"]]
        assert "ineligible_tariffs" in {each.code for each in answer.findings}
    assert sweep.size(store, within="tariff")["tariff"].tolist() == ["peaky", "large"]
