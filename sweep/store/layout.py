"""How a study lies in Zarr arrays: their blocks, and the metadata and coordinates that describe them."""

import json
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numcodecs import Zstd

from sweep.model.names import attributes_of
from sweep.model.outcomes import Status, Term, fact_named, outcomes_among, terms_among
from sweep.study.file import grid
from sweep.study.ratings import currency_unit, facts
from sweep.study.study import Study

FORMAT = 1
CODEC = Zstd(level=1, checksum=True)
VALUE_TYPE, STATUS_TYPE = np.dtype("<f8"), np.dtype("i1")
_UNFIT = re.compile(r'[\x00-\x1f\x7f<>:"/\\|?*]|[. ]$')
BLOCK_CELLS = 65_536  # half a megabyte a chunk, and at most 370 blocks for a million scenario-years


@dataclass(frozen=True)
class Layout:
    """A block is consecutive scenarios with all their months, and is one chunk of every variable.

    So a chunk spans the last axes whole, cuts the one before them, and takes single values of the rest.
    """

    shape: tuple[int, ...]
    chunks: tuple[int, ...]
    months: int
    outcomes: tuple[str, ...]

    @classmethod
    def of(cls, study: Study) -> "Layout":
        room, chunks = max(1, BLOCK_CELLS // len(study.months)), []
        for length in reversed(study.shape):
            chunks.append(math.ceil(length / math.ceil(length / room)))
            room = max(1, room // length)
        return cls(study.shape, tuple(reversed(chunks)), len(study.months), study.outcomes)

    @property
    def blocks(self) -> int:
        return math.prod(self._counts)

    @property
    def cells(self) -> int:
        return math.prod(self.shape) * self.months

    @property
    def chunk_cells(self) -> int:
        return math.prod(self.chunks) * self.months

    def key(self, block: int) -> str:
        """The name of a block's chunks."""
        return ".".join(map(str, (*np.unravel_index(block, self._counts), 0)))

    def scenarios(self, block: int) -> range:
        """The numbers of a block's scenarios."""
        first, count = 0, 1
        places = np.unravel_index(block, self._counts)
        for place, chunk, length in zip(places, self.chunks, self.shape, strict=True):
            first = first * length + int(place) * chunk
            count *= min(chunk, length - int(place) * chunk)
        return range(first, first + count)

    @cached_property
    def starts(self) -> np.ndarray:
        """The first scenario of each block."""
        return np.array([self.scenarios(block).start for block in range(self.blocks)])

    @cached_property
    def _counts(self) -> tuple[int, ...]:
        return tuple(math.ceil(length / chunk) for length, chunk in zip(self.shape, self.chunks, strict=True))


def template(study: Study, layout: Layout, attributes: dict[str, Any]) -> dict[str, bytes]:
    """The files of the study's dataset with every cell pending."""
    import zarr  # which a solver process has no need of

    made: dict[str, Any] = {}
    known = facts(study)
    described = descriptions(study, known, layout.outcomes)
    appraisal = {"sweep_terms": " ".join(terms_among(known))}
    appraisal["sweep_finance"] = json.dumps(study.document["finance"]) if "finance" in study.document else ""
    names = stored_names(study.axes)
    appraisal["sweep_names"] = json.dumps({stored: axis for axis, stored in names.items()}) if names else ""
    attributes = attributes | {key: text for key, text in appraisal.items() if text}
    group = zarr.open_group(made, mode="w", zarr_format=2, attributes=attributes)

    def add(name: str, dims: tuple[str, ...], more: Any = (), **array: Any) -> None:
        floats = (array["data"].dtype if "data" in array else array["dtype"]).kind == "f"
        group.create_array(
            names.get(name, name),
            compressors=CODEC,
            fill_value=np.nan if floats else None,  # xarray would read any other fill value as missing
            attributes={
                "_ARRAY_DIMENSIONS": [names.get(dim, dim) for dim in dims],
                **described[name],
                **dict(more),
            },
            config={"write_empty_chunks": True},
            **array,
        )

    for axis in study.axes:
        add(axis, (axis,), data=study.labels(axis))
    days = study.months.astype("datetime64[D]").astype(np.int64)
    add("month", ("month",), {"units": "days since 1970-01-01", "calendar": "proleptic_gregorian"}, data=days)
    for name, (dims, values) in known.items():
        add(name, dims, data=values)

    dims, linked = (*study.axes, "month"), {"coordinates": " ".join(known)}
    cells: dict[str, Any] = {
        "shape": (*layout.shape, layout.months),
        "chunks": (*layout.chunks, layout.months),
    }
    for name in layout.outcomes:
        add(name, dims, linked, dtype=VALUE_TYPE, **cells)
    add("status", dims, linked, dtype=STATUS_TYPE, **cells)
    zarr.consolidate_metadata(made, zarr_format=2)
    return {key: _portable(key, content.to_bytes()) for key, content in made.items()}


def descriptions(study: Study, known: dict[str, Any], outcomes: Iterable[str]) -> dict[str, dict[str, Any]]:
    """The attributes of each variable of a study's results. `known` are the study's facts."""
    money, of_costs = currency_unit(study), _cost_unit(known["cost_currency"][1])
    meanings = {axis: grid.describe(axis) for axis in study.axes}
    meanings |= {name: (each.unit, each.meaning) for name, each in outcomes_among(outcomes).items()}
    for name in known:
        fact = fact_named(name)
        assert fact
        of_bill = isinstance(fact, Term) and fact.of_bill
        meanings[name] = fact.unit.replace("money", money if of_bill else of_costs), fact.meaning
    meanings |= {
        "month": ("", "First day of the local month"),
        "status": ("1", "What became of the scenario-month"),
    }
    found: dict[str, dict[str, Any]] = {
        name: dict(attributes_of(name, unit.replace("money", money), meaning))
        for name, (unit, meaning) in meanings.items()
    }
    del found["month"]["units"]  # which belong to its encoding
    codes = [each for each in Status if each != Status.OUTSIDE or study.spans]
    found["status"] |= {
        "flag_values": list(map(int, codes)),
        "flag_meanings": " ".join(s.name.lower() for s in codes),
    }
    return found


def stored_names(axes: Iterable[str]) -> dict[str, str]:
    """The axes whose names cannot be those of a folder on every disk, each with one that can."""
    names: dict[str, str] = {}
    taken = set()
    for axis in axes:
        name = _UNFIT.sub(_escaped, axis)
        while name.casefold() in taken:  # as on a disk that ignores case
            name += "_"
        taken.add(name.casefold())
        names |= {axis: name} if name != axis else {}
    return names


def _escaped(found: re.Match[str]) -> str:
    return "".join(f"%{byte:02X}" for byte in found[0].encode())


def _portable(key: str, content: bytes) -> bytes:
    """Some readers refuse numcodecs' key `checksum`, and none needs it: each frame says if it has one."""
    if not key.endswith((".zarray", ".zmetadata")):
        return content
    described = json.loads(
        content, object_hook=lambda each: {k: v for k, v in each.items() if k != "checksum"}
    )
    return json.dumps(described, indent=1).encode()


def _cost_unit(currencies: np.ndarray) -> str:
    named = np.unique(currencies)
    return "cost_currency" if named.size > 1 else str(named[0]) or "money"
