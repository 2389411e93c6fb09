"""The catalog and the workflows that ship with the package."""

import re
import tomllib
from functools import cache
from pathlib import Path
from typing import Any

Tables = dict[str, dict[str, Any]]


def bundled(folder: str) -> Path:
    """Where "catalog" or "workflows" is: inside the package in a wheel, and beside it in a checkout."""
    package = Path(__file__).parents[2]
    inside = package / "_bundled" / folder
    return inside if inside.is_dir() else package.parent / folder


@cache
def catalog() -> dict[str, Tables]:
    """Every entry, by kind and name. Do not change what this returns."""
    entries: dict[str, Tables] = {
        kind: {} for kind in ("battery", "chemistry", "solar", "market", "site", "tariff", "pf_rule")
    }
    for path in sorted(bundled("catalog").glob("*.toml")):
        for kind, tables in tomllib.loads(path.read_text(encoding="utf-8")).items():
            entries[kind].update(tables)
    return entries


def workflows() -> dict[str, Path]:
    """The bundled studies, by name."""
    return {path.stem: path for path in sorted(bundled("workflows").glob("*.toml"))}


def entry_text(kind: str, name: str) -> str:
    """An entry as it is written, with its comments and its nested tables."""
    own = re.compile(rf"\[+{kind}\.{re.escape(name)}[].]")
    texts = (path.read_text(encoding="utf-8") for path in sorted(bundled("catalog").glob("*.toml")))
    tables = (table for text in texts for table in re.split(r"^(?=\[)", text, flags=re.MULTILINE))
    # Comments at the end of a table, after an empty line, belong to the next one.
    return "".join(re.sub(r"\n\n(#.*\n)+\Z", "\n\n", table) for table in tables if own.match(table))
