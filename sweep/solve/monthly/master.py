"""The master problem of a cutting-plane method: the least cost of a few variables, as rows are added.

It is the dual simplex method. Its value is a valid lower bound after any number of pivots.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from sweep.model.arrays import Floats, Ints
from sweep.solve.kernel.jit import at, inline, inner


class Master(NamedTuple):
    """Each row says that a weighted sum of the variables is at least its bound."""

    sizes: Ints  # the variables, the rows and the weights in use
    costs: Floats  # by variable
    first: Ints  # the weights of row i are first[i] to first[i + 1]
    variables: Ints
    weights: Floats
    bounds: Floats
    basis: Ints  # the rows that meet at the current vertex
    place: Ints  # by row: its place in the basis, or -1
    inverse: Floats  # of those rows, and then one row with the share of each in the bound
    vertex: Floats
    pivot_row: Floats
    constant: Floats  # one number, which is added to the cost


def new_master(variables: int, rows: int, weights: int) -> Master:
    """Room for so many variables with their bounds, and for so many more rows and weights in them."""
    rows, weights = rows + 2 * variables, weights + 2 * variables
    costs, vertex, pivot_row = np.empty((3, variables))
    return Master(
        np.zeros(3, np.int64),
        costs,
        np.zeros(rows + 1, np.int64),
        np.empty(weights, np.int64),
        np.empty(weights),
        np.empty(rows),
        np.empty(variables, np.int64),
        np.empty(rows, np.int64),
        np.empty((variables + 1, variables)),
        vertex,
        pivot_row,
        np.zeros(1),
    )


@inline
def begin(master: Master, variables: int) -> None:
    """Start a problem. Each variable must be given before it is solved."""
    master.sizes[0], master.sizes[1], master.sizes[2], master.constant[0] = variables, 0, 0, 0.0


@inner
def set_variable(master: Master, variable: int, cost: float, low: float, high: float) -> None:
    """Give a variable its cost and its bounds, of which the cheaper is finite."""
    size, side = master.sizes[0], 1.0 if cost >= 0 else -1.0
    for member in range(size):
        master.inverse[variable, member] = side if member == variable else 0.0
    master.costs[variable], master.inverse[size, variable] = cost, abs(cost)
    add_weight(master, variable, side)
    row = master.basis[variable] = end_row(master, low if side > 0 else -high)
    master.place[row] = variable
    add_weight(master, variable, -side)
    end_row(master, -high if side > 0 else low)


@inline
def add_weight(master: Master, variable: int, weight: float) -> None:
    """Put a variable into the next row."""
    master.variables[master.sizes[2]], master.weights[master.sizes[2]] = variable, weight
    master.sizes[2] += 1


@inline
def end_row(master: Master, bound: float) -> int:
    """Finish the next row, and return its number."""
    row = master.sizes[1]
    master.first[row + 1] = master.sizes[2]
    master.bounds[row] = bound
    master.place[row] = -1
    master.sizes[1] = row + 1
    return row


@inner
def lowest(master: Master) -> float:
    """The least cost under the rows so far, which is at `vertex`."""
    size, cost = master.sizes[0], 0.0
    for _ in range(20 * (size + 1)):
        entering = _most_violated(master)
        if entering < 0 or not _pivot(master, entering):
            break
    for member in range(size):
        cost += master.inverse[size, member] * master.bounds[master.basis[member]]
    return master.constant[0] + cost


@inline
def share_of(master: Master, row: int) -> float:
    """A row's share in the bound."""
    return max(master.inverse[master.sizes[0], master.place[row]], 0.0) if master.place[row] >= 0 else 0.0


@inline
def _most_violated(master: Master) -> int:
    size, worst, found = master.sizes[0], 1e-12, -1
    for member in range(size):
        master.pivot_row[member] = master.bounds[master.basis[member]]
    for variable in range(size):
        total, own = 0.0, master.inverse[variable]
        for member in range(size):
            total += own[at(member)] * master.pivot_row[at(member)]
        master.vertex[variable] = total
    for row in range(master.sizes[1]):
        short, scale = master.bounds[row], abs(master.bounds[row]) + 1e-9
        for index in range(master.first[row], master.first[row + 1]):
            part = master.weights[at(index)] * master.vertex[at(master.variables[at(index)])]
            short, scale = short - part, scale + abs(part)
        if short > worst * scale and master.place[row] < 0:
            worst, found = short / scale, row
    return found


@inline
def _pivot(master: Master, entering: int) -> bool:
    """Swap a row into the basis so that all shares stay at or above zero."""
    size, inverse, pivot = master.sizes[0], master.inverse, master.pivot_row
    least, leaving = inf, -1
    for member in range(size):
        pivot[member], scale = 0.0, 0.0
        for index in range(master.first[entering], master.first[entering + 1]):
            part = master.weights[at(index)] * inverse[at(master.variables[at(index)]), at(member)]
            pivot[member], scale = pivot[member] + part, scale + abs(part)
        if pivot[member] > 1e-9 * scale + 1e-12:
            ratio = max(inverse[size, member], 0.0) / pivot[member]
            if ratio < least or (ratio == least and pivot[member] > pivot[leaving]):
                least, leaving = ratio, member
    if leaving < 0:
        return False
    for variable in range(size + 1):
        own = inverse[variable]
        share = own[leaving] / pivot[leaving]
        for member in range(size if share != 0 else 0):
            own[at(member)] -= pivot[at(member)] * share
        own[leaving] = share
    master.place[master.basis[leaving]], master.place[entering], master.basis[leaving] = -1, leaving, entering
    return True
