"""A ranked design in plain words, for the command line and the report alike."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from sweep.analysis.axes import Roles, label, named
from sweep.analysis.size.question import GOALS, Question
from sweep.analysis.size.ranking import is_of_battery
from sweep.analysis.size.scores import breaches_of
from sweep.study.grid import COUNT

MOST_TOLD = 10  # cases that each get a paragraph
LARGE_KW = 1000  # from this power on, sizes are shown in MW and MWh
Row = Mapping[str, Any]


def amount(value: float, currency: str = "") -> str:
    """A number to the unit, or to three significant digits where it is small."""
    if math.isnan(value):
        return "unknown"
    text = f"{value:,.0f}" if abs(value) >= 100 else f"{round(value, 6) + 0.0:.3g}"
    return f"{text} {currency}".strip()


def duration(years: float) -> str:
    return "never" if math.isinf(years) else "unknown" if math.isnan(years) else f"{years:,.1f} years"


def percent(share: float) -> str:
    return (
        "none" if math.isnan(share) else f"{100 * share:.3g} %" if abs(share) < 9 else f"{100 * share:,.0f} %"
    )


def joined(parts: list[str], word: str) -> str:
    """Such as "a, b and c"."""
    return f" {word} ".join(filter(None, (", ".join(parts[:-1]), *parts[-1:])))


def in_mega(kilo: float) -> str:
    """A size in kW or kWh as MW or MWh."""
    return amount(kilo / 1000) if kilo >= 1e6 else f"{kilo / 1000:.4g}"


def is_merchant(row: Row) -> bool:
    """Whether there is no bill without storage, so that the gain is revenue."""
    return bool(row["reference_bill"] == 0)


def hardware(row: Row) -> str:
    """Such as "200 kWh and 105 kW", "40 MWh and 10 MW", or "6 kW of solar and no battery"."""

    def size(kilo: float, unit: str, power_kw: float) -> str:
        return f"{in_mega(kilo)} M{unit}" if power_kw >= LARGE_KW else f"{amount(kilo)} k{unit}"

    kw = row["rated_kw"]
    battery = f"{size(row['rated_kwh'], 'Wh', kw)} and {size(kw, 'W', kw)}" if row["rated_kwh"] else ""
    if row["solar_kw"]:
        beside = f"a battery of {battery}" if battery else "no battery"
        return f"{size(row['solar_kw'], 'W', row['solar_kw'])} of solar and {beside}"
    if "solar_npv" in row:
        return f"a battery of {battery} and no solar" if battery else "neither solar nor a battery"
    return battery or "no battery"


def buys(row: Row) -> bool:
    """Whether a design has anything to buy."""
    return bool(row["rated_kwh"] or row["solar_kw"])


def battery_loses(row: Row) -> bool:
    """Whether a design has a battery that is known to add nothing to its NPV."""
    return bool(row["rated_kwh"] and row["battery_npv" if "battery_npv" in row else "npv"] <= 0)


def break_even(row: Row) -> str:
    """The price at which a battery that does not pay would."""
    if not row["break_even_per_kwh"] > 0:
        return "would not pay at any price"
    now = (row["capital_cost"] - row.get("solar_cost", 0.0)) / row["rated_kwh"]
    return (
        f"would pay at {amount(row['break_even_per_kwh'], row['currency'])} per kWh installed, not at "
        f"{amount(now)}"
    )


def design_axes(roles: Roles, question: Question) -> list[str]:
    return [*roles.choices, *question.ranges]


def particulars(row: Row, roles: Roles) -> str:
    """What a portfolio consists of, and where a design stands as far as that is chosen too."""
    words = {"market": "in", "site": "at", "tariff": "on"}
    kinds = [f"{row[key]:g} {key.removeprefix(COUNT)}" for key in row if key.startswith(COUNT) and row[key]]
    return f" ({joined(kinds, 'and')})" * bool(kinds) + "".join(
        f" {word} {axis} {row[axis]}" for axis, word in words.items() if axis in roles.choices
    )


def headline(row: Row, question: Question, roles: Roles) -> str:
    """What to do, in a few words."""
    design = hardware(row) + particulars(row, roles)
    if question.shuns_breaches and "limit_breaches" in row and breaches_of(row) > 0:
        return "Every design that was tried breaks a limit under this control, so none can be run as it is"
    if question.rank == "bill":
        return f"The lowest bill comes with {design}"
    if pd.isna(row["pays"]):
        return f"The {GOALS[question.rank]} comes with {design}"
    if row["pays"]:
        return f"Buy {design}"
    if question.rank != "npv":
        return f"The design with the {GOALS[question.rank]} does not pay"
    nothing = "Neither solar nor a battery pays" if "solar_npv" in row else "No battery pays"
    nothing += " in any market" * ("market" in roles.choices)
    return f"{nothing} within these limits" if question.limits else nothing


def verdict(row: Row, roles: Roles, question: Question) -> list[str]:
    """The sentences that explain the best design of a case."""
    money = row["currency"]
    told = {"energy_kwh": row["rated_kwh"], "power_kw": row["rated_kw"], "solar_kw": row["solar_kw"]}
    axes = [
        axis
        for axis in design_axes(roles, question)
        if (axis not in told or amount(told[axis]).replace(",", "") != label(row[axis]))
        and (row["rated_kwh"] or not is_of_battery(axis))
    ]
    design = hardware(row) + (f" ({named(row, axes)})" if axes else "")
    said = [f"The design with the {GOALS[question.rank]} is {design}."]
    if buys(row):
        cost = "" if math.isnan(row["capital_cost"]) else f"costs {amount(row['capital_cost'], money)} and "
        said.append(f"It {cost}{_effect(row)}.")
        said += _services(row) + _later(row) + _worth(row, question) + _shares(row) + _wear(row)
    if "tariff" in roles.choices:
        said.append(f"Savings count from {row['reference_tariff']}, the cheapest tariff without storage.")
    if roles.worst:
        said.append(f"These are the figures of its worst case, {named(row, roles.worst)}.")
    return said


def caveats(row: Row) -> list[str]:
    """What speaks against taking the best design as it stands."""
    said = [row["remarks"]] if row["remarks"] else []
    if row["beyond"]:
        said.append(row["beyond"])
    elif row["edge"] and buys(row):
        ends = row["edge"].replace(", ", " and the ")
        said.append(f"It has the {ends} that was tried, so a better design may lie beyond. Widen the range.")
    if not row["proven"]:
        said.append("Its schedule is not proven optimal, so it may earn somewhat more.")
    if row.get("limit_breaches", 0) > 0:
        said.append(f"Its controller breaks a limit in {amount(row['limit_breaches'])} steps a year.")
    if row.get("unserved_kwh", 0) > 1e-6:
        said.append(f"It leaves {amount(row['unserved_kwh'])} kWh of load unserved a year.")
    if row["rated_kwh"] and not math.isnan(loss := row.get("loss_of_opportunity", math.nan)):
        said.append(_against_foresight(loss, row.get("limit_breaches", 0) > 0))
    return said


def _against_foresight(loss: float, breaks: bool) -> str:
    if abs(loss) < 5e-4:
        return "Its controller gains as much as foresight would."
    if loss > 1:
        return "Its controller raises the bill, where foresight would lower it."
    if loss > 0:
        return f"Its controller loses {percent(loss)} of the gain that foresight would bring."
    cause = (
        "it breaks limits that foresight keeps"
        if breaks
        else "the schedule with foresight is bound to its windows and their end charges, and may spare wear"
    )
    return f"Its controller gains {percent(-loss)} more than foresight would, since {cause}."


def winners(table: pd.DataFrame) -> list[Row]:
    """The best design of each case."""
    return table[table["rank"] == 1].to_dict("records")


def _effect(row: Row) -> str:
    before, after, money = row["reference_bill"], row["bill"], row["currency"]
    if is_merchant(row) and after < 0:
        per_kw = f", or {amount(row['revenue_per_kw'])} per kW" * (not row["solar_kw"])
        return f"earns {amount(-after, money)} a year{per_kw}"
    change = "cuts" if after <= before else "raises"
    return f"{change} the yearly bill from {amount(before)} to {amount(after, money)}"


def _services(row: Row) -> list[str]:
    paid = [
        f"{amount(row[name], row['currency'])} from {source}"
        for name, source in (
            ("ancillary_revenue", "ancillary services"),
            ("capacity_revenue", "the capacity payment"),
        )
        if row.get(name, 0) > 0
    ]
    return [f"That includes {joined(paid, 'and')}."] if paid else []


def _later(row: Row) -> list[str]:
    if not abs(row.get("later_gain", math.nan) - row["gain"]) > 0.005 * abs(row["gain"]):
        return []
    return [
        "From the second year on, with the peaks or the credit of the year before, it gains "
        f"{amount(row['later_gain'], row['currency'])} a year."
    ]


def _worth(row: Row, question: Question) -> list[str]:
    money = row["currency"]
    if pd.isna(row["pays"]):
        lacking = "a cost" if math.isnan(row["capital_cost"]) else "a life"
        return [
            f"Whether it pays is unknown, since {'it' if row['solar_kw'] else 'the battery'} lacks {lacking}."
        ]
    own_life = row["counted_years"] == row["life_years"] and not row["solar_kw"]
    own_life = own_life and question.assumptions["project_years"].isnull().all()
    life = (
        f"Over {'its life of ' if own_life else ''}{duration(row['counted_years'])}, its net present value "
        "is "
    )
    life += amount(row["npv"], money)
    if row["pays"]:
        back = math.isfinite(row["payback_years"])
        said = [f"{life}, and it pays back in {duration(row['payback_years'])}." if back else f"{life}."]
    else:
        said = [f"{life}: it {break_even(row)}." if row["rated_kwh"] and not row["solar_kw"] else f"{life}."]
    if not math.isnan(cover := row["debt_cover"]):
        said.append(
            f"Its savings cover the loan payment at least {cover:.2f} times."
            if cover >= 1
            else f"In some year its savings do not cover the loan payment (debt cover {cover:.2f})."
        )
    return said


def _shares(row: Row) -> list[str]:
    if not (row["solar_kw"] and row["rated_kwh"]) or math.isnan(row["npv"]):
        return []
    alone, beside = amount(row["solar_npv"], row["currency"]), amount(row["battery_npv"], row["currency"])
    loses = ", so the battery does not pay" * battery_loses(row)
    return [f"The solar alone is worth {alone}, and the battery beside it {beside}{loses}."]


def _wear(row: Row) -> list[str]:
    if math.isnan(plain := row.get("npv_without_wear", math.nan)):
        return []
    return [
        "Cycles end its life, so it was solved again at its best wear price: with wear_per_kwh = "
        f"{label(row['wear_per_kwh'])} it skips thin spreads, and its controller must do the same. Taking "
        f"every spread, its net present value is {amount(plain, row['currency'])}. Add --stored to rank by "
        "that."
    ]
