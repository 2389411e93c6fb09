"""Read the output of a solar array, per kW of its size."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sweep.inputs.plausibility import with_warnings
from sweep.inputs.reader import Reader
from sweep.inputs.request import within
from sweep.inputs.sites import pv_reader, read_whole
from sweep.inputs.typical_year import typical_year_over
from sweep.model.errors import InputError
from sweep.model.findings import finding
from sweep.model.series import Series
from sweep.model.solar import Solar

# No array gives more than the first per kW of its rating, and in a year every array reaches the second.
_MOST_PER_KW, _LEAST_PEAK_PER_KW = 1.3, 0.3


class Profile(NamedTuple):
    """Output per kW, in the column `pv_kw`."""

    series: Series
    typical: Reader | None = None  # the reader of a typical year, which has no dates until it is laid

    def over(self, first_s: int, end_s: int) -> Series:
        """A typical year repeated over a span, or dated output as it is."""
        return typical_year_over(self.series, self.typical, first_s, end_s) if self.typical else self.series


def load_solar(solar: Solar, folder: Path, place: str) -> Profile:
    """The profile of a [solar.NAME] table that has a file or data."""
    reader = pv_reader(solar)
    with within(place):
        series = read_whole(reader, folder, for_study=True)
        size_kw = _array_kw(solar.profile_kw, reader.understood.array_kw, series.origin)
        per_kw = series.columns["pv"] / size_kw
        sizes = {"file": series.origin, "kw": float(np.nanmax(per_kw) * size_kw), "array_kw": size_kw}
        if np.nanmax(per_kw) > _MOST_PER_KW or np.nansum(per_kw) <= 0:
            raise InputError(
                f"{series.origin} peaks at {sizes['kw']:.4g} kW, from an array of {size_kw:g} kW. No array "
                "does that. Check profile_kw, and the file's unit and sign."
            )
    notes = [finding("weak_solar", "", **sizes)] if np.nanmax(per_kw) < _LEAST_PEAK_PER_KW else []
    series = replace(series, columns={"pv_kw": per_kw}, findings=(*series.findings, *notes))
    return Profile(
        with_warnings(reader.naming_unread(series), True), reader if reader.understood.yearless else None
    )


def _array_kw(given: float | None, written: set[str], origin: str) -> float:
    stated = {size for text in written if (size := _size(text))}
    if given is None and len(stated) != 1:
        raise InputError(
            f"{origin} does not say how large the array is whose output it shows, so it cannot be scaled to "
            "solar_kw. Add profile_kw, the array's rated DC power; it is 1 for output per kW."
        )
    if given is not None and stated - {given}:
        raise InputError(
            f"profile_kw is {given:g}, but {origin} says that its array has {max(stated - {given}):g} kW. "
            "Remove profile_kw; the size to buy is solar_kw."
        )
    return given or stated.pop()


def _size(text: str) -> float | None:
    """A plain number. With a comma, it could be 4.5 or 4,500."""
    try:
        return float(text) if 0 < float(text) < np.inf else None
    except ValueError:
        return None
