"""Reading against a bare `pandas.read_csv` of the same synthetic files, and its growth and memory."""

import subprocess
import sys
import time
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

import sweep
from tests.inputs.formats import layouts
from tests.inputs.time import test_periods

MOST_RATIO, MOST_GROWTH, MOST_MB = 3, 1.2, 1000
REPEATS = 5
ZONES = [f"ZONE_{number}" for number in range(15)]
PEAK_MB = """
import re, sys, psutil, sweep
from pathlib import Path
count = len(sweep.read_prices(sys.argv[1], "NODE_7"))
status = Path("/proc/self/status")  # unlike getrusage, it does not count the parent's memory
peak = re.search(r"VmHWM:\\s*(\\d+)", status.read_text()) if status.exists() else None
print(count, int(peak[1]) * 1024 if peak else psutil.Process().memory_info().rss)
"""


def plain(table):
    return ["time,price", *(f"{start.isoformat()},{price}" for start, price in table.iloc[:, 0].items())]


# A name, its writer, zone, minutes, nodes, days and separator.
CASES = [
    ("plain, hourly year", plain, "America/Chicago", 60, [None], 365, ","),
    ("plain, 15-minute year", plain, "America/Chicago", 15, [None], 365, ","),
    ("NYISO, 5-minute week", layouts.nyiso_real_time, "America/New_York", 5, ZONES, 7, ","),
    ("ERCOT, hourly quarter", layouts.ercot_day_ahead, "America/Chicago", 60, ZONES, 90, ","),
    ("SMARD, hourly year", layouts.smard_german, "Europe/Berlin", 60, ZONES, 365, ";"),
    ("ENTSO-E, hourly year", layouts.entsoe_new, "Europe/Brussels", 60, ["FR"], 365, ","),
]


def import_and_export(load):
    rows = (f"{at:%d.%m.%Y %H:%M};{max(kw, 0):.3f};{max(-kw, 0):.3f};W" for at, kw in load.items())
    return ["Start;Import kW;Export kW;Status", *(row.replace(".", ",").replace(",", ".", 2) for row in rows)]


def flows_in_rows(load):
    rows = (
        f"100200,{at:%F %H:%M},Active {flow} (kW),{max(sign * kw, 0):.3f}"
        for at, kw in load.items()
        for flow, sign in (("Import", 1), ("Export", -1))
    )
    return ["Meter number,Start,Read type,Value", *rows]


def running_totals(load):
    totals = (
        pd.DataFrame({"Import kWh": load.clip(lower=0), "Export kWh": -load.clip(upper=0)}).cumsum() / 4
        + 5000
    )
    return totals.shift(freq="15min").to_csv(index_label="time", float_format="%.4f").splitlines()


def day_in_each_row(load):
    return test_periods.across_counted(load, 15)


METERS = [(import_and_export, ";"), (flows_in_rows, ","), (running_totals, ","), (day_in_each_row, ",")]


def compare_meter(folder, write, separator, years):
    load = (layouts.synthetic("Europe/Berlin", "2014-01-01", 365 * years, 15)["price"] / 100).round(3)
    path = folder / "synthetic.csv"
    path.write_text("\n".join(write(load)), encoding="utf-8")
    assert (sweep.read_site(path, timezone="Europe/Berlin")["load_kw"] - load).abs().max() < 1e-3
    seconds = least_seconds(
        lambda: sweep.read_site(path, timezone="Europe/Berlin"), lambda: pd.read_csv(path, sep=separator)
    )
    return path.stat().st_size / 1e6, *seconds


def compare_workbook(folder):
    """A 15-minute year, against pandas with openpyxl."""
    load, path = (
        layouts.synthetic("UTC", "2014-01-01", 365, 15, ["load_kw", "pv_kw"]),
        folder / "synthetic.xlsx",
    )
    load.tz_localize(None).to_excel(path, index_label="time")
    return least_seconds(
        lambda: sweep.read_site(path, timezone="UTC"), lambda: pd.read_excel(path, engine="openpyxl")
    )


def least_seconds(*calls):
    """The least CPU time of each call. They take turns, so that other load falls on all alike."""
    times = [[] for _ in calls]
    for _ in range(REPEATS):
        for call, taken in zip(calls, times, strict=True):
            began = time.process_time()
            call()
            taken.append(time.process_time() - began)
    return [min(taken) for taken in times]


def compare(folder, case, scale):
    _, write, zone, minutes, nodes, days, separator = case
    table = layouts.synthetic(zone, "2014-01-01", days * scale, minutes, nodes)
    path = folder / "synthetic.csv"
    path.write_text("\n".join(write(table)), encoding="utf-8")
    layouts.assert_same(sweep.read_prices(path, nodes[-1]), table.iloc[:, -1])
    seconds = least_seconds(
        lambda: sweep.read_prices(path, nodes[-1]), lambda: pd.read_csv(path, sep=separator)
    )
    return path.stat().st_size / 1e6, *seconds


def year_of_daily_files(folder):
    """About 1 GB in ERCOT's layout. Every day has the same prices, and no day changes the clock."""
    table = layouts.synthetic("America/Chicago", "2024-01-01", 1, 60, [f"NODE_{n}" for n in range(3200)])
    text = "\n".join(layouts.ercot_day_ahead(table))
    days = pd.date_range("2024-01-01", "2024-12-31").drop(list(layouts.CHANGES["America"].values()))
    for day in days:
        (folder / f"{day:%Y%m%d}.csv").write_text(text.replace("01/01/2024", f"{day:%m/%d/%Y}"))
    return 24 * len(days)


def verdict(value, most):
    return "met" if value <= most else "MISSED"


def main():
    print(f"CPU time over pandas.read_csv (target: at most {MOST_RATIO}), and per row at ten times the size")
    print(
        f"{'file':<24}{'MB':>6}{'ms':>8}{'ratio':>7}{'':8}{'ratio x10':>10}{'':8}"
        f"growth (at most {MOST_GROWTH})"
    )
    with TemporaryDirectory() as name:
        cases = {case[0]: partial(compare, Path(name), case) for case in CASES}
        cases |= {
            each[0].__name__.replace("_", " "): partial(compare_meter, Path(name), *each) for each in METERS
        }
        for title, measure in cases.items():
            (size_mb, ours, bare), (_, ours_10, bare_10) = map(measure, (1, 10))
            ratio, ratio_10, growth = ours / bare, ours_10 / bare_10, ours_10 / ours / 10
            print(
                f"{title:<24}{size_mb:6.1f}{ours * 1000:8.1f}{ratio:7.1f} {verdict(ratio, MOST_RATIO):<7}"
                f"{ratio_10:10.1f} {verdict(ratio_10, MOST_RATIO):<7}"
                f"{growth:6.2f} {verdict(growth, MOST_GROWTH)}"
            )
        ours, bare = compare_workbook(Path(name))
        print(
            f"A workbook of a 15-minute year: {ours:.2f} s, {bare / ours:.1f} times faster than "
            "pandas.read_excel"
        )
    with TemporaryDirectory() as name:
        hours, paths = year_of_daily_files(Path(name)), sorted(Path(name).iterdir())
        command = [sys.executable, "-c", PEAK_MB, f"{name}/*.csv"]
        count, peak = map(
            int, subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
        )
        assert count == hours
        some = paths[:30]
        ours, bare = least_seconds(
            lambda: sweep.read_prices(some, "NODE_7"), lambda: list(map(pd.read_csv, some))
        )
        print(
            f"{len(paths)} daily files, {sum(path.stat().st_size for path in paths) / 1e6:,.0f} MB, "
            f"one node: peak memory {peak / 1e6:.0f} MB (target: under {MOST_MB:,}) "
            f"{verdict(peak / 1e6, MOST_MB)}; "
            f"ratio on 30 of them {ours / bare:.1f} {verdict(ours / bare, MOST_RATIO)}"
        )


if __name__ == "__main__":
    main()
