"""Energy, power and solar as the variables of one linear program, which shares no code with the search."""

from itertools import pairwise

import cvxpy as cp
import numpy as np


def sizing_program(scenario, worth, prices, ranges, budget=None):
    """The NPV to maximise and its three sizes, for convex prices and months that end where they began.

    `worth` is that of 1 saved over the span, and `prices` are by size. `budget` is capital by size, and its
    most.
    """
    connection, rates, battery = scenario.connection, scenario.connection.rates, scenario.fleet[0]
    hours, steps, edges = (
        connection.timeline.step_hours,
        connection.timeline.steps,
        connection.timeline.month_edges,
    )
    sizes = cp.Variable(3, bounds=list(np.array(ranges, float).T))
    (energy, power, solar), share = sizes, lambda kwh: kwh / battery.energy_kwh
    charge, discharge, bought, sold, level = (cp.Variable(steps, bounds=[0, 1e5]) for _ in range(5))
    own_kw = connection.load_kw - connection.solar.site_pv_kw
    start = share(battery.initial_kwh) * energy
    stored = hours * (battery.charge_efficiency * charge - discharge / battery.discharge_efficiency)
    constraints = [
        bought - sold >= own_kw - solar * connection.solar.output_per_kw + charge - discharge,
        level == (1 - battery.self_discharge_per_hour) ** hours * cp.hstack([start, level[:-1]]) + stored,
        level[edges[1:] - 1] == start,
        level >= np.maximum(share(battery.min_kwh), connection.reserve) * energy,
        level <= share(battery.max_kwh) * energy,
        charge <= power,
        discharge <= power,
    ]
    constraints += [sold <= rates.export_limit_kw] if rates.export_limit_kw < np.inf else []
    constraints += [bought <= rates.import_limit_kw] if rates.import_limit_kw < np.inf else []
    constraints += [sizes @ np.array(budget[0]) <= budget[1]] if budget else []

    def bill(bought, sold):
        total = 0
        for month, own in enumerate(slice(*pair) for pair in pairwise(edges)):
            cost = rates.fixed_cost[month] + hours * (
                rates.buy[own] @ bought[own] - rates.sell[own] @ sold[own]
            )
            if rates.surcharge_above_kw < np.inf:
                above = cp.pos(bought[own] - rates.surcharge_above_kw)
                cost += hours * (rates.surcharge_factor - 1) * rates.buy[own] @ above
            for each in rates.demand:
                if each.tiers[month]:
                    peak = cp.max(bought[own][np.flatnonzero(each.covers[own])])
                    cost += each.tiers[month][0].rate * cp.maximum(peak, each.start_peak_kw)
            total += cost if rates.minimum_bill is None else cp.maximum(cost, rates.minimum_bill[month])
        return total

    baseline = bill(
        cp.Constant(own_kw.clip(min=0)), cp.Constant((-own_kw).clip(0, rates.export_limit_kw))
    ).value
    return cp.Problem(
        cp.Maximize(worth * (baseline - bill(bought, sold)) - sizes @ np.array(prices)), constraints
    ), sizes
