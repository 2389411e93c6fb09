"""One window at given step costs: the demand parts of its terms become caps, which are searched."""

from math import inf, isnan
from typing import Any, NamedTuple

import numpy as np

from sweep.model.arrays import Floats, Ints
from sweep.solve.kernel.dynamic_programme import FEASIBLE
from sweep.solve.kernel.jit import at, inline, inner
from sweep.solve.kernel.meter import Problem, stops_exports
from sweep.solve.kernel.pieces import Costs, is_convex, piece_at
from sweep.solve.kernel.workspace import Limits, floor_kwh
from sweep.solve.monthly.branching import Effort, Tree, branch, new_tree
from sweep.solve.monthly.cap_search import LINE, Search, close_caps, new_search
from sweep.solve.monthly.capped_costs import MOST_SLOTS, Caps, Path, kw_per_kwh, kwh_at_import
from sweep.solve.monthly.cutting_planes import Closed
from sweep.solve.monthly.intervals import (
    IntervalSpace,
    join_intervals,
    link_apart,
    new_interval_space,
    spread_out,
)
from sweep.solve.monthly.options import Choice, billed_kw, part_at
from sweep.solve.monthly.quantities import Reach, meets
from sweep.solve.monthly.terms import KVAR, PEAK, Terms

_NEWTON_STEPS = 8


class Bill(NamedTuple):
    """What a window pays beside its steps."""

    terms: Terms
    reach: Reach
    choice: Choice
    first: int  # the window's first step
    weights: Floats  # by month of the timeline: the share of the bill that counts


class DemandSpace(NamedTuple):
    """Everything that `solve_demand` writes to, apart from its result."""

    intervals: IntervalSpace
    caps: Caps
    lines: Any
    cap_of: Ints  # by quantity: its cap, or -1
    peak_of: Ints  # by cap: its quantity
    by_quantity: Floats  # three rows
    search: Search
    tree: Tree
    joined_kwh: Floats


def new_demand_space(steps: int, pieces: int, size: int, months: int, lines: int) -> DemandSpace:
    """Room for so many steps and pieces, and so many quantities, months and lines."""
    places = np.empty(months + 1, np.int64), np.empty((months, MOST_SLOTS + 1), np.int64)
    return DemandSpace(
        new_interval_space(steps, pieces),
        Caps(
            *places,
            np.empty((MOST_SLOTS, steps)),
            np.empty(size, np.int64),
            np.empty(size),
            np.empty(size),
            False,
        ),
        np.empty(lines, LINE),
        np.empty(size, np.int64),
        np.empty(size, np.int64),
        np.empty((3, size)),
        new_search(steps, pieces, size, months, lines),
        new_tree(steps, size),
        np.empty(steps),
    )


@inner
def solve_demand(
    problem: Problem,
    costs: Costs,
    limits: Limits,
    bill: Bill,
    effort: Effort,
    space: DemandSpace,
    stored_kwh: Floats,
) -> Closed:
    """Write what each step stores. The cost is the steps' and that of the options' weighted demand parts."""
    stops, search = bill.terms.interval_stops, space.search
    if len(stops):
        joined, own_limits, link = join_intervals(problem, stops, costs, limits, bill.first, space.intervals)
        path = Path(problem, joined, own_limits, link)
    else:
        path = Path(problem, costs, limits, link_apart(problem, bill.first, limits.steps, space.intervals))
    caps = _gather_caps(path, bill, space)
    _raise_lowest_caps(path, caps)
    lines = space.lines[: _gather_lines(bill, caps, space)]
    if _is_convex(path):
        found_kwh = search.best_kwh
        closed = close_caps(path, caps, lines, effort.rounding, effort.cutoff, search)
    else:
        found_kwh = space.joined_kwh
        closed = branch(path, caps, lines, effort, search, space.tree, found_kwh)
    if closed.failed != FEASIBLE:
        return Closed(path.link.origin[closed.failed], 0, inf, inf)
    spread_out(costs, path.costs, path.link, found_kwh, stored_kwh)
    return closed


@inline
def _is_convex(path: Path) -> bool:
    """In a stage, a battery that exports beside curtailed PV also makes the demand concave."""
    meter, link = path.problem.meter, path.link
    for t in range(path.limits.steps):
        curtailed = link.together[at(t)] != 1 and stops_exports(meter, link.first + link.origin[t])
        if curtailed or not is_convex(path.costs, t):
            return False
    return True


@inline
def _gather_caps(path: Path, bill: Bill, space: DemandSpace) -> Caps:
    """A cap for each peak that the window can still make dearer, from the highest that costs nothing more."""
    terms, reach, room, link = bill.terms, bill.reach, space.caps, path.link
    free_kw, rate, steps = space.by_quantity[0], space.by_quantity[1], link.origin[path.limits.steps]
    for peak in range(len(terms.quantities)):
        free_kw[peak], rate[peak] = inf, 0.0
    for due in bill.choice.due:
        term, part = terms.terms[due.term], 2 * bill.choice.open[due.place]
        low_kw, high_kw = billed_kw(terms, due.term, reach.low), billed_kw(terms, due.term, reach.high)
        piece = terms.options.pieces[piece_at(terms.options, part, low_kw)]
        steepest = (
            bill.weights[term.month] * terms.options.pieces[piece_at(terms.options, part, high_kw)].slope
        )
        for source in terms.sources[term.source : term.source_end if steepest > 0 else term.source]:
            flat_kw = (low_kw if piece.slope > 0 else piece.right) / source.share
            if flat_kw < reach.high[source.peak]:
                free_kw[source.peak] = min(free_kw[source.peak], flat_kw)
                rate[source.peak] += steepest * source.share
    count = 0
    for peak in range(len(terms.quantities)):
        own, space.cap_of[peak] = terms.quantities[peak], -1
        if (
            own.kind == PEAK
            and meets(own, bill.first, steps)
            and reach.high[peak] > max(free_kw[peak], reach.low[peak])
        ):
            room.low_kw[count], room.high_kw[count] = max(free_kw[peak], reach.low[peak]), reach.high[peak]
            space.cap_of[peak], space.peak_of[count], rate[count], count = count, peak, rate[peak], count + 1
    return lay_caps(path, terms, space.peak_of[:count], rate, room)


@inner
def lay_caps(path: Path, terms: Terms, peak_of: Ints, rate: Floats, room: Caps) -> Caps:
    """Cut the window into months, and give each month the caps of its peaks. The two arrays are by cap."""
    link, count, blocks, start = path.link, len(peak_of), 0, 0
    for edge in terms.month_edges:
        if edge > link.first and start < path.limits.steps:
            stop = start
            while stop < path.limits.steps and link.first + link.origin[at(stop)] < edge:
                stop += 1
            room.edges[blocks], room.edges[blocks + 1], slots = start, stop, 0
            for cap in range(count):
                own = terms.quantities[peak_of[cap]]
                room.units[cap] = own.unit
                if own.first < edge <= own.last:
                    covers, rates = terms.covers[own.row, link.first :], room.rates[slots]
                    for t in range(start, stop):
                        rates[at(t)] = rate[cap] * covers[at(link.origin[at(t)])]
                    room.cap_in[blocks, slots], slots = cap, slots + 1
            room.cap_in[blocks, slots], blocks, start = -1, blocks + 1, stop
    return Caps(
        room.edges[: blocks + 1],
        room.cap_in,
        room.rates,
        room.units,
        room.low_kw[:count],
        room.high_kw[:count],
        False,
    )


@inline
def _gather_lines(bill: Bill, caps: Caps, space: DemandSpace) -> int:
    """Write the cost of demand as lines in the caps, but none that is out of their range. Count them."""
    terms, low_kw, count = bill.terms, space.by_quantity[2], 0
    for peak in range(len(terms.quantities)):
        low_kw[peak] = bill.reach.low[peak] if space.cap_of[peak] < 0 else caps.low_kw[space.cap_of[peak]]
    for due in bill.choice.due:
        term, part = terms.terms[due.term], 2 * bill.choice.open[due.place]
        weight, least_kw = bill.weights[term.month], billed_kw(terms, due.term, low_kw)
        least, covered = weight * part_at(terms.options, part, least_kw), False
        for source in terms.sources[term.source : term.source_end if weight > 0 else term.source]:
            cap = space.cap_of[source.peak]
            for index in range(terms.options.first[part], terms.options.first[part + 1] if cap >= 0 else 0):
                piece = terms.options.pieces[index]
                if piece.slope > 0 and max(piece.left, least_kw) < min(
                    piece.right, source.share * caps.high_kw[cap]
                ):
                    line, count = space.lines[count], count + 1
                    line.charge, line.cap, line.slope = due.term, cap, weight * piece.slope * source.share
                    line.height = weight * (piece.value - piece.slope * piece.left)
                    covered |= source.share * caps.low_kw[cap] >= least_kw >= piece.left
        if not covered:
            line, count = space.lines[count], count + 1
            line.charge, line.cap, line.slope, line.height = due.term, -1, 0.0, least
    return count


@inner
def _raise_lowest_caps(path: Path, caps: Caps) -> None:
    """Raise each lowest cap to where the battery has the energy to hold it, which is often the best cap.

    The fullest charge that a cap allows is concave in the cap, so Newton's steps from below never overshoot.
    """
    for block in range(len(caps.edges) - 1):
        for slot in range(MOST_SLOTS):
            k = caps.cap_in[block, slot]
            if k < 0:
                break
            for _ in range(0 if caps.units[k] == KVAR else _NEWTON_STEPS):  # kVA are at least the kW
                rise_kw = _newton_step_kw(
                    path, caps.edges[block], caps.edges[block + 1], caps.rates[slot], caps.low_kw[k]
                )
                if rise_kw == 0:
                    break
                caps.low_kw[k] = min(caps.low_kw[k] + rise_kw, caps.high_kw[k])


@inline
def _newton_step_kw(path: Path, start: int, stop: int, rates: Floats, cap_kw: float) -> float:
    costs, limits, ends = path.costs, path.limits, path.limits.ends
    last_kwh = ends.end_kwh if ends.strict and not isnan(ends.end_kwh) else 0.0
    charge_kwh, rise_kw = ends.start_kwh if start == 0 else limits.max_kwh, 0.0
    per_kw = 0.0  # how the charge grows with the cap
    for t in range(start, stop):
        if costs.first[at(t)] == costs.first[at(t + 1)]:
            return 0.0
        kwh, per_kw = costs.pieces[at(costs.first[at(t + 1)] - 1)].right, limits.keep * per_kw
        capped_kwh = kwh_at_import(path, t, cap_kw)
        if rates[at(t)] > 0 and capped_kwh < kwh and path.link.together[at(t)] == 1:
            kwh, per_kw = capped_kwh, per_kw + 1 / kw_per_kwh(path, t, capped_kwh)
        charge_kwh = limits.keep * charge_kwh + kwh
        if charge_kwh >= limits.max_kwh:
            charge_kwh, per_kw = limits.max_kwh, 0.0
        short_kwh = max(floor_kwh(limits, t), last_kwh * (t == limits.steps - 1)) - charge_kwh
        if short_kwh > 100 * limits.tolerance.kwh and per_kw > 0:
            rise_kw = max(rise_kw, short_kwh / per_kw)
    return rise_kw
