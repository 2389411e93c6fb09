"""Each kind of battery: its charge, its power, and what friction, wear and backup make of them."""

from typing import NamedTuple, TypeVar

import cvxpy as cp
import numpy as np

from sweep.model.arrays import Flags, Floats
from sweep.model.battery import Storage
from sweep.model.scenario import Infeasible
from sweep.model.services import IN_KW, OUT_KW
from sweep.solve.program.algebra import Limit, Program, Term
from sweep.solve.program.awards import Awards, add_awards, hold_awards
from sweep.solve.program.highs import TOLERANCE
from sweep.solve.program.task import Sides, Task

Power = TypeVar("Power", cp.Expression, Floats)


class Kind(NamedTuple):
    """The variables of one kind, by step."""

    storage: Storage
    units: cp.Expression | float  # multiplies every limit of `storage`
    start_kwh: cp.Expression  # one number
    charge_kw: cp.Expression
    discharge_kw: cp.Expression
    level_kwh: cp.Expression
    awards: Awards | None

    @property
    def flows_kw(self) -> tuple[cp.Expression, cp.Expression]:
        """The power that it draws and that it gives, scheduled or deployed."""
        if not self.awards:
            return self.charge_kw, self.discharge_kw
        duties = self.awards.duties
        return self.charge_kw + duties[IN_KW].value, self.discharge_kw + duties[OUT_KW].value

    def limits(self, task: Task, index: int) -> list[Limit]:
        """The bounds that make these variables those of a kind of another task."""
        vectors = self.start_kwh, self.charge_kw, self.discharge_kw, self.level_kwh
        return [Limit(vector, *ends) for vector, ends in zip(vectors, _ranges(task, index), strict=True)]

    def solved_kwh(self, program: Program, hours: float) -> Floats:
        """What the solved power stores."""
        return _stored_kwh(
            self.storage, hours, program.value(self.charge_kw), program.value(self.discharge_kw)
        )


def add_kind(
    program: Program, task: Task, index: int, count: cp.Expression | float, strict: Flags, sides: Sides | None
) -> Kind:
    """State one kind. It cannot run both ways at `strict` steps, nor where prices would reward that."""
    storage, hours = task.scenario.fleet[index], task.hours
    start_kwh, charge_kw, discharge_kw, level_kwh = (
        _scaled(program, task, index, count, *ends) for ends in _ranges(task, index, sides)
    )
    before_kwh = cp.hstack([start_kwh, level_kwh[:-1]]) if task.size > 1 else start_kwh
    kept_kwh = task.keep(storage) * before_kwh
    kind = Kind(
        storage, count, start_kwh, charge_kw, discharge_kw, level_kwh, add_awards(program, task, index, count)
    )
    program.equal(level_kwh, kept_kwh + _stored_kwh(storage, hours, *kind.flows_kw))
    if kind.awards:
        hold_awards(
            program, task, index, count, kind.awards, charge_kw - discharge_kw, (before_kwh, level_kwh)
        )
    if sides is None:
        _one_way(program, task, index, kind, kept_kwh, strict)
    return kind


def running_cost(program: Program, task: Task, kind: Kind) -> Term:
    """Friction and wear, less the reward for backup and what awards and events earn. No tariff bills it."""
    cost = -kind.awards.revenue if kind.awards else 0.0
    charge_rate, discharge_rate = task.cycling_rates(kind.storage)
    if discharge_rate.any():
        cost += task.hours * (charge_rate @ kind.flows_kw[0] + discharge_rate @ kind.flows_kw[1])
    if events := task.scenario.connection.events:
        cost += task.hours * events.rate[task.window.steps] @ (kind.flows_kw[0] - kind.flows_kw[1])
    reward = task.scenario.connection.backup_reward[task.window.steps]
    if reward.any():
        cost -= reward @ kind.level_kwh
    most_kw = max(kind.storage.charge_kw, kind.storage.discharge_kw)
    return cost + wear_cost(program, task, kind.storage, kind.charge_kw + kind.discharge_kw, most_kw)


def wear_cost(program: Program, task: Task, storage: Storage, power: cp.Expression, most: float) -> Term:
    """The converter's wear from active or from reactive power, which lies between 0 and `most`."""
    if storage.converter_wear == 0:
        return 0.0
    return task.hours * storage.converter_wear * cp.sum(program.square(power, most))


def _stored_kwh(storage: Storage, hours: float, charge_kw: Power, discharge_kw: Power) -> Power:
    return hours * storage.charge_efficiency * charge_kw - hours / storage.discharge_efficiency * discharge_kw


def _ranges(task: Task, index: int, sides: Sides | None = None) -> list[tuple[Floats, Floats]]:
    """The bounds on the first charge, on the power in and out, and on the charge after each step."""
    start_kwh = np.array([task.window.start_kwh[index]], dtype=float)
    ways = (sides.charging[index], ~sides.charging[index]) if sides else np.ones((2, task.size))
    powers_kw = [(np.zeros(task.size), kw * way) for kw, way in zip(task.reach_kw[index], ways, strict=True)]
    return [(start_kwh, start_kwh), *powers_kw, _level_range_kwh(task, index)]


def _level_range_kwh(task: Task, index: int) -> tuple[Floats, Floats]:
    storage, window = task.scenario.fleet[index], task.window
    low = np.maximum(storage.min_kwh, task.scenario.connection.reserve[window.steps] * storage.energy_kwh)
    high = np.full(task.size, float(storage.max_kwh))
    pinned = dict.fromkeys(task.sizing.returns, window.start_kwh[index]) if task.sizing else {}
    if window.end_kwh is not None:
        pinned[task.size - 1] = window.end_kwh[index]
    for step, level_kwh in pinned.items():
        low[step], high[step] = max(low[step], level_kwh), min(high[step], level_kwh)
    # With a count, the rows that these bounds become leave the choice of having none of this kind.
    if task.sizing:
        return low, high
    if (low > high + TOLERANCE * storage.energy_kwh).any():
        raise Infeasible
    return np.minimum(low, high), high


def _scaled(
    program: Program, task: Task, index: int, count: cp.Expression | float, low: Floats, high: Floats
) -> cp.Expression:
    """A variable between `count` times these bounds."""
    if task.sizing is None:
        return program.variable(low, high)
    variable = program.variable(0.0, high * task.most[index])
    program.at_most(variable, high * count)
    if low.any():
        program.at_most(low * count, variable)
    return variable


def _one_way(
    program: Program, task: Task, index: int, kind: Kind, kept_kwh: cp.Expression, strict: Flags
) -> None:
    """Forbid charging and discharging at once, which burns energy, at the steps where it could pay."""
    storage = kind.storage
    round_trip = storage.charge_efficiency * storage.discharge_efficiency
    charge_rate, discharge_rate = task.cycling_rates(storage)
    pays = task.waste_reward * (1 - round_trip) > charge_rate + round_trip * discharge_rate
    steps = np.flatnonzero(pays | strict)
    if round_trip == 1 or not len(steps):
        return
    charging = program.binaries(len(steps))
    charge_kw, discharge_kw = kind.charge_kw[steps], kind.discharge_kw[steps]
    most_in_kw, most_out_kw = task.reach_kw[index] * task.most[index]
    program.at_most(charge_kw, most_in_kw * charging)
    program.at_most(discharge_kw, most_out_kw * (1 - charging))
    if kind.awards:
        return
    # Either flow must fit by itself. The binaries imply it, but saying so tightens the relaxation.
    start_kwh, keep = task.window.start_kwh[index], task.keep(storage)
    top_kwh = max(storage.max_kwh, keep * start_kwh) * kind.units
    bottom_kwh = keep * min(storage.min_kwh, start_kwh) * kind.units
    program.at_most(task.hours * storage.charge_efficiency * charge_kw, top_kwh - kept_kwh[steps])
    program.at_most(task.hours / storage.discharge_efficiency * discharge_kw, kept_kwh[steps] - bottom_kwh)
