"""Demand response: its events, its payment, and what each solver and controller makes of it."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import sweep
from sweep import InputError

pytestmark = pytest.mark.filterwarnings("ignore::sweep.FindingWarning")
HOURS = pd.date_range("2025-06-01", "2025-06-21", freq="h", tz="UTC", inclusive="left")
FLAT = {"buy": 0.2, "sell": "buy", "currency": "USD"}
IDEAL = {
    "energy_kwh": 100,
    "power_kw": 50,
    "charge_efficiency": 1,
    "discharge_efficiency": 1,
    "min_charge": 0,
}


def event(day, start=16, end=18):
    return {"start": f"2025-06-{day:02}T{start:02}:00:00", "end": f"2025-06-{day:02}T{end:02}:00:00"}


def solve(programme, load=80.0, **keys):
    site = pd.DataFrame({"load_kw": load}, HOURS)
    return sweep.solve(**({"site": site, "tariff": FLAT, "battery": IDEAL, "programme": programme} | keys))


def test_a_yearly_payment_is_earned_once_and_not_scaled_up():
    found = solve({"events": [event(5), event(9)], "per_kw": 100, "per_kwh": 1}).outcomes
    assert found["programme_revenue"].item() == found["gain"].item() == approx(50 * 100 + 200)
    yearly = sweep.totals(found)
    for name, sign in (("programme_revenue", 1), ("gain", 1)):
        assert yearly[name].item() == approx(sign * (5000 + 200 * 365 / 20))
    assert yearly["baseline_bill"] - yearly["bill"] == approx(yearly["gain"].item())


@pytest.mark.parametrize("seed", range(24))
def test_the_kernels_equal_highs(seed):
    random = np.random.default_rng(seed)
    prices = pd.Series(random.normal(60, 25 + 15 * (seed % 5 == 0), len(HOURS)), HOURS)
    tariff = [
        {},
        {"sell": 0.01},
        {"sell": 0.01, "demand_rate": 9},
        {"sell": 0.01, "demand_rate": 9, "demand_minutes": 120},
        {"sell": 0, "minimum_monthly": 5000},
        {
            "sell": 0,
            "export_limit_kw": 0,
            "energy_tiers": [{"tiers": [{"up_to_kwh": 3000, "adder": 0}, {"adder": 0.1}]}],
        },
    ][seed % 6]
    market = {"data": prices, "currency": "USD"}
    if seed % 6 < 2 and seed > 11:
        market["ancillary"] = {
            "up": {"direction": "up", "deployed": 0.2, "hours": 1, "synthetic": {"seed": 1, "mean_price": 20}}
        }
    programme = {"top_days": 2, "hours": "15:00-19:00", "per_kw": random.uniform(0, 2), "per_kwh": 0.1}
    keys = {
        "prices": market,
        "tariff": tariff,
        "end": "2025-06-05",
        "battery": {"energy_kwh": 90, "power_kw": 40},
    }
    load = random.uniform(10, 90, len(HOURS))
    ours, theirs = (solve(programme, load, solver=each, **keys).outcomes for each in ("kernel", "highs"))
    assert ours["programme_revenue"].item() > 0
    assert ours["gain"].item() == approx(theirs["gain"].item(), rel=2e-4)


@pytest.mark.parametrize("keys", [{"control": "mpc", "lookahead_hours": 72}, {"control": "stochastic"}])
def test_a_controller_learns_of_an_event_a_day_ahead(keys):
    slow = IDEAL | {"power_kw": 2, "initial_charge": 0}
    runs = [solve({"events": [event(day)], "per_kwh": 5}, battery=slow, **keys) for day in (15, 19)]
    first, second = (each.schedule["power_kw"] for each in runs)
    assert first[:"2025-06-14 15:00"].equals(second[:"2025-06-14 15:00"])
    assert [each.outcomes["programme_revenue"].item() for each in runs] == approx([20, 20])


def test_the_top_days_have_the_highest_load_within_their_hours():
    load = np.full(len(HOURS), 80.0)
    load[[24 * 2 + 17, 24 * 7 + 16, 24 * 9 + 3, 24 * 15 + 17]] = 90, 95, 200, 300
    found = solve({"top_days": 2, "hours": "16:00-17:30", "dates": "06-01..06-12", "per_kw": 30}, load)
    rate = found.schedule["programme_rate"]
    assert sorted({*rate[rate > 0].index.day}) == [3, 8]
    assert rate[rate > 0].tolist() == [10] * 6


def test_events_come_from_a_file(tmp_path):
    (path := tmp_path / "events.csv").write_text("Start;End\n2025-06-05 16:00;2025-06-05 18:00\n")
    assert solve({"events": str(path), "per_kw": 100}).outcomes["programme_revenue"].item() == approx(5000)
    path.write_text("start,end\n5/6/2025 16:00,2025-06-05 18:00\n")
    with pytest.raises(InputError, match=r"events.csv, line 2 has start = '5/6/2025 16:00'"):
        solve({"events": str(path), "per_kw": 100})


def test_events_that_do_not_fit_are_told():
    found = solve({"events": [event(5), event(25)], "per_kw": 100})
    assert found.outcomes["programme_revenue"].item() == approx(2500)
    assert "events_outside" in [each.code for each in found.findings]
    assert "part_of_season" in [
        each.code for each in solve({"top_days": 2, "hours": "16:00-18:00", "per_kw": 1}).findings
    ]
    with pytest.raises(InputError, match="overlap"):
        solve({"events": [event(5), event(5, 17, 19)], "per_kw": 1})
    with pytest.raises(InputError, match="has no event from"):
        solve({"events": [event(25)], "per_kw": 1})
    hours = pd.date_range("2024-12-30", "2025-06-07", freq="h", tz="UTC")
    found = solve({"events": [event(5)], "per_kw": 1}, site=pd.DataFrame({"load_kw": 1.0}, hours))
    assert "no event of programme.own in 2024" in " ".join(map(str, found.findings))
