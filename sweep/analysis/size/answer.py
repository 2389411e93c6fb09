"""Answer a sizing question with a ranking, from the grid or from a search off it."""

from collections.abc import Callable
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from sweep.analysis.axes import Roles, axes_of, listed
from sweep.analysis.currency import cost_cautions
from sweep.analysis.dispatch import displaced
from sweep.analysis.finance.cautions import finance_cautions
from sweep.analysis.off_grid import OffGrid
from sweep.analysis.price_years import YEAR, by_whole_year
from sweep.analysis.size import exclusions, remarks
from sweep.analysis.size.case import Case, Judged, Setting, Values, values_along
from sweep.analysis.size.findings import obstacles, steps_beyond, unused_budget
from sweep.analysis.size.question import Question
from sweep.analysis.size.ranking import Ranking, Stored, best_of
from sweep.analysis.size.rivals import Rivals
from sweep.analysis.size.scores import check_limits, needed, terms_of
from sweep.analysis.size.search import Found, check_keys, search_sizes
from sweep.analysis.size.verdict_columns import in_order, with_verdicts
from sweep.analysis.size.wording import MOST_TOLD, Row, battery_loses
from sweep.analysis.size.year_spread import has_several_years, spread_over_years
from sweep.analysis.stored_results import is_as_stored, point_of, require_known, study_if_kept, study_of
from sweep.analysis.totals import SUPPORTING, combine
from sweep.model.errors import InputError
from sweep.model.operation import Operation
from sweep.study.study import Study

MOST_SEARCHES = 100  # and the most cases whose designs are solved again


class Detail(NamedTuple):
    """The one scenario behind a row of the table."""

    results: xr.Dataset  # by month
    terms: xr.Dataset
    point: Values | None  # None where the results have no study


class Answer(NamedTuple):
    """A ranking, with the question as it was answered and the stored results."""

    ranking: Ranking
    question: Question
    results: xr.Dataset
    setting: Setting | None  # what solves designs again; None where the results have no study
    stored: Stored | None  # the scores of the grid; None where a search took its place

    def case_of(self, row: Row) -> tuple[Case, Values]:
        """The case and the design that solve a row again."""
        assert self.setting
        terms, roles = self.ranking.terms, self.ranking.roles
        keys = {
            *roles.choices,
            *self.question.ranges,
            "wear_per_kwh",
            *["solar_kw"] * ("solar_gain" in terms),
        }
        design = {
            key: value for key, value in row.items() if key in keys or (key == "energy_kwh" and not value)
        }
        values, worst = ({axis: row[axis] for axis in axes} for axes in (roles.cases, roles.worst))
        return Case(self.setting, values, [worst]), design

    def detail(self, row: Row) -> Detail:
        """The stored scenario of a row, or the one that was solved for it."""
        terms = self.ranking.terms
        if self.setting and row["solved_again"]:
            case, design = self.case_of(row)
            own = _with_hours(case.results([design]).isel(row=0))
            return Detail(own, case.terms([design]).isel(row=0), case.points(design)[0])
        # The power of a design without a battery is shown as 0, whatever its place on the axis.
        at = {axis: max(terms.indexes[axis].get_indexer([row[axis]])[0], 0) for axis in axes_of(terms)}
        own = _with_hours(self.results.isel(at, missing_dims="ignore")).compute()
        return Detail(own, terms.isel(at), self.setting and point_of(self.setting.solver.study, own))


def _with_hours(results: xr.Dataset) -> xr.Dataset:
    """One scenario's results in its own months."""
    return results.isel(month=results["hours"].values > 0)


def answer(results: xr.Dataset, question: Question) -> Answer:
    """Rank the designs of monthly results, or those that a search finds in their place."""
    study = study_of(results) if question.ranges else study_if_kept(results)
    question, results = question.on(results), _with_control(results, study)
    check_limits(results, question)
    cautions: list[str] = []
    if any(YEAR in listed(names) for names in question.axes):
        results, cautions = _by_year(results, question)
    yearly, of_totals = combine(
        needed(results, question, *SUPPORTING), True, question.currency, question.rates
    )
    cautions += of_totals
    roles = question.roles(yearly)
    terms = terms_of(yearly, question, roles)
    cautions += exclusions.unpriced(terms, question) + exclusions.unknown_baselines(terms, roles)
    cautions += finance_cautions(terms, study) + cost_cautions(results) + remarks.free_pv(roles)
    setting = (
        Setting(OffGrid(study, results), point_of(study, results), terms, roles, question) if study else None
    )
    stored = None
    try:
        if setting and question.ranges:
            setting = _for_search(setting, results)
            question, roles = setting.question, setting.roles
            table = _by_case(setting, _searcher(setting, cautions), cautions)
        else:
            stored = Stored(terms, roles, question)
            table = _from_grid(stored, setting, results, cautions)
    finally:
        if setting:
            setting.solver.progress.close()
    ranking = Ranking(table, roles, terms, list(dict.fromkeys(cautions)), bool(study and study.takes_prices))
    found = Answer(ranking, question, results, setting, stored)
    if YEAR not in terms.dims and has_several_years(results):
        for index, row in islice(
            table[(table["rank"] == 1) & (table["rated_kwh"] + table["solar_kw"] > 0)].iterrows(),
            MOST_SEARCHES,
        ):
            detail = found.detail(row.to_dict())
            for name, value in spread_over_years(
                detail.results, detail.terms, row.to_dict(), question
            ).items():
                table.loc[index, name] = value
    return found


def answer_or_by_bill(results: xr.Dataset, question: Question) -> Answer:
    """The same, but a study without costs or lives is ranked by the bill, with a warning."""
    try:
        return answer(results, question)
    except exclusions.Unpriced as error:
        if question.rank != "npv":
            raise
        found = answer(results, replace(question, rank="bill"))
        found.ranking.cautions.append(f"Designs are ranked by their bill alone, since the {error.what}.")
        return found


def _by_year(results: xr.Dataset, question: Question) -> tuple[xr.Dataset, list[str]]:
    _, choose, worst = map(listed, question.axes)
    if YEAR in choose:
        raise InputError("choose names year, but a buyer cannot choose the prices. Use within or worst.")
    results, cautions = by_whole_year(results)
    years = (results.variables["hours"].sum("month") > 0).sum(YEAR)
    if YEAR in worst and years.max() == 1 < results.sizes[YEAR] and "market" not in worst:
        cautions.append(
            "Each market has a single year, which is then its worst. For the worst of them all, add --worst "
            "market, or give their files as a list in one market."
        )
    return results, cautions


def _with_control(results: xr.Dataset, study: Study | None) -> xr.Dataset:
    """The results with the kind of control as a coordinate, also where it is no axis."""
    if "control" in results.coords:
        return results
    control = study.grid.get("control", Operation().control) if study else None
    return results.assign_coords(control=control if isinstance(control, str) else "unknown")


def _from_grid(
    stored: Stored, setting: Setting | None, results: xr.Dataset, cautions: list[str]
) -> pd.DataFrame:
    terms, roles, question = stored.terms, stored.roles, stored.question
    cautions += exclusions.left_out(terms) + exclusions.infeasible_when_old(terms, stored.scores)
    if count := int(stored.shunned.sum()):
        cautions.append(
            f"{count:,} {'design is' if count == 1 else 'designs are'} left out, since the controller breaks "
            "a limit that other designs keep. To allow some breaches, give a limit such as "
            '"limit_breaches<=10".'
        )
    few = len(stored.by_design) <= MOST_SEARCHES
    if setting and few and not question.stored and is_as_stored(setting.solver.study, results):
        setting.solver.progress.doing = "Solving the leading designs again"
        rivals = Rivals(stored, cautions)
        return _by_case(setting, lambda number, case: Found(rivals.of_case(number, case), np.nan), cautions)
    ranking = stored.ranking()
    study = setting.solver.study if setting else None
    cautions += ranking.cautions + remarks.not_solved_again(terms, question, results, study)
    cautions += remarks.not_weighed(terms, question)
    return _completed(ranking.table, terms, roles, question)


def _for_search(setting: Setting, results: xr.Dataset) -> Setting:
    """The setting without the axes that the search replaces."""
    study, question = setting.solver.study, setting.question
    if check_keys(study, question):
        from sweep.analysis.size.portfolio import with_all_kinds  # cvxpy is slow to import

        question = with_all_kinds(study, question)
    gone = {*question.ranges, *displaced(study, question.ranges)}
    require_known(study, {*gone, *results.coords, *setting.fixed})
    if both := [axis for names in question.axes for axis in names if axis in gone]:
        raise InputError(
            f"the search replaces the axis {both[0]}, so within, choose and worst cannot name it."
        )
    roles = setting.roles._replace(choices=tuple(axis for axis in setting.roles.choices if axis not in gone))
    outer = (*roles.cases, *roles.choices)
    if (count := int(np.prod([setting.terms.sizes[axis] for axis in outer]))) > MOST_SEARCHES:
        raise InputError(
            f"the axes {', '.join(outer)} would need {count:,} searches; the limit is {MOST_SEARCHES}. Fix "
            "some of them with --at, or in Python with sel."
        )
    setting.solver.progress.doing = "Searching"
    return setting._replace(roles=roles, question=question)


def _searcher(setting: Setting, cautions: list[str]) -> Callable[[int, Case], Found]:
    if not check_keys(setting.solver.study, setting.question):
        return lambda _, case: search_sizes(case)
    from sweep.analysis.size.portfolio import best_portfolio

    choices = values_along(setting.terms, setting.roles.choices)
    return lambda _, case: Found([best_portfolio(case, choice, cautions) for choice in choices], np.nan)


def _by_case(setting: Setting, find: Callable[[int, Case], Found], cautions: list[str]) -> pd.DataFrame:
    """The best designs that `find` gives for each case, with what is to be said of each winner."""
    terms, roles, question = setting.terms, setting.roles, setting.question
    cases = [Case(setting, values) for values in values_along(terms, roles.cases)]
    rows: list[Values] = []
    empty, winners = [], {}
    for number, case in enumerate(cases):
        found = find(number, case) if case.has_dates(case.values) else Found([], np.nan)
        if not (ranked := _ranked(found.designs)):
            empty.append(number)
            continue
        winners[len(rows)] = case, found, ranked
        rows += [each.row | {"rank": place} for place, each in enumerate(ranked[: question.top], start=1)]
    cautions += exclusions.unanswered(terms, roles, question, np.array(empty, dtype=int))
    table = (
        pd.DataFrame(rows)
        if rows
        else Stored(terms, question.roles(terms), replace(question, ranges={})).rows(*np.empty((2, 0), int))
    )
    table = _completed(
        table.assign(**{key: 0.0 for key in question.ranges if key not in table}), terms, roles, question
    )
    for index, (case, found, ranked) in winners.items():
        for name, value in _findings(
            case, found, ranked, table["edge"][index], len(winners) <= MOST_TOLD
        ).items():
            table.loc[index, name] = value
    return table


def _ranked(designs: list[Judged]) -> list[Judged]:
    """Those that keep the limits, each once, from the best. Of equal ones the cheaper comes first."""
    distinct = {
        (
            *(each.row[name] for name in ("rated_kwh", "solar_kw", "bill")),
            *(each.design.items() if each.row["rated_kwh"] else ()),
        ): each
        for each in reversed(designs)
    }
    kept = [each for each in reversed(distinct.values()) if not each.broken]
    kept = [each for each in kept if not each.breaches] or kept
    if not kept:
        return []
    scores, capital = np.array([[each.score for each in kept], [each.row["capital_cost"] for each in kept]])
    return [kept[index] for index in best_of(scores[None], capital[None], len(kept))[1]]


def _findings(case: Case, found: Found, ranked: list[Judged], edges: str, in_words: bool) -> Values:
    best, columns = ranked[0], {}
    said = [*remarks.of_search(found, best), *remarks.of_rivals(ranked), *unused_budget(case, best)]
    if np.isfinite(found.bound):
        columns["npv_gap"] = found.gap(best)
    if in_words and not case.question.stored:
        bought = next((each for each in ranked if each.row["rated_kwh"]), best)
        swallowers = list(obstacles(case, bought)) if battery_loses(bought.row) else []
        said += swallowers
        columns |= steps_beyond(case, best, edges, bool(swallowers))
    said += [
        *remarks.of_life(case, best),
        *remarks.of_tariff(case, best),
        *remarks.of_single_sizes(case, ranked),
    ]
    return columns | {"remarks": " ".join(said)}


def _completed(table: pd.DataFrame, terms: xr.Dataset, roles: Roles, question: Question) -> pd.DataFrame:
    table = with_verdicts(table, terms, roles, question)
    if "wear_per_kwh" in table:
        table["wear_per_kwh"] = table["wear_per_kwh"].fillna(0.0)
    solved = table["solved_again"].notna() if "solved_again" in table else False
    table = table.assign(solved_again=solved, npv_gap=np.nan, npv_beyond=np.nan, beyond="", remarks="")
    return in_order(table, roles, question)
