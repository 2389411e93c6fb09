"""A cycle budget: the highest friction coefficient at which the cycles per year stay within a target."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from sweep.account.accountant import cycles_in
from sweep.account.windows import Run
from sweep.model.scenario import Scenario
from sweep.model.timeline import HOURS_PER_YEAR

LOWEST_FRICTION = 1e-3
FRICTION_STEP = 1e-4  # the search ends when it knows the friction this closely,
CYCLES_SHARE = 1e-3  # or is this close under the budget
FAR_SHARE = 0.9  # a budget that ends under this share of its target has given up cycles that it could keep


def ends_far_under(cycles: Any, budget: Any, tuned_friction: Any, friction: Any) -> Any:
    """Whether the budget lowered the friction, and left the yearly cycles far under their target."""
    return (tuned_friction < friction - FRICTION_STEP / 2) & (cycles < FAR_SHARE * budget)


def within_budget(scenario: Scenario, operate: Callable[[Scenario], Run]) -> tuple[Scenario, Run]:
    """The scenario with its friction tuned by bisection, from the one given downwards, and its run.

    Cycles fall with friction in jumps, so the result can be well under the budget, as on a tariff whose days
    are all alike.
    """
    timeline, budget = scenario.connection.timeline, scenario.cycles_per_year
    assert budget is not None
    months = range(len(timeline.months))

    def attempt(friction: float) -> tuple[Scenario, Run, float]:
        tuned = replace(scenario, operation=scenario.operation.model_copy(update={"friction": friction}))
        run = operate(tuned)
        run.extra["tuned_friction"] = np.full(len(months), friction)
        return tuned, run, cycles_in(tuned, run) * HOURS_PER_YEAR / timeline.month_hours.sum()

    low, high = min(LOWEST_FRICTION, scenario.operation.friction), scenario.operation.friction
    tuned, run, cycles = attempt(high)
    if run.infeasible:
        return tuned, run.infeasible_from_start()
    if cycles <= budget:
        return tuned, run
    tuned, run, cycles = attempt(low)
    if cycles > budget:
        reason = (
            f"No friction keeps the cycle budget of {budget:g} a year: at {low:g} the battery still makes "
            f"{cycles:.4g}. Raise cycle_budget, or relax the limits that it cycles for."
        )
        return tuned, run._replace(infeasible={0: reason})
    while high - low > FRICTION_STEP and cycles < budget * (1 - CYCLES_SHARE):
        middle = (low + high) / 2
        candidate = attempt(middle)
        if candidate[2] <= budget and not candidate[1].infeasible:
            low, (tuned, run, cycles) = middle, candidate
        else:
            high = middle
    return tuned, run
