"""Designs off the grid: the best sizes of each case within ranges, with a proof where there can be one."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sweep.decide.axes import SIZES
from sweep.decide.case import Case, Trial, values_along
from sweep.decide.dispatch import with_values
from sweep.decide.lockstep import Work, together
from sweep.decide.proof import proven_sizes
from sweep.decide.question import Question, Ranges
from sweep.decide.ranking import is_of_battery
from sweep.decide.rows import Judged, Values
from sweep.decide.simplex import LEAST_SHARE, simplex_sizes
from sweep.decide.wear import at_best_wear, may_tune, with_plain_npv
from sweep.model.errors import InputError, suggest
from sweep.model.findings import Finding, finding
from sweep.study.file.grid import COUNT
from sweep.study.study import Study

PROVEN_SHARE = 1e-3  # of the NPV and the capital cost: a wider gap is no proof


class Found(NamedTuple):
    """The best designs of a case, and what a search knows of all others."""

    designs: list[Judged]
    bound: float = np.nan  # on the NPV of any design within the ranges; infinite where nothing is proven
    findings: tuple[Finding, ...] = ()

    def gap(self, best: Judged) -> float:
        """The most by which any design's NPV exceeds this one's."""
        return max(self.bound - best.row["npv"], 0.0)


def search_sizes(case: Case) -> Work[Found]:
    """The best sizes for each remaining choice; and those without the battery or the solar, where allowed."""
    branches = {
        tuple(base.items()): (base, ranges)
        for choice in values_along(case.stored, case.roles.choices)
        for base, ranges in _branches(case, choice)
    }
    found = yield from together(_search(case, base, ranges) for base, ranges in branches.values())
    designs = {tuple(sorted(each.design.items())): each for own in found for each in own.designs}
    unproven = next((own.findings for own in found if own.findings), ())
    return Found(list(designs.values()), max(own.bound for own in found), unproven)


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
        if key not in (keys := counts or (SIZES + ("reserve",) * ("outage_survival" in study.outcomes))):
            raise InputError(f"{key} cannot be searched in this study. {suggest(key, keys)}")
        with_values(study, {}, {key: 1.0})
    if {"c_rate", "power_kw"} <= question.ranges.keys():
        raise InputError("c_rate and power_kw both set the power limit. Search one of them.")
    if {"energy_kwh", "duration_hours"} <= question.ranges.keys():
        raise InputError("energy_kwh and duration_hours both set the rated energy. Search one of them.")
    return bool(counts)


def _branches(case: Case, choice: Values) -> Iterator[tuple[Values, Ranges]]:
    """Buying none of a thing saves its fixed cost and can change the years counted, so it stands apart."""
    ranges = case.question.ranges

    def among(*keys: str) -> Ranges:
        return {key: ends for key, ends in ranges.items() if key in keys}

    no_battery, no_solar = case.may_drop("energy_kwh"), case.may_drop("solar_kw")
    yield choice, ranges
    if no_battery:
        yield without_battery(case, choice), among("solar_kw", "generator_kw")
    # Over a project of fixed length, a range of solar from 0 has the battery alone within it.
    if no_solar and not ("solar_kw" in ranges and case.stored["project_years"].notnull().all()):
        yield without_solar(case, choice), among(*ranges.keys() - {"solar_kw"})
    if no_battery and no_solar:
        yield without_solar(case, without_battery(case, choice)), among("generator_kw")


def _search(case: Case, base: Values, ranges: Ranges) -> Work[Found]:
    for ends in zip(*ranges.values(), strict=True):
        case.scenario(base | dict(zip(ranges, ends, strict=True)))  # raises if an end is not valid
    if not ranges:
        found = yield [Trial(case, base)]
        (best,) = (yield from at_best_wear(case, found)) if may_tune(case) else found
        return Found([best], -np.inf if best.broken else best.row["npv"])
    proven = yield from proven_sizes(case, base, ranges)
    if not isinstance(proven, str):
        (best,) = yield [Trial(case, _tidied(case, base | proven.sizes, ranges, 0.0))]
        gap, is_inside = proven.bound - best.row["npv"], best.design == base | proven.sizes
        close = PROVEN_SHARE * (abs(best.row["npv"]) + best.row["capital_cost"])
        close += 1e-6 * abs(best.row["reference_bill"]) + 1e-3
        # Where the best of a thing is almost none, buying none saves its fixed cost and so exceeds the bound.
        if not best.broken and (abs(gap) if is_inside else gap) <= close:
            return Found([best], max(proven.bound, best.row["npv"]))
        is_worn = best.row["rated_kwh"] and best.row["_worn"]
        proven = "cycles end the battery's life" if is_worn else "its bound stays far from the best design"
    best = yield from simplex_sizes(case, base, ranges)
    if may_tune(case):
        best = yield from _resized_at_wear(case, base, ranges, best)
    if (design := _tidied(case, best.design, ranges, 1.001 * LEAST_SHARE)) != best.design:
        (best,) = yield [Trial(case, design)]
    return Found([best], np.inf, (finding("unproven_sizes", reason=proven),))


def _resized_at_wear(case: Case, base: Values, ranges: Ranges, best: Judged) -> Work[Judged]:
    """A wear price moves the best sizes, so they are searched again at it, and then the price at those."""
    (tuned,) = yield from at_best_wear(case, [best])
    if tuned is best:
        return best
    resized = yield from simplex_sizes(case, base | {"wear_per_kwh": tuned.design["wear_per_kwh"]}, ranges)
    (plain,) = yield [Trial(case, base | {key: resized.design[key] for key in ranges})]
    (retuned,) = yield from at_best_wear(case, [plain])
    return min(tuned, with_plain_npv(resized, plain), retuned, key=lambda each: each.merit)


def _tidied(case: Case, design: Values, ranges: Ranges, share: float) -> Values:
    """The design without what it has no more of than this share of a range from 0."""

    def is_none(key: str) -> bool:
        return key in ranges and ranges[key][0] == 0 and design[key] <= share * ranges[key][1]

    lacks_solar = is_none("solar_kw")
    if is_none("energy_kwh"):
        design = without_battery(case, design)
    return without_solar(case, design) if lacks_solar else design
