"""Validation of what a study's markets pay for beside energy, and findings about it."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import timedelta
from typing import Any

from sweep.model.ancillary import ALL, NONE, Offering
from sweep.model.errors import InputError, suggest
from sweep.model.findings import Finding, finding
from sweep.model.operation import Operation
from sweep.study.file.grid import of_product, place_of, values_of
from sweep.study.series.connect import Parts
from sweep.study.series.forecast_feeds import is_published
from sweep.study.series.market_services import names_in
from sweep.study.study import Study


def check_product_names(study: Study, grid: Mapping[str, Any]) -> list[Finding]:
    """Every product that a grid names is one of some market. Returns findings on the markets without it."""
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
        Finding("missing_product", {"market": f"market.{label}", "name": name}, ({"market": label},))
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


def service_findings(parts: Parts, operation: Operation) -> Iterator[Finding]:
    """Those about the products and the day-ahead position of one scenario."""
    if not (parts.market and (parts.offered or parts.day_ahead)):
        return
    since, until = parts.services.rules_since, parts.services.rules_until
    if parts.offered and since and parts.span[0].date() < since:
        yield finding("other_product_rules", parts.market.place, how="began on", day=str(since))
    if parts.offered and until and (parts.span[1] - timedelta(minutes=1)).date() > until:
        yield finding("other_product_rules", parts.market.place, how="ended with", day=str(until))
    sold = "awards" if not parts.day_ahead else "awards and a position" if parts.offered else "a position"
    if not operation.optimises:
        yield finding("nothing_sold_ahead", control=operation.rule_name, sold=sold)
    elif parts.offered and not operation.sees("energy"):
        yield finding("unseen_products")
    elif operation.forecasts:
        known = "the day-ahead prices" if parts.day_ahead else "the products' prices"
        if not parts.day_ahead and is_published(parts, operation):
            known += " and the energy prices"
        yield finding("sold_knowing_prices", sold=sold, known=known)
