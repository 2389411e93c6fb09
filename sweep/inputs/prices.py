"""Price series."""

from dataclasses import replace
from pathlib import Path

from sweep.inputs.plain import load_plain
from sweep.model.series import Series
from sweep.model.sources import PriceSource


def load_prices(source: PriceSource, folder: Path, place: str) -> dict[str, Series]:
    """One series for each node asked for; the key is "" where no node is named."""
    return {"": replace(load_plain(source, folder, place, ["price"]), currency=source.currency)}
