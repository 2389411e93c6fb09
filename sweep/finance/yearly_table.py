"""One design's cash flows as a table with a row for each year."""

import numpy as np
import pandas as pd
import xarray as xr

from sweep.finance.currency import bill_currency, require_costs_match
from sweep.finance.projects import projects_of
from sweep.finance.records import LINES
from sweep.finance.terms import PRICE_YEAR
from sweep.model.errors import InputError

NO_CASH = (PRICE_YEAR, "depreciation", "capacity", "guaranteed", "debt_cover")


def yearly_table(terms: xr.Dataset) -> pd.DataFrame | None:
    """The table of one scenario's yearly totals with their assumptions; None where a figure is unknown.

    It has `price_year`, `incentive`, `backup`, `guaranteed` and `debt_cover` only where the project has them.
    """
    require_costs_match(terms)
    found = projects_of(terms.compute()).lines()
    if found is None or np.isnan(found[0][:, LINES.index("cash_flow")]).any():
        return None
    lines, price_rows = found
    table = pd.DataFrame(lines + 0.0, pd.RangeIndex(len(lines), name="year"), LINES)
    table["present_value"] = table["cash_flow"] / (1 + float(terms["discount_rate"])) ** table.index
    table["balance"] = table["present_value"].cumsum()
    is_paying = (table.index > 0) & (table.index <= float(terms["debt_years"]))
    table["debt_cover"] = table["debt_cover"].where(is_paying & np.isfinite(table["debt_cover"]))
    if price_rows.any():
        table[PRICE_YEAR] = pd.array([None, *terms[PRICE_YEAR].values[price_rows[1:] - 1]], "Int64")
    table.attrs["currency"] = bill_currency(terms).values.item()
    cash = LINES[: LINES.index("cash_flow") + 1]
    unused = [
        name
        for name in ("incentive", "backup", "guaranteed", "debt_cover")
        if not table[name].fillna(0).any()
    ]
    order = (*cash, "present_value", "balance", *NO_CASH[1:], PRICE_YEAR)
    return table[[name for name in order if name in table and name not in unused]]


def required_table(terms: xr.Dataset) -> pd.DataFrame:
    """The same where a user has asked for it."""
    if (table := yearly_table(terms)) is None:
        raise InputError(
            "this design has no cash flow: it lacks a cost, a life or a result in some month. Give it costs "
            "and calendar_life_years or project_years, and see what sweep status says."
        )
    return table
