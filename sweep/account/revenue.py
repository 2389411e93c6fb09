"""What a market pays beside the meter: ancillary awards, a day-ahead position and capacity."""

from collections.abc import Sequence

import numpy as np

from sweep.model.arrays import Floats, Ints
from sweep.model.outcomes import REVENUE
from sweep.model.scenario import Connection, Scenario


def revenues(
    scenarios: Sequence[Scenario], awards_kw: Floats | None, months: range
) -> tuple[dict[str, Floats], Floats]:
    """The outcomes by month, and what the position earned beyond its worth at the settled price.

    The scenarios differ only in size. The payment for capacity is by scenario as well.
    """
    scenario = scenarios[0]
    connection, timeline = scenario.connection, scenario.connection.timeline
    steps, nothing = timeline.steps_of(months), np.zeros(len(months))

    def by_month(by_hour: Floats) -> Floats:
        starts = timeline.month_edges[months.start : months.stop] - steps.start
        return np.add.reduceat(by_hour, starts, axis=-1) * timeline.step_hours

    found = dict.fromkeys(("ancillary_revenue", "capacity_revenue", "day_ahead_revenue"), nothing)
    if products := connection.products:
        paid = np.zeros((len(products.names), len(months)))
        if awards_kw is not None:
            paid = by_month(products.price[:, steps] * awards_kw.sum(axis=0))
        found["ancillary_revenue"] = paid.sum(axis=0)
        found |= {REVENUE + name: own for name, own in products.by_name(paid).items()}
    if connection.capacity:
        found["capacity_revenue"] = np.array(
            [_capacity_revenue(each)[months.start : months.stop] for each in scenarios]
        )
    if not (connection.day_ahead and scenario.commitment):
        return found, nothing
    sold_kw = -scenario.commitment.position_kw[steps]
    found["day_ahead_revenue"] = by_month(sold_kw * connection.day_ahead.price[steps])
    return found, found["day_ahead_revenue"] - by_month(sold_kw * connection.day_ahead.settled_price[steps])


def programme_revenues(connection: Connection, power_kw: Floats, edges: Ints) -> dict[str, Floats]:
    """Designs by pairs of edges: what the programme pays for the batteries' power, which is by step."""
    assert connection.events
    rates = {
        "programme_revenue": connection.events.rate,
        "programme_per_kw_revenue": connection.events.yearly_rate,
    }
    output_kwh = 0.0 - power_kw * connection.timeline.step_hours
    return {
        name: np.add.reduceat(output_kwh * rate[edges[0] : edges[-1]], edges[:-1] - edges[0], axis=1) + 0.0
        for name, rate in rates.items()
    }


def _capacity_revenue(scenario: Scenario) -> Floats:
    """Only power that the connection can always take is credited: its export limit and its least load."""
    connection, rates, timeline = scenario.connection, scenario.connection.rates, scenario.connection.timeline
    assert connection.capacity
    most_kw = rates.export_limit_kw + connection.sheddable_kw.min()
    if not rates.battery_export:
        most_kw = max(connection.net_kw.min(), 0.0)
    credited_kw = connection.capacity.credited_kw(scenario.fleet, min(most_kw, rates.inverter_kw))
    years = timeline.months.astype("datetime64[Y]")
    days = ((years + 1).astype("datetime64[D]") - years.astype("datetime64[D]")).astype(float)
    return connection.capacity.rate * credited_kw * timeline.month_hours / (24 * days)
