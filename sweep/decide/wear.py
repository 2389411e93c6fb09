"""The best wear price of designs whose cycles end their life.

An optimiser that is charged nothing for cycling takes every spread, however thin, and can use up a battery's
cycle life for almost nothing. So such a design is solved again with `wear_per_kwh`, and judged at the price
that serves the goal best. The prices are the rungs of one ladder, so cases that differ in a cost share their
solves.

A higher price lowers both the gain and the cycles. So between two rungs no price does better than the gain of
the lower with the cycles of the higher, and only stretches in which that bound could be listed are searched.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from sweep.decide.axes import RESTRAINTS
from sweep.decide.case import Case, Trial
from sweep.decide.lockstep import Work
from sweep.decide.ranking import TIE
from sweep.decide.rows import Judged, Values, worn_out
from sweep.model.findings import Finding
from sweep.study.study import Study

OCTAVE = 8  # rungs from one price to twice that. Rung 0 is 1 unit of money for a kWh
_OCTAVES_BELOW, _OCTAVES_ABOVE = 3, 5  # that are searched, from a design's mean margin on a kWh
_MOST_NAMED = 1000


def price_at(rung: float) -> float:
    """The wear price of a rung, to three digits."""
    return float(f"{2 ** (rung / OCTAVE):.3g}")


def may_tune(case: Case) -> bool:
    """Whether the goal depends on the life, and the study leaves the wear of this case open."""
    if case.question.rank == "bill" or case.question.stored:
        return False
    keys = case.judge.points.fixed | case.values | case.worsts[0]
    swept = {axis for axis in (*case.roles.choices, *case.roles.worst) if case.stored.sizes[axis] > 1}
    return keys.get("friction", 1) == 1 and not any(
        key in swept or (key != "friction" and key in case.study.grid) for key in RESTRAINTS
    )


def untuned(terms: xr.Dataset, study: Study | None) -> xr.Variable:
    """The stored scenarios that cycles wear out, and whose wear the study leaves open."""
    known, keys = terms.variables, {*terms.coords, *(study.grid if study else ())}
    friction = known.get("friction", study.grid.get("friction", 1) if study else 1)
    if (
        not (study or "sweep_study" in terms.attrs)
        or keys & set(RESTRAINTS) - {"friction"}
        or known["rated_cycles"].isnull().all()
    ):
        return xr.Variable((), False)
    return (worn_out(terms) & (friction == 1)).compute()


def worn_as_stored(terms: xr.Dataset, study: Study | None) -> list[Finding]:
    """A finding on those scenarios, for figures that are given as they are stored."""
    worn = untuned(terms, study)
    if not (count := int(worn.sum())):
        return []
    labels = [terms[dim].values.tolist() for dim in worn.dims]
    places = np.argwhere(worn.values)[:_MOST_NAMED].tolist()
    concerns = tuple(
        {str(dim): own[at] for dim, own, at in zip(worn.dims, labels, each, strict=True)} for each in places
    )
    return [
        Finding("worn_as_stored", {"count": count, "total": worn.size}, concerns if count < worn.size else ())
    ]


class _Stretch(NamedTuple):
    """The rungs between two that are solved. An infinite end is no price, or one that stops all cycling."""

    low: float
    high: float
    bound: float  # no score within it is lower


class _Ladder:
    """The search for one design's price."""

    def __init__(self, plain: Judged) -> None:
        row, self.plain, self.best, self.best_rung = plain.row, plain, plain, -math.inf
        margin = (row["gain"] - row.get("solar_gain", 0.0)) / max(row["cycles"] * row["rated_kwh"], 1e-9)
        self.centre = OCTAVE * round(math.log2(margin)) if margin > 0 else 0
        self.stretches = [_Stretch(-math.inf, math.inf, -math.inf)] if margin > 0 and row["_worn"] else []

    def design_at(self, rung: float) -> Values:
        return (
            {}
            if rung == math.inf
            else self.plain.design | ({"wear_per_kwh": price_at(rung)} if rung > -math.inf else {})
        )

    def next_cuts(self, to_beat: float) -> list[tuple[float, float, float]]:
        """The stretches to search now, each as its ends with the rung to solve between them."""
        if not self.best.broken and not self.best.breaches:
            to_beat = min(to_beat, self.best.score - TIE * abs(self.best.score))
        cuts, kept = [], []
        for low, high, bound in self.stretches:
            middle = self._middle(low, high)
            if bound >= to_beat or middle is None:
                continue
            if high - low > OCTAVE or self.best_rung in (low, high):  # within an octave, only beside the best
                cuts.append((low, middle, high))
            else:
                kept.append(_Stretch(low, high, bound))
        self.stretches = kept
        return cuts

    def _middle(self, low: float, high: float) -> float | None:
        if low == -math.inf:
            return (
                self.centre
                if high == math.inf
                else high - OCTAVE
                if high > self.centre - _OCTAVES_BELOW * OCTAVE
                else None
            )
        if high == math.inf:
            return low + OCTAVE if low < self.centre + _OCTAVES_ABOVE * OCTAVE else None
        return (low + high) / 2 if high - low > 1 else None


def at_best_wear(
    case: Case, plains: Sequence[Judged], others: Sequence[float] = (), count: int = 0
) -> Work[list[Judged]]:
    """Each design at its best price. One that cycles do not wear out stays as it is.

    With `count`, a design's search ends once it cannot be among so many best, beside the scores in `others`.
    """
    ladders = [_Ladder(each) for each in plains]
    while True:
        scores = sorted(
            [*others, *(each.best.score for each in ladders if each.best.merit[:2] == (0, False))]
        )
        to_beat = scores[count - 1] + TIE * abs(scores[count - 1]) if 0 < count <= len(scores) else math.inf
        if not (cuts := [(ladder, cut) for ladder in ladders for cut in ladder.next_cuts(to_beat)]):
            break
        trials = []
        for ladder, cut in cuts:
            low, middle, high = map(ladder.design_at, cut)
            trials += [Trial(case, middle), Trial(case, low, middle), Trial(case, middle, high)]
        found = iter((yield trials))
        for (ladder, (start, rung, end)), at_rung, below, above in zip(
            cuts, found, found, found, strict=True
        ):
            ladder.stretches += [_Stretch(start, rung, below.score), _Stretch(rung, end, above.score)]
            if at_rung.merit < ladder.best.merit:
                ladder.best, ladder.best_rung = at_rung, rung
    return [with_plain_npv(each.best, each.plain) for each in ladders]


def with_plain_npv(tuned: Judged, plain: Judged) -> Judged:
    """A design at a wear price, with the NPV that it has without one."""
    return tuned if tuned is plain else tuned._replace(row=tuned.row | {"npv_without_wear": plain.row["npv"]})
