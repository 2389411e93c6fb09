"""The answer of a whole study in one line, and the case that is shown first."""

import math
from collections import defaultdict
from typing import NamedTuple

import pandas as pd

from sweep.decide.axes import Roles, as_matrix
from sweep.decide.control_range import (
    ControlRange,
    breaks_limits,
    control_ranges,
    has_foresight,
    is_worthwhile,
)
from sweep.decide.decision import Decision
from sweep.decide.detail import Detail, best_details
from sweep.decide.question import Question
from sweep.model.words import Row, hardware
from sweep.present import verdict
from sweep.present.fleet import fleet_headline
from sweep.present.summary import MOST_TOLD

MOST_CASES = 24  # that are shown in full
_OF_FLEET = 3  # the same among many sites
_OF_CONTROL = ("control", "forecast", "lookahead_hours", "replan_minutes", "profile_days")
_PLACES: dict[tuple[str, ...], tuple[str, str]] = {
    ("market",): ("in", "markets"),
    ("site",): ("at", "sites"),
    ("year",): ("in", "price years"),
}


class Overview(NamedTuple):
    """Cases are numbered as in `best`."""

    headline: str
    best: list[Detail]  # the best design of each case that has one
    ranges: dict[int, ControlRange]  # of the cases that were solved under other controllers
    shown: list[int]  # the cases to show in full; the first of them leads


class _Situation(NamedTuple):
    """Cases that differ only in their control. The buyer picks the controller, but cannot have foresight."""

    row: Row  # the best without foresight, if there is one
    headline: str
    pays_at_best: bool
    pays_in_practice: bool | None  # None where only foresight was solved


def overview(decision: Decision) -> Overview:
    """Each design that is shown, or that the headline counts as paying, is solved under other controls."""
    details = best_details(decision)
    if decision.allocations:
        return _of_allocations(decision, details)
    if not (best := [each.row for each in details]):
        return Overview("No design can be recommended", [], {}, [])
    axes = tuple(axis for axis in decision.roles.cases if axis not in _OF_CONTROL)
    alike = defaultdict(list)
    for number, row in enumerate(best):
        alike[tuple(row[axis] for axis in axes)].append(number)
    groups = [sorted(own, key=lambda number: _merit(best[number])) for own in alike.values()]
    leaders = sorted((own[0] for own in groups), key=lambda number: not _pays(best[number]))
    if "site" in axes and len(groups) > MOST_TOLD:  # each takes seconds, and a fleet has hundreds
        solved = shown = sorted(leaders, key=lambda number: _merit(best[number])[1:])[:_OF_FLEET]
    else:
        shown = list(dict.fromkeys([*leaders, *range(len(best))]))[:MOST_CASES]
        solved = list(dict.fromkeys([*shown, *(each for each in leaders if _needs_foresight(best[each]))]))
    ranges = dict(zip(solved, control_ranges(decision, [details[number] for number in solved]), strict=True))
    situations = [
        _situation(decision, [best[number] for number in own], ranges.get(own[0])) for own in groups
    ]
    terms = decision.terms
    hours = terms.variables["hours"].max([dim for dim in terms["hours"].dims if dim not in axes])
    count = int((as_matrix(hours, terms.sizes, axes) > 0).sum())
    headline = _headline(decision.question, situations, _PLACES.get(axes, ("in", "cases")), count)
    return Overview(headline, details, ranges, shown)


def _of_allocations(decision: Decision, details: list[Detail]) -> Overview:
    """Only the most valuable designs are shown in full, and solved under other controls."""
    shown = list(range(len(details)))[:_OF_FLEET]
    ranges = dict(zip(shown, control_ranges(decision, details[:_OF_FLEET]), strict=True))
    first, *others = dict.fromkeys(fleet_headline(decision, each) for each in decision.allocations)
    headline = f"What to buy differs among the {len(decision.allocations):,} cases" if others else first
    if any(_needs_foresight(each.row) for each in details) and not others:
        headline += ", with perfect foresight"
    return Overview(headline, details, ranges, shown)


def own_headline(decision: Decision, row: Row, reach: ControlRange) -> str:
    """What to do in one case."""
    real = reach.realistic
    if (
        decision.question.rank != "bill"
        and _pays(row)
        and row["control"] == "foresight"
        and real
        and not is_worthwhile(real)
    ):
        return _only_with_foresight(row, decision.roles)
    return verdict.headline(row, decision.question, decision.roles)


def _only_with_foresight(row: Row, roles: Roles) -> str:
    if row.get("solar_npv", math.nan) > 0:
        return "The solar pays, but the battery beside it pays only with perfect foresight"
    design = hardware(row) + verdict.particulars(row, roles)
    return f"The best design, {design}, pays only with perfect foresight"


def _pays(row: Row) -> bool:
    return bool(row["npv"] > 0) and not breaks_limits(row)


def _needs_foresight(row: Row) -> bool:
    """Whether a design pays, and has a battery that knows the future."""
    return _pays(row) and has_foresight(row) and bool(row["rated_kwh"])


def _merit(row: Row) -> tuple[bool, bool, float]:
    return (
        row["control"] == "foresight",
        breaks_limits(row),
        row["bill"] if pd.isna(row["npv"]) else -row["npv"],
    )


def _situation(decision: Decision, rows: list[Row], reach: ControlRange | None) -> _Situation:
    row, payers = rows[0], [each for each in rows if _pays(each)]
    in_practice: bool | None = _pays(row)
    if _needs_foresight(row):
        real = reach and reach.realistic
        in_practice = _pays(real) or row.get("solar_npv", math.nan) > 0 if real else None
    headline = own_headline(decision, row, reach or ControlRange({}))
    if payers and not (_pays(row) or breaks_limits(row) or decision.question.rank == "bill"):
        headline = _only_with_foresight(payers[0], decision.roles)
    return _Situation(row, headline, bool(payers), in_practice)


def _headline(question: Question, situations: list[_Situation], where: tuple[str, str], count: int) -> str:
    """The line for `count` situations, of which these have an answer."""
    (word, places), first, rows = where, situations[0].headline, [each.row for each in situations]
    if count == 1:
        return first
    every = f"{word} {'both' if count == 2 else f'all {count:,}'} {places}"
    same = f"{first}, {every}" if [each.headline for each in situations] == [first] * count else ""
    if question.rank == "bill" or any(pd.isna(row["npv"]) for row in rows) or all(map(breaks_limits, rows)):
        return same or f"The best design differs among the {count:,} {places}"
    solar, at_best = "solar_npv" in rows[0], sum(each.pays_at_best for each in situations)
    if not at_best:
        nothing = f"{'Neither solar nor a battery' if solar else 'No battery'} pays {word} "
        nothing += f"{'either of the 2' if count == 2 else f'any of the {count:,}'} {places}"
        return f"{nothing} within these limits" if question.limits else nothing
    pays = f"{'Solar or a battery' if solar else 'A battery'} pays "
    pays += every if at_best == count else f"{word} {at_best:,} of {count:,} {places}"
    if any(each.pays_in_practice is None for each in situations):
        return f"{pays} with perfect foresight"
    if (in_practice := sum(bool(each.pays_in_practice) for each in situations)) == at_best:
        return same or pays
    which = "the same designs pay" if any(row["control"] == "foresight" for row in rows) else "it pays"
    return f"{pays} with perfect foresight; without foresight, {which} {word} {in_practice or 'none'}"
