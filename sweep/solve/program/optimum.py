"""The best schedule of one window, with binaries added only where a relaxed solution needs them."""

from contextlib import suppress
from dataclasses import replace
from time import monotonic
from typing import NamedTuple

import numpy as np

from sweep.model.arrays import Floats
from sweep.model.scenario import Infeasible, Scenario, Schedule, Window
from sweep.solve.program.compiled import Compiled, compile_program
from sweep.solve.program.highs import FINISHING_SECONDS, OutOfTime, Solver
from sweep.solve.program.statement import Statement
from sweep.solve.program.task import Task
from sweep.solve.program.warm_start import solve_shared

# Under a power factor limit, HiGHS is slow to find even a first schedule once there are this many.
MANY_BINARIES = 32
CLOSE_SHARE = 2e-5  # of the cost: prorated tiers and awards are searched until their gap is within it


class Found(NamedTuple):
    """A true schedule and its cost."""

    cost: float
    stored_kwh: Floats
    shortfalls: dict[tuple[int, float], float]  # what the cost lacks of prorated tiers
    awards_kw: Floats | None


def solve_program(
    scenario: Scenario, window: Window, *, break_ties: bool = True, hard_steps: int | None = None
) -> Schedule:
    """The schedule of least cost over the window, for a fleet of at least one kind.

    With `break_ties` it is, among the optima that share its binaries, the one with the least throughput and
    then the fullest battery. `hard_steps` confines a hard power factor limit to the window's first steps.
    Without `break_ties` it is the bare solve, which builds its program anew and keeps nothing.

    After `solver_seconds` the best schedule so far is returned with its proven gap, or RuntimeError is raised
    if there is none. Raises Infeasible where no schedule keeps the limits.
    """
    task = Task(scenario, window, hard_steps)
    if break_ties and (stored_kwh := solve_shared(task)) is not None:
        return Schedule(stored_kwh)
    deadline = monotonic() + scenario.operation.solver_seconds
    found, gap = _search(task, break_ties, deadline)
    if not found.shortfalls:
        return Schedule(found.stored_kwh, gap, found.awards_kw)
    return _with_anchors(task, break_ties, deadline, found, found.cost - gap)


def _with_anchors(task: Task, break_ties: bool, deadline: float, found: Found, bound: float) -> Schedule:
    """Make prorated tiers exact at each solution in turn, until the best true cost meets the bound."""
    best, least = found, np.inf
    while True:
        if (cost := found.cost + sum(found.shortfalls.values())) < least:
            best, least = found, cost
        short = [
            anchor for anchor, money in found.shortfalls.items() if money > 0 and anchor not in task.anchors
        ]
        if least - bound <= CLOSE_SHARE * abs(least) + 1e-9 or not short or monotonic() > deadline:
            return Schedule(best.stored_kwh, max(least - bound, 0.0), best.awards_kw)
        task = replace(task, anchors=(*task.anchors, *short))
        with suppress(OutOfTime):
            found, gap = _search(task, break_ties, deadline)
            bound = max(bound, found.cost - gap)


def _search(task: Task, break_ties: bool, deadline: float) -> tuple[Found, float]:
    """The best schedule that is found, and its gap."""
    strict = np.zeros(task.size, dtype=bool)
    best: Found | None = None
    bound = -np.inf
    while True:
        statement = Statement(task, strict)
        compiled = compile_program(statement.program, statement.cost)
        if break_ties and statement.reactive and len(compiled.whole) >= MANY_BINARIES and not strict.any():
            best, bound, proven = _round(statement, compiled, deadline - monotonic())
            if best and proven:
                return best, 0.0
        solver = Solver(compiled)
        try:
            gap = solver.minimise(deadline - monotonic())
        except OutOfTime:
            if best is None:
                raise
            return best, best.cost - bound
        bound = max(bound, statement.cost.value - gap)
        found: Found | None = _finish(statement, solver, break_ties)
        faults = statement.faults() & ~strict
        if faults.any():
            found = _repair(statement, break_ties)
        if found and (best is None or found.cost <= best.cost):
            best = found
        if best:
            proven = best.cost <= bound + solver.resolution or not (gap or faults.any())
            close = task.scenario.products and best.cost - bound <= CLOSE_SHARE * abs(best.cost)
            if proven or gap or close:
                return best, 0.0 if proven else best.cost - bound
        strict |= faults


def _finish(statement: Statement, solver: Solver, break_ties: bool) -> Found:
    solver.refine(statement.tie_breakers() if break_ties else ())
    return Found(
        float(statement.cost.value), statement.stored_kwh(), statement.shortfalls(), statement.awards_kw()
    )


def _round(statement: Statement, compiled: Compiled, seconds: float) -> tuple[Found | None, float, bool]:
    """A true schedule on the sides of the linear relaxation, the relaxation's cost, and whether they meet."""
    solver = Solver(compiled._replace(whole=compiled.whole[:0]))
    solver.minimise(seconds)
    bound = _finish(statement, solver, break_ties=True).cost
    found = _repair(statement, break_ties=True)
    return found, bound, found is not None and found.cost <= bound + solver.resolution


def _repair(faulty: Statement, break_ties: bool) -> Found | None:
    """The best true schedule on the sides that a faulty one takes. Where waste was a tie, it is optimal."""
    task = faulty.task
    try:
        statement = Statement(task, np.zeros(task.size, dtype=bool), faulty.sides())
        solver = Solver(compile_program(statement.program, statement.cost))
        solver.minimise(max(task.scenario.operation.solver_seconds, FINISHING_SECONDS))
    except (Infeasible, OutOfTime):
        return None
    return _finish(statement, solver, break_ties)
