"""What a case's limits do to its answer: how near a design comes to them, and what resilience costs."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sweep.account.outages import simulate
from sweep.decide.case import Case
from sweep.decide.question import Limit, Question
from sweep.decide.remarks import buys, described
from sweep.decide.rows import Judged
from sweep.decide.scores import held_to
from sweep.model.findings import Finding, finding
from sweep.model.scenario import Scenario
from sweep.model.states import OUTAGE_VARIABLES

_PLENTY_KWH = 1e15


def without_resilience(question: Question) -> Question | None:
    """The question without its limits on outages; None if it has none, or no NPV of one case to compare."""
    others = tuple(each for each in question.limits if not _is_of_outages(each))
    is_plain = question.rank == "npv" and not question.across
    return replace(question, limits=others, top=1) if is_plain and others != question.limits else None


def cost_of_resilience(best: Judged, free: Judged) -> tuple[float, Finding]:
    """The NPV given up against the best design without the limit, which can be to buy nothing."""
    npv, money = max(free.row["npv"], 0.0), best.row["currency"]
    if (cost := npv - best.row["npv"]) <= 1e-6 * abs(npv):
        return 0.0, finding("resilience_is_free")
    if npv and buys(free.row):
        return cost, finding(
            "resilience_costs", cost=cost, design=described(free.row), npv=npv, currency=money
        )
    return cost, finding("resilience_costs_all", cost=cost, currency=money)


def of_nearest(case: Case, designs: list[Judged]) -> Iterator[Finding]:
    """Where no design keeps the limits: what the nearest reaches, and in outages what holds it back."""
    limits = case.question.limits
    misses = [[_miss(each, limit) for limit in limits] for each in designs]
    known = [pair for pair in zip(misses, designs, strict=True) if 0 < sum(pair[0]) < math.inf]
    if not known:
        return
    own, nearest = min(known, key=lambda pair: (sum(pair[0]), np.nan_to_num(pair[1].row["capital_cost"])))
    row, broken = nearest.row, [limit for limit, miss in zip(limits, own, strict=True) if miss]
    reached = {limit.name: float(f"{row[held_to(limit.name, row)]:.4g}") for limit in broken}
    yield finding("nearest_design", design=described(row), reached=reached, currency=row["currency"])
    if (limit := next(filter(_is_of_outages, broken), None)) and case.judge.can_name_points:
        scenario = case.study.scenario_at(case.points(nearest.design)[0])
        if scenario.island:
            yield _held_back(scenario, limit)


def _is_of_outages(limit: Limit) -> bool:
    return any(name in limit.name for name in OUTAGE_VARIABLES)


def _miss(design: Judged, limit: Limit) -> float:
    over = limit.over(design.row[held_to(limit.name, design.row)])
    return math.inf if math.isnan(over) else max(over, 0.0)


def _held_back(scenario: Scenario, limit: Limit) -> Finding:
    """It is power if the design would miss the limit even with endless charge and fuel."""
    assert scenario.island
    island = scenario.island._replace(engine=scenario.island.engine._replace(fuel=math.inf))
    fleet = [each._replace(max_kwh=_PLENTY_KWH) for each in scenario.fleet]
    charge_kwh = np.full((len(fleet), scenario.connection.timeline.steps), _PLENTY_KWH)
    found = simulate(replace(scenario, island=island), fleet, charge_kwh, 0, island.hours)
    share = float(np.isinf(found.short_after).mean())
    keeps = found.unserved_kwh.mean() <= limit.bound if limit.is_upper else share >= limit.bound
    return finding("short_of_energy" if keeps else "short_of_power", share=share)
