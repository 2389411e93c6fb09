"""A step's demand in kvar or kVA, as a function of what it stores.

The converter cancels as much of the site's reactive power as its circle leaves. What is left is convex in the
battery's power, and so is the apparent power. Both are taken on the chords that the power factor term uses,
which lie just above them. So a cap on either adds a convex cost to a step, like a cap on kW.
"""

from math import copysign, inf, sqrt

from sweep.solve.kernel.jit import at, inline, inner
from sweep.solve.kernel.meter import Problem, gross_kw, headroom_kvar, spill_level_kw
from sweep.solve.kernel.pieces import Pieces, put, value_at
from sweep.solve.kernel.step_costs import CHORDS, CORNERS, corner_below, power_kw, stored_kwh
from sweep.solve.monthly.terms import KVA, KVAR

_LONGEST_CHORD = 3.2 / CHORDS  # over the converter's rating
_SLIVER = 1e-6  # the same for a chord so short that its slope would be noise


@inline
def kvar_left(load_kvar: float, headroom: float) -> float:
    """The reactive power at the meter, when the converters can supply so much."""
    return copysign(max(abs(load_kvar) - headroom, 0.0), load_kvar)


@inline
def demand_in(unit: int, grid_kw: float, kvar: float) -> float:
    """What the meter's power counts as in a unit. Leading kvar count only as kVA."""
    if unit == KVA:
        return sqrt(max(grid_kw, 0.0) ** 2 + kvar * kvar)
    return max(kvar, 0.0) if unit == KVAR else grid_kw


@inline
def demand_at(problem: Problem, unit: int, t: int, ac_kw: float, reactive_at_kw: float) -> float:
    """The demand on the circle itself, with the kvar that are left at a second power of the battery."""
    meter, headroom = problem.meter, headroom_kvar(problem.storage.converter_kva, reactive_at_kw)
    grid_kw = max(
        meter.net_kw[at(t)] + ac_kw, min(gross_kw(meter, t) + ac_kw, spill_level_kw(meter, t, False))
    )
    return demand_in(unit, grid_kw, kvar_left(meter.load_kvar[at(t)], headroom))


@inline
def demand_bound(problem: Problem, unit: int, t: int, kwh: float) -> float:
    """A quick upper bound on the demand by the chords, at this stored energy or any less."""
    kva = problem.storage.converter_kva
    if unit == KVAR:
        return max(problem.meter.load_kvar[at(t)], 0.0)
    return demand_at(
        problem, unit, t, power_kw(problem.storage, problem.meter.step_hours, kwh) + _LONGEST_CHORD * kva, kva
    )


@inner
def demand_line(problem: Problem, unit: int, t: int, kwh: float) -> tuple[float, float, float]:
    """The demand by the chords at this stored energy, its slope just above, and where that slope ends."""
    meter, storage, hours = problem.meter, problem.storage, problem.meter.step_hours
    kva, side = storage.converter_kva, 1.0 if kwh >= 0 else -1.0
    if kva == 0:
        return demand_at(problem, unit, t, 0.0, 0.0), 0.0, inf
    # Up to this power the converter cancels all, and the chords have nothing to follow.
    spare_kw = headroom_kvar(kva, meter.load_kvar[at(t)])
    spare_kw = spare_kw if spare_kw > _SLIVER * kva else 0.0
    low_kw, high_kw = min(side * spare_kw, 0.0), max(side * spare_kw, 0.0)
    if not stored_kwh(storage, hours, low_kw) <= kwh < stored_kwh(storage, hours, high_kw):
        corner = min(max(corner_below(power_kw(storage, hours, kwh) / kva) - 1, 0), CHORDS - 1)
        while (
            corner < CHORDS - 1
            and stored_kwh(storage, hours, _corner_kw(kva, spare_kw, side, corner + 1)) <= kwh
        ):
            corner += 1
        low_kw, high_kw = _corner_kw(kva, spare_kw, side, corner), _corner_kw(kva, spare_kw, side, corner + 1)
    is_last, imports_kw = (
        high_kw >= (1 - 2 * _SLIVER) * kva,
        max(spill_level_kw(meter, t, False), 0.0) - meter.net_kw[at(t)],
    )
    if unit == KVA and low_kw + _SLIVER * kva < imports_kw < high_kw - _SLIVER * kva:
        if kwh < stored_kwh(storage, hours, imports_kw):
            high_kw, is_last = imports_kw, False
        else:
            low_kw = imports_kw
    left, right = stored_kwh(storage, hours, low_kw), stored_kwh(storage, hours, high_kw)
    value = demand_at(problem, unit, t, low_kw, low_kw)
    slope = (demand_at(problem, unit, t, high_kw, high_kw) - value) / (right - left) if right > left else 0.0
    return value + slope * (kwh - left), slope, inf if is_last else right


@inline
def _corner_kw(kva: float, spare_kw: float, side: float, corner: int) -> float:
    """A corner of the polygon. Those within the power that is spare move out to its end on this side."""
    kw = kva * CORNERS[at(corner)]
    return kw if abs(kw) > spare_kw + _SLIVER * kva else side * spare_kw


@inner
def add_reactive_cap(
    problem: Problem,
    unit: int,
    t: int,
    cap: tuple[float, float, float],
    pieces: Pieces,
    first: int,
    count: int,
) -> int:
    """Add a cap to the step whose pieces run from `first` to `count`, the last so far. Returns the new count.

    `cap` is its level, its rate, and the ceiling above which demand is forbidden.
    """
    level, rate, ceiling = cap
    stop = count
    for index in range(first, stop):
        piece = pieces[at(index)]
        left, more = piece.left, True
        demand, slope, until = demand_line(problem, unit, t, left)
        if max(demand, demand_line(problem, unit, t, piece.right)[0]) <= level:
            count = put(pieces, count, left, piece.right, piece.value, piece.slope)
            continue
        while more:
            right = min(piece.right, until)
            for bound in (level, ceiling):
                crossing = left + (bound - demand) / slope if slope != 0 else inf
                right = crossing if left + 1e-12 * (piece.right - piece.left) < crossing < right else right
            middle = demand + slope * (right - left) / 2
            if middle <= ceiling:
                own = rate if middle > level else 0.0
                value = value_at(piece, left) + own * (demand - level)
                count = _append(pieces, stop, count, left, right, value, piece.slope + own * slope)
            left, more = right, right < piece.right
            demand, slope, until = demand_line(problem, unit, t, left)
    for index in range(stop, count):
        pieces[at(first + index - stop)] = pieces[at(index)]
    return first + count - stop


@inline
def _append(
    pieces: Pieces, first: int, count: int, left: float, right: float, value: float, slope: float
) -> int:
    """Put a piece, or lengthen the last if only rounding tells their slopes apart."""
    if count > first:
        last = pieces[at(count - 1)]
        if last.right == left and abs(slope - last.slope) <= 1e-11 * abs(slope) and left != 0:
            last.right = right
            return count
        slope = last.slope if 0 < last.slope - slope <= 1e-11 * abs(slope) else slope
    return put(pieces, count, left, right, value, slope)
