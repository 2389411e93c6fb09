"""The parametric simplex method: a small linear program's least cost as a function of one amount, the aim.

Columns lie between 0 and a length, and rows between two bounds. The first column is the curve: its cost is
convex and piecewise linear, and it keeps to one piece at a time. From the lowest aim, the column that costs
least per unit of aim always enters. Each move is then one segment of a convex function. Ties go to the lowest
variable, which is Bland's rule, so a degenerate corner cannot stall it.
"""

from math import inf, nan
from typing import NamedTuple

import numpy as np

from sweep.model.arrays import Floats, Ints
from sweep.solve.kernel.instructions import LANES, choose, combine_rows
from sweep.solve.kernel.jit import at, inline
from sweep.solve.kernel.pieces import OutOfRoom, Pieces

COST, AIM, FIRST_ROW = 0, 1, 2  # rows of the table; the first two have no bounds
CURVE = 0  # its column, until a pivot swaps it
ROWS, COLUMNS, _PIECE, _CURVE_AT = range(4)  # the entries of `Tableau.state`
_PLACES, _NONE = 1 << 30, 1 << 62
_ZERO = 1e-10  # entries are near 1, and a smaller one is rounding


class Tableau(NamedTuple):
    """Until a pivot swaps them, row r is variable r, and column c is variable `variable_of(c)`."""

    table: Floats  # how each row's variable changes with each column's
    low: Floats  # by variable
    high: Floats
    value: Floats
    way: Floats  # by column: 1 at its lower bound, -1 at its upper, and 0 where they are the same
    ratios: Floats  # scratch
    in_row: Ints
    in_column: Ints
    state: Ints  # the rows and columns in use, the curve's piece, and its column, which is -1 in a row


def new_tableau(rows: int, columns: int) -> Tableau:
    """Room for so many rows and columns."""
    columns = LANES * -(-columns // LANES)
    low, high, value = np.empty((3, rows + columns))
    places = np.empty(rows, np.int64), np.empty(columns, np.int64), np.empty(4, np.int64)
    return Tableau(
        np.zeros((rows, columns)), low, high, value, np.empty(columns), np.empty(rows + columns), *places
    )


@inline
def variable_of(tableau: Tableau, column: int) -> int:
    """The variable that a column is when it is added."""
    return len(tableau.in_row) + column


@inline
def begin(tableau: Tableau, curve: Pieces) -> None:
    """Start a program whose aim is the curve's variable, at the start of its first piece."""
    state, own = tableau.state, variable_of(tableau, CURVE)
    state[ROWS], state[COLUMNS], state[_PIECE], state[_CURVE_AT] = 0, 0, 0, CURVE
    add_row(tableau, curve[0].value, -inf, inf)
    add_row(tableau, curve[0].left, -inf, inf)
    tableau.table[AIM, add_column(tableau, curve[0].right, curve[0].slope)] = 1.0
    tableau.low[at(own)] = tableau.value[at(own)] = curve[0].left


@inline
def add_column(tableau: Tableau, length: float, cost: float) -> int:
    """Add a column that is in no row yet, and return its number."""
    column = tableau.state[COLUMNS]
    if column == len(tableau.in_column):
        raise OutOfRoom
    for row in range(tableau.state[ROWS]):
        tableau.table[at(row), at(column)] = 0.0
    own = at(variable_of(tableau, column))
    tableau.table[COST, at(column)], tableau.in_column[at(column)] = cost, own
    tableau.low[own], tableau.high[own], tableau.value[own] = 0.0, length, 0.0
    tableau.state[COLUMNS] = column + 1
    return column


@inline
def add_row(tableau: Tableau, value: float, low: float, high: float, aim: float = 0.0) -> int:
    """Add a row that is `value` plus a multiple of the aim as it stands, and return its number."""
    row = tableau.state[ROWS]
    for column in range(tableau.state[COLUMNS]):
        tableau.table[at(row), at(column)] = aim * tableau.table[AIM, at(column)]
    tableau.in_row[at(row)], tableau.low[at(row)], tableau.high[at(row)] = row, low, high
    tableau.value[at(row)] = value + aim * tableau.value[AIM] if aim else value
    tableau.state[ROWS] = row + 1
    return row


@inline
def scale_aim(tableau: Tableau, factor: float) -> None:
    """Multiply the aim as it stands."""
    tableau.value[AIM] *= factor
    for column in range(tableau.state[COLUMNS]):
        tableau.table[AIM, at(column)] *= factor


@inline
def settle(tableau: Tableau, curve: Pieces, rounding: float) -> bool:
    """Find the least cost at the lowest aim by the dual simplex method. Returns whether there is any."""
    table = tableau.table
    tableau.way[CURVE] = 1.0
    for column in range(CURVE + 1, tableau.state[COLUMNS]):
        length, pace = tableau.high[at(variable_of(tableau, column))], table[AIM, at(column)]
        tableau.way[at(column)] = 1.0 * (length > 0)
        if length > 0 and (pace < -_ZERO or (pace <= _ZERO and table[COST, at(column)] < 0)):
            _flip(tableau, column)
    for _ in range(most_moves(tableau, curve)):
        leaving, need = -1, 0.0
        for row in range(FIRST_ROW, tableau.state[ROWS]):
            own = at(tableau.in_row[at(row)])
            short = min(max(tableau.value[own], tableau.low[own]), tableau.high[own]) - tableau.value[own]
            if abs(short) > max(abs(need), rounding):
                leaving, need = row, short
        if leaving < 0:
            return True
        if not _mend(tableau, curve, leaving, need, rounding):
            return False
    raise ArithmeticError("A stage's linear program does not settle.")


@inline
def rise(tableau: Tableau, curve: Pieces, most: float) -> float:
    """Make one move that raises the aim, to `most` at most. Returns its slope; NaN if there is none."""
    if tableau.value[AIM] >= most:
        return nan
    table, ratios, slope = tableau.table, tableau.ratios, inf
    _turn_curve(tableau, curve, AIM, 1.0)
    for column in range(tableau.state[COLUMNS]):
        pace = table[AIM, at(column)]
        ratio = table[COST, at(column)] / pace
        ratios[at(column)] = ratio = choose(tableau.way[at(column)] * pace > _ZERO, ratio, inf)
        slope = choose(ratio < slope, ratio, slope)
    if slope == inf:
        return nan
    entering = _lowest_variable(ratios, slope, tableau.in_column, 0, tableau.state[COLUMNS])
    own, way = at(tableau.in_column[at(entering)]), tableau.way[at(entering)]
    length, leaving, to_high = inf, -1, False
    for row in range(FIRST_ROW, tableau.state[ROWS]):
        other, pace = at(tableau.in_row[at(row)]), way * table[at(row), at(entering)]
        room = (choose(pace > 0, tableau.high[other], tableau.low[other]) - tableau.value[other]) / pace
        ratios[at(row)] = room = choose(abs(pace) > _ZERO, choose(room > 0, room, 0.0), inf)
        length = choose(room < length, room, length)
    if length < tableau.high[own] - tableau.low[own]:
        leaving = _lowest_variable(ratios, length, tableau.in_row, FIRST_ROW, tableau.state[ROWS])
        to_high = way * table[at(leaving), at(entering)] > 0
    else:
        length = tableau.high[own] - tableau.low[own]
    wanted = (most - tableau.value[AIM]) / abs(table[AIM, at(entering)])
    if wanted < length:
        _move(tableau, entering, way * wanted)
        tableau.value[AIM] = most
    elif leaving < 0:
        _flip(tableau, entering)
    else:
        _move(tableau, entering, way * length)
        _pivot(tableau, leaving, entering, to_high)
    return slope


@inline
def most_moves(tableau: Tableau, curve: Pieces) -> int:
    """Far more than any program needs."""
    return 50 * (tableau.state[ROWS] + tableau.state[COLUMNS] + len(curve))


@inline
def _lowest_variable(ratios: Floats, least: float, variables: Ints, start: int, stop: int) -> int:
    """Of the places with the least ratio, the one that holds the lowest variable."""
    lowest = _NONE
    for place in range(start, stop):
        key = choose(ratios[at(place)] == least, variables[at(place)] * _PLACES + place, _NONE)
        lowest = choose(key < lowest, key, lowest)
    return lowest & (_PLACES - 1)


@inline
def _mend(tableau: Tableau, curve: Pieces, row: int, need: float, rounding: float) -> bool:
    """Move a row by `need` with the least rise of the aim, and then of the cost. False if nothing can.

    A column that is too short goes to its other bound, and the next one takes over. Where the row is the
    curve's variable, going on to its next piece is one more way.
    """
    table, sign, old = tableau.table, 1.0 if need > 0 else -1.0, tableau.state[_PIECE]
    new = old - int(sign)
    goes_on = tableau.in_row[at(row)] == variable_of(tableau, CURVE) and 0 <= new < len(curve)
    while True:
        entering, least_aim, least_cost = -1, inf, inf
        if goes_on:
            least_aim, least_cost = 0.0, abs(curve[at(new)].slope - curve[at(old)].slope)
        _turn_curve(tableau, curve, row, sign)
        for column in range(tableau.state[COLUMNS]):
            pace = sign * table[at(row), at(column)]
            if tableau.way[at(column)] * pace > _ZERO:
                aim, cost = table[AIM, at(column)] / pace, table[COST, at(column)] / pace
                if aim < least_aim - _ZERO or (aim <= least_aim + _ZERO and cost < least_cost):
                    entering, least_aim, least_cost = column, aim, cost
        if entering < 0:
            if goes_on:
                rise = _take_piece(tableau, curve, new)
                tableau.value[COST] -= rise * need
                for column in range(tableau.state[COLUMNS]):
                    table[COST, at(column)] += rise * table[at(row), at(column)]
            return goes_on
        own, pace = at(tableau.in_column[at(entering)]), table[at(row), at(entering)]
        helped = (tableau.high[own] - tableau.low[own]) * tableau.way[at(entering)] * pace
        if abs(need) <= abs(helped) + rounding:
            _move(tableau, entering, need / pace)
            _pivot(tableau, row, entering, sign < 0)
            return True
        need -= helped
        _flip(tableau, entering)


@inline
def _take_piece(tableau: Tableau, curve: Pieces, new: int) -> float:
    """Give the curve's variable the bounds of a neighbouring piece, and return the change in its slope."""
    own, old, piece = at(variable_of(tableau, CURVE)), tableau.state[_PIECE], curve[at(new)]
    kink = tableau.high[own] if new > old else tableau.low[own]
    tableau.low[own] = kink if new > old else min(piece.left, kink)
    tableau.high[own] = max(piece.right, kink) if new > old else kink
    tableau.state[_PIECE] = new
    return piece.slope - curve[at(old)].slope


@inline
def _turn_curve(tableau: Tableau, curve: Pieces, row: int, sign: float) -> None:
    """Where the curve's variable is on a kink, take the piece on the side that moves a row this way."""
    column, old = tableau.state[_CURVE_AT], tableau.state[_PIECE]
    if column < 0 or sign * tableau.table[at(row), at(column)] * tableau.way[at(column)] >= -_ZERO:
        return
    way = -tableau.way[at(column)]
    if 0 <= old + int(way) < len(curve):
        tableau.table[COST, at(column)] += _take_piece(tableau, curve, old + int(way))
        tableau.way[at(column)] = way


@inline
def _flip(tableau: Tableau, column: int) -> None:
    own, way = at(tableau.in_column[at(column)]), tableau.way[at(column)]
    _move(tableau, column, way * (tableau.high[own] - tableau.low[own]))
    tableau.value[own], tableau.way[at(column)] = tableau.high[own] if way > 0 else tableau.low[own], -way


@inline
def _move(tableau: Tableau, column: int, amount: float) -> None:
    tableau.value[at(tableau.in_column[at(column)])] += amount
    for row in range(tableau.state[ROWS]):
        tableau.value[at(tableau.in_row[at(row)])] += tableau.table[at(row), at(column)] * amount


@inline
def _pivot(tableau: Tableau, leaving: int, entering: int, to_high: bool) -> None:
    table, columns, other = tableau.table, tableau.state[COLUMNS], tableau.in_row[at(leaving)]
    is_curve = other == variable_of(tableau, CURVE)
    moves = is_curve or tableau.high[at(other)] > tableau.low[at(other)]
    tableau.value[at(other)] = tableau.high[at(other)] if to_high else tableau.low[at(other)]
    tableau.way[at(entering)] = moves * (-1.0 if to_high else 1.0)
    tableau.in_row[at(leaving)], tableau.in_column[at(entering)] = tableau.in_column[at(entering)], other
    if is_curve or tableau.state[_CURVE_AT] == entering:
        tableau.state[_CURVE_AT] = entering if is_curve else -1
    factor = -1 / table[at(leaving), at(entering)]
    table[at(leaving), at(entering)] = -1.0
    combine_rows(table, leaving, factor, leaving, 0.0, columns)
    for row in range(tableau.state[ROWS]):
        share = table[at(row), at(entering)]
        if row != leaving and (columns <= LANES or share != 0):
            combine_rows(table, row, 1.0, leaving, share, columns)
            table[at(row), at(entering)] = -share * factor
