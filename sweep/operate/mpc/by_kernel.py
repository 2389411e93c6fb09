"""The MPC loop for one battery, compiled whole so that a plan costs little more than its solve."""

from math import nan
from typing import NamedTuple

import numpy as np

from sweep.account.accountant import GAP_SHARE
from sweep.model.arrays import Floats, Ints
from sweep.model.scenario import Scenario
from sweep.operate.mpc.belief import believe, leftover_worth, prefer_present, score
from sweep.operate.mpc.corridor import Corridor, corridors_of, within
from sweep.operate.mpc.easing import ease_meter, ease_reserve, follow, undo_easing
from sweep.operate.mpc.following import following_kw
from sweep.operate.mpc.loop_state import Control, new_control
from sweep.operate.mpc.plans import Plans
from sweep.operate.peak_log import note_step
from sweep.solve.ancillary.offers import Offers, offers_of
from sweep.solve.ancillary.window import AwardSpace, Decisions, solve_with_awards, with_award_space
from sweep.solve.kernel.dynamic_programme import FEASIBLE, solve_windows
from sweep.solve.kernel.jit import inline, kernel
from sweep.solve.kernel.meter import PRICED, REQUIRED, Meter, Policy, Problem
from sweep.solve.kernel.pieces import piece_at
from sweep.solve.kernel.step_costs import kept_share, power_kw, stored_kwh
from sweep.solve.kernel.workspace import Ends, Workspace, new_workspace, with_room
from sweep.solve.monthly.options import billed_kw, option_cost, part_at
from sweep.solve.monthly.quantities import grid_kw, meets, record
from sweep.solve.monthly.terms import NET, Terms, has_terms, terms_of
from sweep.solve.monthly.window import Aim, WindowSpace, solve_with_terms, with_window_space

MOST_BOXES_PER_PLAN = 200
_EASED_BOXES = 4  # the price of a breach would dwarf any tolerance in money
_MOST_COMBINATIONS = 10_000
_SHORTEST_MONTH_HOURS = 28 * 24


class _Loop(NamedTuple):
    end_kwh: float  # at the end of the span; NaN leaves it free
    eased: Policy
    edges: Ints  # of the current plan
    gaps: Floats  # its gap, as one number
    plan_kwh: Floats
    plan_kw: Floats
    drawn_kw: Floats


class _Monthly(NamedTuple):
    terms: Terms
    so_far: Floats  # by quantity
    space: WindowSpace


class _Awarded(NamedTuple):
    offers: Offers
    corridor: Corridor
    space: AwardSpace


def control_by_kernel(scenario: Scenario, plans: Plans) -> tuple[Control, int]:
    """The finished run, and FEASIBLE or the step from which not even eased limits leave a plan."""
    storage = scenario.fleet[0]
    longest = int((plans.stops - plans.starts[:-1]).max())
    end_kwh = storage.initial_kwh if scenario.operation.end_charge == "initial" else nan

    def run(space: Workspace | WindowSpace | AwardSpace) -> tuple[Control, int]:
        control = new_control(scenario, plans)
        policy = control.policy
        eased = policy._replace(power_factor=PRICED) if policy.power_factor == REQUIRED else policy
        loop = _Loop(end_kwh, eased, np.empty(2, np.int64), np.zeros(1), *np.empty((3, longest)))
        if isinstance(space, Workspace):
            return control, _run(control, loop, space, None, None)
        if isinstance(space, AwardSpace):
            return control, _run(
                control, loop, None, None, _Awarded(offers, corridors_of(scenario)[0], space)
            )
        return control, _run(
            control, loop, None, _Monthly(terms, np.zeros(len(terms.quantities)), space), None
        )

    if scenario.products:
        offers = offers_of(scenario)
        return with_award_space(offers, longest, run)
    if not has_terms(scenario):
        return with_room(new_workspace, longest, run)
    terms = terms_of(scenario)
    return with_window_space(terms, longest, run)


@kernel
def _run(
    control: Control, loop: _Loop, work: Workspace | None, monthly: _Monthly | None, awarded: _Awarded | None
) -> int:
    """Two of the last three are None, and numba does not compile the branches that need those."""
    true, storage, plans, meter = control.true, control.whole, control.plans, control.belief.meter
    keep, charge_kwh, steps = kept_share(storage, true.step_hours), storage.initial_kwh, plans.starts[-1]
    for index in range(len(plans.stops)):
        start, stop, month = plans.starts[index], plans.stops[index], plans.months[index]
        believe(control.belief, start, stop)
        score(control.belief, true, control.errors, month, start, min(stop, start + plans.lookahead))
        if stop < steps:
            added = 0.0
            if monthly is not None:
                added = _tier_rate(meter, monthly, start, stop)
            worth = leftover_worth(meter, storage, control.policy, control.peak_rate > 0, added, start, stop)
            meter.backup_reward[stop - 1] += worth
        prefer_present(meter, control.peak_rate > 0, start)
        ends = Ends(charge_kwh, nan if stop < steps else loop.end_kwh, False)
        policy, plan_kwh, failed, eased = control.policy, loop.plan_kwh[: stop - start], FEASIBLE, False
        while True:
            problem = Problem(meter, storage, policy)
            if work is not None:
                loop.edges[0], loop.edges[1] = start, stop
                failed = solve_windows(problem, loop.edges, ends, work, plan_kwh, loop.gaps)
            if monthly is not None:
                most_boxes = _EASED_BOXES if eased else MOST_BOXES_PER_PLAN
                aim = Aim(_tolerance(meter, monthly, start, stop), 0, most_boxes, _MOST_COMBINATIONS)
                failed, loop.gaps[0] = solve_with_terms(
                    problem, monthly.terms, monthly.so_far, start, ends, aim, monthly.space, plan_kwh
                )
            if awarded is not None:
                _plan_around_awards(problem, awarded, start, ends, plan_kwh)
            if failed == FEASIBLE:
                break
            if eased:
                return start
            _ease(control, charge_kwh, start, loop.drawn_kw[: stop - start])
            policy, eased = loop.eased, True
        if eased:
            undo_easing(meter, true, start, stop)
        else:
            control.gap[month] = max(control.gap[month], loop.gaps[0])
        meter.backup_reward[stop - 1] = true.backup_reward[stop - 1]
        plan_kw = loop.plan_kw[: stop - start if plans.starts[index + 1] > start + 1 else 0]
        for step in range(len(plan_kw)):
            plan_kw[step] = power_kw(storage, true.step_hours, plan_kwh[step])
        for t in range(start, plans.starts[index + 1]):
            kept_kwh = keep * charge_kwh
            if awarded is not None:
                kept_kwh += awarded.corridor.drift_kwh[t]
            kwh = plan_kwh[t - start]
            if t > start and not eased:
                kwh = stored_kwh(
                    storage, true.step_hours, following_kw(true, meter, control.peaks, start, plan_kw, t)
                )
            kwh = follow(true, storage, storage, t, kept_kwh, kwh, 0.0)
            if awarded is not None:
                kwh = within(awarded.corridor, t, kept_kwh, kwh)
            control.stored_kwh[0, t] = kwh
            charge_kwh = min(max(kept_kwh + kwh, storage.min_kwh), storage.max_kwh)
            if monthly is not None:
                loop.drawn_kw[t - start] = grid_kw(Problem(true, storage, policy), t, kwh)
                note_step(control.peaks, t, loop.drawn_kw[t - start])
        if monthly is not None:
            seen_kw = loop.drawn_kw[: plans.starts[index + 1] - start]
            record(monthly.terms, true.step_hours, start, seen_kw, monthly.so_far)
    return FEASIBLE


@inline
def _plan_around_awards(
    problem: Problem, awarded: _Awarded, start: int, ends: Ends, plan_kwh: Floats
) -> None:
    """Where the forecast leaves no plan, the battery rests, as far as its corridor lets it."""
    out = Decisions(plan_kwh, awarded.offers.price)
    if solve_with_awards(problem, awarded.offers, start, ends, 0.0, awarded.space, out)[0] != FEASIBLE:
        for step in range(len(plan_kwh)):
            plan_kwh[step] = 0.0


@inline
def _ease(control: Control, charge_kwh: float, start: int, drawn_kw: Floats) -> None:
    for step in range(len(drawn_kw)):
        drawn_kw[step] = 0.0
    ease_reserve(control.belief.meter, control.whole, control.whole, charge_kwh, start, drawn_kw)
    ease_meter(control.belief.meter, control.whole, control.policy, control.peak_rate, start, drawn_kw)


@inline
def _tolerance(meter: Meter, monthly: _Monthly, start: int, stop: int) -> float:
    """The gap that a plan may leave. It rests on the bill as believed, since the true one lies ahead."""
    terms, bill = monthly.terms, 0.0
    for t in range(start, stop):
        bill += meter.net_kw[t] * (meter.buy[t] if meter.net_kw[t] > 0 else meter.sell[t])
    bill *= min(meter.step_hours, _SHORTEST_MONTH_HOURS / (stop - start))
    for term in range(len(terms.terms)):
        if meets(terms.terms[term], start, 1):
            part = 2 * terms.terms[term].option
            bill += part_at(terms.options, part, billed_kw(terms, term, monthly.so_far))
    return 0.25 * GAP_SHARE * abs(bill)


@inline
def _tier_rate(meter: Meter, monthly: _Monthly, start: int, stop: int) -> float:
    """What the tiers that the month has reached add to the plan's mean price of one more kWh."""
    terms, so_far, added = monthly.terms, monthly.so_far, 0.0
    for index in range(len(terms.terms)):
        term = terms.terms[index]
        if term.is_tier and meets(term, start, 1):
            own, best = terms.quantities[term.energy], term.option
            for option in range(term.option + 1, term.option_end):
                if option_cost(terms, index, option, so_far) <= option_cost(terms, index, best, so_far):
                    best = option
            rate = terms.options.pieces[piece_at(terms.options, 2 * best + 1, so_far[term.energy])].slope
            for t in range(start, stop):
                added += rate * (terms.covers[own.row, t] and (own.kind == NET or meter.net_kw[t] > 0))
    return added / (stop - start)
