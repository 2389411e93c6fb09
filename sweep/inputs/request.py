"""The columns that a caller wants from a file, and the errors that a key can settle."""

import json
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from sweep.inputs.formats.declaration import VALUE_ROLES, Format
from sweep.model.errors import InputError
from sweep.model.reading_keys import Source

_PLAIN_COLUMNS = {"price": "price", "load": "load_kw", "pv": "pv_kw"}


@dataclass(frozen=True)
class Request:
    """A source, the formats that it may have, and the keys that only prices or only sites have."""

    source: Source
    formats: tuple[Format, ...]
    named: Mapping[str, str | list[str] | None] = field(default_factory=dict)  # role -> the user's names
    nodes: tuple[str, ...] = ()
    unit: str | None = None
    reactive_unit: str | None = None
    currency: str | None = None
    survey: bool = False  # for a first look: the first of several nodes is read
    product: str = ""  # the column of an ancillary product, for messages

    @property
    def role(self) -> str:
        """The role of the values that are wanted."""
        return next(role for role in self.formats[-1].columns if role in VALUE_ROLES)

    @property
    def names(self) -> dict[str, list[str]]:
        """By role, the columns or labels that the user named."""
        return {
            role: [given] if isinstance(given, str) else given
            for role, given in self.named.items()
            if given is not None
        }

    @property
    def year(self) -> int | None:
        """The one that the user gave for a profile."""
        return getattr(self.source, "year", None)

    @property
    def plain_column(self) -> str:
        """Their column in the plain form."""
        return _PLAIN_COLUMNS.get(self.role) or str(self.named[self.role])


class _AboutKey(InputError):
    def __init__(self, message: str, key: str = "") -> None:
        super().__init__(message)
        self.key = key


class Unrecognised(_AboutKey):
    """A sheet holds no table of the kind that is wanted. `key`, if any, would name the column to read."""


class Unsettled(_AboutKey):
    """The file leaves open what `key` settles."""


@contextmanager
def within(place: str) -> Iterator[None]:
    """Put the study's table in front of the messages of a reader."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def setting_text(key: str, value: Any) -> str:
    """A key and its value, as a study file has them."""
    return f"{key} = {_toml(value)}"


def _toml(value: Any) -> str:
    if not isinstance(value, dict):
        return json.dumps(value, ensure_ascii=False)
    keys = (key if re.fullmatch(r"[\w-]+", key, re.A) else _toml(key) for key in value)
    return "{ " + ", ".join(map(setting_text, keys, value.values())) + " }"
