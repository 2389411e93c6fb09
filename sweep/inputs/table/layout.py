"""What is known of a sheet once its header is understood."""

from dataclasses import dataclass
from functools import cached_property

from sweep.inputs.formats.declaration import Format, StampRule
from sweep.inputs.table.sheets import Top


@dataclass(frozen=True)
class Meaning:
    """How to read the cells of a sheet. Sheets with the same meaning are parsed together."""

    format: Format
    labels: tuple[tuple[str, str], ...]  # each role with its header, and the unit below the header
    stamps: StampRule | None
    clock: str | None  # of stamps without an offset
    zone: str | None
    unit: str | None  # of columns whose headers name none
    currency: str | None
    delimiter: str
    yearless: bool
    by_label: bool  # whether the user's names for columns are labels of rows, since the header lacks them
    market_kind: str | None

    @cached_property
    def headers(self) -> dict[str, str]:
        """`labels` by role."""
        return dict(self.labels)


@dataclass(frozen=True)
class Layout:
    """Where the roles are in a sheet. Those named "spare N" are not read, unless they tell series apart."""

    header: Top
    meaning: Meaning
    columns: dict[str, int]
    node_columns: dict[str, int]  # by the node's name, where each has a column
    periods: dict[int, str]  # by column, the number of the day's period that it holds
    filters: list[tuple[int, str, bool]]  # a column, a regex, and whether matching rows are the ones kept
    date_above: str
    unread: list[str]  # the headers of columns of numbers that have no role
    blank: list[str]  # the spare roles that may have numbers further down
    array_kw: str  # the size that a PV file states, as written
