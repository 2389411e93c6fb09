"""A site's backup reserve, critical load and outage probability, by step."""

from datetime import datetime, timedelta

import numpy as np

from sweep.model.arrays import Floats
from sweep.model.generator import Engine
from sweep.model.scenario import Connection, Island
from sweep.model.site import Outage, Site
from sweep.model.timeline import MINUTES_PER_DAY, Timeline
from sweep.study.series.calendar import instant_s


def reserve_by_step(site: Site, timeline: Timeline) -> Floats:
    """The least charge at the end of each step. An outage inside a step binds both of its ends."""
    reserve = np.full(timeline.steps, site.reserve if site.always_reserves else 0.0, float)
    step_s = 60 * timeline.step_minutes
    for outage in site.outages:
        for start, end in _occurrences(outage, timeline):
            first_edge = (instant_s(start, timeline.timezone) - timeline.start_s) // step_s
            last_edge = -((timeline.start_s - instant_s(end, timeline.timezone)) // step_s)
            if first_edge <= timeline.steps:
                reserve[max(first_edge - 1, 0) : max(last_edge, 0)] = site.reserve
    return reserve


def island_of(site: Site, connection: Connection) -> Island | None:
    """The site in its simulated outages, with no generator yet; None if it has none."""
    if site.outage_hours is None:
        return None
    critical_kw = connection.critical_kw
    if critical_kw is None or site.critical_share is not None:
        critical_kw = connection.sheddable_kw * (1.0 if site.critical_share is None else site.critical_share)
    step_hours, starts = connection.timeline.step_hours, np.arange(len(critical_kw))
    steps = site.outage_hours / step_hours
    so_far = np.append(0.0, np.resize(critical_kw, len(starts) + int(steps) + 1).cumsum()) * step_hours
    load_kwh = np.interp(starts + steps, np.arange(len(so_far)), so_far) - so_far[starts]
    return Island(critical_kw, float(site.outage_hours), load_kwh, Engine())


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
