"""What a valid study does that its author may not expect."""

from collections.abc import Iterator, Sequence
from datetime import datetime

import numpy as np

from sweep.model.scenario import Scenario
from sweep.study import calendar
from sweep.study.connect import Parts
from sweep.study.grid import values_of
from sweep.study.study import Study


def notices_of(study: Study, parts: Sequence[Parts], scenarios: Sequence[Scenario]) -> Iterator[str]:
    """A sentence for each, from samples of the study's connections and scenarios. It may repeat itself."""
    for each in parts:
        yield from _of_profiles(study, each)
        yield from _of_outages(study, each)
    modes = set(values_of(study.grid, "pf_mode")) - {"penalty"}
    if modes and not all(each.connection.rates.limits_power_factor for each in scenarios):
        yield "grid.pf_mode has no effect under a tariff without pf_limit."
    if any(_spends_initial_charge(each) for each in scenarios):
        yield (
            "Greedy control never restores the initial charge, so its gain includes that energy. Set "
            "initial_charge to min_charge to compare it with other control over a short span."
        )


def _of_profiles(study: Study, parts: Parts) -> Iterator[str]:
    for place, series in parts.inputs("clock"):
        days = np.unique(parts.timeline(study.span).wall_clock.astype("datetime64[D]").astype(np.int64))
        apart = days - calendar.twin_days(series, days, place)
        if (apart % 7).any():
            yield f"{place} is shorter than a week, so some days take another weekday's profile."
        if (furthest := calendar.seasons_apart(apart).max()) > 8:
            yield (
                f"{place} lacks part of the study's season; some days take a profile from up to "
                f"{furthest:.0f} days away in the year."
            )


def _of_outages(study: Study, parts: Parts) -> Iterator[str]:
    start, end = study.span
    for outage in parts.site.outages:
        if parts.load and isinstance(outage.start, datetime):
            last = outage.end if isinstance(outage.end, datetime) else outage.start
            if last <= start or outage.start > end:
                yield (
                    f"{parts.load.place}: the outage at {calendar.show(outage.start)} has no effect, since "
                    "no step of the study ends in it."
                )


def _spends_initial_charge(scenario: Scenario) -> bool:
    greedy = scenario.operation.control == "greedy"
    return greedy and any(storage.initial_kwh > storage.min_kwh for storage in scenario.fleet)
