"""Tell apart the series that share a column of values: by a label in each row, or by blocks of rows."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from sweep.inputs.formats.declaration import kind_of
from sweep.inputs.request import Request, Unsettled, setting_text
from sweep.inputs.table.flows import assigned, flow_of, position_of
from sweep.inputs.table.headers import quoted, words_of
from sweep.inputs.table.layout import Meaning
from sweep.inputs.table.rows import Rows
from sweep.inputs.table.stamps import Stamps, distinct_texts
from sweep.inputs.time.clock import HOUR_S
from sweep.model.arrays import Flags, Floats, Ints
from sweep.model.errors import InputError, suggest
from sweep.model.findings import Finding, finding

SERIES_HEADER = re.compile(
    r"type\b|register|direction|channel|flow|category|entity|sensor|measure|commodity|variable|series"
    r"|richting|soort|kanal|obis|tipo"
)
_MOST_LABELS = 10_000
_BESIDE_LOAD = ("export", "pv", "reactive", "leading", "fuel", "battery")
_OF_SITES = ("use", "import", "net", *_BESIDE_LOAD)


class Share(NamedTuple):
    """Some rows, and the role that their values have; "" where each column keeps its own."""

    rows: Flags
    role: str
    label: str


class _Column(NamedTuple):
    header: str
    texts: list[str]
    which: Ints

    @property
    def names_flows(self) -> bool:
        return any(flow_of(text) in _OF_SITES for text in self.texts)

    def has_any(self, names: list[str]) -> bool:
        return any(position_of(name, self.texts) >= 0 for name in names)


@dataclass
class Labeller:
    """Splits the rows of one table. `numbers` parses their column of values, and `notes` grows."""

    rows: Rows
    stamps: Stamps
    meaning: Meaning
    request: Request
    origin: str
    numbers: Callable[[], Floats]
    notes: list[Finding]

    def shares(self, values: list[str], unread: list[str]) -> list[Share]:
        """`values` are the roles of the columns of values, and `unread` the headers of other numbers."""
        of_site, headers = self.request.role in ("load", "pv"), dict(self.meaning.labels)
        known = [*unread, *(headers[role] for role in values if role in headers)]
        wanted = [name for names in self.request.names.values() for name in names if self.meaning.by_label]
        columns = self._telling(of_site, wanted)
        labels, which = _joined(columns, len(self.stamps.wall_s))
        if len(labels) == 1 and len(values) == 1 and of_site and (blocks := self._blocks()) is not None:
            labels, which = [f"block {number + 1}" for number in range(blocks.max() + 1)], blocks
            chosen = self._named(wanted, labels, known) if wanted else self._of_blocks(labels, which)
        elif wanted:
            others = [each for each in columns if each.texts[1:] and not each.has_any(wanted)]
            if 0 < len(others) < len(columns) and any(position_of(name, labels) < 0 for name in wanted):
                raise self._choice(others[0], as_flows=False)
            chosen = self._named(wanted, labels, known)
        elif not columns:
            return [Share(which == 0, "", "")]
        else:
            chosen = self._by_words(columns, labels, values)
        if left := [label for at, label in enumerate(labels) if at not in chosen.values()]:
            self.notes.append(finding("unread_rows", labels=quoted(left)))
        return [Share(which == at, role, labels[at]) for role, at in chosen.items()]

    def _telling(self, of_site: bool, wanted: list[str]) -> list[_Column]:
        """The columns that name flows under a fitting header, and those without which stamps come twice."""
        headers = {
            role: header for role, header in self.meaning.labels if kind_of(role) in ("label", "spare")
        }
        if not headers:
            return []
        wall_s, offset_s = self.stamps[:2]
        instants_s = wall_s if np.isnan(offset_s[0]) else wall_s - np.nan_to_num(offset_s)
        times = instants_s, self.rows.origins.sheets - self.rows.origins.sheets[0]
        repeats, columns, chosen = _repeats(*times, []) > 0, [], []
        for role, header in headers.items():
            fitting = of_site and (role == "label" or bool(SERIES_HEADER.search(words_of(header))))
            if repeats or wanted or fitting:
                column = _Column(header, *distinct_texts(self.rows.cells[role]))
                if len(column.texts) <= min(_MOST_LABELS, len(wall_s) // 2 + 1):
                    columns.append(column)
                    chosen += (
                        [column]
                        if (fitting and (role == "label" or column.names_flows)) or column.has_any(wanted)
                        else []
                    )
        apart = any(flow_of(text) in _BESIDE_LOAD for each in chosen for text in each.texts)
        if not (repeats or wanted or apart):  # such labels only sort one series' times, as by tariff
            return [each for each in chosen if len(each.texts) == 1]
        while repeats and columns and (left := _repeats(*times, chosen)):
            best = min(columns, key=lambda each: (_repeats(*times, [*chosen, each]), not each.names_flows))
            if _repeats(*times, [*chosen, best]) > 0.75 * left:
                break
            chosen.append(best)
        return chosen

    def _named(self, wanted: list[str], labels: list[str], headers: list[str]) -> dict[str, int]:
        for name in wanted:
            if position_of(name, labels) < 0:
                choices = [each for each in (*labels, *headers) if each]
                raise InputError(f"{self.origin} has no column or label {name!r}. {suggest(name, choices)}")
        return assigned(labels, self.request, self.origin, "series")

    def _by_words(self, columns: list[_Column], labels: list[str], values: list[str]) -> dict[str, int]:
        """A label that names no flow, such as a meter's number, is for the user to choose."""
        own_roles = values != [self.request.role] or self.request.role not in ("load", "pv")
        electric = [at for at, label in enumerate(labels) if flow_of(label) != "fuel"]
        if not electric:
            raise InputError(
                f"{self.origin} has only rows of {quoted(labels)}. Download those of electricity."
            )
        if len(electric) == 1 and (own_roles or flow_of(labels[electric[0]]) not in _OF_SITES):
            return {"": electric[0]}
        unclear = [each for each in columns if len(each.texts) > 1 and (own_roles or not each.names_flows)]
        found = {} if unclear else assigned(labels, replace(self.request, named={}), self.origin, "series")
        if found and (unknown := [label for label in labels if flow_of(label) is None]):
            key = f"{kind_of(next(iter(found)))}_column"
            raise Unsettled(
                f"{self.origin} has rows of {quoted(unknown)}, which may be a flow of this site. Name the "
                f"rows to read as columns, as in {setting_text(key, labels[next(iter(found.values()))])}; "
                "export_column and pv_column take the others.",
                key,
            )
        if found:
            return found
        raise self._choice(
            (unclear or columns)[0],
            as_flows=len(columns) == 1 and not own_roles and self.request.role == "load",
        )

    def _choice(self, column: _Column, as_flows: bool) -> Unsettled:
        flows = " If they are one site's flows, load_column, export_column and pv_column take these names."
        return Unsettled(
            f"{self.origin} holds several series, which {column.header!r} tells apart: "
            f"{quoted(column.texts)}. Choose one, as in "
            f"{setting_text('where', {column.header: column.texts[0]})}.{flows * as_flows}",
            "where",
        )

    def _blocks(self) -> Ints | None:
        """By row, its block, where the same times come again below some lines that are no data."""
        wall_s, origins = self.stamps.wall_s, self.rows.origins
        again = (np.diff(origins.lines) > 1) & (np.diff(origins.sheets) == 0)
        if not again.any():
            return None
        again &= np.diff(wall_s) * np.sign(np.median(np.diff(wall_s))) < -2 * HOUR_S
        passed = np.append(0, np.cumsum(again))
        blocks = passed - passed[np.searchsorted(origins.sheets, origins.sheets)]
        if not 0 < blocks.max() < 10 or len(np.unique(wall_s)) > 0.6 * len(wall_s):
            return None
        table = self._by_block(blocks)
        return None if (table == table[0]).all() else blocks

    def _by_block(self, blocks: Ints) -> Floats:
        times_s, when = np.unique(self.stamps.wall_s, return_inverse=True)
        sums = np.bincount(
            blocks * len(times_s) + when, np.nan_to_num(self.numbers()), (blocks.max() + 1) * len(times_s)
        )
        return sums.reshape(-1, len(times_s)).astype(float)

    def _of_blocks(self, labels: list[str], blocks: Ints) -> dict[str, int]:
        """Blocks have no names, but export may show by its sign, and the net by being the sum."""
        table = self._by_block(blocks)
        exports = [at for at, row in enumerate(table) if row.max() <= 0 and row.min() < 0]
        imports = [at for at, row in enumerate(table) if row.min() >= 0 and row.max() > 0]
        if self.request.role == "load" and len(exports) == 1 and imports:
            for at in imports:
                others = np.delete(table, [at, exports[0]], axis=0)
                if np.allclose(others, table[at] + table[exports[0]], rtol=0, atol=0.01 * table.max()):
                    self.notes.append(
                        finding(
                            "blocks_by_sign", count=len(labels), load=labels[at], export=labels[exports[0]]
                        )
                    )
                    return {"load": at, "export": exports[0]}
        key = f"{self.request.role}_column"
        sums = ", ".join(f"{row.sum():.6g} in {label}" for label, row in zip(labels, table, strict=True))
        raise Unsettled(
            f"{self.origin} has the same times in {len(labels)} blocks without names; their values add up to "
            f"{sums}. Name them as columns, as in {setting_text(key, labels[0])}.",
            key,
        )


def _joined(columns: list[_Column], count: int) -> tuple[list[str], Ints]:
    """The labels that occur, in sorted order, and which of them each row has."""
    labels, which = [""], np.zeros(count, np.intp)
    for _, texts, own in columns:
        which, pairs = pd.factorize(which * len(texts) + own)
        labels = [f"{labels[pair // len(texts)]} {texts[pair % len(texts)]}".strip() for pair in pairs]
    names, order = np.unique(labels, return_inverse=True)
    return names.tolist(), order[which] if columns else which


def _repeats(instants_s: Floats, sheets: Ints, columns: list[_Column]) -> int:
    """How many rows have the time and labels of another in their sheet; 0 if a clock change explains it."""
    groups = sheets + _joined(columns, len(sheets))[1] * (sheets[-1] + 1) if columns else sheets
    keys = instants_s + groups * 2.0**33
    keys = np.sort(keys, kind="stable")  # which is quick on runs that are in order
    again_s = keys[1:][keys[1:] == keys[:-1]].astype(np.int64) & (2**33 - 1)
    few = len(again_s) < 0.01 * len(keys) or (len(again_s) < 0.4 * len(keys) and np.ptp(again_s) < HOUR_S)
    return 0 if few else len(again_s)
