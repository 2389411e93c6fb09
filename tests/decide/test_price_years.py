"""Results by year, and markets that each run on their own dates."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from typer.testing import CliRunner

import sweep
from sweep.cli import app
from sweep.model.outcomes import Status
from sweep.study.file.load import load_study
from sweep.study.ratings import facts
from tests.builders import in_words

BATTERY = {"power_kw": 1000, "duration_hours": 1, "charge_efficiency": 1, "discharge_efficiency": 1}
COSTS = {"cost_per_kwh": 100, "cost_per_kva": 0, "calendar_life_years": 10}
SPREADS = {2021: 10, 2022: 100, 2023: 40, 2024: 500}
FLAT = {"discount_rate": 0}


def market(start, end):
    """Each day has two cheap hours and two dear ones, so an hour of storage earns the year's spread a day."""
    hours = pd.date_range(start, end, freq="h", tz="UTC", inclusive="left")
    prices = pd.Series(hours.year.map(SPREADS) * (hours.hour >= 22) + 1e-3 * (hours.hour >= 2), hours, float)
    return {"data": prices.where(hours.hour < 22, prices - 1e-3), "currency": "EUR"}


def study(grid=None, **markets):
    grid = {"market": list(markets), "battery": "b", "duration_hours": [1, 2]} | (grid or {})
    return {"market": markets, "battery": {"b": BATTERY | COSTS}, "grid": grid}


def npv(year, hours):
    return hours * (10 * 365 * SPREADS[year] - 100_000)


@pytest.fixture(scope="module")
def blend(tmp_path_factory):
    store = tmp_path_factory.mktemp("years") / "blend.zarr"
    sweep.run(study(m=market("2021-01-01", "2024-04-01")), store, quiet=True)
    return store


@pytest.fixture(scope="module")
def apart(tmp_path_factory):
    """The store is first made for one market, and then gains the other with its years."""
    store = tmp_path_factory.mktemp("years") / "apart.zarr"
    markets = {"late": market("2023-01-01", "2024-01-01"), "early": market("2021-01-01", "2023-01-01")}
    sweep.run(study(late=markets["late"]), store, quiet=True)
    sweep.run(study(**markets), store, quiet=True)
    return store


def test_totals_and_economics_keep_the_years_apart(blend):
    with pytest.warns(UserWarning, match="only 91 days"):
        yearly = sweep.economics(blend, by="year", **FLAT).sel(market="m", duration_hours=1)
    assert yearly["year"].values.tolist() == list(SPREADS)
    assert yearly["npv"].values == pytest.approx([npv(year, 1) for year in SPREADS])
    assert yearly["revenue_per_kw"].values == pytest.approx([0.365 * spread for spread in SPREADS.values()])
    spans = sweep.totals(blend, by="year", per_year=False)
    xr.testing.assert_allclose(
        spans["gain"].sum("year"), sweep.totals(blend, per_year=False)["gain"].drop_vars("hours")
    )
    with pytest.raises(sweep.InputError, match='Give "year"'):
        sweep.totals(blend, by="month")


def test_size_answers_for_each_whole_year_and_for_the_worst(blend):
    with pytest.warns(UserWarning, match="only a part of 2024"):
        each, worst = (sweep.size(blend, top=1, **FLAT, **{role: "year"}) for role in ("within", "worst"))
    assert each[["year", "duration_hours"]].values.tolist() == [[2021, 1], [2022, 2], [2023, 2]]
    assert each["npv"].tolist() == pytest.approx([npv(2021, 1), npv(2022, 2), npv(2023, 2)])
    assert worst[["year", "duration_hours", "npv"]].values.tolist() == [
        pytest.approx([2021, 1, npv(2021, 1)])
    ]
    assert "A step beyond, at duration_hours = 0.5, raises the NPV by 31,750 EUR" in worst["beyond"][0]


def test_a_search_within_a_year_is_solved_on_that_year(blend):
    results = sweep.open_results(blend).sel(month=slice("2021", "2022"))
    found = sweep.size(results, within="year", search={"duration_hours": (1, 3)}, top=1, **FLAT)
    assert found["npv"].tolist() == pytest.approx([npv(2021, 1), npv(2022, 2)], rel=1e-3)


def test_the_blended_answer_gives_the_spread_over_the_years(blend):
    with pytest.warns(UserWarning, match="not whole years"):
        table = sweep.size(blend, **FLAT)
    assert table.loc[0, ["npv_worst_year", "npv_best_year"]].tolist() == pytest.approx(
        [npv(2021, 2), npv(2022, 2)]
    )
    said = " ".join(table.attrs["notes"])
    for part in (
        "Buy 2 MWh and 1 MW",
        "-127,000 EUR (2021), 530,000 EUR (2022) or",
        'worst="year"',
        "upper bound",
    ):
        assert part in said


def test_the_commands_speak_of_revenue_by_year(blend):
    def printed(*arguments):
        return " ".join(
            CliRunner().invoke(app, [*arguments, str(blend)], catch_exceptions=False).output.split()
        )

    assert "Highest revenue in EUR a year, as the mean of 39 months" in printed("status")
    assert "MWh MW cost revenue/year per kW" in (shown := printed("size", "--at", "year=2022"))
    assert "earns 73,000 EUR a year, or 73 per kW" in shown
    assert "price_year year" in printed("size", "--within", "year", "--cash-flow")


def test_markets_with_no_date_in_common_each_run_on_their_own(apart):
    results = sweep.open_results(apart).sel(duration_hours=1)
    inside = (results["month"].dt.year == 2023) == (results["market"] == "late")
    assert (results["status"] == xr.where(inside, Status.SOLVED, Status.OUTSIDE)).all()
    assert (results["gain"].notnull() == inside).all() and ((results["hours"] > 0) == inside).all()
    assert sweep.totals(results)["gain"].values == pytest.approx([365 * 40, 365 * 55])
    by_year = sweep.totals(results, by="year")["gain"].transpose("market", "year").values
    np.testing.assert_allclose(by_year, 365 * np.array([[np.nan, np.nan, 40], [10, 100, np.nan]]))
    assert sweep.dispatch(results, market="late").index[[0, -1]].year.tolist() == [2023, 2023]


def test_sizing_passes_over_the_years_that_a_market_lacks(apart):
    worst, each = (sweep.size(apart, top=1, **FLAT, **{role: "year"}) for role in ("worst", "within"))
    assert worst["npv"].tolist() == pytest.approx([npv(2023, 2), npv(2021, 1)])
    assert each[["market", "year"]].values.tolist() == [["late", 2023], ["early", 2021], ["early", 2022]]
    searched = sweep.size(apart, worst=["year", "market"], search={"duration_hours": (1, 2)}, **FLAT)
    assert searched["npv"][0] == pytest.approx(npv(2021, 1))
    assert {month[-4:] for month in sweep.report(apart).figures["months"].x_range.factors} == {"2023"}


def test_markets_that_overlap_share_a_span_unless_each_is_to_have_its_own():
    made = study(long=market("2021-01-01", "2021-06-01"), short=market("2021-03-01", "2021-04-15"))
    shared, own = load_study(made), load_study(made | {"span": "own", "end": "2021-05-01"})
    assert len(shared.months) == 2 and 'put span = "own" at the top' in in_words(shared)[0]
    assert facts(own)["hours"][1].tolist() == [[744, 672, 744, 720], [0, 0, 744, 336]]
    with pytest.raises(
        sweep.InputError, match=r"market\.short covers 2021-03-01 to 2021-04-15, which is not"
    ):
        load_study(made | {"span": "own", "end": "2021-02-01"})
    made["market"]["short"] = market("2022-01-01", "2022-02-01")
    with pytest.raises(sweep.InputError, match="the inputs share no span"):
        load_study(made | {"span": "shared"})
