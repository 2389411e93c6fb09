"""The linear program of one stage: the steps that a block of awards ties together.

Its columns are the charge before the stage, each step's charging and discharging, the awards, and what the
meter needs. Each row is the slack of a limit. It is a relaxation: what is not convex is listed as pairs of
variables, of which one must be 0. Charging and discharging are such a pair.

Awards leave a block some power to charge and some to discharge. Its balance is the first over their sum. A
battery that runs both ways in turn shares its time between the two, so a range for the balance tightens the
relaxation of all steps at once.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from sweep.model.arrays import Floats, Ints
from sweep.model.services import DOWN_KW, DOWN_KWH, IN_KW, OUT_KW, UP_KW, UP_KWH
from sweep.solve.ancillary.offers import Offers
from sweep.solve.kernel.jit import at, inline, inner
from sweep.solve.kernel.meter import Problem, event_rate, gross_kw, least_grid_kw
from sweep.solve.kernel.parametric import (
    AIM,
    COLUMNS,
    COST,
    CURVE,
    FIRST_ROW,
    Tableau,
    add_column,
    add_row,
    begin,
    new_tableau,
    scale_aim,
    variable_of,
)
from sweep.solve.kernel.pieces import Pieces
from sweep.solve.kernel.step_costs import TIE_SHARE, stored_slopes
from sweep.solve.kernel.workspace import Limits

MOST_BLOCK_STEPS = 48
PAIRS_PER_STEP = 4
Balance = tuple[float, float]  # its least and its most
PAIRS, DECISIONS = range(2)  # the entries of `Stage.counts`


class Stage(NamedTuple):
    """The program as it was last stated."""

    tableau: Tableau
    pairs: Ints  # two variables each
    awards: Ints  # steps by products: the award's column, or -1
    counts: Ints  # of the pairs, and of the first columns, which are the charge, the power and the awards


class Given(NamedTuple):
    """What every stage of a window is stated from."""

    problem: Problem
    offers: Offers
    limits: Limits


def new_stage(steps: int, products: int) -> Stage:
    """Room for so many steps and products."""
    return Stage(
        new_tableau(FIRST_ROW + 3 + 15 * steps, 1 + (5 + products) * steps),
        np.empty((PAIRS_PER_STEP * steps, 2), np.int64),
        np.empty((steps, products), np.int64),
        np.empty(2, np.int64),
    )


@inline
def charging_column(step: int) -> int:
    """For a step of the stage. Discharging is the next."""
    return CURVE + 1 + 2 * step


@inline
def has_award(offers: Offers, product: int, first: int, t: int) -> bool:
    """Whether a product gets a new column at this step of the stage that begins at `first`."""
    return (t == first or offers.opens[at(product), at(t)]) and offers.share[at(product), at(t)] > 0


@inline
def state(given: Given, first: int, stop: int, before: Pieces, balance: Balance, stage: Stage) -> None:
    """State the steps from `first` to `stop`, after a convex least cost by charge. The aim is their last."""
    meter, storage, policy = given.problem
    offers, limits, tableau, table = given.offers, given.limits, stage.tableau, stage.tableau.table
    hours, tie = meter.step_hours, TIE_SHARE * limits.tolerance.money / limits.tolerance.kwh
    into, out_of = hours * storage.charge_efficiency, hours / storage.discharge_efficiency
    begin(tableau, before)
    _add_decisions(given, first, stop, stage)
    for t in range(first, stop):
        step, charging = t - first, charging_column(t - first)
        below, above = stored_slopes(storage, policy, tie, meter.buy[at(t)], meter.sell[at(t)])
        paid = hours * event_rate(meter, t)
        _add_flows(offers, stage, step, t, COST, above * into + paid, -below * out_of - paid)
        tableau.value[COST] += hours * meter.sell[at(t)] * meter.net_kw[at(t)]
        opens, up, down = step == 0, _held(offers, UP_KW, t) > 0, _held(offers, DOWN_KW, t) > 0
        for product in range(len(offers.price)):
            column = stage.awards[at(step), at(product)]
            if column >= 0:
                table[COST, at(column)] += hours * (tie - offers.price[at(product), at(t)])
                opens |= offers.opens[at(product), at(t)]
                up = up | (offers.duties[UP_KW, product] > 0)
                down = down | (offers.duties[DOWN_KW, product] > 0)
        for way in range(2):
            if (down if way else up) or stop > first + 1:
                _add_headroom(given, stage, step, t, way, opens, 1 - balance[1] if way == 0 else balance[0])
        if limits.keep < 1:
            scale_aim(tableau, limits.keep)
        _add_flows(offers, stage, step, t, AIM, into, -out_of)
        floor_kwh = max(storage.min_kwh, meter.reserve[at(t)] * storage.energy_kwh)
        _add_energy_row(given, stage, step, t, 0, floor_kwh)
        _add_energy_row(given, stage, step, t, 1, storage.max_kwh)
        reward = meter.backup_reward[at(t)]
        if reward != 0:
            tableau.value[COST] -= reward * tableau.value[AIM]
            for column in range(tableau.state[COLUMNS]):
                table[COST, at(column)] -= reward * table[AIM, at(column)]
        _add_pair(stage, variable_of(tableau, charging), variable_of(tableau, charging + 1))
        limit_kw = min(meter.import_limit_kw, meter.export_limit_kw, meter.surcharge_above_kw)
        if meter.has_rules or limit_kw < inf or meter.buy[at(t)] != meter.sell[at(t)]:
            _add_meter(given, stage, step, t, tie)
    for way in range(2):
        if abs(balance[way]) < inf:
            sign, share = -1.0 if way else 1.0, balance[way]
            row = add_row(
                tableau, sign * ((1 - share) * storage.charge_kw - share * storage.discharge_kw), 0.0, inf
            )
            _add_duty(offers, stage, 0, first, row, DOWN_KW, -sign * (1 - share))
            _add_duty(offers, stage, 0, first, row, UP_KW, sign * share)


@inner
def overlap(given: Given, first: int, stop: int, stage: Stage, decisions: Floats) -> tuple[float, float]:
    """The balance of these decisions, and the time beyond its steps that their two flows would take in turn.

    The time is in steps, and 0 where the stage's steps differ in the power that awards leave them.
    """
    meter, storage, _ = given.problem
    offers, in_kw, out_kw, beyond = given.offers, storage.charge_kw, storage.discharge_kw, 0.0
    for product in range(len(offers.price)):
        for t in range(first + 1, stop):
            if offers.opens[product, t] or not meter.battery_export:
                return 0.0, 0.0
        kw = decisions[stage.awards[0, product]] if stage.awards[0, product] >= 0 else 0.0
        in_kw = in_kw - offers.duties[DOWN_KW, product] * kw
        out_kw = out_kw - offers.duties[UP_KW, product] * kw
    for step in range(stop - first if stop > first + 1 else 0):
        drawn_kw, given_kw = decisions[charging_column(step)], decisions[charging_column(step) + 1]
        if min(drawn_kw, given_kw) > 1e4 * given.limits.tolerance.kwh:
            beyond += max(drawn_kw / in_kw + given_kw / out_kw - 1, 0.0) if min(in_kw, out_kw) > 0 else inf
    return in_kw / (in_kw + out_kw), beyond


@inline
def _add_decisions(given: Given, first: int, stop: int, stage: Stage) -> None:
    storage, offers, tableau = given.problem.storage, given.offers, stage.tableau
    for t in range(first, stop):
        add_column(tableau, storage.charge_kw, 0.0)
        add_column(tableau, _discharge_kw(given.problem, t), 0.0)
    for product in range(len(offers.price)):
        headroom, column = max(offers.duties[UP_KW, product], offers.duties[DOWN_KW, product]), -1
        for t in range(first, stop):
            share = offers.share[at(product), at(t)]
            if has_award(offers, product, first, t):
                most_kw = (storage.charge_kw + storage.discharge_kw) / headroom
                column = add_column(
                    tableau, min(most_kw, share * offers.rated_kw[product]) if share < inf else most_kw, 0.0
                )
            stage.awards[at(t - first), at(product)] = column if share > 0 else -1
    stage.counts[PAIRS], stage.counts[DECISIONS] = 0, tableau.state[COLUMNS]


@inline
def _discharge_kw(problem: Problem, t: int) -> float:
    most_kw, meter = problem.storage.discharge_kw, problem.meter
    return most_kw if meter.battery_export else min(most_kw, max(meter.net_kw[at(t)], 0.0))


@inline
def _add_headroom(given: Given, stage: Stage, step: int, t: int, way: int, opens: bool, least: float) -> None:
    """The limits on the awards that go up (way 0) or down (1): power, and at a block's start the others."""
    storage, offers, tableau = given.problem.storage, given.offers, stage.tableau
    row = add_row(tableau, storage.charge_kw if way else _discharge_kw(given.problem, t), 0.0, inf)
    own, other = charging_column(step) + 1 - way, charging_column(step) + way
    if least >= 1:
        tableau.high[variable_of(tableau, other)] = 0.0
    tableau.table[at(row), at(own)] = -1.0
    tableau.table[at(row), at(other)] = -least / (1 - least) if 0 <= least < 1 else 1.0
    _add_duty(offers, stage, step, t, row, UP_KW + way, -1.0)
    if opens:
        _add_energy_row(given, stage, step, t, way, storage.max_kwh if way else storage.min_kwh)
        if offers.total_share < inf:
            most_kw = offers.total_share * (storage.charge_kw if way else storage.discharge_kw)
            _add_duty(offers, stage, step, t, add_row(tableau, most_kw, 0.0, inf), UP_KW + way, -1.0)


@inline
def _add_energy_row(given: Given, stage: Stage, step: int, t: int, way: int, bound_kwh: float) -> None:
    """The charge as it stands leaves the awards their energy above a floor (way 0), or under a ceiling."""
    storage, sign = given.problem.storage, -1.0 if way else 1.0
    row = add_row(stage.tableau, -sign * bound_kwh, 0.0, inf, sign)
    stored = storage.charge_efficiency if way else 1 / storage.discharge_efficiency
    _add_duty(given.offers, stage, step, t, row, DOWN_KWH if way else UP_KWH, -stored)


@inner
def _add_meter(given: Given, stage: Stage, step: int, t: int, tie: float) -> None:
    """Spill, the connection's limits with every award called, and the kinks in the price of energy."""
    meter, storage, _ = given.problem
    offers, tableau, table = given.offers, stage.tableau, stage.tableau.table
    net_kw, least_kw, spill = meter.net_kw[t], least_grid_kw(meter, t), -1
    most_kw = min(meter.import_limit_kw, gross_kw(meter, t) + meter.intake_kw)
    short_kw = least_kw - net_kw + storage.discharge_kw  # the most that spill ever has to make up
    spill_kw = meter.spillable_kw[t] if meter.curtail else min(meter.spillable_kw[t], max(short_kw, 0.0))
    if spill_kw > 0:
        spill = add_column(tableau, spill_kw, meter.step_hours * (meter.sell[t] + tie))
    for way in range(2):
        sign = -1.0 if way else 1.0
        if most_kw < net_kw + spill_kw + storage.charge_kw if way else short_kw > 0:
            row = add_row(tableau, most_kw - net_kw if way else net_kw - least_kw, 0.0, inf)
            _add_power(stage, step, row, sign)
            _add_duty(offers, stage, step, t, row, UP_KW + way, -1.0)
            if spill >= 0:
                table[row, spill] = sign
            if spill >= 0 and way == 0 and not meter.curtail:
                _add_either(stage, spill, row, net_kw + storage.charge_kw - least_kw)
    for kink in range(2):
        kink_kw = meter.surcharge_above_kw if kink else 0.0
        rise = (meter.surcharge_factor - 1) * meter.buy[t] if kink else meter.buy[t] - meter.sell[t]
        beyond_kw = net_kw + spill_kw + storage.charge_kw - kink_kw
        if rise != 0 and beyond_kw > 0:
            column = add_column(tableau, beyond_kw, meter.step_hours * rise)
            row = add_row(tableau, kink_kw - net_kw, 0.0, inf)
            _add_flows(offers, stage, step, t, row, -1.0, 1.0)
            table[row, column] = 1.0
            if spill >= 0:
                table[row, spill] = -1.0
            if rise < 0:
                _add_either(stage, column, row, kink_kw - net_kw + storage.discharge_kw)


@inline
def _add_either(stage: Stage, column: int, row: int, most: float) -> None:
    """Pair a column with a row that is at most so much while the column is 0, and add their convex hull."""
    tableau, own = stage.tableau, variable_of(stage.tableau, column)
    hull = add_row(tableau, max(most, 0.0) - tableau.value[row], 0.0, inf)
    for other in range(tableau.state[COLUMNS]):
        tableau.table[at(hull), at(other)] = -tableau.table[at(row), at(other)]
    tableau.table[hull, column] -= max(most, 0.0) / tableau.high[own]
    _add_pair(stage, own, row)


@inline
def _add_flows(offers: Offers, stage: Stage, step: int, t: int, row: int, drawn: float, given: float) -> None:
    """Add multiples of the power that a step draws and gives, scheduled or deployed, to a row."""
    stage.tableau.table[at(row), at(charging_column(step))] += drawn
    stage.tableau.table[at(row), at(charging_column(step) + 1)] += given
    _add_duty(offers, stage, step, t, row, IN_KW, drawn)
    _add_duty(offers, stage, step, t, row, OUT_KW, given)


@inline
def _add_power(stage: Stage, step: int, row: int, factor: float) -> None:
    stage.tableau.table[at(row), at(charging_column(step))] = factor
    stage.tableau.table[at(row), at(charging_column(step) + 1)] = -factor


@inline
def _add_duty(offers: Offers, stage: Stage, step: int, t: int, row: int, duty: int, factor: float) -> None:
    stage.tableau.value[at(row)] += factor * _held(offers, duty, t)
    for product in range(len(offers.price)):
        column = stage.awards[at(step), at(product)]
        if column >= 0:
            stage.tableau.table[at(row), at(column)] += factor * offers.duties[at(duty), at(product)]


@inline
def _held(offers: Offers, duty: int, t: int) -> float:
    return offers.held[at(duty), at(t)] if len(offers.held) else 0.0


@inline
def _add_pair(stage: Stage, one: int, other: int) -> None:
    pair = at(stage.counts[PAIRS])
    stage.pairs[pair, 0], stage.pairs[pair, 1], stage.counts[PAIRS] = one, other, pair + 1
