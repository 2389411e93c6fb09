"""Scenarios that differ only in a converter that limits none of them are solved once.

Without reactive power or converter wear, a converter's rating matters only through the limits on power. So
each is run with the smallest converter that gives its limits, and only `converter_usage` is scaled to its
own. Scenarios that differ only in their simulated outages share a solve too.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from weakref import WeakKeyDictionary

from sweep.account.accountant import outcome_of
from sweep.model.battery import Storage
from sweep.model.features import Trait, has_trait
from sweep.model.outcomes import Cells
from sweep.model.scenario import Connection, Scenario

_MOST_KEPT, _MOST_BYTES = 1024, 64 << 20  # for each connection: outcomes, and their charges by step

Fleet = tuple[Storage, ...]
Solve = Callable[[Sequence[Scenario], range], list[Cells]]


class Solved:
    """The latest outcomes on the connections that are still in use."""

    def __init__(self) -> None:
        self._kept: WeakKeyDictionary[Connection, dict[Hashable, dict[Fleet, Cells]]] = WeakKeyDictionary()

    def beside(self, scenario: Scenario, months: range) -> dict[Fleet, Cells]:
        """By fleet, the outcomes of scenarios that are otherwise this one. Nobody may write to them."""
        kept = self._kept.setdefault(scenario.connection, {})
        charges = (
            each for own in kept.values() for cells in own.values() for each in (cells.charges or {}).values()
        )
        is_full = bool(scenario.island) and sum(each.nbytes for each in charges) >= _MOST_BYTES
        if is_full or sum(map(len, kept.values())) >= _MOST_KEPT:
            kept.clear()
        settings = scenario.operation, scenario.cycles_per_year, scenario.max_cycles, bool(scenario.island)
        return kept.setdefault((*settings, months), {})


def with_least_converters(
    company: Sequence[Scenario], months: range, solve: Solve, solved: Solved | None
) -> list[Cells]:
    """The outcomes of each scenario of a company. They are the same to the bit, whatever `solved` has."""
    first = company[0]
    # A controller shares a correction among several kinds by their ratings.
    matters = (len(first.fleet) > 1 and first.operation.forecasts) or not has_trait(first, Trait.ACTIVE_POWER)
    if matters and not first.island:
        return solve(company, months)
    least = [each if matters else _with_least_converter(each) for each in company]
    known = solved.beside(first, months) if solved else {}
    if lacking := {each.fleet: each for each in least if each.fleet not in known}:
        known.update(zip(lacking, solve(list(lacking.values()), months), strict=True))
    found = [known[each.fleet] for each in least]
    for place, (own, solved_as) in enumerate(zip(company, least, strict=True)):
        if own is not solved_as:
            found[place] = found[place]._replace(values=found[place].values.copy())
            outcome_of(found[place], "converter_usage")[:] *= _rated_kva(solved_as) / _rated_kva(own)
    return found


def _with_least_converter(scenario: Scenario) -> Scenario:
    for each in scenario.fleet:
        if max(each.charge_kw, each.discharge_kw) < each.converter_kva:
            least = (
                one._replace(converter_kva=max(one.charge_kw, one.discharge_kw)) for one in scenario.fleet
            )
            return replace(scenario, fleet=tuple(least))
    return scenario


def _rated_kva(scenario: Scenario) -> float:
    return sum(each.converter_kva for each in scenario.fleet)
