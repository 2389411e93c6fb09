"""A project's one loan: a share of the investment in equal payments, or as much as its earnings can cover."""

from math import inf, isnan

from sweep.finance.records import (
    COVER,
    GUARANTEED,
    INCENTIVE,
    INTEREST,
    INVESTMENT,
    LOAN,
    REPLACEMENT,
    SAVING,
    UPKEEP,
    Record,
)
from sweep.model.arrays import Floats
from sweep.solve.kernel.jit import inline, inner


@inline
def is_sized_by_cover(project: Record) -> bool:
    return not (isnan(project.dscr) and isnan(project.contracted_dscr))


@inner
def borrow(project: Record, lines: Floats, last: int) -> None:
    """Write the loan, its interest and each year's cover. What is owed at the project's end is due then."""
    term, rate, investment = min(int(project.debt_years), last), project.debt_rate, -lines[0, INVESTMENT]
    sculpted, level, scale = is_sized_by_cover(project), 0.0, 1.0
    if sculpted:
        most = 0.0
        for year in range(term, 0, -1):
            most = (most + _affordable(project, lines, year)) / (1 + rate)
        ceiling = investment * (1.0 if isnan(project.debt_share) else project.debt_share)
        owed = min(most, max(ceiling, 0.0))
        scale = owed / most if most > 0 else 0.0
    else:
        owed = project.debt_share * investment
        level = owed * (rate / (1 - (1 + rate) ** -project.debt_years) if rate else 1 / project.debt_years)
    lines[0, LOAN] = owed
    for year in range(1, term + 1):
        payment = scale * _affordable(project, lines, year) if sculpted else level
        lines[year, INTEREST] = -owed * rate
        repaid = owed if year == last else payment - owed * rate
        lines[year, LOAN], owed = -repaid, owed - repaid
        # A lender who sizes by cover leaves replacements to the owner.
        earned = _earned(lines, year) + (0.0 if sculpted else lines[year, REPLACEMENT])
        lines[year, COVER] = earned / payment if payment > 0 else inf


@inline
def _earned(lines: Floats, year: int) -> float:
    return lines[year, SAVING] + lines[year, INCENTIVE] + lines[year, UPKEEP]


@inline
def _affordable(project: Record, lines: Floats, year: int) -> float:
    """The payment that a year covers. Its earnings are guaranteed in the proportion of its revenue."""
    earned, revenue = _earned(lines, year), lines[year, SAVING] + lines[year, INCENTIVE]
    if earned <= 0:
        return 0.0
    guaranteed = earned * min(lines[year, GUARANTEED] / revenue, 1.0)
    payment = guaranteed / (project.dscr if isnan(project.contracted_dscr) else project.contracted_dscr)
    return payment if isnan(project.dscr) else payment + (earned - guaranteed) / project.dscr
