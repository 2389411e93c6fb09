import numpy as np
import pandas as pd
import pytest

import sweep
from sweep.store.extend import Extension
from tests.engine.support import contents, study

HOME = {"market": None, "site": "synthetic-home", "battery": "home-10kwh", "friction": 1}
FLAT = {"buy": 0.3, "sell": 0.05}
TARIFFS = {
    "tariff": {
        "flat": FLAT,
        "dropping": FLAT | {"unserved_rate": 5, "import_limit_kw": 2},
        "reactive": FLAT | {"pf_limit": 0.95, "reactive_rate": 0.1},
        "tight": FLAT | {"import_limit_kw": 0.01},
        "contract": FLAT | {"contract_levels": [{"kva": 3, "daily_fee": 0.1}, {"kva": 20, "daily_fee": 1}]},
    }
}
OUTAGE = {
    "site": {"s": {"base": "synthetic-home", "reserve": 0.5, "outages": [{"start": "2025-04-10T06:00:00"}]}}
}
FORECASTS = {"start": "2025-02-01", "friction": 1, "control": ["foresight", "mpc"]}
WINDOWS = {"friction": 1, "horizon": ["month", "whole"], "end_charge": ["initial", "free"]}


def home(tariff, **more):
    return study(tables=TARIFFS, tariff=tariff, **HOME | more)


def priced(hours=24 * 120, first="2025-01-01", change=None, plan=None, **more):
    """A study on a synthetic series of its own, whose values depend only on their time."""
    times = pd.date_range(first, periods=hours, freq="h", tz="UTC")
    prices = pd.Series(50 + 30 * np.sin(times.as_unit("s").asi8 / 9000.0), times)
    if change:
        prices[pd.Timestamp(change, tz="UTC")] += 0.001
    market = {"data": prices, "timezone": "UTC", "currency": "EUR"}
    markets = (
        {"m": market | {"plan_on": "p"}, "p": market | {"data": prices * plan}} if plan else {"m": market}
    )
    return study(tables={"market": markets}, market="m", **more)


def profiled(days):
    times = pd.date_range("2019-01-01", periods=24 * days, freq="h", tz="UTC")
    site = {"data": pd.DataFrame({"load_kw": 1.0 + np.arange(len(times)) % 11}, times), "align": "clock"}
    return study(
        tables=TARIFFS | {"site": {"s": site | {"timezone": "UTC"}}}, tariff="flat", **HOME | {"site": "s"}
    )


def reactive_from_april(**more):
    times = pd.date_range("2025-01-01", "2025-05-01", freq="h", tz="UTC")
    site = {"data": pd.DataFrame({"load_kw": 1.0, "load_kvar": 0.5 * (times.month == 4)}, times)}
    tables = TARIFFS | {"site": {"s": site | {"timezone": "UTC"}}}
    return study(tables=tables, tariff="flat", **HOME | {"site": "s"} | more)


# The stored study, the grown one, and the cells that growing must compute.
GROWTHS = {
    "values anywhere on two axes": (
        study(c_rate=[0.5, 1]),
        study(c_rate=[1, 0.25, 0.5, 2], friction=[0.8, 0.85, 0.9, 1]),
        3 * (16 - 6),
    ),
    "a fraction among whole numbers": (study(energy_kwh=[2, 3]), study(energy_kwh=[2, 2.5, 3]), 9),
    "a fixed value becomes an axis": (study(), study(market=["synthetic-solar", "synthetic-wind"]), 9),
    "axes change places": (
        study(c_rate=[1, 2], energy_kwh=[5, 6, 7]),
        study(energy_kwh=[5, 6, 7], c_rate=[1, 2]),
        0,
    ),
    "a word among numbers": (study(cycle_budget=[300]), study(cycle_budget=[300, "life"]), 9),
    "months at both ends": (study(), study("2024-11-01", "2025-05-01"), 3 * 3),
    "months that were covered in part": (study("2025-01-10", "2025-03-20"), study(), 3 * 2),
    "a part month that stays so": (study("2025-01-10"), study("2025-01-10", "2025-05-01"), 3),
    "later months change only whole windows": (
        study(**WINDOWS),
        study(end="2025-05-01", **WINDOWS),
        2 + 2 * 4,
    ),
    "earlier months change all that is carried": (
        study(**WINDOWS),
        study("2024-12-01", **WINDOWS),
        1 + 3 * 4,
    ),
    "a cycle budget": (study(cycle_budget=200), study(end="2025-05-01", cycle_budget=200), 3 * 4),
    "a contract level": (home(["flat", "contract"]), home(["flat", "contract"], end="2025-05-01"), 1 + 4),
    "new outcomes": (home(["flat", "tight"]), home(["reactive", "tight", "dropping", "flat"]), 2 * 3),
    "infeasible months": (home(["flat", "tight"]), home(["tight", "flat"], start="2024-12-01"), 2),
    "a first outage": (
        study(tables=TARIFFS | OUTAGE, tariff="flat", **HOME | {"site": "s"}),
        study(end="2025-05-01", tables=TARIFFS | OUTAGE, tariff="flat", **HOME | {"site": "s"}),
        1,
    ),
    "a first reactive load": (reactive_from_april(), reactive_from_april(end="2025-05-01"), 4),
    "an input that has grown": (priced(), priced(24 * 200, "2024-12-01", end="2025-06-01"), 3 * 2),
    "more history changes only forecasts": (
        priced(**FORECASTS),
        priced(24 * 200, "2024-12-01", **FORECASTS),
        2,
    ),
    "later data changes no forecast": (priced(**FORECASTS), priced(24 * 200, **FORECASTS), 0),
    "the outcomes of forecasts": (priced(**FORECASTS | {"control": ["foresight"]}), priced(**FORECASTS), 2),
    "an input that changed where it was not used": (priced(), priced(change="2025-04-02"), 0),
}


@pytest.mark.parametrize(("old", "new", "cells"), GROWTHS.values(), ids=GROWTHS)
def test_a_grown_store_equals_a_fresh_one(run, fresh, store, old, new, cells):
    run(old)
    assert run(new) == cells
    assert contents(store) == fresh(new)


OWN_BATTERY = {"battery": {"grid-4mwh": {"base": "grid-4mwh", "energy_kwh": 5}}}
CONFLICTS = {
    r"grid.friction no longer has 0.8": (study(), study(friction=[0.7, 0.9, 1])),
    r"grid.c_rate was 1 and is now 2": (study(c_rate=1), study(c_rate=2)),
    r"grid.horizon was added": (study(), study(horizon="day")),
    r"grid.c_rate was removed": (study(c_rate=[1, 2]), study()),
    r"start is 2025-02-01, which is after": (study(), study("2025-02-01", "2025-06-01")),
    r"end is 2025-03-01, which is before": (study(), study(end="2025-03-01")),
    r"battery.grid-4mwh.energy_kwh was 4000 and is now 5": (study(), study(tables=OWN_BATTERY)),
    r"tariff.flat.fixed_daily was added": (
        home("flat"),
        home("flat") | {"tariff": {"flat": FLAT | {"fixed_daily": 1}}},
    ),
    r"market.m had price .* at 2025-03-31 23:00 and now has": (priced(), priced(change="2025-03-31 23:00")),
    r"market.m had price .* at 2025-01-20 00:00": (
        priced(**FORECASTS),
        priced(change="2025-01-20", **FORECASTS),
    ),
    r"market.m.plan_on had price": tuple(priced(plan=plan, forecast="given", **FORECASTS) for plan in (1, 2)),
    r"site.s had load_kw .* and now has": (profiled(30), profiled(90)),
}


@pytest.mark.parametrize("named", CONFLICTS)
def test_any_other_change_is_named_and_refused(run, store, named):
    old, new = CONFLICTS[named]
    run(old)
    before = contents(store)
    with pytest.raises(sweep.InputError, match=f"(?s){named}.*overwrite=True"):
        run(new)
    assert contents(store) == before


def test_batteries_that_differ_only_in_size_are_judged_once(run, fresh, store, monkeypatch):
    """Having no battery is another kind, whose months stay apart even in one window."""
    judged, judge = [], Extension._stale_months
    monkeypatch.setattr(Extension, "_stale_months", lambda *given: judged.append(given[1]) or judge(*given))
    grid = {"energy_kwh": [5, 0, 6, 7], "c_rate": [0.5, 1], "friction": 1, "horizon": ["month", "whole"]}
    run(study(**grid))
    assert run(grown := study(end="2025-05-01", **grid)) == 8 + 2 + 6 * 4
    assert len(judged) == 4 and contents(store) == fresh(grown)
