"""Results by the calendar year of their prices and load.

A year is one more axis, along which only `hours` changes: it is 0 in the months of other years. Totals leave
out every month without hours, so all that follows takes a year as it takes any other axis.
"""

import numpy as np
import pandas as pd
import xarray as xr

from sweep.model.errors import InputError
from sweep.model.findings import Finding, finding
from sweep.model.timeline import HOURS_PER_YEAR

YEAR = "year"
WHOLE_HOURS = 0.9 * HOURS_PER_YEAR  # with so many a calendar year counts as whole, and is scaled to one


def years_of(results: xr.Dataset) -> xr.Variable:
    """The year of each month."""
    return xr.Variable("month", pd.DatetimeIndex(results["month"].values).year.to_numpy(np.int64))


def split_by(results: xr.Dataset, by: str | None) -> xr.Dataset:
    """Monthly results for the argument `by` of a public function."""
    if by not in (None, YEAR):
        raise InputError(f'by is {by!r}. Give "{YEAR}", or leave it out; the results are by month already.')
    return by_year(results) if by else results


def by_year(results: xr.Dataset) -> xr.Dataset:
    """Monthly results with an axis of the years that any scenario has."""
    years = years_of(results)
    axis = xr.Variable(YEAR, np.unique(years))
    split = results.assign_coords({YEAR: axis, "hours": results.variables["hours"] * (axis == years)})
    return _without_empty_years(split)


def by_whole_year(results: xr.Dataset) -> tuple[xr.Dataset, list[Finding]]:
    """The same without the odd months of a scenario that also has a whole year, and a finding on those."""
    split = by_year(results)
    hours = split.variables["hours"]
    covered = hours.sum("month")
    whole = covered >= WHOLE_HOURS
    odd = (covered > 0) & ~whole & whole.any(YEAR)
    years = split[YEAR].values[odd.any([dim for dim in odd.dims if dim != YEAR]).values]
    found = [finding("partial_years", years=list(map(str, years)))] if years.size else []
    return _without_empty_years(split.assign_coords(hours=hours * ~odd)), found


def has_several_years(results: xr.Dataset) -> bool:
    """Whether two calendar years can be nearly whole."""
    return int((np.unique(years_of(results), return_counts=True)[1] >= 11).sum()) > 1


def blend_findings(results: xr.Dataset) -> list[Finding]:
    """A finding where the totals of some scenario are the mean of several years."""
    if YEAR in results.dims or not has_several_years(results):
        return []
    hours = results.variables["hours"] + 0 * years_of(results)
    count = round(float(hours.sum("month").max()) / HOURS_PER_YEAR)
    return [finding("mean_of_years", count=count)] if count > 1 else []


def in_year(results: xr.Dataset, year: str) -> xr.Dataset:
    """The months of a year that is given as text."""
    years = years_of(results).values.astype(str)
    if year not in years:
        raise InputError(f"the results have no year {year}. Choose from {', '.join(np.unique(years))}.")
    return results.isel(month=years == year)


def _without_empty_years(split: xr.Dataset) -> xr.Dataset:
    hours = split.variables["hours"]
    return split.isel({YEAR: hours.sum([dim for dim in hours.dims if dim != YEAR]).values > 0})
