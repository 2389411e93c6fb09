"""The monthly outcomes of any point, through the engine, in the form in which a store holds them."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from sweep.decide.annualise import year_of
from sweep.decide.price_years import years_of
from sweep.decide.stored_results import months_of, point_of
from sweep.engine.evaluator import Evaluator
from sweep.engine.requests import Request
from sweep.model.arrays import Floats, Ints
from sweep.model.errors import InputError
from sweep.model.outcomes import Status, terms_among
from sweep.operate.solver_choice import choose_method
from sweep.study.ratings import is_default, ratings_at
from sweep.study.study import Point

_OF_CONNECTION = ("hours", "contract_fee", "baseline_contract_fee")


class Points:
    """Any point can be asked for, on the grid or off it. It is solved over the months of the results."""

    def __init__(self, evaluator: Evaluator, results: xr.Dataset) -> None:
        self.evaluator, self.study = evaluator, evaluator.study
        self.fixed = point_of(self.study, results)  # the keys of the grid that have one value in the results
        self.months, self.years = months_of(self.study, results), years_of(results).values
        self.span = range(int(self.months.min()), int(self.months.max()) + 1)
        self._month, self._terms = results["month"].variable, terms_among(results.variables)
        self._cells: dict[Any, Floats] = {}
        self._connections: dict[Any, tuple[str, Floats]] = {}
        self._valid: dict[Any, bool] = {}

    def monthly(self, points: Sequence[Point], with_breaches: bool = False) -> xr.Dataset:
        """Results with a `row` for each point.

        `with_breaches` adds those, though the study has no controller.
        """
        essences = [self.evaluator.essence(point) for point in points]
        lacking = {key: point for key, point in zip(essences, points, strict=True) if key not in self._cells}
        records = self.evaluator.solve([Request("outcomes", point, self.span) for point in lacking.values()])
        failed = np.full((len(self.evaluator.outcomes) + 1, len(self.span)), np.nan)
        failed[-1] = Status.FAILED
        for key, record in zip(lacking, records, strict=True):
            self._cells[key] = record.get("cells", failed)[:, self.months - self.span.start]
        *outcomes, status = np.array([self._cells[key] for key in essences]).swapaxes(0, 1)
        names = self.evaluator.outcomes if with_breaches else self.study.outcomes
        hours, *fees = np.array([self._of_connection(point)[1] for point in points]).swapaxes(0, 1)
        found = dict(zip(names, outcomes, strict=False)) | dict(zip(_OF_CONNECTION[1:], fees, strict=True))
        variables = {
            name: (("row", "month"), own)
            for name, own in (found | {"status": status.astype(np.int8)}).items()
        }
        return xr.Dataset(
            variables, self.ratings(points) | {"month": self._month, "hours": (("row", "month"), hours)}
        )

    def ratings(self, points: Sequence[Point]) -> dict[str, Any]:
        """What is known of these points without solving them, as coordinates by `row`."""
        columns = ratings_at(self.study, points)
        columns["currency"] = np.array([self._of_connection(point)[0] for point in points])
        kept = (name for name, own in columns.items() if name in self._terms or not is_default(name, own))
        return {name: ("row", columns[name]) for name in kept}

    def is_valid(self, point: Point) -> bool:
        """Whether a point's values are allowed, and some method can run it."""
        key = tuple(point.items())
        if key not in self._valid:
            self._valid[key] = False
            with suppress(InputError):
                self._valid[key] = bool(choose_method(self.study.scenario_at(point)))
        return self._valid[key]

    def own_months(self, point: Point, year: int) -> Ints:
        """The months that count in a year, or with 0 in all, from the first that the point's market has."""
        timeline = self.study.parts(point).timeline
        months = self.months[(self.years == year) | (not year)] - self.study.first_month(timeline)
        return months[(months >= 0) & (months < len(timeline.months))]

    def has_even_year(self, point: Point, year: int) -> bool:
        """Whether those months weigh in a year as they do in the span, whatever is charged in them."""
        own = (self.years == year) | (not year)
        hours = self._of_connection(point)[1][0, own]
        return year_of(xr.Dataset(coords={"month": self._month[own], "hours": ("month", hours)})).is_even

    def _of_connection(self, point: Point) -> tuple[str, Floats]:
        """The currency, and a row by month for each of _OF_CONNECTION."""
        key = self.study.keys_of(point, "market", "site", "tariff"), point.get("solar")
        if key not in self._connections:
            parts = self.study.parts(point)
            rates = self.study.connection(point).rates if parts.tariff.contract_levels else None
            hours = parts.timeline.month_hours
            fees = (rates.contract_cost, rates.baseline_contract_cost) if rates else (0 * hours, 0 * hours)
            rows = [self.study.by_month(parts.timeline, each)[self.months] for each in (hours, *fees)]
            self._connections[key] = parts.currency, np.array(rows)
        return self._connections[key]
