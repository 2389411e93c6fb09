"""The cash-flow model on made-up gains: against SAM, and on cases that are worked by hand."""

import json

import numpy as np
import pytest
from pytest import approx

import sweep
from sweep import InputError
from tests.results import made_up

SAM_RUNS = range(7)


def project(gain=300.0, terms=None, **given):
    """Results with this yearly gain, a capital cost of 1,000 and a life of 10 years, unless given."""
    return made_up(gain=gain / 12, **given).assign_coords(terms or {})


def figures(results, **assumptions):
    return {name: float(each) for name, each in sweep.economics(results, **assumptions).items()}


@pytest.mark.parametrize("number", SAM_RUNS)
def test_sams_yearly_flows_to_the_cent(shared, number):
    runs = list(json.loads((shared / "data/finance/sam_cash_flows.json").read_text()).values())
    assert len(runs) == len(SAM_RUNS)
    given, sam = runs[number]["inputs"], runs[number]["sam"]
    inflation, year, saving = given["inflation"], given["replace_year"], np.array(given["saving"])
    terms = {
        "battery_tax_credit": given["itc"],
        "battery_bonus": given["bonus"],
        "battery_depreciation": {"none": "", "sl10": "10 years"}.get(
            given["depreciation"], given["depreciation"]
        ),
    }
    terms = {name: value for name, value in terms.items() if value}
    if year:
        price = given["replace_cost"] * (1 + inflation + given["replace_escalation"]) ** (year - 1)
        terms |= {"battery_replace_year": year, "battery_replace_cost": price}
    tax_rate = (given["state_tax"] + (1 - given["state_tax"]) * given["federal_tax"]) * given["savings_taxed"]
    assumptions = {
        "project_years": given["years"],
        "discount_rate": (1 + given["real_discount"]) * (1 + inflation) - 1,
        "upkeep": given["om"] / given["capital"],
        "upkeep_escalation": inflation + given["om_escalation"],
        "tax_rate": tax_rate,
        "salvage": given["salvage_share"],
        **{name: given[name] for name in ("debt_share", "debt_rate", "debt_years")},
    }
    # SAM was given each year's saving, rounded to the cent, and in two runs a jump after the replacement.
    # Ours grow evenly, so what they differ by is added to our flows after tax.
    escalation = (saving[(year or len(saving)) - 1] / saving[0]) ** (1 / ((year or len(saving)) - 1)) - 1
    results = project(saving[0], terms, capital_cost=given["capital"], rated_years=np.nan)
    flows = sweep.cash_flow(results, escalation=escalation, **assumptions)
    extra = np.append(0, saving) - flows["saving"].to_numpy()
    assert np.abs(extra[: (year or given["years"]) + 1]).max() < 1e-6 * saving[0] + 0.02
    assert flows["cash_flow"].to_numpy() + extra * (1 - tax_rate) == approx(sam["after_tax"], abs=0.005)
    assert flows["depreciation"].to_numpy() == approx(sam["depreciation"], abs=0.005)
    assert -flows["interest"].to_numpy() == approx(sam["interest"], abs=0.005)
    assert -(flows["interest"] + flows["loan"]).to_numpy()[1:] == approx(sam["debt_payment"][1:], abs=0.005)
    found = figures(results, escalation=escalation, **assumptions)
    names = {
        "payback": "payback_years",
        "discounted_payback": "discounted_payback_years",
        "min_dscr": "debt_cover",
    }
    names |= {} if year else {"npv": "npv", "irr": "irr"}
    for theirs, ours in names.items():
        if sam.get(theirs) is not None:
            assert found[ours] == approx(sam[theirs], rel=2e-6, abs=0.02 if ours == "npv" else 2e-6), ours


def test_a_worn_battery_is_bought_again_and_its_unused_life_is_credited():
    flows = sweep.cash_flow(project(rated_years=4.5), project_years=10, discount_rate=0)
    assert flows["replacement"].tolist() == [0] * 5 + [-1000, 0, 0, 0, -1000, 0]
    assert flows["salvage"].iloc[-1] == approx(1000 * 3.5 / 4.5) and flows["saving"][1:].tolist() == approx(
        [300] * 10
    )
    cheaper = sweep.cash_flow(
        project(terms={"battery_replace_cost": 600.0}, rated_years=5.0), project_years=10
    )
    assert cheaper["replacement"].sum() == -600 and not cheaper["salvage"].any()


def test_a_battery_that_is_not_renewed_stops_saving():
    flows = sweep.cash_flow(
        project(terms={"battery_renewed": 0.0}, rated_years=2.5), project_years=4, upkeep=0.1
    )
    assert flows["saving"].tolist() == approx([0, 300, 300, 150, 0]) and flows["upkeep"].sum() == approx(-250)


def test_without_project_years_a_replacement_lives_its_own_life_and_fades_anew():
    flows = sweep.cash_flow(project(terms={"battery_replace_year": 2.0}, rated_years=3.0), fade=0.5)
    assert (
        flows["saving"].tolist() == approx([0, 300, 150, 300, 150, 75]) and flows["replacement"][2] == -1000
    )


def test_the_first_year_grows_only_on_request():
    flows = sweep.cash_flow(
        project(), escalation=0.1, upkeep=0.01, upkeep_escalation=0.2, escalate_first_year=True
    )
    assert flows["saving"][1:3].tolist() == approx([330, 363]) and flows["upkeep"][1:3].tolist() == approx(
        [-12, -14.4]
    )


def test_a_rebate_leaves_the_basis_alone_and_a_subsidy_does_not():
    terms = {"battery_rebate": 100.0, "battery_tax_credit": 0.2, "battery_depreciation": "0.75 0.25"}
    flows = sweep.cash_flow(project(terms=terms), subsidy=0.5, tax_rate=0.3)
    assert (flows["investment"][0], flows["tax_credit"][1]) == (-400, 100)
    assert flows["depreciation"][:4].tolist() == approx([0, 337.5, 112.5, 0])


def aged(ageing, **terms):
    """Its gain stays whole down to 80 % of the capacity, and is 75 % at 70 %."""
    shares = dict(zip((f"gain_at_{share}" for share in (90, 80, 70, 60)), (1, 1, 0.75, 0.625), strict=True))
    return project(
        terms={"battery_ageing": ageing} | terms,
        rated_years=3.0,
        **{name: 25 * each for name, each in shares.items()},
    )


def test_later_gains_lie_between_the_solves_at_the_years_mean_capacity():
    flows = sweep.cash_flow(aged("table 1 0.8 0.7 0.5"))
    assert flows["capacity"][1:].tolist() == approx([0.9, 0.75, 0.6])
    assert flows["saving"][1:].tolist() == approx([300, 262.5, 187.5])


def test_a_top_up_buys_what_is_missing_and_the_new_modules_age_too():
    flows = sweep.cash_flow(aged("table 1 0.8 0.7 0.5", battery_top_ups="2", battery_top_up_cost=500.0))
    assert flows["replacement"].tolist() == approx([0, 0, -150, 0])
    assert flows["capacity"][3] == approx((1 + 0.5 + 0.3 * 0.8) / 2)


def test_the_formula_counts_years_and_cycles():
    capacity = sweep.cash_flow(aged("formula 0.02 0.5 0.1 2"))["capacity"]
    ends = [1 - 0.02 * age**0.5 - 0.1 * (0.12 * age) ** 2 for age in range(4)]
    assert capacity[1:].tolist() == approx(np.convolve(ends, [0.5, 0.5], "valid"))


def test_solar_outlives_its_battery_and_degrades():
    solar = {
        "rated_solar_kw": 1.0,
        "solar_cost": 400.0,
        "solar_years": 3.0,
        "solar_degradation": 0.05,
        "solar_upkeep": 7.0,
    }
    gains = {"solar_gain": 10.0, "degraded_solar_gain": 7.0, "degraded_gain": 19.0}
    results = project(terms=solar, rated_years=2.0, **gains)
    flows, found = sweep.cash_flow(results, discount_rate=0), figures(results, discount_rate=0)
    assert flows["saving"].tolist() == approx([0, 300, 300 - 72 / 3, 120 - 36 * 0.0975 / 0.15])
    assert found["solar_npv"] == approx(120 + 108 + flows["saving"][3] - 421)
    assert found["battery_npv"] == approx(180 + 168 - 600) and found["break_even_per_kwh"] == approx(348 / 2)


def test_life_cycle_cost_and_levelised_cost():
    annuity = (1 - 1.07**-10) / 0.07
    found = figures(project(throughput_kwh=100.0), upkeep=0.02)
    assert found["life_cycle_cost"] == approx(1000 + (900 + 20) * annuity)
    assert found["levelised_cost"] == approx((1000 / annuity + 20) / 1200)
    taxed = {"tax_rate": 0.3, "upkeep": 0.02}
    price = figures(project(throughput_kwh=100.0), **taxed)["levelised_cost"]
    assert figures(project(1200 * price), **taxed)["npv"] == approx(0, abs=1e-9)


def test_a_loan_is_repaid_when_cycles_end_the_project_early():
    loan = {"debt_share": 0.5, "debt_rate": 0, "debt_years": 5}
    results = project(rated_cycles=360.0)
    assert sweep.cash_flow(results, **loan)["loan"].tolist() == approx([500, -100, -100, -300])
    assert figures(results, **loan)["debt_cover"] == approx(3)


def test_the_studys_finance_gives_the_defaults_and_arguments_win():
    results = project().assign_attrs(sweep_finance=json.dumps({"discount_rate": 0, "years": [2, 4]}))
    assert sweep.economics(results)["npv"].values == approx([-400, 200])
    assert figures(results, years=None)["npv"] == approx(2000)


@pytest.mark.parametrize(
    ("assumptions", "message"),
    [
        ({"tax_rate": 30}, r"tax_rate is 30; it is a fraction.* Did you mean 0\.3\?"),
        ({"debt_share": 0.5}, "debt_rate is missing"),
        (
            {"debt_share": 0.5, "debt_rate": 0.05, "debt_years": 25, "project_years": 20},
            "lasts only project_years = 20",
        ),
        ({"debt_share": 0.5, "debt_rate": 0.05, "debt_years": 25}, "ends with its life of 10 years"),
        ({"project_years": 2.5}, "project_years is 2.5; expected a valid integer"),
        ({"years": [2, 3]}, "one value of years"),
        ({"market": "x"}, "needs the store"),
    ],
)
def test_bad_assumptions(assumptions, message):
    with pytest.raises(InputError, match=message):
        sweep.cash_flow(project(), **assumptions)


@pytest.mark.parametrize(
    ("results", "assumptions", "message"),
    [
        (project(terms={"battery_depreciation": "macrs5"}), {}, "saves no tax"),
        (aged("table 1 0.9 0.8 0.7"), {"fade": 0.01}, "fade is not applied"),
        (aged("table 1 0.9"), {}, "longer than its capacity_by_year"),
    ],
)
def test_what_is_warned_of(results, assumptions, message):
    with pytest.warns(UserWarning, match=message):
        sweep.economics(results, **assumptions)


def test_a_dropped_term_is_not_taken_for_its_default():
    with pytest.raises(InputError, match="has no battery_tax_credit"):
        sweep.economics(project().assign_attrs(sweep_terms="battery_tax_credit"))


def test_a_lost_outcome_gives_no_figure_under_project_years():
    assert np.isnan(figures(project(cycles=np.nan, rated_cycles=900.0), project_years=20)["npv"])
