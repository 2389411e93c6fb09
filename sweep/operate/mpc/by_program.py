"""The MPC loop on HiGHS, for the problems that the kernels cannot state."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from sweep.account.flows import flows_of, meter_kvar
from sweep.model.arrays import Floats
from sweep.model.battery import Storage
from sweep.model.scenario import Infeasible, Scenario, Schedule, Window
from sweep.operate.mpc.belief import PV, SOLAR, believe, leftover_worth, prefer_present, score
from sweep.operate.mpc.corridor import Corridor, corridors_of, within
from sweep.operate.mpc.easing import ease_meter, ease_reserve, follow, undo_easing
from sweep.operate.mpc.following import following_kw
from sweep.operate.mpc.loop_state import Control, new_control
from sweep.operate.mpc.plans import Plans
from sweep.operate.peak_log import note_step
from sweep.solve.kernel.dynamic_programme import FEASIBLE
from sweep.solve.kernel.meter import REQUIRED
from sweep.solve.program import solve_program

_WITH_REACTIVE = {"energy": "energy+reactive", "demand": "demand+reactive", "energy+demand": "all"}


def control_by_program(scenario: Scenario, plans: Plans) -> tuple[Control, int]:
    """The finished run, and FEASIBLE or the step from which not even eased limits leave a plan."""
    control, steps = new_control(scenario, plans), scenario.connection.timeline.steps
    true, meter, (grid_kw, kvar) = control.true, control.belief.meter, np.zeros((2, steps))
    initial_kwh = charge_kwh = tuple(storage.initial_kwh for storage in scenario.fleet)
    end_kwh = initial_kwh if scenario.operation.end_charge == "initial" else None
    corridors = corridors_of(scenario)
    for start, until, stop, month in np.array([plans.starts[:-1], plans.starts[1:], *plans[1:3]]).T.tolist():
        believe(control.belief, start, stop)
        score(control.belief, true, control.errors, month, start, min(stop, start + plans.lookahead))
        window = Window(slice(start, stop), charge_kwh, None if stop < steps else end_kwh, grid_kw, kvar)
        if stop < steps:
            terms = control.policy, control.peak_rate > 0, _tier_rate(scenario, control, window, month)
            meter.backup_reward[stop - 1] += leftover_worth(meter, control.whole, *terms, start, stop)
        prefer_present(meter, control.peak_rate > 0, start)
        try:
            plan = _plan(scenario, control, window)
        except Infeasible:
            return control, start
        meter.backup_reward[stop - 1] = true.backup_reward[stop - 1]
        control.gap[month] = max(control.gap[month], plan.gap)
        plan_kw = _power_kw(scenario, plan.stored_kwh.T).sum(axis=1)
        for t in range(start, until):
            wanted_kw = following_kw(true, meter, control.peaks, start, plan_kw, t)
            moved_kwh = _moved(scenario, plan.stored_kwh[:, t - start], wanted_kw - plan_kw[t - start])
            charge_kwh = _act(scenario, control, corridors, t, charge_kwh, moved_kwh)
        done = slice(start, until)
        flows = flows_of(
            scenario, control.stored_kwh[:, done].copy(), np.array([start, until]), window.start_kwh
        )
        grid_kw[done] = flows.grid_kw
        if scenario.connection.rates.bills_reactive_demand:
            kvar[done] = meter_kvar(scenario, flows, done)
        for t in range(start, until):
            note_step(control.peaks, t, grid_kw[t])
    return control, FEASIBLE


def _plan(scenario: Scenario, control: Control, window: Window) -> Schedule:
    """Keep every limit; or else the eased ones, with as much of the end charge as is in reach."""
    with suppress(Infeasible):
        return solve_program(_believed(scenario, control), window, hard_steps=control.policy.hard_steps)
    if scenario.products:  # the batteries rest, as far as their corridors let them
        return Schedule(np.zeros((len(scenario.fleet), window.steps.stop - window.steps.start)))
    meter, start, stop = control.belief.meter, window.steps.start, window.steps.stop
    drawn_kw = np.zeros(stop - start)
    fullest_kwh = [
        ease_reserve(meter, control.whole, storage, kwh, start, drawn_kw)
        for storage, kwh in zip(scenario.fleet, window.start_kwh, strict=True)
    ]
    ease_meter(meter, control.whole, control.policy, control.peak_rate, start, drawn_kw)
    eased, operation = _believed(scenario, control), scenario.operation
    if control.policy.power_factor == REQUIRED:
        objective = _WITH_REACTIVE.get(operation.objective, operation.objective)
        eased = replace(
            eased, operation=operation.model_copy(update={"pf_mode": "penalty", "objective": objective})
        )
    try:
        if window.end_kwh is not None:
            with suppress(Infeasible):
                return solve_program(
                    eased, window._replace(end_kwh=tuple(map(min, window.end_kwh, fullest_kwh)))
                )
        return solve_program(eased, window._replace(end_kwh=None))
    finally:
        undo_easing(meter, control.true, start, stop)


def _believed(scenario: Scenario, control: Control) -> Scenario:
    meter, pv_kw = control.belief.meter, control.belief.expected[PV] + control.belief.expected[SOLAR]
    rates = replace(
        scenario.connection.rates, buy=meter.buy, sell=meter.sell, reactive_rate=meter.reactive_rate
    )
    connection = replace(
        scenario.connection,
        rates=replace(rates, minimum_bill=None, yearly_minimum=None, true_ups=None),
        load_kw=meter.net_kw + pv_kw,
        pv_kw=pv_kw,
        load_kvar=meter.load_kvar,
        reserve=meter.reserve,
        backup_reward=meter.backup_reward,
    )
    return replace(scenario, connection=connection)


def _tier_rate(scenario: Scenario, control: Control, window: Window, month: int) -> float:
    """What the tiers that the month has reached add to the window's mean price of one more kWh."""
    timeline, rate = scenario.connection.timeline, 0.0
    past, importing = slice(timeline.month_edges[month], window.steps.start), control.belief.meter.net_kw > 0
    for group in (each for each in scenario.connection.rates.energy_tiers if each.part == "energy"):
        past_kw = window.past_grid_kw[past].clip(min=-np.inf if group.net else 0)
        past_kwh = timeline.step_hours * (past_kw @ (group.covers[past] | group.prorated))
        ends_kwh = {
            tier: max(tier.up_to, tier.hours * past_kw.max(initial=0.0)) for tier in group.tiers[month]
        }
        reached = next((tier.rate for tier, end_kwh in ends_kwh.items() if past_kwh < end_kwh), 0.0)
        rate += reached * float(np.mean(group.covers[window.steps] & (importing[window.steps] | group.net)))
    return rate


def _power_kw(scenario: Scenario, stored_kwh: Floats) -> Floats:
    """For what each kind stores, along the last axis."""
    return Storage(*np.transpose(scenario.fleet)).power_kw(
        stored_kwh, scenario.connection.timeline.step_hours
    )


def _moved(scenario: Scenario, stored_kwh: Floats, more_kw: float) -> Floats:
    """What each kind stores once they share a change of power by their ratings."""
    if not more_kw:
        return stored_kwh
    fleet, hours = Storage(*np.transpose(scenario.fleet)), scenario.connection.timeline.step_hours
    kw = _power_kw(scenario, stored_kwh) + more_kw * fleet.converter_kva / (
        np.sum(fleet.converter_kva) or 1.0
    )
    return hours * np.minimum(kw * fleet.charge_efficiency, kw / fleet.discharge_efficiency)


def _act(
    scenario: Scenario,
    control: Control,
    corridors: list[Corridor],
    t: int,
    charge_kwh: tuple[float, ...],
    planned_kwh: Floats,
) -> tuple[float, ...]:
    """Write what each kind stores in a step. Returns the charges after it."""
    true, stored = control.true, control.stored_kwh[:, t]
    hours, fleet = true.step_hours, Storage(*np.transpose(scenario.fleet))
    kept_kwh = np.array(charge_kwh) * fleet.kept_share(hours) + (
        [each.drift_kwh[t] for each in corridors] or 0.0
    )
    stored[:] = planned_kwh
    # After one round each kind is within its own bounds, so in the second it can rely on the others.
    for kind, storage in 2 * list(enumerate(scenario.fleet)):
        others_kw = np.delete(_power_kw(scenario, stored), kind).sum()
        stored[kind] = follow(true, control.whole, storage, t, kept_kwh[kind], stored[kind], others_kw)
        if corridors:
            stored[kind] = within(corridors[kind], t, kept_kwh[kind], stored[kind])
    return tuple(np.clip(kept_kwh + stored, fleet.min_kwh, fleet.max_kwh).tolist())
