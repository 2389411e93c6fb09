"""The financial assumptions of an analysis: the caller's, over those of the study's [finance] table."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from sweep.model.arguments import ASSUMPTIONS
from sweep.model.finance import checked_assumptions
from sweep.model.names import attributes_of


def assumed(results: xr.Dataset, given: Mapping[str, Any]) -> dict[str, xr.Variable]:
    """Every assumption as a coordinate, checked, and with the defaults filled in. A list is a dimension."""
    coords = {}
    for name, values in checked_assumptions(
        json.loads(results.attrs.get("sweep_finance", "{}")) | dict(given)
    ).items():
        attrs = attributes_of(name, ASSUMPTIONS[name].unit, ASSUMPTIONS[name].meaning.rstrip("."))
        coords[name] = xr.Variable(name if np.ndim(values) else (), values, attrs)
    return coords


def is_default(known: Mapping[Any, xr.Variable], name: str) -> bool:
    """Whether an assumption has its default value throughout."""
    default, values = ASSUMPTIONS[name].default, known[name].values
    return bool((np.isnan(values) if default is None else values == default).all())
