"""One scenario's dispatch as a table with a row for each step."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate, pairwise

import numpy as np
import pandas as pd

from sweep.account.accountant import account, run_flows
from sweep.account.flows import AUDIT_SHARE, Flows, awards_in
from sweep.account.windows import coupled, window_edges
from sweep.model.arrays import Floats
from sweep.model.outcomes import Status
from sweep.model.scenario import Scenario, Window
from sweep.model.services import IN_KW, OUT_KW
from sweep.operate.evaluate import operate
from sweep.operate.solver_choice import has_multipliers
from sweep.solve.certificate import multipliers_of
from sweep.solve.kernel.multipliers import Solution


def trace(scenario: Scenario, kinds: Sequence[str], months: range | None = None) -> pd.DataFrame:
    """Solve consecutive months, or all, and return a row for each step. `kinds` names the fleet's entries.

    In months without a schedule only the inputs are given, and `attrs["reasons"]` says why, by month.
    """
    connection, timeline = scenario.connection, scenario.connection.timeline
    every = range(len(timeline.months))
    months = every if months is None else months
    run_months = every if coupled(scenario) else months
    scenario, run = operate(scenario, run_months)
    steps, flows = timeline.steps_of(run_months), run_flows(scenario, run, run_months)

    deployed_kw = (flows.duties[:, IN_KW] - flows.duties[:, OUT_KW]).sum(axis=0) if len(flows.duties) else 0.0
    power_kw = flows.power_kw.sum(axis=0) + deployed_kw
    decided = {
        "power_kw": power_kw,
        "charge_kwh": flows.charge_kwh.sum(axis=0),
        "reactive_kvar": 0.0 - np.sign(connection.load_kvar[steps]) * flows.corrected_kvar,
        "grid_kw": flows.grid_kw,
        "spilled_kw": np.maximum(
            flows.grid_kw + flows.unserved_kw - (connection.net_kw[steps] + power_kw), 0.0
        ),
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
        decided["deployed_kw"] = deployed_kw + np.zeros(len(power_kw))
        decided |= {f"award_kw_{name}": kw for name, kw in zip(products.names, by_product, strict=True)}
    if connection.day_ahead:
        decided["day_ahead_kw"] = (
            scenario.commitment.position_kw[steps] if scenario.commitment else 0 * power_kw
        )
    frame = pd.DataFrame(decided, index=timeline.instants[steps])

    cells = account(scenario, run, run_months)
    missing = np.isin(cells.status, (Status.INFEASIBLE, Status.FAILED))
    frame[np.repeat(missing, np.diff(timeline.month_edges)[run_months.start : run_months.stop])] = np.nan
    for name in ("load_kw", "pv_kw", "load_kvar"):
        frame[name] = getattr(connection, name)[steps]
    if connection.solar:
        frame["new_solar_kw"] = connection.solar.size_kw * connection.solar.output_per_kw[steps]
    frame["buy"], frame["sell"] = connection.rates.buy[steps], connection.rates.sell[steps]
    for name, prices in zip(products.names, products.price, strict=True) if products else ():
        frame[f"price_{name}"] = prices[steps]
    if connection.day_ahead:
        frame["day_ahead_price"] = connection.day_ahead.price[steps]
    wanted = timeline.steps_of(months)
    frame = frame.iloc[wanted.start - steps.start : wanted.stop - steps.start]
    frame.attrs["reasons"] = {
        str(timeline.months[run_months[column]]): reason
        for column, reason in sorted(cells.reasons.items())
        if run_months[column] in months
    }
    return frame


def _certificate(
    scenario: Scenario, stored_kwh: Floats, flows: Flows, months: range
) -> tuple[Floats, Floats]:
    """By step, the multiplier and the number of its sub-horizon; NaN where the schedule has none."""
    multipliers, begins = np.full((2, stored_kwh.shape[1]), np.nan)
    if not has_multipliers(scenario):
        return multipliers, begins
    connection, storage, edges = scenario.connection, scenario.fleet[0], window_edges(scenario, months)
    grid_kw = np.zeros(connection.timeline.steps)
    grid_kw[edges[0] : edges[-1]] = flows.grid_kw
    keep = storage.kept_share(connection.timeline.step_hours)
    near_kwh = storage.energy_kwh * (AUDIT_SHARE if scenario.operation.solver == "highs" else 1e-9)
    end_kwh = (storage.initial_kwh,) if scenario.operation.end_charge == "initial" else None
    for start, stop in pairwise(edges.tolist()):
        own = slice(start - edges[0], stop - edges[0])
        window = Window(slice(start, stop), (storage.initial_kwh,), end_kwh, grid_kw)
        found = multipliers_of(
            scenario, window, Solution(stored_kwh[0, own], flows.charge_kwh[0, own], near_kwh)
        )
        begins[own] = np.append(True, ~np.isclose(found[:-1], keep * found[1:], rtol=1e-6, atol=1e-12))
        multipliers[own] = found + _backup_worth(connection.backup_reward[start:stop], keep)
    return multipliers, np.cumsum(begins) - 1


def _backup_worth(reward: Floats, keep: float) -> Floats:
    """What a kWh stored at each step earns as backup until the window ends."""
    worth = accumulate(reward[::-1].tolist(), lambda later, now: now + keep * later)
    return np.array(list(worth))[::-1]
