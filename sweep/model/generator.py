"""A standby generator, as a [generator.NAME] table states it. It runs only in simulated outages."""

from math import inf
from typing import NamedTuple, Self

from pydantic import model_validator

from sweep.model.finance import Purchase
from sweep.model.settings import REQUIRED, financial, setting, sweepable


class Engine(NamedTuple):
    """A generator as the outage simulator takes it. The default is none."""

    rated_kw: float = 0.0
    least_kw: float = 0.0
    fuel: float = inf
    fuel_per_kwh: float = 0.0
    fuel_per_hour: float = 0.0


class Generator(Purchase):
    """Its size, its fuel and its costs. Fuel is in any one unit, and money in the battery's currency."""

    generator_kw: float = sweepable(REQUIRED, "kW", "Rated power; 0 is no generator.", ge=0)
    fuel: float | None = sweepable(
        None, "", "In the tank when an outage starts, in any one unit; unlimited unless given.", ge=0
    )
    fuel_per_kwh: float = sweepable(0.0, "", "Fuel burnt for each kWh.", ge=0)
    fuel_per_hour: float = sweepable(0.0, "", "Fuel burnt in each hour that it runs, on top of that.", ge=0)
    min_load: float = sweepable(0.0, "fraction", "Least output while it runs, over its rating.", ge=0, le=1)
    cost_per_kw: float | None = financial(setting(None, "money/kW", "Capital cost per rated kW.", ge=0))
    upkeep_per_kw: float | None = financial(
        setting(
            None,
            "money/(kW year)",
            "Running cost; the assumed upkeep of its capital cost unless given.",
            ge=0,
        )
    )
    generator_life_years: float | None = financial(
        sweepable(None, "years", "Years until it is bought again; the project's unless given.", gt=0)
    )

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.fuel is not None and not (self.fuel_per_kwh or self.fuel_per_hour):
            raise ValueError(
                "it has fuel but burns none. Add fuel_per_kwh, such as 0.29 for litres of diesel."
            )
        if self.incentive_per_kwh:
            raise ValueError("it runs only in outages, and so earns no incentive_per_kwh. Remove that.")
        return self

    def engine(self) -> Engine:
        if not self.generator_kw:
            return Engine()
        numbers = (
            self.generator_kw,
            self.min_load * self.generator_kw,
            inf if self.fuel is None else self.fuel,
        )
        return Engine(*map(float, (*numbers, self.fuel_per_kwh, self.fuel_per_hour)))
