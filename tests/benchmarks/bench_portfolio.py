"""The 64 portfolios of Gameiro and Ferreira, "Operation and configuration of a storage portfolio via convex
optimization", against a loop that rebuilds the problem in cvxpy and solves it with HiGHS, as CPU time.

Our time is loading the study and all of `evaluate`, with nothing kept from an earlier round: it includes
breaking ties, accounting and the audit. The loop finds costs alone, and merges identical units as we do.
"""

import time
from itertools import pairwise, product
from unittest.mock import patch

import cvxpy as cp
import numpy as np
import pandas as pd

from sweep.operate.count_search import best_counts
from sweep.operate.evaluate import evaluate
from sweep.solve.program import highs, warm_start
from sweep.study.file.load import load_study
from tests.benchmarks.bench_kernels import REAL
from tests.benchmarks.measure import DATA, cpu_seconds, show
from tests.builders import outcome

# The paper's amounts are per step of half an hour: its Eq. 9 and Table I.
STEPS = np.arange(241)
REQUEST = np.exp(0.2 + 0.4 * np.cos(2 * np.pi * STEPS / 48 - 5 * np.pi / 4))
PRICE = np.exp(0.15 + 0.4 * np.cos(2 * np.pi * STEPS / 48 - 3 * np.pi / 2))
MOST_PULLED, PENALTY = 1.5, 20
KINDS = {  # capacity, rate, share kept, efficiency
    "small": (1, 0.5, 0.995, 1.0),
    "medium": (2, 0.5, 0.99, 0.9),
    "large": (5, 0.75, 0.98, 0.8),
}
COUNTS = [0, 1, 2, 3]


def study():
    clock = pd.date_range("2024-01-01", periods=len(STEPS), freq="30min", tz="UTC")
    batteries = {
        name: {"energy_kwh": capacity, "power_kw": 2 * rate, "self_discharge_per_hour": 1 - kept**2}
        | dict.fromkeys(("charge_efficiency", "discharge_efficiency"), efficiency)
        for name, (capacity, rate, kept, efficiency) in KINDS.items()
    }
    limits = {"import_limit_kw": 2 * MOST_PULLED, "export_limit_kw": 0, "unserved_rate": PENALTY}
    tables = {
        "market": {"data": pd.Series(1000 * PRICE, clock)},
        "site": {"data": pd.DataFrame({"load_kw": 2 * REQUEST}, clock)},
        "tariff": {"buy": "market", "sell": 0} | limits,
    }
    grid = dict.fromkeys(tables, "paper") | {"count": dict.fromkeys(KINDS, COUNTS)}
    grid |= {"horizon": "whole", "end_charge": "free"}
    named = {kind: {"paper": table} for kind, table in tables.items()}
    return load_study(named | {"battery": batteries, "grid": grid})


def our_costs():
    portfolios = study()
    return [outcome(evaluate(portfolios.scenario(index)), "bill").sum() for index in range(portfolios.size)]


def rebuilt_cost(counts):
    """The paper's Eq. 8, with a row for each kind that is present."""
    pulled, unmet = cp.Variable(len(STEPS), bounds=[0, MOST_PULLED]), cp.Variable(len(STEPS), nonneg=True)
    supplied, constraints = pulled, [unmet <= REQUEST]
    if present := np.flatnonzero(counts).tolist():
        capacity, rate, kept, efficiency = np.array(list(KINDS.values()))[present].T[:, :, None]
        units = np.array(counts)[present, None] * np.ones(len(STEPS))
        charge, discharge, level = (
            cp.Variable(units.shape, bounds=[0 * units, most * units]) for most in (rate, rate, capacity)
        )
        before = cp.hstack([np.zeros((len(present), 1)), level[:, :-1]])
        moved = cp.multiply(efficiency, charge) - cp.multiply(1 / efficiency, discharge)
        constraints.append(level == cp.multiply(kept, before) + moved)
        supplied = pulled + cp.sum(discharge - charge, axis=0)
    cost = PRICE @ pulled + PENALTY * cp.sum(unmet)
    return cp.Problem(cp.Minimize(cost), [*constraints, supplied + unmet == REQUEST]).solve(
        cp.HIGHS, threads=1
    )


def loop_costs():
    return [rebuilt_cost(counts) for counts in product(COUNTS, repeat=len(KINDS))]


def campus(tariff):
    """Six portfolios of two kinds, on a 15-minute year."""
    site = (
        {"file": str(DATA / "sites/campus_2019.csv"), "timezone": "America/Los_Angeles"}
        if REAL
        else {"base": "synthetic-office"}
    )
    kinds = {
        "slow": {"energy_kwh": 50, "power_kw": 12, "charge_efficiency": 0.9},
        "fast": {"energy_kwh": 30, "power_kw": 30},
    }
    grid = {"site": "one", "tariff": "one", "count": {"slow": [1, 2, 3], "fast": [1, 2]}}
    span = {} if REAL else {"start": "2025-01-01", "end": "2026-01-01"}
    return load_study(
        span | {"site": {"one": site}, "tariff": {"one": tariff}, "battery": kinds, "grid": grid}
    )


def once(work):
    began = time.process_time()
    return work(), time.process_time() - began


def from_scratch(work):
    """As HiGHS does it by itself: from no basis, and with its own choice of weights."""
    with (
        patch.dict(highs.LINEAR_OPTIONS, clear=True),
        patch.object(warm_start, "MOST_STEPS", 0),
        patch.object(highs.Solver, "start_from", lambda *_: None),
    ):
        return once(work)


def year_rows():
    by_hour = {
        "buy": {"peak": 0.2, "otherwise": 0.1},
        "periods": {"peak": {"hours": "12:00-18:00"}},
        "currency": "USD",
    }
    coupled, apart = campus({"base": "synthetic-commercial"}), campus(by_hour | {"sell": "buy"})
    units = coupled.scenario(0)
    windows = [slice(*pair) for pair in pairwise(units.connection.timeline.month_edges)]

    def gains(study, solver="auto"):
        scenarios = (study.scenario_at(study.point(n) | {"solver": solver}) for n in range(study.size))
        return [outcome(evaluate(each), "gain").sum() for each in scenarios]

    def search():
        return best_counts(units, windows, [15_000, 14_000], 100_000, [6, 6], [600, 900]).bill

    for name, ours, theirs in (
        ("Six portfolios that do not interact", lambda: gains(apart), lambda: gains(apart, "highs")),
        ("Six under demand charges", *[lambda: gains(coupled)] * 2),
        ("The best under a budget, with demand charges", search, search),
    ):
        (found, own_seconds), (expected, seconds) = once(ours), from_scratch(theirs)
        np.testing.assert_allclose(found, expected, rtol=1e-6)
        yield name, f"{own_seconds:.3g}", f"{seconds:.3g}", f"{seconds / own_seconds:.1f}", 3


def main():
    np.testing.assert_allclose(our_costs(), loop_costs(), rtol=1e-7)
    ours, theirs = cpu_seconds(our_costs, at_least=3), cpu_seconds(loop_costs, at_least=3)
    header = ("Work", "Ours, s", "cvxpy loop, s", "Times faster", "Target")
    row = ("The paper's 64 portfolios", f"{ours:.3g}", f"{theirs:.3g}", f"{theirs / ours:.1f}", 3)
    show("Portfolios against a loop that rebuilds the problem", header, [row])
    show(
        "A 15-minute year",
        ("Work", "Ours, s", "HiGHS from scratch, s", "Times faster", "Target"),
        year_rows(),
    )


if __name__ == "__main__":
    main()
