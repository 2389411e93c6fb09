"""Solve a scenario's window on the compiled kernels."""

from math import nan

import numpy as np

from sweep.model.arrays import Floats, Ints
from sweep.model.scenario import Infeasible, Scenario, Schedule, Window
from sweep.solve.ancillary.offers import offers_of
from sweep.solve.ancillary.window import Decisions, solve_with_awards, with_award_space
from sweep.solve.kernel.dynamic_programme import FEASIBLE, solve_windows
from sweep.solve.kernel.meter import problem_of
from sweep.solve.kernel.threshold import solve_by_thresholds
from sweep.solve.kernel.workspace import Ends, new_workspace, with_room
from sweep.solve.monthly.branching import MOST_BOXES
from sweep.solve.monthly.quantities import record
from sweep.solve.monthly.terms import has_terms, terms_of
from sweep.solve.monthly.window import Aim, solve_with_terms, with_window_space

_FREE_STEPS = (
    2000  # a short window is searched to the end, however small the gap, within so many steps in all
)
_COMBINED_STEPS = 2_000_000  # the same for the combinations of tiers that fall


class Blocked(Infeasible):
    """No schedule gets through a step of the timeline. The step after a window stands for its end."""

    def __init__(self, step: int) -> None:
        super().__init__()
        self.step = step


def ends_of(window: Window) -> Ends:
    """The charge of a window's one battery at both ends."""
    return Ends(float(window.start_kwh[0]), nan if window.end_kwh is None else float(window.end_kwh[0]), True)


def solve_kernel(
    scenario: Scenario, window: Window, gap: float = 0.0, hard_steps: int | None = None
) -> Schedule:
    """Solve one window for one battery; to within `gap` if it has demand charges and concave terms."""
    first, steps = window.steps.start, window.steps.stop - window.steps.start
    if not has_terms(scenario):
        stored_kwh, gaps = solve_in_turn(
            scenario, np.array([first, first + steps]), ends_of(window), hard_steps
        )
        return Schedule(stored_kwh, float(gaps[0]))
    terms, stored_kwh = terms_of(scenario), np.empty((1, steps))
    so_far = np.zeros(len(terms.quantities))
    edges, connection = terms.month_edges, scenario.connection
    since = 0 if connection.rates.ties_months else int(edges[np.searchsorted(edges, first, side="right") - 1])
    past_kvar = np.zeros(first) if window.past_kvar is None else window.past_kvar
    seen = window.past_grid_kw[since:first], past_kvar[since:first]
    record(terms, connection.timeline.step_hours, since, *seen, so_far)
    aim = Aim(float(gap), _FREE_STEPS // steps, MOST_BOXES, max(_COMBINED_STEPS // steps, 1))
    given = problem_of(scenario, hard_steps), terms, so_far, first, ends_of(window), aim
    failed, left = with_window_space(
        terms, steps, lambda space: solve_with_terms(*given, space, stored_kwh[0])
    )
    if failed != FEASIBLE:
        raise Blocked(first + failed)
    return Schedule(stored_kwh, left)


def solve_awards(scenario: Scenario, window: Window, gap_share: float) -> tuple[Schedule, float]:
    """Solve one window with ancillary products, to within this share of its cost, which is returned too."""
    first, steps = window.steps.start, window.steps.stop - window.steps.start
    problem, offers = problem_of(scenario), offers_of(scenario)
    out = Decisions(np.empty(steps), np.empty((len(offers.price), steps)))
    failed, cost, gap = with_award_space(
        offers,
        steps,
        lambda space: solve_with_awards(problem, offers, first, ends_of(window), gap_share, space, out),
    )
    if failed != FEASIBLE:
        raise Blocked(first + failed)
    return Schedule(out.stored_kwh[None], gap, out.awards_kw[None] if len(offers.price) else None), cost


def solve_in_turn(
    scenario: Scenario, edges: Ints, ends: Ends, hard_steps: int | None = None
) -> tuple[Floats, Floats]:
    """Solve consecutive windows without terms in one call. Returns their schedule and each gap."""
    problem, longest = problem_of(scenario, hard_steps), int((edges[1:] - edges[:-1]).max())
    stored_kwh, gaps = np.empty((1, edges[-1] - edges[0])), np.empty(len(edges) - 1)
    failed = with_room(
        new_workspace, longest, lambda work: solve_windows(problem, edges, ends, work, stored_kwh[0], gaps)
    )
    if failed != FEASIBLE:
        raise Blocked(int(edges[0] + failed))
    return stored_kwh, gaps


def solve_threshold(scenario: Scenario, window: Window) -> Schedule:
    """Solve one window of arbitrage by the threshold algorithm."""
    problem, first, steps = problem_of(scenario), window.steps.start, window.steps.stop - window.steps.start
    stored_kwh = np.empty((1, steps))
    with_room(
        new_workspace,
        steps,
        lambda work: solve_by_thresholds(problem, first, ends_of(window), work, stored_kwh[0]),
    )
    return Schedule(stored_kwh)
