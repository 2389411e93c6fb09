import numpy as np
import pandas as pd
import pytest

from sweep.model.errors import InputError
from sweep.model.outcomes import Status
from sweep.operate.evaluate import evaluate
from sweep.operate.mpc.control import tier_rate
from sweep.operate.mpc.plans import plans_of
from sweep.operate.solver_choice import choose_method
from sweep.solve.kernel.meter import meter_of
from sweep.solve.monthly.terms import terms_of
from sweep.study.file.load import load_study
from tests.operate.mpc.studies import PORTFOLIO, SERVICES, ZONE, actions, inputs, outcomes, planning_on, study

BY_PROGRAM = ("portfolio",)
EVERYTHING = {
    "tariff": {
        "demand_rate": 3,
        "import_limit_kw": 5,
        "export_limit_kw": 1,
        "pf_limit": 0.9,
        "reactive_share": 2,
    },
    "site": SERVICES["reserve"]["site"],
    "grid": {"friction": 0.9, "converter_ratio": 0.6},
}


def pace(name):
    """HiGHS takes a hundredth of a second for each plan, so it makes fewer."""
    return {"replan_minutes": 960} if name in BY_PROGRAM else {}


def paid(found):
    return (found["bill"] + found["wear_cost"]).sum()


@pytest.mark.parametrize(
    ("forecast", "service", "grid"),
    [
        *((forecast, EVERYTHING, {}) for forecast in ("arma", "arima", "persistence", "given")),
        ("arma", {}, {}),
        ("arma", EVERYTHING, {"pf_mode": "hard", "replan_minutes": 120, "lookahead_hours": 60}),
        ("arma", SERVICES["ratchet"], {"replan_minutes": 480, **PORTFOLIO}),
    ],
)
def test_later_inputs_change_no_earlier_action(forecast, service, grid):
    change = pd.Timestamp("2025-02-01 05:00", tz=ZONE)
    (price, site), (other_price, other_site) = inputs(site_minutes=30), inputs(seed=1, site_minutes=30)
    changed = (
        pd.concat([old[old.index < change], 3 * new[new.index >= change]])
        for old, new in ((price, other_price), (site, other_site))
    )
    documents = [study(*each, service, forecast=forecast, **grid) for each in ((price, site), changed)]
    if forecast == "given":
        documents = [planning_on(each, market=other_price, site=other_site) for each in documents]
    before, after = map(actions, documents)
    pd.testing.assert_frame_equal(
        before[before.index < change], after[after.index < change], check_exact=True
    )
    assert not before.equals(after)


@pytest.mark.parametrize("end_charge", ["initial", "free"])
@pytest.mark.parametrize("name", SERVICES)
def test_a_perfect_forecast_to_the_end_is_optimal_and_no_other_is_better(name, end_charge):
    def run(**grid):
        return outcomes(study(*inputs(), SERVICES[name], horizon="whole", end_charge=end_charge, **grid))

    best = run(control="foresight")
    perfect = run(forecast="perfect", lookahead_hours=48, **pace(name))
    # The kernels close non-convex windows with demand charges to 1e-4 of the bill, and all else to rounding.
    assert paid(perfect) == pytest.approx(paid(best), rel=1e-4 if name == "demand" else 1e-6)
    assert perfect["foresight_gain"] == pytest.approx(best["gain"])
    assert not perfect["limit_breaches"].any()
    for grid in [pace(name)] if name in BY_PROGRAM else [{}, {"lookahead_hours": 2}, {"replan_minutes": 720}]:
        found = run(**grid)
        assert paid(found) > paid(best) or found["limit_breaches"].any()


def test_a_perfect_forecast_earns_the_backup_reward_as_foresight_does():
    service = {"site": {"outage_probability": [0.0, 0.5], "backup_weight": 0.1}}
    best, perfect = (
        actions(study(*inputs(), service, horizon="whole", **grid))
        for grid in ({"control": "foresight"}, {"forecast": "perfect", "lookahead_hours": 48})
    )
    assert perfect.to_numpy() == pytest.approx(best.to_numpy(), abs=1e-9)
    assert not np.allclose(best, actions(study(*inputs(), control="foresight", horizon="whole")))


def test_loss_of_opportunity_is_measured_against_the_same_settings():
    found, best = (outcomes(study(*inputs(), control=each, horizon="day")) for each in ("mpc", "foresight"))
    assert found["foresight_gain"] == pytest.approx(best["gain"])
    assert found["loss_of_opportunity"] == pytest.approx(1 - found["gain"] / best["gain"])


@pytest.mark.parametrize("name", ["adders", "demand", "contract"])
def test_the_kernels_and_highs_control_alike(name):
    price, site = inputs()
    kernel, highs = (
        outcomes(study(price.abs() + 1, site, SERVICES[name], replan_minutes=240, solver=solver))
        for solver in ("kernel", "highs")
    )
    assert kernel["bill"] == pytest.approx(highs["bill"], rel=1e-6)


@pytest.mark.parametrize(
    ("tariff", "grid"),
    [
        ({}, {"lookahead_hours": 1}),
        ({}, {"lookahead_hours": 5, "friction": 0.9}),
        ({}, {"solver": "highs", "lookahead_hours": 12, "replan_minutes": 720}),
        (
            {"energy_tiers": [{"tiers": [{"up_to_kwh": 1e6, "adder": 0.1}, {"adder": 0.2}]}]},
            {"lookahead_hours": 12, "replan_minutes": 720},
        ),
    ],
)
def test_on_a_flat_price_only_the_free_end_of_the_span_empties_the_battery(tariff, grid):
    price, site = inputs()
    stored = actions(
        study(0 * price + 50, 0 * site + [2, 0, 0], {"tariff": tariff}, end_charge="free", **grid)
    )
    assert stored[:"2025-02-01 11:00"].abs().max().item() < 1e-9
    assert stored.sum().item() == pytest.approx(-4)


def test_where_export_is_worth_less_a_flat_price_is_no_reason_to_hold_charge():
    price, site = inputs()
    stored = actions(study(0 * price + 50, 0 * site + [2, 0, 0], {"tariff": {"sell": 0}}, end_charge="free"))
    assert stored[:2].sum().item() == pytest.approx(-4)


def test_a_battery_that_guards_a_limit_refills_for_what_was_not_forecast():
    price, site = inputs()
    site = 0 * site + [2, 0, 0]
    site.loc["2025-01-31 18:00", "load_kw"] = 7
    service = {"tariff": {"import_limit_kw": 4}, "battery": {"initial_charge": 0.1}}
    assert not outcomes(study(0 * price + 50, site, service))["limit_breaches"].any()


@pytest.mark.parametrize("grid", [{}, {"c_rate": 0.1}, {"self_discharge_per_hour": 0.02}])
def test_a_short_look_ahead_still_ends_at_the_initial_charge(grid):
    found = outcomes(study(*inputs(), lookahead_hours=2, horizon="whole", **grid))
    assert not found["limit_breaches"].any()
    assert found["gain"].sum() < found["foresight_gain"].sum()


def test_a_given_forecast_is_planned_on_and_the_market_settles():
    price, _ = inputs()
    hours = price.index.hour
    actual, ahead = 0 * price + 50 + 20 * (hours == 20), 0 * price + 50 + 100 * (hours == 20)
    grid = {"initial_charge": 0.1, "end": "2025-02-01"}
    found = outcomes(planning_on(study(actual, **grid), market=ahead))
    assert found["gain"] == pytest.approx(5 * (0.070 * 0.95 - 0.050 / 0.95))
    # A forecast without the peak leaves the battery empty when it comes.
    assert outcomes(planning_on(study(actual, **grid), market=0 * price + 50))["gain"] == pytest.approx(0)


def test_a_given_forecast_that_is_right_equals_the_perfect_one():
    price, site = inputs(site_minutes=30)
    finer = price.resample("15min").ffill()[:-1] + np.resize([5, -5], 4 * len(price) - 4)
    given = outcomes(planning_on(study(price, site, EVERYTHING, site_scale=0.8), market=finer, site=site))
    perfect = outcomes(study(price, site, EVERYTHING, site_scale=0.8, forecast="perfect"))
    assert given["bill"] == pytest.approx(perfect["bill"], rel=1e-6)


def test_a_published_tariff_is_never_forecast():
    tariff = {
        "buy": {"night": 0.1, "otherwise": 0.3},
        "sell": "buy",
        "periods": {"night": {"hours": "00:00-06:00"}},
    }
    found = outcomes(study(*inputs(), {"tariff": tariff}, horizon="whole"))
    assert found["gain"].sum() == pytest.approx(found["foresight_gain"].sum())


def test_plans_follow_the_local_clock():
    price, _ = inputs(first="2025-10-24", days=5)
    document = study(
        price, start="2025-10-25T06:00", end="2025-10-28", forecast="perfect", replan_minutes=1440
    )
    plans = plans_of(load_study(document).scenario(0))
    assert plans.starts.tolist() == [0, 18, 43, 67]
    assert plans.stops.tolist() == [24, 43, 67]


def test_the_method_follows_what_the_kernels_can_state():
    for name, service in SERVICES.items():
        method = choose_method(load_study(study(*inputs(), service)).scenario(0))
        assert method.solver == ("highs" if name in BY_PROGRAM else "kernel")
    with pytest.raises(InputError, match="the control has no foresight"):
        load_study(study(*inputs(), solver="threshold"))


def test_a_cycle_budget_and_an_empty_portfolio():
    found = outcomes(study(*inputs(), cycle_budget=200))
    assert 0 < found["cycles"].sum() * 365 / 2 <= 200
    empty = outcomes(study(*inputs(), count={"unit": 0}))
    assert empty["foresight_gain"].tolist() == empty["gain"].tolist() == [0, 0]


def test_a_battery_that_leaks_faster_than_it_charges_is_infeasible():
    cells = evaluate(load_study(study(*inputs(), c_rate=0.001, self_discharge_per_hour=0.2)).scenario(0))
    assert (cells.status == Status.INFEASIBLE).all()
    assert "self-discharge" in cells.reasons[0]


@pytest.mark.parametrize(("kwh", "kw", "rate"), [(15, 2, 0.0), (25, 2, -0.05), (25, 3, 0.0)])
def test_the_tier_that_a_month_has_reached_follows_its_hours_of_use(kwh, kw, rate):
    tiers = [{"up_to_kwh_per_kw": 310, "adder": 0}, {"adder": -0.05}]  # 10 hours in one day of January
    price, site = inputs()
    service = {"tariff": {"buy": 0.2, "sell": 0, "energy_tiers": [{"tiers": tiers}]}}
    scenario = load_study(study(price, site.assign(pv_kw=0.0, load_kw=2.0), service)).scenario(0)
    terms = terms_of(scenario)
    so_far = np.full(len(terms.quantities), float(kw))
    so_far[terms.terms["energy"]] = kwh
    assert tier_rate(meter_of(scenario.connection), terms, so_far, 2, 8) == pytest.approx(rate)
