"""Years with ancillary products on the kernels, against cvxpy with HiGHS on the same months.

Our time is all of `evaluate`, with the schedule, the accounting and the audit. HiGHS solves the project's own
program without breaking ties, for a limited time in each month, so its time can be a lower bound. The last
column is a bare linear program that may charge and discharge at once, which is the least that a loop can
take.
"""

import time
from itertools import pairwise

import cvxpy as cp
import numpy as np

from sweep.model.scenario import Window
from sweep.operate.evaluate import evaluate
from sweep.solve.program import solve_program
from sweep.study.file.load import load_study
from tests.benchmarks.measure import DATA, cpu_seconds, show
from tests.builders import outcome

SECONDS = 10
BATTERY = {"power_kw": 1000, "duration_hours": 2, "initial_charge": 0.5}
EFFICIENCIES = {"charge_efficiency": 0.93, "discharge_efficiency": 0.93}
YEARS = [
    ("ERCOT 2023, hourly", "ercot-ancillary-until-2025", "ercot_dam_2023", 60, 100),
    ("ERCOT 2024, hourly", "ercot-ancillary-until-2025", "ercot_dam_2024", 60, 100),
    ("Germany 2024, hourly", "germany-ancillary", "germany_2024", 60, 20),
    ("Germany 2024, each hour as four steps", "germany-ancillary", "germany_2024", 15, 20),
    ("Germany 2022, intraday at 15 minutes", "germany-ancillary", "germany_intraday_2022", 15, 20),
]


def year(base, file, minutes):
    path = DATA / "ancillary" / f"{file}.csv"
    market = {"base": base, "file": str(path), "step_minutes": minutes}
    written = {"market": {"m": market if path.exists() else {"base": "synthetic-reserves"}}}
    written |= {
        "battery": {"b": BATTERY | EFFICIENCIES},
        "grid": {"market": "m", "battery": "b", "solver_seconds": SECONDS},
    }
    return load_study(written).scenario(0)


def by_program(scenario, steps):
    ends_kwh = (scenario.fleet[0].initial_kwh,)
    window = Window(steps, ends_kwh, ends_kwh, np.zeros(scenario.connection.timeline.steps))
    try:
        return solve_program(scenario, window, break_ties=False).gap
    except RuntimeError:
        return np.inf


def relaxed(scenario, steps):
    products, storage, hours = scenario.products, scenario.fleet[0], scenario.connection.timeline.step_hours
    count, into, out_of = (
        steps.stop - steps.start,
        storage.charge_efficiency,
        1 / storage.discharge_efficiency,
    )
    drawn, given, level = (cp.Variable(size, nonneg=True) for size in (count, count, count + 1))
    blocks = np.cumsum(products.opens[:, steps], axis=1) - 1
    awards = [cp.Variable(own[-1] + 1, nonneg=True)[own] for own in blocks]
    up, down, give, take, out, absorbed = (
        sum(weight * award for weight, award in zip(row, awards, strict=True) if weight)
        for row in products.duties
    )
    limits = [
        level[[0, count]] == storage.initial_kwh,
        drawn <= storage.charge_kw,
        given <= storage.discharge_kw,
    ]
    limits += [cp.diff(level) == hours * (into * (drawn + absorbed) - out_of * (given + out))]
    limits += [given - drawn + up <= storage.discharge_kw, drawn - given + down <= storage.charge_kw]
    for own in (level[1:], level[:-1]):
        limits += [own >= out_of * give, own <= storage.max_kwh - into * take]
    paid = sum(price[steps] @ award for price, award in zip(products.price, awards, strict=True))
    bought = scenario.connection.rates.buy[steps] @ (drawn + absorbed - given - out)
    return cp.Problem(cp.Maximize(hours * (paid - bought)), limits).solve(cp.HIGHS, threads=1)


def timed(solve, scenario):
    months, start = (
        [slice(*pair) for pair in pairwise(scenario.connection.timeline.month_edges)],
        time.process_time(),
    )
    return np.array([solve(scenario, steps) for steps in months]), time.process_time() - start


def rows():
    for name, base, file, minutes, target in YEARS:
        scenario = year(base, file, minutes)
        cells, seconds = evaluate(scenario), cpu_seconds(lambda scenario=scenario: evaluate(scenario), 2)
        assert not cells.reasons, cells.reasons
        (gaps, exact), (bounds, bare) = timed(by_program, scenario), timed(relaxed, scenario)
        above = bounds.sum() / outcome(cells, "gain").sum() - 1
        yield (
            name,
            f"{1000 * seconds:.3g}",
            f"{outcome(cells, 'gap').sum():.2g}",
            f"{exact:.3g}, {np.count_nonzero(gaps)} stopped",
            f"{exact / seconds:,.0f}",
            target,
            f"{bare / seconds:,.0f} times, {100 * above:.2g} % too high",
        )


if __name__ == "__main__":
    header = ["Year", "Kernels, ms", "Gap", "HiGHS, s", "Times faster", "Target", "Bare linear program"]
    show("A two-hour battery with all products", header, rows())
