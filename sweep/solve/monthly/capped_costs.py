"""Step costs with a price on demand above a cap, and a ceiling on it."""

from math import inf
from typing import NamedTuple

from sweep.model.arrays import Floats, Ints
from sweep.solve.kernel.jit import at, inline, inner
from sweep.solve.kernel.meter import Problem
from sweep.solve.kernel.pieces import Costs, OutOfRoom, put, value_at
from sweep.solve.kernel.stages import Stages
from sweep.solve.kernel.step_costs import power_kw, stored_kwh
from sweep.solve.kernel.workspace import Limits
from sweep.solve.monthly.intervals import Link
from sweep.solve.monthly.quantities import grid_kw, grid_line
from sweep.solve.monthly.reactive_demand import add_reactive_cap, demand_bound
from sweep.solve.monthly.terms import KW

MOST_SLOTS = 16  # the caps that one month can have


class Path(NamedTuple):
    """A window as the dynamic programme takes it, before any cap."""

    problem: Problem
    costs: Costs
    limits: Limits
    link: Link


class Caps(NamedTuple):
    """The caps of one window, and the range that is searched. A block is the window's part of a month."""

    edges: Ints  # of the blocks, in steps of the link
    cap_in: Ints  # blocks by slots: the cap in each slot, and then -1
    rates: Floats  # slots by steps: what a kW above the slot's cap costs; 0 where it does not cover the step
    units: Ints  # by cap, as are the next two. Only kW are averaged over several steps
    low_kw: Floats
    high_kw: Floats
    has_ceilings: bool  # whether demand above `high_kw` is forbidden, and not just out of reach


class Capped(NamedTuple):
    """What `add_caps` writes to."""

    costs: Costs
    stages: Stages
    order: Ints  # a block's slots in kW, by rising cap
    level_kw: Floats  # their caps


@inline
def import_kw(path: Path, t: int, kwh: float) -> float:
    """The demand of a step that is no part of a stage, wherever that is above its lowest cap."""
    ac_kw = power_kw(path.problem.storage, path.problem.meter.step_hours, kwh)
    return path.link.net_kw[at(t)] + ac_kw / _span(path, t)


@inline
def kwh_at_import(path: Path, t: int, kw: float) -> float:
    """What such a step stores at this demand."""
    ac_kw = (kw - path.link.net_kw[at(t)]) * _span(path, t)
    return stored_kwh(path.problem.storage, path.problem.meter.step_hours, ac_kw)


@inline
def kw_per_kwh(path: Path, t: int, kwh: float) -> float:
    """How fast its demand rises with what it stores, just above this amount."""
    storage, hours = path.problem.storage, path.problem.meter.step_hours
    return (power_kw(storage, hours, 1.0) if kwh >= 0 else -power_kw(storage, hours, -1.0)) / _span(path, t)


@inner
def stage_import_kw(path: Path, first: int, stored: Floats) -> float:
    """The demand of the stage that begins at this step."""
    link, total_kw = path.link, 0.0
    for t in range(first, first + link.together[first]):
        total_kw += grid_kw(path.problem, link.first + link.origin[t], stored[t])
    return total_kw / link.together[first]


@inner
def add_caps(path: Path, caps: Caps, rates: Floats, caps_kw: Floats, out: Capped) -> None:
    """Charge `rates[slot, t]` for each kW of demand above that slot's cap."""
    costs, order, level_kw, count = path.costs, out.order, out.level_kw, 0
    out.stages.number[0] = out.stages.shared.first[0] = 0
    for block in range(len(caps.edges) - 1):
        slots, all_slots = _sort_slots(caps, block, caps_kw, out), slots_in(caps, block)
        for t in range(caps.edges[block], caps.edges[block + 1]):
            ceiling_kw = inf
            for slot in order[: slots if caps.has_ceilings else 0]:
                if caps.rates[slot, t] > 0:
                    ceiling_kw = min(ceiling_kw, caps.high_kw[caps.cap_in[block, slot]])
            if path.link.together[at(t)] != 1:
                count = _add_stage(path, t, rates, slots, ceiling_kw, out, count)
                continue
            out.costs.first[at(t)] = count
            most_kwh = kwh_at_import(path, t, ceiling_kw) if ceiling_kw < inf else inf
            # The caps that lie below the current point charge `rate` times the demand, less `credit`.
            rate, credit = 0.0, 0.0
            rank, kink = _next_cap(path, t, rates, out, 0, slots)
            index, stop = costs.first[at(t)], costs.first[at(t + 1)]
            if count + stop - index > len(out.costs.pieces):
                raise OutOfRoom
            while index < stop and costs.pieces[at(index)].right < min(kink, most_kwh):
                out.costs.pieces[at(count)], index, count = costs.pieces[at(index)], index + 1, count + 1
            for piece in costs.pieces[index:stop]:
                left, end = piece.left, min(piece.right, most_kwh)
                more = left <= end
                while more:
                    while kink <= left:
                        rate += rates[order[rank], t]
                        credit += rates[order[rank], t] * level_kw[rank]
                        rank, kink = _next_cap(path, t, rates, out, rank + 1, slots)
                    right, value, slope = min(end, kink), value_at(piece, left), piece.slope
                    if rate > 0:
                        right = min(right, 0.0) if left < 0 else right
                        value += rate * import_kw(path, t, left) - credit
                        slope += rate * kw_per_kwh(path, t, left)
                    count = put(out.costs.pieces, count, left, right, value, slope)
                    left, more = right, right < end
            for slot in range(all_slots if all_slots > slots else 0):
                k, step, own = caps.cap_in[block, slot], path.link.first + t, out.costs.first[at(t)]
                if caps.units[k] == KW or caps.rates[slot, t] == 0 or count == own:
                    continue
                if (
                    demand_bound(path.problem, caps.units[k], step, out.costs.pieces[count - 1].right)
                    > caps_kw[k]
                ):
                    cap = caps_kw[k], rates[slot, t], caps.high_kw[k] if caps.has_ceilings else inf
                    count = add_reactive_cap(
                        path.problem, caps.units[k], step, cap, out.costs.pieces, own, count
                    )
    out.costs.first[path.limits.steps] = count


@inline
def _span(path: Path, t: int) -> int:
    return path.link.origin[at(t + 1)] - path.link.origin[at(t)]


@inline
def slots_in(caps: Caps, block: int) -> int:
    """How many caps a block has."""
    slots = 0
    while caps.cap_in[block, slots] >= 0:
        slots += 1
    return slots


@inline
def demand_row(caps: Caps, block: int, slot: int) -> int:
    """Where a trial has the demand that a slot caps. All in kW share the first row."""
    return 0 if caps.units[caps.cap_in[block, slot]] == KW else 1 + slot


@inline
def _sort_slots(caps: Caps, block: int, caps_kw: Floats, out: Capped) -> int:
    """Returns the number of slots in kW."""
    slots = 0
    for slot in range(slots_in(caps, block)):
        if caps.units[caps.cap_in[block, slot]] == KW:
            place, kw = slots, caps_kw[caps.cap_in[block, slot]]
            while place > 0 and out.level_kw[place - 1] > kw:
                out.order[place] = out.order[place - 1]
                out.level_kw[place] = out.level_kw[place - 1]
                place = place - 1
            out.order[place], out.level_kw[place], slots = slot, kw, slots + 1
    return slots


@inline
def _next_cap(path: Path, t: int, rates: Floats, out: Capped, rank: int, slots: int) -> tuple[int, float]:
    """The lowest cap from this rank up that covers the step, and the stored energy at which it bites."""
    while rank < slots:
        if rates[at(out.order[at(rank)]), at(t)] > 0:
            return rank, kwh_at_import(path, t, out.level_kw[at(rank)])
        rank += 1
    return rank, inf


@inner
def _add_stage(
    path: Path, first: int, rates: Floats, slots: int, ceiling_kw: float, out: Capped, count: int
) -> int:
    """Put the steps of the interval that begins here, if any does. It is a stage if it can pass a cap.

    Its sum is the energy at the meter. Returns the new number of pieces.
    """
    costs, link, stages, hours = path.costs, path.link, out.stages, path.problem.meter.step_hours
    stop, most_kwh = first + link.together[first], 0.0
    if stop == first:
        return count
    for t in range(first, stop):
        out.costs.first[t], reached_kwh = count, 0.0
        for piece in costs.pieces[costs.first[t] : costs.first[t + 1]]:
            left, more = piece.left, True
            while more:
                kw, slope, until = grid_line(path.problem, link.first + link.origin[t], left, False)
                right = min(piece.right, until)
                put(stages.amounts, count, left, right, hours * kw, hours * slope)
                count = put(out.costs.pieces, count, left, right, value_at(piece, left), piece.slope)
                reached_kwh, left, more = hours * (kw + slope * (right - left)), right, right < piece.right
        most_kwh += reached_kwh
    stage, length = stages.number[0], hours * (stop - first)
    shared, top_kwh = stages.shared.first[stage], ceiling_kw * length
    left, rate = top_kwh, 0.0
    for rank in range(slots):
        kwh = out.level_kw[rank] * length
        if rates[out.order[rank], first] > 0 and kwh < min(most_kwh, top_kwh):
            shared = put(stages.shared.pieces, shared, left, kwh, 0.0, rate) if rate > 0 else shared
            left, rate = kwh, rate + rates[out.order[rank], first] / length
    if left < most_kwh:
        stages.shared.first[stage + 1] = put(
            stages.shared.pieces, shared, left, min(top_kwh, most_kwh + length), 0.0, rate
        )
        stages.spans[stage].first, stages.spans[stage].stop, stages.number[0] = first, stop, stage + 1
    return count
