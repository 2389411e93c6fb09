"""Drawn price years against a million plain scenarios, and the memory of many long paths."""

import tempfile
from pathlib import Path
from warnings import catch_warnings

import sweep
from tests.benchmarks.bench_analysis import MILLION, apart, peak_gb, write_million
from tests.benchmarks.commands import measure
from tests.benchmarks.measure import cpu_seconds, show

FIGURES = ["npv", "irr", "payback_years", "discounted_payback_years"]
SIZES = {
    "energy_kwh": {"from": 100, "to": 10000, "steps": 100},
    "c_rate": {"from": 0.2, "to": 2, "steps": 10},
}


def path(seed, years):
    return {"timezone": "UTC", "currency": "USD", "synthetic": {"seed": seed, "years": years}}


THOUSAND = {"market": {"m": path(0, 25)}, "grid": {"market": "m", "battery": "grid-4mwh", **SIZES}}
PATHS = {
    "market": {f"path{seed}": path(seed, 30) for seed in range(100)},
    "grid": {
        "market": [f"path{seed}" for seed in range(100)],
        "battery": "grid-4mwh",
        "c_rate": [0.25, 0.5, 1],
    },
}
DRAWN = {"price_years": "drawn", "draws": 1000, "project_years": 25}
JOBS = {
    "A million plain scenarios": lambda results: sweep.economics(results)[FIGURES].compute(),
    "1,000 designs, 1,000 draws of 25 years": lambda results: sweep.economics(results, **DRAWN)[
        FIGURES
    ].compute(),
    "The same at P90": lambda results: sweep.economics(results, exceedance=90, **DRAWN)[FIGURES].compute(),
    "The same in sweep.size": lambda results: sweep.size(results, exceedance=90, stored=True, **DRAWN),
    "100 paths of 30 hourly years: sweep.size at P90": lambda results: sweep.size(
        results, price_years="in_order", project_years=30, worst="market", exceedance=90
    ),
}


def timed(store, name):
    with catch_warnings(action="ignore"):
        return cpu_seconds(lambda: JOBS[name](sweep.open_results(store)), 2), peak_gb()


def main():
    plain, *drawn, of_paths = JOBS
    with tempfile.TemporaryDirectory() as folder:
        million, thousand, paths = (str(Path(folder) / f"{name}.zarr") for name in "abc")
        write_million(million, MILLION)
        write_million(thousand, THOUSAND)
        found = {name: apart(timed, million if name == plain else thousand, name) for name in (plain, *drawn)}
        rows = [
            (name, f"{seconds:.2f}", f"{seconds / found[plain][0]:.2f} (at most 2)", f"{peak:.2f} (under 1)")
            for name, (seconds, peak) in found.items()
        ]
        ran = measure(PATHS, 2)
        memory = f"driver {ran.driver_mb / 1000:.2f}, solver {ran.solver_mb / 1000:.2f} (under 2)"
        rows.append(("100 paths of 30 hourly years: sweep run", f"{ran.cpu_seconds:.2f}", "", memory))
        with catch_warnings(action="ignore"):
            sweep.run(PATHS, paths, quiet=True)
        seconds, peak = apart(timed, paths, of_paths)
        rows.append((of_paths, f"{seconds:.2f}", "", f"{peak:.2f} (under 2)"))
    show("Price years", ("", "CPU s", "Over the million", "Peak GB"), rows)


if __name__ == "__main__":
    main()
