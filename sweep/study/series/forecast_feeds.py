"""What a scenario without foresight forecasts: each input with its history, or the user's own forecast."""

from collections.abc import Iterator
from datetime import datetime, time, timedelta
from functools import lru_cache
from math import gcd
from typing import NamedTuple

import numpy as np

from sweep.billing.lay_tariff import lay_tariff
from sweep.inputs.time.gaps import missing
from sweep.model.arrays import Floats
from sweep.model.findings import Finding, finding
from sweep.model.forecast_inputs import Feed, Model, Outlook, Pricing, history_days
from sweep.model.operation import Operation
from sweep.model.series import Series
from sweep.model.timeline import Timeline
from sweep.study.series import calendar
from sweep.study.series.calendar import Span
from sweep.study.series.connect import Input, Parts


class Need(NamedTuple):
    """One column that is not known ahead, and how it is forecast."""

    name: str  # of its field in Outlook
    source: Input
    column: str
    scale: float
    by_clock: bool
    forecast: Model | Input
    published_hour: float | None = None


def is_published(parts: Parts, operation: Operation) -> bool:
    """Whether the controller knows each day's prices from the day before. Real-time prices never are."""
    is_real_time = parts.day_ahead or (parts.market and parts.market.series.kind == "real-time")
    return operation.forecast == "perfect" or (operation.forecast == "published" and not is_real_time)


def needs_of(parts: Parts, operation: Operation) -> list[Need]:
    """What the controller has to forecast. Under "given", a column that has no plan takes "arma"."""
    kind, site, tariff = operation.forecast, parts.site, parts.tariff
    learns = operation.control == "stochastic"
    if not operation.forecasts or (kind == "perfect" and not learns):
        return []

    def forecast(plan: Input | None, column: str) -> Model | Input:
        if learns:
            return "stochastic"
        if kind == "given":
            return plan if plan and column in plan.series.columns else "arma"
        return (
            "persistence"
            if kind == "persistence"
            else "arima"
            if (kind, column) == ("arima", "price")
            else "arma"
        )

    needs = []
    if parts.market and tariff.uses_market:
        hour, published = parts.services.published_hour, is_published(parts, operation)
        model = forecast(parts.market_plan, "price")
        ahead = None
        if learns:
            ahead = parts.market if published else parts.market_plan or parts.day_ahead
        elif model in ("arma", "arima"):
            ahead = parts.day_ahead
        own = "spread" if ahead and not learns else model
        needs.append(Need("price", parts.market, "price", 1e-3, False, own, hour if published else None))
        if ahead:
            needs.append(Need("ahead", ahead, "price", 1e-3, False, model, hour))
    columns = [("load", "load_kw", site.site_scale), ("pv", "pv_kw", site.site_scale * site.pv_scale)]
    by_kvar = any(charge.unit != "kW" for charge in tariff.demand_charges().values())
    if tariff.lagging_limit or tariff.leading_limit or by_kvar:
        columns.append(("reactive", "load_kvar", site.site_scale))
    if parts.solar and parts.solar_output:
        size_kw, by_clock = parts.solar.solar_kw or 0.0, parts.solar.align == "clock"
        needs.append(Need("solar", parts.solar_output, "pv_kw", size_kw, by_clock, forecast(None, "pv_kw")))
    return needs + [
        Need(name, parts.load, column, scale, site.align == "clock", forecast(parts.load_plan, column))
        for name, column, scale in columns
        if parts.load and column in parts.load.series.columns
    ]


def outlook_of(parts: Parts, operation: Operation) -> Outlook:
    """The feeds of a scenario under MPC. Nothing is fitted yet."""
    timeline, span = parts.timeline, parts.span
    feeds = {
        need.name: _feed(need, operation.profile_days, span, timeline) for need in needs_of(parts, operation)
    }
    return Outlook(
        pricing=_pricing(parts, timeline) if "price" in feeds else None,
        gate_hour=parts.services.published_hour,
        **feeds,
    )


def short_history(need: Need, parts: Parts, profile_days: int) -> Iterator[Finding]:
    """How the first days are run, where an input has less history than its forecast needs."""
    if (
        not isinstance(need.forecast, str)
        or need.by_clock
        or need.name == "ahead"
        or need.forecast == "spread"
    ):
        return
    days, series = history_days(need.forecast, profile_days)[0], need.source.series
    start_s = calendar.instant_s(parts.span[0], parts.timezone)
    since_s = _unbroken_since_s(series, start_s)
    if (ready_s := _days_later_s(since_s, days, series.timezone)) > start_s:
        then = {"persistence": "", "stochastic": " It earns less until it has learned."}
        yield finding(
            "short_history",
            input=need.source.place,
            days=float(np.floor(10 * max(start_s - since_s, 0) / 86400) / 10),
            since=" since its last gap" if since_s > series.start_s else "",
            until=calendar.show(calendar.local_time(ready_s, parts.timezone)),
            then=then.get(
                need.forecast, f" {need.forecast.upper()} is fitted then, and again as the history grows."
            ),
        )


def history_start(need: Need, profile_days: int, start: datetime) -> datetime:
    """The midnight from which a profile that is laid by the clock serves as its own history."""
    days = history_days(need.forecast, profile_days)[1] if isinstance(need.forecast, str) else 0
    return datetime.combine(start.date() - timedelta(days=days), time())


def _feed(need: Need, profile_days: int, span: Span, timeline: Timeline) -> Feed:
    series, forecast = need.source.series, need.forecast
    if need.by_clock:
        days = history_start(need, profile_days, span[0]), datetime.combine(span[1].date(), time.max)
        series = _laid(
            series, need.source.place, days[0], days[1] + timedelta(microseconds=1), timeline.timezone
        )
    first_s = timeline.start_s
    if isinstance(forecast, str):
        most_days = history_days(forecast, profile_days)[1]
        first_s = max(_days_later_s(first_s, -most_days, series.timezone), _unbroken_since_s(series, first_s))
    step_s = 60 * series.step_minutes
    first, last = (first_s - series.start_s) // step_s, (int(timeline.seconds[-1]) - series.start_s) // step_s
    return Feed(
        Timeline(series.start_s + first * step_s, series.step_minutes, last + 1 - first, series.timezone),
        np.array(series.columns[need.column][first : last + 1], dtype=np.float64),
        need.scale,
        forecast if isinstance(forecast, str) else _given(forecast, need, span, timeline),
        need.published_hour,
    )


def _given(plan: Input, need: Need, span: Span, timeline: Timeline) -> Floats:
    """The user's forecast by step. One with finer steps is averaged, and leaves the timeline as it is."""
    series = [plan.series]
    by_instant, by_clock = ([], series) if need.by_clock else (series, [])
    fine = calendar.common_timeline(span, timeline.timezone, by_instant, by_clock, timeline.step_minutes)
    lay = calendar.by_clock if need.by_clock else calendar.by_instant
    return lay(plan.series, fine, plan.place)[need.column].reshape(timeline.steps, -1).mean(axis=1)


@lru_cache(maxsize=8)
def _laid(profile: Series, place: str, start: datetime, end: datetime, timezone: str) -> Series:
    rows = calendar.common_timeline((start, end), timezone, [], [profile], gcd(60, profile.step_minutes))
    return Series(rows.start_s, rows.step_minutes, timezone, calendar.by_clock(profile, rows, place))


def _pricing(parts: Parts, timeline: Timeline) -> Pricing:
    """A tariff's prices are lines in the market's, so laying it on two flat markets gives them."""
    tariff = parts.tariff
    base, unit = (
        lay_tariff(tariff, timeline, np.full(timeline.steps, price), 0.0, parts.tariff_place)
        for price in (0.0, 1.0)
    )
    shares = float(unit.buy[0] - base.buy[0]), float(unit.sell[0] - base.sell[0])
    return Pricing(
        base.buy, base.sell, *shares, tariff.reactive_share if tariff.reactive_rate is None else 0.0
    )


@lru_cache(maxsize=64)
def _unbroken_since_s(series: Series, moment_s: int) -> int:
    """The end of the series' last gap before a moment, or else its start."""
    step_s = 60 * series.step_minutes
    gaps = np.flatnonzero(missing(series)[: max((moment_s - series.start_s) // step_s, 0)])
    return series.start_s + step_s * (int(gaps[-1]) + 1 if gaps.size else 0)


def _days_later_s(moment_s: int, days: int, timezone: str) -> int:
    return calendar.instant_s(calendar.local_time(moment_s, timezone) + timedelta(days=days), timezone)
