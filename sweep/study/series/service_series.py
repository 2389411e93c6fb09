"""Load what a study's markets trade beside energy: their products' prices, and their day-ahead markets."""

from collections.abc import Callable, Container, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, time
from pathlib import Path
from typing import Any

from sweep.inputs.products import load_product
from sweep.inputs.synthetic import synthetic_product
from sweep.model.ancillary import ALL
from sweep.model.errors import InputError
from sweep.model.market import Market
from sweep.model.reading_keys import PriceSource, ProductSource
from sweep.model.series import Series
from sweep.study.file.named_tables import override, resolve
from sweep.study.series import calendar
from sweep.study.series.input_series import labels_of, linked_series, reading_market
from sweep.study.series.market_services import names_in

Tables = Mapping[str, Any]

# Where prices came from does not change the results, and a path may hold what is private.
_OF_READING = {*PriceSource.model_fields, *ProductSource.model_fields, "synthetic", "ancillary_file"}


def load_services(
    written: Tables, markets: Tables, choices: list[Any], series: Mapping[str, Series], folder: Path
) -> tuple[dict[str, Any], dict[str, Series]]:
    """By label, the services of the markets that have any; and their series under a study's keys.

    `choices` are the grid's values of `ancillary`.
    """
    chosen = [names_in(str(choice)) for choice in choices or [ALL]]

    def offered(product: str) -> bool:
        return any(names is None or product in names for names in chosen)

    tables: dict[str, Any] = {}
    found: dict[str, Series] = {}
    for name, table in markets.items():
        sellers = {name: table}
        if (other := table.get("day_ahead")) is not None:
            sellers = {other: _day_ahead_table(written, name, other, table)} | sellers
            first = reading_market(sellers[other], other)
            for label, one in linked_series(name, "day_ahead", first, other, series, folder).items():
                found[f"day_ahead/{label}"] = replace(one, timezone=series[f"market/{label}"].timezone)
        for label in labels_of(name, series):
            services: dict[str, Any] = {}
            for seller, own in sellers.items():
                prices = series[f"market/{label}"] if seller == name else found[f"day_ahead/{label}"]
                market = reading_market(own, seller)
                market = market.model_copy(update={"node": label[len(name) + 1 :] or market.node})
                products = _product_series(market, seller, prices, offered, folder)
                found |= {f"ancillary/{label}/{product}": one for product, one in products.items() if one}
                services = override(services, _services_of(own, products))
            tables |= {label: services} if services else {}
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


def _services_of(table: Tables, products: Container[str]) -> dict[str, Any]:
    left_out = (*_OF_READING, "plan_on", "day_ahead", "ancillary", "kind")
    rules = {
        name: {key: value for key, value in product.items() if key not in _OF_READING}
        for name, product in table.get("ancillary", {}).items()
        if name in products
    }
    return {key: table[key] for key in table if key not in left_out} | ({"ancillary": rules} if rules else {})


def _product_series(
    market: Market, name: str, prices: Series, offered: Callable[[str], bool], folder: Path
) -> dict[str, Series | None]:
    """None for one that began after the market's prices end. One that is not offered need not be there."""
    if market.ancillary_file and not market.ancillary:
        raise InputError(
            f"market.{name}.ancillary_file is given, but the market has no products. Add ancillary.NAME "
            'tables, or a base with them, such as base = "ercot-ancillary".'
        )
    found: dict[str, Series | None] = {}
    for own, product in market.ancillary.items():
        if product.synthetic:
            found[own] = synthetic_product(product, prices)
        elif (
            product.since
            and calendar.instant_s(datetime.combine(product.since, time()), prices.timezone) >= prices.end_s
        ):
            found[own] = None
        else:
            with suppress(*([InputError] if not offered(own) else [])):
                found[own] = load_product(
                    product, own, market, prices, folder, f"market.{name}.ancillary.{own}"
                )
    return found
