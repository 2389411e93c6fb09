"""From yearly totals with their assumptions to the records of the cash-flow model, lazily and in blocks."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from sweep.finance.cashflow import (
    ASSUMED,
    PROJECT,
    PURCHASE,
    YEARS,
    Schedules,
    fill_sheet,
    new_sheet,
)
from sweep.finance.figures import GROUPS, find_figures
from sweep.model.ageing import losses_of
from sweep.model.arguments import LONGEST_YEARS
from sweep.model.arrays import Floats
from sweep.model.errors import InputError
from sweep.model.finance import depreciation_shares
from sweep.model.outcomes import TERMS
from sweep.model.states import CAPACITIES, STATE_GAINS, SUNS

BLOCK = 2048  # projects at a time, so that their records stay in the processor's cache

Known = Mapping[Any, xr.Variable]


class Projects(NamedTuple):
    """Each field of the records, such as "gain" or "battery.cost", as a number or a Variable."""

    fields: dict[str, Any]
    schedules: Schedules

    def figures(self) -> dict[str, xr.Variable]:
        """Every figure of GROUPS. Where the fields are lazy, a group is computed only if it is used."""
        varying = {name: each for name, each in self.fields.items() if isinstance(each, xr.Variable)}
        fixed = self._replace(
            fields={name: each for name, each in self.fields.items() if name not in varying}
        )
        lazy = any(each.chunks for each in varying.values())
        found: dict[str, xr.Variable] = {}
        for groups in ([0], [1]) if lazy else ([0, 1],):
            names = [name for group in groups for name in GROUPS[group]]
            stacked = xr.apply_ufunc(
                partial(_figures, fixed, list(varying), groups),
                *varying.values(),
                output_core_dims=[["figure"]],
                dask="parallelized",
                output_dtypes=[float],
                dask_gufunc_kwargs={"output_sizes": {"figure": len(names)}},
            )
            found |= {
                name: xr.Variable(stacked.dims[:-1], stacked.data[..., at]) for at, name in enumerate(names)
            }
        return found

    def lines(self) -> Floats | None:
        """The years by LINES of a single project; None where its life or its result is unknown."""
        ((project,), ((battery, solar),)), *_ = _records(
            {name: float(each) for name, each in self.fields.items()}, ()
        )
        if np.isnan(project["counted_years"] + project["gain"]):
            return None
        sheet = new_sheet()
        return sheet.lines[: fill_sheet(project, battery, solar, self.schedules, sheet) + 1]


def required(results: xr.Dataset, name: str, purpose: str) -> xr.Variable:
    """A variable that the user's selection must have kept."""
    if name not in results.variables:
        raise InputError(f"{purpose} needs {name}, which the dataset lacks. Keep it in your selection.")
    return results.variables[name]


def term(known: Known, name: str) -> Any:
    """An entry of TERMS, or its default where the results lack it."""
    return known.get(name, TERMS[name].default)


def calendar_years(known: Known) -> xr.Variable:
    """How long the battery lasts if its cycles do not end it sooner; NaN where nothing says."""
    return np.fmin(known["rated_years"].clip(max=LONGEST_YEARS), known["years"]).fillna(
        known["project_years"]
    )


def life_years(known: Known) -> xr.Variable:
    """The shorter of the battery's calendar life and its cycle life."""
    worn = (known["rated_cycles"] / known["cycles"].clip(min=1e-9)).clip(max=LONGEST_YEARS)
    return np.fmin(worn, calendar_years(known)) + 0 * (known["gain"] + known["cycles"])


def solar_years(known: Known) -> xr.Variable:
    """How long the solar lasts; NaN where nothing says."""
    return np.fmin(known["years"], np.minimum(term(known, "solar_years"), LONGEST_YEARS)).fillna(
        known["project_years"]
    )


def projects_of(terms: xr.Dataset) -> Projects:
    """The projects of yearly totals that have the assumptions as coordinates.

    Where the totals have a `reference_bill`, savings count from that and not from each scenario's baseline.
    """
    for name in ("gain", "cycles"):
        required(terms, name, "economics")
    known = {name: each.to_base_variable() for name, each in terms.variables.items()}
    texts: dict[str, list[str]] = {"depreciation": [""], "ageing": [""], "top_ups": [""]}
    fields = _gains(known) | {name: known[name] for name in (*ASSUMED, "cycles")}
    fields |= _battery(known) | _solar(known)
    for kind in ("battery", "solar"):
        fields |= {
            f"{kind}.{name}": term(known, f"{kind}_{name}") for name in ("rebate", "tax_credit", "bonus")
        }
        fields[f"{kind}.depreciation"] = _rows(term(known, f"{kind}_depreciation"), texts["depreciation"])
    fields |= {name: _rows(term(known, f"battery_{name}"), texts[name]) for name in ("ageing", "top_ups")}
    fields["counted_years"] = _counted_years(known, fields["battery.life_years"])
    constant = {
        name: float(each.data) for name, each in fields.items() if _is_constant(each) and name != "gain"
    }
    return Projects(fields | constant, _schedules(**texts))


def _is_constant(field: Any) -> bool:
    return isinstance(field, xr.Variable) and not field.ndim and field.chunks is None


def _gains(known: Known) -> dict[str, Any]:
    """An outcome of later years that a scenario does not have is that of its first."""

    def own(name: str, otherwise: Any) -> Any:
        return known[name].fillna(otherwise) if name in known else otherwise

    found = {"gain": known["gain"], "solar_gain": known.get("solar_gain", 0.0)}
    found |= {f"later_{name}": own(f"later_{name}", first) for name, first in found.items()}
    found["baseline_bill"] = known.get("baseline_bill", np.nan if "reference_bill" in known else 0.0)
    found["later_baseline_bill"] = own("later_baseline_bill", found["baseline_bill"])
    found["reference_bill"] = known.get("reference_bill", found["baseline_bill"])
    later = found["reference_bill" if "reference_bill" in known else "later_baseline_bill"]
    found["later_reference_bill"] = known.get("later_reference_bill", later)
    return (
        {name: known.get(name, np.nan) for name in (*STATE_GAINS, "throughput_kwh")}
        | found
        | {"solar_alone": 0.0}
    )


def _battery(known: Known) -> dict[str, Any]:
    cost = known["capital_cost"] - known["solar_cost"] if "solar_cost" in known else known["capital_cost"]
    return {
        "battery.size": known["rated_kwh"],
        "battery.cost": cost,
        "battery.upkeep_share": known["battery_upkeep"].fillna(known["upkeep"])
        if "battery_upkeep" in known
        else known["upkeep"],
        "battery.upkeep_amount": 0.0,
        "battery.life_years": life_years(known),
        "battery.renewed": known["project_years"].notnull() * term(known, "battery_renewed"),
        "battery.replace_year": term(known, "battery_replace_year"),
        "battery.replace_cost": term(known, "battery_replace_cost"),
        "top_up_cost": term(known, "battery_top_up_cost"),
    }


def _solar(known: Known) -> dict[str, Any]:
    upkeep = known.get("solar_upkeep", xr.Variable((), np.nan))
    return {
        "solar.size": term(known, "rated_solar_kw"),
        "solar.cost": term(known, "solar_cost"),
        "solar.upkeep_share": known["upkeep"] * upkeep.isnull(),
        "solar.upkeep_amount": upkeep.fillna(0.0),
        "solar.life_years": solar_years(known),
        "solar.renewed": known["project_years"].notnull(),
        "solar.replace_year": np.nan,
        "solar.replace_cost": np.nan,
        "degradation": term(known, "solar_degradation"),
    }


def _counted_years(known: Known, life: xr.Variable) -> xr.Variable:
    """The project's years; or else the solar's life; or else that of the battery and its one replacement."""
    counted = life
    if "battery_replace_year" in known:
        longest = known["years"].fillna(LONGEST_YEARS)
        counted = np.minimum(life + known["battery_replace_year"].fillna(0.0), longest)
    if "rated_solar_kw" in known:
        counted = counted.where(known["rated_solar_kw"] == 0, solar_years(known))
    if known["project_years"].notnull().any():
        counted = known["project_years"].fillna(counted)
    return counted if counted is life else counted.where((known["rated_kwh"] == 0) | life.notnull())


def _rows(field: Any, texts: list[str]) -> Any:
    """The place of each text of a field in a list, which grows as needed."""
    if isinstance(field, str):
        return 0.0
    distinct, positions = np.unique(field.values, return_inverse=True)
    texts += [text for text in distinct.tolist() if text not in texts]
    rows = np.array([texts.index(text) for text in distinct.tolist()], dtype=float)
    return xr.Variable(field.dims, rows[positions].reshape(field.shape))


def _schedules(depreciation: list[str], ageing: list[str], top_ups: list[str]) -> Schedules:
    shares = np.array([(depreciation_shares(text) + (0.0,) * YEARS)[:YEARS] for text in depreciation])
    by_time, by_cycles, exponent = map(np.array, zip(*map(losses_of, ageing), strict=True))
    topped = np.array([np.isin(np.arange(YEARS), np.array(text.split(), dtype=int)) for text in top_ups])
    return Schedules(shares, by_time, by_cycles, exponent, topped)


def compile_figures() -> None:
    """Compile the kernel of the cash flows, by a call without a project."""
    records = np.empty(0, PROJECT), np.empty((0, 2), PURCHASE)
    find_figures(*records, 0, _schedules([""], [""], [""]), new_sheet(), np.empty((0, 0)))


def _figures(fixed: Projects, names: list[str], groups: list[int], *arrays: np.ndarray) -> Floats:
    shape, sheet = np.broadcast_shapes(*map(np.shape, arrays)), new_sheet()
    found = [np.full((int(np.prod(shape)), len(GROUPS[group])), np.nan) for group in groups]
    for block, (projects, purchases) in enumerate(
        _records(fixed.fields | dict(zip(names, arrays, strict=True)), shape)
    ):
        for group, out in zip(groups, found, strict=True):
            find_figures(projects, purchases, group, fixed.schedules, sheet, out[block * BLOCK :])
    stacked = found[0] if len(found) == 1 else np.hstack(found)
    return stacked.reshape(*shape, stacked.shape[1])


def _records(fields: Mapping[str, Any], shape: tuple[int, ...]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The records of each block in turn, in the same memory."""
    count = int(np.prod(shape))
    projects, purchases = np.empty(min(count, BLOCK), PROJECT), np.empty((min(count, BLOCK), 2), PURCHASE)
    varying = []
    for name, values in fields.items():
        kind, _, own = name.rpartition(".")
        if (state := STATE_GAINS.get(name)) and state.later:
            column = projects["later_gains"][:, SUNS.index(state.sun), CAPACITIES.index(state.capacity)]
        else:
            column = purchases[own][:, int(kind == "solar")] if kind else projects[own]
        if np.size(values) == 1:
            column[:] = np.ravel(values)
        else:
            varying.append((column, np.broadcast_to(values, shape).reshape(-1)))
    for start in range(0, count, BLOCK):
        size = min(BLOCK, count - start)
        for column, values in varying:
            column[:size] = values[start : start + size]
        yield projects[:size], purchases[:size]
