"""The best whole-number portfolio of each case, solved for and not picked from a grid."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from sweep.account.windows import window_edges
from sweep.analysis.currency import require_costs_match
from sweep.analysis.finance.projects import calendar_years, projects_of
from sweep.analysis.size.case import Case, Judged, Values
from sweep.analysis.size.question import Question
from sweep.model.errors import InputError
from sweep.model.scenario import Infeasible
from sweep.solve.program import best_counts
from sweep.study.grid import COUNT, values_of
from sweep.study.study import Study

_USE_GRID = "Leave it out, or sweep count.NAME axes and size from that grid."


def with_all_kinds(study: Study, question: Question) -> Question:
    """The question with a range for every kind; one that it does not name goes up to the grid's most."""
    for key, (low, high) in question.ranges.items():
        if low or not high.is_integer():
            raise InputError(f"the range of {key} must go from 0 to a whole number.")
    obstacles = {
        f"rank = {question.rank}": question.rank not in ("npv", "bill"),
        "worst": bool(question.axes[2]),
        "a limit besides the budget": question.has_limits_besides_budget,
        "a battery that ages, or solar": question.rank == "npv" and (study.ages or "solar" in study.grid),
    }
    if found := [name for name, present in obstacles.items() if present]:
        raise InputError(f"the best portfolio cannot be solved directly with {found[0]}. {_USE_GRID}")
    grid = {key: (0.0, float(max(values_of(study.grid, key)))) for key in study.grid if key.startswith(COUNT)}
    return replace(question, ranges=grid | dict(question.ranges))


def best_portfolio(case: Case, choice: Values, cautions: list[str]) -> Judged:
    """The counts with the lowest bill or the highest NPV within the budget. Adds what qualifies them."""
    question, nothing = case.question, choice | dict.fromkeys(case.question.ranges, 0)
    (point,) = case.points(choice | dict.fromkeys(question.ranges, 1))
    months = case.solver.own_months(point)
    scenario, units = case.study.scenario_at(point), [nothing | {key: 1} for key in question.ranges]
    if len(months) != np.ptp(months) + 1:
        raise InputError("the best portfolio is solved over consecutive months. Select them without a break.")
    edges = window_edges(scenario, range(int(months.min()), int(months.max()) + 1))
    costs = np.array([case.capital_cost(unit) for unit in units])
    if question.rank == "bill" and question.budget == np.inf:
        costs = np.nan_to_num(costs)
    years = case.solver.years(point)
    prices, life_years = _unit_prices(case, units, years) if question.rank == "npv" else (None, np.nan)
    most = [int(high) for _, high in question.ranges.values()]
    windows = [slice(*pair) for pair in pairwise(edges.tolist())]
    try:
        found = best_counts(scenario, windows, costs.tolist(), question.budget, most, prices)
    except Infeasible:
        return case.judge([nothing])[0]
    (best,) = case.judge([choice | dict(zip(question.ranges, found.counts, strict=True))])
    if found.gap > 0:
        cautions.append(
            f"Another portfolio may be up to {found.gap:.4g} better over the span. Raise solver_seconds."
        )
    if scenario.connection.rates.demand and not case.solver.has_even_year(point):
        cautions.append(
            "The portfolio is the best for the span's own bill, in which demand charges weigh otherwise "
            "than in a year."
        )
    if scenario.connection.rates.is_first_year:
        cautions.append(
            "The portfolio is the best for the first year's bill. Under a ratchet, set ratchet_wraps."
        )
    if best.row["life_years"] < life_years:
        cautions.append(
            f"The portfolio was chosen for a life of {life_years:g} years, but its cycles end it sooner, so "
            "another may be better. Give fewer years, or size from a grid of counts."
        )
    return best


def _unit_prices(case: Case, units: list[Values], years: float) -> tuple[list[float], float]:
    """What the bill of the span must fall by to repay one unit of each kind, and their life.

    The NPV is linear in the counts only if every portfolio lasts equally long.
    """
    gains = np.repeat([0.0, 1.0], len(units))
    terms = case.supposed(2 * units, {"gain": gains, "cycles": 0.0, "baseline_bill": 0.0})
    require_costs_match(terms)
    lives = np.broadcast_to(calendar_years(terms.variables).values, gains.size)
    if not (lives == lives[0]).all():
        raise InputError(
            "the best portfolio by NPV needs one calendar life for all kinds. Give years (--years), at most "
            "the shortest of them, or rank by bill."
        )
    idle, earning = projects_of(terms.drop_vars("reference_bill")).figures()["npv"].values.reshape(2, -1)
    return (-idle / (earning - idle) * years).tolist(), float(lives[0])
