"""A tariff laid on a timeline: what each step and each month costs. Solvers and the accountant read it."""

from dataclasses import dataclass
from itertools import pairwise
from math import inf
from typing import NamedTuple

import numpy as np

from sweep.model.arrays import Flags, Floats, Ints


class Tier(NamedTuple):
    """The rate for the part of an amount between the tier before and `up_to`. The last tier has no end."""

    up_to: float
    rate: float
    hours: float = 0.0  # of use: an energy tier ends no sooner than at this many kWh for each kW billed


@dataclass(frozen=True, eq=False)
class DemandCharge:
    """A charge on each month's highest demand over the steps that it covers.

    The billed demand of month m is the largest of `least_kw(m)`, the month's own peak, and `holding[m, j]`
    times the own peak of each month j.
    """

    name: str
    covers: Flags  # by step; the same throughout a demand interval
    tiers: tuple[tuple[Tier, ...], ...]  # by month; empty where the charge is not due. No rate is negative
    start_peak_kw: float = 0.0
    ratchet: Floats | None = None  # months by months, zero on and above the diagonal
    held_kw: Floats | None = None  # by month: what the ratchet holds of the peaks before the span
    # Months by months: the ratchet on the year before the span, if that year had the span's own peaks.
    year_before: Floats | None = None
    wraps: bool = False  # whether the span is billed as following such a year
    unit: str = "kW"  # or "kVA" or "kvar"
    yearly: bool = False  # whether each month bills its year's peak, at its share of the year's rates

    @property
    def holding(self) -> Floats | None:
        """The share of each month's peak that each month is billed at least; None if there is none."""
        if not self.wraps or self.year_before is None:
            return self.ratchet
        return self.year_before if self.ratchet is None else np.maximum(self.ratchet, self.year_before)

    def least_kw(self, month: int) -> float:
        """The least demand that is billed, whatever happens within the span."""
        return max(self.start_peak_kw, 0.0 if self.held_kw is None else float(self.held_kw[month]), 0.0)


@dataclass(frozen=True, eq=False)
class EnergyTiers:
    """What each month's imported kWh over the covered steps cost on top of `Rates.buy`; may be negative."""

    covers: Flags  # by step
    tiers: tuple[tuple[Tier, ...], ...]  # by month; empty where there are none
    net: bool = False  # whether exports count against import. The first tier then goes on below 0
    prorated: bool = False  # whether all steps fill the tiers, and the covered ones pay their share
    demand: int | None = None  # for hours of use: the place in `Rates.demand` of the demand that is meant
    part: str = "energy"  # of the bill; a coincident peak is a single tier that counts as "demand"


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
    yearly_minimum: Floats | None = None  # by month: its share of the least that its year's bills come to
    true_ups: Flags | None = None  # by month: whether credit is lost at its end. None where none is carried
    credit_outlasts: bool = False  # whether the span is whole years, and leaves its last credit to the next
    credit_wraps: bool = False  # whether it begins with that credit itself
    grid_charging: bool = True
    battery_export: bool = True
    curtail: bool = False
    inverter_kw: float = inf
    trickle_kw: float = 0.0  # what the batteries may still draw from the grid without grid charging

    @property
    def intake_kw(self) -> float:
        """The most that PV and batteries may draw together."""
        return self.inverter_kw if self.grid_charging else min(self.trickle_kw, self.inverter_kw)

    @property
    def has_rules(self) -> bool:
        """Whether an operating rule holds."""
        return self.curtail or self.inverter_kw < inf or not (self.grid_charging and self.battery_export)

    @property
    def curtails_to_import(self) -> bool:
        """Whether PV is spilled to import more at a negative price, and not only to export less.

        Where a peak, a tier or the power factor rests on the import, one step cannot tell whether that pays.
        """
        return self.curtail and not (self.demand or self.energy_tiers or self.limits_power_factor)

    @property
    def has_demand(self) -> bool:
        """Whether the bill has a charge on a peak, the site's own or the grid's."""
        return bool(self.demand) or any(each.part == "demand" for each in self.energy_tiers)

    @property
    def has_ratchet(self) -> bool:
        """Whether a month's bill depends on another month's peak."""
        return any(charge.holding is not None for charge in self.demand)

    @property
    def has_yearly_peak(self) -> bool:
        return any(charge.yearly for charge in self.demand)

    @property
    def settles_yearly(self) -> bool:
        """Whether a month's bill depends on other months' bills."""
        return self.true_ups is not None or self.yearly_minimum is not None

    @property
    def is_first_year(self) -> bool:
        """Whether a ratchet or carried credit would bill the same load otherwise in the years that follow."""
        return (self.credit_outlasts and not self.credit_wraps) or any(
            not each.wraps and (each.year_before is not None or each.held_kw is not None)
            for each in self.demand
        )

    @property
    def ties_months(self) -> bool:
        """Whether no month can be billed by itself."""
        return self.has_ratchet or self.is_first_year or self.has_yearly_peak or self.settles_yearly

    @property
    def bills_reactive_demand(self) -> bool:
        return any(charge.unit != "kW" for charge in self.demand)

    def dearest_peak(self, part: str) -> float:
        """The most that one more kW of a peak can add to the "demand" or the "energy" part of the bill."""
        if part == "demand":
            rates = (
                [max((tier.rate for tier in tiers), default=0.0) for tiers in each.tiers]
                for each in self.demand
            )
            return sum(
                (sum if each.yearly else max)(own) for each, own in zip(self.demand, rates, strict=True)
            )
        return sum(
            max(
                sum(abs(one.rate - above.rate) * one.hours for one, above in pairwise(tiers))
                for tiers in each.tiers
            )
            for each in self.energy_tiers
        )

    @property
    def limits_power_factor(self) -> bool:
        return min(self.lagging_ratio, self.leading_ratio) < inf
