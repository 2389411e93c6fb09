"""What the cash flows of many projects come to: NPV, IRR, payback, debt cover and levelised costs."""

from math import exp, inf, isnan, log, nan
from typing import Any

from sweep.finance.cashflow import (
    CAPACITY,
    CASH_FLOW,
    LOAN,
    REFERENCE_BILL,
    REPLACEMENT,
    SAVING,
    UPKEEP,
    WITHOUT_DEBT,
    Record,
    Schedules,
    Sheet,
    annuity,
    fill_sheet,
)
from sweep.model.arrays import Floats
from sweep.solve.kernel.jit import inline, kernel

# The figures of a project's own cash flows, and those that need the flows of other projects beside it.
GROUPS = (
    (
        "npv",
        "lifetime_saving",
        "cash_payback_years",
        "discounted_payback_years",
        "life_cycle_cost",
        "debt_cover",
        "irr",
    ),
    ("solar_npv", "break_even_per_kwh", "levelised_cost"),
)
IRR_TOLERANCE = 1e-12


@kernel
def find_figures(
    projects: Any, purchases: Any, group: int, schedules: Schedules, sheet: Sheet, out: Floats
) -> None:
    """Write a row of one of GROUPS for each project. `purchases` has its battery and its solar."""
    for index in range(len(projects)):
        project, battery, solar, row = projects[index], purchases[index, 0], purchases[index, 1], out[index]
        if isnan(project.counted_years + project.gain):
            continue
        if group == 1:
            _of_battery(project, battery, solar, schedules, sheet, row)
            continue
        lines = sheet.lines[: fill_sheet(project, battery, solar, schedules, sheet) + 1]
        row[0], row[1] = _present(project, lines, CASH_FLOW), 0.0
        for year in range(len(lines)):
            row[1] += lines[year, SAVING] + lines[year, UPKEEP]
        row[2] = _payback(project, lines, 1.0)
        row[3] = _payback(project, lines, 1 / (1 + project.discount_rate))
        row[4] = _present(project, lines, REFERENCE_BILL) * (1 - project.tax_rate) - row[0]
        row[5], row[6] = _debt_cover(project, lines), _internal_rate(lines)


@inline
def _present(project: Record, lines: Floats, line: int) -> float:
    value, factor = 0.0, 1 / (1 + project.discount_rate)
    for year in range(len(lines) - 1, -1, -1):
        value = value * factor + lines[year, line]
    return value


@inline
def _payback(project: Record, lines: Floats, factor: float) -> float:
    """When the balance without debt first reaches 0, linear within the year; inf if it ends below."""
    balance, worth, found = lines[0, WITHOUT_DEBT], 1.0, 0.0 if lines[0, WITHOUT_DEBT] >= 0 else inf
    for year in range(1, len(lines)):
        worth *= factor
        earned = worth * lines[year, WITHOUT_DEBT]
        if found == inf and balance + earned >= 0:
            found = year - 1 - balance / earned * min(project.counted_years - year + 1, 1.0)
        balance += earned
    return nan if isnan(balance) else found if balance >= 0 else inf


@inline
def _debt_cover(project: Record, lines: Floats) -> float:
    """The least that a year of the loan earns before tax, over the yearly payment."""
    if not lines[0, LOAN] > 0:
        return nan
    least = inf
    for year in range(1, min(int(project.debt_years) + 1, len(lines))):
        least = min(least, lines[year, SAVING] + lines[year, UPKEEP] + lines[year, REPLACEMENT])
    return least / (lines[0, LOAN] * annuity(project))


@inline
def _internal_rate(lines: Floats) -> float:
    """The rate at which the net present value is zero; NaN where there is no single such rate.

    Flows that both lose money in all and end negative have none or two. Any others have a root on the side of
    0 % that their sum gives. Newton's method finds it within a bracket, on the logarithms of the discount
    factor and of the present value, where that is almost a straight line.
    """
    equity = -lines[0, CASH_FLOW]
    repays = _value_and_slope(lines, 1.0)[0] > equity
    if not (equity > 0 and (repays or lines[len(lines) - 1, CASH_FLOW] > 0)):
        return nan
    low, high, factor = 0.0 if repays else 1.0, 1.0 if repays else inf, 1.0
    for _ in range(200):
        value, slope = _value_and_slope(lines, factor)
        if isnan(value):
            break
        low, high = (factor, high) if value <= equity else (low, factor)
        step = factor * exp(log(equity / value) * value / (slope * factor)) if value > 0 else nan
        step = step if low <= step <= high else min((low + high) / 2, 2 * low + 1)
        if abs(step - factor) <= IRR_TOLERANCE * factor:
            return 1 / step - 1
        factor = step
    return nan


@inline
def _value_and_slope(lines: Floats, factor: float) -> tuple[float, float]:
    """Horner's rule for the present value from year 1 on, and for its derivative by the discount factor."""
    value, slope = 0.0, 0.0
    for year in range(len(lines) - 1, 0, -1):
        value += lines[year, CASH_FLOW]
        slope, value = slope * factor + value, value * factor
    return value, slope


@inline
def _of_battery(
    project: Record, battery: Record, solar: Record, schedules: Schedules, sheet: Sheet, row: Floats
) -> None:
    """The NPV without the battery, the battery's break-even price, and its levelised cost."""
    size, cost, row[0] = battery.size, battery.cost, 0.0
    if solar.size > 0:
        battery.size, project.solar_alone = 0.0, size > 0
        row[0] = _npv(project, battery, solar, schedules, sheet)
        battery.size, project.solar_alone = size, 0.0
    if not size > 0:
        return
    # The NPV is linear in the battery's cost.
    battery.cost = 0.0
    free = _npv(project, battery, solar, schedules, sheet)
    battery.cost = 1000 * size
    burden = (free - _npv(project, battery, solar, schedules, sheet)) / (1000 * size)
    battery.cost, row[1] = cost, (free - row[0]) / (burden * size) if burden > 1e-12 else nan
    solar_size, solar.size = solar.size, 0.0
    lines = sheet.lines[: fill_sheet(project, battery, solar, schedules, sheet) + 1]
    solar.size = solar_size
    costs = _present(project, lines, SAVING) - _present(project, lines, WITHOUT_DEBT) / (1 - project.tax_rate)
    kwh = project.throughput_kwh * _present(project, lines, CAPACITY)
    row[2] = costs / kwh if kwh > 0 else nan


@inline
def _npv(project: Record, battery: Record, solar: Record, schedules: Schedules, sheet: Sheet) -> float:
    return _present(
        project, sheet.lines[: fill_sheet(project, battery, solar, schedules, sheet) + 1], CASH_FLOW
    )
