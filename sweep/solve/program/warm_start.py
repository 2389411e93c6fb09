"""One compiled linear program for the fleets that differ only in their sizes and charges.

Without binaries, wear or power factor, these appear only in the bounds of each kind's variables. So the
program is stated for a stand-in that is stronger than any fleet of a class, and each fleet puts in its own
bounds. It starts from the optimal basis of a fleet in the middle of the class, which is still dual feasible.

The stand-ins follow from the task alone, and each solve has a new HiGHS. A result therefore never depends on
what is kept or on what was solved before.
"""

from collections.abc import Hashable
from contextlib import suppress
from dataclasses import replace
from math import ceil, log
from threading import Lock
from typing import NamedTuple

import numpy as np
from highspy import HighsBasis

from sweep.model.arrays import Floats
from sweep.model.battery import Storage
from sweep.model.scenario import Connection, Infeasible, Window
from sweep.solve.program.compiled import Compiled, compile_program
from sweep.solve.program.highs import Solver
from sweep.solve.program.statement import Statement
from sweep.solve.program.task import Task

SPREAD = 4.0  # a class holds the fleets whose power is within this factor of its middle, either way
SHAVED_SHARE = 1 / 3  # of the peak: about the power of a fleet that is bought against a demand charge
STAND_IN_HOURS = 2.0
SMALLEST_SHARE = 0.01  # of a stand-in's energy; the tolerances would be too coarse for a smaller kind
# Steps times kinds. A longer portfolio would not stay in memory for a year. One battery is seldom solved
# here twice, so from a shorter length the stand-in's own solve does not pay.
MOST_STEPS, MOST_STEPS_ALONE = 12_000, 2500
MOST_BYTES = 200e6  # of all that a process keeps


class Shared(NamedTuple):
    """What the fleets of a class start from."""

    statement: Statement
    compiled: Compiled
    basis: HighsBasis


# From the least recently used on. None marks a class that needs binaries.
_kept: dict[tuple[Connection, Hashable], Shared | None] = {}
_lock = Lock()


def solve_shared(task: Task) -> Floats | None:
    """The optimal schedule with its ties broken, or None where the task needs a program of its own."""
    kinds = len(task.scenario.fleet)
    if task.size * kinds > (MOST_STEPS if kinds > 1 else MOST_STEPS_ALONE) or not _can_share(task):
        return None
    middle_kw = _middle_kw(task)
    strongest = _stand_in(task, SPREAD * middle_kw)
    smallest_kwh = min(storage.energy_kwh for storage in task.scenario.fleet)
    covered = (task.reach_kw.sum(axis=0) <= strongest.reach_kw.sum(axis=0)).all()
    if not covered or smallest_kwh < SMALLEST_SHARE * strongest.scenario.fleet[0].energy_kwh:
        return None
    key = task.scenario.connection, (task.span, task.scenario.operation, strongest.scenario.fleet)
    # Its variables hold the solution, so it is out of other threads' reach while it is in use.
    with _lock:
        known, shared = key in _kept, _kept.pop(key, None)
    if not known:
        shared = _prepare(strongest, _stand_in(task, middle_kw))
    try:
        return _solve(shared, task) if shared else None
    finally:
        with _lock:
            _kept[key] = shared
            while not known and _kept_bytes() > MOST_BYTES:
                del _kept[next(iter(_kept))]


def _can_share(task: Task) -> bool:
    """Whether only bounds depend on the fleet's size and past, and other fleets can meet the same program."""
    scenario, rates = task.scenario, task.rates
    starts_month = task.span.start in scenario.connection.timeline.month_edges
    ratchets = task.span.start > 0 and (rates.has_ratchet or rates.has_yearly_peak)
    remembers = ratchets or (bool(rates.demand or rates.energy_tiers) and not starts_month)
    operation = scenario.operation
    recurs = (
        operation.control == "foresight" and operation.cycle_budget is None and operation.max_cycles is None
    )
    wears = any(storage.converter_wear for storage in scenario.fleet)
    curved = (
        rates.limits_power_factor
        or rates.bills_reactive_demand
        or any(each.prorated for each in task.tier_sets)
    )
    return recurs and not (remembers or wears or curved or scenario.products) and bool(task.reach_kw.any())


def _middle_kw(task: Task) -> float:
    """The middle of the fleet's class. One class lies around the power that is usual for the site."""
    site_kw, ratio = float(np.abs(task.net_kw).max()) or 1.0, SPREAD**2
    usual_kw = site_kw * (SHAVED_SHARE if task.rates.demand else 1.0)
    return usual_kw * ratio ** ceil(log(task.reach_kw.sum(axis=0).max() / usual_kw, ratio) - 0.5)


def _stand_in(task: Task, total_kw: float) -> Task:
    """The task for a fleet with the same losses and this power, which starts full and may end anywhere."""
    power_kw = total_kw / len(task.scenario.fleet)
    energy_kwh = STAND_IN_HOURS * power_kw
    fleet = tuple(_resized(storage, energy_kwh, power_kw) for storage in task.scenario.fleet)
    no_past_kw = np.broadcast_to(0.0, task.window.past_grid_kw.shape)
    window = Window(task.window.steps, (energy_kwh,) * len(fleet), None, no_past_kw)
    return Task(replace(task.scenario, fleet=fleet), window)


def _resized(storage: Storage, energy_kwh: float, power_kw: float) -> Storage:
    energies = dict.fromkeys(("energy_kwh", "max_kwh", "initial_kwh"), energy_kwh)
    powers = dict.fromkeys(("charge_kw", "discharge_kw", "converter_kva"), power_kw)
    return storage._replace(min_kwh=0.0, **energies, **powers)


def _prepare(strongest: Task, middle: Task) -> Shared | None:
    statement = Statement(strongest, np.zeros(strongest.size, dtype=bool))
    if statement.program.has_binaries:
        return None
    compiled = compile_program(statement.program, statement.cost)
    solver = Solver(compiled.within(statement.limits(middle)), presolve=False)
    # The basis at which that is found out serves as well.
    with suppress(Infeasible):
        solver.minimise(middle.scenario.operation.solver_seconds)
    return Shared(statement, compiled, solver.basis)


def _solve(shared: Shared, task: Task) -> Floats | None:
    statement = shared.statement
    solver = Solver(shared.compiled.within(statement.limits(task)), presolve=False)
    solver.start_from(shared.basis)
    solver.minimise(task.scenario.operation.solver_seconds)
    solver.refine(statement.tie_breakers())
    return None if statement.faults().any() else statement.stored_kwh()


def _kept_bytes() -> float:
    """An estimate, which counts the connections that the programs hold on to."""
    connections = sum(150 * each.timeline.steps for each in {connection for connection, _ in _kept})
    return connections + sum(3e5 + 100 * each.compiled.matrix.nnz if each else 1e4 for each in _kept.values())
