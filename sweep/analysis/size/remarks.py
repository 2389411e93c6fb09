"""Sentences on how a best design was found, and on what it was weighed against."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from sweep.analysis.axes import RESTRAINTS, Roles
from sweep.analysis.finance.cautions import longest_service
from sweep.analysis.finance.projects import term
from sweep.analysis.size.case import Case, Judged
from sweep.analysis.size.question import Question
from sweep.analysis.size.search import Found
from sweep.analysis.size.wear import may_tune, worn_out
from sweep.analysis.size.wording import amount, battery_loses, break_even, duration, hardware
from sweep.study.scenario_kinds import can_resell
from sweep.study.study import Study


def free_pv(roles: Roles) -> list[str]:
    """A warning where the site's own PV is chosen, which has no price."""
    return [
        "pv_scale is chosen as if PV were free, and no saving of that PV is counted. To size solar at its "
        "cost, add a [solar.NAME] table and solar_kw."
    ] * ("pv_scale" in roles.choices)


def not_solved_again(
    terms: xr.Dataset, question: Question, results: xr.Dataset, study: Study | None
) -> list[str]:
    """A warning where a wear price could improve the stored figures, unless these were asked for."""
    is_open = (
        may_tune(study, question.rank)
        if study
        else "sweep_study" in results.attrs
        and question.rank != "bill"
        and not any(key in results.coords for key in RESTRAINTS)
    )
    if question.stored or not is_open or not worn_out(terms).any():
        return []
    return [
        "Cycles end the life of some designs, which may do better at a wear price. They are ranked as "
        "stored, since they cannot all be solved again here. Pass the store, with fewer cases, or put "
        "wear_per_kwh in the grid."
    ]


def not_weighed(terms: xr.Dataset, question: Question) -> list[str]:
    """A warning where a study with solar is ranked as stored, and its grid always buys a battery or solar."""
    known = terms.variables
    if question.stored or "rated_solar_kw" not in known:
        return []
    always = [
        axis
        for axis, size in (("energy_kwh", "rated_kwh"), ("solar_kw", "rated_solar_kw"))
        if known[size].all()
    ]
    return [
        f"Buying less cannot be solved for here, and may pay better. Add 0 to {' and '.join(always)} in the "
        "grid."
    ] * bool(always)


def of_search(found: Found, best: Judged) -> Iterator[str]:
    """Whether a search proves its answer."""
    if np.isfinite(found.bound):
        yield (
            "It is proven best: no sizes within the ranges have an NPV more than "
            f"{amount(max(found.gap(best), 0.01), best.row['currency'])} higher."
        )
    elif found.why_unproven:
        yield f"The search proves nothing, because {found.why_unproven}; other sizes may do better."


def of_rivals(ranked: list[Judged]) -> Iterator[str]:
    """In a study with solar: the best design that does without the battery, or the best that has one."""
    best, money = ranked[0].row, ranked[0].row["currency"]
    if np.isnan(best["npv"]):
        return
    rival = next(
        (each.row for each in ranked if bool(each.row["rated_kwh"]) != bool(best["rated_kwh"])), None
    )
    if rival is None or (best["rated_kwh"] and not rival["solar_kw"]):
        return
    kind = "with" if rival["rated_kwh"] else "without"
    yield (
        f"The best design {kind} a battery is {hardware(rival)}, with an NPV of "
        f"{amount(rival['npv'], money)}."
    )
    if battery_loses(rival):
        yield f"That battery {break_even(rival)}."


def of_life(case: Case, best: Judged) -> Iterator[str]:
    """What becomes of a battery whose life ends before the project does."""
    life = best.row["life_years"]
    if not (best.row["rated_kwh"] and life < best.row["counted_years"]):
        return
    known = case.supposed([best.design], {"baseline_bill": 0.0}).variables
    if not np.isnan(term(known, "battery_replace_year")).all():
        if (service := float(longest_service(known).max())) > life:
            yield (
                f"With replace_year, one battery runs for {duration(service)}, though its life is "
                f"{duration(life)}."
            )
    elif (known["project_years"].notnull() * term(known, "battery_renewed")).all():
        yield f"The battery is bought again every {duration(life)}."
    else:
        yield f"The battery is not replaced after its {duration(life)}."


def of_single_sizes(case: Case, ranked: list[Judged]) -> Iterator[str]:
    """Where something does not pay at the only size that the grid has, another size may."""
    best, known = ranked[0].row, case.stored.variables
    if case.question.ranges or np.isnan(best["npv"]):
        return
    lost = {
        ("energy_kwh", "rated_kwh"): not best["rated_kwh"] or battery_loses(best),
        ("solar_kw", "rated_solar_kw"): not best.get("solar_kw"),
    }
    sizes = {
        key: np.setdiff1d(known[name], 0) for (key, name), loses in lost.items() if loses and name in known
    }
    single = {key: values[0] for key, values in sizes.items() if len(values) == 1}
    if single and "battery" in case.study.grid:
        tried = " and ".join(f"{key} = {size:g}" for key, size in single.items())
        flags = " ".join(f"--search {key}=0:{2 * size:g}" for key, size in single.items())
        were = "was" if len(single) == 1 else "were"
        yield f"Only {tried} {were} tried, and another size may pay. Look for it with {flags}."


def of_tariff(case: Case, best: Judged) -> Iterator[str]:
    """What the gain rests on that a utility may not grant, and what the bills lack."""
    if not best.row["rated_kwh"]:
        return
    parts = case.study.parts(case.points(best.design)[0])
    tariff = parts.tariff
    if not parts.has_kvar and any(charge.unit != "kW" for charge in tariff.demand_charges().values()):
        yield "The site has no load_kvar column, so the bills lack what its reactive power costs in demand."
    if "site" in case.study.grid and can_resell(case.scenario(best.design), tariff):
        yield (
            "Its battery may export what it bought from the grid, which few utilities allow under net "
            "metering. Set grid_charging = false or battery_export = false to rule that out."
        )
    if tariff.coincident:
        yield "Its battery knows the times of the coincident peaks in advance."
