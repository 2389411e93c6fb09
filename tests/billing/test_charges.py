"""Each charge beyond plain energy and demand, on a load whose bill can be worked by hand."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from sweep.model.errors import InputError
from sweep.operate.evaluate import evaluate
from sweep.study.file.load import load_study
from tests.builders import in_words, outcome

IDEAL = {"energy_kwh": 10, "power_kw": 5, "charge_efficiency": 1, "discharge_efficiency": 1}
EVENING = {"periods": {"peak": {"hours": "16:00-20:00"}}}


def hours(end="2025-02-01"):
    return pd.date_range("2025-01-01", end, freq="h", tz="UTC", inclusive="left")


def study(tariff, index=None, grid=None, battery=IDEAL, **columns):
    index = hours() if index is None else index
    tables = {
        "site": {"data": pd.DataFrame({"load_kw": 10.0} | columns, index)},
        "tariff": tariff if "urdb" in tariff else {"buy": 0.1, "sell": 0} | tariff,
        "battery": battery,
    }
    named = {kind: {"one": table} for kind, table in tables.items()}
    return load_study(named | {"grid": dict.fromkeys(tables, "one") | (grid or {})})


def results(*given, **columns):
    cells = evaluate(study(*given, **columns).scenario(0))
    assert set(cells.status) == {1}, cells.reasons
    return lambda name: outcome(cells, name)


def notices(*given, **columns):
    return " ".join(in_words(study(*given, **columns)))


def spike(index, kw, *times, base=10.0):
    return np.where(index.isin(pd.to_datetime(times, utc=True)), kw, base)


def tiers(*blocks, **keys):
    return {"energy_tiers": [{"tiers": list(blocks), **keys}]}


def test_hours_of_use_make_a_lower_peak_worth_money():
    tariff = tiers({"up_to_kwh_per_kw": 200, "adder": 0}, {"adder": -0.05})
    found = results(tariff, load_kw=spike(hours(), 20, "2025-01-15 12:00"))
    assert found("baseline_bill") == approx([0.1 * 4000 + 0.05 * 3450])
    assert found("gain") == approx([0.05 * 200 * 5])


@pytest.mark.parametrize("grid", [{"horizon": "day"}, {"control": "mpc", "forecast": "perfect"}])
def test_short_windows_see_that_worth_before_the_tier_is_reached(grid):
    tariff = tiers({"up_to_kwh_per_kw": 200, "adder": 0}, {"adder": -0.05})
    assert results(tariff, None, grid, load_kw=spike(hours(), 20, "2025-01-02 12:00"))("gain") == approx([50])


@pytest.mark.parametrize(("kwh", "bill"), [(1000, 100 + 70 + 0.04 * 5440), (5000, 500 + 0.04 * 2440)])
def test_mixed_tiers_price_each_kwh_at_the_first_that_it_has_not_passed(kwh, bill):
    tariff = tiers(
        {"up_to_kwh": kwh, "adder": 0}, {"up_to_kwh_per_kw": 200, "adder": -0.03}, {"adder": -0.06}
    )
    assert results(tariff)("baseline_bill") == approx([bill])


def test_prorated_tiers_charge_a_period_its_share():
    found = results(
        EVENING | tiers({"up_to_kwh": 1440, "adder": 0}, {"adder": 0.3}, period="peak", prorated=True)
    )
    assert found("baseline_bill") == approx([744 + 0.3 * 6000 / 6])
    assert found("gain") == approx([0.3 * 6000 * 310 / 7440], rel=1e-4)


def test_a_coincident_peak_is_the_mean_of_its_hours():
    tariff = {"coincident": {"4cp": {"rate": 60, "times": ["2025-01-10T17:00", "2025-01-20T18:00"]}}}
    found = results(tariff, load_kw=spike(hours(), 14, "2025-01-10 17:00"))
    assert (found("baseline_bill") - found("energy_cost"), found("demand_gain")) == (
        [approx(720)],
        [approx(300)],
    )
    assert "in advance" in notices(tariff)
    assert "holds 1 of its 2 times" in notices(tariff, hours("2025-01-15"))


@pytest.mark.parametrize("horizon", ["day", "month", "whole"])
def test_a_yearly_peak_is_shaved_no_further_than_its_worst_month(horizon):
    index = hours("2025-04-01")
    load_kw = np.maximum(spike(index, 14, "2025-01-10 12:00"), spike(index, 20, "2025-03-10 12:00"))
    grid = {"horizon": horizon, "wear_per_kwh": 0.01}
    found = results({"demand": {"grid": {"rate": 120, "per": "year"}}}, index, grid, load_kw=load_kw)
    assert found("demand_cost") == approx([150] * 3) and found("demand_gain") == approx([50] * 3)
    assert found("throughput_kwh") == approx([0, 0, 5], abs=1e-6)


@pytest.mark.parametrize(("unit", "before", "after"), [("kvar", 24, 19), ("kVA", 26, 21)])
def test_the_converter_lowers_reactive_and_apparent_demand(unit, before, after):
    index, tariff = hours("2025-01-02"), {"demand": {"one": {"rate": 2, "unit": unit}}}
    found = results(tariff, index, load_kvar=spike(index, 24, "2025-01-01 12:00", base=1.0))
    assert found("demand_cost") + found("demand_gain") == approx([2 * before])
    assert found("demand_cost") == approx([2 * after], rel=1e-4)
    assert "has no load_kvar column" in notices(tariff, index)


def test_a_yearly_minimum_is_topped_up_in_the_last_month():
    found = results({"minimum_yearly": 12_000}, hours("2025-03-01"))
    assert found("bill") == approx([744, 2000 - 744])


def net_metered(end="2025-04-01", **keys):
    """January earns 148.80, and each later day costs 2.40."""
    index = hours(end)
    return results({"sell": "buy"} | keys, index, load_kw=1.0, pv_kw=3.0 * (index.month == 1))


@pytest.mark.parametrize(
    ("keys", "bills"),
    [
        ({}, [-148.8, 67.2, 74.4]),
        ({"true_up_month": 3}, [0, 0, 0]),
        ({"true_up_month": 2, "fixed_monthly": 5}, [5, 5, 79.4]),
        ({"minimum_monthly": 10}, [10, 67.2, 74.4]),
        ({"minimum_monthly": 10, "true_up_month": 12}, [10, 10, 10]),
    ],
)
def test_credit_is_carried_to_the_true_up(keys, bills):
    assert net_metered(**keys)("baseline_bill") == approx(bills, abs=1e-9)


def test_later_years_begin_with_the_credit_that_a_year_leaves():
    index = hours("2026-01-01")
    site = {"load_kw": 1.0, "pv_kw": 3.0 * (index.month == 12)}
    found = results({"sell": "buy", "true_up_month": 1}, index, **site)
    assert found("baseline_bill")[:2] == approx([74.4, 67.2])
    assert found("later_baseline_bill")[:2] == approx([0, 67.2])


# The bills are those of Utilityrate5 in NREL's PySAM 7.1.1: with credits in kWh for the tiers, and in money
# by period.
@pytest.mark.parametrize(
    ("keys", "bill"),
    [
        (tiers({"up_to_kwh": 300, "adder": 0}, {"adder": 0.06}), 322.43),
        (tiers({"up_to_kwh": 300, "adder": 0}, {"adder": 0.06}) | {"minimum_monthly": 25}, 457.43),
        ({"buy": {"peak": 0.3, "otherwise": 0.1}, "periods": {"peak": {"hours": "16:00-21:00"}}}, 551.38),
    ],
)
def test_net_metering_bills_as_pysam_does(keys, bill):
    day, year = np.arange(8760) * 2 * np.pi / 24, np.arange(8760) * 2 * np.pi / 8760
    site = {
        "load_kw": 1.2 + 0.8 * np.sin(day) ** 2,
        "pv_kw": np.maximum(-np.cos(day), 0) * (5 - 3.5 * np.cos(year)),
    }
    tariff = keys | {"sell": "buy", "true_up_month": 12, "fixed_monthly": 10}
    assert results(tariff, hours("2026-01-01"), **site)("baseline_bill").sum() == approx(bill, abs=0.006)


def test_a_minimum_that_erases_credit_points_to_the_true_up():
    tariff = {"sell": "buy", "minimum_monthly": 10}
    assert "set true_up_month" in notices(tariff, pv_kw=11.0)
    assert "true_up_month" not in notices(tariff, pv_kw=9.0)


def test_a_battery_that_can_resell_under_net_metering_gets_a_notice():
    tariff = EVENING | {"buy": {"peak": 0.3, "otherwise": 0.1}, "sell": "buy"}
    assert "few utilities allow" in notices(tariff, load_kw=1.0)
    for rule in ("grid_charging", "battery_export"):
        assert "few utilities allow" not in notices(tariff, None, {rule: False}, load_kw=1.0, pv_kw=0.5)


@pytest.mark.parametrize(
    ("tariff", "message"),
    [
        ({"true_up_month": 13}, "true_up_month is 13; it must be at least 1 and at most 12"),
        ({"inverter_kw": 0}, "inverter_kw is 0; it must be above 0"),
        ({"demand": {"d": {"rate": 1, "per": "year", "months": [6]}}}, "replace months with a period"),
        ({"demand": {"d": {"rate": 1, "unit": "hp"}}}, "unit is 'hp'; expected 'kW', 'kVA' or 'kvar'"),
        ({"coincident": {"c": {"rate": 1, "times": ["2025-01-10"]}}}, "write a local date and time"),
        ({"coincident": {"c": {"rate": 1, "times": ["2025-01-10T17:00"] * 2}}}, "overlap"),
        (tiers({"up_to_kwh": 1, "up_to_kwh_per_kw": 1, "adder": 0}, {"adder": 1}), "Keep one of them"),
        (tiers({"up_to_kwh": 1, "adder": 0}, {"adder": 1}, prorated=True), "Add period"),
    ],
)
def test_bad_keys_are_explained(tariff, message):
    with pytest.raises(InputError, match=f"tariff.one.*{message}"):
        study(tariff)
