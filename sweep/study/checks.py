"""What must hold of a study before it runs. Each check raises an InputError."""

from collections.abc import Mapping
from itertools import product
from typing import Any

from sweep.model.errors import InputError, suggest
from sweep.model.operation import Operation
from sweep.model.scenario import Scenario
from sweep.model.urdb_source import UrdbSource
from sweep.operate.method import Method, choose_method
from sweep.study.connect import Parts
from sweep.study.facts import facts
from sweep.study.forecast_checks import check_forecasts, why_forecast_idle
from sweep.study.grid import COUNT, SETTINGS, corners, owner, place_of, values_of
from sweep.study.notices import notices_of
from sweep.study.study import CONNECTION_KINDS, Study
from sweep.study.tables import KINDS, resolve


def check_unused_tables(written: Mapping[str, Any]) -> None:
    """Every table has only known keys and a base that exists, whether or not the grid uses it."""
    for kind, model in KINDS.items():
        known = {*model.model_fields, "base", "source"}
        if kind == "tariff":
            known |= {*UrdbSource.model_fields, "pf_rule"}
        for name, table in written.get(kind, {}).items():
            if unknown := [key for key in table if key not in known]:
                elsewhere = unknown[0] in SETTINGS and owner(unknown[0]) == "operation"
                hint = "It belongs in [grid]." if elsewhere else suggest(unknown[0], known)
                raise InputError(f"{kind}.{name}.{unknown[0]} is not a known key. {hint}")
            resolve(written, kind, name, f"{kind}.{name}")


def check_settings(study: Study, *kinds: str) -> None:
    """The tables of these kinds are valid with every value that the grid puts in them."""
    for kind in kinds:
        keys = [key for key in study.grid if owner(key) == kind]
        if kind == "site" and keys and "site" not in keys:
            raise InputError(f"{place_of(keys[0])} sets a key of the site, but there is none. Add grid.site.")
        points = list(corners(study.grid, kind))
        points += [points[0] | {key: value} for key in keys for value in values_of(study.grid, key)[1:]]
        for point in points:
            if kind == "battery":
                study.batteries(point)
            else:
                study.table(KINDS.get(kind, Operation), kind, point.get(kind), point)


def check_scenarios(study: Study) -> list[str]:
    """The inputs fit together, every axis matters, and each scenario has a solver. Returns notices."""
    parts = [study.parts(point) for point in corners(study.grid, *CONNECTION_KINDS)]
    notices = check_forecasts(study, parts)
    scenarios = [scenario for _, scenario in _samples(study)]
    for axis in study.axes:
        if cause := _why_idle(study, axis, parts, scenarios):
            raise InputError(f"{place_of(axis)} cannot affect any scenario: {cause}. Remove the axis.")
    methods(study)
    facts(study)
    return list(dict.fromkeys([*notices_of(study, parts, scenarios), *notices]))


def methods(study: Study) -> dict[Method, list[dict[str, Any]]]:
    """How the scenarios will be solved, with the sample points that each way serves."""
    found: dict[Method, list[dict[str, Any]]] = {}
    for point, scenario in _samples(study):
        try:
            found.setdefault(choose_method(scenario), []).append(point)
        except InputError as error:
            named = [f"{key} = {point[key]!r}" for key in study.axes if key in KINDS]
            raise InputError(f"with {', '.join(named)}: {error}" if named else str(error)) from None
    return found


def _samples(study: Study) -> list[tuple[dict[str, Any], Scenario]]:
    """The corners of the connections and the operations, with each battery at its least and its most."""
    fleets = list(corners(study.grid, "battery"))
    ends: dict[str | None, list[dict[str, Any]]] = {}
    for fleet in fleets:
        ends.setdefault(fleet.get("battery"), [fleet, fleet])[1] = fleet
    points = (
        connection | fleet | operation
        for connection, fleet, operation in product(
            corners(study.grid, *CONNECTION_KINDS),
            fleets if len(fleets) <= 64 else [fleet for pair in ends.values() for fleet in pair],
            list(corners(study.grid, "operation")),
        )
    )
    return [(point, study.scenario_at(point)) for point in points]


def _why_idle(study: Study, axis: str, parts: list[Parts], scenarios: list[Scenario]) -> str | None:
    controls = {scenario.operation.control for scenario in scenarios}
    if axis == "market" and not any(each.tariff.uses_market for each in parts):
        return "no tariff takes its prices from the market"
    if axis == "pv_scale" and not any(each.load and "pv_kw" in each.load.series.columns for each in parts):
        return "no site has PV"
    if axis == "pf_mode" and not any(each.connection.rates.limits_power_factor for each in scenarios):
        return "no tariff limits the power factor"
    if owner(axis) == "tariff" and axis != "tariff" and all(each.tariff.ignores(axis) for each in parts):
        return "no tariff has a charge or a limit that depends on it"
    if axis == "objective" and any(each.connection.rates.limits_power_factor for each in scenarios):
        return None  # even the greedy rule corrects the power factor only where the objective has it
    if owner(axis) == "operation" and controls.isdisjoint(needed := Operation.controls_using(axis)):
        return f"it applies only to control = {' or '.join(map(repr, needed))}"
    if owner(axis) == "battery" and not axis.startswith(COUNT) and not any(each.fleet for each in scenarios):
        return "every count is 0"
    return why_forecast_idle(study, axis, parts)
