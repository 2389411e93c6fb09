"""Rules at the meter, on days whose right figures can be worked out by hand."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import sweep
from sweep.operate.evaluate import evaluate
from sweep.study.file.load import load_study
from tests.builders import outcome

pytestmark = pytest.mark.filterwarnings("ignore::sweep.FindingWarning")

HOURS = pd.date_range("2025-06-01", periods=48, freq="h", tz="UTC")
NOON = (HOURS.hour >= 10) & (HOURS.hour < 14)
IDEAL = {"energy_kwh": 10, "power_kw": 5, "charge_efficiency": 1, "discharge_efficiency": 1}
CONTROLS = ["foresight", "mpc", "stochastic", "greedy"]


def site(load_kw, pv_kw):
    return pd.DataFrame({"load_kw": load_kw, "pv_kw": pv_kw * NOON}, HOURS, dtype=float)


def codes(solved):
    return {each.code for each in solved.findings}


@pytest.mark.parametrize("control", CONTROLS)
@pytest.mark.parametrize("solver", ["auto", "highs"])
@pytest.mark.parametrize(
    ("initial", "backup"), [(0.2, {}), (1.0, {}), (0.6, {"reserve": 0.6, "outages": [{"start": "06:00:00"}]})]
)
def test_a_battery_without_grid_charging_trickles_against_its_self_discharge(
    control, solver, initial, backup
):
    if control == "greedy" and backup:
        initial = 1.0  # the rule does not look ahead, so its load must leave the reserve alone
    battery = IDEAL | {"min_charge": 0.2, "initial_charge": initial, "self_discharge_per_hour": 0.001}
    tariff = {"buy": 0.3, "sell": 0, "grid_charging": False}
    grid = {"control": control, "solver": solver} | ({"replan_minutes": 720} if control == "mpc" else {})
    solved = sweep.solve(site={"data": site(0.001, 0)} | backup, tariff=tariff, battery=battery, **grid)
    assert solved.outcomes["status"].item() == 1
    assert solved.schedule["power_kw"].max() <= 1.001 * 10 * initial * 0.001
    if initial == 0.2:  # from higher up, a controller can spend what no sun brings back
        assert not solved.outcomes.get("limit_breaches", np.zeros(1)).any()
        assert solved.outcomes["gain"].item() == approx(-0.3 * 48 * 2 * 0.001, rel=0.01)


@pytest.mark.parametrize("control", CONTROLS)
def test_old_pv_with_its_own_inverter_is_not_clipped_with_the_new(control):
    keys = {"tariff": {"buy": 0.2, "sell": "buy", "inverter_kw": 5}, "battery": IDEAL, "control": control}
    keys["solar"] = {"data": site(0, 1)[["pv_kw"]], "profile_kw": 1, "solar_kw": 7}
    shared, own = (sweep.solve(site=site(1, 6), own_inverter=each, **keys) for each in (False, True))
    assert own.outcomes["baseline_bill"].item() == approx(0.2 * (48 - 8 * 6))
    assert own.outcomes["solar_gain"].item() == approx(0.2 * 8 * 5) and shared.outcomes[
        "solar_gain"
    ].item() == approx(0)
    assert own.schedule["grid_kw"].min() == approx(1 - 6 - 5)
    assert "own_pv_clipped" in codes(shared) - codes(own)


@pytest.mark.parametrize(
    ("adders", "exported_kw", "said"),
    [((0.1, 0.12), 3, False), ((0.002, 0.005), 0, False), ((0, 0.1), 3, True)],
)
def test_pv_is_curtailed_only_where_an_export_costs_money_in_every_net_tier(adders, exported_kw, said):
    tiers = [{"net": True, "tiers": [{"up_to_kwh": 9000, "adder": adders[0]}, {"adder": adders[1]}]}]
    tariff = {"buy": "market", "sell": "buy", "curtail": True, "energy_tiers": tiers}
    prices = pd.Series(np.where(NOON, -10.0, 50.0), HOURS)
    solved = sweep.solve(prices=prices, site=site(1, 4), tariff=tariff, battery=IDEAL | {"energy_kwh": 0})
    assert solved.schedule["grid_kw"][NOON].tolist() == approx([-exported_kw] * 8)
    assert ("curtailing_by_tier" in codes(solved)) == said


@pytest.mark.parametrize(
    ("tariff", "gain"),
    [
        ({"buy": 0.1, "sell": "market"}, 10 * (0.3 - 0.1)),
        ({"buy": "market", "sell": 0.25}, 10 * (0.25 - 0.04)),
    ],
)
def test_a_position_lies_only_on_the_side_of_the_meter_that_the_market_prices(tariff, gain):
    day, late = HOURS[:4], np.array([0, 0, 1, 1])
    markets = {"a": {"data": pd.Series(40.0 + 260 * late, day)}}
    markets["m"] = {"data": pd.Series(90.0 + 170 * late, day), "day_ahead": "a"}
    study = {"market": markets, "tariff": {"t": tariff}, "battery": {"b": IDEAL}}
    scenario = load_study(study | {"grid": {"market": "m", "tariff": "t", "battery": "b"}}).scenario(0)
    assert outcome(evaluate(scenario), "gain").sum() == approx(gain)


def test_retail_pay_for_a_surplus_is_named_unless_credit_expires():
    tariff = {"buy": 0.2, "sell": "buy"}
    cases = (site(1, 9), tariff), (site(1, 5), tariff), (site(1, 9), tariff | {"true_up_month": 12})
    found = [
        "surplus_at_retail" in codes(sweep.solve(site=own, tariff=keys, battery=IDEAL)) for own, keys in cases
    ]
    assert found == [True, False, False]


def test_a_capacity_table_gives_the_life_that_max_cycles_rests_on():
    keys = {"prices": pd.Series(np.where(HOURS.hour % 4 < 2, 10.0, 90.0), HOURS), "max_cycles": "life"}
    battery = IDEAL | {"cycle_life": 3650, "capacity_by_year": [1, 0.98, 0.96, 0.94, 0.92, 0.9]}
    assert sweep.solve(battery=battery, **keys).outcomes["throughput_kwh"].item() == approx(10 * 2 * 2)


def test_ercots_non_spin_needs_one_hour_until_9_december_2022_and_four_from_then():
    hours = pd.date_range("2022-12-07", "2022-12-11", freq="h", tz="America/Chicago", inclusive="left")
    data = pd.DataFrame({"price": 30.0, "nspin": 10.0}, hours)
    keys = {"prices": {"base": "ercot-ancillary-until-2025", "data": data}, "ancillary": "nspin"}
    keys["battery"] = IDEAL | {"energy_kwh": 4, "initial_charge": 1}
    solved = sweep.solve(**keys)
    assert solved.schedule["award_kw_nspin"].tolist() == approx([4] * 48 + [1] * 48)
    assert solved.schedule["price_nspin"].tolist() == approx([0.01] * 96)
    assert solved.outcomes["revenue_nspin"].item() == approx(0.01 * 48 * 5)
    assert sweep.solve(**keys, ancillary_hours=2).schedule["award_kw_nspin"].tolist() == approx([2] * 96)
