"""Named tables: finding one in the study or the catalog, and laying changes over it."""

from collections.abc import Mapping
from typing import Any, TypeGuard

from sweep.model.battery import Battery
from sweep.model.errors import InputError, suggest
from sweep.model.generator import Generator
from sweep.model.market import Market
from sweep.model.offtake import Offtake
from sweep.model.programme import Programme
from sweep.model.settings import Table
from sweep.model.site import Site
from sweep.model.solar import Solar
from sweep.model.tariff import Tariff
from sweep.study.file.catalog import catalog
from sweep.study.file.study_file import plain

KINDS: dict[str, type[Table]] = {
    "market": Market,
    "site": Site,
    "tariff": Tariff,
    "solar": Solar,
    "battery": Battery,
    "offtake": Offtake,
    "programme": Programme,
    "generator": Generator,
}
NONE = "none"  # on the grid, in place of a table of these kinds:
OPTIONAL = ("offtake", "programme", "generator")

# Setting the first key drops the others from what lies underneath, since they say the same in another way.
_REPLACES = {
    "c_rate": ("power_kw",),
    "power_kw": ("c_rate", "discharge_c_rate"),
    "energy_kwh": ("duration_hours",),
    "duration_hours": ("energy_kwh",),
    "capacity_hours": ("capacity_derating",),
    "capacity_derating": ("capacity_hours",),
    "chemistry": ("capacity_by_year",),
    "capacity_by_year": ("chemistry",),
    "critical_share": ("critical_column",),
    "events": ("top_days", "dates", "hours"),
    "top_days": ("events",),
    "file": ("data", "synthetic"),
    "data": ("file", "synthetic"),
    "synthetic": ("file", "data"),
}


def override(table: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A table with some keys set anew. A market's products are changed key by key too."""
    old, new = table.get("ancillary"), changes.get("ancillary")
    if _holds_tables(old) and _holds_tables(new):
        changes = {
            **changes,
            "ancillary": {**old, **{name: override(old.get(name, {}), new[name]) for name in new}},
        }
    replaced = {other for key in changes for other in _REPLACES.get(key, ())}
    return {key: value for key, value in table.items() if key not in replaced} | dict(changes)


def _holds_tables(value: Any) -> TypeGuard[Mapping[str, Any]]:
    return isinstance(value, Mapping) and all(isinstance(each, Mapping) for each in value.values())


def resolve(study: Mapping[str, Any], kind: str, name: str, asked_by: str) -> dict[str, Any]:
    """The keys of a named table, with those of its bases and of its power factor rule filled in."""
    table = _with_bases(study.get(kind, {}), kind, name, asked_by, ())
    if kind == "tariff" and "pf_rule" in table:
        rule = _with_bases({}, "pf_rule", table.pop("pf_rule"), f"tariff.{name}.pf_rule", ())
        return override(rule, table)
    return table


def _with_bases(
    own: Mapping[str, Any], kind: str, name: Any, asked_by: str, chain: tuple[str, ...]
) -> dict[str, Any]:
    listed = catalog().get(kind, {})
    if not isinstance(name, str):
        raise InputError(f"{asked_by} is {name!r}; it must be the name of a {kind}, in quotes.")
    if name in own and name not in chain:
        table, chain = dict(own[name]), (*chain, name)
    elif name in listed:
        # A study's table may start from the catalog's of the same name; the catalog never looks back.
        table, own = plain(listed[name]), {}
    elif name in chain:
        raise InputError(f"{asked_by} leads in a circle: {' -> '.join((*chain, name))}. Remove one base.")
    else:
        raise InputError(
            f"{asked_by} is {name!r}, but neither the study nor the catalog has such a {kind}. "
            f"{suggest(name, {*own, *listed})}"
        )
    table.pop("source", None)
    if "base" not in table:
        return table
    return override(_with_bases(own, kind, table.pop("base"), f"{kind}.{name}.base", chain), table)
