"""Tiny seeded scenarios that cross a month's end and mix every term. Round numbers make ties common."""

from dataclasses import replace

import numpy as np

from sweep.model.operation import Operation
from sweep.model.rates import DemandCharge, EnergyTiers, Tier
from sweep.model.scenario import Scenario
from tests import builders
from tests.solve.program import plain

FEBRUARY_2025_S = builders.NEW_YEAR_2025_S + 31 * 86400


def pick(rng, *options):
    return options[rng.integers(len(options))]


def random_storage(rng, wears):
    return builders.battery(
        energy_kwh=pick(rng, 1, 2, 3),
        c_rate=pick(rng, 0, 0.25, 0.5, 0.5, 1, 1, 3),
        discharge_c_rate=pick(rng, None, None, 0.5),
        min_charge=pick(rng, 0, 0.25),
        initial_charge=pick(rng, 0.25, 0.5, 1),
        charge_efficiency=pick(rng, 1, 0.9, 0.6),
        discharge_efficiency=pick(rng, 1, 0.8),
        self_discharge_per_hour=pick(rng, 0, 0, 0.1),
        converter_ratio=pick(rng, 0.8, 1, 1.25),
        converter_wear=pick(rng, 0, 0, 0.3) * wears,
    )


def random_tiers(rng, lowest):
    def month():
        ends = pick(rng, (), (np.inf,), (1, np.inf), (0.5, 2, np.inf), (0.5, 2, np.inf))
        return tuple(Tier(end, rng.integers(lowest, 5) / 2) for end in ends)

    return month(), month()


def random_monthly_charges(rng, steps, edges):
    """`edges` are those of the demand intervals."""
    rates = {}
    if rng.random() < 0.5:
        rates["demand_edges"] = None if len(edges) > steps else edges
        rates["demand"] = tuple(
            DemandCharge(
                "peak",
                np.repeat(rng.random(len(edges) - 1) < 0.8, np.diff(edges)),
                random_tiers(rng, 0),
                pick(rng, 0, 0, 1),
                pick(rng, None, np.array([[0, 0], [0.8, 0]])),
            )
            for _ in range(pick(rng, 1, 2))
        )
    if rng.random() < 0.3:
        rates["energy_tiers"] = (EnergyTiers(rng.random(steps) < 0.8, random_tiers(rng, -3)),)
    if rng.random() < 0.3:
        rates |= {
            "minimum_bill": rng.uniform(0, 4, 2),
            "fixed_cost": np.ones(2),
            "contract_cost": np.ones(2) / 2,
        }
    return rates


def random_connection(rng, steps, edges, rewards=True):
    minutes = pick(rng, 60, 30)
    turn = pick(rng, *edges[1:-1])
    clock = {"minutes": minutes, "start_s": FEBRUARY_2025_S - 60 * minutes * int(turn)}
    buy = rng.integers(pick(rng, -3, 0, 1), 5, steps) / 2
    terms = {
        "sell": pick(rng, buy, 0, buy / 2, rng.integers(-2, 5, steps) / 2),
        "load_kw": rng.integers(-1, 6, steps) / 2 * pick(rng, 0.3, 1),
        "pv_kw": rng.integers(0, 5, steps) / 2 * pick(rng, 0, 1),
        "reserve": (rng.random(steps) < 0.1) * 0.5,
        "backup_reward": rng.random(steps) * pick(rng, 0, 0, 0.5) * rewards,
        "export_limit_kw": pick(rng, np.inf, np.inf, 0, 0.5),
        "import_limit_kw": pick(rng, np.inf, np.inf, 2),
        "surcharge_above_kw": pick(rng, np.inf, np.inf, 1),
        "surcharge_factor": 2,
    }
    if rng.random() < 0.2:
        return builders.connection(buy, unserved_rate=pick(rng, 1.25, 10), **clock, **terms)
    if rng.random() < 0.5:
        terms["load_kvar"] = rng.uniform(-1, 1, steps) * pick(rng, 0.5, 2)
        terms["reactive_rate"] = rng.integers(0, 4, steps) * pick(rng, 0.5, 5)
        terms["lagging_ratio"], terms["leading_ratio"] = pick(rng, 0.5, 1, np.inf), pick(rng, 0.5, 0, np.inf)
    monthly = random_monthly_charges(rng, steps, edges)
    site = builders.connection(buy, **clock, **terms)
    return replace(site, rates=replace(site.rates, **monthly))


def random_case(seed):
    """A scenario, a window with at most four free charge levels, and a number of hard steps."""
    rng = np.random.default_rng(seed)
    kinds = pick(rng, 1, 1, 1, 2)
    edges = pick(rng, np.arange(7), np.array([0, 2, 4, 6]))
    site = random_connection(rng, 6, edges)
    wears = not site.rates.limits_power_factor or (kinds == 1 and site.rates.minimum_bill is None)
    partial = pick(rng, "all", "all", "all", "energy", "demand", "reactive", "energy+reactive")
    fleet = tuple(random_storage(rng, wears) for _ in range(kinds))
    operation = Operation(
        friction=pick(rng, 1, 1, 0.95, 0.7),
        end_charge=pick(rng, "initial", "free"),
        pf_mode=pick(rng, "penalty", "penalty", "hard"),
        objective=partial if site.rates.unserved_rate == np.inf else "all",
    )
    case = Scenario(site, fleet, operation)
    first = pick(rng, *edges[:-1])
    last = min(first + 4 // kinds, 6)
    # Whatever stands at and after the window's first step must be ignored.
    return case, plain.window(case, slice(first, last), rng.uniform(-1, 2, 6)), pick(rng, None, 1)


def terms_of(case):
    """Whether a scenario has each of the terms that are drawn."""
    site, rates, operation = case.connection, case.connection.rates, case.operation
    limits = ("import_limit_kw", "export_limit_kw", "unserved_rate", "surcharge_above_kw")
    return {name: getattr(rates, name) < np.inf for name in limits} | {
        "two kinds": len(case.fleet) == 2,
        "wear": case.fleet[0].converter_wear,
        "wear and power factor": case.fleet[0].converter_wear and rates.limits_power_factor,
        "self-discharge": case.fleet[0].self_discharge_per_hour,
        "negative prices": (rates.buy < 0).any(),
        "selling above buying": (rates.sell > rates.buy).any(),
        "reserve": site.reserve.any(),
        "backup reward": site.backup_reward.any(),
        "penalty": rates.limits_power_factor and operation.pf_mode == "penalty",
        "hard limit": rates.limits_power_factor and operation.pf_mode == "hard",
        "averaged demand": rates.demand_edges is not None,
        "ratchet": any(charge.ratchet is not None for charge in rates.demand),
        "energy tiers": rates.energy_tiers,
        "minimum bill": rates.minimum_bill is not None,
        "friction": operation.friction < 1,
        "partial objective": operation.objective != "all",
    }
