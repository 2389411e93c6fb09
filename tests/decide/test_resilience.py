"""Studies with simulated outages, and sizing on them."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import sweep
from sweep import InputError
from sweep.operate import evaluate
from sweep.operate.spare_converters import Solved
from sweep.study.file.load import load_study
from tests.results import store_of

pytestmark = pytest.mark.filterwarnings("ignore::sweep.FindingWarning")
HOURS = pd.date_range("2025-01-01", "2026-01-01", freq="h", tz="UTC", inclusive="left")
BATTERY = {"energy_kwh": 100, "power_kw": 20, "min_charge": 0, "initial_charge": 1, "discharge_efficiency": 1}
GENERATOR = {"generator_kw": 6, "cost_per_kw": 1000, "upkeep_per_kw": 10, "generator_life_years": 4}


def study(site=(), battery=(), **grid):
    """A steady load of 20 kW on a flat price, of which half is critical for ten hours."""
    site = {"data": pd.DataFrame({"load_kw": 20.0}, HOURS), "outage_hours": 10, "critical_share": 0.5} | dict(
        site
    )
    return {
        "site": {"s": {key: each for key, each in site.items() if each is not None}},
        "tariff": {"t": {"buy": 0.2, "sell": "buy", "currency": "USD"}},
        "battery": {"b": BATTERY | {"cost_per_kwh": 100, "calendar_life_years": 10} | dict(battery)},
        "generator": {"g": GENERATOR},
        "grid": {"site": "s", "tariff": "t", "battery": "b"} | grid,
    }


@pytest.fixture(scope="module")
def ageing(tmp_path_factory):
    table = {"capacity_by_year": np.linspace(1, 0.8, 11).tolist()}
    store = tmp_path_factory.mktemp("outages") / "ageing.zarr"
    sweep.run(study(battery=table, energy_kwh=[0, 60, 110, 130], generator=["none", "g"]), store, workers=1)
    return store


def told(answer):
    return " ".join(map(str, answer.findings))


def test_a_limit_holds_at_the_lowest_capacity(ageing):
    results = sweep.open_results(ageing).sel(generator=["none"])
    assert sweep.totals(results)["outage_survival"].values.ravel().tolist() == approx([0, 0, 1, 1])
    answer = sweep.decide(results, limits="outage_survival>=0.9", stored=True)
    best = answer.table.iloc[0]
    assert (best["energy_kwh"], best["lowest_capacity"], best["resilience_cost"]) == approx((130, 0.8, 13000))
    assert "The resilience costs 13,000 USD" in told(answer)


def test_the_generator_and_the_lost_load_are_in_the_cash_flow(ageing):
    priced = {"outages_per_year": 2, "lost_load_per_kwh": 3}
    flows = sweep.cash_flow(ageing, energy_kwh=60, generator="g", **priced)
    assert flows["investment"][0] == -12000
    assert flows["backup"][1:].tolist() == approx([600] * 10)
    assert flows["upkeep"][1:].tolist() == approx([-60] * 10)
    assert flows["replacement"][flows["replacement"] < 0].to_dict() == {4: -6000, 8: -6000}
    assert flows["salvage"][10] == approx(3000)
    alone = sweep.cash_flow(ageing, energy_kwh=0, generator="g", **priced)
    assert alone["backup"].tolist() == approx([0, 360, 360, 360, 360])
    fading = sweep.cash_flow(ageing, energy_kwh=60, generator="none", **priced)
    assert fading["backup"][1:].tolist() == approx(6 * 60 * np.linspace(0.99, 0.81, 10))


def test_a_search_finds_the_cheapest_design_that_lasts(ageing):
    results = sweep.open_results(ageing).sel(generator=["g"])
    search = {"energy_kwh": (0, 300), "generator_kw": (0, 15)}
    best = sweep.size(results, limits="outage_survival>=0.99", search=search).iloc[0]
    assert best["lowest_outage_survival"] >= 0.99
    assert best["npv"] >= -12500 * 1.1


@pytest.mark.parametrize(("power_kw", "cause"), [(20, "Energy holds it back"), (8, "Power holds it back")])
def test_the_nearest_design_and_what_holds_it_back(tmp_path, power_kw, cause):
    results = sweep.run(study(energy_kwh=[20, 60], power_kw=power_kw), tmp_path / "s.zarr", workers=1)
    words = told(sweep.decide(results, limits="outage_unserved_kwh<=1", stored=True))
    assert cause in words
    assert "is 60 kWh and" in words
    assert "outage_unserved_kwh = 40" in words


def test_outages_and_generators_share_a_schedule(monkeypatch):
    calls, plain = [], evaluate.operate
    monkeypatch.setattr(evaluate, "operate", lambda *given: calls.append(1) or plain(*given))
    loaded = load_study(
        study(generator="g", generator_kw=[0, 5], outage_hours=[4, 24], critical_share=[0.2, 1])
    )
    solved = Solved()
    shared = [evaluate.evaluate(loaded.scenario(index), solved=solved) for index in range(loaded.size)]
    assert len(calls) == 1
    for index, cells in enumerate(shared):
        assert np.array_equal(cells.values, evaluate.evaluate(loaded.scenario(index)).values, equal_nan=True)


def test_a_standing_reserve_is_held_from_the_first_step():
    tariff = {
        "buy": {"peak": 0.4, "otherwise": 0.1},
        "sell": 0,
        "periods": {"peak": {"hours": "00:00-09:00"}},
    }
    site = pd.DataFrame({"load_kw": 20.0}, HOURS[:72])
    found = sweep.solve(
        site=site, tariff=tariff, battery=BATTERY, initial_charge=0.1, reserve=0.7, outage_hours=3
    )
    assert found.schedule["charge_kwh"].min() == approx(70)
    assert found.schedule["hours_survived"].min() == 3


def test_the_critical_load_comes_from_a_column(tmp_path):
    frame = pd.DataFrame({"load_kw": 20.0, "critical_kw": 5.0}, HOURS[:72].rename("time"))
    frame.to_csv(path := tmp_path / "site.csv")
    site = {"file": str(path), "timezone": "UTC", "critical_column": "critical_kw", "outage_hours": 4}
    keys = {"site": site, "tariff": {"buy": 0.2, "sell": 0}, "battery": BATTERY, "site_scale": 2}
    found = sweep.solve(**keys)
    assert found.outcomes["outage_load_kwh"].item() == approx(40)
    assert "unread_columns" not in [each.code for each in found.findings]
    frame.assign(critical_kw=21.0).to_csv(path)
    with pytest.raises(InputError, match=r"has 21 kW at .* where the load is 20"):
        sweep.solve(**keys)


@pytest.mark.parametrize(
    ("site", "grid", "words"),
    [
        ({"critical_share": 1.2}, {}, "critical_share"),
        ({"outage_hours": 9000}, {}, "covers only 8760 hours"),
        ({"outage_hours": None}, {}, "Add its length"),
        ({"outage_hours": None, "critical_share": None}, {"generator": "g"}, "runs only in outages"),
    ],
)
def test_bad_input_is_refused(site, grid, words):
    with pytest.raises(InputError, match=words):
        load_study(study(site, **grid))


def test_a_limit_on_a_missing_outcome_names_its_keys(tmp_path_factory):
    store = store_of("fleet", tmp_path_factory)
    with pytest.raises(InputError, match="outage_hours and critical_share"):
        sweep.size(store, limits="outage_survival>=0.9")
    with pytest.raises(InputError, match="the results have none"):
        sweep.economics(store, outages_per_year=1, lost_load_per_kwh=5)


def test_the_report_shows_the_curve_and_the_map(ageing):
    report = sweep.report(ageing, limits="outage_survival>=0.9", stored=True, out=None)
    assert {"survival", "survival map"} <= report.figures.keys()
    assert report.headline.startswith("To ride through outages, buy")
