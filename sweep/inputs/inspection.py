"""An account of what the readers make of a file, for `sweep inspect`."""

import json
import re
import tomllib
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, get_args

from sweep.inputs.patterns import is_pattern
from sweep.inputs.plausibility import outline
from sweep.inputs.prices import price_reader, prices_of
from sweep.inputs.product_inspection import describe_products
from sweep.inputs.reader import Reader, Understood
from sweep.inputs.request import Unrecognised, Unsettled, setting_text
from sweep.inputs.sites import site_of, site_reader
from sweep.inputs.table.rows import listed
from sweep.inputs.time.clock import local_time
from sweep.inputs.time.gaps import describe_gaps, filled, gaps_in, missing
from sweep.inputs.wide_inspection import Wide, wide_of
from sweep.model.errors import InputError
from sweep.model.reading_keys import PowerUnit, PriceSource, PriceUnit, SiteSource
from sweep.model.series import Series
from sweep.model.settings import validate

_TYPED = ("step_minutes", "fill_limit_hours", "year", "pv_metered", "running_totals")  # others are text
_MOST_COLUMNS = 1500  # of any layout but one with a column for each site or node
# A clock for each common rule of daylight saving. Under the one that fits, no hour is lost or comes twice.
_STAND_INS = (
    *("UTC", "America/Chicago", "Europe/Berlin", "Europe/London", "Europe/Helsinki"),
    *("Australia/Sydney", "Pacific/Auckland", "America/Santiago"),
)


def parse_settings(settings: list[str], texts: tuple[str, ...] | None = None) -> dict[str, Any]:
    """Keys from `KEY=VALUE` arguments. Text needs no quotes. `texts` names all keys that are text."""
    keys = {}
    for each in settings:
        key, equals, text = (part.strip() for part in each.partition("="))
        if not equals:
            raise InputError(f"--set {each} has no value; write it as KEY=VALUE, such as unit=kWh.")
        try:
            typed = (key in _TYPED if texts is None else key not in texts) or text.startswith(("[", "{", '"'))
            keys[key] = tomllib.loads(f"value = {text}")["value"] if typed else text
        except tomllib.TOMLDecodeError:
            keys[key] = text
    return keys


def describe(keys: dict[str, Any]) -> Iterator[str]:
    """The lines of the account. What is known comes before the error about what the file leaves open."""
    failures: list[tuple[InputError, Reader]] = []
    if (wide := wide_of(keys)) and len(wide.columns) > _MOST_COLUMNS:
        yield from _wide_account(wide, keys)
        return
    for table in _kinds(keys):
        found, reader, as_written = _attempt(validate(table, keys, ""))
        if isinstance(found, Series):
            yield from _account(found, reader, keys, as_written)
            return
        failures.append((found, reader))
        if set(reader.understood.formats) - {"table", "plain"}:  # a publisher's layout says which kind it is
            failures = failures[-1:]
            break
    lacks_column = all(getattr(error, "key", "").endswith("_column") for error, _ in failures)
    if wide and lacks_column and ("unit" in keys or not describe_products(keys)):
        yield from _wide_account(wide, keys)
        return
    open_ = [pair for pair in failures if not isinstance(pair[0], Unrecognised)]
    if all(isinstance(error, Unsettled) and error.key == "price_column" for error, _ in open_[:1]) and (
        products := describe_products(keys)
    ):
        yield from _labelled(products)
        return
    # A table that both readers take for theirs is a site's, unless it has the plain form or nodes of prices.
    of_prices = open_ and ("plain" in open_[0][1].understood.formats or open_[0][1].understood.nodes)
    error, reader = (open_ or failures)[0 if of_prices else -1]
    yield from _facts(_identity(reader.understood))
    other = ""
    if len(failures) > 1 and not open_ and isinstance(error, Unrecognised) and error.key == "load_column":
        other = " For prices, the key is price_column."
    elif len(open_) > 1 and all(getattr(each, "key", "") == "unit" for each, _ in open_):
        units = {True: get_args(PowerUnit), False: get_args(PriceUnit)}[reader.request.role == "price"]
        kind = "a site" if "kW" in units else "prices"
        other = f" For {kind}, it is one of {', '.join(map(json.dumps, units))}."
    raise InputError(
        f"{error}{other}" + (f" Here, add --set {error.key}=..." if isinstance(error, Unsettled) else "")
    )


def _wide_account(wide: Wide, keys: dict[str, Any]) -> Iterator[str]:
    """That of its first column, and the table that reads all."""
    table: Any = PriceSource if wide.is_market else SiteSource
    found, reader, as_written = _attempt(validate(table, wide.first_keys(keys), ""))
    if isinstance(found, Unsettled) and found.key == "stamps":
        wide = wide._replace(has_stamp_rule=False)
        found, reader, as_written = _attempt(validate(table, wide.first_keys(keys), ""))
    if isinstance(found, InputError):
        raise found
    yield from _account(found, reader, wide.table_keys(keys), as_written, wide)


def _attempt(source: PriceSource | SiteSource) -> tuple[Series | InputError, Reader, bool]:
    """The series or the error, its reader, and whether a stand-in took the place of an unknown clock."""
    found, reader = _read(source)
    if not (isinstance(found, Unsettled) and found.key == "timezone"):
        return found, reader, False
    tried = []
    for zone in _STAND_INS:
        tried.append(_read(source.model_copy(update={"timezone": zone})))
        if isinstance(series := tried[-1][0], Series) and not missing(series).any():
            break
    read = [(series, own) for series, own in tried if isinstance(series, Series)]
    if read:
        return *min(read, key=lambda pair: (missing(pair[0]).sum(), len(pair[0].findings))), True
    agree = len({str(error) for error, _ in tried}) == 1
    return *(tried[0] if agree else (found, reader)), False


def _kinds(keys: dict[str, Any]) -> list[type[PriceSource | SiteSource]]:
    """The tables that can have these keys."""
    tables: list[type[PriceSource | SiteSource]] = [PriceSource, SiteSource]
    if "unit" in keys:
        tables = [PriceSource] if "per" in str(keys["unit"]) else [SiteSource]
    return [table for table in tables if set(keys) <= set(table.model_fields)] or tables[:1]


def _read(source: PriceSource | SiteSource) -> tuple[Series | InputError, Reader]:
    reader = price_reader(source, True) if isinstance(source, PriceSource) else site_reader(source, True)
    try:
        if isinstance(source, SiteSource):
            return site_of(reader, source, Path(), for_study=False), reader
        return next(iter(prices_of(reader, Path()).values())), reader
    except InputError as error:
        return error, reader


def _facts(facts: dict[str, str]) -> Iterator[str]:
    return _labelled((name, text) for name, text in facts.items() if text)


def _labelled(lines: Iterable[tuple[str, str]]) -> Iterator[str]:
    return (f"{name:<10} {text}" if name else text for name, text in lines)


def _identity(understood: Understood) -> dict[str, str]:
    nodes = understood.nodes
    return {
        "file": understood.origin,
        "format": ", ".join(understood.formats),
        "nodes": f"{len(nodes):,}: {listed(nodes)}" if nodes else "",
    }


def _account(
    series: Series, reader: Reader, keys: dict[str, Any], as_written: bool, wide: Wide | None = None
) -> Iterator[str]:
    understood = replace(reader.understood, zone=None) if as_written else reader.understood
    absent = missing(series)
    first, end = (local_time(each, series.timezone) for each in (series.start_s, series.end_s))
    unknown = "as written" if as_written else "in UTC"
    marks = "ends" if understood.ends else "starts"
    gaps = gaps_in(absent)
    facts = _identity(understood) | {
        "unit": "; ".join(f"{name or 'price'}: {text}" for name, text in understood.columns.items()),
        "currency": series.currency or "",
        "kind": series.kind or "",
        "span": f"{first} to {end}",
        "step": f"{series.step_minutes} minutes, {(~absent).sum():,} intervals, stamped by their {marks}",
        "zone": understood.zone or f"not named by the file; times are shown {unknown}",
        "gaps": f"{absent.sum():,} missing: {describe_gaps(series, gaps)}" if gaps else "none",
    }
    if wide:
        facts["nodes"] = ""
        facts["step"] = facts["step"] if wide.has_stamp_rule else facts["step"].rpartition(",")[0]
        facts["unit"] = facts["unit"] if wide.has_unit else "not named by the file"
        facts["columns"] = (
            f"{len(wide.columns):,}: {listed(wide.columns)}. This is the first; sweep check lists all"
        )
    yield from _facts(facts)
    ranges = outline(series) if not wide or wide.has_unit else ()
    yield from _labelled((" " if line.startswith(" ") else "range", line.strip()) for line in ranges)
    whole = filled(series, reader.request.source)
    for note in (each for each in whole.findings if not (wide and each.code == "unread_columns")):
        yield from _facts({"note": str(note)})
    yield ""
    yield from _study_table(whole, understood, keys)
    yield from wide.open_lines() if wide else ()


def _study_table(series: Series, understood: Understood, keys: dict[str, Any]) -> Iterator[str]:
    is_market = "price" in series.columns
    node = next(iter(understood.columns)) if is_market and not is_pattern(str(keys.get("node"))) else ""
    known = {"node": node, "timezone": understood.zone, "currency": series.currency}
    keys = keys | {key: value for key, value in known.items() if value and key not in keys}
    name = re.sub(r"[^a-z0-9]+", "_", (node or understood.origin.partition(".")[0]).lower())[:30].strip("_")
    yield f"[{'market' if is_market else 'site'}.{name or 'mine'}]"
    yield from (setting_text(key, value) for key, value in keys.items())
    if not understood.zone:
        yield '# timezone = "America/Chicago"  # needed: put the local clock here'
    if understood.array_kw:
        size = " or ".join(sorted(understood.array_kw))
        yield (
            f"# This is the output of {size} kW of solar. To size it as a purchase, put file in "
            f"[solar.{name}]."
        )
    if is_market and not series.kind:
        yield '# kind = "day-ahead"  # if the prices are published on the day before; else "real-time"'
    if is_market and not series.currency:
        yield '# currency = "USD"'
    if (gaps := gaps_in(missing(series))) and "fill" not in keys:
        yield '# fill = "linear"  # needed if the study spans a gap'
        yield f"# fill_limit_hours = {-(-max(map(len, gaps)) * series.step_minutes // 60)}"
