"""The scores of the stored designs."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from sweep.decide.axes import Roles, as_matrix
from sweep.decide.chunks import AT_ONCE, in_chunks
from sweep.decide.question import Question
from sweep.decide.rows import Judged, columns_of, judged_rows
from sweep.decide.scores import breaches_of, excess, score
from sweep.finance.appraisal import appraise
from sweep.finance.terms import DRAW
from sweep.model.arrays import Floats, Ints
from sweep.study.file.grid import COUNT, SETTINGS, owner
from sweep.study.file.named_tables import KINDS

TIE = 1e-7  # scores that differ by less than this share are equal, which is a solver's accuracy


class Lookup(NamedTuple):
    """A stored design in a case, by their numbers."""

    case: int
    design: int


class Stored:
    """The stored designs, by case and design. Both are numbered with their last axis running fastest."""

    def __init__(self, terms: xr.Dataset, roles: Roles, question: Question) -> None:
        self.terms, self.roles, self.question = terms, roles, question
        self.spread = question.spread(roles.worst)
        self.scores = self.scores_with(terms)  # along the axes of cases and designs
        self.by_design = self.as_matrix(self.scores)
        self.breaches = np.zeros_like(self.by_design)
        if question.shuns_breaches and "limit_breaches" in terms:
            self.breaches = self.highest(breaches_of(terms.variables))
        keeps = ~np.isnan(self.by_design) & (self.breaches == 0)
        self.shunned = ~np.isnan(self.by_design) & ~keeps & keeps.any(axis=1, keepdims=True)
        self.by_design = np.where(self.shunned, np.nan, self.by_design)
        self.capital = self.highest(terms.variables["capital_cost"])

    def scores_with(self, terms: xr.Dataset) -> xr.Variable:
        """Each design's score with these totals; NaN where it has none or breaks a limit."""
        is_large = terms["status"].size * terms.sizes.get(DRAW, 1) > AT_ONCE // 4
        appraised = appraise(in_chunks(terms, self.spread.dims) if is_large else terms)
        scores = self.spread.reached(score(appraised, self.question.rank), appraised.variables["status"])
        return scores.where(excess(appraised, self.question.limits, self.spread) == 0).compute()

    def highest(self, variable: xr.Variable) -> Floats:
        """A variable by case and design, at its highest along the axes of the worst case."""
        own = variable.to_base_variable()
        own = own.max([dim for dim in self.roles.worst if dim in own.dims], skipna=False)
        return as_matrix(own, self.terms.sizes, self.roles.cases, self.roles.choices)

    def as_matrix(self, scores: xr.Variable) -> Floats:
        """Scores by case and design. A design that repeats an earlier one has none."""
        own = scores.where(~_repeats(self.terms, self.roles))
        return as_matrix(own, self.terms.sizes, self.roles.cases, self.roles.choices)

    def leading(self, case: int, count: int, among: Any = True) -> list[int]:
        """The best designs of a case, among those that are flagged. Of equal ones the cheaper comes first."""
        return best_of(np.where(among, self.by_design[case], np.nan), self.capital[case], count)

    def nearest(self, case: int) -> int:
        """The design of a case that breaks its limits least."""
        return int(np.nan_to_num(self._excess[case], nan=np.inf).argmin()) if self.question.limits else 0

    @cached_property
    def _excess(self) -> Floats:
        appraised = appraise(in_chunks(self.terms, self.spread.dims))
        return self.as_matrix(excess(appraised, self.question.limits, self.spread).compute())

    def judged(self, lookups: list[Lookup]) -> list[Judged]:
        """These designs, with their rows."""
        case, design = np.array(lookups, dtype=int).reshape(-1, 2).T
        own = self._along_rows(case * self.by_design.shape[1] + design, self.roles[:2])
        rows = [each.row for each in judged_rows(own, len(case), self.spread, self.roles, self.question)]
        scores, breaches = self.by_design[case, design], self.breaches[case, design].tolist()
        merits = np.where(np.isnan(scores), np.inf, [np.zeros(len(case)), scores]).T.tolist()
        return [
            Judged({axis: row[axis] for axis in self.roles.choices}, merit[0], merit[1], row, own)
            for row, merit, own in zip(rows, merits, breaches, strict=True)
        ]

    def empty_columns(self) -> dict[str, np.ndarray]:
        """The table's columns, without any design."""
        return columns_of(
            appraise(self._along_rows(np.empty(0, int), self.roles)), 0, self.roles, self.question
        )

    def _along_rows(self, numbers: Ints, roles: tuple[tuple[str, ...], ...]) -> xr.Dataset:
        """The totals at some numbered places along the axes of these roles."""
        dims = [dim for role in roles for dim in role]
        places = np.unravel_index(numbers, [self.terms.sizes[dim] for dim in dims]) if dims else ()
        return self.terms.isel(
            {dim: xr.Variable("row", each) for dim, each in zip(dims, places, strict=True)}
        )


def best_of(scores: Floats, capital: Floats, count: int) -> list[int]:
    """The places of the lowest scores that are not NaN. Of those that tie, the cheaper comes first."""
    bounded = scores.clip(-1e30, 1e30)
    least = np.fmin.reduce(bounded)
    if least == -1e30:
        steps = np.where(bounded == least, -np.inf, bounded)
    else:
        steps = np.floor((bounded - least) / (TIE * max(abs(least), 1e-3)))
    last = min(count, len(scores)) - 1
    near = np.flatnonzero(steps <= np.fmin(np.partition(steps, last)[last], np.inf))
    return near[np.lexsort((capital[near], steps[near]))][:count].tolist()


def is_of_battery(axis: str) -> bool:
    """Whether a choice means nothing without a battery."""
    is_key = axis in KINDS or axis in SETTINGS
    return axis == "reserve" or (is_key and owner(axis) in ("battery", "operation", "offtake", "programme"))


def _repeats(terms: xr.Dataset, roles: Roles) -> xr.Variable:
    """The designs that are the same as an earlier one, since they differ only in what is not bought."""
    repeats, known = xr.Variable((), False), terms.variables
    for axis in roles.choices:
        size = "solar_kw" if axis == "solar" else "energy_kwh" if is_of_battery(axis) else None
        if size in known and size != axis and not any(each.startswith(COUNT) for each in roles.choices):
            repeats = repeats | (
                (known[size].to_base_variable() == 0) & xr.Variable(axis, np.arange(terms.sizes[axis]) > 0)
            )
        if axis in ("generator", "generator_kw") and "rated_generator_kw" in known:
            lacks = (known["rated_generator_kw"] == 0) & xr.Variable(axis, np.ones(terms.sizes[axis], bool))
            repeats = repeats | (lacks & (lacks.cumsum(axis) > 1))
    return repeats
