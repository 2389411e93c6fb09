"""Recognise a sheet: find its header, its format, and the column for each role."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import get_args

from sweep.inputs.formats.declaration import VALUE_ROLES, Format, StampRule
from sweep.inputs.request import Request, Unrecognised, Unsettled
from sweep.inputs.table.headers import (
    clock_in,
    currency_in,
    end_in,
    key_of,
    power_unit_in,
    price_unit_in,
    tidy,
)
from sweep.inputs.table.sheets import Sheet, Top
from sweep.inputs.table.stamps import look_of
from sweep.model.errors import InputError, suggest
from sweep.model.reading_keys import PowerUnit

_LOOKS = ("stamp", "date", "time")
_DATA_ROWS = 12  # with stamps, after which no header is expected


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


@dataclass(frozen=True)
class Layout:
    """Where the roles are in a sheet."""

    header: Top
    meaning: Meaning
    columns: dict[str, int]
    node_columns: dict[str, int]  # by the node's name, where each has a column
    hour_columns: dict[str, int]
    filters: list[tuple[int, str, bool]]  # a column, a regex, and whether matching rows are the ones kept
    date_above: str


def recognise(sheet: Sheet, request: Request) -> Layout:
    """The layout under the first header of a known format, or else under the header nearest to the data."""
    tops, headers = [], []
    for top in sheet.tops():
        tops.append(top)
        if not _has_stamp(top.cells):
            headers.append(_Header(sheet, top, request))
            for format_ in request.formats:
                if not format_.free and (layout := headers[-1].as_format(format_)):
                    return layout
        elif len(tops) > len(headers) + _DATA_ROWS:
            break
    # Of the two rows above the data, one may hold titles or units; the header is the one that says more.
    near = [header for header in headers if any(map(_has_stamp, header.top.below[:2]))][-2:]
    for header in sorted(near, key=lambda header: -_wordiness(header.top)) + headers[::-1]:
        if request.formats[-1].free and (layout := header.as_format(request.formats[-1])):
            return layout
    raise Unrecognised(_no_table(sheet, tops, request))


def _has_stamp(cells: list[str]) -> bool:
    return any(look_of(cell) in _LOOKS for cell in cells if re.search(r"\d\d", cell))


def _wordiness(top: Top) -> float:
    """How many cells are words; their length settles a tie."""
    return sum(1 + len(cell) / 1000 for cell in top.cells if re.match(r"\s*[^\W\d]", cell))


@lru_cache(1024)
def _find(patterns: str, keys: tuple[str, ...]) -> tuple[tuple[int, ...], ...]:
    """The columns that match each alternative, for those that match any."""
    found = (tuple(at for at, key in enumerate(keys) if re.fullmatch(one, key)) for one in patterns.split())
    return tuple(columns for columns in found if columns)


class _Header:
    """A row that is tried as the header of each format."""

    def __init__(self, sheet: Sheet, top: Top, request: Request) -> None:
        self.sheet, self.top, self.request = sheet, top, request
        self.names = [tidy(cell) for cell in top.cells]
        self.keys = tuple(map(key_of, self.names))
        self.named = {role: name for role, name in request.named.items() if name is not None}
        if time := request.source.time_column:
            self.named |= zip(("date", "hour"), [time] if isinstance(time, str) else time, strict=False)

    def as_format(self, format_: Format) -> Layout | None:
        """The layout, if this is the format's header."""
        needed = self._needed(format_)
        if not self._fits(format_, needed):
            return None
        by_node = self._node_columns(format_)
        by_hour = self._hour_columns(format_)
        if (format_.node_columns and not by_node) or (format_.hour_columns and not by_hour):
            return None
        columns = {role: self._named_column(role, name) for role, name in self.named.items()}
        if format_.free and "date" not in columns:
            columns |= self._stamp_columns()
            if "date" not in columns:
                return None
        columns = self._with_roles(format_, needed, columns)
        if (
            "hour" in columns
            and not format_.free
            and self._look(columns["hour"]) == "stamp"
            and "end" in columns
        ):
            columns["date"] = columns.pop("hour")  # some utilities repeat the date in the start time
        if "price" in columns:
            by_node = self._sole_node(format_, columns)
        elif by_node:
            by_node = {node: at for node, at in by_node.items() if at not in columns.values()}
            columns.pop("node", None)
        if by_node:
            columns.pop("price", None)
        meaning = self._meaning(format_, columns | {f"price {node}": at for node, at in by_node.items()})
        date = self._date_above() if by_hour and "date" not in columns else ""
        return Layout(self.top, meaning, columns, by_node, by_hour, self._filters(format_), date)

    def _needed(self, format_: Format) -> dict[str, str]:
        """The roles that must be found by their headers."""
        if not format_.own:
            return dict(format_.columns)
        if format_.free and ("pv" in self.named or self._node_columns(format_)):
            return {}
        return {role: patterns for role, patterns in format_.columns.items() if role not in self.named}

    def _fits(self, format_: Format, needed: dict[str, str]) -> bool:
        if not all(_find(patterns, self.keys) for patterns in needed.values()):
            return False
        if format_.own:
            named = all(self._positions(name) for name in self.named.values())
            return named and (format_.free or self._is_plain(format_))
        return not format_.marker or bool(re.search(format_.marker, self._text(), re.I))

    def _filters(self, format_: Format) -> list[tuple[int, str, bool]]:
        return [
            (found[0][0], regex, kept)
            for rules, kept in ((format_.keep, True), (format_.drop, False))
            for patterns, regex in rules.items()
            if (found := _find(patterns, self.keys))
        ]

    def _is_plain(self, format_: Format) -> bool:
        """The plain form's defaults hold only for its own column names, and for whole stamps."""
        for role, patterns in format_.columns.items():
            if role in self.named and role != "value" and not _find(patterns, (key_of(self.named[role]),)):
                return False
        at = _find(format_.columns["date"], self.keys)[0][0]
        return self._look(at) != "time" if self.keys[at] else self._look(at) == "stamp"

    def _with_roles(self, format_: Format, needed: dict[str, str], given: dict[str, int]) -> dict[str, int]:
        """The given columns, and those that the format finds among the others."""
        columns, roles = dict(given), needed | dict(format_.optional)
        if format_.free and "load" in self.named:
            roles = {}  # the user says which columns count
        elif format_.free and "pv" in self.named:
            roles = dict(format_.columns) | roles
        for role, patterns in roles.items():
            keys = tuple("-" if at in columns.values() else key for at, key in enumerate(self.keys))
            if role not in columns and (found := _find(patterns, keys)):
                columns[role] = self._choose(role, found)
        return columns

    def _choose(self, role: str, found: tuple[tuple[int, ...], ...]) -> int:
        best = list(found[0])
        if role == "price" and self.request.currency:
            every = [at for columns in found for at in columns]
            priced = [at for at in every if currency_in(self.names[at]) == self.request.currency]
            best = list(dict.fromkeys(priced)) or best
        if len(best) > 1 and role in VALUE_ROLES:
            raise self._ambiguous(f"{role}_column", best)
        return best[0]

    def _ambiguous(self, key: str, columns: list[int]) -> Unsettled:
        names = ", ".join(repr(self.names[at]) for at in columns)
        return Unsettled(f"{self.sheet.name} has several columns that fit: {names}. Set {key} to one.", key)

    def _positions(self, name: str) -> list[int]:
        exact = [at for at, cell in enumerate(self.names) if cell == tidy(name)]
        return exact or [at for at, key in enumerate(self.keys) if key == key_of(name)]

    def _named_column(self, role: str, name: str) -> int:
        found = self._positions(name)
        if not found:
            raise InputError(f"{self.sheet.name} has no column {name!r}. {suggest(name, self.names)}")
        if len(found) > 1:
            raise InputError(
                f"{self.sheet.name} has {len(found)} columns named {name!r}. Rename all but one."
            )
        return found[0]

    def _node_columns(self, format_: Format) -> dict[str, int]:
        if format_.node_columns:
            labels = [self._label(at) for at in range(len(self.names))]
            found = [re.fullmatch(format_.node_columns, label, re.I) for label in labels]
            ours = [(at, each[1]) for at, each in enumerate(found) if each]
            # Of a node's columns in several currencies, the last to be entered stays.
            ours.sort(key=lambda pair: (currency_in(labels[pair[0]]) == self.request.currency, -pair[0]))
            return dict(sorted({node: at for at, node in ours}.items(), key=lambda pair: pair[1]))
        if format_.free and "price" not in self.named and "node" not in self.named:
            wanted = {node: self._positions(node) for node in self.request.nodes}
            if any(wanted.values()):
                return {name: at for at, name in enumerate(self.names) if name and not self._look(at)}
        return {}

    def _sole_node(self, format_: Format, columns: dict[str, int]) -> dict[str, int]:
        found = [re.fullmatch(format_.node_in_header, name, re.I) for name in self.names if name]
        return {each[1]: columns["price"] for each in found if each and "node" not in columns}

    def _hour_columns(self, format_: Format) -> dict[str, int]:
        found = [re.fullmatch(format_.hour_columns, key) if key else None for key in self.keys]
        return {each[1]: at for at, each in enumerate(found) if each}

    def _below(self, at: int) -> list[str]:
        return [tidy(row[at]) for row in self.top.below if at < len(row)]

    def _look(self, at: int) -> str | None:
        """Whether a column holds stamps, dates or times. A bare number counts only under a telling header."""
        looks = {look_of(cell) for cell in self._below(at)}
        if "number" in looks and re.search("time|date|epoch|unix", self.keys[at]):
            return "stamp"
        if "hour" in looks and re.fullmatch(
            "(hours?|hr|he|hora|heure|stunde)(end|start|begin)?.{0,4}", self.keys[at]
        ):
            return "time"
        return next((look for look in ("stamp", "date", "time") if look in looks), None)

    def _stamp_columns(self) -> dict[str, int]:
        """The columns of a table of no known format that tell the time."""
        looks = [self._look(at) for at in range(len(self.keys))]
        stamps, dates, times = ([at for at, each in enumerate(looks) if each == look] for look in _LOOKS)
        if (
            stamps
            and times
            and all(re.search(r"\b0?0:00(:00)?$|T00:00:00$", c) for c in self._below(stamps[0]))
        ):
            stamps, dates = [], stamps  # a workbook's dates come with a midnight
        if stamps or (dates and not times):
            return {"date": self._start_column(stamps or dates)}
        return {"date": self._start_column(dates), "hour": self._start_column(times)} if dates else {}

    def _start_column(self, columns: list[int]) -> int:
        columns = [at for at in columns if end_in(self.names[at]) != "end"] or columns
        columns = [at for at in columns if end_in(self.names[at]) == "start"] or columns
        columns = [at for at in columns if clock_in(self.names[at])] or columns
        if len(columns) > 1:
            raise self._ambiguous("time_column", columns)
        return columns[0]

    def _date_above(self) -> str:
        dates = [cell for row in self.top.above for cell in row if look_of(cell) in ("date", "stamp")]
        if not dates:
            raise InputError(f"{self.sheet.name} has no date above its header. Restore its title lines.")
        return dates[0]

    def _text(self) -> str:
        rows = [[self.sheet.name], *self.top.above, self.top.cells, *self.top.below]
        return "\n".join("\t".join(map(tidy, row)) + "\t" for row in rows)

    def _label(self, at: int) -> str:
        """A header, with the unit in the row below it."""
        under = "".join(tidy(row[at]) for row in self.top.below[:1] if at < len(row))
        if re.search(r"\d", under) or not re.search(r"\w|[€£]", under):
            return self.names[at]
        telling = any(read(under) for read in (price_unit_in, power_unit_in, currency_in, clock_in))
        return f"{self.names[at]} {under}" if telling else self.names[at]

    def _meaning(self, format_: Format, columns: dict[str, int]) -> Meaning:
        source = self.request.source
        labels = {role: self._label(at) for role, at in columns.items()}
        time = " ".join(labels.get(role, "") for role in ("date", "hour"))
        text = self._text() if format_.zones else ""
        told = (zone for regex, zone in format_.zones.items() if re.search(regex, text, re.I))
        zone = next(told, format_.zone) or self.sheet.zone
        unit, currency = self._above(format_, labels.get("date", ""))
        return Meaning(
            format_,
            tuple(labels.items()),
            self._stamp_rule(format_, end_in(labels.get("hour", "")) or end_in(time)),
            source.file_timezone or clock_in(time) or zone or source.timezone,
            source.timezone or zone,
            unit or format_.unit,
            currency or format_.currency,
            self.top.delimiter,
        )

    def _stamp_rule(self, format_: Format, in_header: StampRule | None) -> StampRule | None:
        stated = self.request.source.stamps
        if stated == "end" and format_.stamps == "hour ending":
            return format_.stamps
        return stated or format_.stamps or in_header

    def _above(self, format_: Format, over_dates: str) -> tuple[str | None, str | None]:
        """The unit and the currency that the title lines name."""
        if not format_.unit_above:
            return None, None
        cells = [tidy(cell) for row in (*self.top.above, [over_dates]) for cell in row]
        if "load" in format_.columns or "pv" in format_.columns:
            return next((cell for cell in cells if cell in get_args(PowerUnit)), None), None
        title = next((cell for cell in cells if re.search("(/|per ) ?[km]wh", cell, re.I)), "")
        return price_unit_in(title), currency_in(title)


def _no_table(sheet: Sheet, tops: list[Top], request: Request) -> str:
    if not tops:
        return (
            f"{sheet.name} is empty or is not a table. It needs a header, a column of time stamps and "
            "a column of numbers, separated by commas, semicolons or tabs."
        )
    header = _Header(sheet, max(tops, key=_wordiness), request)
    if _has_stamp(header.names):
        return f"{sheet.name} has no header above its data. Add a line that names the columns."
    names = [name[:40] for name in header.names if name]
    for name in filter(None, (*header.named.values(), request.product)):
        if not header._positions(name):
            return f"{sheet.name} has no column {name!r}. {suggest(name, names)}"
    shown = ", ".join(map(repr, names[:12])) + (" and more" if len(names) > 12 else "")
    keys = "" if request.role == "value" else f", or set time_column and {request.role}_column"
    return (
        f"{sheet.name} is not in a known format; its columns seem to be {shown}. "
        f"Name them time and {request.plain_column}{keys}."
    )
