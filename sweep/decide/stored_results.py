"""Open the results that a user passes, as a path or a dataset, and find the study behind them."""

import os
from collections.abc import Container
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from sweep.model.arrays import Ints
from sweep.model.errors import InputError
from sweep.model.findings import Finding, holds_at
from sweep.model.kinds import kinds_among, with_kinds
from sweep.model.operation import Operation
from sweep.model.outcomes import FACTS, fact_named, terms_among
from sweep.model.scenario import per_connection
from sweep.model.words import label
from sweep.store.files import Files
from sweep.store.manifest import identity, read_findings, read_grid
from sweep.store.reading import open_results, read_study
from sweep.study.file.grid import COUNT
from sweep.study.ratings import facts
from sweep.study.study import Study

Results = str | os.PathLike[str] | xr.Dataset


def opened(results: Results) -> xr.Dataset:
    """The dataset, still lazy but for its facts."""
    if isinstance(results, str | os.PathLike):
        results = open_results(results)
    if not isinstance(results, xr.Dataset):
        raise InputError(f"results are a store's path or an xarray Dataset, not a {type(results).__name__}.")
    if empty := [str(dim) for dim, size in results.sizes.items() if not size]:
        raise InputError(f"the selection is empty along {empty[0]}. Select values that the store has.")
    return results.assign_coords(
        {name: each.compute() for name, each in results.variables.items() if fact_named(name)}
    )


def monthly(results: Results) -> xr.Dataset:
    """Results by month, also where the user has selected a single one."""
    dataset = opened(results)
    needed = ("month", "status", *FACTS, *dataset.attrs.get("sweep_terms", "").split())
    if lacking := [name for name in needed if name not in dataset.variables]:
        raise InputError(
            f"the dataset has no {lacking[0]}. Pass the store, or what open_results returns, narrowed only "
            "with sel or isel and without drop."
        )
    dataset = _with_kinds(dataset)
    return dataset if "month" in dataset.dims else dataset.expand_dims("month", axis=-1)


def _with_kinds(results: xr.Dataset) -> xr.Dataset:
    """A portfolio's results with each kind's facts, which a store up to release 0.2 has only in its study.

    Where the user has assigned other lives, those hold for all kinds.
    """
    if kinds_among(results.variables) or not (store := results.encoding.get("source")):
        return results
    with suppress(InputError, KeyError):
        if sum(key.startswith(COUNT) for key in read_grid(Files(store))) > 1 and (
            study := find_study(results)
        ):
            known = _facts_at(study, results)
            assigned = [
                name for name in ("rated_cycles", "rated_years") if not _agrees(results, name, known[name])
            ]
            lacking = set(terms_among(known)) - {*results.variables, *with_kinds(known, *assigned)}
            return results.assign_coords({name: known[name] for name in known if name in lacking})
    return results


def find_study(results: xr.Dataset) -> Study | None:
    """The study of the store that a dataset was opened from; None for one that was made in memory."""
    if not (store := results.encoding.get("source")):
        return None
    study = read_study(store)
    if identity(study) != results.attrs.get("sweep_study", identity(study)):
        raise InputError(f"{store} has been extended or replaced since it was opened. Open it again.")
    return study


def study_if_kept(results: xr.Dataset) -> Study | None:
    """The same for what can do without it, such as results in memory whose store has been removed."""
    with suppress(InputError):
        return find_study(results)
    return None


def selection_findings(results: xr.Dataset) -> list[Finding]:
    """The study's findings that can change a verdict, as far as they concern the selected scenarios."""
    found: list[Finding] = []
    with suppress(InputError):  # results in memory outlive their store
        found = read_findings(Files(results.encoding.get("source", "")))
    named = {key for each in found for own in each.concerns for key in own if key in results.coords}
    values = {key: np.ravel(results[key].values).tolist() for key in named}
    return [each for each in found if each.changes_verdict and holds_at(each, values)]


def study_of(results: xr.Dataset) -> Study:
    """The same, where scenarios are to be solved again."""
    if (study := find_study(results)) is None:
        raise InputError(
            "solving again needs the store, and this dataset no longer knows its own. Pass the store's path, "
            "or what open_results returns, narrowed only with sel or isel."
        )
    return study


def point_of(study: Study, results: xr.Dataset) -> dict[str, Any]:
    """The grid's fixed keys, and its axes on which the results have a single value left."""
    point = {key: value for key, value in study.grid.items() if key not in study.axes}
    for axis, values in study.axes.items():
        if axis in results.coords and results[axis].size == 1:
            point[axis] = as_written(study, axis, results[axis].values.item())
        elif len(values) == 1:
            point[axis] = values[0]
    return point


def as_written(study: Study, key: str, value: Any) -> Any:
    """A label of the store as the study has it; any other value stays as it is."""
    value = value.item() if isinstance(value, np.generic) else value
    return _written(study)[key].get(label(value), value) if key in study.axes else value


@per_connection
def _written(study: Study) -> dict[str, dict[str, Any]]:
    return {axis: {label(each): each for each in values} for axis, values in study.axes.items()}


def require_known(study: Study, known: Container[Any]) -> None:
    """Refuse a dataset from which the coordinate of an axis was dropped."""
    if lost := [axis for axis in study.axes if axis not in known]:
        raise InputError(f"the dataset does not say which {lost[0]} it holds. Select it without drop=True.")


def is_as_stored(study: Study, results: xr.Dataset) -> bool:
    """Whether a selection still names all its axes, and has the costs and lives that the study gives.

    A user may have assigned others, and a design that is solved again would not have those.
    """
    if not all(axis in results.coords for axis in study.axes):
        return False
    try:
        return all(_agrees(results, name, each) for name, each in _facts_at(study, results).items())
    except KeyError:
        return False


def _facts_at(study: Study, results: xr.Dataset) -> dict[str, xr.Variable]:
    """The study's facts for the scenarios of a selection. Raises KeyError if that has labels of its own."""
    return {
        name: xr.DataArray(values, {dim: study.labels(dim) for dim in dims}, dims)
        .sel({dim: results[dim].values for dim in dims})
        .variable
        for name, (dims, values) in facts(study).items()
        if "month" not in dims
    }


def _agrees(results: xr.Dataset, name: str, fact: xr.Variable) -> bool:
    return fact.broadcast_equals(results.variables[name].to_base_variable())


def months_of(study: Study, results: xr.Dataset) -> Ints:
    """The position of each month of the results among those of the study."""
    return np.searchsorted(study.months, results["month"].values.astype("datetime64[M]"))


def with_control(results: xr.Dataset, study: Study | None) -> xr.Dataset:
    """The results with the kind of control as a coordinate, also where it is no axis."""
    if "control" in results.coords:
        return results
    control = study.grid.get("control", Operation().control) if study else None
    return results.assign_coords(control=control if isinstance(control, str) else "unknown")
