"""The charges that only the program states: the accountant prices its schedule and those around it."""

from itertools import product

import numpy as np
import pytest

from sweep.account.accountant import account, optimised_cost
from sweep.account.windows import Run
from sweep.model.outcomes import Status
from sweep.operate.evaluate import operate
from tests.builders import outcome, random_scenario
from tests.random_tariffs import ON_HIGHS, REACTIVE

BESIDE = [
    "",
    "minimum",
    "averaged",
    "ratchet negative",
    "penalty",
    "net_tiers inverter",
    "yearly_peak charging",
]


def priced(scenario, stored_kwh):
    months = range(len(scenario.connection.timeline.months))
    run = Run(stored_kwh, np.zeros(len(months)), {}, {})
    return np.nan_to_num(optimised_cost(scenario, run, account(scenario, run, months)), nan=np.inf)


def neighbours(scenario, stored_kwh):
    """Schedules that move the charge at one or two points, by much and by little."""
    storage, steps = scenario.fleet[0], stored_kwh.shape[1]
    keep = storage.kept_share(scenario.connection.timeline.step_hours)
    for first, stop, share in product(range(steps), range(1, steps + 1), (-0.3, -0.02, 0.02, 0.3)):
        if first < stop:
            moved, kwh = (
                stored_kwh.copy(),
                share * storage.charge_kw * scenario.connection.timeline.step_hours,
            )
            moved[0, first] += kwh
            moved[0, stop : stop + 1] -= kwh * keep ** (stop - first)
            yield moved


@pytest.mark.parametrize("term", [*REACTIVE, *ON_HIGHS])
def test_no_schedule_nearby_costs_less(term):
    solved = 0
    for seed, other in enumerate([*BESIDE, *(each for each in (*REACTIVE, *ON_HIGHS) if each > term)]):
        scenario = random_scenario(seed, {term, "whole", *other.split()}, most_steps=6)
        months = range(len(scenario.connection.timeline.months))
        _, run = operate(scenario, months)
        cells = account(scenario, run, months)
        assert set(cells.status) <= {Status.SOLVED, Status.INFEASIBLE}, (other, cells.reasons)
        if Status.INFEASIBLE not in cells.status:
            solved += 1
            best = min(priced(scenario, moved) for moved in neighbours(scenario, run.stored_kwh))
            # The circles are polygons within 2e-5 of their radius.
            slack = 3e-5 * (1 + scenario.fleet[0].converter_kva) + outcome(cells, "gap").sum()
            assert priced(scenario, run.stored_kwh) <= best + slack, other
    assert solved >= 5
