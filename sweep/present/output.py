"""A ranking as text for people, and as CSV or JSON for programs."""

import json
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from sweep.decide.allocation import worth
from sweep.decide.axes import Roles
from sweep.decide.decision import Decision
from sweep.decide.detail import best_details
from sweep.decide.price_years import YEAR
from sweep.decide.question import Question
from sweep.decide.ranking import is_of_battery
from sweep.decide.remarks import buys
from sweep.finance.terms import PRICE_YEAR
from sweep.model.findings import ANALYST, Wording
from sweep.model.words import LARGE_KW, amount, in_mega, label, percent
from sweep.present.fleet import budget_table, summed_flows, totals_table, unfunded_table
from sweep.present.summary import MOST_TOLD, summary
from sweep.present.verdict import design_axes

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
    "switch_npv": ("switch alone", amount),
    "solar_npv": ("solar alone", amount),
    "debt": ("loan", amount),
    "irr": ("IRR", lambda share: f"{100 * share:,.1f} %"),
}


def _columns(table: pd.DataFrame, question: Question) -> dict[str, tuple[str, Callable[[Any], str]]]:
    """Without a site the bill only mirrors the revenue. Large sizes are in MW and MWh."""
    columns, merchant = dict(_SHOWN), not table["reference_bill"].any()
    for names in (("rated_kwh", "rated_kw"), ("solar_kw",)):
        if table[names[-1]].max() >= LARGE_KW:
            columns |= {name: (columns[name][0].replace("k", "M"), in_mega) for name in names}
    if not table["debt"].fillna(0).any():
        del columns["debt"]
    if question.exceedance:
        columns["npv"] = f"NPV, P{label(question.exceedance)}", amount
    if not merchant:
        return {name: each for name, each in columns.items() if name not in ("gain", "revenue_per_kw")}
    columns["saving"] = "net revenue", amount
    if question.rank != "bill":
        del columns["bill"]
    if np.allclose(table["saving"], table["gain"]):
        del columns["saving"]
    return columns


def with_remarks(decision: Decision, reader: Wording = ANALYST) -> pd.DataFrame:
    """The ranking with each best design's findings in words: in `beyond` on its edges, else in `remarks`."""
    remarks, beyond = [""] * len(decision.table), [""] * len(decision.table)
    for row, winner in decision.winners.items():
        own = *winner.findings, *(each for each in winner.of_study if each.changes_verdict)
        remarks[row], beyond[row] = (" ".join(map(reader.text, each)) for each in (own, winner.of_edges))
    return decision.table.assign(remarks=remarks, beyond=beyond)


def readable(table: pd.DataFrame, roles: Roles, question: Question) -> pd.DataFrame:
    """The columns that a person needs, as rounded text."""
    axes = [*roles.cases, *design_axes(roles, question), *(() if question.exceedance else roles.worst)]
    shown = {axis: table[axis].map(label) for axis in axes}
    repeats = {"rated_kwh": "energy_kwh", "rated_kw": "power_kw"}
    columns = _columns(table, question)
    limited = {name: (name, amount) for name in question.limited if name not in (*columns, *axes)}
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


def by_merit(decision: Decision) -> pd.DataFrame:
    """The ranking with its cases in the order of their best designs, if they are many."""
    if decision.allocations or len(decision.winners) <= MOST_TOLD:
        return decision.table
    firsts = sorted(decision.winners, key=lambda row: -worth(decision.winners[row].best))
    return decision.table.loc[
        [row + place for row in firsts for place in range(len(decision.winners[row].listed))]
    ]


def cash_flows(decision: Decision) -> pd.DataFrame:
    """The yearly cash flows of each case's best design, where it has any; or their sum, under one budget."""
    cases = _case_columns(decision.roles, decision.question)
    summed = [(each.values, summed_flows(decision, each)) for each in decision.allocations]
    single = [] if decision.question.across else best_details(decision)
    tables = [
        table.reset_index().assign(**{column: row[axis] for column, axis in cases.items()})
        for row, table in (*summed, *((each.row, each.cash_flow()) for each in single if buys(each.row)))
        if table is not None
    ]
    flows = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=[*cases, "year"])
    return flows[list(dict.fromkeys((*cases, *flows.columns)))]


def _case_columns(roles: Roles, question: Question) -> dict[str, str]:
    """The axis behind each column that names a cash flow's case. Its own years count from the purchase."""
    return {PRICE_YEAR if axis == YEAR else axis: axis for axis in roles.cases if axis not in question.across}


def readable_flows(flows: pd.DataFrame, roles: Roles, question: Question) -> pd.DataFrame:
    """The same as rounded text, without the lines that are empty."""
    shown = {name: flows[name].map(label) for name in (*_case_columns(roles, question), "year")}
    styles: dict[str, Callable[[Any], str]] = {"capacity": percent, PRICE_YEAR: "{:.0f}".format}
    for name in flows.columns.drop(list(shown)):
        if (values := flows[name].astype(float).fillna(0.0)).any():
            shown[name.replace("_", " ")] = values.map(styles.get(name, amount)).where(values != 0, "")
    return pd.DataFrame(shown)


def as_csv(table: pd.DataFrame) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def inert(value: Any) -> Any:
        return (
            f"'{value}" if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS) else value
        )

    return table.astype(object).map(inert).to_csv(index=False, lineterminator="\n")


def as_json(decision: Decision, flows: pd.DataFrame | None) -> str:
    """The ranking with its words and its findings, and the cash flows if they are given."""
    findings = [
        vars(each) | {"weight": each.weight, "text": ANALYST.statement(each), "remedy": each.remedy}
        for each in decision.findings()
    ]
    found = {
        "designs": with_remarks(decision).to_dict("records"),
        "notes": summary(decision),
        "warnings": list(map(str, decision.of_whole)),
        "findings": findings,
    }
    if decision.allocations:
        tables = {"totals": totals_table, "unfunded": unfunded_table, "by_budget": budget_table}
        found |= {name: table(decision).to_dict("records") for name, table in tables.items()}
    if flows is not None:
        found["cash_flow"] = flows.to_dict("records")
    return json.dumps(_plain(found), indent=2) + "\n"


def _plain(value: Any) -> Any:
    """JSON has no NaN or infinity, so both are null."""
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    value = value.item() if isinstance(value, np.generic) else value
    return None if pd.isna(value) or value in (math.inf, -math.inf) else value
