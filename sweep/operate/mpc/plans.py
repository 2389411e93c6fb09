"""When MPC plans again, and how far each plan looks ahead."""

from math import ceil
from typing import NamedTuple

import numpy as np

from sweep.model.arrays import Ints
from sweep.model.scenario import Scenario
from sweep.operate.first_settlement import awards_known_until


class Plans(NamedTuple):
    """By plan. Each is followed until the next one starts."""

    starts: Ints  # and then the number of steps
    stops: Ints  # the step after its last
    months: Ints  # in which it is made
    lookahead: int  # in steps, the current one included


def plans_of(scenario: Scenario) -> Plans:
    """The plans of the whole span. Demand that is averaged is planned in whole intervals."""
    timeline, operation = scenario.connection.timeline, scenario.operation
    starts = np.arange(timeline.steps + 1)
    if (every := operation.replan_minutes) is not None:
        minutes = timeline.wall_clock.astype("datetime64[m]").astype(np.int64)
        minutes -= minutes[0] - timeline.minute_of_day[0]
        due = (minutes[1:] % every == 0) | (np.diff(minutes // every) > 0)
        starts = np.flatnonzero(np.concatenate(([True], due, [True])))
    if scenario.held_kw is not None:  # no plan reaches into a day whose awards are not yet known
        starts = np.union1d(starts, timeline.day_edges)
    edges = averaged_edges(scenario)
    if edges is not None:
        starts = np.unique(edges[np.searchsorted(edges, starts)])
    stops = np.maximum(starts[:-1] + lookahead_steps(scenario), starts[1:])
    stops[stops + homing_steps(scenario) >= timeline.steps] = timeline.steps
    stops = np.minimum(stops, awards_known_until(scenario)[starts[:-1]])
    if edges is not None:
        stops = edges[np.searchsorted(edges, stops)]
    months = np.searchsorted(timeline.month_edges, starts[:-1], side="right") - 1
    return Plans(starts, stops, months, lookahead_steps(scenario))


def lookahead_steps(scenario: Scenario) -> int:
    """The look-ahead, rounded up to whole steps."""
    timeline = scenario.connection.timeline
    return max(ceil(min(scenario.operation.lookahead_hours / timeline.step_hours, timeline.steps) - 1e-9), 1)


def homing_steps(scenario: Scenario) -> int:
    """How long the batteries can need to return to their initial charge, where the span has to end at it.

    A plan that would stop nearer than this to the end of the span runs to the end, while there is still time.
    """
    timeline, hours = scenario.connection.timeline, 0.0
    for storage in scenario.fleet if scenario.operation.end_charge == "initial" else ():
        leak_kw = -np.log1p(-storage.self_discharge_per_hour) * storage.initial_kwh
        for kwh, kw in (
            (storage.initial_kwh - storage.min_kwh, storage.charge_kw * storage.charge_efficiency - leak_kw),
            (storage.max_kwh - storage.initial_kwh, storage.discharge_kw / storage.discharge_efficiency),
        ):
            hours = max(hours, kwh / kw if kw > 0 else 0.0)
    return ceil(min(hours / timeline.step_hours, timeline.steps))


def averaged_edges(scenario: Scenario) -> Ints | None:
    """The edges of the demand intervals, where the optimiser sees any that are longer than a step."""
    rates, sees = scenario.connection.rates, scenario.operation.sees
    by_hours = sees("energy") and any(group.demand is not None for group in rates.energy_tiers)
    return rates.demand_edges if sees("demand") or by_hours else None
