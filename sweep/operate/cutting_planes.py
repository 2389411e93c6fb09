"""The cutting-plane loop in Python, for searches in which each visit solves a whole span.

It finds the price of a cycle limit, the best sizes and the best counts. Each visit to a point gives the value
of a convex function there, and planes that lie under it everywhere. Their lowest point is a lower bound.
"""

from math import inf
from typing import Protocol, TypeVar

P = TypeVar("P")


class Planes(Protocol[P]):
    """A function that is minimised, with the planes under it so far."""

    def visit(self, point: P) -> float:
        """Solve at a point and keep its planes. Returns the value there."""

    def lowest(self) -> tuple[float, P | None]:
        """The planes' lower bound, and the point to visit next; None where no visit would help."""

    def tolerance(self) -> float:
        """The gap within which the search may end."""


def minimise(planes: Planes[P], best: float, most_visits: float = inf) -> tuple[float, float]:
    """The least value that was found, and the lower bound. `best` is the least of any earlier visits."""
    visits = 0
    while True:
        bound, point = planes.lowest()
        if point is None or best - bound <= planes.tolerance() or visits >= most_visits:
            return best, bound
        best, visits = min(best, planes.visit(point)), visits + 1
