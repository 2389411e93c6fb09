"""A row that may be the header, and what the first rows below it show of each column."""

import re
from collections import Counter
from collections.abc import Iterable
from functools import cached_property

from sweep.inputs.table.headers import (
    clock_in,
    currency_in,
    key_of,
    power_unit_in,
    price_unit_in,
    tidy,
    words_of,
)
from sweep.inputs.table.sheets import Top
from sweep.inputs.table.stamps import look_of

LOOKS = ("stamp", "date", "time")
NUMBER = "[-+(\u2212$€£ ]*[.,]?[0-9][0-9.,' \u2019]*([eE][-+]?[0-9]+)?[-) $€£]*"
_END_CELLS = 150
_NOTHING = re.compile(r"|\W+|#?n/?a|n/e|nan|null|none", re.I)
_IDENTIFIER = re.compile(
    r"\b(id|number|no|nr|code|serial|account|ean|mprn|mpan|nmi|esiid|prm|pod|unnamed)\b|^$"
)
_HOUR = re.compile(r"(hours?|hr|he|hora|heure|stunde|ora|uur)(of(the)?day|end|start|begin)?.{0,4}")


def has_stamp(cells: list[str], looks: tuple[str, ...] = LOOKS) -> bool:
    """Whether some cell is a stamp, a date or a time. In a very wide row, only the ends are looked at."""
    cells = cells if len(cells) <= 2 * _END_CELLS else [*cells[:_END_CELLS], *cells[-_END_CELLS:]]
    return any(look_of(cell) in looks for cell in cells if re.search(r"\d\d", cell))


def is_number(cell: str) -> bool:
    return bool(re.fullmatch(NUMBER, cell))


def _places(texts: Iterable[str]) -> dict[str, list[int]]:
    found: dict[str, list[int]] = {}
    for at, text in enumerate(texts):
        found.setdefault(text, []).append(at)
    return found


class Sample:
    """Of two columns of one name, the second is "NAME (2)"."""

    def __init__(self, place: str, top: Top) -> None:
        self.place, self.top = place, top

    @cached_property
    def written(self) -> list[str]:
        return [tidy(cell) for cell in self.top.cells]

    @cached_property
    def keys(self) -> tuple[str, ...]:
        return tuple(map(key_of, self.written))

    @cached_property
    def names(self) -> list[str]:
        seen: Counter[str] = Counter()
        names = []
        for name in self.written:
            seen[name] += 1
            names.append(f"{name} ({seen[name]})" if name and seen[name] > 1 else name)
        return names

    @cached_property
    def text(self) -> str:
        """The file's name and its first rows, with a tab after each cell."""
        rows = [[self.place], *self.top.above, self.top.cells, *self.top.below]
        return "\n".join("\t".join(map(tidy, row)) + "\t" for row in rows)

    def positions(self, name: str) -> list[int]:
        """The columns that a user's name can mean."""
        return self._by_name.get(tidy(name)) or self._by_key.get(key_of(name), [])

    def twins(self, at: int) -> list[int]:
        """The other columns that are written with the same name."""
        return [
            each
            for each in self._by_key[self.keys[at]]
            if each != at and self.written[each] == self.written[at]
        ]

    @cached_property
    def _by_name(self) -> dict[str, list[int]]:
        return _places(self.names)

    @cached_property
    def _by_key(self) -> dict[str, list[int]]:
        return _places(self.keys)

    def below(self, at: int) -> list[str]:
        return [tidy(row[at]) for row in self.top.below if at < len(row)]

    def numbers(self, at: int) -> int:
        """How many of the first cells are numbers."""
        return sum(map(is_number, self.below(at)))

    def is_blank(self, at: int) -> bool:
        return all(_NOTHING.fullmatch(cell) for cell in self.below(at)[-3:]) and not self.numbers(at)

    def is_identifier(self, at: int) -> bool:
        """Whether its numbers are names, like a meter's."""
        return bool(_IDENTIFIER.search(words_of(self.written[at])))

    def may_be_values(self, at: int) -> bool:
        """A cell such as "3 kWh" counts, so that it is refused and its column is not passed over."""
        begins_as_number = any(re.match(r"\W{0,2}\d", cell) for cell in self.below(at))
        return bool(self.keys[at]) and (self.is_blank(at) or begins_as_number) and not self.look(at)

    def look(self, at: int) -> str | None:
        """Whether a column holds stamps, dates or times. A bare number counts only under a telling header."""
        cells = self.below(at)
        looks = {look_of(cell) for cell in cells}
        if "number" in looks and re.search("time|dat|fecha|day|epoch|unix", self.keys[at]):
            if all(re.fullmatch(r"(19|20)\d{6}", cell) for cell in cells):
                return "date"
            if re.search("time|date|datum|epoch|unix", self.keys[at]):
                return "stamp"
        if "hour" in looks and _HOUR.fullmatch(self.keys[at]):
            return "time"
        return next((look for look in LOOKS if look in looks), None)

    def label(self, at: int) -> str:
        """A header, with the unit in the row below it."""
        under = "".join(tidy(row[at]) for row in self.top.below[:1] if at < len(row))
        if re.search(r"\d", under) or not re.search(r"\w|[€£]", under) or self.below(at)[1:2] == [under]:
            return self.names[at]
        telling = any(read(under) for read in (price_unit_in, power_unit_in, currency_in, clock_in))
        return f"{self.names[at]} {under}" if telling else self.names[at]
