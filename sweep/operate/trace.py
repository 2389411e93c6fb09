"""One scenario's dispatch step by step."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from sweep.account.accountant import account, run_flows
from sweep.account.flows import AUDIT_SHARE, Flows, awards_in
from sweep.account.indices import battery_kw, deployed_kw, spilled_kw
from sweep.account.outages import hours_survived
from sweep.account.windows import needs_whole_span, window_edges
from sweep.model.arrays import Floats
from sweep.model.features import Trait
from sweep.model.outcomes import Cells, Status
from sweep.model.scenario import Connection, Scenario
from sweep.operate.evaluate import operate
from sweep.operate.ratchet import Operated
from sweep.operate.solver_choice import obstacle_to_kernels
from sweep.solve.certificate import multipliers_of
from sweep.solve.kernel.multipliers import Solution


class Traced(NamedTuple):
    """In months without a schedule only the inputs are given."""

    steps: dict[str, Floats]  # by column
    reasons: dict[str, str]  # by month, for those that are not solved
    operated: Operated
    cells: Cells  # of the months that were run


def traced(scenario: Scenario, kinds: Sequence[str], months: range) -> Traced:
    """Solve consecutive months, and give the value of each column by step.

    `kinds` names the fleet's entries.
    """
    connection, timeline = scenario.connection, scenario.connection.timeline
    run_months = range(len(timeline.months)) if needs_whole_span(scenario) else months
    scenario, run = operate(scenario, run_months)
    steps, flows = timeline.steps_of(run_months), run_flows(scenario, run, run_months)

    power_kw = battery_kw(flows)
    decided = {
        "power_kw": power_kw,
        "charge_kwh": flows.charge_kwh.sum(axis=0),
        "reactive_kvar": 0.0 - np.sign(connection.load_kvar[steps]) * flows.corrected_kvar,
        "grid_kw": flows.grid_kw,
        "spilled_kw": spilled_kw(connection, flows, steps),
        "unserved_kw": flows.unserved_kw,
    }
    price = float(run.extra["cycle_price"][0]) if "cycle_price" in run.extra else 0.0
    priced = replace(scenario, fleet=tuple(each._replace(throughput_price=price) for each in scenario.fleet))
    decided["multiplier"], decided["sub_horizon"] = _certificate(priced, run.stored_kwh, flows, run_months)
    for kind, name in enumerate(kinds if len(kinds) > 1 else ()):
        decided |= {f"power_kw_{name}": flows.power_kw[kind], f"charge_kwh_{name}": flows.charge_kwh[kind]}
    if products := connection.products:
        awards_kw = awards_in(scenario, steps, run.awards_kw)
        by_product = (
            np.zeros((len(products.names), len(power_kw))) if awards_kw is None else awards_kw.sum(axis=0)
        )
        decided["deployed_kw"] = deployed_kw(flows) + np.zeros(len(power_kw))
        decided |= {f"award_kw_{name}": kw for name, kw in products.by_name(by_product).items()}
    if connection.day_ahead:
        decided["day_ahead_kw"] = (
            scenario.commitment.position_kw[steps] if scenario.commitment else 0 * power_kw
        )
    cells = account(scenario, run, run_months)
    if cells.charges:
        decided["hours_survived"] = hours_survived(scenario, np.nan_to_num(cells.charges[1.0]), steps.start)
    missing = np.isin(cells.status, (Status.INFEASIBLE, Status.FAILED))
    missing = np.repeat(missing, np.diff(timeline.month_edges)[run_months.start : run_months.stop])
    wanted = timeline.steps_of(months)
    own = slice(wanted.start - steps.start, wanted.stop - steps.start)
    columns = {name: np.where(missing, np.nan, each)[own] for name, each in decided.items()}
    reasons = {
        str(timeline.months[run_months[column]]): reason
        for column, reason in sorted(cells.reasons.items())
        if run_months[column] in months
    }
    inputs = {name: each[wanted] for name, each in _inputs(connection).items()}
    return Traced(columns | inputs, reasons, (scenario, run), cells)


def _inputs(connection: Connection) -> dict[str, Floats]:
    found = {name: getattr(connection, name) for name in ("load_kw", "pv_kw", "load_kvar")}
    if connection.solar:
        found["new_solar_kw"] = connection.solar.size_kw * connection.solar.output_per_kw
    found |= {"buy": connection.rates.buy, "sell": connection.rates.sell}
    if products := connection.products:
        found |= {f"price_{name}": own for name, own in products.by_name(products.price).items()}
    if connection.events:
        found["programme_rate"] = connection.events.rate
    if connection.day_ahead:
        found["day_ahead_price"] = connection.day_ahead.price
    return found


def _certificate(
    scenario: Scenario, stored_kwh: Floats, flows: Flows, months: range
) -> tuple[Floats, Floats]:
    """By step, the multiplier and the number of its sub-horizon; NaN where the schedule has none."""
    if not scenario.fleet or obstacle_to_kernels(scenario, Trait.MULTIPLIERS):
        unknown = np.full(stored_kwh.shape[1], np.nan)
        return unknown, unknown
    connection, storage, edges = scenario.connection, scenario.fleet[0], window_edges(scenario, months)
    keep = storage.kept_share(connection.timeline.step_hours)
    near_kwh = storage.energy_kwh * (AUDIT_SHARE if scenario.operation.solver == "highs" else 1e-9)
    found = multipliers_of(
        scenario, edges, flows.grid_kw, Solution(stored_kwh[0], flows.charge_kwh[0], near_kwh)
    )
    begins = np.append(True, ~np.isclose(found[:-1], keep * found[1:], rtol=1e-6, atol=1e-12))
    begins[edges[:-1] - edges[0]] = True
    for start, stop in pairwise(edges.tolist() if connection.has_backup else ()):
        found[start - edges[0] : stop - edges[0]] += _backup_worth(connection.backup_reward[start:stop], keep)
    return found, np.cumsum(begins) - 1.0


def _backup_worth(reward: Floats, keep: float) -> Floats:
    """What a kWh stored at each step earns as backup until the window ends."""
    worth = accumulate(reward[::-1].tolist(), lambda later, now: now + keep * later)
    return np.array(list(worth))[::-1]
