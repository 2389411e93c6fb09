"""A tariff's charges on peaks and on energy, in the one form that the kernels take.

A quantity is a peak or a sum of energy over some steps. A term is a charge on one billed demand, on one sum
of energy, or on both. Its cost is the least of its options, and each option is a convex function of the
demand plus one of the energy. A rate that rises from tier to tier is a kink within an option. A rate that
falls adds an option, which takes that tier as reached.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from math import inf
from typing import Any, NamedTuple

import numpy as np

from sweep.model.arrays import Flags, Floats, Ints
from sweep.model.rates import DemandCharge, EnergyTiers, Tier
from sweep.model.scenario import Connection, Scenario, per_connection
from sweep.solve.kernel.pieces import PIECE, Costs

PEAK, IMPORT, NET = range(3)  # the kinds of quantity
KW, KVAR, KVA = range(3)  # the units of a peak
_UNITS = {"kW": KW, "kvar": KVAR, "kVA": KVA}

_WHOLE, _REAL = np.int64, np.float64
# `row` is in `covers`. A sum that is `paced` counts the rest of its month at the pace of the part so far.
_QUANTITY = np.dtype([(name, _WHOLE) for name in ("first", "last", "row", "unit", "kind", "paced")])
_TERM = np.dtype(
    [(name, _WHOLE) for name in ("first", "last", "month")]  # a window pays the terms whose steps it meets
    + [("energy", _WHOLE)]  # a quantity, or -1
    + [(name, _WHOLE) for name in ("tier", "tier_end", "tier_row")]  # its energy tiers, and their steps
    + [(name, _WHOLE) for name in ("source", "source_end", "option", "option_end")]
    + [("least_kw", _REAL)]
)
_TIER = np.dtype([(name, _REAL) for name in Tier._fields])
_SOURCE = np.dtype([("peak", _WHOLE), ("share", _REAL)])  # billed demand is at least this share of a peak

# A convex function: its value at 0, its slope there, and each kink with the rise of the slope at it.
_Convex = tuple[float, float, list[tuple[float, float]]]
_NOTHING: _Convex = 0.0, 0.0, []


class Terms(NamedTuple):
    """What ties the steps of a connection together, as far as the optimiser sees it."""

    quantities: Any
    terms: Any
    sources: Any
    tiers: Any
    options: Costs  # 2 * o is the part of option o that rests on demand, and 2 * o + 1 that on energy
    covers: Flags  # rows by steps
    month_edges: Ints
    interval_stops: Ints  # by step: the end of its demand interval. Empty where each step is its own
    minimum: Floats  # by month: the least that all but the fees come to. Empty where none is seen


def terms_of(scenario: Scenario) -> Terms:
    """The terms of a scenario. Their options hold only where it has the trait KERNELS."""
    sees, known = scenario.operation.sees, _known(scenario.connection)
    key = sees("energy"), sees("demand"), scenario.trades_against_minimum
    if key not in known:
        known[key] = _Builder(scenario.connection).terms(*key)
    return known[key]


def has_terms(scenario: Scenario) -> bool:
    """Whether the optimiser pays anything but the costs of single steps."""
    rates = scenario.connection.rates
    if not (rates.demand or rates.energy_tiers or rates.minimum_bill is not None):
        return False
    terms = terms_of(scenario)
    return bool(len(terms.terms) or len(terms.minimum))


def has_options(scenario: Scenario) -> bool:
    """Whether any of those terms has a rate that falls."""
    if not has_terms(scenario):
        return False
    terms = terms_of(scenario).terms
    return bool((terms["option_end"] > terms["option"] + 1).any())


@per_connection
def _known(connection: Connection) -> dict[tuple[bool, ...], Terms]:
    return {}


class _Builder:
    def __init__(self, connection: Connection) -> None:
        self._rates, self._timeline = connection.rates, connection.timeline
        self._edges: list[int] = connection.timeline.month_edges.tolist()
        self._rows: dict[bytes, int] = {}
        self._quantities: dict[tuple[int, ...], int] = {}
        self._terms: list[tuple[float, ...]] = []
        self._sources: list[tuple[int, float]] = []
        self._tiers: list[Tier] = []
        self._parts: list[list[tuple[float, ...]]] = []

    def terms(self, sees_energy: bool, sees_demand: bool, with_minimum: bool) -> Terms:
        rates, steps = self._rates, self._timeline.steps
        for charge in rates.demand if sees_demand else ():
            self._add_demand(charge)
        for group in rates.energy_tiers:
            if sees_energy if group.part == "energy" else sees_demand:
                self._add_energy(group)
        edges, minimum = rates.demand_edges, np.empty(0)
        has_peaks = any(kind == PEAK for *_, kind, _ in self._quantities)
        if with_minimum and rates.minimum_bill is not None:
            minimum = rates.minimum_bill - rates.fixed_cost - rates.contract_cost
        return Terms(
            np.array(list(self._quantities), _QUANTITY),
            np.array(self._terms, _TERM),
            np.array(self._sources, _SOURCE),
            np.array(self._tiers, _TIER),
            Costs(
                np.cumsum([0, *map(len, self._parts)], dtype=_WHOLE),
                np.array([piece for part in self._parts for piece in part], PIECE),
            ),
            np.frombuffer(bytearray(b"".join(self._rows)), dtype=bool).reshape(len(self._rows), steps),
            self._timeline.month_edges,
            np.repeat(edges[1:], np.diff(edges)) if edges is not None and has_peaks else np.empty(0, _WHOLE),
            minimum,
        )

    def _add_demand(self, charge: DemandCharge) -> None:
        spans = self._timeline.years if charge.yearly else [range(m, m + 1) for m in range(len(charge.tiers))]
        for months in spans:
            due = [charge.tiers[month] for month in months if charge.tiers[month]]
            tiers = [Tier(own[0].up_to, sum(tier.rate for tier in own)) for own in zip(*due, strict=True)]
            if any(tier.rate for tier in tiers):
                self._add_term(months, charge, [(part, _NOTHING) for part in _demand_options(tiers)])

    def _add_energy(self, group: EnergyTiers) -> None:
        charge = None if group.demand is None else self._rates.demand[group.demand]
        for month, tiers in enumerate(group.tiers):
            if tiers:
                months = range(month, month + 1)
                kind, first = NET if group.net else IMPORT, len(self._tiers)
                energy = self._quantity(months, group.covers | group.prorated, kind, charge is not None)
                self._tiers += tiers if group.part == "energy" else ()
                of_energy = energy, first, len(self._tiers), self._row(group.covers)
                self._add_term(months, charge, list(_energy_options(tiers)), of_energy)

    def _add_term(
        self,
        months: range,
        charge: DemandCharge | None,
        options: list[tuple[_Convex, _Convex]],
        of_energy: tuple[int, int, int, int] = (-1, 0, 0, 0),
    ) -> None:
        source, option, month = len(self._sources), len(self._parts) // 2, months.start
        if charge:
            self._sources.append((self._peak(months, charge), 1.0))
            shares = () if (holding := charge.holding) is None else holding[month].tolist()
            for other, share in enumerate(shares):
                if share:
                    self._sources.append((self._peak(range(other, other + 1), charge), share))
        self._parts += [_pieces(part) for parts in options for part in parts]
        steps = self._edges[month], self._edges[months.stop]
        ranges = source, len(self._sources), option, len(self._parts) // 2
        self._terms.append((*steps, month, *of_energy, *ranges, charge.least_kw(month) if charge else 0.0))

    def _peak(self, months: range, charge: DemandCharge) -> int:
        return self._quantity(months, charge.covers, PEAK, unit=_UNITS[charge.unit])

    def _quantity(self, months: range, covers: Flags, kind: int, paced: bool = False, unit: int = KW) -> int:
        key = self._edges[months.start], self._edges[months.stop], self._row(covers), unit, kind, paced
        return self._quantities.setdefault(key, len(self._quantities))

    def _row(self, covers: Flags) -> int:
        return self._rows.setdefault(covers.tobytes(), len(self._rows))


def _demand_options(tiers: Sequence[Tier]) -> Iterator[_Convex]:
    """One from each tier at which the rate falls. It bills at least up to there, and ignores later falls."""
    kinks = [(one.up_to, above.rate - one.rate) for one, above in pairwise(tiers)]
    start_kw = cost = 0.0
    for place, tier in enumerate(tiers):
        if place:
            below = tiers[place - 1]
            cost, start_kw = cost + below.rate * (below.up_to - start_kw), below.up_to
        if place == 0 or tier.rate < tiers[place - 1].rate:
            yield cost, 0.0, [(start_kw, tier.rate), *(kink for kink in kinks[place:] if kink[1] > 0)]


def _energy_options(tiers: Sequence[Tier]) -> Iterator[tuple[_Convex, _Convex]]:
    """One for each number of falls. A fall lowers the rate on all energy, and adds back the kWh below it."""
    rises = [(one.up_to, above.rate - one.rate) for one, above in pairwise(tiers) if above.rate > one.rate]
    cost, rate, by_demand = 0.0, tiers[0].rate, []
    yield _NOTHING, (0.0, rate, rises)
    for one, above in pairwise(tiers):
        if (fall := one.rate - above.rate) > 0:
            cost, rate = cost + fall * one.up_to, rate - fall
            by_demand += [(one.up_to / one.hours, fall * one.hours)] if one.hours else []
            yield (cost, 0.0, by_demand.copy()), (0.0, rate, rises)


def _pieces(function: _Convex) -> list[tuple[float, ...]]:
    (value, slope, kinks), left, pieces = function, 0.0, []
    for kink, rise in sorted(kinks):
        if kink > left:
            pieces.append((left, kink, value, slope))
        left, value, slope = kink, value + slope * (kink - left), slope + rise
    return [*pieces, (left, inf, value, slope)]
