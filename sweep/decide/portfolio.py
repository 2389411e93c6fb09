"""The best whole-number portfolio of each case, solved for and not picked from a grid."""

from dataclasses import replace

import numpy as np

from sweep.decide.case import Case, Trial, values_along
from sweep.decide.lockstep import Work, together
from sweep.decide.question import Question
from sweep.decide.ranking import Values
from sweep.decide.search import Found
from sweep.engine.requests import Request
from sweep.finance.currency import require_costs_match
from sweep.finance.projects import calendar_years, projects_of
from sweep.model.errors import InputError
from sweep.model.findings import finding
from sweep.model.timeline import years_in
from sweep.model.words import option
from sweep.study.file.grid import COUNT, values_of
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


def search_counts(case: Case) -> Work[Found]:
    """For each remaining choice, the counts with the lowest bill or the highest NPV within the budget."""
    found = yield from together(
        _best_counts(case, each) for each in values_along(case.stored, case.roles.choices)
    )
    return Found(
        [each for own in found for each in own.designs],
        np.nan,
        tuple(each for own in found for each in own.findings),
    )


def _best_counts(case: Case, choice: Values) -> Work[Found]:
    question, nothing = case.question, choice | dict.fromkeys(case.question.ranges, 0)
    (point,) = case.points(choice | dict.fromkeys(question.ranges, 1))
    months, connection = case.judge.points.own_months(point, case.year), case.study.connection(point)
    if len(months) != np.ptp(months) + 1:
        raise InputError("the best portfolio is solved over consecutive months. Select them without a break.")
    units = [nothing | {key: 1} for key in question.ranges]
    costs = np.array([case.capital_cost(unit) for unit in units])
    if question.rank == "bill" and question.budget == np.inf:
        costs = np.nan_to_num(costs)
    years = float(years_in(connection.timeline.month_hours[months].sum()))
    prices, life_years = _unit_prices(case, units, years) if question.rank == "npv" else (None, np.nan)
    offer = costs.tolist(), question.budget, [int(high) for _, high in question.ranges.values()], prices
    first = int(months.min()) + case.study.first_month(connection.timeline)
    (found,) = yield [Request("counts", point, range(first, first + len(months)), offer)]
    if "infeasible" in found:
        return Found((yield [Trial(case, nothing)]))
    (best,) = yield [Trial(case, choice | dict(zip(question.ranges, found["counts"], strict=True)))]
    doubts = [
        (found["gap"] > 0, finding("portfolio_gap", gap=found["gap"])),
        (
            connection.rates.demand and not case.judge.points.has_even_year(point, case.year),
            finding("portfolio_of_span"),
        ),
        (connection.rates.is_first_year, finding("portfolio_of_first_year")),
        (best.row["life_years"] < life_years, finding("portfolio_wears_out", years=life_years)),
    ]
    return Found([best], np.nan, tuple(each for holds, each in doubts if holds))


def _unit_prices(case: Case, units: list[Values], years: float) -> tuple[list[float], float]:
    """What the bill of the span must fall by to repay one unit of each kind, and their life.

    The NPV is linear in the counts only if every portfolio lasts equally long.
    """
    gains = np.repeat([0.0, 1.0], len(units))
    terms = case.judge.with_assumed_outcomes(
        [Trial(case, each) for each in 2 * units], {"gain": gains, "cycles": 0.0, "baseline_bill": 0.0}
    )
    require_costs_match(terms)
    lives = np.broadcast_to(calendar_years(terms.variables).values, gains.size)
    if not (lives == lives[0]).all():
        raise InputError(
            "the best portfolio by NPV needs one calendar life for all kinds. "
            f"Give {option('years')}, at most the shortest of them, or rank by bill."
        )
    idle, earning = projects_of(terms.drop_vars("reference_bill")).figures()["npv"].values.reshape(2, -1)
    return (-idle / (earning - idle) * years).tolist(), float(lives[0])
