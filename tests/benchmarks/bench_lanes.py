"""`sweep run` against a solver loop, on grids in which no two scenarios share a solve.

python -m tests.benchmarks.bench_lanes [NAME ...]

Ours is the CPU time of the whole command with all its processes. Theirs is the mean of a few scenarios that
are spread over the grid, half of them timed before the command and half after it.
"""

import sys
import time
from dataclasses import replace

import numpy as np

from sweep.operate.evaluate import evaluate
from sweep.study.file.load import load_study
from tests.benchmarks.bench_kernels import REAL, UNIT, highs_seconds, hourly_markets, market, site
from tests.benchmarks.commands import measure
from tests.benchmarks.measure import DATA, show

SPAN = {} if REAL else {"start": "2024-01-01", "end": "2025-01-01"}
CAMPUS = site("campus_2019", "America/Los_Angeles", "synthetic-factory")
WITH_KVAR = {"base": "synthetic-commercial", "demand": {"reactive": {"unit": "kvar", "rate": 0.25}}}


def steps(low, high, count):
    return {"from": low, "to": high, "steps": count}


def study(grid, **tables):
    named = {kind: {"one": table} for kind, table in (tables | {"battery": UNIT}).items()}
    return SPAN | named | {"grid": dict.fromkeys(named, "one") | grid}


def arbitrage(table):
    grid = {"c_rate": steps(0.25, 1, 200), "min_charge": steps(0, 0.39, 40), "friction": steps(0.76, 1, 25)}
    return study(grid, market=table)


def sizes(count, tariff):
    return study(
        {"energy_kwh": steps(50, 500, count // 20), "c_rate": steps(0.25, 1, 20)}, site=CAMPUS, tariff=tariff
    )


def in_cvxpy(scenario):
    return highs_seconds(scenario)[0]


def by_highs(scenario):
    began = time.process_time()
    cells = evaluate(replace(scenario, operation=scenario.operation.model_copy(update={"solver": "highs"})))
    assert (cells.status == 1).all(), cells.reasons
    return time.process_time() - began


# Each with its study, the other solver, how many scenarios that gets, and the target.
WORK = {
    "dk1": ("Hourly years of DK1 2021", arbitrage(hourly_markets()["nordpool"]), in_cvxpy, 25, 3000),
    "germany": (
        "Hourly years of Germany 2024",
        arbitrage(market("germany_DE-LU_2024", "Europe/Berlin")),
        in_cvxpy,
        25,
        1500,
    ),
    "e19": ("Sizes under E-19, 15 minutes", sizes(1500, {"base": "pge-e19", "sell": 0.03}), by_highs, 8, 500),
    "kvar": (
        "Sizes under AL-TOU with kvar",
        sizes(500, {"urdb": str(DATA / "tariffs" / "sdge_al_tou_2024.json")} if REAL else WITH_KVAR),
        by_highs,
        4,
        100,
    ),
}


def row(name, source, other, samples, target):
    loaded = load_study(source)
    # One from each stretch of the grid. The stride through the last axis meets each of its values in turn.
    random, last = np.random.default_rng(0), loaded.shape[-1]
    rows = (np.arange(samples) + random.random(samples)) * (loaded.size // last) / samples
    indices = rows.astype(int) * last + random.permutation((np.arange(samples) + 0.5) * last // samples)
    scenarios = [loaded.scenario(int(index)) for index in indices]
    evaluate(scenarios[0])  # compiles the kernels, if they are not yet
    in_cvxpy(loaded.scenario_at(loaded.point(0) | {"objective": "energy"}))  # and loads cvxpy
    theirs = [other(each) for each in scenarios[::2]]
    ours = measure(source, 2)
    theirs += [other(each) for each in scenarios[1::2]]
    each = ours.cpu_seconds / ours.scenarios
    figures = (
        f"{ours.seconds:.1f}",
        f"{1000 * each:.3g}",
        f"{np.mean(theirs):.3g}",
        f"{np.mean(theirs) / each:,.0f}",
    )
    return name, f"{ours.scenarios:,}", *figures, f"{target:,}", f"{ours.solver_mb:.0f}"


def main(*names):
    header = (
        "Work",
        "Scenarios",
        "Wall, s",
        "CPU each, ms",
        "HiGHS, s",
        "Times faster",
        "Target",
        "Solver, MB",
    )
    rows = [row(*WORK[name]) for name in names or WORK]
    show(f"sweep run against HiGHS, on {'real' if REAL else 'synthetic'} data", header, rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
