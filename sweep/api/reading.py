"""`sweep.read_prices` and `sweep.read_site`."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from sweep.inputs.prices import price_reader, prices_of
from sweep.inputs.sites import site_of, site_reader
from sweep.inputs.table.data_objects import is_data
from sweep.inputs.time.gaps import filled, held
from sweep.model.errors import InputError
from sweep.model.findings import each_once, warn
from sweep.model.reading_keys import PriceSource, SiteSource, Source
from sweep.model.series import Series
from sweep.model.settings import validate
from sweep.study.file.study_file import plain

if TYPE_CHECKING:
    import xarray as xr

S = TypeVar("S", bound=Source)
File = str | PathLike[str]
Readable: TypeAlias = "File | Sequence[File] | pd.Series | pd.DataFrame | xr.DataArray | xr.Dataset"


def read_prices(path: Readable, node: str | list[str] | None = None, **keys: Any) -> pd.Series | pd.DataFrame:
    """Read prices from an operator's download or any other table.

    Parameters
    ----------
    path : path, list of paths, or a pandas or xarray object
        A path may be a glob.
    node : str or list of str, optional
        The node, zone or area, where the table has several.
    **keys
        Those of a study's market table, such as `timezone`, `unit` or `fill`.

    Returns
    -------
    pandas.Series or pandas.DataFrame
        Prices per MWh, with a column for each of a list of nodes. The index has the intervals' starts, on the
        local clock or, where none is known, in UTC. Intervals that the file lacks are left out unless `fill`
        is given. `attrs` has the `currency`, and `notes` on whatever was assumed.

    Examples
    --------
    >>> hours = pd.date_range("2025-06-01", periods=24, freq="h", tz="Europe/Berlin")
    >>> float(sweep.read_prices(pd.Series(0.08, hours), unit="per kWh").mean())
    80.0
    """
    source = _source(PriceSource, path, {"node": node, **keys})
    found = prices_of(price_reader(source), Path())
    if source.fill:
        found = {name: filled(series, source) for name, series in found.items()}
    by_node = {name: _to_pandas(series)["price"] for name, series in found.items()}
    prices = pd.DataFrame(by_node) if isinstance(source.node, list) else by_node[source.node or ""]
    findings = each_once(each for series in found.values() for each in series.findings)
    currencies = {series.currency for series in found.values()}
    prices.attrs = {
        "currency": currencies.pop() if len(currencies) == 1 else None,
        "notes": list(map(str, findings)),
    }
    warn(each for each in findings if each.changes_verdict)
    return prices


def read_site(path: Readable, **keys: Any) -> pd.DataFrame:
    """Read a site's load, with its PV and its reactive load where the table has them.

    Parameters
    ----------
    path : path, list of paths, or a pandas or xarray object
        A path may be a glob.
    **keys
        Those of a study's site table, such as `timezone`, `unit`, `pv` or `fill`.

    Returns
    -------
    pandas.DataFrame
        `load_kw`, and perhaps `pv_kw` and `load_kvar`, as mean power. A meter's export counts as negative
        load. The index and `attrs["notes"]` are as for `read_prices`.

    Examples
    --------
    >>> hours = pd.date_range("2025-06-01", periods=24, freq="h", tz="Europe/Berlin")
    >>> float(sweep.read_site(pd.DataFrame({"Load (W)": 1500}, hours))["load_kw"].mean())
    1.5
    """
    source = _source(SiteSource, path, keys)
    series = site_of(site_reader(source), source, Path(), for_study=False)
    site = pd.DataFrame(_to_pandas(series))
    site.attrs["notes"] = list(map(str, series.findings))
    warn(each for each in series.findings if each.changes_verdict)
    return site


def _source(table: type[S], path: Any, keys: dict[str, Any]) -> S:
    if not (is_data(path) or isinstance(path, str | PathLike | list | tuple)):
        raise InputError(
            f"path is a {type(path).__name__}; give a path, a list of paths, or a pandas or xarray object."
        )
    return validate(table, plain({"data" if is_data(path) else "file": path, **keys}), "")


def _to_pandas(series: Series) -> dict[str, pd.Series]:
    """Each column, over the intervals that have a value, on their zone-aware starts."""
    first = f"{np.datetime64(series.start_s, 's')}Z"
    index = pd.date_range(first, periods=series.steps, freq=f"{series.step_minutes}min", name="time")
    steps = held(series)
    kept = slice(None) if steps.all() else steps
    index = index.tz_convert(series.timezone)[kept]
    return {name: pd.Series(values[kept], index, name=name) for name, values in series.columns.items()}
