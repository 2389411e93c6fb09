"""Easing the limits that MPC cannot keep, and fitting a plan to the step that really comes.

The bounds on charge and power, the export limit and the operating rules always hold. Then comes the import
limit, then the backup reserve, then a hard power factor; and an earlier step comes before a later one, which
is only forecast.

`whole` is the fleet as one battery, of which only the power limits are read.
"""

from math import inf

from sweep.model.arrays import Floats
from sweep.model.battery import Storage
from sweep.solve.kernel.jit import inline, kernel
from sweep.solve.kernel.meter import REQUIRED, Meter, Policy, least_grid_kw
from sweep.solve.kernel.step_costs import kept_share, power_kw, power_range_kw, stored_kwh

_SLACK_SHARE = 1e-8  # of the battery's size: an eased limit leaves this much room for rounding
_BREACH_FACTOR = 100.0  # a kvarh beyond a hard limit costs a plan this many times its dearest kWh,
_OBSERVED_FACTOR = 10.0  # and this many times more at the step that is observed


@kernel
def follow(
    true: Meter,
    whole: Storage,
    storage: Storage,
    t: int,
    kept_kwh: float,
    planned_kwh: float,
    others_kw: float,
) -> float:
    """What a battery stores in a step: the plan, moved as little as the step's true limits need."""
    lowest_kw, highest_kw = power_range_kw(true, whole, t)
    kwh = max(planned_kwh, true.reserve[t] * storage.energy_kwh - kept_kwh)
    kwh = min(kwh, stored_kwh(storage, true.step_hours, highest_kw - others_kw))
    kwh = max(kwh, stored_kwh(storage, true.step_hours, lowest_kw - others_kw))
    return _possible_kwh(storage, true.step_hours, kept_kwh, kwh)


@kernel
def ease_reserve(
    meter: Meter, whole: Storage, storage: Storage, charge_kwh: float, start: int, drawn_kw: Floats
) -> float:
    """Lower the believed reserve to what a battery reaches that stays as full as the import limit lets it.

    `drawn_kw`, by step from `start`, is what the kinds before it draw, and gets its own draw added.
    Returns its last charge.
    """
    keep = kept_share(storage, meter.step_hours)
    for step in range(len(drawn_kw)):
        t, charge_kwh = start + step, keep * charge_kwh
        room_kwh = stored_kwh(storage, meter.step_hours, power_range_kw(meter, whole, t)[1] - drawn_kw[step])
        kwh = _possible_kwh(storage, meter.step_hours, charge_kwh, room_kwh)
        charge_kwh += kwh
        drawn_kw[step] += power_kw(storage, meter.step_hours, kwh)
        meter.reserve[t] = min(meter.reserve[t], max(charge_kwh / storage.energy_kwh - _SLACK_SHARE, 0.0))
    return charge_kwh


@kernel
def ease_meter(
    meter: Meter, whole: Storage, policy: Policy, peak_rate: float, start: int, drawn_kw: Floats
) -> None:
    """Cut the believed load until `drawn_kw` keeps the import limit, and price a hard power factor.

    `peak_rate` is the most that a kW of one step can cost in demand charges.
    """
    slack_kw, dearest = _SLACK_SHARE * max(whole.charge_kw, whole.discharge_kw), 0.0
    for step in range(len(drawn_kw)):
        t = start + step
        grid_kw = max(meter.net_kw[t] + drawn_kw[step], least_grid_kw(meter, t) + slack_kw)
        relief_kw = meter.sheddable_kw[t] if meter.unserved_rate < inf else 0.0
        excess_kw = grid_kw + slack_kw - relief_kw - meter.import_limit_kw
        if excess_kw > 0:
            meter.net_kw[t] -= excess_kw
            meter.spillable_kw[t] += slack_kw
        dearest = max(dearest, abs(meter.buy[t]), abs(meter.sell[t]))
    if policy.power_factor == REQUIRED:
        dearest += peak_rate / meter.step_hours
        rate = _BREACH_FACTOR * (dearest if dearest > 0 else 1.0)
        for step in range(len(drawn_kw)):
            meter.reactive_rate[start + step] = rate if step < policy.hard_steps else 0.0
        meter.reactive_rate[start] *= _OBSERVED_FACTOR


@kernel
def undo_easing(meter: Meter, true: Meter, start: int, stop: int) -> None:
    """Put back what is known ahead. What is not is forecast anew before the next plan reads it."""
    for t in range(start, stop):
        meter.net_kw[t], meter.spillable_kw[t] = true.net_kw[t], true.spillable_kw[t]
        meter.reserve[t], meter.reactive_rate[t] = true.reserve[t], true.reactive_rate[t]


@inline
def _possible_kwh(storage: Storage, step_hours: float, kept_kwh: float, kwh: float) -> float:
    kwh = max(kwh, storage.min_kwh - kept_kwh, stored_kwh(storage, step_hours, -storage.discharge_kw))
    return min(kwh, storage.max_kwh - kept_kwh, stored_kwh(storage, step_hours, storage.charge_kw))
