"""The charges from which a battery can still honour the awards that it holds, whatever it does meanwhile."""

from math import inf, isnan, nan
from typing import NamedTuple

import numpy as np

from sweep.model.arrays import Floats
from sweep.model.battery import Storage
from sweep.model.scenario import Scenario
from sweep.model.services import DOWN_KW, DOWN_KWH, IN_KW, OUT_KW, UP_KW, UP_KWH, deployed_kwh
from sweep.solve.kernel.jit import kernel
from sweep.solve.kernel.meter import Meter, meter_of
from sweep.solve.kernel.step_costs import kept_share, power_range_kw, stored_kwh


class Corridor(NamedTuple):
    """By step, for one kind of battery."""

    holds_awards: bool  # without any, it is only for the backup reserve and the charge at the end
    drift_kwh: Floats  # what deployment stores
    deployed_kw: Floats  # what it draws at the AC terminals
    lowest_kwh: Floats  # the bounds on what the scheduled power stores
    highest_kwh: Floats
    floor_kwh: Floats  # the bounds on the charge after the step
    ceiling_kwh: Floats


def corridors_of(scenario: Scenario) -> tuple[Corridor, ...]:
    """One for each kind of battery."""
    meter, fleet, found = meter_of(scenario.connection), scenario.fleet, []
    holds = scenario.products is not None and scenario.held_kw is not None
    for kind, storage in enumerate(fleet):
        duties = np.zeros((IN_KW + 1, len(meter.net_kw)))
        if scenario.products and scenario.held_kw is not None:
            duties = scenario.products.duties @ scenario.held_kw[kind]
        drift_kwh = np.subtract(*deployed_kwh(storage, meter.step_hours, duties))
        found.append(
            Corridor(holds, drift_kwh, duties[IN_KW] - duties[OUT_KW], *np.empty((4, len(drift_kwh))))
        )
        end_kwh = storage.initial_kwh if scenario.operation.end_charge == "initial" else nan
        _narrow(meter, storage, holds and len(fleet) == 1, duties, end_kwh, found[-1])
    return tuple(found)


@kernel
def within(corridor: Corridor, t: int, kept_kwh: float, kwh: float) -> float:
    """The nearest to what a step was to store that stays in the corridor. `kept_kwh` includes the drift."""
    kwh = min(max(kwh, corridor.floor_kwh[t] - kept_kwh), corridor.ceiling_kwh[t] - kept_kwh)
    return min(max(kwh, corridor.lowest_kwh[t]), corridor.highest_kwh[t])


@kernel
def _narrow(
    meter: Meter, storage: Storage, alone: bool, duties: Floats, end_kwh: float, out: Corridor
) -> None:
    """From the last step back. With `alone`, the awards were chosen within the connection's true limits."""
    keep, hours = kept_share(storage, meter.step_hours), meter.step_hours
    low_kwh, high_kwh = (-inf, inf) if isnan(end_kwh) else (end_kwh, end_kwh)
    for t in range(len(out.drift_kwh) - 1, -1, -1):
        low_kw, high_kw = (
            power_range_kw(meter, storage, t) if alone else (-storage.discharge_kw, storage.charge_kw)
        )
        high_kw = max(high_kw - duties[DOWN_KW, t], -storage.discharge_kw)
        out.lowest_kwh[t] = stored_kwh(storage, hours, min(low_kw + duties[UP_KW, t], high_kw))
        out.highest_kwh[t] = stored_kwh(storage, hours, high_kw)
        held_kwh = duties[UP_KWH, t] / storage.discharge_efficiency
        top_kwh = storage.max_kwh - duties[DOWN_KWH, t] * storage.charge_efficiency
        floor_kwh = max(storage.min_kwh, meter.reserve[t] * storage.energy_kwh) + held_kwh
        out.ceiling_kwh[t] = min(max(high_kwh, storage.min_kwh + held_kwh), top_kwh)
        out.floor_kwh[t] = min(max(low_kwh, floor_kwh), out.ceiling_kwh[t])
        low_kwh = max(
            (out.floor_kwh[t] - out.drift_kwh[t] - out.highest_kwh[t]) / keep, storage.min_kwh + held_kwh
        )
        high_kwh = min((out.ceiling_kwh[t] - out.drift_kwh[t] - out.lowest_kwh[t]) / keep, top_kwh)
