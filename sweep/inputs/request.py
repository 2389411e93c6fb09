"""The columns that a caller wants from a file, and the errors that a key can settle."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field

from sweep.inputs.formats.declaration import VALUE_ROLES, Format
from sweep.model.errors import InputError
from sweep.model.reading_keys import Source

_PLAIN_COLUMNS = {"price": "price", "load": "load_kw", "pv": "pv_kw"}


@dataclass(frozen=True)
class Request:
    """A source, the formats that it may have, and the keys that only prices or only sites have."""

    source: Source
    formats: tuple[Format, ...]
    named: Mapping[str, str | None] = field(default_factory=dict)  # role -> the header that the user gave
    nodes: tuple[str, ...] = ()
    unit: str | None = None
    reactive_unit: str | None = None
    currency: str | None = None
    # For a first look: read the first of several nodes, and take stamps on an unknown clock as written.
    survey: bool = False
    product: str = ""  # the column of an ancillary product, for messages

    @property
    def role(self) -> str:
        """The role of the values that are wanted."""
        return next(role for role in self.formats[-1].columns if role in VALUE_ROLES)

    @property
    def plain_column(self) -> str:
        """Their column in the plain form."""
        return _PLAIN_COLUMNS.get(self.role) or str(self.named[self.role])


class Unrecognised(InputError):
    """A sheet holds no table of the kind that is wanted."""


class Unsettled(InputError):
    """The file leaves open what `key` settles."""

    def __init__(self, message: str, key: str = "") -> None:
        super().__init__(message)
        self.key = key


@contextmanager
def within(place: str) -> Iterator[None]:
    """Put the study's table in front of the messages of a reader."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
