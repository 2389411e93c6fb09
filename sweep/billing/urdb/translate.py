"""Translate a record of OpenEI's Utility Rate Database (URDB) into the keys of a tariff.

Every field of a record is modelled, or describes the rate without pricing it, or is refused by name. A
field that is unknown here counts as a charge as soon as it holds a number other than 0.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

from sweep.billing.urdb.demand import translate_demand
from sweep.billing.urdb.eligibility import SiteUse, outside_range
from sweep.billing.urdb.energy import ENERGY_TIERS, translate_energy
from sweep.billing.urdb.fees import translate_fees
from sweep.billing.urdb.record import Fields, Record, choose_record, read_records, spelling
from sweep.billing.urdb.translation import Translation
from sweep.model.errors import InputError, suggest
from sweep.model.findings import Finding, each_once, finding
from sweep.model.settings import validate
from sweep.model.urdb_keys import UrdbSource

_LACKS_BY_SERVICE = {"delivery": "the supplier's price of energy", "energy": "the charges for delivery"}
# Who may take the rate, where it came from, and remarks.
_DESCRIPTIVE = re.compile(
    r"eia(id)?|revisions|latest_?update|super[sc]edes|fixedchargeeaaddl"
    r"|peakkw.*|voltage.*|(min|max)(demand|energy)|(demand|energy|service)(min|max|hist|history)"
    r"|.*(comments|attrs|keyvals|labels)"
)


class Translated(NamedTuple):
    """A record as the keys of `Tariff`."""

    keys: dict[str, Any]
    findings: list[Finding]
    refusal: str | None  # what the keys lack, so that they may not be used
    fields: Fields  # of the record


def expand_urdb(
    table: Mapping[str, Any], folder: Path, place: str, on: date, use: SiteUse | None = None
) -> tuple[dict[str, Any], list[Finding]]:
    """The table with its record translated into the keys of `Tariff`, and findings for the user.

    The table's other keys override the record. `on` is the study's first day.
    """
    if "urdb" not in table:
        return dict(table), []
    keys, findings, refusal, _ = translate(table, folder, place, on, use or SiteUse())
    if refusal:
        raise InputError(f"{place}.urdb: {refusal}")
    return keys, [replace(each, place=place) for each in findings]


def translate(table: Mapping[str, Any], folder: Path, place: str, on: date, use: SiteUse) -> Translated:
    """All that is understood of the record of a table that has one."""
    own = {key: value for key, value in table.items() if key not in UrdbSource.model_fields}
    source = validate(UrdbSource, {key: table[key] for key in table.keys() - own.keys()}, place)
    records = read_records(folder / Path(source.urdb).expanduser(), f"{place}.urdb")
    fields = choose_record(records, source.urdb_version, on, place)
    ignored = _ignored(source.ignore, records, place)
    kept = {name: value for name, value in fields.items() if name not in ignored}
    if not _has_amount(kept.get("coincidentratestructure")):  # its schedule then need not be valid
        kept = {
            name: value
            for name, value in kept.items()
            if not name.startswith("coincident") or name not in Record.model_fields
        }

    use = use._replace(can_export=use.can_export and own.get("export_limit_kw") != 0)
    made = Translation(validate(Record, kept, f"{place}.urdb"), place, own.keys(), ignored, use)
    translate_energy(made)
    translate_demand(made)
    translate_fees(made)
    if made.record.country.upper() in ("USA", "US"):
        made.keys["currency"] = "USD"
    elif "currency" not in own:
        raise InputError(
            f"{place}.currency is missing; the record is from {made.record.country} and names none. Add it."
        )
    keys = made.keys | own
    if made.periods and isinstance(periods := own.get("periods", {}), Mapping):
        keys["periods"] = {**made.periods, **periods}
    findings = [*_about(made.record, fields, ignored, on), *outside_range(fields, use), *made.findings]
    return Translated(keys, each_once(findings), _unmodelled(made, kept), fields)


def _ignored(names: list[str], records: list[Fields], place: str) -> list[str]:
    known = {ENERGY_TIERS, *Record.model_fields}.union(*records)
    for name in names:
        if spelling(name) not in known:
            raise InputError(f"{place}.ignore lists {name}, which the record lacks. {suggest(name, known)}")
    return [spelling(name) for name in names]


def _unmodelled(made: Translation, fields: Fields) -> str | None:
    refused = made.refused | {
        name: "an unknown field that holds amounts"
        for name, value in fields.items()
        if name not in Record.model_fields and not _DESCRIPTIVE.fullmatch(name) and _has_amount(value)
    }
    problems = []
    exports = refused.pop("sell", None)
    if refused:
        listed = ", ".join(f"{name} ({what})" for name, what in refused.items())
        names = ", ".join(f'"{name}"' for name in [*made.ignored, *refused])
        problems.append(
            f"the record has charges that are not modelled: {listed}. To run without them, set "
            f"ignore = [{names}]."
        )
    if exports:
        problems.append(f"what exports earn is not modelled where {exports}. Set sell in this table.")
    return " Also, ".join(problems) or None


def _has_amount(value: Any) -> bool:
    if isinstance(value, dict):
        return any(_has_amount(inner) for name, inner in value.items() if name != "max")
    if isinstance(value, list):
        return any(map(_has_amount, value))
    try:
        return not isinstance(value, bool) and float(value) != 0
    except (TypeError, ValueError):
        return False


def _about(record: Record, fields: Fields, ignored: list[str], on: date) -> Iterator[Finding]:
    yield finding(
        "record_used" if record.in_force(on) else "record_not_in_force", record=str(record), day=str(on)
    )
    if lacks := _LACKS_BY_SERVICE.get(str(fields.get("servicetype")).strip().lower()):
        yield finding("partial_service", service=fields["servicetype"], lacks=lacks)
    if left_out := [name for name in ignored if name in fields]:
        yield finding("ignored_charges", charges=", ".join(left_out))
    if ENERGY_TIERS in ignored:
        yield finding("ignored_tiers")
    if texts := [name for name in fields if name.endswith(("attrs", "keyvals"))]:
        yield finding("unpriced_text", fields=texts)
