"""The whole program of one task, and the check that its solution is a true schedule."""

import cvxpy as cp
import numpy as np

from sweep.model.arrays import Flags, Floats
from sweep.solve.program.algebra import Program
from sweep.solve.program.batteries import add_kind, running_cost
from sweep.solve.program.grid import add_grid, add_import, energy_cost
from sweep.solve.program.highs import TOLERANCE, Aim
from sweep.solve.program.monthly import monthly_cost
from sweep.solve.program.reactive import Reactive, add_reactive, find_exposure
from sweep.solve.program.task import Sides, Task


class Statement:
    """A relaxation: outside the `strict` steps, it may waste energy unless prices would reward that.

    Waste is a battery that runs both ways, or more spill than the export limit needs. Without it the meter
    reads less, which does harm only at the export limit or to the power factor; `faults` finds those steps.
    With `sides` it is a restriction instead, in which nothing can be wasted.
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
        step_cost = energy_cost(program, task, grid, import_kw)
        other_cost = sum(running_cost(program, task, kind) for kind in self.kinds)
        self.reactive: Reactive | None = None
        if len(exposure.steps):
            magnitude_kw = 2 * import_kw.value - grid.power_kw.value
            self.reactive = add_reactive(program, task, self.kinds, exposure, magnitude_kw)
            step_cost += self.reactive.penalty
            other_cost += self.reactive.wear
        if task.sheddable_kw.any():
            other_cost += task.hours * task.rates.unserved_rate * cp.sum(grid.unserved_kw)
        self.cost = monthly_cost(program, task, step_cost, grid.power_kw, import_kw) + other_cost

    def tie_breakers(self) -> list[Aim]:
        """The least throughput, and then the fullest battery."""
        charged = [(kind.charge_kw, kind.storage.charge_efficiency) for kind in self.kinds]
        spent = [(kind.discharge_kw, 1 / kind.storage.discharge_efficiency) for kind in self.kinds]
        return [charged + spent, [(kind.level_kwh, -1.0) for kind in self.kinds]]

    def stored_kwh(self) -> Floats:
        """The solved schedule, kinds by steps."""
        return np.array([kind.net_stored_kwh() for kind in self.kinds])

    def faults(self) -> Flags:
        """The steps at which the solution needs waste to keep a limit or to reach its cost."""
        draw_kw, grid_kw = self._true_power_kw()
        noise = 10 * TOLERANCE * self.program.unit
        faults = draw_kw < self.task.floor_kw - noise
        if self.reactive:
            faults[self.reactive.exposure.steps] |= self.reactive.unsettled_kvar(grid_kw) > noise
        return faults

    def sides(self) -> Sides:
        """The sides that the solved schedule takes."""
        draw_kw, grid_kw = self._true_power_kw()
        draw_kw = np.maximum(draw_kw, self.task.floor_kw)
        return Sides(self.stored_kwh() >= 0, draw_kw < -self.task.rates.export_limit_kw, grid_kw > 0)

    def _true_power_kw(self) -> tuple[Floats, Floats]:
        """The draw and the meter's power when the solved changes in charge are made without waste."""
        task = self.task
        draw_kw = task.net_kw + sum(kind.net_power_kw(task.hours) for kind in self.kinds)
        unserved_kw = np.asarray(self.grid.unserved_kw.value)
        return draw_kw, np.maximum(draw_kw - unserved_kw, -task.rates.export_limit_kw)
