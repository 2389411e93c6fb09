"""What the kernels cannot state, or would solve more slowly than HiGHS."""

from itertools import pairwise

import numpy as np

from sweep.model.scenario import Connection, Scenario, per_connection
from sweep.model.services import Products
from sweep.operate.mpc.plans import averaged_edges
from sweep.solve.ancillary.stage import MOST_BLOCK_STEPS
from sweep.solve.kernel.stages import MOST_STAGE_STEPS
from sweep.solve.monthly.terms import PEAK, has_terms, terms_of, trades_against_minimum

# Cutting planes need ever more solves as caps are added, and beyond this many HiGHS is quicker.
MOST_CAPS_AT_ONCE = 8
# A stage tries each way that its non-convex steps can run, which doubles its time with each of them.
MOST_CONCAVE_STEPS = 6


def beyond_kernels(scenario: Scenario) -> str | None:
    """Why a scenario needs HiGHS; None if it does not."""
    rates, operation = scenario.connection.rates, scenario.operation
    if len(scenario.fleet) > 1:
        return "several kinds of battery share the meter"
    if scenario.products:
        return _awards_beyond_kernels(scenario, scenario.products)
    if scenario.lowers_reactive_demand:
        return "a demand charge is in kvar or kVA"
    if sees_years(scenario):
        return "one window sees the true-up or the yearly minimum"
    if rates.has_yearly_peak and trades_against_minimum(scenario):
        return "a yearly peak is traded against a minimum bill"
    if (
        rates.energy_tiers
        and operation.sees("energy")
        and (obstacle := _tiers_beyond_kernels(scenario.connection))
    ):
        return obstacle
    if not rates.demand:
        return None
    quantities = terms_of(scenario).quantities
    first, last = (quantities[end][quantities["kind"] == PEAK] for end in ("first", "last"))
    if ((first <= first[:, None]) & (first[:, None] < last)).sum(axis=1).max(initial=0) > MOST_CAPS_AT_ONCE:
        return f"a month has more than {MOST_CAPS_AT_ONCE} demand charges"
    if (edges := averaged_edges(scenario)) is None:
        return None
    if scenario.outlook and scenario.outlook.price and np.diff(edges).max() > 2 * MOST_CONCAVE_STEPS:
        return f"demand is averaged over more than {2 * MOST_CONCAVE_STEPS} steps, whose prices are forecast"
    return _intervals_beyond_kernels(scenario.connection)


def kinds_are_independent(scenario: Scenario) -> bool:
    """Whether each kind of a portfolio does best on its own: in each step, all power has one price."""
    connection, rates = scenario.connection, scenario.connection.rates
    tied = rates.demand or rates.energy_tiers or rates.minimum_bill is not None or rates.settles_yearly
    shared = rates.limits_power_factor or rates.has_rules or connection.has_backup or scenario.products
    if tied or shared or scenario.operation.control != "foresight":
        return False
    lowest_kw = connection.net_kw - sum(storage.discharge_kw for storage in scenario.fleet)
    highest_kw = connection.net_kw + sum(storage.charge_kw for storage in scenario.fleet)
    one_price = (rates.buy == rates.sell) | (lowest_kw >= 0) | (highest_kw <= 0)
    unlimited = -rates.export_limit_kw <= lowest_kw.min() and highest_kw.max() <= min(
        rates.import_limit_kw, rates.surcharge_above_kw
    )
    return bool(one_price.all() and unlimited and rates.unserved_rate == np.inf)


def _awards_beyond_kernels(scenario: Scenario, products: Products) -> str | None:
    rates = scenario.connection.rates
    beside = {
        "demand charges, tiers or a minimum bill": has_terms(scenario) or scenario.lowers_reactive_demand,
        "a true-up or a yearly minimum": sees_years(scenario),
        "a power factor limit": rates.limits_power_factor,
        "load that may be dropped": rates.unserved_rate < np.inf,
        "converter wear": scenario.fleet[0].converter_wear > 0,
    }
    if other := next((name for name, present in beside.items() if present), None):
        return f"ancillary products are offered beside {other}"
    return (
        f"a block has more than {MOST_BLOCK_STEPS} steps" if products.stage_steps > MOST_BLOCK_STEPS else None
    )


def sees_years(scenario: Scenario) -> bool:
    """Whether a true-up or a yearly minimum is within one window's sight."""
    operation = scenario.operation
    whole = (operation.control, operation.horizon, operation.objective) == ("foresight", "whole", "all")
    return whole and scenario.connection.rates.settles_yearly


@per_connection
def _tiers_beyond_kernels(connection: Connection) -> str | None:
    for group in connection.rates.energy_tiers:
        if group.prorated:
            return "energy tiers are prorated among periods"
        if any(
            one.hours and above.rate > one.rate for tiers in group.tiers for one, above in pairwise(tiers)
        ):
            return "a rate rises with the hours of use, so a higher peak could pay"
    return None


@per_connection
def _intervals_beyond_kernels(connection: Connection) -> str | None:
    rates = connection.rates
    assert rates.demand_edges is not None
    if np.diff(rates.demand_edges).max() > MOST_STAGE_STEPS:
        return f"demand is averaged over more than {MOST_STAGE_STEPS} steps"
    discounts = [
        min(0.0, *(tier.rate for tiers in each.tiers for tier in tiers)) for each in rates.energy_tiers
    ]
    on_net = sum(own for own, each in zip(discounts, rates.energy_tiers, strict=True) if each.net)
    buy, sell = rates.buy + sum(discounts), np.where(rates.export_limit_kw > 0, rates.sell + on_net, 0.0)
    concave = (np.minimum(buy, sell) < 0) | (sell > buy) | rates.limits_power_factor
    if np.add.reduceat(concave, rates.demand_edges[:-1], dtype=int).max() > MOST_CONCAVE_STEPS:
        return f"demand is averaged over more than {MOST_CONCAVE_STEPS} steps whose costs may not be convex"
    return None
