"""The report's tables, as rounded text."""

import math

import numpy as np
import pandas as pd
import xarray as xr

from sweep.decide.allocation import worth
from sweep.decide.control_range import ControlRange, breaks_limits
from sweep.decide.decision import Decision
from sweep.decide.price_years import YEAR
from sweep.decide.remarks import buys
from sweep.finance.terms import PRICE_YEAR
from sweep.finance.yearly_table import NO_CASH
from sweep.model.names import name_of
from sweep.model.outcomes import REVENUE, outcomes_among
from sweep.model.words import Row, amount, capital, duration, hardware, percent
from sweep.present.labels import LINE_NAMES, heading, value_text
from sweep.present.output import readable
from sweep.present.overview import Overview
from sweep.present.report.best_design import gains_by_service
from sweep.present.summary import MOST_TOLD
from sweep.present.verdict import is_merchant, particulars

MOST_ROWS = 200
_CHARGES = {"energy": "Energy", "demand": "Demand charges", "reactive": "Reactive energy"}
_HEADINGS = {
    "kWh": "Energy (kWh)",
    "MWh": "Energy (MWh)",
    "kW": "Power (kW)",
    "MW": "Power (MW)",
    "solar kW": "Solar (kW)",
    "solar MW": "Solar (MW)",
    "wear/kWh": "Wear price per kWh",
    "cost": "Capital cost",
    "bill/year": "Yearly bill",
    "revenue/year": "Yearly revenue",
    "per kW": "Revenue per kW",
    "saving/year": "Yearly saving",
    "net revenue": "Net revenue",
    "payback, years": "Payback (years)",
    "life, years": "Life (years)",
    "solar alone": "NPV of the solar alone",
    "NPV": "NPV",
    "IRR": "IRR",
}


def known(value: float, text: str) -> str:
    """The text, unless its value is unknown."""
    return "" if math.isnan(value) else text


def filled(rows: list[dict[str, str]]) -> pd.DataFrame:
    """A table of these rows, without its empty columns."""
    table = pd.DataFrame(rows).fillna("")
    return table.loc[:, (table != "").any()]


def payback(row: Row) -> str:
    """A simple payback can be longer than there is time for."""
    years = row["payback_years"]
    return "beyond its life" if row["counted_years"] < years < math.inf else duration(years)


def cases(decision: Decision, whole: Overview) -> pd.DataFrame:
    """The best design of each case, indexed by the case's number. Many cases are ranked."""
    rows, numbers = [], list(range(len(whole.best)))
    if len(numbers) > MOST_TOLD:
        winners = list(decision.winners.values())
        numbers.sort(key=lambda number: -worth(winners[number].best))
    numbers = [number for place, number in enumerate(numbers) if place < MOST_ROWS or number in whole.shown]
    for number in numbers:
        row, reach = whole.best[number].row, whole.ranges.get(number)
        real = reach.realistic if reach and row["control"] == "foresight" else None
        money = "" if decision.currency else row["currency"]
        of_purchase = {
            "Capital cost": known(row["capital_cost"], amount(row["capital_cost"], money)),
            "Yearly net gain": known(row["saving"], amount(row["saving"], money)),
            "Payback": known(row["payback_years"], payback(row)),
        }
        rows.append(
            {name_of(axis): value_text(axis, row[axis], row["currency"]) for axis in decision.roles.cases}
            | {
                "NPV": known(row["npv"], amount(row["npv"], money)),
                "NPV without foresight": known(real["npv"], amount(real["npv"], money)) if real else "",
                "Best design": capital(hardware(row)) + particulars(row, decision.roles),
                **(of_purchase if buys(row) else dict.fromkeys(of_purchase, "")),
                "IRR": known(row["irr"], percent(row["irr"])),
                "Limits": "broken" if breaks_limits(row) else "",
            }
        )
    return filled(rows).set_axis(numbers)


def rivals(decision: Decision, best: Row) -> pd.DataFrame:
    """The leading designs of the best one's case."""
    table, roles = decision.table, decision.roles
    same = (table[list(roles.cases)] == pd.Series({axis: best[axis] for axis in roles.cases})).all(axis=1)
    shown = readable(table[same].head(MOST_ROWS), roles._replace(cases=()), decision.question)
    return shown.rename(columns=lambda name: _HEADINGS.get(name) or heading(name, best["currency"]))


def controls(reach: ControlRange) -> pd.DataFrame:
    """One design under each control. The share is the battery's own, beside any solar."""

    def of_battery(row: Row) -> float:
        return float(row["gain"] - row.get("solar_gain", 0.0))

    bound = of_battery(reach.rows["foresight"]) if "foresight" in reach.rows else math.nan
    return filled(
        [
            {
                "Control": capital(value_text("control", control)),
                "NPV": known(row["npv"], amount(row["npv"])),
                "Of that, the battery's": known(row["npv"], amount(row["battery_npv"]))
                if row["solar_kw"]
                else "",
                "Yearly gain": amount(row["gain"]),
                "Share of foresight": percent(of_battery(row) / bound) if bound > 0 else "",
                "Payback": known(row["payback_years"], payback(row)),
                "Steps a year that break a limit": amount(row["limit_breaches"])
                if breaks_limits(row)
                else "",
            }
            for control, row in sorted(reach.rows.items(), key=lambda pair: pair[1]["gain"])
        ]
    )


def bill(yearly: xr.Dataset, best: Row) -> pd.DataFrame:
    """A year's bill by its parts, before and after."""
    total = {name: float(each) for name, each in yearly.data_vars.items()}
    parts = {
        name: np.array([total[f"{part}_cost"] + total[f"{part}_gain"], total[f"{part}_cost"]])
        for part, name in _CHARGES.items()
        if f"{part}_cost" in total
    }
    paid = sum(total.get(f"{name}_revenue", 0.0) for name in ("ancillary", "capacity", "programme"))
    parts["Payments for grid services"] = np.array([0.0, -paid])
    whole = np.array([total["baseline_bill"], total["bill"]])
    parts["Fixed fees and other charges"] = whole - sum(parts.values())
    shown = {name: each for name, each in parts.items() if np.abs(each).max() > 1e-6 * np.abs(whole).max()}
    shown["Whole bill"] = whole
    if not math.isclose(best["reference_bill"], whole[0], rel_tol=1e-9):
        against = "the current tariff" if best.get("switch_saving") else "the lowest bill without storage"
        shown[f"Against {against}"] = np.array([best["reference_bill"], whole[1]])
    rows = [
        [name, amount(before), amount(after), amount(before - after)]
        for name, (before, after) in shown.items()
    ]
    return pd.DataFrame(rows, columns=["", "Before", "After", "Saved"])


def services(yearly: xr.Dataset, by_year: xr.Dataset | None, best: Row) -> pd.DataFrame:
    """The yearly gain by service, in each price year and in the year that is appraised."""
    columns = (
        {} if by_year is None else {str(year): by_year.sel({YEAR: year}) for year in by_year[YEAR].values}
    )
    columns["Mean" if columns else "A year"] = yearly
    products = [
        name for name in outcomes_among(yearly.data_vars) if name.startswith(REVENUE) and yearly[name]
    ]
    shown = {}
    for title, totals in columns.items():
        lines: dict[str, float] = {}
        gains = gains_by_service(totals)
        for service in gains_by_service(yearly):
            lines[service] = float(gains.get(service, [0.0])[0])
            for name in products if service == "Ancillary" else ():
                lines[f"\N{EM SPACE}of which {name.removeprefix(REVENUE)}"] = float(totals[name])
        lines["All services"] = float(totals["gain"])
        if best["solar_kw"] and best["rated_kwh"]:
            lines["\N{EM SPACE}of which the solar alone"] = float(totals["solar_gain"])
        elif is_merchant(best) and best["rated_kw"]:
            lines["\N{EM SPACE}per kW"] = float(totals["gain"]) / best["rated_kw"]
        shown[title] = {name: amount(value) for name, value in lines.items()}
    return pd.DataFrame(shown).rename_axis("").reset_index()


def cash_flow(flows: pd.DataFrame) -> pd.DataFrame:
    """The lines that are cash and not empty, with the price year and the cover."""
    shown = {"Year": flows.index.map(str)}
    if PRICE_YEAR in flows:
        shown[LINE_NAMES[PRICE_YEAR]] = flows[PRICE_YEAR].astype("string").fillna("")
    for name in flows.columns.drop(list(NO_CASH), errors="ignore"):
        if flows[name].any():
            shown[LINE_NAMES[name]] = flows[name].map(lambda value: f"{round(value):,}" if value else "")
    if "debt_cover" in flows:
        shown[LINE_NAMES["debt_cover"]] = flows["debt_cover"].map("{:.2f}".format, "ignore").fillna("")
    return pd.DataFrame(shown)


def is_text(table: pd.DataFrame, column: int) -> bool:
    """Whether a column holds words, which may wrap, and not one number in each cell."""
    return any(
        len(cell) > 16 or cell.strip()[:1].isalpha()
        for cell in table.iloc[:, column]
        if cell not in ("never", "none", "beyond its life")
    )
