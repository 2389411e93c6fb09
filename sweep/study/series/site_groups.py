"""A [site.NAME] table that stands for many sites: one for each column, each file, or each row of a list."""

import tomllib
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from sweep.inputs.keyed_rows import keyed_rows
from sweep.inputs.patterns import matcher
from sweep.inputs.request import within
from sweep.inputs.table.archives import find_files
from sweep.inputs.table.headers import key_of, quoted
from sweep.inputs.table.wide import WideTable
from sweep.model.errors import InputError, suggest
from sweep.model.findings import Finding, finding
from sweep.model.reading_keys import SiteGroup, SiteSource, Source
from sweep.model.settings import validate
from sweep.model.site import Site
from sweep.study.file.named_tables import override
from sweep.study.file.study_file import plain

Tables = dict[str, dict[str, Any]]

_COLUMN_KEYS = tuple(
    key for key in SiteSource.model_fields if key.endswith("_column") and key != "time_column"
)
_OF_FILE = ("file", "data", "sheet", "encoding", "time_column")


class Sites(NamedTuple):
    """A study's sites, by their labels on the grid."""

    tables: Tables
    groups: dict[str, tuple[str, SiteGroup]]  # the name and the keys of the table that a site is one of
    wide: dict[str, WideTable]  # of the sites that share a file
    findings: list[Finding]


def sites_of(tables: Tables, folder: Path) -> Sites:
    """Every site that these tables stand for."""
    found = Sites({}, {}, {}, [])
    for name, table in tables.items():
        place = f"site.{name}"
        group = validate(
            SiteGroup, {key: table[key] for key in table if key in SiteGroup.model_fields}, place
        )
        shared = {key: table[key] for key in table if key not in SiteGroup.model_fields}
        with within(place):
            own, wide = _members(group, shared, folder) if group.is_several else ({name: shared}, {})
        if both := [
            label
            for label in own
            if label in found.tables or (group.is_several and label in tables.keys() - {name})
        ]:
            raise InputError(
                f"{place} makes a site {both[0]!r}, and another table does too. Rename one of them."
            )
        found.tables.update(own)
        found.wide.update(wide)
        found.groups.update(dict.fromkeys(own if group.is_several else (), (name, group)))
        for each in {id(each): each for each in wide.values()}.values():
            unread = [finding("unread_columns", file=each.origin, role="", columns=quoted(each.unread, 40))]
            notes = [*each.notes, *(unread if each.unread else [])]
            found.findings.extend(Finding(note.code, note.values, (), place) for note in notes)
    return found


def claimed_by(table: Mapping[str, Any]) -> list[str]:
    """The columns that a site's table names."""
    named = (table.get(key, []) for key in _COLUMN_KEYS)
    return [str(name) for own in named for name in (own if isinstance(own, list) else [own])]


def _members(group: SiteGroup, shared: dict[str, Any], folder: Path) -> tuple[Tables, dict[str, WideTable]]:
    wide: dict[str, WideTable] = {}
    if group.each_column:
        if "load_column" in shared:
            raise InputError("each_column and load_column both name the load. Keep one of them.")
        others = {key_of(name) for name in claimed_by(shared)}
        table = WideTable(_source(shared), folder, _either(matcher(group.each_column), others))
        changes = {name: {"load_column": name} for name in table.columns if key_of(name) not in others}
        if not changes:
            raise InputError(
                f"no column of {table.origin} matches each_column = {group.each_column!r}. "
                + (
                    f"It has {quoted(table.headers)}."
                    if table.headers
                    else "It needs a header above its stamps."
                )
            )
        wide = dict.fromkeys(changes, table)
    elif group.each_file:
        changes = _of_files(find_files(group.each_file, folder))
    else:
        changes = _of_rows(list(_rows(group.list, folder)))
    is_left_out = matcher(group.leave_out)
    if unknown := [each for each in group.leave_out if not any(map(matcher(each), changes))]:
        raise InputError(
            f"leave_out has {unknown[0]!r}, which is none of its sites. {suggest(unknown[0], changes)}"
        )
    tables = {label: _laid_over(shared, own) for label, own in changes.items() if not is_left_out(label)}
    if not tables:
        raise InputError("leave_out leaves no site. Shorten it.")
    return tables, {label: wide[label] for label in tables} if wide else _shared_files(tables, folder)


def _either(matches: Callable[[str], bool], keys: set[str]) -> Callable[[str], bool]:
    return lambda name: matches(name) or key_of(name) in keys


def _source(table: Mapping[str, Any]) -> Source:
    source = validate(Source, {key: table[key] for key in _OF_FILE if key in table}, "")
    if source.file is None and source.data is None:
        raise InputError('each_column needs the table whose columns it chooses. Add file = "...".')
    return source


def _laid_over(shared: dict[str, Any], own: Mapping[str, Any]) -> dict[str, Any]:
    """A row's inner tables, such as `synthetic`, change the shared ones key by key."""
    inner = {
        key: shared[key] | own[key]
        for key in own
        if isinstance(own[key], dict) and isinstance(shared.get(key), dict)
    }
    return override(shared, {**own, **inner})


def _shared_files(tables: Tables, folder: Path) -> dict[str, WideTable]:
    """The table in memory of each site that names its columns in a file which others read too."""
    alike = defaultdict(list)
    for label, table in tables.items():
        if claimed_by(table) and table.keys() & {"file", "data"}:
            alike[id(table.get("data")), repr([table.get(key) for key in _OF_FILE if key != "data"])].append(
                label
            )
    found: dict[str, WideTable] = {}
    for labels in (own for own in alike.values() if len(own) > 1):
        names = {key_of(name) for label in labels for name in claimed_by(tables[label])}
        wide = WideTable(_source(tables[labels[0]]), folder, _either(matcher(()), names))
        found |= dict.fromkeys(labels if wide.columns else (), wide)
    return found


def _of_files(paths: list[Path]) -> Tables:
    """Each is named by its stem, and by as many of its folders as tell all apart."""
    parts = [
        (*path.parts[:-1], path.name.removesuffix(".gz").rpartition(".")[0] or path.name) for path in paths
    ]
    for depth in range(1, max(map(len, parts)) + 1):
        if len(labels := ["/".join(own[-depth:]) for own in parts]) == len(set(labels)):
            return {label: {"file": str(path.absolute())} for label, path in zip(labels, paths, strict=True)}
    raise InputError("each_file finds two files that differ only in their suffix. Narrow it, as in *.csv.")


def _of_rows(rows: list[tuple[str, Mapping[str, Any]]]) -> Tables:
    found: Tables = {}
    for where, row in rows:
        if unknown := [
            key for key in row if key != "name" and key.partition(".")[0] not in Site.model_fields
        ]:
            hint = suggest(unknown[0], ["name", *Site.model_fields])
            raise InputError(f"{where} has {unknown[0]!r}, which is no key of a site. {hint}")
        if not (name := str(row.get("name", "")).strip()) or name in found:
            fault = f"repeats the name {name!r}" if name else "has no name"
            raise InputError(f"{where} {fault}. Give it one of its own.")
        found[name] = {}
        for key, value in row.items():
            outer, _, inner = key.partition(".")
            if key != "name":
                found[name][outer] = found[name].get(outer, {}) | {inner: value} if inner else value
    if not found:
        raise InputError("its list has no rows. Add one for each site.")
    return found


def _rows(given: Any, folder: Path) -> Iterator[tuple[str, Mapping[str, Any]]]:
    """Each row of a list with its place, and without its empty cells."""
    if isinstance(given, pd.DataFrame):
        frame = given if "name" in given or given.index.name != "name" else given.reset_index()
        given = [plain(row.dropna().to_dict()) for _, row in frame.astype(object).iterrows()]
    if isinstance(given, str):
        for place, row in keyed_rows(given, folder, "name", "a column name, and one for each key"):
            yield place, {key: _typed(key, text) for key, text in row.items()}
    elif isinstance(given, list) and all(isinstance(row, Mapping) for row in given):
        yield from ((f"row {number} of its list", row) for number, row in enumerate(given, 1))
    else:
        raise InputError('list is a file, such as "sites.csv", or a list of tables that each have a name.')


def _typed(key: str, text: str) -> Any:
    """A cell as the study file would have it. Names stay text, also where they look like numbers."""
    outer, _, inner = key.partition(".")
    is_name = outer in ("name", "tariff", "plan_on", "where") or (inner or outer).endswith(
        ("_column", "file", "sheet", "encoding")
    )
    if text.startswith(("[", "{")) or not is_name:
        with suppress(tomllib.TOMLDecodeError):
            return plain(
                tomllib.loads(f"value = {text.lower() if text.lower() in ('true', 'false') else text}")[
                    "value"
                ]
            )
    return text
