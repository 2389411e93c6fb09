"""Compiling on a second core.

A study's solvers all need the same kernel first, so one compiles it and the others wait. Meanwhile a helper
process compiles what comes after it. Each kernel goes to the cache, and none is compiled twice.
"""

import pickle
import subprocess
import sys
import threading
from contextlib import suppress
from pkgutil import resolve_name

import numpy as np
from dask.system import CPU_COUNT

from sweep.account.accountant import account
from sweep.account.windows import Run
from sweep.engine.worker import solver_environment
from sweep.model.scenario import Scenario
from sweep.operate.evaluate import evaluate
from sweep.operate.mpc.controller import with_foresight
from sweep.operate.solver_choice import choose_method
from sweep.study.study import Study

_START = "import gc; gc.set_threshold(50_000); from sweep.engine.helper import compile_after; compile_after()"
_FOR_ANSWERS = "sweep.finance.projects:compile_figures"  # by name, since the engine knows no finance


class Helper:
    """The helper of one run. On a cluster that is not this machine's, it never starts."""

    def __init__(self, study: Study, is_local: bool) -> None:
        self.process: subprocess.Popen[bytes] | None = None
        self._study, self._may_start, self._guard = study, is_local and CPU_COUNT > 1, threading.Lock()

    def start(self) -> None:
        """Any thread may call this, whenever a solver compiles."""
        with self._guard, suppress(Exception):  # without a helper, the solvers compile it all
            if self._may_start:
                self._may_start, study = False, self._study
                given = pickle.dumps((study.scenario(study.size - 1), _has_costs(study)), protocol=5)
                self.process = subprocess.Popen(
                    [sys.executable, "-P", "-c", _START],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    env=solver_environment(),
                )
                threading.Thread(target=self.process.communicate, args=(given,), daemon=True).start()

    def wait(self) -> None:
        if self.process:
            self.process.wait()

    def close(self) -> None:
        with self._guard:
            self._may_start = False
        if self.process:
            self.process.kill()
            self.process.wait()


def compile_after() -> None:
    """The helper's work, for the scenario on its standard input, in the order in which a run needs it."""
    scenario: Scenario
    scenario, has_costs = pickle.load(sys.stdin.buffer)
    timeline = scenario.connection.timeline
    idle = Run(np.zeros((len(scenario.fleet), timeline.steps)), np.zeros(len(timeline.months)), {}, {})
    account(scenario, idle, range(len(timeline.months)))
    if scenario.operation.forecasts and choose_method(measure := with_foresight(scenario)).solver == "kernel":
        evaluate(measure, range(1))
    if has_costs:
        resolve_name(_FOR_ANSWERS)()


def _has_costs(study: Study) -> bool:
    batteries = study.batteries(study.point(study.size - 1)).values()
    return any(
        np.isfinite(each.priced(each.cost_fixed, each.cost_per_kwh, each.cost_per_kva))
        for each, _ in batteries
    )
