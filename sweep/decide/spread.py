"""One figure for many cases: their worst, or the one that some percentage of them reach, such as P90."""

from collections.abc import Sequence
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from sweep.decide.axes import roles_of
from sweep.decide.totals import worst_status
from sweep.finance.appraisal import figure_named
from sweep.finance.currency import bill_currency, require_one
from sweep.finance.terms import DRAW
from sweep.model.arrays import Flags, Floats
from sweep.model.errors import InputError
from sweep.model.names import attributes_of
from sweep.model.outcomes import Fact, Status, fact_named, outcome_named
from sweep.model.words import option

WORST = 100.0
EXCEEDANCE = "exceedance"


class Spread(NamedTuple):
    """The dimensions of a design's cases, and the percentage of those that must reach a figure."""

    dims: tuple[str, ...] = ()
    percent: float = WORST

    def reached(self, cost: xr.Variable, status: xr.Variable) -> xr.Variable:
        """Of a variable in which lower is better. It is NaN if any case is, but for those without dates."""
        if not (dims := [dim for dim in self.dims if dim in cost.dims]):
            return cost
        counts = status != Status.OUTSIDE
        counts = counts.any([dim for dim in self.dims if dim in counts.dims and dim not in dims])
        return xr.apply_ufunc(
            partial(_percentile, percent=self.percent, axes=len(dims)),
            cost.to_base_variable(),
            counts.set_dims(dict(counts.sizes) | {dim: cost.sizes[dim] for dim in dims}),
            input_core_dims=[dims, dims],
            dask="parallelized",
            output_dtypes=[float],
            dask_gufunc_kwargs={"allow_rechunk": True},
        )

    def figure(self, appraised: xr.Dataset, name: str) -> xr.Variable | None:
        """What the cases reach of one figure, outcome or fact; None for any other variable."""
        known = appraised.variables
        declared = (
            figure_named(name) or outcome_named(name.replace("reference_", "baseline_")) or fact_named(name)
        )
        if declared is None or known[name].dtype.kind != "f":
            return None
        sign, values = -1.0 if getattr(declared, "more_is_better", False) else 1.0, known[name]
        if is_rate := isinstance(declared, Fact) and name.endswith("irr"):
            # Flows without a rate of return lose all, or else they cost the owner nothing.
            values = values.fillna(np.inf * np.sign(known["npv"].where(known["npv"] != 0, -1.0)))
        found = sign * self.reached(sign * values, known["status"]) + 0.0
        return found.where(np.isfinite(found)) if is_rate else found


def checked_percent(percent: Any) -> float:
    """One value of the argument `exceedance`."""
    if isinstance(percent, bool) or not (isinstance(percent, Real) and 1 <= float(percent) <= WORST):
        raise InputError(f"exceedance is {percent!r}. Give a percentage from 1 to 100, such as 90 for P90.")
    return float(percent)


def nothing_to_spread() -> InputError:
    return InputError(
        f"exceedance needs cases to spread over. Name their axis, as in {option('worst', 'market')}, or draw "
        f"price years with {option('price_years', 'drawn')}."
    )


def at_exceedance(
    appraised: xr.Dataset, axes: list[str], percents: float | Sequence[float]
) -> tuple[xr.Dataset, Spread]:
    """The same without these axes and the draws: each figure as so many percent of their cases reach it.

    Also returns the spread at the highest percentage.
    """
    if not (dims := roles_of(appraised, worst=[*axes, *{DRAW} & set(appraised.dims)]).worst):
        raise nothing_to_spread()
    require_one(bill_currency(appraised), dims, "an exceedance")
    values = [checked_percent(each) for each in np.array(percents, dtype=object).ravel()]
    if not values or len(set(values)) < len(values):
        raise InputError(f"exceedance is {percents!r}. Give one percentage, or a list of different ones.")
    found = {}
    for name, variable in appraised.variables.items():
        if set(dims).isdisjoint(variable.dims):
            continue
        by_percent = [Spread(dims, each).figure(appraised, str(name)) for each in values]
        if by_percent[0] is not None:
            stacked = xr.Variable.concat([each for each in by_percent if each is not None], EXCEEDANCE)
            found[name] = stacked.transpose(..., EXCEEDANCE) if np.ndim(percents) else stacked[0]
            found[name].attrs = variable.attrs
    status = appraised.variables["status"]
    found["status"] = worst_status(status, [dim for dim in dims if dim in status.dims])
    found["status"].attrs = status.attrs
    attrs = attributes_of(EXCEEDANCE, "%", "Share of the cases that reach each figure")
    percent = (
        xr.Variable(EXCEEDANCE, values, attrs) if np.ndim(percents) else xr.Variable((), values[0], attrs)
    )
    kept = appraised.drop_dims(dims).assign(found).assign_coords({EXCEEDANCE: percent})
    return kept.set_coords([name for name in found if name in appraised.coords]), Spread(dims, max(values))


def _percentile(costs: Floats, counts: Flags, percent: float, axes: int) -> Floats:
    """Along the last axes, linear between ranks as in `numpy.percentile`. It allows infinite values."""
    costs, counts = (
        each.reshape(*each.shape[:-axes], np.prod(each.shape[-axes:]))
        for each in np.broadcast_arrays(costs, counts)
    )
    number = counts.sum(axis=-1)
    highest = np.where(number > 0, np.where(counts, costs, -np.inf).max(axis=-1), np.nan)
    if percent == WORST:
        return highest
    rising, rank = np.sort(np.where(counts, costs, np.nan), axis=-1), (number - 1).clip(min=0) * percent / 100
    below, above = (
        np.take_along_axis(rising, np.asarray(whole(rank), int)[..., None], -1)[..., 0]
        for whole in (np.floor, np.ceil)
    )
    with np.errstate(invalid="ignore"):
        between = below + (rank % 1) * (above - below)
    between = np.where(
        (below == above) | (above == np.inf), above, np.where(below == -np.inf, below, between)
    )
    return np.where(np.isnan(highest), np.nan, between)
