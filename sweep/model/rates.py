"""A tariff laid on a timeline: what each step and each month costs. Solvers and the accountant read it."""

from dataclasses import dataclass
from math import inf
from typing import NamedTuple

from sweep.model.arrays import Flags, Floats, Ints


class Tier(NamedTuple):
    """The rate for the part of an amount between the tier before and `up_to`. The last tier has no end."""

    up_to: float
    rate: float


@dataclass(frozen=True, eq=False)
class DemandCharge:
    """A charge on each month's highest import, in kW, over the steps that it covers.

    The billed demand of month m is the largest of 0, `start_peak_kw`, the month's own peak, and
    `ratchet[m, j]` times the own peak of each earlier month j.
    """

    name: str
    covers: Flags  # by step; the same throughout a demand interval
    tiers: tuple[tuple[Tier, ...], ...]  # by month; empty where the charge is not due. No rate is negative
    start_peak_kw: float = 0.0
    ratchet: Floats | None = None  # months by months, zero on and above the diagonal


@dataclass(frozen=True, eq=False)
class EnergyTiers:
    """What each month's imported kWh over the covered steps cost on top of `Rates.buy`; may be negative."""

    covers: Flags  # by step
    tiers: tuple[tuple[Tier, ...], ...]  # by month; empty where there are none


@dataclass(frozen=True, eq=False)
class Rates:
    """Arrays by step hold money per kWh or kvarh; arrays by month hold money."""

    buy: Floats
    sell: Floats
    fixed_cost: Floats  # by month
    contract_cost: Floats  # by month; counts as demand
    baseline_contract_cost: Floats  # by month: the lowest level that covers the site's own peak
    reactive_rate: Floats  # by step; never negative
    lagging_ratio: float = inf  # the most kvar drawn per kW that is free: tan(acos(limit))
    leading_ratio: float = inf  # the same for kvar delivered
    import_limit_kw: float = inf  # the lower of the tariff's limit and its contract level
    baseline_import_limit_kw: float | None = None  # the same at the baseline's level, where that differs
    export_limit_kw: float = inf
    unserved_rate: float = inf  # infinite where no load may be dropped
    surcharge_above_kw: float = inf
    surcharge_factor: float = 1.0  # at least 1
    demand: tuple[DemandCharge, ...] = ()
    # Demand is the mean over intervals with these first steps, followed by the number of steps. They
    # include every day's edge. None where each step is an interval of its own.
    demand_edges: Ints | None = None
    energy_tiers: tuple[EnergyTiers, ...] = ()
    minimum_bill: Floats | None = None  # by month; a bill below it is topped up, as fixed cost

    @property
    def limits_power_factor(self) -> bool:
        return min(self.lagging_ratio, self.leading_ratio) < inf
