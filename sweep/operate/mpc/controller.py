"""A scenario under model predictive control, and its outcomes beside those with foresight."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from sweep.account.accountant import run_flows
from sweep.account.flows import AUDIT_SHARE
from sweep.account.windows import Run
from sweep.model.outcomes import OUTCOMES, Cells, Status
from sweep.model.scenario import Scenario
from sweep.model.slow_imports import slow_import
from sweep.model.states import DEMAND_PARTS
from sweep.operate.mpc.by_kernel import control_by_kernel
from sweep.operate.mpc.plans import plans_of
from sweep.operate.solver_choice import Method
from sweep.solve.kernel.dynamic_programme import FEASIBLE


def run_mpc(scenario: Scenario, method: Method) -> Run:
    """The controller's schedule over the whole span, with the errors of its forecasts."""
    found = None
    if method.solver != "highs":
        with suppress(ArithmeticError):  # a stage's simplex method stalled
            found = control_by_kernel(scenario, plans_of(scenario))
    if found is None:
        with slow_import("sweep.solve.program"):
            from sweep.operate.mpc.by_program import control_by_program

        found = control_by_program(scenario, plans_of(scenario))
    control, stuck = found
    steps, *sums = control.errors.sums.T
    price, load_kw, load_kvar = np.array(sums) / np.where(steps > 0, steps, np.nan)
    extra = {"price_forecast_error": 1000 * price, "load_forecast_error_kw": load_kw}
    if scenario.connection.rates.limits_power_factor:
        extra["reactive_forecast_error_kvar"] = load_kvar
    timeline, infeasible = scenario.connection.timeline, {}
    if stuck != FEASIBLE:
        infeasible[int(np.searchsorted(timeline.month_edges, stuck, side="right")) - 1] = (
            f"From {timeline.when(stuck)}, the battery cannot keep its lowest charge against self-discharge. "
            f"{'Raise its power' if scenario.connection.rates.grid_charging else 'Allow grid_charging'}, or "
            "lower min_charge."
        )
    return Run(control.stored_kwh, control.gap, infeasible, extra)


def with_foresight(scenario: Scenario) -> Scenario:
    """The scenario that the controller is measured against: the same in all but its control."""
    solver = "highs" if scenario.operation.solver == "highs" else "auto"
    operation = scenario.operation.model_copy(update={"control": "foresight", "solver": solver})
    return replace(scenario, operation=operation, outlook=None)


def compared(scenario: Scenario, run: Run, cells: Cells, foresight: Cells) -> Cells:
    """The outcomes of a whole span under the controller, completed by those of `with_foresight`."""
    values, status, reasons = cells.values.copy(), cells.status.copy(), dict(cells.reasons)
    own, best = (
        dict(zip(OUTCOMES, rows[: len(OUTCOMES)], strict=True)) for rows in (values, foresight.values)
    )
    own["foresight_gain"][:] = np.where(np.isnan(own["gain"]), np.nan, best["gain"])
    own[DEMAND_PARTS["foresight_gain"]][:] = np.where(np.isnan(own["gain"]), np.nan, best["demand_gain"])
    # A gain that is only rounding is nothing to lose a share of.
    gains = best["gain"] > 1e-9 * np.abs(best["baseline_bill"])
    own["loss_of_opportunity"][:] = 1 - own["gain"] / np.where(gains, best["gain"], np.nan)
    own["ends_short"][:] = 0 * own["limit_breaches"]
    own["ends_short"][-1] += _ends_short(scenario, run)
    own["limit_breaches"] += own["ends_short"]
    for column, reason in foresight.reasons.items():
        if status[column] == Status.SOLVED and foresight.status[column] != Status.INFEASIBLE:
            status[column], reasons[column] = Status.UNPROVEN, f"In the solve for foresight_gain: {reason}"
    return Cells(values, status, reasons)


def _ends_short(scenario: Scenario, run: Run) -> bool:
    """Whether the span ends under the initial charge, at a step that is not yet counted as a breach."""
    if scenario.operation.end_charge == "free" or not scenario.fleet:
        return False
    flows = run_flows(scenario, run, range(len(run.gap)))
    least_kwh = sum(storage.initial_kwh - AUDIT_SHARE * storage.energy_kwh for storage in scenario.fleet)
    return bool(flows.charge_kwh[:, -1].sum() < least_kwh and not flows.broken[-1])
