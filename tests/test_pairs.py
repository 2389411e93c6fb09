"""Every pair of features gives an audited result, or is refused with a reason before anything runs."""

import re
from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from sweep.finance.assumptions import assumed
from sweep.model.errors import InputError
from sweep.model.outcomes import Status
from sweep.operate.evaluate import evaluate
from sweep.present.labels import for_client
from sweep.present.report.settings_list import settings_list
from sweep.study.file.load import load_study
from tests.builders import outcome, trace

FLAT = {"buy": 0.2, "sell": 0.05}
POWER_FACTOR = {"pf_limit": 0.9, "reactive_rate": 0.1}
TARIFFS = {
    "market": {},
    "time of use": {
        "buy": {"peak": 0.3, "otherwise": 0.1},
        "sell": 0,
        "periods": {"peak": {"hours": "18:00-22:00"}},
    },
    "premium": {"buy": "market", "sell": 0.09},
    "demand": FLAT | {"demand_rate": 5},
    "ratchet": FLAT | {"demand_rate": 5, "ratchet_share": 0.9},
    "wrap": FLAT | {"demand_rate": 5, "ratchet_share": 0.9, "ratchet_wraps": True},
    "tiers": FLAT | {"energy_tiers": [{"tiers": [{"up_to_kwh": 1500, "adder": 0}, {"adder": 0.1}]}]},
    "averaged": FLAT | {"demand_rate": 5, "demand_minutes": 120},
    "hours of use": FLAT
    | {"energy_tiers": [{"tiers": [{"up_to_kwh_per_kw": 300, "adder": 0}, {"adder": -0.1}]}]},
    "yearly": {
        "buy": 0.2,
        "sell": "buy",
        "true_up_month": 2,
        "demand": {"grid": {"rate": 60, "per": "year", "unit": "kVA"}},
    },
    "coincident": FLAT
    | {"minimum_yearly": 5000, "coincident": {"grid": {"rate": 9, "times": ["2025-01-31T19:00:00"]}}},
    "minimum": FLAT | {"minimum_monthly": 350},
    "limits": {"import_limit_kw": 3.6, "export_limit_kw": 0},
    "unserved": {"import_limit_kw": 2, "unserved_rate": 3, "surcharge": {"above_kw": 1, "factor": 2}},
}
PRODUCTS = {
    name: {"direction": direction, "hours": 0.5, "synthetic": {"seed": 1, "mean_price": 20}} | keys
    for name, direction, keys in (("reserve", "up", {"deployed": 0.2}), ("band", "both", {"block_hours": 4}))
}
# By feature and value, what it adds to each table. The first value is the plain one.
FEATURES = {
    "control": {
        "foresight": {},
        "greedy": {"grid": {"control": "greedy"}},
        "stochastic": {"grid": {"control": "stochastic"}},
        "mpc": {"grid": {"control": "mpc", "lookahead_hours": 6, "replan_minutes": 240}},
    },
    "power factor": {"none": {}}
    | {
        mode: {"tariff": POWER_FACTOR, "grid": {"pf_mode": mode}}
        for mode in ("penalty", "hard", "sequential")
    },
    "horizon": {horizon: {"grid": {"horizon": horizon}} for horizon in ("month", "day", "whole")},
    "end": {end: {"grid": {"end_charge": end}} for end in ("initial", "free")},
    "tariff": {name: {"tariff": keys} for name, keys in TARIFFS.items()},
    "fleet": {"one": {}, "portfolio": {"count": {"other": 2}}, "none": {"count": {"unit": 0}}},
    "solver": {solver: {"grid": {"solver": solver}} for solver in ("auto", "kernel", "highs", "threshold")},
    "services": {
        "none": {},
        "products": {"market": {"ancillary": PRODUCTS, "capacity_per_kw_year": 50, "capacity_hours": 4}},
        "two settlements": {
            "market": {"ancillary": PRODUCTS, "day_ahead": "ahead"},
            "grid": {"ancillary_share": 0.9, "ancillary_hours": 0.6, "headroom": 1.1, "max_share": 0.7},
        },
    },
    "extra": {
        "none": {},
        "friction": {"grid": {"friction": 0.8, "self_discharge_per_hour": 0.01}},
        "wear": {"grid": {"converter_wear": 0.002}},
        "backup": {"site": {"outages": [{"start": "20:00:00"}], "reserve": 0.6}},
        "budget": {"grid": {"cycle_budget": 500}},
        "wear price": {"grid": {"wear_per_kwh": 0.02, "duration_hours": 2.5, "power_kw": 2.4}},
        "cycle limit": {"grid": {"max_cycles": 300}},
        "later years": {
            "grid": {"chemistry": "lfp", "solar": "synthetic-roof", "solar_kw": 2, "degradation": 0.01}
        },
        "rules": {
            "grid": {"grid_charging": False, "battery_export": False, "curtail": True, "inverter_kw": 3}
        },
        "objective": {"grid": {"objective": "demand"}},
    },
    "resilience": {
        "none": {},
        "outages": {"site": {"outage_hours": 3, "critical_share": 0.5}, "grid": {"generator": "diesel"}},
        "programme": {"grid": {"programme": "evening"}},
    },
}


def study(chosen):
    """Sixteen hours around the end of a month, after ten days of history."""
    hours = pd.date_range("2025-01-18", "2025-02-02", freq="h", tz="UTC")
    random, evening = np.random.default_rng(0), np.cos((hours.hour.to_numpy() - 19) / 24 * 2 * np.pi)
    load_kw = 2 + evening + random.random(len(hours))
    site = {"load_kw": load_kw, "pv_kw": 5 * np.maximum(-evening, 0), "load_kvar": 0.7 * load_kw}
    prices = pd.Series(40 + 60 * evening + 20 * random.normal(size=len(hours)), hours)
    tables = {"site": {"data": pd.DataFrame(site, hours)}, "tariff": {}, "grid": {}, "count": {"unit": 1}}
    tables["market"] = {"data": prices, "currency": "USD"}
    for feature, value in chosen.items():
        for kind, keys in FEATURES[feature][value].items():
            tables[kind] = tables[kind] | keys
    unit = {"energy_kwh": 6, "c_rate": 0.4, "initial_charge": 0.5, "converter_ratio": 1.2, "currency": "USD"}
    return {
        "start": "2025-01-31T16:00",
        "end": "2025-02-01T08:00",
        "market": {"one": tables["market"], "ahead": {"data": 40 + 0 * prices + 60 * evening}},
        "site": {"one": tables["site"]},
        "tariff": {"one": tables["tariff"]},
        "battery": {"unit": unit, "other": unit | {"energy_kwh": 1, "c_rate": 1, "charge_efficiency": 0.8}},
        "generator": {"diesel": {"generator_kw": 1, "fuel": 0.5, "fuel_per_kwh": 0.3}},
        "programme": {"evening": {"top_days": 1, "hours": "20:00-22:00", "per_kwh": 0.5, "per_kw": 1}},
        "grid": {"market": "one", "site": "one", "tariff": "one", "count": tables["count"]} | tables["grid"],
    }


# By pair of features, how many pairs of their values are refused, and how many are infeasible or unproven.
# Most refusals are of solver = "threshold", which states plain arbitrage alone.
NOT_SOLVED = {
    ("control", "tariff"): (0, 1),
    ("control", "solver"): (2, 0),
    ("control", "extra"): (0, 1),
    ("power factor", "tariff"): (4, 0),
    ("power factor", "fleet"): (0, 2),
    ("power factor", "solver"): (4, 0),
    ("power factor", "services"): (2, 0),
    ("horizon", "solver"): (3, 0),
    ("end", "solver"): (2, 0),
    ("tariff", "fleet"): (0, 1),
    ("tariff", "solver"): (12, 0),
    ("solver", "resilience"): (3, 0),
    ("tariff", "services"): (10, 0),
    ("tariff", "extra"): (1, 3),
    ("fleet", "solver"): (2, 0),
    ("solver", "services"): (3, 0),
    ("solver", "extra"): (10, 0),
}


@pytest.mark.parametrize(("one", "other"), list(combinations(FEATURES, 2)))
def test_a_pair_is_solved_or_refused(one, other):
    solved = refused = 0
    for pair in product(FEATURES[one], FEATURES[other]):
        try:
            scenario = load_study(study(dict(zip((one, other), pair, strict=True)))).scenario(0)
        except InputError as refusal:
            assert "cannot" in str(refusal), pair
            refused += 1
            continue
        cells = evaluate(scenario)
        if "cycle limit" in pair and Status.UNPROVEN in cells.status:
            # So few hours with non-convex costs can leave the limit's price a gap, which the status owns to.
            assert all("max_cycles" in reason for reason in cells.reasons.values()), pair
            assert np.isfinite(outcome(cells, "gain")).all() and outcome(cells, "gap").sum() < 0.05, pair
            continue
        assert set(cells.status) <= {Status.SOLVED, Status.INFEASIBLE}, (pair, cells.reasons)
        assert sorted(cells.reasons) == np.flatnonzero(cells.status == Status.INFEASIBLE).tolist(), pair
        assert np.isfinite(outcome(cells, "gain")).tolist() == (cells.status == Status.SOLVED).tolist(), pair
        if scenario.operation.solver == "auto" and len(scenario.fleet) == 1 and not cells.reasons:
            peaks = trace(scenario, ["unit"])["grid_kw"].clip(lower=0).resample("MS").max()
            np.testing.assert_allclose(peaks, outcome(cells, "peak_kw"), err_msg=str(pair))
        solved += not cells.reasons
    pairs = len(FEATURES[one]) * len(FEATURES[other])
    assert (refused, pairs - refused - solved) == NOT_SOLVED.get((one, other), (0, 0))


@pytest.mark.parametrize("control", ["mpc", "stochastic"])
def test_published_prices_go_with_every_service(control):
    for services in FEATURES["services"]:
        source = study({"control": control, "services": services})
        source["grid"]["forecast"] = "published"
        assert (evaluate(load_study(source).scenario(0)).status == Status.SOLVED).all(), services


@pytest.mark.parametrize("feature", [each for each in FEATURES if each != "solver"])
def test_the_report_lists_every_setting_in_words(feature):
    finance, lists = xr.Dataset(coords=assumed(xr.Dataset(), {})), set()
    for value in FEATURES[feature]:
        loaded = load_study(study({feature: value}))
        groups = settings_list(finance, loaded, loaded.point(0))
        lists.add(text := " ".join(str(part) for group in groups for line in group.lines for part in line))
        assert (
            re.findall(r"\b[a-z]+_\w+|[{}\[\]]|None", " ".join([text, *for_client(loaded.findings)])) == []
        ), value
    assert len(lists) == len(FEATURES[feature])
