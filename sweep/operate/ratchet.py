"""Dispatch where a month is billed for later peaks: under a ratchet that wraps around, or a yearly peak."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sweep.account.accountant import account, optimised_cost, run_flows
from sweep.account.flows import on_timeline
from sweep.account.windows import Run
from sweep.billing.monthly_bill import own_peaks_kw, yearly_peaks_kw
from sweep.model.arrays import Floats
from sweep.model.rates import DemandCharge
from sweep.model.scenario import Connection, Scenario, per_connection
from sweep.model.timeline import Timeline

Operated = tuple[Scenario, Run]


@per_connection
def in_later_years(connection: Connection) -> Connection:
    """The connection of a first year, once it inherits the peaks and the credit of a whole year like it."""
    rates = connection.rates
    demand = tuple(replace(each, held_kw=None, wraps=True) for each in rates.demand)
    return replace(connection, rates=replace(rates, demand=demand, credit_wraps=rates.credit_outlasts))


def wraps(scenario: Scenario) -> bool:
    """Whether a month's bill depends on a later month's peak."""
    demand = scenario.connection.rates.demand
    return any(each.yearly or (each.wraps and each.year_before is not None) for each in demand)


def run_wrapped(
    scenario: Scenario, operate: Callable[[Scenario], Operated], first: Operated | None
) -> Operated:
    """One window with foresight sees the wrap itself. Any other control runs a first year, and then a second.

    The second starts from the first one's peaks. Both are billed as if they followed themselves, and the
    cheaper is kept. `first` is a first year that has been run already.
    """
    connection, operation = scenario.connection, scenario.operation
    if (operation.control, operation.horizon) == ("foresight", "whole"):
        return operate(scenario)
    months, charges = range(len(connection.timeline.months)), connection.rates.demand
    opening = [replace(charge, wraps=False) for charge in charges]
    first = first or operate(replace(scenario, connection=connection.with_demand(opening)))
    runs = [first]
    if first[1].infeasible:
        runs = [(first[0], first[1].infeasible_from_start())]
    else:
        flows, timeline = run_flows(scenario, first[1], months), connection.timeline
        grid_kw, kvar = on_timeline(scenario, flows, timeline.steps_of(months))
        peaks_kw = own_peaks_kw(connection.rates, timeline, grid_kw, months, kvar)
        following = (_after(each, own_kw, timeline) for each, own_kw in zip(charges, peaks_kw, strict=True))
        runs.append(operate(replace(scenario, connection=connection.with_demand(following))))
    billed = [(replace(tuned, connection=connection), run) for tuned, run in runs]
    costs = [optimised_cost(tuned, run, account(tuned, run, months)) for tuned, run in billed]
    return billed[int(np.nan_to_num(costs, nan=np.inf).argmin())]


def _after(charge: DemandCharge, own_kw: Floats, timeline: Timeline) -> DemandCharge:
    """The charge as a second year's windows see it: the first one's peaks are due anyway."""
    if charge.yearly:
        return replace(charge, held_kw=yearly_peaks_kw(timeline, own_kw))
    if charge.wraps and charge.year_before is not None:
        return replace(charge, wraps=False, held_kw=(charge.year_before * own_kw).max(axis=1))
    return charge
