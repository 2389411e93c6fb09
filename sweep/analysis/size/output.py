"""A ranking as text for people, and as CSV or JSON for programs."""

import json
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from sweep.analysis.axes import Roles, label
from sweep.analysis.finance.yearly_table import yearly_table
from sweep.analysis.price_years import YEAR
from sweep.analysis.size.answer import Answer
from sweep.analysis.size.question import Question
from sweep.analysis.size.ranking import is_of_battery
from sweep.analysis.size.wording import LARGE_KW, amount, buys, design_axes, in_mega, percent, winners

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def _years(value: float) -> str:
    return "never" if math.isinf(value) else f"{value:,.1f}"


_SHOWN: dict[str, tuple[str, Callable[[Any], str]]] = {
    "rated_kwh": ("kWh", amount),
    "rated_kw": ("kW", amount),
    "solar_kw": ("solar kW", amount),
    "wear_per_kwh": ("wear/kWh", label),
    "capital_cost": ("cost", amount),
    "bill": ("bill/year", amount),
    "gain": ("revenue/year", amount),
    "revenue_per_kw": ("per kW", amount),
    "saving": ("saving/year", amount),
    "payback_years": ("payback, years", _years),
    "life_years": ("life, years", _years),
    "npv": ("NPV", amount),
    "solar_npv": ("solar alone", amount),
    "irr": ("IRR", lambda share: f"{100 * share:,.1f} %"),
}


def _columns(table: pd.DataFrame, question: Question) -> dict[str, tuple[str, Callable[[Any], str]]]:
    """Without a site the bill only mirrors the revenue. Large sizes are in MW and MWh."""
    columns, merchant = dict(_SHOWN), not table["reference_bill"].any()
    for names in (("rated_kwh", "rated_kw"), ("solar_kw",)):
        if table[names[-1]].max() >= LARGE_KW:
            columns |= {name: (columns[name][0].replace("k", "M"), in_mega) for name in names}
    if not merchant:
        return {name: each for name, each in columns.items() if name not in ("gain", "revenue_per_kw")}
    hidden = ["bill"] * (question.rank != "bill") + ["saving"] * np.allclose(table["saving"], table["gain"])
    columns["saving"] = "net revenue", amount
    return {name: each for name, each in columns.items() if name not in hidden}


def readable(table: pd.DataFrame, roles: Roles, question: Question) -> pd.DataFrame:
    """The columns that a person needs, as rounded text."""
    axes = [*roles.cases, *design_axes(roles, question), *roles.worst]
    shown = {axis: table[axis].map(label) for axis in axes}
    repeats = {"rated_kwh": "energy_kwh", "rated_kw": "power_kw"}
    columns = _columns(table, question)
    limited = {
        each.name: (each.name, amount) for each in question.limits if each.name not in (*columns, *axes)
    }
    for name, (heading, style) in (columns | limited).items():
        twin = repeats.get(name)
        if name not in table or name in shown or (name == "solar_kw" and "solar_npv" not in table):
            continue
        if table[name].notna().any() and not (twin in shown and (table[twin] == table[name]).all()):
            shown[heading] = table[name].map(style).where(table[name].notna(), "")
    of_battery = {*filter(is_of_battery, design_axes(roles, question)), "life, years", "wear/kWh"}
    for heading in shown.keys() & of_battery - {"energy_kwh"}:
        shown[heading] = shown[heading].where(table["rated_kwh"] > 0, "")
    if table["currency"].nunique() > 1:
        shown["currency"] = table["currency"]
    return pd.DataFrame(shown)


def cash_flows(found: Answer) -> pd.DataFrame:
    """The yearly cash flows of each case's best design, where it has any."""
    cases = _case_columns(found.ranking.roles)
    tables = [
        table.reset_index().assign(**{column: row[axis] for column, axis in cases.items()})
        for row in winners(found.ranking.table)
        if buys(row) and (table := yearly_table(found.detail(row).terms)) is not None
    ]
    flows = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=[*cases, "year"])
    return flows[list(dict.fromkeys((*cases, *flows.columns)))]


def _case_columns(roles: Roles) -> dict[str, str]:
    """The axis behind each column that names a cash flow's case. Its own years count from the purchase."""
    return {"price_year" if axis == YEAR else axis: axis for axis in roles.cases}


def readable_flows(flows: pd.DataFrame, roles: Roles) -> pd.DataFrame:
    """The same as rounded text, without the lines that are empty."""
    shown = {name: flows[name].map(label) for name in (*_case_columns(roles), "year")}
    for name in flows.columns.drop(list(shown)):
        if flows[name].any():
            style = percent if name == "capacity" else amount
            shown[name.replace("_", " ")] = flows[name].map(style).where(flows[name] != 0, "")
    return pd.DataFrame(shown)


def as_csv(table: pd.DataFrame) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def inert(value: Any) -> Any:
        return (
            f"'{value}" if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS) else value
        )

    return table.astype(object).map(inert).to_csv(index=False, lineterminator="\n")


def as_json(table: pd.DataFrame, notes: list[str], cautions: list[str], flows: pd.DataFrame | None) -> str:
    """JSON has no NaN or infinity, so both are null."""

    def plain(value: Any) -> Any:
        return None if pd.isna(value) or value in (math.inf, -math.inf) else value

    def records(rows: pd.DataFrame) -> list[dict[Any, Any]]:
        return [{name: plain(value) for name, value in row.items()} for row in rows.to_dict("records")]

    found = {"designs": records(table), "notes": notes, "warnings": cautions}
    return json.dumps(found | ({} if flows is None else {"cash_flow": records(flows)}), indent=2) + "\n"
