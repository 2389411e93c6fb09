"""Load the series of a study's markets, sites and solar."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from sweep.inputs.patterns import is_pattern, matcher
from sweep.inputs.prices import load_each_node, load_prices
from sweep.inputs.sites import load_column, load_site
from sweep.inputs.solar import Profile, load_solar
from sweep.inputs.synthetic import synthetic_market, synthetic_site, synthetic_solar
from sweep.inputs.table.headers import quoted
from sweep.inputs.table.wide import WideTable
from sweep.model.errors import InputError, suggest
from sweep.model.market import Market
from sweep.model.reading_keys import PriceSource, SiteSource
from sweep.model.series import Series
from sweep.model.settings import validate
from sweep.model.site import Site
from sweep.model.solar import Solar
from sweep.model.timeline import Timeline
from sweep.study.series.calendar import by_instant
from sweep.study.series.groups import Groups


def reading_market(table: Mapping[str, Any], name: str) -> Market:
    """A market's table without its capacity payment, which the grid may complete."""
    return validate(
        Market, {key: table[key] for key in table if not key.startswith("capacity_")}, f"market.{name}"
    )


def has_many_nodes(market: Market) -> bool:
    return isinstance(market.node, list) or is_pattern(market.node or "")


def market_series(market: Market, name: str, folder: Path, groups: Groups | None = None) -> dict[str, Series]:
    """A market's prices by label: its name, or NAME:NODE for each of many nodes.

    With `groups`, one of many that is refused is noted there, and stops no other.
    """
    place = f"market.{name}"
    timezone = _recipe_clock(market, place)
    if market.synthetic and timezone:
        found = {name: synthetic_market(market.synthetic, timezone)}
    elif has_many_nodes(market):
        found = _of_nodes(market, name, folder, groups)
    elif market.leave_out or market.leave_out_faulty:
        raise InputError(f"{place} is one market, so no node can be left out. Give node a list or a pattern.")
    else:
        found = {name: next(iter(load_prices(market, folder, place).values()))}
    kind = "real-time" if market.day_ahead else market.kind
    return {
        label: replace(series, currency=market.currency or series.currency, kind=kind or series.kind)
        for label, series in found.items()
    }


def _of_nodes(market: Market, name: str, folder: Path, groups: Groups | None) -> dict[str, Series]:
    place, is_left_out = f"market.{name}", matcher(market.leave_out)
    read = load_each_node(market, folder, place)
    if unknown := [each for each in market.leave_out if not any(map(matcher(each), read))]:
        raise InputError(
            f"{place}.leave_out has {unknown[0]!r}, which is none of its nodes. {suggest(unknown[0], read)}"
        )
    if not (kept := {f"market/{name}:{node}": each for node, each in read.items() if not is_left_out(node)}):
        raise InputError(f"{place}.leave_out leaves no node. Shorten it.")
    found = groups.add(place, kept, market.leave_out_faulty) if groups else kept
    return {key.removeprefix("market/"): each for key, each in found.items() if isinstance(each, Series)}


def linked_series(
    name: str, key: str, linked: Market, linked_name: str, series: Mapping[str, Series], folder: Path
) -> dict[str, Series]:
    """For each label of a market, the prices of the other market that one of its keys names."""
    found = market_series(linked, linked_name, folder)
    found = {name + label.removeprefix(linked_name): one for label, one in found.items()}
    for label in labels_of(name, series):
        if label not in found:
            raise InputError(
                f"market.{name}.{key} is {linked_name!r}, which does not have the same nodes. Give both "
                "tables the same list of nodes, or one node each."
            )
        own, other = series[f"market/{label}"].currency, found[label].currency
        if own and other and own != other:
            raise InputError(
                f"market.{name} is in {own}, but market.{linked_name}, which its {key} names, is in {other}. "
                "Give them in one currency."
            )
    return {label: found[label] for label in labels_of(name, series)}


def labels_of(name: str, series: Mapping[str, Series]) -> list[str]:
    """The labels that a market's table has on the grid."""
    if f"market/{name}" in series:
        return [name]
    return [key.removeprefix("market/") for key in series if key.startswith(f"market/{name}:")]


def site_series(site: Site, name: str, folder: Path, wide: WideTable | None = None) -> dict[str, Series]:
    """A site's load, and its outage probabilities where they are in a file, under a study's keys."""
    place = f"site.{name}"
    timezone = _recipe_clock(site, place)
    load = synthetic_site(site.synthetic, timezone) if site.synthetic and timezone else None
    load = load or load_site(site, folder, place, wide)
    found = {
        f"site/{name}": _with_critical(load, site, folder, place, wide) if site.critical_column else load
    }
    if isinstance(file := site.outage_probability, str):
        chance = load_column(file, "probability", load.timezone, folder, f"{place}.outage_probability")
        values = chance.columns["probability"]
        if (outside := np.flatnonzero((values < 0) | (values > 1))).size:
            raise InputError(
                f"{place}.outage_probability: {chance.origin} has {values[outside[0]]:g} in interval "
                f"{outside[0] + 1}. Give probabilities as fractions from 0 to 1."
            )
        found[f"outage/{name}"] = chance
    return found


def _with_critical(load: Series, site: Site, folder: Path, place: str, wide: WideTable | None) -> Series:
    """The same with `critical_kw`, from another column of its file."""
    place = f"{place}.critical_column"
    if site.synthetic:
        raise InputError(f"{place} names a column, but the site is synthetic. Give critical_share instead.")
    others = dict.fromkeys(("export_column", "reactive_column", "leading_column", "pv", "pv_metered"))
    own = load_site(
        site.model_copy(update=others | {"load_column": site.critical_column}), folder, place, wide
    )
    steps = Timeline(load.start_s, load.step_minutes, load.steps, load.timezone)
    critical_kw, load_kw = by_instant(own, steps, place)["load_kw"], load.columns["load_kw"]
    if (wrong := (critical_kw < 0) | (critical_kw > np.maximum(load_kw, 0.0) * (1 + 1e-9) + 1e-9)).any():
        step = int(wrong.argmax())
        raise InputError(
            f"{place} has {critical_kw[step]:g} kW at {steps.when(step)}, where the load is "
            f"{load_kw[step]:g} kW. The critical load lies between 0 and the load: check its unit."
        )
    is_read = quoted([str(site.critical_column)], 40)
    findings = (each for each in load.findings if each.values.get("columns") != is_read)
    return replace(load, columns={**load.columns, "critical_kw": critical_kw}, findings=tuple(findings))


def solar_profile(solar: Solar, name: str, folder: Path, clocks: set[str]) -> Profile:
    """An array's output per kW. Unless it names a clock, it is on the one that its sites or markets share."""
    place = f"solar.{name}"
    if solar.timezone is None and len(clocks) == 1:
        solar = solar.model_copy(update={"timezone": next(iter(clocks))})
    timezone = _recipe_clock(solar, place)
    if solar.synthetic and timezone:
        return Profile(synthetic_solar(solar.synthetic, timezone))
    return load_solar(solar, folder, place)


def _recipe_clock(table: Market | Site | Solar, place: str) -> str | None:
    """Check that a table has one source, and return the clock of a synthetic one."""
    given = [key for key in ("file", "data", "synthetic") if getattr(table, key) is not None]
    if not given:
        raise InputError(f'{place} has no series. Add file = "..." to it, in a [{place}] table of the study.')
    if len(given) > 1:
        raise InputError(f"{place} has both {given[0]} and {given[1]}. Keep one of them.")
    reading_keys = [*(PriceSource if isinstance(table, Market) else SiteSource).model_fields, "profile_kw"]
    stray = [key for key in reading_keys if key in table.model_fields_set - {"timezone", "currency"}]
    if table.synthetic and stray:
        raise InputError(f"{place}.{stray[0]} says how to read a file, but {place} is synthetic. Remove it.")
    if table.synthetic and not table.timezone:
        raise InputError(f'{place}.timezone is missing. Add one, such as timezone = "America/Chicago".')
    return table.timezone if table.synthetic else None
