"""Gaps in a series."""

import numpy as np
import pandas as pd

from sweep.model.errors import InputError
from sweep.model.series import Series


def require_whole(series: Series, first_s: int, end_s: int, place: str) -> None:
    """Refuse a series that has a gap from `first_s` up to `end_s`."""
    starts_s = series.start_s + 60 * series.step_minutes * np.arange(series.steps)
    missing = np.isnan(sum(series.columns.values())) & (starts_s >= first_s) & (starts_s < end_s)
    if missing.any():
        first = pd.Timestamp(starts_s[missing][0], unit="s", tz=series.timezone)
        raise InputError(f"{place}: {series.origin} has a gap at {first}. Set fill and fill_limit_hours.")
