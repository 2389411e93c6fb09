"""The user's own forecasts: the series that the `plan_on` keys of markets and sites name."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sweep.model.errors import InputError
from sweep.model.series import Series
from sweep.model.settings import validate
from sweep.model.site import Site
from sweep.study.file.named_tables import resolve
from sweep.study.series.input_series import linked_series, reading_market, site_series

Tables = Mapping[str, Any]


def plan_series(
    written: Tables, tables: Tables, series: Mapping[str, Series], folder: Path
) -> dict[str, Series]:
    """The forecasts that the tables in use name, under "market_plan/NAME" or "site_plan/NAME"."""
    plans: dict[str, Series] = {}
    for kind, load in (("market", _market_plans), ("site", _site_plans)):
        for name, table in tables[kind].items():
            if (other := table.get("plan_on")) is None:
                continue
            place = f"{kind}.{name}.plan_on"
            if other == name:
                raise InputError(f'{place} names its own table. Name another, or use forecast = "perfect".')
            plans |= load(name, table, other, resolve(written, kind, other, place), series, folder)
    return plans


def _market_plans(
    name: str, table: Tables, other: str, plan_table: Tables, series: Mapping[str, Series], folder: Path
) -> dict[str, Series]:
    found = linked_series(name, "plan_on", reading_market(plan_table, other), other, series, folder)
    return {f"market_plan/{label}": plan for label, plan in found.items()}


def _site_plans(
    name: str, table: Tables, other: str, plan_table: Tables, series: Mapping[str, Series], folder: Path
) -> dict[str, Series]:
    for key in ("site_scale", "pv_scale", "align"):
        if key in plan_table and plan_table[key] != table.get(key, Site.model_fields[key].default):
            raise InputError(
                f"site.{other}.{key} differs from that of site.{name}, which plans on it. A forecast is "
                f"scaled and laid like its site; remove the key from site.{other}."
            )
    plan = site_series(validate(Site, plan_table, f"site.{other}"), other, folder)[f"site/{other}"]
    if ("pv_kw" in plan.columns) != ("pv_kw" in series[f"site/{name}"].columns):
        raise InputError(
            f"site.{name}.plan_on is {other!r}, but only one of the two has PV, so their loads may not mean "
            "the same. Give PV in both, or in neither with the load net of it."
        )
    return {f"site_plan/{name}": plan}
