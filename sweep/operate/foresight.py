"""Dispatch with perfect foresight: each window is solved in turn, from the charge that the last one left."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from math import isnan, nan

import numpy as np

from sweep.account.accountant import GAP_SHARE, baseline_of
from sweep.account.flows import POWER_FACTOR, Flows, flows_of, meter_kvar
from sweep.account.windows import Run, needs_whole_span, window_edges
from sweep.model.arrays import Floats, Ints
from sweep.model.features import Trait, has_trait
from sweep.model.scenario import Infeasible, Scenario, Schedule, Window
from sweep.model.slow_imports import slow_import
from sweep.operate.companies import fits_lanes
from sweep.operate.infeasibility import explain
from sweep.operate.solver_choice import Method
from sweep.solve.in_lanes import solve_in_lanes
from sweep.solve.kernel.workspace import Ends
from sweep.solve.monthly.terms import has_terms
from sweep.solve.on_kernels import solve_awards, solve_in_turn, solve_kernel, solve_threshold


def run_foresight(scenario: Scenario, method: Method, months: range) -> Run:
    """The optimal schedule of these months."""
    if method.solver == "kernel" and len(scenario.fleet) > 1:
        runs = [run_foresight(replace(scenario, fleet=(each,)), method, months) for each in scenario.fleet]
        infeasible = {month: reason for run in runs for month, reason in run.infeasible.items()}
        return Run(
            np.vstack([run.stored_kwh for run in runs]),
            np.sum([run.gap for run in runs], axis=0),
            infeasible,
            {},
        )
    if fits_lanes(scenario):
        return run_in_lanes([scenario], method, months)[0]
    edges = window_edges(scenario, months)
    if method.solver == "kernel" and not (has_terms(scenario) or scenario.is_sequential or scenario.products):
        initial_kwh = scenario.fleet[0].initial_kwh
        ends = Ends(initial_kwh, initial_kwh if scenario.operation.end_charge == "initial" else nan, True)
        # Only the walk below can say which months are infeasible, and why.
        with suppress(Infeasible):
            stored_kwh, gaps = solve_in_turn(scenario, edges, ends)
            return Run(stored_kwh, _by_month(scenario, months, edges, gaps), {}, {})
    return _walk(scenario, method, months, edges)


def run_in_lanes(company: Sequence[Scenario], method: Method, months: range) -> list[Run]:
    """A company's optimal schedules. The scalar kernel gets the windows that the lanes leave."""
    edges = window_edges(company[0], months)
    stored_kwh, gaps = solve_in_lanes(company, edges)
    rows = zip(company, stored_kwh[:, None], gaps, np.count_nonzero(gaps, axis=1).tolist(), strict=True)
    return [
        _walk(scenario, method, months, edges, (own_kwh, own_gaps))
        if is_open
        else Run(own_kwh, np.zeros(len(months)), {}, {})
        for scenario, own_kwh, own_gaps, is_open in rows
    ]


def solve_window(
    scenario: Scenario, method: Method, window: Window, hard_steps: int | None = None
) -> Schedule:
    """Solve one window by the scenario's method. `hard_steps` is how many steps a hard power factor binds."""
    if method.solver == "threshold":
        return solve_threshold(scenario, window)
    if method.solver == "highs":
        return _solve_program(scenario, window, hard_steps)
    if scenario.products:
        return _solve_with_awards(scenario, window)
    bills = np.abs(baseline_of(scenario.connection)["bill"])
    allowed = GAP_SHARE * float(bills @ _month_shares(scenario, window.steps))
    schedule = solve_kernel(scenario, window, allowed / 2, hard_steps)
    # With plain demand charges, a window that the kernels leave open is far beyond HiGHS too.
    is_open = schedule.gap > allowed + 1e-9 and scenario.operation.solver == "auto"
    if is_open and not (has_trait(scenario, Trait.MULTIPLIERS) or scenario.is_sequential):
        with suppress(RuntimeError):
            return min(schedule, _solve_program(scenario, window, hard_steps), key=lambda each: each.gap)
    return schedule


def _solve_with_awards(scenario: Scenario, window: Window) -> Schedule:
    """On the kernels, but HiGHS gets a window at which they stall or which they cannot prove."""
    try:
        schedule, cost = solve_awards(scenario, window, GAP_SHARE / 10)
    except (ArithmeticError, MemoryError):
        return _solve_program(scenario, window, None)
    if schedule.gap > GAP_SHARE * abs(cost) + 1e-9 and scenario.operation.solver == "auto":
        with suppress(RuntimeError):
            return min(schedule, _solve_program(scenario, window, None), key=lambda each: each.gap)
    return schedule


def _solve_program(scenario: Scenario, window: Window, hard_steps: int | None) -> Schedule:
    with slow_import("sweep.solve.program"):
        from sweep.solve.program import solve_program

    return solve_program(scenario, window, hard_steps=hard_steps)


def _walk(
    scenario: Scenario, method: Method, months: range, edges: Ints, known: tuple[Floats, Floats] | None = None
) -> Run:
    """`known` is a schedule and its gap by window. Only the windows in which that is NaN are solved."""
    timeline, rates, first = scenario.connection.timeline, scenario.connection.rates, int(edges[0])
    run = Run(np.zeros((len(scenario.fleet), edges[-1] - first)), np.zeros(len(months)), {}, {})
    if scenario.products and scenario.held_kw is None:
        run = run._replace(
            awards_kw=np.zeros((len(scenario.fleet), len(scenario.products.names), edges[-1] - first))
        )
    initial_kwh = start_kwh = tuple(storage.initial_kwh for storage in scenario.fleet)
    end_kwh = initial_kwh if scenario.operation.end_charge == "initial" else None
    grid_kw, kvar = np.zeros((2, timeline.steps))
    solve = _step_by_step if scenario.is_sequential else solve_window
    columns = np.searchsorted(timeline.month_edges, edges[:-1], side="right") - 1 - months.start
    for number, (start, stop) in enumerate(pairwise(edges.tolist())):
        column = int(columns[number])
        if column in run.infeasible or (run.infeasible and needs_whole_span(scenario)):
            continue
        window = Window(
            slice(start, stop), start_kwh, end_kwh or _charge_promised(scenario, stop), grid_kw, kvar
        )
        try:
            if known and not isnan(gap := float(known[1][number])):
                schedule = Schedule(known[0][:, start - first : stop - first], gap)
            else:
                schedule = solve(scenario, method, window)
        except Infeasible as error:
            run.infeasible[column] = (
                str(error) if isinstance(error, _Explained) else explain(scenario, window)
            )
            continue
        run.stored_kwh[:, start - first : stop - first] = schedule.stored_kwh
        if run.awards_kw is not None:
            run.awards_kw[..., start - first : stop - first] = schedule.awards_kw
        if schedule.gap:
            run.gap[:] += _by_month(scenario, months, np.array([start, stop]), np.array([schedule.gap]))
        if rates.demand or rates.energy_tiers or end_kwh is None:
            flows = _flows(scenario, window, schedule)
            _remember(scenario, window, flows, stop - start)
            start_kwh = end_kwh or _charge_after(scenario, flows.charge_kwh[:, -1])
    return run


def _charge_promised(scenario: Scenario, stop: int) -> tuple[float, ...] | None:
    """Fixed awards rest on the charge that their own plan left to the next window."""
    if not scenario.commitment or scenario.held_kw is None or stop == scenario.connection.timeline.steps:
        return None
    return _charge_after(scenario, scenario.commitment.charge_kwh[:, stop - 1])


class _Explained(Infeasible):
    """Its message is ready for the user."""


def _step_by_step(scenario: Scenario, method: Method, window: Window) -> Schedule:
    """Require the power factor of the current step only, act, and move on one step.

    A plan that happens to keep the limit at a step is still the best one there, so only the others re-solve.
    """
    first, stop = window.steps.start, window.steps.stop
    stored_kwh, gap = np.empty((len(scenario.fleet), stop - first)), 0.0
    while True:
        start = window.steps.start
        try:
            plan = solve_window(scenario, method, window, hard_steps=1)
        except Infeasible:
            raise _Explained(explain(scenario, window, hard_steps=1)) from None
        stored_kwh[:, start - first :], gap = plan.stored_kwh, max(gap, plan.gap)
        flows = _flows(scenario, window, plan)
        later = np.flatnonzero(flows.broken[1:] & POWER_FACTOR)
        if not later.size:
            return Schedule(stored_kwh, gap)
        kept = int(later[0]) + 1
        _remember(scenario, window, flows, kept)
        window = window._replace(
            steps=slice(start + kept, stop), start_kwh=_charge_after(scenario, flows.charge_kwh[:, kept - 1])
        )


def _remember(scenario: Scenario, window: Window, flows: Flows, steps: int) -> None:
    """Add so many of a window's first steps to the past that it shares with the next."""
    done = slice(window.steps.start, window.steps.start + steps)
    window.past_grid_kw[done] = flows.grid_kw[:steps]
    if scenario.connection.rates.bills_reactive_demand and window.past_kvar is not None:
        window.past_kvar[done] = meter_kvar(scenario, flows, window.steps)[:steps]


def _flows(scenario: Scenario, window: Window, schedule: Schedule) -> Flows:
    ends = np.array([window.steps.start, window.steps.stop])
    return flows_of(scenario, schedule.stored_kwh, ends, window.start_kwh, schedule.awards_kw)


def _charge_after(scenario: Scenario, charge_kwh: Floats) -> tuple[float, ...]:
    """The charge of each kind, without the rounding that could put it outside its bounds."""
    charges = zip(scenario.fleet, charge_kwh.tolist(), strict=True)
    return tuple(min(max(kwh, storage.min_kwh), storage.max_kwh) for storage, kwh in charges)


def _by_month(scenario: Scenario, months: range, edges: Ints, gaps: Floats) -> Floats:
    """The gaps of the windows between these edges, each spread evenly over its steps."""
    by_month, month_edges = np.zeros(len(months)), scenario.connection.timeline.month_edges
    for window in gaps.nonzero()[0]:
        inside = np.clip(month_edges[months.start : months.stop + 1], *edges[window : window + 2])
        by_month += gaps[window] * np.diff(inside) / (inside[-1] - inside[0])
    return by_month


def _month_shares(scenario: Scenario, steps: slice) -> Floats:
    """How much of each month these steps are."""
    edges = scenario.connection.timeline.month_edges
    inside = np.minimum(np.maximum(edges, steps.start), steps.stop)
    return (inside[1:] - inside[:-1]) / (edges[1:] - edges[:-1])
