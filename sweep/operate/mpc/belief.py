"""The forecast prices and load that MPC plans on, and their errors."""

from dataclasses import replace
from math import inf
from typing import NamedTuple

import numpy as np

from sweep.model.arrays import Floats
from sweep.model.battery import Storage
from sweep.model.forecast_inputs import Feed, Outlook, Pricing
from sweep.model.scenario import Scenario
from sweep.model.services import Events
from sweep.operate.mpc.forecast import Track, forecast, new_track
from sweep.solve.kernel.jit import inline, kernel
from sweep.solve.kernel.meter import Meter, Policy, meter_of, spill_level_kw

PRICE, LOAD, PV, REACTIVE, SOLAR, AHEAD = range(6)
# What a guarded kWh is worth above its cost, as a share of the price: more than the charge that breaks ties.
_REFILL_SHARE = 1e-5


class Belief(NamedTuple):
    """Arrays by step cover the whole span, and each plan rewrites its own stretch of them."""

    meter: Meter
    tracks: tuple[Track, ...]  # in the order of PRICE, LOAD, PV, REACTIVE, SOLAR and AHEAD
    expected: Floats  # tracks by steps
    pricing: Pricing
    events: Events  # empty without a programme


class Errors(NamedTuple):
    """The forecasts' absolute errors, summed by the month in which they were made."""

    price: Floats  # the market's true price, by step
    sums: Floats  # months by: forecast steps, price, net load, reactive load


def new_belief(scenario: Scenario) -> tuple[Belief, Errors]:
    """A belief that holds what is known ahead, and zero for all that is to be forecast."""
    connection, outlook, timeline = scenario.connection, scenario.outlook, scenario.connection.timeline
    if outlook is None and scenario.operation.forecast != "perfect":
        raise ValueError("The scenario has no history to forecast from.")
    outlook = outlook or Outlook()
    own = _spread(outlook.price, outlook.ahead) if outlook.price and outlook.ahead else outlook.price
    feeds = own, outlook.load, outlook.pv, outlook.reactive, outlook.solar, outlook.ahead
    tracks = tuple(new_track(feed, timeline, scenario.operation.profile_days) for feed in feeds)
    expected, true = np.zeros((len(tracks), timeline.steps)), meter_of(connection)
    meter = Meter(*(term.copy() if isinstance(term, np.ndarray) else term for term in true))  # type: ignore[arg-type]
    if outlook.price:
        meter.buy[:] = meter.sell[:] = 0.0
    if outlook.load or outlook.solar:
        meter.net_kw[:] = meter.spillable_kw[:] = meter.sheddable_kw[:] = 0.0
        meter = meter._replace(load_kvar=expected[REACTIVE])
    else:
        expected[PV] = connection.pv_kw
    pricing = outlook.pricing or Pricing(np.empty(0), np.empty(0), 0.0, 0.0, 0.0)
    price = (
        outlook.price.scale * outlook.price.values[outlook.price.rows_at(timeline.seconds)]
        if outlook.price
        else np.empty(0)
    )
    events = connection.events or Events(np.empty(0), np.empty(0), np.empty(0, np.int64))
    meter.event_rate[:] = 0.0
    return Belief(meter, tracks, expected, pricing, events), Errors(
        price, np.zeros((len(timeline.months), 4))
    )


def _spread(price: Feed, ahead: Feed) -> Feed:
    """The real-time price less the day-ahead one, from where both have a history."""
    rows = ahead.rows_at(price.rows.seconds)
    first = int(np.argmax(rows >= 0))
    shared = replace(price.rows, start_s=int(price.rows.seconds[first]), steps=price.rows.steps - first)
    return replace(price, rows=shared, values=price.values[first:] - ahead.values[rows[first:]])


@kernel
def believe(belief: Belief, start: int, stop: int) -> None:
    """Observe the step `start`, and forecast those after it."""
    meter, pricing, expected = belief.meter, belief.pricing, belief.expected
    for index in range(len(belief.tracks)):
        if len(belief.tracks[index].row):
            forecast(belief.tracks[index], start, stop, expected[index])
    if len(belief.tracks[PRICE].row):
        price, buy = expected[PRICE, start:stop], meter.buy[start:stop]
        if len(belief.tracks[AHEAD].row):
            _line(expected[AHEAD, start:stop], 1.0, price, price)
        _line(pricing.buy_base[start:stop], pricing.buy_share, price, buy)
        _line(pricing.sell_base[start:stop], pricing.sell_share, price, meter.sell[start:stop])
        for t in range(len(buy) if pricing.reactive_share > 0 else 0):
            meter.reactive_rate[start + t] = pricing.reactive_share * max(buy[t], 0.0)
    for t in range(start, stop if len(meter.event_rate) else start):
        meter.event_rate[t] = belief.events.rate[t] if belief.events.known_from[t] <= start else 0.0
    for t in range(start, stop if _forecasts_site(belief) else start):
        load_kw, pv_kw = expected[LOAD, t], expected[PV, t] + expected[SOLAR, t]
        meter.net_kw[t], meter.sheddable_kw[t] = load_kw - pv_kw, max(load_kw, 0.0)
        meter.spillable_kw[t] = max(pv_kw, 0.0) + max(-load_kw, 0.0)
        if len(meter.bypass_kw):
            meter.bypass_kw[t] = min(max(expected[PV, t], 0.0) + max(-load_kw, 0.0), meter.spillable_kw[t])


@kernel
def score(belief: Belief, true: Meter, errors: Errors, month: int, start: int, stop: int) -> None:
    """Add the errors of the steps after the observed one."""
    sums, later = errors.sums[month], slice(start + 1, stop)
    sums[0] += stop - start - 1
    if len(belief.tracks[PRICE].row):
        sums[1] += _distance(belief.expected[PRICE, later], errors.price[later])
    if _forecasts_site(belief):
        sums[2] += _distance(belief.meter.net_kw[later], true.net_kw[later])
    if len(belief.tracks[REACTIVE].row):
        sums[3] += _distance(belief.meter.load_kvar[later], true.load_kvar[later])


@kernel
def leftover_worth(
    meter: Meter, storage: Storage, policy: Policy, has_peaks: bool, tier_rate: float, start: int, stop: int
) -> float:
    """What a kWh is worth that is still stored when the look-ahead ends, so that no plan dumps its charge.

    It is the look-ahead's mean price of one more kWh at the meter, at which neither buying nor selling pays
    on a flat price, less the wear that taking it out will cost. A battery that guards a peak or an import
    limit must be ready for what was not forecast, so there a kWh is worth just over what it costs to store.
    `tier_rate` is the mean that tiers add.
    """
    net_kw, buy, sell = meter.net_kw[start:stop], meter.buy[start:stop], meter.sell[start:stop]
    total, size, guards = 0.0, 0.0, has_peaks or meter.import_limit_kw < inf
    for t in range(len(net_kw)):
        bought = buy[t] * (meter.surcharge_factor if net_kw[t] > meter.surcharge_above_kw else 1.0)
        sold = sell[t] if net_kw[t] > spill_level_kw(meter, start + t, False) else 0.0
        if sell[t] < buy[t] and not guards:  # all that a kWh can do is to replace an import
            bought *= storage.discharge_efficiency
        total += bought if net_kw[t] > 0 else sold if net_kw[t] < 0 else (bought + sold) / 2
        size += abs(buy[t])
    worth, size = max(total / len(buy) + tier_rate, 0.0) * policy.sees_energy, size / len(buy)
    if not guards:
        return max(worth - policy.wear_per_kwh * storage.discharge_efficiency - storage.throughput_price, 0.0)
    margin = _REFILL_SHARE * (size if size > 0 else 1.0)
    return (worth + size * (1 / policy.friction - 1)) / storage.charge_efficiency + margin


@kernel
def prefer_present(meter: Meter, has_peaks: bool, start: int) -> None:
    """Make the observed import a little dearer than an equal one that is only forecast.

    On a flat tariff they would tie, and the battery would keep its charge for a load that may not come. One
    that guards a peak or an import limit does well to keep it.
    """
    if meter.sell[start] < meter.buy[start] and not has_peaks and meter.import_limit_kw == inf:
        meter.buy[start] += _REFILL_SHARE * abs(meter.buy[start])


@inline
def _forecasts_site(belief: Belief) -> bool:
    return len(belief.tracks[LOAD].row) + len(belief.tracks[SOLAR].row) > 0


@inline
def _line(base: Floats, share: float, price: Floats, out: Floats) -> None:
    for t in range(len(out)):
        out[t] = base[t] + share * price[t]


@inline
def _distance(one: Floats, other: Floats) -> float:
    total = 0.0
    for t in range(len(one)):
        total += abs(one[t] - other[t])
    return total
