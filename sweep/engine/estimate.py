"""A study's CPU time and store size, estimated without solving."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from sweep.model.errors import InputError
from sweep.operate.solve_time import seconds_per_month
from sweep.study.study import Study

_PACKED_SHARE = 0.25  # many outcomes are zero or repeat
_SAMPLES = 48


class Estimate(NamedTuple):
    """What a whole study will take."""

    cpu_seconds: float
    store_bytes: int


def estimate(study: Study) -> Estimate:
    """The cost of a study, from a seeded sample of its scenarios."""
    sample = np.random.default_rng(0).choice(study.size, min(study.size, _SAMPLES), replace=False)
    seconds = 0.0
    for index in sorted(sample.tolist()):
        with suppress(InputError):  # such a scenario fails at once
            scenario = study.scenario(index)
            seconds += seconds_per_month(scenario) * len(scenario.connection.timeline.months) / len(sample)
    cells = study.size * len(study.months)
    inputs = sum(series.steps * len(series.columns) for series in study.series.values())
    packed = _PACKED_SHARE * 8 * (cells * len(study.outcomes) + inputs)
    return Estimate(study.size * seconds, round(packed) + 2000 * len(study.outcomes))
