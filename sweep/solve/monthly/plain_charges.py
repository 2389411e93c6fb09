"""Plain demand charges, with one rate on one month's own peak. Multipliers and size planes need them."""

from typing import NamedTuple

import numpy as np

from sweep.model.arrays import Flags, Floats, Ints
from sweep.model.scenario import Connection, Scenario, per_connection
from sweep.solve.kernel.jit import inner
from sweep.solve.kernel.pieces import Costs
from sweep.solve.kernel.workspace import new_costs
from sweep.solve.monthly.capped_costs import MOST_SLOTS, Caps
from sweep.solve.monthly.intervals import IntervalSpace, new_interval_space
from sweep.solve.monthly.terms import trades_against_minimum
from sweep.solve.monthly.trials import Trial, new_trial


class Charges(NamedTuple):
    """An entry is one charge in one month, and they come in the order of the months."""

    first: Ints  # the month's steps
    last: Ints  # exclusive
    row: Ints  # in `covers`
    rate: Floats
    least_kw: Floats  # the least peak that is billed
    covers: Flags  # rows by steps of the whole timeline

    def within(self, start: int, stop: int) -> "Charges":
        """The entries that meet these steps."""
        own = (self.first < stop) & (self.last > start)
        return Charges(
            self.first[own], self.last[own], self.row[own], self.rate[own], self.least_kw[own], self.covers
        )


class PlainSpace(NamedTuple):
    """Everything that one solve at given caps writes to."""

    costs: Costs
    intervals: IntervalSpace
    caps: Caps
    trial: Trial


def new_plain_space(steps: int, pieces: int) -> PlainSpace:
    """Room for so many steps and pieces."""
    places = np.empty(2, np.int64), np.empty((1, MOST_SLOTS + 1), np.int64)
    caps = Caps(*places, np.empty((MOST_SLOTS, steps)), np.empty(0), np.empty(0), False)
    return PlainSpace(
        new_costs(steps, pieces),
        new_interval_space(steps, pieces),
        caps,
        new_trial(steps, pieces, MOST_SLOTS),
    )


@per_connection
def charges_of(connection: Connection) -> Charges:
    """The connection's demand charges, each at the rate of its first tier."""
    demand, edges = connection.rates.demand, connection.timeline.month_edges
    due = [
        (month, row, charge.tiers[month][0].rate, charge.least_kw(month))
        for month in range(len(edges) - 1)
        for row, charge in enumerate(demand)
        if charge.tiers[month] and charge.tiers[month][0].rate > 0
    ]
    months, rows = (np.array([entry[part] for entry in due], dtype=np.int64) for part in (0, 1))
    rates, least_kw = (np.array([entry[part] for entry in due], dtype=float) for part in (2, 3))
    covers = np.array([charge.covers for charge in demand], dtype=bool).reshape(len(demand), edges[-1])
    return Charges(edges[months], edges[months + 1], rows, rates, least_kw, covers)


def why_not_plain(scenario: Scenario) -> str | None:
    """What the optimiser pays beyond the costs of single steps and such charges; None if nothing."""
    operation, rates = scenario.operation, scenario.connection.rates
    demand = rates.demand if operation.sees("demand") else ()
    whole = operation.horizon == "whole"
    obstacles = {
        "ancillary awards share the battery": scenario.products is not None,
        "monthly energy tiers or a coincident peak tie the steps together": any(
            operation.sees(each.part) for each in rates.energy_tiers
        ),
        "a minimum bill ties the steps together": trades_against_minimum(scenario),
        "demand is averaged over several steps": bool(demand) and rates.demand_edges is not None,
        "a ratchet or a yearly peak ties the months together": any(
            each.yearly or each.holding is not None for each in demand
        ),
        "a demand charge has tiers": any(len(tiers) > 1 for each in demand for tiers in each.tiers),
        f"one window holds more than {MOST_SLOTS} monthly demand charges": bool(demand)
        and whole
        and len(charges_of(scenario.connection).rate) > MOST_SLOTS,
    }
    return next((reason for reason, holds in obstacles.items() if holds), None)


@inner
def lay_caps(charges: Charges, own: int, stop: int, first: int, steps: int, room: Caps) -> Caps:
    """The entries from `own` to `stop` as the caps of a window that is one block."""
    room.edges[0], room.edges[1], room.cap_in[0, stop - own] = 0, steps, -1
    for entry in range(own, stop):
        room.cap_in[0, entry - own], covers, rates = (
            entry - own,
            charges.covers[charges.row[entry]],
            room.rates[entry - own],
        )
        for t in range(steps):
            covered = covers[first + t] & (charges.first[entry] <= first + t < charges.last[entry])
            rates[t] = charges.rate[entry] if covered else 0.0
    return Caps(
        room.edges, room.cap_in, room.rates, charges.least_kw[own:stop], charges.least_kw[own:stop], False
    )
