"""A ranking as text for people, and as CSV or JSON for programs."""

import json
import math
from collections.abc import Callable
from typing import Any

import pandas as pd

from sweep.analysis.axes import Roles, label
from sweep.analysis.size.question import Question
from sweep.analysis.size.wording import amount, design_axes

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def _years(value: float) -> str:
    return "never" if math.isinf(value) else f"{value:,.1f}"


_SHOWN: dict[str, tuple[str, Callable[[Any], str]]] = {
    "rated_kwh": ("kWh", amount),
    "rated_kw": ("kW", amount),
    "capital_cost": ("cost", amount),
    "bill": ("bill/year", amount),
    "saving": ("saving/year", amount),
    "payback_years": ("payback, years", _years),
    "life_years": ("life, years", _years),
    "npv": ("NPV", amount),
    "irr": ("IRR", lambda share: f"{100 * share:,.1f} %"),
}


def readable(table: pd.DataFrame, roles: Roles, question: Question) -> pd.DataFrame:
    """The columns that a person needs, as rounded text."""
    axes = [*roles.cases, *design_axes(roles, question), *roles.worst]
    shown = {axis: table[axis].map(label) for axis in axes}
    repeats = {"rated_kwh": "energy_kwh", "rated_kw": "power_kw"}
    limited = {
        each.name: (each.name, amount) for each in question.limits if each.name not in (*_SHOWN, *axes)
    }
    for name, (heading, style) in (_SHOWN | limited).items():
        twin = repeats.get(name)
        if table[name].notna().any() and not (twin in shown and (table[twin] == table[name]).all()):
            shown[heading] = table[name].map(style).where(table[name].notna(), "")
    if not table["reference_bill"].any() and question.rank != "bill":
        shown.pop(_SHOWN["bill"][0], None)  # without a site, it only mirrors the saving
    if table["currency"].nunique() > 1:
        shown["currency"] = table["currency"]
    return pd.DataFrame(shown)


def as_csv(table: pd.DataFrame) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def inert(value: Any) -> Any:
        return (
            f"'{value}" if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS) else value
        )

    return table.astype(object).map(inert).to_csv(index=False, lineterminator="\n")


def as_json(table: pd.DataFrame, notes: list[str], cautions: list[str]) -> str:
    """JSON has no NaN or infinity, so both are null."""

    def plain(value: Any) -> Any:
        return None if pd.isna(value) or value in (math.inf, -math.inf) else value

    designs = [{name: plain(value) for name, value in row.items()} for row in table.to_dict("records")]
    return json.dumps({"designs": designs, "notes": notes, "warnings": cautions}, indent=2) + "\n"
