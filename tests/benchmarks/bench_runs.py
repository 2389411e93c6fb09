"""What a run costs beside its solves: with large inputs, with twins, again, extended, and at first."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

import sweep
from tests.benchmarks.commands import measure
from tests.benchmarks.measure import show
from tests.engine.support import study
from tests.inputs.formats import layouts

MARKETS = 200


def many_markets(folder):
    table = layouts.synthetic("UTC", "2023-01-01", 365, 5)
    stamps = table.index.strftime("%Y-%m-%dT%H:%M:%SZ")
    for number in range(MARKETS):
        lines = (
            f"{stamp},{price + number:.2f}" for stamp, price in zip(stamps, table["price"].abs(), strict=True)
        )
        (folder / f"synthetic_{number}.csv").write_text("\n".join(["time,price", *lines]))
    files = sorted(folder.glob("*.csv"))
    markets = {path.stem: {"file": str(path), "timezone": "UTC", "currency": "USD"} for path in files}
    return files, {"market": markets, "grid": {"market": list(markets), "battery": "grid-4mwh"}}


def input_rows():
    with tempfile.TemporaryDirectory() as name:
        files, source = many_markets(Path(name))
        began = time.process_time()
        megabytes = sum(pd.read_csv(path)["price"].nbytes for path in files) / 1e6
        reading = time.process_time() - began
        first, again = (measure(source, 2, Path(name) / "study.zarr") for _ in range(2))
    for title, run in (("A first run", first), ("A run with nothing to do", again)):
        yield f"{title}: the driver's CPU, s", run.driver_cpu_seconds, "pandas.read_csv of the files", reading
    yield "The driver's memory, MB", first.driver_mb, "the prices", megabytes
    yield "A solver's memory, MB", first.solver_mb, "the prices", megabytes


def seconds(source):
    with tempfile.TemporaryDirectory() as name:
        began = time.perf_counter()
        sweep.run(source, name, workers=1, quiet=True)
        return time.perf_counter() - began


def extension_row():
    ranges = {
        "c_rate": {"from": 0.2, "to": 2, "steps": 240},
        "min_charge": {"from": 0, "to": 0.1, "steps": 10},
    }
    ranges["friction"] = {"from": 0.76, "to": 1, "steps": 25}
    stored, grown = (study(end=end, **ranges) for end in ("2025-12-01", "2026-01-01"))
    with tempfile.TemporaryDirectory() as name:
        _, extended = (measure(source, 2, Path(name) / "study.zarr") for source in (stored, grown))
    return "Adding a month to 60,000 scenarios, s", extended.seconds, "a fresh run", measure(grown, 2).seconds


def first_run_row():
    """The README's study and its answer, on a copy of the package that has no compiled kernel."""
    root, taken = Path(sweep.__file__).parents[1], []
    with tempfile.TemporaryDirectory() as name:
        for part in ("sweep", "catalog", "workflows"):
            shutil.copytree(root / part, Path(name, part), ignore=shutil.ignore_patterns("*.nbc"))
        Path(name, "office.toml").write_text(
            (root / "README.md").read_text().split("```toml")[1].split("```")[0]
        )
        env = os.environ | {"PYTHONPATH": name, "XDG_CACHE_HOME": name, "NUMBA_CACHE_DIR": ""}
        for _ in range(2):
            began = time.perf_counter()
            for command in ("run office.toml --overwrite", "size office.zarr --top 2"):
                given = sys.executable, "-m", "sweep", *command.split()
                subprocess.run(given, cwd=name, env=env, check=True, capture_output=True)
            taken.append(time.perf_counter() - began)
    return "The README's run and answer with nothing compiled, s", taken[0], "compiled", taken[1]


def main():
    first, second = seconds(study()), min(seconds(study()) for _ in range(3))
    plain = study(end="2026-01-01", c_rate={"from": 0.2, "to": 2, "steps": 1000})
    costly = plain | {"grid": {"cost_per_kwh": {"from": 100, "to": 400, "steps": 10}} | plain["grid"]}
    rows = [
        ("A second small run in one process, s", second, "the first", first),
        ("3,000 scenarios at 10 costs each, s", seconds(costly), "at one cost", seconds(plain)),
        extension_row(),
        first_run_row(),
        *input_rows(),
    ]
    cells = [
        (what, f"{own:.3g}", beside, f"{other:.3g}", f"{own / other:.2f}")
        for what, own, beside, other in rows
    ]
    show(
        f"Whole runs; the last four on {MARKETS} markets of 5-minute prices",
        ("Figure", "Ours", "Beside", "", "Ratio"),
        cells,
    )


if __name__ == "__main__":
    main()
