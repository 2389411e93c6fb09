"""Which solvers and features a study's scenarios use, from one pass over the corners of its grid."""

from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from sweep.model.errors import InputError
from sweep.model.rates import Rates
from sweep.model.scenario import Connection, Scenario, per_connection
from sweep.model.tariff import Tariff
from sweep.operate.solver_choice import Method, choose_method
from sweep.study.grid import corners
from sweep.study.named_tables import KINDS
from sweep.study.study import CONNECTION_KINDS, Study

_MOST_FLEETS = 64


class Survey(NamedTuple):
    """It keeps no scenario, since each connection holds megabytes."""

    methods: dict[Method, list[dict[str, Any]]]  # the sampled points that each serves
    features: set[str]  # what some scenario has: its control, its solver, and the words of `_features`


def survey(study: Study) -> Survey:
    """Build each sampled scenario and choose its solver, which raises InputError where that fails."""
    found = Survey({}, set())
    for point in _samples(study):
        scenario = study.scenario_at(point)
        study.needs(point)  # now, so that the connection is not built again for it
        try:
            method = choose_method(scenario)
        except InputError as error:
            named = [f"{key} = {point[key]!r}" for key in study.axes if key in KINDS]
            raise InputError(f"with {', '.join(named)}: {error}" if named else str(error)) from None
        found.methods.setdefault(method, []).append(point)
        found.features.update((scenario.operation.control, method.solver, *_features(scenario)))
        if "site" in point and can_resell(
            scenario, study.table(Tariff, "tariff", point.get("tariff"), point)
        ):
            found.features.add("resold energy")
    return found


def _samples(study: Study) -> Iterator[dict[str, Any]]:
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
    connection, rates, operation = scenario.connection, scenario.connection.rates, scenario.operation
    has_pv = bool(connection.spillable_kw.any())
    limited, greedy = rates.limits_power_factor, operation.control == "greedy"
    has_demand = bool(rates.demand) or any(each.part == "demand" for each in rates.energy_tiers)
    present = {
        "battery": bool(scenario.fleet),
        "demand": has_demand,
        "reactive": limited,
        "unpriced limit": limited and operation.pf_mode == "penalty" and not rates.reactive_rate.any(),
        "idle objective": not (
            greedy
            or operation.sees("energy")
            or (operation.sees("demand") and has_demand)
            or (operation.sees("reactive") and limited)
        ),
        "unsteered": operation.control == "stochastic" and _has_unsteered_charge(rates),
        "published": operation.forecasts and operation.forecast == "published",
        "long horizon": operation.forecasts and operation.horizon != "day",
        "unkept limit": greedy and scenario.max_cycles is not None,
        "erased credit": rates.minimum_bill is not None
        and rates.true_ups is None
        and _earns_credit(connection),
        "partial curtailing": rates.curtail
        and has_pv
        and not rates.curtails_to_import
        and rates.buy.min() < 0,
        "no charging": not (rates.grid_charging or has_pv),
        "no discharging": not rates.battery_export and connection.net_kw.max() <= 0,
        "unseen products": not operation.sees("energy"),
        "pv": has_pv,
        "terms": bool(rates.demand or rates.energy_tiers) or rates.minimum_bill is not None,
        "spent charge": greedy and any(each.initial_kwh > each.min_kwh for each in scenario.fleet),
    }
    return [feature for feature, holds in present.items() if holds]


def _has_unsteered_charge(rates: Rates) -> bool:
    """Whether the bill has a part that stochastic control does not weigh as it is billed."""
    by_month = [each.tiers for each in rates.energy_tiers] + [each.tiers for each in rates.demand]
    tiered = any(len(tiers) > 1 for months in by_month for tiers in months)
    return tiered or rates.bills_reactive_demand or rates.minimum_bill is not None or rates.settles_yearly


def can_resell(scenario: Scenario, tariff: Tariff) -> bool:
    """Whether net metering lets the battery buy energy and export it at a profit."""
    rates = scenario.connection.rates
    if tariff.sell != "buy" and (tariff.uses_market or not np.array_equal(rates.buy, rates.sell)):
        return False
    allowed = rates.grid_charging and rates.battery_export and rates.export_limit_kw > 0
    if not (allowed and scenario.fleet) or scenario.operation.control == "greedy":
        return False
    round_trip = max(each.charge_efficiency * each.discharge_efficiency for each in scenario.fleet)
    exports = scenario.connection.net_kw < sum(each.discharge_kw for each in scenario.fleet)
    return bool(round_trip * rates.sell.max(where=exports, initial=0.0) > rates.buy.min())


@per_connection
def _earns_credit(connection: Connection) -> bool:
    """Whether the exports of some month are worth more than its import, without storage."""
    rates, grid_kw = connection.rates, connection.net_kw.clip(min=-connection.rates.export_limit_kw)
    by_step = grid_kw * np.where(grid_kw > 0, rates.buy, rates.sell)
    return bool(np.add.reduceat(by_step, connection.timeline.month_edges[:-1]).min() < 0)
