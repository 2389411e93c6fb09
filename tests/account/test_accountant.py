"""Outcomes on cases that can be worked by hand, and the audit."""

from dataclasses import replace

import numpy as np
import pytest

from sweep.account.accountant import account
from sweep.account.windows import Run
from sweep.model.outcomes import Status
from sweep.operate import evaluate as evaluation
from sweep.operate.evaluate import evaluate
from tests.builders import NEW_YEAR_2025_S, battery, outcome, random_prices, ratio, scenario, trace

FREE = {"end_charge": "free"}
LAST_HOURS_OF_JANUARY_S = NEW_YEAR_2025_S + (31 * 24 - 2) * 3600


def totals(case, *names):
    cells = evaluate(case)
    assert np.all(cells.status == Status.SOLVED), cells.reasons
    return [outcome(cells, name).sum() for name in names]


def audited(case, stored_kwh, gap=0.0):
    return account(case, Run(np.array([stored_kwh], float), np.array([gap]), {}, {}), range(1))


def test_one_cycle_with_losses_and_friction():
    storage = battery(charge_efficiency=0.8, discharge_efficiency=0.9)
    found = totals(
        scenario([0.1, 0.7], storage, {"friction": 0.5}),
        *("bill", "gain", "wear_cost", "cycles", "throughput_kwh", "peak_kw", "converter_usage"),
    )
    bill = 1.25 * 0.1 - 0.9 * 0.7
    assert found == pytest.approx([bill, -bill, 1.25 * 0.1 + 0.5 * 0.9 * 0.7, 1, 1, 1.25, (1.25 + 0.9) / 2.5])


def test_a_full_battery_does_not_burn_energy_at_a_negative_price():
    storage = battery(initial_charge=1, charge_efficiency=0.5, discharge_efficiency=0.5)
    assert totals(scenario([-1.0], storage), "gain") == [0]
    assert totals(scenario([-1.0, -1.0], storage), "gain") == pytest.approx([2 - 0.5])


def test_a_sell_price_above_the_buy_price_pays_only_for_real_cycles():
    assert totals(scenario([0.1], sell=0.3), "gain") == [0]
    assert totals(scenario([0.1] * 5, sell=0.3), "gain") == pytest.approx([2 * 0.2])


def test_self_discharge_compounds_within_the_hour():
    case = scenario(
        [0, 9, 9, 9], battery(c_rate=4, self_discharge_per_hour=0.19), FREE, minutes=30, sell=[0, 0, 1, 0]
    )
    assert totals(case, "gain") == pytest.approx([0.81])


@pytest.mark.parametrize("solver", ["kernel", "threshold", "highs"])
def test_ties_go_to_the_least_cycling_and_then_the_fullest_battery(solver):
    case = scenario([1, 1, 1, 1, 2, 2, 2, 2], battery(c_rate=0.5), {"solver": solver})
    assert trace(case, ["one"])["charge_kwh"].tolist() == pytest.approx([0.5, 1, 1, 1, 1, 1, 0.5, 0])


def test_ties_stay_idle_around_a_concave_step():
    storage = battery(c_rate=0.5, initial_charge=0.5, discharge_efficiency=0.5)
    case = scenario([0, 0, 0, -1, 0, 0], storage, FREE)
    assert trace(case, ["one"])["charge_kwh"].tolist() == pytest.approx([0.5, 0.5, 0.5, 1, 1, 1])


def test_a_free_end_carries_the_charge_into_the_next_window():
    case = scenario([1, -1, 5, 1], None, FREE, start_s=LAST_HOURS_OF_JANUARY_S)
    assert outcome(evaluate(case), "gain").tolist() == pytest.approx([1, 5])
    assert outcome(evaluate(case, range(1, 2)), "gain").tolist() == pytest.approx([5])
    assert totals(scenario([1, -1, 5, 1], start_s=LAST_HOURS_OF_JANUARY_S), "gain") == [0]


def test_day_windows_remember_the_months_peak():
    load_kw = np.ones(48)
    load_kw[[10, 34]] = 5, 4
    keys = {"load_kw": load_kw, "demand": [(10, True)]}
    case = scenario([0.1] * 48, battery(charge_efficiency=0.9), {"horizon": "day"}, **keys)
    # The second day's peak is no higher than what the first left, so shaving it would only cost energy.
    assert totals(case, "peak_kw", "demand_gain", "cycles") == pytest.approx([4, 10, 1])


def test_spill_and_dropped_load_are_the_same_in_the_baseline():
    keys = {
        "load_kw": [0, 3],
        "pv_kw": [5, 0],
        "import_limit_kw": 1,
        "export_limit_kw": 1,
        "unserved_rate": 7,
    }
    case = scenario([0.2, 0.2], sell=0.1, **keys)
    found = totals(case, "baseline_bill", "bill", "unserved_kwh", "self_sufficiency")
    assert found == pytest.approx([-0.1 + 0.2 + 14, -0.1 + 0.2 + 7, 1, 1 / 3])


def test_the_converter_corrects_only_as_far_as_the_limit_and_its_rating():
    keys = {"load_kw": 4, "load_kvar": [3.5, 6, -9], "lagging_ratio": ratio(0.8), "reactive_rate": 0.5}
    case = scenario([0.1] * 3, battery(min_charge=1), **keys)
    assert trace(case, ["one"])["reactive_kvar"].tolist() == pytest.approx([-0.5, -1, 0])
    found = totals(case, "reactive_cost", "reactive_gain", "pf_violations", "pf_min", "converter_usage")
    assert found == pytest.approx([1, 0.75, 1, 4 / np.hypot(4, 9), 0.5])


def test_backup_hours_follow_the_load_and_stop_where_it_is_too_heavy():
    storage = battery(energy_kwh=3, initial_charge=1, c_rate=1)
    case = scenario([0.1] * 4, storage, load_kw=[1, 2, 2, 4], reserve=1)
    assert totals(case, "backup_hours", "backup_hours_min") == pytest.approx([(1.5 + 1 + 0 + 2) / 4, 0])


def test_the_greedy_rule_stores_the_surplus_and_serves_the_load():
    storage = battery(energy_kwh=2, c_rate=0.75, discharge_efficiency=0.5)
    case = scenario(
        [0.1] * 5, storage, {"control": "greedy"}, load_kw=[0, 0, 0.25, 9, 9], pv_kw=[9, 9, 0, 0, 0]
    )
    assert trace(case, ["one"])["charge_kwh"].tolist() == pytest.approx([1.5, 2, 1.5, 0, 0])


@pytest.mark.parametrize(
    ("stored_kwh", "keys", "limit"),
    [
        ([0.5, -0.6], {}, "the bounds on the charge at 2025-01-01 01:00"),
        ([np.nan, 0], {}, "the bounds on the charge at 2025-01-01 00:00"),
        ([0.9, -0.9], {}, "the battery's power limit"),
        ([0.5, -0.4], {}, "the end charge"),
        ([0.5, -0.5], {"import_limit_kw": 0.4}, "the import limit"),
        ([0.5, -0.5], {"export_limit_kw": 0.4}, "the export limit"),
        ([0.2, -0.2], {"reserve": [0.3, 0]}, "the backup reserve"),
        ([0, 0], {"load_kvar": 1, "lagging_ratio": 0.5}, "the power factor limit"),
    ],
)
def test_the_audit_fails_a_schedule_that_breaks_a_limit(stored_kwh, keys, limit):
    cells = audited(scenario([1, 2], battery(c_rate=0.5), {"pf_mode": "hard"}, **keys), stored_kwh)
    assert cells.status.tolist() == [Status.FAILED] and limit in cells.reasons[0]
    assert np.isnan(cells.values).all()


def test_a_wide_gap_keeps_its_numbers_but_is_not_called_solved():
    case = scenario([1, 2], load_kw=100)
    assert audited(case, [1, -1], gap=0.02).status.tolist() == [Status.SOLVED]
    cells = audited(case, [1, -1], gap=0.04)
    assert (cells.status[0], outcome(cells, "gain")[0]) == (Status.UNPROVEN, 1)
    assert "0.04" in cells.reasons[0]


@pytest.mark.parametrize("keys", [{}, {"demand": [(3, True)]}])
@pytest.mark.parametrize("horizon", ["day", "month"])
def test_a_month_is_the_same_bit_for_bit_whatever_is_solved_with_it(keys, horizon):
    random = np.random.default_rng(1)
    storage = battery(c_rate=0.3, initial_charge=0.5, charge_efficiency=0.9, self_discharge_per_hour=0.001)
    buy, load_kw = random_prices(random, 24 * 70, -0.02), random.random(24 * 70)
    case = scenario(buy, storage, {"horizon": horizon}, load_kw=load_kw, **keys)
    alone = np.hstack([evaluate(case, range(month, month + 1)).values for month in range(3)])
    np.testing.assert_array_equal(alone, evaluate(case).values)


def test_an_error_fails_only_the_month_that_it_hits(monkeypatch):
    solve = evaluation.run_foresight

    def broken_in_february(case, method, months):
        if 1 in months:
            raise ZeroDivisionError("a fault")
        return solve(case, method, months)

    monkeypatch.setattr(evaluation, "run_foresight", broken_in_february)
    cells = evaluate(scenario([1, 2, 1, 2], start_s=LAST_HOURS_OF_JANUARY_S))
    assert (cells.status.tolist(), cells.reasons) == ([1, 4], {1: "ZeroDivisionError: a fault"})


def test_an_infeasible_month_spoils_later_ones_only_where_they_are_coupled():
    case = scenario([1] * 4, load_kw=[9, 0, 0, 0], import_limit_kw=2, start_s=LAST_HOURS_OF_JANUARY_S)
    assert evaluate(case).status.tolist() == [2, 1]
    assert evaluate(replace(case, operation=case.operation.model_copy(update=FREE))).status.tolist() == [2, 2]
