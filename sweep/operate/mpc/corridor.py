"""The charges from which a battery can still honour the awards that it holds, whatever it does meanwhile."""

from math import inf, isnan, nan
from typing import NamedTuple

import numpy as np

from sweep.model.arrays import Floats
from sweep.model.battery import Storage
from sweep.model.scenario import Connection, Scenario
from sweep.model.services import DOWN_KW, DOWN_KWH, IN_KW, OUT_KW, UP_KW, UP_KWH, deployed_kwh
from sweep.operate.first_settlement import at_gate_closure, awards_known_until
from sweep.solve.kernel.jit import kernel
from sweep.solve.kernel.meter import Meter, meter_of
from sweep.solve.kernel.step_costs import kept_share, power_range_kw


class Corridor(NamedTuple):
    """By step, for one kind of battery."""

    holds_awards: bool  # without any, it is only for the backup reserve and the charge at the end
    min_kwh: float
    max_kwh: float
    drift_kwh: Floats  # what deployment stores
    deployed_kw: Floats  # what it draws at the AC terminals
    lowest_kwh: Floats  # the bounds on what the scheduled power stores
    highest_kwh: Floats
    floor_kwh: Floats  # the bounds on the charge after the step
    ceiling_kwh: Floats


def corridors_of(scenario: Scenario) -> tuple[Corridor, ...]:
    """One for each kind of battery.

    Until the next day's awards are known, it leads to the charge at which their plan will begin.
    """
    meter, fleet, found = meter_of(scenario.connection), scenario.fleet, []
    duties, known = np.zeros((len(fleet), IN_KW + 1, len(meter.net_kw))), awards_known_until(scenario)
    holds = scenario.products is not None and scenario.held_kw is not None
    if scenario.products and scenario.held_kw is not None:
        duties = scenario.products.duties @ scenario.held_kw
    true_kwh = _room_kwh(scenario, scenario.connection, duties)
    planned_kwh = (
        _room_kwh(scenario, at_gate_closure(scenario, scenario.connection), duties) if holds else true_kwh
    )
    for kind, (storage, own) in enumerate(zip(fleet, duties, strict=True)):
        drift_kwh = np.subtract(*deployed_kwh(storage, meter.step_hours, own))
        by_step = drift_kwh, own[IN_KW] - own[OUT_KW], *true_kwh[kind], *np.empty((2, len(drift_kwh)))
        found.append(Corridor(holds, storage.min_kwh, storage.max_kwh, *by_step))
        for start in np.flatnonzero(
            np.diff(known, prepend=-1)
        ).tolist():  # each overwrites the last one's end
            stop = int(known[start])
            end_kwh = storage.initial_kwh if scenario.operation.end_charge == "initial" else nan
            if scenario.commitment and stop < len(known):
                end_kwh = float(scenario.commitment.charge_kwh[kind, stop - 1])
            _narrow(meter, storage, own, planned_kwh[kind], (start, stop), end_kwh, found[-1])
    return tuple(found)


def _room_kwh(scenario: Scenario, connection: Connection, duties: Floats) -> Floats:
    """By kind, the least and the most that each step may store and still leave the awards their power.

    What the connection's limits leave beside the plan is shared among the kinds by their ratings. Where that
    is too little for the awards, the limits come first.
    """
    fleet, hours, sold = scenario.fleet, connection.timeline.step_hours, scenario.commitment
    least_kw, most_kw, kva = np.array(
        [(-each.discharge_kw, each.charge_kw, each.converter_kva) for each in fleet]
    ).T[..., None]
    low_kw, high_kw = least_kw + duties[:, UP_KW], most_kw - duties[:, DOWN_KW]
    if sold and sold.awards_kw is not None:
        limits_kw = np.empty((2, duties.shape[-1]))
        _limit(meter_of(connection), fleet[0]._replace(charge_kw=inf, discharge_kw=inf), limits_kw)
        top_kw = np.maximum(limits_kw[1] - duties[:, DOWN_KW].sum(axis=0), limits_kw[0])
        bottom_kw = np.minimum(limits_kw[0] + duties[:, UP_KW].sum(axis=0), top_kw)
        plan_kw = np.array(
            [each.power_kw(own, hours) for each, own in zip(fleet, sold.stored_kwh, strict=True)]
        )
        shares = np.maximum(kva, 1e-12) / np.maximum(kva, 1e-12).sum()
        bottom_kw, top_kw = (plan_kw + shares * (each - plan_kw.sum(axis=0)) for each in (bottom_kw, top_kw))
        low_kw, high_kw = (each.clip(bottom_kw, top_kw).clip(least_kw, most_kw) for each in (low_kw, high_kw))
    ends_kw = np.stack([np.minimum(low_kw, high_kw), high_kw], axis=1)
    into, out = np.array([(each.charge_efficiency, each.discharge_efficiency) for each in fleet]).T[
        ..., None, None
    ]
    return np.where(ends_kw > 0, ends_kw * (hours * into), ends_kw * (hours / out))


@kernel
def _limit(meter: Meter, unlimited: Storage, out_kw: Floats) -> None:
    for t in range(out_kw.shape[1]):
        out_kw[0, t], out_kw[1, t] = power_range_kw(meter, unlimited, t)


@kernel
def within(corridor: Corridor, t: int, kept_kwh: float, kwh: float) -> float:
    """The nearest to what a step was to store that stays in the corridor. `kept_kwh` includes the drift."""
    kwh = min(max(kwh, corridor.floor_kwh[t] - kept_kwh), corridor.ceiling_kwh[t] - kept_kwh)
    kwh = min(max(kwh, corridor.lowest_kwh[t]), corridor.highest_kwh[t])
    # A load that was not expected can leave an award no room, and then the award gives way.
    return min(max(kwh, corridor.min_kwh - kept_kwh), corridor.max_kwh - kept_kwh)


@kernel
def _narrow(
    meter: Meter,
    storage: Storage,
    duties: Floats,
    planned_kwh: Floats,
    steps: tuple[int, int],
    end_kwh: float,
    out: Corridor,
) -> None:
    """From the last of these steps back. Of later steps, it knows only the room that was planned with."""
    keep = kept_share(storage, meter.step_hours)
    low_kwh, high_kwh = (-inf, inf) if isnan(end_kwh) else (end_kwh, end_kwh)
    for t in range(steps[1] - 1, steps[0] - 1, -1):
        least_kwh, most_kwh = planned_kwh[0, t], planned_kwh[1, t]
        held_kwh = duties[UP_KWH, t] / storage.discharge_efficiency
        top_kwh = storage.max_kwh - duties[DOWN_KWH, t] * storage.charge_efficiency
        floor_kwh = max(storage.min_kwh, meter.reserve[t] * storage.energy_kwh) + held_kwh
        out.ceiling_kwh[t] = min(max(high_kwh, storage.min_kwh + held_kwh), top_kwh)
        out.floor_kwh[t] = min(max(low_kwh, floor_kwh), out.ceiling_kwh[t])
        low_kwh = max((out.floor_kwh[t] - out.drift_kwh[t] - most_kwh) / keep, storage.min_kwh + held_kwh)
        high_kwh = min((out.ceiling_kwh[t] - out.drift_kwh[t] - least_kwh) / keep, top_kwh)
