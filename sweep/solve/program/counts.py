"""The best whole-number portfolio under a budget, by cutting planes over the counts.

With the counts as variables that scale the limits, the linear relaxation's cost is convex in them. Solving it
for one portfolio gives a plane under the bill of every other, for each stretch of time that stands alone. The
portfolio that the planes rate best is solved next, until that is one whose bill is known.
"""

from collections.abc import Sequence
from itertools import groupby, pairwise
from math import prod
from time import monotonic
from typing import NamedTuple

import cvxpy as cp
import numpy as np
from highspy import HighsBasis

from sweep.model.arrays import Floats, Ints
from sweep.model.errors import InputError
from sweep.model.scenario import Infeasible, Scenario, Window
from sweep.solve.program.compiled import compile_program
from sweep.solve.program.highs import TOLERANCE, Solver
from sweep.solve.program.statement import Statement
from sweep.solve.program.task import Sizing, Task

MOST_PORTFOLIOS = 2_000_000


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

    Raises InputError where that cannot be stated, and Infeasible if no portfolio keeps the limits. Each month
    of each portfolio that is tried has `solver_seconds`.
    """
    capital = np.array(costs, dtype=float)
    prices = np.zeros(len(capital)) if unit_prices is None else np.array(unit_prices, dtype=float)
    _check_offer(len(scenario.fleet), capital, budget, most, prices)
    _check_operation(scenario)
    _check_windows(scenario, windows)
    most = _affordable(capital, budget, most)
    offers = _offers(capital, budget, most)
    stretches = [_Stretch(scenario, own, most) for own in _apart(scenario, windows)]
    bills, gaps = np.full((len(stretches), len(offers)), -np.inf), np.zeros(len(offers))
    known, relaxed = np.zeros(bills.shape, dtype=bool), np.zeros(len(offers), dtype=bool)
    paid, chosen = offers @ prices, len(offers) - 1
    while not known[:, chosen].all():
        try:
            for row in np.flatnonzero(~known[:, chosen]):
                if relaxed[chosen]:
                    bills[row, chosen], gap = stretches[row].solve(offers[chosen])
                    known[row, chosen], gaps[chosen] = True, gaps[chosen] + gap
                else:
                    bill, slopes, exact = stretches[row].relax(offers[chosen])
                    plane = bill + (offers - offers[chosen]) @ slopes
                    bills[row] = np.where(known[row], bills[row], np.maximum(bills[row], plane))
                    known[row, chosen] = exact
        except Infeasible:
            bills[:, chosen], known[:, chosen] = np.inf, True
        relaxed[chosen], totals = True, bills.sum(axis=0) + paid
        if (least := totals.min()) == np.inf:
            raise Infeasible
        # The offers rise in capital. Until a plane bounds them, the largest is the likeliest to be feasible.
        near = np.flatnonzero(
            totals <= (least if least == -np.inf else least + 1e-7 + TOLERANCE * abs(least))
        )
        chosen = int(near[-1] if least == -np.inf else near[0])
    gap = float(totals[chosen] - (totals - gaps).min()) if gaps.any() else 0.0
    return Portfolio(tuple(offers[chosen].tolist()), float(bills[:, chosen].sum()), gap)


class _Stretch:
    """Windows whose bill depends on no others."""

    def __init__(self, scenario: Scenario, windows: Sequence[slice], most: tuple[int, ...]) -> None:
        self.scenario, self.windows = scenario, windows
        task = _task(scenario, windows, most)
        self.counts = cp.Variable(len(most), bounds=[np.zeros(len(most)), np.array(most)])
        self.statement = Statement(task, np.zeros(task.size, dtype=bool), counts=self.counts)
        self.compiled = compile_program(self.statement.program, self.statement.cost)
        self._basis: HighsBasis | None = None

    def relax(self, counts: Ints) -> tuple[float, Floats, bool]:
        """The relaxation's cost at these counts, its slope in each, and whether it is the true bill."""
        compiled, columns = self.compiled, self.compiled.columns[self.counts]
        low, high = compiled.low.copy(), compiled.high.copy()
        low[columns] = high[columns] = counts
        solver = Solver(compiled._replace(whole=compiled.whole[:0], low=low, high=high))
        if self._basis:  # only bounds have changed, so it is still dual feasible
            solver.start_from(self._basis)
        solver.minimise(self.scenario.operation.solver_seconds)
        self._basis = solver.basis
        exact = not (len(compiled.whole) or self.statement.faults().any())
        return float(self.statement.cost.value), solver.slopes(columns), exact

    def solve(self, counts: Ints) -> tuple[float, float]:
        """The bill at these counts, and its gap."""
        task = _task(self.scenario, self.windows, tuple(counts.tolist()))
        strict = np.zeros(task.size, dtype=bool)
        deadline = monotonic() + self.scenario.operation.solver_seconds
        while True:
            statement = Statement(task, strict, counts=cp.Variable(len(counts), bounds=[counts, counts]))
            solver = Solver(compile_program(statement.program, statement.cost))
            gap = solver.minimise(deadline - monotonic())
            solver.refine(statement.tie_breakers()[:1])
            faults = statement.faults() & ~strict
            if not faults.any():
                return float(statement.cost.value), gap
            strict |= faults


def _apart(scenario: Scenario, windows: Sequence[slice]) -> list[list[slice]]:
    """The windows by the month in which they begin."""
    edges = scenario.connection.timeline.month_edges
    return [
        list(own) for _, own in groupby(windows, lambda each: np.searchsorted(edges, each.start, "right"))
    ]


def _offers(capital: Floats, budget: float, most: tuple[int, ...]) -> Ints:
    """Every portfolio within the budget, by rising capital. Rating one on the planes is all but free."""
    if (count := prod(each + 1 for each in most)) > MOST_PORTFOLIOS:
        raise InputError(
            f"The counts allow {count:,} portfolios, and the limit is {MOST_PORTFOLIOS:,}. Narrow their "
            "ranges, or give a budget."
        )
    offers = np.indices([each + 1 for each in most]).reshape(len(most), -1).T
    offers = offers[offers @ capital <= budget * (1 + 1e-12)]
    return offers[np.lexsort((offers.sum(axis=1), offers @ capital))]


def _affordable(capital: Floats, budget: float, most: Sequence[int]) -> tuple[int, ...]:
    """Lower counts give tighter big-M rows."""
    return tuple(
        int(min(count, budget / cost + TOLERANCE if cost else count))
        for count, cost in zip(most, capital, strict=True)
    )


def _task(scenario: Scenario, windows: Sequence[slice], most: tuple[int, ...]) -> Task:
    """Windows that each end where they began are independent, so they chain into one."""
    first, steps = windows[0].start, scenario.connection.timeline.steps
    returning = scenario.operation.end_charge == "initial"
    returns = tuple(window.stop - 1 - first for window in windows) if returning else ()
    start_kwh = tuple(storage.initial_kwh for storage in scenario.fleet)
    chained = Window(slice(first, windows[-1].stop), start_kwh, None, np.zeros(steps))
    return Task(scenario, chained, sizing=Sizing(most, returns))


def _check_offer(kinds: int, capital: Floats, budget: float, most: Sequence[int], prices: Floats) -> None:
    if not 0 < kinds == len(capital) == len(most) == len(prices):
        raise InputError("A portfolio needs at least one kind, and a cost and a largest count for each.")
    if not (np.isfinite(capital).all() and (capital >= 0).all() and np.isfinite(prices).all()):
        raise InputError(
            "A battery of the portfolio has no usable cost. Give it cost_fixed, cost_per_kwh or cost_per_kva."
        )
    if not budget >= 0 or min(most) < 0:
        raise InputError(f"The budget is {budget:g} and the largest counts are {list(most)}. Use 0 or more.")


def _check_operation(scenario: Scenario) -> None:
    """The counts are ranked by the bill, so the schedule must be the one that minimises the bill."""
    operation, connection = scenario.operation, scenario.connection
    _refuse(
        {
            f'control = "{operation.control}"': operation.control != "foresight",
            f'objective = "{operation.objective}"': operation.objective != "all",
            'pf_mode = "sequential"': operation.pf_mode == "sequential"
            and connection.rates.limits_power_factor,
            "friction below 1": operation.friction < 1,
            "wear_per_kwh": operation.wear_per_kwh > 0,
            "max_cycles": operation.max_cycles is not None,
            "a cycle_budget": operation.cycle_budget is not None,
            "converter_wear": any(storage.converter_wear for storage in scenario.fleet),
            "a backup reward": bool(connection.backup_reward.any()),
        },
        "the batteries are then not run for the least bill. Leave it out",
    )
    _refuse(
        {
            "day_ahead": connection.day_ahead is not None,
            "a capacity payment": connection.capacity is not None,
        },
        "its revenue is not part of the one program. Leave it out",
    )


def _check_windows(scenario: Scenario, windows: Sequence[slice]) -> None:
    """A month's windows are solved at once, so no window may depend on what an earlier one did."""
    rates, month_edges = scenario.connection.rates, set(scenario.connection.timeline.month_edges)
    consecutive = windows and all(before.stop == after.start for before, after in pairwise(windows))
    if not (consecutive and {windows[0].start, windows[-1].stop} <= month_edges):
        raise InputError("The windows of a portfolio must follow one another and cover whole months.")
    if any(group.prorated for group in rates.energy_tiers):
        _refuse({"prorated tiers": True}, "their cost has no planes. Leave them out")
    several = len(windows) > 1
    splits_months = any(window.start not in month_edges for window in windows)
    _refuse(
        {
            'end_charge = "free"': several and scenario.operation.end_charge == "free",
            "a demand ratchet": several and rates.has_ratchet,
            "a yearly peak": several and rates.has_yearly_peak,
            "a true-up or a yearly minimum": rates.settles_yearly and scenario.operation.horizon != "whole",
            "a demand charge": splits_months and bool(rates.demand),
            "energy tiers": splits_months and bool(rates.energy_tiers),
            "a minimum bill": splits_months and rates.minimum_bill is not None,
        },
        'each window then depends on the others without seeing them. Use horizon = "whole"',
    )


def _refuse(obstacles: dict[str, bool], reason_and_remedy: str) -> None:
    if found := [name for name, present in obstacles.items() if present]:
        raise InputError(
            f"The best portfolio cannot be solved directly with {' and '.join(found)}: {reason_and_remedy}, "
            "or sweep count.NAME axes and pick the best of the grid."
        )
