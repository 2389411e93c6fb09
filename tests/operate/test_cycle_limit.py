"""max_cycles, against one program that has every window and the limit as a constraint."""

from dataclasses import replace
from itertools import pairwise

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx

from sweep.account.accountant import account, optimised_cost
from sweep.account.windows import Run, window_edges
from sweep.model.outcomes import Status
from sweep.model.scenario import Infeasible, Window
from sweep.operate.evaluate import evaluate, operate
from sweep.solve.program.statement import Statement
from sweep.solve.program.task import Task
from tests.builders import NEW_YEAR_2025_S, battery, outcome, random_prices, random_scenario, scenario, trace

CONVEX = ["", "feed_in", "demand feed_in", "wear_price friction surcharge", "limits backup", "unserved"]
OTHERS = ["negative", "premium", "demand negative"]


def least_cost(case):
    """Infinite where no schedule keeps the limits."""
    timeline, initial = case.connection.timeline, tuple(each.initial_kwh for each in case.fleet)
    end = initial if case.operation.end_charge == "initial" else None
    try:
        tasks = [
            Task(case, Window(slice(*pair), initial, end, np.zeros(timeline.steps)))
            for pair in pairwise(window_edges(case, range(len(timeline.months))).tolist())
        ]
        parts = [Statement(task, np.ones(task.size, dtype=bool)) for task in tasks]
    except Infeasible:
        return np.inf
    taken = sum(
        cp.sum(kind.discharge_kw) / kind.storage.discharge_efficiency for part in parts for kind in part.kinds
    )
    allowed = case.max_cycles * sum(each.energy_kwh for each in case.fleet) * timeline.steps / 8760
    constraints = [taken <= allowed, *(each for part in parts for each in part.program.constraints)]
    return cp.Problem(cp.Minimize(sum(part.cost for part in parts)), constraints).solve(
        cp.HIGHS, mip_rel_gap=1e-9
    )


def limited(case, share):
    """The case with a limit at this share of what it cycles without one; None if it does not cycle."""
    taken = outcome(evaluate(case), "throughput_kwh").sum() / sum(each.energy_kwh for each in case.fleet)
    limit = float(share * taken * 8760 / case.connection.timeline.month_hours.sum())
    if not taken > 1e-6:
        return None
    return replace(case, max_cycles=limit, operation=case.operation.model_copy(update={"max_cycles": limit}))


def check(case, convex):
    months, expected = range(len(case.connection.timeline.months)), least_cost(case)
    case, run = operate(case, months)
    cells = account(case, run, months)
    if expected == np.inf:
        assert (cells.status == Status.INFEASIBLE).all()
        return
    cost, gap = optimised_cost(case, run, cells), run.gap.sum()
    assert -2e-6 <= cost - expected <= gap + 2e-6
    assert outcome(cells, "throughput_kwh").sum() <= case.most_throughput_kwh * (1 + 1e-7) + 1e-9
    if convex:
        assert gap <= 1e-4 * (abs(cost) + 1) and (cells.status == Status.SOLVED).all()


@pytest.mark.parametrize("terms", CONVEX + OTHERS)
def test_one_window(terms):
    cases = [
        limited(random_scenario(seed, set(terms.split())), [0, 0.3, 0.6, 0.95][seed % 4])
        for seed in range(16)
    ]
    assert sum(map(bool, cases)) >= 5
    for case in filter(None, cases):
        check(case, terms in CONVEX)


@pytest.mark.parametrize("kinds", [1, 2])
def test_one_limit_over_several_months_and_kinds(kinds):
    for seed in range(6 // kinds):
        random = np.random.default_rng(seed)
        fleet = [battery(energy_kwh=2, discharge_efficiency=0.95), battery(discharge_efficiency=0.7)][:kinds]
        keys = {
            "start_s": NEW_YEAR_2025_S - 12 * 3600,
            "load_kw": random.uniform(0, 3, 30),
            "demand": [(0.3, True)],
        }
        check(limited(scenario(random_prices(random, 30, 0.02), fleet, **keys), 0.5), convex=True)


def daily(limit, **operation):
    """Four days on each of which one cycle earns 0.2."""
    case = scenario(np.tile([0.1] * 12 + [0.3] * 12, 4), operation=operation | {"max_cycles": limit})
    return replace(case, max_cycles=limit)


@pytest.mark.parametrize(
    "operation", [{}, {"horizon": "day"}, {"solver": "threshold"}, {"control": "mpc", "forecast": "perfect"}]
)
def test_equal_cycles_use_the_limit_in_full(operation):
    cells = evaluate(daily(365 * 0.625, **operation))
    assert cells.status == Status.SOLVED
    assert outcome(cells, "throughput_kwh") == approx(2.5) and outcome(cells, "gain") == approx(0.5)
    assert outcome(cells, "wear_cost") == 0 and outcome(cells, "cycle_price") == approx(0.2)


def test_a_limit_that_does_not_bind_changes_nothing():
    cells = evaluate(daily(400.0))
    assert outcome(cells, "gain") == approx(0.8) and outcome(cells, "cycle_price") == 0


def test_the_multipliers_hold_with_the_price_of_the_limit():
    assert trace(daily(100.0), ["one"])["multiplier"].to_numpy() == approx(0.1, abs=1e-6)


def test_a_leap_year_is_one_year():
    case = replace(scenario(np.ones(8784), start_s=NEW_YEAR_2025_S - 8784 * 3600), max_cycles=100.0)
    assert case.most_throughput_kwh == 100


def test_a_limit_that_the_import_limit_needs_more_than_is_explained():
    case = replace(scenario([1, 1], load_kw=[0, 2], import_limit_kw=1.5), max_cycles=1.0)
    assert "need 0.5 cycles over the span, more than max_cycles = 1" in evaluate(case).reasons[0]


def test_the_audit_holds_a_schedule_to_the_limit():
    run = Run(np.array([[1.0, -1.0]]), np.zeros(1), {}, {})
    assert "breaks max_cycles" in account(replace(scenario([1, 2]), max_cycles=1.0), run, range(1)).reasons[0]
