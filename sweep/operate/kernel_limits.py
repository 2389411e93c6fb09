"""The sizes beyond which the kernels leave a problem to HiGHS, though they state all of its features."""

import numpy as np

from sweep.model.scenario import Connection, Scenario, per_connection
from sweep.operate.mpc.plans import averaged_edges
from sweep.solve.ancillary.stage import MOST_BLOCK_STEPS
from sweep.solve.kernel.stages import MOST_STAGE_STEPS
from sweep.solve.monthly.capped_costs import MOST_SLOTS
from sweep.solve.monthly.terms import PEAK, terms_of

# Cutting planes need ever more solves as caps are added, and beyond this many HiGHS is quicker.
MOST_CAPS_AT_ONCE = 8
# A stage tries each way that its non-convex steps can run, which doubles its time with each of them.
MOST_CONCAVE_STEPS = 6


def too_large_for_kernels(scenario: Scenario) -> str | None:
    """Which limit of the kernels a scenario exceeds; None if it keeps them all."""
    rates = scenario.connection.rates
    if scenario.products:
        too_long = scenario.products.stage_steps > MOST_BLOCK_STEPS
        return f"a block has more than {MOST_BLOCK_STEPS} steps" if too_long else None
    if not rates.demand:
        return None
    quantities = terms_of(scenario).quantities
    first, last = (quantities[end][quantities["kind"] == PEAK] for end in ("first", "last"))
    if ((first <= first[:, None]) & (first[:, None] < last)).sum(axis=1).max(initial=0) > MOST_CAPS_AT_ONCE:
        return f"a month has more than {MOST_CAPS_AT_ONCE} demand charges"
    if (
        len(rates.demand) > MOST_SLOTS
        and np.bincount(terms_of(scenario).terms["month"]).max(initial=0) > MOST_SLOTS
    ):
        return f"a month has more than {MOST_SLOTS} charges"
    if (edges := averaged_edges(scenario)) is None:
        return None
    if scenario.outlook and scenario.outlook.price and np.diff(edges).max() > 2 * MOST_CONCAVE_STEPS:
        return f"demand is averaged over more than {2 * MOST_CONCAVE_STEPS} steps, whose prices are forecast"
    return _too_long_intervals(scenario.connection)


@per_connection
def _too_long_intervals(connection: Connection) -> str | None:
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
