"""What the public readers share: keys from Python arguments, and a pandas result."""

from os import PathLike, fspath
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from sweep.inputs.gaps import held
from sweep.model.errors import InputError
from sweep.model.series import Series
from sweep.model.sources import Source
from sweep.model.table import validate

S = TypeVar("S", bound=Source)


def source_from(table: type[S], path: Any, keys: dict[str, Any]) -> S:
    """A source from a path, a glob, a list of them or a pandas object, and the keys of a study's table."""
    if isinstance(path, pd.Series | pd.DataFrame):
        return validate(table, {"data": path, **_plain(keys)}, "")
    if not isinstance(path, str | PathLike | list | tuple):
        raise InputError(f"path is a {type(path).__name__}; give a path, a list of paths or a pandas object.")
    return validate(table, _plain({"file": path, **keys}), "")


def to_frame(series: Series) -> pd.DataFrame:
    """The intervals that have a value, on their zone-aware starts. `attrs["notes"]` has the notices."""
    first = f"{np.datetime64(series.start_s, 's')}Z"
    index = pd.date_range(first, periods=series.steps, freq=f"{series.step_minutes}min", name="time")
    frame = pd.DataFrame(dict(series.columns), index.tz_convert(series.timezone))
    if not (kept := held(series)).all():
        frame = frame[kept]
    frame.attrs["notes"] = list(series.filled)
    return frame


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return fspath(value) if isinstance(value, PathLike) else value
