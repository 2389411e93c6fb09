"""One design's cash flows as a table with a row for each year."""

import numpy as np
import pandas as pd
import xarray as xr

from sweep.finance.cashflow import LINES
from sweep.finance.currency import bill_currency, require_costs_match
from sweep.finance.projects import projects_of
from sweep.model.errors import InputError


def yearly_table(terms: xr.Dataset) -> pd.DataFrame | None:
    """The table of one scenario's yearly totals with their assumptions; None where a figure is unknown."""
    require_costs_match(terms)
    lines = projects_of(terms.compute()).lines()
    if lines is None or np.isnan(lines[:, LINES.index("cash_flow")]).any():
        return None
    table = pd.DataFrame(lines + 0.0, pd.RangeIndex(len(lines), name="year"), LINES)
    table["present_value"] = table["cash_flow"] / (1 + float(terms["discount_rate"])) ** table.index
    table["balance"] = table["present_value"].cumsum()
    table.attrs["currency"] = bill_currency(terms).values.item()
    cash = LINES[: LINES.index("cash_flow") + 1]
    return table[[*cash, "present_value", "balance", "depreciation", "capacity"]]


def required_table(terms: xr.Dataset) -> pd.DataFrame:
    """The same where a user has asked for it."""
    if (table := yearly_table(terms)) is None:
        raise InputError(
            "this design has no cash flow: it lacks a cost, a life or a result in some month. Give it costs "
            "and calendar_life_years or project_years, and see what sweep status says."
        )
    return table
