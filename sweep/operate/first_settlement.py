"""What is sold before a battery is operated: a day-ahead position and ancillary awards.

The first settlement is solved with foresight of its own prices, and never of those that settle it.
"""

from dataclasses import replace

import numpy as np

from sweep.account.accountant import run_flows
from sweep.account.windows import Run
from sweep.model.arrays import Floats
from sweep.model.scenario import Connection, Scenario
from sweep.model.services import Commitment

_KEPT_SHARE = 1 - 1e-7  # of each award, so that rounding cannot put the plan behind it out of reach
_DAY_S = 86400


def first_settlement(scenario: Scenario) -> Scenario | None:
    """The scenario that has to be solved before this one; None where there is only one settlement."""
    ahead, operation = scenario.connection.day_ahead, scenario.operation
    if not (ahead or (scenario.products and operation.forecasts)):
        return None
    if ahead is None:
        connection = _as_forecast(scenario)
    else:  # self-discharge depends on the length of a step
        exact = scenario.products and any(each.self_discharge_per_hour for each in scenario.fleet)
        connection = ahead.connection if exact else ahead.coarse
    operation = operation.model_copy(update={"control": "foresight"})
    return replace(scenario, connection=connection, operation=operation, outlook=None)


def committed(scenario: Scenario, first: Scenario, run: Run, months: range) -> Scenario:
    """The scenario with what the run of its first settlement sold in these months."""
    timeline, flows = scenario.connection.timeline, run_flows(first, run, months)

    def laid(values: Floats) -> Floats:
        whole = np.zeros((*values.shape[:-1], timeline.steps))
        repeats = timeline.steps // first.connection.timeline.steps
        whole[..., timeline.steps_of(months)] = np.repeat(values, repeats, axis=-1)
        return whole

    position_kw = laid(flows.power_kw.sum(axis=0))
    if ahead := scenario.connection.day_ahead:
        lengths = np.diff(ahead.edges)
        position_kw = np.repeat(np.add.reduceat(position_kw, ahead.edges[:-1]) / lengths, lengths)
    awards_kw = None if run.awards_kw is None else laid(_KEPT_SHARE * run.awards_kw)
    return replace(scenario, commitment=Commitment(awards_kw, laid(flows.charge_kwh), position_kw))


def _as_forecast(scenario: Scenario) -> Connection:
    """The connection at the energy prices that are given as the forecast, or else at the day before's."""
    connection, outlook = scenario.connection, scenario.outlook
    if not (outlook and outlook.price and outlook.pricing) or outlook.price.published_hour is not None:
        return connection
    feed = outlook.price
    rows = feed.rows_at(connection.timeline.seconds - _DAY_S)
    price = feed.scale * (feed.values[rows.clip(min=0)] if isinstance(feed.forecast, str) else feed.forecast)
    buy, sell = outlook.pricing.at(price)
    return replace(connection, rates=replace(connection.rates, buy=buy, sell=sell))
