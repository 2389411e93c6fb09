"""The best caps where step costs are not convex, by branch and bound.

A plane then holds only near its caps, so the planes find a good schedule but prove nothing. In a box of
peaks, their duals become prices on import, and one exact solve at those prices is a lower bound that keeps
every concave term. A box is split while its bound leaves room. What is left at the end is the gap.
"""

from math import inf
from typing import Any, NamedTuple

import numpy as np

from sweep.model.arrays import Floats
from sweep.solve.kernel.dynamic_programme import FEASIBLE
from sweep.solve.kernel.jit import inline, inner
from sweep.solve.kernel.pieces import piece_at
from sweep.solve.monthly.cap_search import Search, close_caps, demand_cost
from sweep.solve.monthly.capped_costs import (
    MOST_SLOTS,
    Caps,
    Path,
    demand_row,
    kw_per_kwh,
    kwh_at_import,
    slots_in,
)
from sweep.solve.monthly.cutting_planes import Closed
from sweep.solve.monthly.master import share_of
from sweep.solve.monthly.terms import KW
from sweep.solve.monthly.trials import Trial, copy, share_rates, try_caps

MOST_BOXES = 1000


class Effort(NamedTuple):
    """How far the search for non-convex costs goes."""

    gap: float  # it stops once the gap is this small, and `boxes` boxes are done
    boxes: int
    most_boxes: int  # it stops here whatever the gap; at most MOST_BOXES
    rounding: float  # a gap below it is none
    cutoff: float  # a cost from which no schedule is of use


class Tree(NamedTuple):
    """The state of the branch and bound."""

    prices: Floats  # slots by steps
    slopes: Floats  # by cap: those of a plane under the cost of demand
    priced: Floats  # by cap: the sum of its prices
    low_kw: Floats  # boxes by caps
    high_kw: Floats
    bounds: Floats  # by box; infinite once it is done


def new_tree(steps: int, size: int) -> Tree:
    """Room for so many steps and caps."""
    (low_kw, high_kw), (slopes, priced) = np.empty((2, 2 * MOST_BOXES + 1, size)), np.empty((2, size))
    return Tree(np.empty((MOST_SLOTS, steps)), slopes, priced, low_kw, high_kw, np.empty(2 * MOST_BOXES + 1))


@inner
def branch(
    path: Path, caps: Caps, lines: Any, effort: Effort, search: Search, tree: Tree, stored_kwh: Floats
) -> Closed:
    """Write what each step of the best schedule stores."""
    count, best, boxes, done, coarseness = len(caps.low_kw), inf, 1, 0, 0.0
    copy(caps.low_kw, tree.low_kw[0])
    copy(caps.high_kw, tree.high_kw[0])
    tree.bounds[0] = -inf
    if count and _spread_prices(path, caps, lines, tree):
        bound = demand_cost(lines, caps.low_kw) + _cost_at_prices(path, caps, tree.prices, search.trial)
        if bound < inf:
            cost = search.trial.cost[: len(caps.edges) - 1].sum() + demand_cost(lines, search.trial.peak_kw)
            if cost - bound <= effort.rounding + (0.0 if effort.boxes else 0.1 * effort.gap):
                copy(search.trial.stored_kwh[: path.limits.steps], stored_kwh)
                return Closed(FEASIBLE, 1, bound - search.trial.trail.gap[0], cost)
    while True:
        box = 0
        for other in range(boxes):
            box = other if tree.bounds[other] < tree.bounds[box] else box
        enough = (effort.gap if done >= effort.boxes else 0.0) + effort.rounding
        if min(best, effort.cutoff) - tree.bounds[box] <= enough or done >= effort.most_boxes:
            return Closed(FEASIBLE, done, min(tree.bounds[box], best) - coarseness, best)
        bound, tree.bounds[box] = tree.bounds[box], inf
        inside = Caps(
            caps.edges,
            caps.cap_in,
            caps.rates,
            caps.units,
            tree.low_kw[box, :count],
            tree.high_kw[box, :count],
            done > 0,
        )
        done += 1
        closeness = effort.rounding + (0.1 * effort.gap if done > effort.boxes else 0.0)
        closed = close_caps(path, inside, lines, closeness, effort.cutoff + effort.gap, search)
        if closed.failed != FEASIBLE and best == inf:
            return closed
        if closed.failed != FEASIBLE:
            continue
        if closed.best < best:
            best = closed.best
            copy(search.best_kwh[: path.limits.steps], stored_kwh)
        bound = max(bound, _priced_bound(path, inside, lines, closed.solves, search, tree) if count else best)
        coarseness = max(coarseness, search.trial.trail.gap[0])  # of the bound, and no split would lessen it
        if best - bound > effort.rounding:
            _split(tree, inside, search.best_kw, boxes, bound)
            boxes += 2


@inline
def _priced_bound(path: Path, caps: Caps, lines: Any, solves: int, search: Search, tree: Tree) -> float:
    """A lower bound on the box, from the duals of the planes that the cutting-plane method ended on.

    A peak is at least the box's lower side and at least each covered step's import. So prices on the import
    above that side, which add up to no more than the peak's slope, never charge more than is due.
    """
    count, blocks, trial, bound = len(caps.low_kw), len(caps.edges) - 1, search.trial, 0.0
    for k in range(count):
        tree.slopes[k] = tree.priced[k] = 0.0
    for line in lines:
        share = 1.0 if line.row < 0 else share_of(search.master, line.row)
        bound += share * (line.height + line.slope * caps.low_kw[max(line.cap, 0)])
        tree.slopes[max(line.cap, 0)] += share * line.slope
    for solve in range(solves - 1, -1, -1):
        fresh = solve == solves - 1  # the trial still holds the last solve's duals
        for block in range(blocks):
            share = share_of(search.master, search.rows[solve, block])
            if share > 0 and not fresh:
                try_caps(path, caps, caps.rates, search.tried_kw[solve, :count], trial)
                share_rates(path, caps, search.tried_kw[solve, :count], trial)
                fresh = True
            for slot in range(slots_in(caps, block) if share > 0 or solve == solves - 1 else 0):
                for t in range(caps.edges[block], caps.edges[block + 1]):
                    before = tree.prices[slot, t] if solve < solves - 1 else 0.0
                    tree.prices[slot, t] = before + share * trial.duals[slot, t]
                    tree.priced[caps.cap_in[block, slot]] += share * trial.duals[slot, t]
    _scale_prices(caps, tree, False)
    return bound + _cost_at_prices(path, caps, tree.prices, trial)


@inner
def _cost_at_prices(path: Path, caps: Caps, prices: Floats, trial: Trial) -> float:
    """The least cost of the steps, with these prices on import above the lowest caps."""
    if try_caps(path, caps, prices, caps.low_kw, trial) != FEASIBLE:
        return inf
    cost = 0.0
    for block in range(len(caps.edges) - 1):
        cost += trial.cost[block]
        for slot in range(slots_in(caps, block)):
            low_kw, demand = (
                caps.low_kw[caps.cap_in[block, slot]],
                trial.demand[demand_row(caps, block, slot)],
            )
            for t in range(caps.edges[block], caps.edges[block + 1]):
                cost += prices[slot, t] * max(demand[t] - low_kw, 0.0)
    return cost


@inline
def _spread_prices(path: Path, caps: Caps, lines: Any, tree: Tree) -> bool:
    """Share each peak's slope among the steps that can pass its lowest cap. Returns whether that may do.

    If it holds them all, one solve is both the best schedule and its proof. That is common with a small
    battery.
    """
    costs, tolerance, blocks = path.costs, path.limits.tolerance, len(caps.edges) - 1
    worth = tolerance.money / tolerance.kwh  # the mean price, as a guess at the worth of a stored kWh
    for k in range(len(caps.low_kw)):
        tree.slopes[k] = tree.priced[k] = 0.0
    for index in range(len(lines)):
        if index and lines[index].charge == lines[index - 1].charge:
            return False
        tree.slopes[max(lines[index].cap, 0)] += lines[index].slope
    for block in range(blocks):
        for slot in range(slots_in(caps, block)):
            k = caps.cap_in[block, slot]
            for t in range(caps.edges[block], caps.edges[block + 1]):
                tree.prices[slot, t], kwh = 0.0, kwh_at_import(path, t, caps.low_kw[k])
                if caps.units[k] != KW or path.link.together[t] != 1 or costs.first[t] == costs.first[t + 1]:
                    return False
                if caps.rates[slot, t] > 0 and kwh < costs.pieces[costs.first[t + 1] - 1].right:
                    slope = min(costs.pieces[piece_at(costs, t, kwh)].slope, 0.0)
                    tree.prices[slot, t] = (worth - slope) / kw_per_kwh(path, t, kwh)
                    tree.priced[k] += tree.prices[slot, t]
    short = 0.0  # a charge that is next to nothing is mostly held by the others
    for k in range(len(caps.low_kw)):
        short += tree.slopes[k] * (tree.priced[k] > tree.slopes[k])
    _scale_prices(caps, tree, True)
    return short <= 0.05 * tree.slopes[: len(caps.low_kw)].sum()


@inner
def _scale_prices(caps: Caps, tree: Tree, upwards: bool) -> None:
    """Make each cap's prices add up to its slope: where they are more, or with `upwards` everywhere."""
    for block in range(len(caps.edges) - 1):
        for slot in range(slots_in(caps, block)):
            k = caps.cap_in[block, slot]
            if tree.priced[k] > (0.0 if upwards else tree.slopes[k]):
                for t in range(caps.edges[block], caps.edges[block + 1]):
                    tree.prices[slot, t] *= tree.slopes[k] / tree.priced[k]


@inline
def _split(tree: Tree, caps: Caps, at_kw: Floats, boxes: int, bound: float) -> None:
    """Add the two halves of a box, cut across the side that holds the most money."""
    widest, most = 0, -1.0
    for k in range(len(caps.low_kw)):
        money = max(tree.slopes[k], tree.priced[k]) * (caps.high_kw[k] - caps.low_kw[k])
        if money > most:
            widest, most = k, money
    for half in range(boxes, boxes + 2):
        copy(caps.low_kw, tree.low_kw[half])
        copy(caps.high_kw, tree.high_kw[half])
        tree.bounds[half] = bound
    margin_kw = 0.05 * (caps.high_kw[widest] - caps.low_kw[widest])
    cut_kw = min(max(at_kw[widest], caps.low_kw[widest] + margin_kw), caps.high_kw[widest] - margin_kw)
    tree.high_kw[boxes, widest] = tree.low_kw[boxes + 1, widest] = cut_kw
