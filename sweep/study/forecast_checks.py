"""Validation of a study's MPC forecasts before it runs."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from sweep.model.errors import InputError
from sweep.model.operation import Operation
from sweep.model.timeline import MINUTES_PER_DAY
from sweep.study import calendar
from sweep.study.connect import Input, Parts
from sweep.study.forecast_feeds import Need, history_start, needs_of, require_history
from sweep.study.grid import corners, values_of
from sweep.study.study import Study


def check_forecasts(study: Study, parts: list[Parts]) -> list[str]:
    """Every `plan_on` is used, and every fitted forecast has its history. Returns notices."""
    operations = [
        study.table(Operation, "operation", None, point) for point in corners(study.grid, "operation")
    ]
    pairs = list(product(parts, operations))
    needs = [(each, operation, need) for each, operation in pairs for need in needs_of(each, operation)]
    used = {need.forecast.place for _, _, need in needs if isinstance(need.forecast, Input)}
    given = any((operation.control, operation.forecast) == ("mpc", "given") for operation in operations)
    for plan in (plan for each in parts for plan in (each.market_plan, each.load_plan) if plan):
        if plan.place not in used:
            remedy = (
                "Use a tariff that follows the market"
                if given
                else 'Add control = "mpc" and forecast = "given" to [grid]'
            )
            raise InputError(f"{plan.place} has no effect on any scenario. {remedy}, or remove plan_on.")
    if given and not used:
        raise InputError(
            'grid.forecast is "given", but no market or site names its forecast. Add plan_on = "OTHER" to '
            "its table, where OTHER is the table of the forecast."
        )
    require_history(pairs)
    notices = []
    for each, operation, need in needs:
        if operation.forecast == "given" and isinstance(need.forecast, str):
            notices.append(
                f'{need.source.place} has no given forecast of {need.column}, so "arma" forecasts it.'
            )
        if need.by_clock and _repeats_history(each.span, need, operation.profile_days):
            notices.append(
                f"{need.source.place} is laid by the clock, and its history before start has days of the "
                "profile that the span has too. Its forecasts may be better than real ones."
            )
    return notices


def why_forecast_idle(study: Study, axis: str, parts: Sequence[Parts]) -> str | None:
    """Why an axis of MPC changes nothing in a study that has MPC; None where it does."""
    if axis == "profile_days":
        kinds = values_of(study.grid, "forecast") or [Operation().forecast]
        needs = (
            need
            for each in parts
            for kind in kinds
            for need in needs_of(each, Operation(control="mpc", forecast=kind))
        )
        if not any(need.forecast in ("arma", "arima") for need in needs):
            return 'no input is forecast by "arma" or "arima"'
    if axis == "replan_minutes" and len(minutes := study.axes[axis]) > 1:
        step_minutes = min(each.timeline.step_minutes for each in parts)
        if max(minutes) <= step_minutes:
            return f"no value is longer than a step of {step_minutes} minutes"
    return None


def _repeats_history(span: calendar.Span, need: Need, profile_days: int) -> bool:
    start, end = span
    first, today, last = (
        np.datetime64(moment, "m").astype(np.int64)
        for moment in (history_start(need, profile_days, start), start, end)
    )
    days = np.arange(first // MINUTES_PER_DAY, -(-last // MINUTES_PER_DAY))
    twins = calendar.twin_days(need.source.series, days, need.source.place)
    return bool(
        np.isin(twins[days < today // MINUTES_PER_DAY], twins[days >= today // MINUTES_PER_DAY]).any()
    )
