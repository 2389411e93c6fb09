"""The papers' days and a real site, against figures that were published or solved independently."""

import json

import numpy as np
import pandas as pd
import pytest

from sweep.model.rates import DemandCharge, Tier
from sweep.model.scenario import Infeasible
from sweep.solve.program import best_counts, solve_program
from tests.solve.program import plain

BAND = {"efficiency": 0.95, "min_charge": 0.1, "initial_charge": 0.5}
UNITS = (
    plain.storage(1, 1.0, power_kw=1, self_discharge_per_hour=0.009975),
    plain.storage(2, 0.9, power_kw=1, self_discharge_per_hour=0.0199),
    plain.storage(5, 0.8, power_kw=1.5, self_discharge_per_hour=0.0396),
)


def read(shared, name):
    return pd.read_csv(shared / "data" / f"{name}.csv")


def expected(shared, name):
    return json.loads((shared / "cases" / f"{name}.json").read_text())


def bill(case):
    span = plain.window(case)
    return plain.cost(case, span, solve_program(case, span).stored_kwh if case.fleet else np.zeros((0, 0)))


def gain(case):
    return bill(plain.scenario(case.connection)) - bill(case)


def test_arbitrage_on_the_papers_day(shared):
    site = plain.connection(plain.timeline(96, 15), read(shared, "prices/nyiso_paper_day").price / 1000)
    for check in expected(shared, "arbitrage-paper-day"):
        efficiency = {"lossless": 1, "lossy": 0.95}[check["at"]["battery"]]
        unit = plain.storage(c_rate=0.26, discharge_c_rate=0.52, **BAND | {"efficiency": efficiency})
        found = gain(plain.scenario(site, unit, end_charge="free"))
        assert found == pytest.approx(check["value"], abs=check["tolerance"])


@pytest.mark.parametrize(("mode", "rate"), [("hard", 0.0), ("penalty", 0.4)])
def test_power_factor_on_the_papers_day(shared, mode, rate):
    home = read(shared, "sites/madeira_home_day")
    ratio = np.tan(np.arccos(0.9))
    site = plain.connection(
        plain.timeline(96, 15),
        read(shared, "prices/nyiso_paper_day").price / 1000,
        load=4 * home.load_kw,
        pv=4 * home.pv_kw,
        kvar=4 * home.load_kvar,
        reactive_rate=rate,
        lagging_ratio=ratio,
        leading_ratio=ratio,
    )
    for check in expected(shared, f"power-factor-{mode}"):
        case = plain.scenario(site, plain.storage(2, **BAND, **check["at"]), pf_mode=mode, end_charge="free")
        if check.get("status") == 2:
            with pytest.raises(Infeasible):
                bill(case)
        else:
            assert gain(case) == pytest.approx(check["value"], abs=check["tolerance"])


def portfolio_site(shared, tariff):
    return plain.connection(
        plain.timeline(241, 30),
        read(shared, "prices/portfolio_formula").price / 1000,
        sell=0,
        load=read(shared, "sites/portfolio_formula").load_kw,
        import_limit_kw=3,
        export_limit_kw=0,
        unserved_rate=20,
        **{"linear": {}, "stepped": {"surcharge_above_kw": 1.4, "surcharge_factor": 2}}[tariff],
    )


def test_the_papers_portfolios(shared):
    for check in expected(shared, "portfolio-paper"):
        counts = [check["at"][f"count_{name}"] for name in ("small", "medium", "large")]
        fleet = [unit.times(count) for unit, count in zip(UNITS, counts, strict=True) if count]
        case = plain.scenario(portfolio_site(shared, check["at"]["tariff"]), *fleet, end_charge="free")
        assert bill(case) == pytest.approx(check["value"], abs=check["tolerance"])


@pytest.mark.parametrize(("tariff", "average"), [("linear", 1.5486), ("stepped", 2.2520)])
def test_the_papers_best_portfolio_buys_nothing_that_it_does_not_use(shared, tariff, average):
    case = plain.scenario(portfolio_site(shared, tariff), *UNITS, end_charge="free")
    best = best_counts(case, [slice(0, 241)], costs=[2, 3, 5], budget=np.inf, most=[3, 3, 3])
    assert best.counts == (3, 3, 0)
    assert best.bill / 241 == pytest.approx(average, abs=1e-4)


@pytest.mark.parametrize("horizon", ["day", "month"])
def test_windows_remember_the_months_peak(shared, horizon):
    campus = read(shared, "sites/campus_2019").query("'2019-06' <= time < '2019-08'")
    clock = plain.timeline(len(campus), 15, "2019-06-01", "America/Los_Angeles")
    charge = DemandCharge("peak", np.ones(clock.steps, bool), ((Tier(np.inf, 18.26),),) * 2)
    site = plain.connection(clock, 0.12, 0.03, campus.load_kw, campus.pv_kw, demand=(charge,))
    unit = plain.storage(200, c_rate=0.25, **BAND)
    case = plain.scenario(site, unit)
    stored, grid = np.zeros((1, clock.steps)), np.zeros(clock.steps)
    edges = clock.day_edges if horizon == "day" else clock.month_edges
    for steps in map(slice, edges[:-1], edges[1:]):
        stored[:, steps] = solve_program(case, plain.window(case, steps, grid)).stored_kwh
        grid[steps] = site.net_kw[steps] + plain.power_kw(unit, stored[0, steps], clock.step_hours)
    (check,) = (each for each in expected(shared, "tariff-peak-memory") if each["at"]["horizon"] == horizon)
    found = bill(plain.scenario(site)) - plain.cost(case, plain.window(case), stored)
    assert found == pytest.approx(check["value"], abs=check["tolerance"])
