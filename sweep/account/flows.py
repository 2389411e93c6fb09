"""Power flows and state of charge of a finished schedule, and the limits that it breaks."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import chain
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sweep.account import awards
from sweep.model.arrays import Floats, Ints
from sweep.model.battery import Storage
from sweep.model.scenario import Scenario
from sweep.model.services import IN_KW, OUT_KW, deployed_kwh
from sweep.solve.kernel.jit import at, inner, kernel
from sweep.solve.kernel.meter import (
    REQUIRED,
    Meter,
    bypassing_kw,
    excess_kvar,
    grid_and_unserved_kw,
    headroom_kvar,
    meter_of,
    policy_of,
    storage_of,
    worthwhile_kvar,
)
from sweep.solve.kernel.step_costs import kept_share, power_kw

# A limit counts as kept within this share of the battery's and the site's size.
AUDIT_SHARE = 1e-6

CHARGE, POWER, RESERVE, IMPORT, EXPORT, POWER_FACTOR = 1, 2, 4, 8, 16, 32
INVERTER, GRID_CHARGING, BATTERY_EXPORT, AWARD = 64, 128, 256, 512
LIMITS = {
    CHARGE: "the bounds on the charge",
    POWER: "the battery's power limit",
    RESERVE: "the backup reserve",
    IMPORT: "the import limit",
    EXPORT: "the export limit",
    POWER_FACTOR: "the power factor limit",
    INVERTER: "inverter_kw",
    GRID_CHARGING: "grid_charging = false",
    BATTERY_EXPORT: "battery_export = false",
    AWARD: "the duties of an ancillary award",
}


_NO_DUTIES = np.empty((0, 0, 0))


class Flows(NamedTuple):
    """By step, from the schedule's first. The first two are by kind of battery as well.

    The flows of several designs have a first axis for them, in all but `duties`.
    """

    power_kw: Floats  # as scheduled, without what awards deploy
    charge_kwh: Floats  # at the end of the step
    grid_kw: Floats
    unserved_kw: Floats
    corrected_kvar: Floats  # how much of the load's reactive power the converters take away
    excess_kvar: Floats  # what is left beyond the power factor limit; zero within the audit's tolerance
    broken: NDArray[np.int16]  # a sum of keys of LIMITS
    duties: Floats  # kinds by UP_KW to IN_KW by steps; with no kinds where there are no awards

    def of(self, design: int) -> "Flows":
        """One design's, among those of several."""
        return Flows._make([*(each[design] for each in self[:-1]), self.duties])


def flows_of(
    scenario: Scenario,
    stored_kwh: Floats,
    restarts: Ints,
    start_kwh: tuple[float, ...],
    awards_kw: Floats | None = None,
) -> Flows:
    """The flows of a schedule. The charge is `start_kwh` at each of `restarts` but the last, its end."""
    fleets, start = fleets_of([scenario]), np.array([start_kwh], float)
    return flows_of_alike(scenario, fleets, stored_kwh[None], restarts, start, awards_kw).of(0)


def fleets_of(scenarios: Sequence[Scenario]) -> Floats:
    """Designs by kinds by the fields of Storage."""
    fields = chain.from_iterable(storage for each in scenarios for storage in each.fleet)
    return np.fromiter(fields, float).reshape(len(scenarios), len(scenarios[0].fleet), len(Storage._fields))


def flows_of_alike(
    scenario: Scenario,
    fleets: Floats,
    stored_kwh: Floats,
    restarts: Ints,
    start_kwh: Floats,
    awards_kw: Floats | None = None,
) -> Flows:
    """The same for several designs, with these fleets in place of the scenario's. Awards need one design."""
    connection, (designs, kinds, steps) = scenario.connection, stored_kwh.shape
    meter, first = meter_of(connection), int(restarts[0])
    corrects = connection.rates.limits_power_factor or scenario.lowers_reactive_demand
    nothing = _nothing(designs, steps)
    reactive = np.zeros((2, designs, steps)) if corrects else (nothing, nothing)
    ac_kw, charge_kwh = np.empty((2, designs, kinds, steps))
    grid_kw = np.empty((designs, steps))
    unserved_kw = np.empty((designs, steps)) if meter.unserved_rate < inf else nothing
    awards_kw = awards_in(scenario, slice(first, first + steps), awards_kw)
    duties = (
        connection.products.duties @ awards_kw
        if connection.products and awards_kw is not None
        else _NO_DUTIES
    )
    broken = np.zeros((designs, steps), np.int16)
    flows = Flows(ac_kw, charge_kwh, grid_kw, unserved_kw, reactive[0], reactive[1], broken, duties)
    changed_kwh = stored_kwh
    if awards_kw is not None:
        changed_kwh = np.subtract(*exchanged_kwh(scenario, stored_kwh[0], flows))[None]
    _run_batteries(meter, fleets, restarts, start_kwh, changed_kwh, stored_kwh, flows)
    total_kw = ac_kw[:, 0] if kinds == 1 else ac_kw.sum(axis=1)
    if awards_kw is not None:
        total_kw = total_kw + (duties[:, IN_KW] - duties[:, OUT_KW]).sum(axis=0)
    _run_meters(meter, first, fleets, total_kw, flows)
    if awards_kw is not None:
        _honour(scenario, first, awards_kw, changed_kwh[0], total_kw[0], flows.of(0))
    if corrects:
        mode, wear = policy_of(connection, scenario.operation).power_factor, reactive_wear(scenario)
        for design, own in enumerate(fleets):
            _correct(
                meter,
                first,
                mode,
                wear,
                scenario.lowers_reactive_demand,
                field_of(own, "converter_kva"),
                flows.of(design),
            )
    return flows


def awards_in(scenario: Scenario, steps: slice, chosen_kw: Floats | None) -> Floats | None:
    """The awards of these steps: those that were fixed ahead, or else those that a solver chose for them."""
    return chosen_kw if scenario.held_kw is None else scenario.held_kw[..., steps]


def exchanged_kwh(scenario: Scenario, stored_kwh: Floats, flows: Flows) -> tuple[Floats, Floats]:
    """Kinds by steps: the energy that goes into storage and that leaves it, scheduled or deployed."""
    into_kwh, out_kwh = np.maximum(stored_kwh, 0.0), np.maximum(-stored_kwh, 0.0)
    for kind, duties in enumerate(flows.duties):
        more_kwh, less_kwh = deployed_kwh(
            scenario.fleet[kind], scenario.connection.timeline.step_hours, duties
        )
        into_kwh[kind] += more_kwh
        out_kwh[kind] += less_kwh
    return into_kwh, out_kwh


def _honour(
    scenario: Scenario, first: int, awards_kw: Floats, changed_kwh: Floats, total_kw: Floats, flows: Flows
) -> None:
    """Keep room for the awards at the meter, and mark the steps at which one could not be delivered."""
    connection = scenario.connection
    meter = meter_of(scenario.connection)
    short = np.zeros(len(total_kw), bool)
    assert connection.products
    slacks = [AUDIT_SHARE * max(storage.converter_kva, storage.energy_kwh) for storage in scenario.fleet]
    if meter.has_rules or min(meter.import_limit_kw, meter.export_limit_kw) < inf:
        rows = flows.grid_kw, flows.unserved_kw, short
        awards.run_with_room(meter, first, total_kw, flows.duties.sum(axis=0), float(sum(slacks)), *rows)
    for kind, (storage, slack) in enumerate(zip(scenario.fleet, slacks, strict=True)):
        after_kwh = flows.charge_kwh[kind]
        charges_kwh = (after_kwh - changed_kwh[kind]) / storage.kept_share(meter.step_hours), after_kwh
        short |= awards.against_products(connection.products, storage, first, awards_kw[kind], slack)
        short |= awards.against_battery(
            scenario, storage, first, flows.duties[kind], flows.power_kw[kind], charges_kwh, slack
        )
    flows.broken[short] |= AWARD


def on_timeline(scenario: Scenario, flows: Flows, steps: slice) -> tuple[Floats, Floats | None]:
    """The meter's power by step of the whole timeline, and its reactive power where the peak is billed."""
    connection = scenario.connection
    grid_kw, kvar = np.zeros(connection.timeline.steps), None
    grid_kw[steps] = flows.grid_kw
    if connection.rates.bills_reactive_demand:
        kvar = np.zeros(connection.timeline.steps)
        kvar[steps] = meter_kvar(scenario, flows, steps)
    return grid_kw, kvar


def meter_kvar(scenario: Scenario, flows: Flows, steps: slice) -> Floats:
    """The reactive power that is left at the meter."""
    load_kvar = scenario.connection.load_kvar[steps]
    return load_kvar - np.sign(load_kvar) * flows.corrected_kvar


def reactive_wear(scenario: Scenario) -> float:
    """The wear on a squared kvar. It is not charged where the converters supply all that they can."""
    return scenario.fleet[0].converter_wear if scenario.fleet and not scenario.lowers_reactive_demand else 0.0


def field_of(fleets: Floats, name: str) -> Floats:
    """One field of Storage, in all or some rows of `fleets_of`."""
    return fleets[..., Storage._fields.index(name)].copy()


@lru_cache(maxsize=8)
def _nothing(designs: int, steps: int) -> Floats:
    """Zeros that nobody writes to."""
    return np.zeros((designs, steps))


@kernel
def _run_batteries(
    meter: Meter,
    fleets: Floats,
    restarts: Ints,
    start_kwh: Floats,
    changed_kwh: Floats,
    stored_kwh: Floats,
    flows: Flows,
) -> None:
    for design in range(len(fleets)):
        for kind in range(fleets.shape[1]):
            storage, own = storage_of(fleets[design, kind]), (design, kind)
            rows = changed_kwh[own], stored_kwh[own], flows.power_kw[own], flows.charge_kwh[own]
            _run_battery(meter, storage, restarts, start_kwh[own], *rows, flows.broken[design])


@kernel
def _run_meters(meter: Meter, first: int, fleets: Floats, total_kw: Floats, flows: Flows) -> None:
    for design in range(len(fleets)):
        size_kw = 0.0
        for kind in range(fleets.shape[1]):
            size_kw += storage_of(fleets[design, kind]).converter_kva
        rows = flows.grid_kw[design], flows.unserved_kw[design], flows.broken[design]
        _run_meter(meter, first, size_kw, total_kw[design], *rows)


@inner
def _run_battery(
    meter: Meter,
    storage: Storage,
    restarts: Ints,
    start_kwh: float,
    changed_kwh: Floats,
    stored_kwh: Floats,
    ac_kw: Floats,
    charge_kwh: Floats,
    broken: NDArray[np.int16],
) -> None:
    keep, first = kept_share(storage, meter.step_hours), restarts[0]
    for stretch in range(len(restarts) - 1):
        charge, start, stop = start_kwh, restarts[stretch] - first, restarts[stretch + 1] - first
        # Each step waits for the last. Without self-discharge, four steps wait for only one sum.
        while keep == 1 and start + 4 <= stop:
            total = 0.0
            for t in range(start, start + 4):
                total += changed_kwh[at(t)]
                charge_kwh[at(t)] = charge + total
            charge, start = charge + total, start + 4
        for t in range(start, stop):
            charge_kwh[at(t)] = charge = keep * charge + changed_kwh[at(t)]
    slack_kwh = AUDIT_SHARE * storage.energy_kwh
    slack_kw, reserve = AUDIT_SHARE * max(storage.converter_kva, storage.energy_kwh), meter.reserve[first:]
    for t in range(len(stored_kwh)):
        ac_kw[t] = kw = power_kw(storage, meter.step_hours, stored_kwh[t])
        # Written so that NaN breaks the limit.
        within = (charge_kwh[t] >= storage.min_kwh - slack_kwh) & (
            charge_kwh[t] <= storage.max_kwh + slack_kwh
        )
        too_strong = (kw > storage.charge_kw + slack_kw) | (kw < -storage.discharge_kw - slack_kw)
        short = charge_kwh[t] < reserve[t] * storage.energy_kwh - slack_kwh
        broken[t] |= CHARGE * (not within) + POWER * too_strong + RESERVE * (short & within)


@inner
def _run_meter(
    meter: Meter,
    first: int,
    size_kw: float,
    total_kw: Floats,
    grid_kw: Floats,
    unserved_kw: Floats,
    broken: NDArray[np.int16],
) -> None:
    if min(meter.import_limit_kw, meter.export_limit_kw, meter.unserved_rate) == inf and not meter.has_rules:
        net_kw = meter.net_kw[first:]
        for t in range(len(total_kw)):
            grid_kw[t] = net_kw[t] + total_kw[t]
        return
    for t in range(len(total_kw)):
        grid_kw[t], dropped_kw = grid_and_unserved_kw(meter, first + t, total_kw[t])
        if meter.unserved_rate < inf:
            unserved_kw[t] = dropped_kw
        slack_kw = AUDIT_SHARE * (size_kw + abs(meter.net_kw[first + t]))
        broken[t] |= IMPORT * (grid_kw[t] > meter.import_limit_kw + slack_kw)
        broken[t] |= EXPORT * (grid_kw[t] < -meter.export_limit_kw - slack_kw)
        if meter.has_rules:
            beyond_pv_kw = total_kw[t] - meter.spillable_kw[first + t]
            through_kw = max(beyond_pv_kw + bypassing_kw(meter, first + t), -total_kw[t])
            broken[t] |= INVERTER * (through_kw > meter.inverter_kw + slack_kw)
            is_banned = meter.intake_kw < meter.inverter_kw
            broken[t] |= GRID_CHARGING * (is_banned and beyond_pv_kw > meter.intake_kw + slack_kw)
            exports = -total_kw[t] > max(meter.net_kw[first + t], 0.0) + slack_kw
            broken[t] |= BATTERY_EXPORT * (exports and not meter.battery_export)


@kernel
def _correct(
    meter: Meter, first: int, mode: int, converter_wear: float, fully: bool, kva: Floats, flows: Flows
) -> None:
    """Supply the least reactive power that restores the limit, as far as the converters can and it pays.

    With `fully`, cancel all of the load's that they can.
    """
    size_kva = kva.sum()
    for t in range(len(flows.grid_kw)):
        excess, headroom = excess_kvar(meter, first + t, flows.grid_kw[t]), 0.0
        if excess == 0 and not fully:
            continue
        for kind in range(len(kva)):
            headroom += headroom_kvar(kva[kind], flows.power_kw[kind, t])
        wanted = min(excess, worthwhile_kvar(meter, first + t, mode, converter_wear))
        flows.corrected_kvar[t] = min(abs(meter.load_kvar[first + t]) if fully else wanted, headroom)
        # Near the converter's limit, headroom moves many times as far as the power that it rests on.
        if excess - flows.corrected_kvar[t] > 10 * AUDIT_SHARE * (size_kva + abs(meter.load_kvar[first + t])):
            flows.excess_kvar[t] = excess - flows.corrected_kvar[t]
            flows.broken[t] |= POWER_FACTOR * (mode == REQUIRED)
