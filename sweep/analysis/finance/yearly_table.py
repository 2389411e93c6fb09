"""One design's cash flows as a table with a row for each year."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sweep.analysis.axes import axes_of, label
from sweep.analysis.currency import Exchange, bill_currency, cost_cautions, require_costs_match
from sweep.analysis.dispatch import chosen_point
from sweep.analysis.finance.assumptions import assumed
from sweep.analysis.finance.cashflow import LINES
from sweep.analysis.finance.cautions import finance_cautions
from sweep.analysis.finance.projects import projects_of
from sweep.analysis.off_grid import OffGrid
from sweep.analysis.stored_results import Results, monthly, study_if_kept, study_of
from sweep.analysis.totals import combine, warn
from sweep.model.arguments import ASSUMPTIONS
from sweep.model.errors import InputError

LINE_NAMES = {
    "year": "Year",
    "investment": "Investment",
    "saving": "Gain",
    "upkeep": "O&M",
    "replacement": "Replacement",
    "salvage": "Salvage",
    "tax_credit": "Tax credit",
    "loan": "Loan",
    "interest": "Interest",
    "tax": "Income tax",
    "cash_flow": "Cash flow",
    "present_value": "Present value",
    "balance": "Balance",
    "depreciation": "Depreciation (no cash)",
    "capacity": "Capacity left",
}


def cash_flow(
    results: Results, /, *, currency: str | None = None, rates: Exchange = None, **values: Any
) -> pd.DataFrame:
    """The cash flows of one design, line by line, from year 0. Money that goes out is negative.

    Name a value for each axis on which the results have several, as in `energy_kwh=10`; one that lies off the
    grid is solved. `currency`, `rates` and the assumptions are those of `economics`. The last `balance` is
    the net present value.
    """
    dataset = monthly(results)
    coords = assumed(dataset, {name: values.pop(name) for name in list(values) if name in ASSUMPTIONS})
    if lists := [name for name, each in coords.items() if each.ndim]:
        raise InputError(f"a cash flow takes one value of {lists[0]}, not a list. Pass one, as {lists[0]}=.")
    if (own := _stored(dataset, values)) is None:
        study = study_of(dataset)
        own = OffGrid(study, dataset).results([chosen_point(study, dataset, values)]).isel(row=0)
    yearly, cautions = combine(own, True, currency, rates)
    terms = yearly.assign_coords(coords)
    cautions += cost_cautions(own) + finance_cautions(terms, study_if_kept(own))
    if (table := yearly_table(terms)) is None:
        raise InputError(
            "this design has no cash flow: it lacks a cost, a life or a result in some month. Give it costs "
            "and calendar_life_years or project_years, and see what sweep status says."
        )
    warn(cautions)
    return table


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


def _stored(dataset: xr.Dataset, values: dict[str, Any]) -> xr.Dataset | None:
    """The scenario that these values name, if the results hold it."""
    labels = {axis: [label(each) for each in dataset[axis].values] for axis in axes_of(dataset)}
    wanted = {axis: own[0] for axis, own in labels.items() if len(own) == 1} | {
        key: label(each) for key, each in values.items()
    }
    if wanted.keys() != labels.keys() or any(text not in labels[axis] for axis, text in wanted.items()):
        return None
    return dataset.isel({axis: labels[axis].index(text) for axis, text in wanted.items()})
