"""A 15-minute year of MPC with a plan at every step, against re-solving a parametrised cvxpy problem.

Our time is all of `evaluate`: forecasts, plans, accounting, and the solve with foresight beside it. The
models are already fitted, as for every scenario of a sweep but the first. The peer is compiled once and
handed its forecasts for free. It has no binaries against running both ways at negative prices, which favours
it. It is timed on a week, or for PEER_SECONDS if that ends first, and scaled to the year.
"""

import time
import tracemalloc

import cvxpy as cp
import numpy as np

from sweep.operate.evaluate import evaluate
from sweep.operate.mpc.belief import believe, new_belief
from tests.benchmarks.bench_kernels import REAL, build, kernel_seconds, market, site
from tests.benchmarks.measure import show

AHEAD, WEEK, PEER_SECONDS = 96, 672, 20
SIDES = 16  # of the peer's half polygon for the converter circle; far coarser than ours


def scenario_of(tariff=None, **grid):
    year = 2021 if REAL else 2024
    tables = {"market": market("caiso_SP15_2021", "America/Los_Angeles", 15)}
    if tariff:
        load = site("campus_2019", "America/Los_Angeles", "synthetic-factory") | {"align": "clock"}
        tables |= {"site": load, "tariff": tariff}
    span = {"start": f"{year}-01-08", "end": f"{year + 1}-01-01"}
    return build(span=span, grid={"control": "mpc"} | grid, **tables)


class Peer:
    """One look-ahead of a tariff that buys and sells at the same price."""

    def __init__(self, scenario):
        storage, rates, hours = scenario.fleet[0], scenario.connection.rates, 0.25
        self.price, self.net_kw, self.kvar = (cp.Parameter(AHEAD) for _ in range(3))
        self.charge_kwh, self.peak_kw = cp.Parameter(value=storage.initial_kwh), cp.Parameter(value=0.0)
        into, out = (cp.Variable(AHEAD, bounds=[0, kw]) for kw in (storage.charge_kw, storage.discharge_kw))
        self.level = level = cp.Variable(AHEAD + 1, bounds=[storage.min_kwh, storage.max_kwh])
        stored = hours * (into * storage.charge_efficiency - out / storage.discharge_efficiency)
        self.grid_kw = grid_kw = self.net_kw + into - out
        cost = hours * self.price @ (into - out)
        rows = [level[0] == self.charge_kwh, cp.diff(level) == stored]
        if rates.demand:
            peak = cp.Variable()
            rows += [peak >= grid_kw, peak >= self.peak_kw]
            cost += rates.demand[0].tiers[0][0].rate * peak
        if rates.limits_power_factor:
            most_kw = 2 * np.abs(scenario.connection.net_kw).max() + storage.converter_kva
            imports = cp.Variable(AHEAD, boolean=True)
            drawn, fed, corrected, excess = (cp.Variable(AHEAD, nonneg=True) for _ in range(4))
            rows += [drawn - fed == grid_kw, drawn <= most_kw * imports, fed <= most_kw * (1 - imports)]
            rows += [excess >= self.kvar - corrected - rates.lagging_ratio * (drawn + fed)]
            rows += [
                np.cos(angle) * (into - out) + np.sin(angle) * corrected <= storage.converter_kva
                for angle in np.linspace(0, np.pi, SIDES + 1)
            ]
            cost += hours * rates.reactive_rate[0] * cp.sum(excess)
        self.problem = cp.Problem(cp.Minimize(cost), rows)

    def act(self, meter, start):
        ahead = slice(start, start + AHEAD)
        self.price.value, self.net_kw.value = meter.buy[ahead], meter.net_kw[ahead]
        self.kvar.value = np.abs(meter.load_kvar[ahead])
        self.problem.solve(cp.HIGHS, threads=1)
        assert self.problem.status == cp.OPTIMAL
        self.charge_kwh.value = self.level.value[1]
        self.peak_kw.value = max(self.peak_kw.value, self.grid_kw.value[0])


def peer_seconds_per_plan(scenario):
    peer, (belief, _), spent = Peer(scenario), new_belief(scenario), []
    while len(spent) <= WEEK and sum(spent[1:]) < PEER_SECONDS:
        believe(belief, len(spent), len(spent) + AHEAD)
        began = time.process_time()
        peer.act(belief.meter, len(spent))
        spent.append(time.process_time() - began)
    return np.mean(spent[1:]), len(spent) - 1  # the first compiles the problem


def peak_megabytes(scenario):
    tracemalloc.start()
    evaluate(scenario)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main():
    rows = []
    for name, tariff, target in (
        ("Arbitrage", None, "300"),
        ("With a demand charge", {"demand_rate": 15}, ""),
        ("With power factor", {"pf_limit": 0.95, "reactive_rate": 0.05}, ""),
    ):
        scenario = scenario_of(tariff)
        ours, (each, plans) = kernel_seconds(scenario), peer_seconds_per_plan(scenario)
        theirs = each * scenario.connection.timeline.steps
        rows.append((name, f"{ours:.3g}", f"{theirs:.3g}", plans, f"{theirs / ours:,.0f}", target))
    header = "Year of MPC", "Ours, s", "cvxpy + HiGHS, s", "Its plans timed", "Times faster", "Target"
    show(f"MPC on {'real' if REAL else 'synthetic'} data, CPU time", header, rows)
    day, week = (peak_megabytes(scenario_of(lookahead_hours=hours)) for hours in (24, 168))
    header = "Look-ahead of a day, MB", "Of a week, MB", "Ratio", "Target"
    show(
        "Peak memory of an arbitrage year",
        header,
        [(f"{day:.1f}", f"{week:.1f}", f"{week / day:.2f}", "about 1")],
    )


if __name__ == "__main__":
    main()
