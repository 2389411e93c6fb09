"""Change the future, and nothing moves before it is published: for every control, forecast and settlement."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

import sweep
from sweep.model.outcomes import Status
from sweep.operate.evaluate import evaluate
from sweep.study.file.load import load_study
from tests.builders import outcome, trace
from tests.operate.mpc.studies import ZONE, inputs

pytestmark = pytest.mark.filterwarnings("ignore::sweep.FindingWarning")

DAY = pd.Timestamp("2025-02-01", tz=ZONE)  # the first whose published prices change
GATE = DAY - pd.Timedelta(hours=11)
CONTROLS = [
    *(
        {"control": "mpc", "forecast": each}
        for each in ("arma", "arima", "persistence", "published", "given")
    ),
    {"control": "mpc", "replan_minutes": 360, "lookahead_hours": 60, "horizon": "whole"},
    {"control": "mpc", "replan_minutes": 2880, "lookahead_hours": 48, "end_charge": "free"},
    *({"control": "stochastic", "forecast": each} for each in ("arma", "published")),
    {"control": "greedy"},
]
PRODUCTS = {
    "none": {},
    "reserves": {
        "up": {"direction": "up", "hours": 2},
        "down": {"direction": "down", "hours": 1, "deployed": 0.2},
    },
    "blocks": {
        "band": {"direction": "both", "hours": 0.5, "headroom": 1.25, "block_hours": 4, "deployed": 0.1}
    },
}
SITES = [None, {}, {"export_limit_kw": 1, "import_limit_kw": 7}, {"battery_export": False, "inverter_kw": 4}]


def series(seed):
    """Real-time prices, day-ahead prices, a price for each product, and a site."""
    (ahead, site), random = inputs(seed, days=13), np.random.default_rng(seed)
    found = {"real": ahead + random.normal(0, 25, len(ahead)), "ahead": ahead, "site": site}
    for name in ("up", "down", "band"):
        found[name] = pd.Series(np.repeat(random.exponential(15, len(ahead) // 4), 4), ahead.index)
    return found


def schedule(data, control, products, settlement, tariff):
    market = {"data": data["ahead" if settlement == "day-ahead" else "real"], "currency": "EUR"}
    market["ancillary"] = {name: keys | {"data": data[name]} for name, keys in PRODUCTS[products].items()}
    market |= {"day_ahead": "ahead"} if settlement == "two" else {"kind": settlement}
    market |= {"plan_on": "plan"} if control.get("forecast") == "given" else {}
    document = {
        "start": "2025-01-29",
        "end": "2025-02-04",
        "market": {"m": market, "ahead": {"data": data["ahead"]}, "plan": {"data": inputs(9, days=13)[0]}},
        "battery": {"b": {"energy_kwh": 10, "power_kw": 2.5, "initial_charge": 0.5}},
        "grid": {"market": "m", "battery": "b"} | control,
    }
    if tariff is not None:
        document |= {"site": {"s": {"data": data["site"]}}, "tariff": {"t": {"buy_adder": 0.02} | tariff}}
        document["grid"] |= {"site": "s", "tariff": "t"}
    scenario = load_study(document).scenario(0)
    cells = evaluate(scenario)
    assert (cells.status != Status.FAILED).all(), cells.reasons
    return trace(scenario, ["b"]).drop(columns=["multiplier", "sub_horizon"])


def from_then(old, new, moment):
    return pd.concat([old[old.index < moment], 3 * new[new.index >= moment]])


CASES = list(product(CONTROLS, PRODUCTS, ("day-ahead", "real-time", "two")))


@pytest.mark.parametrize("seed", range(len(CASES)))
def test_nothing_moves_before_it_is_known(seed):
    case = *CASES[seed], SITES[np.random.default_rng(seed).integers(len(SITES))]
    if case[0]["control"] == "greedy":  # which has no result where it breaks a limit
        case = *case[:3], {}
    old, new = series(seed), series(1000 + seed)
    before = schedule(old, *case)
    decided = [name for name in before if name.startswith(("power", "charge", "award", "day_ahead_kw"))]
    sold = [name for name in decided if name.startswith(("award", "day_ahead"))]

    # Published prices of a day, and whatever is only observed, from that day's gate closure on.
    later = {
        name: from_then(each, new[name], GATE if name in ("real", "site") else DAY)
        for name, each in old.items()
    }
    after = schedule(later, *case)
    pd.testing.assert_frame_equal(
        before[decided][before.index < GATE], after[decided][after.index < GATE], atol=1e-7
    )
    pd.testing.assert_frame_equal(before[sold][before.index < DAY], after[sold][after.index < DAY], atol=1e-7)
    assert not before[decided].equals(after[decided])

    # What is only observed moves nothing before it happens, and no bid that has closed.
    moment = GATE + pd.Timedelta(hours=3)
    after = schedule(
        old | {name: from_then(old[name], new[name], moment) for name in ("real", "site")}, *case
    )
    pd.testing.assert_frame_equal(
        before[decided][before.index < moment], after[decided][after.index < moment], atol=1e-7
    )
    closed = DAY + pd.Timedelta(days=1)
    pd.testing.assert_frame_equal(
        before[sold][before.index < closed], after[sold][after.index < closed], atol=1e-7
    )


def two_markets(**grid):
    data = series(3)
    tables = {"m": {"data": data["real"], "day_ahead": "a", "currency": "EUR"}, "a": {"data": data["ahead"]}}
    grid = {"market": "m", "battery": "b", "control": "mpc"} | grid
    return load_study(
        {
            "start": "2025-01-22",
            "market": tables,
            "battery": {"b": {"energy_kwh": 10, "power_kw": 5}},
            "grid": grid,
        }
    )


def test_mpc_plans_on_the_day_ahead_prices_and_so_beats_following_its_position():
    scenario = two_markets().scenario(0)
    steps = trace(scenario, ["b"])
    following = -(steps["day_ahead_kw"] * steps["day_ahead_price"]).sum()
    assert outcome(evaluate(scenario), "gain").sum() > 1.05 * following > 0


def test_real_time_prices_are_not_published_and_prices_of_no_kind_are_with_a_finding():
    published, fitted = (two_markets(forecast=each) for each in ("published", "arma"))
    np.testing.assert_array_equal(evaluate(published.scenario(0)).values, evaluate(fitted.scenario(0)).values)
    assert "not_published" in {each.code for each in published.findings}
    keys = {"battery": "home-10kwh", "control": "mpc", "forecast": "published"}
    unknown, known = (
        sweep.solve(prices={"data": series(3)["ahead"]} | kind, **keys)
        for kind in ({}, {"kind": "day-ahead"})
    )
    assert unknown.schedule.equals(known.schedule)
    assert {each.code for each in unknown.findings} - {each.code for each in known.findings} == {
        "assumed_published"
    }


@pytest.mark.parametrize("seed", range(60))
def test_a_controller_can_always_keep_a_cycle_limit_that_a_resting_battery_keeps(seed):
    random, data = np.random.default_rng(seed), series(seed)

    def pick(*choices):
        return choices[random.integers(len(choices))]

    grid = pick(
        {"control": "stochastic"}, {"control": "mpc"}, {"control": "mpc", "replan_minutes": pick(240, 1440)}
    )
    grid |= {
        "max_cycles": pick(0, 20, 100),
        "end_charge": pick("initial", "free"),
        "initial_charge": pick(0, 0.5),
    }
    products = {name: keys | {"data": data[name]} for name, keys in pick({}, {}, *PRODUCTS.values()).items()}
    tariff = pick({}, {"sell": 0.01, "buy_adder": 0.1}, {} if products else {"demand_rate": 8})
    solved = sweep.solve(
        prices={"data": data["real"], "ancillary": products},
        site=data["site"],
        tariff=tariff,
        battery={"energy_kwh": 10, "power_kw": 4},
        start="2025-01-30",
        end="2025-02-02",
        **grid,
    ).outcomes
    assert (solved["status"] == Status.SOLVED).all()
    assert solved["throughput_kwh"].sum() <= 10 * grid["max_cycles"] * 3 / 365 + 1e-5


def test_between_plans_mpc_does_not_follow_the_load_at_any_price():
    keys = {
        "site": "synthetic-office",
        "tariff": "synthetic-commercial",
        "battery": "commercial-200kwh",
        "control": "mpc",
    }
    keys |= {"start": "2025-06-02", "end": "2025-06-09", "replan_minutes": 1440, "end_charge": "free"}
    free, held = (
        sweep.solve(**keys, **each).outcomes["throughput_kwh"].item() for each in ({}, {"wear_per_kwh": 1000})
    )
    assert free > 500 and held == pytest.approx(0, abs=1e-6)
