"""Yearly totals in lazy chunks that suit the cash flows."""

from collections.abc import Collection

import numpy as np
import xarray as xr

from sweep.finance.terms import DRAW, PRICE_YEAR

AT_ONCE = 100_000  # projects that are appraised at a time, counting each draw


def in_chunks(terms: xr.Dataset, whole: Collection[str] = ()) -> xr.Dataset:
    """The same in chunks, so that only the figures that are used are computed, and a few at a time.

    The dimensions in `whole` are not cut. A store's own chunks are so small that Dask would take most of the
    time.
    """
    inner = max(terms.sizes.get(DRAW, 1), terms.sizes.get(PRICE_YEAR, 1))
    chunks = {dim: terms.sizes[dim] for dim in (*whole, PRICE_YEAR) if dim in terms.dims and dim != DRAW}
    room = AT_ONCE // (inner * int(np.prod([size for dim, size in chunks.items() if dim != PRICE_YEAR])))
    for dim in reversed([str(dim) for dim in terms["status"].dims if dim not in whole]):
        chunks[dim] = min(terms.sizes[dim], max(room, 1))
        room //= chunks[dim]
    outcomes = terms.drop_vars(list(terms.coords))
    return terms.assign(
        outcomes.chunk({dim: chunks[dim] for dim in chunks if dim in outcomes.dims}).variables
    )
