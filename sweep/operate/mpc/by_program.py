"""MPC's plans on HiGHS, for the problems that the kernels cannot state."""

from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import numpy as np

from sweep.account.flows import flows_of, meter_kvar
from sweep.model.scenario import Infeasible, Scenario, Schedule, Window
from sweep.operate.mpc.belief import PV, SOLAR
from sweep.operate.mpc.control import Control, follow_plan, new_control, prepare_plan
from sweep.operate.mpc.easing import ease_meter, ease_reserve, undo_easing
from sweep.operate.mpc.plans import Plans
from sweep.solve.kernel.dynamic_programme import FEASIBLE
from sweep.solve.kernel.meter import REQUIRED
from sweep.solve.program import solve_program

_WITH_REACTIVE = {"energy": "energy+reactive", "demand": "demand+reactive", "energy+demand": "all"}


def control_by_program(scenario: Scenario, plans: Plans) -> tuple[Control, int]:
    """The finished run, and FEASIBLE or the step from which not even eased limits leave a plan."""
    control, steps = new_control(scenario, plans), scenario.connection.timeline.steps
    grid_kw, kvar = np.zeros((2, steps))
    end_kwh = tuple(control.charge_kwh.tolist()) if scenario.operation.end_charge == "initial" else None
    for index, (start, until) in enumerate(pairwise(plans.starts.tolist())):
        stop = int(plans.stops[index])
        month = plans.months[index]
        start_kwh = tuple(control.charge_kwh.tolist())
        prepare_plan(control, index)
        window = Window(slice(start, stop), start_kwh, None if stop < steps else end_kwh, grid_kw, kvar)
        try:
            plan, eased = _plan(scenario, control, window)
        except Infeasible:
            return control, start
        control.gap[month] = max(control.gap[month], plan.gap)
        follow_plan(control, index, np.ascontiguousarray(plan.stored_kwh), eased)
        done = slice(start, until)
        flows = flows_of(scenario, control.stored_kwh[:, done].copy(), np.array([start, until]), start_kwh)
        grid_kw[done] = flows.grid_kw
        if scenario.connection.rates.bills_reactive_demand:
            kvar[done] = meter_kvar(scenario, flows, done)
    return control, FEASIBLE


def _plan(scenario: Scenario, control: Control, window: Window) -> tuple[Schedule, bool]:
    """A plan that keeps every limit if there is one, and whether the limits had to be eased."""
    with suppress(Infeasible):
        return solve_program(
            _believed(scenario, control), window, hard_steps=control.policy.hard_steps
        ), False
    if scenario.products:  # the batteries rest, as far as their corridors let them
        return Schedule(np.zeros((len(scenario.fleet), window.steps.stop - window.steps.start))), False
    return _eased_plan(scenario, control, window), True


def _eased_plan(scenario: Scenario, control: Control, window: Window) -> Schedule:
    """A plan within the eased limits, with as much of the end charge as is in reach."""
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
        events=scenario.connection.events and scenario.connection.events._replace(rate=meter.event_rate),
        bypass_kw=meter.bypass_kw if len(meter.bypass_kw) else None,
    )
    return replace(scenario, connection=connection)
