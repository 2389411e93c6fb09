"""The outage simulator: an outage from every step, with the charge that the schedule has at its start.

The starts are cut into one stretch for each lane, so that sixteen outages advance with each instruction.
"""

from collections.abc import Sequence
from math import ceil, inf
from typing import Any, NamedTuple

import numpy as np

from sweep.account.flows import Flows
from sweep.account.windows import needs_whole_span
from sweep.model.arrays import Floats
from sweep.model.battery import Storage
from sweep.model.generator import Engine
from sweep.model.scenario import Connection, Scenario, per_connection
from sweep.model.states import outage_variable
from sweep.solve.kernel.jit import inline, kernel
from sweep.solve.kernel.meter import storage_of
from sweep.solve.lanes.vectors import (
    LANES,
    Rows,
    Vector,
    greater,
    lesser,
    load,
    new_rows,
    spread,
    store,
    where,
)

SHORT_KW = 1e-6  # a step that is short by no more than this is carried
LONGEST_HOURS = 14 * 24.0  # that an outage is followed, to see how long it is survived
# The rows of each step, in kW: the critical load less the PV that reaches it; what a shared inverter can
# still pass from the batteries; the PV that it cannot pass, which can only charge them; and the most that
# can reach them.
_NEED, _ROOM, _CLIPPED, _INTAKE, _PER_STEP = range(5)


class Outages(NamedTuple):
    """By start."""

    unserved_kwh: Floats
    short_after: Floats  # the hours until the first step that is short; infinite if it is survived


def start_charges(scenario: Scenario, flows: Flows, months: range) -> Floats:
    """Kinds by steps: the charge with which each step of one design's flows begins."""
    edges = scenario.connection.timeline.month_edges[months.start : months.stop]
    charge_kwh = np.roll(flows.charge_kwh, 1, axis=1)
    for storage, own in zip(scenario.fleet, charge_kwh, strict=True):
        own[0 if needs_whole_span(scenario) else edges - edges[0]] = storage.initial_kwh
    return charge_kwh


def outage_outcomes(scenario: Scenario, charges: dict[float, Floats], months: range) -> dict[str, Floats]:
    """By month, from the charge at each start for each share of its capacity that the fleet was solved at."""
    island, timeline = scenario.island, scenario.connection.timeline
    assert island
    steps, edges = timeline.steps_of(months), timeline.month_edges[months.start : months.stop + 1]

    def means(by_start: Floats) -> Floats:
        return np.add.reduceat(by_start, edges[:-1] - edges[0], dtype=float) / np.diff(edges)

    found = {"outage_load_kwh": means(island.load_kwh[steps])}
    for capacity, charge_kwh in (charges | {0.0: np.empty((0, steps.stop - steps.start))}).items():
        fleet = [each.aged(capacity) if capacity < 1 else each for each in scenario.fleet if capacity]
        unserved_kwh, short_after = simulate(scenario, fleet, charge_kwh, steps.start, island.hours)
        found[outage_variable("outage_survival", capacity)] = means(short_after == inf)
        found[outage_variable("outage_unserved_kwh", capacity)] = means(unserved_kwh)
    return found


def hours_survived(scenario: Scenario, charge_kwh: Floats, first: int) -> Floats:
    """From each start, until the first step that is short; at most two weeks."""
    short_after = simulate(scenario, scenario.fleet, charge_kwh, first, LONGEST_HOURS).short_after
    return np.minimum(short_after, LONGEST_HOURS)


def simulate(
    scenario: Scenario, fleet: Sequence[Storage], charge_kwh: Floats, first: int, hours: float
) -> Outages:
    """The outages that start from the step `first` on, one for each column of `charge_kwh`."""
    connection, island, count = scenario.connection, scenario.island, charge_kwh.shape[1]
    assert island
    step_hours = connection.timeline.step_hours
    lengths = np.minimum(hours - step_hours * np.arange(ceil(hours / step_hours - 1e-9) or 1), step_hours)
    has_grid = bool(fleet or island.engine.rated_kw)
    if not has_grid and hours == island.hours:
        load_kwh = island.load_kwh[first : first + count]
        return Outages(load_kwh, np.where(load_kwh > SHORT_KW * step_hours, 0.0, inf))

    rows = ceil(count / LANES)
    latest, key = _latest_supply(connection), (first, rows, len(lengths), has_grid)
    if latest.get("key") != key or latest["critical_kw"] is not island.critical_kw:
        supply = _supply(connection, island.critical_kw, has_grid)
        steps = first + np.arange(rows + len(lengths))[:, None] + rows * np.arange(LANES)
        laid = supply.take(steps, axis=1, mode="wrap").swapaxes(0, 1)
        latest.update(key=key, critical_kw=island.critical_kw, rows=_as_rows(laid))
    charges = np.zeros((len(fleet), LANES * rows))
    charges[:, :count] = charge_kwh
    out, table = new_rows(2 * rows), np.array(fleet, dtype=float).reshape(len(fleet), len(Storage._fields))
    by_row = _as_rows(charges.reshape(len(fleet), LANES, rows).transpose(2, 0, 1))
    keeps = np.array([[each.kept_share(hours) for each in fleet] for hours in lengths[[0, -1]]])
    _simulate(latest["rows"], island.engine, table, keeps, lengths, rows, by_row, out)
    return Outages(*out.reshape(rows, 2, LANES).transpose(1, 2, 0).reshape(2, -1)[:, :count])


@per_connection
def _latest_supply(connection: Connection) -> dict[str, Any]:
    """The rows that were laid last. All sizes of battery on one connection share them."""
    return {}


def _supply(connection: Connection, critical_kw: Floats, has_grid: bool) -> Floats:
    pv_kw, inverter_kw = connection.spillable_kw * has_grid, connection.rates.inverter_kw
    standby_kw = np.maximum(-connection.pv_kw, 0.0) * has_grid  # what the PV's inverter draws at night
    shared_kw = pv_kw if connection.bypass_kw is None else np.maximum(pv_kw - connection.bypass_kw, 0.0)
    clipped_kw = np.maximum(shared_kw - inverter_kw, 0.0)
    need_kw = critical_kw + standby_kw - pv_kw + clipped_kw
    return np.array([need_kw, np.maximum(inverter_kw - shared_kw, 0.0), clipped_kw, inverter_kw + shared_kw])


def _as_rows(values: Floats) -> Rows:
    rows = new_rows(values.size // LANES)
    rows.reshape(values.shape)[:] = values
    return rows


@kernel
def _simulate(
    supply: Rows,
    engine: Engine,
    fleet: Floats,
    keeps: Floats,
    lengths: Floats,
    rows: int,
    charges: Rows,
    out: Rows,
) -> None:
    """`lengths` has the hours of each step of an outage, of which only the last can be shorter.

    `keeps` has the share of its charge that each kind keeps in a whole step, and in that last one.
    """
    for row in range(rows):
        fuel, unserved_kwh, short_after, elapsed = spread(engine.fuel), spread(0.0), spread(inf), 0.0
        for step in range(len(lengths)):
            hours, place = lengths[step], _PER_STEP * (row + step)
            left_kw, room_kw = load(supply, place + _NEED), load(supply, place + _ROOM)
            if engine.rated_kw > 0:
                left_kw, fuel = _after_generator(engine, hours, left_kw, fuel)
            wanted_kw = lesser(left_kw, room_kw) - load(supply, place + _CLIPPED)
            wanted_kw = greater(wanted_kw, spread(0.0) - load(supply, place + _INTAKE))
            for kind in range(len(fleet)):
                own = row * len(fleet) + kind
                kwh = load(charges, own) * spread(keeps[int(step == len(lengths) - 1), kind])
                wanted_kw, kwh = _after_battery(storage_of(fleet[kind]), hours, wanted_kw, kwh)
                store(charges, own, kwh)
            short_kw = greater(left_kw - room_kw, spread(0.0)) + greater(wanted_kw, spread(0.0))
            unserved_kwh = unserved_kwh + spread(hours) * short_kw
            short_after = lesser(
                short_after, where(short_kw > spread(SHORT_KW), spread(elapsed), spread(inf))
            )
            elapsed += hours
        store(out, 2 * row, unserved_kwh)
        store(out, 2 * row + 1, short_after)


@inline
def _after_generator(engine: Engine, hours: float, need_kw: Vector, fuel: Vector) -> tuple[Vector, Vector]:
    """What is still needed, which is negative for a surplus, and the fuel that is left."""
    none, per_hour = spread(0.0), spread(engine.fuel_per_hour)
    kw = where(
        need_kw > none, lesser(greater(need_kw, spread(engine.least_kw)), spread(engine.rated_kw)), none
    )
    burnt = where(need_kw > none, spread(hours) * (per_hour + spread(engine.fuel_per_kwh) * kw), none)
    kwh_per_fuel = spread(1 / engine.fuel_per_kwh if engine.fuel_per_kwh else 0.0)
    last_kw = greater(fuel * spread(1 / hours) - per_hour, none) * kwh_per_fuel
    return need_kw - where(burnt <= fuel, kw, last_kw), greater(fuel - burnt, none)


@inline
def _after_battery(storage: Storage, hours: float, wanted_kw: Vector, kwh: Vector) -> tuple[Vector, Vector]:
    """It gives what is wanted, or takes it where that is negative. Returns what is left, and its charge."""
    none, into, out_of = spread(0.0), hours * storage.charge_efficiency, hours / storage.discharge_efficiency
    usable_kw = (kwh - spread(storage.min_kwh)) * spread(1 / out_of)
    out_kw = greater(lesser(lesser(wanted_kw, spread(storage.discharge_kw)), usable_kw), none)
    free_kw = (spread(storage.max_kwh) - kwh) * spread(1 / into)
    in_kw = greater(lesser(lesser(none - wanted_kw, spread(storage.charge_kw)), free_kw), none)
    return wanted_kw + in_kw - out_kw, kwh + spread(into) * in_kw - spread(out_of) * out_kw
