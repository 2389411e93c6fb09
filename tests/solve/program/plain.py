"""The cost of a schedule in plain numpy, independent of the program and of the accountant."""

from itertools import pairwise

import numpy as np

from sweep.model.scenario import Window


def window(case, steps=None, past=None):
    """A window that starts at the initial charge and ends as the operation says."""
    size = case.connection.timeline.steps
    start = tuple(kind.initial_kwh for kind in case.fleet)
    end = start if case.operation.end_charge == "initial" else None
    return Window(steps or slice(0, size), start, end, np.zeros(size) if past is None else past)


def power_kw(kind, stored, hours):
    return np.where(stored > 0, stored / kind.charge_efficiency, stored * kind.discharge_efficiency) / hours


def cost(case, span, stored, hard_steps=None, slack=1e-7):
    """What the optimiser is charged for schedules of shape (..., kinds, steps); infinite beyond a limit."""
    site, rates, steps = case.connection, case.connection.rates, span.steps
    hours, friction = site.timeline.step_hours, case.operation.friction
    total, powers = 0.0, []
    for index, kind in enumerate(case.fleet):
        power = power_kw(kind, stored[..., index, :], hours)
        levels = levels_kwh(kind, span.start_kwh[index], stored[..., index, :], hours)
        low = np.maximum(kind.min_kwh, site.reserve[steps] * kind.energy_kwh)
        broken = (levels < low - slack) | (levels > kind.max_kwh + slack)
        broken |= (power > kind.charge_kw + slack) | (power < -kind.discharge_kw - slack)
        if span.end_kwh:
            broken[..., -1] |= abs(levels[..., -1] - span.end_kwh[index]) > slack
        drag = abs(rates.buy[steps]) * np.where(power > 0, (1 / friction - 1) * power, (friction - 1) * power)
        each = hours * (drag + kind.converter_wear * power**2) - site.backup_reward[steps] * levels
        total = total + np.where(broken, np.inf, each).sum(axis=-1)
        powers.append(power)
    draw = site.net_kw[steps] + sum(powers)
    spill = np.maximum(-rates.export_limit_kw - draw, 0)
    grid, unserved_cost = shed(case, steps, draw + spill)
    penalty, wear = reactive_cost(case, steps, powers, grid, hard_steps, slack)
    broken = (spill > site.spillable_kw[steps] + slack) | (grid > rates.import_limit_kw + slack)
    total = total + np.where(broken, np.inf, unserved_cost + wear).sum(axis=-1)
    return total + bills(case, span, grid, energy_cost(case, steps, grid) + penalty)


def levels_kwh(kind, level, stored, hours):
    levels = np.empty_like(stored)
    for step in range(stored.shape[-1]):
        level = levels[..., step] = level * (1 - kind.self_discharge_per_hour) ** hours + stored[..., step]
    return levels


def energy_cost(case, steps, grid):
    rates = case.connection.rates
    above = np.maximum(grid - rates.surcharge_above_kw, 0) * (rates.surcharge_factor - 1)
    money = np.where(grid > 0, rates.buy[steps] * (grid + above), rates.sell[steps] * grid)
    return case.connection.timeline.step_hours * money * case.operation.sees("energy")


def shed(case, steps, grid):
    """The meter's power after the best amount of load is dropped, which ends at a kink of the cost."""
    site, rates = case.connection, case.connection.rates
    if rates.unserved_rate == np.inf:
        return grid, 0.0
    lowest = np.maximum(grid - site.sheddable_kw[steps], -rates.export_limit_kw)
    highest = np.maximum(np.minimum(grid, rates.import_limit_kw), lowest)
    options = np.array(
        [np.clip(kink, lowest, highest) for kink in (-np.inf, 0, rates.surcharge_above_kw, np.inf)]
    )
    fees = site.timeline.step_hours * rates.unserved_rate * (grid - options)
    best = (fees + energy_cost(case, steps, options)).argmin(axis=0)[None]
    return np.take_along_axis(options, best, 0)[0], np.take_along_axis(fees, best, 0)[0]


def reactive_cost(case, steps, powers, grid, hard_steps, slack):
    """The penalty, and the wear of correcting, which is infinite where a hard limit is broken."""
    site, rates, hours = case.connection, case.connection.rates, case.connection.timeline.step_hours
    hard = case.operation.pf_mode != "penalty"
    kvar, rate = site.load_kvar[steps], rates.reactive_rate[steps]
    ratio = np.where(kvar > 0, rates.lagging_ratio, rates.leading_ratio)
    applies = np.arange(len(kvar)) < (hard_steps or len(kvar)) if hard else case.operation.sees("reactive")
    need = np.maximum(abs(kvar) - np.nan_to_num(ratio, posinf=0) * abs(grid), 0) * (
        applies & (ratio < np.inf)
    )
    # Widening the circle by the slack keeps the root from magnifying rounding at full power.
    spare = sum(
        np.sqrt(np.maximum((kind.converter_kva + slack) ** 2 - power**2, 0))
        for kind, power in zip(case.fleet, powers, strict=True)
    )
    wear = case.fleet[0].converter_wear if case.fleet else 0
    assert len(case.fleet) == 1 or not (wear and rates.limits_power_factor)
    correction = np.minimum(need, spare)
    if hard:
        return 0.0, np.where(need > spare + slack, np.inf, hours * wear * correction**2)
    if wear:
        correction = np.minimum(correction, rate / (2 * wear))
    return hours * rate * (need - correction), hours * wear * correction**2


def tiered(amount, tiers):
    starts = [0, *(tier.up_to for tier in tiers)]
    return sum(
        t.rate * (np.clip(amount, start, t.up_to) - start) for start, t in zip(starts, tiers, strict=False)
    )


def bills(case, span, grid, step_cost):
    """The sum of the bills of the months that the window touches."""
    clock, rates, sees = case.connection.timeline, case.connection.rates, case.operation.sees
    first, last = span.steps.start, span.steps.stop
    seen = np.zeros((*grid.shape[:-1], clock.steps))
    seen[..., :first], seen[..., first:last] = span.past_grid_kw[:first], grid
    total = 0.0
    for month, (start, stop) in enumerate(pairwise(clock.month_edges)):
        if stop <= first or start >= last:
            continue
        bill = step_cost[..., max(start - first, 0) : stop - first].sum(axis=-1)
        bill = bill + rates.fixed_cost[month] + rates.contract_cost[month]
        for group in rates.energy_tiers if sees("energy") else ():
            energy = clock.step_hours * (seen.clip(min=0) * group.covers)[..., start:stop].sum(axis=-1)
            bill = bill + tiered(energy, group.tiers[month])
        for charge in rates.demand if sees("demand") else ():
            billed = np.maximum(peak_kw(case, charge, seen, month), charge.start_peak_kw)
            for earlier in range(month) if charge.ratchet is not None else ():
                billed = np.maximum(
                    billed, charge.ratchet[month, earlier] * peak_kw(case, charge, seen, earlier)
                )
            bill = bill + tiered(billed, charge.tiers[month])
        whole = first <= start and stop <= last
        if rates.minimum_bill is not None and whole and case.operation.objective == "all":
            bill = np.maximum(bill, rates.minimum_bill[month])
        total = total + bill
    return total


def peak_kw(case, charge, grid, month):
    clock, edges = case.connection.timeline, case.connection.rates.demand_edges
    peak = np.zeros(grid.shape[:-1])
    for start, stop in pairwise(range(clock.steps + 1) if edges is None else edges):
        if clock.month_edges[month] <= start < clock.month_edges[month + 1] and charge.covers[start]:
            peak = np.maximum(peak, grid[..., start:stop].mean(axis=-1))
    return peak
