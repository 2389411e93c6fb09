"""`sweep.solve` gives what a run stores, and bills a user's own schedule or rule."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx

import sweep
from tests.results import run

HOURS = pd.date_range("2025-03-01", "2025-04-03", freq="h", tz="Europe/Berlin", inclusive="left")
PRICES = pd.Series(np.random.default_rng(1).normal(40, 40, len(HOURS)), HOURS)
IDEAL = {"energy_kwh": 10, "power_kw": 4, "charge_efficiency": 1, "discharge_efficiency": 1}
OFFICE = {"site": "synthetic-office", "tariff": "synthetic-commercial", "battery": "commercial-200kwh"}
SPAN = {"start": "2025-06-20", "end": "2025-07-05"}

pytestmark = pytest.mark.filterwarnings("ignore:The results cover only")


@pytest.mark.parametrize(
    "grid",
    [
        OFFICE,
        OFFICE | {"control": "mpc", "replan_minutes": 240},
        OFFICE | {"chemistry": "lfp", "solar": "synthetic-roof", "solar_kw": 40},
        {"market": "synthetic-spiky", "battery": "grid-4mwh", "max_cycles": 200},
    ],
)
def test_it_gives_what_a_run_stores_and_what_dispatch_shows(grid, tmp_path):
    solved, store = sweep.solve(**grid, **SPAN), run(SPAN | {"grid": grid}, tmp_path / "s.zarr")
    stored = sweep.open_results(store).compute()
    xr.testing.assert_identical(solved.outcomes.drop_attrs(deep=False), stored.drop_attrs(deep=False))
    pd.testing.assert_frame_equal(solved.schedule, sweep.dispatch(store))
    assert float(sweep.economics(solved.outcomes)["npv"]) == approx(float(sweep.economics(store)["npv"]))


@pytest.mark.parametrize(
    "given",
    [
        {"prices": PRICES, "energy_kwh": 200, "power_kw": 100},
        {"prices": PRICES, "battery": "grid-4mwh", "self_discharge_per_hour": 0.01},
        OFFICE | SPAN,
        OFFICE | SPAN | {"tariff": "pge-e19", "grid_charging": False},
    ],
)
def test_its_own_schedule_is_billed_to_the_same_figure(given):
    best = sweep.solve(**given)
    again = sweep.solve(**given, control=best.schedule["power_kw"].tz_convert("UTC"))
    for name in ("bill", "gain", "peak_kw", "throughput_kwh"):
        assert again.outcomes[name].values == approx(best.outcomes[name].values, rel=1e-9)
    assert best.outcomes["gain"].sum() > 0 and not again.outcomes["limit_breaches"].any()


def test_a_rule_sees_only_the_past_and_is_billed_as_by_hand():
    seen = []

    def rule(now):
        seen.append((now.time, now.charge_kwh, len(now.buy), np.isnan(now.buy.base[0, len(now.buy) :]).all()))
        return min(4, 10 - now.charge_kwh) if now.buy[-1] < 0.04 else -min(4, now.charge_kwh)

    solved = sweep.solve(prices=PRICES, battery=IDEAL, control=rule)
    charge, bill, charges = 0.0, 0.0, []
    for price in PRICES / 1000:
        charges.append(charge)
        kw = min(4, 10 - charge) if price < 0.04 else -min(4, charge)
        charge, bill = charge + kw, bill + price * kw
    assert seen == [
        (time, each, count + 1, True) for count, (time, each) in enumerate(zip(HOURS, charges, strict=True))
    ]
    assert float(solved.outcomes["bill"].sum()) == approx(bill) and not solved.findings


def test_power_beyond_a_limit_is_cut_and_counted():
    with pytest.warns(sweep.FindingWarning, match="cut to a limit") as caught:
        solved = sweep.solve(
            prices=PRICES[:6], battery=IDEAL, control=pd.Series([9, 4, 4, -4, -4, -4], HOURS[:6])
        )
    assert solved.schedule["power_kw"].tolist() == approx([4, 4, 2, -4, -4, -2])
    assert solved.outcomes["limit_breaches"].item() == 3 and caught[0].filename == __file__


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"prices": None}, "nothing to solve on"),
        ({"prices": [1, 2]}, "prices is a list"),
        ({"prices": PRICES.tz_localize(None)[:48]}, "timezone"),
        ({"prices": "nowhere.csv"}, "nowhere.csv"),
        ({"market": "synthetic-wind"}, "both give the market"),
        ({"c_rate": [1, 2]}, "sweep.run"),
        ({"c_rat": 1}, "Did you mean c_rate"),
        ({"control": "mcp"}, "mpc"),
        ({"control": 0 * PRICES[1:]}, "no number at 2025-03-01 00:00"),
        ({"control": 0 * PRICES.resample("30min").ffill()}, "value at 2025-03-01 00:30"),
        ({"control": 0 * PRICES.tz_localize(None)}, "zone-aware"),
        ({"control": PRICES.to_frame()}, "pandas Series"),
        ({"control": lambda now: None}, "returned None at 2025-03-01"),
        ({"control": lambda now: 0, "energy_kwh": 0}, "0 kinds of battery"),
    ],
)
def test_bad_input_is_named(given, message):
    with pytest.raises(sweep.InputError, match=message):
        sweep.solve(**{"prices": PRICES, "battery": IDEAL} | given)


def test_a_file_a_table_and_an_array_give_the_same(tmp_path):
    PRICES.rename("price").rename_axis("time").to_csv(file := tmp_path / "prices.csv")
    in_kwh = xr.DataArray(PRICES.tz_convert(None).rename_axis("time") / 1000, attrs={"units": "EUR/kWh"})
    tables = {"file": file}, {"data": in_kwh, "file_timezone": "UTC"}
    gains = [
        sweep.solve(prices=each | {"timezone": "Europe/Berlin"}, battery=IDEAL).outcomes["gain"]
        for each in tables
    ]
    expected = sweep.solve(prices=PRICES, battery=IDEAL).outcomes["gain"].values
    assert [each.values for each in gains] == [approx(expected)] * 2 and gains[1].attrs["units"] == "EUR"


def test_own_control_says_what_it_leaves_out_and_a_portfolio_needs_no_battery():
    with pytest.warns(sweep.FindingWarning, match="Your own control trades nothing ahead"):
        sweep.solve(prices="synthetic-reserves", battery="grid-4mwh", control=lambda now: 0, **SPAN)
    two, one = (sweep.solve(prices=PRICES, count={"grid-4mwh": count}).outcomes["gain"] for count in (2, 1))
    assert two.values == approx(2 * one.values)
