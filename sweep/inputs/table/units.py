"""The unit and currency of a column, and its values per MWh or in kW."""

from collections.abc import Callable
from typing import get_args

import numpy as np
import pyarrow.compute as pc

from sweep.inputs.formats.declaration import kind_of
from sweep.inputs.request import Request, Unsettled
from sweep.inputs.table.headers import currency_in, power_unit_in, price_unit_in
from sweep.inputs.table.layout import Meaning
from sweep.inputs.table.rows import Rows
from sweep.model.arrays import Floats, Ints
from sweep.model.errors import InputError
from sweep.model.reading_keys import PowerUnit, PriceUnit, ReactiveUnit

_PRICE_FACTORS = {"per MWh": 1.0, "per kWh": 1000.0, "cents per kWh": 10.0}


def units_of(
    labels: dict[str, str], rows: Rows, meaning: Meaning, request: Request, name: str
) -> dict[str, str]:
    """The unit of each column. A key stands in where the file is silent, and may not contradict it."""
    units = {}
    for key, choices, read, kinds in (
        ("unit", PriceUnit, price_unit_in, ("price",)),
        ("unit", PowerUnit, power_unit_in, ("load", "export", "pv")),
        ("reactive_unit", ReactiveUnit, power_unit_in, ("reactive", "leading")),
    ):
        stated, roles = getattr(request, key), [role for role in labels if kind_of(role) in kinds]
        in_cell = _price_unit_in_cell if "price" in kinds else read
        told = {role: read(labels[role]) or _sole_value(rows, "unit", in_cell, name) for role in roles}
        told = {role: unit if unit in get_args(choices) else None for role, unit in told.items()}
        if stated and roles and all(unit not in (None, stated) for unit in told.values()):
            raise InputError(
                f"{key} is {stated!r}, but {name} gives {labels[roles[0]]!r} in {told[roles[0]]}. "
                "Remove the key, or correct the header."
            )
        for role, unit in told.items():
            units[role] = unit or stated or (meaning.unit if key == "unit" else None) or ""
            if not units[role]:
                options = ", ".join(f'"{choice}"' for choice in get_args(choices))
                raise Unsettled(
                    f"{name} does not give the unit of {labels[role]!r}. Set {key} to one of {options}.", key
                )
    return units


def currency_of(label: str, rows: Rows, meaning: Meaning, name: str) -> str | None:
    """The currency that the file names for a column of prices."""
    in_rows = (_sole_value(rows, role, currency_in, name) for role in ("currency", "unit"))
    return next(in_rows) or currency_in(label) or next(in_rows) or meaning.currency


def converted(values: Floats, unit: str | None, length_s: Ints) -> Floats:
    """Prices per MWh, or mean power in kW or kvar."""
    if unit is None:
        return values
    if unit in _PRICE_FACTORS:
        return values * _PRICE_FACTORS[unit]
    kilo = values if unit[0] == "k" else values * 1000 if unit[0] == "M" else values / 1000
    return kilo * (3600 / np.maximum(length_s, 1)) if unit.endswith("h") else kilo


def _price_unit_in_cell(text: str) -> str | None:
    """A bare "kWh" is the unit of a volume."""
    return price_unit_in(text) if "/" in text or "per" in text.lower() else None


def _sole_value(rows: Rows, role: str, read: Callable[[str], str | None], name: str) -> str | None:
    """The unit or currency that a column names in every row."""
    cells = pc.unique(rows.cells[role]).to_pylist() if role in rows.cells else []
    found = sorted({each for cell in cells if (each := read(cell))})
    if len(found) > 1:
        raise InputError(f"{name} has rows in {' and in '.join(found)}. Choose those of one with where.")
    return found[0] if found else None
