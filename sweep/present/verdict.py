"""A ranked design in plain words, for the command line and the report alike."""

import math
from collections.abc import Iterable

import pandas as pd

from sweep.decide.axes import Roles
from sweep.decide.control_range import breaks_limits
from sweep.decide.limits import without_resilience
from sweep.decide.question import GOALS, Question
from sweep.decide.ranking import is_of_battery
from sweep.decide.remarks import battery_loses, buys
from sweep.finance.terms import DRAW
from sweep.model.findings import Wording
from sweep.model.words import Row, amount, break_even, duration, hardware, joined, label, percent
from sweep.study.file.grid import COUNT


def is_merchant(row: Row) -> bool:
    """Whether there is no bill without storage, so that the gain is revenue."""
    return bool(row["reference_bill"] == 0)


def design_axes(roles: Roles, question: Question) -> list[str]:
    return [*roles.choices, *question.ranges]


def particulars(row: Row, roles: Roles) -> str:
    """What a portfolio consists of, and where a design stands as far as that is chosen too."""
    words = {"market": "in", "site": "at", "tariff": "on"}
    kinds = [f"{row[key]:g} {key.removeprefix(COUNT)}" for key in row if key.startswith(COUNT) and row[key]]
    places = (f" {word} {axis} {row[axis]}" for axis, word in words.items() if axis in roles.choices)
    return (f" ({joined(kinds)})" if kinds else "") + "".join(places)


def headline(row: Row, question: Question, roles: Roles) -> str:
    """What to do, in a few words."""
    design = hardware(row) + particulars(row, roles)
    if question.shuns_breaches and breaks_limits(row):
        return "Every design that was tried breaks a limit under this control, so none can be run as it is"
    if question.rank == "bill":
        return f"The lowest bill comes with {design}"
    if pd.isna(row["pays"]):
        return f"The {GOALS[question.rank]} comes with {design}"
    if (
        row["pays"]
        and row.get("switch_npv", 0) > 0
        and not (row["solar_kw"] or row.get("generator_kw"))
        and (battery_loses(row) or not buys(row))
    ):
        return (
            f"Switch to the tariff {row['tariff']}, and buy nothing"
            if "tariff" in row
            else "Switch the tariff, and buy nothing"
        )
    if row["pays"]:
        return f"Buy {design}"
    if buys(row) and without_resilience(question):
        return (
            f"To ride through outages, buy {design}, at a net cost of {amount(-row['npv'], row['currency'])}"
        )
    if question.rank != "npv":
        return f"The design with the {GOALS[question.rank]} does not pay"
    nothing = "Neither solar nor a battery pays" if "solar_npv" in row else "No battery pays"
    nothing += " in any market" if "market" in roles.choices else ""
    return f"{nothing} within these limits" if question.limits else nothing


def named(row: Row, axes: Iterable[str], reader: Wording) -> str:
    """A row's values on some axes."""
    return reader.settings({axis: row[axis] for axis in axes}, row["currency"])


def verdict(row: Row, roles: Roles, question: Question, reader: Wording) -> list[str]:
    """The sentences that explain the best design of a case."""
    money = row["currency"]
    told = {"energy_kwh": row["rated_kwh"], "power_kw": row["rated_kw"], "solar_kw": row["solar_kw"]}
    told |= {"generator_kw": row.get("generator_kw", 0.0)}
    axes = [
        axis
        for axis in design_axes(roles, question)
        if (axis not in told or amount(told[axis]).replace(",", "") != label(row[axis]))
        and (row["rated_kwh"] or not is_of_battery(axis))
    ]
    design = hardware(row) + (f" ({named(row, axes, reader)})" if axes else "")
    said = [f"The design with the {GOALS[question.rank]} is {design}."]
    if buys(row):
        cost = "" if math.isnan(row["capital_cost"]) else f"costs {amount(row['capital_cost'], money)} and "
        is_mean = row.get("price_years", question.assumptions["price_years"]) == "mean"
        said.append(f"It {cost}{_effect(row)}{'' if is_mean else ', in the mean of its price years'}.")
        said += (
            _services(row)
            + _later(row)
            + _outages(row)
            + _offtake(row)
            + _worth(row, question)
            + _shares(row)
        )
    if "switch_saving" in row and (row["switch_saving"] or row.get("tariff") == row["reference_tariff"]):
        said += _switch(row)
    elif "tariff" in roles.choices:
        said.append(f"Savings count from {row['reference_tariff']}, the cheapest tariff without storage.")
    if question.exceedance:
        said += _exceedance(row, roles, question.exceedance, reader)
    elif roles.worst:
        said.append(f"These are the figures of its worst case, {named(row, roles.worst, reader)}.")
    return said


def _switch(row: Row) -> list[str]:
    """How the savings from the site's current tariff come about."""
    said, money = f"Savings count from its current tariff, {row['reference_tariff']}.", row["currency"]
    if not row["switch_saving"]:
        return [said]
    of_solar = row.get("solar_gain", 0.0)
    parts = {"the switch": (row["switch_saving"], row["switch_npv"])}
    parts |= {"the solar": (of_solar, row["solar_npv"])} if row["solar_kw"] else {}
    parts |= {"the battery": (row["gain"] - of_solar, row["battery_npv"])} if row["rated_kwh"] else {}
    yearly = joined(f"{name} {amount(each[0])}" for name, each in parts.items())
    worth = joined(f"{name} {amount(each[1])}" for name, each in parts.items())
    return [
        said,
        f"In {money or 'money'} a year, the savings are: {yearly}."
        + ("" if math.isnan(row["npv"]) else f" Their NPVs are: {worth}."),
    ]


def _exceedance(row: Row, roles: Roles, share: float, reader: Wording) -> list[str]:
    axes = [axis for axis in roles.worst if axis != DRAW]
    cases = ["the draws of price years"] if DRAW in roles.worst else []
    cases += [f"the cases along {reader.keys(axes)}"] if axes else []
    said = [f"Each figure is at P{label(share)}: {label(share)} % of {joined(cases)} do at least as well."]
    if not math.isnan(row.get("npv_p50", math.nan)):
        median, low = amount(row["npv_p50"]), amount(row["npv_p90"], row["currency"])
        said.append(f"Its NPV is {median} at P50 and {low} at P90.")
    return said


def _offtake(row: Row) -> list[str]:
    if not (row["rated_kwh"] and row.get("offtake_years")):
        return []
    price, share, upside = (row.get(f"offtake_{name}", 0.0) for name in ("price", "share", "upside"))
    kind, price = "floor" if upside else "toll", amount(price, row["currency"])
    part = f" on {percent(share)} of it" if share < 1 else ""
    above = f", and {percent(upside)} of anything above" if upside else ""
    return [
        f"That is what the market pays. For {row['offtake_years']:g} years a {kind}{part} pays {price} "
        f"per kW instead{above}."
    ]


def _effect(row: Row) -> str:
    before, after, money = row["reference_bill"], row["bill"], row["currency"]
    if is_merchant(row) and after < 0:
        per_kw = "" if row["solar_kw"] else f", or {amount(row['revenue_per_kw'])} per kW"
        return f"earns {amount(-after, money)} a year{per_kw}"
    if math.isclose(before, after, rel_tol=1e-9):
        return f"leaves the yearly bill at {amount(after, money)}"
    change = "cuts" if after <= before else "raises"
    return f"{change} the yearly bill from {amount(before)} to {amount(after, money)}"


def _services(row: Row) -> list[str]:
    paid = [
        f"{amount(row[name], row['currency'])} from {source}"
        for name, source in (
            ("ancillary_revenue", "ancillary services"),
            ("capacity_revenue", "the capacity payment"),
            ("programme_revenue", "demand response"),
        )
        if row.get(name, 0) > 0
    ]
    return [f"That includes {joined(paid, 'and')}."] if paid else []


def _outages(row: Row) -> list[str]:
    if math.isnan(share := row.get("outage_survival", math.nan)):
        return []
    said = f"It carries the critical load through {percent(share)} of the simulated outages"
    if row["lowest_outage_survival"] < share:
        old, left = percent(row["lowest_outage_survival"]), percent(row["lowest_capacity"])
        said += f" when new, and through {old} at its lowest capacity of {left}"
    return [f"{said}."]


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
    years = ("its life of " if own_life else "") + duration(row["counted_years"])
    life = f"Over {years}, its net present value is {amount(row['npv'], money)}"
    if row["pays"]:
        back = math.isfinite(row["payback_years"])
        kind = "" if row["payback_is_simple"] else " by its yearly cash flows"
        said = [
            f"{life}, and{kind} it pays back in {duration(row['payback_years'])}." if back else f"{life}."
        ]
    else:
        is_alone = row["rated_kwh"] and not (row["solar_kw"] or row.get("generator_kw"))
        said = [f"{life}: it {break_even(row)}." if is_alone else f"{life}."]
    if not math.isnan(cover := row["debt_cover"]):
        loan = f"the loan of {amount(row['debt'], money)}"
        said.append(
            f"Its savings cover the payment on {loan} at least {cover:.2f} times."
            if round(cover, 2) >= 1
            else f"In some year its savings do not cover the payment on {loan} (debt cover {cover:.2f})."
        )
        if not math.isnan(row["irr"] + row["project_irr"]):
            said.append(
                f"The owner's IRR is {percent(row['irr'])}, and the project's {percent(row['project_irr'])}."
            )
    return said


def _shares(row: Row) -> list[str]:
    if not (row["solar_kw"] and row["rated_kwh"]) or row.get("switch_saving") or math.isnan(row["npv"]):
        return []
    alone, beside = amount(row["solar_npv"], row["currency"]), amount(row["battery_npv"], row["currency"])
    loses = ", so the battery does not pay" if battery_loses(row) else ""
    others = "solar and the generator alone are" if row.get("generator_kw") else "solar alone is"
    return [f"The {others} worth {alone}, and the battery beside it {beside}{loses}."]
