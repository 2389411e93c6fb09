"""A market, a site, a tariff and new solar, brought onto one timeline."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import gcd
from typing import NamedTuple

import numpy as np

from sweep.billing.lay_tariff import lay_tariff, step_minutes
from sweep.model.errors import InputError
from sweep.model.market import Market
from sweep.model.programme import Programme
from sweep.model.scenario import Array, Connection, DayAhead, generation_kw
from sweep.model.series import Series
from sweep.model.site import Site
from sweep.model.solar import Solar
from sweep.model.tariff import Tariff
from sweep.model.timeline import MINUTES_PER_DAY, Timeline
from sweep.study.series import calendar
from sweep.study.series.backup import daily_profile, reserve_by_step
from sweep.study.series.calendar import Span
from sweep.study.series.market_services import Offered, capacity_of, lay_products
from sweep.study.series.programmes import Call, calls_of, laid_events


class Input(NamedTuple):
    """A series, and its place in the study for messages."""

    place: str
    series: Series


@dataclass(frozen=True, eq=False)
class Parts:
    """What one connection is made of."""

    span: Span
    market: Input | None
    load: Input | None
    outage_probability: Input | None
    site: Site
    tariff: Tariff
    tariff_place: str
    market_plan: Input | None = None  # the forecasts that `plan_on` names
    load_plan: Input | None = None
    solar_output: Input | None = None  # per kW
    solar: Solar | None = None
    services: Market = field(default_factory=Market)  # the market's keys beside its prices
    offered: Mapping[str, Offered] = field(default_factory=dict)
    day_ahead: Input | None = None
    programme: Programme | None = None
    programme_place: str = ""

    @property
    def timezone(self) -> str:
        """The site's clock; the market's where there is no site, or the site is laid on its calendar."""
        keeper = self.market if self.market and (not self.load or self.site.align == "clock") else self.load
        assert keeper
        return keeper.series.timezone

    @property
    def currency(self) -> str:
        """The currency of the bill; empty where nothing names one."""
        own = self.tariff.currency
        markets = self.market.series.currency if self.market and self.uses_market else None
        if own and markets and own != markets:
            assert self.market
            raise InputError(
                f"{self.tariff_place} is in {own} and {self.market.place} in {markets}, but both price the "
                "same bill. Give them in one currency."
            )
        return own or markets or ""

    @property
    def uses_market(self) -> bool:
        """Whether the market prices the energy, or pays for anything else."""
        return self.tariff.uses_market or bool(self.services.ancillary or capacity_of(self.services))

    @property
    def has_kvar(self) -> bool:
        """Whether the site's reactive load is known."""
        return self.load is not None and "load_kvar" in self.load.series.columns

    def inputs(self, align: str) -> list[Input]:
        """The series that are laid by "instant" or by "clock"."""
        of_site = [self.load, self.outage_probability] if self.site.align == align else []
        of_solar = self.solar_output if self.solar and self.solar.align == align else None
        of_market = [self.market, self.day_ahead] if align == "instant" else []
        return [found for found in (*of_market, *of_site, of_solar) if found]

    def product_prices(self, align: str) -> list[Input]:
        """The same for the products that are offered, which have to cover the span that the others set."""
        return [
            Input(place, series)
            for place, _, series in self.offered.values()
            if series and align == "instant"
        ]

    def plans(self, align: str) -> list[Input]:
        """The same for the user's forecasts."""
        of_site = self.load_plan if self.site.align == align else None
        return [found for found in (self.market_plan if align == "instant" else None, of_site) if found]

    @cached_property
    def timeline(self) -> Timeline:
        """The steps on which all of its series and its tariff are constant."""
        exact, laid = (
            [found.series for found in self.inputs(align) + self.product_prices(align)]
            for align in ("instant", "clock")
        )
        profile = self.site.outage_probability
        minutes = gcd(*(series.step_minutes for series in exact + laid))
        minutes = gcd(minutes, MINUTES_PER_DAY // len(profile) if isinstance(profile, list) else 60)
        minutes = gcd(minutes, self.programme.step_minutes if self.programme else 60)
        return calendar.common_timeline(
            self.span, self.timezone, exact, laid, step_minutes(self.tariff, minutes)
        )

    @cached_property
    def calls(self) -> list[Call]:
        """The events of its programme."""
        assert self.programme
        source = self.market or self.load
        assert source
        lay = calendar.by_clock if source is self.load and self.site.align == "clock" else calendar.by_instant
        signal = lay(source.series, self.timeline, source.place)["price" if self.market else "load_kw"]
        return calls_of(self.programme, self.timeline, signal)

    @property
    def prices_events(self) -> bool:
        """Whether the market's prices choose the programme's days."""
        return bool(self.market and self.programme and self.programme.top_days)


def connect(parts: Parts) -> Connection:
    """Lay the parts on their timeline. Solar that is bought has no size yet."""
    timeline = parts.timeline

    def laid(own: Parts, steps: Timeline) -> Connection:
        events = laid_events(parts.programme, parts.calls, steps) if parts.programme else None
        return replace(_laid(own, steps), events=events)

    connection = replace(laid(parts, timeline), capacity=capacity_of(parts.services))
    if not (parts.market and parts.day_ahead):
        return connection
    if not parts.tariff.uses_market:
        raise InputError(
            f"{parts.day_ahead.place} cannot settle a position, since the meter is not billed at the "
            "market's price: "
            f'{parts.tariff_place} has prices of its own. Set buy = "market" and sell = "market", or remove '
            "day_ahead."
        )
    first = replace(parts, market=parts.day_ahead, day_ahead=None)
    prices = [
        calendar.by_instant(series, timeline, place)["price"] / 1000
        for place, series in (parts.day_ahead, parts.market)
    ]
    intervals = (timeline.seconds - parts.day_ahead.series.start_s) // (
        60 * parts.day_ahead.series.step_minutes
    )
    edges = np.append(np.flatnonzero(np.diff(intervals, prepend=-1)), timeline.steps)
    fine = laid(first, timeline)
    coarse = fine if first.timeline == timeline else laid(first, first.timeline)
    return replace(
        connection,
        day_ahead=DayAhead(prices[0], prices[1], edges, fine, coarse, *parts.tariff.sides_at_market),
    )


def _laid(parts: Parts, timeline: Timeline) -> Connection:
    site, nothing = parts.site, np.zeros(timeline.steps)
    lay = calendar.by_clock if site.align == "clock" else calendar.by_instant
    columns = lay(parts.load.series, timeline, parts.load.place) if parts.load else {}
    load_kw = site.site_scale * columns.get("load_kw", nothing)
    pv_kw = site.site_scale * site.pv_scale * columns.get("pv_kw", nothing)

    price = None
    if parts.tariff.uses_market:
        if not parts.market:
            raise InputError(
                f"{parts.tariff_place} takes its prices from a market, but the grid has none. Add "
                "grid.market, or a tariff with its own buy and sell."
            )
        price = calendar.by_instant(parts.market.series, timeline, parts.market.place)["price"] / 1000
    bypasses = site.own_inverter and parts.tariff.inverter_kw is not None
    peak_kw = float(
        np.max(load_kw - (pv_kw if bypasses else np.minimum(pv_kw, parts.tariff.inverter_kw or np.inf)))
    )
    rates = lay_tariff(parts.tariff, timeline, price, peak_kw, parts.tariff_place, parts.has_kvar)
    if rates.limits_power_factor and parts.load and not parts.has_kvar:
        raise InputError(
            f"{parts.tariff_place} limits the power factor, but {parts.load.place} has no reactive load. Add "
            "a load_kvar column to the site, or remove the limit."
        )

    probability = nothing
    if found := parts.outage_probability:
        probability = lay(found.series, timeline, found.place)["probability"]
    elif isinstance(site.outage_probability, float | list):
        probability = daily_profile(site.outage_probability, timeline)
    array = None
    if parts.solar and (output := parts.solar_output):
        lay = calendar.by_clock if parts.solar.align == "clock" else calendar.by_instant
        array = Array(0.0, lay(output.series, timeline, output.place)["pv_kw"], pv_kw)
    return Connection(
        timeline=timeline,
        rates=rates,
        load_kw=load_kw,
        pv_kw=pv_kw,
        load_kvar=site.site_scale * columns.get("load_kvar", nothing),
        reserve=reserve_by_step(site, timeline),
        backup_reward=timeline.step_hours * (site.backup_weight or 0.0) * probability,
        wants_backup=site.reserve is not None or site.backup_weight is not None,
        solar=array,
        critical_kw=site.site_scale * columns["critical_kw"] if "critical_kw" in columns else None,
        products=lay_products(parts.offered, parts.services.ancillary_share, timeline),
        bypass_kw=generation_kw(load_kw, pv_kw) if bypasses else None,
    )
