"""Compile the kernels on both cores, so that no test process has to: `python -m tests.compile_kernels`."""

from concurrent.futures import ProcessPoolExecutor

from sweep.operate.trace import trace
from tests.builders import scenario

DEMAND = {"demand": [(1, True)]}
MPC = {"control": "mpc", "forecast": "perfect"}
JOBS = [(operation, keys) for operation in ({}, MPC) for keys in (DEMAND, {"lagging_ratio": 1})]
JOBS += [({"solver": "threshold"}, {}), ({"control": "greedy"}, {})]


def run(job):
    operation, keys = job
    assert not trace(scenario([1, 2], None, operation, **keys), ["one"]).attrs["reasons"]


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        list(pool.map(run, JOBS))
