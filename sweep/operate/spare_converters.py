"""Scenarios that differ only in a converter that limits none of them are solved once.

Without reactive power or converter wear, a converter's rating matters only through the limits on power. So
each is run with the smallest converter that gives its limits, and only `converter_usage` is scaled to its
own.
"""

from collections.abc import Callable, Hashable
from dataclasses import replace
from weakref import WeakKeyDictionary

from sweep.account.accountant import outcome_of
from sweep.model.features import Trait, has_trait
from sweep.model.outcomes import Cells
from sweep.model.scenario import Connection, Scenario

_MOST_KEPT = 1024  # for each connection


class Solved:
    """The latest outcomes on the connections that are still in use."""

    def __init__(self) -> None:
        self._kept: WeakKeyDictionary[Connection, dict[Hashable, Cells]] = WeakKeyDictionary()

    def cells(self, scenario: Scenario, months: range, solve: Callable[[Scenario, range], Cells]) -> Cells:
        """The outcomes of one of a study's scenarios. Nobody may write to them."""
        kept = self._kept.setdefault(scenario.connection, {})
        key = scenario.fleet, scenario.operation, scenario.cycles_per_year, scenario.max_cycles, months
        if (cells := kept.get(key)) is None:
            if len(kept) >= _MOST_KEPT:
                kept.clear()
            cells = kept[key] = solve(scenario, months)
        return cells


def with_least_converter(
    scenario: Scenario, months: range, solve: Callable[[Scenario, range], Cells], solved: Solved | None
) -> Cells:
    """The outcomes of a scenario. They are the same to the bit, whether or not `solved` has them."""
    fleet = scenario.fleet
    # A controller shares a correction among several kinds by their ratings.
    if (len(fleet) > 1 and scenario.operation.forecasts) or not has_trait(scenario, Trait.ACTIVE_POWER):
        return solve(scenario, months)
    needed_kva = [max(each.charge_kw, each.discharge_kw) for each in fleet]
    rated_kva = sum(each.converter_kva for each in fleet)
    if spare := sum(needed_kva) < rated_kva:
        least = (each._replace(converter_kva=kva) for each, kva in zip(fleet, needed_kva, strict=True))
        scenario = replace(scenario, fleet=tuple(least))
    cells = solved.cells(scenario, months, solve) if solved else solve(scenario, months)
    if spare:
        cells = cells._replace(values=cells.values.copy())
        outcome_of(cells, "converter_usage")[:] *= sum(needed_kva) / rated_kva
    return cells
