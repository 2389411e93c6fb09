"""Load what a study's markets trade beside energy: their products' prices, and their day-ahead markets."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from sweep.inputs.products import load_product
from sweep.inputs.synthetic import synthetic_product
from sweep.model.errors import InputError
from sweep.model.market import Market
from sweep.model.reading_keys import PriceSource, ProductSource
from sweep.model.series import Series
from sweep.study import calendar
from sweep.study.input_series import labels_of, linked_series, reading_market
from sweep.study.named_tables import override, resolve

Tables = Mapping[str, Any]

# Where prices came from does not change the results, and a path may hold what is private.
_OF_READING = {*PriceSource.model_fields, *ProductSource.model_fields, "synthetic", "ancillary_file"}


def load_services(
    written: Tables, markets: Tables, series: Mapping[str, Series], folder: Path
) -> tuple[dict[str, Any], dict[str, Series]]:
    """By label, the services of the markets that have any; and their series under a study's keys."""
    tables: dict[str, Any] = {}
    found: dict[str, Series] = {}
    for name, table in markets.items():
        sellers = {name: table}
        if (other := table.get("day_ahead")) is not None:
            sellers = {other: _day_ahead_table(written, name, other, table)} | sellers
            first = reading_market(sellers[other], other)
            for label, one in linked_series(name, "day_ahead", first, other, series, folder).items():
                found[f"day_ahead/{label}"] = replace(one, timezone=series[f"market/{label}"].timezone)
        services: dict[str, Any] = {}
        for seller, own in sellers.items():
            services = override(services, _services_of(own))
            for label in labels_of(name, series):
                prices = series[f"market/{label}"] if seller == name else found[f"day_ahead/{label}"]
                products = _product_series(
                    reading_market(own, seller), seller, label[len(name) + 1 :], prices, folder
                )
                found |= {f"ancillary/{label}/{product}": one for product, one in products.items()}
        tables |= dict.fromkeys(labels_of(name, series) if services else (), services)
    return tables, found


def _day_ahead_table(written: Tables, name: str, other: str, table: Tables) -> Tables:
    place = f"market.{name}.day_ahead"
    first = resolve(written, "market", other, place)
    if other == name or "day_ahead" in first:
        raise InputError(
            f"{place} is {other!r}, which is settled against a day-ahead market itself. Name the table of "
            "the day-ahead prices, and give that one no day_ahead."
        )
    if both := [product for product in table.get("ancillary", {}) if product in first.get("ancillary", {})]:
        raise InputError(
            f"market.{name} and its day-ahead market {other} both have the product {both[0]}, which is "
            f"awarded only once. Keep it in market.{other}."
        )
    return first


def _services_of(table: Tables) -> dict[str, Any]:
    services = {
        key: value for key, value in table.items() if key not in (*_OF_READING, "plan_on", "day_ahead")
    }
    for name, product in table.get("ancillary", {}).items():
        rules = {key: value for key, value in product.items() if key not in _OF_READING}
        services["ancillary"] = services["ancillary"] | {name: rules}
    return services


def _product_series(market: Market, name: str, node: str, prices: Series, folder: Path) -> dict[str, Series]:
    """One that began after the market's prices end is not read."""
    if market.ancillary_file and not market.ancillary:
        raise InputError(
            f"market.{name}.ancillary_file is given, but the market has no products. Add ancillary.NAME "
            "tables, "
            'or a base with them, such as base = "ercot-ancillary".'
        )
    found, end = {}, calendar.local_time(prices.end_s, prices.timezone)
    market = market.model_copy(update={"node": node}) if node else market
    for own, product in market.ancillary.items():
        if product.synthetic:
            found[own] = synthetic_product(product, prices)
        elif not product.since or product.since.isoformat() < calendar.show(end):
            found[own] = load_product(product, own, market, prices, folder, f"market.{name}.ancillary.{own}")
    return found
