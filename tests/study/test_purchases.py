"""Solar, ageing and finance in the study file."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from sweep import InputError
from sweep.operate.evaluate import evaluate
from sweep.operate.mpc.belief import SOLAR, believe, new_belief
from sweep.study.file.load import load_study
from sweep.study.ratings import facts, ratings_at
from tests.builders import outcome

WEEK = {"start": "2025-07-01", "end": "2025-07-08"}
HOME = {"site": "synthetic-home", "tariff": "synthetic-home-tou", "battery": "b"}
NOON = pd.date_range("2025-01-01", "2026-01-01", freq="h", tz="America/Los_Angeles", inclusive="left")


def study(battery=None, solar=None, grid=None, **tables):
    tables |= {"battery": {"b": {"base": "home-10kwh"} | (battery or {})}}
    bought = {} if solar is None else {"solar": "s", "solar_kw": 3}
    return load_study(
        WEEK
        | tables
        | ({} if solar is None else {"solar": {"s": solar}})
        | {"grid": HOME | bought | (grid or {})}
    )


@pytest.fixture
def pvwatts(tmp_path):
    """A synthetic file in the layout of PVWatts, with 2 kW from 12:00 to 13:00 standard time."""

    def write(size="4"):
        hours = pd.date_range("2023-01-01", periods=8760, freq="h")
        rows = [f"{each.month},{each.day},{each.hour},{2000 * (each.hour == 12)}" for each in hours]
        path = tmp_path / "synthetic_pvwatts.csv"
        path.write_text(
            "\n".join([f"DC System Size (kW):,{size},,", "Month,Day,Hour,AC System Output (W)", *rows])
        )
        return {"file": str(path), "cost_per_kw": 1000}

    return write


def test_a_typical_year_is_scaled_by_its_own_size_and_laid_on_the_sites_clock(pvwatts):
    connection = study(solar=pvwatts()).scenario(0).connection
    added_kw = connection.pv_kw - study().scenario(0).connection.pv_kw
    assert added_kw == approx(1.5 * (connection.timeline.instants.hour == 13))


def test_the_baseline_has_the_sites_pv_and_not_the_new_solar(pvwatts):
    bought = study(solar=pvwatts(), grid={"energy_kwh": [0, 10]})
    alone, both, plain = (
        evaluate(each) for each in (bought.scenario(0), bought.scenario(1), study().scenario(0))
    )
    assert outcome(both, "baseline_bill") == outcome(plain, "baseline_bill")
    assert 0 < outcome(alone, "gain") == outcome(both, "solar_gain") < outcome(both, "gain")
    assert facts(bought)["capital_cost"][1] == approx([3000, 3000 + facts(study())["capital_cost"][1]])


@pytest.mark.parametrize("place", [HOME, {"market": "synthetic-solar", "battery": "b", "export_limit_kw": 6}])
def test_mpc_forecasts_the_new_solar_as_it_does_the_sites(place):
    """A forecast that repeats yesterday is perfect for output that repeats every day."""
    output = {"data": pd.Series(1.0 * (NOON.hour == 12), NOON), "profile_kw": 1}
    grid = place | {"solar": "s", "solar_kw": [0, 5], "control": "mpc", "forecast": "persistence"}
    both = load_study(WEEK | {"battery": {"b": {"base": "home-10kwh"}}, "solar": {"s": output}, "grid": grid})
    without, bought = (both.scenario(index) for index in range(2))
    belief, _ = new_belief(bought)
    believe(belief, 0, 24 * 60 // bought.connection.timeline.step_minutes)
    assert belief.expected[SOLAR].max() == 5 and belief.meter.net_kw.min() < -4
    assert outcome(evaluate(bought), "gain") > outcome(evaluate(without), "gain")


def test_the_ratings_of_the_grid_are_those_of_each_point():
    battery = {"replace_year": 8, "top_up_years": [5], "rebate_per_kwh": 600, "replace_cost_per_kwh": 200}
    grid = {
        "solar_kw": [0, 3],
        "energy_kwh": [0, 5],
        "chemistry": ["lfp", "none"],
        "renewal": ["replace", "top_up", "none"],
        "depreciation": ["macrs5", 10],
        "tax_credit": [0, 0.3],
    }
    swept = study(battery, {"base": "synthetic-roof"}, grid)
    found = facts(swept)
    assert found["solar_tax_credit"][0] == found["battery_tax_credit"][0] == ("tax_credit",)
    for index in range(0, swept.size, 5):
        point = swept.point(index)
        for name, value in ratings_at(swept, [point]).items():
            if name in found:
                dims, values = found[name]
                np.testing.assert_equal(
                    values[tuple(swept.axes[dim].index(point[dim]) for dim in dims)], value[0], name
                )


def test_a_study_without_these_keys_has_none_of_them():
    plain = study()
    assert set(plain.document) == {"grid", "site", "battery", "tariff", "start", "end"}
    assert not [
        name
        for name in (*facts(plain), *plain.outcomes)
        if "solar" in name or "battery_" in name or "_at_" in name
    ]


def test_a_vendors_table_is_the_life_where_no_other_is_given():
    battery = {"energy_kwh": 1, "c_rate": 1, "capacity_by_year": [1, 0.9, 0.8]}
    assert facts(load_study(WEEK | {"battery": {"b": battery}, "grid": HOME}))["rated_years"][1] == 2


DATED = {"data": pd.Series(2.0 * (NOON.hour == 12), NOON)}


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            {"battery": {"tax_credit": 30}},
            r"battery.b.tax_credit is 30; it is a fraction.* Did you mean 0\.3\?",
        ),
        ({"finance": {"tax_rate": 30}}, r"finance.tax_rate is 30; it is a fraction.* Did you mean 0\.3\?"),
        (
            {"solar": {"base": "synthetic-roof", "degradation": 0.5}},
            r"degradation is 0.5.* Did you mean 0\.005\?",
        ),
        (
            {"finance": {"project_years": 10, "debt_share": 0.5, "debt_rate": 0.05, "debt_years": 15}},
            "finance.debt_years is 15, but the project lasts only project_years = 10. Shorten",
        ),
        (
            {"battery": {"capacity_by_year": [1, 0.9, 0.95]}},
            "capacity_by_year: it rises from 0.9 to 0.95 in year 2",
        ),
        ({"battery": {"capacity_by_year": [100, 97]}}, "Write 97 % as 0.97"),
        ({"battery": {"capacity_by_year": [0.97, 0.95]}}, "must start with 1"),
        ({"battery": {"depreciation": [20, 80]}}, "add up to 100"),
        ({"battery": {"depreciation": "macrs"}}, 'give "macrs5"'),
        ({"battery": {"chemistry": "lpf"}}, "battery.b.chemistry is 'lpf'.* Did you mean lfp"),
        ({"battery": {"top_up_years": [5]}}, "loses none"),
        (
            {"chemistry": {"own": {"calendar_loss": 0.01}}, "grid": {"chemistry": "own"}},
            "chemistry.own.* is missing",
        ),
        ({"solar": DATED}, "solar.s: data does not say how large the array is.* Add profile_kw"),
        ({"solar": DATED | {"profile_kw": 1}}, "peaks at 2 kW, from an array of 1 kW"),
        ({"solar": {"base": "synthetic-roof", "currency": "EUR"}}, "priced in USD and solar.s in EUR"),
        ({"grid": {"solar": "synthetic-roof"}}, "has no size. Add solar_kw"),
        ({"grid": {"solar_kw": 3}}, "Add grid.solar"),
        ({"grid": {"tax_rate": 0.2}}, r"Put it in \[finance\]"),
        ({"finance": {"discount": 0.05}}, "Did you mean discount_rate"),
    ],
)
def test_bad_input(tables, message):
    with pytest.raises(InputError, match=message):
        study(**tables)


def test_a_files_own_size_is_neither_overridden_nor_guessed(pvwatts):
    with pytest.raises(InputError, match=r"profile_kw is 6, but .* has 4 kW"):
        study(solar=pvwatts() | {"profile_kw": 6})
    with pytest.raises(InputError, match="Add profile_kw"):
        study(solar=pvwatts('"4,500"'))
