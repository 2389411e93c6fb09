"""The outage simulator, against a plain one and against REopt."""

import json
from dataclasses import replace
from math import inf

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from sweep.account.outages import hours_survived, simulate
from sweep.model.generator import Engine
from sweep.model.site import Site
from sweep.study.series.backup import island_of
from tests.builders import battery, scenario


def islanded(load_kw, pv_kw, fleet, engine, hours, bypass_kw=None, **keys):
    case = scenario(np.ones(len(load_kw)), load_kw=load_kw, pv_kw=pv_kw, **keys)
    connection = replace(case.connection, bypass_kw=bypass_kw)
    island = island_of(Site(outage_hours=hours), connection)._replace(engine=engine)
    return replace(case, connection=connection, fleet=tuple(fleet), island=island)


def plain(case, charges, start):
    """One outage, step by step: its unserved energy, and the hours until it is first short."""
    connection, (rated, least, fuel, per_kwh, per_hour) = case.connection, case.island.engine
    charges, time, unserved, short_after = list(charges), 0.0, 0.0, inf
    limit, t = connection.rates.inverter_kw, start
    while time < case.island.hours - 1e-9:
        hours, t = min(connection.timeline.step_hours, case.island.hours - time), t % len(connection.load_kw)
        pv = connection.pv_kw[t] if case.fleet or rated else 0.0
        direct = 0.0 if connection.bypass_kw is None else min(connection.bypass_kw[t], pv)
        passed = min(pv - direct, limit)
        need = connection.load_kw[t] - direct - passed
        if need > 0 and rated:
            kw = min(max(need, least), rated)
            if hours * (per_hour + per_kwh * kw) > fuel:
                kw = max(fuel / hours - per_hour, 0) / per_kwh
            fuel, need = max(fuel - hours * (per_hour + per_kwh * kw), 0), need - kw
        surplus, room = pv - direct - passed + min(max(-need, 0), passed + limit), limit - passed
        for kind, own in enumerate(case.fleet):
            charges[kind] *= (1 - own.self_discharge_per_hour) ** hours
            into = min(surplus, own.charge_kw, (own.max_kwh - charges[kind]) / hours / own.charge_efficiency)
            usable = (charges[kind] - own.min_kwh) * own.discharge_efficiency / hours
            out = max(min(need, room, own.discharge_kw, usable), 0)
            charges[kind] += hours * (into * own.charge_efficiency - out / own.discharge_efficiency)
            surplus, need, room = surplus - into, need - out, room - out
        unserved += hours * max(need, 0)
        short_after = min(short_after, time if need > 1e-6 else inf)
        time, t = time + hours, t + 1
    return unserved, short_after


def random_case(seed, scale=1.0):
    random, steps = np.random.default_rng(seed), 600 if seed % 10 == 0 else 60
    sun = 14 * np.maximum(np.sin(np.arange(steps) / 3), 0) * random.random(steps) * (seed % 5 > 0)
    fleet = [
        battery(
            energy_kwh=scale * random.uniform(3, 30),
            power_kw=random.uniform(2, 9),
            min_charge=0.1,
            max_charge=0.95,
            charge_efficiency=0.9,
            discharge_efficiency=0.93,
            self_discharge_per_hour=0.01 * (seed % 7 == 0),
        )
        for _ in range(random.integers(0, 4))
    ]
    engine = [Engine(), Engine(4.0, 1.5), Engine(5.0, 2.0, random.uniform(0, 9), 0.3, 0.2)][seed % 3]
    keys = (
        {"inverter_kw": random.uniform(2, 8), "bypass_kw": sun * (seed % 8 == 1) / 2} if seed % 4 == 1 else {}
    )
    hours, minutes = random.choice([0.4, 3, 7.5, 14]), random.choice([15, 60])
    case = islanded(random.uniform(0.5, 8, steps), sun, fleet, engine, hours, minutes=int(minutes), **keys)
    shares = random.uniform(0.1, 0.95, (len(fleet), steps))
    return case, shares * np.array([each.energy_kwh for each in fleet]).reshape(-1, 1)


@pytest.mark.parametrize("seed", range(80))
def test_it_equals_a_plain_simulator(seed):
    case, charges = random_case(seed)
    found = simulate(case, case.fleet, charges[:, 7:], 7, case.island.hours)
    expected = [plain(case, charges[:, start], start) for start in range(7, charges.shape[1])]
    assert np.transpose(found) == approx(np.array(expected), abs=1e-9)


@pytest.mark.parametrize("seed", range(60))
def test_more_energy_at_the_same_state_of_charge_never_survives_less(seed):
    (small, less), (large, more) = random_case(seed), random_case(seed, 1.3)
    if (
        len(small.fleet) > 1 or seed % 7 == 0
    ):  # a larger first kind can leave the second too little to add power
        small, large = (
            replace(each, fleet=tuple(one._replace(self_discharge_per_hour=0.0) for one in each.fleet[:1]))
            for each in (small, large)
        )
        less, more = less[:1], more[:1]
    assert (hours_survived(large, more, 0) >= hours_survived(small, less, 0)).all()


def test_what_the_pv_draws_at_night_is_carried_too():
    case = islanded(np.full(9, 1.0), -0.25, [battery(energy_kwh=5)], Engine(), 2)
    assert hours_survived(case, np.full((1, 9), 5.0), 0).tolist() == [4] * 9


@pytest.mark.parametrize("name", ["reopt_no_generator", "reopt_generator"])
def test_it_meets_reopt(shared, name):
    folder = shared / "data" / "outages"
    expected, given = (
        json.loads((folder / "expected.json").read_text())[name],
        pd.read_csv(folder / "reopt_survival.csv"),
    )
    keys = expected["inputs"]
    storage = battery(
        **{key: keys[key] for key in ("energy_kwh", "power_kw", "charge_efficiency", "min_charge")}
    )
    engine = Engine()
    if "fuel" in keys:
        engine = Engine(
            float(keys["generator_kw"]), 0.0, float(keys["fuel"]), keys["fuel_per_kwh"], keys["fuel_per_hour"]
        )
    case = islanded(given["critical_kw"], keys["solar_kw"] * given["pv_per_kw"], [storage], engine, 24)
    lasted = hours_survived(case, given[["stored_kwh"]].to_numpy().T, 0)
    assert (lasted.min(), lasted.max()) == (expected["hours_min"], expected["hours_max"])
    assert lasted.mean() == approx(expected["hours_mean"], abs=0.005)
    shares = expected["share_lasting_1_hour_and_on"]
    assert [(lasted > hours).mean() for hours in range(len(shares))] == approx(
        shares, abs=3e-4 if "fuel" in keys else 6e-5
    )
