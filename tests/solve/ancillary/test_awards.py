"""Random products, blocks and prices on the kernels and in the program. The accountant audits both."""

from dataclasses import replace

import numpy as np
import pytest

from sweep.account.accountant import account, optimised_cost
from sweep.model.outcomes import Status
from sweep.model.scenario import Window
from sweep.operate import foresight
from sweep.operate.evaluate import operate
from sweep.operate.first_settlement import committed
from sweep.solve.program.optimum import _search
from sweep.solve.program.task import Task
from tests.builders import outcome, random_battery, random_prices, random_scenario
from tests.random_products import settled_at, with_random_products

ON_KERNELS = [
    "",
    "negative",
    "negative friction wear_price",
    "feed_in backup",
    "premium negative surcharge",
    "limits negative",
    "limits curtail negative premium",
    "inverter charging negative",
    "inverter charging curtail limits negative feed_in",
]
ON_HIGHS = [
    "demand feed_in",
    "demand curtail negative limits inverter charging",
    "unserved negative limits curtail",
    "unserved surcharge inverter",
    "tiers minimum",
]
SEEDS = range(10)


def solved(scenario, solver):
    scenario = replace(scenario, operation=scenario.operation.model_copy(update={"solver": solver}))
    months = range(len(scenario.connection.timeline.months))
    scenario, run = operate(scenario, months)
    cells = account(scenario, run, months)
    assert cells.status.max() in (Status.SOLVED, Status.INFEASIBLE), cells.reasons
    return optimised_cost(scenario, run, cells), outcome(cells, "gap").sum(), run


@pytest.fixture
def no_hand_over(monkeypatch):
    """A stall would hand the window to HiGHS, which would then be compared with itself."""
    solve = foresight.solve_awards

    def strictly(*given):
        try:
            return solve(*given)
        except ArithmeticError as error:
            pytest.fail(str(error))

    monkeypatch.setattr(foresight, "solve_awards", strictly)


def agree(scenario):
    (cost, gap, _), (expected, their_gap, _) = solved(scenario, "kernel"), solved(scenario, "highs")
    assert np.isnan(cost) == np.isnan(expected)
    assert np.isnan(cost) or -2e-6 - their_gap <= cost - expected <= 2e-6 + gap
    return not np.isnan(cost)


@pytest.mark.parametrize("terms", ON_KERNELS)
def test_kernels_and_program_agree(terms, no_hand_over):
    scenarios = [with_random_products(seed, random_scenario(seed, set(terms.split()))) for seed in SEEDS]
    assert sum(map(agree, scenarios)) >= 3


@pytest.mark.parametrize("terms", ["negative", "limits curtail negative feed_in backup"])
def test_they_agree_around_awards_that_are_fixed(terms, no_hand_over):
    agreed = 0
    for seed in SEEDS:
        first = with_random_products(seed, random_scenario(seed, set(terms.split())))
        cost, _, run = solved(first, "kernel")
        if not np.isnan(cost):
            prices = random_prices(np.random.default_rng(seed), first.connection.timeline.steps, -0.2)
            assert agree(committed(settled_at(first, prices), first, run, range(1))), seed
            agreed += 1
    assert agreed >= 3


@pytest.mark.parametrize("terms", [*ON_HIGHS, "portfolio negative limits"])
def test_the_program_claims_the_cost_that_the_accountant_finds(terms):
    """Only HiGHS solves these, so its statement of the meter is held to the accountant's rules instead."""
    compared = 0
    for seed in SEEDS[: len(SEEDS) // 2]:
        scenario = with_random_products(seed, random_scenario(seed, set(terms.split()), most_steps=8))
        if "portfolio" in terms:
            scenario = replace(scenario, fleet=(*scenario.fleet, random_battery(np.random.default_rng(seed))))
        steps, start_kwh = (
            scenario.connection.timeline.steps,
            tuple(one.initial_kwh for one in scenario.fleet),
        )
        scenario = replace(scenario, operation=scenario.operation.model_copy(update={"horizon": "whole"}))
        if not np.isnan(cost := solved(scenario, "highs")[0]):
            end_kwh = start_kwh if scenario.operation.end_charge == "initial" else None
            task = Task(scenario, Window(slice(0, steps), start_kwh, end_kwh, np.zeros(steps)))
            assert _search(task, True, np.inf)[0].cost == pytest.approx(cost, abs=2e-6), seed
            compared += 1
    assert compared
