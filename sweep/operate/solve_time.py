"""The CPU time of a scenario, estimated without solving. Right to a factor of a few; HiGHS to less."""

from sweep.model.scenario import Scenario
from sweep.operate.companies import fits_lanes
from sweep.operate.mpc.plans import plans_of
from sweep.operate.ratchet import wraps
from sweep.operate.solver_choice import choose_method
from sweep.operate.states import in_state

_STEP_SECONDS = {
    "none": 4e-8,
    "greedy": 6e-8,
    "stochastic": 2e-5,
    "kernel": 6e-8,
    "threshold": 1e-6,
    "highs": 1.5e-4,
}
_PLANNED_STEP_SECONDS, _HIGHS_PLAN_SECONDS = 1e-7, 0.05
_POWER_FACTOR_SOLVES, _DEMAND_SOLVES, _DEMAND_SOLVES_IN_A_PLAN, _BUDGET_SOLVES = 3, 13, 2.5, 8
_LIMIT_SOLVES, _REACTIVE_DEMAND_SOLVES = 10, {"kernel": 20, "highs": 30, "stochastic": 1}
_LANE_STEP_SECONDS, _LANE_DEMAND_SOLVES = 2.5e-8, 3  # where the lanes are full
_AWARD_SOLVES, _HELD_AWARD_SOLVES_IN_A_PLAN = {"kernel": 60, "highs": 15, "stochastic": 1}, 10


def seconds_per_month(scenario: Scenario) -> float:
    """The CPU time that one month of a scenario is expected to take."""
    solver, connection = choose_method(scenario).solver, scenario.connection
    seconds = _STEP_SECONDS[solver] * connection.timeline.steps / len(connection.timeline.months)
    if solver in ("none", "greedy"):
        return seconds
    if fits_lanes(scenario):
        seconds *= (
            _LANE_STEP_SECONDS
            / _STEP_SECONDS[solver]
            * (_LANE_DEMAND_SOLVES if _sees_demand(scenario) else 1)
        )
    elif solver == "kernel" and _sees_demand(scenario):
        seconds *= _DEMAND_SOLVES
    if solver == "highs":
        seconds *= len(scenario.fleet)
    if scenario.lowers_reactive_demand:
        seconds *= _REACTIVE_DEMAND_SOLVES[solver]
    if scenario.products:
        seconds *= _AWARD_SOLVES[solver]
    if scenario.connection.day_ahead:
        seconds *= 2
    if scenario.operation.control == "mpc":  # on top of the solve for foresight_gain
        seconds += _planning_seconds(scenario, solver) / len(connection.timeline.months)
    if connection.rates.limits_power_factor:
        seconds *= _POWER_FACTOR_SOLVES
    if scenario.cycles_per_year is not None:
        seconds *= _BUDGET_SOLVES
    if scenario.max_cycles is not None:
        seconds *= _LIMIT_SOLVES
    states = (scenario, *(in_state(scenario, state) for state in scenario.later_states))
    return seconds * sum(1 + wraps(each) for each in states)


def _planning_seconds(scenario: Scenario, solver: str) -> float:
    plans = plans_of(scenario)
    steps = int((plans.stops - plans.starts[:-1]).sum())
    if solver == "highs":
        return max(len(plans.stops) * _HIGHS_PLAN_SECONDS, steps * _STEP_SECONDS[solver])
    if scenario.products:
        return steps * _PLANNED_STEP_SECONDS * _HELD_AWARD_SOLVES_IN_A_PLAN
    return steps * _PLANNED_STEP_SECONDS * (_DEMAND_SOLVES_IN_A_PLAN if _sees_demand(scenario) else 1)


def _sees_demand(scenario: Scenario) -> bool:
    return bool(scenario.connection.rates.demand) and scenario.operation.sees("demand")
