"""A store's manifest: the study, its input series, and how the cells are laid out."""

import gzip
import hashlib
import io
import json
import zlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, fields, replace
from typing import Any
from weakref import WeakKeyDictionary
from zipfile import BadZipFile

import numpy as np

from sweep.model.errors import InputError
from sweep.model.findings import KINDS, Finding, finding
from sweep.model.series import Series
from sweep.model.words import option
from sweep.store.corrections import CORRECTIONS, Outdated
from sweep.store.files import OWN, Files
from sweep.store.layout import FORMAT, Layout, template
from sweep.store.redact import without_remarks, without_secrets
from sweep.study.file.grid import values_of
from sweep.study.study import Study

MANIFEST, SERIES = f"{OWN}/study.json.gz", f"{OWN}/series.npz"
_COMPRESSED_BYTES = 20_000_000
_UNREADABLE = (OSError, EOFError, ValueError, KeyError, BadZipFile, zlib.error, NotImplementedError)
_digests: WeakKeyDictionary[Series, str] = WeakKeyDictionary()
_of_outdated: dict[Any, list[Finding]] = {}  # an answer reads its manifest several times


@dataclass(frozen=True)
class Manifest:
    """All that a store holds apart from its cells."""

    study: Study
    layout: Layout
    versions: tuple[str, ...]  # each version of the package that ran on the store, with its source digest
    outdated: Outdated | None = None  # of a store that was read; one that is written honours every correction

    def files(self) -> dict[str, bytes]:
        """The store's files apart from its cells and its series."""
        study = self.study
        described = {
            "document": study.document,
            "series": {key: _described(series) for key, series in study.series.items()},
            "name": study.name,
            "text": without_remarks(study.text),
            "findings": [_without_secrets(asdict(each)) for each in study.findings],
            "layout": asdict(self.layout),
            "versions": self.versions,
            "corrections": list(CORRECTIONS),
        }
        attributes = {"sweep_format": FORMAT, "sweep_study": identity(study)}
        attributes |= {key: study.document[key] for key in ("start", "end")}
        own = {MANIFEST: gzip.compress(json.dumps(described).encode(), mtime=0)}
        return own | template(study, self.layout, attributes)

    def packed_series(self) -> bytes:
        """An npz file. A large one is not compressed, which would take longer than many a run."""
        packed, arrays = io.BytesIO(), self._arrays()
        large = sum(values.nbytes for values in arrays.values()) > _COMPRESSED_BYTES
        (np.savez if large else np.savez_compressed)(packed, **arrays)
        return packed.getvalue()

    def has_series(self, packed: bytes | None) -> bool:
        """Whether a stored npz file is whole and holds these series."""
        arrays = self._arrays()
        with suppress(*_UNREADABLE), np.load(io.BytesIO(packed or b""), allow_pickle=False) as stored:
            same = (np.array_equal(stored[name], values, equal_nan=True) for name, values in arrays.items())
            return list(stored) == list(arrays) and all(same)
        return False

    def _arrays(self) -> dict[str, Any]:
        return {
            f"{number}.{column}": values
            for number, series in enumerate(self.study.series.values())
            for column, values in series.columns.items()
        }


def identity(study: Study) -> str:
    """A digest of everything that decides the cells and where each lies."""
    series = {key: series_digest(one) for key, one in study.series.items()}
    parts = [study.document, list(study.grid), series]
    if "published" in values_of(study.grid, "forecast"):  # which a real-time market does not follow
        parts += [key for key, one in study.series.items() if one.kind == "real-time"]
    content = json.dumps(parts, sort_keys=True)
    return hashlib.sha256(content.encode()).hexdigest()


def read_manifest(files: Files, spare: Mapping[str, Series] | None = None) -> Manifest:
    """The store's manifest. A series in `spare` stands in for a stored one with the same digest."""
    described = _read_described(files)
    series = {
        key: one
        if one.kind == described["series"][key].get("kind")
        else replace(one, kind=described["series"][key].get("kind"))
        for key, one in (spare or {}).items()
        if described["series"].get(key, {}).get("sha256") == series_digest(one)
    }
    if len(series) < len(described["series"]):
        series = _read_series(files, described["series"])
    study = Study(described["document"], series, described["name"], described["text"], _findings(described))
    laid = described["layout"]
    layout = Layout(tuple(laid["shape"]), tuple(laid["chunks"]), laid["months"], tuple(laid["outcomes"]))
    outdated = Outdated.of(study, described)
    if outdated.codes:
        if (key := (identity(study), *outdated[1:])) not in _of_outdated:
            _of_outdated[key] = outdated.findings()
        study.findings += tuple(_of_outdated[key])
    return Manifest(study, layout, tuple(described["versions"]), outdated)


def read_findings(files: Files) -> list[Finding]:
    """The findings of the store's study. Only for a store of an earlier release are its series read."""
    described = _read_described(files)
    is_current = CORRECTIONS.keys() <= {*described.get("corrections", ())}
    return _findings(described) if is_current else list(read_manifest(files).study.findings)


def read_grid(files: Files) -> dict[str, Any]:
    """The grid of the store's study, without reading its series."""
    return dict(_read_described(files)["document"]["grid"])


def _read_described(files: Files) -> dict[str, Any]:
    packed = files.get(MANIFEST)
    try:
        return json.loads(gzip.decompress(packed or b""))
    except (OSError, EOFError, ValueError, zlib.error):
        raise _damaged(files, MANIFEST) from None


def _findings(described: Mapping[str, Any]) -> list[Finding]:
    """Up to release 0.2, a store kept only sentences. A later release may have kinds that this one lacks."""
    if notes := described.get("notices"):
        return [finding("earlier_notes", notes=" ".join(notes))]
    stored = (each for each in described.get("findings", ()) if each["code"] in KINDS)
    return [Finding(**each | {"concerns": tuple(each["concerns"])}) for each in stored]


def _without_secrets(described: dict[str, Any]) -> dict[str, Any]:
    values = described["values"].items()
    return described | {
        "values": {name: without_secrets(own) if isinstance(own, str) else own for name, own in values}
    }


def _read_series(files: Files, described: Mapping[str, Any]) -> dict[str, Series]:
    packed, series = files.get(SERIES), {}
    try:
        with np.load(io.BytesIO(packed or b""), allow_pickle=False) as arrays:
            for number, (key, kept) in enumerate(described.items()):
                given = {name: value for name, value in kept.items() if name not in ("sha256", "filled")}
                columns = {column: arrays[f"{number}.{column}"] for column in kept["columns"]}
                series[key] = replace(Series(**given), columns=columns)
    except _UNREADABLE:
        raise _damaged(files, SERIES) from None
    return series


def _described(series: Series) -> dict[str, Any]:
    plain = {field.name: getattr(series, field.name) for field in fields(series) if field.name != "findings"}
    whole = {"start_s": int(series.start_s), "step_minutes": int(series.step_minutes)}
    return plain | whole | {"columns": list(series.columns), "sha256": series_digest(series)}


def series_digest(series: Series) -> str:
    if series not in _digests:
        clock = f"{series.start_s} {series.step_minutes} {series.timezone} {series.currency}"
        digest = hashlib.sha256(clock.encode())
        for column in sorted(series.columns):
            digest.update(column.encode())
            digest.update(np.ascontiguousarray(series.columns[column], "<f8").data)
        _digests[series] = digest.hexdigest()
    return _digests[series]


def _damaged(files: Files, key: str) -> InputError:
    return InputError(
        f"{files.name}: {key} is missing or damaged, so the store cannot say what it was computed from. "
        f"Restore it from a copy, or run the study again with {option('overwrite', True)}."
    )
