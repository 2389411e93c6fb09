"""Recognise a sheet: find its header, its format, and the column for each role."""

import re
from functools import cached_property, lru_cache
from typing import get_args

from sweep.inputs.formats.declaration import VALUE_ROLES, Format, StampRule, kind_of, numbered
from sweep.inputs.patterns import is_pattern
from sweep.inputs.request import Request, Unsettled, setting_text
from sweep.inputs.table.flows import flow_of
from sweep.inputs.table.headers import clock_in, currency_in, end_in, key_of, price_unit_in, quoted, tidy
from sweep.inputs.table.layout import Layout, Meaning
from sweep.inputs.table.refusals import no_table, wordiness
from sweep.inputs.table.sample import Sample, has_stamp
from sweep.inputs.table.sheets import Sheet, Top
from sweep.inputs.table.stamps import lacks_year, look_of
from sweep.inputs.table.time_columns import (
    PERIOD,
    bare_headers,
    counter_column,
    day_column,
    periods_across,
    stamp_columns,
)
from sweep.inputs.table.value_columns import bare_column, flow_columns, left_over, unit_column
from sweep.model.errors import InputError, suggest
from sweep.model.reading_keys import PowerUnit

_DATA_ROWS = 12  # with stamps, after which no header is expected


def recognise(sheet: Sheet, request: Request, may_be_bare: bool) -> Layout:
    """The layout under the first header of a known format, or else under the header nearest to the data."""
    tops, headers, any_table = [], [], request.formats[-1]
    for top in sheet.tops():
        tops.append(top)
        header = _Header(sheet, top, request)
        if not has_stamp(top.cells) or header.periods:
            headers.append(header)
            for format_ in request.formats:
                if not format_.free and (layout := header.as_format(format_)):
                    return layout
        elif len(tops) > len(headers) + _DATA_ROWS:
            break
    if any_table.free:
        # Of the two rows above the data, one may hold titles or units; the header is the one that says more.
        near = [header for header in headers if any(map(has_stamp, header.top.below[:2]))][-2:]
        likely = sorted(near, key=lambda header: -wordiness(header.top)) + headers[::-1]
        for header in sorted(
            likely, key=lambda header: not all(map(header.positions, header.named.values()))
        ):
            if layout := header.as_format(any_table):
                return layout
        for top in bare_headers(sheet, request.source.decimal) if may_be_bare else ():
            header = _Header(sheet, top, request)
            if not stamp_columns(header) and (layout := header.as_format(any_table, bare=True)):
                return layout
            break
    raise no_table(sheet.name, tops or list(sheet.tops(narrow=True)), request)


@lru_cache(1024)
def _find(patterns: str, keys: tuple[str, ...]) -> tuple[tuple[int, ...], ...]:
    """The columns that match each alternative, for those that match any."""
    found = (tuple(at for at, key in enumerate(keys) if re.fullmatch(one, key)) for one in patterns.split())
    return tuple(columns for columns in found if columns)


class _Header(Sample):
    """A row that is tried as the header of each format."""

    def __init__(self, sheet: Sheet, top: Top, request: Request) -> None:
        super().__init__(sheet.name, top)
        self.sheet, self.request = sheet, request
        self.named = {
            each: name
            for role, names in request.names.items()
            for each, name in zip(numbered(role, len(names)), names, strict=True)
        }
        if time := request.source.time_column:
            self.named |= zip(("date", "hour"), [time] if isinstance(time, str) else time, strict=False)

    @cached_property
    def periods(self) -> dict[int, str]:
        return periods_across(self.top.cells)

    def as_format(self, format_: Format, bare: bool = False) -> Layout | None:
        """The layout, if this is the format's header. A `bare` table has no stamps."""
        needed = self._needed(format_)
        if not self._fits(format_, needed):
            return None
        by_node = self._node_columns(format_)
        if (format_.node_columns and not by_node) or (format_.across and not self.periods):
            return None
        by_label = format_.free or "label" in (*format_.columns, *format_.optional) or format_.export_under
        columns = {
            role: self._named_column(role, name)
            for role, name in self.named.items()
            if self.positions(name) or not (by_label and self._may_be_label(role))
        }
        periods = self.periods if format_.across else {}
        if format_.free:
            found = self._any_table(format_, columns, bool(by_node), bare)
            if found is None:
                return None
            columns, periods = found
        else:
            columns = self._with_roles(needed | dict(format_.optional), columns)
            if "hour" in columns and "end" in columns and self.look(columns["hour"]) == "stamp":
                columns["date"] = columns.pop("hour")  # some utilities repeat the date in the start time
        if "price" in columns:
            by_node = self._sole_node(format_, columns)
        elif by_node:
            taken = set(columns.values())
            by_node = {node: at for node, at in by_node.items() if at not in taken}
            columns.pop("node", None)
        if by_node:
            columns.pop("price", None)
        return self._layout(format_, columns, by_node, periods, bare)

    def _layout(
        self,
        format_: Format,
        columns: dict[str, int],
        by_node: dict[str, int],
        periods: dict[int, str],
        bare: bool,
    ) -> Layout:
        filters = self._filters(format_)
        unread: list[str] = []
        if not (by_node or self.request.product) and (
            self.request.role in ("load", "pv") or (format_.own and self.request.role == "price")
        ):
            unread, spare = left_over(self, {*columns.values(), *periods, *(at for at, _, _ in filters)})
            columns = columns | spare
        meaning = self._meaning(
            format_, columns | {f"price {node}": at for node, at in by_node.items()}, periods, bare
        )
        date = self._date_above() if periods and "date" not in columns else ""
        blank = [
            role
            for role, at in columns.items()
            if kind_of(role) == "spare"
            and (self.is_blank(at) or flow_of(self.names[at]) not in (None, "other"))
        ]
        size = format_.array_kw and re.search(format_.array_kw, self.text, re.I)
        return Layout(
            self.top,
            meaning,
            columns,
            by_node,
            periods,
            filters,
            date,
            unread,
            blank,
            size[1] if size else "",
        )

    def _any_table(
        self, format_: Format, given: dict[str, int], by_node: bool, bare: bool
    ) -> tuple[dict[str, int], dict[int, str]] | None:
        """The columns and the periods across a table of no known format."""
        role = self.request.role
        if self.periods and "hour" not in given and (day := day_column(self)):
            rest = self._with_roles(dict(format_.optional), day | given)
            return unit_column(self, -1) | rest, self.periods
        time = counter_column(self) if bare else {} if "date" in given else stamp_columns(self)
        if not (time or bare or "date" in given):
            return None
        columns = time | given
        if role in ("load", "pv"):
            columns |= flow_columns(self, self.request, columns)
        else:
            columns = self._with_roles(
                ({} if by_node else dict(format_.columns)) | dict(format_.optional), columns
            )
        values = [at for each, at in columns.items() if kind_of(each) in VALUE_ROLES]
        if bare and not (values or by_node or self.request.names):
            return columns | bare_column(self, self.request, columns), {}
        return (unit_column(self, min(values, default=-1)) | columns, {}) if values or by_node else None

    def _needed(self, format_: Format) -> dict[str, str]:
        """The roles that must be found by their headers."""
        if format_.free:
            return {}
        return {
            role: each for role, each in format_.columns.items() if not format_.own or role not in self.named
        }

    def _may_be_label(self, role: str) -> bool:
        """Whether the user's name for a role may be the label of some rows, and not a header."""
        return self.request.role in ("load", "pv") and kind_of(role) in VALUE_ROLES

    def _fits(self, format_: Format, needed: dict[str, str]) -> bool:
        if not all(_find(patterns, self.keys) for patterns in needed.values()):
            return False
        if not format_.own:
            return not format_.marker or bool(re.search(format_.marker, self.text, re.I))
        names = [name for role, name in self.named.items() if not (format_.free and self._may_be_label(role))]
        named = all(map(self.positions, [*names, *(self.request.source.where or ())]))
        return named and (format_.free or self._is_plain(format_))

    def _filters(self, format_: Format) -> list[tuple[int, str, bool]]:
        declared = [
            (found[0][0], regex, kept)
            for rules, kept in ((format_.keep, True), (format_.drop, False))
            for patterns, regex in rules.items()
            if (found := _find(patterns, self.keys))
        ]
        for name, values in (self.request.source.where or {}).items():
            texts = (str(each).strip() for each in (values if isinstance(values, list) else [values]))
            declared.append((self._named_column("where", name), "|".join(map(re.escape, texts)), True))
        return declared

    def _is_plain(self, format_: Format) -> bool:
        """The plain form's defaults hold only for its own column names, and for whole stamps."""
        for role, patterns in format_.columns.items():
            if role in self.named and role != "value" and not _find(patterns, (key_of(self.named[role]),)):
                return False
        at = _find(format_.columns["date"], self.keys)[0][0]
        if "date" not in self.named and any(look_of(cell) == "hour" for cell in self.below(at)):
            return False
        return self.look(at) != "time" if self.keys[at] else self.look(at) == "stamp"

    def _with_roles(self, roles: dict[str, str], given: dict[str, int]) -> dict[str, int]:
        """The given columns, and those that these patterns find among the others."""
        columns = dict(given)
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
            key, names = f"{role}_column", [self.names[at] for at in best]
            raise Unsettled(
                f"{self.place} has several columns that could be the {role}: {quoted(names)}. Set {key} to "
                f"one, as in {setting_text(key, names[0])}.",
                key,
            )
        return best[0]

    def _named_column(self, role: str, name: str) -> int:
        found = self.positions(name)
        if not found:
            raise InputError(f"{self.place} has no column {name!r}. {suggest(name, self.names)}")
        if len(found) > 1:
            raise InputError(
                f"{self.place} has several columns like {name!r}. Spell it as one of "
                f"{quoted(self.names[at] for at in found)}."
            )
        return found[0]

    def _node_columns(self, format_: Format) -> dict[str, int]:
        if format_.node_columns:
            labels = [self.label(at) for at in range(len(self.names))]
            found = [re.fullmatch(format_.node_columns, label, re.I) for label in labels]
            ours = [(at, each[1]) for at, each in enumerate(found) if each]
            # Of a node's columns in several currencies, the last to be entered stays.
            ours.sort(key=lambda pair: (currency_in(labels[pair[0]]) == self.request.currency, -pair[0]))
            return dict(sorted({node: at for at, node in ours}.items(), key=lambda pair: pair[1]))
        named = "price" in self.named or "node" in self.named
        if not format_.free or named:
            return {}
        by_pattern = any(map(is_pattern, self.request.nodes)) and not _find(
            format_.optional.get("node", ""), self.keys
        )
        if by_pattern or any(map(self.positions, self.request.nodes)):
            return {name: at for at, name in enumerate(self.names) if name and not self.look(at)}
        return {}

    def _sole_node(self, format_: Format, columns: dict[str, int]) -> dict[str, int]:
        found = [re.fullmatch(format_.node_in_header, name, re.I) for name in self.names if name]
        return {each[1]: columns["price"] for each in found if each and "node" not in columns}

    def _date_above(self) -> str:
        dates = [cell for row in self.top.above for cell in row if look_of(cell) in ("date", "stamp")]
        if not dates:
            raise InputError(f"{self.place} has no date above its header. Restore its title lines.")
        return dates[0]

    def _meaning(
        self, format_: Format, columns: dict[str, int], periods: dict[int, str], bare: bool
    ) -> Meaning:
        source = self.request.source
        labels = {role: self.label(at) for role, at in columns.items()}
        if periods:  # their headers may name a unit
            labels[self.request.role] = (
                re.sub(r"[\d:]+", "", self.names[min(periods)]).strip(" -_") or "the value"
            )
        time = " ".join(labels.get(role, "") for role in ("date", "hour"))
        told = (zone for regex, zone in format_.zones.items() if re.search(regex, self.text, re.I))
        zone = next(told, format_.zone) or self.sheet.zone
        unit, currency = (
            self._above(labels.get("date", "")) if format_.unit_above or periods else (None, None)
        )
        dates = self.below(columns["date"]) if "date" in columns else []
        content = self.text.partition("\n")[2]
        kinds = {kind for regex, kind in format_.kinds.items() if re.search(regex, content, re.I)}
        return Meaning(
            format_,
            tuple(labels.items()),
            "start" if bare else "numbered" if periods else self._stamp_rule(format_, labels, time),
            source.file_timezone
            or clock_in(time)
            or ("local" not in time and format_.clock)
            or zone
            or source.timezone,
            source.timezone or zone,
            unit or format_.unit,
            currency or format_.currency,
            self.top.delimiter,
            bare or ("month" in columns and "year" not in columns) or any(map(lacks_year, dates[-1:])),
            not all(map(self.positions, self.named.values())),
            kinds.pop() if len(kinds) == 1 else None,
        )

    def _stamp_rule(self, format_: Format, labels: dict[str, str], time: str) -> StampRule | None:
        stated, hour = self.request.source.stamps, labels.get("hour", "")
        if stated == "end" and format_.stamps in ("hour ending", "numbered"):
            return format_.stamps
        in_header = "numbered" if PERIOD.fullmatch(key_of(hour)) else end_in(hour) or end_in(time)
        return stated or format_.stamps or in_header

    def _above(self, over_dates: str) -> tuple[str | None, str | None]:
        """The unit and the currency that the title lines name."""
        cells = [tidy(cell) for row in (*self.top.above, [over_dates]) for cell in row]
        if self.request.role in ("load", "pv"):
            return next((cell for cell in cells if cell in get_args(PowerUnit)), None), None
        title = next((cell for cell in cells if re.search("(/|per ) ?[km]wh", cell, re.I)), "")
        return price_unit_in(title), currency_in(title)
