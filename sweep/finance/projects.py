"""From yearly totals with their assumptions to the records of the cash-flow model, lazily and in blocks."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from sweep.finance.cashflow import fill_sheet
from sweep.finance.figures import GROUPS, find_figures
from sweep.finance.lives import price_years_of, set_years
from sweep.finance.records import (
    ASSET,
    ASSUMED,
    BESIDE_BATTERIES,
    OFFTAKE,
    PRICE_YEARS,
    PROJECT,
    YEAR,
    YEARS,
    Records,
    Schedules,
    new_sheet,
)
from sweep.finance.terms import (
    BY_YEAR,
    DRAW,
    PRICE_YEAR,
    Known,
    batteries_in,
    battery_cost,
    outcome,
    required,
    term,
)
from sweep.model.ageing import losses_of
from sweep.model.arrays import Floats, Ints
from sweep.model.finance import depreciation_shares
from sweep.model.kinds import of_kind
from sweep.model.outcomes import KIND_USE, TERMS
from sweep.model.states import CAPACITIES, STATE_GAINS, SUNS, outage_variable

_BLOCK_BYTES = 1 << 20  # of records at a time, so that they stay in the processor's cache
_PURCHASE_TERMS = ("tax_credit", "bonus", "incentive", "incentive_years")


class Field(NamedTuple):
    """Where a value goes in a project's records."""

    records: str  # "project", "asset", "mean year" or "price years"
    name: str
    place: int = 0  # of the asset, or of the column of the years


class Projects(NamedTuple):
    """The value of each field, as a number or a Variable."""

    fields: dict[Field, Any]
    schedules: Schedules
    kinds: list[str]
    price_years: int  # how many there are
    draws: xr.Variable  # along DRAW, or else one 0

    def figures(self) -> dict[str, xr.Variable]:
        """Every figure of GROUPS. Where the fields are lazy, a group is computed only if it is used."""
        varying = {field: each for field, each in self.fields.items() if isinstance(each, xr.Variable)}
        fixed = self._replace(fields={field: self.fields[field] for field in self.fields.keys() - varying})
        lazy = any(each.chunks for each in varying.values())
        found: dict[str, xr.Variable] = {}
        for groups in ([0], [1]) if lazy else ([0, 1],):
            names = [name for group in groups for name in self.names(group)]
            stacked = xr.apply_ufunc(
                partial(_figures, fixed, list(varying), groups),
                *varying.values(),
                input_core_dims=[[PRICE_YEAR] if each.records == "price years" else [] for each in varying],
                output_core_dims=[["figure", *self.draws.dims]],
                dask="parallelized",
                output_dtypes=[float],
                dask_gufunc_kwargs={"output_sizes": {"figure": len(names), **self.draws.sizes}},
            )
            found |= {name: stacked.isel(figure=place) for place, name in enumerate(names)}
        return found

    def names(self, group: int) -> list[str]:
        """The figures of one of GROUPS."""
        lives = (of_kind("life_years", kind) for kind in self.kinds if kind and group == 0)
        return [*GROUPS[group], *lives]

    def lines(self) -> tuple[Floats, Ints] | None:
        """A single project's years by LINES, and the row of each one's price year.

        None where its life or its result is unknown.
        """
        values = {field: np.asarray(each) for field, each in self.fields.items()}
        (project,), (assets,), (years,) = next(_records(self._replace(fields=values), ()))
        sheet = new_sheet(len(assets), len(years))
        set_years(project, assets, years, sheet, project["draw"])
        if np.isnan(project["counted_years"] + years[0, 0]["gain"]):
            return None
        rows = np.zeros(fill_sheet(project, assets, years, self.schedules, sheet) + 1, np.int64)
        price_years_of(project, sheet, rows)
        return sheet.lines[: len(rows)], rows


def projects_of(terms: xr.Dataset) -> Projects:
    """The projects of yearly totals that have the assumptions as coordinates.

    Where the totals have a `reference_bill`, savings count from that; else from the site's `current_bill`,
    if it has one; and else from each scenario's baseline.
    """
    for name in ("gain", "cycles"):
        required(terms, name, "economics")
    known = {name: each.to_base_variable() for name, each in terms.variables.items()}
    kinds, has_draws = batteries_in(known), DRAW in terms.dims
    texts: dict[str, list[str]] = {"shares": [""], "ageing": [""], "top_ups": [""]}
    whole = {name: known[name] for name in ASSUMED} | {name: term(known, name) for name in OFFTAKE}
    whole["price_years"] = _rows(known["price_years"], list(PRICE_YEARS))
    whole["has_current_bill"] = known["current_bill"].notnull() if "current_bill" in known else 0.0
    whole[DRAW] = 0.0 if has_draws else known.get(DRAW, 0.0)
    fields = {Field("project", name): each for name, each in whole.items()}
    assets = [_battery(known, kind, kinds, texts) for kind in kinds]
    assets += [_plant(known, "solar", texts), _plant(known, "generator", texts) | {"renewed": 2.0}]
    fields |= {Field("project", "carried_kwh", place): each for place, each in enumerate(_carried(known))}
    fields |= {Field("asset", name, place): own[name] for place, own in enumerate(assets) for name in own}
    tables = {"mean year": ""} | ({"price years": BY_YEAR} if PRICE_YEAR in terms.dims else {})
    for records, prefix in tables.items():
        for column, kind in enumerate(dict.fromkeys(("", *kinds))):
            fields |= {
                Field(records, name, column): each for name, each in _year(known, kind, prefix).items()
            }
    is_mean_gain = Field("mean year", "gain").__eq__  # it stays a Variable, so that there is one
    constant = {
        field: float(each.data)
        for field, each in fields.items()
        if _is_constant(each) and not is_mean_gain(field)
    }
    draws = known[DRAW].astype(float) if has_draws else xr.Variable((), 0.0)
    return Projects(fields | constant, _schedules(**texts), kinds, terms.sizes.get(PRICE_YEAR, 0), draws)


def compile_figures() -> None:
    """Compile the kernel of the cash flows, by a call without a project."""
    records = np.empty(0, PROJECT), np.empty((0, 3), ASSET), np.empty((0, 1, 1), YEAR)
    find_figures(*records, np.zeros(1), 0, _schedules([""], [""], [""]), new_sheet(3, 1), np.empty((0, 1, 0)))


def _is_constant(value: Any) -> bool:
    return isinstance(value, xr.Variable) and not value.ndim and value.chunks is None


def _year(known: Known, kind: str, prefix: str) -> dict[str, Any]:
    """The fields of YEAR. An outcome of later years that a scenario does not have is that of its first."""

    def own(name: str, otherwise: Any = np.nan) -> Any:
        values = outcome(known, name, kind, prefix)
        if values is None and name in KIND_USE:  # a store up to release 0.2 has only the fleet's
            values = outcome(known, name, "", prefix)
            values = (
                values * _share(known, "rated_kwh", kind)
                if name != "cycles" and values is not None
                else values
            )
        return otherwise if values is None else values

    def later(name: str, first: Any) -> Any:
        values = outcome(known, f"later_{name}", kind, prefix)
        return first if values is None else values.fillna(first)

    found = {name: own(name) for name in ("gain", *KIND_USE, *STATE_GAINS)}
    found |= {name: own(name, 0.0) for name in ("solar_gain", "ancillary_revenue")}
    found |= {f"later_{name}": later(name, found[name]) for name in ("gain", "solar_gain")}
    if kind:
        return found
    has_reference = prefix + "reference_bill" in known
    found |= {name: own(name) for name in ("solar_kwh", "solar_alone_kwh")}
    found["hours"] = own("hours") if prefix else 0.0
    found["baseline_bill"] = own("baseline_bill", np.nan if has_reference else 0.0)
    found["later_baseline_bill"] = later("baseline_bill", found["baseline_bill"])
    for when in ("", "later_"):
        usual = found[f"{when}baseline_bill"] if not (when and has_reference) else found["reference_bill"]
        if prefix + "current_bill" in known and not has_reference:
            usual = own(f"{when}current_bill").fillna(usual)
        found[f"{when}reference_bill"] = own(f"{when}reference_bill", usual)
    return found


def _share(known: Known, name: str, kind: str) -> xr.Variable:
    """A kind's share of an amount of all batteries; that of the rated energy where the amounts do not say."""
    share = xr.as_variable(term(known, name, kind)) / sum(
        term(known, name, each) for each in batteries_in(known)
    )
    return share.fillna(0.0 if name == "rated_kwh" else _share(known, "rated_kwh", kind))


def _battery(known: Known, kind: str, kinds: list[str], texts: dict[str, list[str]]) -> dict[str, Any]:
    """A kind has its share of the portfolio's cost, so that a user may assign another `capital_cost`."""

    def own(name: str) -> Any:
        return term(known, f"battery_{name}", kind)

    cost = battery_cost(known)
    upkeep = own("upkeep")
    found = {name: own(name) for name in (*_PURCHASE_TERMS, "rebate", "renewed", "replace_year")}
    found |= {name: own(name) for name in ("replace_cost", "top_up_cost")}
    found |= {name: term(known, name, kind) for name in ("rated_years", "rated_cycles")}
    found |= {name: _rows(own(name), texts["shares"]) for name in ("credit_years", "depreciation")}
    return found | {
        "size": term(known, "rated_kwh", kind),
        "power_kw": term(known, "rated_kw", kind),
        "cost": cost * _share(known, "capital_cost", kind) if kind else cost,
        "upkeep_share": upkeep.fillna(known["upkeep"])
        if isinstance(upkeep, xr.Variable)
        else known["upkeep"],
        "fade": known["fade"],
        "ageing": _rows(own("ageing"), texts["ageing"]),
        "top_ups": _rows(own("top_ups"), texts["top_ups"]),
        "column": float(kinds.index(kind) + 1 if kind else 0),
    }


def _plant(known: Known, asset: str, texts: dict[str, list[str]]) -> dict[str, Any]:
    """The solar or the generator."""
    upkeep = known.get(f"{asset}_upkeep", xr.Variable((), np.nan))
    terms = {name: name for name in (*_PURCHASE_TERMS, "rebate", "cost")}
    terms |= {"rated_years": "years", "fade": "degradation"}
    found = {name: term(known, key) for name, own in terms.items() if (key := f"{asset}_{own}") in TERMS}
    for name in ("credit_years", "depreciation"):
        found[name] = _rows(term(known, f"{asset}_{name}"), texts["shares"])
    return found | {
        "size": term(known, f"rated_{asset}_kw"),
        "upkeep_share": known["upkeep"] * upkeep.isnull(),
        "upkeep_amount": upkeep.fillna(0.0),
        "renewed": 1.0,
        **dict.fromkeys(("rated_cycles", "replace_year", "replace_cost"), np.nan),
    }


def _carried(known: Known) -> list[Any]:
    """At each of CAPACITIES, the critical energy that is served in a mean outage, where that has a price."""
    if "outage_load_kwh" not in known or not np.any(known["outages_per_year"].values):
        return []
    load, names = (
        known["outage_load_kwh"],
        (outage_variable("outage_unserved_kwh", each) for each in CAPACITIES),
    )
    return [(load - known[name]).where(load.notnull(), 0.0) if name in known else np.nan for name in names]


def _rows(value: Any, texts: list[str]) -> Any:
    """The place of each text of a Variable in a list, which grows as needed."""
    if isinstance(value, str):
        return 0.0
    distinct, positions = np.unique(value.values, return_inverse=True)
    texts += [text for text in distinct.tolist() if text not in texts]
    rows = np.array([texts.index(text) for text in distinct.tolist()], dtype=float)
    return xr.Variable(value.dims, rows[positions].reshape(value.shape))


def _schedules(shares: list[str], ageing: list[str], top_ups: list[str]) -> Schedules:
    by_year = np.array([(depreciation_shares(text) + (0.0,) * YEARS)[:YEARS] for text in shares])
    by_time, by_cycles, exponent = map(np.array, zip(*map(losses_of, ageing), strict=True))
    topped = np.array([np.isin(np.arange(YEARS), np.array(text.split(), dtype=int)) for text in top_ups])
    return Schedules(by_year, by_time, by_cycles, exponent, topped)


def _figures(fixed: Projects, fields: list[Field], groups: list[int], *arrays: np.ndarray) -> Floats:
    """The arrays' shape by the figures of these groups, and by the draws if there are any."""
    given = dict(zip(fields, arrays, strict=True))
    shape = np.broadcast_shapes(*(_shape_of(field, each) for field, each in given.items()))
    draws, sheet = (
        np.ravel(fixed.draws.values),
        new_sheet(len(fixed.kinds) + BESIDE_BATTERIES, fixed.price_years + 1),
    )
    found = [np.empty((int(np.prod(shape)), len(draws), len(fixed.names(group)))) for group in groups]
    start = 0
    for records in _records(fixed._replace(fields=fixed.fields | given), shape):
        for group, out in zip(groups, found, strict=True):
            find_figures(*records, draws, group, fixed.schedules, sheet, out[start:])
        start += len(records[0])
    stacked = (found[0] if len(found) == 1 else np.dstack(found)).swapaxes(1, 2)
    return stacked.reshape(*shape, stacked.shape[1], *fixed.draws.shape)


def _shape_of(field: Field, values: Any) -> tuple[int, ...]:
    return np.shape(values)[: -1 if field.records == "price years" else None]


def _records(projects: Projects, shape: tuple[int, ...]) -> Iterator[tuple[Records, Records, Records]]:
    """The records of each block in turn, in the same memory. A field without a value is 0."""
    count, kinds = int(np.prod(shape)), len(projects.kinds)
    table = projects.price_years + 1, kinds + 1 if kinds > 1 else 1
    each_bytes = (
        PROJECT.itemsize + (kinds + BESIDE_BATTERIES) * ASSET.itemsize + int(np.prod(table)) * YEAR.itemsize
    )
    block = max(min(count, _BLOCK_BYTES // each_bytes), 1)
    whole, assets, years = (
        np.zeros((block, *dims), dtype)
        for dims, dtype in (((), PROJECT), ((kinds + BESIDE_BATTERIES,), ASSET), (table, YEAR))
    )
    varying = []
    for field, values in projects.fields.items():
        column = _column(field, {"project": whole, "asset": assets}.get(field.records, years))
        if np.prod(_shape_of(field, values)) == 1:
            column[:] = np.ravel(values)
        else:
            spread = np.broadcast_to(values, (*shape, *column.shape[1:]))
            varying.append((column, spread.reshape(count, *column.shape[1:])))
    for start in range(0, count, block):
        size = min(block, count - start)
        for column, values in varying:
            column[:size] = values[start : start + size]
        yield whole[:size], assets[:size], years[:size]


def _column(field: Field, records: Records) -> Floats:
    """A field in the records of a block, by project, and where it has them by price year."""
    if (state := STATE_GAINS.get(field.name)) and state.later:
        values = records["later_gains"][..., SUNS.index(state.sun), CAPACITIES.index(state.capacity)]
    else:
        values = records[field.name]
    places: Mapping[str, Any] = {
        "project": np.s_[:, field.place] if values.ndim > 1 else ...,
        "asset": np.s_[:, field.place],
        "mean year": np.s_[:, 0, field.place],
    }
    return values[places.get(field.records, np.s_[:, 1:, field.place])]
