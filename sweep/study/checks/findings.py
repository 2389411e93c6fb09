"""The findings about one scenario, whose settings may not do what the study's author expects."""

from collections.abc import Iterator
from datetime import datetime

import numpy as np

from sweep.model.features import Trait, obstacle_to
from sweep.model.findings import Finding, finding
from sweep.model.scenario import Connection, Scenario, per_connection
from sweep.model.tariff import Tariff
from sweep.study.checks.forecasts import forecast_findings
from sweep.study.checks.services import service_findings
from sweep.study.checks.tariffs import tariff_findings
from sweep.study.series import calendar
from sweep.study.series.connect import Parts
from sweep.study.series.programmes import programme_findings

# By control: the trait of what it weighs, its name, what it does instead, and a control to compare it with.
_WEIGHING = {
    "stochastic": (
        Trait.STOCHASTIC,
        "Stochastic control",
        "It weighs energy at the first tier and demand at the dearest, and ignores demand in kvar, minimum "
        "bills and true-ups.",
        "mpc",
    ),
    "mpc": (Trait.MPC, "MPC", "Its plans are shorter than a month.", "foresight"),
}


def scenario_findings(scenario: Scenario, parts: Parts) -> Iterator[Finding]:
    """Those of a scenario, and of the parts that its connection is made of."""
    yield from _of_parts(parts)
    yield from _of_rules(scenario, parts)
    if scenario.fleet:
        yield from service_findings(parts, scenario.operation)
        yield from forecast_findings(parts, scenario.operation)
        yield from _of_control(scenario, parts)


@per_connection
def _of_parts(parts: Parts) -> list[Finding]:
    found = [*_of_profiles(parts), *_of_outages(parts), *tariff_findings(parts)]
    if parts.programme:
        found += programme_findings(parts.programme, parts.calls, parts.timeline, parts.programme_place)
    return found


def _of_rules(scenario: Scenario, parts: Parts) -> Iterator[Finding]:
    connection, rates = scenario.connection, scenario.connection.rates
    has_pv, penalised = connection.spillable_kw.any(), scenario.operation.pf_mode == "penalty"
    holds = {
        "unpriced_power_factor": rates.limits_power_factor and penalised and not rates.reactive_rate.any(),
        "erased_credit": rates.minimum_bill is not None
        and rates.true_ups is None
        and _earns_credit(connection),
        "surplus_at_retail": parts.load and _pays_surplus(connection, parts.tariff),
        "own_pv_clipped": rates.inverter_kw < np.inf
        and connection.bypass_kw is None
        and _has_both_pv(connection),
        "curtailing_by_tier": has_pv and _curtails_by_tier(connection),
        "resold_energy": parts.load and _can_resell(scenario, parts.tariff),
        "partial_curtailing": rates.curtail
        and has_pv
        and not rates.curtails_to_import
        and rates.buy.min() < 0,
        "no_charging": scenario.fleet and not (rates.grid_charging or has_pv),
        "no_discharging": scenario.fleet and not rates.battery_export and connection.net_kw.max() <= 0,
        "partial_demand_month": scenario.connection.rates.has_demand
        and any(moment != datetime(moment.year, moment.month, 1) for moment in parts.span),
    }
    return (finding(code) for code, held in holds.items() if held)


def _of_control(scenario: Scenario, parts: Parts) -> Iterator[Finding]:
    operation = scenario.operation
    due = {
        "energy": True,
        "demand": scenario.connection.rates.has_demand,
        "reactive": scenario.connection.rates.limits_power_factor,
    }
    if operation.optimises and not any(is_due and operation.sees(part) for part, is_due in due.items()):
        yield finding("idle_objective")
    if operation.control in _WEIGHING:
        trait, name, how, other = _WEIGHING[operation.control]
        if feature := obstacle_to(scenario, trait):
            yield finding("unweighed_charge", control=name, feature=feature, how=how, other=other)
    if not operation.optimises and scenario.max_cycles is not None:
        yield finding("unkept_cycle_limit", control=operation.rule_name)
    if operation.forecasts and (scenario.max_cycles, scenario.cycles_per_year) != (None, None):
        yield finding("tuned_in_hindsight")
    if operation.control == "greedy" and not parts.load:
        yield finding("greedy_without_site")
    if operation.control == "greedy" and any(each.initial_kwh > each.min_kwh for each in scenario.fleet):
        yield finding("spent_charge")


def _of_profiles(parts: Parts) -> Iterator[Finding]:
    for place, series in parts.inputs("clock"):
        days = np.unique(parts.timeline.wall_clock.astype("datetime64[D]").astype(np.int64))
        apart = days - calendar.twin_days(series, days, place)
        if (apart % 7).any():
            yield finding("short_profile", input=place)
        if (furthest := calendar.seasons_apart(apart).max()) > 8:
            yield finding("missing_season", input=place, days=float(furthest))


def _of_outages(parts: Parts) -> Iterator[Finding]:
    start, end = parts.span
    for outage in parts.site.outages:
        if parts.load and isinstance(outage.start, datetime):
            last = outage.end if isinstance(outage.end, datetime) else outage.start
            if last <= start or outage.start > end:
                yield finding("idle_outage", parts.load.place, when=calendar.show(outage.start))


def _pays_surplus(connection: Connection, tariff: Tariff) -> bool:
    """Whether exports earn the retail price without any end, and outweigh the import."""
    rates = connection.rates
    if tariff.uses_market or rates.true_ups is not None or rates.minimum_bill is not None:
        return False
    return (
        np.array_equal(rates.buy, rates.sell)
        and rates.buy @ connection.net_kw.clip(min=-rates.export_limit_kw) < 0
    )


def _has_both_pv(connection: Connection) -> bool:
    return bool(connection.solar and connection.solar.size_kw and connection.solar.site_pv_kw.max() > 0)


def _curtails_by_tier(connection: Connection) -> bool:
    if (credit := connection.export_credit) is None:
        return False
    rates, net = connection.rates, (each for each in connection.rates.energy_tiers if each.net)
    least = sum(
        min(tier.rate for tiers in each.tiers for tier in tiers) * each.covers
        for each in net
        if any(each.tiers)
    )
    return bool(((rates.sell + least < 0) & (rates.sell + credit >= 0)).any())


def _can_resell(scenario: Scenario, tariff: Tariff) -> bool:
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
