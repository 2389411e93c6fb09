"""Each scenario's ratings, costs and currency, computed for the whole grid without solving."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from itertools import product
from typing import Any

import numpy as np

from sweep.model.ageing import ageing_text, table_years
from sweep.model.battery import Battery
from sweep.model.errors import InputError
from sweep.model.finance import Purchase, schedule_text
from sweep.model.outcomes import FACTS, TERMS
from sweep.model.scenario import per_connection
from sweep.study.file import grid
from sweep.study.study import CONNECTION_KINDS, Point, Study, owned_keys

Variable = tuple[tuple[str, ...], np.ndarray]
Mesh = dict[str, Any]  # numbers, or arrays that broadcast over the grid

_SHARED_BY_A_PORTFOLIO = (
    *Purchase.model_fields,
    *("upkeep_share", "chemistry", "capacity_by_year", "replace_year", "top_up_years", "renewal"),
)


@per_connection
def facts(study: Study) -> dict[str, Variable]:
    """Each entry of FACTS, and those of TERMS that are used, over only the axes along which it changes."""
    dims = tuple(study.axes)
    purchases = _joined(
        _over_grid(study, "battery", _rate_batteries), _over_grid(study, "solar", _rate_solar)
    )
    found = _of_connections(study) | {
        name: (dims, values)
        for name, values in purchases.items()
        if name in FACTS or not is_default(name, values)
    }
    _check_cost_currency(study, found["currency"][1])
    return {name: _without_constant_axes(*variable) for name, variable in found.items()}


def ratings_at(study: Study, points: Sequence[Point]) -> dict[str, np.ndarray]:
    """The same by point for the purchases of points that may lie off the grid, with every entry of TERMS."""
    alike: dict[Any, list[int]] = defaultdict(list)  # those that differ only in numbers are rated at once
    for row, point in enumerate(points):
        own = ((key, point[key]) for key in owned_keys(tuple(point), ("battery", "solar")))
        alike[tuple(key if type(each) in (int, float) else (key, each) for key, each in own)].append(row)
    parts = []
    for keys, rows in alike.items():
        first = points[rows[0]]
        mesh = {key: np.array([points[row][key] for row in rows]) for key in keys if isinstance(key, str)}
        rated = _joined(_rate_batteries(study, first, mesh), _rate_solar(study, first, mesh))
        parts.append({name: np.broadcast_to(each, len(rows)) for name, each in rated.items()})
    order = np.argsort(np.concatenate(list(alike.values())))
    return {name: np.concatenate([each[name] for each in parts])[order] for name in parts[0]}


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


def _joined(batteries: Mesh, solar: Mesh) -> Mesh:
    named = batteries["cost_currency"]
    return (
        batteries
        | solar
        | {
            "capital_cost": batteries["capital_cost"] + solar["solar_cost"],
            "cost_currency": np.asarray(np.where(named == "", solar["cost_currency"], named), dtype="U3"),
        }
    )


def _rate_batteries(study: Study, point: Point, mesh: Mesh) -> Mesh:
    """The ratings of all batteries of a point, with the arrays of `mesh` in place of its values."""
    swept = grid.overrides(mesh, "battery")
    kinds = {name: (battery.swept(swept), count) for name, (battery, count) in study.batteries(point).items()}
    batteries = [battery for battery, _ in kinds.values()]
    counts = [
        mesh.get(grid.COUNT + name, count) * np.greater(each.energy_kwh, 0)
        for name, (each, count) in kinds.items()
    ]

    def total(values: Iterable[Any]) -> Any:
        return sum(np.where(n > 0, n * value, 0.0) for value, n in zip(values, counts, strict=True))

    def shortest(lives: Iterable[Any]) -> Any:
        return reduce(
            np.fmin, (np.where(n > 0, _or_nan(own), np.nan) for own, n in zip(lives, counts, strict=True))
        )

    currencies = {battery.currency for battery in batteries if battery.currency}
    if len(currencies) > 1:
        raise InputError(
            f"the batteries of grid.count are priced in {' and '.join(sorted(currencies))}. Give their costs "
            "in one currency."
        )
    limits, terms = [battery.storage() for battery in batteries], _shared_terms(study, batteries)
    costs = [each.priced(each.cost_fixed, each.cost_per_kwh, each.cost_per_kva) for each in batteries]
    rebates = (
        np.nan_to_num(each.priced(None, each.rebate_per_kwh, each.rebate_per_kva)) for each in batteries
    )
    again = [
        each.priced(each.replace_cost_fixed, each.replace_cost_per_kwh, each.replace_cost_per_kva)
        for each in batteries
    ]
    top_ups = (
        each.cost_per_kwh if each.top_up_cost_per_kwh is None else each.top_up_cost_per_kwh
        for each in batteries
    )
    # A vendor's table says nothing of the years after its end.
    table_life = _each(table_years, float, terms["battery_ageing"])
    return terms | {
        "rated_kwh": total(storage.energy_kwh for storage in limits),
        "rated_kw": total(np.maximum(storage.charge_kw, storage.discharge_kw) for storage in limits),
        "rated_kva": total(storage.converter_kva for storage in limits),
        "capital_cost": total(costs),
        "cost_currency": np.array("".join(currencies), dtype="U3"),
        "rated_cycles": shortest(battery.cycle_life for battery in batteries),
        "rated_years": shortest(
            table_life if each.calendar_life_years is None else each.calendar_life_years for each in batteries
        ),
        "battery_rebate": total(map(np.fmin, rebates, costs)),
        "battery_replace_cost": (
            np.nan
            if all(np.isnan(own).all() for own in again)
            else total(np.where(np.isnan(own), cost, own) for own, cost in zip(again, costs, strict=True))
        ),
        "battery_top_up_cost": np.where(
            terms["battery_top_ups"] == "",
            0.0,
            total(_or_nan(price) * each.energy_kwh for price, each in zip(top_ups, batteries, strict=True)),
        ),
    }


def _shared_terms(study: Study, batteries: list[Battery]) -> Mesh:
    """A portfolio is appraised as one battery, so its kinds must agree on what is not an amount."""
    first = batteries[0]
    for key in _SHARED_BY_A_PORTFOLIO:
        if not all(np.array_equal(getattr(first, key), getattr(other, key)) for other in batteries[1:]):
            raise InputError(
                f"the batteries of grid.count differ in {key}, but a portfolio is appraised as one purchase. "
                f"Give them all the same {key}."
            )
    renewal = np.asarray("" if first.renewal is None else first.renewal)
    top_ups = " ".join(map(str, sorted(set(first.top_up_years))))
    return _tax_terms("battery", first) | {
        "battery_upkeep": _or_nan(first.upkeep_share),
        "battery_ageing": _each(
            lambda name: ageing_text(study.chemistry(name), first.capacity_by_year), str, first.chemistry
        ),
        "battery_renewed": np.where(renewal == "none", 0.0, 1.0),
        "battery_replace_year": np.where(
            np.isin(renewal, ("", "replace")), _or_nan(first.replace_year), np.nan
        ),
        "battery_top_ups": np.where(np.isin(renewal, ("", "top_up")), top_ups, ""),
    }


def _rate_solar(study: Study, point: Point, mesh: Mesh) -> Mesh:
    if (solar := study.solar(point)) is None:
        return {name: term.default for name, term in TERMS.items() if "solar" in name} | {"cost_currency": ""}
    solar = solar.model_copy(update=grid.overrides(mesh, "solar"))
    size_kw = _or_nan(solar.solar_kw)
    cost = np.where(size_kw > 0, size_kw * _or_nan(solar.cost_per_kw), 0.0)
    return _tax_terms("solar", solar) | {
        "rated_solar_kw": size_kw,
        "solar_cost": cost,
        "cost_currency": solar.currency or "",
        "solar_rebate": np.fmin(size_kw * solar.rebate_per_kw, cost),
        "solar_upkeep": size_kw * _or_nan(solar.upkeep_per_kw),
        "solar_degradation": solar.degradation,
        "solar_years": _or_nan(solar.solar_life_years),
    }


def _tax_terms(kind: str, purchase: Purchase) -> Mesh:
    return {
        f"{kind}_tax_credit": purchase.tax_credit,
        f"{kind}_depreciation": _each(schedule_text, str, purchase.depreciation),
        f"{kind}_bonus": purchase.bonus_depreciation,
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
    """Whether an entry of TERMS has its default throughout."""
    default = TERMS[name].default
    return bool(
        (values == default if default == default else values != values).all()
    )  # NaN differs from itself


def _without_constant_axes(dims: tuple[str, ...], values: np.ndarray) -> Variable:
    for position in reversed(range(len(dims))):
        first = values.take([0], axis=position)
        same = np.array_equal(
            np.broadcast_to(first, values.shape), values, equal_nan=values.dtype.kind == "f"
        )
        if same and dims[position] != "month":
            dims, values = dims[:position] + dims[position + 1 :], first.squeeze(position)
    return dims, np.array(values)
