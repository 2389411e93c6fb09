"""Read the terms of a project from its yearly totals: for the whole, or for one kind of a portfolio."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from sweep.model.arguments import LONGEST_YEARS
from sweep.model.errors import InputError
from sweep.model.kinds import kinds_among, of_kind
from sweep.model.outcomes import KIND_AMOUNTS, KIND_OUTCOMES, TERMS

Known = Mapping[Any, xr.Variable]

DRAW, PRICE_YEAR = "draw", "price_year"  # two dimensions
# Before an outcome's name: the same by PRICE_YEAR. Only the cash flows see such variables.
BY_YEAR = "by year: "


def required(results: xr.Dataset, name: str, purpose: str) -> xr.Variable:
    """A variable that the user's selection must have kept."""
    if name not in results.variables:
        raise InputError(f"{purpose} needs {name}, which the dataset lacks. Keep it in your selection.")
    return results.variables[name]


def batteries_in(known: Known) -> list[str]:
    """The kinds of a portfolio, or "" for the one battery."""
    return kinds_among(known) or [""]


def term(known: Known, name: str, kind: str = "") -> Any:
    """A fact, or its default where the results lack it. A kind has the whole's where all kinds agree."""
    if of_kind(name, kind) in known:
        return known[of_kind(name, kind)]
    return TERMS[name].default if name not in known or name in KIND_AMOUNTS else known[name]


def outcome(known: Known, name: str, kind: str = "", prefix: str = "") -> Any:
    """An outcome of the whole or of one kind; None where the results lack it."""
    return known.get(prefix + of_kind(name, kind if name in KIND_OUTCOMES else ""))


def battery_cost(known: Known) -> xr.Variable:
    """The batteries' part of the capital cost."""
    cost = known["capital_cost"].to_base_variable()
    for name in ("solar_cost", "generator_cost"):
        cost = cost - known[name] if name in known else cost
    return cost


def calendar_years(known: Known, kind: str = "") -> xr.Variable:
    """How long a battery lasts if its cycles do not end it sooner; NaN where nothing says."""
    rated = term(known, "rated_years", kind).clip(max=LONGEST_YEARS)
    return np.fmin(rated, known["years"]).fillna(known["project_years"])


def solar_years(known: Known) -> xr.Variable:
    """How long the solar lasts; NaN where nothing says."""
    rated = np.minimum(term(known, "solar_years"), LONGEST_YEARS)
    return np.fmin(known["years"], rated).fillna(known["project_years"])


def cycle_counts(known: Known) -> list[str]:
    """The names of all variables that count cycles."""
    names = (of_kind("cycles", kind) for kind in ("", *kinds_among(known)))
    return [prefix + name for name in names for prefix in ("", BY_YEAR) if prefix + name in known]
