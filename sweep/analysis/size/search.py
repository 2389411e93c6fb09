"""Designs off the grid: the best sizes of each case within ranges, with a proof where there can be one."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sweep.analysis.axes import SIZES
from sweep.analysis.size.case import Case, Judged, Values, values_along
from sweep.analysis.size.proof import proven_sizes
from sweep.analysis.size.question import Question, Ranges
from sweep.analysis.size.ranking import is_of_battery
from sweep.analysis.size.simplex import LEAST_SHARE, simplex_sizes
from sweep.analysis.size.wear import at_best_wear, is_worn, may_tune
from sweep.model.errors import InputError, suggest
from sweep.study.grid import COUNT
from sweep.study.study import Study

PROVEN_SHARE = 1e-3  # of the NPV and the capital cost: a wider gap is no proof


class Found(NamedTuple):
    """The best designs of a search, and what is known of all others."""

    designs: list[Judged]
    bound: float  # on the NPV of any design within the ranges; infinite where nothing is proven
    why_unproven: str = ""

    def gap(self, best: Judged) -> float:
        """The most by which any design's NPV exceeds this one's."""
        return max(self.bound - best.row["npv"], 0.0)


def search_sizes(case: Case) -> Found:
    """The best sizes for each remaining choice; and those without the battery or the solar, where allowed."""
    branches = {
        tuple(base.items()): (base, ranges)
        for choice in values_along(case.stored, case.roles.choices)
        for base, ranges in _branches(case, choice)
    }
    found = [_search(case, base, ranges) for base, ranges in branches.values()]
    designs = {tuple(sorted(each.design.items())): each for own in found for each in own.designs}
    reason = next((own.why_unproven for own in found if own.why_unproven), "")
    return Found(list(designs.values()), max(own.bound for own in found), reason)


def without_battery(case: Case, design: Values) -> Values:
    """The same design with no battery, written in one way for all batteries."""
    firsts = {axis: case.stored[axis].values[0].item() for axis in case.roles.choices if is_of_battery(axis)}
    counts: Values = {key: 0 for key in design if key.startswith(COUNT)}
    kept = {key: value for key, value in design.items() if not is_of_battery(key)}
    return kept | firsts | (counts or {"energy_kwh": 0.0})


def without_solar(case: Case, design: Values) -> Values:
    """The same design with no new solar."""
    first = {"solar": case.stored["solar"].values[0].item()} if "solar" in case.roles.choices else {}
    return design | first | {"solar_kw": 0.0}


def check_keys(study: Study, question: Question) -> bool:
    """Whether the search is for the counts of a portfolio. Refuses keys that cannot be searched."""
    counts = [key for key in study.grid if key.startswith(COUNT)]
    for key in question.ranges:
        if key not in (counts or SIZES):
            raise InputError(f"{key} cannot be searched in this study. {suggest(key, counts or SIZES)}")
    if {"c_rate", "power_kw"} <= question.ranges.keys():
        raise InputError("c_rate and power_kw both set the power limit. Search one of them.")
    if {"energy_kwh", "duration_hours"} <= question.ranges.keys():
        raise InputError("energy_kwh and duration_hours both set the rated energy. Search one of them.")
    return bool(counts)


def _branches(case: Case, choice: Values) -> Iterator[tuple[Values, Ranges]]:
    """Buying none of a thing saves its fixed cost and can change the years counted, so it stands apart."""
    ranges = case.question.ranges
    of_solar = {key: ends for key, ends in ranges.items() if key == "solar_kw"}
    of_battery = {key: ends for key, ends in ranges.items() if key != "solar_kw"}
    no_battery, no_solar = case.may_drop("energy_kwh"), case.may_drop("solar_kw")
    yield choice, ranges
    if no_battery:
        yield without_battery(case, choice), of_solar
    # Over a project of fixed length, a range of solar from 0 has the battery alone within it.
    if no_solar and not (of_solar and case.stored["project_years"].notnull().all()):
        yield without_solar(case, choice), of_battery
    if no_battery and no_solar:
        yield without_solar(case, without_battery(case, choice)), {}


def _search(case: Case, base: Values, ranges: Ranges) -> Found:
    for ends in zip(*ranges.values(), strict=True):
        case.scenario(base | dict(zip(ranges, ends, strict=True)))  # raises if an end is not valid
    tunes = may_tune(case.study, case.question.rank) and not case.question.stored
    if not ranges:
        (best,) = case.judge([base])
        best = at_best_wear(case, best) if tunes and is_worn(case, best) else best
        return Found([best], -np.inf if best.broken else best.row["npv"])
    proven = proven_sizes(case, base, ranges)
    if not isinstance(proven, str):
        (best,) = case.judge([_tidied(case, base | proven.sizes, ranges, 0.0)])
        gap, is_inside = proven.bound - best.row["npv"], best.design == base | proven.sizes
        close = (
            PROVEN_SHARE * (abs(best.row["npv"]) + best.row["capital_cost"])
            + 1e-6 * abs(best.row["reference_bill"])
            + 1e-3
        )
        # Where the best of a thing is almost none, buying none saves its fixed cost and so exceeds the bound.
        if not best.broken and (abs(gap) if is_inside else gap) <= close:
            return Found([best], max(proven.bound, best.row["npv"]))
        proven = (
            "cycles end the battery's life"
            if is_worn(case, best)
            else "its bound stays far from the best design"
        )
    best = simplex_sizes(case, base, ranges)
    if tunes and is_worn(case, best) and (tuned := at_best_wear(case, best)) is not best:
        resized = simplex_sizes(case, base | {"wear_per_kwh": tuned.design["wear_per_kwh"]}, ranges)
        (plain,) = case.judge([base | {key: resized.design[key] for key in ranges}])
        resized = resized._replace(row=resized.row | {"npv_without_wear": plain.row["npv"]})
        best = min(tuned, resized, at_best_wear(case, plain), key=lambda each: each.merit)
    if (design := _tidied(case, best.design, ranges, 1.001 * LEAST_SHARE)) != best.design:
        (best,) = case.judge([design])
    return Found([best], np.inf, proven)


def _tidied(case: Case, design: Values, ranges: Ranges, share: float) -> Values:
    """The design without what it has no more of than this share of a range from 0."""

    def is_none(key: str) -> bool:
        return key in ranges and ranges[key][0] == 0 and design[key] <= share * ranges[key][1]

    lacks_solar = is_none("solar_kw")
    if is_none("energy_kwh"):
        design = without_battery(case, design)
    return without_solar(case, design) if lacks_solar else design
