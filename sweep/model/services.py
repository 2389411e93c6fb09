"""What a market pays a battery beside the price of energy, laid on a timeline."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sweep.model.arrays import Flags, Floats, Ints
from sweep.model.battery import Storage

# What awards ask of a battery, each summed over the products: the power that is kept free to discharge and
# to charge, the AC energy that it must be able to give and to take, and the power that is deployed.
UP_KW, DOWN_KW, UP_KWH, DOWN_KWH, OUT_KW, IN_KW = range(6)
# The shares are from Modo Energy's figures for ERCOT's fleet: 141, 192 and 55 USD/kW.
FLEET_SHARES = 0.45, 0.8


def deployed_kwh(storage: Storage, step_hours: float, duties: Floats) -> tuple[Floats, Floats]:
    """What deployment puts into storage, and what it takes out. They are not netted before losses."""
    return (
        duties[IN_KW] * (step_hours * storage.charge_efficiency),
        duties[OUT_KW] * (step_hours / storage.discharge_efficiency),
    )


class Terms(NamedTuple):
    """The rules of one ancillary product. See Product."""

    up: bool
    down: bool
    hours: float
    deployed: float
    headroom: float


@dataclass(frozen=True, eq=False)
class Products:
    """Ancillary products. Arrays are products by steps, and constant within a product's blocks."""

    names: tuple[str, ...]  # by row; a product whose rules change within the span has a row for each
    terms: tuple[Terms, ...]
    price: Floats  # money per kW and hour
    share: Floats  # the largest award over the battery's power: infinite with no cap, 0 before it is traded
    opens: Flags  # whether a block begins
    total_share: float = np.inf  # the same cap on the headroom of all awards in one direction

    @cached_property
    def duties(self) -> Floats:
        """What an award of 1 kW asks: UP_KW to IN_KW by products."""
        up, down, hours, deployed, headroom = np.array(self.terms, dtype=float).T
        return np.array([way * each for each in (headroom, hours, deployed) for way in (up, down)])

    @cached_property
    def stage_steps(self) -> int:
        """The most steps that the blocks of all products tie together."""
        return int(np.diff(np.flatnonzero(np.append(self.opens.all(axis=0), True)), prepend=0).max())

    def by_name(self, rows: Floats) -> dict[str, Floats]:
        """The sum of each product's rows."""
        return {name: rows[[each == name for each in self.names]].sum(axis=0) for name in self.names}

    def rated_kw(self, storage: Storage) -> Floats:
        """By product, the battery's power that its share is a share of."""
        ways = (storage.discharge_kw, storage.charge_kw)
        return np.array(
            [min(kw for kw, used in zip(ways, each[:2], strict=True) if used) for each in self.terms]
        )


class Capacity(NamedTuple):
    """A payment for being there, on the power that a battery of its duration is credited with."""

    rate: float  # money per kW and year
    hours: tuple[float, ...]  # rising from 0
    credit: tuple[float, ...]  # the share of the power that counts at each; linear between, and then level

    def credited_kw(self, fleet: tuple[Storage, ...], most_kw: float) -> float:
        """For batteries that can deliver `most_kw` at most. Duration is usable energy over that power."""
        credited_kw, total_kw = 0.0, sum(storage.discharge_kw for storage in fleet)
        for storage in fleet:
            if kw := storage.discharge_kw and storage.discharge_kw * min(most_kw / total_kw, 1.0):
                hours = (storage.max_kwh - storage.min_kwh) * storage.discharge_efficiency / kw
                credited_kw += kw * float(np.interp(hours, self.hours, self.credit))
        return credited_kw


class Commitment(NamedTuple):
    """What was sold ahead, which operation has to honour. By step of the whole timeline."""

    awards_kw: Floats | None  # kinds by products by steps
    stored_kwh: Floats  # kinds by steps: what the plan behind it stores
    charge_kwh: Floats  # the same for its charge after each step
    position_kw: Floats  # the power that was bought day-ahead; negative where it was sold


class Events(NamedTuple):
    """What a demand response programme pays, by step."""

    rate: Floats  # for each kWh of the batteries' net output
    yearly_rate: Floats  # the part of it that is a payment by the year
    known_from: Ints  # the step from which a controller knows of it
