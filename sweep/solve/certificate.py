"""The multipliers of a finished schedule, whichever solver made it."""

from math import nan

import numpy as np

from sweep.model.arrays import Floats, Ints
from sweep.model.scenario import Scenario
from sweep.solve.kernel.jit import kernel
from sweep.solve.kernel.meter import Problem, problem_of
from sweep.solve.kernel.multipliers import Solution, find_multipliers
from sweep.solve.kernel.workspace import Ends
from sweep.solve.monthly.capped_costs import add_caps
from sweep.solve.monthly.options import billed_kw
from sweep.solve.monthly.quantities import record
from sweep.solve.monthly.terms import Terms, terms_of
from sweep.solve.monthly.window import WindowSpace, at_given_caps, with_window_space


def multipliers_of(scenario: Scenario, edges: Ints, grid_kw: Floats, solution: Solution) -> Floats:
    """The multipliers of one battery's optimal schedule, with each demand charge capped at its peak so far.

    The arrays are by step from the first window's edge. The backup reward is not in the multipliers.
    """
    terms, initial_kwh, out = terms_of(scenario), scenario.fleet[0].initial_kwh, np.empty(len(grid_kw))
    ends = Ends(initial_kwh, initial_kwh if scenario.operation.end_charge == "initial" else nan, True)
    given = problem_of(scenario), terms, edges, ends, grid_kw, solution
    with_window_space(terms, int(np.diff(edges).max()), lambda space: _find(*given, space, out))
    return out


@kernel
def _find(
    problem: Problem,
    terms: Terms,
    edges: Ints,
    ends: Ends,
    grid_kw: Floats,
    solution: Solution,
    space: WindowSpace,
    out: Floats,
) -> None:
    trial, peaks_kw, caps_kw = space.demand.search.trial, space.reach.known, space.reach.high
    for peak in range(len(terms.quantities)):
        peaks_kw[peak] = 0.0
    for window in range(len(edges) - 1):
        first, own = edges[window], slice(edges[window] - edges[0], edges[window + 1] - edges[0])
        record(terms, problem.meter.step_hours, first, grid_kw[own], grid_kw[:0], peaks_kw)
        for term in range(len(terms.terms)):
            caps_kw[term] = billed_kw(terms, term, peaks_kw)
        path, caps = at_given_caps(problem, terms, caps_kw, first, edges[window + 1] - first, ends, space)
        add_caps(path, caps, caps.rates, caps.high_kw, trial.capped)
        part = Solution(solution.stored_kwh[own], solution.charge_kwh[own], solution.near_kwh)
        find_multipliers(trial.capped.costs, trial.capped.stages, path.limits, part, out[own], trial.scratch)
