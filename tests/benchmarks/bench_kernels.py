"""One battery on the kernels against the same windows in cvxpy with HiGHS, as CPU time.

The kernels' time is all of `evaluate`: step costs, schedule, accounting and audit. HiGHS's is building and
solving each window once, with binaries only at the steps that need them, without breaking ties or accounting.
"""

import time
from functools import cache
from itertools import pairwise
from statistics import geometric_mean

import numpy as np
import pandas as pd

from sweep.account.windows import window_edges
from sweep.model.scenario import Window
from sweep.operate.evaluate import evaluate
from sweep.solve.program import solve_program
from sweep.study.file.load import load_study
from tests.benchmarks.measure import DATA, cpu_seconds, show
from tests.builders import outcome

SOLVER_SECONDS = 5  # for each window; where HiGHS runs into it, the ratio is a lower bound
UNIT = {"energy_kwh": 100, "c_rate": 0.5, "min_charge": 0.1, "initial_charge": 0.5}
REAL = DATA.is_dir()


def market(file, timezone, minutes=60, like="synthetic-spiky"):
    if REAL:
        return {"file": str(DATA / "prices" / f"{file}.csv"), "timezone": timezone, "currency": "USD"}
    recipe = {"seed": len(file), "step_minutes": minutes, "years": 1, "solar_dip": 0.7, "spikes_per_year": 30}
    return {"base": like, "synthetic": recipe}


def hourly_markets():
    """Study tables for the four hourly markets of 2021, or for synthetic ones."""
    return {
        "nyiso": market("nyiso_NYC_2021", "America/New_York"),
        "isone": market("isone_HUB_2021", "America/New_York"),
        "miso": market("miso_MICHIGAN_2021", "Etc/GMT+5"),
        "nordpool": market("nordpool_DK1_2021", "Europe/Copenhagen") | {"currency": "EUR"},
    }


def site(file, timezone, like):
    if REAL:
        return {"file": str(DATA / "sites" / f"{file}.csv"), "timezone": timezone}
    return {"base": like}


def build(battery=UNIT, grid=None, span=None, **tables):
    named = {kind: {"one": table} for kind, table in (tables | {"battery": battery}).items()}
    span = span or ({} if REAL else {"start": "2024-01-01", "end": "2025-01-01"})
    grid = dict.fromkeys(named, "one") | {"solver_seconds": SOLVER_SECONDS} | (grid or {})
    return load_study(named | span | {"grid": grid}).scenario(0)


def highs_seconds(scenario):
    """The CPU time of all windows, and how many of them ran into the time limit."""
    timeline, initial = scenario.connection.timeline, (scenario.fleet[0].initial_kwh,)
    end = initial if scenario.operation.end_charge == "initial" else None
    edges, past = window_edges(scenario, range(len(timeline.months))), np.zeros(timeline.steps)
    solve_program(scenario, Window(slice(0, 4), initial, end, past), break_ties=False)
    start, stopped = time.process_time(), 0
    for first, last in pairwise(edges.tolist()):
        began = time.perf_counter()
        try:
            solve_program(scenario, Window(slice(first, last), initial, end, past), break_ties=False)
        except RuntimeError:
            assert time.perf_counter() - began >= SOLVER_SECONDS
        stopped += time.perf_counter() - began >= SOLVER_SECONDS
    return time.process_time() - start, stopped


@cache
def hourly_seconds():
    """For each hourly market, the seconds of a year on the kernels and in HiGHS."""
    scenarios = {name: build(market=table) for name, table in hourly_markets().items()}
    return {name: (kernel_seconds(one), highs_seconds(one)[0]) for name, one in scenarios.items()}


def kernel_seconds(scenario):
    cells = evaluate(scenario)
    assert np.all(cells.status == 1), cells.reasons
    return cpu_seconds(lambda: evaluate(scenario))


def row(name, ours, theirs, target="", stopped=0):
    limited = f" ({stopped} windows stopped at {SOLVER_SECONDS} s)" if stopped else ""
    return name, f"{1000 * ours:.3g}", f"{theirs:.3g}{limited}", f"{theirs / ours:,.0f}", target


def compare(name, scenario, target=""):
    theirs, stopped = highs_seconds(scenario)
    return row(name, kernel_seconds(scenario), theirs, target, stopped)


def arbitrage_rows():
    hourly = hourly_seconds()
    yield from (row(f"Hourly year, {name}", *seconds) for name, seconds in hourly.items())
    yield row(
        "Hourly year, geometric mean", *map(geometric_mean, zip(*hourly.values(), strict=True)), "1,000"
    )
    yield compare("15-minute year", build(market=market("ercot_HB_HOUSTON_2021", "America/Chicago", 15)))
    yield compare("5-minute year", build(market=market("caiso_AVG_2017", "America/Los_Angeles", 5)))
    positive = build(market=hourly_markets()["isone"]).connection
    prices = pd.Series(1000 * np.abs(positive.rates.buy), positive.timeline.instants)
    scenario = build(market={"data": prices}, grid={"solver": "threshold"})
    yield compare("Hourly year without negative prices, threshold algorithm", scenario)


def power_factor_days(days):
    """The papers' day so many times over, with a converter too small to avoid the penalty."""
    one_day = build(
        site=site("madeira_home_day", "Atlantic/Madeira", "synthetic-home"),
        market=market("nyiso_paper_day_on_2018-05-18", "Atlantic/Madeira", 15),
        span=None if REAL else {"start": "2024-05-18", "end": "2024-05-19"},
    ).connection
    times = pd.date_range("2018-05-01", periods=96 * days, freq="15min", tz="UTC")
    columns = {name: np.tile(getattr(one_day, name), days) for name in ("load_kw", "pv_kw", "load_kvar")}
    return build(
        {"base": "paper-2kwh"},
        {"horizon": "day", "end_charge": "free", "site_scale": 4, "c_rate": 0.25},
        {"start": "2018-05-01"},
        market={"data": pd.Series(np.tile(1000 * one_day.rates.buy, days), times)},
        site={"data": pd.DataFrame(columns, times)},
        tariff={"pf_limit": 0.9, "reactive_rate": 0.4},
    )


def commercial_year(name, battery, **tariff):
    table = {
        "campus": site("campus_2019", "America/Los_Angeles", "synthetic-office"),
        "steel": site("steel_2018", "Asia/Seoul", "synthetic-factory"),
    }[name]
    return build(UNIT | battery, site=table, tariff={"base": "pge-e19", "sell": 0.03} | tariff)


def combined_rows():
    """Each site with the battery of its acceptance study, and with one whose converter is far too small."""
    for name, kwh, c_rate in (
        ("campus", 200, 0.25),
        ("campus", 40, 0.5),
        ("steel", 400, 0.5),
        ("steel", 40, 0.5),
    ):
        battery = {"energy_kwh": kwh, "c_rate": c_rate}
        plain = kernel_seconds(commercial_year(name, battery))
        scenario = commercial_year(name, battery, pf_limit=0.9, reactive_rate=0.4)
        cells, seconds = evaluate(scenario), kernel_seconds(scenario)
        gap = np.max(outcome(cells, "gap") / outcome(cells, "baseline_bill"))
        yield (
            name,
            kwh,
            f"{1000 * plain:.3g}",
            f"{1000 * seconds:.3g}",
            f"{seconds / plain:.1f}",
            f"{gap:.1e}",
        )


def main():
    rows = [
        *arbitrage_rows(),
        compare(
            "E-19 year, 15 minutes", commercial_year("campus", {"energy_kwh": 200, "c_rate": 0.25}), "80"
        ),
        compare("Power factor day, alone", power_factor_days(1), "2,000"),
        compare("Power factor days, 30 in a study", power_factor_days(30), "2,000"),
    ]
    title = f"Kernels against cvxpy with HiGHS, on {'real' if REAL else 'synthetic'} data"
    show(title, ("Work", "Kernels, ms", "HiGHS, s", "Times faster", "Target"), rows)
    header = ("Site", "kWh", "Without, ms", "With, ms", "Ratio (target 10)", "Gap/bill (target 1e-4)")
    show("An E-19 year with and without a power factor penalty", header, combined_rows())


if __name__ == "__main__":
    main()
