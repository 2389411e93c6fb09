"""The one accountant: every outcome of a schedule, whichever solver or controller made it, and its audit."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from sweep.account.flows import (
    AUDIT_SHARE,
    AWARD,
    BATTERY_EXPORT,
    CHARGE,
    EXPORT,
    INVERTER,
    LIMITS,
    POWER,
    Flows,
    awards_in,
    flows_of,
    on_timeline,
)
from sweep.account.indices import backup_hours, battery_sums, meter_sums
from sweep.account.revenue import revenues
from sweep.account.windows import Run, needs_whole_span, window_edges
from sweep.billing.monthly_bill import monthly_charges
from sweep.billing.settlement import settle
from sweep.model.arrays import Floats
from sweep.model.operation import Operation
from sweep.model.outcomes import OUTCOMES, REVENUE, Cells, Status
from sweep.model.scenario import Connection, Scenario, per_connection
from sweep.model.states import DEMAND_PARTS

# A schedule counts as solved when its gap is within this share of the month's bill, with or without storage.
GAP_SHARE = 1e-4

_ROWS = {name: row for row, name in enumerate(OUTCOMES)}
# The limits that any controller can keep, whatever it knows.
_PHYSICAL = CHARGE | POWER | EXPORT | INVERTER | BATTERY_EXPORT


def account(scenario: Scenario, run: Run, months: range) -> Cells:
    """The outcomes of a run. A month that is infeasible or fails the audit has none."""
    connection = scenario.connection
    edges = connection.timeline.month_edges[months.start : months.stop + 1]
    flows = run_flows(scenario, run, months)
    found = _bill(scenario, flows, months, connection.rates.contract_cost)
    found |= battery_sums(scenario, run.stored_kwh, flows, edges) | run.extra | {"gap": run.gap}
    earned, hedged = revenues(
        scenario, awards_in(scenario, slice(edges[0], edges[-1]), run.awards_kw), months
    )
    found |= earned
    if connection.products or connection.capacity or connection.day_ahead:
        found["energy_cost"] = found["energy_cost"] - hedged
        found["bill"] = found["bill"] - hedged - earned["ancillary_revenue"] - earned["capacity_revenue"]

    baseline, chosen = baseline_of(connection), slice(months.start, months.stop)
    found["baseline_bill"] = baseline["bill"][chosen]
    found["gain"] = found["baseline_bill"] - found["bill"]
    for part in ("energy", "demand", "reactive"):
        found[f"{part}_gain"] = baseline[f"{part}_cost"][chosen] - found[f"{part}_cost"]
    if connection.solar:
        alone = _without_storage(connection)
        found["solar_gain"] = found["baseline_bill"] - alone["bill"][chosen]
        found[DEMAND_PARTS["solar_gain"]] = (baseline["demand_cost"] - alone["demand_cost"])[chosen]
    if connection.has_backup:
        hours = [backup_hours(scenario, flows, slice(*pair), edges[0]) for pair in pairwise(edges)]
        found["backup_hours"] = np.array([each.mean() for each in hours])
        found["backup_hours_min"] = np.array([each.min() for each in hours])
    if scenario.operation.may_breach:
        breached = flows.broken != 0 if run.cut is None else (flows.broken != 0) | run.cut
        found["limit_breaches"] = np.add.reduceat(breached.astype(float), edges[:-1] - edges[0])

    rows = rows_of(connection)
    values = np.full((len(rows), len(months)), np.nan)
    for name, row in found.items():
        values[rows[name]] = row
    status = np.full(len(months), Status.SOLVED, dtype=np.int8)
    verdicts = (
        _unproven(scenario, found)
        | _overused(scenario, found)
        | _audit(scenario, flows, months, run.infeasible)
    )
    for column, (verdict, _) in verdicts.items():
        status[column] = verdict
        if verdict != Status.UNPROVEN:
            values[:, column] = np.nan
    return Cells(values, status, {column: reason for column, (_, reason) in verdicts.items()})


def rows_of(connection: Connection) -> dict[str, int]:
    """The row of each outcome in the cells of a connection's scenarios."""
    if not connection.products:
        return _ROWS
    return _ROWS | {
        REVENUE + name: len(_ROWS) + row for row, name in enumerate(dict.fromkeys(connection.products.names))
    }


def picked(connection: Connection, cells: Cells, names: Sequence[str]) -> Floats:
    """The rows of these outcomes. A product that the connection does not offer earns 0."""
    rows = rows_of(connection)
    values = cells.values[[rows.get(name, _ROWS["ancillary_revenue"]) for name in names]]
    if absent := [place for place, name in enumerate(names) if name not in rows]:
        values[absent] *= 0.0
    return values


def outcome_of(cells: Cells, name: str) -> Floats:
    """One outcome by month. Writing to it changes the cells."""
    return cells.values[_ROWS[name]]


def optimised_cost(scenario: Scenario, run: Run, cells: Cells) -> float:
    """What the optimiser was to minimise over the whole span; NaN where a month has no schedule."""
    operation, connection = scenario.operation, scenario.connection
    parts = [f"{part}_cost" for part in ("energy", "demand", "reactive") if operation.sees(part)]
    parts = ["bill"] if operation.objective == "all" else [*parts, "unserved_cost"]
    cost = sum(outcome_of(cells, name).sum() for name in (*parts, "wear_cost"))
    if operation.objective != "all":
        cost -= outcome_of(cells, "ancillary_revenue").sum()
    if connection.has_backup:
        charge_kwh = run_flows(scenario, run, range(len(run.gap))).charge_kwh
        cost -= connection.backup_reward @ charge_kwh.sum(axis=0)
    return float(cost)


def run_flows(scenario: Scenario, run: Run, months: range) -> Flows:
    """The flows of consecutive months. Each starts at the initial charge unless they are coupled."""
    edges = scenario.connection.timeline.month_edges[months.start : months.stop + 1]
    initial_kwh = tuple(storage.initial_kwh for storage in scenario.fleet)
    return flows_of(
        scenario,
        run.stored_kwh,
        edges[[0, -1]] if needs_whole_span(scenario) else edges,
        initial_kwh,
        run.awards_kw,
    )


@per_connection
def baseline_of(connection: Connection) -> dict[str, Floats]:
    """The bill of each month with neither storage nor new solar, and its parts. It is not audited."""
    return _without_storage(connection.with_solar(0.0) if connection.solar else connection)


@per_connection
def _without_storage(connection: Connection) -> dict[str, Floats]:
    if (limit_kw := connection.rates.baseline_import_limit_kw) is not None:
        connection = replace(connection, rates=replace(connection.rates, import_limit_kw=limit_kw))
    scenario, months = Scenario(connection, (), Operation()), range(len(connection.timeline.months))
    flows = run_flows(
        scenario, Run(np.empty((0, connection.timeline.steps)), np.zeros(len(months)), {}, {}), months
    )
    return _bill(scenario, flows, months, connection.rates.baseline_contract_cost)


def _bill(scenario: Scenario, flows: Flows, months: range, contract_cost: Floats) -> dict[str, Floats]:
    timeline, rates = scenario.connection.timeline, scenario.connection.rates
    chosen = slice(months.start, months.stop)
    found = meter_sums(scenario, flows, timeline.month_edges[months.start : months.stop + 1])
    found["demand_cost"], found["fixed_cost"] = contract_cost[chosen], rates.fixed_cost[chosen]
    if rates.demand or rates.energy_tiers:
        grid_kw, kvar = on_timeline(scenario, flows, timeline.steps_of(months))
        demand_cost, tier_cost = monthly_charges(rates, timeline, grid_kw, months, kvar)
        found["demand_cost"] = found["demand_cost"] + demand_cost
        found["energy_cost"] = found["energy_cost"] + tier_cost
    if rates.minimum_bill is not None or rates.settles_yearly:
        other_cost = found["demand_cost"] + found["reactive_cost"] + found["fixed_cost"]
        found["energy_cost"], top_up = settle(rates, timeline, months, found["energy_cost"], other_cost)
        found["fixed_cost"] = found["fixed_cost"] + top_up
    charged = found["energy_cost"] + found["demand_cost"] + found["reactive_cost"]
    found["bill"] = charged + found["fixed_cost"] + found["unserved_cost"]
    return found


def _unproven(scenario: Scenario, found: dict[str, Floats]) -> dict[int, tuple[Status, str]]:
    if not (gap := found["gap"]).any():
        return {}
    allowed = GAP_SHARE * np.maximum(np.abs(found["baseline_bill"]), np.abs(found["bill"])) + 1e-9
    remedy = "Use a shorter horizon or, with HiGHS, raise solver_seconds."
    if scenario.max_cycles is not None:
        remedy = "With non-convex steps, the price of max_cycles proves no more. A longer span narrows it."
    return {
        int(column): (Status.UNPROVEN, f"The optimum may be up to {gap[column]:.4g} better. {remedy}")
        for column in np.flatnonzero(gap > allowed)
    }


def _overused(scenario: Scenario, found: dict[str, Floats]) -> dict[int, tuple[Status, str]]:
    """All months, where they break the cycle limit together."""
    if scenario.max_cycles is None or not scenario.operation.optimises:
        return {}
    slack_kwh = AUDIT_SHARE * (scenario.most_throughput_kwh + sum(each.energy_kwh for each in scenario.fleet))
    if found["throughput_kwh"].sum() <= scenario.most_throughput_kwh + slack_kwh:
        return {}
    verdict = Status.FAILED, "The audit found that the solver's schedule breaks max_cycles."
    return dict.fromkeys(range(len(found["bill"])), verdict)


def _audit(
    scenario: Scenario, flows: Flows, months: range, infeasible: dict[int, str]
) -> dict[int, tuple[Status, str]]:
    """The months without a valid schedule. Where months are coupled, so are all that follow one."""
    timeline, control = scenario.connection.timeline, scenario.operation.control
    first, verdicts = timeline.month_edges[months.start], {}
    faults = _missed_ends(scenario, flows, months)
    broken = flows.broken
    if scenario.operation.may_breach:
        # An award for which an unexpected load leaves no room at the meter is a breach, and no fault.
        broken = broken & np.where(broken & AWARD, CHARGE | POWER, _PHYSICAL)
    optimised = control != "greedy" and bool(scenario.fleet)
    for step in np.flatnonzero(broken)[::-1] if broken.any() else ():
        column = int(np.searchsorted(timeline.month_edges, first + step, side="right")) - 1 - months.start
        faults[column] = int(step), next(name for bit, name in LIMITS.items() if broken[step] & bit)
    for column, (step, limit) in faults.items():
        when = timeline.when(first + step)
        fault = f"breaks {limit} at {when}, with {flows.grid_kw[step]:.4g} kW at the meter."
        if optimised:
            verdicts[column] = Status.FAILED, f"The audit found that the solver's schedule {fault}"
        else:
            verdicts[column] = Status.INFEASIBLE, f"The {'greedy rule' if scenario.fleet else 'site'} {fault}"
    verdicts |= {column: (Status.INFEASIBLE, reason) for column, reason in infeasible.items()}
    if verdicts and needs_whole_span(scenario):
        verdict, reason = verdicts[earliest := min(verdicts)]
        if scenario.connection.rates.has_yearly_peak:  # which the months before it are billed too
            earliest = next(year.start for year in timeline.years if earliest in year)
        verdicts = dict.fromkeys(range(earliest, len(months)), (verdict, reason))
    return verdicts


def _missed_ends(scenario: Scenario, flows: Flows, months: range) -> dict[int, tuple[int, str]]:
    """By month, a step at which a window should have ended at the initial charge and did not."""
    if scenario.operation.control != "foresight" or scenario.operation.end_charge == "free":
        return {}
    edges, faults = window_edges(scenario, months), {}
    lasts = edges[1:] - (edges[0] + 1)
    for storage, charge_kwh in zip(scenario.fleet, flows.charge_kwh, strict=True):
        missed = np.abs(charge_kwh[lasts] - storage.initial_kwh) > AUDIT_SHARE * storage.energy_kwh
        for step in lasts[missed]:
            month = (
                np.searchsorted(scenario.connection.timeline.month_edges, edges[0] + step, side="right") - 1
            )
            faults[int(month) - months.start] = int(step), "the end charge"
    return faults
