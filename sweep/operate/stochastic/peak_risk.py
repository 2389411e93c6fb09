"""What a step's import and the charge after it are expected to cost in demand.

Each recent day of today's kind is one way in which today can go on. For each, a backward pass gives the
energy that it takes to hold a cap from any time to midnight, and so the lowest cap that a charge can hold.
The month is billed the highest of that cap, the present import, its peak so far and the peaks of its
remaining days, which are drawn from the same history. An import limit counts as a dear peak that is set.
"""

from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sweep.model.arrays import Flags, Floats
from sweep.model.battery import Storage
from sweep.operate.peak_log import PeakLog, free_kw
from sweep.operate.stochastic.history import Days
from sweep.solve.kernel.jit import at, inline, kernel
from sweep.solve.kernel.step_costs import stored_kwh

Singles = NDArray[np.float32]
ANALOG_DAYS = 28
CAPS, TABLE = 32, 96  # points of the grids of caps, and of peaks
HIGH_DAYS = np.array(
    [0.8, 0.9, 1.0]
)  # further days are made of these quantiles of the recent load at each time
# Today can lie a spread beside a day that it is like: the standard deviation of the daily peaks, of
# weekdays or of weekends if that is larger, and
LEAST_SPREAD = 0.05  # this share of their mean
LATER_SPREAD = 0.5  # in spreads: the same for the caps of later days
MARGIN = 0.25  # in spreads: how much higher than with hindsight those turn out
FOLLOWS = 0.4  # the share of today's recent difference from a day that is expected to last
MEMORY_HOURS = 1.0  # over which that difference is averaged
SHARPNESS = 1.0  # how much more a day counts that today has been close to


class Risk(NamedTuple):
    """One day's. Its charges are those of the PeakLog, and then the import limit if there is one."""

    rate: Floats  # by charge
    limit_kw: float
    analogs: Floats  # days by slots
    lowest_kw: Floats  # charges by days: the first of the caps, which rise by the battery's power in all
    needs_kwh: Singles  # charges by days by slots by caps: the energy that holds a cap after that slot
    table_kw: Floats  # by charge: the first peak of `billed_kw`, and their spacing
    billed_kw: Floats  # charges by peaks: the month's expected peak, once it has reached each
    settings: tuple[float, float, float, float]  # the spread in kW, FOLLOWS, the memory's share and SHARPNESS
    apart_kw: Floats  # two rows by day: the mean of today's difference from it, and of its size
    present: (
        Floats  # charges by days: at this step, the weight, and the cap at the least, same and most charge
    )
    free_kw: Floats  # by charge, at this step


def no_risk() -> Risk:
    """For a battery that guards no peak."""
    row, table = np.empty(0), np.empty((0, 0))
    needs_kwh = np.empty((0, 0, 0, 0), np.float32)
    return Risk(
        row, inf, table, table, needs_kwh, table, table, (0.0, 0.0, 0.0, 0.0), table, np.empty((0, 0, 0)), row
    )


def risk_of(
    days: Days, table: Floats, log: PeakLog, storage: Storage, limit: tuple[float, float], steps: slice
) -> Risk:
    """For the day of these steps. `table` is the net load, and `limit` the import limit with its rate."""
    today, month = int(days.day[days.before + steps.start]), log.month[steps.start]
    earlier = days.like(today, today, ANALOG_DAYS, True)
    analogs = table[earlier] if earlier.size else np.full((1, table.shape[1]), table[0, 0])
    recent = table[max(today - ANALOG_DAYS, 0) : today] if today else analogs
    peaks_kw, weekend = recent.max(axis=1), days.is_weekend[max(today - ANALOG_DAYS, 0) : max(today, 1)]
    scatter_kw = max(peaks_kw[weekend == kind].std() for kind in set(weekend))
    spread_kw = max(scatter_kw + LEAST_SPREAD * np.abs(recent).max(axis=1).mean(), 1e-9)
    analogs = np.vstack(
        [analogs, np.sort(recent, axis=0)[np.rint(HIGH_DAYS * (len(recent) - 1)).astype(int)]]
    )
    covers = _covers(days, log, steps)
    rate = log.rate[:, month]
    if limit[0] < inf:
        covers, rate = np.vstack([covers, np.ones(table.shape[1], bool)]), np.append(rate, limit[1])
    lowest_kw, needs_kwh = _needs(storage, days.timeline.step_hours, analogs, covers)
    table_kw, billed_kw = _later_peaks(days, table, log, storage, steps, spread_kw, len(rate))
    settings = spread_kw, FOLLOWS, 1 - np.exp(-days.timeline.step_hours / MEMORY_HOURS), SHARPNESS
    scratch = np.zeros((2, len(analogs))), np.empty((len(rate), len(analogs), 4)), np.empty(len(rate))
    return Risk(
        rate * covers.any(axis=1),
        limit[0],
        analogs,
        lowest_kw,
        needs_kwh,
        table_kw,
        billed_kw,
        settings,
        *scratch,
    )


def _covers(days: Days, log: PeakLog, steps: slice) -> Flags:
    covers = np.zeros((len(log.covers), 1440 // days.timeline.step_minutes), bool)
    covers[:, days.slot[days.before + steps.start : days.before + steps.stop]] = log.covers[:, steps]
    return covers


def _needs(storage: Storage, step_hours: float, analogs: Floats, covers: Flags) -> tuple[Floats, Singles]:
    lowest_kw = np.where(covers[:, None], analogs, analogs.min()).max(axis=2) - storage.discharge_kw
    needs_kwh = np.empty((len(covers), *analogs.shape, CAPS), np.float32)
    _pass_back(storage, step_hours, analogs, covers, lowest_kw, needs_kwh)
    return lowest_kw, needs_kwh


def _later_peaks(
    days: Days, table: Floats, log: PeakLog, storage: Storage, steps: slice, spread_kw: float, charges: int
) -> tuple[Floats, Floats]:
    timeline, today = days.timeline, int(days.day[days.before + steps.start])
    edges = timeline.day_edges
    later = np.flatnonzero((edges[:-1] >= steps.stop) & (log.month[edges[:-1]] == log.month[steps.start]))
    rows = days.day[days.before + edges[later]]
    peaks_kw, counts = [], []
    for weekend in (False, True):
        own = days.is_weekend[rows] == weekend
        if own.any() and (earlier := days.like(rows[own][0], today, ANALOG_DAYS, True)).size:
            covers = _covers(days, log, slice(*edges[later[own][0] :][:2]))
            lowest_kw, needs_kwh = _needs(storage, timeline.step_hours, table[earlier], covers)
            held = (needs_kwh[:, :, 0] > storage.max_kwh - storage.min_kwh).sum(axis=2)
            caps_kw = lowest_kw + held * (storage.discharge_kw / (CAPS - 1)) + MARGIN * spread_kw
            peaks_kw.append(caps_kw)
            counts.append(own.sum() * covers.any(axis=1))
    table_kw = np.tile([0.0, 1.0], (charges, 1))
    billed_kw = np.tile(np.arange(TABLE, dtype=float), (charges, 1))
    if peaks_kw and len(log.covers):
        top_kw = (
            np.max([each.max(axis=1) for each in peaks_kw], axis=0).clip(min=0) + 4 * LATER_SPREAD * spread_kw
        )
        grid_kw = top_kw[:, None] * np.linspace(0, 1, TABLE)
        below = np.ones_like(grid_kw)
        for caps_kw, count in zip(peaks_kw, counts, strict=True):
            chance = 0.5 + 0.5 * np.tanh(
                (grid_kw[:, :, None] - caps_kw[:, None]) / (LATER_SPREAD * spread_kw)
            )
            below *= chance.mean(axis=2) ** count[:, None]
        own_rows = slice(len(log.covers))
        table_kw[own_rows, 1] = top_kw / (TABLE - 1)
        billed_kw[own_rows] = np.cumsum(below, axis=1) * table_kw[own_rows, 1:]
    return table_kw, billed_kw


@kernel
def _pass_back(
    storage: Storage, step_hours: float, analogs: Floats, covers: Flags, lowest_kw: Floats, out: Singles
) -> None:
    spacing_kw, room_kwh = storage.discharge_kw / (CAPS - 1), storage.max_kwh - storage.min_kwh
    for charge in range(len(covers)):
        for day in range(len(analogs)):
            needs = out[charge, day]
            for cap in range(CAPS):
                needs[-1, cap] = 0.0
            for slot in range(analogs.shape[1] - 1, 0, -1):
                spare_kw = lowest_kw[charge, day] - analogs[day, slot] if covers[charge, slot] else inf
                after, before = needs[slot], needs[slot - 1]
                for cap in range(CAPS):
                    kwh = stored_kwh(storage, step_hours, min(spare_kw + cap * spacing_kw, storage.charge_kw))
                    # What no charge is enough for cannot be mended by charging before it.
                    before[at(cap)] = max(after[at(cap)] - kwh, after[at(cap)] * (after[at(cap)] > room_kwh))


@inline
def observe(
    risk: Risk,
    log: PeakLog,
    storage: Storage,
    t: int,
    slot: int,
    net_kw: float,
    usable_kwh: tuple[float, float, float],
) -> None:
    """Weigh the days, and find their caps at the least, the same and the most charge after this step."""
    spread_kw, follows, memory, sharpness = risk.settings
    total = 0.0
    for day in range(len(risk.analogs)):
        apart_kw = net_kw - risk.analogs[day, slot]
        risk.apart_kw[0, day] += memory * (apart_kw - risk.apart_kw[0, day])
        risk.apart_kw[1, day] += memory / 4 * (abs(apart_kw) - risk.apart_kw[1, day])
        risk.present[0, day, 0] = (risk.apart_kw[1, day] + spread_kw) ** -sharpness
        total += risk.present[0, day, 0]
    for charge in range(len(risk.rate) - 1, -1, -1):
        risk.free_kw[charge] = free_kw(log, charge, t) if charge < len(log.covers) else risk.limit_kw
        for day in range(len(risk.analogs) if risk.rate[charge] > 0 or charge == 0 else 0):
            own, needs = risk.present[charge, day], risk.needs_kwh[charge, day, slot]
            own[0] = risk.present[0, day, 0] / total
            shift_kw = risk.lowest_kw[charge, day] + follows * risk.apart_kw[0, day]
            for place in range(3):
                own[1 + place] = shift_kw + _cap(needs, usable_kwh[place]) * storage.discharge_kw / (CAPS - 1)


@inline
def _cap(needs: Singles, usable_kwh: float) -> float:
    """The place among the caps of the lowest that so much energy holds. Below the first, it falls on."""
    if needs[0] <= usable_kwh:
        return 0.0 if needs[0] > 0 else -1e3 * CAPS
    low, high = 0, CAPS - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if needs[at(middle)] > usable_kwh else (low, middle)
    return low + min((needs[at(low)] - usable_kwh) / max(needs[at(low)] - needs[at(high)], 1e-12), 1.0)


@inline
def demand_cost(risk: Risk, log: PeakLog, t: int, grid_kw: float, share: float) -> float:
    """For a step that stores this share of the most that it can, or if negative, takes it."""
    cost, steps = 0.0, log.stops[t] - log.starts[t]
    demand_kw = (log.seen_kw[log.starts[t] : t].sum() + grid_kw * (log.stops[t] - t)) / steps
    for charge in range(len(risk.rate)):
        if risk.rate[charge] > 0:
            own_kw = grid_kw if charge == len(log.covers) else demand_kw if log.covers[charge, t] else 0.0
            reached_kw, billed, expected_kw = max(risk.free_kw[charge], own_kw), risk.billed_kw[charge], 0.0
            per_kw = 1 / risk.table_kw[charge, 1]
            for day in range(len(risk.analogs)):
                own = risk.present[charge, day]
                cap_kw = own[2] + abs(share) * ((own[3] if share > 0 else own[1]) - own[2])
                for side in (-1.0, 1.0):
                    place = max(cap_kw + side * risk.settings[0], reached_kw) * per_kw
                    point = min(int(place), TABLE - 2)
                    expected_kw += own[0] * (
                        billed[at(point)] + (billed[at(point + 1)] - billed[at(point)]) * (place - point)
                    )
            cost += risk.rate[charge] * expected_kw / 2
    return cost
