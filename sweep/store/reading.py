"""Open a store's results as an xarray dataset, or rebuild its study."""

import asyncio
import json
from typing import Any

import dask.array
import numpy as np
import xarray as xr
from zarr.core.buffer import Buffer, BufferPrototype
from zarr.storage import MemoryStore, WrapperStore

from sweep.model.errors import InputError
from sweep.model.names import attributes_of, name_of
from sweep.model.outcomes import Status, terms_among
from sweep.store.blocks import read_reasons
from sweep.store.exchange import require_store
from sweep.store.files import Files, Location
from sweep.store.layout import STATUS_TYPE, descriptions
from sweep.store.manifest import read_manifest
from sweep.study.ratings import facts
from sweep.study.study import Study


def open_results(store: Location, *, reasons: bool = False) -> xr.Dataset:
    """The results in a store, read lazily. See `sweep.open_results`."""
    files = Files(store)
    identity = require_store(files)["sweep_study"]
    with files.explained("read"):
        results = xr.open_zarr(_Pinned(files, identity), consolidated=True, zarr_format=2)
        results = results.rename(json.loads(results.attrs.get("sweep_names", "{}")))
        results = results.assign_coords(
            {name: each.variable.compute() for name, each in results.coords.items()}
        )
    for name, each in results.variables.items():
        if "description" not in each.attrs:  # the first release had that text as the label
            each.attrs |= {"long_name": name_of(str(name)), "description": each.attrs.get("long_name", "")}
    if reasons:
        texts = dask.array.map_blocks(_reasons, results["status"].data, files=files, meta=np.empty(0, object))
        attributes = attributes_of("reason", "", "Why the cell is infeasible, unproven or failed")
        results["reason"] = results["status"].dims, texts, attributes
    unsorted = [
        axis
        for axis, index in results.indexes.items()
        if results[axis].dtype.kind in "if" and not index.is_monotonic_increasing
    ]
    results = results.sortby(unsorted) if unsorted else results
    results.encoding["source"] = files.root if files.local else files.name
    return results


def in_memory(study: Study, outcomes: tuple[str, ...], cells: np.ndarray) -> xr.Dataset:
    """The results of a study of one scenario, as its store would give them.

    The last row of `cells` is the status.
    """
    known, month = facts(study), ("month",)
    described = descriptions(study, known, outcomes)
    values = dict(zip(outcomes, cells, strict=False)) | {"status": cells[-1].astype(STATUS_TYPE)}
    coords = {name: xr.Variable(*each, described[name], fastpath=True) for name, each in known.items()}
    coords["month"] = xr.Variable(
        month, study.months.astype("datetime64[ns]"), described["month"], fastpath=True
    )
    variables = {
        name: xr.Variable(month, each, described[name], fastpath=True) for name, each in values.items()
    }
    return xr.Dataset(variables, coords, {"sweep_terms": " ".join(terms_among(known))})


def read_study(store: Location) -> Study:
    """The study of a store, rebuilt from the store alone. Its axes are in the order of the study file."""
    files = Files(store)
    require_store(files)
    return read_manifest(files).study


def _reasons(status: np.ndarray, files: Files, block_id: tuple[int, ...] = ()) -> np.ndarray:
    texts = np.full(status.size, "", object)
    for cell, reason in read_reasons(files, ".".join(map(str, block_id))).items():
        texts[cell] = reason
    return np.where(status > Status.SOLVED, texts.reshape(status.shape), "")


class _Pinned(WrapperStore[MemoryStore]):
    """Zarr's view of the files, which with consolidated metadata takes only whole reads.

    It refuses to read once the store holds another study, whose cells would come under the old labels.
    """

    def __init__(self, files: Files, identity: str) -> None:
        super().__init__(MemoryStore(read_only=True))
        self.files, self.identity = files, identity

    def __eq__(self, other: object) -> bool:
        return self is other

    async def get(self, key: str, prototype: BufferPrototype, byte_range: Any = None) -> Buffer | None:
        content = await asyncio.to_thread(self._read, key)
        return None if content is None else prototype.buffer.from_bytes(content)

    def _read(self, key: str) -> bytes | None:
        content = self.files.get(key)
        if self.identity.encode() not in (self.files.get(".zattrs") or b""):
            raise InputError(
                f"{self.files.name} has been extended or replaced since it was opened. Open it again."
            )
        return content
