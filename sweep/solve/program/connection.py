"""The connection: spill, unserved load, the limits, and the price of each step's energy."""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from sweep.model.arrays import Flags, Floats
from sweep.model.scenario import Infeasible
from sweep.model.services import DOWN_KW, IN_KW, OUT_KW, UP_KW
from sweep.solve.program.algebra import Program, Ranged, Term
from sweep.solve.program.batteries import Kind
from sweep.solve.program.highs import TOLERANCE
from sweep.solve.program.task import Sides, Task


class Grid(NamedTuple):
    """By step."""

    power_kw: Ranged  # positive for import
    unserved_kw: cp.Expression


def add_grid(program: Program, task: Task, kinds: Sequence[Kind], strict: Flags, sides: Sides | None) -> Grid:
    """State the meter's power. Spill is forced to be the least at `strict` steps and at negative prices."""
    if task.scenario.products:
        return _add_awarded_grid(program, task, kinds)
    level_kw = task.level_kw
    low, high = task.draw_range_kw()
    if sides and not task.rates.curtails_to_import:
        low = np.where(sides.spilling, low, np.maximum(low, level_kw))
        high = np.where(sides.spilling, np.minimum(high, level_kw), high)
    power_kw = sum(kind.charge_kw - kind.discharge_kw for kind in kinds) + task.net_kw
    # Without spill, the bounds on the meter imply those on the draw.
    spills = (low < level_kw).any()
    if spills or sides or task.rates.has_rules:
        draw = _within(program, power_kw, low, high)
        power_kw, low, high = draw
    if task.rates.curtails_to_import:
        spilled_kw = program.variable(0.0, task.pv_kw)
        power_kw = _within(program, power_kw + spilled_kw, *task.supply_range_kw(low, high)).value
    elif spills:
        short = draw.negated().minus(-np.maximum(level_kw, low - 1))
        power_kw = power_kw + program.positive_part(short, strict | (task.waste_reward > 0))
        # Only a battery that exports beside curtailed PV can be short of the level by more than all PV.
        beyond = level_kw > task.least_kw
        if beyond.any():
            power_kw -= cp.multiply(beyond, program.positive_part(short.minus(task.pv_kw), True, beyond))
    unserved_kw: cp.Expression = cp.Constant(np.zeros(task.size))
    if task.sheddable_kw.any():
        unserved_kw = program.variable(0.0, task.sheddable_kw)
        power_kw = power_kw - unserved_kw
    low, high = task.grid_range_kw(low, high)
    if sides:
        low = np.where(sides.importing, np.maximum(low, 0.0), low)
        high = np.where(sides.importing, high, np.minimum(high, 0.0))
    return Grid(_within(program, power_kw, low, high), unserved_kw)


def _add_awarded_grid(program: Program, task: Task, kinds: Sequence[Kind]) -> Grid:
    """The same with deployment, and with room under every limit for the rest of each award."""
    rates, awards = task.rates, [kind.awards for kind in kinds if kind.awards]
    duties = [reduce(Ranged.plus, each) for each in zip(*(own.duties for own in awards), strict=True)]
    deployed = duties[IN_KW].plus(duties[OUT_KW].negated())
    up, down = duties[UP_KW].plus(deployed), duties[DOWN_KW].plus(deployed.negated())
    charge_kw, discharge_kw = np.array(task.most) @ task.reach_kw
    scheduled_kw = sum((kind.charge_kw - kind.discharge_kw for kind in kinds), cp.Constant(task.net_kw))
    draw = Ranged(scheduled_kw, task.net_kw - discharge_kw, task.net_kw + charge_kw).plus(deployed)
    supplied_kw = draw.value
    if task.pv_kw.any():
        supplied_kw = supplied_kw + _spill_for_awards(program, task, draw, up, down)
    unserved_kw: cp.Expression = cp.Constant(np.zeros(task.size))
    if task.sheddable_kw.any():
        unserved_kw = program.variable(0.0, task.sheddable_kw)
    low = np.maximum(draw.low - task.sheddable_kw, -rates.export_limit_kw)
    grid = _within(
        program, supplied_kw - unserved_kw, low, np.minimum(draw.high + task.pv_kw, rates.import_limit_kw)
    )
    for amount_kw, most_kw in (
        (up.value - draw.value, -task.floor_kw),
        (up.value - supplied_kw, -task.least_kw),
        (up.value - grid.value, rates.export_limit_kw),
        (down.value + supplied_kw, task.ceiling_kw),
        (down.value + draw.value, task.inverter_ceiling_kw if task.bypass_kw.any() else np.inf),
        (down.value + grid.value, rates.import_limit_kw),
    ):
        if np.isfinite(most_kw).all():
            program.at_most(amount_kw, most_kw)
    return Grid(grid, unserved_kw)


def _spill_for_awards(program: Program, task: Task, draw: Ranged, up: Ranged, down: Ranged) -> cp.Expression:
    """Spill lifts the meter until the awards that go up have room, and with `curtail` until exports stop."""
    if task.rates.curtails_to_import:
        return program.variable(0.0, task.pv_kw)
    level, sunny = up.minus(-np.maximum(task.least_kw, draw.low - up.high - 1)), task.pv_kw > 0
    unpaid = task.stops_exports & sunny
    if unpaid.any():  # but no further than leaves room for the awards that go down
        short = down.minus(np.minimum(np.minimum(task.ceiling_kw, task.rates.import_limit_kw), down.high))
        stopped = _positive(program, short, unpaid).negated()
        level = level.plus(_positive(program, stopped.plus(level.negated()), unpaid))
    short = level.plus(draw.negated())
    exact = unpaid | (task.waste_reward > 0) | task.rates.limits_power_factor
    spilled_kw = cp.multiply(sunny, program.positive_part(short, exact, sunny))
    return spilled_kw - _positive(program, short.minus(task.pv_kw), unpaid).value


def _positive(program: Program, amount: Ranged, steps: Flags) -> Ranged:
    """Exactly its positive part at these steps, and 0 at the others."""
    part = cp.multiply(steps, program.positive_part(amount, True, steps))
    return Ranged(part, amount.low.clip(min=0) * steps, amount.high.clip(min=0) * steps)


def add_import(program: Program, task: Task, grid: Grid, sign_matters: Flags) -> Ranged:
    """The imported power, at the steps whose cost depends on it. It is exact where more of it could pay."""
    needed = sign_matters | (task.buy != task.sell)
    for group in task.tier_sets:
        needed |= (group.covers[task.window.steps] | group.prorated) & (not group.net)
    exact = sign_matters | (task.buy + task.lowest_tier_rate(net=False) < task.sell)
    _, low, high = grid.power_kw
    return Ranged(program.positive_part(grid.power_kw, exact, needed), low.clip(min=0), high.clip(min=0))


def energy_cost(program: Program, task: Task, grid: Grid, import_kw: Ranged) -> cp.Expression:
    """By step: what is bought less what is sold, with the surcharge."""
    cost = cp.multiply(task.hours * task.sell, grid.power_kw.value)
    if (task.buy != task.sell).any():
        cost += cp.multiply(task.hours * (task.buy - task.sell), import_kw.value)
    extra = task.hours * (task.rates.surcharge_factor - 1) * task.buy
    if task.rates.surcharge_above_kw < np.inf:
        above = grid.power_kw.minus(task.rates.surcharge_above_kw)
        cost += cp.multiply(extra, program.positive_part(above, exact=extra < 0, needed=extra != 0))
    return cost


def _within(program: Program, power_kw: Term, low: Floats, high: Floats) -> Ranged:
    if (low > high + TOLERANCE * program.unit).any():
        raise Infeasible
    low = np.minimum(low, high)
    bounded_kw = program.variable(low, high)
    program.equal(bounded_kw, power_kw)
    return Ranged(bounded_kw, low, high)
