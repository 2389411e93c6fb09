"""Every assumption behind one design, defaults included, and the data that it was solved on."""

import math
from collections.abc import Collection, Iterator, Mapping
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from sweep.billing.describe import describe
from sweep.decide.study_findings import inputs_of
from sweep.finance.assumptions import is_default
from sweep.model.ancillary import NUMBERS
from sweep.model.arguments import ASSUMPTIONS
from sweep.model.finance import Purchase
from sweep.model.names import in_sentence, name_of
from sweep.model.operation import Operation
from sweep.model.reading_keys import PriceSource, SiteSource
from sweep.model.settings import Table, unit_of
from sweep.model.tariff import Tariff
from sweep.model.timeline import HOURS_PER_YEAR
from sweep.model.words import amount, capital
from sweep.present.labels import value_text
from sweep.study.series.calendar import show
from sweep.study.series.connect import Parts
from sweep.study.study import Point, Study

_OF_READING = {
    *SiteSource.model_fields,
    *PriceSource.model_fields,
    "synthetic",
    "profile_kw",
    "ancillary_file",
}
_DESCRIBED = {
    "buy": "Import price",
    "tiers": "Energy tiers",
    "sell": "Export price",
    "demand": "Demand charge",
}
_OF_CHARGES = ("buy", "sell", "periods", "energy_tiers", "demand", "demand_rate", "uncovered_note")
# Keys that only say in another way what another one does, or whose absence is no assumption.
_UNSAID = {
    *("duration_hours", "c_rate", "power_kw", "discharge_c_rate", "upkeep_share", "upkeep_per_kw", "renewal"),
    *("cost_fixed", "cost_per_kwh", "cost_per_kva", "replace_cost_fixed", "replace_cost_per_kwh"),
    *("replace_cost_per_kva", "top_up_cost_per_kwh", "pf_limit_lagging", "pf_limit_leading", "contract_kva"),
    *("ratchet_peak_months", "plan_on", "rules_since", "rules_until", "capacity_hours", "capacity_derating"),
    *(
        "ancillary_share",
        "incentive_years",
        "debt_rate",
        "debt_years",
        "years",
        "project_years",
        "solar_life_years",
        "capacity_by_year",
    ),
}
_IF_SET: tuple[str, ...] = (
    "dscr",
    "contracted_dscr",
    "battery_derating",
    "ancillary_derating",
    "price_years",
)
_IF_SET += ("outages_per_year", "lost_load_per_kwh")
_ABSENT = {
    "replace_year": "planned replacement",
    "top_up_years": "augmentation",
    "chemistry": "ageing formula",
    "debt_share": "loan",
    "incentive_per_kwh": "incentive",
    "self_discharge_per_hour": "self-discharge",
}
_INSTEAD = {
    "initial_charge": "the lowest",
    "demand_minutes": "one step of the data",
    "replan_minutes": "one step of the data",
    "project_years": "the life of what is bought",
}


class Group(NamedTuple):
    """The assumptions on one thing."""

    title: str
    lines: list[tuple[str, str, bool]]  # a name, a value, and whether that is the default
    absent: list[str]  # the names of what there is none of


def settings_list(terms: xr.Dataset, study: Study | None, point: Point | None) -> list[Group]:
    """Without a study, only the financial ones are known."""
    known = terms.variables
    values = {name: _assumed(known[name].values.item(), each.kind) for name, each in ASSUMPTIONS.items()}
    if values["price_years"] != "drawn":
        del values["draws"], values["seed"]
    values = {
        name: each for name, each in values.items() if name not in _IF_SET or not is_default(known, name)
    }
    if values["debt_share"] is None:  # the loan is sized by cover, with no ceiling
        del values["debt_share"]
    finance = _group("Finance", values, {}, {name for name in values if is_default(known, name)}, "")
    if study is None or point is None:
        return [finance]
    parts = study.parts(point)
    money, groups = parts.currency, [finance]
    for name, (battery, count) in study.present(point).items():
        title = f"Battery: {name}, {count:,} of them" if count > 1 else f"Battery: {name}"
        groups.append(_of_table(title, battery, battery.currency or money, {"currency"}))
        round_trip = battery.charge_efficiency * battery.discharge_efficiency
        groups[-1].lines.append(("Round-trip efficiency", value_text("", round_trip, unit="fraction"), False))
        if chemistry := study.chemistry(battery.chemistry):
            groups[-1].lines.append(("Capacity left", _ageing(chemistry), False))
    if (solar := parts.solar) and solar.solar_kw:
        groups.append(
            _of_table(f"Solar: {point['solar']}", solar, solar.currency or money, {*_OF_READING, "align"})
        )
    if (offtake := study.offtake(point)) and study.present(point):
        groups.append(_of_table(f"Offtake: {point['offtake']}", offtake, money, ()))
    if (generator := study.generator(point)) and generator.generator_kw:
        groups.append(
            _of_table(
                f"Generator: {point['generator']}", generator, money, {"incentive_per_kwh", "incentive_years"}
            )
        )
    if parts.programme:
        groups.append(_of_table(f"Demand response: {point['programme']}", parts.programme, money, {"events"}))
        groups[-1].lines.append(("Events", f"{len(parts.calls):,}", False))
    groups.append(_of_tariff(f"Tariff: {study.tariff_at(point) or 'market prices'}", parts.tariff, money))
    if parts.load:
        groups.append(_of_table(f"Site: {point['site']}", parts.site, money, {*_OF_READING, "align"}))
    if parts.market:
        groups.append(_of_market(point["market"], parts, money))
    scenario = study.scenario_at(point)
    unused = {
        key
        for key in Operation.model_fields
        if scenario.operation.control not in Operation.controls_using(key)
    }
    unused |= {"solver", "solver_seconds"} | (
        set() if scenario.connection.rates.limits_power_factor else {"pf_mode"}
    )
    if scenario.fleet:
        groups.append(_of_table("Operation", scenario.operation, money, unused))
    return [*groups, Group("Data", list(_data(study, point, parts)), [])]


def _assumed(value: Any, kind: Any) -> Any:
    """An assumption in its declared type; None where it is not set."""
    return value if isinstance(value, str) else None if math.isnan(value) else kind(value)


def _group(
    title: str, values: Mapping[str, Any], units: Mapping[str, str], defaults: Collection[str], money: str
) -> Group:
    group = Group(title, [], [])
    for key, value in values.items():
        if value is None and key in _INSTEAD:
            group.lines.append((name_of(key), _INSTEAD[key], True))
        elif (
            value is None
            or value in ([], {})
            or (key in defaults and value == 0 and value is not False and key != "min_charge")
        ):
            if key not in _UNSAID:
                group.absent.append(_ABSENT.get(key) or in_sentence(name_of(key)))
        else:
            group.lines.append((name_of(key), value_text(key, value, money, units.get(key)), key in defaults))
    return group


def _of_table(title: str, table: Table, money: str, left_out: Collection[str]) -> Group:
    fields = {key: field for key, field in type(table).model_fields.items() if key not in left_out}
    values = table.model_dump(include=set(fields))
    units = {key: unit_of(field) for key, field in fields.items()}
    order = sorted(fields, key=lambda key: key in Purchase.model_fields)
    return _group(
        title, {key: values[key] for key in order}, units, fields.keys() - table.model_fields_set, money
    )


def _of_tariff(title: str, tariff: Tariff, money: str) -> Group:
    idle = {key for key in Tariff.model_fields if tariff.ignores(key)} - {"ratchet_share"}
    group = _of_table(title, tariff, money, {*_OF_CHARGES, *idle, "currency"})
    priced = tariff.model_copy(update={"currency": money})
    charges = [
        (_DESCRIBED[kind], "\n".join(capital(text) for _, text in own), False)
        for kind, own in groupby(describe(priced), key=lambda fact: fact[0])
        if kind in _DESCRIBED
    ]
    absent = [
        name
        for name, has in (("demand charge", tariff.demand_charges()), ("energy tiers", tariff.energy_tiers))
        if not has
    ]
    return Group(title, charges + group.lines, absent + group.absent)


def _of_market(name: str, parts: Parts, money: str) -> Group:
    group = _of_table(f"Market: {name}", parts.services, money, {*_OF_READING, "ancillary", "published_hour"})
    for product, offered in parts.offered.items():
        rules = offered.product
        numbers = {"ancillary_hours" if key == "hours" else key: getattr(rules, key) for key in NUMBERS}
        said = [
            f"{in_sentence(name_of(key))} {value_text(key, each)}"
            for key, each in numbers.items()
            if each is not None
        ]
        group.lines.append(
            (f"Ancillary service {product}", f"Direction {rules.direction}, {', '.join(said)}", False)
        )
    return group if parts.offered else group._replace(absent=["ancillary services", *group.absent])


def _ageing(chemistry: Any) -> str:
    by_time = f"{chemistry.calendar_loss:g} years^{chemistry.calendar_exponent:g}"
    return f"1 - {by_time} - {chemistry.cycle_loss:g} (cycles / 1000)^{chemistry.cycle_exponent:g}"


def _data(study: Study, point: Point, parts: Parts) -> Iterator[tuple[str, str, bool]]:
    connection = study.connection(point)
    timeline, (start, end) = connection.timeline, parts.span
    yield (
        "Simulated",
        f"{show(start)} up to {show(end)}, {timeline.timezone} time, in steps of {timeline.step_minutes} "
        "minutes",
        False,
    )
    for name, each in inputs_of(parts).items():
        yield (
            name,
            f"From {each.series.origin or 'a table'}, in steps of {each.series.step_minutes} minutes",
            False,
        )
    flows = {"Consumption": connection.load_kw, "PV output, with any new solar": connection.pv_kw}
    for name, kw in flows.items():
        if kw.any():
            yield (
                name,
                f"{amount(kw.mean() * HOURS_PER_YEAR)} kWh a year, and at most {amount(kw.max())} kW",
                False,
            )
    buy = connection.rates.buy
    if parts.tariff.uses_market:
        low, mean, high = (amount(1000 * each) for each in (buy.min(), np.mean(buy), buy.max()))
        yield "Import price", f"{mean} {parts.currency} per MWh on average, from {low} to {high}", False
