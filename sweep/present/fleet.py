"""An allocation in words and tables: what is bought in all, who gets nothing, and what other budgets buy."""

from collections import Counter
from typing import Any

import pandas as pd

from sweep.decide.allocation import Allocation
from sweep.decide.decision import Decision
from sweep.decide.detail import best_details
from sweep.finance.yearly_table import NO_CASH
from sweep.model.findings import Wording
from sweep.model.words import Row, amount, counted, hardware, joined, label

_REASONS = {
    "outbid": "would pay, but the limits on the totals are better used elsewhere",
    "does_not_pay": "no design pays",
    "no_design": "no design has a full result within its limits",
}
_MOST_NAMED = 5


def places(decision: Decision, count: int) -> str:
    """Such as "12 sites"."""
    across = decision.question.across
    return counted(count, across[0] if across in (("site",), ("market",)) else "case")


def fleet_headline(decision: Decision, allocation: Allocation) -> str:
    """What to do, in a few words."""
    totals, everywhere = allocation.totals, places(decision, len(allocation.cases))
    if not totals["designs"]:
        return f"Nothing pays in any of the {everywhere}" + (
            " within these limits" if _has_limits(decision) else ""
        )
    bought = hardware(totals | ({"solar_npv": 0.0} if "solar_gain" in decision.terms else {}))
    return f"Buy {bought} in all, for {totals['designs']:,} of {everywhere}"


def fleet_verdict(decision: Decision, allocation: Allocation, reader: Wording) -> list[str]:
    """The sentences that explain it."""
    totals, money, question = allocation.totals, currency_of(allocation), decision.question
    said = []
    if totals["designs"]:
        worth = (
            "" if pd.isna(totals["npv"]) else f", for a net present value of {amount(totals['npv'], money)}"
        )
        cost = "" if pd.isna(totals["capital_cost"]) else f"cost {amount(totals['capital_cost'], money)} and "
        said.append(
            f"Together they {cost}bring {amount(totals['saving'], money)} in their first year{worth}."
        )
        within = f" with {reader.limits(question.totals, money)} in all" if question.totals else ""
        said.append(f"No other choice among the study's designs does better{within}.")
    unfunded = allocation.unfunded
    for reason, count in Counter(each.reason for each in unfunded).items():
        names = [_name(decision, each.case) for each in unfunded if each.reason == reason]
        named = joined(
            names[:_MOST_NAMED] + ([f"{count - _MOST_NAMED:,} more"] if count > _MOST_NAMED else [])
        )
        verb = "gets" if count == 1 else "get"
        cause = f"each {_REASONS[reason]}" if reason == "outbid" else f"there {_REASONS[reason]}"
        said.append(f"{places(decision, count)} {verb} nothing, since {cause}: {named}.")
    curve = allocation.by_budget
    if len(curve) and curve["npv"].iloc[-1] > totals["npv"] + 0.005:
        last = curve.iloc[-1]
        said.append(
            f"All that pays would cost {amount(last['capital_cost'], money)}, and be worth "
            f"{amount(last['npv'], money)}."
        )
    return said


def currency_of(allocation: Allocation) -> str:
    """The one that all its cases share."""
    return str(next((own[0].row["currency"] for own in allocation.options if own), ""))


def totals_table(decision: Decision) -> pd.DataFrame:
    """A row for each allocation."""
    return pd.DataFrame([each.values | each.totals for each in decision.allocations])


def unfunded_table(decision: Decision) -> pd.DataFrame:
    """A row for each case that gets nothing, with the reason and the figures of its best design."""
    figures = "rated_kwh", "rated_kw", "solar_kw", "capital_cost", "npv"
    rows = [
        each.case
        | {"reason": each.reason, "cause": _cause(decision, each.case, each.reason)}
        | {name: (each.best or {}).get(name) for name in figures}
        for allocation in decision.allocations
        for each in allocation.unfunded
    ]
    return pd.DataFrame(rows, columns=[*decision.roles.cases, "reason", "cause", *figures]).astype(
        dict.fromkeys(figures, float)
    )


def budget_table(decision: Decision) -> pd.DataFrame:
    """The totals of each allocation at other budgets."""
    tables = [
        each.by_budget.assign(**each.values)[[*each.values, *each.by_budget]] for each in decision.allocations
    ]
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()


def summed_flows(decision: Decision, allocation: Allocation) -> pd.DataFrame | None:
    """The cash flows of an allocation's designs, added up by year; None where one has none."""
    details = [each for each in best_details(decision) if allocation.values.items() <= each.row.items()]
    tables = [table for each in details if (table := each.cash_flow()) is not None]
    if not tables or len(tables) < len(details):
        return None
    summed = pd.concat(tables).drop(columns=list(NO_CASH), errors="ignore").groupby("year").sum()
    summed["balance"] = summed["present_value"].cumsum()
    return summed[
        list(
            dict.fromkeys(
                name
                for table in sorted(tables, key=lambda own: -own.shape[1])
                for name in table
                if name in summed
            )
        )
    ]


def readable_totals(table: pd.DataFrame) -> pd.DataFrame:
    """A table of totals as rounded text, without its empty columns."""
    names = {
        "rated_kwh": "kWh",
        "rated_kw": "kW",
        "solar_kw": "solar kW",
        "capital_cost": "cost",
        "npv": "NPV",
    }
    names["saving"] = "saving/year"
    numbers = [name for name in table if table[name].dtype.kind == "f" and name in (*names, "budget")]
    shown: dict[str, Any] = {}
    for name in table.columns.drop(["investment", "reason"], errors="ignore"):
        if name not in numbers:
            shown[name] = table[name].map(label)
        elif table[name].fillna(0).any():
            shown[names.get(name, name)] = table[name].map(amount).where(table[name].notna(), "")
    return pd.DataFrame(shown)


def _has_limits(decision: Decision) -> bool:
    return bool(decision.question.limits or decision.question.totals)


def _name(decision: Decision, case: Row) -> str:
    return "/".join(label(case[axis]) for axis in decision.question.across if axis in case)


def _cause(decision: Decision, case: Row, reason: str) -> str:
    fault = decision.study.fault_at(case) if decision.study and reason == "no_design" else None
    return fault or (f"it {_REASONS[reason]}" if reason == "outbid" else _REASONS[reason])
