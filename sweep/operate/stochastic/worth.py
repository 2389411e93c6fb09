"""The expected worth of stored energy, by step, state and charge, from a backward recursion.

The worth is kept on an even grid of charges. It is all but concave in them, so on each linear piece of a
step's cost the best charge to aim for is the same from wherever the step begins.
"""

from math import inf
from typing import NamedTuple

from sweep.model.arrays import Floats, Ints
from sweep.operate.stochastic.learning import Chain
from sweep.solve.kernel.jit import at, inline, kernel
from sweep.solve.kernel.meter import Problem
from sweep.solve.kernel.step_costs import kept_share, stored_kwh, stored_slopes

LEVELS = 25


class Expected(NamedTuple):
    """By step ahead: the inputs with no residual."""

    first: int  # the step of the timeline
    hour: Ints
    buy: Floats
    sell: Floats
    net_kw: Floats
    effects: tuple[float, float, float]  # what a residual of 1 adds to those three
    last_worth: float  # of a kWh that is left at the end
    event_rate: Floats  # of the events that are announced


@kernel
def find_worth(problem: Problem, expected: Expected, chain: Chain, worth: Floats, value: Floats) -> None:
    """Write the worth after each step, by steps, states and charges. `value` is scratch for one step."""
    storage, steps, states = problem.storage, len(expected.hour), len(value)
    spacing_kwh = (storage.max_kwh - storage.min_kwh) / (LEVELS - 1)
    for state in range(states):
        for level in range(LEVELS):
            value[state, level] = expected.last_worth * spacing_kwh * level
    for step in range(steps - 1, -1, -1):
        hour, reward = expected.hour[step], problem.meter.backup_reward[expected.first + step]
        for state in range(states):
            own = worth[step, state]
            for level in range(LEVELS):
                own[at(level)] = reward * spacing_kwh * level
            for following in range(states):
                chance, then = chain.moves[hour, state, following], value[following]
                if chance > 0:
                    for level in range(LEVELS):
                        own[at(level)] += chance * then[at(level)]
        for state in range(states):
            _before_step(problem, expected, step, chain.level[hour, state], worth[step, state], value[state])


@inline
def worth_at(worth: Floats, place: float) -> float:
    """Between the grid's charges. `place` counts them from the lowest."""
    level = min(max(int(place), 0), LEVELS - 2)
    return worth[at(level)] + (worth[at(level + 1)] - worth[at(level)]) * (place - level)


@inline
def _before_step(
    problem: Problem, expected: Expected, step: int, residual: float, worth: Floats, value: Floats
) -> None:
    meter, storage, policy = problem
    buy = expected.buy[step] + expected.effects[0] * residual
    sell = expected.sell[step] + expected.effects[1] * residual
    net_kw = expected.net_kw[step] + expected.effects[2] * residual
    spills_kw = -net_kw - (0.0 if meter.curtail and sell < 0 else meter.export_limit_kw)
    kw = max(-storage.discharge_kw, min(spills_kw if meter.battery_export else -net_kw, 0.0))
    most_kw = min(
        storage.charge_kw, max(meter.import_limit_kw - net_kw, 0.0), max(-net_kw, 0.0) + meter.intake_kw
    )
    per_kwh = (LEVELS - 1) / max(storage.max_kwh - storage.min_kwh, 1e-300)
    keep, cost = kept_share(storage, meter.step_hours), 0.0
    lost = (1 - keep) * storage.min_kwh * per_kwh
    for level in range(LEVELS):
        value[at(level)] = -inf
    while True:
        price, stop_kw = (
            (0.0, spills_kw)
            if kw < spills_kw
            else (sell, -net_kw)
            if kw < -net_kw and sell != buy
            else (buy, inf)
        )
        stop_kw = min(stop_kw, most_kw, 0.0 if kw < 0 else inf)
        below, above = stored_slopes(storage, policy, 0.0, buy, price)
        below += expected.event_rate[step] * storage.discharge_efficiency
        above += expected.event_rate[step] / storage.charge_efficiency
        slope, aim = (below if kw < 0 else above) / per_kwh, 0
        left = stored_kwh(storage, meter.step_hours, kw) * per_kwh
        right = stored_kwh(storage, meter.step_hours, stop_kw) * per_kwh
        for level in range(LEVELS - 1):
            aim += worth[at(level + 1)] - worth[at(level)] > slope
        for level in range(LEVELS):
            kept = max(keep * level - lost, 0.0)
            place = min(max(float(aim), kept + left), kept + right)
            found = worth_at(worth, place) - cost - slope * (place - kept - left)
            value[at(level)] = max(value[at(level)], found if 0 <= place <= LEVELS - 1 else -inf)
        kw, cost = stop_kw, cost + slope * (right - left)
        if kw >= most_kw:
            return
