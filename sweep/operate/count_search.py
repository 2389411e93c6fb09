"""The best whole-number portfolio under a budget, by cutting planes over the counts.

With the counts as variables that scale the limits, the linear relaxation's cost is convex in them. Solving it
for one portfolio gives a plane under the bill of every other, for each stretch of time that stands alone. The
portfolio that the planes rate best is solved next, until that is one whose bill is known.
"""

from collections.abc import Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from sweep.model.arrays import Floats, Ints
from sweep.model.errors import InputError
from sweep.model.features import Trait, feature_against
from sweep.model.scenario import Infeasible, Scenario
from sweep.operate.cutting_planes import minimise
from sweep.operate.portfolios import affordable, most_affordable
from sweep.solve.program.counts import Stretch
from sweep.solve.program.highs import TOLERANCE


class Unstated(InputError):
    """The planes cannot state a scenario. The message can follow "because"."""


class Portfolio(NamedTuple):
    """What to buy, and what it comes to."""

    counts: tuple[int, ...]  # by kind of the fleet
    bill: float  # over all the windows, with fixed fees and unserved load
    gap: float  # proven distance of the bill plus the unit prices from their optimum, in money


def best_counts(
    scenario: Scenario,
    windows: Sequence[slice],
    costs: Sequence[float],
    budget: float,
    most: Sequence[int],
    unit_prices: Sequence[float] | None = None,
) -> Portfolio:
    """The counts that minimise the bill plus `unit_prices @ counts`, with `costs @ counts <= budget`.

    `scenario.fleet` holds one unit of each kind, and kind k has from 0 to `most[k]` of them, run as one.
    `costs` are capital costs by unit, and `budget` may be infinite. Among equally good portfolios, the one
    with the least capital is taken. To maximise NPV, set each unit price to the present value of what a unit
    costs, divided by the present value of saving 1 in every span as long as the windows.

    `windows` are the steps of the solves that the horizon would make: consecutive, and covering whole months
    of the timeline together. Each starts at the initial charge and ends as `end_charge` says. Nothing was run
    before the first. The bill is then the one that solving the chosen portfolio window by window gives.

    Raises Unstated where that cannot be stated, and Infeasible if no portfolio keeps the limits. Each month
    of each portfolio that is tried has `solver_seconds`.
    """
    capital = np.array(costs, dtype=float)
    prices = np.zeros(len(capital)) if unit_prices is None else np.array(unit_prices, dtype=float)
    _check_offer(len(scenario.fleet), capital, budget, most, prices)
    if feature := feature_against(scenario, Trait.COUNTS):
        raise Unstated(f"{feature.words} (see {', '.join(feature.keys.split())})")
    _check_windows(scenario, windows)
    most = most_affordable(capital, budget, most)  # lower counts give tighter big-M rows
    offers = affordable(capital, budget, most)
    stretches = [Stretch(scenario, own, most) for own in _apart(scenario, windows)]
    counts = _Counts(stretches, offers, offers @ prices)
    minimise(counts, counts.visit(len(offers) - 1))
    totals, chosen, gaps = counts.totals(), counts.chosen, counts.gaps
    gap = float(totals[chosen] - (totals - gaps).min()) if gaps.any() else 0.0
    return Portfolio(tuple(offers[chosen].tolist()), float(counts.bills[:, chosen].sum()), gap)


class _Counts:
    """The bill of each stretch for each offer: exact where it is `known`, and else the highest plane."""

    def __init__(self, stretches: list[Stretch], offers: Ints, paid: Floats) -> None:
        self.stretches, self.offers, self.paid, self.chosen = stretches, offers, paid, 0
        self.bills, self.gaps = np.full((len(stretches), len(offers)), -np.inf), np.zeros(len(offers))
        self.known, self.relaxed = np.zeros(self.bills.shape, bool), np.zeros(len(offers), bool)

    def totals(self) -> Floats:
        return self.bills.sum(axis=0) + self.paid

    def visit(self, point: int) -> float:
        """The first visit to an offer solves its relaxation, and a second one the whole problem."""
        bills, known, offer = self.bills, self.known, self.offers[point]
        try:
            for row in np.flatnonzero(~known[:, point]):
                if self.relaxed[point]:
                    bills[row, point], gap = self.stretches[row].solve(offer)
                    known[row, point], self.gaps[point] = True, self.gaps[point] + gap
                else:
                    bill, slopes, exact = self.stretches[row].relax(offer)
                    plane = bill + (self.offers - offer) @ slopes
                    bills[row] = np.where(known[row], bills[row], np.maximum(bills[row], plane))
                    known[row, point] = exact
        except Infeasible:
            bills[:, point], known[:, point] = np.inf, True
        self.relaxed[point] = True
        return float(self.totals()[point]) if known[:, point].all() else np.inf

    def lowest(self) -> tuple[float, int | None]:
        totals = self.totals()
        if (least := totals.min()) == np.inf:
            raise Infeasible
        # The offers rise in capital. Until a plane bounds them, the largest is the likeliest to be feasible.
        if least == -np.inf:
            self.chosen = int(np.flatnonzero(totals == least)[-1])
        else:
            self.chosen = int(np.argmax(totals <= least + 1e-7 + TOLERANCE * abs(least)))
        return least, None if self.known[:, self.chosen].all() else self.chosen

    def tolerance(self) -> float:
        """No gap ends the search, since an offer that ties with the best may need less capital."""
        return -np.inf


def _apart(scenario: Scenario, windows: Sequence[slice]) -> list[list[slice]]:
    """The windows by the month in which they begin."""
    edges = scenario.connection.timeline.month_edges
    return [
        list(own) for _, own in groupby(windows, lambda each: np.searchsorted(edges, each.start, "right"))
    ]


def _check_offer(kinds: int, capital: Floats, budget: float, most: Sequence[int], prices: Floats) -> None:
    if not 0 < kinds == len(capital) == len(most) == len(prices):
        raise InputError("A portfolio needs at least one kind, and a cost and a largest count for each.")
    if not (np.isfinite(capital).all() and (capital >= 0).all() and np.isfinite(prices).all()):
        raise InputError(
            "A battery of the portfolio has no usable cost. Give it cost_fixed, cost_per_kwh or cost_per_kva."
        )
    if not budget >= 0 or min(most) < 0:
        raise InputError(f"The budget is {budget:g} and the largest counts are {list(most)}. Use 0 or more.")


def _check_windows(scenario: Scenario, windows: Sequence[slice]) -> None:
    """A month's windows are solved at once, so no window may depend on what an earlier one did."""
    rates, month_edges = scenario.connection.rates, set(scenario.connection.timeline.month_edges)
    consecutive = windows and all(before.stop == after.start for before, after in pairwise(windows))
    if not (consecutive and {windows[0].start, windows[-1].stop} <= month_edges):
        raise InputError("The windows of a portfolio must follow one another and cover whole months.")
    several = len(windows) > 1
    splits_months = any(window.start not in month_edges for window in windows)
    obstacles = {
        'end_charge = "free"': several and scenario.operation.end_charge == "free",
        "a demand ratchet": several and rates.has_ratchet,
        "a yearly peak": several and rates.has_yearly_peak,
        "a true-up or a yearly minimum": rates.settles_yearly and scenario.operation.horizon != "whole",
        "a demand charge": splits_months and bool(rates.demand),
        "energy tiers": splits_months and bool(rates.energy_tiers),
        "a minimum bill": splits_months and rates.minimum_bill is not None,
    }
    if found := [name for name, present in obstacles.items() if present]:
        raise Unstated(f"each window depends on the others through {' and '.join(found)}")
