"""Recognise a store, and replace its content so that a crash at any moment loses nothing.

New content is built whole in a staging folder. Writing the journal commits to it; from there, any later run
finishes the exchange. Creating, extending and overwriting a store all go this way.
"""

import json
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from sweep.model.errors import InputError
from sweep.model.words import option
from sweep.store.blocks import RECORDS, Block, write_block, write_pending
from sweep.store.files import OWN, Files
from sweep.store.layout import FORMAT
from sweep.store.manifest import SERIES, Manifest

_STAGING, _JOURNAL = f"{OWN}/next", f"{OWN}/journal.json"
# Without these no reader opens the dataset, so they go first and come back last.
_DOORS = (".zattrs", ".zgroup", ".zmetadata")


def root_attributes(files: Files) -> dict[str, Any]:
    """The dataset's attributes, from either of their two copies; none where this is not a store of ours."""
    copies = _json(files, ".zattrs"), _json(files, ".zmetadata").get("metadata", {}).get(".zattrs", {})
    ours = [copy for copy in copies if isinstance(copy.get("sweep_format"), int)]
    attributes = max(ours, key=lambda copy: copy["sweep_format"], default={})
    if attributes.get("sweep_format", FORMAT) > FORMAT:
        raise InputError(
            f"{files.name} is a store of format {attributes['sweep_format']}, which is newer than format "
            f"{FORMAT} that this storage-sweep knows. Upgrade storage-sweep."
        )
    return attributes


def require_store(files: Files) -> dict[str, Any]:
    """The attributes of a store that is fit to read."""
    if _json(files, _JOURNAL):
        raise InputError(
            f"{files.name} is in the middle of being extended or replaced. If no run is at work on it, run "
            "its study again, which completes that."
        )
    if attributes := root_attributes(files):
        return attributes
    found = "is not a store of storage-sweep" if files.entries() - {OWN} else "holds no results"
    raise InputError(f"{files.name} {found}. Give the path that `sweep run` wrote.")


def refuse_foreign(files: Files) -> None:
    """Allow only a place that is empty or ours to be written."""
    if files.entries() - {OWN} and not (root_attributes(files) or _json(files, _JOURNAL)):
        raise InputError(
            f"{files.name} holds something that is not a store of storage-sweep, and is never overwritten. "
            f"Choose another {option('out')}."
        )


def replace_content(files: Files, manifest: Manifest, blocks: Iterable[Block] = ()) -> None:
    """Make the store hold this study, with these blocks and otherwise pending cells."""
    content = manifest.files() | {SERIES: manifest.packed_series()}
    try:
        files.put(f"{OWN}/.zgroup", content[".zgroup"])  # so that Zarr takes the folder for a group
        files.each(lambda key: files.put(f"{_STAGING}/{key}", content[key]), content)
        untouched = set(range(manifest.layout.blocks))
        for block in blocks:
            write_block(files, manifest.layout, block, f"{_STAGING}/")
            untouched.remove(block.number)
        write_pending(files, manifest.layout, sorted(untouched), f"{_STAGING}/")
    except BaseException:
        with suppress(InputError):
            files.remove(_STAGING)
        raise
    # Files that the user has put beside the arrays stay.
    keys = [*content, *_json(files, ".zmetadata").get("metadata", {})]
    arrays = sorted({key.removesuffix("/.zarray") for key in keys if key.endswith("/.zarray")})
    files.put(_JOURNAL, json.dumps({"remove": [*reversed(_DOORS), *arrays, RECORDS]}).encode())
    settle(files)


def settle(files: Files) -> None:
    """Finish an exchange that was committed, and drop one that was not."""
    if journal := _json(files, _JOURNAL):
        known = {*files.entries(), RECORDS}
        for key in journal["remove"]:
            if key in known:
                files.remove(key)
        files.put(_JOURNAL, json.dumps({"remove": []}).encode())
        staged = set(files.below(_STAGING))
        for keys in (sorted(staged - {*_DOORS}), *([door] for door in _DOORS if door in staged)):
            files.each(lambda key: files.move(f"{_STAGING}/{key}", key), keys)
        files.remove(_JOURNAL)
    files.remove(_STAGING)


def refresh(files: Files, manifest: Manifest) -> None:
    """Rewrite whatever differs from the manifest outside the cells, which mends any damage there."""
    content = manifest.files()
    if not manifest.has_series(files.get(SERIES)):
        content[SERIES] = manifest.packed_series()
    for key, stored in zip(content, files.each(files.get, content), strict=True):
        if stored != content[key]:
            files.put(key, content[key])


def _json(files: Files, key: str) -> dict[str, Any]:
    content = files.get(key)
    with suppress(ValueError):
        if isinstance(parsed := json.loads(content or b""), dict):
            return parsed
    return {}
