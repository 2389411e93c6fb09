"""The wrong results that a release has corrected, and the scenarios of an older store that each touches.

A store lists the corrections that its cells honour. One that lacks some opens as it is, with a finding, and a
run computes the touched scenarios anew.
"""

import copy
from collections.abc import Callable, Iterable, Mapping
from datetime import datetime
from typing import Any, NamedTuple

from sweep.model.findings import Finding, concerning, each_once, finding
from sweep.study.checks.survey import sampled_points
from sweep.study.study import Point, Study

_FOUR_HOURS_SINCE = datetime(2022, 12, 9)
_OF_EXPORTS = ("sell", "true_up_month", "energy_tiers", "periods")


class Correction(NamedTuple):
    fault: str  # a clause that follows "An earlier release stored some of these results, and"
    touches: Callable[["Outdated", Point], Any]


class Outdated(NamedTuple):
    """The corrections that a store's cells lack."""

    study: Study
    codes: tuple[str, ...] = ()
    exporting_records: frozenset[str] = frozenset()  # the tariffs that took their exports' price from URDB

    @classmethod
    def of(cls, study: Study, described: Mapping[str, Any]) -> "Outdated":
        """From a manifest. Up to release 0.2, only its notes tell which tariffs came from a record."""
        codes = tuple(code for code in CORRECTIONS if code not in described.get("corrections", ()))
        endings = ": the record has net metering", ": exports earn the record's sell rates"
        notes = described.get("notices", ())
        named = (
            name
            for name in study.document["tariff"]
            if any(note.startswith(f"tariff.{name}{ending}") for note in notes for ending in endings)
        )
        return cls(study, codes, frozenset(named))

    def touching(self, point: Point) -> list[str]:
        return [code for code in self.codes if CORRECTIONS[code].touches(self, point)]

    def findings(self) -> list[Finding]:
        """One for each correction that touches any scenario, with those that it concerns."""
        found: list[Finding] = []
        for point in sampled_points(self.study) if self.codes else ():
            named = {axis: point[axis] for axis in self.study.axes if isinstance(point[axis], str | bool)}
            own = (finding("outdated_cells", fault=CORRECTIONS[code].fault) for code in self.touching(point))
            found += concerning(own, named)
        return each_once(found)

    def amended(self, new: Study) -> Study:
        """The stored study with what this release reads otherwise from the same file: no conflict."""
        document = copy.deepcopy(dict(self.study.document))
        for name in self.exporting_records & new.document["tariff"].keys():
            _take(document["tariff"][name], new.document["tariff"][name], _OF_EXPORTS)
        for name, market in document.get("market", {}).items() if "non_spin" in self.codes else ():
            now = new.document.get("market", {}).get(name, {}).get("ancillary", {})
            if _has_ercot_non_spin(market) and "nspin" in now:
                _take(market["ancillary"]["nspin"], now["nspin"], ["earlier"])
        return Study(document, self.study.series)


def _take(table: dict[str, Any], source: Mapping[str, Any], keys: Iterable[str]) -> None:
    for key in keys:
        table.pop(key, None)
        table |= {key: source[key]} if key in source else {}


def _has_ercot_non_spin(market: Mapping[str, Any]) -> bool:
    product = market.get("ancillary", {}).get("nspin", {})
    return (
        market.get("rules_until") == "2025-12-04" and product.get("hours") == 4 and "earlier" not in product
    )


def _bids(old: Outdated, point: Point) -> Any:
    parts = old.study.parts(point)
    return old.study.operation(point).forecasts and (parts.offered or parts.day_ahead)


def _cycling(old: Outdated, point: Point) -> Any:
    own = old.study.operation(point)
    follows = own.control == "mpc" and own.replan_minutes and own.restrains_cycling
    return follows or (own.forecasts and own.max_cycles is not None)


def _trickle(old: Outdated, point: Point) -> Any:
    leaks = (each.self_discharge_per_hour for each, _ in old.study.present(point).values())
    return not old.study.parts(point).tariff.grid_charging and any(leaks)


def _curtailing(old: Outdated, point: Point) -> Any:
    tariff = old.study.parts(point).tariff
    return tariff.curtail and any(each.net for each in tariff.energy_tiers)


def _position(old: Outdated, point: Point) -> Any:
    parts = old.study.parts(point)
    return parts.day_ahead and not all(parts.tariff.sides_at_market)


def _non_spin(old: Outdated, point: Point) -> Any:
    market = old.study.document.get("market", {}).get(point.get("market"), {})
    is_early = old.study.span_at(point)[0] < _FOUR_HOURS_SINCE
    return is_early and _has_ercot_non_spin(market) and "nspin" in old.study.parts(point).offered


CORRECTIONS = {
    "bids": Correction("its controllers bid knowing later days, and misused day-ahead prices", _bids),
    "cycling": Correction("its controllers cycled whatever that cost", _cycling),
    "net_metering": Correction(
        "where a record has net metering, it paid for any yearly surplus or took the sell rates for net "
        "billing",
        lambda old, point: point.get("tariff") in old.exporting_records,
    ),
    "trickle": Correction("its ban on grid charging left nothing against self-discharge", _trickle),
    "curtailing": Correction("it curtailed exports that a net tier pays for", _curtailing),
    "position": Correction("it credited a position on a side of the meter that no market prices", _position),
    "non_spin": Correction("it asked four hours of ERCOT's Non-Spin before December 2022", _non_spin),
}
