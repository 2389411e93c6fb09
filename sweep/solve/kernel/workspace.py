"""The state-of-charge limits of one window, and the memory that the kernels work in."""

import threading
from collections.abc import Callable
from operator import gt
from typing import Any, NamedTuple, TypeVar

import numpy as np

from sweep.model.arrays import Floats, Ints
from sweep.model.battery import Storage
from sweep.solve.kernel.jit import at, inline
from sweep.solve.kernel.meter import Meter
from sweep.solve.kernel.pieces import PIECE, Costs, OutOfRoom, Pieces, Tolerance
from sweep.solve.kernel.step_costs import kept_share

R = TypeVar("R")

MOST_PIECES = 1 << 26
_STEP = np.dtype([("low", np.float64), ("high", np.float64), ("start", np.int64), ("stop", np.int64)])
_SEGMENT = np.dtype([("slope", np.float64), ("length", np.float64)])
_kept = threading.local()


class Ends(NamedTuple):
    """The charge before a window and after it."""

    start_kwh: float
    end_kwh: float  # NaN leaves it free
    strict: bool  # whether an end that is out of reach is infeasible; if not, the nearest is taken


class Limits(NamedTuple):
    """The bounds on a window's charge."""

    steps: int
    keep: float
    min_kwh: float
    max_kwh: float
    energy_kwh: float
    reserve: Floats  # by step of the window, over energy_kwh
    ends: Ends
    tolerance: Tolerance


class Trail(NamedTuple):
    """What the forward pass leaves for the backward pass, and its scratch space."""

    # Before a convex step, the charge lies from `low` to `high`, and `start` is -1. Before any other, the
    # least cost by charge, after self-discharge, is `history[start:stop]`.
    steps: Any
    landing_kwh: Floats  # by piece of a convex step: the charge at which it began after the merge
    segments: Any
    history: Pieces
    scratch: Pieces  # two rows
    gap: Floats  # one number: how far the last solve may be from the optimum


class Workspace(NamedTuple):
    """Everything that the solve of one window writes to, apart from its result."""

    costs: Costs
    trail: Trail
    charge_kwh: Floats  # by step of the window


@inline
def limits_of(
    meter: Meter, storage: Storage, first: int, steps: int, ends: Ends, price_scale: float
) -> Limits:
    """The limits of the window that begins at step `first`."""
    rounding = rounding_kwh(storage, meter.step_hours)
    return Limits(
        steps,
        kept_share(storage, meter.step_hours),
        storage.min_kwh,
        storage.max_kwh,
        storage.energy_kwh,
        meter.reserve[first : first + steps],
        ends,
        Tolerance(rounding, rounding * price_scale),
    )


@inline
def rounding_kwh(storage: Storage, step_hours: float) -> float:
    """The amount of energy that is no more than rounding for a battery."""
    reach_kwh = step_hours * max(storage.charge_kw, storage.discharge_kw / storage.discharge_efficiency)
    return 1e-13 * max(storage.energy_kwh, reach_kwh)


@inline
def floor_kwh(limits: Limits, t: int) -> float:
    """The least charge at the end of a step."""
    return max(limits.min_kwh, limits.reserve[at(t)] * limits.energy_kwh)


def new_costs(steps: int, pieces: int) -> Costs:
    """Room for a window's costs."""
    first: Ints = np.empty(steps + 1, dtype=np.int64)
    return Costs(first, np.empty(pieces, PIECE))


def new_trail(steps: int, pieces: int) -> Trail:
    """Room for so many steps and pieces. Memory that is never written to costs nothing."""
    return Trail(
        np.empty(steps, _STEP),
        np.empty(pieces),
        np.empty(2 * pieces, _SEGMENT),
        np.empty(pieces, PIECE),
        np.empty((2, pieces // 4), PIECE),
        np.zeros(1),
    )


def new_workspace(steps: int, pieces: int) -> Workspace:
    """Room for so many steps and pieces."""
    return Workspace(new_costs(steps, pieces), new_trail(steps, pieces), np.empty(steps))


def with_room(allocate: Callable[..., Any], steps: int, solve: Callable[[Any], R], *sizes: int) -> R:
    """Call `solve` with this thread's space from `allocate(steps, pieces, *sizes)`, growing as needed."""
    spaces, wanted = vars(_kept), (steps, *sizes)
    room, pieces, space = spaces.get(allocate.__name__, (wanted, 0, None))
    if space is None or any(map(gt, wanted, room)):
        room, pieces, space = tuple(map(max, wanted, room)), max(pieces, 16 * steps, 1 << 14), None
    while True:
        if space is None:
            space = allocate(room[0], pieces, *room[1:])
            spaces[allocate.__name__] = room, pieces, space
        try:
            return solve(space)
        except OutOfRoom:
            if pieces >= MOST_PIECES:
                del spaces[allocate.__name__]
                raise MemoryError("The window is too intricate to solve. Use a shorter horizon.") from None
            pieces, space = min(4 * pieces, MOST_PIECES), None
