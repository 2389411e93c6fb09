"""Answer a sizing question with a ranking, from the grid or from a search off it."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sweep.decide import exclusions
from sweep.decide.allocation import Allocation, allocations
from sweep.decide.axes import Roles, listed
from sweep.decide.case import Case, Judge, Trial, values_along
from sweep.decide.dispatch import displaced
from sweep.decide.eligibility import with_eligibility
from sweep.decide.limits import cost_of_resilience, of_nearest, without_resilience
from sweep.decide.lockstep import Work, finish, together
from sweep.decide.points import Points
from sweep.decide.portfolio import search_counts, with_all_kinds
from sweep.decide.price_years import YEAR, by_whole_year
from sweep.decide.project_years import year_findings
from sweep.decide.question import Question
from sweep.decide.ranking import Lookup, Stored, best_of
from sweep.decide.rivals import Rivals
from sweep.decide.rows import Judged
from sweep.decide.scores import check_limits, needed, terms_of
from sweep.decide.search import Found, check_keys, search_sizes
from sweep.decide.simplex import MOST_SOLVES
from sweep.decide.stored_results import (
    is_as_stored,
    require_known,
    selection_findings,
    study_if_kept,
    study_of,
    with_control,
)
from sweep.decide.totals import SUPPORTING
from sweep.decide.verdict_columns import edges_of, in_order, with_verdicts
from sweep.decide.wear import untuned
from sweep.decide.winners import Winner, add_spread, add_study_findings, check
from sweep.engine.evaluator import Evaluator
from sweep.engine.requests import Request
from sweep.engine.resources import Resources
from sweep.finance.checks import finance_findings
from sweep.finance.currency import cost_findings
from sweep.model.errors import InputError
from sweep.model.findings import Finding, concerning, each_once, finding
from sweep.model.words import counted, option
from sweep.study.study import Study

_CASES_AT_ONCE = 2000  # which bounds the memory, and changes no answer
_OF_GENERATOR = ("generator_kw", "generator_cost", "outage_unserved_kwh")
_MOST_NEAREST = 5  # cases without an answer whose nearest design is told


@dataclass(frozen=True, eq=False)
class Decision:
    """A ranking, with all that was found on the way. The table's columns of words are left empty."""

    table: pd.DataFrame
    winners: dict[int, Winner]  # by their row of the table
    of_ranking: list[Finding]  # about all cases together
    judge: Judge
    as_given: xr.Dataset  # the results by month
    results: xr.Dataset  # the same with their control, and by year where the question names that
    evaluator: Evaluator | None  # None where the results no longer have their study
    stored: Stored | None  # the scores of the grid; None where a search took its place
    solves: bool  # whether designs beside the stored ones may be solved
    allocations: tuple[Allocation, ...] = ()  # where cases share a budget; the table then has what they buy

    @property
    def question(self) -> Question:
        return self.judge.question

    @property
    def roles(self) -> Roles:
        return self.judge.roles

    @property
    def terms(self) -> xr.Dataset:
        """The stored scenarios' yearly totals, with the assumptions."""
        return self.judge.stored

    @property
    def study(self) -> Study | None:
        return self.evaluator.study if self.evaluator else None

    @property
    def currency(self) -> str:
        """That of all listed designs; empty if they have several or none."""
        codes = self.table["currency"].unique()
        return str(codes[0]) if len(codes) == 1 else ""

    @property
    def of_whole(self) -> list[Finding]:
        """The findings about the answer as a whole, with those about all solves for it so far."""
        return each_once([*self.of_ranking, *_of_solves(self.evaluator)])

    @property
    def of_method(self) -> list[Finding]:
        """The findings that are told with the assumptions."""
        return [finding("price_taker")] if self.study and self.study.takes_prices else []

    def findings(self) -> list[Finding]:
        """Every finding once, with the cases that it concerns."""
        found = self.of_whole + self.of_method
        for each in self.winners.values():
            found += concerning(each.all_findings(), each.case.values)
        return each_once(found)

    def grid(self) -> Stored:
        """The scores of the stored designs, also where a search took their place."""
        return self.stored or _on_grid(self.judge)

    def solving(self) -> AbstractContextManager[Any]:
        """A block within which all solves share one cluster."""
        return self.evaluator or nullcontext()


@contextmanager
def deciding(
    results: xr.Dataset, question: Question, resources: Resources | None = None, or_by_bill: bool = False
) -> Iterator[Decision]:
    """Rank the designs of monthly results, or those that a search finds in their place.

    Further solves within the block share its cluster. With `or_by_bill`, a study that lacks costs or lives is
    ranked by the bill, with a finding.
    """
    try:
        decision = _unranked(results, question, resources)
    except exclusions.Unpriced as error:
        if not or_by_bill or question.rank != "npv":
            raise
        decision = _unranked(results, replace(question, rank="bill"), resources)
        decision.of_ranking.append(error.instead)
    with decision.solving():
        yield _ranked(decision)


def _unranked(results: xr.Dataset, question: Question, resources: Resources | None) -> Decision:
    """A decision without its table."""
    study = study_of(results) if question.ranges else study_if_kept(results)
    as_given, question, results = results, question.on(results), with_control(results, study)
    check_limits(results, question)
    found: list[Finding] = []
    if any(YEAR in listed(names) for names in question.axes):
        results, found = _by_year(results, question)
    yearly, of_span = question.yearly(needed(results, question, *SUPPORTING))
    roles = question.roles(yearly)
    yearly, of_tariffs = with_eligibility(yearly, roles, study)
    terms = terms_of(yearly, question, roles)
    found += of_tariffs + exclusions.of_budget(terms, question, roles)
    found += of_span + exclusions.unpriced(terms, question) + exclusions.unknown_baselines(terms, roles)
    found += finance_findings(terms, study) + cost_findings(results) + exclusions.free_pv(roles)
    found += year_findings(terms, results, question.spread(roles.worst), question.exceedance is not None)
    evaluator = Evaluator(study, results.encoding["source"], resources) if study else None
    points = Points(evaluator, results) if evaluator else None
    solves = not question.stored and bool(question.ranges or (study and is_as_stored(study, results)))
    if question.ranges:
        assert points
        judge, stored = _for_search(points, terms, roles, question, results), None
    else:
        judge, stored = Judge(points, terms, roles, question), Stored(terms, roles, question)
        found += _of_grid(stored, results, judge, solves)
    return Decision(pd.DataFrame(), {}, found, judge, as_given, results, evaluator, stored, solves)


def _by_year(results: xr.Dataset, question: Question) -> tuple[xr.Dataset, list[Finding]]:
    _, choose, worst = map(listed, question.axes)
    if YEAR in choose:
        raise InputError("choose names year, but a buyer cannot choose the prices. Use within or worst.")
    results, found = by_whole_year(results)
    years = (results.variables["hours"].sum("month") > 0).sum(YEAR)
    if YEAR in worst and years.max() == 1 < results.sizes[YEAR] and "market" not in worst:
        found.append(finding("single_years"))
    return results, found


def _of_grid(stored: Stored, results: xr.Dataset, judge: Judge, solves: bool) -> list[Finding]:
    """What a ranking of the stored designs leaves out, or cannot try."""
    terms, question = stored.terms, stored.question
    found = exclusions.left_out(terms) + exclusions.infeasible_when_old(terms, stored.scores)
    if count := int(stored.shunned.sum()):
        found.append(
            finding(
                "breaching_designs", designs=f"{counted(count, 'design')} {'is' if count == 1 else 'are'}"
            )
        )
    if solves or question.stored:
        return found
    study = judge.points.study if judge.has_study else None
    if question.rank != "bill" and untuned(terms.assign_attrs(results.attrs), study).any():
        found.append(finding("wear_not_tried"))
    return found + exclusions.less_not_tried(terms)


def _for_search(
    points: Points, terms: xr.Dataset, roles: Roles, question: Question, results: xr.Dataset
) -> Judge:
    """A judge without the axes that the search replaces."""
    study, of_counts = points.study, check_keys(points.study, question)
    question = with_all_kinds(study, question) if of_counts else question
    gone = {*question.ranges, *displaced(study, question.ranges)}
    require_known(study, {*gone, *results.coords, *points.fixed})
    if both := [axis for names in question.axes for axis in names if axis in gone]:
        raise InputError(
            f"the search replaces the axis {both[0]}, so within, choose and worst cannot name it."
        )
    roles = roles._replace(choices=tuple(axis for axis in roles.choices if axis not in gone))
    return Judge(points, terms, roles, question)


def _finder(judge: Judge, stored: Stored | None, solves: bool) -> Callable[[Case], Work[Found]]:
    """What finds the leading designs of a case."""
    if stored:
        return Rivals(stored, solves).of_case
    return search_counts if check_keys(judge.points.study, judge.question) else search_sizes


def _for_each(decision: Decision, works: list[Work[Any]], purpose: str) -> list[Any]:
    evaluator, stored = decision.evaluator, decision.stored
    servers: dict[type, Any] = {Trial: decision.judge.judged, Request: evaluator and evaluator.solve}
    servers[Lookup] = stored and stored.judged
    if evaluator:
        evaluator.purpose = purpose
    parts = (works[start : start + _CASES_AT_ONCE] for start in range(0, len(works), _CASES_AT_ONCE))
    return [each for part in parts for each in finish(together(part), servers)]


def _add_resilience_cost(decision: Decision, winners: list[Winner]) -> None:
    """Answer the question again without its limits on outages."""
    if not (winners and (question := without_resilience(decision.question))):
        return
    terms, roles = decision.terms, decision.roles
    judge = Judge(decision.judge.points if decision.judge.has_study else None, terms, roles, question)
    free = replace(decision, judge=judge, stored=decision.stored and Stored(terms, roles, question))
    find = _finder(judge, free.stored, free.solves)
    works = [find(Case(judge, each.case.values, each.case.number)) for each in winners]
    for winner, found in zip(winners, _for_each(free, works, "the designs without the limit"), strict=True):
        best = _in_order([*found.designs, winner.best])[0]
        winner.columns["resilience_cost"], told = cost_of_resilience(winner.best, best)
        winner.findings.append(told)


def _ranked(decision: Decision) -> Decision:
    """The decision with its table and its winners."""
    judge, roles, question, evaluator = decision.judge, decision.roles, decision.question, decision.evaluator
    cases = [
        Case(judge, values, number) for number, values in enumerate(values_along(judge.stored, roles.cases))
    ]
    cases = [case for case in cases if judge.stored_at("hours", case.values) > 0]
    if evaluator:
        _announce(evaluator, cases)
    rows: list[dict[str, Any]] = []
    winners, unanswered, nearest = {}, [], list[Finding]()
    find = _finder(judge, decision.stored, decision.solves)
    all_found = _for_each(
        decision, list(map(find, cases)), "the search" if question.ranges else "the leading designs"
    )
    all_ranked = [_in_order(found.designs) for found in all_found]
    shared = tuple(allocations(cases, all_ranked)) if question.across else ()
    for allocation in shared:
        for rank, (place, each) in enumerate(allocation.chosen, start=1):
            winners[len(rows)] = Winner(allocation.cases[place], Found([each]), [each], [each])
            rows.append(each.row | {"rank": rank})
    for case, found, ranked in zip(cases, all_found, all_ranked, strict=True):
        if not ranked:
            unanswered.append(case.values)
            if len(unanswered) <= _MOST_NEAREST:
                nearest += concerning(of_nearest(case, found.designs), case.values)
        elif not shared:
            winners[len(rows)] = Winner(case, found, _told_of(ranked), ranked[: question.top])
            rows += [each.row | {"rank": place} for place, each in enumerate(ranked[: question.top], start=1)]
    if unanswered:
        code = "none_within_limits" if question.limits else "no_answer"
        decision.of_ranking.append(
            Finding(code, {"limits": list(map(tuple, question.limits))}, tuple(filter(None, unanswered)))
        )
    decision.of_ranking.extend(nearest)
    table = _table(rows, judge)
    edges = edges_of(table, judge.stored, roles, question)
    table = with_verdicts(table, judge.stored, roles, edges, decision.study)
    _add_resilience_cost(decision, list(winners.values()))
    _for_each(
        decision,
        [check(each, edges[row], decision.solves and not shared) for row, each in winners.items()],
        "the best designs' neighbours",
    )
    add_spread(list(winners.values()), judge, decision.results)
    if winners and all("npv_worst_year" in each.columns for each in winners.values()):  # each says more
        decision.of_ranking[:] = [each for each in decision.of_ranking if each.code != "mean_of_years"]
    if winners and judge.can_name_points:
        references = (
            table["reference_tariff"][list(winners)] if "reference_tariff" in table else [None] * len(winners)
        )
        add_study_findings(list(winners.values()), list(references))
    else:
        decision.of_ranking.extend(
            replace(each, concerns=()) for each in selection_findings(decision.results)
        )
    for name, column in pd.DataFrame([each.columns for each in winners.values()], list(winners)).items():
        table[name] = column
    return replace(decision, table=in_order(table, roles, question), winners=winners, allocations=shared)


def _announce(evaluator: Evaluator, cases: list[Case]) -> None:
    """Say how to skip long work, or for a search how long it can take."""
    if not (cases and (ranges := cases[0].question.ranges)):
        evaluator.way_out = f"{option('stored', True)} skips this."
    elif "battery" in evaluator.study.grid:
        case, evaluator.way_out = cases[0], f"Fix some axes with {option('at')} to shorten it."
        choices = values_along(case.stored, case.roles.choices)
        points = case.points(choices[0] | {key: high for key, (_, high) in ranges.items()})
        seconds = evaluator.expected_seconds(
            [Request("outcomes", each, case.judge.points.span) for each in points]
        )
        count = len(cases) * len(choices) * MOST_SOLVES[len(ranges)]
        evaluator.announce(f"up to {count:,} designs, where the search has no proof", count * seconds)


def _in_order(designs: list[Judged]) -> list[Judged]:
    """Those that keep the limits, each once, from the best. Of equal ones the cheaper comes first."""
    distinct: dict[Any, Judged] = {}
    for each in designs:
        sizes = tuple(each.row.get(name) for name in ("rated_kwh", "solar_kw", "bill", *_OF_GENERATOR))
        distinct.setdefault((sizes, tuple(each.design.items()) if each.row["rated_kwh"] else ()), each)
    kept = [each for each in distinct.values() if not each.broken]
    kept = [each for each in kept if not each.breaches] or kept
    scores, capital = np.array([[each.score for each in kept], [each.row["capital_cost"] for each in kept]])
    return [kept[place] for place in best_of(scores, capital, len(kept))] if kept else []


def _told_of(ranked: list[Judged]) -> list[Judged]:
    """The best design, and the best that differs from it in having a battery."""
    others = (each for each in ranked if bool(each.row["rated_kwh"]) != bool(ranked[0].row["rated_kwh"]))
    return [ranked[0], *list(others)[:1]]


def _on_grid(judge: Judge) -> Stored:
    return Stored(judge.stored, judge.question.roles(judge.stored), replace(judge.question, ranges={}))


def _table(rows: list[dict[str, Any]], judge: Judge) -> pd.DataFrame:
    table, question = pd.DataFrame(rows), judge.question
    if not rows:  # the columns of the grid, without any design
        table = pd.DataFrame(_on_grid(judge).empty_columns())
    table = table.drop(columns=[name for name in table if name.startswith("_")])
    table = table.assign(**{key: 0.0 for key in question.ranges if key not in table})
    if "wear_per_kwh" in table:
        table["wear_per_kwh"] = table["wear_per_kwh"].fillna(0.0)
    solved = table["solved_again"].notna() if "solved_again" in table else False
    return table.assign(solved_again=solved, npv_gap=np.nan, npv_beyond=np.nan, beyond="", remarks="")


def _of_solves(evaluator: Evaluator | None) -> list[Finding]:
    """What went wrong in an evaluator's work so far."""
    if not evaluator:
        return []
    failed = [
        finding("failed_solves", solves=counted(len(evaluator.failures), "solve"), reason=each)
        for each in evaluator.failures[:1]
    ]
    return [*failed, finding("not_remembered")] if evaluator.is_forgetful else failed
