"""Ancillary awards, two settlements and capacity, on cases that can be worked out by hand."""

from dataclasses import replace

import numpy as np
import pytest

from sweep.account.accountant import account, picked
from sweep.account.windows import Run
from sweep.model.outcomes import Status
from sweep.model.services import Capacity
from sweep.operate import foresight
from sweep.operate.evaluate import evaluate
from sweep.operate.solver_choice import choose_method
from tests.builders import battery, outcome, random_prices, random_scenario, scenario, trace
from tests.random_products import offering, product, settled_at, with_random_products

HALF_FULL = battery(energy_kwh=2, power_kw=1, initial_charge=0.5)
MPC = {"control": "mpc", "forecast": "perfect", "lookahead_hours": 2}


def totals(made, *names):
    cells = evaluate(made)
    assert not cells.reasons
    return picked(made, cells.values, names).sum(axis=1).tolist()


def operated(made, **keys):
    return replace(made, operation=made.operation.model_copy(update=keys))


@pytest.mark.parametrize("solver", ["kernel", "highs"])
@pytest.mark.parametrize(
    ("offer", "keys", "award_kw"),
    [
        ({}, {}, 1),
        ({"hours": 4}, {}, 0.25),
        ({"direction": "both", "headroom": 1.25}, {}, 0.8),
        ({"share": 0.3}, {}, 0.3),
        ({}, {"export_limit_kw": 0.4}, 0.4),
        ({}, {"export_limit_kw": 0.4, "load_kw": 0.2}, 0.6),
        ({}, {"battery_export": False, "load_kw": 0.2}, 0.2),
        ({"direction": "down"}, {"import_limit_kw": 0.5, "load_kw": 0.2}, 0.3),
        ({"direction": "down"}, {"grid_charging": False, "pv_kw": 0.7}, 0.7),
        ({"hours": 1}, {"reserve": 0.25}, 0.5),
    ],
)
def test_each_limit_sets_the_award_of_one_step(solver, offer, keys, award_kw):
    made = offering(scenario([0.1], HALF_FULL, {"solver": solver}, **keys), product([0.02], **offer))
    assert totals(made, "revenue_a", "ancillary_revenue", "gain") == pytest.approx([0.02 * award_kw] * 3)


def test_the_total_share_caps_all_awards_of_a_direction_together():
    offers = product([0.03], share=0.4), product([0.02]), product([0.01], "down")
    made = offering(scenario([0.1], HALF_FULL), *offers, total_share=0.5)
    assert totals(made, "revenue_a", "revenue_b", "revenue_c", "revenue_z") == pytest.approx(
        [0.012, 0.002, 0.005, 0]
    )


def test_pv_is_spilled_to_make_room_for_an_award_only_where_that_pays():
    for price, award_kw in ((0.15, 1), (0.05, 0)):
        made = offering(scenario([0.1], HALF_FULL, pv_kw=2, export_limit_kw=2), product([price]))
        assert trace(made, ["one"]).iloc[0][["award_kw_a", "spilled_kw"]].tolist() == pytest.approx(
            [award_kw] * 2
        )


def test_deployment_is_not_netted_before_its_losses_and_wears_the_battery():
    storage = battery(
        energy_kwh=10, power_kw=1, initial_charge=0.5, charge_efficiency=0.8, discharge_efficiency=0.5
    )
    operation = {"end_charge": "free", "wear_per_kwh": 0.5}
    made = offering(scenario([0.0], storage, operation), product([1.0], "both", deployed=0.1))
    assert trace(made, ["one"])["charge_kwh"].item() == pytest.approx(5 + 0.08 - 0.2)
    cycles = 0.5 * 0.012**1.1 + 0.008**1.1
    assert totals(made, "throughput_kwh", "wear_cost", "cycles") == pytest.approx([0.2, 0.05, cycles])


def test_no_battery_burns_energy_at_a_negative_price():
    storage = battery(energy_kwh=1, power_kw=1, initial_charge=1, charge_efficiency=0.5)
    assert totals(offering(scenario([-1.0], storage), product([0.01])), "gain") == pytest.approx([0.01])


@pytest.mark.parametrize(
    ("stored_kwh", "awards_kw", "keys"),
    [
        ([0, 0], [1.1, 1.1], {"hours": 0}),
        ([0, 0], [0.6, 0.6], {"hours": 2}),
        ([-0.5, 0.5], [0.4, 0.4], {"hours": 2}),
        ([0, 0], [0.5, 0.4], {"block": 2}),
        ([0, 0], [0.5, 0.5], {"share": 0.4}),
        ([0, 0], [-0.1, 0], {}),
        ([0, 0], [0.9, 0.9], {}),
    ],
)
def test_the_audit_refuses_an_award_that_cannot_be_delivered(stored_kwh, awards_kw, keys):
    limit = {} if keys else {"export_limit_kw": 0.8}
    made = offering(scenario([0.1, 0.1], HALF_FULL, **limit), product([0.02], **keys))
    run = Run(np.array([stored_kwh], float), np.zeros(1), {}, {}, np.array([[awards_kw]], float))
    assert account(made, run._replace(awards_kw=np.full((1, 1, 2), 0.1)), range(1)).status == Status.SOLVED
    assert "ancillary award" in account(made, run, range(1)).reasons[0]


@pytest.mark.parametrize("fault", ["stall", "gap"])
def test_what_the_kernel_cannot_prove_goes_to_highs(monkeypatch, fault):
    solve = foresight.solve_awards

    def failing(*given):
        schedule, cost = solve(*given)
        if fault == "stall":
            raise ArithmeticError
        return schedule._replace(awards_kw=0 * schedule.awards_kw, gap=1.0), cost

    monkeypatch.setattr(foresight, "solve_awards", failing)
    assert totals(offering(scenario([0.1], HALF_FULL), product([0.02])), "gain", "gap") == pytest.approx(
        [0.02, 0]
    )


def test_degenerate_prices_do_not_stall_the_kernel(monkeypatch):
    monkeypatch.setattr(foresight, "_solve_program", None)
    offers = [
        product([0, 0.01, 0.01], way, 1, 0.1, block=block) for way in ("up", "down") for block in (1, 4)
    ]
    lossy = battery(energy_kwh=2, power_kw=1, charge_efficiency=0.9, discharge_efficiency=0.9)
    for price in (0.0, 0.01, -0.01):
        made = offering(scenario([price] * 96, lossy, minutes=15), *offers, offers[0])
        assert choose_method(made).solver == "kernel" and totals(made, "gain")[0] > 0


@pytest.mark.parametrize("operation", [{}, MPC])
def test_a_position_is_taken_at_its_own_prices_and_the_difference_is_settled(operation):
    made = settled_at(scenario([0.1, 0.3], battery(), operation), [0.5, 0.2])
    frame = trace(made, ["one"])
    assert frame["day_ahead_kw"].tolist() == [1, -1] and frame["power_kw"].tolist() == [0, 0]
    assert totals(made, "day_ahead_revenue", "gain") == pytest.approx([0.2, 0.2 + 0.5 - 0.2])


def test_no_position_is_a_bet_on_real_time_prices():
    made = settled_at(scenario([0.2, 0.2], battery(charge_efficiency=0.9)), [0.9, 0.1])
    assert totals(made, "gain") == pytest.approx([0])


@pytest.mark.parametrize("terms", ["negative", "limits inverter backup", "demand"])
def test_awards_are_honoured_in_real_time_with_foresight_and_under_mpc(terms):
    compared = 0
    for seed in range(3 if terms == "demand" else 12):
        first = with_random_products(seed, random_scenario(seed, set(terms.split())))
        if (alone := evaluate(first)).reasons:
            continue
        prices = random_prices(np.random.default_rng(seed), first.connection.timeline.steps, -0.2)
        settled = settled_at(first, prices)
        paid = outcome(alone, "ancillary_revenue").sum()
        assert totals(settled, "ancillary_revenue") == pytest.approx([paid], rel=1e-6, abs=1e-9), seed
        found = totals(
            operated(settled, **MPC), "ancillary_revenue", "limit_breaches", "gain", "foresight_gain"
        )
        assert found[:2] == pytest.approx([paid, 0], rel=1e-6, abs=1e-9), seed
        assert "backup" in terms or found[2] <= found[3] + 1e-6, seed
        same = totals(settled_at(first, first.connection.rates.sell), "gain")
        assert same == pytest.approx([outcome(alone, "gain").sum()], abs=1e-4), seed
        compared += 1
    assert compared >= 2


def test_a_cycle_limit_counts_deployed_energy_and_is_used_in_full():
    random = np.random.default_rng(3)
    offer = product(random.uniform(0.02, 0.1, 96), "both", 0.5, 0.3, block=4)
    made = replace(offering(scenario(random.uniform(0, 0.2, 96), HALF_FULL), offer), max_cycles=500)
    ours, theirs = (
        totals(operated(made, solver=name), "throughput_kwh", "gain") for name in ("kernel", "highs")
    )
    assert ours[0] == pytest.approx(500 * 2 * 96 / 8760) and ours == pytest.approx(theirs, rel=1e-4)


@pytest.mark.parametrize(
    ("storage", "keys", "credited_kw"),
    [
        ({"energy_kwh": 4}, {}, 0.9),
        ({"energy_kwh": 8}, {}, 0.9),
        ({"energy_kwh": 3}, {}, 0.7),
        ({"energy_kwh": 2.5, "min_charge": 0.2, "discharge_efficiency": 0.5}, {}, 0.25),
        ({"energy_kwh": 2}, {"export_limit_kw": 0.5}, 0.45),
        ({"energy_kwh": 2}, {"battery_export": False}, 0),
    ],
)
def test_capacity_is_paid_on_the_power_that_its_duration_is_credited_with(storage, keys, credited_kw):
    made = scenario([0.1] * 24, battery(power_kw=1, **storage), **keys)
    capacity = Capacity(365.0, (0, 2, 4), (0, 0.5, 0.9))
    made = replace(made, connection=replace(made.connection, capacity=capacity))
    assert totals(made, "capacity_revenue", "gain") == pytest.approx([credited_kw] * 2)
