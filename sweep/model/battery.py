"""A battery as the study file states it, and as the solvers see it."""

from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from sweep.model.ageing import check_capacities
from sweep.model.arguments import LONGEST_YEARS
from sweep.model.finance import Purchase
from sweep.model.settings import REQUIRED, Currency, Whole, financial, setting, sweepable


class Storage(NamedTuple):
    """The physical limits of one battery, or of several identical ones run as one."""

    energy_kwh: float
    min_kwh: float
    max_kwh: float
    initial_kwh: float
    charge_kw: float  # at the AC terminals, and within the converter's rating
    discharge_kw: float
    charge_efficiency: float
    discharge_efficiency: float
    self_discharge_per_hour: float
    converter_kva: float
    converter_wear: float  # money per kVA squared and hour
    throughput_price: float = 0.0  # money per kWh taken from storage: the multiplier of a cycle limit

    def kept_share(self, hours: float) -> float:
        """The share of the stored energy that outlasts this time."""
        return (1 - self.self_discharge_per_hour) ** hours

    def power_kw(self, stored_kwh: Any, hours: float) -> Any:
        """The power at the AC terminals that stores this energy in this time. Either may be negative."""
        return np.maximum(stored_kwh / self.charge_efficiency, stored_kwh * self.discharge_efficiency) / hours

    def holding(self, share: float) -> "Storage":
        """The same battery, started with at least this share of its rated energy."""
        return self._replace(initial_kwh=max(self.initial_kwh, min(share * self.energy_kwh, self.max_kwh)))

    def aged(self, capacity: float) -> "Storage":
        """The same battery with this share of its energy left, and all its power."""
        energies = ("energy_kwh", "min_kwh", "max_kwh", "initial_kwh")
        return self._replace(**{name: getattr(self, name) * capacity for name in energies})

    def times(self, count: float) -> "Storage":
        """`count` of these side by side, sharing every step equally. `count` is above 0."""
        return self._replace(
            energy_kwh=self.energy_kwh * count,
            min_kwh=self.min_kwh * count,
            max_kwh=self.max_kwh * count,
            initial_kwh=self.initial_kwh * count,
            charge_kw=self.charge_kw * count,
            discharge_kw=self.discharge_kw * count,
            converter_kva=self.converter_kva * count,
            converter_wear=self.converter_wear / count,
        )


def _price(unit: str, meaning: str) -> Any:
    return financial(sweepable(None, unit, meaning, ge=0))


class Battery(Purchase):
    """A [battery.NAME] table. Its formulas also work on arrays, which rates a whole grid at once."""

    energy_kwh: float = sweepable(REQUIRED, "kWh", "Rated energy; 0 is no battery.", ge=0)
    duration_hours: float | None = sweepable(
        None, "h", "Instead of energy_kwh, with power_kw: rated energy over that power.", gt=0
    )
    c_rate: float | None = sweepable(
        None, "1/h", "Largest change in stored energy per hour, over energy_kwh.", ge=0
    )
    discharge_c_rate: float | None = sweepable(
        None, "1/h", "The same for discharging, where it differs from charging.", ge=0
    )
    power_kw: float | None = sweepable(
        None, "kW", "Instead of c_rate: the limit at the AC terminals, both ways.", ge=0
    )
    min_charge: float = sweepable(0.0, "fraction", "Lowest state of charge, over energy_kwh.", ge=0, le=1)
    max_charge: float = sweepable(1.0, "fraction", "Highest state of charge, over energy_kwh.", ge=0, le=1)
    initial_charge: float | None = sweepable(
        None,
        "fraction",
        "State of charge at the start, over energy_kwh; min_charge unless given.",
        ge=0,
        le=1,
    )
    charge_efficiency: float = sweepable(0.95, "fraction", "Energy stored over AC energy drawn.", gt=0, le=1)
    discharge_efficiency: float = sweepable(
        0.95, "fraction", "AC energy delivered over stored energy spent.", gt=0, le=1
    )
    self_discharge_per_hour: float = sweepable(
        0.0, "fraction", "Share of the stored energy that is lost each hour.", ge=0, lt=1
    )
    converter_ratio: float = sweepable(1.0, "1", "Converter kVA over the largest AC power.", gt=0)
    converter_wear: float = sweepable(
        0.0, "money/(kVA^2 h)", "What the optimiser is charged for the square of apparent power.", ge=0
    )
    cost_fixed: float | None = _price("money", "Capital cost of one battery, whatever its size.")
    cost_per_kwh: float | None = _price("money/kWh", "Capital cost per kWh of rated energy.")
    cost_per_kva: float | None = _price("money/kVA", "Capital cost per kVA of converter.")
    currency: Currency | None = financial(
        setting(None, "", "Currency of the costs; that of the bill unless given.")
    )
    rebate_per_kwh: float | None = _price("money/kWh", "Rebate at purchase, per kWh of rated energy.")
    rebate_per_kva: float | None = _price("money/kVA", "Rebate at purchase, per kVA of converter.")
    upkeep_share: float | None = financial(
        sweepable(
            None,
            "fraction",
            "Yearly running cost (O&M) over its capital cost; the assumed upkeep unless given.",
            ge=0,
            lt=1,
        )
    )
    cycle_life: float | None = financial(
        sweepable(None, "cycles", "Full cycles until the end of its life.", gt=0)
    )
    calendar_life_years: float | None = financial(
        sweepable(None, "years", "Years until the end of its life.", gt=0)
    )
    chemistry: str | None = financial(
        sweepable(
            None, "", 'The formula by which it loses capacity: "lfp", "nmc", a [chemistry.NAME] or "none".'
        )
    )
    capacity_by_year: Annotated[list[float], AfterValidator(check_capacities)] | None = financial(
        setting(None, "fraction", "Instead: a vendor's table, with 1 when new and then the end of each year.")
    )
    replace_year: Whole | None = financial(
        sweepable(
            None,
            "years",
            "Replace it once, at the end of this year, whatever its life.",
            ge=1,
            lt=LONGEST_YEARS,
        )
    )
    replace_cost_fixed: float | None = _price(
        "money", "Cost of a replacement; with none of these three, the first cost."
    )
    replace_cost_per_kwh: float | None = _price("money/kWh", "The same per kWh of rated energy.")
    replace_cost_per_kva: float | None = _price("money/kVA", "The same per kVA of converter.")
    top_up_years: list[Annotated[int, Field(ge=1, lt=LONGEST_YEARS)]] = financial(
        setting([], "years", "At the end of these years, modules restore the rated energy (augmentation).")
    )
    top_up_cost_per_kwh: float | None = _price(
        "money/kWh", "Cost of each kWh added; cost_per_kwh unless given."
    )
    renewal: Literal["replace", "top_up", "none"] | None = financial(
        sweepable(
            None,
            "",
            'Follow only replace_year or only top_up_years, and not both; with "none" it is never bought '
            "again.",
        )
    )

    @model_validator(mode="before")
    @classmethod
    def _energy_from_duration(cls, values: Any) -> Any:
        if not isinstance(values, dict) or values.get("duration_hours") is None:
            return values
        if "energy_kwh" in values:
            raise ValueError("energy_kwh and duration_hours both set the rated energy. Keep one of them.")
        if values.get("power_kw") is None:
            raise ValueError("duration_hours needs the power. Add power_kw, such as power_kw = 1000.")
        hours, kw = values["duration_hours"], values["power_kw"]
        sound = all(isinstance(each, int | float) and 0 < each < np.inf for each in (hours, kw))
        return values | {"energy_kwh": hours * kw if sound else 0.0}  # their own checks name what is not

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.c_rate is None and self.power_kw is None:
            raise ValueError("it has no power limit. Give c_rate or power_kw.")
        if self.c_rate is not None and self.power_kw is not None:
            raise ValueError("c_rate and power_kw both set the power limit. Keep one of them.")
        if self.min_charge > self.max_charge:
            raise ValueError(
                f"min_charge {self.min_charge:g} is above max_charge {self.max_charge:g}. Lower it."
            )
        if self.initial_charge is not None and not self.min_charge <= self.initial_charge <= self.max_charge:
            raise ValueError(
                f"initial_charge {self.initial_charge:g} lies outside min_charge {self.min_charge:g} to "
                f"max_charge {self.max_charge:g}. Move it between them."
            )
        if self.chemistry is not None and self.capacity_by_year is not None:
            raise ValueError("chemistry and capacity_by_year both say how it ages. Keep one of them.")
        if self.renewal == "top_up" and not self.top_up_years:
            raise ValueError('renewal is "top_up", but it has no top_up_years. Add them, such as [7, 14].')
        if self.top_up_years and self.renewal in (None, "top_up"):
            if self.chemistry is None and self.capacity_by_year is None:
                raise ValueError(
                    "top_up_years restores lost capacity, but it loses none. Add chemistry or "
                    "capacity_by_year."
                )
            if self.top_up_cost_per_kwh is None and self.cost_per_kwh is None:
                raise ValueError("its top-ups have no price. Add top_up_cost_per_kwh.")
        return self

    def swept(self, arrays: dict[str, Any]) -> Self:
        """The same with arrays in place of some of its numbers."""
        battery = self.model_copy(update=arrays)
        if battery.duration_hours is None or battery.power_kw is None:
            return battery
        return battery.model_copy(update={"energy_kwh": battery.duration_hours * battery.power_kw})

    def storage(self) -> Storage:
        """The limits in kWh and kW."""
        if self.c_rate is None:
            assert self.power_kw is not None
            charge_kw = discharge_kw = self.power_kw
        else:
            charge_kw = self.c_rate * self.energy_kwh / self.charge_efficiency
            discharge_kw = self.c_rate * self.energy_kwh * self.discharge_efficiency
        if self.discharge_c_rate is not None:
            discharge_kw = self.discharge_c_rate * self.energy_kwh * self.discharge_efficiency
        converter_kva = self.converter_ratio * np.maximum(charge_kw, discharge_kw)
        initial_charge = self.min_charge if self.initial_charge is None else self.initial_charge
        return Storage(
            energy_kwh=self.energy_kwh,
            min_kwh=self.min_charge * self.energy_kwh,
            max_kwh=self.max_charge * self.energy_kwh,
            initial_kwh=initial_charge * self.energy_kwh,
            charge_kw=np.minimum(charge_kw, converter_kva),
            discharge_kw=np.minimum(discharge_kw, converter_kva),
            charge_efficiency=self.charge_efficiency,
            discharge_efficiency=self.discharge_efficiency,
            self_discharge_per_hour=self.self_discharge_per_hour,
            converter_kva=converter_kva,
            converter_wear=self.converter_wear,
        )

    def priced(self, fixed: Any, per_kwh: Any, per_kva: Any) -> Any:
        """One battery at these prices; NaN where none is given, since that does not make it free."""
        parts = (fixed, 1.0), (per_kwh, self.energy_kwh), (per_kva, self.storage().converter_kva)
        given = [price * amount for price, amount in parts if price is not None]
        return sum(given) if given else np.nan
