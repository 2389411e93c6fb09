"""Step costs: every service as a piecewise-linear cost of the energy that one step stores.

A step's range of AC power is walked from its lowest to its highest, from kink to kink. Slopes come straight
from the prices, so equal prices give exactly equal slopes. Each step's cost is known up to a constant.

Ties are broken towards the least throughput, by a charge on each kWh moved that is far below any price.
"""

from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from sweep.model.battery import Storage
from sweep.solve.kernel.jit import at, inline, kernel
from sweep.solve.kernel.meter import (
    IGNORED,
    PRICED,
    REQUIRED,
    Meter,
    Policy,
    free_ratio,
    gross_kw,
    headroom_kvar,
    least_grid_kw,
    shed_above_kw,
    spill_level_kw,
    spills_to_import,
    worthwhile_kvar,
)
from sweep.solve.kernel.pieces import Costs, Pieces, put

TIE_SHARE = 1e-8  # the charge that breaks ties, over the window's mean price
CHORDS = 112  # over the half circle, which keeps each within 1e-4 of the converter's rating
CORNERS = np.append(-np.cos(np.pi * np.arange(CHORDS + 1) / CHORDS), inf)


class _Reactive(NamedTuple):
    """On a stretch of power P, the load's kvar beyond the limit are `height - tilt * P`, if positive."""

    height: float
    tilt: float
    rate: float
    worthwhile_kvar: float


@inline
def kept_share(storage: Storage, step_hours: float) -> float:
    """`Storage.kept_share`, for kernels, which cannot call a method."""
    return (1.0 - storage.self_discharge_per_hour) ** step_hours


@inline
def power_kw(storage: Storage, step_hours: float, stored_kwh: float) -> float:
    """The AC power that stores so much in one step."""
    charging = max(stored_kwh, 0.0) * (1 / (step_hours * storage.charge_efficiency))
    return charging + min(stored_kwh, 0.0) * (storage.discharge_efficiency / step_hours)


@inline
def stored_kwh(storage: Storage, step_hours: float, ac_kw: float) -> float:
    """What this AC power stores in one step."""
    charging = max(ac_kw, 0.0) * (step_hours * storage.charge_efficiency)
    return charging + min(ac_kw, 0.0) * (step_hours / storage.discharge_efficiency)


@inline
def power_range_kw(meter: Meter, storage: Storage, t: int) -> tuple[float, float]:
    """The AC power that the battery, the connection's limits and its rules allow; empty if infeasible."""
    lowest = max(-storage.discharge_kw, least_grid_kw(meter, t) - gross_kw(meter, t))
    relief_kw = meter.sheddable_kw[t] if meter.unserved_rate < inf else 0.0
    highest = min(storage.charge_kw, meter.import_limit_kw - meter.net_kw[t] + relief_kw)
    if meter.has_rules:
        lowest = lowest if meter.battery_export else max(lowest, min(-meter.net_kw[t], 0.0))
        highest = min(highest, meter.spillable_kw[t] + meter.intake_kw)
        if len(meter.bypass_kw):
            lowest = max(lowest, -meter.inverter_kw)
            highest = min(highest, meter.spillable_kw[t] - meter.bypass_kw[t] + meter.inverter_kw)
        short_kw = least_grid_kw(meter, t) - relief_kw - meter.import_limit_kw  # of the inverter
        highest = min(highest, lowest - short_kw) if short_kw > 0 else highest
    # A limit that the battery meets exactly must not fail by rounding.
    return (lowest, lowest) if 0 < lowest - highest <= 1e-12 * abs(meter.net_kw[t]) else (lowest, highest)


@kernel
def build_costs(
    meter: Meter, storage: Storage, policy: Policy, first: int, steps: int, costs: Costs
) -> float:
    """Fill in the costs of a window. Returns its mean price, as the scale of its money."""
    price_scale, reward = 0.0, 0.0
    for t in range(first, first + steps):
        price_scale += abs(meter.buy[t]) + abs(meter.sell[t])
        reward += meter.backup_reward[t]
    price_scale = price_scale / (2 * steps) if price_scale > 0 else 1.0
    tie, count = TIE_SHARE * price_scale, 0
    limit_kw = min(meter.import_limit_kw, meter.export_limit_kw, meter.surcharge_above_kw)
    unbounded = limit_kw == meter.unserved_rate == inf and min(storage.charge_kw, storage.discharge_kw) > 0
    plain = (
        unbounded and not meter.has_rules and policy.power_factor == IGNORED and storage.converter_wear == 0
    )
    for step in range(steps):
        costs.first[step], t = count, first + step
        if plain and meter.buy[t] == meter.sell[t]:
            count = _one_price_cost(meter, storage, policy, tie, t, costs.pieces, count)
        elif plain:
            count = _two_price_cost(meter, storage, policy, tie, t, costs.pieces, count)
        else:
            binds = policy.power_factor != REQUIRED or step < policy.hard_steps
            power_factor = policy.power_factor if binds else IGNORED
            count = _step_cost(meter, storage, policy, power_factor, tie, t, costs.pieces, count)
    costs.first[steps] = count
    if len(meter.event_rate):
        _price_events(meter, storage, first, steps, costs)
    if reward > 0:
        _reward_backup(meter, kept_share(storage, meter.step_hours), first, steps, costs)
    return price_scale


@inline
def stored_slopes(
    storage: Storage, policy: Policy, tie: float, buy: float, price: float
) -> tuple[float, float]:
    """The cost of a stored kWh while discharging and while charging, where the meter's costs this price."""
    price = price if policy.sees_energy else 0.0
    earned = price - abs(buy) * (1 - policy.friction) - policy.wear_per_kwh
    discharging = earned * storage.discharge_efficiency - storage.throughput_price - tie
    return discharging, (price + abs(buy) * (1 / policy.friction - 1)) * (1 / storage.charge_efficiency) + tie


@inline
def _one_price_cost(
    meter: Meter, storage: Storage, policy: Policy, tie: float, t: int, pieces: Pieces, count: int
) -> int:
    """The commonest step, whose only kink is between discharging and charging."""
    below, above = stored_slopes(storage, policy, tie, meter.buy[t], meter.buy[t])
    least = stored_kwh(storage, meter.step_hours, -storage.discharge_kw)
    count = put(pieces, count, least, 0.0, 0.0, below)
    return put(
        pieces, count, 0.0, stored_kwh(storage, meter.step_hours, storage.charge_kw), -below * least, above
    )


@inline
def _two_price_cost(
    meter: Meter, storage: Storage, policy: Policy, tie: float, t: int, pieces: Pieces, count: int
) -> int:
    """The commonest step behind a meter, with one more kink where export turns to import."""
    sold = stored_slopes(storage, policy, tie, meter.buy[t], meter.sell[t])
    bought = stored_slopes(storage, policy, tie, meter.buy[t], meter.buy[t])
    left, value = stored_kwh(storage, meter.step_hours, -storage.discharge_kw), 0.0
    most = stored_kwh(storage, meter.step_hours, storage.charge_kw)
    balanced = min(max(stored_kwh(storage, meter.step_hours, -meter.net_kw[t]), left), most)
    middle = bought[0] if balanced < 0 else sold[1]
    for right, slope in ((min(balanced, 0.0), sold[0]), (max(balanced, 0.0), middle), (most, bought[1])):
        if right > left:
            count = put(pieces, count, left, right, value, slope)
            left, value = right, value + slope * (right - left)
    return count


@inline
def _step_cost(
    meter: Meter,
    storage: Storage,
    policy: Policy,
    power_factor: int,
    tie: float,
    t: int,
    pieces: Pieces,
    count: int,
) -> int:
    start_kw, highest_kw = power_range_kw(meter, storage, t)
    curved = storage.converter_wear > 0 or (power_factor != IGNORED and free_ratio(meter, t) < inf)
    value, own, more = 0.0, count, start_kw <= highest_kw
    switch_kw = _switch_kw(meter, t, start_kw, highest_kw) if meter.curtails_to_import else inf
    while more:
        level_kw = spill_level_kw(meter, t, start_kw >= switch_kw)
        price, stop_kw = _marginal_price(meter, t, start_kw, level_kw, curved)
        stop_kw = min(stop_kw, switch_kw) if start_kw < switch_kw else stop_kw
        below, above = stored_slopes(storage, policy, tie, meter.buy[t], price)
        slope = below if start_kw < 0 else above
        stop_kw = min(stop_kw, highest_kw, 0.0 if start_kw < 0 else inf)
        left = stored_kwh(storage, meter.step_hours, start_kw)
        right = stored_kwh(storage, meter.step_hours, stop_kw)
        if curved:
            line = (start_kw, stop_kw, value - slope * left, slope)
            count = _put_with_converter(meter, storage, power_factor, t, line, pieces, own, count)
        else:
            count = put(pieces, count, left, right, value, slope)
        value += slope * (right - left)
        start_kw, more = stop_kw, stop_kw < highest_kw
    return count


@inline
def _switch_kw(meter: Meter, t: int, low_kw: float, high_kw: float) -> float:
    """The battery power from which PV is spilled to import. A concave price has one such point."""
    if spills_to_import(meter, t, low_kw):
        return -inf
    if not spills_to_import(meter, t, high_kw):
        return inf
    # It lies where the meter's sign depends on the spill, however far the battery reaches.
    low_kw, high_kw = max(low_kw, -gross_kw(meter, t)), min(high_kw, -meter.net_kw[t])
    for _ in range(50):
        middle_kw = (low_kw + high_kw) / 2
        low_kw, high_kw = (
            (low_kw, middle_kw) if spills_to_import(meter, t, middle_kw) else (middle_kw, high_kw)
        )
    return high_kw


@inline
def _marginal_price(
    meter: Meter, t: int, from_kw: float, level_kw: float, split_at_zero: bool
) -> tuple[float, float]:
    """What a kWh costs just above this battery power, and the power up to which that holds."""
    balanced_kw, until_kw = -meter.net_kw[t], inf
    if from_kw < level_kw - meter.net_kw[t]:
        if from_kw >= level_kw - gross_kw(meter, t):
            return 0.0, level_kw - meter.net_kw[t]
        balanced_kw, until_kw = -gross_kw(meter, t), level_kw - gross_kw(meter, t)
    if meter.unserved_rate < inf:
        sheds_from_kw = balanced_kw + shed_above_kw(meter, t)
        if from_kw < sheds_from_kw:
            until_kw = min(until_kw, sheds_from_kw)
        elif from_kw < sheds_from_kw + meter.sheddable_kw[t]:
            return meter.unserved_rate, min(until_kw, sheds_from_kw + meter.sheddable_kw[t])
        else:
            balanced_kw += meter.sheddable_kw[t]
    if (split_at_zero or meter.sell[t] != meter.buy[t]) and from_kw < balanced_kw:
        return meter.sell[t], min(until_kw, balanced_kw)
    if from_kw < balanced_kw + meter.surcharge_above_kw:
        return meter.buy[t], min(until_kw, balanced_kw + meter.surcharge_above_kw)
    return meter.buy[t] * meter.surcharge_factor, until_kw


@inline
def _put_with_converter(
    meter: Meter,
    storage: Storage,
    power_factor: int,
    t: int,
    line: tuple[float, float, float, float],
    pieces: Pieces,
    own: int,
    count: int,
) -> int:
    """Put a stretch of power over which the other costs are a line and the grid's power keeps its sign.

    `line` is the stretch's ends in kW, and the line's value at no stored energy and its slope.
    """
    start_kw, end_kw, intercept, slope = line
    reactive = _reactive_at(meter, storage, power_factor, t, (start_kw + end_kw) / 2)
    low_kw, high_kw = _correctable_kw(reactive, storage.converter_kva, start_kw, end_kw)
    if power_factor == REQUIRED:
        start_kw, end_kw = max(start_kw, low_kw), min(end_kw, high_kw)
    more, corner = start_kw <= end_kw, -1
    penalised = start_kw < low_kw or end_kw > high_kw
    smooth = storage.converter_wear > 0
    extra = meter.step_hours * _converter_cost(storage, reactive, start_kw) if penalised or smooth else 0.0
    while more:
        stop_kw = min(end_kw, low_kw if start_kw < low_kw else high_kw if start_kw < high_kw else inf)
        flat = not smooth and (reactive.rate == 0 or (low_kw <= start_kw and stop_kw <= high_kw))
        left = stored_kwh(storage, meter.step_hours, start_kw)
        if not flat:
            # A corner of the polygon that lies next to a kink would only add a sliver with a noisy slope.
            near_kw = 1e-7 * storage.converter_kva
            corner = corner if corner >= 0 else corner_below(start_kw / max(storage.converter_kva, 1e-300))
            while corner <= CHORDS and storage.converter_kva * CORNERS[corner] <= start_kw + near_kw:
                corner += 1
            while storage.converter_kva * CORNERS[at(corner)] < stop_kw - near_kw:
                corner_kw, corner = storage.converter_kva * CORNERS[at(corner)], corner + 1
                right = stored_kwh(storage, meter.step_hours, corner_kw)
                next_extra = meter.step_hours * _converter_cost(storage, reactive, corner_kw)
                rise = (next_extra - extra) / (right - left)
                count -= count > own and pieces[at(count - 1)].left == left  # a point here says nothing more
                count = put(pieces, count, left, right, intercept + slope * left + extra, slope + rise)
                left, extra = right, next_extra
        right = stored_kwh(storage, meter.step_hours, stop_kw)
        next_extra = extra if flat else meter.step_hours * _converter_cost(storage, reactive, stop_kw)
        rise = (next_extra - extra) / (right - left) if right > left else 0.0
        touches = count > own and pieces[count - 1].right == left
        if touches and pieces[count - 1].left == left:
            count -= 1  # a point at the start of a piece says nothing more
        if (
            touches
            and count > own
            and pieces[count - 1].right == left
            and (right == left or pieces[count - 1].slope == slope + rise)
        ):
            pieces[count - 1].right = right
        else:
            count = put(pieces, count, left, right, intercept + slope * left + extra, slope + rise)
        start_kw, extra, more = stop_kw, next_extra, stop_kw < end_kw
    return count


@inline
def corner_below(share: float) -> int:
    """The last corner of the polygon up to this share of the converter's rating, to within rounding."""
    return int(np.arccos(-min(max(share, -1.0), 1.0)) * (CHORDS / np.pi))


@inline
def _converter_cost(storage: Storage, reactive: _Reactive, ac_kw: float) -> float:
    """The hourly power factor penalty and converter wear, with the best reactive power."""
    excess = max(reactive.height - reactive.tilt * ac_kw, 0.0)
    corrected = min(excess, headroom_kvar(storage.converter_kva, ac_kw), reactive.worthwhile_kvar)
    return reactive.rate * (excess - corrected) + storage.converter_wear * (
        ac_kw * ac_kw + corrected * corrected
    )


@inline
def _reactive_at(meter: Meter, storage: Storage, power_factor: int, t: int, ac_kw: float) -> _Reactive:
    """The power factor's terms on the stretch around this power."""
    ratio, rate = free_ratio(meter, t), meter.reactive_rate[t] if power_factor == PRICED else 0.0
    worthwhile = worthwhile_kvar(meter, t, power_factor, storage.converter_wear)
    if power_factor == IGNORED or ratio == inf:
        return _Reactive(0.0, 0.0, rate, worthwhile)
    level_kw = spill_level_kw(meter, t, False)
    if meter.net_kw[t] + ac_kw < level_kw <= gross_kw(meter, t) + ac_kw:
        return _Reactive(abs(meter.load_kvar[t]) - ratio * abs(level_kw), 0.0, rate, worthwhile)
    idle_kw = meter.net_kw[t] if meter.net_kw[t] + ac_kw >= level_kw else gross_kw(meter, t)
    tilt = ratio if idle_kw + ac_kw >= 0 else -ratio
    return _Reactive(abs(meter.load_kvar[t]) - tilt * idle_kw, tilt, rate, worthwhile)


@inline
def _correctable_kw(reactive: _Reactive, kva: float, start_kw: float, end_kw: float) -> tuple[float, float]:
    """The interval of power, on a stretch, in which the converter can restore the power factor.

    There the excess lies under the converter circle. (inf, -inf) if nowhere.
    """
    height, tilt = reactive.height, reactive.tilt
    at_start, at_end = max(height - tilt * start_kw, 0.0), max(height - tilt * end_kw, 0.0)
    if max(at_start**2 + start_kw**2, at_end**2 + end_kw**2) <= kva * kva * (1 + 1e-14):
        return -inf, inf
    discriminant = kva * kva * (1 + tilt * tilt) - height * height
    if discriminant < 0:
        return (inf, -inf) if height > 0 else (-inf, inf)
    low_kw = (height * tilt - sqrt(discriminant)) / (1 + tilt * tilt)
    high_kw = (height * tilt + sqrt(discriminant)) / (1 + tilt * tilt)
    # Where the line leaves the circle through its lower half, there is no excess to correct.
    return (low_kw if height - tilt * low_kw > 0 else -inf), (high_kw if height - tilt * high_kw > 0 else inf)


@inline
def _reward_backup(meter: Meter, keep: float, first: int, steps: int, costs: Costs) -> None:
    """A reward on the charge is a reward on each kWh stored, for as long as the window lasts."""
    worth = 0.0
    for step in range(steps - 1, -1, -1):
        worth = meter.backup_reward[first + step] + keep * worth
        for piece in costs.pieces[costs.first[step] : costs.first[step + 1]]:
            piece.value -= worth * piece.left
            piece.slope -= worth


@inline
def _price_events(meter: Meter, storage: Storage, first: int, steps: int, costs: Costs) -> None:
    """A programme's rate on the AC power. No piece has both charging and discharging in it."""
    for step in range(steps):
        rate = meter.event_rate[first + step]
        for piece in costs.pieces[costs.first[step] : costs.first[step + (rate != 0)]]:
            slope = rate * (storage.discharge_efficiency if piece.left < 0 else 1 / storage.charge_efficiency)
            piece.value += slope * piece.left
            piece.slope += slope
