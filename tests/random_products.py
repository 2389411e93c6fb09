"""Ancillary products, made by hand or at random, for scenarios without a study file."""

from dataclasses import replace

import numpy as np

from sweep.model.scenario import DayAhead
from sweep.model.services import Products, Terms


def product(price, direction="up", hours=0.0, deployed=0.0, headroom=1.0, block=1, share=np.inf):
    """`price` is per kW and hour, by block, and a block has so many steps."""
    terms = Terms(direction != "down", direction != "up", hours, deployed, headroom)
    return price, terms, block, share


def offering(scenario, *offers, total_share=np.inf):
    steps = np.arange(scenario.connection.timeline.steps)
    prices, terms, blocks, shares = zip(*offers, strict=True)
    products = Products(
        tuple("abcdef"[: len(offers)]),
        terms,
        np.array(
            [
                np.resize(price, len(steps))[steps // block]
                for price, block in zip(prices, blocks, strict=True)
            ],
            float,
        ),
        np.array([np.full(len(steps), share, float) for share in shares]),
        np.array([steps % block == 0 for block in blocks]),
        total_share,
    )
    return replace(scenario, connection=replace(scenario.connection, products=products))


def with_random_products(seed, scenario, blocks=(1, 1, 2, 4, 6)):
    """Prices come from a few levels half of the time, so that zeros and ties are common."""
    random, steps = np.random.default_rng([seed, 14]), scenario.connection.timeline.steps
    levels, common = random.random() < 0.5, random.choice(blocks)
    offers = [
        product(
            random.choice([-0.01, 0, 0, 0.02, 0.1], steps) if levels else random.uniform(0, 0.1, steps),
            str(random.choice(["up", "down", "both"])),
            hours=random.choice([0, 0.25, 1, 4]),
            deployed=random.choice([0, 0, 0.1, 0.5, 1]),
            headroom=random.choice([1, 1, 1.25]),
            block=common if random.random() < 0.7 else random.choice(blocks),
            share=random.choice([np.inf, np.inf, np.inf, 0.4, 0]),
        )
        for _ in range(random.integers(1, 5))
    ]
    return offering(scenario, *offers, total_share=random.choice([np.inf, np.inf, 0.6]))


def settled_at(scenario, price):
    """The scenario as the day-ahead market of another with these real-time prices."""
    ahead, price = scenario.connection, np.array(price, float)
    rates = replace(ahead.rates, buy=price + ahead.rates.buy - ahead.rates.sell, sell=price)
    first = DayAhead(ahead.rates.sell, price, np.arange(len(price) + 1), ahead, ahead)
    return replace(scenario, connection=replace(ahead, rates=rates, day_ahead=first))
