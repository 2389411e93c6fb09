from dataclasses import replace

import numpy as np
import pytest

from sweep.model.errors import InputError
from sweep.model.rates import EnergyTiers, Tier
from sweep.operate.solver_choice import choose_method
from tests.builders import battery, scenario

TIERS = (EnergyTiers(np.ones(2, bool), ((Tier(1, 0), Tier(np.inf, 0.1)),)),)
DEMAND = [(1, True)]


@pytest.mark.parametrize(
    ("storage", "operation", "keys", "solver", "reason"),
    [
        (None, {}, {"demand": DEMAND, "lagging_ratio": 0.5}, "kernel", "every term"),
        ([battery(), battery()], {}, {"demand": DEMAND}, "highs", "several kinds"),
        ([battery(), battery()], {}, {}, "kernel", "do not affect each other"),
        (None, {}, {"energy_tiers": TIERS}, "kernel", "every term"),
        (None, {}, {"energy_tiers": (replace(TIERS[0], prorated=True),)}, "highs", "prorated"),
        (None, {"objective": "demand"}, {"energy_tiers": TIERS}, "kernel", "every term"),
        (None, {}, {"demand": DEMAND, "demand_edges": np.array([0, 2])}, "kernel", "every term"),
        (None, {}, {"demand": [(1, np.arange(9) >= n) for n in range(9)]}, "highs", "more than 8"),
        (None, {}, {"minimum_bill": np.ones(1)}, "kernel", "every term"),
        (None, {"friction": 0.9}, {"minimum_bill": np.ones(1)}, "kernel", "every term"),
        (None, {}, {"true_ups": np.ones(1, bool)}, "kernel", "every term"),
        (None, {"horizon": "whole"}, {"true_ups": np.ones(1, bool)}, "highs", "true-up"),
    ],
)
def test_what_the_kernels_cannot_state_goes_to_highs(storage, operation, keys, solver, reason):
    case = scenario([1, 2] if keys.get("demand", DEMAND) is DEMAND else range(9), storage, operation, **keys)
    method = choose_method(case)
    assert method.solver == solver and reason in method.reason
    if solver == "highs":
        with pytest.raises(InputError, match=reason):
            choose_method(replace(case, operation=case.operation.model_copy(update={"solver": "kernel"})))


@pytest.mark.parametrize(
    ("buy", "storage", "keys", "reason"),
    [
        ([1, -1], None, {}, "a price is negative at 2025-01-01 01:00"),
        ([1, 2], None, {"sell": 1.5}, "sell exceeds buy at 2025-01-01 00:00"),
        ([1, 2], battery(self_discharge_per_hour=0.1), {}, "self-discharge"),
        ([1, 2], None, {"demand": DEMAND}, "demand"),
        ([1, 2], None, {"import_limit_kw": 1}, "limits"),
        ([1, 2], None, {"lagging_ratio": 1}, "power factor"),
        ([1, 2], None, {"reserve": 0.1}, "backup"),
    ],
)
def test_the_threshold_algorithm_refuses_what_it_cannot_solve(buy, storage, keys, reason):
    with pytest.raises(InputError, match=reason):
        choose_method(scenario(buy, storage, {"solver": "threshold"}, **keys))


def test_wear_under_a_power_factor_penalty_is_refused_with_a_minimum_bill():
    keys = {"lagging_ratio": 0, "reactive_rate": 1, "minimum_bill": np.ones(1)}
    with pytest.raises(InputError, match=r"converter_wear .* minimum bill"):
        choose_method(scenario([1, 2], battery(converter_wear=0.1), **keys))


def test_sequential_is_refused_with_averaged_demand():
    keys = {"demand": DEMAND, "demand_edges": np.array([0, 2]), "lagging_ratio": 1}
    with pytest.raises(InputError, match="inside a demand interval"):
        choose_method(scenario([1, 2], None, {"pf_mode": "sequential"}, **keys))


@pytest.mark.parametrize(
    "keys", [{"demand": DEMAND}, {"lagging_ratio": 1}, {"energy_tiers": TIERS}, {"sell": 9}]
)
def test_dropping_load_is_refused_where_a_step_alone_cannot_decide_it(keys):
    with pytest.raises(InputError, match="unserved_rate cannot go with"):
        choose_method(scenario([1, 2], unserved_rate=5, **keys))
