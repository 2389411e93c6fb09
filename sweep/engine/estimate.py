"""A study's CPU time and store size, estimated without solving."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from sweep.model.errors import InputError
from sweep.model.words import rough_time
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


def slow_solves(study: Study, share: float) -> Iterator[str]:
    """A sentence for each reason that sends scenarios to HiGHS unasked, with the time for this share."""
    methods = study.methods
    for method, points in methods.items():
        if method.cure:
            count = study.size * len(points) / sum(map(len, methods.values()))
            sample = [study.scenario_at(point) for point in points[:: max(len(points) // 4, 1)]]
            seconds = np.mean(
                [seconds_per_month(each) * len(each.connection.timeline.months) for each in sample]
            )
            who = "The study needs" if len(methods) == 1 else "Some scenarios need"
            time = rough_time(share * count * float(seconds))
            yield (
                f"{who} the general solver HiGHS, because {method.reason}. That takes {time} on one core. "
                f"{method.cure}"
            )
