"""Validation of what a study's markets pay for beside energy, and notices about it."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import timedelta
from typing import Any

from sweep.model.ancillary import ALL, NONE, Offering
from sweep.model.errors import InputError, suggest
from sweep.model.operation import FORECASTING
from sweep.study.connect import Parts
from sweep.study.grid import of_product, place_of, values_of
from sweep.study.market_services import names_in
from sweep.study.study import Study


def check_product_names(study: Study, grid: Mapping[str, Any]) -> list[str]:
    """Every product that a grid names is one of some market. Returns notices of the markets without it."""
    markets = {
        label: study.document.get("market", {}).get(label, {}) for label in values_of(study.grid, "market")
    }
    known = {name for table in markets.values() for name in table.get("ancillary", {})}
    asked = [(key, name) for key in grid if (name := of_product(key)[1])]
    for choice in values_of(grid, "ancillary"):
        if not isinstance(choice, str):
            raise InputError(f'grid.ancillary has {choice!r}; give "{ALL}", "{NONE}", or names joined by +.')
        asked += [("ancillary", name) for name in names_in(choice) or ()]
    for key, name in asked:
        if name not in known:
            hint = (
                suggest(name, known) if known else "Define products in the market's table, as ancillary.NAME."
            )
            raise InputError(f"{place_of(key)} names {name!r}, but no market has such a product. {hint}")
    return [
        f"market.{label} has no product {name}, so its scenarios run without that one."
        for key, name in asked
        for label, table in markets.items()
        if key == "ancillary" and name not in table.get("ancillary", {})
    ]


def why_service_idle(key: str, parts: Sequence[Parts]) -> str | None:
    """Why a key of the grid on products changes nothing; None where it can, or is another key."""
    declared, product = of_product(key)
    if declared not in (*Offering.model_fields, "ancillary_share"):
        return None
    if not any(each.services.ancillary for each in parts):
        return "no market has ancillary products"
    if key != "ancillary" and not any(product in each.offered if product else each.offered for each in parts):
        return f"grid.ancillary offers {f'no {product}' if product else 'no product'}"
    return None


def service_notices(parts: Parts, features: set[str]) -> Iterator[str]:
    """`features` are those of the study's Survey."""
    if not parts.market:
        return
    services, first, last = (
        parts.services,
        parts.span[0].date(),
        (parts.span[1] - timedelta(minutes=1)).date(),
    )
    for day, outside, words in (
        (services.rules_since, services.rules_since and first < services.rules_since, "began on"),
        (services.rules_until, services.rules_until and last > services.rules_until, "ended with"),
    ):
        if outside and parts.offered:
            yield (
                f"{parts.market.place}: the rules of its products {words} {day}, and the study applies them "
                "to prices that were made under others."
            )
    sold = "awards" if not parts.day_ahead else "awards and a position" if parts.offered else "a position"
    if "greedy" in features and (parts.offered or parts.day_ahead):
        yield f"Greedy control trades nothing ahead, so it runs without {sold}."
    if "unseen products" in features and parts.offered:
        yield "Products count as energy, so an objective without energy offers none."
    if features & {*FORECASTING} and (parts.offered or parts.day_ahead):
        known = "the day-ahead prices" if parts.day_ahead else "the products' prices"
        energy = ", and on the energy prices of the day before or of plan_on"
        energy += ', or under "published" on the true ones' * ("published" in features)
        load = " and the load" * bool(parts.load)
        days = ' They are chosen for many days at once; horizon = "day" hides the later ones.'
        yield (
            f"Control without foresight takes {sold} knowing {known}{load}{energy * (not parts.day_ahead)}."
            + days * ("long horizon" in features)
        )
