"""One scenario, named by the user and shown step by step."""

from collections.abc import Iterable
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sweep.decide.stored_results import as_written, point_of
from sweep.engine.evaluator import Evaluator
from sweep.engine.requests import Request
from sweep.model.errors import InputError, suggest
from sweep.model.findings import Finding, finding
from sweep.model.timeline import Timeline
from sweep.model.words import label
from sweep.store.solved import Record
from sweep.study.checks.services import check_product_names
from sweep.study.file.grid import COUNT, SETTINGS, owner, values_of
from sweep.study.file.named_tables import KINDS, override
from sweep.study.study import Study

Moment = str | date | None


def chosen_point(study: Study, dataset: xr.Dataset, values: dict[str, Any]) -> dict[str, Any]:
    """The one scenario that a selection of the results and these values name together."""
    point = with_values(study, point_of(study, dataset), values)
    for axis, choices in study.axes.items():
        if axis not in point and axis not in displaced(study, values):
            left = dataset[axis].values if axis in dataset.dims else choices
            raise InputError(
                f"the results hold several values of {axis}. Name one, as in {axis}="
                f"{as_written(study, axis, left[0])!r}. {suggest('', map(label, left))}"
            )
    return point


def with_values(study: Study, point: dict[str, Any], values: dict[str, Any]) -> dict[str, Any]:
    """A point of the grid with some keys set anew, each of them checked."""
    keys = {*study.grid, *SETTINGS}
    values = {key: as_written(study, key, value) for key, value in values.items()}
    for key, value in values.items():
        if key not in keys:
            raise InputError(f"{key} is not a key of this study's grid. {suggest(key, keys)}")
        if not isinstance(value, str | int | float):
            raise InputError(f"{key} is {value!r}. Give one name or number.")
        if key in KINDS and value not in (names := values_of(study.grid, key)):
            raise InputError(f"the study has no {key} {value!r}. {suggest(str(value), names)}")
        if (kind := owner(key)) in ("solar", "market", "generator", "programme") and kind not in study.grid:
            raise InputError(
                f"{key} is a key of {kind}, and the study has none. Add a [{kind}.NAME] and grid.{kind}."
            )
        if key == "ancillary":
            check_product_names(study, {key: value})
        if key.startswith(COUNT):
            if isinstance(value, str) or not (value >= 0 and float(value).is_integer()):
                raise InputError(f"{key} is {value!r}; a count is a whole number from 0 up.")
            values[key] = int(value)
    dropped = displaced(study, values)
    return {key: value for key, value in point.items() if key not in dropped} | values


def displaced(study: Study, keys: Iterable[str]) -> set[str]:
    """The keys of the grid that give way to these, as c_rate does to power_kw."""
    return (
        study.grid.keys() - override(study.grid, {key: None for key in keys if key not in study.grid}).keys()
    )


def schedule(
    evaluator: Evaluator, point: dict[str, Any], months: np.ndarray, start: Moment = None, end: Moment = None
) -> pd.DataFrame:
    """The steps of these months, counted from the study's first, that lie from `start` to before `end`."""
    study = evaluator.study
    timeline = study.parts(point).timeline
    month_of_step = np.repeat(np.arange(len(timeline.months)), np.diff(timeline.month_edges))
    held = np.isin(month_of_step + study.first_month(timeline), months)
    if not held.any():
        raise InputError(
            f"this market runs from {timeline.months[0]} to {timeline.months[-1]}, and the results hold none "
            "of those months. Select others."
        )
    wanted = held.copy()
    if start is not None:
        wanted &= ~_before(timeline, "start", start)
    if end is not None:
        wanted &= _before(timeline, "end", end)
    if not wanted.any():
        first, last = np.flatnonzero(held)[[0, -1]]
        raise InputError(
            f"no step lies from start = {start} to before end = {end}. The results have steps from "
            f"{timeline.when(first)} to {timeline.when(last)}."
        )
    solved = range(month_of_step[wanted][0], month_of_step[wanted][-1] + 1)
    shift = study.first_month(timeline)
    request = Request(
        "dispatch", point, range(solved.start + shift, solved.stop + shift), (list(study.present(point)),)
    )
    frame = frame_of(evaluator.solve([request])[0], timeline, solved)[wanted[timeline.steps_of(solved)]]
    # Counted from the first step shown, so that the numbers do not depend on how much more was solved.
    return frame.assign(sub_horizon=frame["sub_horizon"] - frame["sub_horizon"].min())


def frame_of(record: Record, timeline: Timeline, months: range) -> pd.DataFrame:
    """The record of a dispatch as a table. `attrs["reasons"]` says by month why one is not solved."""
    frame = pd.DataFrame(
        record["steps"].T, timeline.instants[timeline.steps_of(months)], record["columns"], copy=False
    )
    frame.attrs["reasons"] = dict(record["why"])
    return frame


def month_findings(frame: pd.DataFrame) -> list[Finding]:
    """One for each month of a dispatch that is not solved."""
    return [
        finding("unsolved_month", month=month, reason=why) for month, why in frame.attrs["reasons"].items()
    ]


def _before(timeline: Timeline, name: str, moment: str | date) -> np.ndarray:
    try:
        stamp = pd.NaT if isinstance(moment, int | float) else pd.Timestamp(moment)
    except (TypeError, ValueError):
        stamp = pd.NaT
    if stamp is pd.NaT:
        raise InputError(f'{name} is {moment!r}; write a local date, such as "2025-07-01".')
    if stamp.tzinfo:
        return np.asarray(timeline.instants < stamp)
    return np.maximum.accumulate(timeline.wall_clock) < stamp.to_datetime64()
