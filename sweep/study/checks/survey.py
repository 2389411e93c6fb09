"""The solvers, features and findings of a study's scenarios, from one pass over the corners of its grid."""

from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

from sweep.model.errors import InputError
from sweep.model.findings import Finding, concerning, each_once
from sweep.model.scenario import Scenario
from sweep.operate.solver_choice import Method, choose_method
from sweep.study.checks.findings import scenario_findings
from sweep.study.file.grid import corners
from sweep.study.file.named_tables import KINDS
from sweep.study.study import CONNECTION_KINDS, Study

_MOST_FLEETS = 64


class Survey(NamedTuple):
    """It keeps no scenario, since each connection holds megabytes."""

    methods: dict[Method, list[dict[str, Any]]]  # the sampled points that each serves
    features: set[str]  # what some scenario has: its control, its solver, and the words of `_features`
    findings: list[Finding]


def survey(study: Study) -> Survey:
    """Build each sampled scenario and choose its solver, which raises InputError where that fails."""
    found = Survey({}, set(), [])
    for point in sampled_points(study):
        scenario = study.scenario_at(point)
        study.needs(point)  # now, so that the connection is not built again for it
        try:
            method = choose_method(scenario)
        except InputError as error:
            tables = [f"{key} = {point[key]!r}" for key in study.axes if key in KINDS and key in point]
            raise InputError(f"with {', '.join(tables)}: {error}" if tables else str(error)) from None
        found.methods.setdefault(method, []).append(point)
        found.features.update((scenario.operation.control, method.solver, *_features(scenario)))
        named = {axis: point[axis] for axis in study.axes if isinstance(point.get(axis), str | bool)}
        found.findings.extend(concerning(scenario_findings(scenario, study.parts(point)), named))
    return found._replace(findings=each_once(found.findings))


def sampled_points(study: Study) -> Iterator[dict[str, Any]]:
    """Every corner; but where the batteries have very many, each only at its least and its most."""
    fleets = list(corners(study.grid, "battery"))
    if len(fleets) > _MOST_FLEETS:
        ends: dict[str | None, list[dict[str, Any]]] = {}
        for fleet in fleets:
            ends.setdefault(fleet.get("battery"), [fleet, fleet])[1] = fleet
        fleets = [fleet for pair in ends.values() for fleet in pair]
    connections, operations = corners(study.grid, *CONNECTION_KINDS), corners(study.grid, "operation")
    return (one | two | three for one, two, three in product(connections, fleets, operations))


def _features(scenario: Scenario) -> list[str]:
    """What decides whether a key of the grid can have any effect."""
    rates = scenario.connection.rates
    present = {
        "battery": bool(scenario.fleet),
        "demand": rates.has_demand,
        "reactive": rates.limits_power_factor,
        "pv": scenario.connection.spillable_kw.any(),
        "terms": bool(rates.demand or rates.energy_tiers) or rates.minimum_bill is not None,
    }
    return [feature for feature, holds in present.items() if holds]
