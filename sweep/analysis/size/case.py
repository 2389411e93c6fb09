"""One case of a sizing question, in which any design can be solved and judged."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from sweep.analysis.axes import Roles
from sweep.analysis.currency import converted
from sweep.analysis.dispatch import with_values
from sweep.analysis.finance.economics import appraise
from sweep.analysis.off_grid import OffGrid
from sweep.analysis.price_years import YEAR, years_of
from sweep.analysis.size.question import Question
from sweep.analysis.size.ranking import columns_of
from sweep.analysis.size.scores import baselines, breaches_of, excess, needed, passed_over, score
from sweep.analysis.stored_results import as_written
from sweep.analysis.totals import SUPPORTING, combine
from sweep.model.arguments import ASSUMPTIONS
from sweep.model.scenario import Scenario
from sweep.study.grid import COUNT
from sweep.study.ratings import ratings_at

Values = dict[str, Any]


class Judged(NamedTuple):
    """A design in its worst case. `broken` and `score` are both infinite where it has no result."""

    design: Values  # its value on each axis that is chosen, and whatever else it sets
    broken: float  # how far it breaks the limits
    score: float
    row: Values  # of the table
    breaches: float = 0.0  # of its controller, unless the question has a limit of its own on them

    @property
    def merit(self) -> tuple[float, bool, float]:
        """Lower is better."""
        return self.broken, self.breaches > 0, self.score


class Setting(NamedTuple):
    """What all cases of a question share."""

    solver: OffGrid
    fixed: Values  # the keys of the grid that have one value in the results
    terms: xr.Dataset  # of the stored results
    roles: Roles
    question: Question


def values_along(terms: xr.Dataset, axes: Sequence[str]) -> list[Values]:
    """Every combination of the values of these axes, with the last running fastest."""
    return [
        dict(zip(axes, each, strict=True))
        for each in product(*(terms[axis].values.tolist() for axis in axes))
    ]


class Case:
    """Every axis is fixed, but for those that are chosen and those along which the worst result counts."""

    def __init__(self, setting: Setting, values: Values, worsts: list[Values] | None = None) -> None:
        self.solver, self.fixed, self.stored, self.roles, self.question = setting
        self.study, self.values = self.solver.study, values
        self.worsts = worsts or values_along(self.stored, self.roles.worst)
        self._years = [(values | worst).get(YEAR, 0) for worst in self.worsts]
        if len(set(self._years)) == 1 and self._years[0]:
            self.solver = self.solver.in_year(self._years[0])
        self._references = {
            name: [self._at(self.stored.variables[name], values | worst) for worst in self.worsts]
            for name in baselines(self.stored)
        }

    def points(self, design: Values) -> list[Values]:
        """The scenarios of a design. None for a key removes it from the tables."""
        found = []
        for worst in self.worsts:
            keys = {
                key: each
                for key, each in (self.values | worst | design).items()
                if key not in (*ASSUMPTIONS, YEAR)
            }
            gone = {key: None for key, each in keys.items() if each is None}
            own = {key: as_written(self.study, key, each) for key, each in keys.items() if key not in gone}
            found.append(with_values(self.study, self.fixed, own) | gone)
        return found

    def scenario(self, design: Values) -> Scenario:
        """The first of them, ready to solve."""
        return self.study.scenario_at(self.points(design)[0])

    def may_drop(self, size: str) -> bool:
        """Whether a design may have 0 of "energy_kwh" or of "solar_kw", beside the sizes that were asked for.

        A range says so by starting at 0. A study with solar allows it, unless the size is an axis that the
        user has kept out of the design.
        """
        if size in self.question.ranges:
            return self.question.ranges[size][0] == 0
        axes = [
            axis
            for axis in self.study.axes
            if axis == size or (size == "energy_kwh" and axis.startswith(COUNT))
        ]
        return "solar" in self.study.grid and all(axis in self.roles.choices for axis in axes)

    def seconds(self, design: Values) -> float:
        """The CPU time that solving a design is expected to take."""
        return sum(map(self.solver.seconds, self.points(design)))

    def capital_cost(self, design: Values) -> float:
        """What a design costs at most, in the question's currency."""
        rates, costs = dict(self.question.rates or {}), []
        for point in self.points(design):
            rated = ratings_at(self.study, point)
            currency = str(rated["cost_currency"]) or (self.study.parts(point).currency if rates else "")
            costs.append(float(rated["capital_cost"]) * rates.get(currency, 1.0))
        return float(np.max(costs))

    def results(self, designs: Sequence[Values]) -> xr.Dataset:
        """Monthly results, with a `row` for each design in each case along which the worst counts."""
        results = self.solver.results([point for design in designs for point in self.points(design)])
        if len(set(self._years)) == 1:
            return results
        counts = xr.Variable("row", self._years * len(designs)) == years_of(results)
        rows = [self.values | worst | design for design in designs for worst in self.worsts]
        counts &= xr.Variable("row", [self.has_dates(row) for row in rows])
        return results.assign_coords(hours=results.variables["hours"] * counts)

    def has_dates(self, values: Values) -> bool:
        """Whether any month counts at these values, which with years or with markets' own dates none may."""
        hours = self.stored.variables["hours"]
        places = {
            dim: self.stored.indexes[dim].get_indexer([values[str(dim)]])[0]
            for dim in hours.dims
            if dim in values
        }
        return bool(hours.isel(places).max() > 0)

    def terms(self, designs: Sequence[Values]) -> xr.Dataset:
        """Their yearly totals, ready to appraise."""
        question = self.question
        results = needed(
            self.results(designs), question, *SUPPORTING, "contract_fee", "baseline_contract_fee"
        )
        return self._assumed(combine(results, True, question.currency, question.rates)[0], designs)

    def supposed(self, designs: Sequence[Values], outcomes: Mapping[str, Any]) -> xr.Dataset:
        """The same with made-up yearly outcomes, by row or for all, and so without solving."""
        points = [point for design in designs for point in self.points(design)]
        given = {name: ("row", np.broadcast_to(each, len(points))) for name, each in outcomes.items()}
        rated = xr.Dataset(given, self.solver.ratings(points))
        return self._assumed(converted(rated, self.question.currency, self.question.rates), designs)

    def judge(self, designs: Sequence[Values]) -> list[Judged]:
        """Solve these designs."""
        appraised, shape = appraise(self.terms(designs)), (len(designs), len(self.worsts))
        scores, broken = (
            np.broadcast_to(each.values, shape[0] * shape[1]).reshape(shape)
            for each in (score(appraised, self.question.rank), excess(appraised, self.question.limits))
        )
        outside = passed_over(appraised.variables["status"].values.reshape(shape))
        scores, broken = np.where(outside, -np.inf, scores), np.where(outside, 0.0, broken)
        columns, found = columns_of(appraised, scores.size, self.roles, self.question), []
        breaches = breaches_of({"limit_breaches": np.zeros(scores.size)} | columns).reshape(shape)
        breaches = breaches * self.question.shuns_breaches
        for index, (design, worst) in enumerate(zip(designs, scores.argmax(axis=1), strict=True)):
            row = {name: column[index * shape[1] + worst] for name, column in columns.items()} | design
            merit = (
                (np.inf, np.inf)
                if np.isnan(scores[index, worst])
                else (broken[index].max(), scores[index, worst])
            )
            row["solved_again"] = True
            found.append(Judged(design, float(merit[0]), float(merit[1]), row, float(breaches[index].max())))
        return found

    def _assumed(self, yearly: xr.Dataset, designs: Iterable[Values]) -> xr.Dataset:
        rows = [self.values | worst | design for design in designs for worst in self.worsts]
        named = {
            name: each.variable
            for name, each in self.stored.coords.items()
            if not each.ndim and name not in yearly.variables
        }
        named = {
            name: each for name, each in named.items() if name in ("control", *ASSUMPTIONS, *self.study.axes)
        }
        for name in dict.fromkeys((*(axis for role in self.roles for axis in role), *self.question.ranges)):
            named[name] = xr.Variable("row", np.array([row.get(name, 0.0) for row in rows]))
        references = {
            name: np.fmin(own, xr.Variable("row", np.resize(self._references.get(name, np.nan), len(rows))))
            for name, own in baselines(yearly).items()
        }
        return yearly.assign_coords(named).assign(references)

    def _at(self, variable: xr.Variable, values: Values) -> float:
        places = {dim: self.stored.indexes[dim].get_loc(values[str(dim)]) for dim in variable.dims}
        return float(variable.isel(places))
