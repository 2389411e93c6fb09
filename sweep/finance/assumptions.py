"""The financial assumptions of an analysis: the caller's, over those of the study's [finance] table."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from sweep.finance.terms import DRAW, Known
from sweep.model.arguments import ASSUMPTIONS
from sweep.model.errors import InputError
from sweep.model.finance import checked_assumptions
from sweep.model.names import attributes_of


def assumed(results: xr.Dataset, given: Mapping[str, Any], each_year: bool = False) -> dict[str, xr.Variable]:
    """Every assumption as a coordinate, checked, and with the defaults filled in. A list is a dimension.

    So are drawn price years, unless the results name one draw. With `each_year`, every price year is to be
    appraised as if all were like it, whatever the study says.
    """
    stated = json.loads(results.attrs.get("sweep_finance", "{}")) | (
        {"price_years": "mean"} if each_year else {}
    )
    coords = {}
    for name, values in checked_assumptions(stated | dict(given)).items():
        attrs = attributes_of(name, ASSUMPTIONS[name].unit, ASSUMPTIONS[name].meaning.rstrip("."))
        coords[name] = xr.Variable(name if np.ndim(values) else (), values, attrs)
    if each_year and uses_price_years(coords):
        raise InputError(
            "price_years spreads the years over one project, and the axis year makes a project of each. Ask "
            "for one of the two."
        )
    is_drawn = (coords["price_years"] == "drawn").any()
    if DRAW in results.coords and not is_drawn:
        raise InputError(
            'draw names a sequence of price years, but none is drawn. Give price_years = "drawn".'
        )
    if is_drawn and DRAW not in results.coords:
        attrs = attributes_of(DRAW, "1", "Number of the sequence of price years")
        coords[DRAW] = xr.Variable(DRAW, np.arange(int(coords["draws"])), attrs)
    return coords


def in_draw(results: xr.Dataset, draw: Any) -> xr.Dataset:
    """The results for one sequence of drawn price years. Its number may be given as text."""
    if not (str(draw).removesuffix(".0").isdecimal() and float(draw) < 2**53):
        raise InputError(f"draw is {draw!r}. Give a whole number from 0 up.")
    return results.assign_coords({DRAW: int(float(draw))})


def uses_price_years(known: Known) -> bool:
    """Whether project years earn single price years, and not their mean."""
    return not is_default(known, "price_years")


def has_loan(known: Known) -> bool:
    return not all(is_default(known, name) for name in ("debt_share", "dscr", "contracted_dscr"))


def is_default(known: Known, name: str) -> bool:
    """Whether an assumption has its default value throughout."""
    default, values = ASSUMPTIONS[name].default, known[name].values
    return bool((np.isnan(values) if default is None else values == default).all())
