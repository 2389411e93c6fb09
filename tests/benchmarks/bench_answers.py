"""What an answer costs beside its run, and `sweep.solve` from the call to its results.

The commands are timed whole, with the CPU time of all their processes. The grid has 100 designs and 10 costs,
and cycles end the life of every design, so that each case looks for its best wear price.
"""

import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import sweep
from tests.benchmarks.measure import DATA, cpu_seconds, forgetting, show

PRICES = DATA / "prices" / "nyiso_NYC_2021.csv"
MARKET = (
    f"file = '{PRICES}'\ntimezone = 'America/New_York'" if PRICES.exists() else "base = 'synthetic-spiky'"
)
STUDY = f"""
[market.m]
{MARKET}
currency = "USD"

[grid]
market = "m"
battery = "grid-4mwh"
cycle_life = 4000
energy_kwh = {{ from = 1000, to = 10000, steps = 10 }}
power_kw = {{ from = 300, to = 3000, steps = 10 }}
cost_per_kwh = {{ from = 20, to = 200, steps = 10 }}
"""


def command_seconds(*arguments):
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([sys.executable, "-m", "sweep", *map(str, arguments)], check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def command_rows(folder):
    (study := folder / "study.toml").write_text(STUDY)
    store, times = folder / "s.zarr", []
    for _ in range(3):
        times.append(
            {
                "run": command_seconds("run", study, "--out", store, "--overwrite"),
                "size --stored": command_seconds("size", store, "--stored"),
                "size (at most 3 runs)": command_seconds("size", store),
                "size again (as --stored)": command_seconds("size", store),
                "report": command_seconds("report", forgetting(store), "--out", folder / "s.html"),
                "workbook after it": command_seconds("workbook", store, "--out", folder / "s.xlsx"),
            }
        )
    seconds = pd.DataFrame(times).median()
    return [
        (name, f"{each:.1f}", f"{each / seconds['run']:.2f}", f"{each / seconds['size --stored']:.2f}")
        for name, each in seconds.items()
    ]


def solve_rows():
    hours = pd.date_range("2025-01-01", "2026-01-01", freq="h", tz="America/Chicago", inclusive="left")
    random, day = np.random.default_rng(0), np.sin(hours.hour.to_numpy() * np.pi / 12)
    battery = {"energy_kwh": 200, "power_kw": 100}
    trading = battery | {"prices": pd.Series(40 + 20 * day + random.normal(0, 10, len(hours)), hours)}
    load = pd.DataFrame({"load_kw": 300 + 100 * day + random.normal(0, 20, len(hours))}, hours)
    calls = {
        "Prices (under 10)": trading,
        "Its own schedule, billed": trading | {"control": sweep.solve(**trading).schedule["power_kw"]},
        "A rule in Python": trading | {"control": lambda now: 0.0},
        "A site under demand charges": battery | {"site": load, "tariff": "synthetic-commercial"},
    }
    return [
        (name, f"{1000 * cpu_seconds(lambda keys=keys: sweep.solve(**keys), 2):.1f}")
        for name, keys in calls.items()
    ]


def main():
    with tempfile.TemporaryDirectory() as folder:
        title = f"100 designs and 10 costs, on {'real' if PRICES.exists() else 'synthetic'} prices"
        show(title, ("sweep", "CPU s", "Over the run", "Over --stored"), command_rows(Path(folder)))
    show("sweep.solve on a synthetic hourly year", ("", "CPU ms"), solve_rows())


if __name__ == "__main__":
    main()
