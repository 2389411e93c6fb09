"""Prices in a pandas Series that leaves nothing to interpret, taken without the slower table reader."""

from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from sweep.model.reading_keys import PriceSource
from sweep.model.series import Series


def even_prices(source: PriceSource) -> Series | None:
    """None unless they are finite floats on even starts in a named zone, with no key on how to read them."""
    data = source.data
    if not isinstance(data, pd.Series) or source.model_fields_set & PriceSource.model_fields.keys() - {
        "data",
        "currency",
    }:
        return None
    index, values = data.index, data.to_numpy()
    if not (isinstance(index, pd.DatetimeIndex) and index.name in (None, "time") and len(index) > 1):
        return None
    zone = index.tz.key if isinstance(index.tz, ZoneInfo) else "UTC" if str(index.tz) == "UTC" else None
    if not (zone and values.dtype == np.float64 and np.isfinite(values).all()):
        return None
    per_second = np.timedelta64(1, "s") // np.timedelta64(1, index.unit)
    ticks, start = np.diff(index.asi8), index[0]
    minutes = int(ticks[0] // (60 * per_second))
    if not (minutes > 0 and 60 % minutes == 0 and (ticks == 60 * minutes * per_second).all()):
        return None
    if start.minute % minutes or start.second or start.microsecond or start.nanosecond:
        return None
    return Series(int(start.timestamp()), minutes, zone, {"price": values.copy()}, "data", source.currency)
