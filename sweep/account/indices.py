"""Monthly energy, cost, power factor and backup figures of a schedule."""

from math import inf, nan, sqrt

import numpy as np

from sweep.account.cycles import DEPTH_EXPONENT, count_cycles
from sweep.account.flows import Flows, exchanged_kwh, field_of, reactive_wear
from sweep.model.arrays import Floats, Ints
from sweep.model.battery import Storage
from sweep.model.kinds import of_kind
from sweep.model.scenario import Connection, Scenario
from sweep.model.services import IN_KW, OUT_KW
from sweep.solve.kernel.jit import kernel, summing
from sweep.solve.kernel.meter import Meter, Policy, headroom_kvar, meter_of, policy_of, storage_of


def meter_sums(scenario: Scenario, flows: Flows, edges: Ints) -> dict[str, Floats]:
    """Designs by pairs of edges, which are steps of the timeline: what the meter saw between them."""
    connection, starts = scenario.connection, edges[:-1] - edges[0]
    meter, sums = meter_of(connection), np.empty((4, len(flows.grid_kw), len(starts)))
    _sum_meter(meter, edges, flows.grid_kw, sums)
    energy_cost, load_kwh, import_kwh, nothing = sums
    peak_kw = np.maximum(np.maximum.reduceat(flows.grid_kw, starts, axis=1), 0.0)
    nothing[:] = 0.0
    found = {"energy_cost": energy_cost, "peak_kw": peak_kw, "load_kwh": load_kwh, "reactive_cost": nothing}
    found["unserved_kwh"] = found["unserved_cost"] = nothing
    if meter.unserved_rate < inf:
        found["unserved_kwh"] = np.add.reduceat(flows.unserved_kw, starts, axis=1) * meter.step_hours
        found["unserved_cost"] = found["unserved_kwh"] * meter.unserved_rate
    # Dropped load was not supplied by the site.
    found["self_sufficiency"] = 1 - (import_kwh + found["unserved_kwh"]) / np.where(
        load_kwh > 0, load_kwh, nan
    )
    if connection.has_reactive:
        sums = np.empty((4, *nothing.shape))
        _sum_reactive(meter, edges, flows, sums)
        found |= dict(zip(("reactive_cost", "pf_mean", "pf_min"), sums, strict=False))
        if connection.rates.limits_power_factor:
            found["pf_violations"] = sums[3]
    return found


def battery_sums(
    scenario: Scenario, fleets: Floats, stored_kwh: Floats, flows: Flows, edges: Ints
) -> dict[str, Floats]:
    """Designs by pairs of edges: how the batteries were used between them, several also one by one."""
    connection, within = scenario.connection, edges - edges[0]
    meter, policy = meter_of(connection), policy_of(connection, scenario.operation)
    by_kind = np.zeros((*fleets.shape[:2], 3, len(edges) - 1))
    _sum_batteries(meter, fleets, policy, edges, stored_kwh, flows.power_kw, by_kind)
    energy_kwh, changed_kwh = field_of(fleets, "energy_kwh"), stored_kwh
    if len(flows.duties):
        into_kwh, out_kwh = exchanged_kwh(scenario, stored_kwh[0], flows)
        changed_kwh = (into_kwh - out_kwh)[None]
    cycles = np.empty((*energy_kwh.shape, len(edges) - 1))
    rainflow, runs = scenario.operation.cycle_counting == "rainflow", np.empty(within[-1] + 1)
    count_cycles(changed_kwh, energy_kwh, within, rainflow, runs, cycles)
    for kind, duties in enumerate(flows.duties):
        _add_deployment(scenario, scenario.fleet[kind], edges, duties, by_kind[0, kind])
        # What goes in and out within one step is a small cycle of its own.
        depths = np.minimum(into_kwh[kind], out_kwh[kind]) / energy_kwh[0, kind]
        cycles[0, kind] += np.add.reduceat(depths**DEPTH_EXPONENT, within[:-1])
    kva, totals = field_of(fleets, "converter_kva"), by_kind.sum(axis=1)
    if scenario.fleet and (connection.rates.limits_power_factor or scenario.lowers_reactive_demand):
        wear = meter.step_hours * reactive_wear(scenario)
        for design in range(len(fleets)):
            _add_reactive_use(wear, kva[design], within, flows.of(design), totals[design])
    shares, rated_kva = energy_kwh / energy_kwh.sum(axis=1, keepdims=True), kva.sum(axis=1, keepdims=True)
    of_kinds = {
        of_kind(name, str(kind)): own[:, kind]
        for name, own in (("cycles", cycles), ("throughput_kwh", by_kind[:, :, 0]))
        for kind in range(own.shape[1] if own.shape[1] > 1 else 0)
    }
    return of_kinds | {
        "throughput_kwh": totals[:, 0],
        "wear_cost": totals[:, 1],
        "cycles": (cycles * shares[..., None]).sum(axis=1),
        "converter_usage": totals[:, 2]
        / (np.where(rated_kva > 0, rated_kva, nan) * (within[1:] - within[:-1])),
    }


def _add_deployment(scenario: Scenario, storage: Storage, edges: Ints, duties: Floats, out: Floats) -> None:
    """Add the throughput, the wear and the use of the converter that awards bring."""
    connection, operation, starts = scenario.connection, scenario.operation, edges[:-1] - edges[0]
    hours, in_kw, out_kw = connection.timeline.step_hours, duties[IN_KW], duties[OUT_KW]
    lost_kw = (1 / operation.friction - 1) * in_kw + (1 - operation.friction) * out_kw
    wear = np.abs(connection.rates.buy[edges[0] : edges[-1]]) * lost_kw + operation.wear_per_kwh * out_kw
    out[0] += np.add.reduceat(out_kw, starts) * (hours / storage.discharge_efficiency)
    out[1] += np.add.reduceat(wear, starts) * hours
    out[2] += np.add.reduceat(in_kw + out_kw, starts)


def new_solar_kwh(connection: Connection, flows: Flows, edges: Ints) -> Floats:
    """Designs by pairs of edges: the output of the new solar. It bears its share of each step's spill."""
    assert connection.solar
    steps = slice(edges[0], edges[-1])
    own_kw = np.maximum(connection.solar.size_kw * connection.solar.output_per_kw[steps], 0.0)
    all_kw = connection.spillable_kw[steps]
    spilled = spilled_kw(connection, flows, steps) / np.where(all_kw > 0, all_kw, inf)
    used_kw = own_kw * (1 - np.minimum(spilled, 1.0))
    return np.add.reduceat(used_kw, edges[:-1] - edges[0], axis=1) * connection.timeline.step_hours


def battery_kw(flows: Flows) -> Floats:
    """By step, the power of all batteries, with what their awards deploy."""
    return flows.power_kw.sum(axis=-2) + deployed_kw(flows)


def deployed_kw(flows: Flows) -> Floats | float:
    """By step, the power that awards deploy."""
    return (flows.duties[:, IN_KW] - flows.duties[:, OUT_KW]).sum(axis=0) if len(flows.duties) else 0.0


def spilled_kw(connection: Connection, flows: Flows, steps: slice) -> Floats:
    """By step, the generation that is curtailed or clipped."""
    return np.maximum(flows.grid_kw + flows.unserved_kw - (connection.net_kw[steps] + battery_kw(flows)), 0.0)


def backup_hours(scenario: Scenario, flows: Flows, steps: slice, first: int) -> Floats:
    """After each of a month's steps, how long the batteries alone would carry the load that follows.

    PV is not counted on. A step whose load exceeds the batteries' power ends it. The month's load repeats
    after its end, so that no month depends on another; the answer is at most the month's length.
    """
    fleet, step_hours = scenario.fleet, scenario.connection.timeline.step_hours
    count = steps.stop - steps.start
    usable_kwh = np.zeros(count)
    for storage, charge_kwh in zip(fleet, flows.charge_kwh, strict=True):
        above_kwh = charge_kwh[steps.start - first : steps.stop - first] - storage.min_kwh
        usable_kwh += np.maximum(above_kwh, 0.0) * storage.discharge_efficiency
    load_kw = np.tile(scenario.connection.sheddable_kw[steps], 2)
    needed_kwh = np.concatenate(([0.0], np.cumsum(load_kw) * step_hours))
    begins = np.arange(1, count + 1)
    runs_out = np.interp(needed_kwh[begins] + usable_kwh, needed_kwh, np.arange(2 * count + 1))
    too_heavy = np.append(np.flatnonzero(load_kw > sum(storage.discharge_kw for storage in fleet)), 2 * count)
    ends = np.minimum(runs_out, too_heavy[np.searchsorted(too_heavy, begins)])
    return np.clip(ends - begins, 0, count) * step_hours


@summing
def _sum_meter(meter: Meter, edges: Ints, grid_kw: Floats, out: Floats) -> None:
    for month in range(len(edges) - 1):
        steps = slice(edges[month], edges[month + 1])
        buy, sell, load_kwh = (
            meter.buy[steps],
            meter.sell[steps],
            meter.sheddable_kw[steps].sum() * meter.step_hours,
        )
        for design in range(len(grid_kw)):
            own_kw = grid_kw[design, edges[month] - edges[0] :]
            cost, import_kw = 0.0, 0.0
            for t in range(len(buy)):
                bought_kw = max(own_kw[t], 0.0)
                surcharged_kw = max(own_kw[t] - meter.surcharge_above_kw, 0.0) * (meter.surcharge_factor - 1)
                cost += (bought_kw + surcharged_kw) * buy[t] + (own_kw[t] - bought_kw) * sell[t]
                import_kw += bought_kw
            out[0, design, month] = cost * meter.step_hours
            out[1, design, month] = load_kwh
            out[2, design, month] = import_kw * meter.step_hours


@summing
def _sum_reactive(meter: Meter, edges: Ints, flows: Flows, out: Floats) -> None:
    for design in range(len(flows.grid_kw)):
        for month in range(len(edges) - 1):
            steps, start = slice(edges[month], edges[month + 1]), edges[month] - edges[0]
            site_kvar, net_kw, rate = meter.load_kvar[steps], meter.net_kw[steps], meter.reactive_rate[steps]
            grid_kw, corrected_kvar = flows.grid_kw[design, start:], flows.corrected_kvar[design, start:]
            excess_kvar = flows.excess_kvar[design, start:]
            cost, total, lowest, violations = 0.0, 0.0, 1.0, 0
            for t in range(len(site_kvar)):
                load_kvar = abs(site_kvar[t])
                apparent_kva = sqrt(grid_kw[t] ** 2 + (load_kvar - corrected_kvar[t]) ** 2)
                idle = apparent_kva <= 1e-7 * (abs(net_kw[t]) + load_kvar)
                factor = 1.0 if idle else abs(grid_kw[t]) / apparent_kva
                total, lowest = total + factor, factor if factor < lowest else lowest
                cost += rate[t] * excess_kvar[t]
                violations += excess_kvar[t] > 0
            out[0, design, month], out[1, design, month] = cost * meter.step_hours, total / len(site_kvar)
            out[2, design, month], out[3, design, month] = lowest, violations


@summing
def _sum_batteries(
    meter: Meter, fleets: Floats, policy: Policy, edges: Ints, stored_kwh: Floats, ac_kw: Floats, out: Floats
) -> None:
    for design in range(len(fleets)):
        for kind in range(fleets.shape[1]):
            storage = storage_of(fleets[design, kind])
            own_kwh, own_kw = stored_kwh[design, kind], ac_kw[design, kind]
            _sum_battery(meter, storage, policy, edges, own_kwh, own_kw, out[design, kind])


@summing
def _sum_battery(
    meter: Meter,
    storage: Storage,
    policy: Policy,
    edges: Ints,
    stored_kwh: Floats,
    ac_kw: Floats,
    out: Floats,
) -> None:
    """Add the battery's throughput, its wear, and its apparent power as if it were all active."""
    friction = policy.friction
    for month in range(len(edges) - 1):
        buy, start = meter.buy[edges[month] : edges[month + 1]], edges[month] - edges[0]
        own_kwh, own_kw = stored_kwh[start:], ac_kw[start:]
        taken_kwh, wear, used_kva = 0.0, 0.0, 0.0
        for t in range(len(buy)):
            kw = own_kw[t]
            charged_kw = (1 / friction - 1) * max(kw, 0.0) - (1 - friction) * min(kw, 0.0)
            wear += (
                abs(buy[t]) * charged_kw
                + storage.converter_wear * kw * kw
                - policy.wear_per_kwh * min(kw, 0.0)
            )
            taken_kwh, used_kva = taken_kwh - min(own_kwh[t], 0.0), used_kva + abs(kw)
        out[0, month] += taken_kwh
        out[1, month] += wear * meter.step_hours
        out[2, month] += used_kva


@kernel
def _add_reactive_use(wear_per_kva2: float, kva: Floats, within: Ints, flows: Flows, out: Floats) -> None:
    """Add what reactive power does to wear and apparent power. Converters share it by their headroom."""
    for month in range(len(within) - 1):
        for t in range(within[month], within[month + 1]):
            kvar = flows.corrected_kvar[t]
            if kvar > 0:
                out[1, month] += wear_per_kva2 * kvar * kvar
                headroom = 0.0
                for kind in range(len(kva)):
                    headroom += headroom_kvar(kva[kind], flows.power_kw[kind, t])
                for kind in range(len(kva)):
                    kw = flows.power_kw[kind, t]
                    own_kvar = kvar * headroom_kvar(kva[kind], kw) / headroom
                    out[2, month] += sqrt(kw * kw + own_kvar * own_kvar) - abs(kw)
