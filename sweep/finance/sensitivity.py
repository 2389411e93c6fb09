"""Which assumptions move a design's NPV most. Each is changed by itself, with the schedule as it is."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import xarray as xr

from sweep.finance.appraisal import appraise
from sweep.finance.assumptions import has_loan
from sweep.model.kinds import with_kinds
from sweep.model.words import percent

_COSTS = ("capital_cost", "solar_cost", "generator_cost", "battery_replace_cost", "battery_top_up_cost")
_LIVES = ("rated_years", "rated_cycles", "years")
_CREDITS = ("battery_tax_credit", "solar_tax_credit", "generator_tax_credit")
_SUPPORT = ("subsidy", "battery_rebate", "solar_rebate")
_INCENTIVES = ("battery_incentive", "solar_incentive")

Change = tuple[str, dict[str, Any]]  # in words, and as new values of the terms


class Swing(NamedTuple):
    """The NPV at two values of one assumption, the worse first."""

    name: str
    words: tuple[str, str]
    npv: tuple[float, float]


def swings(terms: xr.Dataset) -> list[Swing]:
    """Those of one scenario's yearly totals with their assumptions, from the widest."""
    terms, found = terms.compute(), []
    for name, changes in _changes(terms):
        (low, worse), (high, better) = sorted(
            (float(appraise(terms.assign_coords(values))["npv"]), words) for words, values in changes
        )
        if high - low > 1e-9 * (abs(high) + abs(low)):
            found.append(Swing(name, (worse, better), (low, high)))
    return sorted(found, key=lambda each: each.npv[0] - each.npv[1])


def _changes(terms: xr.Dataset) -> Iterator[tuple[str, list[Change]]]:
    def changed(names: tuple[str, ...], change: Callable[[float], float]) -> dict[str, float]:
        return {name: change(float(terms[name])) for name in with_kinds(terms.variables, *names)}

    def by_a_fifth(*names: str) -> list[Change]:
        return [
            ("20 % less", changed(names, lambda old: 0.8 * old)),
            ("20 % more", changed(names, lambda old: 1.2 * old)),
        ]

    def by_points(name: str, points: float, least: float = 0.0) -> list[Change]:
        values = max(float(terms[name]) - points, least), float(terms[name]) + points
        return [(percent(each), {name: each}) for each in values]

    def upkeep(share: float) -> dict[str, float]:
        more = share * float(terms.get("solar_cost", 0.0))
        values = changed(("upkeep", "battery_upkeep"), lambda old: max(old + share, 0.0))
        return values | changed(("solar_upkeep",), lambda old: max(old + more, 0.0))

    yield "Capital cost", by_a_fifth(*_COSTS)
    yield "Yearly gain", by_a_fifth("derating")
    yield "Offtake price", by_a_fifth("offtake_price")
    yield "Worth of lost load", by_a_fifth("lost_load_per_kwh")
    yield "Battery life", by_a_fifth(*_LIVES)
    yield "Discount rate", by_points("discount_rate", 0.02)
    yield "Yearly price escalation", by_points("escalation", 0.02, -0.99)
    has_upkeep = any(
        each > 0 for each in changed(("upkeep", "battery_upkeep", "solar_upkeep"), float).values()
    )
    less = "1 % of the cost less" if has_upkeep else "none"
    yield "Yearly O&M", [(less, upkeep(-0.01)), ("1 % of the cost more", upkeep(0.01))]
    for name, keys in (
        ("Tax credit", _CREDITS),
        ("Subsidy and rebates", _SUPPORT),
        ("Incentives", _INCENTIVES),
    ):
        yield name, [("not granted", changed(keys, lambda _: 0.0)), ("as assumed", {})]
    if float(terms["tax_rate"]):
        yield "Income tax rate", by_points("tax_rate", 0.05)
    if has_loan(terms.variables):
        yield "Loan interest rate", by_points("debt_rate", 0.02)
