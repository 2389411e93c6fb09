"""How many real URDB records are accepted with no key, and how a month of each is solved on a real site."""

import gzip
import re
import tempfile
import time
from collections import Counter
from pathlib import Path

import pandas as pd

from sweep.model.errors import InputError
from sweep.model.outcomes import Status
from sweep.operate.evaluate import evaluate
from sweep.operate.solver_choice import choose_method
from sweep.study.file.load import load_study
from tests.benchmarks.measure import DATA, show


def july(name, zone, year):
    frame = pd.read_csv(DATA / "sites" / f"{name}.csv", index_col=0)
    frame.index = pd.to_datetime(frame.index, utc=True).tz_convert(zone)
    return frame.loc[f"{year}-07"]


def studies(folder):
    """Each record on a home with PV or on a plant with a reactive load, by its sector."""
    home = july("ausgrid_customer12", "Australia/Brisbane", 2011), {"energy_kwh": 10, "power_kw": 5}
    plant = july("steel_2018", "Asia/Seoul", 2018), {"energy_kwh": 400, "power_kw": 200}
    for line in gzip.decompress((DATA / "urdb" / "records.jsonl.gz").read_bytes()).splitlines():
        (folder / "record.json").write_bytes(line)
        frame, battery = home if b'"Residential"' in line else plant
        tables = {
            "site": {"data": frame},
            "battery": battery,
            "tariff": {"urdb": str(folder / "record.json")},
        }
        yield {kind: {"one": table} for kind, table in tables.items()} | {
            "grid": dict.fromkeys(tables, "one")
        }


def main():
    counts, seconds, statuses = Counter(), Counter(), Counter()
    with tempfile.TemporaryDirectory() as folder:
        for study in studies(Path(folder)):
            try:
                scenario = load_study(study).scenario(0)
            except InputError as refusal:
                counts["refused", re.sub(r"\d+", "N", str(refusal).partition(": ")[2])[:80]] += 1
                continue
            method, start = choose_method(scenario), time.process_time()
            statuses[Status(evaluate(scenario).status[0]).name.lower()] += 1
            counts[method] += 1
            seconds[method] += time.process_time() - start
    rows = [
        (*key, count, f"{seconds[key] / count:.2g}" if key in seconds else "")
        for key, count in counts.most_common()
    ]
    accepted, fast = statuses.total(), sum(count for key, count in counts.items() if key[0] == "kernel")
    title = (
        f"Of {counts.total():,} records, {accepted / counts.total():.1%} are accepted (target 95%), and "
        f"{fast / accepted:.1%} of those run on the kernels (target 90%): {dict(statuses)}"
    )
    show(title, ("Outcome", "Why", "Records", "Seconds a month"), rows)


if __name__ == "__main__":
    main() if DATA.is_dir() else print("The URDB records are not there, so they are not measured.")
