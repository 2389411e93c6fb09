"""A URDB record on its way to the keys of a tariff, and what its kinds of charge share."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from sweep.billing.urdb.eligibility import SiteUse
from sweep.billing.urdb.record import Fields, Record, RecordTier
from sweep.model.arrays import Flags, Floats, Ints
from sweep.model.errors import InputError
from sweep.model.findings import Finding, finding

_DAYS = (["weekdays"], ["weekends", "holidays"])


@dataclass
class Translation:
    """The keys made from a record so far. A grid is by weekday or weekend, month and hour."""

    record: Record
    place: str
    overridden: Collection[str]  # the keys that the user's table sets
    ignored: Collection[str]
    use: SiteUse
    keys: Fields = field(default_factory=dict)
    periods: Fields = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)
    refused: dict[str, str] = field(default_factory=dict)  # what is not modelled, by its name in `ignore`

    def invalid(self, cause: str) -> InputError:
        return InputError(f"{self.place}.urdb: {cause}. The record is invalid; correct it, or take another.")

    def structure(self, name: str, *schedules: str) -> tuple[dict[int, list[RecordTier]], Ints]:
        """The tiers of each period in use, and the period of each cell of the schedules."""
        structure = getattr(self.record, name)
        for schedule in schedules:
            if getattr(self.record, schedule) is None:
                raise self.invalid(f"it has {name} but no {schedule}")
            for index in np.unique(getattr(self.record, schedule)):
                if index >= len(structure) or not structure[index]:
                    raise self.invalid(f"{schedule} names period {index}, which has no rates in {name}")
        grid = np.array([getattr(self.record, schedule) for schedule in schedules])
        used = {index: structure[index] for index in np.unique(grid).tolist()}
        for tiers in used.values():
            if 0 < (tiers[-1].max or 0) < 1e9:  # records write "no end" as a huge number too
                self.findings.append(finding("open_last_tier", structure=name, end=tiers[-1].max))
        if lacking := [str(index) for index, tiers in used.items() if _lacks_rate(tiers)]:
            self.findings.append(finding("missing_rate", structure=name, periods=", ".join(lacking)))
        return used, grid

    def check_rising(self, name: str, index: int, ends: list[float | None]) -> None:
        """The ends of a period's tiers in one unit, without the last tier's."""
        if any(low >= high for low, high in pairwise([0.0, *(end or 0.0 for end in ends)])):
            raise self.invalid(f"the max of each tier must rise, and in period {index} of {name} it does not")

    def period(self, name: str, cells: Flags) -> str:
        """Define a period as these cells of a grid."""
        months: dict[tuple[int | None, tuple[str, ...]], list[int]] = defaultdict(list)
        for month in range(12):
            by_day = [_hours(cells[day, month]) for day in range(2)]
            for day, hours in [(None, by_day[0])] if by_day[0] == by_day[1] else enumerate(by_day):
                if hours:
                    months[day, hours].append(month + 1)
        self.periods[name] = [
            {"months": those, "hours": list(hours)} | ({} if day is None else {"days": _DAYS[day]})
            for (day, hours), those in months.items()
        ]
        return name

    def schedule(self, key: str, prices: Floats) -> None:
        """Set a key to a grid of prices: one number, or a period for each price, from the lowest up."""
        prices = prices.round(10)
        levels = np.unique(prices).tolist()
        self.keys[key] = (
            levels[0]
            if len(levels) == 1
            else {self.period(f"urdb_{key}_{n}", prices == level): level for n, level in enumerate(levels, 1)}
        )


def _lacks_rate(tiers: list[RecordTier]) -> bool:
    return any(tier.rate is None for tier in tiers)


def blocks_of(tiers: list[RecordTier]) -> list[tuple[float | None, float]]:
    """The end and the price of each tier, with neighbours at one price joined."""
    inner = [(tier.max, tier.price) for tier, above in pairwise(tiers) if tier.price != above.price]
    return [*inner, (None, tiers[-1].price)]


def by_season(by_month: list[Fields]) -> list[Fields]:
    """Each distinct table that is not empty, with the months that have it."""
    return [
        {**table, "months": [month for month, other in enumerate(by_month, 1) if other == table]}
        for index, table in enumerate(by_month)
        if table and table not in by_month[:index]
    ]


def _hours(on: Flags) -> tuple[str, ...]:
    edges = np.flatnonzero(np.diff(on, prepend=False, append=False))
    return tuple(f"{start:02}:00-{end:02}:00" for start, end in edges.reshape(-1, 2))
