"""The operating rules and the terms that tie steps together, under every control."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from sweep.model.outcomes import Status
from sweep.operate.evaluate import evaluate
from sweep.operate.solver_choice import choose_method
from tests.builders import battery, outcome, random_scenario, scenario, trace

CONTROLS = [{}, {"solver": "highs"}, {"control": "greedy"}, {"control": "mpc", "forecast": "perfect"}]
SITE = {"load_kw": [1, 1, 2, 0.5], "pv_kw": [0, 4, 0, 0]}


@pytest.mark.parametrize("operation", CONTROLS)
def test_every_control_keeps_the_rules(operation):
    rules = {"grid_charging": False, "battery_export": False, "inverter_kw": 1.5}
    frame = trace(
        scenario([0.1, 0.1, 1, 1], battery(energy_kwh=5), operation, sell=0.05, **SITE, **rules), ["one"]
    )
    assert not frame.attrs["reasons"]
    assert frame["power_kw"].tolist()[2:] == approx([-1.5, -0.5]) and frame["power_kw"].iloc[0] == 0
    assert (frame["pv_kw"] - frame["spilled_kw"] - frame["power_kw"]).max() <= 1.5 + 1e-9


@pytest.mark.parametrize(
    ("buy", "sell", "keys", "grid_kw"),
    [
        (0.1, -0.1, {}, 0),
        (-0.1, -0.1, {}, 1),
        (-0.1, 0.01, {}, 1),
        (-0.1, 0.05, {}, -3),
        (-0.1, -0.1, {"demand": [(5, True)]}, 0),
    ],
)
def test_curtailing_takes_the_cheapest_meter_reading(buy, sell, keys, grid_kw):
    frame = trace(
        scenario([buy], battery(c_rate=0), sell=sell, load_kw=1, pv_kw=4, curtail=True, **keys), ["one"]
    )
    assert (frame["grid_kw"].iloc[0], frame["spilled_kw"].iloc[0]) == approx((grid_kw, grid_kw + 3))


def test_a_rule_that_leaves_no_schedule_is_named():
    leaky = battery(min_charge=0.5, self_discharge_per_hour=0.01)
    cells = evaluate(scenario([1, 1], leaky, load_kw=1, grid_charging=False))
    assert cells.status[0] == Status.INFEASIBLE and "With grid_charging = false" in cells.reasons[0]


@pytest.mark.parametrize(
    "terms",
    [
        "tiers",
        "net_tiers feed_in",
        "hours_of_use",
        "demand_tiers",
        "ratchet",
        "averaged negative",
        "coincident inverter",
    ],
)
def test_mpc_that_sees_everything_earns_what_foresight_does(terms):
    compared = 0
    for seed in range(12):
        drawn = random_scenario(seed, {"whole", *terms.split()})
        keys = {"control": "mpc", "forecast": "perfect", "lookahead_hours": 24}
        connection = drawn.connection.with_demand(
            replace(each, wraps=False) for each in drawn.connection.rates.demand
        )
        case = replace(drawn, connection=connection, operation=drawn.operation.model_copy(update=keys))
        cells = evaluate(case)
        assert choose_method(case).solver == "kernel"
        if set(cells.status) == {Status.SOLVED} and np.isfinite(outcome(cells, "foresight_gain")).all():
            compared += 1
            slack = 1e-6 + case.connection.timeline.steps * outcome(cells, "gap").max()
            assert outcome(cells, "gain").sum() == approx(
                outcome(cells, "foresight_gain").sum(), abs=slack
            ), seed
    assert compared >= 6


def test_a_minimum_bill_counts_what_curtailing_earns():
    keys = {"load_kw": 1, "pv_kw": [4, 0], "curtail": True, "minimum_bill": np.array([-0.5]), "sell": 0}
    cells = evaluate(scenario([-1, 1], battery(), {"wear_per_kwh": 0.01}, **keys))
    assert (outcome(cells, "bill")[0], outcome(cells, "throughput_kwh")[0]) == approx((-0.5, 0.25))
