"""Compile the kernels on both cores, so that no test process has to: `python -m tests.compile_kernels`."""

import gc
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import sweep
from sweep.model.states import State
from sweep.operate.size_search import Box, best_in_box
from tests.builders import scenario, trace
from tests.random_products import offering, product
from tests.results import made_up

DEMAND = {"demand": [(1, True)]}
MPC = {"control": "mpc", "forecast": "perfect"}


def run(operation, **keys):
    assert not trace(scenario([1, 2], None, operation, **keys), ["one"]).attrs["reasons"]


def with_demand():
    """Numba compiles a kernel's parts anew in each process, so those that share most go together."""
    for operation in ({}, MPC):
        run(operation, **DEMAND)


def without_demand():
    appraise()
    for operation in ({}, MPC):
        run(operation, lagging_ratio=1)
    run({"solver": "threshold"})
    run({"control": "greedy"})
    run({"control": "stochastic"}, **DEMAND)
    search()
    own = {"market": "synthetic-wind", "battery": "home-10kwh", "start": "2025-01-01", "end": "2025-01-02"}
    assert len(sweep.solve(**own, control=lambda now: 0).schedule)


def with_products():
    for operation in ({}, MPC):
        made = offering(scenario([1, 2], None, operation, export_limit_kw=1), product([1]))
        assert not trace(made, ["one"]).attrs["reasons"]


def appraise():
    assert sweep.economics(made_up())["npv"] > 0 and len(sweep.cash_flow(made_up()))


def search():
    box = Box(np.ones(4), np.ones((1, 4)), np.ones(1), np.ones(1), np.inf)
    assert best_in_box(scenario([1, 2]), {State(): 1.0}, box, np.arange(1)).bound > 0


if __name__ == "__main__":
    with ProcessPoolExecutor(2, initializer=gc.set_threshold, initargs=(50_000,)) as pool:
        for job in [pool.submit(each) for each in (with_demand, without_demand, with_products)]:
            job.result()
