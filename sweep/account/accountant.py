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
    field_of,
    fleets_of,
    flows_of_alike,
    on_timeline,
)
from sweep.account.indices import backup_hours, battery_kw, battery_sums, meter_sums, new_solar_kwh
from sweep.account.outages import start_charges
from sweep.account.revenue import programme_revenues, revenues
from sweep.account.windows import Run, needs_whole_span, window_edges
from sweep.billing.monthly_bill import monthly_charges
from sweep.billing.settlement import settle
from sweep.model.arrays import Flags, Floats
from sweep.model.kinds import of_kind, split_kind
from sweep.model.operation import Operation
from sweep.model.outcomes import KIND_OUTCOMES, OUTCOMES, REVENUE, Cells, Status
from sweep.model.scenario import Connection, Scenario, per_connection
from sweep.model.states import DEMAND_PARTS

# A schedule counts as solved when its gap is within this share of the month's bill, with or without storage.
GAP_SHARE = 1e-4

_STEPS_AT_ONCE = 150_000  # of all designs: more would spill out of the processor's cache
_ROWS = {name: row for row, name in enumerate(OUTCOMES)}
# The limits that any controller can keep, whatever it knows.
_PHYSICAL = CHARGE | POWER | EXPORT | INVERTER | BATTERY_EXPORT


def account(scenario: Scenario, run: Run, months: range) -> Cells:
    """The outcomes of a run. A month that is infeasible or fails the audit has none."""
    return _account(scenario, [scenario], [run], months)[0]


def account_alike(scenarios: Sequence[Scenario], runs: Sequence[Run], months: range) -> list[Cells]:
    """The same for each of several runs with foresight and no awards, whose scenarios differ only in size."""
    count = max(_STEPS_AT_ONCE // runs[0].stored_kwh.shape[1], 1)
    parts = (slice(first, first + count) for first in range(0, len(runs), count))
    return [cells for part in parts for cells in _account(scenarios[0], scenarios[part], runs[part], months)]


def _account(
    like: Scenario, scenarios: Sequence[Scenario], runs: Sequence[Run], months: range
) -> list[Cells]:
    """`like` stands for all scenarios in what they share, so that its features are found only once."""
    fleets, stored_kwh = fleets_of(scenarios), np.array([run.stored_kwh for run in runs])
    flows = _flows(like, fleets, stored_kwh, runs[0].awards_kw, months)
    found = _outcomes(scenarios, runs, fleets, stored_kwh, flows, months)
    rows = rows_of(like)
    values = np.full((len(runs), len(rows), len(months)), np.nan)
    for name, row in found.items():
        values[:, rows[name]] = row
    status = np.full((len(runs), len(months)), Status.SOLVED, dtype=np.int8)
    accounts = [Cells(own, own_status, {}) for own, own_status in zip(values, status, strict=True)]
    missed = _missed_ends(like, fleets, flows, months)
    doubtful = (
        flows.broken.max(axis=1, initial=0).astype(bool) | missed.any(axis=1) | found["gap"].any(axis=1)
    )
    for design, (scenario, run, is_doubtful) in enumerate(
        zip(scenarios, runs, doubtful.tolist(), strict=True)
    ):
        if is_doubtful or run.infeasible or scenario.max_cycles is not None:
            cells, own = accounts[design], flows.of(design)
            verdicts = _unproven(scenario, cells) | _overused(scenario, cells)
            verdicts |= _audit(scenario, own, missed[design], months, run.infeasible)
            for column, (verdict, reason) in verdicts.items():
                cells.status[column], cells.reasons[column] = verdict, reason
                if verdict != Status.UNPROVEN:
                    cells.values[:, column] = np.nan
        if scenario.island:
            charge_kwh = start_charges(scenario, flows.of(design), months)
            steps = np.diff(scenario.connection.timeline.month_edges)[months.start : months.stop]
            charge_kwh[:, np.isnan(outcome_of(accounts[design], "gain")).repeat(steps)] = np.nan
            accounts[design] = accounts[design]._replace(charges={1.0: charge_kwh})
    return accounts


def _outcomes(
    scenarios: Sequence[Scenario],
    runs: Sequence[Run],
    fleets: Floats,
    stored_kwh: Floats,
    flows: Flows,
    months: range,
) -> dict[str, Floats]:
    """Each is by design and month, or by month where all designs have the same."""
    scenario, run, connection = scenarios[0], runs[0], scenarios[0].connection
    edges = connection.timeline.month_edges[months.start : months.stop + 1]
    found = _bill(scenario, flows, months, connection.rates.contract_cost)
    found |= battery_sums(scenario, fleets, stored_kwh, flows, edges) | run.extra
    found["gap"] = np.array([each.gap for each in runs])
    earned, hedged = revenues(
        scenarios, awards_in(scenario, slice(edges[0], edges[-1]), run.awards_kw), months
    )
    found |= earned
    if connection.products or connection.capacity or connection.day_ahead:
        found["energy_cost"] = found["energy_cost"] - hedged
        found["bill"] = found["bill"] - hedged - earned["ancillary_revenue"] - earned["capacity_revenue"]

    if connection.events:
        found |= programme_revenues(connection, battery_kw(flows), edges)
        found["bill"] = found["bill"] - found["programme_revenue"]

    baseline, chosen = baseline_of(connection), slice(months.start, months.stop)
    found["baseline_bill"] = baseline["bill"][chosen]
    found["gain"] = found["baseline_bill"] - found["bill"]
    found |= {name: own[chosen] for name, own in connection.current.items()}
    for part in ("energy", "demand", "reactive"):
        found[f"{part}_gain"] = baseline[f"{part}_cost"][chosen] - found[f"{part}_cost"]
    if connection.solar:
        alone = _without_storage(connection)
        found["solar_gain"] = found["baseline_bill"] - alone["bill"][chosen]
        found[DEMAND_PARTS["solar_gain"]] = (baseline["demand_cost"] - alone["demand_cost"])[chosen]
        if scenario.pays_solar:
            found["solar_kwh"] = new_solar_kwh(connection, flows, edges)
            found["solar_alone_kwh"] = alone["solar_kwh"][chosen]
    if connection.has_backup:
        hours = [
            [backup_hours(each, flows.of(design), slice(*pair), edges[0]) for pair in pairwise(edges)]
            for design, each in enumerate(scenarios)
        ]
        found["backup_hours"] = np.array([[month.mean() for month in own] for own in hours])
        found["backup_hours_min"] = np.array([[month.min() for month in own] for own in hours])
    if scenario.operation.may_breach:
        breached = flows.broken != 0 if run.cut is None else (flows.broken != 0) | run.cut
        found["limit_breaches"] = np.add.reduceat(breached.astype(float), edges[:-1] - edges[0], axis=1)
    return found


def rows_of(scenario: Scenario) -> dict[str, int]:
    """The row of each outcome in a scenario's cells. Several kinds are named by their place in the fleet."""
    products, count = scenario.connection.products, len(scenario.fleet)
    if not products and count < 2:
        return _ROWS
    more = [REVENUE + name for name in dict.fromkeys(products.names if products else ())]
    more += [of_kind(name, str(kind)) for kind in range(count) if count > 1 for name in KIND_OUTCOMES]
    return _ROWS | {name: len(_ROWS) + row for row, name in enumerate(more)}


def picked(scenario: Scenario, all_rows: Floats, names: Sequence[str]) -> Floats:
    """The rows of these outcomes in a scenario's cells. Those of a product or a kind that it lacks are 0."""
    rows, wanted = rows_of(scenario), list(names)
    for place, name in enumerate(names):
        base, kind = split_kind(name, KIND_OUTCOMES)
        if kind in scenario.kinds:
            wanted[place] = of_kind(base, str(scenario.kinds.index(kind))) if scenario.fleet[1:] else base
        elif kind:
            wanted[place] = ""
    values = all_rows[[rows.get(name, _ROWS["ancillary_revenue"]) for name in wanted]]
    if absent := [place for place, name in enumerate(wanted) if name not in rows]:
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
        cost -= outcome_of(cells, "programme_revenue").sum() if connection.events else 0.0
    if connection.has_backup:
        charge_kwh = run_flows(scenario, run, range(len(run.gap))).charge_kwh
        cost -= connection.backup_reward @ charge_kwh.sum(axis=0)
    return float(cost)


def cycles_in(scenario: Scenario, run: Run) -> float:
    """The equivalent full cycles of a run over the whole span, whether or not it passes the audit."""
    edges, fleets, stored_kwh = (
        scenario.connection.timeline.month_edges,
        fleets_of([scenario]),
        np.array([run.stored_kwh]),
    )
    flows = _flows(scenario, fleets, stored_kwh, run.awards_kw, range(len(run.gap)))
    return float(battery_sums(scenario, fleets, stored_kwh, flows, edges)["cycles"].sum())


def run_flows(scenario: Scenario, run: Run, months: range) -> Flows:
    """The flows of consecutive months. Each starts at the initial charge unless they are coupled."""
    return _flows(scenario, fleets_of([scenario]), np.array([run.stored_kwh]), run.awards_kw, months).of(0)


def _flows(
    scenario: Scenario, fleets: Floats, stored_kwh: Floats, awards_kw: Floats | None, months: range
) -> Flows:
    edges = scenario.connection.timeline.month_edges[months.start : months.stop + 1]
    restarts = edges[[0, -1]] if needs_whole_span(scenario) else edges
    return flows_of_alike(scenario, fleets, stored_kwh, restarts, field_of(fleets, "initial_kwh"), awards_kw)


@per_connection
def baseline_of(connection: Connection) -> dict[str, Floats]:
    """The bill of each month with neither storage nor new solar, and its parts. It is not audited."""
    return _without_storage(connection.with_solar(0.0) if connection.solar else connection)


@per_connection
def _without_storage(connection: Connection) -> dict[str, Floats]:
    if (limit_kw := connection.rates.baseline_import_limit_kw) is not None:
        connection = replace(connection, rates=replace(connection.rates, import_limit_kw=limit_kw))
    scenario, months = Scenario(connection, (), Operation()), range(len(connection.timeline.months))
    flows = _flows(scenario, fleets_of([scenario]), np.empty((1, 0, connection.timeline.steps)), None, months)
    found = _bill(scenario, flows, months, connection.rates.baseline_contract_cost)
    if connection.solar:
        found["solar_kwh"] = new_solar_kwh(connection, flows, connection.timeline.month_edges)
    return {name: own[0] for name, own in found.items()}


def _bill(scenario: Scenario, flows: Flows, months: range, contract_cost: Floats) -> dict[str, Floats]:
    timeline, rates = scenario.connection.timeline, scenario.connection.rates
    chosen = slice(months.start, months.stop)
    found = meter_sums(scenario, flows, timeline.month_edges[months.start : months.stop + 1])
    demand_cost, fixed_cost = np.empty((2, *found["energy_cost"].shape))
    demand_cost[:], fixed_cost[:], energy_cost = (
        contract_cost[chosen],
        rates.fixed_cost[chosen],
        found["energy_cost"],
    )
    found |= {"demand_cost": demand_cost, "fixed_cost": fixed_cost}
    for design in range(len(energy_cost) if rates.demand or rates.energy_tiers else 0):
        grid_kw, kvar = on_timeline(scenario, flows.of(design), timeline.steps_of(months))
        on_demand, on_energy = monthly_charges(rates, timeline, grid_kw, months, kvar)
        demand_cost[design] += on_demand
        energy_cost[design] += on_energy
    for design in range(len(energy_cost) if rates.minimum_bill is not None or rates.settles_yearly else 0):
        other_cost = demand_cost[design] + found["reactive_cost"][design] + fixed_cost[design]
        energy_cost[design], top_up = settle(rates, timeline, months, energy_cost[design], other_cost)
        fixed_cost[design] += top_up
    charged = found["energy_cost"] + found["demand_cost"] + found["reactive_cost"]
    found["bill"] = charged + found["fixed_cost"] + found["unserved_cost"]
    return found


def _unproven(scenario: Scenario, cells: Cells) -> dict[int, tuple[Status, str]]:
    gap, baseline, bill = (outcome_of(cells, name) for name in ("gap", "baseline_bill", "bill"))
    allowed = GAP_SHARE * np.maximum(np.abs(baseline), np.abs(bill)) + 1e-9
    remedy = "Use a shorter horizon or, with HiGHS, raise solver_seconds."
    if scenario.max_cycles is not None:
        remedy = "With non-convex steps, the price of max_cycles proves no more. A longer span narrows it."
    return {
        int(column): (Status.UNPROVEN, f"The optimum may be up to {gap[column]:.4g} better. {remedy}")
        for column in np.flatnonzero(gap > allowed)
    }


def _overused(scenario: Scenario, cells: Cells) -> dict[int, tuple[Status, str]]:
    """All months, where they break the cycle limit together."""
    if scenario.max_cycles is None or not scenario.operation.optimises:
        return {}
    slack_kwh = AUDIT_SHARE * (scenario.most_throughput_kwh + sum(each.energy_kwh for each in scenario.fleet))
    if outcome_of(cells, "throughput_kwh").sum() <= scenario.most_throughput_kwh + slack_kwh:
        return {}
    verdict = Status.FAILED, "The audit found that the solver's schedule breaks max_cycles."
    return dict.fromkeys(range(len(cells.status)), verdict)


def _audit(
    scenario: Scenario, flows: Flows, missed: Flags, months: range, infeasible: dict[int, str]
) -> dict[int, tuple[Status, str]]:
    """The months without a valid schedule. Where months are coupled, so are all that follow one.

    `missed` is the design's row of `_missed_ends`.
    """
    timeline, control = scenario.connection.timeline, scenario.operation.control
    first, verdicts = timeline.month_edges[months.start], {}

    def column_of(step: int) -> int:
        return int(np.searchsorted(timeline.month_edges, first + step, side="right")) - 1 - months.start

    lasts = (window_edges(scenario, months)[1:][missed] - (first + 1)).tolist() if missed.any() else []
    faults = {column_of(step): (step, "the end charge") for step in lasts}
    broken = flows.broken
    if scenario.operation.may_breach:
        # An award for which an unexpected load leaves no room at the meter is a breach, and no fault.
        broken = broken & np.where(broken & AWARD, CHARGE | POWER, _PHYSICAL)
    optimised = control != "greedy" and bool(scenario.fleet)
    for step in np.flatnonzero(broken)[::-1] if broken.any() else ():
        faults[column_of(step)] = int(step), next(name for bit, name in LIMITS.items() if broken[step] & bit)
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


def _missed_ends(scenario: Scenario, fleets: Floats, flows: Flows, months: range) -> Flags:
    """Designs by windows: whether it should have ended at the initial charge, and did not."""
    if scenario.operation.control != "foresight" or scenario.operation.end_charge == "free":
        return np.zeros((len(fleets), 0), bool)
    edges = window_edges(scenario, months)
    off_kwh = flows.charge_kwh[..., edges[1:] - (edges[0] + 1)] - field_of(fleets, "initial_kwh")[..., None]
    return np.asarray((np.abs(off_kwh) > AUDIT_SHARE * field_of(fleets, "energy_kwh")[..., None]).any(axis=1))
