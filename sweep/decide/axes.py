"""The axes of a set of results: which are designs to choose among, and which are assumptions."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from sweep.decide.price_years import YEAR
from sweep.finance.terms import PRICE_YEAR
from sweep.model.errors import InputError, suggest
from sweep.model.words import label
from sweep.study.file.grid import COUNT

SIZES = (
    "energy_kwh",
    "duration_hours",
    "power_kw",
    "c_rate",
    "discharge_c_rate",
    "converter_ratio",
    "solar_kw",
    "generator_kw",
)
# What a buyer decides and the results put a price on. A higher pv_scale, a wider charge band or a longer
# horizon would always win, because nothing in a study charges for them.
RESTRAINTS = ("friction", "wear_per_kwh", "cycle_budget", "max_cycles")
CHOICES = (
    *("battery", "solar", *SIZES, *RESTRAINTS),
    *("renewal", "replace_year", "tariff", "contract_kva", "offtake", "programme", "generator"),
)

Names = str | Iterable[str]


class Roles(NamedTuple):
    """Every axis in one of three roles."""

    cases: tuple[str, ...]  # each combination of these is answered by itself
    choices: tuple[str, ...]  # each combination of these is a design
    worst: tuple[str, ...]  # a design is judged by its worst result along these, or by a percentile


def listed(names: Names) -> list[str]:
    """One name or several, as a list without repeats."""
    several = isinstance(names, Iterable) and not isinstance(names, str)
    return list(dict.fromkeys(map(str, names))) if several else [] if names is None else [str(names)]


def axes_of(results: xr.Dataset) -> list[str]:
    """The dimensions besides those of time, in the order of the store."""
    found = dict.fromkeys((*(results["status"].dims if "status" in results else ()), *results.dims))
    return [str(dim) for dim in found if dim not in ("month", PRICE_YEAR)]


def roles_of(results: xr.Dataset, within: Names = (), choose: Names = (), worst: Names = ()) -> Roles:
    """Sort the axes. Whatever is not known to be a choice is kept apart, unless the user says otherwise."""
    axes = axes_of(results)
    asked: dict[str, str] = {}
    for option, names in (("within", within), ("choose", choose), ("worst", worst)):
        for name in listed(names):
            if name not in axes and not (name in results.coords and results[name].ndim == 0):
                raise InputError(
                    f"{option} names {name}, which is not an axis. {suggest(name, {*axes, YEAR})}"
                )
            if name in asked:
                raise InputError(f"{name} stands in both {asked[name]} and {option}. Keep it in one.")
            asked[name] = option
    # A reserve that only costs is an assumption. Simulated outages show what it brings.
    priced = (*CHOICES, "reserve") if "outage_survival" in results else CHOICES
    role = {
        axis: asked.get(axis, "choose" if axis in priced or axis.startswith(COUNT) else "within")
        for axis in axes
    }
    cases, choices, worsts = (
        tuple(axis for axis in axes if role[axis] == option) for option in ("within", "choose", "worst")
    )
    return Roles(cases, choices, worsts)


def as_matrix(variable: xr.Variable, sizes: Mapping[Any, int], *groups: Iterable[str]) -> np.ndarray:
    """A variable with one flat dimension for each group of axes."""
    dims = [list(group) for group in groups]
    spread = variable.set_dims({dim: sizes[dim] for group in dims for dim in group})
    return spread.values.reshape([int(np.prod([sizes[dim] for dim in group])) for group in dims])


def position_of(results: xr.Dataset, axis: str, value: Any) -> int:
    """Where a value stands on an axis. It may be given as text, as on the command line."""
    if axis not in axes_of(results):
        raise InputError(f"{axis} is not an axis of the results. {suggest(axis, axes_of(results))}")
    labels = [label(each) for each in results[axis].values]
    if results[axis].dtype.kind in "if":
        try:
            value = float(value)
        except (TypeError, ValueError):
            value = str(value)
    if label(value) not in labels:
        raise InputError(f"the axis {axis} has no value {label(value)}. {suggest(label(value), labels)}")
    return labels.index(label(value))
