"""The many series of one table, of which one that is late, has gaps or is refused holds back no other.

A late one runs on its own dates. One that cannot run keeps its place on the grid, with a stand-in for its
series, and its cells fail with the cause.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sweep.inputs.time.gaps import require_whole
from sweep.model.errors import InputError
from sweep.model.findings import Finding
from sweep.model.series import Series
from sweep.study.file.grid import corners
from sweep.study.series import calendar
from sweep.study.series.calendar import Span
from sweep.study.study import Study, span_key

_MOST_NAMED = 20


@dataclass
class Groups:
    """Series are named by their keys in a study, such as "site/NAME"."""

    tables: dict[str, str] = field(default_factory=dict)  # by series, the place of the table that made it
    dropping: set[str] = field(default_factory=set)  # the tables that leave their faulty series out
    faults: dict[str, str] = field(default_factory=dict)  # by series, why it cannot run

    def add(self, place: str, read: Mapping[str, Series | InputError], drops: bool) -> dict[str, Series]:
        """Take in what one table has made, and return its series with stand-ins for the refused ones."""
        self.tables |= dict.fromkeys(read, place)
        self.dropping |= {place} if drops else set()
        self.faults |= {key: _cause(each, key) for key, each in read.items() if isinstance(each, InputError)}
        self._require_any(place)
        first = next(each for each in read.values() if isinstance(each, Series))
        zeros = {name: np.zeros(first.steps) for name in first.columns}
        stand_in = replace(first, columns=zeros, findings=())
        return {key: each if isinstance(each, Series) else stand_in for key, each in read.items()}

    def reaches(self, series: Mapping[str, Series]) -> dict[str, tuple[int, int]]:
        """By the place of each series, the first start and the last end among those of its table."""
        ends: dict[str, tuple[int, int]] = {}
        for key, table in self.tables.items():
            first, last = ends.get(table, (series[key].start_s, series[key].end_s))
            ends[table] = min(first, series[key].start_s), max(last, series[key].end_s)
        return {_place(key): ends[table] for key, table in self.tables.items()}

    def settle(
        self, study: Study, shares_span: bool
    ) -> tuple[dict[str, Any], dict[str, Series], list[Finding]]:
        """For a study with its dates: more entries of its document, the stand-ins for gaps, and findings."""
        spans: dict[str, Span] = {}
        lacking: dict[str, tuple[int, int]] = {}  # what a stand-in must cover
        for key, span, timezone, is_dated in _uses(study, self.tables):
            series, (start_s, end_s) = (
                study.series[key],
                (calendar.instant_s(each, timezone) for each in span),
            )
            first, last = calendar.local_span(series, timezone)
            own = max(first, span[0]), min(last, span[1])
            was = lacking.get(key, (series.start_s, series.end_s))
            lacking[key] = min(was[0], start_s), max(was[1], end_s)
            try:
                if is_dated and own[0] >= own[1]:
                    raise InputError(f"it covers {_shown((first, last))}, and the study {_shown(span)}.")
                first_s, last_s = (calendar.instant_s(each, timezone) for each in own)
                read = (first_s, last_s) if is_dated else (series.start_s, series.end_s)
                require_whole(series, *read, _place(key))
            except InputError as error:
                self.faults.setdefault(key, _cause(error, key))
            if is_dated and own != span and not shares_span:
                start, end = spans.get(key, study.span)
                spans[key] = max(start, first), min(end, last)
        for table in set(self.tables.values()):
            self._require_any(table)
        spans = {key: own for key, own in spans.items() if key not in self.faults}
        found = [
            _finding("short_series", key, own=_shown(own), span=_shown(study.span))
            for key, own in spans.items()
        ]
        found += [
            _finding(
                "left_out_series" if self.tables[key] in self.dropping else "faulty_series", key, cause=cause
            )
            for key, cause in self.faults.items()
        ]
        written = {span_key(key): [moment.isoformat() for moment in own] for key, own in spans.items()}
        entries = {"spans": study.document.get("spans", {}) | written, "faults": self.faults}
        stand_ins = {key: _zeros(study.series[key], *lacking[key]) for key in self.faults}
        return {name: own for name, own in entries.items() if own}, stand_ins, found

    @property
    def dropped(self) -> list[str]:
        """The faulty series that their tables leave out."""
        return [key for key in self.faults if self.tables[key] in self.dropping]

    def _require_any(self, table: str) -> None:
        own = [key for key, each in self.tables.items() if each == table]
        if all(key in self.faults for key in own):
            causes = list(dict.fromkeys(self.faults[key] for key in own))
            listed = [f"{key.partition('/')[2]}: {self.faults[key]}" for key in own[:_MOST_NAMED]]
            each = causes[0] if len(causes) == 1 else "none of its series can run.\n  " + "\n  ".join(listed)
            raise InputError(f"{table}: {each}")


def _uses(study: Study, keys: Mapping[str, str]) -> Iterator[tuple[str, Span, str, bool]]:
    """Each of these series with a span and a clock that it is read on, and whether its own dates count."""
    seen = set()
    for point in corners(study.grid, "market", "site") if keys else ():
        site, market = (f"{kind}/{point.get(kind)}" for kind in ("site", "market"))
        align = point.get("align") or study.document["site"].get(point.get("site"), {}).get(
            "align", "instant"
        )
        keeper = market if market in study.series and (site not in study.series or align == "clock") else site
        for key in keys.keys() & {site, market}:
            use = (
                key,
                study.span_at(point),
                study.series[keeper].timezone,
                key == market or align == "instant",
            )
            if use not in seen:
                seen.add(use)
                yield use


def _zeros(series: Series, start_s: int, end_s: int) -> Series:
    step_s = 60 * series.step_minutes
    start_s -= (start_s - series.start_s) % step_s
    columns = {name: np.zeros(-((start_s - end_s) // step_s)) for name in series.columns}
    return replace(series, start_s=start_s, columns=columns, findings=())


def _place(key: str) -> str:
    return key.replace("/", ".", 1)


def _cause(error: InputError, key: str) -> str:
    """A message without the table in front of it."""
    return str(error).removeprefix(f"{_place(key)}: ")


def _shown(span: Span) -> str:
    return " to ".join(map(calendar.show, span))


def _finding(code: str, key: str, **values: str) -> Finding:
    kind, _, name = key.partition("/")
    return Finding(code, values, () if code == "left_out_series" else ({kind: name},), _place(key))
