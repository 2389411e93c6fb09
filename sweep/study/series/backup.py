"""A site's backup reserve and outage probability, by step."""

from datetime import datetime, timedelta

import numpy as np

from sweep.model.arrays import Floats
from sweep.model.site import Outage, Site
from sweep.model.timeline import MINUTES_PER_DAY, Timeline
from sweep.study.series.calendar import instant_s


def reserve_by_step(site: Site, timeline: Timeline) -> Floats:
    """The least charge at the end of each step. An outage inside a step binds both of its ends."""
    reserve = np.zeros(timeline.steps)
    step_s = 60 * timeline.step_minutes
    for outage in site.outages:
        for start, end in _occurrences(outage, timeline):
            first_edge = (instant_s(start, timeline.timezone) - timeline.start_s) // step_s
            last_edge = -((timeline.start_s - instant_s(end, timeline.timezone)) // step_s)
            if first_edge <= timeline.steps:
                reserve[max(first_edge - 1, 0) : max(last_edge, 0)] = site.reserve
    return reserve


def daily_profile(values: float | list[float], timeline: Timeline) -> Floats:
    """One number, or a list that divides the day evenly, by step."""
    profile = np.atleast_1d(np.asarray(values, dtype=np.float64))
    return profile[timeline.minute_of_day * profile.size // MINUTES_PER_DAY]


def _occurrences(outage: Outage, timeline: Timeline) -> list[tuple[datetime, datetime]]:
    start, end = outage.start, outage.start if outage.end is None else outage.end
    if isinstance(start, datetime) or isinstance(end, datetime):
        assert isinstance(start, datetime) and isinstance(end, datetime)
        return [(start, end)]
    first, last = timeline.wall_clock[[0, -1]].astype("datetime64[D]")
    overnight = timedelta(days=1 if end < start else 0)
    return [
        (datetime.combine(day, start), datetime.combine(day, end) + overnight)
        for day in np.arange(first - 1, last + 2).tolist()
    ]
