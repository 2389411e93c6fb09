"""The best whole-number portfolio of each case, solved for and not picked from a grid.

There are three ways. Kinds that do not affect each other are worth the sum of their units. Where the NPV is
linear in the bill, `operate.count_search` finds the counts by cutting planes. Otherwise portfolios are judged
one by one: all of them if they are few, and else those around the best so far, which proves nothing.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import permutations

import numpy as np
import xarray as xr

from sweep.decide.case import Case, Trial, values_along
from sweep.decide.lockstep import Work, together
from sweep.decide.question import Question
from sweep.decide.rows import Judged, Values
from sweep.decide.search import Found
from sweep.decide.wear import at_best_wear, may_tune
from sweep.engine.requests import Request
from sweep.finance.assumptions import has_loan
from sweep.finance.currency import ROUNDING, require_costs_match
from sweep.finance.linearity import nonlinear_term
from sweep.finance.projects import projects_of
from sweep.model.arrays import Floats, Ints
from sweep.model.errors import InputError
from sweep.model.features import Trait, has_trait
from sweep.model.findings import Finding, finding
from sweep.model.timeline import years_in
from sweep.operate.portfolios import affordable
from sweep.study.file.grid import COUNT, values_of
from sweep.study.study import Study

MOST_TRIED_IN_FULL = 125  # portfolios


def with_all_kinds(study: Study, question: Question) -> Question:
    """The question with a range for every kind; one that it does not name goes up to the grid's most."""
    for key, (low, high) in question.ranges.items():
        if low or not high.is_integer():
            raise InputError(f"the range of {key} must go from 0 to a whole number.")
    grid = {key: (0.0, float(max(values_of(study.grid, key)))) for key in study.grid if key.startswith(COUNT)}
    return replace(question, ranges=grid | dict(question.ranges))


def search_counts(case: Case) -> Work[Found]:
    """For each remaining choice, the best counts within the ranges and the limits."""
    choices = values_along(case.stored, case.roles.choices)
    found = yield from together(_Search(case, each).best() for each in choices)
    findings = tuple({repr(each): each for _, own in found for each in own}.values())
    return Found([best for best, _ in found], np.nan, findings)


class _Search:
    """The search for the counts of one choice in one case."""

    def __init__(self, case: Case, choice: Values) -> None:
        self.case, self.choice, question = case, choice, case.question
        self.most = np.array([int(high) for _, high in question.ranges.values()])
        self.units = np.eye(len(self.most), dtype=int)
        of_solar = case.capital_cost(self.design(0 * self.most))
        self.costs = np.array([case.capital_cost(self.design(unit)) for unit in self.units]) - of_solar
        self.budget = max(question.budget - np.nan_to_num(of_solar), 0.0)
        if question.rank == "bill" and question.budget == np.inf:
            self.costs = np.nan_to_num(self.costs)
        if np.isnan(self.costs).any():
            raise InputError(
                "a battery of the portfolio has no cost. Give it cost_fixed, cost_per_kwh or cost_per_kva."
            )
        self.tried: dict[tuple[int, ...], Judged] = {}

    def design(self, counts: Ints) -> Values:
        return self.choice | dict(zip(self.case.question.ranges, counts.tolist(), strict=True))

    def best(self) -> Work[tuple[Judged, list[Finding]]]:
        """The best portfolio, and the findings on how sure that is."""
        found: list[Finding] = []
        doubt = next(self._obstacles(), None)
        if not doubt and not (yield from self._by_sum()):
            doubt, found = yield from self._by_planes()
        if doubt:
            is_proven = yield from self._by_trials()
            found = [] if is_proven else [finding("unproven_sizes", reason=doubt)]
        best = self.tried[self._leader()]
        (best,) = (yield from at_best_wear(self.case, [best])) if may_tune(self.case) else [best]
        return best, found

    def _obstacles(self) -> Iterator[str]:
        question, study = self.case.question, self.case.study
        if question.rank not in ("npv", "bill"):
            yield "the goal is neither the NPV nor the bill"
        if self.case.roles.worst:
            yield "several cases count"
        if question.has_limits_besides_budget:
            yield "there are limits besides the budget"
        if question.rank == "npv" and "solar" in study.grid:
            yield "solar is bought too"

    def _judge(self, portfolios: Iterable[Ints]) -> Work[list[Judged]]:
        keys = [tuple(each.tolist()) for each in portfolios]
        new = [key for key in dict.fromkeys(keys) if key not in self.tried]
        found = yield [Trial(self.case, self.design(np.array(key))) for key in new]
        self.tried.update(zip(new, found, strict=True))
        return [self.tried[key] for key in keys]

    def _leader(self) -> tuple[int, ...]:
        return min(self.tried, key=lambda key: (self.tried[key].merit, self.costs @ key, key))

    def _by_sum(self) -> Work[bool]:
        """Judge the portfolio whose units are worth most together. False where their sum is not its worth."""
        top = self.case.scenario(self.design(self.most))
        if self.case.question.rank != "npv" or len(top.fleet) < 2:
            return False
        known = self._assumed(np.array([self.most]), 0.0).variables
        has_one_length = bool(known["project_years"].notnull().all())
        if not has_trait(top, Trait.KINDS_APART | Trait.COUNTS) or nonlinear_term(known, by_kind=True):
            return False
        nothing, *units = yield from self._judge([0 * self.most, *self.units])
        # Otherwise the years of the loan, and of a better tariff's savings, would depend on the kinds.
        if not has_one_length and (has_loan(known) or abs(nothing.row["saving"]) > ROUNDING):
            return False
        worths = np.array([each.row["npv"] - nothing.row["npv"] for each in units])
        if np.isnan(worths).any():
            return False
        offers = affordable(self.costs, self.budget, self.most.tolist())
        yield from self._judge([offers[np.argmax(offers @ worths)]])
        return True

    def _by_planes(self) -> Work[tuple[str | None, list[Finding]]]:
        """Judge the portfolio that cutting planes find. Returns why another may be better, if it may."""
        case, points = self.case, self.case.judge.points
        (point,) = case.points(self.design(np.ones_like(self.most)))
        months, connection = points.own_months(point, case.year), case.study.connection(point)
        if len(months) != np.ptp(months) + 1:
            return "the months do not follow one another", []
        years = float(years_in(connection.timeline.month_hours[months].sum()))
        prices, doubt = self._unit_prices(years) if case.question.rank == "npv" else (None, None)
        if prices is None and doubt:
            return doubt, []
        first = int(months.min()) + case.study.first_month(connection.timeline)
        offer = self.costs.tolist(), self.budget, self.most.tolist(), prices
        (found,) = yield [Request("counts", point, range(first, first + len(months)), offer)]
        if "obstacle" in found:
            return found["obstacle"], []
        (best,) = yield from self._judge([np.array(found.get("counts", 0 * self.most))])
        if connection.rates.demand and not points.has_even_year(point, case.year):
            doubt = "demand charges weigh otherwise in the span than in a year"
        elif prices and connection.rates.is_first_year:
            doubt = "later years have other bills than the first"
        elif prices and best.row["_worn"]:
            doubt = "cycles end a battery's life"
        return doubt, [finding("portfolio_gap", gap=found["gap"])] if found.get("gap") else []

    def _unit_prices(self, years: float) -> tuple[list[float] | None, str | None]:
        """What the bill of the span must fall by to repay one unit of each kind, and why that is not exact.

        It is exact if a gain is worth the same with every kind, and in every year of it.
        """
        terms = self._assumed(np.vstack([self.units] * 2), np.repeat([0.0, 1.0], len(self.units)))
        require_costs_match(terms)
        figures = projects_of(terms.drop_vars("reference_bill")).figures()
        idle, earning = figures["npv"].values.reshape(2, -1)
        worths = earning - idle
        if not (worths > 0).all():
            return None, "a battery ages" if self.case.study.ages else "a battery has no calendar life"
        doubt = nonlinear_term(terms.variables)
        if not np.allclose(worths, worths[0], rtol=1e-6):
            doubt = "the kinds last differently long"
        return (-idle / worths * years).tolist(), doubt

    def _assumed(self, portfolios: Ints, gains: Floats | float) -> xr.Dataset:
        trials = [Trial(self.case, self.design(each)) for each in portfolios]
        return self.case.judge.with_assumed_outcomes(
            trials, {"gain": gains, "cycles": 0.0, "baseline_bill": 0.0}
        )

    def _by_trials(self) -> Work[bool]:
        """Judge portfolios until no step from the best does better. True if all were tried."""
        offers = affordable(self.costs, self.budget, self.most.tolist())
        if len(offers) <= MOST_TRIED_IN_FULL:
            yield from self._judge(offers)
            return True
        most = offers.max(axis=0)
        yield from self._judge([0 * most, offers[-1], *(self.units * most), *(self.units * (most // 2))])
        steps = np.maximum(most // 4, 1)
        while True:
            leader = self._leader()
            yield from self._judge(self._around(np.array(leader), steps, most))
            if self._leader() == leader:
                if (steps == 1).all():
                    return False
                steps = np.maximum(steps // 2, 1)

    def _around(self, counts: Ints, steps: Ints, most: Ints) -> Iterator[Ints]:
        """More or less of each kind, and more of one for less of another: by a step, or for equal money."""
        moves = [sign * each for each in self.units * steps for sign in (1, -1)]
        for more, less in permutations(range(len(counts)), 2):
            by_money = np.ceil(steps[more] * self.costs[more] / self.costs[less]) if self.costs[less] else 0
            moves += [
                steps[more] * self.units[more] - int(each) * self.units[less]
                for each in (steps[less], by_money)
            ]
        for move in moves:
            if self.costs @ (moved := (counts + move).clip(0, most)) <= self.budget * (1 + 1e-12):
                yield moved
