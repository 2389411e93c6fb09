"""Solve the windows of scenarios that differ only in the size of their battery, in lanes."""

from collections.abc import Sequence

import numpy as np

from sweep.model.arrays import Floats, Ints
from sweep.model.scenario import Scenario
from sweep.solve.kernel.meter import problem_of
from sweep.solve.kernel.workspace import with_room
from sweep.solve.lanes.caps import new_cap_space, solve_months
from sweep.solve.lanes.sizes import Designs, without_power_limit
from sweep.solve.lanes.windows import new_lane_space, solve_windows
from sweep.solve.monthly.terms import has_terms, terms_of


def solve_in_lanes(scenarios: Sequence[Scenario], edges: Ints) -> tuple[Floats, Floats]:
    """By scenario: what each step between these edges stores, and each window's gap.

    The gap is NaN where the lanes leave a window to the scalar kernel. That is one without a schedule, a
    month with demand charges and concave steps, and with a free end charge all that follow such a one.
    """
    first, batteries = scenarios[0], [each.fleet[0] for each in scenarios]
    problem, longest = problem_of(first), int((edges[1:] - edges[:-1]).max())
    problem = problem._replace(storage=without_power_limit(problem.storage))
    stored_kwh = np.empty((len(batteries), edges[-1] - edges[0]))
    gaps = np.empty((len(batteries), len(edges) - 1))

    def designs() -> Designs:
        start_kwh = np.array([each.initial_kwh for each in batteries])
        return Designs(np.array(batteries), first.operation.end_charge == "free", start_kwh, stored_kwh, gaps)

    if has_terms(first):
        given = problem, terms_of(first), edges
        with_room(
            new_cap_space, longest, lambda space: solve_months(*given, designs(), space), len(batteries)
        )
    else:
        with_room(new_lane_space, longest, lambda space: solve_windows(problem, edges, designs(), space))
    return stored_kwh, gaps
