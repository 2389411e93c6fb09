"""What is sold before a battery is operated: a day-ahead position and ancillary awards.

The first settlement knows its own prices, as a bid that clears at them does, and never those that settle it.
Without foresight, each day is decided by itself at gate closure, on the day before, from what is known then.
"""

from dataclasses import replace

import numpy as np

from sweep.account.accountant import run_flows
from sweep.account.windows import Run
from sweep.model.arrays import Floats, Ints
from sweep.model.forecast_inputs import Feed, Outlook
from sweep.model.scenario import Connection, Scenario, generation_kw
from sweep.model.services import Commitment

_KEPT_SHARE = 1 - 1e-7  # of each award, so that rounding cannot put the plan behind it out of reach
_DAY_S = 86400


def first_settlement(scenario: Scenario) -> Scenario | None:
    """The scenario that has to be solved before this one; None where there is only one settlement."""
    connection, ahead, operation = scenario.connection, scenario.connection.day_ahead, scenario.operation
    if not (ahead or (scenario.products and operation.forecasts)):
        return None
    if ahead:  # self-discharge depends on the length of a step
        exact = scenario.products and any(each.self_discharge_per_hour for each in scenario.fleet)
        connection = ahead.connection if exact else ahead.coarse
    changes = {"control": "foresight"}
    if operation.forecasts:
        connection, changes["horizon"] = at_gate_closure(scenario, connection), "day"
    return replace(
        scenario, connection=connection, operation=operation.model_copy(update=changes), outlook=None
    )


def awards_known_until(scenario: Scenario) -> Ints:
    """By step, the end of the last day whose awards a controller knows."""
    timeline = scenario.connection.timeline
    if scenario.held_kw is None:
        return np.full(timeline.steps, timeline.steps)
    return timeline.published_until((scenario.outlook or Outlook()).gate_hour)


def at_gate_closure(scenario: Scenario, connection: Connection) -> Connection:
    """A connection with each day's load, PV and unpublished prices as they are expected at its gate closure.

    That is the user's forecast, or else the latest value at the same time of day.
    """
    outlook, timeline = scenario.outlook or Outlook(), connection.timeline
    gates = np.searchsorted(
        timeline.published_until(outlook.gate_hour), np.arange(timeline.steps), side="right"
    )
    gate_s, day_before_s = timeline.seconds[gates], timeline.seconds - _DAY_S
    seen_s = np.minimum(np.where(day_before_s <= gate_s, day_before_s, day_before_s - _DAY_S), gate_s)

    def expected(feed: Feed | None) -> Floats:
        if feed is None:
            return np.zeros(timeline.steps)
        if isinstance(feed.forecast, str):
            return feed.scale * feed.values[feed.rows_at(seen_s).clip(min=0)]
        return feed.scale * feed.forecast.reshape(timeline.steps, -1).mean(axis=1)

    if (
        outlook.price
        and outlook.pricing
        and outlook.price.published_hour is None
        and not scenario.connection.day_ahead
    ):
        buy, sell = outlook.pricing.at(expected(outlook.price))
        connection = replace(connection, rates=replace(connection.rates, buy=buy, sell=sell))
    if not (outlook.load or outlook.solar):
        return connection
    load_kw, pv_kw = expected(outlook.load), expected(outlook.pv)
    return replace(
        connection,
        load_kw=load_kw,
        pv_kw=pv_kw + expected(outlook.solar),
        load_kvar=expected(outlook.reactive),
        solar=None,
        bypass_kw=None if connection.bypass_kw is None else generation_kw(load_kw, pv_kw),
    )


def committed(scenario: Scenario, first: Scenario, run: Run, months: range) -> Scenario:
    """The scenario with what the run of its first settlement sold in these months."""
    timeline, flows = scenario.connection.timeline, run_flows(first, run, months)
    repeats = timeline.steps // first.connection.timeline.steps

    def laid(values: Floats) -> Floats:
        whole = np.zeros((*values.shape[:-1], timeline.steps))
        whole[..., timeline.steps_of(months)] = np.repeat(values, repeats, axis=-1)
        return whole

    position_kw = flows.power_kw.sum(axis=0)
    if (ahead := scenario.connection.day_ahead) and not (ahead.settles_import and ahead.settles_export):
        # Only what the batteries change on the side that the market prices is a position.
        net_kw = first.connection.net_kw[first.connection.timeline.steps_of(months)]
        side = (0.0, np.inf) if ahead.settles_import else (-first.connection.rates.export_limit_kw, 0.0)
        position_kw = (net_kw + position_kw).clip(*side) - net_kw.clip(*side)
    position_kw = laid(position_kw)
    if ahead:
        lengths = np.diff(ahead.edges)
        position_kw = np.repeat(np.add.reduceat(position_kw, ahead.edges[:-1]) / lengths, lengths)
    awards_kw = None if run.awards_kw is None else laid(_KEPT_SHARE * run.awards_kw)
    sold = Commitment(awards_kw, laid(run.stored_kwh) / repeats, laid(flows.charge_kwh), position_kw)
    return replace(scenario, commitment=sold)
