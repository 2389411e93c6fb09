"""One solve of a month in lanes, each under its own demand caps, and what a kW more of each cap would save.

That saving comes from the multipliers of `solve/kernel/multipliers.py`. A step whose multiplier is above the
slope of its own cost would store more if its cap let it, and the difference is what the cap costs there.
"""

from math import inf
from typing import NamedTuple

from sweep.solve.kernel.jit import at, inline, inner
from sweep.solve.kernel.pieces import Costs
from sweep.solve.lanes import ladder
from sweep.solve.lanes.charges import Charges, kwh_at_import, lowest_cap
from sweep.solve.lanes.ladder import Ladder
from sweep.solve.lanes.sizes import MAX, MOST, ROUNDING, Window, clipped, floor_kwh, range_kwh
from sweep.solve.lanes.vectors import Rows, Vector, greater, lesser, load, new_rows, spread, store, where
from sweep.solve.monthly.capped_costs import MOST_SLOTS

LAST, COST = range(2)  # the rows of a trial's totals: the last charge, and the cost of the steps
_NEAR = 1e4  # times the rounding: how close to a kink or a bound counts as on it


class Trial(NamedTuple):
    """The first two are by charge, and the last three by step."""

    caps_kw: Rows
    savings: Rows
    totals: Rows
    stored_kwh: Rows
    lowest: Rows  # the multipliers that the later steps allow
    highest: Rows


def new_trial(steps: int) -> Trial:
    """Room for so many steps."""
    return Trial(*map(new_rows, (MOST_SLOTS, MOST_SLOTS, 2, steps, steps, steps)))


@inner
def try_caps(window: Window, charges: Charges, is_free: bool, own: Ladder, trial: Trial) -> None:
    """Write the best schedule under caps that the batteries can hold, with its totals and the savings."""
    head, tail = ladder.begin(own)
    for period in range(len(charges.covered)):
        cap_kw = lowest_cap(charges, period, trial.caps_kw)[0]
        for t in range(charges.edges[period], charges.edges[period + 1]):
            least, most = _capped_range(window, charges, own, t, cap_kw)
            head, tail = ladder.add_step(own, window, t, least, most, head, tail)
    store(trial.totals, LAST, ladder.last_charge(own, head, tail, is_free))
    _backward(window, charges, is_free, own, trial)
    _find_savings(window, charges, own, trial)


@inline
def _capped_range(
    window: Window, charges: Charges, own: Ladder, t: int, cap_kw: Vector
) -> tuple[Vector, Vector]:
    least, most = range_kwh(own.sizes, window.costs, t)
    return least, greater(lesser(most, kwh_at_import(charges, t, cap_kw)), lesser(least, most))


@inline
def _backward(window: Window, charges: Charges, is_free: bool, own: Ladder, trial: Trial) -> None:
    """A multiplier is a slope of its step's cost. It may fall where empty, and rise where full."""
    charge, cost, costs = load(trial.totals, LAST), spread(0.0), window.costs
    low, high = spread(0.0 if is_free else -inf), spread(0.0 if is_free else inf)
    near = _NEAR * load(own.sizes, ROUNDING)
    for period in range(len(charges.covered) - 1, -1, -1):
        cap_kw = lowest_cap(charges, period, trial.caps_kw)[0]
        for t in range(charges.edges[period + 1] - 1, charges.edges[period] - 1, -1):
            least, most = _capped_range(window, charges, own, t, cap_kw)
            stored = ladder.stored_on_way_to(own, costs, t, least, most, charge)
            store(trial.stored_kwh, t, stored)
            below = where(stored - near > least, _slope_at(costs, own, t, stored - near), -inf)
            above = where(stored + near < most, _slope_at(costs, own, t, stored + near), inf)
            low = clipped(where(charge >= load(own.sizes, MAX) - near, -inf, low * window.keep), below, above)
            high = where(charge <= floor_kwh(own.sizes, window, t) + near, inf, high * window.keep)
            high = clipped(high, below, above)
            store(trial.lowest, t, low)
            store(trial.highest, t, high)
            charge = ladder.charge_before(own, window.keep, charge, stored)
            for index in range(costs.first[at(t)], costs.first[at(t + 1)]):
                piece = costs.pieces[at(index)]
                if ladder.is_in_reach(own, piece):
                    used = clipped(stored, piece.left, piece.right) - min(max(0.0, piece.left), piece.right)
                    cost = cost + piece.slope * used
    store(trial.totals, COST, cost)


@inline
def _slope_at(costs: Costs, own: Ladder, t: int, kwh: Vector) -> Vector:
    """The slope of a step's shared cost just above a point within a lane's power. Infinite beyond its end."""
    slope = spread(inf)
    for index in range(costs.first[at(t + 1)] - 1, costs.first[at(t)] - 1, -1):
        if ladder.is_in_reach(own, costs.pieces[at(index)]):
            slope = where(kwh < costs.pieces[at(index)].right, costs.pieces[at(index)].slope, slope)
    return slope


@inline
def _find_savings(window: Window, charges: Charges, own: Ladder, trial: Trial) -> None:
    near, multiplier, costs = _NEAR * load(own.sizes, ROUNDING), spread(0.0), window.costs
    for k in range(len(charges.rates)):
        store(trial.savings, k, spread(0.0))
    for period in range(len(charges.covered)):
        saving = spread(0.0)
        for t in range(charges.edges[period], charges.edges[period + 1]):
            multiplier = clipped(
                multiplier * (1 / window.keep), load(trial.lowest, t), load(trial.highest, t)
            )
            more = load(trial.stored_kwh, t) + near
            slope = _slope_at(costs, own, t, more)
            held = where(more < load(own.sizes, MOST), greater(multiplier - slope, 0.0), 0.0)
            saving = saving + held * where(more >= 0.0, 1 / charges.kw_in, 1 / charges.kw_out)
        charge = lowest_cap(charges, period, trial.caps_kw)[1]
        for k in range(len(charges.rates)):
            own_saving = where(charge > k - 0.5, where(charge < k + 0.5, saving, 0.0), 0.0)
            store(trial.savings, k, load(trial.savings, k) + own_saving)
