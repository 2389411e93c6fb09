"""Each scenario's ratings, costs and currency, computed for the whole grid without solving."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import reduce
from itertools import product
from typing import Any

import numpy as np

from sweep.model.ageing import ageing_text, table_years
from sweep.model.battery import Battery
from sweep.model.errors import InputError
from sweep.model.finance import Purchase, schedule_text
from sweep.model.kinds import of_kind
from sweep.model.outcomes import KIND_AMOUNTS, KIND_FACTS, TERMS, Term, fact_named
from sweep.model.scenario import per_connection
from sweep.study.file import grid
from sweep.study.study import CONNECTION_KINDS, Point, Study, owned_keys

Variable = tuple[tuple[str, ...], np.ndarray]
Mesh = dict[str, Any]  # numbers, or arrays that broadcast over the grid

_RATED = ("battery", "solar", "generator", "offtake")
_LIVES = ("rated_cycles", "rated_years")


@per_connection
def facts(study: Study) -> dict[str, Variable]:
    """Each entry of FACTS, and those of TERMS that are used, over only the axes along which it changes."""
    dims = tuple(study.axes)
    rated = (_over_grid(study, kind, rate) for kind, rate in zip(_RATED, _RATERS, strict=True))
    purchases = _agreed(study, _joined(*rated))
    found = _of_connections(study) | {
        name: (dims, values) for name, values in purchases.items() if not is_default(name, values)
    }
    _check_cost_currency(study, found["currency"][1])
    return {name: _without_constant_axes(*variable) for name, variable in found.items()}


def ratings_at(study: Study, points: Sequence[Point]) -> dict[str, np.ndarray]:
    """The same by point for the purchases of points that may lie off the grid, with unused terms too."""
    alike: dict[Any, list[int]] = defaultdict(list)  # those that differ only in numbers are rated at once
    for row, point in enumerate(points):
        own = ((key, point[key]) for key in owned_keys(tuple(point), _RATED))
        alike[tuple(key if type(each) in (int, float) else (key, each) for key, each in own)].append(row)
    parts = []
    for keys, rows in alike.items():
        first = points[rows[0]]
        mesh = {key: np.array([points[row][key] for row in rows]) for key in keys if isinstance(key, str)}
        rated = _joined(*(rate(study, first, mesh) for rate in _RATERS))
        parts.append({name: np.broadcast_to(each, len(rows)) for name, each in rated.items()})
    order = np.argsort(np.concatenate(list(alike.values())))
    return _agreed(study, {name: np.concatenate([each[name] for each in parts])[order] for name in parts[0]})


def currency_unit(study: Study) -> str:
    """What the word "money" in a unit stands for: the one currency, or else the variable that names each."""
    currencies = np.unique(facts(study)["currency"][1])
    return str(currencies[0]) if currencies.size == 1 and currencies[0] else "currency"


def _of_connections(study: Study) -> dict[str, Variable]:
    # Only names and words can change the clock or the currency.
    axes = tuple(
        key
        for key in study.axes
        if grid.owner(key) in CONNECTION_KINDS and study.labels(key).dtype.kind == "U"
    )
    shape = tuple(len(study.axes[key]) for key in axes)
    parts = [
        study.parts(study.point(0) | dict(zip(axes, values, strict=True)))
        for values in product(*(study.axes[key] for key in axes))
    ]
    hours = np.array([study.by_month(each.timeline, each.timeline.month_hours) for each in parts]).round(9)
    return {
        "hours": ((*axes, "month"), hours.reshape(*shape, -1)),
        "currency": (axes, np.array([each.currency for each in parts], dtype="U3").reshape(shape)),
    }


def _over_grid(study: Study, kind: str, rate: Callable[[Study, Point, Mesh], Mesh]) -> Mesh:
    """Ratings as arrays with a dimension for each axis of the study, which is 1 long where they ignore it."""
    axes, first = list(study.axes), study.point(0)

    def along(axis: str) -> np.ndarray:
        return study.labels(axis).reshape([-1 if each == axis else 1 for each in axes])

    own = [axis for axis in axes if grid.overrides({axis: 0}, kind) or axis.startswith(grid.COUNT)]
    names = grid.values_of(study.grid, kind)
    tables = [
        rate(study, point, {axis: along(axis) for axis in own})
        for point in [first | {kind: name} for name in names] or [first]
    ]
    stacked = {}
    for key in tables[0]:
        values = [np.array(table[key], ndmin=len(axes)) for table in tables]
        stacked[key] = (
            np.concatenate(np.broadcast_arrays(*values), axes.index(kind)) if kind in axes else values[0]
        )
    return stacked


def _joined(batteries: Mesh, solar: Mesh, generator: Mesh, offtake: Mesh) -> Mesh:
    named = batteries["cost_currency"]
    return (batteries | solar | generator | offtake) | {
        "capital_cost": batteries["capital_cost"] + solar["solar_cost"] + generator["generator_cost"],
        "cost_currency": np.asarray(np.where(named == "", solar["cost_currency"], named), dtype="U3"),
    }


def _rate_batteries(study: Study, point: Point, mesh: Mesh) -> Mesh:
    """The ratings of all batteries of a point, with the arrays of `mesh` in place of its values.

    A portfolio has each of KIND_FACTS by kind, and beside them only its amounts and its shortest lives.
    """
    swept, batteries = grid.overrides(mesh, "battery"), study.batteries(point)
    kinds = {
        name: _rate_kind(study, battery.swept(swept), mesh.get(grid.COUNT + name, count))
        for name, (battery, count) in batteries.items()
    }
    currencies = {battery.currency for battery, _ in batteries.values() if battery.currency}
    if len(currencies) > 1:
        raise InputError(
            f"the batteries of grid.count are priced in {' and '.join(sorted(currencies))}. Give their costs "
            "in one currency."
        )
    own = list(kinds.values())
    whole = {name: sum(each[name] for each in own) for name in (*KIND_AMOUNTS, "rated_kva")}
    whole["cost_currency"] = np.array("".join(currencies), dtype="U3")
    for name in _LIVES:
        whole[name] = reduce(np.fmin, (np.where(each["rated_kwh"] > 0, each[name], np.nan) for each in own))
    if study.offers_switch:  # a switch of tariff alone is counted for as long as it would be with the battery
        longest = reduce(np.fmax, (each["rated_years"] for each in own))
        whole["rated_years"] = np.where(whole["rated_kwh"] > 0, whole["rated_years"], longest)
    if not all(np.isnan(each["battery_replace_cost"]).all() for each in own):
        again = ((each["battery_replace_cost"], each["capital_cost"]) for each in own)
        prices = [np.where(np.isnan(price), first, price) for price, first in again]
        whole["battery_replace_cost"] = reduce(np.add, prices)
    if not study.kinds:
        return own[0] | whole
    return whole | {
        of_kind(name, study.kinds[kind]): each[name] for kind, each in kinds.items() for name in KIND_FACTS
    }


def _rate_kind(study: Study, battery: Battery, count: Any) -> Mesh:
    """The ratings of so many batteries of one kind."""
    count, storage = count * np.greater(battery.energy_kwh, 0), battery.storage()

    def total(each: Any) -> Any:
        return np.where(count > 0, count * each, 0.0)

    cost = battery.priced(battery.cost_fixed, battery.cost_per_kwh, battery.cost_per_kva)
    rebate = np.nan_to_num(battery.priced(None, battery.rebate_per_kwh, battery.rebate_per_kva))
    again = battery.priced(
        battery.replace_cost_fixed, battery.replace_cost_per_kwh, battery.replace_cost_per_kva
    )
    top_up = battery.cost_per_kwh if battery.top_up_cost_per_kwh is None else battery.top_up_cost_per_kwh
    renewal = np.asarray("" if battery.renewal is None else battery.renewal)
    top_up_years = " ".join(map(str, sorted(set(battery.top_up_years))))
    top_ups = np.where(np.isin(renewal, ("", "top_up")), top_up_years, "")
    ageing = _each(
        lambda name: ageing_text(study.chemistry(name), battery.capacity_by_year), str, battery.chemistry
    )
    life = battery.calendar_life_years
    return _purchase_terms("battery", battery, battery.discharge_efficiency) | {
        "rated_kwh": total(storage.energy_kwh),
        "rated_kw": total(np.maximum(storage.charge_kw, storage.discharge_kw)),
        "rated_kva": total(storage.converter_kva),
        "capital_cost": total(cost),
        "rated_cycles": _or_nan(battery.cycle_life),
        # A vendor's table says nothing of the years after its end.
        "rated_years": _each(table_years, float, ageing) if life is None else _or_nan(life),
        "battery_rebate": total(np.fmin(rebate, cost)),
        "battery_upkeep": _or_nan(battery.upkeep_share),
        "battery_ageing": ageing,
        "battery_renewed": np.where(renewal == "none", 0.0, 1.0),
        "battery_replace_year": np.where(
            np.isin(renewal, ("", "replace")), _or_nan(battery.replace_year), np.nan
        ),
        "battery_replace_cost": np.nan if np.isnan(again).all() else total(again),
        "battery_top_ups": top_ups,
        "battery_top_up_cost": np.where(top_ups == "", 0.0, total(_or_nan(top_up) * battery.energy_kwh)),
    }


def _agreed(study: Study, rated: Mesh) -> Mesh:
    """The same ratings with one variable for each term on which a portfolio's kinds agree.

    Where they differ, a kind has the default wherever there is none of it.
    """
    rated, kinds = dict(rated), list(study.kinds.values())
    for name in (each for each in KIND_FACTS if kinds and each not in KIND_AMOUNTS):
        first, *others = own = [np.asarray(rated.pop(of_kind(name, kind))) for kind in kinds]
        if all(((first == each) | ((first != first) & (each != each))).all() for each in others):
            rated.setdefault(name, first)
            continue
        for kind, values in zip(kinds, own, strict=True):
            absent = TERMS[name].default if name in TERMS else np.nan
            rated[of_kind(name, kind)] = np.where(rated[of_kind("rated_kwh", kind)] > 0, values, absent)
    return rated


def _rate_offtake(study: Study, point: Point, mesh: Mesh) -> Mesh:
    if (offtake := study.offtake(point)) is None:
        return {name: term.default for name, term in TERMS.items() if name.startswith("offtake_")}
    offtake = offtake.model_copy(update=grid.overrides(mesh, "offtake"))
    return {
        "offtake_price": offtake.per_kw_year,
        "offtake_years": _or_nan(offtake.term_years),
        "offtake_upside": offtake.upside_share,
        "offtake_share": offtake.contracted_share,
        "offtake_growth": offtake.offtake_escalation,
    }


def _rate_solar(study: Study, point: Point, mesh: Mesh) -> Mesh:
    if (solar := study.solar(point)) is None:
        return {name: term.default for name, term in TERMS.items() if "solar" in name} | {"cost_currency": ""}
    solar = solar.model_copy(update=grid.overrides(mesh, "solar"))
    size_kw = _or_nan(solar.solar_kw)
    cost = np.where(size_kw > 0, size_kw * _or_nan(solar.cost_per_kw), 0.0)
    return _purchase_terms("solar", solar) | {
        "rated_solar_kw": size_kw,
        "solar_cost": cost,
        "cost_currency": solar.currency or "",
        "solar_rebate": np.fmin(size_kw * solar.rebate_per_kw, cost),
        "solar_upkeep": size_kw * _or_nan(solar.upkeep_per_kw),
        "solar_degradation": solar.degradation,
        "solar_years": _or_nan(solar.solar_life_years),
    }


def _rate_generator(study: Study, point: Point, mesh: Mesh) -> Mesh:
    found = {name: term.default for name, term in TERMS.items() if "generator" in name}
    if (generator := study.generator(point)) is None:
        return found
    generator = generator.model_copy(update=grid.overrides(mesh, "generator"))
    size_kw, taxed = _or_nan(generator.generator_kw), _purchase_terms("generator", generator)
    return {name: taxed.get(name) for name in found} | {
        "rated_generator_kw": size_kw,
        "generator_cost": np.where(size_kw > 0, size_kw * _or_nan(generator.cost_per_kw), 0.0),
        "generator_upkeep": size_kw * _or_nan(generator.upkeep_per_kw),
        "generator_years": _or_nan(generator.generator_life_years),
    }


_RATERS = (_rate_batteries, _rate_solar, _rate_generator, _rate_offtake)


def _purchase_terms(kind: str, purchase: Purchase, ac_share: Any = 1.0) -> Mesh:
    """`ac_share` is the part of the counted energy that reaches the AC terminals and earns an incentive."""
    credit, yearly = purchase.tax_credit, ""
    if isinstance(credit, list):
        shares, credit = credit, sum(credit)
        yearly = schedule_text([each / credit for each in shares]) if any(shares[1:]) else ""
    incentive = np.nan_to_num(_or_nan(purchase.incentive_per_kwh))
    return {
        f"{kind}_tax_credit": credit,
        f"{kind}_credit_years": yearly,
        f"{kind}_depreciation": _each(schedule_text, str, purchase.depreciation),
        f"{kind}_bonus": purchase.bonus_depreciation,
        f"{kind}_incentive": incentive * ac_share,
        f"{kind}_incentive_years": np.where(incentive > 0, _or_nan(purchase.incentive_years), 0.0),
    }


def _check_cost_currency(study: Study, of_bills: np.ndarray) -> None:
    """Battery and solar add up to one capital cost. A table that names no currency has the bill's."""
    tables = (study.document.get(kind, {}).items() for kind in ("battery", "solar"))
    for (battery, one), (solar, other) in product(*tables):
        first, second = one.get("currency"), other.get("currency")
        if any((first or bill) != (second or bill) for bill in np.unique(of_bills)):
            raise InputError(
                f"battery.{battery} is priced in {first or 'the currency of the bill'} and solar.{solar} in "
                f"{second or 'the currency of the bill'}. Give both the same currency, with their costs in "
                "it."
            )


def _each(function: Callable[[Any], Any], kind: type, value: Any) -> np.ndarray:
    """A function of one value, or of each value of an axis."""
    if not isinstance(value, np.ndarray):
        return np.array(function(value), dtype=kind)
    return np.array([function(each) for each in value.ravel().tolist()], dtype=kind).reshape(value.shape)


def _or_nan(value: Any) -> Any:
    return np.asarray(np.nan if value is None else value, dtype=float)


def is_default(name: str, values: np.ndarray) -> bool:
    """Whether a fact is a term that has its default throughout, so that results need not have it."""
    if not isinstance(term := fact_named(name), Term):
        return False
    same = values == term.default if term.default == term.default else values != values  # NaN is not itself
    return bool(same.all())


def _without_constant_axes(dims: tuple[str, ...], values: np.ndarray) -> Variable:
    for position in reversed(range(len(dims))):
        first = values.take([0], axis=position)
        same = np.array_equal(
            np.broadcast_to(first, values.shape), values, equal_nan=values.dtype.kind == "f"
        )
        if same and dims[position] != "month":
            dims, values = dims[:position] + dims[position + 1 :], first.squeeze(position)
    return dims, np.array(values)
