"""The sequential power factor rule and the cycle budget, which both solve many times."""

from dataclasses import replace

import numpy as np
import pytest

from sweep.account.flows import flows_of
from sweep.model.scenario import Infeasible, Window
from sweep.operate.evaluate import evaluate
from sweep.solve.on_kernels import solve_kernel
from tests.builders import battery, outcome, random_scenario, scenario, trace


def with_operation(case, **keys):
    return replace(case, operation=case.operation.model_copy(update=keys))


def re_solved_at_every_step(case):
    steps, charge = case.connection.timeline.steps, (case.fleet[0].initial_kwh,)
    end, grid_kw = charge if case.operation.end_charge == "initial" else None, np.zeros(steps)
    for t in range(steps):
        plan = solve_kernel(case, Window(slice(t, steps), charge, end, grid_kw), hard_steps=1)
        flows = flows_of(case, plan.stored_kwh[:, :1].copy(), np.array([t, t + 1]), charge)
        grid_kw[t], charge = flows.grid_kw[0], (flows.charge_kwh[0, 0],)
    return grid_kw


def test_sequential_is_a_re_solve_at_every_step_and_never_beats_hard():
    differing = 0
    for seed in range(120):
        hard = random_scenario(seed, {"hard"})
        case = with_operation(hard, pf_mode="sequential")
        cells = evaluate(case)
        try:
            expected_kw = re_solved_at_every_step(case)
        except Infeasible:
            assert cells.status.tolist() == [2], seed
            continue
        np.testing.assert_allclose(trace(case, ["one"])["grid_kw"], expected_kw, atol=1e-6, err_msg=str(seed))
        lead = outcome(evaluate(hard), "gain")[0] - outcome(cells, "gain")[0]
        assert lead >= -1e-9 and outcome(cells, "pf_violations")[0] == 0, seed
        differing += lead > 1e-6
    assert differing


def budgeted(cycles_per_year, **keys):
    buy = np.random.default_rng(3).uniform(0.02, 0.2, 24 * 73)
    return replace(scenario(buy, battery(c_rate=0.5), **keys), cycles_per_year=cycles_per_year)


def test_friction_is_tuned_to_just_within_the_budget():
    cells = evaluate(budgeted(400))
    (friction,) = set(outcome(cells, "tuned_friction"))
    assert 396 < 5 * outcome(cells, "cycles").sum() <= 400
    plain = evaluate(with_operation(budgeted(None), friction=friction))
    np.testing.assert_allclose(outcome(plain, "gain"), outcome(cells, "gain"))


def test_a_budget_that_does_not_bind_leaves_friction_alone():
    assert outcome(evaluate(budgeted(1e5)), "tuned_friction").tolist() == [1, 1, 1]


def test_a_budget_that_the_limits_rule_out_is_infeasible():
    cells = evaluate(budgeted(10, load_kw=np.tile([0, 1.5], 12 * 73), import_limit_kw=1))
    assert cells.status.tolist() == [2, 2, 2] and "No friction keeps the cycle budget" in cells.reasons[2]


def test_a_portfolio_of_twins_earns_what_one_battery_of_their_size_does():
    buy, one = np.random.default_rng(4).uniform(0.02, 0.2, 48), battery(c_rate=0.4, charge_efficiency=0.9)
    twins, merged = evaluate(scenario(buy, [one, one])), evaluate(scenario(buy, one.times(2)))
    for name in ("gain", "cycles", "throughput_kwh", "converter_usage"):
        assert outcome(twins, name) == pytest.approx(outcome(merged, name), rel=1e-6)
