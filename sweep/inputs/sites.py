"""Load and PV series."""

from pathlib import Path

from sweep.inputs.plain import load_plain
from sweep.model.series import Series
from sweep.model.sources import SiteSource, Source


def load_site(source: SiteSource, folder: Path, place: str) -> Series:
    """A site's `load_kw`, with `pv_kw` and `load_kvar` where the source has them."""
    return load_plain(source, folder, place, ["load_kw", "pv_kw", "load_kvar"])


def load_column(file: str, column: str, timezone: str, folder: Path, place: str) -> Series:
    """One column of a plain `time,<column>` file."""
    return load_plain(Source(file=file, timezone=timezone), folder, place, [column])
