"""Validation of a study's MPC forecasts before it runs."""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from sweep.model.errors import InputError
from sweep.model.findings import Finding, finding
from sweep.model.operation import Operation
from sweep.model.timeline import MINUTES_PER_DAY
from sweep.study.file.grid import corners, values_of
from sweep.study.series import calendar
from sweep.study.series.connect import Input, Parts
from sweep.study.series.forecast_feeds import Need, history_start, needs_of, short_history
from sweep.study.study import Study


def check_forecasts(study: Study, parts: list[Parts]) -> None:
    """Every `plan_on` is used, and every kind of forecast has something to work on."""
    operations = [
        study.table(Operation, "operation", None, point) for point in corners(study.grid, "operation")
    ]
    pairs = list(product(parts, operations))
    needs = [(each, operation, need) for each, operation in pairs for need in needs_of(each, operation)]
    used = {need.forecast.place for _, _, need in needs if isinstance(need.forecast, Input)}
    used |= {need.source.place for _, _, need in needs if need.name == "ahead"}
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
    if any(each.forecasts and each.forecast == "published" for each in operations) and not any(
        need.name == "price" for _, _, need in needs
    ):
        raise InputError(
            'grid.forecast is "published", but no tariff takes its prices from a market. Use "arma".'
        )


def forecast_findings(parts: Parts, operation: Operation) -> Iterator[Finding]:
    """Those about the forecasts of one scenario."""
    for need in needs_of(parts, operation):
        place, is_fitted = need.source.place, isinstance(need.forecast, str)
        yield from short_history(need, parts, operation.profile_days)
        if (
            need.name == "price"
            and is_fitted
            and need.published_hour is None
            and need.source.series.kind == "day-ahead"
        ):
            yield finding("unused_publication", market=place)
        if need.name == "price" and operation.forecast == "published":
            if need.published_hour is None:
                yield finding("not_published", market=place)
            elif need.source.series.kind is None:
                yield finding("assumed_published", market=place)
        if is_fitted and need.name != "ahead" and (operation.control, operation.forecast) == ("mpc", "given"):
            yield finding("no_given_forecast", input=place, column=need.column)
        if need.by_clock and _repeats_history(parts.span, need, operation.profile_days):
            yield finding("history_repeats_span", input=place)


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
