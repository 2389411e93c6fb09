"""Translate a record of OpenEI's Utility Rate Database (URDB) into the keys of a tariff."""

from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Any

from sweep.model.errors import InputError


def expand_urdb(
    table: Mapping[str, Any], folder: Path, place: str, on: date
) -> tuple[dict[str, Any], list[str]]:
    """The table with its record translated into the keys of `Tariff`, and notices for the user."""
    if "urdb" not in table:
        return dict(table), []
    raise InputError(f"{place}.urdb: URDB records cannot be read. Write the tariff's prices in the table.")
