"""The real cases on which controls are compared, and two rules that any inverter ships with."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from sweep.account.accountant import account
from sweep.account.windows import Run
from sweep.model.operation import Operation
from sweep.operate.evaluate import evaluate, operate
from sweep.operate.stochastic.history import Days
from sweep.study.file.load import load_study
from tests.benchmarks.forecast_findings import MARKETS
from tests.benchmarks.measure import DATA
from tests.builders import outcome

TUNED_ON = ["caiso_SP15_2021", "nyiso_NYC_2021", "miso_MICHIGAN_2021"]
HELD_OUT = ["ercot_HB_HOUSTON_2021", "isone_HUB_2021", "pjm_RTO_2024"]
# The clock, the battery's kWh, and the tariff's record.
SITES = {
    "steel_2018 SCE": ("Asia/Seoul", 400, "sce_tou8_d_2024"),
    "campus_2019 PG&E": ("America/Los_Angeles", 200, "pge_e19_2019"),
    "steel_2018 PG&E": ("Asia/Seoul", 400, "pge_e19_2019"),
    "campus_2019 SCE": ("America/Los_Angeles", 200, "sce_tou8_d_2024"),
}
TIMER_DAYS = 28


def on_market(name, control, **grid):
    market = {"file": str(DATA / "prices" / f"{name}.csv"), "timezone": MARKETS[name]}
    return _scenario(f"{name[-4:]}-04-01", 200, control, grid, market=market)


def on_site(name, control, month=2, **grid):
    (zone, kwh, record), file = SITES[name], name.split()[0]
    site = {"file": str(DATA / "sites" / f"{file}.csv"), "timezone": zone}
    tariff = {"urdb": str(DATA / "tariffs" / f"{record}.json"), "ignore": ["demandreactivepowercharge"]}
    return _scenario(f"{file[-4:]}-{month:02}-01", kwh, control, grid, site=site, tariff=tariff)


def on_two_markets(control, ancillary):
    files = {"ahead": "ercot_dam_2024", "real": "ercot_rt15_HB_HUBAVG_2024"}
    markets = {
        name: {"file": str(DATA / "ancillary" / f"{file}.csv"), "price_column": "price", "unit": "per MWh"}
        for name, file in files.items()
    }
    markets["ahead"]["base"] = "ercot-ancillary-until-2025"
    markets["real"] |= {"base": "ercot", "day_ahead": "ahead"}
    tables = {"market": markets, "battery": {"one": {"energy_kwh": 2000, "power_kw": 1000}}}
    grid = {"market": "real", "battery": "one", "control": control, "ancillary": ancillary}
    return load_study({"start": "2024-04-01", "end": "2024-06-01", "grid": grid} | tables).scenario(0)


def _scenario(start, kwh, control, grid, **tables):
    tables["battery"] = {"energy_kwh": kwh, "power_kw": kwh / 2}
    grid = dict.fromkeys(tables, "one") | {"control": control} | grid
    return load_study(
        {kind: {"one": table} for kind, table in tables.items()} | {"start": start, "grid": grid}
    ).scenario(0)


def run_of(scenario):
    return operate(scenario, range(len(scenario.connection.timeline.months)))[1]


def gains(scenario, stored_kwh=None):
    """By month, of the scenario's own control or of a schedule."""
    months = len(scenario.connection.timeline.months)
    run = run_of(scenario) if stored_kwh is None else Run(stored_kwh, np.zeros(months), {}, {})
    cells = account(scenario, run, range(months))
    assert np.isfinite(outcome(cells, "gain")).all(), cells.reasons
    return outcome(cells, "gain")


def timer_gain(name):
    """Each day runs the schedule that is best for the mean day of the four weeks before it."""
    scenario = on_market(name, "stochastic")
    connection, days = scenario.connection, Days.of(scenario.connection.timeline, [scenario.outlook.price])
    table = days.table(days.by_step(scenario.outlook.price))
    means = np.array(
        [table[max(day - TIMER_DAYS, 0) : max(day, 1)].mean(axis=0) for day in range(len(table))]
    )
    price = means[days.day, days.slot][days.before :]
    believed = replace(connection, rates=replace(connection.rates, buy=price, sell=price))
    plan = run_of(replace(scenario, connection=believed, operation=Operation(horizon="day")))
    return gains(scenario, plan.stored_kwh).sum()


def fixed_cap_gain(name):
    """The battery holds the meter at the peak of foresight in the month before, and else refills."""
    scenario, year = on_site(name, "stochastic"), on_site(name, "foresight", month=1)
    caps_kw, storage, timeline = (
        outcome(evaluate(year), "peak_kw"),
        scenario.fleet[0],
        scenario.connection.timeline,
    )
    stored_kwh, charge_kwh = np.zeros((1, timeline.steps)), storage.initial_kwh
    for cap_kw, (first, stop) in zip(caps_kw, pairwise(timeline.month_edges), strict=False):
        for t in range(first, stop):
            kw = min(max(cap_kw - scenario.connection.net_kw[t], -storage.discharge_kw), storage.charge_kw)
            kwh = timeline.step_hours * min(kw * storage.charge_efficiency, kw / storage.discharge_efficiency)
            stored_kwh[0, t] = min(max(kwh, storage.min_kwh - charge_kwh), storage.max_kwh - charge_kwh)
            charge_kwh += stored_kwh[0, t]
    return gains(scenario, stored_kwh).sum()
