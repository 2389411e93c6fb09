"""The self-consumption rule: store what the site has over, and give it back as soon as the site needs it.

It is the greedy rule of Hashmi, Pereira and Bušić, Energy Storage in Madeira, with the room for charging and
discharging the right way round. It draws from the grid only to make up self-discharge at the lowest charge,
and to meet a reserve that is due in the same step.
"""

import numpy as np

from sweep.account.windows import Run
from sweep.model.arrays import Floats
from sweep.model.battery import Storage
from sweep.model.scenario import Scenario
from sweep.solve.kernel.jit import kernel
from sweep.solve.kernel.step_costs import kept_share, power_kw, stored_kwh


def run_greedy(scenario: Scenario) -> Run:
    """The rule's schedule over the whole span. Each kind of battery works on what those before it leave."""
    connection, timeline = scenario.connection, scenario.connection.timeline
    # What a shared inverter would clip is a surplus too, and it passes no discharge beside that.
    inverter_kw, shared_kw = connection.rates.inverter_kw, connection.spillable_kw
    shared_kw = shared_kw if connection.bypass_kw is None else shared_kw - connection.bypass_kw
    net_kw = np.clip(connection.net_kw, -inverter_kw - shared_kw, inverter_kw - shared_kw)
    stored = np.empty((len(scenario.fleet), timeline.steps))
    for storage, own in zip(scenario.fleet, stored, strict=True):
        _follow(storage, timeline.step_hours, connection.reserve, net_kw, own)
    return Run(stored, np.zeros(len(timeline.months)), {}, {})


@kernel
def _follow(storage: Storage, step_hours: float, reserve: Floats, net_kw: Floats, out: Floats) -> None:
    keep, charge_kwh = kept_share(storage, step_hours), storage.initial_kwh
    for t in range(len(net_kw)):
        charge_kwh *= keep
        floor_kwh = max(storage.min_kwh, reserve[t] * storage.energy_kwh)
        wanted_kwh = max(
            stored_kwh(storage, step_hours, max(-net_kw[t], -storage.discharge_kw)), floor_kwh - charge_kwh
        )
        out[t] = min(
            wanted_kwh, storage.max_kwh - charge_kwh, stored_kwh(storage, step_hours, storage.charge_kw)
        )
        charge_kwh += out[t]
        net_kw[t] += power_kw(storage, step_hours, out[t])
