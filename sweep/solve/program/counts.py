"""The program with the count of each kind of battery as a variable that scales its limits."""

from collections.abc import Sequence
from time import monotonic

import cvxpy as cp
import numpy as np
from highspy import HighsBasis

from sweep.model.arrays import Floats, Ints
from sweep.model.scenario import Scenario, Window
from sweep.solve.program.compiled import compile_program
from sweep.solve.program.highs import Solver
from sweep.solve.program.statement import Statement
from sweep.solve.program.task import Sizing, Task


class Stretch:
    """Windows whose bill depends on no others."""

    def __init__(self, scenario: Scenario, windows: Sequence[slice], most: tuple[int, ...]) -> None:
        self.scenario, self.windows = scenario, windows
        task = _task(scenario, windows, most)
        self.counts = cp.Variable(len(most), bounds=[np.zeros(len(most)), np.array(most)])
        self.statement = Statement(task, np.zeros(task.size, dtype=bool), counts=self.counts)
        self.compiled = compile_program(self.statement.program, self.statement.cost)
        self._basis: HighsBasis | None = None

    def relax(self, counts: Ints) -> tuple[float, Floats, bool]:
        """The relaxation's cost at these counts, its slope in each, and whether it is the true bill."""
        compiled, columns = self.compiled, self.compiled.columns[self.counts]
        low, high = compiled.low.copy(), compiled.high.copy()
        low[columns] = high[columns] = counts
        solver = Solver(compiled._replace(whole=compiled.whole[:0], low=low, high=high))
        if self._basis:  # only bounds have changed, so it is still dual feasible
            solver.start_from(self._basis)
        solver.minimise(self.scenario.operation.solver_seconds)
        self._basis = solver.basis
        exact = not (len(compiled.whole) or self.statement.faults().any())
        return float(self.statement.cost.value), solver.slopes(columns), exact

    def solve(self, counts: Ints) -> tuple[float, float]:
        """The bill at these counts, and its gap."""
        task = _task(self.scenario, self.windows, tuple(counts.tolist()))
        strict = np.zeros(task.size, dtype=bool)
        deadline = monotonic() + self.scenario.operation.solver_seconds
        while True:
            statement = Statement(task, strict, counts=cp.Variable(len(counts), bounds=[counts, counts]))
            solver = Solver(compile_program(statement.program, statement.cost))
            gap = solver.minimise(deadline - monotonic())
            solver.refine(statement.tie_breakers()[:1])
            faults = statement.faults() & ~strict
            if not faults.any():
                return float(statement.cost.value), gap
            strict |= faults


def _task(scenario: Scenario, windows: Sequence[slice], most: tuple[int, ...]) -> Task:
    """Windows that each end where they began are independent, so they chain into one."""
    first, steps = windows[0].start, scenario.connection.timeline.steps
    returning = scenario.operation.end_charge == "initial"
    returns = tuple(window.stop - 1 - first for window in windows) if returning else ()
    start_kwh = tuple(storage.initial_kwh for storage in scenario.fleet)
    chained = Window(slice(first, windows[-1].stop), start_kwh, None, np.zeros(steps))
    return Task(scenario, chained, sizing=Sizing(most, returns))
