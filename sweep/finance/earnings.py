"""What a project earns in a year, at the `capacity` that each of its assets has then.

`year` is the row of the table of YEAR that it earns, and `first` says whether it is the project's first.
"""

from math import isnan

from sweep.finance.records import BESIDE_BATTERIES, INSTANT, Record, Records
from sweep.model.arrays import Floats
from sweep.model.states import CAPACITIES, SUNS
from sweep.solve.kernel.jit import inline, inner

_ALONE = len(CAPACITIES) - 1  # the state without the battery
_APART = 1e-3  # kinds whose own gains add up to the whole within this share do not affect each other


@inline
def gains(project: Record, assets: Records, year: Records, first: bool) -> tuple[float, float]:
    """The gain of the solar alone, and that of the batteries beside it. Both are derated."""
    solar, whole = assets[len(assets) - BESIDE_BATTERIES], year[0]
    sun = solar.capacity if solar.size > 0 and solar.capacity < 1 else 1.0
    of_solar = whole.later_gains[0, _ALONE]
    if sun < 1:
        of_solar += (1 - sun) / (1 - SUNS[1]) * (whole.later_gains[1, _ALONE] - of_solar)
    if first:
        of_solar += whole.solar_gain - whole.later_gains[0, _ALONE]
    only = assets[0]
    if len(assets) > 1 + BESIDE_BATTERIES:
        beside = _of_portfolio(project, assets, year, first, sun, of_solar)
    elif only.size == 0:  # a change of contract level, say, gains without a battery
        beside = _beside(project, whole, first, 1.0, False, sun, of_solar)
    elif only.size < 0 or isnan(only.capacity):
        beside = 0.0
    else:
        beside = _beside(project, whole, first, only.capacity, only.ageing > 0, sun, of_solar)
    return _derated(of_solar, project.derating), _derated(beside, project.derating * project.battery_derating)


@inline
def incentives(assets: Records, year: Records, number: int) -> float:
    """What is paid for each asset's energy in the project year with this number, for a whole year."""
    paid, has_battery = 0.0, False
    for place in range(len(assets)):
        own = assets[place]
        if own.size > 0 and not isnan(own.capacity):
            if place < len(assets) - BESIDE_BATTERIES:
                kwh, has_battery = year[int(own.column)].throughput_kwh, True
            else:
                kwh = year[0].solar_kwh if has_battery else year[0].solar_alone_kwh
            if number <= own.incentive_years:
                paid += own.incentive * kwh * own.capacity
    return paid


@inner
def backup_worth(project: Record, assets: Records) -> float:
    """What the critical load that is carried through a year's outages would have cost to lose."""
    rated_kwh, left_kwh, carried = 0.0, 0.0, project.carried_kwh
    for kind in range(len(assets) - BESIDE_BATTERIES):
        if assets[kind].size > 0:
            rated_kwh += assets[kind].size
            left_kwh += 0.0 if isnan(assets[kind].capacity) else assets[kind].size * assets[kind].capacity
    capacity = left_kwh / rated_kwh if rated_kwh else 0.0
    if isnan(carried[1]) and not assets[0].ageing:  # with `fade`, in proportion as the gain is
        kwh = carried[_ALONE] + capacity * (carried[0] - carried[_ALONE])
    else:
        kwh = _at_capacity(carried, capacity) if capacity else carried[_ALONE]
    return project.outages_per_year * project.lost_load_per_kwh * kwh


@inline
def under_offtake(project: Record, merchant: float, fixed: float) -> float:
    """What the batteries earn in a year of the term, in which the market pays `merchant`."""
    contracted = fixed + project.offtake_upside * max(merchant - fixed, 0.0)
    return project.offtake_share * contracted + (1 - project.offtake_share) * merchant


@inner
def _of_portfolio(
    project: Record, assets: Records, year: Records, first: bool, sun: float, of_solar: float
) -> float:
    """Kinds that do not affect each other gain their sum, and the last that runs gains what it does alone.

    Otherwise the gain is that of the whole fleet at the share of its rated energy that is left.
    """
    whole, present, running, ages = year[0], 0, 0, False
    rated_kwh, left_kwh, own_sum, new_sum = 0.0, 0.0, 0.0, 0.0
    for kind in range(len(assets) - BESIDE_BATTERIES):
        own = assets[kind]
        if own.size < 0:
            return 0.0
        if own.size > 0:
            present, rated_kwh, ages = present + 1, rated_kwh + own.size, ages or own.ageing > 0
            new_sum += year[kind + 1].gain - whole.solar_gain
            if not isnan(own.capacity):
                running, left_kwh = running + 1, left_kwh + own.size * own.capacity
                own_sum += _beside(
                    project, year[kind + 1], first, own.capacity, own.ageing > 0, sun, of_solar
                )
    if present and not running:
        return 0.0
    share, together = left_kwh / rated_kwh if present else 1.0, whole.gain - whole.solar_gain
    if present > 1 and not isnan(own_sum):
        if running == 1:
            return own_sum
        if abs(together - new_sum) <= _APART * abs(together):
            return own_sum + share * (together - new_sum)
    return _beside(project, whole, first, share, ages, sun, of_solar)


@inline
def _beside(
    project: Record, own: Record, first: bool, capacity: float, ages: bool, sun: float, of_solar: float
) -> float:
    """What batteries gain beside the solar. Where they age, lower capacities were solved."""
    solved = capacity if ages else 1.0
    both = _at_capacity(own.later_gains[0], solved)
    if sun < 1:
        both += (1 - sun) / (1 - SUNS[1]) * (_at_capacity(own.later_gains[1], solved) - both)
    if first:
        both += own.gain - own.later_gains[0, 0]
    beside = both - of_solar
    if beside > 0 and not ages:  # a loss does not shrink as the battery fades
        beside *= capacity
    if project.ancillary_derating < 1 and own.ancillary_revenue > 0:
        new = own.gain - own.solar_gain  # of which awards keep their share as the battery ages
        beside -= (
            (1 - project.ancillary_derating) * own.ancillary_revenue * (beside / new if new > 0 else 1.0)
        )
    return beside


@inline
def _at_capacity(solved: Floats, capacity: float) -> float:
    """A figure that was solved at each of CAPACITIES, and is linear between them."""
    below = 1
    if capacity >= 1 - INSTANT:
        return solved[0]
    while CAPACITIES[below] > capacity:
        below += 1
    share = (capacity - CAPACITIES[below]) / (CAPACITIES[below - 1] - CAPACITIES[below])
    return solved[below] + share * (solved[below - 1] - solved[below])


@inline
def _derated(gain: float, share: float) -> float:
    return gain * share if gain > 0 else gain
