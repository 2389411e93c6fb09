"""A month's demand charges in lanes: the range of each cap, and whether a battery can hold given caps."""

from math import inf
from typing import NamedTuple

from sweep.model.arrays import Floats, Ints
from sweep.solve.kernel.jit import at, inline, inner
from sweep.solve.kernel.meter import Meter, spill_level_kw
from sweep.solve.lanes.sizes import END, MAX, MOST, ROUNDING, START, Window, floor_kwh, raise_row, range_kwh
from sweep.solve.lanes.vectors import Rows, Vector, ever_above, greater, lesser, load, spread, store, where

# The rows of a shortfall: the energy that is lacking, and the stretch of steps over which it builds up.
LACKING, SINCE, UNTIL = range(3)


class Charges(NamedTuple):
    """The demand charges of one month, and how what a step stores becomes demand."""

    rates: Floats  # by charge
    edges: Ints  # of the *periods*: runs of steps that the same charges cover
    covered: Ints  # by period: a bit for each of those charges
    net_kw: Floats  # by step
    kw_in: float  # what each kWh that a step stores draws
    kw_out: float  # and what each that it gives up delivers


@inline
def lowest_cap(charges: Charges, period: int, caps_kw: Rows) -> tuple[Vector, Vector]:
    """The cap that binds in a period, and the number of its charge. Infinite and -1 where there is none."""
    cap_kw, charge = spread(inf), spread(-1.0)
    for k in range(len(charges.rates)):
        if charges.covered[period] >> k & 1:
            cap_kw, charge = (
                lesser(load(caps_kw, k), cap_kw),
                where(load(caps_kw, k) < cap_kw, 1.0 * k, charge),
            )
    return cap_kw, charge


@inline
def kwh_at_import(charges: Charges, t: int, kw: Vector) -> Vector:
    """What a step stores at this demand."""
    kw = kw - charges.net_kw[at(t)]
    return lesser(kw * (1 / charges.kw_in), kw * (1 / charges.kw_out))


@inner
def find_range(
    meter: Meter, window: Window, charges: Charges, sizes: Rows, low_kw: Rows, high_kw: Rows
) -> None:
    """Raise each charge's two rows to the least and the most that its peak can be, by the battery's power."""
    for period in range(len(charges.covered)):
        low, high = spread(0.0), spread(0.0)
        for t in range(charges.edges[period], charges.edges[period + 1]):
            least, most = range_kwh(sizes, window.costs, t)
            low = greater(low, _grid_kw(meter, window, charges, t, least))
            high = greater(high, _grid_kw(meter, window, charges, t, most))
        for k in range(len(charges.rates)):
            if charges.covered[period] >> k & 1:
                raise_row(low_kw, k, low)
                raise_row(high_kw, k, high)


@inline
def _grid_kw(meter: Meter, window: Window, charges: Charges, t: int, stored: Vector) -> Vector:
    kw, step = (
        greater(stored * charges.kw_in, stored * charges.kw_out) + charges.net_kw[at(t)],
        window.first + t,
    )
    return greater(kw, lesser(kw + meter.spillable_kw[at(step)], spill_level_kw(meter, step, False)))


@inner
def find_shortfall(
    window: Window, charges: Charges, is_free: bool, sizes: Rows, caps_kw: Rows, out: Rows
) -> None:
    """Keep each battery as full as its caps allow, and write its worst shortfall. LACKING is 0 without one.

    The worst lacks the most energy for each step since the battery was last full.
    """
    charge, ceiling, rounding = load(sizes, START), load(sizes, MAX), 10.0 * load(sizes, ROUNDING)
    since, worst = spread(-1.0), spread(0.0)
    store(out, LACKING, worst)
    for period in range(len(charges.covered)):
        cap_kw = lowest_cap(charges, period, caps_kw)[0]
        for t in range(charges.edges[period], charges.edges[period + 1]):
            most = lesser(range_kwh(sizes, window.costs, t)[1], kwh_at_import(charges, t, cap_kw))
            charge = charge * window.keep + most
            charge, since = lesser(charge, ceiling), where(charge < ceiling, since, 1.0 * t)
            lacking = floor_kwh(sizes, window, t) - charge
            if t == window.steps - 1 and not is_free:
                lacking = greater(lacking, load(sizes, END) - charge)
            if ever_above(lacking, rounding):
                pace = where(lacking > rounding, lacking / (1.0 * t - since), 0.0)
                store(out, LACKING, where(pace > worst, lacking, load(out, LACKING)))
                store(out, SINCE, where(pace > worst, since, load(out, SINCE)))
                store(out, UNTIL, where(pace > worst, 1.0 * t, load(out, UNTIL)))
                worst = greater(pace, worst)


@inner
def find_relief(
    window: Window, charges: Charges, sizes: Rows, caps_kw: Rows, shortfall: Rows, lane: int, out: Floats
) -> None:
    """Write by charge how much of a lane's shortfall a kW more of its cap makes up, at the most."""
    start, stop, kept = int(shortfall[SINCE, lane]) + 1, int(shortfall[UNTIL, lane]) + 1, 1.0
    for k in range(len(charges.rates)):
        out[k] = 0.0
    for period in range(len(charges.covered) - 1, -1, -1):
        first, last = max(charges.edges[period], start), min(charges.edges[period + 1], stop)
        cap_kw, charge = inf, 0
        for k in range(len(charges.rates) if first < last else 0):
            if charges.covered[period] >> k & 1 and caps_kw[k, lane] < cap_kw:
                cap_kw, charge = caps_kw[k, lane], k
        for t in range(last - 1, first - 1, -1):
            kw = cap_kw - charges.net_kw[at(t)]
            per_kw = 1 / charges.kw_in if kw >= 0 else 1 / charges.kw_out
            if kw * per_kw < min(
                sizes[MOST, lane], window.costs.pieces[at(window.costs.first[at(t + 1)] - 1)].right
            ):
                out[charge] += kept * per_kw
            kept *= window.keep
