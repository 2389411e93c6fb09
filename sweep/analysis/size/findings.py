"""A best design's neighbours: the worth of a step beyond an edge, and what swallows its gain."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from sweep.analysis.axes import label
from sweep.analysis.size.case import Case, Judged, Values
from sweep.analysis.size.wording import amount
from sweep.model.errors import InputError
from sweep.operate.cycle_budget import FAR_ADVICE, ends_far_under
from sweep.study.grid import COUNT

MOST_SECONDS = 20.0  # of expected CPU time, for one neighbour in every case
STEP_SHARE = 0.1  # of a range's end
TAKEN_SHARE = 0.25  # what takes this much of the gain is named

# What can swallow a gain, with the keys that lift it.
_OBSTACLES: dict[str, Values] = {
    "the minimum bill": {"minimum_monthly": None, "minimum_daily": None, "minimum_yearly": None},
    "the loss of credit at the true-up": {"true_up_month": None},
    "the demand ratchet": {"ratchet_share": 0.0},
    "the least peak that is billed (start_peak_kw)": {"start_peak_kw": 0.0},
    "the export limit": {"export_limit_kw": None},
    "the import limit": {"import_limit_kw": None},
    "the ban on grid charging": {"grid_charging": True},
    "the ban on battery export": {"battery_export": True},
    "the shared inverter": {"inverter_kw": None},
    "the backup reserve": {"reserve": 0.0},
    "the cycle limit (max_cycles)": {"max_cycles": None},
}


def steps_beyond(case: Case, best: Judged, edges: str, swallowed: bool) -> Values:
    """The columns `npv_beyond`, the most that a step beyond an edge adds, and `beyond`, which says so.

    Where the gain is `swallowed`, a wider range is advised only on the evidence of a step.
    """
    said, changes, money = [], [], best.row["currency"]
    for edge in filter(None, edges.split(", ")):
        word, key = edge.split(" ", 1)
        tried = f"It has the {edge} that was tried"
        value = _beyond(case, best.design, key, word == "largest")
        step = None if value is None else _neighbour(case, best.design | {key: value})
        if step is None:
            said.append(
                f"{tried}." if swallowed else f"{tried}, so a better design may lie beyond. Widen the range."
            )
            continue
        there, change = (
            f"{tried}. A step beyond, at {key} = {label(value)},",
            step.row["npv"] - best.row["npv"],
        )
        if step.broken or (step.breaches and not best.breaches):
            said.append(f"{there} breaks a limit.")
            continue
        better = step.score < best.score - 1e-6 * abs(best.score)
        if case.question.rank == "npv":
            changes.append(change)
            effect = f"{'raises' if better else 'lowers'} the NPV by {amount(abs(change), money)}"
        else:
            saving = amount(step.row["saving"], money)
            effect = f"does {'better' if better else 'no better'}, and saves {saving} a year"
        hopeless = word == "smallest" and step.row["npv"] <= 0 and case.question.rank == "npv"
        advice = ", and does not pay either." if hopeless else ". Widen the range."
        said.append(f"{there} {effect}{advice if better else '.'}")
    return {"beyond": " ".join(said)} | ({"npv_beyond": max(changes)} if changes else {})


def obstacles(case: Case, judged: Judged) -> Iterator[str]:
    """A sentence for each charge or limit without which a design's battery would gain much more."""
    own = case.study.parts(case.points(judged.design)[0])
    tables = (own.tariff, own.site, case.scenario(judged.design).operation)
    gain, money = _lasting_gain(judged.row), judged.row["currency"]
    for name, lifted in _OBSTACLES.items():
        if all(getattr(table, key, value) == value for table in tables for key, value in lifted.items()):
            continue
        free = _neighbour(case, judged.design | lifted)
        if free and (lost := _lasting_gain(free.row) - gain) > TAKEN_SHARE * abs(gain + lost) + 1e-6:
            when = (
                " after the first year"
                if "ratchet_share" in lifted and judged.row.get("later_gain", math.inf) < judged.row["gain"]
                else ""
            )
            yield (
                f"{name[0].upper()}{name[1:]} takes {amount(lost)} of the {amount(gain + lost, money)} a "
                f"year that the battery would gain without it{when}."
            )


def unused_budget(case: Case, judged: Judged) -> Iterator[str]:
    """What to say where a cycle budget ends far under its target."""
    scenario, row = case.scenario(judged.design), judged.row
    budget = scenario.cycles_per_year
    if budget and ends_far_under(
        row["cycles"], budget, row.get("tuned_friction", 1.0), scenario.operation.friction
    ):
        yield (
            f"Its cycle_budget ends at {amount(row['cycles'])} of {amount(budget)} cycles a year. "
            f"{FAR_ADVICE}"
        )


def _lasting_gain(row: Values) -> float:
    """What the battery gains beside any solar, in the years after the first."""
    when = "" if math.isnan(row.get("later_gain", math.nan)) else "later_"
    return float(row[f"{when}gain"] - row.get(f"{when}solar_gain", 0.0))


def _neighbour(case: Case, design: Values) -> Judged | None:
    """None where the design is not valid, has no result, or would take long."""
    cases = math.prod(case.stored.sizes[axis] for axis in case.roles.cases)
    with suppress(InputError):
        if case.seconds(design) * cases <= MOST_SECONDS and not math.isnan(
            (found := case.judge([design])[0]).row["gain"]
        ):
            return found
    return None


def _beyond(case: Case, design: Values, key: str, upwards: bool) -> Any:
    """The next value of a size past the end of its range, or of its axis in the axis's own stride."""
    value = design.get(key)
    if key.startswith(COUNT):
        return design[key] + (1 if upwards else -1)
    if not isinstance(value, float):
        return None
    if key in case.question.ranges:
        return float(f"{value * (1 + STEP_SHARE if upwards else 1 - STEP_SHARE):.4g}")
    values = np.sort(case.stored[key].values)
    beyond = 2 * value - values[-2] if upwards else max(2 * value - values[1], value / 2)
    return float(f"{beyond:.4g}")
