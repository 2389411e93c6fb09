"""Studies in which the stored figures alone give the wrong verdict, run from the study to the words."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from typer.testing import CliRunner

import sweep
from sweep.cli import app
from tests.results import made_up, run, store_of

pytestmark = pytest.mark.filterwarnings("ignore:The results cover only")

JANUARY = pd.date_range("2025-01-01", "2025-02-01", freq="h", tz="UTC", inclusive="left")
IDEAL = {
    "energy_kwh": 10,
    "power_kw": 10,
    "charge_efficiency": 1,
    "discharge_efficiency": 1,
    "calendar_life_years": 15,
}
EVENING = {"buy": {"peak": 0.3, "otherwise": 0.1}, "sell": 0, "periods": {"peak": {"hours": "16:00-21:00"}}}


def notes(table):
    return " ".join(table.attrs["notes"])


def home(tariff, battery, **grid):
    return {
        "site": {"s": {"data": pd.DataFrame({"load_kw": 3.0}, JANUARY)}},
        "tariff": {"t": EVENING | tariff},
        "battery": {"b": IDEAL | battery},
        "grid": {"site": "s", "tariff": "t", "battery": "b"} | grid,
    }


@pytest.fixture(scope="module")
def thin(tmp_path_factory):
    """Each day, one cycle earns 0.2 a kWh, and three more 0.001."""
    prices = pd.Series(np.tile([100, 101] * 3 + [100, 300] + [100] * 16, 31), JANUARY, float)
    study = {
        "market": {"m": {"data": prices}},
        "battery": {"b": IDEAL | {"cost_per_kwh": 450, "cycle_life": 5000}},
        "grid": {"market": "m", "battery": "b", "energy_kwh": [2, 5, 10]},
    }
    return run(study, tmp_path_factory.mktemp("thin") / "results.zarr")


def test_thin_cycles_are_skipped_and_the_answer_says_so(thin):
    life = 5000 / 365
    npv = 730 * ((1 - 1.07**-13) / 0.07 + (life - 13) / 1.07**14) - 4500
    stored, table = sweep.size(thin, stored=True, top=1), sweep.size(thin, top=1)
    assert stored["energy_kwh"][0] == 2 and "No battery pays" in notes(stored)
    assert (table["energy_kwh"][0], table["npv"][0]) == approx((10, npv)) and 0.001 < table["wear_per_kwh"][
        0
    ] < 0.2
    assert "Buy 10 kWh" in notes(table) and "solved again at its best wear price" in notes(table)
    flows = json.loads(
        CliRunner().invoke(app, ["size", str(thin), "--cash-flow", "--format", "json"]).stdout
    )["cash_flow"]
    assert flows[-1]["balance"] == approx(npv) and sweep.report(thin).headline == "Buy 10 kWh and 10 kW"


def test_a_search_tunes_the_wear_too(thin):
    best = sweep.size(thin, search={"energy_kwh": (0, 20)}).iloc[0]
    assert best["pays"] and best["energy_kwh"] == approx(10, rel=0.01) and "proves nothing" in best["remarks"]


def test_economics_keeps_the_stored_figures_and_says_where_size_does_better(thin):
    with pytest.warns(sweep.FindingWarning, match="sweep.size finds that price"):
        worth = sweep.economics(thin)
    assert (worth["npv"] < 0).all() and sweep.size(thin)["pays"][0]


def test_a_cycle_budget_far_from_its_target_points_to_the_limit(tmp_path):
    store = run(
        home({}, {"cost_per_kwh": 300, "cycle_life": 5000}, cycle_budget=["life", 400]), tmp_path / "s.zarr"
    )
    status = CliRunner().invoke(app, ["status", str(store)]).stdout
    assert "In 1 scenario, cycle_budget ends far under its target" in status and "max_cycles" in status
    said = sweep.size(store, within="cycle_budget").attrs["notes"]
    assert "ends at 0 of 333 cycles a year" in said[0] and "max_cycles" not in said[1]


@pytest.mark.parametrize(
    ("tariff", "named"),
    [
        ({"minimum_monthly": 310}, "The minimum bill takes 657 of the 730"),
        ({"buy": 0.1, "demand_rate": 50, "start_peak_kw": 9}, None),
        ({"import_limit_kw": 3.1}, "The import limit takes"),
    ],
)
def test_what_swallows_the_gain_is_named_and_no_wider_range_is_advised(tariff, named, tmp_path):
    table = sweep.size(run(home(tariff, {"cost_per_kwh": 400}, energy_kwh=[10, 20]), tmp_path / "s.zarr"))
    assert "No battery pays" in notes(table) and "Widen" not in notes(table)
    assert named in notes(table) if named else "takes" not in notes(table), notes(table)


def test_a_step_beyond_the_grid_is_priced(tmp_path):
    best = sweep.size(run(home({}, {"cost_per_kwh": 300}, energy_kwh=[6, 8]), tmp_path / "s.zarr")).iloc[0]
    assert (
        best["npv_beyond"] == approx(best["npv"] / 4)
        and "A step beyond, at energy_kwh = 10, raises" in best["beyond"]
    )


def test_different_lives_are_pointed_out_and_project_years_evens_them():
    results = made_up(
        {"battery": ["short", "long"]},
        gain=730 / 12,
        capital_cost=("battery", [1200.0, 5000]),
        rated_years=("battery", [5.0, 20]),
    )
    with pytest.warns(sweep.FindingWarning, match="project_years puts them on one footing"):
        assert sweep.size(results)["battery"][0] == "long"
    answer = sweep.decide(results, project_years=20)
    evened = answer.table
    assert (
        evened["battery"][0] == "short"
        and evened["npv"][0] == approx(4633, abs=0.5)
        and "unequal_lives" not in {each.code for each in answer.findings}
    )


def test_choosing_the_sites_pv_says_that_it_is_free():
    with pytest.warns(UserWarning, match=r"as if PV were free.*\[solar.NAME\]"):
        sweep.size(made_up({"pv_scale": [1.0, 2.0]}), choose="pv_scale")


def test_buying_less_competes_although_the_grid_lacks_it(tmp_path_factory):
    shop = store_of("shop", tmp_path_factory)
    table = sweep.size(shop).set_index(["energy_kwh", "solar_kw"])
    assert set(table.index) == {(50, 60), (0, 60), (50, 0), (0, 0)} and table["npv"][0, 0] == 0
    assert table["solar_npv"][50, 60] == approx(table["npv"][0, 60])
    assert table["battery_npv"][50, 60] == approx(table["npv"][50, 60] - table["npv"][0, 60])
    assert "The solar alone is worth" in notes(table) and len(sweep.size(shop, stored=True)) == 1
    cheap = sweep.size(shop, budget=61_000)
    assert "Buy 60 kW of solar and no battery" in notes(cheap)
    assert "balance" in sweep.report(shop, budget=61_000).figures
    assert "Neither solar nor a battery pays" in notes(sweep.size(shop, derating=0.05))


def test_no_battery_is_listed_once_and_a_list_of_assumptions_is_searched(tmp_path):
    study = home({}, {"cost_per_kwh": 700, "cost_fixed": 10}, energy_kwh=[0, 10], power_kw=[5, 10])
    store = run(study, tmp_path / "s.zarr")
    table = sweep.size(store)
    assert table[["energy_kwh", "power_kw"]].values.tolist() == [[0, 0], [10, 5], [10, 10]]
    assert table["capital_cost"][0] == 0 and "would pay at" in notes(table)
    found = sweep.size(
        store, search={"energy_kwh": (0, 30), "power_kw": (0, 10)}, discount_rate=[0, 0.2], top=1
    )
    assert found["energy_kwh"].tolist() == approx([15, 0], abs=0.01)


def test_the_acceptance_studies_of_finance(shared, tmp_path):
    for path in sorted((shared / "cases" / "finance").glob("*.toml")):
        store = run(path, tmp_path / f"{path.stem}.zarr")
        for check in json.loads(path.with_suffix(".json").read_text()):
            if "size" not in check:
                gain = sweep.open_results(store)["gain"].sel(check["at"]).sum("month", skipna=False)
                assert float(gain) == approx(check["value"], abs=check["tolerance"]), path.stem
                continue
            printed = CliRunner().invoke(app, ["size", str(store), "--format", "json", *check["size"]]).stdout
            first = json.loads(printed)["designs"][0]
            for name, wanted in check["first"].items():
                assert first[name] == (
                    approx(wanted[0], abs=wanted[1]) if isinstance(wanted, list) else wanted
                ), path.stem


def test_solar_alone_is_not_proven_under_a_charge_that_the_proof_cannot_state(tmp_path):
    tiers = {
        "energy_tiers": [{"tiers": [{"up_to_kwh": 1500, "adder": 0}, {"adder": 0.5}]}],
        "currency": "USD",
    }
    study = home(tiers, {}, energy_kwh=0, solar="synthetic-roof", solar_kw=1)
    table = sweep.size(run(study, tmp_path / "s.zarr"), search={"solar_kw": (0, 30)})
    assert "proves nothing, because monthly energy tiers" in notes(table) and table["solar_kw"][0] > 4


def test_results_in_memory_outlive_their_store(tmp_path_factory, tmp_path):
    store = shutil.copytree(store_of("shop", tmp_path_factory), tmp_path / "s.zarr")
    results, npv = sweep.open_results(store).load(), float(sweep.economics(store)["npv"])
    shutil.rmtree(store)
    assert float(sweep.economics(results)["npv"]) == npv
    with pytest.warns(UserWarning, match="Add 0 to energy_kwh and solar_kw"):
        assert sweep.size(results)["npv"].tolist() == [npv]


def test_a_size_that_the_user_keeps_apart_is_not_dropped(tmp_path):
    study = home(
        {"currency": "USD"},
        {"cost_per_kwh": 2000},
        solar="synthetic-roof",
        solar_kw=[1, 2],
        energy_kwh=[5, 10],
    )
    store = run(study, tmp_path / "s.zarr")
    table = sweep.size(store, within="solar_kw", top=1)
    assert table[["solar_kw", "energy_kwh"]].values.tolist() == [[1, 0], [2, 0]]
    assert set(sweep.size(sweep.open_results(store).sel(energy_kwh=5))["energy_kwh"]) == {5}


def test_costs_that_the_user_assigns_are_not_mixed_with_the_studys(thin):
    results = sweep.open_results(thin)
    with pytest.warns(UserWarning, match="ranked as stored"):
        table = sweep.size(results.assign_coords(capital_cost=results["capital_cost"] / 2))
    assert not table["solved_again"].any() and table["capital_cost"].max() == 2250


def test_a_minimum_bill_that_the_solar_has_reached_is_named_for_the_battery(tmp_path):
    tariff = {"currency": "USD", "sell": "buy", "minimum_monthly": 10}
    study = home(tariff, {"cost_per_kwh": 100}, solar="synthetic-roof", solar_kw=[80], cost_per_kw=100)
    table = sweep.size(run(study, tmp_path / "s.zarr"), within="solar_kw")
    assert table["energy_kwh"][0] == 0 and "The minimum bill takes 730 of the 730 USD" in notes(table)


def test_a_single_size_that_does_not_pay_points_to_the_search(tmp_path):
    results = run(home({}, {"cost_per_kwh": 2000}), tmp_path / "results.zarr")
    assert "Only energy_kwh = 10 was tried" in notes(sweep.size(results))
    assert "was tried, and another" not in notes(sweep.size(results, search={"energy_kwh": (0, 20)}))


def test_a_gain_from_reselling_under_net_metering_is_called_so(tmp_path):
    results = run(home({"sell": "buy"}, {"cost_per_kwh": 100}), tmp_path / "results.zarr")
    assert "few utilities allow" in notes(sweep.size(results))


@pytest.mark.parametrize("control", ["foresight", "mpc"])
def test_on_part_of_a_year_every_gain_is_what_the_whole_year_gives(control):
    hours = pd.date_range("2025-01-01", "2026-01-01", freq="h", tz="UTC", inclusive="left")
    load = pd.DataFrame({"load_kw": 50.0 + 40 * (hours.hour == 12) + 30 * (hours.hour == 19)}, hours)
    sun = pd.DataFrame({"pv_kw": 1.0 * (abs(hours.hour - 12) <= 2)}, hours)
    keys = {
        "site": load,
        "battery": IDEAL | {"energy_kwh": 20, "power_kw": 40, "chemistry": "lfp"},
        "control": control,
    }
    keys |= {"solar": {"data": sun, "profile_kw": 1, "solar_kw": 20, "degradation": 0.01}}
    keys["tariff"] = {
        "buy": 0.1,
        "sell": 0,
        "demand_rate": 15,
        "contract_levels": [{"kva": 500, "daily_fee": 2}],
        "contract_kva": 500,
    }
    whole, part = (
        sweep.totals(sweep.solve(**keys, **span).outcomes)
        for span in ({}, {"start": "2025-02-01", "end": "2025-02-15"})
    )
    names = ["solar_gain", "degraded_solar_gain"]
    names += ["gain", "gain_at_60", "degraded_gain_at_80"] if control == "foresight" else ["foresight_gain"]
    assert [float(part[name]) for name in names] == approx([float(whole[name]) for name in names])
    assert float(part["solar_gain"]) == approx(0.1 * 100 * 365 + 15 * 10 * 12)


def test_a_designs_payback_and_its_label_follow_its_own_keys_alone(tmp_path):
    study = home({}, {"cost_per_kwh": 1500})
    study["battery"]["rebated"] = study["battery"]["b"] | {"cost_per_kwh": 300, "rebate_per_kwh": 10}
    alone = sweep.size(run(study, tmp_path / "alone.zarr")).iloc[0]
    study["grid"]["battery"] = ["b", "rebated"]
    both = sweep.size(store := run(study, tmp_path / "both.zarr"), within="battery")
    assert both["payback_years"][0] == alone["payback_years"] == approx(15000 / 730)
    assert both["payback_is_simple"].tolist() == [True, False] and "by its yearly cash flows" in notes(both)
    pages = [
        sweep.report(sweep.open_results(store).sel(battery=name), stored=True).html
        for name in ("b", "rebated")
    ]
    assert ["Simple payback" in each for each in pages] == [True, False]


def test_the_figure_that_a_cycle_limit_holds_is_shown(tmp_path):
    store = run(home({}, {"cost_per_kwh": 300, "max_charge": 0.5}, max_cycles=100), tmp_path / "s.zarr")
    table = sweep.size(store)
    assert (
        table["full_cycles"][0]
        == approx(100)
        == float(sweep.totals(store)["full_cycles"])
        > table["cycles"][0]
    )
    assert "binds, at 100 full cycles a year" in notes(table)
