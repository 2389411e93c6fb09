"""Ancillary products as the study file states them: their rules, their prices, and which are offered."""

import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator

from sweep.model.reading_keys import ProductSource
from sweep.model.settings import REQUIRED, Day, Table, setting, sweepable
from sweep.model.synthetic_recipes import ProductRecipe
from sweep.model.timeline import MINUTES_PER_DAY

ALL, NONE = "all", "none"


def _divides_a_day(hours: float) -> float:
    minutes = round(60 * hours)
    if not minutes or abs(60 * hours - minutes) > 1e-3 or MINUTES_PER_DAY % minutes:
        raise ValueError(
            "blocks count from midnight, so they must divide a day. Give one such as 1, 4 or 24."
        )
    return hours


def check_names(products: dict[str, Any]) -> dict[str, Any]:
    """A product's name becomes part of an outcome's, and of a file's in the store."""
    for name in products:
        if name in (ALL, NONE, "per_kw") or not re.fullmatch("[a-z][a-z0-9_]*", name):
            raise ValueError(
                f"{name!r} cannot name a product. Use small letters, digits and _, but not {ALL}, {NONE} "
                "or per_kw; column gives its header in the file."
            )
    return products


BlockHours = Annotated[float, AfterValidator(_divides_a_day)]
# Each number's unit, meaning and limits. It is a key of a product, and of the grid.
NUMBERS: dict[str, tuple[str, str, dict[str, float]]] = {
    "hours": ("h", "How long the battery must be able to deliver an award in full", {"ge": 0}),
    "deployed": ("fraction", "Share of an award that is called as energy, on average", {"ge": 0, "le": 1}),
    "headroom": ("1", "Power that is kept free for each kW awarded", {"ge": 1}),
    "block_hours": ("h", "An award is constant in blocks of this length from midnight", {"gt": 0, "le": 24}),
    "max_share": ("fraction", "Largest award, over the battery's power", {"ge": 0, "le": 1}),
}


def _own(key: str, default: Any, more: str = "") -> Any:
    unit, meaning, limits = NUMBERS[key]
    return setting(default, unit, f"{meaning}{more}.", **limits)


def _of_all(key: str) -> Any:
    unit, meaning, limits = NUMBERS[key]
    return sweepable(None, unit, f"{meaning}.", **limits)


class Earlier(Table):
    """The rule that a product had before its present one."""

    until: Day = setting(REQUIRED, "", "The last day on which it held.")
    hours: float = _own("hours", REQUIRED)


class Product(ProductSource):
    """An entry of a market's `ancillary`. Without a file of its own, it is read like its market."""

    direction: Literal["up", "down", "both"] = setting(
        REQUIRED, "", "Whether it calls for discharging, for charging, or for either."
    )
    hours: float = _own("hours", REQUIRED)
    deployed: float = _own("deployed", 0.0)
    headroom: float = _own("headroom", 1.0)
    block_hours: BlockHours | None = _own("block_hours", None, "; the step of its prices unless given")
    max_share: float | None = _own("max_share", None)
    since: Day | None = setting(None, "", "The first day on which it was traded. It needs no prices before.")
    earlier: Earlier | None = setting(None, "", "Other hours up to some day. Hours in the grid replace both.")
    synthetic: ProductRecipe | None = setting(None, "", "Instead of a file: a recipe for synthetic prices.")


class Offering(Table):
    """Keys of [grid]. A number holds for every product, or as `deployed.NAME` for one."""

    ancillary: str = sweepable(ALL, "", 'The products that are offered: "all", "none", or names joined by +.')
    ancillary_hours: float | None = _of_all("hours")
    deployed: float | None = _of_all("deployed")
    headroom: float | None = _of_all("headroom")
    block_hours: BlockHours | None = _of_all("block_hours")
    max_share: float | None = _of_all("max_share")


def grid_key(number: str) -> str:
    """The grid's key for one of NUMBERS. A store has `hours` already."""
    return "ancillary_hours" if number == "hours" else number
