"""The columns that say whether a ranked design pays, against which tariff, and on which edges it lies."""

import numpy as np
import pandas as pd
import xarray as xr

from sweep.decide.axes import Roles
from sweep.decide.eligibility import INELIGIBLE
from sweep.decide.question import Question
from sweep.decide.ranking import is_of_battery
from sweep.decide.rows import FIRST_COLUMNS
from sweep.decide.scores import TELLING
from sweep.decide.stored_results import point_of
from sweep.study.file.grid import COUNT
from sweep.study.study import Study

_NOTHING_BELOW_ZERO = (
    "energy_kwh",
    "power_kw",
    "solar_kw",
    "generator_kw",
    "reserve",
    "wear_per_kwh",
    "max_cycles",
)


Edges = list[tuple[str, str]]  # each as "smallest" or "largest", and the key


def with_verdicts(
    table: pd.DataFrame, terms: xr.Dataset, roles: Roles, edges: list[Edges], study: Study | None
) -> pd.DataFrame:
    """The table with `reference_tariff` where tariffs compete or a site has its own, `pays` and `edge`."""
    table = table.assign(power_kw=table["power_kw"].where(table["rated_kwh"] > 0, 0.0))
    if "tariff" in roles.choices:
        table["reference_tariff"] = _reference_tariffs(terms, table, roles)
    if study and "current_bill" in terms:
        sites = table["site"] if "site" in table else [point_of(study, terms).get("site")] * len(table)
        own = pd.Series([study.own_tariff({"site": each}) for each in sites], table.index, object)
        table["reference_tariff"] = (
            own.fillna(table["reference_tariff"]) if "reference_tariff" in table else own
        )
    table["pays"] = (table["npv"] > 0).astype("boolean").mask(table["npv"].isna())
    table["edge"] = [", ".join(map(" ".join, own)) for own in edges]
    return table


def in_order(table: pd.DataFrame, roles: Roles, question: Question) -> pd.DataFrame:
    """The columns whose places programs rely on, and then all others."""
    design = (*roles.choices, *question.ranges, *roles.worst)
    limited = question.limited
    first = (*roles.cases, "control", "rank", *design, *FIRST_COLUMNS, *limited, *TELLING)
    order = dict.fromkeys((*first, "reference_tariff", "pays", "proven", "edge", *table.columns))
    return table[[name for name in order if name in table]]


def _reference_tariffs(terms: xr.Dataset, table: pd.DataFrame, roles: Roles) -> np.ndarray:
    baseline = terms.variables["baseline_bill"].where(terms.variables.get(INELIGIBLE, 0) == 0).fillna(np.inf)
    kept = (*roles.cases, *roles.worst, "tariff")
    cheapest = baseline.min([axis for axis in baseline.dims if axis not in kept], skipna=False)
    by_row = cheapest.isel(
        {
            dim: xr.Variable("row", terms.indexes[dim].get_indexer(table[dim]))
            for dim in cheapest.dims
            if dim != "tariff"
        }
    )
    by_row = by_row.set_dims({"row": len(table), "tariff": terms.sizes["tariff"]})
    return terms["tariff"].values[by_row.values.argmin(axis=1)]


def edges_of(table: pd.DataFrame, terms: xr.Dataset, roles: Roles, question: Question) -> list[Edges]:
    """For each row, the sizes on which it has the least or the most that was tried."""
    ends = {axis: _ends(terms[axis].values) for axis in roles.choices} | dict(question.ranges)
    found: list[Edges] = [[] for _ in range(len(table))]
    for axis, (low, high) in ends.items():
        values = table[axis].to_numpy()
        if axis == "battery":
            sizes = terms.variables["rated_kwh"]
            sizes = sizes.isel({dim: 0 for dim in sizes.dims if dim != "battery"}).set_dims(
                {axis: terms.sizes[axis]}
            )
            low, high = _ends(sizes.values)
            values = sizes.values[terms.indexes[axis].get_indexer(values)]
        # Nothing lies below none of a thing, or beyond no friction.
        low = np.nan if low == 0 and (axis.startswith(COUNT) or axis in _NOTHING_BELOW_ZERO) else low
        high = np.nan if axis in ("friction", "reserve") and high == 1 else high
        for word, end in (("smallest", low), ("largest", high)):
            for row in np.flatnonzero(
                (values == end) & ((table["rated_kwh"] > 0) | (not is_of_battery(axis)))
            ):
                found[row].append((word, axis))
    return found


def _ends(values: np.ndarray) -> tuple[float, float]:
    if values.dtype.kind not in "if" or values.min() == values.max():
        return np.nan, np.nan
    return values.min(), values.max()
