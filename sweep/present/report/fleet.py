"""What the report shows of an allocation: its designs, the budget's curve and the summed cash flow."""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from sweep.decide.allocation import Allocation
from sweep.decide.decision import Decision
from sweep.model.names import name_of
from sweep.model.words import amount, capital, hardware, percent
from sweep.present import fleet
from sweep.present.labels import CLIENT, phrase, value_text
from sweep.present.report import best_design, style, tables
from sweep.present.report.sections import Panel, Section
from sweep.present.verdict import particulars


def fleet_section(decision: Decision, allocation: Allocation) -> Section:
    """One allocation in full."""
    totals, money = allocation.totals, fleet.currency_of(allocation)
    tiles = [
        ("Capital cost", totals["capital_cost"]),
        ("Net saving a year, when new", totals["saving"]),
        ("Net present value (NPV)", totals["npv"]),
    ]
    return Section(
        capital(phrase(allocation.values, allocation.values, money)),
        totals,
        fleet.fleet_headline(decision, allocation),
        fleet.fleet_verdict(decision, allocation, CLIENT),
        [
            (name, amount(value, money))
            for name, value in tiles
            if totals["designs"] and not math.isnan(value)
        ],
        [],
        list(_panels(decision, allocation, money)),
        [],
    )


def _panels(decision: Decision, allocation: Allocation, money: str) -> Iterator[Panel]:
    in_money = f" Amounts are in {money}." if money else ""
    if allocation.chosen:
        yield Panel(
            "What to buy, and where",
            f"The most valuable comes first.{in_money}",
            table=_bought(decision, allocation),
        )
    if len(curve := allocation.by_budget) > 1 and curve["npv"].notna().all():
        caption = "Each dot is the best choice within its budget, and the star is this one."
        yield Panel(
            "What another budget would bring", caption, "budget", _budget_figure(curve, allocation, money)
        )
    if (flows := fleet.summed_flows(decision, allocation)) is not None:
        caption = "The owner's cash from all designs together, if all are bought in year 0."
        figure = best_design.balance_figure(flows, len(flows), money)
        yield Panel("When the fleet's money comes back", caption, "fleet balance", figure)
        yield Panel(
            "The fleet's cash flow by year",
            f"Money that goes out is negative.{in_money}",
            table=tables.cash_flow(flows),
        )
    if allocation.unfunded:
        table = fleet.unfunded_table(decision)
        table = table[(table[list(allocation.values)] == pd.Series(allocation.values)).all(axis=1)]
        shown = {
            name_of(axis): table[axis].map(lambda each, axis=axis: value_text(axis, each))
            for axis in _across(decision)
        }
        shown["Why"] = table["cause"].map(capital)
        for name, title in (("capital_cost", "Cost of its best design"), ("npv", "NPV of its best design")):
            shown[title] = table[name].map(amount).where(table[name].notna(), "")
        yield Panel("What gets nothing", f"The best designs come first.{in_money}", table=pd.DataFrame(shown))


def _across(decision: Decision) -> list[str]:
    return [axis for axis in decision.question.across if axis in decision.roles.cases]


def _bought(decision: Decision, allocation: Allocation) -> pd.DataFrame:
    def figures(row: Any) -> dict[str, str]:
        names = {"NPV": "npv", "Capital cost": "capital_cost", "Yearly net gain": "saving"}
        return {title: tables.known(row[name], amount(row[name])) for title, name in names.items()}

    rows = [
        {name_of(axis): value_text(axis, each.row[axis]) for axis in _across(decision)}
        | {"NPV": "", "Design": capital(hardware(each.row)) + particulars(each.row, decision.roles)}
        | figures(each.row)
        | {
            "Payback": tables.known(each.row["payback_years"], tables.payback(each.row)),
            "IRR": tables.known(each.row["irr"], percent(each.row["irr"])),
        }
        for _, each in allocation.chosen
    ]
    total = {next(iter(rows[0])): "All", "Design": capital(hardware(allocation.totals))}
    return tables.filled([*rows, total | figures(allocation.totals)])


def _budget_figure(curve: pd.DataFrame, allocation: Allocation, money: str) -> Any:
    made = style.canvas(style.in_unit("Capital cost", money), style.in_unit("Net present value", money), 300)

    def source(rows: pd.DataFrame) -> dict[str, Any]:
        texts = {name: [amount(each, money) for each in rows[name]] for name in ("capital_cost", "npv")}
        return {"x": rows["capital_cost"].tolist(), "y": rows["npv"].tolist(), **texts}

    made.line([0, *curve["capital_cost"]], [0, *curve["npv"]], color=style.TEAL, width=2, alpha=0.5)
    own = source(pd.DataFrame([allocation.totals]))
    drawn = [
        made.scatter("x", "y", source=source(curve), size=8, color=style.TEAL),
        made.scatter("x", "y", source=own, size=22, marker="star", color=style.AMBER, line_color=style.INK),
    ]
    style.hover(made, drawn, capital_cost="Capital cost", npv="Net present value")
    style.with_thousands(made.xaxis, made.yaxis)
    return made
