"""The plain form: a column of interval starts and columns of numbers."""

from pathlib import Path

import numpy as np
import pandas as pd

from sweep.model.errors import InputError
from sweep.model.series import Series
from sweep.model.sources import Source


def load_plain(source: Source, folder: Path, place: str, columns: list[str]) -> Series:
    """Read those of `columns` that the source has; it must have the first."""
    zone, origin = source.timezone, "data"
    if source.data is not None:
        table = source.data.to_frame(columns[0]) if isinstance(source.data, pd.Series) else source.data
        zone = zone or str(table.index.tz)
    else:
        path = folder / str(source.file)
        if not path.is_file():
            raise InputError(f"{place}.file: {path} does not exist.")
        table, origin = pd.read_csv(path), path.name
        table.index = pd.to_datetime(table.pop("time"), utc=True)
    if zone is None:
        raise InputError(f"{place}.timezone is missing; add it.")
    if columns[0] not in table:
        raise InputError(f"{place}: {origin} has no column {columns[0]}.")
    step = table.index.to_series().diff().min()
    table = table.asfreq(step)
    found = {name: np.array(table[name], dtype=float) for name in columns if name in table}
    return Series(int(table.index[0].timestamp()), int(step.total_seconds()) // 60, zone, found, origin)
