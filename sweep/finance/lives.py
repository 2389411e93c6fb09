"""A project in time: the price year that each of its years earns, and how long each asset lasts."""

from math import isnan, nan

import numpy as np

from sweep.finance.records import BESIDE_BATTERIES, IN_ORDER, INSTANT, MEAN, Record, Records, Schedules, Sheet
from sweep.model.arguments import LONGEST_YEARS
from sweep.model.arrays import Ints
from sweep.solve.kernel.jit import inline, inner, kernel

# The constants of SplitMix64 (Steele, Lea and Flood, 2014).
_STRIDE, _FIRST, _SECOND = map(np.uint64, (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB))


@kernel
def set_years(project: Record, assets: Records, years: Records, sheet: Sheet, draw: float) -> None:
    """Work out the project's price years, each asset's life and the years that are counted.

    An asset is counted over the project's years; or else over the solar's life; or else over its own life and
    that of its one replacement. The generator is counted for as long as the others, or alone over its life.
    """
    project.price_year_count = 0
    if project.price_years != MEAN:
        for row in range(1, len(years)):
            if years[row, 0].hours > 0:
                sheet.price_years[project.price_year_count] = row
                project.price_year_count += 1
        project.draw_key = _mixed(_mixed(np.uint64(project.seed), 0), int(draw))
    solar, kinds, shortest, has_any = (
        assets[len(assets) - BESIDE_BATTERIES],
        len(assets) - BESIDE_BATTERIES,
        nan,
        False,
    )
    solar.life_years = _calendar_years(project, solar)
    for kind in range(kinds):
        own = assets[kind]
        own.life_years = life_from(project, own, years, sheet, 0.0) + 0 * (
            years[0, 0].gain + years[0, 0].cycles
        )
        if own.size > 0:
            shortest, has_any = _least(shortest, own.life_years), True
    given = solar.life_years if isnan(project.project_years) else project.project_years
    project.counted_years = 0.0
    for kind in range(kinds):
        own = assets[kind]
        if isnan(own.life_years):  # a kind without a life of its own ends with the first of the others
            own.life_years = shortest
        if solar.size > 0 or not isnan(project.project_years):
            own.counted_years = nan if own.size > 0 and isnan(own.life_years) else given
        elif isnan(own.replace_year):
            own.counted_years = own.life_years
        else:
            second = life_from(project, own, years, sheet, own.replace_year)
            both = own.replace_year + (own.life_years if isnan(second) else second)
            own.counted_years = _least(both, _least(project.years, LONGEST_YEARS)) + 0 * own.life_years
        if (own.size > 0 or not has_any) and not own.counted_years <= project.counted_years:
            project.counted_years = own.counted_years + 0 * project.counted_years
    generator = assets[kinds + 1]
    generator.life_years = _calendar_years(project, generator)
    if generator.size > 0 and not (has_any or solar.size > 0) and isnan(project.project_years):
        project.counted_years = generator.life_years
    if isnan(generator.life_years):
        generator.life_years = project.counted_years
    solar.counted_years = generator.counted_years = project.counted_years


@inline
def price_year(project: Record, sheet: Sheet, year: int) -> int:
    """The row of the table of YEAR that a project year earns. A draw is the same for every design."""
    count = project.price_year_count
    if count == 0:
        return 0
    if project.price_years == IN_ORDER:
        return sheet.price_years[min(year, count) - 1]
    return sheet.price_years[int((_mixed(project.draw_key, year) >> np.uint64(11)) * 2.0**-53 * count)]


@kernel
def price_years_of(project: Record, sheet: Sheet, out: Ints) -> None:
    """Write that row for each year from 1."""
    for year in range(1, len(out)):
        out[year] = price_year(project, sheet, year)


@inner
def life_from(project: Record, asset: Record, years: Records, sheet: Sheet, since: float) -> float:
    """How long a unit lasts that is installed at this time: to the end of its calendar or its cycle life."""
    calendar, column = _calendar_years(project, asset), int(asset.column)
    if isnan(asset.rated_cycles):
        return calendar
    longest = _least(calendar, LONGEST_YEARS)
    if project.price_year_count == 0:
        return min(asset.rated_cycles / max(years[0, column].cycles, 1e-9), longest)
    left, time = asset.rated_cycles, since
    while time < since + longest:
        year = int(time + INSTANT) + 1
        cycles = years[price_year(project, sheet, year), column].cycles
        if cycles * (year - time) >= left:
            return min(time + left / cycles - since, longest)
        left, time = left - cycles * (year - time), float(year)
    return longest


@inline
def capacity_at(
    project: Record, asset: Record, place: int, schedules: Schedules, sheet: Sheet, time: float
) -> float:
    """The share of its rated energy that an ageing battery has left, once it has done its `cycled`.

    Each batch of modules ages from its own start, at the mean pace of the cycles since then.
    """
    row, capacity = int(asset.ageing), 0.0
    for batch in range(int(asset.batches)):
        age, pace = max(time - sheet.batches[place, batch, 0], 0.0), asset.pace
        if project.price_year_count and age > INSTANT:
            cycles = asset.cycled - sheet.batches[place, batch, 2]
            pace = (cycles / age / 1000) ** schedules.cycle_exponent[row]
        whole = int(age)
        before = schedules.loss_by_time[row, whole] + pace * schedules.loss_by_cycles[row, whole]
        after = schedules.loss_by_time[row, whole + 1] + pace * schedules.loss_by_cycles[row, whole + 1]
        capacity += sheet.batches[place, batch, 1] * max(1 - before - (after - before) * (age - whole), 0.0)
    return capacity


@inline
def add_batch(asset: Record, place: int, sheet: Sheet, time: float, share: float) -> None:
    """Install new modules with this share of the rated energy."""
    batch = int(asset.batches)
    sheet.batches[place, batch, 0], sheet.batches[place, batch, 1] = time, share
    sheet.batches[place, batch, 2], asset.batches = asset.cycled, batch + 1


@inline
def _calendar_years(project: Record, asset: Record) -> float:
    stated = _least(min(asset.rated_years, LONGEST_YEARS) + 0 * asset.rated_years, project.years)
    return project.project_years if isnan(stated) else stated


@inline
def _least(one: float, other: float) -> float:
    """The lesser of two, of which NaN is none."""
    return one if one < other or isnan(other) else other


@inline
def _mixed(key: np.uint64, number: int) -> np.uint64:
    """The random word with this number in the sequence that a key starts."""
    word = key + np.uint64(number + 1) * _STRIDE
    word = (word ^ (word >> np.uint64(30))) * _FIRST
    word = (word ^ (word >> np.uint64(27))) * _SECOND
    return word ^ (word >> np.uint64(31))
