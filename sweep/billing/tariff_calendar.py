"""Which steps of a timeline fall in a tariff's periods, and how much of each month it holds."""

from datetime import date, datetime, time, timedelta
from functools import cached_property
from zoneinfo import ZoneInfo

import numpy as np

from sweep.model.arrays import Flags, Floats, Ints
from sweep.model.errors import InputError
from sweep.model.tariff import OTHERWISE, Tariff
from sweep.model.time_of_use import (
    DAY_KINDS,
    HOLIDAY,
    Times,
    at_minutes,
    holiday_in,
    in_seasons,
    is_one_date,
    minutes_of,
)
from sweep.model.timeline import MINUTES_PER_DAY, Timeline


def boundaries(tariff: Tariff) -> set[int]:
    """The minutes of the day at which a period in use or a coincident peak begins or ends."""
    peaks = {
        (60 * start.hour + start.minute + later) % MINUTES_PER_DAY
        for charge in tariff.coincident.values()
        for start in charge.starts
        for later in (0, charge.minutes)
    }
    return peaks | {
        minute
        for _, name in tariff.period_uses()
        for times in tariff.periods[name]
        for hours in times.hours or ()
        for minute in minutes_of(hours)
    }


class TariffCalendar:
    """A timeline as one tariff sees it. `place` names the tariff in errors."""

    def __init__(self, tariff: Tariff, timeline: Timeline, place: str) -> None:
        self.tariff, self.timeline, self.place = tariff, timeline, place
        self._zone = ZoneInfo(timeline.timezone)
        self._days: list[date] = timeline.wall_clock[timeline.day_edges[:-1]].astype("datetime64[D]").tolist()
        self._steps_by_day = np.diff(timeline.day_edges)
        self._check_boundaries()

    @cached_property
    def month_of_year(self) -> Ints:
        """By month: 1 for January, up to 12."""
        return self.timeline.months.astype(np.int64) % 12 + 1

    @cached_property
    def days_held(self) -> Floats:
        """By month: how many local days the timeline holds. A day of 23 or 25 hours is one day."""
        held = np.ones(len(self._days))
        for index in (0, -1):
            begin, end = (
                datetime.combine(self._days[index] + timedelta(ahead), time(), self._zone) for ahead in (0, 1)
            )
            seconds = self._steps_by_day[index] * self.timeline.step_minutes * 60
            held[index] = min(1.0, seconds / (end.timestamp() - begin.timestamp()))
        return np.add.reduceat(held, np.searchsorted(self.timeline.day_edges, self.timeline.month_edges[:-1]))

    @cached_property
    def months_held(self) -> Floats:
        """By month: the share of its days that the timeline holds."""
        months = self.timeline.months
        return self.days_held / ((months + 1).astype("datetime64[D]") - months).astype(np.float64)

    def in_months(self, months: list | None) -> Flags:
        """By month: whether it is one of these months of the year. None stands for all."""
        return np.isin(self.month_of_year, months or self.month_of_year)

    def touched(self, covers: Flags) -> Flags:
        """By month: whether any of its steps is covered."""
        return np.logical_or.reduceat(covers, self.timeline.month_edges[:-1])

    def covers(self, period: str | None) -> Flags:
        """By step: whether it falls in the period. None stands for all hours."""
        if period is None:
            return np.ones(self.timeline.steps, dtype=bool)
        return np.logical_or.reduce(
            [
                np.repeat(self._on_days(times), self._steps_by_day)
                & at_minutes(times.hours)[self.timeline.minute_of_day]
                for times in self.tariff.periods[period]
            ]
        )

    def prices(self, schedule: float | dict[str, float], key: str) -> Floats:
        """By step: a flat price, or that of the one period of the schedule that covers the step."""
        if not isinstance(schedule, dict):
            return np.full(self.timeline.steps, float(schedule))
        prices = np.full(self.timeline.steps, schedule.get(OTHERWISE, np.nan))
        covered = {name: self.covers(name) for name in schedule if name != OTHERWISE}
        taken = np.zeros(self.timeline.steps, dtype=bool)
        for name, steps in covered.items():
            if (twice := taken & steps).any():
                step = int(twice.argmax())
                first = next(other for other in covered if covered[other][step])
                raise InputError(
                    f"{self.place}.{key}: the periods {first} and {name} both cover {self._when(step)}. "
                    "Narrow one of them."
                )
            taken |= steps
            prices[steps] = schedule[name]
        if OTHERWISE not in schedule and not taken.all():
            remedy = self.tariff.uncovered_note or f"Widen a period, or add a price named {OTHERWISE}."
            raise InputError(
                f"{self.place}.{key}: no period covers {self._when(int(taken.argmin()))}. {remedy}"
            )
        return prices

    def _on_days(self, times: Times) -> Flags:
        on = np.ones(len(self._days), dtype=bool)
        if times.months is not None:
            on &= np.isin(self._month_day // 100, times.months)
        if times.dates is not None:
            on &= in_seasons(self._month_day, times.dates)
        if times.summer_time is not None:
            on &= self._summer_time == times.summer_time
        if times.days is not None:
            on &= np.isin(self._day_kind, [kind for name in times.days for kind in DAY_KINDS[name]])
        return on

    @cached_property
    def _month_day(self) -> Ints:
        return np.array([100 * day.month + day.day for day in self._days])

    @cached_property
    def _day_kind(self) -> Ints:
        written, years = self.tariff.holidays, range(self._days[0].year, self._days[-1].year + 1)
        if written and all(map(is_one_date, written)):
            for year in years:
                if not any(holiday_in(holiday, year) for holiday in written):
                    raise InputError(
                        f"{self.place}.holidays has no date in {year}, which the study covers. Add that "
                        'year\'s, or write them for every year, such as "12-25" or "last mon of may".'
                    )
        # New Year's Day can be observed in the year before.
        near = range(years.start - 1, years.stop + 1)
        holidays = {holiday_in(holiday, year) for holiday in written for year in near}
        return np.array([HOLIDAY if day in holidays else day.weekday() for day in self._days])

    @cached_property
    def _summer_time(self) -> Flags:
        def ahead(day: date) -> timedelta:
            return datetime.combine(day, time(12), self._zone).dst() or timedelta()

        # Ireland's summer is its standard time and its winter a negative shift, so 0 is not the mark.
        years = {day.year for day in self._days}
        winter = {year: min(timedelta(), ahead(date(year, 1, 1)), ahead(date(year, 7, 1))) for year in years}
        return np.array([ahead(day) > winter[day.year] for day in self._days])

    def _check_boundaries(self) -> None:
        if not (minutes := boundaries(self.tariff)):
            return
        starts = np.flatnonzero(np.bincount(self.timeline.minute_of_day))
        for minute in sorted(minutes):
            into_step = (minute - starts) % MINUTES_PER_DAY
            if ((into_step > 0) & (into_step < self.timeline.step_minutes)).any():
                raise InputError(
                    f"{self.place}: a period begins or ends at {minute // 60:02}:{minute % 60:02}, inside a "
                    f"step of {self.timeline.step_minutes} minutes (the first starts at "
                    f"{self.timeline.when(0)}). Check the time zone, or use data with a finer step."
                )

    def _when(self, step: int) -> str:
        day = int(np.searchsorted(self.timeline.day_edges, step, side="right")) - 1
        kind = "holiday" if self._day_kind[day] == HOLIDAY else f"{self._days[day]:%A}"
        return f"{self.timeline.when(step)}, a {kind}"
