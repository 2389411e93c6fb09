"""Which scenarios are solved in lanes, and which of them can share a call."""

from collections.abc import Hashable, Iterable, Iterator
from typing import TypeVar

from sweep.model.features import Trait, has_trait
from sweep.model.scenario import Scenario
from sweep.operate.kernel_limits import too_large_for_kernels
from sweep.solve.lanes.vectors import LANES

K = TypeVar("K")

# The lanes touch every slope at every step, and a battery keeps one for each step that it needs to fill.
_MOST_STEPS_TO_FILL = 128
_MOST_WINDOW_STEPS = 1 << 16  # a step takes half a kilobyte or more
_MOST_STEPS = 2_500_000  # of all schedules of one company


def fits_lanes(scenario: Scenario) -> bool:
    """Whether the lanes solve a scenario. That rests on nothing but the scenario."""
    operation = scenario.operation
    return (
        _fills_quickly(scenario)
        and operation.solver in ("auto", "kernel")
        and scenario.requested_kw is None
        and (operation.horizon != "whole" or scenario.connection.timeline.steps <= _MOST_WINDOW_STEPS)
        and has_trait(scenario, Trait.LANES)
        and not too_large_for_kernels(scenario)
    )


def companies(scenarios: Iterable[tuple[K, Scenario]]) -> Iterator[dict[K, Scenario]]:
    """Sort labelled scenarios into *companies*: several sizes that share the lanes, or else one alone."""
    alike: dict[Hashable, list[tuple[K, Scenario]]] = {}
    for pair in scenarios:
        alike.setdefault(_likeness(pair[1]), []).append(pair)
    for key in list(alike):
        members = alike.pop(key)
        first, size = members[0][1], 1
        if len(members) > 1 and fits_lanes(first):
            size = LANES * max(_MOST_STEPS // (LANES * first.connection.timeline.steps), 1)
        while members:
            yield dict(members[:size])
            del members[:size]


def _fills_quickly(scenario: Scenario) -> bool:
    if len(scenario.fleet) != 1:
        return False
    storage = scenario.fleet[0]
    step_kwh = scenario.connection.timeline.step_hours * min(storage.charge_kw, storage.discharge_kw)
    return storage.max_kwh - storage.min_kwh <= _MOST_STEPS_TO_FILL * step_kwh


def _likeness(scenario: Scenario) -> Hashable:
    """All of a scenario but its battery's size. Large parts are the same only if they are one object."""
    if not _fills_quickly(scenario):
        return id(scenario)
    one = scenario.fleet[0]
    losses = one.charge_efficiency, one.discharge_efficiency, one.self_discharge_per_hour
    prices = one.converter_wear, one.throughput_price
    others = scenario.cycles_per_year, scenario.max_cycles, scenario.ages, scenario.degrades, scenario.kinds
    shared = scenario.connection, scenario.operation, scenario.commitment, scenario.requested_kw
    return losses, prices, others, *map(id, shared)
