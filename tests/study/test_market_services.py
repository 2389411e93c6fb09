"""Products, day-ahead markets, capacity and durations in a study: its keys, its axes and its bad input."""

import numpy as np
import pandas as pd
import pytest

from sweep.model.errors import InputError
from sweep.operate.evaluate import evaluate
from sweep.study.file.load import load_study
from sweep.study.ratings import facts
from tests.builders import in_words, outcome, trace

HOURS = pd.date_range("2025-03-29", "2025-04-01", freq="h", tz="Europe/Berlin", inclusive="left")
UP = {"direction": "up", "hours": 1}


def prices(hours=HOURS, **columns):
    return pd.DataFrame(
        {"price": 50.0 + 30 * np.sin(hours.hour / 4), "up": 10.0, "down": 4.0} | columns, hours
    )


def study(grid=None, data=None, up=None, **market):
    products = {"up": UP | (up or {}), "down": {"direction": "down", "hours": 1}}
    table = {"data": prices() if data is None else data, "currency": "EUR", "ancillary": products} | market
    return {
        "market": {"m": table, "ahead": {"data": prices()}},
        "battery": {"b": {"power_kw": 10, "duration_hours": 2, "initial_charge": 0.5}},
        "grid": {"market": "m", "battery": "b"} | (grid or {}),
    }


def test_the_grid_chooses_products_and_sets_their_numbers():
    grid = {"ancillary": ["none", "down", "down + up"], "hours": [2], "deployed": {"up": [0, 0.2]}}
    loaded = load_study(study(grid))
    assert list(loaded.axes) == ["ancillary", "ancillary_hours", "deployed_up"]
    assert loaded.outcomes[-2:] == ("revenue_down", "revenue_up")
    offered = [loaded.scenario(index).products for index in (1, 3, 5)]
    assert [each and each.names for each in offered] == [None, ("down",), ("up", "down")]
    assert [(each.hours, each.deployed) for each in offered[2].terms] == [(2, 0.2), (2, 0)]


def test_blocks_follow_the_local_clock_over_its_changes():
    for first, longest in (("2025-03-29", 4), ("2025-10-25", 5)):
        hours = pd.date_range(first, periods=71, freq="h", tz="Europe/Berlin")
        products = load_study(study(data=prices(hours), up={"block_hours": 4})).scenario(0).products
        assert set(hours[products.opens[0]].hour) == {0, 4, 8, 12, 16, 20}
        assert products.stage_steps == longest


def test_hourly_products_keep_their_hours_on_finer_steps():
    quarters = pd.date_range(HOURS[0], periods=4 * len(HOURS), freq="15min")
    made = study(data=prices(quarters), up={"data": prices()})
    assert load_study(made).scenario(0).products.opens.sum(axis=1).tolist() == [len(HOURS), len(quarters)]


def test_a_product_earns_nothing_before_it_began():
    late = prices(up=np.where(HOURS.day == 31, 10.0, np.nan))
    frame = trace(
        load_study(study(data=late, up={"since": "2025-03-31", "deployed": 0.1})).scenario(0), ["b"]
    )
    assert frame["award_kw_up"].groupby(HOURS.day).max().gt(0).tolist() == [False, False, True]


def test_a_catalog_entry_needs_only_the_files_and_takes_changes(tmp_path):
    hours = pd.date_range("2023-06-09", "2023-06-11", freq="h", tz="America/Chicago", inclusive="left")
    table = prices(hours, regup=1.0, regdn=2.0, rrs=3.0, nspin=4.0, ecrs=5.0).rename_axis("time")
    table[:24].drop(columns="ecrs").to_csv(tmp_path / "synthetic-1.csv")
    table[24:].to_csv(tmp_path / "synthetic-2.csv")
    for files, ecrs in (("synthetic-1.csv", 0), ("synthetic-*.csv", 0.005)):
        market = {
            "base": "ercot-ancillary",
            "file": str(tmp_path / files),
            "ancillary": {"regup": {"deployed": 0}},
        }
        loaded = load_study(study() | {"market": {"m": market}})
        products = loaded.scenario(0).products
        assert products.price[:, -1].tolist() == [0.001, 0.002, 0.003, ecrs, 0.004]
        assert [(each.hours, each.deployed) for each in products.terms[:2]] == [(0.5, 0), (0.5, 0.1)]
        assert "rules of its products began on 2025-12-05" in " ".join(in_words(loaded))
        assert str(tmp_path) not in str(loaded.document)


def test_a_product_that_is_not_offered_needs_no_prices():
    made = study({"ancillary": ["none", "up"]}, prices().drop(columns="down"))
    assert load_study(made).outcomes[-1] == "revenue_up"
    with pytest.raises(InputError, match="has no column 'down'"):
        load_study(made | {"grid": made["grid"] | {"ancillary": "all"}})


def test_the_day_ahead_market_brings_its_products_and_an_hourly_position():
    quarters = pd.date_range(HOURS[0], periods=4 * len(HOURS), freq="15min")
    settled = pd.Series(np.random.default_rng(0).normal(50, 40, len(quarters)), quarters)
    made = study({"market": "now", "self_discharge_per_hour": [0, 0.01]})
    made["market"]["now"] = {"data": settled, "day_ahead": "m"}
    for index in range(2):
        frame = trace(load_study(made).scenario(index), ["b"])
        by_hour = frame[["day_ahead_kw", "award_kw_up"]].resample("h")
        assert not frame.attrs["reasons"] and (by_hour.max() - by_hour.min()).max().max() < 1e-9
        assert frame["award_kw_up"].any() and frame["day_ahead_kw"].any()


def test_under_mpc_awards_do_not_rest_on_the_days_own_energy_prices():
    def awards(spike):
        data = prices(price=np.where(np.arange(len(HOURS)) == 66, spike, prices()["price"]))
        made = study({"control": "mpc", "forecast": "persistence"}, data) | {"start": "2025-03-31"}
        scenario = load_study(made).scenario(0)
        assert not outcome(evaluate(scenario), "limit_breaches").any()
        return trace(scenario, ["b"])["award_kw_up"].tolist()

    assert awards(50) == awards(5000)


def test_duration_sets_the_energy_from_the_power_along_both_axes():
    made = study({"duration_hours": [1, 4], "power_kw": [10, 20]})
    made["battery"]["b"] = {"base": "grid-4mwh"}
    loaded = load_study(made)
    assert facts(loaded)["rated_kwh"][1].tolist() == [[10, 20], [40, 80]]
    assert loaded.scenario(3).fleet[0].energy_kwh == 80
    assert load_study(study({"energy_kwh": 7})).scenario(0).fleet[0].energy_kwh == 7


def test_the_grid_can_give_the_capacity_payment():
    loaded = load_study(study({"capacity_per_kw_year": [0, 8760]}, capacity_hours=3.8))
    paid = [outcome(evaluate(loaded.scenario(index)), "capacity_revenue").sum() for index in range(2)]
    assert paid == pytest.approx([0, 5 * len(HOURS)])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"data": prices(up=np.where(HOURS.hour == 9, np.nan, 1))},
            r"m\.ancillary\.up: data has 3 gaps: 2025-03-29 09",
        ),
        ({"up": {"data": prices()[24:]}}, "from 2025-03-30 to 2025-04-01, but .* add since = 2025-03-30"),
        ({"up": {"data": prices()[:-1]}}, "to 2025-03-31 23:00, but the study needs .* Add the missing"),
        (
            {"up": {"block_hours": 1.5}},
            "a block of 90 minutes is not a whole number of the study's steps of 60",
        ),
        ({"up": {"block_hours": 5}}, r"ancillary\.up\.block_hours is 5; .* must divide a day"),
        (
            {"data": prices(up=HOURS.hour * 1.0), "up": {"block_hours": 4}},
            "from 0 to 1 at 2025-03-29 01:00, within",
        ),
        ({"up": {"column": "upp"}}, "has no column 'upp'. Did you mean up"),
        ({"up": {"deployed": 10}}, r"up\.deployed is 10; .* Did you mean 0\.1"),
        ({"unit": "per kWh"}, "for what power and time 'up' is paid"),
        ({"ancillary": {"Reg Up": UP}}, "'Reg Up' cannot name a product"),
        ({"ancillary": {}, "ancillary_file": "x.csv"}, "the market has no products"),
        ({"ancillary": {}, "grid": {"ancillary": ["all", "none"]}}, "no market has ancillary products"),
        ({"grid": {"ancillary": ["all", "up+dwn"]}}, "grid.ancillary names 'dwn', .* Did you mean down"),
        ({"grid": {"ancillary": {"up": [1]}}}, "grid.ancillary chooses among products"),
        ({"grid": {"hours": {"upp": [1]}}}, "grid.hours.upp names 'upp'"),
        ({"grid": {"headroom": {"up": [1, 0.5]}}}, "grid.headroom.up is 0.5; it must be at least 1"),
        ({"grid": {"ancillary": "down", "deployed": {"up": [0, 1]}}}, "grid.ancillary offers no up"),
        ({"grid": {"duration_hours": [1], "energy_kwh": 1}}, "both set the rated energy"),
        ({"grid": {"c_rate": 1}}, "duration_hours needs the power"),
        ({"grid": {"duration_hours": -1}}, "grid.duration_hours is -1; it must be above 0"),
        ({"capacity_per_kw_year": 50}, "needs both capacity_per_kw_year and its derating"),
        ({"capacity_per_kw_year": 50, "capacity_derating": [[4, 90]]}, "a fraction from 0 to 1"),
        ({"day_ahead": "m"}, "settled against a day-ahead market itself"),
        ({"day_ahead": "ahed"}, "Did you mean ahead"),
        ({"day_ahead": "ahead", "grid": {"buy": 0.2, "sell": 0.1}}, "cannot settle a position"),
    ],
)
def test_bad_input_gets_one_message(keys, message):
    with pytest.raises(InputError, match=message):
        load_study(study(**keys))


def test_no_product_takes_the_name_of_the_revenue_per_kw():
    with pytest.raises(InputError, match="'per_kw' cannot name a product"):
        load_study(study(ancillary={"per_kw": UP}))
