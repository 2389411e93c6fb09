"""Green Button XML (NAESB ESPI): an Atom feed whose entries refer to each other by links."""

from dataclasses import dataclass, field

import numpy as np

from sweep.inputs.formats.declaration import CENTRAL, EASTERN, MOUNTAIN, PACIFIC
from sweep.inputs.request import Unrecognised
from sweep.inputs.table.archives import Member, readable
from sweep.inputs.table.rows import Origins
from sweep.inputs.table.units import converted
from sweep.inputs.table.xml_elements import elements, fields_of, tag_of
from sweep.inputs.time.clock import HOUR_S, LAST_S, fixed_zone
from sweep.inputs.time.intervals import Readings
from sweep.model.errors import InputError

_UNITS = {"72": "Wh", "38": "W", "73": "varh", "63": "var"}  # by `uom`
_FLOWS = {"0": "load", "1": "load", "19": "export", "4": "net"}  # by `flowDirection`, of which 0 is none
_REACTIVE_FLOWS = dict.fromkeys(("0", "1", "2", "4"), "reactive") | {"3": "leading", "19": "leading"}
_REGISTERS = {"1", "2", "3", "9"}  # the values of `accumulationBehaviour` for a running total
_NORTH_AMERICA = {
    -4: "America/Halifax",
    -5: EASTERN,
    -6: CENTRAL,
    -7: MOUNTAIN,
    -8: PACIFIC,
    -9: "America/Anchorage",
}
_SECOND_SUNDAY_IN_MARCH = "360E2000"

_Reading = tuple[int, int, float, int]  # start, length, value, and its number in the file
_Channel = tuple[str, str, str]  # role, unit, power of ten


@dataclass
class _Entry:
    links: dict[str, list[str]] = field(default_factory=dict)
    kind: dict[str, str] | None = None  # the fields of a ReadingType
    readings: list[_Reading] = field(default_factory=list)

    def link(self, relation: str) -> str:
        return self.links.get(relation, [""])[0]


def read_green_button(member: Member, names: list[str]) -> tuple[list[tuple[str, Readings]], str | None]:
    """The feed's electric readings by role, and its zone. The file's name is added to `names`."""
    entries, clock = _parse(member)
    names.append(f"{member.name}, reading")
    blocks = [entry for entry in entries if entry.readings]
    if not blocks:
        raise Unrecognised(
            f"{member.name} is XML without Green Button interval readings. Download it as CSV."
        )
    found: dict[_Channel, list[_Reading]] = {}
    kinds, owners = [e for e in entries if e.kind is not None], [e for e in entries if "related" in e.links]
    for block in blocks:
        kind = _kind_of(block, kinds, owners, member.name)
        unit = _UNITS.get(kind.get("uom", ""), "")
        role = (_REACTIVE_FLOWS if "var" in unit else _FLOWS).get(kind.get("flowDirection", "0"))
        electric = kind.get("commodity", "1") in ("0", "1", "2")
        if unit and role and electric and kind.get("accumulationBehaviour") not in _REGISTERS:
            rows = [row for row in block.readings if row[1] <= 2 * HOUR_S]  # not daily or monthly totals
            found.setdefault((role, unit, kind.get("powerOfTenMultiplier") or "0"), []).extend(rows)
    chosen = _without_overlap({key: rows for key, rows in found.items() if rows})
    if not chosen:
        raise Unrecognised(
            f"{member.name} has no electricity readings in intervals of an hour or less, with a unit. "
            "Download interval data, and not bills or daily totals."
        )
    with readable(member.name):
        channels = [
            ("load" if role == "net" else role, _readings(rows, unit, int(power), names))
            for (role, unit, power), rows in chosen.items()
        ]
        return channels, _zone(clock)


def _parse(member: Member) -> tuple[list[_Entry], dict[str, str]]:
    entries, clock, count = [_Entry()], {}, 0
    for element in elements(member):
        tag = tag_of(element)
        if tag == "IntervalReading":
            count += 1
            entries[-1].readings += _reading(fields_of(element), count, member.name)
            element.clear()
        elif tag == "ReadingType":
            entries[-1].kind = fields_of(element)
        elif tag == "LocalTimeParameters":
            clock = fields_of(element)
        elif tag == "entry":
            for link in (child for child in element if tag_of(child) == "link"):
                entries[-1].links.setdefault(link.get("rel", ""), []).append(link.get("href", "").rstrip("/"))
            entries.append(_Entry())
            element.clear()
    return entries, clock


def _reading(fields: dict[str, str], number: int, name: str) -> list[_Reading]:
    if not fields.get("value"):
        return []
    try:
        start_s = int(float(fields["start"]))
        length_s = int(float(fields["duration"]))
        value = float(fields["value"])
        if 0 <= start_s < LAST_S and length_s >= 0 and np.isfinite(value):
            return [(start_s, length_s, value, number)]
    except (KeyError, ValueError, OverflowError):
        pass
    shown = ", ".join(f"{key} {fields.get(key, '')[:30]!r}" for key in ("start", "duration", "value"))
    raise InputError(f"{name}, reading {number} has {shown}, which cannot be right. Download the file again.")


def _kind_of(block: _Entry, kinds: list[_Entry], owners: list[_Entry], name: str) -> dict[str, str]:
    """A block's ReadingType, which is related to the MeterReading that the block lies under."""
    if len({str(entry.kind) for entry in kinds}) == 1:
        return kinds[0].kind or {}
    paths = [f"{block.link(relation)}/" for relation in ("up", "self")]
    for owner in owners:
        under = [owner.link("self"), *owner.links["related"]]
        if any(path.startswith(f"{link}/") for path in paths for link in under if link):
            for entry in kinds:
                if entry.link("self") in owner.links["related"]:
                    return entry.kind or {}
    raise InputError(
        f"{name} does not link its readings to a ReadingType, which gives their unit and direction. "
        "Download it as CSV."
    )


def _without_overlap(found: dict[_Channel, list[_Reading]]) -> dict[_Channel, list[_Reading]]:
    """Energy counts before demand, and the two flows before their net, where a feed has both."""
    roles = {role for role, _, _ in found}
    spare = set() if "net" not in roles else {"net"} if {"load", "export"} <= roles else {"load", "export"}
    in_energy = {role for role, unit, _ in found if unit.endswith("h")}
    return {
        (role, unit, power): rows
        for (role, unit, power), rows in found.items()
        if role not in spare and (unit.endswith("h") or role not in in_energy)
    }


def _readings(rows: list[_Reading], unit: str, power: int, names: list[str]) -> Readings:
    starts, lengths, values, numbers = map(np.array, zip(*rows, strict=True))
    usual_s = int(np.median(lengths))
    lengths[np.abs(lengths - usual_s) == HOUR_S] = usual_s  # measured on the wall clock, across its change
    origins = Origins(names, np.full(len(rows), len(names) - 1), numbers)
    return Readings(starts, lengths, converted(values * 10.0**power, unit, lengths), origins)


def _zone(clock: dict[str, str]) -> str | None:
    """The zone, where the feed's offsets and rules leave only one."""
    hours, rest = divmod(int(clock.get("tzOffset") or 1), HOUR_S)
    if rest or not 0 < abs(hours) <= 12:
        return None
    if clock.get("dstOffset") == "0" or clock.get("dstStartRule", "").upper() == "FFFFFFFF":
        return fixed_zone(hours)
    return (
        _NORTH_AMERICA.get(hours)
        if clock.get("dstStartRule", "").upper() == _SECOND_SUNDAY_IN_MARCH
        else None
    )
