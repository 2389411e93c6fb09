"""Each case's best design, checked: its neighbours, its spread over time, and what the run knew of it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr

from sweep.decide import remarks
from sweep.decide.annualise import contract_fees
from sweep.decide.axes import axes_of
from sweep.decide.case import Case, Judge, Trial
from sweep.decide.lockstep import Work
from sweep.decide.neighbours import costly_rules, steps_beyond
from sweep.decide.price_years import YEAR, has_several_years
from sweep.decide.rows import Judged, Values
from sweep.decide.scores import needed
from sweep.decide.search import Found
from sweep.decide.study_findings import findings_at
from sweep.decide.totals import SUPPORTING
from sweep.decide.verdict_columns import Edges
from sweep.decide.year_spread import rare_months, spread_over_years
from sweep.finance.terms import DRAW
from sweep.model.findings import Finding, each_once, finding


@dataclass
class Winner:
    """A case's best design, with the columns and the findings that only it has."""

    case: Case
    found: Found
    ranked: list[Judged]  # the best design, and the best that differs from it in having a battery
    listed: list[Judged]  # the designs of its case in the table
    columns: Values = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)
    of_edges: list[Finding] = field(default_factory=list)
    of_study: list[Finding] = field(default_factory=list)  # other cases may have the very same

    @property
    def best(self) -> Judged:
        return self.ranked[0]

    @property
    def best_with_battery(self) -> Judged:
        return next((each for each in self.ranked if each.row["rated_kwh"]), self.best)

    def all_findings(self) -> list[Finding]:
        return [*self.findings, *self.of_study, *self.of_edges]


def check(winner: Winner, edges: Edges, solves: bool) -> Work[None]:
    """Add what the winner's row and its neighbours show. Unless it `solves`, there are no neighbours."""
    case, best, bought = winner.case, winner.best, winner.best_with_battery
    winner.findings += [
        *remarks.of_choice(case, winner.found, winner.ranked),
        *remarks.of_operation(case, best),
        *remarks.of_lives(case, winner.listed),
    ]
    if np.isfinite(winner.found.bound):
        winner.columns["npv_gap"] = winner.found.gap(best)
    if solves:
        costly = (yield from costly_rules(case, bought)) if remarks.battery_loses(bought.row) else []
        winner.findings += costly
        winner.columns["npv_beyond"], winner.of_edges = yield from steps_beyond(
            case, best, edges, bool(costly)
        )
    elif remarks.buys(best.row):
        winner.of_edges = [finding("on_edge", end=end, key=key) for end, key in edges]


def add_study_findings(winners: list[Winner], reference_tariffs: list[Any]) -> None:
    """Where no battery wins, what held the best battery back concerns the verdict too."""

    @lru_cache(maxsize=4096)
    def known_at(keys: tuple[tuple[str, Any], ...], reference: Any) -> list[Finding]:
        return findings_at(winners[0].case.study, dict(keys), reference)

    for winner, reference in zip(winners, reference_tariffs, strict=True):
        points = [
            point
            for each in (winner.best, winner.best_with_battery)
            for point in winner.case.points(each.design)
        ]
        winner.of_study = each_once(
            each for point in points for each in known_at(tuple(point.items()), reference)
        )


def add_spread(winners: list[Winner], judge: Judge, results: xr.Dataset) -> None:
    """Add how each winner's gain is spread over the months and the years, where their mean counts."""
    is_blend = YEAR not in results.dims and has_several_years(results)
    price_years = judge.stored.variables["price_years"]
    buyers = [
        each
        for each in winners
        if remarks.buys(each.best.row)
        and not (is_blend and each.best.row.get("price_years", price_years) != "mean")
    ]
    for own, monthly in _monthly(buyers if results.sizes["month"] >= 11 else [], judge, results, is_blend):
        for winner, found in zip(own, rare_months(monthly, len(own)), strict=True):
            winner.findings += found
        spreads = (
            spread_over_years(monthly, [each.best.row for each in own], judge.question) if is_blend else ()
        )
        for winner, (columns, found) in zip(own, spreads, strict=False):
            winner.columns |= columns
            winner.findings[:0] = found


def _monthly(
    winners: list[Winner], judge: Judge, results: xr.Dataset, in_full: bool
) -> Iterator[tuple[list[Winner], xr.Dataset]]:
    """The winners that are stored and those that were solved, each with their results along `row`."""
    wanted = *SUPPORTING, "contract_fee", "baseline_contract_fee"
    if stored := [each for each in winners if not each.best.row.get("solved_again")]:
        if in_full:
            fee, baseline_fee = contract_fees(results)
            results = results.assign(contract_fee=fee, baseline_contract_fee=baseline_fee)
        unused = [] if in_full else [name for name in results.data_vars if name != "gain"]
        places = {
            axis: results.indexes[axis].get_indexer([each.best.row[axis] for each in stored])
            for axis in axes_of(results)
        }
        own = needed(results.drop_vars(unused), judge.question, *wanted)
        yield stored, own.isel({axis: xr.Variable("row", each) for axis, each in places.items()}).compute()
    if solved := [each for each in winners if each.best.row.get("solved_again")]:
        trials = [Trial(in_worst_case(judge, each.best.row), each.best.design) for each in solved]
        yield solved, needed(judge.monthly(trials), judge.question, *wanted)


def in_worst_case(judge: Judge, row: Values, all_draws: bool = False) -> Case:
    """The case of a row, narrowed to the worst case that the row shows, but for its draw with `all_draws`."""
    narrowed = [axis for axis in judge.roles.worst if not (all_draws and axis == DRAW)]
    values, worst = ({axis: row[axis] for axis in axes} for axes in (judge.roles.cases, narrowed))
    return Case(judge, values, worsts=[worst])
