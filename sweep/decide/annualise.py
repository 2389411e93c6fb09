"""Annualise the months that a study covers."""

from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from sweep.decide.stored_results import as_written, find_study, months_of, point_of, require_known
from sweep.model.findings import Finding, finding
from sweep.model.timeline import CLOCK_CHANGE_HOURS, HOURS_PER_YEAR, is_whole_years, years_in
from sweep.study.file.grid import owner
from sweep.study.study import CONNECTION_KINDS

FULL_HOURS = "full_hours"  # a coordinate with the length of each month, where the months have no dates


class Year(NamedTuple):
    """What each month's amount is multiplied by, so that the months add up to a year."""

    by_time: xr.Variable  # for what accrues by the hour
    by_month: xr.Variable  # for a demand charge, which is due twelve times a year and always in full
    findings: list[Finding]

    @property
    def is_even(self) -> bool:
        """Whether both kinds of amount scale alike, as they do over whole years of whole months."""
        return bool((abs(self.by_month / self.by_time - 1) < 1e-12).all())


def full_hours(results: xr.Dataset) -> xr.Variable:
    """The length of each calendar month."""
    return xr.Variable("month", pd.DatetimeIndex(results["month"].values).days_in_month.to_numpy() * 24.0)


def year_of(results: xr.Dataset) -> Year:
    """Whole years count as such, leap years too; any other span is scaled to 365 days."""
    full = results.variables[FULL_HOURS] if FULL_HOURS in results else full_hours(results)
    hours = results.variables["hours"] + 0 * full
    covered = hours.sum("month")
    covered = covered.where(covered > 0, HOURS_PER_YEAR)  # a scenario with no month has no totals to scale
    share = (hours / full).where(abs(hours - full) > CLOCK_CHANGE_HOURS, 1.0)
    uneven = covered.values[~is_whole_years(covered.values)]
    findings = [_of_span(float(uneven.min()))] if uneven.size else []
    by_time, shares = xr.Variable(covered.dims, 1 / years_in(covered.values)), share.sum("month")
    return Year(by_time, (12 * share / shares.where(shares > 0)).where(hours > 0, by_time), findings)


def contract_fees(results: xr.Dataset) -> tuple[xr.Variable, xr.Variable]:
    """By month, the contract fee within the demand cost, with storage and without. It accrues by the day."""
    if "contract_fee" in results:  # scenarios that were solved off the grid bring their own
        return results.variables["contract_fee"], results.variables["baseline_contract_fee"]
    study = find_study(results)
    if study is None or not any(table.get("contract_levels") for table in study.document["tariff"].values()):
        return xr.Variable((), 0.0), xr.Variable((), 0.0)
    axes = [axis for axis in study.axes if axis in results.dims and owner(axis) in CONNECTION_KINDS]
    fixed = point_of(study, results)
    require_known(study, {*fixed, *results.dims})
    fees = []
    for values in product(*(results[axis].values for axis in axes)):
        point = {axis: as_written(study, axis, value) for axis, value in zip(axes, values, strict=True)}
        connection = study.connection(fixed | point)
        own_fees = connection.rates.contract_cost, connection.rates.baseline_contract_cost
        fees.append([study.by_month(connection.timeline, each) for each in own_fees])
    by_month = np.array(fees)[..., months_of(study, results)]
    shape = [results.sizes[dim] for dim in (*axes, "month")]
    own, baseline = (xr.Variable((*axes, "month"), by_month[:, side].reshape(shape)) for side in (0, 1))
    return own, baseline


def _of_span(hours: float) -> Finding:
    span = f"{hours / 24:.4g} days" if hours >= 48 else f"{hours:.4g} hours"
    return finding("short_span" if hours < HOURS_PER_YEAR else "uneven_span", span=span)
