"""From a study file, or its twin in Python, to plain JSON values."""

import codecs
import os
import tomllib
from collections.abc import Mapping
from datetime import date, time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sweep.model.errors import InputError, suggest
from sweep.study.file.catalog import workflows

LARGEST_STUDY_BYTES = 20_000_000


def locate(study: str | os.PathLike[str]) -> Path:
    """The file that a path or a bundled workflow's name stands for. A file of that name comes first."""
    # Path.expanduser would raise for a user that does not exist.
    path, bundled = Path(os.path.expanduser(study)), workflows()  # noqa: PTH111
    if path.is_file():
        return path
    if str(study) in bundled:
        return bundled[str(study)]
    cause = "is a folder, not a study file" if path.is_dir() else "is neither a file nor a bundled workflow"
    beside = [str(other) for other in path.parent.glob("*.toml")]
    raise InputError(f"{study} {cause}. {suggest(str(study), [*bundled, *beside])}")


def read_text(path: Path) -> str:
    """The text of a study file, with or without a byte-order mark, and with any line ending."""
    try:
        if path.stat().st_size > LARGEST_STUDY_BYTES:
            raise InputError("it is too large for a study file. Name data files inside a study, with file =.")
        content = path.read_bytes()
        wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = content.decode("utf-16" if wide else "utf-8-sig")
    except OSError as error:
        raise InputError(f"it cannot be read ({error.strerror}). Check its permissions.") from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line} is not UTF-8 text. Save the file as UTF-8.") from None
    if "\0" in text:
        raise InputError("it is not UTF-8 text. Save the file as UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def parse(text: str) -> dict[str, Any]:
    """The TOML's tables."""
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        remedy = (
            "Write a path with forward slashes, or in 'single quotes'."
            if "\\" in str(error) or "hex value" in str(error)
            else 'Text needs straight "quotes", numbers a decimal point, and each key may stand once.'
        )
        raise InputError(f"it is not valid TOML: {error}. {remedy}") from None


def plain(value: Any) -> Any:
    """The same in JSON's types, with dates and times as ISO text. What a `data` key holds is left alone."""
    if isinstance(value, Mapping):
        return {str(key): item if key == "data" else plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range | pd.Index) or (isinstance(value, np.ndarray) and value.ndim):
        return [plain(item) for item in value]
    if isinstance(value, np.datetime64):
        return pd.Timestamp(value).isoformat()
    if isinstance(value, np.generic | np.ndarray):
        return value.item()
    if isinstance(value, date | time):
        return value.isoformat()
    return os.fspath(value) if isinstance(value, os.PathLike) else value
