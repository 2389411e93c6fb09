"""`sweep.solve`: one scenario, with no store and no cluster."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from sweep.decide.dispatch import Moment, frame_of, month_findings
from sweep.engine.evaluator import Evaluator
from sweep.engine.requests import Request
from sweep.inputs.table.data_objects import is_data
from sweep.model.arrays import Floats
from sweep.model.errors import InputError
from sweep.model.findings import OF_SCENARIOS, Finding, finding, warn
from sweep.model.scenario import Scenario
from sweep.operate.own_control import Now, requests_of, under_own_control
from sweep.store.reading import in_memory
from sweep.study.checks.findings import scenario_findings
from sweep.study.file.catalog import catalog
from sweep.study.file.load import load_study
from sweep.study.file.named_tables import KINDS
from sweep.study.study import Study

Table = str | Mapping[str, Any]
Input: TypeAlias = Table | os.PathLike[str] | pd.Series | pd.DataFrame | xr.DataArray | xr.Dataset
_OWN = "own"  # the name of a table that the caller gives


@dataclass(frozen=True, eq=False)
class Solution:
    """What `sweep.solve` returns.

    Attributes
    ----------
    schedule : pandas.DataFrame
        By step, as `sweep.dispatch` gives it.
    outcomes : xarray.Dataset
        By month, as in a store. `sweep.totals` and `sweep.economics` take it.
    findings : list of Finding
        What there is to know about the inputs and the schedule.
    """

    schedule: pd.DataFrame = field(repr=False)
    outcomes: xr.Dataset
    findings: list[Finding]


def solve(
    *,
    prices: Input | None = None,
    site: Input | None = None,
    tariff: Table | None = None,
    battery: Table | None = None,
    control: str | pd.Series | Callable[[Now], float] = "foresight",
    start: Moment = None,
    end: Moment = None,
    **keys: Any,
) -> Solution:
    """Solve one scenario in this process, or bill a schedule or a rule of your own.

    Parameters
    ----------
    prices, site : pandas or xarray object, path, str or dict, optional
        Prices per MWh, and a site's load in kW. Each is a series on zone-aware starts, a file, a name from
        the catalog, or a dict of the keys of a study's table, such as {"data": series, "timezone":
        "Europe/Berlin"}.
    tariff, battery : str or dict, optional
        A name from the catalog, or a dict of keys. Without a tariff, energy is traded at the prices.
    control : str, pandas.Series or callable
        "foresight", "mpc", "stochastic" or "greedy". Or your own schedule, in kW by step with charging
        positive. Or your own rule, which returns that power from its one argument `now`. That has `time`,
        `charge_kwh`, and the arrays `buy`, `sell` (per kWh), `load_kw` and `pv_kw` up to and including the
        current step. Power beyond a limit is cut to it, and counted in `limit_breaches`.
    start, end : str or datetime, optional
        Local dates or times, the end exclusive. By default all that the inputs cover.
    **keys
        One value for any key of a study's [grid], such as `energy_kwh` or `power_kw`.

    Returns
    -------
    Solution
        With the `schedule`, the `outcomes` and the `findings`.

    Examples
    --------
    >>> hours = pd.date_range("2025-06-01", periods=24, freq="h", tz="Europe/Berlin")
    >>> prices = pd.Series([20.0] * 12 + [120.0] * 12, hours)
    >>> best = sweep.solve(prices=prices, energy_kwh=200, power_kw=100)
    >>> again = sweep.solve(prices=prices, energy_kwh=200, power_kw=100, control=best.schedule["power_kw"])
    >>> bool(abs(again.outcomes["gain"] - best.outcomes["gain"]) < 1e-9)
    True
    """
    if prices is not None and "market" in keys:
        raise InputError("prices and market both give the market. Keep prices.")
    grid = {"market": prices, "site": site, "tariff": tariff, "battery": battery} | keys
    is_own = not isinstance(control, str)
    study = load_study(_document(grid | ({} if is_own else {"control": control}), start, end))
    if study.axes:
        raise InputError(
            f"{next(iter(study.axes))} has several values. Give one, or sweep them with sweep.run."
        )
    point, months = study.point(0), range(len(study.months))
    own_kw = _requested_kw(control, study.scenario_at(point)) if is_own else None
    names = tuple(dict.fromkeys((*study.outcomes, "limit_breaches"))) if is_own else study.outcomes
    request = Request("dispatch", point, months, (list(study.present(point)), names, own_kw))
    (record,) = Evaluator(study).solve([request])
    schedule = frame_of(record, study.parts(point).timeline, months)
    outcomes = in_memory(study, names, record["cells"])
    findings = [
        *(_under_own_control(study, own_kw) if own_kw is not None else study.findings),
        *month_findings(schedule),
    ]
    if is_own and (steps := float(record["cells"][names.index("limit_breaches")].sum())) > 0:
        findings.append(finding("limits_breached", steps=steps))
    warn(each for each in findings if each.changes_verdict)
    return Solution(schedule, outcomes, findings)


def _under_own_control(study: Study, own_kw: Floats) -> list[Finding]:
    """The study's findings, of which those about its one scenario were made for foresight."""
    point = study.point(0)
    own = scenario_findings(under_own_control(study.scenario_at(point), own_kw), study.parts(point))
    return [*(each for each in study.findings if each.code not in OF_SCENARIOS), *own]


def _document(given: dict[str, Any], start: Moment, end: Moment) -> dict[str, Any]:
    """The study whose grid has these values. What is no name from the catalog becomes a table of its own."""
    if given["market"] is None and given["site"] is None:
        raise InputError("there is nothing to solve on. Pass prices, a site with its tariff, or both.")
    if given["battery"] is None and not any(key.partition("_")[0] == "count" for key in given):
        given = given | {"battery": {}}
    grid = {key: value for key, value in given.items() if value is not None}
    document: dict[str, Any] = {
        key: value for key, value in (("start", start), ("end", end)) if value is not None
    }
    for kind in KINDS.keys() & grid.keys():
        if (table := _table(kind, grid[kind])) is not None:
            document[kind], grid[kind] = {_OWN: table}, _OWN
    return document | {"grid": grid}


def _table(kind: str, given: Any) -> Mapping[str, Any] | None:
    """None for a name, which the study looks up."""
    if isinstance(given, Mapping):
        return given
    has_series = kind in ("market", "site", "solar")
    if has_series and is_data(given):
        currency = given.attrs.get("currency") if kind == "market" else None  # as `read_prices` leaves it
        return {"data": given} | ({"currency": currency} if currency else {})
    if (
        has_series
        and isinstance(given, str | os.PathLike)
        and given not in catalog()[kind]
        and Path(given).suffix
    ):
        return {"file": given}
    if isinstance(given, str):
        return None
    name = "prices" if kind == "market" else kind
    also = "a series with its times, a file, " if has_series else ""
    raise InputError(
        f"{name} is a {type(given).__name__}. Give {also}a name from the catalog, or a dict of keys."
    )


def _requested_kw(control: Any, scenario: Scenario) -> Floats:
    """By step, the power that the user's schedule or rule asks for."""
    if len(scenario.fleet) != 1:
        raise InputError(
            f"control gives one power, but the scenario has {len(scenario.fleet)} kinds of battery. Give one "
            "kind."
        )
    if callable(control):
        return requests_of(control, scenario)
    if not (
        isinstance(control, pd.Series) and isinstance(control.index, pd.DatetimeIndex) and control.index.tz
    ):
        raise InputError(
            "control is a controller's name, a function, or a pandas Series of kW on zone-aware starts, "
            "such as "
            'the column "power_kw" of a schedule. Give one of them; tz_localize adds a zone.'
        )
    timeline = scenario.connection.timeline
    steps, step = timeline.instants, pd.Timedelta(minutes=timeline.step_minutes)
    within = control[(control.index >= steps[0]) & (control.index < steps[-1] + step)]
    remedy = f"Give one number for each step of {timeline.step_minutes} minutes, or set start and end."
    if len(stray := within.index[within.index.duplicated() | ~within.index.isin(steps)]):
        raise InputError(f"control has a value at {stray[0]}, where no further step begins. {remedy}")
    kw = pd.to_numeric(within, errors="coerce").reindex(steps).to_numpy(float, na_value=np.nan)
    if not np.isfinite(kw).all():
        raise InputError(f"control has no number at {steps[~np.isfinite(kw)][0]}. {remedy}")
    return kw.copy()
