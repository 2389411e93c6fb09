"""Scenarios made by hand or at random, without a study file."""

from dataclasses import replace
from math import acos, inf, tan

import numpy as np
import pandas as pd

from sweep.model.battery import Battery, Storage
from sweep.model.operation import Operation
from sweep.model.outcomes import OUTCOMES
from sweep.model.rates import DemandCharge, Rates, Tier
from sweep.model.scenario import Connection, Scenario
from sweep.model.timeline import Timeline
from sweep.operate.trace import traced
from tests.random_tariffs import MONTHLY, with_monthly_terms

NEW_YEAR_2025_S = 1735689600


def battery(**keys):
    power = {} if "power_kw" in keys else {"c_rate": 1}
    keys = {"energy_kwh": 1, "charge_efficiency": 1, "discharge_efficiency": 1} | power | keys
    return Storage(*map(float, Battery(**keys).storage()))


def connection(buy, *, minutes=60, start_s=NEW_YEAR_2025_S, demand=(), **keys):
    """A connection in UTC. Keys are those of Connection and Rates; `demand` has pairs of rate and cover."""
    steps = len(buy)
    timeline = Timeline(start_s, minutes, steps, "UTC")
    months = len(timeline.months)

    def by_step(name, default=0.0):
        return np.broadcast_to(np.asarray(keys.pop(name, default), float), steps).copy()

    site = {name: by_step(name) for name in ("load_kw", "pv_kw", "load_kvar", "reserve", "backup_reward")}
    charges = tuple(
        DemandCharge(f"charge {row}", np.broadcast_to(covers, steps).copy(), ((Tier(inf, rate),),) * months)
        for row, (rate, covers) in enumerate(demand)
    )
    fees = {name: np.zeros(months) for name in ("fixed_cost", "contract_cost", "baseline_contract_cost")}
    prices = {
        "buy": np.array(buy, float),
        "sell": by_step("sell", buy),
        "reactive_rate": by_step("reactive_rate"),
    }
    return Connection(timeline, Rates(**prices, demand=charges, **(fees | keys)), **site)


def scenario(buy, storage=None, operation=None, **keys):
    fleet = storage if isinstance(storage, list) else [storage or battery()]
    return Scenario(connection(buy, **keys), tuple(fleet), Operation(**(operation or {})))


def ratio(pf_limit):
    return tan(acos(pf_limit))


def outcome(cells, name):
    return cells.values[list(OUTCOMES).index(name)]


def random_battery(random, *, lossy_store=True, **keys):
    low, initial, high = np.sort(random.choice([0, 0.1, 0.5, 0.9, 1, random.random()], 3)).tolist()
    drawn = {
        "energy_kwh": float(random.choice([1, 2, 10 * random.random() + 0.1])),
        "c_rate": float(
            random.choice([0, 0.25, 0.5, 1, 4, random.random()], p=[0.04, 0.2, 0.2, 0.2, 0.06, 0.3])
        ),
        "discharge_c_rate": random.choice([None, None, 0.5, random.random()]),
        "min_charge": low if random.random() < 0.5 else 0,
        "max_charge": high if random.random() < 0.5 else 1,
        "initial_charge": initial,
        "charge_efficiency": float(random.choice([1, 0.95, 0.6])),
        "discharge_efficiency": float(random.choice([1, 0.95, 0.8])),
        "self_discharge_per_hour": float(random.choice([0, 0, 0.01, 0.2])) if lossy_store else 0,
        "converter_ratio": float(random.choice([0.7, 1, 1, 1.5])),
    }
    return battery(**(drawn | keys))


def random_prices(random, steps, lowest):
    """Smooth, or from a few levels that include zero, so that ties are common."""
    if random.random() < 0.5:
        return random.uniform(lowest, 0.3, steps)
    return random.choice([lowest, 0, 0.1, 0.1, 0.2, 0.3], steps)


def random_scenario(seed, terms, most_steps=14):
    """A one-window scenario with the named terms."""
    random = np.random.default_rng([seed, *"".join(sorted(terms)).encode()])
    steps, minutes = int(random.integers(1, most_steps + 1)), int(random.choice([5, 15, 30, 60, 60]))
    buy = random_prices(random, steps, -0.2 if "negative" in terms else 0.02)
    storage = random_battery(random, converter_wear=random.uniform(0, 0.1) if "wear" in terms else 0)
    operation = {"end_charge": str(random.choice(["initial", "free"]))}
    keys = {"minutes": minutes}
    if terms - {"negative", "friction", "wear", "wear_price", "backup"}:
        keys["load_kw"] = random.uniform(0, 2, steps).round(int(random.choice([0, 6])))
        keys["pv_kw"] = random.uniform(0, 2.5, steps) * (random.random(steps) < 0.4)
    if "feed_in" in terms:
        keys["sell"] = np.minimum(buy, random.choice([0, 0.05]))
    if "premium" in terms:
        keys["sell"] = random_prices(random, steps, 0)
    if "friction" in terms:
        operation["friction"] = random.uniform(0.4, 1)
    if "wear_price" in terms:
        operation["wear_per_kwh"] = float(random.choice([0.01, 0.1, random.uniform(0, 0.3)]))
    if "limits" in terms:
        keys |= {"import_limit_kw": random.uniform(1.2, 2.5), "export_limit_kw": random.choice([0, 0.5])}
    if "unserved" in terms:
        keys |= {"import_limit_kw": random.uniform(0.3, 2), "unserved_rate": random.choice([0.15, 0.35, 5])}
    if "surcharge" in terms:
        keys |= {"surcharge_above_kw": random.choice([0, 0.8]), "surcharge_factor": random.uniform(1, 3)}
    if "backup" in terms:
        keys["reserve"] = random.uniform(0, 0.7) * (random.random(steps) < 0.15)
        keys["backup_reward"] = random.uniform(0, 0.03, steps)
    if terms & {"penalty", "hard"}:
        keys["load_kvar"] = random.uniform(-0.4, 1, steps) * (0.6 if "hard" in terms else 1.5)
        keys |= {
            "lagging_ratio": ratio(random.uniform(0.8, 1)),
            "leading_ratio": random.choice([inf, 0, 0.5]),
        }
        keys["reactive_rate"] = random.choice([0.02, 0.4])
        operation["pf_mode"] = "hard" if "hard" in terms else "penalty"
    if "demand" in terms and terms.isdisjoint(MONTHLY):
        covers = [True, *(random.random(steps) < 0.5 for _ in range(random.integers(3)))]
        keys["demand"] = [(random.choice([0.02, 0.3, 10]), cover) for cover in covers]
    if "charging" in terms:
        keys |= {rule: bool(random.random() < 0.35) for rule in ("grid_charging", "battery_export")}
    if "curtail" in terms:
        keys["curtail"] = True
    if "inverter" in terms:
        keys["inverter_kw"] = random.uniform(0.3, 2)
    if "objective" in terms:
        operation["objective"] = str(random.choice(["energy", "demand", "energy+demand", "energy+reactive"]))
    made = scenario(buy, storage, operation, **keys)
    connection = made.connection
    if "own_inverter" in terms:
        rates = replace(connection.rates, inverter_kw=random.uniform(0.1, 1))
        connection = replace(
            connection, rates=rates, bypass_kw=connection.spillable_kw * random.choice([0.3, 1])
        )
    if "trickle" in terms:
        made = replace(made, fleet=(made.fleet[0]._replace(self_discharge_per_hour=0.05),))
        connection = replace(connection, rates=replace(connection.rates, grid_charging=False))
        connection = connection.with_trickle(made.fleet, operation["end_charge"] == "initial")
    made = replace(made, connection=connection)
    return made if terms.isdisjoint(MONTHLY) else with_monthly_terms(random, made, terms)


def trace(made, kinds, months=None):
    """A scenario's dispatch as a table, with the reasons of months that are not solved in `attrs`."""
    timeline = made.connection.timeline
    months = months or range(len(timeline.months))
    found = traced(made, kinds, months)
    frame = pd.DataFrame(found.steps, timeline.instants[timeline.steps_of(months)])
    frame.attrs["reasons"] = found.reasons
    return frame


def in_words(found):
    """The findings of a study or a series, each with its remedy."""
    return [str(each) for each in found.findings]
