"""One budget across many cases, such as sites: at most one design for each, for the highest total."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sweep.decide.case import Case
from sweep.decide.question import Limit
from sweep.decide.remarks import buys
from sweep.decide.rows import Judged, Values
from sweep.model.arrays import Floats, Ints
from sweep.model.errors import InputError

SUMMED = ("rated_kwh", "rated_kw", "solar_kw", "capital_cost", "investment", "saving", "npv")
_CURVE_STEPS = 10


class Unfunded(NamedTuple):
    """A case that gets nothing."""

    case: Values
    reason: str  # "no_design", "does_not_pay" or "outbid"
    best: Values | None  # the row of its best design, if it has any


@dataclass(frozen=True)
class Allocation:
    """Among the cases that differ only along the axes of `across`. Each has its options, the best first."""

    values: Values  # of the other axes that make cases
    cases: list[Case]
    options: list[list[Judged]]

    @cached_property
    def chosen(self) -> list[tuple[int, Judged]]:
        """Each case that gets a design, by its place, with that design. The most valuable comes first."""
        if (taken := self._best(self._limits)) is None:
            limits = " and ".join(map(str, self._limits))
            raise InputError(f"no choice of designs keeps the totals {limits}. Ease one of them.")
        return [self._flat[place] for place in taken[np.argsort(-self._worths[taken], kind="stable")]]

    @property
    def totals(self) -> Values:
        """The sums over the chosen designs."""
        return self._sums([each for _, each in self.chosen])

    @property
    def unfunded(self) -> list[Unfunded]:
        """The other cases, those with the best designs first."""
        funded = {place for place, _ in self.chosen}
        found = [
            (worth(own[0]) if own else -np.inf, case.values, own[0].row if own else None)
            for place, (case, own) in enumerate(zip(self.cases, self.options, strict=True))
            if place not in funded
        ]
        return [
            Unfunded(case, "no_design" if row is None else "outbid" if best > 0 else "does_not_pay", row)
            for best, case, row in sorted(found, key=lambda each: -each[0])
        ]

    @cached_property
    def by_budget(self) -> pd.DataFrame:
        """The totals at other budgets, up to that which buys all that pays. The other limits still hold."""
        others = [each for each in self._limits if not each.is_budget]
        asked = [each.bound for each in self._limits if each.is_budget]
        taken = self._best(others)
        most = float(self._amounts("capital_cost")[taken].sum()) if taken is not None else 0.0
        steps = [float(f"{most * step / _CURVE_STEPS:.2g}") for step in range(1, _CURVE_STEPS)]
        rows = []
        for budget in sorted(
            {*asked, most, *(each for each in steps if each < most)} - {np.nan} if most > 0 else ()
        ):
            if (taken := self._best([*others, Limit("capital_cost", True, budget)])) is not None:
                rows.append({"budget": budget} | self._sums([self._flat[place][1] for place in taken]))
        return pd.DataFrame(rows, columns=["budget", *self._sums([])])

    @property
    def _limits(self) -> tuple[Limit, ...]:
        return self.cases[0].question.totals

    @cached_property
    def _flat(self) -> list[tuple[int, Judged]]:
        """The options that can be part of the best choice. One that loses can only help to reach a total."""
        may_lose = any(not each.is_upper for each in self._limits)
        return [
            (place, each)
            for place, own in enumerate(self.options)
            for each in own
            if worth(each) > 0 or (may_lose and buys(each.row))
        ]

    @cached_property
    def _worths(self) -> Floats:
        return np.array([worth(each) for _, each in self._flat])

    def _amounts(self, name: str) -> Floats:
        return np.array([each.row[name] for _, each in self._flat], dtype=float)

    def _best(self, limits: Sequence[Limit]) -> Ints | None:
        from sweep.decide.knapsack import best_choice  # only an allocation needs HiGHS here

        signs = np.array([1.0 if each.is_upper else -1.0 for each in limits])
        amounts = np.array([self._amounts(each.name) for each in limits]).reshape(
            len(limits), len(self._flat)
        )
        if unknown := [
            each.name for each, own in zip(limits, amounts, strict=True) if not np.isfinite(own).all()
        ]:
            raise InputError(f"some designs have no {unknown[0]}, so it has no total. Leave out that limit.")
        groups = np.unique([place for place, _ in self._flat], return_inverse=True)[1]
        bounds = signs * [each.bound for each in limits]
        return best_choice(groups, self._worths, signs[:, None] * amounts, bounds)

    def _sums(self, designs: list[Judged]) -> dict[str, Any]:
        names = dict.fromkeys((*SUMMED, *(each.name for each in self._limits)))
        return {"designs": len(designs)} | {
            name: float(sum(each.row[name] for each in designs)) for name in names
        }


def worth(design: Judged) -> float:
    """What a design adds to the total: its NPV, or what it takes off the bill where that is the goal."""
    return float(design.row["_nothing_score"] - design.score)


def allocations(cases: Sequence[Case], options: Sequence[list[Judged]]) -> Iterator[Allocation]:
    """One for each combination of the axes that make cases and that the budget is not shared across."""
    alike = defaultdict(list)
    for place, case in enumerate(cases):
        alike[tuple(pair for pair in case.values.items() if pair[0] not in case.question.across)].append(
            place
        )
    for values, places in alike.items():
        yield Allocation(
            dict(values), [cases[place] for place in places], [options[place] for place in places]
        )
