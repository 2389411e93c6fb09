"""Random charges that tie steps and months together, laid on a random scenario of a few steps."""

from dataclasses import replace
from math import inf

import numpy as np

from sweep.model.rates import DemandCharge, EnergyTiers, Tier

ON_KERNELS = [
    "tiers",
    "net_tiers",
    "hours_of_use",
    "demand_tiers",
    "ratchet",
    "averaged",
    "minimum",
    "whole",
    "days",
]
ON_KERNELS += ["yearly_peak", "coincident"]
REACTIVE = ["kvar", "kva"]
ON_HIGHS = ["prorated", "rising_hours", "true_up", "yearly_minimum"]
MONTHLY = {*ON_KERNELS, *REACTIVE, *ON_HIGHS}
_OF_MONTHS = {"ratchet", "whole", "days", "yearly_peak", "true_up", "yearly_minimum"}
_OF_DEMAND = {"demand", "demand_tiers", "ratchet", "averaged", "yearly_peak"}


def with_monthly_terms(random, scenario, terms):
    """The scenario with the named terms. Where they reach over months, it runs over the end of one."""
    connection, operation = scenario.connection, {}
    timeline = connection.timeline
    if terms & _OF_MONTHS:
        timeline = replace(
            timeline, start_s=timeline.start_s - 60 * timeline.step_minutes * (timeline.steps // 2)
        )
        whole = "whole" in terms or random.random() < 0.6
        operation["horizon"] = "day" if "days" in terms else "whole" if whole else "month"
    months, steps = len(timeline.months), timeline.steps
    keys = {name: np.zeros(months) for name in ("fixed_cost", "contract_cost", "baseline_contract_cost")}
    keys["fixed_cost"] += 0.01
    edges = np.arange(steps + 1)
    if "averaged" in terms:
        keys["demand_edges"] = edges = np.union1d(edges[:: random.integers(2, 5)], timeline.month_edges)

    def covers():
        by_interval = random.random(len(edges) - 1) < random.choice([0.6, 1])
        return np.repeat(by_interval, np.diff(edges))

    demand = [
        _charge(random, terms, covers(), months) for _ in range(random.integers(1, 3)) if terms & _OF_DEMAND
    ]
    demand += [
        DemandCharge(unit, covers(), ((Tier(inf, 0.3),),) * months, unit=unit)
        for unit in ("kvar", "kVA")
        if unit.lower() in terms
    ]
    kwh = timeline.step_hours * float(connection.load_kw.sum()) / months
    groups = []
    for name in sorted(terms & {"tiers", "net_tiers", "prorated"}):
        for own in (covers() for _ in range(random.integers(1, 3))):
            tiers = (_ladder(random, 1.2 * kwh + 0.01, [-0.02, 0, 0.05, 0.3]),) * months
            groups.append(EnergyTiers(own, tiers, net=name == "net_tiers", prorated=name == "prorated"))
    if terms & {"hours_of_use", "rising_hours"}:
        demand.append(
            replace(_charge(random, terms - {"yearly_peak"}, np.ones(steps, bool), months), name="hours")
        )
        ends = np.sort(random.uniform(0, 0.8, (2, 2)) * (random.random((2, 1)) < [[0.5], [1]]))
        adders = random.permutation([0.3, 0.1, 0]) if "rising_hours" in terms else [0.3, 0.1, 0]
        hours = timeline.step_hours * steps / months
        tiers = (*map(Tier, kwh * ends[0], adders, hours * ends[1]), Tier(inf, adders[2]))
        groups.append(EnergyTiers(np.ones(steps, bool), (tiers,) * months, demand=len(demand) - 1))
    if "coincident" in terms:
        groups.append(EnergyTiers(random.random(steps) < 0.3, ((Tier(inf, 2.0),),) * months, part="demand"))
    if "minimum" in terms:
        keys["minimum_bill"] = random.uniform(0, 0.25 * kwh + 0.3 * bool(demand), months)
        operation["wear_per_kwh"] = float(random.choice([0.005, 0.03]))
    if "yearly_minimum" in terms:
        keys["yearly_minimum"] = random.uniform(0, 0.2 * kwh, months)
    if "true_up" in terms:
        keys |= {"true_ups": random.random(months) < 0.4, "credit_wraps": False}
    rates = replace(connection.rates, demand=tuple(demand), energy_tiers=tuple(groups), **keys)
    connection = replace(connection, timeline=timeline, rates=rates)
    if terms & {"kvar", "kva"} and not connection.load_kvar.any():
        connection = replace(connection, load_kvar=random.uniform(-1, 2, steps))
    if "true_up" in terms:
        connection = replace(connection, pv_kw=connection.pv_kw * np.linspace(4, 0.5, steps))
    return replace(scenario, connection=connection, operation=scenario.operation.model_copy(update=operation))


def _charge(random, terms, covers, months):
    rates = [0, 0.02, 0.3, 1] if "demand_tiers" in terms else [random.choice([0.02, 0.3, 10])]
    tiers = _ladder(random, 2.5, rates)
    charge = DemandCharge("one", covers, (tiers,) * months, start_peak_kw=random.choice([0, 0, 0.8]))
    if "yearly_peak" in terms and random.random() < 0.7:
        return replace(charge, yearly=True)
    if "ratchet" in terms:
        shares = random.choice([0.6, 1]) * (1 - np.eye(months))
        return replace(charge, ratchet=np.tril(shares), year_before=shares, wraps=bool(random.random() < 0.4))
    return charge


def _ladder(random, most, rates):
    """Tiers whose rates rise and fall at random."""
    count = min(len(rates), random.integers(2, 5))
    ends = [*np.sort(random.uniform(0, most, count - 1)), inf]
    return tuple(map(Tier, ends, random.permutation(rates)[:count].tolist()))
