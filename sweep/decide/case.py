"""The cases of a sizing question, in each of which any design can be solved and judged."""

from collections.abc import Mapping, Sequence
from functools import cache, cached_property, lru_cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from sweep.decide.axes import Roles
from sweep.decide.dispatch import displaced
from sweep.decide.eligibility import INELIGIBLE
from sweep.decide.points import Points
from sweep.decide.price_years import YEAR, years_of
from sweep.decide.question import Question
from sweep.decide.rows import Judged, Values, judged_rows
from sweep.decide.scores import baselines, needed
from sweep.decide.stored_results import as_written
from sweep.decide.totals import SUPPORTING
from sweep.finance.currency import converted
from sweep.finance.terms import BY_YEAR, DRAW, PRICE_YEAR, cycle_counts
from sweep.model.arguments import ASSUMPTIONS
from sweep.model.scenario import Scenario
from sweep.study.file.grid import COUNT
from sweep.study.study import Study


def values_along(terms: xr.Dataset, axes: Sequence[str]) -> list[Values]:
    """Every combination of the values of these axes, with the last running fastest."""
    return [
        dict(zip(axes, each, strict=True))
        for each in product(*(terms[axis].values.tolist() for axis in axes))
    ]


class Trial(NamedTuple):
    """A design to be judged in a case."""

    case: "Case"
    design: Values
    # For a bound: it is judged with the cycles of this other design, or if that is empty with none at all.
    cycles_of: Values | None = None


class Judge:
    """What all cases of a question share. `points` is None where the results no longer have their study."""

    def __init__(self, points: Points | None, stored: xr.Dataset, roles: Roles, question: Question) -> None:
        self._points, self.stored, self.roles, self.question = points, stored, roles, question
        self.with_breaches = False  # whether the table has them, though the study has no controller
        # Draws need no solves, so they stay a dimension of each trial's totals.
        self.worsts = values_along(stored, [axis for axis in roles.worst if axis != DRAW])
        self.displaced = cache(lambda keys: displaced(self.points.study, keys))
        self.as_written = lru_cache(None, typed=True)(
            lambda key, value: as_written(self.points.study, key, value)
        )
        self._places = {
            dim: {each: at for at, each in enumerate(own.tolist())} for dim, own in stored.indexes.items()
        }
        names = (
            prefix + name for name in ("hours", INELIGIBLE, *baselines(stored)) for prefix in ("", BY_YEAR)
        )
        known = {name: stored.variables[name] for name in names if name in stored.variables}
        self._known = {name: (each.dims, each.values) for name, each in known.items()}

    @property
    def has_study(self) -> bool:
        return self._points is not None

    @cached_property
    def can_name_points(self) -> bool:
        """Whether the results have their study, and say where they lie on each of its axes."""
        known = {*self.stored.coords, *self.question.ranges}
        return self._points is not None and all(
            axis in known or axis in self.points.fixed or axis in self.displaced(tuple(self.question.ranges))
            for axis in self.points.study.axes
        )

    @cached_property
    def single_sizes(self) -> dict[str, float]:
        """The sizes of battery or solar of which the grid has only one, where a search could try others."""
        if self.question.ranges or not self._points or "battery" not in self.points.study.grid:
            return {}
        known, names = self.stored.variables, {"energy_kwh": "rated_kwh", "solar_kw": "rated_solar_kw"}
        sizes = {key: np.setdiff1d(known[name], 0).tolist() for key, name in names.items() if name in known}
        return {key: own[0] for key, own in sizes.items() if len(own) == 1}

    @property
    def points(self) -> Points:
        assert self._points
        return self._points

    def stored_at(self, name: str, values: Values) -> Any:
        """The hours or a reference bill of the stored results; the highest along any other axes.

        It is a number, or an array by price year. A name that the results lack is NaN.
        """
        by_year = (self.stored.sizes[PRICE_YEAR],) if name.startswith(BY_YEAR) else ()
        if name not in self._known:
            return np.full(by_year, np.nan)
        dims, array = self._known[name]
        array = np.moveaxis(array, dims.index(PRICE_YEAR), -1) if by_year else array
        places = (
            self._places[dim].get(values.get(str(dim)), slice(None)) for dim in dims if dim != PRICE_YEAR
        )
        return array[tuple(places)].reshape(-1, *by_year).max(axis=0)

    def monthly(self, trials: Sequence[Trial]) -> xr.Dataset:
        """Results with a `row` for each trial in each of its worst cases. Only their own year has hours."""
        points = [point for each in trials for point in each.case.points(each.design)]
        results = self.points.monthly(points, self.with_breaches)
        if YEAR not in self.stored.dims:
            return results
        rows = _values_by_row(trials)
        counts = xr.Variable("row", [row[YEAR] for row in rows]) == years_of(results)
        counts &= xr.Variable("row", [self.stored_at("hours", row) > 0 for row in rows])
        return results.assign_coords(hours=results.variables["hours"] * counts)

    def terms(self, trials: Sequence[Trial]) -> xr.Dataset:
        """Their yearly totals, ready to appraise."""
        results = needed(
            self.monthly(trials), self.question, *SUPPORTING, "contract_fee", "baseline_contract_fee"
        )
        return self._with_assumptions(self.question.yearly(results)[0], trials)

    def with_assumed_outcomes(self, trials: Sequence[Trial], outcomes: Mapping[str, Any]) -> xr.Dataset:
        """The same with made-up yearly outcomes, by row or for all, and so without solving."""
        points = [point for each in trials for point in each.case.points(each.design)]
        given = {name: ("row", np.broadcast_to(each, len(points))) for name, each in outcomes.items()}
        rated = xr.Dataset(given, self.points.ratings(points))
        return self._with_assumptions(converted(rated, self.question.currency, self.question.rates), trials)

    def judged(self, trials: Sequence[Trial]) -> list[Judged]:
        """Solve these trials, which have equally many worst cases."""
        others = [Trial(each.case, each.cycles_of) for each in trials if each.cycles_of]
        terms, count, worsts = self.terms([*trials, *others]), len(trials), len(trials[0].case.worsts)
        rows = np.arange((count + len(others)) * worsts).reshape(-1, worsts)
        if any(each.cycles_of is not None for each in trials):
            sources = rows.copy()
            sources[np.flatnonzero([bool(each.cycles_of) for each in trials])] = rows[count:]
            counts = np.repeat([each.cycles_of != {} for each in (*trials, *others)], worsts)
            for name in cycle_counts(terms.variables):
                terms[name] = terms.variables[name].isel(row=sources.ravel()) * xr.Variable("row", counts)
        by_worst = xr.Variable(("row", "case"), rows[:count]) if worsts > 1 else slice(count)
        terms = terms.isel(row=by_worst)
        spread = self.question.spread(dim for dim in ("case", DRAW) if dim in terms.dims)
        return [
            own._replace(design=each.design, row=own.row | each.design | {"solved_again": True})
            for each, own in zip(
                trials, judged_rows(terms, count, spread, self.roles, self.question), strict=True
            )
        ]

    def _with_assumptions(self, yearly: xr.Dataset, trials: Sequence[Trial]) -> xr.Dataset:
        rows, stored = _values_by_row(trials), self.stored
        named = {
            name: stored.variables[name]
            for name in (*ASSUMPTIONS, *self.points.study.axes)
            if name in stored.coords and not stored.variables[name].ndim and name not in yearly.variables
        }
        defaults = {"control": "" if "control" in stored.dims else stored.variables["control"].values.item()}
        for name in dict.fromkeys(
            ("control", *(axis for role in self.roles for axis in role), *self.question.ranges)
        ):
            named[name] = xr.Variable(
                "row", np.array([row.get(name, defaults.get(name, 0.0)) for row in rows])
            )
        if INELIGIBLE in stored.coords:
            named[INELIGIBLE] = xr.Variable("row", [self.stored_at(INELIGIBLE, row) for row in rows])
        if DRAW in stored.coords and DRAW not in rows[0]:
            named[DRAW] = stored.variables[DRAW]
        return yearly.assign_coords(named).assign(_references(yearly, trials))


def _references(yearly: xr.Dataset, trials: Sequence[Trial]) -> dict[str, xr.Variable]:
    """The bills that savings count from: those of the stored results, or a design's own if that is lower."""

    def stored(name: str, dims: Any) -> xr.Variable:
        return xr.Variable(dims, [each for trial in trials for each in trial.case.reference(name)])

    found = {}
    for name, own in baselines(yearly).items():
        found[name] = xr.ufuncs.fmin(own, stored(name, "row"))
        if PRICE_YEAR in yearly.dims:
            of_store = stored(BY_YEAR + name, ("row", PRICE_YEAR))
            found[BY_YEAR + name] = baselines(yearly, BY_YEAR)[name].where(found[name] == own, of_store)
    return found


def _values_by_row(trials: Sequence[Trial]) -> list[Values]:
    return [each.case.values | worst | each.design for each in trials for worst in each.case.worsts]


class Case:
    """Every axis is fixed, but for those that are chosen and those along which the worst result counts."""

    def __init__(
        self, judge: Judge, values: Values, number: int = 0, worsts: list[Values] | None = None
    ) -> None:
        self.judge, self.values, self.number, self.worsts = judge, values, number, worsts or judge.worsts
        self.stored, self.roles, self.question = judge.stored, judge.roles, judge.question
        self.year: int = (values | self.worsts[0]).get(YEAR, 0)  # of the first worst case; 0 is all years
        self._references: dict[str, list[Any]] = {}

    @property
    def study(self) -> Study:
        return self.judge.points.study

    @property
    def has_worth_without_battery(self) -> bool:
        """Whether a switch of tariff or a generator can be a design by itself."""
        return self.study.offers_switch or "generator" in self.study.document

    def reference(self, name: str) -> list[Any]:
        """In each worst case, a stored bill that savings count from."""
        if name not in self._references:
            self._references[name] = [self.judge.stored_at(name, self.values | each) for each in self.worsts]
        return self._references[name]

    def points(self, design: Values) -> list[Values]:
        """A design's point in each worst case. None for a key removes it from the tables."""
        own, gone = self._as_written(design), self.judge.displaced(tuple(design))
        return [{key: each for key, each in base.items() if key not in gone} | own for base in self._bases]

    def scenario(self, design: Values) -> Scenario:
        """The first of them, built. Raises InputError where the design has a value that is not allowed."""
        return self.study.scenario_at(self.points(design)[0])

    def may_drop(self, size: str) -> bool:
        """Whether a design may have 0 of "energy_kwh" or of "solar_kw", beside the sizes that were asked for.

        A range says so by starting at 0. A study with solar, a generator or a switch of tariff allows it,
        unless the size is an axis that the user has kept out of the design.
        """
        if size in self.question.ranges:
            return self.question.ranges[size][0] == 0
        axes = [
            axis
            for axis in self.study.axes
            if axis == size or (size == "energy_kwh" and axis.startswith(COUNT))
        ]
        has_more = "solar" in self.study.grid or (size == "energy_kwh" and self.has_worth_without_battery)
        return has_more and all(axis in self.roles.choices for axis in axes)

    def capital_cost(self, design: Values) -> float:
        """What a design costs at most, in the question's currency."""
        rated, rates = self.judge.points.ratings(self.points(design)), self.question.rates or {}
        by_point = zip(
            *(rated[name][1] for name in ("capital_cost", "cost_currency", "currency")), strict=True
        )
        return float(np.max([cost * rates.get(own or of_bill, 1.0) for cost, own, of_bill in by_point]))

    @cached_property
    def _bases(self) -> list[Values]:
        return [self.judge.points.fixed | self._as_written(self.values | worst) for worst in self.worsts]

    def _as_written(self, values: Values) -> Values:
        written = self.judge.as_written
        return {
            key: written(key, each) for key, each in values.items() if key not in (*ASSUMPTIONS, YEAR, DRAW)
        }
