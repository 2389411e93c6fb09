"""Theorem III.1 on convex cases, for the kernels and for the paper's own algorithm."""

from dataclasses import replace

import numpy as np
import pytest

from sweep.operate.evaluate import evaluate
from tests.builders import battery, outcome, random_battery, random_prices, scenario, trace


def convex_scenario(seed, solver):
    random = np.random.default_rng(seed)
    buy = random_prices(random, int(random.integers(1, 60)), 0)
    operation = {
        "solver": solver,
        "end_charge": str(random.choice(["initial", "free"])),
        "friction": float(random.choice([1, 0.8])),
    }
    storage = random_battery(random, lossy_store=solver == "kernel")
    return scenario(buy, storage, operation, minutes=int(random.choice([15, 60])))


@pytest.mark.parametrize("solver", ["kernel", "threshold"])
def test_the_conditions_of_the_theorem_hold(solver):
    checked, near = 0, 1e-7  # the charge that breaks ties moves a multiplier by 1e-8 of the mean price
    for seed in range(150):
        case = convex_scenario(seed, solver)
        steps = trace(case, ["one"])
        if steps.attrs["reasons"]:
            continue
        storage, friction = case.fleet[0], case.operation.friction
        keep = (1 - storage.self_discharge_per_hour) ** case.connection.timeline.step_hours
        power, charge, mu, price = (
            steps[name].to_numpy() for name in ("power_kw", "charge_kwh", "multiplier", "buy")
        )
        buying, selling = (
            price / friction / storage.charge_efficiency,
            price * friction * storage.discharge_efficiency,
        )
        # Each action minimises its step's cost less the multiplier's worth of what it stores.
        assert np.all(power[mu > buying + near] >= storage.charge_kw - near), seed
        assert np.all(power[mu > selling + near] >= -near), seed
        assert np.all(power[mu < buying - near] <= near), seed
        assert np.all(power[mu < selling - near] <= -storage.discharge_kw + near), seed
        # It falls only when empty and rises only when full; after a free end it is zero.
        after = np.append(keep * mu[1:], 0.0 if case.operation.end_charge == "free" else mu[-1])
        assert np.all(charge[after < mu - near] <= storage.min_kwh + near), seed
        assert np.all(charge[after > mu + near] >= storage.max_kwh - near), seed
        assert np.all(np.abs(after - mu)[:-1][np.diff(steps["sub_horizon"]) == 0] < 1e-6), seed
        checked += 1
    assert checked > 100


def test_the_threshold_algorithm_finds_the_kernels_schedule():
    for seed in range(400):
        case = convex_scenario(seed, "threshold")
        on_kernels = replace(case, operation=case.operation.model_copy(update={"solver": "kernel"}))
        ours, theirs = evaluate(case), evaluate(on_kernels)
        assert ours.status.tolist() == [1], (seed, ours.reasons)
        np.testing.assert_allclose(ours.values, theirs.values, atol=1e-9, err_msg=str(seed))


def test_sub_horizons_end_where_the_battery_is_full_or_empty():
    case = scenario([1, 2, 5, 4, 2, 3], battery(c_rate=0.75), {"end_charge": "free"})
    steps = trace(case, ["one"])
    assert steps["charge_kwh"].tolist() == [0.75, 1, 0.25, 0, 0.75, 0]
    np.testing.assert_allclose(steps["multiplier"], [2, 2, 4, 4, 2, 2], rtol=1e-7)
    assert steps["sub_horizon"].tolist() == [0, 0, 1, 1, 2, 2]
    assert outcome(evaluate(case), "gain") == pytest.approx(4.25)
