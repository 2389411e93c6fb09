"""What a design earns from a realistic controller up to perfect foresight, by solving it under each."""

import math
from contextlib import suppress
from typing import Any, NamedTuple

from sweep.analysis.off_grid import OffGrid
from sweep.analysis.size.answer import Answer
from sweep.analysis.size.case import Case, Values
from sweep.analysis.size.scores import breaches_of
from sweep.analysis.size.wording import Row, battery_loses
from sweep.analysis.stored_results import is_as_stored
from sweep.model.errors import InputError
from sweep.study.forecast_checks import looks_day_ahead

MOST_SECONDS = 120.0  # of expected CPU time, for all designs together
_CONTROLS = ("foresight", "stochastic", "mpc")


class ControlRange(NamedTuple):
    """One design under each control that could be solved."""

    rows: dict[str, Row]  # by control
    published: bool = False  # whether the added controllers know each day's prices from the day before

    @property
    def realistic(self) -> Row | None:
        """The best without foresight, among those that keep the limits if any does."""
        real = [row for row in self.rows.values() if not has_foresight(row)]
        return min(real, key=lambda row: (breaks_limits(row), row["bill"]), default=None)


def has_foresight(row: Row) -> bool:
    """Every control takes its ancillary awards knowing their prices."""
    return bool(row["control"] == "foresight" or row.get("ancillary_revenue", 0) > 0)


def breaks_limits(row: Row) -> bool:
    return "limit_breaches" in row and bool(breaches_of(row) > 0)


def is_worthwhile(row: Row) -> bool:
    """Whether a design can be run as it is, and both it and its battery pay."""
    return bool(row["npv"] > 0) and not battery_loses(row) and not breaks_limits(row)


def control_ranges(found: Answer, designs: list[Row]) -> list[ControlRange]:
    """For each design in turn, until the time is used up. The others have only their own control."""
    ranges = [ControlRange({row["control"]: row}) for row in designs]
    if (
        not found.setting
        or found.question.stored
        or not is_as_stored(found.setting.solver.study, found.results)
    ):
        return ranges
    solver = OffGrid(found.setting.solver.study, found.results, ("limit_breaches", "ends_short"))
    solver.progress.doing, seconds = "Solving the best designs under other controllers", MOST_SECONDS
    again = found._replace(setting=found.setting._replace(solver=solver))
    try:
        for place, row in enumerate(designs):
            if row["rated_kwh"]:
                ranges[place], seconds = _range_of(*again.case_of(row), row, seconds)
    finally:
        solver.progress.close()
    return ranges


def _range_of(case: Case, design: Values, own: Row, seconds: float) -> tuple[ControlRange, float]:
    point = case.points(design)[0]
    parts, rows = case.study.parts(point), dict[str, Any]()
    published = bool(
        parts.market
        and parts.tariff.uses_market
        and not (parts.day_ahead or "forecast" in point or own["control"] in _CONTROLS[1:])
        and looks_day_ahead(parts.market)
    )
    for control in _CONTROLS:
        other = design | {"control": control} | ({"forecast": "published"} if published else {})
        if control == own["control"]:
            rows[control] = own
            continue
        with suppress(InputError):  # settings that this control refuses
            if (needed := case.seconds(other)) <= seconds:
                seconds -= needed
                if not math.isnan((row := case.judge([other])[0].row)["gain"]):
                    rows[control] = row
    return ControlRange(rows | {own["control"]: own}, published), seconds
