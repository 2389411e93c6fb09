"""Stages: a few steps that the dynamic programme takes as one, because one cost rests on them all.

That cost is convex in a sum over the steps, such as the energy that a demand interval imports. With a convex
run of each step's cost and of the least cost before the stage, the stage is a small linear program, and the
parametric simplex method gives the least cost by the charge after it. Where there are several runs, the lower
envelope over all their combinations is taken.
"""

from math import inf, isnan
from typing import Any, NamedTuple

import numpy as np

from sweep.model.arrays import Floats, Ints
from sweep.solve.kernel.jit import inline, inner
from sweep.solve.kernel.nonconvex import lower_onto, settled_function
from sweep.solve.kernel.parametric import (
    AIM,
    COST,
    CURVE,
    FIRST_ROW,
    Tableau,
    add_column,
    add_row,
    begin,
    most_moves,
    new_tableau,
    rise,
    scale_aim,
    settle,
    variable_of,
)
from sweep.solve.kernel.pieces import PIECE, Costs, Pieces, put, run_end
from sweep.solve.kernel.workspace import Limits, Trail, floor_kwh, new_costs

MOST_STAGE_STEPS = 60
# `price` is the slope of the shared cost that goes with the multipliers; the fields after it are their
# scratch.
_SPAN = np.dtype(
    [("first", np.int64), ("stop", np.int64)]
    + [(name, np.float64) for name in ("price", "low_before", "high_before")]
)


class Stages(NamedTuple):
    """The stages of a window, in order, and the memory that solving them needs."""

    number: Ints  # of stages, as one entry
    spans: Any
    amounts: Pieces  # beside each piece of a staged step's cost: what the step adds to the sum
    shared: Costs  # by stage: the cost of the sum, which is 0 below its first piece
    tableau: Tableau
    runs: Ints  # two rows by step of a stage: the first piece of its current run, and the end of that run
    sides: Floats  # by step of a stage: scratch for the multipliers


def new_stages(steps: int, pieces: int) -> Stages:
    """Room for so many steps and pieces."""
    return Stages(
        np.zeros(1, np.int64),
        np.empty(steps, _SPAN),
        np.empty(pieces, PIECE),
        new_costs(steps, pieces),
        new_tableau(FIRST_ROW + MOST_STAGE_STEPS + 1, pieces // 64 + 8),
        np.empty((2, MOST_STAGE_STEPS), np.int64),
        np.empty((MOST_STAGE_STEPS + 2, 4)),
    )


@inner
def add_stage(
    costs: Costs, stages: Stages, stage: int, limits: Limits, trail: Trail, start: int, stop: int
) -> int:
    """Write the least cost by charge after a stage behind `history[start:stop]`, and count its pieces."""
    before, after, tableau, count = trail.history[start:stop], trail.history[stop:], stages.tableau, 0
    old = 0 if _first_runs(costs, stages, stage, limits) else len(before)
    while old < len(before):
        old_end = run_end(before, old, len(before), limits.tolerance)
        if _state(costs, stages, stage, limits, before[old:old_end]):
            own = trail.scratch[0]
            count = lower_onto(
                after,
                count,
                own[: _trace(tableau, before[old:old_end], limits, own)],
                limits.tolerance,
                trail.scratch[1],
            )
        old = old if _next_runs(costs, stages, stage, limits) else old_end
    return settled_function(after, count, limits.tolerance, trail.gap)


@inner
def stage_back(
    costs: Costs,
    stages: Stages,
    stage: int,
    limits: Limits,
    before: Pieces,
    charge_kwh: float,
    stored_kwh: Floats,
) -> float:
    """Write what the stage's steps store on the best way to this charge. Returns the charge before it."""
    tableau, span, old = stages.tableau, stages.spans[stage], 0
    least_miss, least, before_kwh = inf, inf, 0.0
    _first_runs(costs, stages, stage, limits)
    while old < len(before):
        old_end = run_end(before, old, len(before), limits.tolerance)
        if _state(costs, stages, stage, limits, before[old:old_end]):
            for _ in range(most_moves(tableau, before)):
                if isnan(rise(tableau, before[old:old_end], charge_kwh)):
                    break
            miss = max(abs(tableau.value[AIM] - charge_kwh), 1000 * limits.tolerance.kwh)
            if miss < least_miss or (miss == least_miss and tableau.value[COST] < least):
                least_miss, least, variable = miss, tableau.value[COST], variable_of(tableau, CURVE + 1)
                before_kwh = tableau.value[variable_of(tableau, CURVE)]
                for t in range(span.first, span.stop):
                    first, stop = stages.runs[0, t - span.first], stages.runs[1, t - span.first]
                    kwh = costs.pieces[first].left + tableau.value[variable : variable + stop - first].sum()
                    stored_kwh[t] = kwh if abs(kwh) > 10 * limits.tolerance.kwh else 0.0
                    variable += stop - first
        old = old if _next_runs(costs, stages, stage, limits) else old_end
    return before_kwh


@inner
def _state(costs: Costs, stages: Stages, stage: int, limits: Limits, before: Pieces) -> bool:
    """State the program of the current runs, at its lowest charge after the stage. False if it has none.

    Its rows are the charge after each step, and the sum less what the shared cost pays for.
    """
    tableau, span, table = stages.tableau, stages.spans[stage], stages.tableau.table
    shared = stages.shared.pieces[stages.shared.first[stage] : stages.shared.first[stage + 1]]
    begin(tableau, before)
    sum_row = add_row(tableau, 0.0, -inf, shared[0].left)
    for t in range(span.first, span.stop):
        first, stop = stages.runs[0, t - span.first], stages.runs[1, t - span.first]
        scale_aim(tableau, limits.keep)
        for index in range(first, stop):
            piece = costs.pieces[index]
            column = add_column(tableau, piece.right - piece.left, piece.slope)
            table[AIM, column], table[sum_row, column] = 1.0, stages.amounts[index].slope
        tableau.value[AIM] += costs.pieces[first].left
        tableau.value[COST] += costs.pieces[first].value
        tableau.value[sum_row] += stages.amounts[first].value
        if floor_kwh(limits, t) > limits.max_kwh + limits.tolerance.kwh:
            return False
        add_row(tableau, 0.0, floor_kwh(limits, t), limits.max_kwh, 1.0)
    for piece in shared:
        table[sum_row, add_column(tableau, piece.right - piece.left, piece.slope)] = -1.0
    return settle(tableau, before, 100 * limits.tolerance.kwh)


@inline
def _trace(tableau: Tableau, before: Pieces, limits: Limits, out: Pieces) -> int:
    """Write the least cost by charge as convex pieces, and return their number."""
    count, left, value, slope = 0, tableau.value[AIM], tableau.value[COST], -inf
    for _ in range(most_moves(tableau, before)):
        found = rise(tableau, before, limits.max_kwh)
        if isnan(found):
            return count if count else put(out, 0, left, left, value, 0.0)
        if tableau.value[AIM] > left + limits.tolerance.kwh:
            if count and found <= slope + 1e-13 * abs(slope):
                out[count - 1].right = tableau.value[AIM]
            else:
                count, slope = put(out, count, left, tableau.value[AIM], value, found), found
            left, value = tableau.value[AIM], value + slope * (tableau.value[AIM] - left)
    raise ArithmeticError("A stage's linear program does not end.")


@inline
def _first_runs(costs: Costs, stages: Stages, stage: int, limits: Limits) -> bool:
    """Returns whether every step has one."""
    span = stages.spans[stage]
    for t in range(span.first, span.stop):
        if costs.first[t] == costs.first[t + 1]:
            return False
        _set_run(costs, stages, t - span.first, costs.first[t], costs.first[t + 1], limits)
    return True


@inline
def _next_runs(costs: Costs, stages: Stages, stage: int, limits: Limits) -> bool:
    """Count on through the combinations of runs. After the last, return False and be at the first again."""
    span = stages.spans[stage]
    for t in range(span.first, span.stop):
        start, stop = stages.runs[1, t - span.first], costs.first[t + 1]
        _set_run(costs, stages, t - span.first, start if start < stop else costs.first[t], stop, limits)
        if start < stop:
            return True
    return False


@inner
def _set_run(costs: Costs, stages: Stages, step: int, start: int, stop: int, limits: Limits) -> None:
    """A run is convex in both the cost and the amount, so that its pieces fill in their order."""
    end, limit = start + 1, run_end(costs.pieces, start, stop, limits.tolerance)
    while end < limit and stages.amounts[end].slope >= stages.amounts[end - 1].slope:
        end += 1
    stages.runs[0, step], stages.runs[1, step] = start, end
