"""One window's whole program, and the check that its solution is a physical schedule."""

import cvxpy as cp
import numpy as np

from sweep.model.arrays import Flags, Floats
from sweep.solve.program.algebra import Limit, Program
from sweep.solve.program.batteries import add_kind, running_cost
from sweep.solve.program.connection import add_grid, add_import, energy_cost
from sweep.solve.program.highs import TOLERANCE, Aim
from sweep.solve.program.monthly_terms import StepTerms, monthly_cost
from sweep.solve.program.reactive import Reactive, add_reactive, find_exposure
from sweep.solve.program.task import Sides, Task


class Statement:
    """A relaxation: outside the `strict` steps, it may waste energy unless prices would reward that.

    Waste is a battery that runs both ways, or more spill than the export limit needs. Without it the meter
    reads less, which does harm only at the export limit, to the power factor or to awards; `faults` finds
    those steps. With `sides` it is a restriction instead, in which nothing can be wasted.
    """

    def __init__(
        self, task: Task, strict: Flags, sides: Sides | None = None, counts: cp.Variable | None = None
    ) -> None:
        fleet = task.scenario.fleet
        self.task = task
        self.program = program = Program(unit=min(storage.energy_kwh for storage in fleet))
        self.kinds = [
            add_kind(program, task, index, 1.0 if counts is None else counts[index], strict, sides)
            for index in range(len(fleet))
        ]
        self.grid = grid = add_grid(program, task, self.kinds, strict, sides)
        exposure = find_exposure(task, grid.power_kw)
        import_kw = add_import(program, task, grid, exposure.flags(task.size))
        by_step = StepTerms(grid.power_kw, import_kw, energy_cost(program, task, grid, import_kw), None)
        other_cost = sum(running_cost(program, task, kind) for kind in self.kinds)
        self.reactive: Reactive | None = None
        if len(exposure.steps):
            magnitude_kw = 2 * import_kw.value - grid.power_kw.value
            self.reactive = add_reactive(program, task, self.kinds, exposure, magnitude_kw)
            by_step = by_step._replace(reactive_cost=self.reactive.penalty)
            other_cost += self.reactive.wear
        if task.sheddable_kw.any():
            other_cost += task.hours * task.rates.unserved_rate * cp.sum(grid.unserved_kw)
        bills, self._prorated = monthly_cost(program, task, self.kinds, by_step)
        self.cost = bills + other_cost

    def limits(self, task: Task) -> list[Limit]:
        """The bounds of another task's fleet, on the variables of this one's."""
        return [limit for index, kind in enumerate(self.kinds) for limit in kind.limits(task, index)]

    def tie_breakers(self) -> list[Aim]:
        """The least throughput and awards, and then the fullest battery."""
        charged = [(kind.charge_kw, kind.storage.charge_efficiency) for kind in self.kinds]
        spent = [(kind.discharge_kw, 1 / kind.storage.discharge_efficiency) for kind in self.kinds]
        offered = [kind.awards.by_block for kind in self.kinds if kind.awards]
        spent += [(by_block, 1.0) for by_block in offered if by_block is not None]
        return [charged + spent, [(kind.level_kwh, -1.0) for kind in self.kinds]]

    def stored_kwh(self) -> Floats:
        """The solved schedule, kinds by steps, with idle steps at exactly 0."""
        solved_kwh = np.array([kind.solved_kwh(self.program, self.task.hours) for kind in self.kinds])
        noise_kwh = [[TOLERANCE * kind.storage.energy_kwh] for kind in self.kinds]
        return np.where(np.abs(solved_kwh) > noise_kwh, solved_kwh, 0.0)

    def awards_kw(self) -> Floats | None:
        """The solved awards, kinds by products by steps, where it chose any."""
        solved_kw = [kind.awards.solved_kw(self.program) if kind.awards else None for kind in self.kinds]
        return None if solved_kw[0] is None else np.array(solved_kw)

    def shortfalls(self) -> dict[tuple[int, float], float]:
        """By month and its import: by how much the solution understates the prorated tiers."""
        found, bought_kw = {}, self._true_power_kw()[1].clip(min=0) if self._prorated else np.empty(0)
        for month, cost, truth in self._prorated:
            kwh, true_cost = truth(bought_kw)
            found[month, kwh] = max(true_cost - float(np.asarray(cost.value)), 0.0)
        return found

    def faults(self) -> Flags:
        """The steps at which the solution needs waste to keep a limit or to reach its cost."""
        draw_kw, grid_kw = self._true_power_kw()
        noise = 10 * TOLERANCE * self.program.unit
        faults = draw_kw < self.task.floor_kw - noise
        for kind in self.kinds:
            if kind.awards and kind.storage.charge_efficiency * kind.storage.discharge_efficiency < 1:
                faults |= np.minimum(*map(self.program.value, (kind.charge_kw, kind.discharge_kw))) > noise
        if self.reactive:
            faults[self.reactive.exposure.steps] |= self.reactive.unsettled_kvar(grid_kw) > noise
        return faults

    def sides(self) -> Sides:
        """The sides that the solved schedule takes."""
        draw_kw, grid_kw = self._true_power_kw()
        draw_kw = np.maximum(draw_kw, self.task.floor_kw)
        return Sides(self.stored_kwh() >= 0, draw_kw < self.task.level_kw, grid_kw > 0)

    def _true_power_kw(self) -> tuple[Floats, Floats]:
        """The draw and the meter's power when the solved changes in charge are made without waste."""
        task = self.task
        if task.scenario.products:  # there all waste is a fault
            return np.full(task.size, np.inf), np.asarray(self.grid.power_kw.value.value)
        draw_kw = task.net_kw.copy()
        for kind in self.kinds:
            rate_kw, storage = kind.solved_kwh(self.program, task.hours) / task.hours, kind.storage
            draw_kw += np.maximum(rate_kw / storage.charge_efficiency, rate_kw * storage.discharge_efficiency)
        unserved_kw = np.asarray(self.grid.unserved_kw.value)
        if task.rates.curtails_to_import:
            return draw_kw, np.asarray(self.grid.power_kw.value.value)
        return draw_kw, task.after_spill_kw(np.maximum(draw_kw, task.floor_kw)) - unserved_kw
