"""The objects that may stand in place of a file, and xarray's as a DataFrame."""

import sys
from typing import Any

import pandas as pd

from sweep.inputs.table.headers import power_unit_in, price_unit_in
from sweep.model.errors import InputError


def is_data(value: Any) -> bool:
    """Whether a value is a pandas or an xarray object. It spares the slow import of xarray."""
    xarray = sys.modules.get("xarray")
    return isinstance(
        value, (pd.Series, pd.DataFrame, *((xarray.DataArray, xarray.Dataset) if xarray else ()))
    )


def from_xarray(data: Any, column: str) -> pd.DataFrame:
    """A column for each variable, or for each label of an array's second dimension. `units` go along."""
    times = [
        dim for dim, index in data.indexes.items() if dim in data.dims and isinstance(index, pd.DatetimeIndex)
    ]
    is_array = not hasattr(data, "data_vars")
    if len(times) != 1 or len(data.dims) > 1 + is_array:
        raise InputError(
            f"data has the dimensions ({', '.join(map(str, data.dims))}). It needs one with times as its "
            "coordinate, and only a DataArray may have a second, of nodes or meters. Use sel on the others."
        )
    index = data.indexes[times[0]]
    if not is_array:
        return pd.DataFrame({_header(str(name), each): each.values for name, each in data.items()}, index)
    units = str(data.attrs.get("units", ""))
    if units and not _unit_in(units):
        raise InputError(
            f'data has the units {units!r}, which are not known. Write such as "EUR/MWh" or "kW".'
        )
    if data.ndim == 1:
        frame = pd.DataFrame({column.removesuffix("_kw") if units else column: data.values}, index)
    else:
        frame = data.transpose(times[0], ...).to_pandas().rename(columns=str)
    return frame.assign(unit=units) if units else frame


def _unit_in(text: str) -> str | None:
    return price_unit_in(text) if "/" in text or "per" in text else power_unit_in(text)


def _header(name: str, variable: Any) -> str:
    units, named = str(variable.attrs.get("units", "")), _unit_in(name)
    if units and named and named != _unit_in(units):
        raise InputError(f"data: {name!r} names {named}, but its units are {units}. Correct one of the two.")
    return f"{name} ({units})" if units and not named else name
