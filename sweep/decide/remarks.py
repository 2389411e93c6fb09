"""The findings about a case's best design that need no further solve."""

import math
from collections.abc import Iterator

import numpy as np

from sweep.decide.case import Case
from sweep.decide.rows import Judged
from sweep.decide.search import Found
from sweep.model.findings import Finding, finding
from sweep.model.kinds import of_kind, split_kind, with_kinds
from sweep.model.words import Row
from sweep.operate.cycle_budget import ends_far_under

_OF_RIVAL = (
    "rated_kwh",
    "rated_kw",
    "solar_kw",
    "solar_npv",
    "solar_cost",
    "generator_kw",
    "generator_cost",
    "capital_cost",
    "break_even_per_kwh",
    "currency",
    "control",
)


def buys(row: Row) -> bool:
    """Whether a design has anything to buy."""
    return bool(row["rated_kwh"] or row["solar_kw"] or row.get("generator_kw"))


def described(row: Row) -> Row:
    """As much of a row as a finding needs to name its design."""
    return {name: row[name] for name in _OF_RIVAL if name in row}


def battery_loses(row: Row) -> bool:
    """Whether a design has a battery that is known to add nothing to its NPV."""
    return bool(row["rated_kwh"] and row["battery_npv" if "battery_npv" in row else "npv"] <= 0)


def of_choice(case: Case, found: Found, ranked: list[Judged]) -> Iterator[Finding]:
    """How the best design was found, and what it was weighed against."""
    best, money = ranked[0].row, ranked[0].row["currency"]
    if not math.isnan(plain := best.get("npv_without_wear", math.nan)):
        price = {"wear_per_kwh": best["wear_per_kwh"]}
        yield finding("at_wear_price", price=price, npv=plain, currency=money, stored=("stored", True))
    if np.isfinite(found.bound):
        yield finding("proven_sizes", gap=max(found.gap(ranked[0]), 0.01), currency=money)
    yield from found.findings
    if math.isnan(best["npv"]):
        return
    rival = next(
        (each.row for each in ranked if bool(each.row["rated_kwh"]) != bool(best["rated_kwh"])), None
    )
    if rival and (buys(rival) or not best["rated_kwh"]):
        design = described(rival)
        kind = "with" if rival["rated_kwh"] else "without"
        yield finding("best_rival", kind=kind, design=design, npv=rival["npv"], currency=money)
        if battery_loses(rival):
            yield finding("rival_break_even", design=design)
    lost = {"energy_kwh": not best["rated_kwh"] or battery_loses(best), "solar_kw": not best["solar_kw"]}
    single = {key: size for key, size in case.judge.single_sizes.items() if lost[key]}
    if single and not case.question.across:
        search = "search", {key: (0, 2 * size) for key, size in single.items()}
        yield finding("single_size", sizes=single, verb="was" if len(single) == 1 else "were", search=search)


def of_operation(case: Case, best: Judged) -> Iterator[Finding]:
    """What the best design's battery goes through, and what its controller falls short of."""
    row = best.row
    yield from _of_renewals(row)
    if "tuned_friction" in row and case.judge.can_name_points:
        scenario = case.scenario(best.design)
        budget = scenario.cycles_per_year
        if budget and ends_far_under(
            row["cycles"], budget, row["tuned_friction"], scenario.operation.friction
        ):
            yield finding("unused_cycle_budget", cycles=row["cycles"], budget=budget)
    if row.get("cycle_price", 0) > 0:
        yield finding("cycle_limit_binds", full=row["full_cycles"], cycles=row["cycles"])
    if not row["proven"]:
        yield finding("unproven_schedule")
    if breaches := row.get("limit_breaches", 0) > 0:
        yield finding("breaches", steps=row["limit_breaches"])
    if row.get("unserved_kwh", 0) > 1e-6:
        yield finding("unserved_load", kwh=row["unserved_kwh"])
    if row["rated_kwh"] and not math.isnan(loss := row.get("loss_of_opportunity", math.nan)):
        yield _against_foresight(loss, breaches)


def of_lives(case: Case, listed: list[Judged]) -> Iterator[Finding]:
    """A finding where the listed designs are counted over different times."""
    years = [each.row["counted_years"] for each in listed if each.row["capital_cost"] > 0]
    project_years = case.values.get("project_years", case.question.assumptions["project_years"].values.max())
    if case.question.rank == "npv" and math.isnan(project_years) and years and max(years) > 1.1 * min(years):
        yield finding("unequal_lives", shortest=min(years), longest=max(years))


def _of_renewals(row: Row) -> Iterator[Finding]:
    """What becomes of each kind of battery whose life ends before the project does."""
    kinds = [split_kind(name, ("life_years",))[1] for name in with_kinds(row, "life_years")]
    for kind in filter(None, kinds) if any(kinds) else kinds:
        life, service = row[of_kind("life_years", kind)], row[of_kind("_service_years", kind)]
        battery = f"{kind} battery".strip()
        if not (row["rated_kwh"] and life < row["counted_years"]):
            continue
        if math.isnan(service):
            code = "bought_again" if row[of_kind("_renewed", kind)] else "not_replaced"
            yield finding(code, life=life, battery=battery)
        elif service > life:
            yield finding("outlives_its_life", service=service, life=life, battery=battery)


def _against_foresight(loss: float, breaks_limits: bool) -> Finding:
    if abs(loss) < 5e-4:
        return finding("matches_foresight")
    if loss > 0:
        return finding("raises_bill") if loss > 1 else finding("trails_foresight", share=loss)
    cause = "the schedule with foresight is bound to its windows and their end charges, and may spare wear"
    return finding(
        "beats_foresight",
        share=-loss,
        cause="it breaks limits that foresight keeps" if breaks_limits else cause,
    )
