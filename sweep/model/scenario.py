"""One cell of the grid, ready to solve, and what solving a window of it gives."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, wraps
from typing import NamedTuple, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from sweep.model.arrays import Floats, Ints
from sweep.model.battery import Storage
from sweep.model.forecast_inputs import Outlook
from sweep.model.generator import Engine
from sweep.model.operation import Operation
from sweep.model.rates import DemandCharge, Rates
from sweep.model.services import Capacity, Commitment, Events, Products
from sweep.model.states import State, later_states
from sweep.model.timeline import Timeline, years_in

K = TypeVar("K")
R = TypeVar("R")


class Array(NamedTuple):
    """Solar that is bought with the battery, beside the PV that the site has."""

    size_kw: float
    output_per_kw: Floats
    site_pv_kw: Floats


class DayAhead(NamedTuple):
    """The market in which a position is taken before the connection's own settles the difference."""

    price: Floats  # by step, per kWh
    settled_price: Floats  # the same for the connection's own market
    edges: Ints  # the first step of each of its intervals, and then the number of steps
    connection: "Connection"  # the same site and tariff at its prices
    coarse: "Connection"  # the same again, on the longest steps that its own inputs allow
    settles_import: bool = True  # whether that side of the meter is billed at the market's price
    settles_export: bool = True


class Island(NamedTuple):
    """A site in the outages that are simulated. No schedule depends on it."""

    critical_kw: Floats
    hours: float
    load_kwh: Floats  # the critical energy of the outage that starts at each step
    engine: Engine


@dataclass(frozen=True, eq=False)
class Connection:
    """A site and its tariff on one timeline. Scenarios that differ only in their battery share one.

    Every array is by step, and zero where the study has no such input.
    """

    timeline: Timeline
    rates: Rates
    load_kw: Floats
    pv_kw: Floats
    load_kvar: Floats
    reserve: Floats  # the least charge at the end of a step, over rated energy, for each kind of battery
    backup_reward: Floats  # money per kWh that is stored at the end of a step
    wants_backup: bool = False  # whether the site has backup keys, even if they ask for nothing here
    solar: Array | None = None  # its output is within `pv_kw`
    products: Products | None = None
    capacity: Capacity | None = None
    events: Events | None = None
    critical_kw: Floats | None = None  # where the site has a column of it
    day_ahead: DayAhead | None = None
    bypass_kw: Floats | None = None  # the site's own generation, where it does not pass the shared inverter
    # By month, the outcomes of the site on its own tariff, where the study offers it others.
    current: Mapping[str, Floats] = field(default_factory=dict)

    def with_solar(self, size_kw: float) -> "Connection":
        """The same with another size of the solar that is bought."""
        assert self.solar
        pv_kw = self.solar.site_pv_kw + size_kw * self.solar.output_per_kw
        if ahead := self.day_ahead:
            ahead = ahead._replace(
                connection=ahead.connection.with_solar(size_kw), coarse=ahead.coarse.with_solar(size_kw)
            )
        return replace(self, pv_kw=pv_kw, solar=self.solar._replace(size_kw=size_kw), day_ahead=ahead)

    def with_trickle(self, fleet: tuple[Storage, ...], ends_as_it_began: bool) -> "Connection":
        """The same, where a ban on grid charging still lets batteries make up for their self-discharge.

        That is at the highest charge that they must hold: their minimum, a reserve, or the charge at the end.
        """
        if self.rates.grid_charging or not any(each.self_discharge_per_hour for each in fleet):
            return self
        hours, kw = self.timeline.step_hours, 0.0
        for each in fleet:
            held_kwh = max(
                each.min_kwh,
                self.reserve.max() * each.energy_kwh,
                each.initial_kwh if ends_as_it_began else 0.0,
            )
            kw += held_kwh * (1 - each.kept_share(hours)) / (hours * each.charge_efficiency)
        if ahead := self.day_ahead:
            fine, coarse = (
                each.with_trickle(fleet, ends_as_it_began) for each in (ahead.connection, ahead.coarse)
            )
            ahead = ahead._replace(connection=fine, coarse=coarse)
        # The margin keeps rounding from putting that charge out of reach.
        return replace(self, rates=replace(self.rates, trickle_kw=float(kw) * (1 + 1e-4)), day_ahead=ahead)

    def with_demand(self, charges: Iterable[DemandCharge]) -> "Connection":
        """The same with other demand charges."""
        return replace(self, rates=replace(self.rates, demand=tuple(charges)))

    @cached_property
    def net_kw(self) -> Floats:
        """What the grid would see without storage or limits."""
        return self.load_kw - self.pv_kw

    @cached_property
    def spillable_kw(self) -> Floats:
        """The generation, which can be spilled or stored."""
        return generation_kw(self.load_kw, self.pv_kw)

    @cached_property
    def export_credit(self) -> Floats | None:
        """The most that net energy tiers add to what an export earns, where that decides on curtailing."""
        groups = [each for each in self.rates.energy_tiers if each.net]
        if not (groups and self.rates.curtail):
            return None
        lengths = np.diff(self.timeline.month_edges)
        dearest = ([max((tier.rate for tier in own), default=0.0) for own in each.tiers] for each in groups)
        return np.sum(
            [each.covers * np.repeat(own, lengths) for each, own in zip(groups, dearest, strict=True)], axis=0
        )

    @cached_property
    def sheddable_kw(self) -> Floats:
        """The load that may be dropped where the tariff has an unserved rate."""
        return np.maximum(self.load_kw, 0.0)

    @cached_property
    def has_reactive(self) -> bool:
        return (
            self.rates.limits_power_factor or self.rates.bills_reactive_demand or bool(self.load_kvar.any())
        )

    @cached_property
    def has_backup(self) -> bool:
        return self.wants_backup or bool(self.reserve.any() or self.backup_reward.any())


def generation_kw(load_kw: Floats, pv_kw: Floats) -> Floats:
    """What a site generates. Negative load counts as PV."""
    return np.maximum(pv_kw, 0.0) + np.maximum(-load_kw, 0.0)


def per_connection(derive: Callable[[K], R]) -> Callable[[K], R]:
    """Keep what a function derives from a connection, or from a scenario, for as long as that lives."""
    kept: WeakKeyDictionary[K, R] = WeakKeyDictionary()

    @wraps(derive)
    def cached(source: K) -> R:
        if source not in kept:
            kept[source] = derive(source)
        return kept[source]

    return cached


@dataclass(frozen=True, eq=False)
class Scenario:
    """A connection, the batteries behind it, and how they are run."""

    connection: Connection
    fleet: tuple[Storage, ...]  # one entry for each kind that is present; empty without storage
    operation: Operation
    cycles_per_year: float | None = None  # the cycle budget as a number
    outlook: Outlook | None = None  # what MPC forecasts; a perfect forecast needs none
    max_cycles: float | None = None  # the cycle limit as a number
    ages: bool = False  # whether it is also solved at lower capacities, for its later years
    degrades: bool = False  # the same for lower solar output
    commitment: Commitment | None = None  # once the first of two settlements is solved
    requested_kw: Floats | None = None  # by step: the power that the user's own control asks for
    kinds: tuple[str, ...] = ()  # in a study of portfolios, the label of each entry of the fleet
    pays_solar: bool = False  # whether an incentive needs the output of the new solar
    island: Island | None = None

    @property
    def later_states(self) -> list[State]:
        """The states that are solved beside the new design's first year."""
        solar = self.connection.solar
        degrades = bool(self.degrades and solar and solar.size_kw)
        return later_states(self.ages and bool(self.fleet), degrades, self.connection.rates.is_first_year)

    @property
    def products(self) -> Products | None:
        """Those that are offered. The greedy rule offers none, and they count as energy in the objective."""
        offers = self.fleet and self.operation.optimises and self.operation.sees("energy")
        return self.connection.products if offers else None

    @property
    def held_kw(self) -> Floats | None:
        """The awards, where they are fixed already."""
        return self.commitment.awards_kw if self.commitment else None

    @property
    def lowers_reactive_demand(self) -> bool:
        """Whether the converters cancel all the reactive power that they can, for a charge on its peak."""
        return self.connection.rates.bills_reactive_demand and self.operation.sees("demand")

    @property
    def is_sequential(self) -> bool:
        """Whether a power factor limit is required one step at a time."""
        return self.operation.pf_mode == "sequential" and self.connection.rates.limits_power_factor

    @property
    def sees_years(self) -> bool:
        """Whether a true-up or a yearly minimum is within one window's sight."""
        operation = self.operation
        whole = (operation.control, operation.horizon, operation.objective) == ("foresight", "whole", "all")
        return whole and self.connection.rates.settles_yearly

    @property
    def sees_minimum(self) -> bool:
        """Whether there is a minimum bill, and a window that holds the whole month's bill to see it."""
        operation, rates = self.operation, self.connection.rates
        if rates.minimum_bill is None or operation.objective != "all" or not operation.optimises:
            return False
        return operation.horizon == "whole" or (operation.horizon == "month" and rates.true_ups is None)

    @property
    def trades_against_minimum(self) -> bool:
        """The least bill is also the least after a top-up, unless something else is traded against it."""
        operation, connection = self.operation, self.connection
        if not self.sees_minimum or operation.forecasts:  # plans are shorter than a month
            return False
        wears = operation.restrains_cycling or any(each.converter_wear for each in self.fleet)
        spans_months = operation.horizon == "whole" or connection.rates.has_yearly_peak
        return wears or spans_months or bool(connection.backup_reward.any() or connection.events)

    @property
    def most_throughput_kwh(self) -> float:
        """The most energy that the cycle limit lets the fleet take from storage over the whole span."""
        if self.max_cycles is None:
            return np.inf
        years = years_in(self.connection.timeline.month_hours.sum())
        return float(self.max_cycles * years * sum(storage.energy_kwh for storage in self.fleet))


class Window(NamedTuple):
    """The steps that one solve decides, and what it inherits."""

    steps: slice
    start_kwh: tuple[float, ...]  # by kind
    end_kwh: tuple[float, ...] | None  # by kind; None leaves the last charge free
    # By step of the whole timeline; what the grid saw before `steps`, and zero where nothing was run.
    # The peaks and the tiered energy so far follow from it.
    past_grid_kw: Floats
    past_kvar: Floats | None = None  # the same for reactive power, where a demand charge rests on it


class Schedule(NamedTuple):
    """A solver's decision. Reactive power, spill and unserved load follow from it step by step."""

    stored_kwh: Floats  # kinds by steps: what the scheduled power stores, negative when it takes energy out
    gap: float = 0.0  # proven distance from the optimum, in money
    awards_kw: Floats | None = None  # kinds by products by steps, where it chose any


class Infeasible(Exception):
    """No schedule keeps the limits. The message, where a solver has one, says why."""
