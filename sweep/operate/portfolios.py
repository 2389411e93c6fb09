"""The whole-number portfolios that a budget allows."""

from collections.abc import Sequence
from math import prod

import numpy as np

from sweep.model.arrays import Floats, Ints
from sweep.model.errors import InputError

MOST_PORTFOLIOS = 2_000_000


def most_affordable(capital: Floats, budget: float, most: Sequence[int]) -> tuple[int, ...]:
    """The largest count of each kind, cut to what the budget buys of it alone. `capital` is by unit."""
    return tuple(
        int(min(count, budget / cost + 1e-9 if cost else count))
        for count, cost in zip(most, capital, strict=True)
    )


def affordable(capital: Floats, budget: float, most: Sequence[int]) -> Ints:
    """The counts of every portfolio within the budget, by rising capital."""
    most = most_affordable(capital, budget, most)
    if (count := prod(each + 1 for each in most)) > MOST_PORTFOLIOS:
        raise InputError(
            f"The counts allow {count:,} portfolios, and the limit is {MOST_PORTFOLIOS:,}. Narrow their "
            "ranges, or give a budget."
        )
    offers = np.indices([each + 1 for each in most]).reshape(len(most), -1).T
    offers = offers[offers @ capital <= budget * (1 + 1e-12)]
    return offers[np.lexsort((offers.sum(axis=1), offers @ capital))]
