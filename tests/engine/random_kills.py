"""Kill runs at random moments as they create, resume and extend a store: python tasks.py kills [COUNT]

Each store that is then completed must equal that of an undisturbed run, byte for byte.
"""

import os
import random
import signal
import sys
import tempfile
import time
from collections import Counter
from multiprocessing import get_context
from pathlib import Path

import psutil

from sweep.engine import backlog
from sweep.engine.run import Options, execute
from sweep.store import layout
from sweep.store.files import Files
from sweep.study.file.load import load_study
from tests.engine.support import SMALL_BLOCK_CELLS, contents, study

FIRST = study(c_rate=[0.5, 1], cost_per_kwh=[200, 300], friction=[0.6, 0.8, 1])
GROWN = study(end="2025-05-01", c_rate=[0.25, 0.5, 1], cost_per_kwh=[200, 300], friction=[0.6, 0.7, 0.8, 1])


def run(source, store, changes):
    """In a process of its own, which dies before that many changes to files, if it gets so far."""
    layout.BLOCK_CELLS, backlog.SAVE_SECONDS, changing = SMALL_BLOCK_CELLS, 0.0, Files._changing
    left = iter(range(changes - 1, -(10**9), -1))
    Files._changing = lambda files: changing(files) if next(left) else psutil.Process().kill()
    execute(load_study(source), store, Options(workers=1, quiet=True))


def attempt(context, source, store, seconds=None, changes=0):
    """Whether the run was killed. Its solver must end by itself."""
    process = context.Process(target=run, args=(source, store, changes))
    process.start()
    process.join(seconds)
    if process.exitcode is None:
        os.kill(process.pid, getattr(signal, "SIGKILL", signal.SIGTERM))
        process.join()
    assert process.exitcode != 1, "the run failed"
    return process.exitcode != 0


def main(count=300, seed=0):
    context = get_context("spawn" if sys.platform == "win32" else "forkserver")
    if sys.platform != "win32":
        context.set_forkserver_preload(["sweep.engine.run", "zarr"])
    seeded, kills, compared = random.Random(seed), Counter(), 0
    with tempfile.TemporaryDirectory() as name:
        expected = []
        for number, source in enumerate((FIRST, GROWN)):
            began = time.monotonic()
            attempt(context, source, fresh := Path(name, f"fresh-{number}"))
            expected.append(contents(fresh))
        seconds = time.monotonic() - began
        while kills.total() < count:
            store = Path(name, f"store-{kills.total()}-{compared}")
            for source, whole, kind in zip((FIRST, GROWN), expected, ("run", "extend"), strict=True):
                for _ in range(seeded.randint(4, 12)):
                    # By the clock a kill can fall within a write, and by count it reaches the short phases.
                    when = (
                        {"seconds": seeded.uniform(0, seconds)}
                        if seeded.random() < 0.3
                        else {"changes": seeded.randint(1, len(whole) * (1 if kind == "resume" else 4))}
                    )
                    if not attempt(context, source, store, **when):
                        break
                    kills[kind] += 1
                    kind = "resume"
                attempt(context, source, store)
                assert contents(store) == whole, (
                    f"the store differs after {kills.total()} kills with seed {seed}"
                )
                compared += 1
    print(f"{kills.total()} kills {dict(kills)}; all {compared} completed stores equal a fresh run's.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
