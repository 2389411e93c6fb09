"""A whole answer in words: a paragraph for each case, and the assumptions that its figures rest on."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from sweep.analysis.axes import label, named
from sweep.analysis.size.question import Question
from sweep.analysis.size.ranking import Ranking
from sweep.analysis.size.wording import (
    MOST_TOLD,
    caveats,
    duration,
    headline,
    joined,
    percent,
    verdict,
    winners,
)
from sweep.model.services import PRICE_TAKER

CONTROLS = {
    "foresight": "perfect foresight of prices and load, so a real controller will earn less",
    "mpc": "a controller that plans on forecasts (MPC)",
    "stochastic": "a controller that acts on the expected worth of stored energy, learned from the past",
    "greedy": "the greedy self-consumption rule, which does not plan",
}
# What the study says of its purchases, by the coordinates that hold it.
_OF_PURCHASES = {
    "rebates": ("battery_rebate", "solar_rebate"),
    "tax credits": ("battery_tax_credit", "solar_tax_credit"),
    "depreciation": ("battery_depreciation", "solar_depreciation", "battery_bonus", "solar_bonus"),
    "battery upkeep": ("battery_upkeep",),
    "solar upkeep": ("solar_upkeep",),
    "battery ageing": ("battery_ageing",),
    "solar degradation": ("solar_degradation",),
    "replacement": ("battery_replace_year",),
    "top-ups": ("battery_top_ups",),
}


def summary(ranking: Ranking, question: Question) -> list[str]:
    """A paragraph on the best design of each case, or a count where cases are many, and the assumptions."""
    table, roles = ranking.table, ranking.roles
    best = winners(table)
    if len(best) > MOST_TOLD:
        losing, edges = sum(row["pays"] is False for row in best), sum(bool(row["edge"]) for row in best)
        said = [
            f"Of {len(best):,} cases, the best design does not pay in {losing:,} "
            f"and lies on the grid's edge in {edges:,}."
        ]
    else:
        said = [
            (f"With {named(row, roles.cases)}: " if roles.cases else "")
            + " ".join([f"{headline(row, question, roles)}.", *verdict(row, roles, question), *caveats(row)])
            for row in best
        ]
    return [*said, " ".join(assumptions(ranking, question) + controls(ranking))]


def assumptions(ranking: Ranking, question: Question) -> list[str]:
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
    own = [text for text, names in _OF_PURCHASES.items() if any(name in ranking.terms for name in names)]
    instead = {
        "upkeep": "" if "battery upkeep" in own else "battery upkeep" if "solar upkeep" in own else "upkeep",
        "fade": "" if "battery ageing" in own else "fade",
    }
    absent = [text for name in absent if (text := instead.get(name, name))]
    absent += ["solar degradation"] * ("solar_gain" in ranking.terms and "solar degradation" not in own)
    absent += ["depreciation"] * ("depreciation" not in own) if values["tax_rate"].any() else ["tax"]
    without = f", and no {joined(absent, 'or')}" if absent else ""
    said = [f"The figures assume {joined(terms + _of_project(values), 'and')}{without}."]
    if own:
        said.append(f"They count the study's {joined(own, 'and')}.")
    if question.limits:
        said.append(f"Only designs with {' and '.join(map(str, question.limits))} are ranked.")
    if question.rates:
        rates = (f"1 {code} = {label(rate)} {question.currency}" for code, rate in question.rates.items())
        said.append(f"Money is converted at {', '.join(rates)}.")
    return said + _footing(ranking.table, question)


def _footing(table: pd.DataFrame, question: Question) -> list[str]:
    """What to say where the listed designs are counted over different times."""
    years = table["counted_years"][table["capital_cost"] > 0]
    if (
        question.rank != "npv"
        or question.assumptions["project_years"].notnull().all()
        or not years.max() > 1.1 * years.min()
    ):
        return []
    return [
        f"Each design is bought once and counted over its own life, from {years.min():.1f} to "
        f"{duration(years.max())}, which favours long lives. --project-years puts them on one footing."
    ]


def controls(ranking: Ranking) -> list[str]:
    """Which kind of control the figures assume."""
    kinds, said = list(dict.fromkeys(ranking.table["control"])), []
    for kind in kinds:
        subject = "The gains" if len(kinds) == 1 else f"Gains with control = {kind}"
        said.append(f"{subject} assume {CONTROLS.get(kind, 'a control that the dataset does not name')}.")
    if kinds == ["foresight"]:
        said.append('To see how much less, put control = ["foresight", "stochastic"] in the grid.')
    return said + [PRICE_TAKER] * ranking.takes_prices


def _of_project(values: Mapping[str, np.ndarray]) -> list[str]:
    """The assumptions on the project's length, tax and debt that are in use."""

    def shown(name: str, style: Callable[[float], str] = percent) -> str:
        return " or ".join(map(style, values[name]))

    words = {
        "project_years": f"a project of {shown('project_years', label)} years",
        "tax_rate": f"income tax of {shown('tax_rate')}",
        "upkeep_escalation": f"upkeep that grows by {shown('upkeep_escalation')} a year",
        "escalate_first_year": "growth from the first year on",
        "salvage": f"a salvage value of {shown('salvage')}",
        "debt_share": f"a loan of {shown('debt_share')} of the investment at {shown('debt_rate')} over "
        f"{shown('debt_years', label)} years",
    }
    return [text for name, text in words.items() if np.nan_to_num(values[name]).any()]
