"""A best design's neighbours: what a step beyond an edge is worth, and the rules that cut its gain most."""

import math

import numpy as np

from sweep.decide.case import Case, Trial
from sweep.decide.lockstep import Work, together
from sweep.decide.rows import Judged, Values
from sweep.decide.verdict_columns import Edges
from sweep.model.findings import Finding, finding
from sweep.model.operation import Operation
from sweep.study.file.grid import COUNT

STEP_SHARE = 0.1  # of a range's end
TAKEN_SHARE = 0.25  # a rule that takes this much of the gain is named

# The rules that can cut a gain, each with the keys that lift it.
_RULES: dict[str, Values] = {
    "the minimum bill": {"minimum_monthly": None, "minimum_daily": None, "minimum_yearly": None},
    "the loss of credit at the true-up": {"true_up_month": None},
    "the demand ratchet": {"ratchet_share": 0.0},
    "the least peak that is billed": {"start_peak_kw": 0.0},
    "the export limit": {"export_limit_kw": None},
    "the import limit": {"import_limit_kw": None},
    "the ban on grid charging": {"grid_charging": True},
    "the ban on battery export": {"battery_export": True},
    "the shared inverter": {"inverter_kw": None},
    "the backup reserve": {"reserve": 0.0},
    "the cycle limit": {"max_cycles": None},
}


def steps_beyond(
    case: Case, best: Judged, edges: Edges, is_held_back: bool
) -> Work[tuple[float, list[Finding]]]:
    """The most that a step beyond an edge adds to the NPV, and a finding for each edge.

    Where a rule holds the battery back, a wider range is advised only on the evidence of a step.
    """
    beyond = [_next_size(case, best.design, key, end == "largest") for end, key in edges]
    steps = yield from together(_neighbour(case, best.design, each) for each in beyond)
    found, changes = [], []
    for (end, key), sizes, step in zip(edges, beyond, steps, strict=True):
        values = {"end": end, "key": key, "currency": best.row["currency"]}
        if step is None:
            found.append(Finding("on_idle_edge" if is_held_back else "on_edge", values))
            continue
        change = step.row["npv"] - best.row["npv"]
        is_better = step.score < best.score - 1e-6 * abs(best.score)
        if step.broken or (step.breaches and not best.breaches):
            code = "step_breaks_limit"
        elif case.question.rank != "npv":
            code = "step_does_better" if is_better else "step_does_no_better"
        else:
            changes.append(change)
            is_hopeless = end == "smallest" and step.row["npv"] <= 0
            code = (
                "step_lowers_npv"
                if not is_better
                else "step_loses_less"
                if is_hopeless
                else "step_raises_npv"
            )
        found.append(
            Finding(code, values | {"step": sizes, "change": abs(change), "saving": step.row["saving"]})
        )
    return max(changes, default=math.nan), found


def costly_rules(case: Case, judged: Judged) -> Work[list[Finding]]:
    """A finding for each charge or limit without which a design's battery would gain much more."""
    point = case.points(judged.design)[0]
    parts = case.study.parts(point)
    tables = parts.tariff, parts.site, case.study.table(Operation, "operation", None, point)
    rules = {
        name: lifted
        for name, lifted in _RULES.items()
        if any(getattr(table, key, value) != value for table in tables for key, value in lifted.items())
    }
    freed = yield from together(_neighbour(case, judged.design, lifted) for lifted in rules.values())
    row, gain, found = judged.row, _lasting_gain(judged.row), []
    for (name, lifted), free in zip(rules.items(), freed, strict=True):
        if free and (lost := _lasting_gain(free.row) - gain) > TAKEN_SHARE * abs(gain + lost) + 1e-6:
            is_later = "ratchet_share" in lifted and row.get("later_gain", math.inf) < row["gain"]
            when = " after the first year" if is_later else ""
            found.append(
                finding(
                    "lost_gain", rule=name, lost=lost, gain=gain + lost, currency=row["currency"], when=when
                )
            )
    return found


def _lasting_gain(row: Values) -> float:
    """What the battery gains beside any solar, in the years after the first."""
    when = "" if math.isnan(row.get("later_gain", math.nan)) else "later_"
    return float(row[f"{when}gain"] - row.get(f"{when}solar_gain", 0.0))


def _neighbour(case: Case, design: Values, changes: Values) -> Work[Judged | None]:
    """None without changes, and where the changed design is not valid or has no result."""
    if not (changes and all(map(case.judge.points.is_valid, case.points(design | changes)))):
        return None
    (found,) = yield [Trial(case, design | changes)]
    return None if math.isnan(found.row["gain"]) else found


def _next_size(case: Case, design: Values, key: str, upwards: bool) -> Values:
    """A size past the end of its range, or of its axis in the axis's own stride. Empty if there is none."""
    value = design.get(key)
    if key.startswith(COUNT):
        return {key: design[key] + (1 if upwards else -1)}
    if not isinstance(value, float):
        return {}
    if key in case.question.ranges:
        return {key: float(f"{value * (1 + STEP_SHARE if upwards else 1 - STEP_SHARE):.4g}")}
    values = np.sort(case.stored.variables[key].values)
    beyond = 2 * value - values[-2] if upwards else max(2 * value - values[1], value / 2)
    return {key: float(f"{beyond:.4g}")}
