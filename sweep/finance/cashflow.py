"""The one cash-flow model: a project's money by year, line by line. Every financial figure comes from it.

Money is nominal. The purchase is in year 0, and all else falls at the end of its year; a last year that the
project covers in part brings that part of its savings and upkeep. The conventions are SAM's.

A project is a record of PROJECT with two of PURCHASE, its battery and its solar. `Schedules` holds what
varies by year, and records name its rows.
"""

from math import ceil, inf, isnan
from typing import Any, NamedTuple

import numpy as np

from sweep.model.arguments import LONGEST_YEARS
from sweep.model.arrays import Flags, Floats
from sweep.model.states import CAPACITIES, SUNS
from sweep.solve.kernel.jit import inline, kernel

Record = Any

_OF_PURCHASE = (
    "size",  # 0 where nothing is bought
    "cost",
    "rebate",
    "upkeep_share",  # of the cost, each year
    "upkeep_amount",  # each year, on top of that
    "tax_credit",
    "bonus",
    "depreciation",  # a row of `Schedules.depreciation`
    "life_years",
    "renewed",  # 1 if it is bought again at each end of its life
    "replace_year",  # NaN unless it is replaced once, then
    "replace_cost",  # NaN for the first cost
)
ASSUMED = (
    *("discount_rate", "escalation", "upkeep_escalation", "escalate_first_year", "derating", "fade"),
    *("subsidy", "tax_rate", "salvage", "debt_share", "debt_rate", "debt_years", "project_years"),
)
_OF_PROJECT = (
    "counted_years",
    *("gain", "solar_gain"),  # in the first year
    "solar_alone",  # 1 while a project is valued without its battery
    *("reference_bill", "later_reference_bill", "baseline_bill", "later_baseline_bill"),
    *("cycles", "throughput_kwh", "degradation", "top_up_cost"),
    "ageing",  # a row of the losses in `Schedules`; 0 has none
    "top_ups",  # a row of `Schedules.top_ups`; 0 has none
    *ASSUMED,
)
PURCHASE = np.dtype([(name, np.float64) for name in _OF_PURCHASE])
_BY_STATE = "later_gains", np.float64, (len(SUNS), len(CAPACITIES))
PROJECT = np.dtype([*((name, np.float64) for name in _OF_PROJECT), _BY_STATE])

# Money that comes in is positive, and money that goes out negative. The last four are no cash.
LINES = (
    *("investment", "saving", "upkeep", "replacement", "salvage", "tax_credit", "loan", "interest", "tax"),
    *("cash_flow", "without_debt", "depreciation", "capacity", "reference_bill"),
)
INVESTMENT, SAVING, UPKEEP, REPLACEMENT, SALVAGE, CREDIT, LOAN, INTEREST, TAX = range(9)
CASH_FLOW, WITHOUT_DEBT, DEPRECIATION, CAPACITY, REFERENCE_BILL = range(9, len(LINES))
YEARS = LONGEST_YEARS + 2
_INSTANT = 1e-9  # years


class Schedules(NamedTuple):
    """Rows by whole years. The losses are those of `model.ageing.Losses`."""

    depreciation: Floats  # from year 1
    loss_by_time: Floats
    loss_by_cycles: Floats
    cycle_exponent: Floats  # one number a row
    top_ups: Flags


class Sheet(NamedTuple):
    """What `fill_sheet` writes to."""

    lines: Floats  # years by LINES
    added_in: Floats  # the battery's modules: when each batch was installed,
    added: Floats  # and its share of the rated energy


def new_sheet() -> Sheet:
    """Room for the longest project."""
    return Sheet(np.zeros((YEARS, len(LINES))), np.zeros(YEARS), np.zeros(YEARS))


@kernel
def fill_sheet(project: Record, battery: Record, solar: Record, schedules: Schedules, sheet: Sheet) -> int:
    """Write the project's lines from year 0, and return its last year."""
    lines, last = sheet.lines, max(ceil(project.counted_years - _INSTANT), 1)
    for year in range(last + 1):
        for line in range(len(LINES)):
            lines[year, line] = 0.0
    if battery.size > 0:
        _buy(project, battery, schedules, lines, last)
    if solar.size > 0:
        _buy(project, solar, schedules, lines, last)
    _operate(project, battery, solar, schedules, sheet, last)
    if project.debt_share > 0:
        _borrow(project, lines, last)
    for year in range(last + 1):
        own = lines[year]
        income = own[SAVING] + own[UPKEEP] + own[REPLACEMENT] + own[SALVAGE]
        tax = -project.tax_rate * (income - own[DEPRECIATION])
        own[TAX] = tax - project.tax_rate * own[INTEREST]
        own[WITHOUT_DEBT] = own[INVESTMENT] + income + own[CREDIT] + tax
        own[CASH_FLOW] = own[WITHOUT_DEBT] + own[LOAN] + own[INTEREST] * (1 - project.tax_rate)
    return last


@inline
def _buy(project: Record, purchase: Record, schedules: Schedules, lines: Floats, last: int) -> None:
    """The first cost, and what tax and salvage give back. A subsidy is no part of the owner's cost."""
    own_cost = purchase.cost * (1 - project.subsidy)
    lines[0, INVESTMENT] -= _paid(project, purchase)
    lines[1, CREDIT] += purchase.tax_credit * own_cost
    basis = own_cost * (1 - purchase.tax_credit / 2)
    shares = schedules.depreciation[int(purchase.depreciation)]
    lines[1, DEPRECIATION] += basis * purchase.bonus
    for year in range(1, last + 1 if purchase.depreciation else 1):
        lines[year, DEPRECIATION] += basis * (1 - purchase.bonus) * shares[year - 1]
    lines[last, SALVAGE] += project.salvage * purchase.cost
    if purchase.renewed and isnan(purchase.replace_year):
        units = ceil(project.counted_years / purchase.life_years - _INSTANT)
        price = _paid(project, purchase) if units == 1 else _price_again(purchase)
        lines[last, SALVAGE] += price * (units - project.counted_years / purchase.life_years)
        for unit in range(1, units):
            lines[ceil(unit * purchase.life_years - _INSTANT), REPLACEMENT] -= price
    elif purchase.replace_year < project.counted_years:
        lines[int(purchase.replace_year), REPLACEMENT] -= _price_again(purchase)


@inline
def _paid(project: Record, purchase: Record) -> float:
    return purchase.cost * (1 - project.subsidy) - purchase.rebate


@inline
def _price_again(purchase: Record) -> float:
    return purchase.cost if isnan(purchase.replace_cost) else purchase.replace_cost


@inline
def _service(project: Record, purchase: Record, time: float) -> tuple[float, float]:
    """The start and the end of the unit that runs just after this time; NaN and inf if none runs."""
    since, until = 0.0, purchase.life_years
    if purchase.size == 0:
        return np.nan, inf
    if not isnan(purchase.replace_year):
        since, until = 0.0, purchase.replace_year
        if time + _INSTANT >= until:
            since, until = until, until + purchase.life_years if isnan(project.project_years) else inf
    elif purchase.renewed:
        since = purchase.life_years * int((time + _INSTANT) / purchase.life_years)
        until = since + purchase.life_years
    return (since, until) if time + _INSTANT < until else (np.nan, inf)


@inline
def _operate(
    project: Record, battery: Record, solar: Record, schedules: Schedules, sheet: Sheet, last: int
) -> None:
    """Savings, upkeep and top-ups. A year is cut where a unit ends."""
    lines, installed, batches = sheet.lines, -1.0, 0
    prices = 1 + project.escalation * project.escalate_first_year
    costs = 1 + project.upkeep_escalation * project.escalate_first_year
    pace = (project.cycles / 1000) ** schedules.cycle_exponent[int(project.ageing)] if project.ageing else 0.0
    for year in range(1, last + 1):
        time, end, first = year - 1.0, min(float(year), project.counted_years), year == 1
        reference = project.reference_bill if first else project.later_reference_bill
        tariff_saving = reference - (project.baseline_bill if first else project.later_baseline_bill)
        lines[year, REFERENCE_BILL] = reference * prices * (end - time)
        while time + _INSTANT < end:
            since, until = _service(project, battery, time)
            solar_since, solar_until = _service(project, solar, time)
            stop, capacity, upkeep, sun = min(end, until, solar_until), np.nan, 0.0, 1.0
            if not isnan(solar_since):
                upkeep, sun = _upkeep(solar), (1 - project.degradation) ** int(time - solar_since + _INSTANT)
            if not isnan(since):
                if since != installed:
                    installed, batches, sheet.added_in[0], sheet.added[0] = since, 1, since, 1.0
                capacity, upkeep = 1.0, upkeep + _upkeep(battery)
                if project.ageing:
                    capacity = _capacity(project, schedules, sheet, batches, pace, time) / 2
                    capacity += _capacity(project, schedules, sheet, batches, pace, stop) / 2
                elif project.fade:
                    capacity = (1 - project.fade) ** int(time - since + _INSTANT)
                lines[year, CAPACITY] += capacity * (stop - time)
            saving = tariff_saving + _gain(project, battery, first, capacity, sun)
            lines[year, SAVING] += saving * prices * (stop - time)
            lines[year, UPKEEP] -= upkeep * costs * (stop - time)
            goes_on = not isnan(since) and stop == year < min(until, project.counted_years)
            if goes_on and schedules.top_ups[int(project.top_ups), year] and project.ageing:
                missing = 1 - _capacity(project, schedules, sheet, batches, pace, stop)
                sheet.added_in[batches], sheet.added[batches], batches = stop, missing, batches + 1
                lines[year, REPLACEMENT] -= missing * project.top_up_cost
            time = stop
        prices, costs = prices * (1 + project.escalation), costs * (1 + project.upkeep_escalation)


@inline
def _upkeep(purchase: Record) -> float:
    """Without upkeep, an unknown cost does no harm."""
    return purchase.upkeep_amount + (purchase.upkeep_share * purchase.cost if purchase.upkeep_share else 0.0)


@inline
def _capacity(
    project: Record, schedules: Schedules, sheet: Sheet, batches: int, pace: float, time: float
) -> float:
    """The share of the rated energy that is left. Each batch of modules ages from its own start."""
    by_time = schedules.loss_by_time[int(project.ageing)]
    by_cycles = schedules.loss_by_cycles[int(project.ageing)]
    capacity = 0.0
    for batch in range(batches):
        age = max(time - sheet.added_in[batch], 0.0)
        whole = int(age)
        before = by_time[whole] + pace * by_cycles[whole]
        after = by_time[whole + 1] + pace * by_cycles[whole + 1]
        capacity += sheet.added[batch] * max(1 - before - (after - before) * (age - whole), 0.0)
    return capacity


@inline
def _gain(project: Record, battery: Record, first: bool, capacity: float, sun: float) -> float:
    """A year's gain at these shares of capacity and solar output. With no battery, `capacity` is NaN."""
    aged = capacity if project.ageing and not isnan(capacity) else 1.0
    gains, alone = project.later_gains, len(CAPACITIES) - 1
    both, of_solar = _at_capacity(project, 0, aged), gains[0, alone]
    if sun < 1:
        lost = (1 - sun) / (1 - SUNS[1])
        both += lost * (_at_capacity(project, 1, aged) - both)
        of_solar += lost * (gains[1, alone] - of_solar)
    if first:
        both += project.gain - gains[0, 0]
        of_solar += project.solar_gain - gains[0, alone]
    beside = both - of_solar
    if isnan(capacity):
        beside = 0.0 if battery.size or project.solar_alone else beside
    elif beside > 0 and not project.ageing:  # a loss does not shrink as the battery fades
        beside *= capacity
    return _derated(project, of_solar) + _derated(project, beside)


@inline
def _at_capacity(project: Record, sun: int, capacity: float) -> float:
    """A later year's gain at one of SUNS, linear between the capacities that were solved."""
    gains, below = project.later_gains, 1
    if capacity >= 1 - _INSTANT:
        return gains[sun, 0]
    while CAPACITIES[below] > capacity:
        below += 1
    share = (capacity - CAPACITIES[below]) / (CAPACITIES[below - 1] - CAPACITIES[below])
    return gains[sun, below] + share * (gains[sun, below - 1] - gains[sun, below])


@inline
def _derated(project: Record, gain: float) -> float:
    return gain * project.derating if gain > 0 else gain


@inline
def _borrow(project: Record, lines: Floats, last: int) -> None:
    """A level annuity. What is still owed when the project ends is repaid then."""
    owed = lines[0, LOAN] = -project.debt_share * lines[0, INVESTMENT]
    payment = owed * annuity(project)
    for year in range(1, min(int(project.debt_years), last) + 1):
        lines[year, INTEREST] = -owed * project.debt_rate
        repaid = owed if year == last else payment - owed * project.debt_rate
        lines[year, LOAN], owed = -repaid, owed - repaid


@inline
def annuity(project: Record) -> float:
    """The yearly payment on a loan of 1."""
    rate = project.debt_rate
    return rate / (1 - (1 + rate) ** -project.debt_years) if rate else 1 / project.debt_years
