"""The compiled cutting-plane loop, which finds both the demand caps and the prices on energy.

It minimises a convex function over a box. Each visit to a point gives the function's value there and planes
that lie under it everywhere. The lowest point of all planes is a lower bound, and the next point to visit.
"""

from collections.abc import Callable
from math import inf
from typing import Any, NamedTuple

from sweep.model.arrays import Floats
from sweep.solve.kernel.dynamic_programme import FEASIBLE
from sweep.solve.kernel.jit import inline, inner
from sweep.solve.monthly.master import Master, lowest


class Box(NamedTuple):
    """Where the function is minimised. Its sides are the master's first variables."""

    low: Floats
    high: Floats
    points: Floats  # a row for each visit that is allowed; the caller writes the first


class Visit(NamedTuple):
    """What one point gave."""

    failed: int  # FEASIBLE, or the step at which no schedule exists
    value: float
    tolerance: float  # the search may end within this gap
    is_last: bool  # whether the caller needs no further point


class Closed(NamedTuple):
    """How a search ended."""

    failed: int
    solves: int  # that gave planes
    bound: float
    best: float


def cutting_plane_loop(
    visit: Callable[[Any, int, float], Visit], add_planes: Callable[[Any, int], None]
) -> Callable[[Any, Master, Box, float], Closed]:
    """Compile the loop for one function. Both take its problem and the number of the point.

    `visit` also takes the least value so far. The loop ends early once its bound has reached a cutoff.
    """

    @inner
    def minimise(problem: Any, master: Master, box: Box, cutoff: float) -> Closed:
        best, bound, solves = inf, -inf, 0
        while True:
            found = visit(problem, solves, best)
            if found.failed != FEASIBLE:
                return Closed(found.failed, solves, inf, inf)
            best = min(best, found.value)
            if found.is_last:
                return Closed(FEASIBLE, solves, best, best)
            add_planes(problem, solves)
            bound, solves = lowest(master), solves + 1
            if best - bound <= found.tolerance or bound >= cutoff or not next_point(master, box, solves):
                return Closed(FEASIBLE, solves, bound, best)

    return minimise


@inline
def next_point(master: Master, box: Box, solves: int) -> bool:
    """Write the master's point. False if there is no room, or if a visit would only repeat planes."""
    if solves == len(box.points):
        return False
    for k in range(len(box.low)):
        box.points[solves, k] = min(max(master.vertex[k], box.low[k]), box.high[k])
    for earlier in range(solves):
        same = True
        for k in range(len(box.low)):
            same &= abs(box.points[earlier, k] - box.points[solves, k]) <= 1e-13 * box.high[k]
        if same:
            return False
    return True
