"""The one cash-flow model: a project's money by year, line by line. Every financial figure comes from it.

Money is nominal. The purchase is in year 0, and all else falls at the end of its year; a last year that the
project covers in part brings that part of its savings and upkeep. The conventions are SAM's.

Each asset is bought, aged, renewed and taxed by itself. The project is their sum, with one stream of gains,
one offtake and one loan.
"""

from math import ceil, inf, isnan, nan

from sweep.finance.earnings import backup_worth, gains, incentives, under_offtake
from sweep.finance.lives import add_batch, capacity_at, life_from, price_year
from sweep.finance.loan import borrow, is_sized_by_cover
from sweep.finance.records import (
    BACKUP,
    BESIDE_BATTERIES,
    CAPACITY,
    CASH_FLOW,
    CREDIT,
    DEPRECIATION,
    GUARANTEED,
    INCENTIVE,
    INSTANT,
    INTEREST,
    INVESTMENT,
    LINES,
    LOAN,
    REFERENCE_BILL,
    REPLACEMENT,
    SALVAGE,
    SAVING,
    SWITCH,
    TAX,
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


@kernel
def fill_sheet(project: Record, assets: Records, years: Records, schedules: Schedules, sheet: Sheet) -> int:
    """Write the lines of a project whose years are set, from year 0, and return its last year."""
    lines, last = sheet.lines, _year_of(project.counted_years)
    for year in range(last + 1):
        for line in range(len(LINES)):
            lines[year, line] = 0.0
    for place in range(len(assets)):
        own = assets[place]
        own.since, own.until, own.capacity, own.cycled = nan, 0.0 if own.size > 0 else inf, nan, 0.0
        own.lowest = 1.0
        if own.size > 0:
            _buy(project, own, schedules, lines)
            if own.ageing:
                pace = years[0, int(own.column)].cycles / 1000
                own.pace = pace ** schedules.cycle_exponent[int(own.ageing)]
    _operate(project, assets, years, schedules, sheet, last)
    if project.debt_share > 0 or is_sized_by_cover(project):
        borrow(project, lines, last)
    for year in range(last + 1):
        row = lines[year]
        income = row[SAVING] + row[INCENTIVE] + row[BACKUP] + row[UPKEEP] + row[REPLACEMENT] + row[SALVAGE]
        tax = -project.tax_rate * (income - row[DEPRECIATION])
        row[TAX] = tax - project.tax_rate * row[INTEREST]
        row[WITHOUT_DEBT] = row[INVESTMENT] + income + row[CREDIT] + tax
        row[CASH_FLOW] = row[WITHOUT_DEBT] + row[LOAN] + row[INTEREST] * (1 - project.tax_rate)
    return last


@inline
def first_saving(project: Record, assets: Records, years: Records, sheet: Sheet) -> float:
    """What the new project earns in its first year, less upkeep, before any growth. It needs no life."""
    year, upkeep, kw = years[price_year(project, sheet, 1)], 0.0, 0.0
    for place in range(len(assets)):
        own = assets[place]
        own.capacity = 1.0
        if own.size > 0:
            upkeep, kw = upkeep + _upkeep(own), kw + own.power_kw
    of_solar, beside = gains(project, assets, year, True)
    if project.offtake_years and kw > 0:
        beside = under_offtake(project, beside, project.offtake_price * kw)
    of_tariff = year[0].reference_bill - year[0].baseline_bill
    beside += backup_worth(project, assets) if project.outages_per_year else 0.0
    return of_tariff + of_solar + beside + incentives(assets, year, 1) - upkeep


@inline
def _year_of(time: float) -> int:
    return max(ceil(time - INSTANT), 1)


@inline
def _buy(project: Record, asset: Record, schedules: Schedules, lines: Floats) -> None:
    """The first cost, and what tax and salvage give back. A subsidy is no part of the owner's cost."""
    own_cost, last = asset.cost * (1 - project.subsidy), _year_of(asset.counted_years)
    lines[0, INVESTMENT] -= _paid(project, asset)
    lines[1, CREDIT] += 0.0 if asset.credit_years else asset.tax_credit * own_cost
    for year in range(1, last + 1 if asset.credit_years else 1):
        lines[year, CREDIT] += (
            asset.tax_credit * own_cost * schedules.shares[int(asset.credit_years), year - 1]
        )
    basis = own_cost * (1 - asset.tax_credit / 2)
    lines[1, DEPRECIATION] += basis * asset.bonus
    for year in range(1, last + 1 if asset.depreciation else 1):
        share = schedules.shares[int(asset.depreciation), year - 1]
        lines[year, DEPRECIATION] += basis * (1 - asset.bonus) * share
    lines[last, SALVAGE] += project.salvage * asset.cost


@inline
def _paid(project: Record, asset: Record) -> float:
    return asset.cost * (1 - project.subsidy) - asset.rebate


@inline
def _upkeep(asset: Record) -> float:
    """Without upkeep, an unknown cost does no harm."""
    return asset.upkeep_amount + (asset.upkeep_share * asset.cost if asset.upkeep_share else 0.0)


@inner
def _next_unit(project: Record, asset: Record, place: int, years: Records, sheet: Sheet) -> None:
    """At the start, and where a unit ends: install the next one, if there is any, and pay for it."""
    since, is_first = asset.until, asset.until == 0
    renews = asset.renewed > (1 if isnan(project.project_years) else 0) and isnan(asset.replace_year)
    if since + INSTANT >= asset.counted_years or not (is_first or renews or since == asset.replace_year):
        asset.since, asset.until, asset.capacity = nan, inf, nan
        return
    life = nan if is_first else life_from(project, asset, years, sheet, since)
    life = asset.life_years if isnan(life) else life
    price = (
        _paid(project, asset) if is_first else asset.cost if isnan(asset.replace_cost) else asset.replace_cost
    )
    until = since + life
    if not isnan(asset.replace_year):
        until = asset.replace_year if is_first else until if isnan(project.project_years) else inf
    if not is_first:
        sheet.lines[_year_of(since), REPLACEMENT] -= price
    if renews and until + INSTANT >= asset.counted_years:  # the life that is left is credited
        sheet.lines[_year_of(asset.counted_years), SALVAGE] += price * (until - asset.counted_years) / life
    asset.since, asset.until = since, min(until, asset.counted_years)
    asset.capacity, asset.faded_years, asset.batches = 1.0, 0.0, 0.0
    add_batch(asset, place, sheet, since, 1.0)


@inline
def _operate(
    project: Record, assets: Records, years: Records, schedules: Schedules, sheet: Sheet, last: int
) -> None:
    """Savings, upkeep, replacements and top-ups. A year is cut where a unit ends."""
    prices = 1 + project.escalation * project.escalate_first_year
    costs = 1 + project.upkeep_escalation * project.escalate_first_year
    per_kw, rated_kwh, kinds, paid_years = project.offtake_price, 0.0, len(assets) - BESIDE_BATTERIES, 0.0
    for place in range(len(assets)):
        if assets[place].size > 0:
            rated_kwh += assets[place].size if place < kinds else 0.0
            paid_years = max(paid_years, assets[place].incentive_years)
    for number in range(1, last + 1):
        time, end, first = number - 1.0, min(float(number), project.counted_years), number == 1
        year, row = years[price_year(project, sheet, number)], sheet.lines[number]
        reference = year[0].reference_bill if first else year[0].later_reference_bill
        of_tariff = reference - (year[0].baseline_bill if first else year[0].later_baseline_bill)
        row[REFERENCE_BILL], row[SWITCH] = (
            reference * prices * (end - time),
            of_tariff * prices * (end - time),
        )
        saving, merchant, kw_years, upkeep, left_kwh = 0.0, 0.0, 0.0, 0.0, 0.0
        while time + INSTANT < end:
            stop = end
            for place in range(len(assets)):
                while assets[place].until <= time + INSTANT:
                    _next_unit(project, assets[place], place, years, sheet)
                stop = min(stop, assets[place].until)
            for place in range(len(assets)):
                own = assets[place]
                if not isnan(own.since):
                    if (
                        time == number - 1 or time <= own.since + INSTANT
                    ):  # another asset's end changes nothing
                        _run(project, own, place, year, schedules, sheet, time, min(end, own.until))
                    upkeep += _upkeep(own) * (stop - time)
                    if place < kinds:
                        left_kwh += own.size * own.capacity * (stop - time)
                        kw_years += own.power_kw * (stop - time)
                        row[THROUGHPUT] += year[int(own.column)].throughput_kwh * own.capacity * (stop - time)
            of_solar, beside = gains(project, assets, year, first)
            saving, merchant = (
                saving + (of_tariff + of_solar) * (stop - time),
                merchant + beside * (stop - time),
            )
            if number <= paid_years:
                row[INCENTIVE] += incentives(assets, year, number) * (stop - time)
            if project.outages_per_year:
                row[BACKUP] += backup_worth(project, assets) * prices * (stop - time)
            time = stop
        merchant *= prices
        if number <= project.offtake_years and kw_years > 0:
            row[GUARANTEED] = project.offtake_share * per_kw * kw_years
            merchant = under_offtake(project, merchant, per_kw * kw_years)
        row[SAVING], row[UPKEEP] = saving * prices + merchant, -upkeep * costs
        row[CAPACITY] = left_kwh / rated_kwh if rated_kwh else 0.0
        prices, costs = prices * (1 + project.escalation), costs * (1 + project.upkeep_escalation)
        per_kw *= 1 + project.offtake_growth


@inline
def _run(
    project: Record,
    asset: Record,
    place: int,
    year: Records,
    schedules: Schedules,
    sheet: Sheet,
    time: float,
    stop: float,
) -> None:
    """Set an asset's mean capacity between two times of one year, and top it up where that year ends."""
    if not asset.ageing:
        while asset.fade and asset.faded_years + 1 <= time - asset.since + INSTANT:
            asset.capacity, asset.faded_years = asset.capacity * (1 - asset.fade), asset.faded_years + 1
        return
    before = capacity_at(project, asset, place, schedules, sheet, time)
    asset.cycled += year[int(asset.column)].cycles * (stop - time)
    after = capacity_at(project, asset, place, schedules, sheet, stop)
    asset.capacity, asset.lowest = (before + after) / 2, min(asset.lowest, after)
    if stop == int(stop) < asset.until and schedules.top_ups[int(asset.top_ups), int(stop)]:
        add_batch(asset, place, sheet, stop, 1 - after)
        sheet.lines[int(stop), REPLACEMENT] -= (1 - after) * asset.top_up_cost
