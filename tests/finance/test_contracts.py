"""Offtakes, loans that are sized by cover, incentives and yearly credits."""

import json

import numpy as np
import pytest
from pytest import approx

import sweep
from sweep import FindingWarning, InputError
from sweep.study.file.load import load_study
from tests.finance.test_cash_flows import figures, project
from tests.finance.test_project_years import curve
from tests.results import YEAR, run

TOLL = {"offtake_price": 200.0, "offtake_years": 2.0, "offtake_share": 1.0}
LOAN = {"debt_rate": 0.1, "debt_years": 3}


def test_a_toll_is_neither_derated_nor_faded_and_grows_only_by_its_own_rate():
    results = project(terms=TOLL | {"offtake_growth": 0.05}, rated_years=3.0)
    flows = sweep.cash_flow(results, derating=0.5, battery_derating=0.8, fade=0.5, escalation=1 / 3)
    assert flows["saving"][1:].tolist() == approx([200, 210, 300 * 0.4 * 0.25 * (4 / 3) ** 2])
    assert flows["guaranteed"][1:].tolist() == approx([200, 210, 0])


def test_a_floor_pays_in_the_poor_year_and_shares_the_good_one():
    results = curve(100, 400, rated_years=2.0).assign_coords(
        TOLL | {"offtake_upside": 0.7, "offtake_share": 0.6}
    )
    flows = sweep.cash_flow(results, price_years="in_order")
    assert flows["saving"][1:].tolist() == approx([0.6 * 200 + 0.4 * 100, 0.6 * 340 + 0.4 * 400])
    with pytest.warns(FindingWarning) as caught:
        sweep.economics(results)
    assert "floor_on_mean_year" in {each.message.finding.code for each in caught}


def test_an_offtake_ends_with_its_battery_and_says_so():
    with pytest.warns(FindingWarning, match="longer than a battery"):
        flows = sweep.cash_flow(project(terms=TOLL, rated_years=1.5))
    assert flows["saving"][1:].tolist() == approx([200, 100])


def test_each_derating_cuts_only_its_own_part():
    results = project(
        600.0, {"rated_solar_kw": 1.0, "solar_years": 10.0}, solar_gain=200 / 12, ancillary_revenue=25.0
    )
    found = figures(results, derating=0.9, battery_derating=0.5, ancillary_derating=0.2)
    assert found["saving"] == approx(0.9 * (200 + 0.5 * (100 + 0.2 * 300)))


@pytest.mark.parametrize("name", ["sculpted", "capped_at_60_percent"])
def test_sams_sculpted_debt_to_the_cent(shared, name):
    case = json.loads((shared / "data/finance/sam_sculpted_debt.json").read_text())[name]
    given, sam = case["inputs"], case["outputs"]
    results = project(given["revenue"], capital_cost=given["cost"], rated_years=np.nan)
    assumptions = {
        "project_years": len(sam["cf_debt_balance"]) - 1,
        "escalation": given["revenue_growth"],
        "upkeep": given["om"] / given["cost"],
        "upkeep_escalation": given["om_growth"],
        "dscr": given["dscr"],
        "debt_rate": given["rate"],
        "debt_years": given["tenor"],
    }
    assumptions |= {"debt_share": given["cap_percent"] / 100} if given.get("cap_percent") else {}
    flows, found = sweep.cash_flow(results, **assumptions), figures(results, **assumptions)
    assert found["debt"] == approx(sam["size_of_debt"], abs=0.005)
    assert found["debt_cover"] == approx(sam["min_dscr"], abs=1e-6)
    assert -flows["interest"].to_numpy() == approx(sam["cf_debt_payment_interest"], abs=0.005)
    assert -(flows["interest"] + flows["loan"])[1:].to_numpy() == approx(
        sam["cf_debt_payment_total"][1:], abs=0.005
    )
    assert flows["loan"].cumsum().to_numpy() == approx(sam["cf_debt_balance"], abs=0.005)


def test_guaranteed_earnings_carry_more_debt_and_a_losing_year_pays_nothing():
    results = curve(400, 400, 50, rated_years=3.0).assign_coords(TOLL | {"offtake_share": 0.5})
    terms = {"price_years": "in_order", "upkeep": 0.06, "contracted_dscr": 1.25, **LOAN}
    flows = sweep.cash_flow(results, dscr=2, **terms)
    payment = 80 / 1.25 + 160 / 2  # a third of the revenue of 300 is guaranteed, and 240 are left
    assert -(flows["loan"] + flows["interest"])[1:].to_numpy() == approx([payment, payment, 0], abs=1e-9)
    assert flows["loan"][0] == approx(payment / 1.1 + payment / 1.21)
    assert flows["debt_cover"][1:3].tolist() == approx([240 / payment] * 2) and np.isnan(
        flows["debt_cover"][3]
    )
    assert sweep.cash_flow(results, **terms)["loan"][0] == approx(64 / 1.1 + 64 / 1.21)


def test_a_loan_never_exceeds_the_investment_and_the_projects_rate_ignores_it():
    plain, sized = figures(project()), figures(project(), dscr=1.5, **LOAN)
    assert sized["project_irr"] == approx(plain["irr"]) == plain["project_irr"] and plain["debt"] == 0
    assert sized["irr"] > sized["project_irr"] and sized["debt_cover"] == approx(1.5)
    assert figures(project(3000.0), dscr=1.5, **LOAN)["debt"] == approx(1000)
    assert figures(project(), dscr=1.5, debt_share=0, **LOAN)["debt"] == 0


def test_the_break_even_price_holds_under_a_loan_that_depends_on_the_price():
    terms = {
        "dscr": 1.2,
        "debt_share": 0.7,
        "debt_rate": 0.04,
        "debt_years": 8,
        "upkeep": 0.03,
        "tax_rate": 0.2,
    }
    cost = 2 * figures(project(), **terms)["break_even_per_kwh"]
    assert figures(project(capital_cost=cost), **terms)["npv"] == approx(0, abs=1e-5)


def test_an_incentive_follows_the_energy_is_taxed_and_does_not_grow():
    terms = {"battery_incentive": 0.1, "battery_incentive_years": 2.0}
    results = project(terms=terms, throughput_kwh=1000 / 12, rated_years=3.0)
    flows = sweep.cash_flow(results, fade=0.1, escalation=0.5, derating=0.5, tax_rate=0.25)
    assert flows["incentive"].tolist() == approx([0, 100, 90, 0]) and flows["tax"][1] == approx(-0.25 * 250)


def shop(**tables):
    solar = {"base": "synthetic-roof", "cost_per_kw": 1000, "solar_life_years": 20} | tables.pop("solar", {})
    battery = {"base": "commercial-200kwh"} | tables.pop("battery", {})
    grid = {"site": "synthetic-office", "tariff": "t", "solar": "s", "solar_kw": 400, "battery": "b"}
    tariff = {"buy": 0.2, "sell": 0.05, "export_limit_kw": 20, "curtail": True, "currency": "USD"}
    return (
        YEAR
        | tables
        | {"solar": {"s": solar}, "battery": {"b": battery}, "tariff": {"t": tariff}}
        | {"grid": grid | tables.get("grid", {})}
    )


def test_each_asset_has_its_own_credit_and_incentive_and_spilled_solar_earns_none(tmp_path):
    solar = {"incentive_per_kwh": 0.03, "incentive_years": 10, "tax_credit": 0.1}
    battery = {"incentive_per_kwh": 0.05, "incentive_years": 1, "tax_credit": [0, 0.1, 0.2]}
    store = run(shop(solar=solar, battery=battery), tmp_path / "s.zarr")
    flows, steps = sweep.cash_flow(store), sweep.dispatch(store)
    hours = (steps.index[1] - steps.index[0]).seconds / 3600
    used_kwh = (steps["new_solar_kw"] * (1 - steps["spilled_kw"] / steps["pv_kw"])).sum() * hours
    assert 0 < used_kwh < 0.99 * steps["new_solar_kw"].sum() * hours
    given_kwh = -steps["power_kw"].clip(upper=0).sum() * hours
    assert flows["incentive"][1:3].tolist() == approx(
        [0.03 * used_kwh + 0.05 * given_kwh, 0.03 * used_kwh * 0.995]
    )
    of_battery = -flows["investment"][0] - 400_000
    assert flows["tax_credit"][1:5].tolist() == approx([40_000, 0.1 * of_battery, 0.2 * of_battery, 0])


def test_offtakes_are_designs_that_need_no_solve(tmp_path, monkeypatch):
    study = YEAR | {"grid": {"market": "synthetic-solar", "battery": "grid-4mwh", "energy_kwh": [2000, 4000]}}
    store = run(study, tmp_path / "s.zarr")
    gains = sweep.open_results(store)["gain"].values
    offtake = {"toll": {"per_kw_year": 500, "term_years": 10}, "poor": {"base": "toll", "per_kw_year": 1}}
    monkeypatch.setattr("sweep.engine.driver.Driver.__init__", lambda *_: pytest.fail("a cell was solved"))
    run(study | {"offtake": offtake, "grid": study["grid"] | {"offtake": ["none", "toll", "poor"]}}, store)
    assert (sweep.open_results(store)["gain"].sel(offtake="toll").values == gains).all()
    table = sweep.size(store, stored=True, top=6)
    assert table["offtake"].tolist() == ["toll", "toll", "none", "none", "poor", "poor"]
    assert "toll pays 500 USD per kW" in table.attrs["notes"][0]
    between = sweep.cash_flow(store, energy_kwh=3000, offtake="toll", term_years=2)
    assert between["guaranteed"][1:4].astype(bool).tolist() == [True, True, False]


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"finance": {"dscr": 1.3, "debt_years": 5}}, "finance.dscr takes a loan, but debt_rate is missing"),
        ({"finance": {"contracted_dscr": 1.3, "debt_rate": 0.05}}, "debt_years is missing"),
        ({"finance": {"dscr": 0.7}}, "at least 1"),
        ({"battery": {"tax_credit": 30}}, "Did you mean 0.3"),
        ({"battery": {"tax_credit": [0.6, 0.6]}}, "add up to 1.2"),
        ({"solar": {"incentive_per_kwh": 0.1}}, "Add incentive_years"),
        ({"offtake": {"o": {"per_kw_year": 9}}, "grid": {"offtake": "o"}}, "offtake.o.term_years is missing"),
        (
            {
                "offtake": {"o": {"per_kw_year": 9, "term_years": 5, "upside_share": 70}},
                "grid": {"offtake": "o"},
            },
            "Did you mean 0.7",
        ),
        ({"grid": {"offtake": "toll"}}, "such a offtake|such an offtake"),
        ({"grid": {"term_years": [5, 7]}}, "Add grid.offtake"),
    ],
)
def test_bad_terms_are_refused_by_name(tables, message):
    with pytest.raises(InputError, match=message):
        load_study(shop(**tables))
