"""The run that cycles least and needs no foresight: it rests, or keeps to the plan behind its awards."""

import numpy as np

from sweep.model.arrays import Floats
from sweep.model.battery import Storage
from sweep.model.scenario import Scenario
from sweep.operate.mpc.corridor import Corridor, corridors_of, within
from sweep.operate.mpc.easing import follow
from sweep.solve.kernel.jit import kernel
from sweep.solve.kernel.meter import Meter, meter_of
from sweep.solve.kernel.step_costs import kept_share, power_kw


def resting_kwh(scenario: Scenario) -> Floats:
    """What it stores, by kind and step. It does only what the limits, the reserve and the end charge need."""
    fleet, steps, sold = scenario.fleet, scenario.connection.timeline.steps, scenario.commitment
    stored_kwh = (
        sold.stored_kwh.copy() if sold and sold.awards_kw is not None else np.zeros((len(fleet), steps))
    )
    others_kw = np.zeros(steps)
    for kind, (storage, corridor) in enumerate(zip(fleet, corridors_of(scenario), strict=True)):
        whole = storage._replace(
            charge_kw=sum(each.charge_kw for each in fleet[: kind + 1]),
            discharge_kw=sum(each.discharge_kw for each in fleet[: kind + 1]),
        )
        _fit(meter_of(scenario.connection), whole, storage, corridor, others_kw, stored_kwh[kind])
    return stored_kwh


@kernel
def _fit(
    true: Meter, whole: Storage, storage: Storage, corridor: Corridor, others_kw: Floats, stored_kwh: Floats
) -> None:
    charge_kwh = storage.initial_kwh
    for t in range(len(stored_kwh)):
        kept_kwh = kept_share(storage, true.step_hours) * charge_kwh + corridor.drift_kwh[t]
        kwh = follow(
            true, whole, storage, t, kept_kwh, within(corridor, t, kept_kwh, stored_kwh[t]), others_kw[t]
        )
        stored_kwh[t] = kwh = within(corridor, t, kept_kwh, kwh) if corridor.holds_awards else kwh
        charge_kwh = kept_kwh + kwh
        others_kw[t] += power_kw(storage, true.step_hours, kwh)
