"""A market's ancillary products and capacity payment, as a point of the grid sets them, on a timeline."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import datetime, time, timedelta
from typing import Any, NamedTuple

import numpy as np

from sweep.model.ancillary import ALL, NONE, NUMBERS, Offering, Product, grid_key
from sweep.model.arrays import Flags, Floats
from sweep.model.errors import InputError
from sweep.model.market import Market
from sweep.model.series import Series
from sweep.model.services import Capacity, Products, Terms
from sweep.model.settings import validate
from sweep.model.timeline import Timeline
from sweep.study.file import grid
from sweep.study.series import calendar


class Offered(NamedTuple):
    """A product, and its place in the study for messages."""

    place: str
    product: Product
    series: Series | None  # None where it began after the market's prices end


def names_in(choice: str) -> list[str] | None:
    """The products that a value of `ancillary` names; None for all."""
    return None if choice == ALL else [] if choice == NONE else [name.strip() for name in choice.split("+")]


def offered_at(point: Mapping[str, Any], market: Market, series: Mapping[str, Series]) -> dict[str, Offered]:
    """The market's products that a point offers, with the numbers that it sets."""
    offerings: dict[str, dict[str, Any]] = {"": {}}
    for key, value in point.items():
        declared, only = grid.of_product(key)
        if declared in Offering.model_fields:
            offerings.setdefault(only, {})[declared] = value
    checked = {name: _offering(values, name) for name, values in offerings.items()}
    label, names, found = point["market"], names_in(checked[""].ancillary), {}
    for name, product in market.ancillary.items():
        if names is None or name in names:
            numbers = {
                number: value
                for offering in (checked[""], checked.get(name))
                for number in NUMBERS
                if (value := getattr(offering, grid_key(number), None)) is not None
            }
            numbers |= {"earlier": None} if "hours" in numbers else {}
            prices = series.get(f"ancillary/{label}/{name}")
            found[name] = Offered(
                f"market.{label}.ancillary.{name}", product.model_copy(update=numbers), prices
            )
    return found


def _offering(values: dict[str, Any], name: str) -> Offering:
    places = {key: grid.place_of(f"{key}_{name}" if name else key) for key in values}
    return validate(Offering, values, "grid", places)


def lay_products(
    offered: Mapping[str, Offered], total_share: float | None, timeline: Timeline
) -> Products | None:
    """None where nothing is offered."""
    if not offered:
        return None
    rows = [(name, *row) for name, each in offered.items() for row in _by_rule(each, timeline)]
    names, terms, *arrays = zip(*rows, strict=True)
    price, share, opens = map(np.array, arrays)
    return Products(names, terms, price, share, opens, np.inf if total_share is None else total_share)


def _by_rule(offered: Offered, timeline: Timeline) -> Iterator[tuple[Terms, Floats, Floats, Flags]]:
    """A row for each rule that the product has within the span. It is traded only while that rule holds."""
    own, (price, share, opens) = offered.product, _laid(offered, timeline)
    rules = [(own.hours, np.ones(timeline.steps, bool))]
    if own.earlier:
        change = datetime.combine(own.earlier.until + timedelta(days=1), time())
        before = timeline.seconds < calendar.instant_s(change, timeline.timezone)
        rules = [(own.earlier.hours, before), (own.hours, ~before)]
    for hours, holds in rules:
        if holds.any():
            terms = Terms(own.direction != "down", own.direction != "up", hours, own.deployed, own.headroom)
            yield terms, price * holds, np.where(holds, share, 0.0), opens


def capacity_of(market: Market) -> Capacity | None:
    """None where the market has no such payment."""
    if market.capacity_per_kw_year is None:
        return None
    pairs = [[market.capacity_hours, 1.0]] if market.capacity_hours else market.capacity_derating or []
    hours, credit = zip([0.0, 0.0], *pairs, strict=True)
    return Capacity(market.capacity_per_kw_year, hours, credit)


def _laid(offered: Offered, timeline: Timeline) -> tuple[Floats, Floats, Flags]:
    place, product, series = offered
    since = datetime.combine(product.since, time()) if product.since else None
    first = (
        int(np.searchsorted(timeline.seconds, calendar.instant_s(since, timeline.timezone))) if since else 0
    )
    price, share = np.zeros((2, timeline.steps))
    if series is None or first == timeline.steps:
        return price, share, np.ones(timeline.steps, bool)
    traded = replace(timeline, start_s=int(timeline.seconds[first]), steps=timeline.steps - first)
    _require_span(place, series, traded)
    price[first:] = calendar.by_instant(series, traded, place)["price"] / 1000
    share[first:] = np.inf if product.max_share is None else product.max_share
    if product.block_hours is None:
        opens = (timeline.seconds - series.start_s) % (60 * series.step_minutes) == 0
    elif (minutes := round(60 * product.block_hours)) % timeline.step_minutes:
        raise InputError(
            f"{place}: a block of {minutes} minutes is not a whole number of the study's steps of "
            f"{timeline.step_minutes} minutes. Correct block_hours, or give prices with a finer step."
        )
    else:
        opens = timeline.block_starts(minutes)
    opens[[0, first]] = True
    if (changes := ~(opens[1:] | np.isclose(price[1:], price[:-1], rtol=1e-9, atol=0))).any():
        step = int(changes.argmax()) + 1
        raise InputError(
            f"{place}: the price in {series.origin} goes from {1000 * price[step - 1]:g} to "
            f"{1000 * price[step]:g} at {timeline.when(step)}, within a block of {product.block_hours:g} "
            f"hours from midnight in {timeline.timezone}. Correct block_hours or timezone, or give one price "
            "for each block."
        )
    return price, share, opens


def _require_span(place: str, series: Series, traded: Timeline) -> None:
    end_s = traded.start_s + 60 * traded.step_minutes * traded.steps
    if series.start_s > traded.start_s or series.end_s < end_s:
        first, last = calendar.local_span(series, traded.timezone)
        needed = (
            calendar.show(calendar.local_time(each, traded.timezone)) for each in (traded.start_s, end_s)
        )
        began = series.end_s >= end_s > series.start_s and first.time() == time()
        raise InputError(
            f"{place}: {series.origin} has its prices from {calendar.show(first)} to {calendar.show(last)}, "
            f"but the study needs them from {' to '.join(needed)}. "
            + (f"If the product began then, add since = {first.date()} to it. Else add " if began else "Add ")
            + "the missing prices, or set start and end within them."
        )
