"""Loaded by each solver process of the tests: logs every evaluation, and injects the faults in a file.

A fault is keyed by the scenario's friction, or by "all". It is a number of seconds to sleep, or a word.
"""

import json
import os
import signal
import sys
import time
from pathlib import Path

if "sweep.engine.solver_process" in " ".join(sys.orig_argv):
    import sweep.study.cells as module
    from sweep.model.slow_imports import slow_import

    folder, evaluate = Path(os.environ["SWEEP_TEST_PROBE"]), module.evaluate_company

    def probed(company, months, solved):
        faults = json.loads((folder / "faults.json").read_text())
        fault = faults.get(str(company[0].operation.friction), faults.get("all"))
        if fault == "crash":
            os.kill(os.getpid(), signal.SIGKILL)
        elif fault == "slow import":
            with slow_import("slow_to_import"):
                import slow_to_import  # noqa: F401
        elif fault == "raise":
            raise ZeroDivisionError("injected")
        elif fault:
            time.sleep(fault)
        cells = evaluate(company, months, solved)
        with (folder / "log").open("a") as log:
            log.write(f"{os.getpid()} {len(months)}\n" * len(company))
        return cells

    module.evaluate_company = probed
