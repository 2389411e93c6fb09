"""The price that stochastic control trades on: the true one, with its swings tempered.

Weeks of history hold too few spikes to learn their course from. A chain that is fitted to them takes a
rising price for a spike that will pass, and sells before the peak. So the recent level of prices is partly
divided out, and a large departure from the usual day counts by its logarithm. Both understate what a swing
pays, so both fade as a cycle gets a cost of its own, such as wear, and where departures do not last.
"""

import numpy as np

from sweep.model.arrays import Floats
from sweep.operate.stochastic.learning import PROFILE_DAYS, Learner, recent_mean

LEVEL_HOURS = 6.0  # the recent level is the mean over about this long, relative to what was expected
LEVEL_POWER = 0.5  # the power of that level which is divided out
LINEAR_SHARE = 0.3  # departures count in full up to about this share of the usual day's mean price,
LINEAR_COSTS = 15.0  # plus this many times the cost of a cycle
LASTING = 0.4  # from this correlation between departures an hour apart, the price is tempered in full
_FLOOR_SHARE = 0.2  # of that mean price: it keeps the level finite where prices are near zero


def tempered(learner: Learner, fixed_cost: float, cost_share: float) -> Floats:
    """By step. A kWh that is cycled costs `fixed_cost`, plus `cost_share` of the usual day's mean price."""
    price, expected, size = learner.values, learner.expected, learner.usual_size.clip(min=1e-12)
    linear = (LINEAR_SHARE * size + LINEAR_COSTS * (fixed_cost + cost_share * size)) / _lasting(learner)
    seen, usual = (
        recent_mean(np.abs(each), LEVEL_HOURS, learner.days) + _FLOOR_SHARE * size
        for each in (price, expected)
    )
    departure = price / (seen / usual) ** (LEVEL_POWER * LINEAR_SHARE * size / linear) - expected
    return expected + linear * np.arcsinh(departure / linear)


def _lasting(learner: Learner) -> Floats:
    """By step, from near 0 to 1: how far departures have lately lasted for an hour."""
    now, days = learner.values - learner.expected, learner.days
    before = np.append(np.zeros(round(1 / days.timeline.step_hours)), now)[: len(now)]
    shared, own = (recent_mean(now * each, 24 * PROFILE_DAYS, days) for each in (before, now))
    return (shared / own.clip(min=1e-30) / LASTING).clip(1e-3, 1)
