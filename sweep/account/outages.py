"""The outage simulator: an outage from every step, with the charge that the schedule has at its start.

The outages of neighbouring starts advance together, so that the compiler can use vector instructions.
"""

from collections.abc import Sequence
from math import ceil, inf
from typing import NamedTuple

import numpy as np

from sweep.account.flows import Flows
from sweep.account.windows import needs_whole_span
from sweep.model.arrays import Floats
from sweep.model.battery import Storage
from sweep.model.generator import Engine
from sweep.model.scenario import Scenario
from sweep.model.states import outage_variable
from sweep.solve.kernel.jit import inline, kernel
from sweep.solve.kernel.meter import storage_of
from sweep.solve.kernel.step_costs import kept_share

SHORT_KW = 1e-6  # a step that is short by no more than this is carried
LONGEST_HOURS = 14 * 24.0  # that an outage is followed, to see how long it is survived
_AT_ONCE = 512  # starts, whose arrays then stay in the processor's first cache


class Supply(NamedTuple):
    """By step from the first start to the end of the last outage, in kW."""

    need: Floats  # the critical load less the PV that reaches it
    room: Floats  # what a shared inverter can still pass from the batteries
    clipped: Floats  # the PV that it cannot pass, which can only charge them
    intake: Floats  # the most that can reach them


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
    if not (fleet or island.engine.rated_kw) and hours == island.hours:  # nothing forms a grid
        load_kwh = island.load_kwh[first : first + count]
        return Outages(load_kwh, np.where(load_kwh > SHORT_KW * step_hours, 0.0, inf))

    def ahead(by_step: Floats) -> Floats:
        return np.resize(by_step, max(first + count + len(lengths), len(by_step)))[first:][
            : count + len(lengths)
        ]

    has_grid = bool(fleet or island.engine.rated_kw)
    pv_kw = ahead(connection.spillable_kw) * has_grid
    standby_kw = ahead(np.maximum(-connection.pv_kw, 0.0)) * has_grid  # what the PV's inverter draws at night
    shared_kw = (
        pv_kw if connection.bypass_kw is None else np.maximum(pv_kw - ahead(connection.bypass_kw), 0.0)
    )
    inverter_kw = connection.rates.inverter_kw
    clipped_kw = np.maximum(shared_kw - inverter_kw, 0.0)
    need_kw = ahead(island.critical_kw) + standby_kw - pv_kw + clipped_kw
    supply = Supply(need_kw, np.maximum(inverter_kw - shared_kw, 0.0), clipped_kw, inverter_kw + shared_kw)
    found = Outages(np.zeros(count), np.full(count, inf))
    rows = np.array(fleet, dtype=float).reshape(len(fleet), len(Storage._fields))
    scratch = np.full((3, len(need_kw)), inf), np.empty((5, _AT_ONCE))
    _simulate(supply, island.engine, rows, lengths, np.array(charge_kwh, order="C"), *scratch, found)
    return found


@kernel
def _simulate(
    supply: Supply,
    engine: Engine,
    fleet: Floats,
    lengths: Floats,
    charge_kwh: Floats,
    by_step: Floats,
    by_start: Floats,
    out: Outages,
) -> None:
    """`lengths` has the hours of each step of an outage. The charges are used up.

    `by_step` and `by_start` are scratch, of which the first begins infinite.
    """
    # While the fuel lasts, what a step asks of the batteries is the same in every outage that has it.
    may_run_dry = engine.fuel < lengths.sum() * (engine.fuel_per_hour + engine.fuel_per_kwh * engine.rated_kw)
    usual_kw, usual_blocked_kw = by_step[0], by_step[1]
    _generate(supply, engine, 0, 1.0, by_step[2], usual_kw, usual_blocked_kw)
    own_kw, own_blocked_kw, fuel = by_start[0], by_start[1], by_start[2]
    left_kw = by_start[3:]
    for first in range(0, len(out.unserved_kwh), _AT_ONCE):
        stop, elapsed = min(first + _AT_ONCE, len(out.unserved_kwh)), 0.0
        unserved_kwh, short_after = out.unserved_kwh[first:stop], out.short_after[first:stop]
        fuel[:] = engine.fuel
        for step in range(len(lengths)):
            hours, wanted_kw, blocked_kw = (
                lengths[step],
                usual_kw[first + step :],
                usual_blocked_kw[first + step :],
            )
            if may_run_dry:
                wanted_kw, blocked_kw = own_kw, own_blocked_kw
                _generate(supply, engine, first + step, hours, fuel[: stop - first], wanted_kw, blocked_kw)
            for kind in range(len(fleet)):
                _serve(
                    storage_of(fleet[kind]), hours, charge_kwh[kind, first:stop], wanted_kw, left_kw[kind % 2]
                )
                wanted_kw = left_kw[kind % 2]
            for start in range(len(unserved_kwh)):
                short_kw = blocked_kw[start] + _greater(wanted_kw[start], 0.0)
                unserved_kwh[start] += hours * short_kw
                short_after[start] = _less(short_after[start], elapsed if short_kw > SHORT_KW else inf)
            elapsed += hours


@inline
def _generate(
    supply: Supply,
    engine: Engine,
    first: int,
    hours: float,
    fuel: Floats,
    wanted_kw: Floats,
    blocked_kw: Floats,
) -> None:
    """Run each outage's generator. Write what is then wanted of the batteries, and what they cannot reach."""
    need, room = supply.need[first:], supply.room[first:]
    clipped, intake = supply.clipped[first:], supply.intake[first:]
    kwh_per_fuel, per_hour = 1 / engine.fuel_per_kwh if engine.fuel_per_kwh else 0.0, 1 / hours
    for start in range(len(fuel)):
        kw = _less(_greater(need[start], engine.least_kw), engine.rated_kw) if need[start] > 0 else 0.0
        burnt = hours * (engine.fuel_per_hour + engine.fuel_per_kwh * kw) if need[start] > 0 else 0.0
        last_kw = _greater(fuel[start] * per_hour - engine.fuel_per_hour, 0.0) * kwh_per_fuel
        left_kw = need[start] - (kw if burnt <= fuel[start] else last_kw)
        fuel[start] = _greater(fuel[start] - burnt, 0.0)
        wanted_kw[start] = _greater(_less(left_kw, room[start]) - clipped[start], -intake[start])
        blocked_kw[start] = _greater(left_kw - room[start], 0.0)


@inline
def _serve(storage: Storage, hours: float, charge_kwh: Floats, wanted_kw: Floats, left_kw: Floats) -> None:
    """One kind of battery gives what is wanted, or takes it where that is negative. Write what is left."""
    keep, into, out_of = (
        kept_share(storage, hours),
        hours * storage.charge_efficiency,
        hours / storage.discharge_efficiency,
    )
    per_into, per_out_of = 1 / into, 1 / out_of
    for start in range(len(charge_kwh)):
        kwh, kw = keep * charge_kwh[start], wanted_kw[start]
        out_kw = _greater(_less(_less(kw, storage.discharge_kw), (kwh - storage.min_kwh) * per_out_of), 0.0)
        in_kw = _greater(_less(_less(-kw, storage.charge_kw), (storage.max_kwh - kwh) * per_into), 0.0)
        charge_kwh[start], left_kw[start] = kwh + into * in_kw - out_of * out_kw, kw + in_kw - out_kw


@inline
def _less(one: float, other: float) -> float:
    """`min`, in the form that becomes one vector instruction."""
    return one if one < other else other


@inline
def _greater(one: float, other: float) -> float:
    return one if one > other else other
