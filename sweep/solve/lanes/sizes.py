"""The battery in each lane, and the step costs that all lanes share.

Batteries with the same efficiencies pay the same for each kWh that they store, and differ only in how far
they reach. So a window's costs are built once, for a battery without a limit on power, and each lane cuts
them to its own range. Nothing that is shared depends on who is in the lanes.
"""

from math import isnan, nan
from typing import NamedTuple

from sweep.model.arrays import Floats, Ints
from sweep.model.battery import Storage
from sweep.solve.kernel.jit import at, inline, inner
from sweep.solve.kernel.meter import Problem, storage_of
from sweep.solve.kernel.pieces import Costs, is_convex
from sweep.solve.kernel.step_costs import build_costs, kept_share, stored_kwh
from sweep.solve.kernel.workspace import rounding_kwh
from sweep.solve.lanes.vectors import Rows, Vector, greater, lesser, load, store

# The rows of a table of sizes, in kWh. LEAST and MOST are what one step can store, and LEAST is negative.
# SHORT is written by a solve: the most by which a bound was out of reach.
ENERGY, MIN, MAX, LEAST, MOST, START, END, ROUNDING, SHORT = range(9)
SIZES = 9

_ENDLESS_KW = 1e30


class Designs(NamedTuple):
    """The batteries that take turns in the lanes, and their results."""

    batteries: Floats  # a row with the fields of Storage for each
    free_end: bool  # if so, a window begins with the charge that the last one left; else with the initial one
    start_kwh: Floats  # of the next window; NaN where the last one left none
    stored_kwh: Floats  # designs by steps, from the first window's first
    gaps: Floats  # designs by windows; it stays NaN where the lanes find no schedule


class Window(NamedTuple):
    """What the lanes share in one window."""

    number: int
    first: int  # its first step on the timeline
    done: int  # the steps of earlier windows
    steps: int
    keep: float
    price_scale: float
    reserve: Floats
    costs: Costs
    concave: int  # the steps whose cost is not convex, or allows nothing
    can_rest: bool  # whether a battery that does nothing keeps every limit but the end charge


def without_power_limit(storage: Storage) -> Storage:
    """The battery whose step costs the lanes share."""
    return storage._replace(charge_kw=_ENDLESS_KW, discharge_kw=_ENDLESS_KW, converter_kva=_ENDLESS_KW)


@inline
def open_window(problem: Problem, edges: Ints, number: int, costs: Costs) -> Window:
    """Build the costs of the window between two of these steps."""
    meter, storage, policy = problem
    first, stop = edges[number], edges[number + 1]
    scale = build_costs(meter, storage, policy, first, stop - first, costs)
    keep = kept_share(storage, meter.step_hours)
    reserve, concave, can_rest = meter.reserve[first:stop], 0, keep == 1
    for t in range(stop - first):
        start, end = costs.first[at(t)], costs.first[at(t + 1)]
        concave += not is_convex(costs, t)
        can_rest &= start < end and costs.pieces[at(start)].left <= 0 <= costs.pieces[at(end - 1)].right
        can_rest &= reserve[at(t)] == 0
    return Window(
        number, first, first - edges[0], stop - first, keep, scale, reserve, costs, concave, can_rest
    )


@inner
def seat(sizes: Rows, lane: int, designs: Designs, design: int, step_hours: float) -> None:
    """Put a design into a lane. One without a charge to start from gets its initial one."""
    storage, start_kwh = storage_of(designs.batteries[design]), designs.start_kwh[design]
    sizes[ENERGY, lane] = storage.energy_kwh
    sizes[MIN, lane] = storage.min_kwh
    sizes[MAX, lane] = storage.max_kwh
    sizes[LEAST, lane] = stored_kwh(storage, step_hours, -storage.discharge_kw)
    sizes[MOST, lane] = stored_kwh(storage, step_hours, storage.charge_kw)
    sizes[START, lane] = storage.initial_kwh if isnan(start_kwh) else start_kwh
    sizes[END, lane] = storage.initial_kwh
    sizes[ROUNDING, lane] = rounding_kwh(storage, step_hours)


@inner
def close(designs: Designs, design: int, window: int, gap: float, end_kwh: float) -> None:
    """Note how a design's window has ended. A gap of NaN says that it has no schedule."""
    solved = not (isnan(gap) or isnan(designs.start_kwh[design]))
    designs.gaps[design, window] = gap if solved else nan
    if designs.free_end:
        designs.start_kwh[design] = end_kwh if solved else nan


@inline
def clipped(value: Vector, low: Vector, high: Vector) -> Vector:
    return lesser(greater(value, low), high)


@inline
def raise_row(rows: Rows, row: int, value: Vector) -> None:
    """Adding zero keeps LLVM from storing only some lanes, which is slow on AMD's processors."""
    store(rows, row, greater(load(rows, row), value) + 0.0)


@inline
def floor_kwh(sizes: Rows, window: Window, t: int) -> Vector:
    """The least charge at the end of a step."""
    if window.reserve[at(t)] > 0:
        return greater(load(sizes, MIN), window.reserve[at(t)] * load(sizes, ENERGY))
    return load(sizes, MIN)


@inline
def range_kwh(sizes: Rows, costs: Costs, t: int) -> tuple[Vector, Vector]:
    """The least and the most that a step can store. The least is the larger where no amount will do."""
    left, right = (
        costs.pieces[at(costs.first[at(t)])].left,
        costs.pieces[at(costs.first[at(t + 1)] - 1)].right,
    )
    return greater(load(sizes, LEAST), left), lesser(load(sizes, MOST), right)
