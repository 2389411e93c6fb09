"""The papers' days and a real site, against figures that were published or solved independently."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from sweep.model.operation import Operation
from sweep.model.scenario import Infeasible, Scenario
from sweep.model.timeline import Timeline
from sweep.operate.count_search import best_counts
from sweep.solve.program import solve_program
from tests.builders import battery, ratio, scenario
from tests.solve.program import plain


def both_ways(efficiency):
    return {"charge_efficiency": efficiency, "discharge_efficiency": efficiency}


BAND = {"min_charge": 0.1, "initial_charge": 0.5} | both_ways(0.95)
FREE_END = {"end_charge": "free"}
UNITS = [
    battery(energy_kwh=1, power_kw=1, self_discharge_per_hour=0.009975),
    battery(energy_kwh=2, power_kw=1, self_discharge_per_hour=0.0199, **both_ways(0.9)),
    battery(energy_kwh=5, power_kw=1.5, self_discharge_per_hour=0.0396, **both_ways(0.8)),
]


def read(shared, name):
    return pd.read_csv(shared / "data" / f"{name}.csv")


def expected(shared, name):
    return json.loads((shared / "cases" / f"{name}.json").read_text())


def bill(case):
    span = plain.window(case)
    return plain.cost(case, span, solve_program(case, span).stored_kwh if case.fleet else np.zeros((0, 0)))


def baseline(case):
    return bill(Scenario(case.connection, (), Operation()))


def gain(case):
    return baseline(case) - bill(case)


def test_arbitrage_on_the_papers_day(shared):
    buy = read(shared, "prices/nyiso_paper_day").price / 1000
    for check in expected(shared, "arbitrage-paper-day"):
        efficiency = {"lossless": 1, "lossy": 0.95}[check["at"]["battery"]]
        unit = battery(c_rate=0.26, discharge_c_rate=0.52, **BAND | both_ways(efficiency))
        found = gain(scenario(buy, unit, FREE_END, minutes=15))
        assert found == pytest.approx(check["value"], abs=check["tolerance"])


@pytest.mark.parametrize(("mode", "rate", "stride"), [("hard", 0.0, 2), ("penalty", 0.4, 8)])
def test_power_factor_on_the_papers_day(shared, mode, rate, stride):
    home = read(shared, "sites/madeira_home_day")
    buy = read(shared, "prices/nyiso_paper_day").price / 1000
    terms = {name: 4 * home[name] for name in ("load_kw", "pv_kw", "load_kvar")}
    terms |= {"reactive_rate": rate, "lagging_ratio": ratio(0.9), "leading_ratio": ratio(0.9), "minutes": 15}
    for check in expected(shared, f"power-factor-{mode}")[::stride]:
        unit = battery(energy_kwh=2, **BAND, **check["at"])
        case = scenario(buy, unit, FREE_END | {"pf_mode": mode}, **terms)
        if check.get("status") == 2:
            with pytest.raises(Infeasible):
                bill(case)
        else:
            assert gain(case) == pytest.approx(check["value"], abs=check["tolerance"])


def portfolio(shared, tariff):
    return scenario(
        read(shared, "prices/portfolio_formula").price / 1000,
        UNITS,
        FREE_END,
        minutes=30,
        sell=0,
        load_kw=read(shared, "sites/portfolio_formula").load_kw,
        import_limit_kw=3,
        export_limit_kw=0,
        unserved_rate=20,
        **{"linear": {}, "stepped": {"surcharge_above_kw": 1.4, "surcharge_factor": 2}}[tariff],
    )


def test_the_papers_portfolios(shared):
    cases = {tariff: portfolio(shared, tariff) for tariff in ("linear", "stepped")}
    for check in expected(shared, "portfolio-paper"):
        counts = [check["at"][f"count_{name}"] for name in ("small", "medium", "large")]
        fleet = [unit.times(count) for unit, count in zip(UNITS, counts, strict=True) if count]
        case = replace(cases[check["at"]["tariff"]], fleet=tuple(fleet))
        assert bill(case) == pytest.approx(check["value"], abs=check["tolerance"])


@pytest.mark.parametrize(("tariff", "average"), [("linear", 1.5486), ("stepped", 2.2520)])
def test_the_papers_best_portfolio_buys_nothing_that_it_does_not_use(shared, tariff, average):
    case = portfolio(shared, tariff)
    best = best_counts(case, [slice(0, 241)], costs=[2, 3, 5], budget=np.inf, most=[3, 3, 3])
    assert best.counts == (3, 3, 0)
    assert best.bill / 241 == pytest.approx(average, abs=1e-4)


@pytest.mark.parametrize("horizon", ["day", "month"])
def test_windows_remember_the_months_peak(shared, horizon):
    campus = read(shared, "sites/campus_2019").query("'2019-06' <= time < '2019-08'")
    zone = "America/Los_Angeles"
    clock = Timeline(int(pd.Timestamp("2019-06-01", tz=zone).timestamp()), 15, len(campus), zone)
    unit = battery(energy_kwh=200, c_rate=0.25, **BAND)
    terms = {"sell": 0.03, "load_kw": campus.load_kw, "pv_kw": campus.pv_kw, "demand": [(18.26, True)]}
    case = scenario([0.12] * clock.steps, unit, minutes=15, start_s=clock.start_s, **terms)
    site = replace(case.connection, timeline=clock)
    case = replace(case, connection=site)
    stored, grid = np.zeros((1, clock.steps)), np.zeros(clock.steps)
    edges = clock.day_edges if horizon == "day" else clock.month_edges
    for steps in map(slice, edges[:-1], edges[1:]):
        stored[:, steps] = solve_program(case, plain.window(case, steps, grid)).stored_kwh
        grid[steps] = site.net_kw[steps] + plain.power_kw(unit, stored[0, steps], clock.step_hours)
    (check,) = (each for each in expected(shared, "tariff-peak-memory") if each["at"]["horizon"] == horizon)
    found = baseline(case) - plain.cost(case, plain.window(case), stored)
    assert found == pytest.approx(check["value"], abs=check["tolerance"])
