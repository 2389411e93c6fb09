"""Many sites from one table: how time and memory grow, and what the allocation and the report take.

Each command is timed whole. The sites are synthetic.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from tests.benchmarks.commands import measure
from tests.benchmarks.measure import show

BATTERY = {
    "energy_kwh": 50,
    "c_rate": 0.5,
    "cost_fixed": 4000,
    "cost_per_kwh": 220,
    "calendar_life_years": 15,
}
TARIFF = {"currency": "USD", "buy": 0.2, "sell": 0, "demand_rate": 22}


def write_sites(path, count, minutes):
    random = np.random.default_rng(0)
    times = pd.date_range("2025-01-01", "2026-01-01", freq=f"{minutes}min", inclusive="left")
    day = np.exp(-(((times.hour.to_numpy() - 13) / 4) ** 2))
    columns = {"time": times.strftime("%Y-%m-%dT%H:%MZ").tolist()}
    for number in range(count):
        shape = 1 + random.uniform(0, 2) * day + random.exponential(random.uniform(0.02, 0.3), len(times))
        columns[f"b{number}"] = (random.uniform(10, 200) * shape).round(1)
    csv.write_csv(pa.table(columns), path)


def study(path, sizes, rates):
    site = {"file": str(path), "timezone": "UTC", "unit": "kW", "stamps": "start", "each_column": "b*"}
    grid = {"site": "all", "tariff": "t", "battery": "b", "energy_kwh": sizes, "c_rate": rates}
    return {"site": {"all": site}, "tariff": {"t": TARIFF}, "battery": {"b": BATTERY}, "grid": grid}


def cpu_of(*arguments):
    before = os.times()
    command = [sys.executable, "-c", "import sweep.cli; sweep.cli.main()", *map(str, arguments)]
    subprocess.run(command, check=True, capture_output=True)
    return sum(os.times()[2:4]) - sum(before[2:4])


def figures(folder, count, minutes, sizes, rates):
    path, store = folder / f"{count}.csv", folder / f"{count}.zarr"
    write_sites(path, count, minutes)
    ran = measure(study(path, sizes, rates), 2, store)
    asked = store, "--across", "site", "--budget", 8000 * count
    report = cpu_of("report", *asked, "--out", folder / f"{count}.html")
    return ran.cpu_seconds, ran.driver_mb, cpu_of("size", *asked), report


def main():
    with tempfile.TemporaryDirectory() as name:
        few, many = (
            figures(Path(name), count, 60, [25, 50, 100, 200, 400], [0.25, 0.5]) for count in (65, 650)
        )
        large = figures(Path(name), 1000, 15, [25, 50, 75, 100, 150, 200, 300, 400], [0.25, 0.5, 0.75, 1])
    names = (
        "sweep run, CPU s",
        "Its driver, MB (under 1,500)",
        "sweep size --across, CPU s (under the run)",
        "sweep report, CPU s",
    )
    rows = [
        (name, f"{one:,.1f}", f"{other:,.1f}", f"{other / one:.1f}", f"{last:,.1f}")
        for name, one, other, last in zip(names, few, many, large, strict=True)
    ]
    show(
        "Hourly sites with 10 designs, and 15-minute ones with 32",
        ("", "65", "650", "Ratio (at most 10)", "1,000"),
        rows,
    )


if __name__ == "__main__":
    main()
