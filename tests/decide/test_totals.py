import dask
import numpy as np
import pytest
from pytest import approx

import sweep
from sweep import InputError
from sweep.model.outcomes import Status
from tests.results import made_up


def test_each_outcome_combines_as_declared():
    results = made_up(
        months=2,
        gain=("month", [10.0, 30.0]),
        foresight_gain=("month", [40.0, 40.0]),
        loss_of_opportunity=("month", [0.9, 0.9]),
        peak_kw=("month", [7.0, 5.0]),
        pf_min=("month", [0.7, 0.5]),
        pf_mean=("month", [1.0, 0.41]),
        load_kwh=("month", [100.0, 300.0]),
        self_sufficiency=("month", [1.0, 0.2]),
    )
    found = sweep.totals(results, per_year=False)
    expected = {"gain": 40, "peak_kw": 7, "pf_min": 0.5, "pf_mean": (31 + 28 * 0.41) / 59}
    expected |= {"self_sufficiency": 0.4, "loss_of_opportunity": 0.5, "hours": 59 * 24}
    assert {name: float(found[name]) for name in expected} == approx(expected)


def test_a_month_without_load_does_not_spoil_self_sufficiency():
    results = made_up(months=2, load_kwh=("month", [0.0, 5.0]), self_sufficiency=("month", [np.nan, 0.2]))
    assert sweep.totals(results, per_year=False)["self_sufficiency"] == approx(0.2)


@pytest.mark.parametrize("status", [Status.PENDING, Status.INFEASIBLE, Status.FAILED, Status.UNPROVEN])
def test_one_bad_month_leaves_no_total_even_where_numbers_were_written(status):
    results = made_up({"c_rate": [1.0, 2.0]}, peak_kw=3.0)
    results["status"][1, 4] = status
    found = sweep.totals(results)
    assert found["status"].values.tolist() == [Status.SOLVED, status]
    for name in ("bill", "peak_kw"):
        assert found[name].isnull().values.tolist() == [False, status != Status.UNPROVEN]


@pytest.mark.parametrize(("start", "months"), [("2024-01-01", 12), ("2023-07-01", 12), ("2024-01-01", 24)])
def test_whole_years_are_not_stretched_or_warned_of(start, months):
    found = sweep.totals(made_up(start=start, months=months))
    assert found["gain"] == 300
    assert found["gain"].attrs["units"] == "USD/year"


def test_one_day_is_annualised_with_twelve_demand_charges_and_a_warning():
    results = made_up(
        months=1, hours=("month", [24.0]), gain=32.0, demand_gain=30.0, baseline_bill=110.0, demand_cost=70.0,
        foresight_gain=64.0,
    )  # fmt: skip
    with pytest.warns(UserWarning, match="only 24 hours and are annualised"):
        found = sweep.totals(results)
    assert found["gain"] == approx(2 * 365 + 30 * 12)
    assert found["bill"] == approx(8 * 365 + 70 * 12)
    assert found["baseline_bill"] == approx(10 * 365 + 100 * 12)
    assert found["foresight_gain"] == approx(2 * found["gain"].item())


def test_parts_of_a_gain_that_cancel_do_not_inflate_the_foresight_gain():
    results = made_up(months=1, hours=("month", [24.0]), gain=0.01, demand_gain=-10.0, foresight_gain=50.0)
    with pytest.warns(UserWarning, match="annualised"):
        assert sweep.totals(results)["foresight_gain"] == approx(50 * 365)


@pytest.mark.parametrize("foresight_gain", [1e-13, -5.0])
def test_no_share_is_lost_of_a_gain_that_is_none(foresight_gain):
    results = made_up(gain=-10.0, foresight_gain=foresight_gain, loss_of_opportunity=np.nan)
    assert sweep.totals(results)["loss_of_opportunity"].isnull()


def test_a_contract_fee_is_not_silently_lost_with_the_store(contract):
    results = sweep.open_results(contract)
    with pytest.warns(UserWarning, match="3 days"), pytest.warns(UserWarning, match="daily contract fee"):
        sweep.totals(results.where(results["contract_kva"] > 7))


def test_a_year_that_touches_thirteen_months_has_twelve_demand_charges():
    hours = made_up(months=13)["hours"].values.copy()
    hours[[0, -1]] = 17 * 24, 14 * 24
    found = sweep.totals(made_up(months=13, hours=("month", hours), gain=30.0, demand_gain=30.0))
    assert found["gain"] == approx(360)


def test_a_contract_fee_is_annualised_by_the_day_beside_a_demand_charge(contract):
    results = sweep.open_results(contract)
    with pytest.warns(UserWarning, match="3 days"):
        found, narrowed = sweep.totals(results), sweep.totals(results.sel(tariff="both", contract_kva=10.35))
    assert found["demand_cost"].sel(tariff="madeira-single").values == approx([0.3040 * 365, 0.4478 * 365])
    assert narrowed["demand_cost"].values == approx(0.4532 * 365 + 12 * 5 * narrowed["peak_kw"].values)
    assert found["gain"].values == approx((found["baseline_bill"] - found["bill"]).values)
    assert np.ptp(found["baseline_bill"].values, axis=1) == approx(0, abs=1e-9)


def test_a_single_selected_month_keeps_its_own_hours():
    with pytest.warns(UserWarning, match="28 days"):
        assert sweep.totals(made_up().sel(month="2025-02-01"))["gain"] == approx(25 * 365 / 28)


def test_money_is_converted_only_at_given_rates():
    results = made_up({"market": ["a", "b"]}, currency=("market", ["EUR", "USD"]), cost_currency="GBP")
    assert sweep.totals(results)["gain"].attrs["units"] == "currency/year"
    found = sweep.totals(results, currency="USD", rates={"EUR": 2, "GBP": 3})
    assert found["gain"].values.tolist() == [600, 300]
    assert (found["capital_cost"] == 3000).all() and (found["cycles"] == 120).all()
    with pytest.raises(InputError, match="no rate for GBP"):
        sweep.totals(results, currency="USD", rates={"EUR": 2})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rates": {"EUR": 1.1}}, "Give currency too"),
        ({"currency": "usd"}, "three capital letters"),
        ({"currency": "USD", "rates": {"EUR": -1}}, "the rate of EUR"),
        ({"currency": "USD", "rates": {"USD": 2}}, "the rate of USD"),
        ({"currency": "USD", "rates": 1.08}, "rates is 1.08"),
    ],
)
def test_bad_rates(options, message):
    with pytest.raises(InputError, match=message):
        sweep.totals(made_up(), **options)


def test_a_scenario_masked_with_where_has_no_total():
    results = made_up({"c_rate": [1.0, 2.0]})
    assert sweep.totals(results.where(results["c_rate"] > 1))["gain"].values == approx(
        [np.nan, 300], nan_ok=True
    )


def test_what_is_not_monthly_results_is_refused():
    results = made_up({"c_rate": [1.0]})
    for wrong, message in (
        (results["gain"], "not a DataArray"),
        (sweep.totals(results), "has no month"),
        (results.drop_vars("capital_cost"), "has no capital_cost"),
        (results.sel(c_rate=slice(5, 6)), "empty along c_rate"),
    ):
        with pytest.raises(InputError, match=message):
            sweep.totals(wrong)


def test_totals_and_economics_read_no_outcome_until_asked():
    def refuse(*_, **__):
        raise AssertionError("computed")

    results = made_up({"c_rate": [1.0, 2.0]}, peak_kw=1.0, pf_mean=1.0)
    lazy = results.assign(
        {name: each.variable.chunk({"c_rate": 1, "month": 5}) for name, each in results.items()}
    )
    with dask.config.set(scheduler=refuse):
        found = sweep.economics(lazy, discount_rate=[0.03, 0.05])
    assert found.compute().equals(sweep.economics(results, discount_rate=[0.03, 0.05]))
