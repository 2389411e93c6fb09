"""The data of one window's program, and the bounds that follow before anything is solved."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sweep.model.arrays import Flags, Floats
from sweep.model.battery import Storage
from sweep.model.rates import EnergyTiers, Rates
from sweep.model.scenario import Scenario, Window


class Sides(NamedTuple):
    """A choice of side at every step for all that is not convex there, which leaves a linear program."""

    charging: Flags  # kinds by steps
    spilling: Flags
    importing: Flags


class Sizing(NamedTuple):
    """Makes the number of units of each kind a decision. The window's charges are then those of one unit."""

    most: tuple[int, ...]
    returns: tuple[int, ...]  # the steps of the window that end at the initial charge


@dataclass(frozen=True, eq=False)
class Task:
    """Arrays by step cover the window alone. Prices are zero where the objective does not see them."""

    scenario: Scenario
    window: Window
    hard_steps: int | None = None
    sizing: Sizing | None = None
    anchors: tuple[tuple[int, float], ...] = ()  # a month and its import at which prorated tiers are exact

    @property
    def rates(self) -> Rates:
        return self.scenario.connection.rates

    @property
    def hours(self) -> float:
        return self.scenario.connection.timeline.step_hours

    @cached_property
    def span(self) -> range:
        """The window's steps on the timeline."""
        return range(self.scenario.connection.timeline.steps)[self.window.steps]

    @property
    def size(self) -> int:
        return len(self.span)

    @cached_property
    def months(self) -> dict[int, slice]:
        """The months of the timeline that the window touches, each with its steps in the window."""
        edges = np.clip(self.scenario.connection.timeline.month_edges - self.span.start, 0, self.size)
        return {int(month): slice(edges[month], edges[month + 1]) for month in np.flatnonzero(np.diff(edges))}

    @cached_property
    def net_kw(self) -> Floats:
        return self.scenario.connection.net_kw[self.window.steps]

    @cached_property
    def buy(self) -> Floats:
        return self.rates.buy[self.window.steps] * self.scenario.operation.sees("energy")

    @cached_property
    def sell(self) -> Floats:
        return self.rates.sell[self.window.steps] * self.scenario.operation.sees("energy")

    @cached_property
    def tier_sets(self) -> list[EnergyTiers]:
        """Those that the objective sees."""
        return [group for group in self.rates.energy_tiers if self.scenario.operation.sees(group.part)]

    def lowest_tier_rate(self, net: bool) -> Floats:
        """The least that the tiers on net energy, or those on import, add to the price of a kWh."""
        lowest = np.zeros(self.size)
        for group in (each for each in self.tier_sets if each.net == net):
            for month, steps in self.months.items():
                rate = min((tier.rate for tier in group.tiers[month]), default=0.0)
                lowest[steps] += rate * group.covers[self.window.steps][steps]
        return lowest

    def cycling_rates(self, storage: Storage) -> tuple[Floats, Floats]:
        """What friction, wear and a cycle limit charge for each AC kWh in, and for each one out."""
        operation, price = self.scenario.operation, np.abs(self.rates.buy[self.window.steps])
        wear = operation.wear_per_kwh + storage.throughput_price / storage.discharge_efficiency
        return price * (1 / operation.friction - 1), price * (1 - operation.friction) + wear

    @cached_property
    def pv_kw(self) -> Floats:
        return self.scenario.connection.spillable_kw[self.window.steps]

    @cached_property
    def floor_kw(self) -> Floats:
        """The least that site and batteries may draw together, before any spill."""
        floor_kw = np.maximum(-self.rates.export_limit_kw - self.pv_kw, self.net_kw - self.rates.inverter_kw)
        return floor_kw if self.rates.battery_export else np.maximum(floor_kw, np.minimum(self.net_kw, 0.0))

    @cached_property
    def ceiling_kw(self) -> Floats:
        """The most that the inverter and a ban on grid charging let them draw, after spill too."""
        return self.net_kw + self.pv_kw + self.rates.intake_kw

    @cached_property
    def bypass_kw(self) -> Floats:
        """The PV that does not pass the shared inverter."""
        own = self.scenario.connection.bypass_kw
        return np.zeros(self.size) if own is None else own[self.window.steps]

    @cached_property
    def inverter_ceiling_kw(self) -> Floats:
        """The most that they may draw before any spill, if the batteries charge through the inverter."""
        return self.net_kw + self.pv_kw - self.bypass_kw + self.rates.inverter_kw

    @cached_property
    def stops_exports(self) -> Flags:
        """The steps at which PV is curtailed to export nothing."""
        credit = self.scenario.connection.export_credit
        earned = self.rates.sell if credit is None else self.rates.sell + credit
        return self.rates.curtail & (earned[self.window.steps] < 0)

    @cached_property
    def least_kw(self) -> Floats:
        """The least that the export limit and the inverter let them draw after spill."""
        return np.maximum(
            -self.rates.export_limit_kw, self.net_kw + self.pv_kw - self.bypass_kw - self.rates.inverter_kw
        )

    @cached_property
    def level_kw(self) -> Floats:
        """The draw below which PV is spilled, where spill follows a rule and is no decision."""
        return np.maximum(self.least_kw, np.where(self.stops_exports, 0.0, -np.inf))

    @cached_property
    def sheddable_kw(self) -> Floats:
        return self.scenario.connection.sheddable_kw[self.window.steps] * (self.rates.unserved_rate < np.inf)

    @cached_property
    def reach_kw(self) -> Floats:
        """By kind, the most AC power in and out that both its ratings and its capacity allow in one step."""
        if self.scenario.products:  # deployment the other way makes room
            return np.array([(storage.charge_kw, storage.discharge_kw) for storage in self.scenario.fleet])
        reach = []
        for storage, start_kwh in zip(self.scenario.fleet, self.window.start_kwh, strict=True):
            keep = self.keep(storage)
            room_kwh = storage.max_kwh - keep * min(storage.min_kwh, start_kwh)
            usable_kwh = max(keep * max(storage.max_kwh, start_kwh) - storage.min_kwh, 0.0)
            charge_kw = min(storage.charge_kw, room_kwh / (self.hours * storage.charge_efficiency))
            discharge_kw = min(storage.discharge_kw, usable_kwh * storage.discharge_efficiency / self.hours)
            reach.append((charge_kw, discharge_kw))
        return np.array(reach)

    @cached_property
    def most(self) -> tuple[int, ...]:
        """How many times its limits each kind can have."""
        return self.sizing.most if self.sizing else (1,) * len(self.scenario.fleet)

    def minimum_bill(self, month: int) -> float | None:
        """The month's minimum, if the window holds the whole month and the objective the whole bill."""
        first, stop = self.scenario.connection.timeline.month_edges[month : month + 2]
        whole = (
            self.span.start <= first and stop <= self.span.stop and self.scenario.operation.horizon != "day"
        )
        if self.rates.minimum_bill is None or not whole or self.scenario.operation.objective != "all":
            return None
        # Credit is worth its face to a window that cannot see whether later months will use it.
        carries = self.rates.true_ups is not None and not self.sees_years
        return None if carries else float(self.rates.minimum_bill[month])

    @property
    def sees_years(self) -> bool:
        """Whether the window holds all that a true-up or a yearly minimum settles, and the whole bill."""
        operation, steps = self.scenario.operation, self.scenario.connection.timeline.steps
        return self.size == steps and (operation.objective, operation.horizon) == ("all", "whole")

    def keep(self, storage: Storage) -> float:
        """The share of the charge that survives one step."""
        return storage.kept_share(self.hours)

    def draw_range_kw(self) -> tuple[Floats, Floats]:
        """The bounds on what site and batteries draw together, before spill and unserved load."""
        charge_kw, discharge_kw = np.array(self.most) @ self.reach_kw
        ceiling_kw = np.minimum(self.rates.import_limit_kw + self.sheddable_kw, self.ceiling_kw)
        ceiling_kw = np.minimum(ceiling_kw, self.inverter_ceiling_kw)
        return np.maximum(self.net_kw - discharge_kw, self.floor_kw), np.minimum(
            self.net_kw + charge_kw, ceiling_kw
        )

    def after_spill_kw(self, draw_kw: Floats) -> Floats:
        """What the rule of spill makes of a draw."""
        return np.clip(self.level_kw, draw_kw, draw_kw + self.pv_kw)

    def supply_range_kw(self, low_kw: Floats, high_kw: Floats) -> tuple[Floats, Floats]:
        """The bounds on the draw after spill that follow from these bounds before it."""
        if self.rates.curtails_to_import:
            return np.maximum(low_kw, self.least_kw), np.minimum(high_kw + self.pv_kw, self.ceiling_kw)
        return self.after_spill_kw(low_kw), self.after_spill_kw(high_kw)

    def grid_range_kw(self, low_kw: Floats, high_kw: Floats) -> tuple[Floats, Floats]:
        """The bounds on the grid's power that follow from these bounds on the draw."""
        low_kw, high_kw = self.supply_range_kw(low_kw, high_kw)
        low_kw = np.maximum(low_kw - self.sheddable_kw, -self.rates.export_limit_kw)
        return low_kw, np.minimum(high_kw, self.rates.import_limit_kw)

    @cached_property
    def waste_reward(self) -> Floats:
        """The most that prices can pay for one more kWh from the grid; above 0 only where one is negative."""
        low_kw, high_kw = self.grid_range_kw(*self.draw_range_kw())
        if self.scenario.products:
            low_kw, high_kw = -np.ones(self.size), np.ones(self.size)
        on_net = self.lowest_tier_rate(net=True)
        buy = np.minimum(self.buy, self.rates.surcharge_factor * self.buy) + self.lowest_tier_rate(net=False)
        return np.maximum(-(buy + on_net) * (high_kw > 0), -(self.sell + on_net) * (low_kw < 0))
