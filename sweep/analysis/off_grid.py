"""Solve scenarios of a store's study again, in this process, at any point on or off its grid."""

import sys
import time
from collections.abc import Sequence
from copy import copy
from typing import Any

import numpy as np
import xarray as xr
from numba.core import event

from sweep.account.accountant import baseline_of
from sweep.analysis.annualise import year_of
from sweep.analysis.price_years import years_of
from sweep.analysis.stored_results import months_of
from sweep.model.arrays import Ints
from sweep.model.outcomes import FACTS, TERMS
from sweep.model.terminal import COMPILING_NOTE
from sweep.model.timeline import years_in
from sweep.operate.solve_time import seconds_per_month
from sweep.study.cells import cells_of
from sweep.study.ratings import is_default, ratings_at
from sweep.study.study import Point, Study

_OVERHEAD_SECONDS = 0.005
_QUIET_SECONDS, _LOG_SECONDS = 2.0, 15.0


class Progress:
    """A count of the solves on standard error, once they take long enough to wonder about."""

    def __init__(self) -> None:
        self.doing, self._count, self._began, self._due, self._open = "Solving", 0, 0.0, 0.0, False

    def tick(self) -> None:
        self._count, now = self._count + 1, time.monotonic()
        if self._count == 1:
            self._began, self._due = now, now + _QUIET_SECONDS
        elif now >= self._due:
            self._open = sys.stderr.isatty()
            line = f"{self.doing}: {self._count:,} solves in {now - self._began:,.0f} s"
            print(
                f"\r{line:79}" if self._open else line,
                end="" if self._open else "\n",
                file=sys.stderr,
                flush=True,
            )
            self._due = now + (0.2 if self._open else _LOG_SECONDS)

    def close(self) -> None:
        if self._open:
            print(f"\r{'':79}\r", end="", file=sys.stderr, flush=True)
        self._open = False


class _Compiling(event.Listener):
    """Says once why a solve takes minutes."""

    told = False

    def on_start(self, _: Any) -> None:
        if not _Compiling.told:
            _Compiling.told = True
            print(COMPILING_NOTE, file=sys.stderr, flush=True)

    def on_end(self, _: Any) -> None:
        pass


class OffGrid:
    """Each point is solved once, over the months of the stored results."""

    def __init__(self, study: Study, stored: xr.Dataset, more_outcomes: Sequence[str] = ()) -> None:
        self.study, self.months, self.progress = study, months_of(study, stored), Progress()
        self._outcomes = tuple(dict.fromkeys((*study.outcomes, *more_outcomes)))
        self._month, self._terms = (
            stored["month"].variable,
            [name for name in TERMS if name in stored.variables],
        )
        self._span, self._years = range(self.months.min(), self.months.max() + 1), years_of(stored).values
        self._solved: dict[frozenset[tuple[str, Any]], dict[str, Any]] = {}

    def results(self, points: Sequence[Point]) -> xr.Dataset:
        """Monthly results as a store would hold them, with a `row` for each point."""
        solved = [self._solve(point) for point in points]
        monthly = {
            name: (("row", "month"), np.array([each[name][self.months] for each in solved]))
            for name in solved[0]
        }
        hours = monthly.pop("hours")
        return xr.Dataset(monthly, self.ratings(points) | {"month": self._month, "hours": hours})

    def ratings(self, points: Sequence[Point]) -> dict[str, Any]:
        """What is known of these points without solving them, as coordinates by `row`."""
        rated = [
            ratings_at(self.study, point) | {"currency": self.study.parts(point).currency} for point in points
        ]
        columns = {name: np.array([each[name] for each in rated]) for name in rated[0]}
        kept = {*FACTS, *self._terms}
        return {
            name: ("row", own) for name, own in columns.items() if name in kept or not is_default(name, own)
        }

    def in_year(self, year: int) -> "OffGrid":
        """The same over the months of one year. The two share what either solves."""
        own, view = self._years == year, copy(self)
        view.months, view._month, view._years = self.months[own], self._month[own], self._years[own]
        return view

    def own_months(self, point: Point) -> Ints:
        """The months that a point's market has, counted from its own first."""
        timeline = self.study.connection(point).timeline
        months = self.months - self.study.first_month(timeline)
        return months[(months >= 0) & (months < len(timeline.months))]

    def years(self, point: Point) -> float:
        """The length of the months, in years."""
        return float(
            years_in(self.study.connection(point).timeline.month_hours[self.own_months(point)].sum())
        )

    def has_even_year(self, point: Point) -> bool:
        """Whether the months weigh in a year as they do in the span, whatever is charged in them."""
        timeline = self.study.connection(point).timeline
        hours = self.study.by_month(timeline, timeline.month_hours)[self.months]
        return year_of(xr.Dataset(coords={"month": self._month, "hours": ("month", hours)})).is_even

    def yearly_baseline(self, point: Point) -> float:
        """The bill of an even year with neither storage nor new solar."""
        bills = baseline_of(self.study.connection(point))["bill"]
        return float(bills[self.own_months(point)].sum() / self.years(point))

    def seconds(self, point: Point) -> float:
        """The CPU time that solving a point is expected to take."""
        scenario = self.study.scenario_at(point)
        return seconds_per_month(scenario) * len(scenario.connection.timeline.months) + _OVERHEAD_SECONDS

    def _solve(self, point: Point) -> dict[str, Any]:
        if (key := frozenset(point.items())) not in self._solved:
            study, scenario, before = self.study, self.study.scenario_at(point), (self._span.start, 0)
            with event.install_listener("numba:compile", _Compiling()):
                cells = cells_of(study, scenario, self._span, self._outcomes)
            timeline, rates = scenario.connection.timeline, scenario.connection.rates
            self._solved[key] = dict(
                zip(self._outcomes, np.pad(cells.values, ((0, 0), before)), strict=True)
            ) | {
                "status": np.pad(cells.status, before),
                "hours": study.by_month(timeline, timeline.month_hours),
                "contract_fee": study.by_month(timeline, rates.contract_cost),
                "baseline_contract_fee": study.by_month(timeline, rates.baseline_contract_cost),
            }
            self.progress.tick()
        return self._solved[key]
