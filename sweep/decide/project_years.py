"""The totals that cash flows start from: the mean year, and each price year where a project earns those."""

import numpy as np
import pandas as pd
import xarray as xr

from sweep.decide.annualise import FULL_HOURS, contract_fees, full_hours, year_of
from sweep.decide.price_years import WHOLE_HOURS, YEAR, blend_findings
from sweep.decide.spread import Spread
from sweep.decide.totals import SUPPORTING, combine
from sweep.finance.assumptions import is_default, uses_price_years
from sweep.finance.checks import longest_project
from sweep.finance.currency import Exchange
from sweep.finance.terms import BY_YEAR, DRAW, PRICE_YEAR, Known
from sweep.model.arguments import LONGEST_YEARS
from sweep.model.errors import InputError
from sweep.model.findings import Finding, finding
from sweep.model.kinds import with_kinds
from sweep.model.outcomes import KIND_USE
from sweep.model.states import STATE_VARIABLES
from sweep.model.timeline import is_whole_years
from sweep.model.words import label

# The outcomes that the cash-flow model reads of each price year.
OF_CASH_FLOWS = (
    *("gain", "baseline_bill", "ancillary_revenue", "solar_kwh", "solar_alone_kwh"),
    *("current_bill", "later_current_bill"),
    *KIND_USE,
    *STATE_VARIABLES,
)


def totals_to_appraise(
    results: xr.Dataset, assumptions: Known, currency: str | None, rates: Exchange
) -> tuple[xr.Dataset, list[Finding]]:
    """The yearly totals of monthly results, by price year too if the assumptions ask for that."""
    yearly, found = combine(results, True, currency, rates)
    if not uses_price_years(assumptions):
        return yearly, found
    wanted = {*with_kinds(results.data_vars, *OF_CASH_FLOWS, *SUPPORTING), "status", "contract_fee"}
    own = results.drop_vars(
        [name for name in results.data_vars if name not in (*wanted, "baseline_contract_fee")]
    )
    folded, of_years = _by_price_year(own)
    if "contract_fee" not in own and not year_of(folded).is_even:
        fee, baseline_fee = contract_fees(own)
        folded, _ = _by_price_year(own.assign(contract_fee=fee, baseline_contract_fee=baseline_fee))
    by_year = combine(folded, True, currency, rates)[0].variables
    added = {BY_YEAR + name: by_year[name] for name in ("hours", *with_kinds(by_year, *OF_CASH_FLOWS))}
    return yearly.assign(added).assign_coords({PRICE_YEAR: by_year[PRICE_YEAR]}), found + of_years


def without_price_years(appraised: xr.Dataset) -> xr.Dataset:
    """The same without what only the cash flows need."""
    return appraised.drop_dims(PRICE_YEAR, errors="ignore")


def year_findings(
    terms: xr.Dataset, results: xr.Dataset, spread: Spread, is_exceedance: bool
) -> list[Finding]:
    """What a reader must know of how these totals' price years stand for a project's years.

    `results` are the same by month. `is_exceedance` says whether the spread's percentile was asked for.
    """
    known, found = terms.variables, []
    blended = blend_findings(results) if (known["price_years"] == "mean").any() else []
    if blended and "offtake_upside" in known and known["offtake_upside"].any():
        found.append(finding("floor_on_mean_year"))
    most = 1
    if uses_price_years(known):
        counts = (known[BY_YEAR + "hours"] > 0).sum(PRICE_YEAR).compute()
        most, project = int(counts.max()), longest_project(known).fillna(LONGEST_YEARS)
        if most == 1:
            found.append(finding("one_price_year"))
        elif (known["price_years"] == "in_order").any() and ((counts > 0) & (counts < project)).any():
            found.append(
                finding("last_price_year_repeats", count=int(counts.values[counts.values > 0].min()))
            )
    sizes = {dim: terms.sizes[dim] for dim in spread.dims}
    paths = [dim for dim in sizes if dim in ("market", "site", YEAR)]
    if is_exceedance and paths and most == 1 and not blended:
        found.append(finding("repeated_paths", axes=paths))
    count = int(np.prod(list(sizes.values())))
    if is_exceedance and 0 < count * (100 - spread.percent) < 100:
        found.append(finding("few_cases", percent=label(spread.percent), count=count))
    if (sizes or DRAW in terms.dims) and not (
        is_default(known, "dscr") and is_default(known, "contracted_dscr")
    ):
        found.append(finding("loan_of_each_case"))
    return blended + found


def _by_price_year(results: xr.Dataset) -> tuple[xr.Dataset, list[Finding]]:
    """Monthly results by calendar year and its twelve months. Only nearly whole years keep their hours."""
    months = pd.DatetimeIndex(results["month"].values)
    years, rows = np.unique(months.year.to_numpy(np.int64), return_inverse=True)
    places = np.full((len(years), 12), -1)
    places[rows, months.month - 1] = np.arange(len(months))
    is_aligned = np.array_equal(places.ravel(), np.arange(places.size))

    def fold(variable: xr.Variable) -> xr.Variable:
        if "month" not in variable.dims:
            return variable
        own = variable.to_base_variable().transpose(..., "month")
        own = own if is_aligned else own.isel(month=places.ravel().clip(min=0))
        own = own.chunk({"month": -1}) if own.chunks else own
        shape = *own.shape[:-1], *places.shape
        return xr.Variable((*own.dims[:-1], PRICE_YEAR, "month"), own.data.reshape(shape))

    full = full_hours(results)
    hours = fold(results.variables["hours"] + 0 * full) * xr.Variable((PRICE_YEAR, "month"), places >= 0)
    covered = hours.sum("month")
    whole = covered >= WHOLE_HOURS
    if ((covered > 0).any(PRICE_YEAR) & ~whole.any(PRICE_YEAR)).any():
        raise InputError(
            f"price_years needs a whole calendar year, and the results from {months[0]:%B %Y} to "
            f"{months[-1]:%B %Y} {'have none' if not whole.any() else 'have none in some market'}. Run from "
            'January to December, or give price_years = "mean".'
        )
    scaled = whole & ~xr.Variable(covered.dims, is_whole_years(covered.values))
    found = [
        finding(code, years=list(map(str, years[own])))
        for code, flags in (("partial_years", (covered > 0) & ~whole), ("scaled_years", scaled))
        if (own := flags.any([dim for dim in flags.dims if dim != PRICE_YEAR]).values).any()
    ]
    coords = {name: fold(each.variable) for name, each in results.coords.items() if name != "month"}
    coords |= {"hours": hours * whole, FULL_HOURS: fold(full), PRICE_YEAR: xr.Variable(PRICE_YEAR, years)}
    return xr.Dataset({name: fold(results.variables[name]) for name in results.data_vars}, coords), found
