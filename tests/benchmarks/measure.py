"""What the benchmarks share: where the real data is, how time is taken, and how a table is printed."""

import os
import shutil
import time
import warnings
from pathlib import Path

from rich.console import Console
from rich.table import Table

from sweep import FindingWarning

SHARED = Path(os.environ.get("SWEEP_SHARED", Path(__file__).parents[3] / "shared"))
DATA = SHARED / "data"
warnings.simplefilter("ignore", FindingWarning)


def cpu_seconds(work, at_least=0.5):
    """The mean CPU time of one call, after a first that loads and warms everything."""
    work()
    calls, start = 0, time.process_time()
    while (spent := time.process_time() - start) < at_least or not calls:
        work()
        calls += 1
    return spent / calls


def forgetting(store):
    """The store, without what earlier answers have solved, so that the next one does all its work."""
    shutil.rmtree(Path(store, "_sweep", "solved"), ignore_errors=True)
    return store


def show(title, header, rows):
    table = Table(*header, title=title, title_justify="left")
    for row in rows:
        table.add_row(*map(str, row))
    Console(width=140).print(table)
