"""Sizing with a proof against one sizing LP in HiGHS, and a cycle limit against a plain solve, as CPU time.

The LP's time is HiGHS's alone, without building the model. Ours is all of `sweep.size`, from opening the
store.
"""

import tempfile
import time
from dataclasses import replace
from pathlib import Path

import sweep
from sweep.store.reading import read_study
from tests.benchmarks.bench_kernels import REAL, UNIT, build, commercial_year, hourly_markets, kernel_seconds
from tests.benchmarks.measure import SHARED, cpu_seconds, forgetting, show
from tests.decide.sizing_program import sizing_program

RANGES = {"energy_kwh": (0, 1000), "power_kw": (0, 500), "solar_kw": (0, 1000)}
SYNTHETIC = {
    "start": "2025-01-01",
    "end": "2026-01-01",
    "site": {
        "hourly": {"base": "synthetic-factory", "synthetic": {"seed": 1, "base_kw": 40, "working_kw": 150}}
    },
    "battery": {"b": {"energy_kwh": 50, "power_kw": 25, "cost_per_kwh": 300, "cost_per_kva": 400}},
    "solar": {"roof": {"base": "synthetic-roof", "degradation": 0}},
    "finance": {"project_years": 25},
    "grid": {
        "site": "hourly",
        "tariff": "synthetic-commercial",
        "battery": "b",
        "solar": "roof",
        "solar_kw": 100,
    },
}


def sizing_row(folder):
    study = SHARED / "cases" / "finance" / "reopt-ladwp.toml" if REAL else SYNTHETIC
    sweep.run(study, store := folder / "sizing.zarr", workers=1, quiet=True)
    ours = cpu_seconds(lambda: sweep.size(forgetting(store), search=RANGES), 3)
    best = sweep.size(store, search=RANGES).iloc[0]

    def npv(**sizes):
        flows = sweep.cash_flow(store, **({"energy_kwh": 50, "power_kw": 25, "solar_kw": 100} | sizes))
        worth = (flows["saving"] * flows["present_value"] / flows["cash_flow"]).sum() * (1 - tax_rate)
        return worth, worth - flows["balance"].iloc[-1]

    stored = read_study(store)
    tax_rate = stored.document["finance"].get("tax_rate", 0)
    worth, cost = npv()
    prices = [npv(**{key: size + 1})[1] - cost for key, size in zip(RANGES, (50, 25, 100), strict=True)]
    worth /= float(sweep.totals(store)["gain"])
    problem, _ = sizing_program(stored.scenario(0), worth, prices, list(RANGES.values()))
    data, chain, inverse = problem.get_problem_data("HIGHS")
    start = time.process_time()
    solution = chain.solve_via_data(problem, data)
    theirs = time.process_time() - start
    problem.unpack_results(solution, chain, inverse)
    return (
        f"{ours:.2f}",
        f"{theirs:.2f}",
        f"{theirs / ours:.1f} (at least 10)",
        f"{best['npv']:,.2f}",
        f"{problem.value:,.2f}",
    )


def limit_rows():
    years = {f"Hourly year, {name}": build(UNIT, market=table) for name, table in hourly_markets().items()}
    years["E-19 year, 15 minutes"] = commercial_year("campus", {"energy_kwh": 200, "c_rate": 0.25})
    for name, scenario in years.items():
        plain = kernel_seconds(scenario)
        yield (
            name,
            *(
                f"{kernel_seconds(replace(scenario, max_cycles=limit)) / plain:.1f}"
                for limit in (50, 100, 200, 365)
            ),
        )


def main():
    with tempfile.TemporaryDirectory() as folder:
        header = "sweep.size, s", "One LP in HiGHS, s", "Times faster", "Our NPV", "The LP's"
        show(
            f"Energy, power and solar together, on {'real' if REAL else 'synthetic'} data",
            header,
            [sizing_row(Path(folder))],
        )
    show(
        "max_cycles, in plain solves (at most 15)", ("Cycles a year", "50", "100", "200", "365"), limit_rows()
    )


if __name__ == "__main__":
    main()
