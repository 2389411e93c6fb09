"""A run of MPC, and what it does before and after each plan, whichever solver makes the plan."""

from typing import NamedTuple

import numpy as np

from sweep.model.arrays import Floats
from sweep.model.battery import Storage
from sweep.model.scenario import Scenario
from sweep.operate.mpc.belief import (
    Belief,
    Errors,
    believe,
    leftover_worth,
    new_belief,
    prefer_present,
    score,
)
from sweep.operate.mpc.corridor import Corridor, corridors_of, within
from sweep.operate.mpc.easing import follow
from sweep.operate.mpc.following import following_kw
from sweep.operate.mpc.plans import Plans
from sweep.operate.peak_log import PeakLog, new_peak_log, note_step
from sweep.solve.kernel.jit import inline, kernel
from sweep.solve.kernel.meter import Meter, Policy, grid_and_unserved_kw, headroom_kvar, meter_of, policy_of
from sweep.solve.kernel.step_costs import kept_share, power_kw, stored_kwh
from sweep.solve.monthly.options import billed_kw
from sweep.solve.monthly.quantities import meets, record
from sweep.solve.monthly.reactive_demand import kvar_left
from sweep.solve.monthly.terms import NET, Terms, terms_of


class Control(NamedTuple):
    """One run of the controller."""

    true: Meter
    fleet: tuple[Storage, ...]
    corridors: tuple[Corridor, ...]
    whole: Storage  # the fleet's power limits added up, with its lowest charge efficiency
    policy: Policy
    peak_rate: float  # the most that a kW of one step can cost in demand charges that the optimiser sees
    peaks: PeakLog
    terms: Terms
    so_far: Floats  # by quantity of the terms
    plans: Plans
    belief: Belief
    errors: Errors
    stored_kwh: Floats  # kinds by steps
    gap: Floats  # by month: the largest that any plan was left with
    charge_kwh: Floats  # by kind, now
    by_step: Floats  # three rows of scratch for one plan: its power, and the kW and kvar that the grid saw


def new_control(scenario: Scenario, plans: Plans) -> Control:
    """A run that has yet to begin."""
    connection, fleet, timeline = scenario.connection, scenario.fleet, scenario.connection.timeline
    whole = fleet[0]._replace(
        charge_kw=sum(storage.charge_kw for storage in fleet),
        discharge_kw=sum(storage.discharge_kw for storage in fleet),
        charge_efficiency=min(storage.charge_efficiency for storage in fleet),
    )
    followed = int(np.diff(plans.starts).max()) if scenario.operation.pf_mode == "sequential" else None
    peak_rate = sum(
        connection.rates.dearest_peak(part) for part in ("demand", "energy") if scenario.operation.sees(part)
    )
    terms = terms_of(scenario)
    return Control(
        meter_of(connection),
        fleet,
        corridors_of(scenario),
        whole,
        policy_of(connection, scenario.operation, followed),
        float(peak_rate),
        new_peak_log(scenario),
        terms,
        np.zeros(len(terms.quantities)),
        plans,
        *new_belief(scenario),
        np.zeros((len(fleet), timeline.steps)),
        np.zeros(len(timeline.months)),
        np.array([storage.initial_kwh for storage in fleet]),
        np.empty((3, (plans.stops - plans.starts[:-1]).max())),
    )


@kernel
def prepare_plan(control: Control, index: int) -> None:
    """Observe the plan's first step, forecast the others, and put a worth on the charge that it leaves."""
    plans, meter, has_peaks = control.plans, control.belief.meter, control.peak_rate > 0
    start, stop = plans.starts[index], plans.stops[index]
    believe(control.belief, start, stop)
    scored = min(stop, start + plans.lookahead)
    score(control.belief, control.true, control.errors, plans.months[index], start, scored)
    if stop < plans.starts[-1]:
        added = tier_rate(meter, control.terms, control.so_far, start, stop)
        worth = leftover_worth(meter, control.whole, control.policy, has_peaks, added, start, stop)
        meter.backup_reward[stop - 1] += worth
    prefer_present(meter, has_peaks, start)


@kernel
def tier_rate(meter: Meter, terms: Terms, so_far: Floats, start: int, stop: int) -> float:
    """What the energy tiers that the month has reached add to these steps' mean price of one more kWh."""
    added = 0.0
    for index in range(len(terms.terms)):
        term = terms.terms[index]
        if term.tier < term.tier_end and meets(term, start, 1):
            demand_kw, rate = billed_kw(terms, index, so_far), 0.0
            for tier in terms.tiers[term.tier : term.tier_end]:
                rate = tier.rate
                if so_far[term.energy] < max(tier.up_to, tier.hours * demand_kw):
                    break
            is_net = terms.quantities[term.energy].kind == NET
            for t in range(start, stop):
                added += rate * (terms.covers[term.tier_row, t] and (is_net or meter.net_kw[t] > 0))
    return added / (stop - start)


@kernel
def follow_plan(control: Control, index: int, plan_kwh: Floats, eased: bool) -> None:
    """Act on a plan, by kind and step, until the next one. An eased plan is not moved with the load."""
    true, meter, fleet, hours = control.true, control.belief.meter, control.fleet, control.true.step_hours
    start = control.plans.starts[index]
    until = control.plans.starts[index + 1]
    stop = control.plans.stops[index]
    meter.backup_reward[stop - 1] = true.backup_reward[stop - 1]
    plan_kw, seen_kw = control.by_step[0, : stop - start], control.by_step[1, : until - start]
    rated_kva = 0.0
    for storage in fleet:
        rated_kva += storage.converter_kva
    for step in range(len(plan_kw) if until > start + 1 else 0):
        plan_kw[step] = _total_kw(control, plan_kwh, step, -1)
    for t in range(start, until):
        for kind in range(len(fleet)):
            control.stored_kwh[kind, t] = plan_kwh[kind, t - start]
        if t > start and not eased and rated_kva > 0:
            friction, whole = control.policy.friction, control.whole
            wear = control.policy.wear_per_kwh + whole.throughput_price / whole.discharge_efficiency
            wear += abs(true.buy[t]) * (1 / friction - friction)
            wanted_kw = following_kw(true, meter, control.peaks, start, plan_kw, t, wear, control.peak_rate)
            for kind in range(len(fleet)):  # the kinds share the change by their ratings
                storage, share = fleet[kind], fleet[kind].converter_kva / rated_kva
                own_kw = power_kw(storage, hours, plan_kwh[kind, t - start]) - share * plan_kw[t - start]
                control.stored_kwh[kind, t] = stored_kwh(storage, hours, own_kw + share * wanted_kw)
        drawn_kw = _act(control, t)
        if len(control.so_far):
            seen_kw[t - start] = grid_and_unserved_kw(true, t, drawn_kw)[0]
            note_step(control.peaks, t, seen_kw[t - start])
            headroom = 0.0
            for kind in range(len(fleet)):
                own_kw = power_kw(fleet[kind], hours, control.stored_kwh[kind, t])
                headroom += headroom_kvar(fleet[kind].converter_kva, own_kw)
            control.by_step[2, t - start] = kvar_left(true.load_kvar[t], headroom)
    record(control.terms, hours, start, seen_kw, control.by_step[2], control.so_far)


@inline
def _act(control: Control, t: int) -> float:
    """Fit what each kind stores to the step's true limits. Returns their power, with what awards deploy."""
    true, fleet, deployed_kw = control.true, control.fleet, 0.0
    # After one round each kind is within its own bounds, so in a second it can rely on the others.
    rounds = min(len(fleet), 2)
    for turn in range(rounds * len(fleet)):
        kind = turn % len(fleet)
        storage, corridor = fleet[kind], control.corridors[kind]
        kept_kwh = kept_share(storage, true.step_hours) * control.charge_kwh[kind] + corridor.drift_kwh[t]
        others_kw = _total_kw(control, control.stored_kwh, t, kind)
        kwh = follow(true, control.whole, storage, t, kept_kwh, control.stored_kwh[kind, t], others_kw)
        control.stored_kwh[kind, t] = kwh = (
            within(corridor, t, kept_kwh, kwh) if corridor.holds_awards else kwh
        )
        if turn >= (rounds - 1) * len(fleet):
            control.charge_kwh[kind] = min(max(kept_kwh + kwh, storage.min_kwh), storage.max_kwh)
            deployed_kw += corridor.deployed_kw[t]
    return _total_kw(control, control.stored_kwh, t, -1) + deployed_kw


@inline
def _total_kw(control: Control, by_kind_kwh: Floats, step: int, left_out: int) -> float:
    total_kw = 0.0
    for kind in range(len(control.fleet)):
        if kind != left_out:
            total_kw += power_kw(control.fleet[kind], control.true.step_hours, by_kind_kwh[kind, step])
    return total_kw
