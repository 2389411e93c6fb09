"""A scenario's ancillary products and fixed awards, in a form that kernels take."""

from functools import lru_cache
from itertools import permutations
from typing import NamedTuple

import numpy as np

from sweep.model.arrays import Flags, Floats
from sweep.model.scenario import Connection, Scenario, per_connection


class Offers(NamedTuple):
    """See Products. Where the awards are fixed there are no products, and `held` has their duties."""

    price: Floats
    share: Floats
    opens: Flags
    duties: Floats
    rated_kw: Floats
    total_share: float
    held: Floats  # UP_KW to IN_KW by steps; empty unless the awards are fixed
    stage_steps: int  # the most in one stage


@lru_cache(maxsize=2)
def offers_of(scenario: Scenario) -> Offers:
    """The offers of a scenario with one battery."""
    products = scenario.products
    assert products
    if scenario.held_kw is not None:
        none, held = np.empty((0, 0)), products.duties @ scenario.held_kw[0]
        return Offers(none, none, np.empty((0, 0), bool), products.duties, np.empty(0), np.inf, held, 1)
    return Offers(
        products.price,
        _useful_shares(scenario.connection),
        products.opens,
        products.duties,
        products.rated_kw(scenario.fleet[0]),
        float(products.total_share),
        np.empty((0, 0)),
        products.stage_steps,
    )


@per_connection
def forces_spill(connection: Connection) -> bool:
    """Whether an award can make PV spill at a negative price, which pays but is not otherwise allowed."""
    rates = connection.rates
    limited = not rates.curtail and min(rates.export_limit_kw, rates.inverter_kw) < np.inf
    return limited and bool(((np.minimum(rates.buy, rates.sell) < 0) & (connection.spillable_kw > 0)).any())


@per_connection
def _useful_shares(connection: Connection) -> Floats:
    """The shares, but 0 where a product earns nothing, or another pays as much for no greater duties."""
    products = connection.products
    assert products
    if forces_spill(connection):
        return products.share
    deploys = np.array([each.deployed > 0 for each in products.terms])
    share = np.where((products.price > 0) | deploys[:, None], products.share, 0.0)
    for (one, own), (other, rival) in permutations(enumerate(products.terms), 2):
        alike = (own.up, own.down, own.deployed) == (rival.up, rival.down, rival.deployed)
        lighter = rival.hours <= own.hours and rival.headroom <= own.headroom
        if alike and lighter and np.array_equal(products.opens[one], products.opens[other]):
            share[one, (share[other] == np.inf) & (products.price[other] >= products.price[one])] = 0.0
    return share
