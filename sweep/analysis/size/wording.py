"""A ranking in plain words, for the command line and the report alike."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from sweep.analysis.axes import Roles, label, named
from sweep.analysis.size.question import GOALS, Question

CONTROLS = {
    "foresight": "perfect foresight of prices and load, so a real controller will earn less",
    "mpc": "a controller that plans on forecasts (MPC)",
    "greedy": "the greedy self-consumption rule, which does not plan",
}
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


def hardware(row: Row) -> str:
    """Such as "200 kWh and 105 kW"."""
    return (
        f"{amount(row['rated_kwh'])} kWh and {amount(row['rated_kw'])} kW"
        if row["rated_kwh"]
        else "no battery"
    )


def design_axes(roles: Roles, question: Question) -> list[str]:
    return [*roles.choices, *question.ranges]


def headline(row: Row, question: Question) -> str:
    """What to do, in a few words."""
    if question.rank == "bill":
        return f"The lowest bill comes with {hardware(row)}"
    if pd.isna(row["pays"]):
        return f"The {GOALS[question.rank]} comes with {hardware(row)}"
    if row["pays"]:
        return f"Buy {hardware(row)}"
    if question.rank != "npv":
        return f"The design with the {GOALS[question.rank]} does not pay"
    return "No battery pays within these limits" if question.limits else "No battery pays"


def verdict(row: Row, roles: Roles, question: Question) -> list[str]:
    """The sentences that explain the best design of a case."""
    money = row["currency"]
    told = {"energy_kwh": amount(row["rated_kwh"]), "power_kw": amount(row["rated_kw"])}
    axes = [
        axis
        for axis in design_axes(roles, question)
        if told.get(axis, "").replace(",", "") != label(row[axis])
    ]
    design = hardware(row) + (f" ({named(row, axes)})" if axes else "")
    said = [f"The design with the {GOALS[question.rank]} is {design}."]
    if row["rated_kwh"]:
        cost = "" if math.isnan(row["capital_cost"]) else f"costs {amount(row['capital_cost'], money)} and "
        said.append(f"It {cost}{_effect(row)}.")
        said += _worth(row)
    if "tariff" in roles.choices:
        said.append(f"Savings count from {row['reference_tariff']}, the cheapest tariff without storage.")
    if roles.worst:
        said.append(f"These are the figures of its worst case, {named(row, roles.worst)}.")
    return said


def caveats(row: Row) -> list[str]:
    """What speaks against taking the best design as it stands."""
    said = []
    if row["edge"] and row["rated_kwh"]:
        ends = row["edge"].replace(", ", " and the ")
        said.append(f"It has the {ends} that was tried, so a better design may lie beyond. Widen the range.")
    if not row["proven"]:
        said.append("Its schedule is not proven optimal, so it may earn somewhat more.")
    if row.get("limit_breaches", 0) > 0:
        said.append(f"Its controller breaks a limit in {amount(row['limit_breaches'])} steps a year.")
    if row.get("unserved_kwh", 0) > 1e-6:
        said.append(f"It leaves {amount(row['unserved_kwh'])} kWh of load unserved a year.")
    if not math.isnan(loss := row.get("loss_of_opportunity", math.nan)):
        said.append(f"Its controller loses {percent(loss)} of the gain that foresight would bring.")
    return said


def assumptions(question: Question) -> list[str]:
    """What all the figures rest on. What is left at nothing is named too."""
    words = {
        "discount_rate": "a discount rate of {}",
        "upkeep": "yearly upkeep of {} of the capital cost",
        "escalation": "prices that grow by {} a year",
        "fade": "capacity that fades by {} a year",
        "subsidy": "a subsidy of {}",
        "derating": "a derating to {} of the simulated gain",
    }
    values = {name: given.values.ravel() for name, given in question.assumptions.items()}
    absent = [name for name in list(words)[1:] if (values[name] == (name == "derating")).all()]
    terms = [
        words[name].format(" or ".join(map(percent, values[name]))) for name in words if name not in absent
    ]
    if not pd.isna(values["years"]).all():
        terms.append(f"a life of at most {' or '.join(map(label, values['years']))} years")
    without = f", and no {_joined(absent, 'or')}" if absent else ""
    said = [f"The figures assume {_joined(terms, 'and')}{without}."]
    if question.limits:
        said.append(f"Only designs with {' and '.join(map(str, question.limits))} are ranked.")
    if question.rates:
        rates = (f"1 {code} = {label(rate)} {question.currency}" for code, rate in question.rates.items())
        said.append(f"Money is converted at {', '.join(rates)}.")
    return said


def controls(table: pd.DataFrame) -> list[str]:
    """Which kind of control the figures assume."""
    kinds, said = list(dict.fromkeys(table["control"])), []
    for kind in kinds:
        subject = "The gains" if len(kinds) == 1 else f"Gains with control = {kind}"
        said.append(f"{subject} assume {CONTROLS.get(kind, 'a control that the dataset does not name')}.")
    if kinds == ["foresight"]:
        said.append('To see how much less, put control = ["foresight", "mpc"] in the grid.')
    return said


def summary(table: pd.DataFrame, roles: Roles, question: Question, most: int = 10) -> list[str]:
    """A paragraph on the best design of each case, or a count where cases are many, and the assumptions."""
    best = winners(table)
    if len(best) > most:
        losing, edges = sum(row["pays"] is False for row in best), sum(bool(row["edge"]) for row in best)
        said = [
            f"Of {len(best):,} cases, the best design does not pay in {losing:,} "
            f"and lies on the grid's edge in {edges:,}."
        ]
    else:
        said = [
            (f"With {named(row, roles.cases)}: " if roles.cases else "")
            + " ".join([f"{headline(row, question)}.", *verdict(row, roles, question), *caveats(row)])
            for row in best
        ]
    return [*said, " ".join(assumptions(question) + controls(table))]


def winners(table: pd.DataFrame) -> list[Row]:
    """The best design of each case."""
    return table[table["rank"] == 1].to_dict("records")


def _joined(parts: list[str], word: str) -> str:
    return f" {word} ".join(filter(None, (", ".join(parts[:-1]), parts[-1])))


def _effect(row: Row) -> str:
    before, after, money = row["reference_bill"], row["bill"], row["currency"]
    if before == 0 and after < 0:
        return f"earns {amount(-after, money)} a year"
    change = "cuts" if after <= before else "raises"
    return f"{change} the yearly bill from {amount(before)} to {amount(after, money)}"


def _worth(row: Row) -> list[str]:
    money = row["currency"]
    if pd.isna(row["pays"]):
        lacking = "a cost" if math.isnan(row["capital_cost"]) else "a life"
        return [f"Whether it pays is unknown, since the battery lacks {lacking}."]
    life = f"Over its life of {duration(row['life_years'])}, its net present value is "
    life += amount(row["npv"], money)
    if row["pays"]:
        return [f"{life}, and it pays back in {duration(row['payback_years'])}."]
    if row["break_even_per_kwh"] > 0:
        even, now = amount(row["break_even_per_kwh"], money), amount(row["capital_cost"] / row["rated_kwh"])
        return [f"{life}: it would pay at {even} per kWh installed, not at {now}."]
    return [f"{life}: it would not pay at any price."]
