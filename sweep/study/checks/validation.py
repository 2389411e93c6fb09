"""Validation of a study before it runs. Each check raises an InputError."""

from collections.abc import Mapping
from typing import Any

from sweep.model.ageing import Chemistry
from sweep.model.errors import InputError, suggest
from sweep.model.findings import Finding, finding
from sweep.model.market import Market
from sweep.model.operation import Operation
from sweep.model.reading_keys import SiteGroup
from sweep.model.tariff import Tariff
from sweep.model.urdb_keys import UrdbSource
from sweep.study.checks.forecasts import check_forecasts
from sweep.study.checks.ineffective_keys import why_idle
from sweep.study.checks.survey import survey
from sweep.study.file.grid import SETTINGS, corners, owner, place_of, values_of
from sweep.study.file.named_tables import KINDS, OPTIONAL, resolve
from sweep.study.ratings import facts
from sweep.study.series.connect import Parts
from sweep.study.series.market_services import offered_at
from sweep.study.study import CONNECTION_KINDS, Study


def check_unused_tables(written: Mapping[str, Any]) -> None:
    """Every table has only known keys and a base that exists, whether or not the grid uses it."""
    for kind, model in (KINDS | {"chemistry": Chemistry}).items():
        known = {*model.model_fields, "base", "source"}
        if kind == "tariff":
            known |= {*UrdbSource.model_fields, "pf_rule"}
        if kind == "site":
            known |= {*SiteGroup.model_fields}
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
        if kind in ("market", "site", "solar", *OPTIONAL) and keys and kind not in keys:
            raise InputError(
                f"{place_of(keys[0])} sets a key of the {kind}, but there is none. Add grid.{kind}."
            )
        points = list(corners(study.grid, kind))
        points += [points[0] | {key: value} for key in keys for value in values_of(study.grid, key)[1:]]
        for point in points:
            if kind == "battery":
                study.batteries(point)
            elif kind == "tariff" and kind not in point:
                for name in study.document["tariff"] or [None]:
                    study.table(Tariff, kind, name, point)
            elif kind in OPTIONAL:
                study.optional(KINDS[kind], kind, point)
            elif kind == "market" and kind in point:
                offered_at(point, study.table(Market, kind, point[kind], point), {})
            elif kind == "solar":
                if (solar := study.solar(point)) and solar.solar_kw is None:
                    raise InputError(
                        f"solar.{point['solar']} has no size. Add solar_kw to [grid], such as solar_kw = [0, "
                        "4, 8]."
                    )
            else:
                study.table(KINDS.get(kind, Operation), kind, point.get(kind), point)


def check_scenarios(study: Study) -> list[Finding]:
    """The inputs fit together, every axis matters, and each scenario has a solver. Returns findings."""
    parts = [study.parts(point) for point in corners(study.grid, *CONNECTION_KINDS)]
    check_forecasts(study, parts)
    _check_outages(study, parts)
    study.methods, features, found = survey(study)
    for key, value in study.grid.items():
        if not (cause := why_idle(study, key, parts, features)):
            continue
        if key in study.axes:
            raise InputError(f"{place_of(key)} cannot affect any scenario: {cause}. Remove the axis.")
        if key not in SETTINGS or value != SETTINGS[key][1].default:
            found.append(finding("idle_key", key=place_of(key), cause=cause))
    facts(study)
    for place in dict.fromkeys(each.tariff_place for each in parts if _names_money(each.tariff)):
        if len(codes := {each.currency for each in parts if each.tariff_place == place}) > 1:
            found.append(
                finding("unnamed_tariff_currency", tariff=place, codes=" and as ".join(sorted(codes)))
            )
    return found


def _check_outages(study: Study, parts: list[Parts]) -> None:
    """Each site that a generator or another site's outages are compared with has an outage that fits."""
    lacking = [each for each in parts if each.site.outage_hours is None]
    if lacking and "generator" in study.document:
        place = lacking[0].load.place if lacking[0].load else "the study"
        raise InputError(
            f"generator.{next(iter(study.document['generator']))} runs only in outages, and {place} has "
            "none. Give the site outage_hours, such as 24, and its critical_share."
        )
    for each in parts:
        if each.load and (hours := each.site.outage_hours or 0) > (span := each.timeline.month_hours.sum()):
            raise InputError(
                f"{each.load.place} has outage_hours = {hours:g}, but the study covers only {span:g} hours. "
                "Shorten the outage, or give more data."
            )


def _names_money(tariff: Tariff) -> bool:
    prices = tariff.buy_adder, tariff.sell_adder, tariff.reactive_rate, tariff.unserved_rate
    fees = tariff.fixed_monthly, tariff.fixed_daily, tariff.contract_levels, tariff.demand_charges()
    own_prices = [price for price in (tariff.buy, tariff.sell) if not isinstance(price, str)]
    return any((*prices, *fees, *own_prices))
