"""A whole answer in words: a paragraph for each case, its findings, and the assumptions."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from sweep.decide.allocation import Allocation
from sweep.decide.decision import Decision
from sweep.decide.winners import Winner
from sweep.model.findings import ANALYST, Finding, FindingWarning, Wording, concerning, each_once
from sweep.model.kinds import with_kinds
from sweep.model.words import amount, joined, label, percent
from sweep.present.fleet import fleet_headline, fleet_verdict
from sweep.present.verdict import headline, named, verdict

MOST_TOLD = 10  # cases that each get a paragraph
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
    "battery {upkeep}": ("battery_upkeep",),
    "solar {upkeep}": ("solar_upkeep",),
    "battery ageing": ("battery_ageing",),
    "solar degradation": ("solar_degradation",),
    "replacement": ("battery_replace_year",),
    "top-ups": ("battery_top_ups",),
    "incentives": ("battery_incentive", "solar_incentive"),
}


def summary(decision: Decision, reader: Wording = ANALYST) -> list[str]:
    """A paragraph on each case's best design, or a count of many; what they share; and the assumptions."""
    roles, question, winners = decision.roles, decision.question, decision.winners
    best = decision.table.loc[list(winners)].to_dict("records")
    if decision.allocations:
        said = [_of_allocation(decision, each, reader) for each in decision.allocations]
        shared = across_cases(decision, Winner.all_findings, reader)
    elif len(best) > MOST_TOLD:
        losing, edges = sum(row["pays"] is False for row in best), sum(bool(row["edge"]) for row in best)
        said = [
            f"Of {len(best):,} cases, the best design does not pay in {losing:,} "
            f"and lies on the grid's edge in {edges:,}."
        ]
        shared = across_cases(decision, Winner.all_findings, reader)
    else:
        said, shared = [], across_cases(decision, lambda winner: winner.of_study, reader)
        for row, winner in zip(best, winners.values(), strict=True):
            own = map(reader.text, (*winner.findings, *winner.of_edges))
            text = " ".join(
                [f"{headline(row, question, roles)}.", *verdict(row, roles, question, reader), *own]
            )
            said.append(f"With {named(row, roles.cases, reader)}: {text}" if roles.cases else text)
    basis = (
        assumptions(decision, reader)
        + _controls(decision, reader)
        + list(map(reader.text, decision.of_method))
    )
    return [*said, *map(str, shared), " ".join(basis)]


def _of_allocation(decision: Decision, allocation: Allocation, reader: Wording) -> str:
    text = " ".join(
        [f"{fleet_headline(decision, allocation)}.", *fleet_verdict(decision, allocation, reader)]
    )
    return f"With {reader.settings(allocation.values)}: {text}" if allocation.values else text


def warnings_of(decision: Decision, added: Iterable[Finding] = ()) -> list[FindingWarning]:
    """All that can change a verdict, of a decision and of some findings beside it."""
    general = [
        FindingWarning(str(each), each) for each in (*decision.of_whole, *added) if each.changes_verdict
    ]
    return general + across_cases(decision, Winner.all_findings)


def across_cases(
    decision: Decision, findings_of: Callable[[Winner], Iterable[Finding]], reader: Wording = ANALYST
) -> list[FindingWarning]:
    """Those that can change a verdict, each once, with the cases that it holds in.

    Where the cases are many, one example stands for all findings of its kind.
    """
    count, groups = len(decision.winners), defaultdict(list)
    own = (concerning(findings_of(each), each.case.values) for each in decision.winners.values())
    for number, each in enumerate(each_once(each for found in own for each in found if each.changes_verdict)):
        groups[each.code if count > MOST_TOLD else number].append(each)
    told = []
    for first, *others in groups.values():
        cases = tuple({repr(case): case for each in (first, *others) for case in each.concerns}.values())
        text = reader.text(first)
        if count > MOST_TOLD and (others or len(cases) < count):
            text = f"In {len(cases):,} of {count:,} cases, such as with {reader.settings(cases[0])}: {text}"
        elif 0 < len(cases) < count:
            text = f"With {'; or '.join(map(reader.settings, cases))}: {text}"
        told.append(FindingWarning(text, replace(first, concerns=cases)))
    return told


def assumptions(decision: Decision, reader: Wording) -> list[str]:
    """What all the figures rest on. What is left at nothing is named too."""
    question, upkeep = decision.question, reader.upkeep
    words = {
        "discount_rate": "a discount rate of {}",
        "upkeep": f"yearly {upkeep} of {{}} of the capital cost",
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
    own = [
        text.format(upkeep=upkeep)
        for text, names in _OF_PURCHASES.items()
        if with_kinds(decision.terms.variables, *names)
    ]
    of_battery = f"battery {upkeep}"
    instead = {
        "upkeep": "" if of_battery in own else of_battery if f"solar {upkeep}" in own else upkeep,
        "fade": "" if "battery ageing" in own else "fade",
    }
    absent = [text for name in absent if (text := instead.get(name, name))]
    if "solar_gain" in decision.terms and "solar degradation" not in own:
        absent.append("solar degradation")
    if not values["tax_rate"].any():
        absent.append("tax")
    elif "depreciation" not in own:
        absent.append("depreciation")
    without = f", and no {joined(absent, 'or')}" if absent else ""
    said = [f"The figures assume {joined(terms + _of_project(values, upkeep))}{without}."]
    if own:
        said.append(f"They count the study's {joined(own)}.")
    if question.limits:
        each = ", in each case by itself" if decision.roles.cases else ""
        said.append(
            f"Only designs with {reader.limits(question.limits, decision.currency)} are ranked{each}."
        )
    if question.rates:
        rates = (f"1 {code} = {label(rate)} {question.currency}" for code, rate in question.rates.items())
        said.append(f"Money is converted at {', '.join(rates)}.")
    return said


def _controls(decision: Decision, reader: Wording) -> list[str]:
    """Which kind of control the figures assume."""
    kinds, said = list(dict.fromkeys(decision.table["control"])), []
    for kind in kinds:
        subject = "The gains" if len(kinds) == 1 else f"Gains with {reader.settings({'control': kind})}"
        said.append(f"{subject} assume {CONTROLS.get(kind, 'a control that the dataset does not name')}.")
    if kinds == ["foresight"] and reader is ANALYST:
        said.append('To see how much less, put control = ["foresight", "stochastic"] in the grid.')
    return said


def _of_project(values: Mapping[str, np.ndarray], upkeep: str) -> list[str]:
    """The assumptions on the project's years, tax and debt that are in use."""

    def shown(name: str, style: Callable[[float], str] = percent) -> str:
        return " or ".join(map(style, values[name]))

    words = {
        "project_years": f"a project of {shown('project_years', label)} years",
        "tax_rate": f"income tax of {shown('tax_rate')}",
        "upkeep_escalation": f"{upkeep} that grows by {shown('upkeep_escalation')} a year",
        "escalate_first_year": "growth from the first year on",
        "salvage": f"a salvage value of {shown('salvage')}",
    }
    said = [text for name, text in words.items() if np.nan_to_num(values[name]).any()]
    for name, what in (
        ("battery_derating", "the battery's gain"),
        ("ancillary_derating", "ancillary revenue"),
    ):
        if (values[name] != 1).any():
            said.append(f"a derating to {shown(name)} of {what}")
    covers = [
        f"{shown(name, label)}{on}"
        for name, on in (("dscr", ""), ("contracted_dscr", " on guaranteed earnings"))
        if not np.isnan(values[name]).all()
    ]
    term, share = f"at {shown('debt_rate')} over {shown('debt_years', label)} years", shown("debt_share")
    if covers:
        ceiling = "" if np.isnan(values["debt_share"]).all() else f", of at most {share} of the investment"
        said.append(f"a loan {term} that is sized for a cover of {', or '.join(covers)}{ceiling}")
    elif values["debt_share"].any():
        said.append(f"a loan of {share} of the investment {term}")
    sequences = {
        "in_order": "the price years in their order",
        "drawn": f"{shown('draws', amount)} sequences of price years that are drawn at random",
    }
    return said + [text for name, text in sequences.items() if name in values["price_years"]]
