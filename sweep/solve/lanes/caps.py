"""Months with plain demand charges, for many designs: cutting planes on each design's caps.

A cap is a limit on import here, and no price, which keeps a step as cheap as one without it. Caps that a
battery has too little energy to hold are found by a quick pass, and give a plane that rules them out. Only
the others are solved, and give a plane under the cost of the steps. Each design has its own master problem,
and those that wait for the same pass take it sixteen at a time.
"""

from math import inf, nan
from typing import Any, NamedTuple

import numpy as np

from sweep.model.arrays import Floats, Ints
from sweep.solve.kernel.jit import at, inline, inner, kernel
from sweep.solve.kernel.meter import Problem
from sweep.solve.kernel.pieces import Costs
from sweep.solve.kernel.step_costs import power_kw
from sweep.solve.kernel.workspace import new_costs
from sweep.solve.lanes.charges import LACKING, Charges, find_range, find_relief, find_shortfall
from sweep.solve.lanes.ladder import Ladder, is_short, new_ladder
from sweep.solve.lanes.sizes import LEAST, MOST, ROUNDING, Designs, Window, close, open_window, seat
from sweep.solve.lanes.trials import COST, LAST, Trial, new_trial, try_caps
from sweep.solve.lanes.vectors import LANES, Rows, new_rows, spread, store
from sweep.solve.monthly.capped_costs import MOST_SLOTS
from sweep.solve.monthly.cutting_planes import Box, next_point
from sweep.solve.monthly.master import Master, add_weight, begin, end_row, lowest, new_master, set_variable
from sweep.solve.monthly.quantities import meets
from sweep.solve.monthly.terms import Terms
from sweep.solve.monthly.window import EXACT_SHARE, plain_rate

_MOST_PLANES = 120  # a search that needs more is left to the scalar kernel
_BOUNDING, _CHECKING, _SOLVING, _DONE = range(4)  # the pass that a design waits for
_STATE = np.dtype(
    [("waits_for", np.int64), ("planes", np.int64), ("best", np.float64), ("last_kwh", np.float64)]
)


class CapSpace(NamedTuple):
    """Everything that a solve writes to, apart from its result."""

    costs: Costs
    ladder: Ladder
    trial: Trial
    shortfall: Rows
    by_charge: Floats  # three rows: the rates, the demand that is billed anyway, and scratch
    by_period: Ints  # two rows: the edges, and the charges
    seated: Ints  # by lane: its design
    states: Any  # by design, as are all that follow
    low_kw: Floats
    high_kw: Floats
    tried_kw: Floats  # the caps before each plane, and then the next
    masters: Master


def new_cap_space(steps: int, pieces: int, designs: int) -> CapSpace:
    """Room for so many steps, pieces and designs."""
    master = new_master(MOST_SLOTS + 1, _MOST_PLANES, _MOST_PLANES * (MOST_SLOTS + 1))
    return CapSpace(
        new_costs(steps, pieces),
        new_ladder(pieces),
        new_trial(steps),
        new_rows(3),
        np.empty((3, MOST_SLOTS)),
        np.empty((2, steps + 1), np.int64),
        np.empty(LANES, np.int64),
        np.empty(designs, _STATE),
        np.empty((designs, MOST_SLOTS)),
        np.empty((designs, MOST_SLOTS)),
        np.empty((designs, _MOST_PLANES, MOST_SLOTS)),
        Master._make(np.zeros((designs, *each.shape), each.dtype) for each in master),
    )


@kernel
def solve_months(problem: Problem, terms: Terms, edges: Ints, designs: Designs, space: CapSpace) -> None:
    """Solve the months between these steps in turn, but none with a step whose cost is not convex.

    The problem's battery has no limit on its power.
    """
    states, hours = space.states[: len(designs.batteries)], problem.meter.step_hours
    for number in range(len(edges) - 1):
        window = open_window(problem, edges, number, space.costs)
        charges = _charges_of(problem, terms, window, space)
        for design in range(len(states)):
            states[design].waits_for, states[design].planes, states[design].best = _BOUNDING, 0, inf
            if window.concave:
                _finish(window, designs, space, design, nan)
        while True:
            turn = _DONE
            for state in states:
                turn = min(turn, state.waits_for)
            if turn == _DONE:
                break
            design = 0
            while design < len(states):
                lanes = 0
                while design < len(states) and lanes < LANES:
                    if states[design].waits_for == turn:
                        space.seated[lanes], lanes = design, lanes + 1
                    design += 1
                for lane in range(LANES if lanes else 0):  # an empty lane repeats the last
                    own = space.seated[min(lane, lanes - 1)]
                    seat(space.ladder.sizes, lane, designs, own, hours)
                    for k in range(len(charges.rates)):
                        space.trial.caps_kw[k, lane] = space.tried_kw[own, states[own].planes, k]
                if lanes and turn == _BOUNDING:
                    _bound(problem, window, charges, space, lanes)
                elif lanes and turn == _CHECKING:
                    _check(window, charges, designs, space, lanes)
                elif lanes:
                    _solve(window, charges, designs, space, lanes)


@inline
def _charges_of(problem: Problem, terms: Terms, window: Window, space: CapSpace) -> Charges:
    meter, storage, count, periods = problem.meter, problem.storage, 0, 0
    rates, least_kw, edges, covered = (
        space.by_charge[0],
        space.by_charge[1],
        space.by_period[0],
        space.by_period[1],
    )
    for t in range(window.steps):
        covered[t] = 0
    for index in range(len(terms.terms)):
        term = terms.terms[index]
        if meets(term, window.first, window.steps):
            covers = terms.covers[terms.quantities[terms.sources[term.source].peak].row, window.first :]
            for t in range(window.steps):
                covered[t] |= covers[t] << count
            rates[count], least_kw[count], count = plain_rate(terms, index), term.least_kw, count + 1
    for t in range(window.steps):
        if t == 0 or covered[t] != covered[periods - 1]:
            edges[periods], covered[periods], periods = t, covered[t], periods + 1
    edges[periods] = window.steps
    kw_in, kw_out = power_kw(storage, meter.step_hours, 1.0), -power_kw(storage, meter.step_hours, -1.0)
    return Charges(rates[:count], edges, covered[:periods], meter.net_kw[window.first :], kw_in, kw_out)


@inline
def _bound(problem: Problem, window: Window, charges: Charges, space: CapSpace, lanes: int) -> None:
    """Begin each master. Its variables are the caps and then the cost of the steps."""
    count, sizes, low_kw, high_kw = (
        len(charges.rates),
        space.ladder.sizes,
        space.trial.caps_kw,
        space.trial.savings,
    )
    for k in range(count):
        store(low_kw, k, spread(space.by_charge[1, k]))
        store(high_kw, k, spread(space.by_charge[1, k]))
    find_range(problem.meter, window, charges, sizes, low_kw, high_kw)
    slopes = 0.0
    for piece in window.costs.pieces[: window.costs.first[window.steps]]:
        slopes += abs(piece.slope)
    for lane in range(lanes):
        design = space.seated[lane]
        master, space.states[design].waits_for = _master_of(space.masters, design), _CHECKING
        begin(master, count + 1)
        for k in range(count):
            space.tried_kw[design, 0, k] = space.low_kw[design, k] = low_kw[k, lane]
            space.high_kw[design, k] = high_kw[k, lane]
            set_variable(master, k, charges.rates[k], low_kw[k, lane], high_kw[k, lane])
        set_variable(master, count, 1.0, slopes * (sizes[LEAST, lane] - sizes[MOST, lane]), inf)


@inline
def _check(window: Window, charges: Charges, designs: Designs, space: CapSpace, lanes: int) -> None:
    sizes, caps_kw, relief = space.ladder.sizes, space.trial.caps_kw, space.by_charge[2]
    find_shortfall(window, charges, designs.free_end, sizes, caps_kw, space.shortfall)
    for lane in range(lanes):
        design, needed = space.seated[lane], space.shortfall[LACKING, lane]
        if needed == 0:
            space.states[design].waits_for = _SOLVING
            continue
        find_relief(window, charges, sizes, caps_kw, space.shortfall, lane, relief)
        master = _master_of(space.masters, design)
        for k in range(len(charges.rates)):
            add_weight(master, k, relief[k])
            # The margin is the master's own tolerance, so that its next caps do not fall short by rounding.
            needed += relief[k] * (caps_kw[k, lane] + 4e-12 * space.high_kw[design, k])
        end_row(master, needed)
        _go_on(window, charges, designs, space, lane)


@inline
def _solve(window: Window, charges: Charges, designs: Designs, space: CapSpace, lanes: int) -> None:
    trial, count = space.trial, len(charges.rates)
    try_caps(window, charges, designs.free_end, space.ladder, trial)
    improved = 0
    for lane in range(lanes):
        design, total = space.seated[lane], trial.totals[COST, lane]
        if is_short(space.ladder, lane):
            _finish(window, designs, space, design, nan)
            continue
        master, height, state = _master_of(space.masters, design), total, space.states[design]
        for k in range(count):
            add_weight(master, k, trial.savings[k, lane])
            total += charges.rates[k] * trial.caps_kw[k, lane]
            height += trial.savings[k, lane] * trial.caps_kw[k, lane]
        add_weight(master, count, 1.0)
        end_row(master, height)
        if total < state.best:
            state.best, state.last_kwh, improved = total, trial.totals[LAST, lane], improved | 1 << lane
        _go_on(window, charges, designs, space, lane)
    for first in range(0, window.steps, 64):  # in stretches that stay in the processor's cache
        for lane in range(lanes):
            own_kwh = designs.stored_kwh[space.seated[lane], window.done :]
            for t in range(first, min(first + 64, window.steps) if improved >> lane & 1 else 0):
                own_kwh[at(t)] = trial.stored_kwh[at(t), lane]


@inner
def _go_on(window: Window, charges: Charges, designs: Designs, space: CapSpace, lane: int) -> None:
    """After a new plane: give a lane's design its next caps, unless its search has ended."""
    design, count = space.seated[lane], len(charges.rates)
    master, state = _master_of(space.masters, design), space.states[design]
    box = Box(space.low_kw[design, :count], space.high_kw[design, :count], space.tried_kw[design])
    rounding = 1e4 * space.ladder.sizes[ROUNDING, lane] * window.price_scale
    for k in range(count):
        rounding += EXACT_SHARE * charges.rates[k] * box.high[k]
    gap, state.planes, state.waits_for = state.best - lowest(master), state.planes + 1, _CHECKING
    if gap <= rounding or not next_point(master, box, state.planes):
        _finish(window, designs, space, design, 0.0 if gap <= 3 * rounding else nan)


@inline
def _finish(window: Window, designs: Designs, space: CapSpace, design: int, gap: float) -> None:
    close(designs, design, window.number, gap, space.states[design].last_kwh)
    space.states[design].waits_for = _DONE


@inline
def _master_of(masters: Master, design: int) -> Master:
    return Master(
        masters.sizes[design],
        masters.costs[design],
        masters.first[design],
        masters.variables[design],
        masters.weights[design],
        masters.bounds[design],
        masters.basis[design],
        masters.place[design],
        masters.inverse[design],
        masters.vertex[design],
        masters.pivot_row[design],
        masters.constant[design],
    )
