"""MPC's plans on the kernels, for one battery. Compiled whole, a plan costs little beyond its solve."""

from math import nan
from typing import NamedTuple

import numpy as np

from sweep.account.accountant import GAP_SHARE
from sweep.model.arrays import Floats, Ints
from sweep.model.scenario import Scenario
from sweep.operate.mpc.control import Control, follow_plan, new_control, prepare_plan
from sweep.operate.mpc.easing import ease_meter, ease_reserve, undo_easing
from sweep.operate.mpc.plans import Plans
from sweep.solve.ancillary.offers import Offers, offers_of
from sweep.solve.ancillary.window import AwardSpace, Decisions, solve_with_awards, with_award_space
from sweep.solve.kernel.dynamic_programme import FEASIBLE, solve_windows
from sweep.solve.kernel.jit import inline, kernel
from sweep.solve.kernel.meter import PRICED, REQUIRED, Policy, Problem
from sweep.solve.kernel.workspace import Ends, Workspace, new_workspace, with_room
from sweep.solve.monthly.options import billed_kw, part_at
from sweep.solve.monthly.quantities import meets
from sweep.solve.monthly.terms import has_terms, terms_of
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
    plan_kwh: Floats  # one row
    drawn_kw: Floats


def control_by_kernel(scenario: Scenario, plans: Plans) -> tuple[Control, int]:
    """The finished run, and FEASIBLE or the step from which not even eased limits leave a plan."""
    storage = scenario.fleet[0]
    longest = int((plans.stops - plans.starts[:-1]).max())
    end_kwh = storage.initial_kwh if scenario.operation.end_charge == "initial" else nan

    def run(space: Workspace | WindowSpace | AwardSpace) -> tuple[Control, int]:
        control = new_control(scenario, plans)
        policy = control.policy
        eased = policy._replace(power_factor=PRICED) if policy.power_factor == REQUIRED else policy
        loop = _Loop(
            end_kwh, eased, np.empty(2, np.int64), np.zeros(1), np.empty((1, longest)), np.empty(longest)
        )
        if isinstance(space, Workspace):
            return control, _run(control, loop, space, None, None)
        if isinstance(space, AwardSpace):
            return control, _run(control, loop, None, None, (offers, space))
        return control, _run(control, loop, None, space, None)

    if scenario.products:
        offers = offers_of(scenario)
        return with_award_space(offers, longest, run)
    if not has_terms(scenario):
        return with_room(new_workspace, longest, run)
    return with_window_space(terms_of(scenario), longest, run)


@kernel
def _run(
    control: Control,
    loop: _Loop,
    work: Workspace | None,
    monthly: WindowSpace | None,
    awarded: tuple[Offers, AwardSpace] | None,
) -> int:
    """Two of the last three are None, and numba does not compile the branches that need those."""
    true, storage, plans, meter = control.true, control.whole, control.plans, control.belief.meter
    for index in range(len(plans.stops)):
        start, stop, month = plans.starts[index], plans.stops[index], plans.months[index]
        prepare_plan(control, index)
        ends = Ends(control.charge_kwh[0], nan if stop < plans.starts[-1] else loop.end_kwh, False)
        policy, plan_kwh, failed, eased = control.policy, loop.plan_kwh[0, : stop - start], FEASIBLE, False
        while True:
            problem = Problem(meter, storage, policy)
            if work is not None:
                loop.edges[0], loop.edges[1] = start, stop
                failed = solve_windows(problem, loop.edges, ends, work, plan_kwh, loop.gaps)
            if monthly is not None:
                most_boxes = _EASED_BOXES if eased else MOST_BOXES_PER_PLAN
                aim = Aim(_tolerance(control, start, stop), 0, most_boxes, _MOST_COMBINATIONS)
                failed, loop.gaps[0] = solve_with_terms(
                    problem, control.terms, control.so_far, start, ends, aim, monthly, plan_kwh
                )
            if awarded is not None:
                _plan_around_awards(problem, awarded[0], awarded[1], start, ends, plan_kwh)
            if failed == FEASIBLE:
                break
            if eased:
                return start
            _ease(control, ends.start_kwh, start, loop.drawn_kw[: stop - start])
            policy, eased = loop.eased, True
        if eased:
            undo_easing(meter, true, start, stop)
        else:
            control.gap[month] = max(control.gap[month], loop.gaps[0])
        follow_plan(control, index, loop.plan_kwh, eased)
    return FEASIBLE


@inline
def _plan_around_awards(
    problem: Problem, offers: Offers, space: AwardSpace, start: int, ends: Ends, plan_kwh: Floats
) -> None:
    """Where the forecast leaves no plan, the battery rests, as far as its corridor lets it."""
    out = Decisions(plan_kwh, offers.price)
    if solve_with_awards(problem, offers, start, ends, 0.0, space, out)[0] != FEASIBLE:
        for step in range(len(plan_kwh)):
            plan_kwh[step] = 0.0


@inline
def _ease(control: Control, charge_kwh: float, start: int, drawn_kw: Floats) -> None:
    for step in range(len(drawn_kw)):
        drawn_kw[step] = 0.0
    ease_reserve(control.belief.meter, control.whole, control.whole, charge_kwh, start, drawn_kw)
    ease_meter(control.belief.meter, control.whole, control.policy, control.peak_rate, start, drawn_kw)


@inline
def _tolerance(control: Control, start: int, stop: int) -> float:
    """The gap that a plan may leave. It rests on the bill as believed, since the true one lies ahead."""
    meter, terms, bill = control.belief.meter, control.terms, 0.0
    for t in range(start, stop):
        bill += meter.net_kw[t] * (meter.buy[t] if meter.net_kw[t] > 0 else meter.sell[t])
    bill *= min(meter.step_hours, _SHORTEST_MONTH_HOURS / (stop - start))
    for term in range(len(terms.terms)):
        if meets(terms.terms[term], start, 1):
            part = 2 * terms.terms[term].option
            bill += part_at(terms.options, part, billed_kw(terms, term, control.so_far))
    return 0.25 * GAP_SHARE * abs(bill)
