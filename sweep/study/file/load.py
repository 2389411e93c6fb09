"""Load a study file into a validated Study, before any cluster starts."""

import math
import os
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from sweep.billing.urdb.translate import expand_urdb
from sweep.inputs.solar import Profile
from sweep.model.ageing import NO_CHEMISTRY
from sweep.model.errors import InputError, suggest
from sweep.model.finance import checked_assumptions
from sweep.model.findings import Finding, concerning, each_once, finding
from sweep.model.forecast_inputs import LEARNED_DAYS, history_days
from sweep.model.operation import Operation
from sweep.model.outcomes import OUTCOMES
from sweep.model.reading_keys import SiteSource
from sweep.model.series import Series
from sweep.model.settings import validate
from sweep.model.site import Site
from sweep.model.solar import Solar
from sweep.study.checks import validation
from sweep.study.checks.services import check_product_names
from sweep.study.file import study_file
from sweep.study.file.grid import COUNT, corners, overrides, parse_grid, place_of, values_of
from sweep.study.file.named_tables import KINDS, NONE, OPTIONAL, override, resolve
from sweep.study.series import calendar
from sweep.study.series.given_forecasts import plan_series
from sweep.study.series.groups import Groups
from sweep.study.series.input_series import market_series, reading_market, site_series, solar_profile
from sweep.study.series.programmes import with_events_read
from sweep.study.series.service_series import load_services
from sweep.study.series.site_groups import Sites, sites_of
from sweep.study.series.site_use import site_use
from sweep.study.series.spans import OWN, SHARED, Dates, settle_spans
from sweep.study.study import Study, owner_of_series, span_key

MOST_SCENARIOS = 50_000_000
_FIRST_YEAR, _LAST_YEAR = 1900, 2200

StudySource = str | os.PathLike[str] | Mapping[str, Any]


def load_study(source: StudySource) -> Study:
    """Read and check a study: a path, a bundled workflow's name, or a dict laid out like the file."""
    if isinstance(source, Mapping):
        return _build(study_file.plain(source), Path.cwd(), "study", "")
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a study is a path, a workflow's name or a dict, not a {type(source).__name__}.")
    path = study_file.locate(source)
    try:
        text = study_file.read_text(path)
        return _build(study_file.plain(study_file.parse(text)), path.parent, path.stem, text)
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None


def _build(written: Mapping[str, Any], folder: Path, name: str, text: str) -> Study:
    _check_layout(written)
    grid = parse_grid(written["grid"])
    _check_size(grid)
    validation.check_unused_tables(written)
    tables = {kind: _tables_in_use(written, grid, kind) for kind in KINDS}
    if not tables["market"] and not tables["site"]:
        raise InputError("grid has neither a market nor a site. Name at least one of them.")
    asked = Dates(_moment(written, "start"), _moment(written, "end"), written.get("span"))
    if asked.mode not in (None, SHARED, OWN):
        raise InputError(
            f'span is {asked.mode!r}; it is "{SHARED}", or "{OWN}" to run each market on its own dates.'
        )
    sites = sites_of(tables["site"], folder)
    tables["site"] = sites.tables
    if sites.groups:
        grid["site"] = list(sites.tables)
        _check_size(grid)
    tables["programme"] = {
        label: with_events_read(table, folder, f"programme.{label}")
        for label, table in tables["programme"].items()
    }
    own_settings = "battery", "site", "solar", "operation", *OPTIONAL
    validation.check_settings(Study({"grid": grid, **tables}, {}), *own_settings)
    appraisal = _appraisal_tables(written, tables["battery"], grid)

    for label, table in tables["site"].items():
        if (own := table.get("tariff")) and own not in tables["tariff"]:
            tables["tariff"][own] = resolve(written, "tariff", own, f"site.{label}.tariff")

    groups = Groups()
    series = _market_series(tables["market"], grid, folder, groups) | _site_series(
        sites, grid, folder, groups
    )
    series |= plan_series(written, tables, series, folder)
    services, of_services = load_services(
        written, tables["market"], values_of(grid, "ancillary"), series, folder
    )
    series |= of_services
    document: dict[str, Any] = {
        "grid": grid,
        "site": _without_reading_keys(tables["site"]),
        "battery": tables["battery"],
        "tariff": {},
    }
    document |= appraisal | ({"solar": _without_reading_keys(tables["solar"])} if tables["solar"] else {})
    document |= ({"market": services} if services else {}) | {
        kind: tables[kind] for kind in OPTIONAL if tables[kind]
    }
    draft = Study(document | dict.fromkeys(("start", "end"), datetime.min.isoformat()), series)
    of_products = check_product_names(draft, grid)
    validation.check_settings(draft, "market")
    profiles = _solar_profiles(tables["solar"], series, folder)
    series |= {key: profile.series for key, profile in profiles.items()}
    typical = [place_of_series(key) for key, profile in profiles.items() if profile.typical]
    dates, of_dates = settle_spans(draft, asked, typical, groups.reaches(series))
    document |= dates
    entries, stand_ins, of_groups = groups.settle(Study(document, series), asked.mode == SHARED)
    document, series = document | entries, series | stand_ins
    _leave_out(groups.dropped, document, series)
    start, end = Study(document, series).span
    series |= {
        key: profile.over(*_instants_read(grid, series, start, end)) for key, profile in profiles.items()
    }

    found = [*sites.findings, *of_dates, *of_groups, *of_products]
    for key, one in series.items():
        placed = (replace(each, place=place_of_series(key)) for each in one.findings)
        found += concerning(placed, dict([owner_of_series(key)]))
    use = (
        site_use(Study(document, series))
        if any("urdb" in each for each in tables["tariff"].values())
        else None
    )
    for tariff, table in tables["tariff"].items():
        document["tariff"][tariff], told = expand_urdb(table, folder, f"tariff.{tariff}", start.date(), use)
        found += _of_tariff(told, tariff, document)
    study = Study(document, series)
    validation.check_settings(study, "tariff")
    found += validation.check_scenarios(study)
    found += [
        finding("unused_table", table=f"{kind}.{next(iter(written[kind]))}", kind=kind)
        for kind in ("site", "tariff", "solar", *OPTIONAL)
        if written.get(kind) and kind not in grid and not tables[kind]
    ]
    found.sort(key=lambda each: each.changes_verdict)  # last, where they are seen
    study.name, study.text, study.findings = name, text, tuple(each_once(found))
    return study


def place_of_series(key: str) -> str:
    """Where the study's file names one of its series."""
    kind, name = key.split("/", 1)
    if kind == "ancillary":
        return "market.{}.ancillary.{}".format(*name.rsplit("/", 1))
    if kind == "day_ahead":
        return f"market.{name}.day_ahead"
    return f"{kind.removesuffix('_plan')}.{name}" + (".plan_on" if kind.endswith("_plan") else "")


def _check_layout(written: Mapping[str, Any]) -> None:
    known = ["start", "end", "span", "grid", "finance", "chemistry", *KINDS]
    for key, value in written.items():
        if key not in known:
            raise InputError(f"{key} is not a known key or table. {suggest(key, known)}")
        if key == "finance" and not isinstance(value, Mapping):
            raise InputError("finance must be a table. Write [finance] above its keys.")
        if key in (*KINDS, "chemistry") and not (
            isinstance(value, Mapping) and all(isinstance(table, Mapping) for table in value.values())
        ):
            raise InputError(
                f"{key} must hold named tables. Write [{key}.NAME] above its keys, and choose it in [grid]."
            )
    if not isinstance(written.get("grid"), Mapping):
        raise InputError("there is no [grid] table, which says what to run. `sweep new` writes an example.")


def _check_size(grid: Mapping[str, Any]) -> None:
    count = math.prod(len(values_of(grid, key)) for key in grid)
    if count > MOST_SCENARIOS:
        gigabytes = count * 12 * 8 * sum(not outcome.needs for outcome in OUTCOMES.values()) / 1e9
        raise InputError(
            f"the grid has {count:,} scenarios, which is {gigabytes:,.0f} GB of outcomes a year before "
            f"compression; the limit is {MOST_SCENARIOS:,}. Use fewer values, or split the study."
        )


def _tables_in_use(written: Mapping[str, Any], grid: Mapping[str, Any], kind: str) -> dict[str, Any]:
    asked = [(name, f"grid.{kind}") for name in values_of(grid, kind)]
    if kind in OPTIONAL:
        if NONE in written.get(kind, {}):
            raise InputError(f"{kind}.{NONE} has the name that stands for no {kind}. Give it another.")
        asked = [each for each in asked if each[0] != NONE]
    if kind == "battery":
        asked += [(key.removeprefix(COUNT), place_of(key)) for key in grid if key.startswith(COUNT)]
    return {name: resolve(written, kind, name, place) for name, place in asked}


def _moment(written: Mapping[str, Any], key: str) -> datetime | None:
    if key not in written:
        return None
    try:
        moment = datetime.fromisoformat(written[key])
    except (TypeError, ValueError):
        moment = None
    if moment is None or moment.tzinfo or moment.second or moment.microsecond:
        raise InputError(f"{key} is {written[key]!r}; write a local date, such as {key} = 2025-01-01.")
    if not _FIRST_YEAR <= moment.year <= _LAST_YEAR:
        raise InputError(
            f"{key} is {written[key]}; give a date from {_FIRST_YEAR} to {_LAST_YEAR}, or remove {key}."
        )
    return moment


def _market_series(
    tables: Mapping[str, Any], grid: dict[str, Any], folder: Path, groups: Groups
) -> dict[str, Series]:
    """Read every market. One with many nodes becomes a value of the grid's axis for each."""
    markets: dict[str, Series] = {}
    for name, table in tables.items():
        markets |= market_series(reading_market(table, name), name, folder, groups)
    if list(markets) != values_of(grid, "market"):
        grid["market"] = list(markets)
        _check_size(grid)
    if len(tables) > 1 and (lacking := [name for name, one in markets.items() if not one.currency]):
        raise InputError(
            f"market.{lacking[0]}.currency is missing, and markets are compared only in known currencies. "
            'Add it, such as currency = "USD".'
        )
    return {f"market/{label}": one for label, one in markets.items()}


def _site_series(sites: Sites, grid: Mapping[str, Any], folder: Path, groups: Groups) -> dict[str, Series]:
    """Read every site, and then let go of the tables that they share."""
    series: dict[str, Any] = {}
    changes, members = overrides(next(corners(grid, "site")), "site"), defaultdict(list)
    for label, table in sites.tables.items():
        site = validate(Site, override(table, changes), f"site.{label}")
        try:
            series |= site_series(site, label, folder, sites.wide.pop(label, None))
        except InputError as error:
            if label not in sites.groups:
                raise
            series[f"site/{label}"] = InputError(str(error))
        if label in sites.groups:
            name, group = sites.groups[label]
            members[name, group.leave_out_faulty].append(f"site/{label}")
    for (name, drops), keys in members.items():
        series |= groups.add(f"site.{name}", {key: series[key] for key in keys}, drops)
    return series


def _leave_out(keys: list[str], document: dict[str, Any], series: dict[str, Series]) -> None:
    """Take some markets and sites out of a study, by the keys of their series."""
    owners = set(map(owner_of_series, keys))
    for key in [key for key in series if owner_of_series(key) in owners] if owners else ():
        del series[key]
    for key in keys:
        kind, label = owner_of_series(key)
        document["grid"][kind].remove(label)
        for entry, name in ((kind, label), ("faults", key), ("spans", span_key(key))):
            document.get(entry, {}).pop(name, None)
    for entry in ("faults", "spans"):
        if not document.get(entry):
            document.pop(entry, None)


def _of_tariff(findings: Iterable[Finding], name: str, document: Mapping[str, Any]) -> list[Finding]:
    """The findings of a tariff's record, without those about sites that are never billed on it."""
    sites, is_offered = document["site"], name in values_of(document["grid"], "tariff")

    def is_billed(each: Finding) -> bool:
        return any(
            "site" not in own or sites[own["site"]].get("tariff") == name for own in each.concerns or [{}]
        )

    return concerning((each for each in findings if is_offered or is_billed(each)), {"tariff": name})


def _without_reading_keys(tables: Mapping[str, Any]) -> dict[str, Any]:
    """Where a series came from does not change the results, and a path may hold what is private."""
    reading = {*SiteSource.model_fields, "synthetic", "profile_kw"}
    return {
        name: {key: value for key, value in table.items() if key not in reading}
        for name, table in tables.items()
    }


def _appraisal_tables(
    written: Mapping[str, Any], batteries: Mapping[str, Any], grid: Mapping[str, Any]
) -> dict[str, Any]:
    """The checked [finance] table and the chemistries in use, each only if the study has any."""
    if finance := written.get("finance", {}):
        checked_assumptions(finance, "finance")
    asked = [(name, "grid.chemistry") for name in values_of(grid, "chemistry")]
    asked += [(table.get("chemistry"), f"battery.{name}.chemistry") for name, table in batteries.items()]
    chemistries = {
        name: resolve(written, "chemistry", name, place)
        for name, place in asked
        if name not in (None, NO_CHEMISTRY)
    }
    return {key: table for key, table in (("finance", finance), ("chemistry", chemistries)) if table}


def _solar_profiles(
    tables: Mapping[str, Any], series: Mapping[str, Series], folder: Path
) -> dict[str, Profile]:
    sites, markets = (
        {one.timezone for key, one in series.items() if key.startswith(kind)} for kind in ("site/", "market/")
    )
    return {
        f"solar/{name}": solar_profile(
            validate(Solar, table, f"solar.{name}"), name, folder, sites or markets
        )
        for name, table in tables.items()
    }


def _instants_read(
    grid: Mapping[str, Any], series: Mapping[str, Series], start: datetime, end: datetime
) -> tuple[int, int]:
    """The span on any of the study's clocks, with the history that a controller can use."""
    profile_days = int(max(values_of(grid, "profile_days") or [Operation().profile_days]))
    days = {"mpc": history_days("arma", profile_days)[1], "stochastic": LEARNED_DAYS}
    start -= timedelta(days=max((days.get(each, 0) for each in values_of(grid, "control")), default=0))
    clocks = {one.timezone for key, one in series.items() if not key.startswith("solar/")}
    return min(calendar.instant_s(start, each) for each in clocks), max(
        calendar.instant_s(end, each) for each in clocks
    )
