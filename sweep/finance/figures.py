"""What the cash flows of many projects come to: NPV, IRR, payback, debt cover and levelised costs."""

from math import exp, inf, isnan, log, nan

from sweep.finance.cashflow import fill_sheet, first_saving
from sweep.finance.lives import set_years
from sweep.finance.loan import is_sized_by_cover
from sweep.finance.records import (
    BACKUP,
    BESIDE_BATTERIES,
    CASH_FLOW,
    COVER,
    INCENTIVE,
    LOAN,
    REFERENCE_BILL,
    SAVING,
    SWITCH,
    THROUGHPUT,
    UPKEEP,
    WITHOUT_DEBT,
    Record,
    Records,
    Schedules,
    Sheet,
)
from sweep.model.arrays import Floats
from sweep.solve.kernel.jit import inline, inner, kernel

# The figures of a project's own cash flows, and those that need the flows of other projects beside it. In a
# portfolio, the life of each kind follows the first group.
GROUPS = (
    (
        *("saving", "life_years", "counted_years", "npv", "lifetime_saving", "cash_payback_years"),
        *("discounted_payback_years", "life_cycle_cost", "debt", "debt_cover", "irr", "project_irr"),
        *("switch_npv", "lowest_capacity"),
    ),
    ("solar_npv", "break_even_per_kwh", "levelised_cost"),
)
_OWN_FIGURES = len(GROUPS[0])
IRR_TOLERANCE = 1e-12


@kernel
def find_figures(
    projects: Records,
    all_assets: Records,
    all_years: Records,
    draws: Floats,
    group: int,
    schedules: Schedules,
    sheet: Sheet,
    out: Floats,
) -> None:
    """Write one of GROUPS for each project in each of `draws`, which count from the project's own draw."""
    for index in range(len(projects)):
        project, assets, years = projects[index], all_assets[index], all_years[index]
        for draw in range(len(draws)):
            row = out[index, draw]
            row[:] = nan
            set_years(project, assets, years, sheet, project.draw + draws[draw])
            if group == 0:
                _without_flows(project, assets, years, sheet, row)
            if isnan(project.counted_years + years[0, 0].gain):
                continue
            if group == 0:
                _of_flows(
                    project, sheet.lines[: fill_sheet(project, assets, years, schedules, sheet) + 1], row
                )
                row[13] = _lowest_capacity(assets)
            else:
                _of_batteries(project, assets, years, schedules, sheet, row)


@inline
def _without_flows(project: Record, assets: Records, years: Records, sheet: Sheet, row: Floats) -> None:
    row[0], row[2], shortest = first_saving(project, assets, years, sheet), project.counted_years, inf
    for kind in range(len(assets) - BESIDE_BATTERIES):
        if assets[kind].size > 0:
            shortest = min(shortest, assets[kind].life_years) + 0 * assets[kind].life_years
            if len(assets) > 1 + BESIDE_BATTERIES:
                row[_OWN_FIGURES + kind] = assets[kind].life_years
    row[1] = assets[0].life_years if shortest == inf else shortest


@inline
def _lowest_capacity(assets: Records) -> float:
    """The share of the batteries' rated energy that is left when each kind is at its oldest."""
    rated_kwh, left_kwh = 0.0, 0.0
    for kind in range(len(assets) - BESIDE_BATTERIES):
        rated_kwh, left_kwh = (
            rated_kwh + assets[kind].size,
            left_kwh + assets[kind].size * assets[kind].lowest,
        )
    return left_kwh / rated_kwh if rated_kwh else 1.0


@inline
def _of_flows(project: Record, lines: Floats, row: Floats) -> None:
    earned, cover = 0.0, inf
    for year in range(1, len(lines)):
        earned += lines[year, SAVING] + lines[year, INCENTIVE] + lines[year, BACKUP] + lines[year, UPKEEP]
    row[3], row[4] = _present(project, lines, CASH_FLOW), earned
    row[5], row[6] = _payback(project, lines, 1.0), _payback(project, lines, 1 / (1 + project.discount_rate))
    row[7] = _present(project, lines, REFERENCE_BILL) * (1 - project.tax_rate) - row[3]
    row[8], row[10] = lines[0, LOAN] + 0 * row[3], _internal_rate(lines, CASH_FLOW)
    row[11] = _internal_rate(lines, WITHOUT_DEBT) if lines[0, LOAN] else row[10]
    row[12] = _present(project, lines, SWITCH) * (1 - project.tax_rate)
    if lines[0, LOAN] > 0:
        for year in range(1, min(int(project.debt_years) + 1, len(lines))):
            cover = min(cover, lines[year, COVER])
        row[9] = cover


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


@inner
def _internal_rate(lines: Floats, line: int) -> float:
    """The rate at which the net present value is zero; NaN where there is no single such rate.

    Flows that both lose money in all and end negative have none or two. Any others have a root on the side of
    0 % that their sum gives. Newton's method finds it within a bracket, on the logarithms of the discount
    factor and of the present value, where that is almost a straight line.
    """
    equity = -lines[0, line]
    repays = _value_and_slope(lines, line, 1.0)[0] > equity
    if not (equity > 0 and (repays or lines[len(lines) - 1, line] > 0)):
        return nan
    low, high, factor = 0.0 if repays else 1.0, 1.0 if repays else inf, 1.0
    for _ in range(200):
        value, slope = _value_and_slope(lines, line, factor)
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
def _value_and_slope(lines: Floats, line: int, factor: float) -> tuple[float, float]:
    """Horner's rule for the present value from year 1 on, and for its derivative by the discount factor."""
    value, slope = 0.0, 0.0
    for year in range(len(lines) - 1, 0, -1):
        value += lines[year, line]
        slope, value = slope * factor + value, value * factor
    return value, slope


@inner
def _of_batteries(
    project: Record, assets: Records, years: Records, schedules: Schedules, sheet: Sheet, row: Floats
) -> None:
    """The NPV without the batteries, their break-even price, and their levelised cost."""
    kinds, solar, rated_kwh, row[0] = (
        len(assets) - BESIDE_BATTERIES,
        assets[len(assets) - BESIDE_BATTERIES],
        0.0,
        0.0,
    )
    for kind in range(kinds):
        rated_kwh, assets[kind].size = rated_kwh + assets[kind].size, -assets[kind].size
    generator = assets[kinds + 1]
    if solar.size > 0 or generator.size > 0 or project.has_current_bill:
        row[0] = _npv(project, assets, years, schedules, sheet)
    for kind in range(kinds):
        assets[kind].size = -assets[kind].size
    if not rated_kwh > 0:
        return
    row[1] = _break_even(project, assets, years, schedules, sheet, rated_kwh, row[0]) / rated_kwh
    solar.size, generator.size = -solar.size, -generator.size
    lines = sheet.lines[: fill_sheet(project, assets, years, schedules, sheet) + 1]
    solar.size, generator.size = -solar.size, -generator.size
    earned = _present(project, lines, SAVING) + _present(project, lines, INCENTIVE)
    earned += _present(project, lines, BACKUP)
    costs = earned - _present(project, lines, WITHOUT_DEBT) / (1 - project.tax_rate)
    kwh = _present(project, lines, THROUGHPUT)
    row[2] = costs / kwh if kwh > 0 else nan


@inline
def _break_even(
    project: Record,
    assets: Records,
    years: Records,
    schedules: Schedules,
    sheet: Sheet,
    rated_kwh: float,
    without: float,
) -> float:
    """The cost of the batteries at which the NPV is that without them. The kinds keep their shares of it.

    The NPV is linear in that cost, so the first secant finds it, unless a loan is sized by cover.
    """
    kinds, stated, found = len(assets) - BESIDE_BATTERIES, 0.0, nan
    for kind in range(kinds):
        assets[kind].stated_cost = assets[kind].cost
        stated += assets[kind].cost if assets[kind].size > 0 else 0.0
    cost, earlier_cost, earlier_npv = 0.0, nan, nan
    for step in range(30 if is_sized_by_cover(project) else 2):
        for kind in range(kinds):
            own = assets[kind]
            own.cost = cost * (own.stated_cost / stated if stated > 0 else own.size / rated_kwh)
        npv = _npv(project, assets, years, schedules, sheet) - without
        burden = (earlier_npv - npv) / (cost - earlier_cost)
        found = 1000 * rated_kwh if step == 0 else cost + npv / burden if burden > 1e-12 else nan
        if not abs(found - cost) > 1e-9 * abs(cost):
            break
        cost, earlier_cost, earlier_npv = found, cost, npv
    for kind in range(kinds):
        assets[kind].cost = assets[kind].stated_cost
    return found


@inline
def _npv(project: Record, assets: Records, years: Records, schedules: Schedules, sheet: Sheet) -> float:
    return _present(
        project, sheet.lines[: fill_sheet(project, assets, years, schedules, sheet) + 1], CASH_FLOW
    )
