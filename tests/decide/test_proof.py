"""Sizing with a proof, against one linear program with the sizes as variables."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import sweep
from sweep.model.features import Trait, has_trait, obstacle_to
from sweep.model.scenario import Array
from sweep.model.states import State
from sweep.operate.size_search import Box, best_in_box
from tests.builders import NEW_YEAR_2025_S, battery, random_prices, scenario
from tests.decide.sizing_program import sizing_program
from tests.results import store_of

RANGES = {"energy_kwh": (0, 400), "power_kw": (0, 200), "solar_kw": (0, 600)}


def random_case(seed):
    random, steps = np.random.default_rng(seed), 60
    buy, load_kw = random_prices(random, steps, 0.02), random.uniform(0, 3, steps)
    keys = {
        "sell": np.minimum(buy, random.choice([0, 0.05, 1])),
        "load_kw": load_kw,
        "start_s": NEW_YEAR_2025_S - 86400,
    }
    optional = {
        "demand": [(random.choice([0.1, 2]), cover) for cover in (True, np.arange(steps) % 3 == 0)],
        "export_limit_kw": random.choice([0, 0.5]),
        "import_limit_kw": 3.2,
        "surcharge_above_kw": 1.5,
        "minimum_bill": np.array([1.5, 3.0]),
        "reserve": 0.3 * (random.random(steps) < 0.1),
    }
    keys |= {name: value for name, value in optional.items() if random.random() < 0.5}
    low = float(random.choice([0, 0.2]))
    storage = battery(
        power_kw=1,
        min_charge=low,
        initial_charge=0.5,
        charge_efficiency=0.9,
        discharge_efficiency=float(random.choice([1, 0.8])),
    )
    case = scenario(buy, storage, surcharge_factor=2.0, **keys)
    solar = Array(0.0, random.random(steps) * (random.random(steps) < 0.5), np.zeros(steps))
    return replace(case, connection=replace(case.connection, solar=solar)), random.uniform(
        0.02, [0.5, 0.5, 2]
    )


@pytest.mark.parametrize("seed", range(40))
def test_the_bound_and_the_sizes_are_those_of_the_program(seed):
    (case, prices), least, most = random_case(seed), 1e-6, np.array([20.0, 10, 10])
    budget = 1.0 if seed % 3 == 0 else np.inf
    by_side = np.array([[most[0], 0, 0, 0], [0, most[1], most[1], 0], [0, 0, 0, most[2]]])
    box = Box(np.full(4, least), by_side, prices * most, prices * most, budget)
    assert has_trait(case, Trait.CONVEX)
    shares, bound = best_in_box(case, {State(): 1.0}, box, np.arange(2))[:2]

    def npv(ranges):
        return sizing_program(
            case, 1.0, prices, ranges, (prices, budget + 1e-5) if budget < np.inf else None
        )[0].solve("HIGHS")

    best = npv([(0, each) for each in most])
    assert bound == approx(best, abs=2e-4)
    assert npv([(size, size) for size in shares * most]) == approx(best, abs=2e-4)


@pytest.mark.parametrize(
    ("keys", "operation", "reason"),
    [
        ({"sell": [-1, 1]}, {}, "negative"),
        ({"sell": [2, 1]}, {}, "sell exceeds buy"),
        ({"lagging_ratio": 1}, {}, "power factor"),
        ({"load_kw": 2, "import_limit_kw": 1.5}, {}, "import limit"),
        ({}, {"wear_per_kwh": 0.1}, "least bill"),
        ({}, {"control": "mpc"}, "foresight"),
        ({"demand": [(1, True)]}, {"horizon": "day"}, "depend on each other"),
    ],
)
def test_what_is_not_convex_is_named(keys, operation, reason):
    assert reason in obstacle_to(scenario([1, 2], None, operation, **keys), Trait.CONVEX)


@pytest.fixture
def shop(tmp_path_factory):
    return store_of("shop", tmp_path_factory)


def test_the_proof_holds_under_tax_ageing_and_a_budget(shop):
    """No design near the answer, nor any that the simplex finds, beats the bound."""
    found = sweep.size(shop, search=RANGES, budget=150_000)
    best = found.iloc[0]
    assert best["npv_gap"] < 1e-3 * best["npv"] and "proven best" in " ".join(found.attrs["notes"])
    assert 149_000 < best["capital_cost"] <= 150_000 and best["energy_kwh"] > 0 and best["solar_kw"] > 0
    sizes, compared = {key: best[key] for key in RANGES}, 0
    assert sweep.cash_flow(shop, **sizes)["balance"].iloc[-1] == approx(best["npv"])
    for factors in np.random.default_rng(0).uniform(0.8, 1.1, (10, 3)):
        flows = sweep.cash_flow(
            shop, **{key: size * each for (key, size), each in zip(sizes.items(), factors, strict=True)}
        )
        if flows["investment"].iloc[0] >= -150_000:
            assert flows["balance"].iloc[-1] <= best["npv"] + best["npv_gap"]
            compared += 1
    assert compared >= 4


def test_a_fixed_cost_that_the_battery_cannot_earn_leaves_the_solar_alone(shop):
    table = sweep.size(sweep.open_results(shop), search={"energy_kwh": (0, 0.5), "solar_kw": (0, 600)})
    assert table["energy_kwh"][0] == 0 and table["solar_kw"][0] > 0 and table["npv_gap"][0] < 20
    assert "of solar and no battery" in table.attrs["notes"][0]


def test_a_step_beyond_a_range_is_priced_and_other_goals_prove_nothing(shop):
    best, beyond = (sweep.size(shop, search={"solar_kw": (0, most)}).iloc[0] for most in (20, 22))
    assert best["edge"] == "largest solar_kw" and best["npv_beyond"] == approx(beyond["npv"] - best["npv"])
    assert "A step beyond, at solar_kw = 22, raises the NPV by" in best["beyond"]
    other = sweep.size(shop, search={"solar_kw": (10, 20)}, rank="irr").iloc[0]
    assert "proves nothing, because the goal is not the NPV" in other["remarks"] and np.isnan(
        other["npv_gap"]
    )
