"""A case gets the same answer alone and in any company, under any name, and with all that the run knew."""

import html
import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from typer.testing import CliRunner

import sweep
from sweep.cli import app
from sweep.decide.wear import price_at
from tests.results import run

pytestmark = pytest.mark.filterwarnings("ignore:The results cover only")

HOURS = pd.date_range("2025-01-01", "2025-01-15", freq="h", tz="UTC", inclusive="left")
BATTERY = {
    "energy_kwh": 10,
    "power_kw": 5,
    "cost_per_kwh": 150,
    "cycle_life": 3000,
    "calendar_life_years": 20,
}


def markets(count):
    random, day = np.random.default_rng(5), np.sin(np.arange(len(HOURS)) * np.pi / 12)
    prices = {
        f"n{n}": 100 + random.uniform(10, 90) * day + random.normal(0, 25, len(HOURS)) for n in range(count)
    }
    return {name: {"data": pd.Series(each, HOURS), "currency": "USD"} for name, each in prices.items()}


def trading(count, **grid):
    tables = markets(count)
    return {
        "market": tables,
        "battery": {"b": BATTERY},
        "grid": {"market": list(tables), "battery": "b"} | grid,
    }


@pytest.fixture(scope="module")
def nodes(tmp_path_factory):
    return sweep.open_results(run(trading(120), tmp_path_factory.mktemp("nodes") / "s.zarr"))


def test_a_discount_rate_gets_the_same_answer_as_one_of_101(nodes):
    one, rates = nodes.isel(market=0), [step / 1000 for step in range(20, 121)]
    among = sweep.size(one, discount_rate=rates).set_index("discount_rate")
    for rate in (0.02, 0.07, 0.12):
        alone = sweep.size(one, discount_rate=rate).iloc[0]
        assert (
            alone["wear_per_kwh"] == among["wear_per_kwh"][rate] > 0
            and alone["remarks"] == among["remarks"][rate]
        )
        assert alone["npv"] == among["npv"][rate] > sweep.size(one, discount_rate=rate, stored=True)["npv"][0]


def test_a_node_gets_the_same_answer_alone_among_others_and_as_a_choice(nodes):
    apart, chosen = sweep.size(nodes).set_index("market")["npv"], sweep.size(nodes, choose="market", top=3)
    assert chosen["market"].tolist() == apart.nlargest(3).index.tolist()
    assert chosen["npv"].tolist() == apart.nlargest(3).tolist()
    assert "unequal_lives" not in {each.code for each in sweep.decide(nodes).findings}  # no node has rivals
    assert sweep.size(nodes.sel(market="n119"))["npv"][0] == apart["n119"]


def test_the_wear_price_is_as_good_as_any_rung_of_the_ladder(nodes, tmp_path):
    rungs = sorted({price_at(rung) for rung in range(-80, -8)})
    swept = sweep.economics(run(trading(6, wear_per_kwh=rungs), tmp_path / "s.zarr"))["npv"]
    found = sweep.size(nodes.isel(market=slice(6)))
    assert set(found["wear_per_kwh"]) <= set(rungs)
    # Within an octave the search only climbs, so it can stop at a ripple of the NPV: 0.2 % of the cost.
    assert found["npv"].tolist() == approx(swept.max("wear_per_kwh").values, abs=3)


def test_a_market_is_day_ahead_by_its_kind_and_never_by_its_name(tmp_path):
    (table,) = markets(1).values()
    tables = {
        "albany": table,
        "damascus": table,
        "rt": table | {"kind": "day-ahead"},
        "dam": table | {"kind": "real-time"},
    }
    study = {"market": tables, "battery": {"b": BATTERY | {"cost_per_kwh": 1500, "cycle_life": 1e5}}}
    store = run(study | {"grid": {"market": list(tables), "battery": "b"}}, tmp_path / "s.zarr")
    results = sweep.open_results(store)
    subsidy = 1 - 0.9 * float(sweep.economics(results)["break_even_per_kwh"][0]) / 1500
    made = {name: sweep.report(results.sel(market=name), subsidy=subsidy) for name in tables}
    doubted = "The best design, 10 kWh and 5 kW, pays only with perfect foresight"
    assert [each.headline for each in made.values()] == [doubted, doubted, "Buy 10 kWh and 5 kW", doubted]
    assert ["It is not known whether" in each.html for each in made.values()] == [True, True, False, False]


def everywhere(store, tmp_path):
    """The words of each kind of answer."""
    with pytest.warns(sweep.FindingWarning) as caught:
        sweep.size(store)
    printed = CliRunner().invoke(app, ["size", str(store)]).output
    summary = pd.read_excel(sweep.workbook(store, tmp_path / "out.xlsx"), engine="openpyxl")["Summary"]
    page = html.unescape(sweep.report(store).html.split("<script")[0])
    return [
        " ".join(" ".join(map(str, each)).split())
        for each in ([w.message for w in caught], [printed], summary, [page])
    ]


def at_a_site(tariff, **grid):
    load = pd.DataFrame({"load_kw": 100.0 + 62 * (HOURS.hour == 18)}, HOURS)
    return {
        "site": {"s": {"data": load}},
        "tariff": tariff,
        "battery": {"b": BATTERY},
        "grid": {"site": "s", "tariff": list(tariff), "battery": "b"} | grid,
    }


@pytest.mark.parametrize("rate", [0.05, 0.5])
def test_a_tariff_whose_range_the_site_misses_is_left_out_unless_asked_for(rate, tmp_path):
    always = [[0] * 24] * 12
    record = {"label": "big", "peakkwcapacitymin": 500, "energyratestructure": [[{"rate": rate}]]}
    (tmp_path / "big.json").write_text(
        json.dumps(record | {"energyweekdayschedule": always, "energyweekendschedule": always})
    )
    study = at_a_site(
        {"big": {"urdb": tmp_path / "big.json"}, "small": {"buy": 0.2, "sell": 0, "currency": "USD"}}
    )
    with pytest.warns(sweep.FindingWarning, match="at least 500 kW"):
        store = run(study, tmp_path / "s.zarr")  # which is quiet
    assert [each.count("range of sizes it misses: big") for each in everywhere(store, tmp_path)] == [1] * 4
    assert set(sweep.decide(store).table["tariff"]) == {"small"}
    asked = sweep.decide(store, within="tariff")
    assert " ".join(map(str, asked.findings)).count("is for at least 500 kW") == 1
    with pytest.warns(sweep.FindingWarning, match="at least 500 kW"):
        sweep.economics(store)


def test_a_controller_that_cannot_see_the_tiers_does_not_condemn_the_battery(tmp_path):
    tiers = {"tiers": [{"up_to_kw": 50, "rate": 0}, {"rate": 40}]}
    study = at_a_site({"t": {"buy": 0.1, "sell": 0, "demand": {"peak": tiers}}}, control="stochastic")
    for said in everywhere(run(study, tmp_path / "s.zarr"), tmp_path):
        assert said.count("does not weigh all of it") == 1 and "at any price" not in said
