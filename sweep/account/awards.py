"""The audit of ancillary awards: whether the battery and its connection could deliver every one in full."""

import numpy as np

from sweep.model.arrays import Flags, Floats
from sweep.model.battery import Storage
from sweep.model.scenario import Scenario
from sweep.model.services import DOWN_KW, DOWN_KWH, IN_KW, OUT_KW, UP_KW, UP_KWH, Products
from sweep.solve.kernel.jit import kernel
from sweep.solve.kernel.meter import Meter, grid_and_unserved_kw, gross_kw, least_grid_kw, narrowed


def against_products(
    products: Products, storage: Storage, first: int, awards_kw: Floats, slack_kw: float
) -> Flags:
    """By step: whether one battery's awards are negative, above their caps, or change within a block."""
    steps = slice(first, first + awards_kw.shape[1])
    rated_kw = np.maximum(products.rated_kw(storage), 1e-300)[:, None]
    broken = ~((awards_kw >= 0) & (awards_kw <= products.share[:, steps] * rated_kw + slack_kw))
    broken[:, 1:] |= (np.abs(np.diff(awards_kw)) > slack_kw) & ~products.opens[:, steps][:, 1:]
    return np.asarray(broken.any(axis=0))


def against_battery(
    scenario: Scenario,
    storage: Storage,
    first: int,
    duties: Floats,
    power_kw: Floats,
    charges_kwh: tuple[Floats, Floats],
    slack: float,
) -> Flags:
    """By step: whether it lacks the power, or the energy at the step's start or end, that its awards need."""
    connection = scenario.connection
    assert connection.products
    short = np.maximum(
        duties[UP_KW] - power_kw - storage.discharge_kw, duties[DOWN_KW] + power_kw - storage.charge_kw
    )
    if (share := connection.products.total_share) < np.inf:
        beyond_kw = duties[UP_KW] - share * storage.discharge_kw, duties[DOWN_KW] - share * storage.charge_kw
        short = np.maximum(short, np.maximum(*beyond_kw))
    before_kwh, after_kwh = charges_kwh
    floor_kwh = np.maximum(
        storage.min_kwh, connection.reserve[first : first + len(power_kw)] * storage.energy_kwh
    )
    spare_kwh = np.minimum(before_kwh - storage.min_kwh, after_kwh - floor_kwh).clip(min=0)
    room_kwh = (storage.max_kwh - np.maximum(before_kwh, after_kwh)).clip(min=0)
    short = np.maximum(short, duties[UP_KWH] / storage.discharge_efficiency - spare_kwh)
    return ~(np.maximum(short, duties[DOWN_KWH] * storage.charge_efficiency - room_kwh) <= slack)


@kernel
def run_with_room(
    meter: Meter,
    first: int,
    power_kw: Floats,
    duties: Floats,
    slack_kw: float,
    grid_kw: Floats,
    unserved_kw: Floats,
    short: Flags,
) -> None:
    """Write the meter's power with room kept for the awards, and the steps at which there is too little.

    `power_kw` includes deployment, so only the rest of each award needs room.
    """
    for step in range(len(power_kw)):
        t, deployed_kw = first + step, duties[IN_KW, step] - duties[OUT_KW, step]
        up_kw, down_kw = duties[UP_KW, step] + deployed_kw, duties[DOWN_KW, step] - deployed_kw
        own = narrowed(meter, up_kw, down_kw)
        grid_kw[step], unserved_kw[step] = grid_and_unserved_kw(own, t, power_kw[step])
        supplied_kw = grid_kw[step] + unserved_kw[step]
        beyond_kw = max(least_grid_kw(own, t) - supplied_kw, supplied_kw - gross_kw(own, t) - own.intake_kw)
        beyond_kw = max(beyond_kw, grid_kw[step] - own.import_limit_kw)
        if len(meter.bypass_kw):
            beyond_pv_kw = power_kw[step] + down_kw - meter.spillable_kw[t] + meter.bypass_kw[t]
            beyond_kw = max(beyond_kw, max(beyond_pv_kw, up_kw - power_kw[step]) - meter.inverter_kw)
        if not meter.battery_export:
            beyond_kw = max(beyond_kw, up_kw - power_kw[step] - max(meter.net_kw[t], 0.0))
        awarded = max(duties[UP_KW, step], duties[DOWN_KW, step]) > slack_kw
        short[step] = awarded and beyond_kw > slack_kw + 1e-9 * abs(meter.net_kw[t])
