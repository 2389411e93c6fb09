"""An account of what the readers make of a file, for `sweep inspect`."""

import json
import re
import tomllib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from sweep.inputs.prices import nodes_of, price_reader
from sweep.inputs.product_inspection import describe_products
from sweep.inputs.reader import Reader, Understood
from sweep.inputs.request import Unrecognised, Unsettled
from sweep.inputs.sites import site_of, site_reader
from sweep.inputs.table.rows import listed
from sweep.inputs.time.clock import local_time
from sweep.inputs.time.gaps import describe_gaps, filled, gaps_in, missing
from sweep.model.arrays import Floats
from sweep.model.errors import InputError
from sweep.model.reading_keys import PriceSource, SiteSource, Source
from sweep.model.series import Series
from sweep.model.settings import validate

_TYPED = ("step_minutes", "fill_limit_hours", "year", "pv_metered")  # every other value is text or a list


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
    refusals = []
    for table in _kinds(keys):
        source = validate(table, keys, "")
        reader = price_reader(source, True) if isinstance(source, PriceSource) else site_reader(source, True)
        try:
            series = _read(reader, source)
        except Unrecognised as refusal:
            refusals.append(refusal)
        except Unsettled as error:
            if error.key == "price_column" and (products := describe_products(keys)):
                yield from _labelled(products)
                return
            yield from _facts(_identity(reader.understood))
            raise InputError(f"{error} Here, add --set {error.key}=...") from None
        else:
            yield from _account(series, reader, keys)
            return
    if products := describe_products(keys):
        yield from _labelled(products)
        return
    both = len(refusals) > 1 and "load_column" in str(refusals[-1])
    raise InputError(f"{refusals[-1]}{' For prices, they are price and price_column.' if both else ''}")


def _kinds(keys: dict[str, Any]) -> list[type[PriceSource | SiteSource]]:
    """The tables that can have these keys."""
    tables: list[type[PriceSource | SiteSource]] = [PriceSource, SiteSource]
    if "unit" in keys:
        tables = [PriceSource] if "per" in str(keys["unit"]) else [SiteSource]
    return [table for table in tables if set(keys) <= set(table.model_fields)] or tables[:1]


def _read(reader: Reader, source: Source) -> Series:
    if isinstance(source, SiteSource):
        return site_of(reader, source, Path(), for_study=False)
    return next(iter(nodes_of(reader, Path()).values()))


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


def _account(series: Series, reader: Reader, keys: dict[str, Any]) -> Iterator[str]:
    understood, absent = reader.understood, missing(series)
    first, end = (local_time(each, series.timezone) for each in (series.start_s, series.end_s))
    unknown = "as written, so a clock change can look like a gap" if understood.as_written else "in UTC"
    marks = "ends" if understood.ends else "starts"
    gaps = gaps_in(absent)
    facts = _identity(understood) | {
        "unit": "; ".join(f"{name or 'price'}: {text}" for name, text in understood.columns.items()),
        "currency": series.currency or "",
        "span": f"{first} to {end}",
        "step": f"{series.step_minutes} minutes, {(~absent).sum():,} intervals, stamped by their {marks}",
        "zone": understood.zone or f"not named by the file; times are shown {unknown}",
        "gaps": f"{absent.sum():,} missing: {describe_gaps(series, gaps)}" if gaps else "none",
    }
    yield from _facts(facts)
    for name, values in series.columns.items():
        yield from _facts({"range": _range(name, values, series.step_minutes)})
    whole = filled(series, reader.request.source)
    for note in whole.filled:
        yield from _facts({"note": note})
    yield ""
    yield from _study_table(whole, understood, keys)


def _range(name: str, values: Floats, step_minutes: int) -> str:
    text = f"{name} from {np.nanmin(values):.6g} to {np.nanmax(values):.6g}, mean {np.nanmean(values):.6g}"
    if name == "price":
        return f"{text} per MWh"
    return (
        f"{text}; {np.nansum(values) * step_minutes / 60:,.3f} {'kvarh' if 'kvar' in name else 'kWh'} in all"
    )


def _study_table(series: Series, understood: Understood, keys: dict[str, Any]) -> Iterator[str]:
    is_market = "price" in series.columns
    node = next(iter(understood.columns)) if is_market else ""
    known = {"node": node, "timezone": understood.zone, "currency": series.currency}
    keys = keys | {key: value for key, value in known.items() if value and key not in keys}
    name = re.sub(r"[^a-z0-9]+", "_", (node or understood.origin.partition(".")[0]).lower())[:30].strip("_")
    yield f"[{'market' if is_market else 'site'}.{name or 'mine'}]"
    yield from (f"{key} = {_toml(value)}" for key, value in keys.items())
    if not understood.zone:
        yield '# timezone = "America/Chicago"  # needed: put the local clock here'
    if understood.array_kw:
        size = " or ".join(sorted(understood.array_kw))
        yield (
            f"# This is the output of {size} kW of solar. To size it as a purchase, put file in "
            f"[solar.{name}]."
        )
    if is_market and not series.currency:
        yield '# currency = "USD"'
    if (gaps := gaps_in(missing(series))) and "fill" not in keys and not understood.as_written:
        yield '# fill = "linear"  # needed if the study spans a gap'
        yield f"# fill_limit_hours = {-(-max(map(len, gaps)) * series.step_minutes // 60)}"


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(each)}" for key, each in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False)
