"""A site's load, PV and backup needs, as a [site.NAME] table states them."""

from datetime import datetime, time
from typing import Annotated, Literal, Self

from pydantic import Field, NaiveDatetime, Strict, model_validator

from sweep.model.reading_keys import SiteSource
from sweep.model.settings import REQUIRED, Table, setting, sweepable
from sweep.model.synthetic_recipes import SiteRecipe
from sweep.model.timeline import MINUTES_PER_DAY

Moment = Annotated[time, Strict(False)] | Annotated[NaiveDatetime, Strict(False)]
OUTAGE_KEYS = ("critical_share", "outage_hours")  # no schedule depends on their values
Probability = Annotated[float, Field(ge=0, le=1)]


class Outage(Table):
    """An entry of a site's `outages`."""

    start: Moment = setting(REQUIRED, "", "Local date and time; a time alone means every day.")
    end: Moment | None = setting(None, "", "Until when the reserve is held; only at the start unless given.")

    @model_validator(mode="before")
    @classmethod
    def _written_as_times(cls, values: object) -> object:
        # Pydantic would read a bare number as seconds.
        if isinstance(values, dict) and any(isinstance(value, int | float) for value in values.values()):
            raise ValueError("write start and end as times, such as 06:00:00 or 2025-03-01T06:00:00.")
        return values

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if any(moment is not None and moment.tzinfo for moment in (self.start, self.end)):
            raise ValueError("outages are on the site's clock. Leave out the offset from UTC.")
        if self.end is not None and type(self.end) is not type(self.start):
            raise ValueError("start and end must both have a date, or both be a time alone.")
        if isinstance(self.start, datetime) and isinstance(self.end, datetime) and self.end < self.start:
            raise ValueError("it ends before it starts. Swap start and end.")
        return self


class Site(SiteSource):
    """A load, its PV, and its need for backup."""

    synthetic: SiteRecipe | None = setting(None, "", "Instead of a file: a recipe for a synthetic site.")
    plan_on: str | None = setting(
        None, "", 'The site whose load and PV MPC plans on, with forecast = "given".'
    )
    tariff: str | None = setting(
        None,
        "",
        "Its own tariff. Where the grid names tariffs, this is the current one, from which savings count.",
    )
    site_scale: float = sweepable(1.0, "1", "Multiplies the load and the PV.", ge=0)
    pv_scale: float = sweepable(1.0, "1", "Multiplies the PV alone.", ge=0)
    own_inverter: bool = sweepable(
        False, "", "Whether its own PV has an inverter of its own, and does not pass through inverter_kw."
    )
    align: Literal["instant", "clock"] = sweepable(
        "instant",
        "",
        'With "clock", a profile from another year or zone is laid on the study\'s calendar by local time, '
        "keeping weekdays.",
    )
    outages: list[Outage] = setting([], "", "Scheduled outages, at which the battery holds its reserve.")
    reserve: float | None = sweepable(
        None,
        "fraction",
        "Least charge over energy_kwh: at scheduled outages, or without any and with outage_hours, always.",
        ge=0,
        le=1,
    )
    outage_hours: float | None = sweepable(
        None, "h", "Simulate an outage of this length from every step.", gt=0
    )
    critical_share: float | None = sweepable(
        None, "fraction", "Share of the load to carry in such an outage; all unless given.", ge=0, le=1
    )
    critical_column: str | None = setting(None, "", "Instead: the file's column with that load.")
    outage_probability: Probability | list[Probability] | str | None = setting(
        None,
        "fraction",
        "Chance of an outage: a number, a list that divides each day evenly, or a file with the columns "
        "time and probability.",
    )
    backup_weight: float | None = sweepable(
        None,
        "money/(kWh h)",
        "What the optimiser earns for stored energy while an outage is certain.",
        ge=0,
    )

    @property
    def always_reserves(self) -> bool:
        """Whether the reserve is held at every step, for outages that nobody announces."""
        return self.reserve is not None and self.outage_hours is not None and not self.outages

    @model_validator(mode="after")
    def _backup_is_complete(self) -> Self:
        if bool(self.outages) != (self.reserve is not None) and not self.always_reserves:
            raise ValueError(
                "outages and reserve go together. Give both or neither, or hold the reserve at all times by "
                "adding outage_hours."
            )
        critical = [key for key in ("critical_share", "critical_column") if getattr(self, key) is not None]
        if critical[1:]:
            raise ValueError("critical_share and critical_column both give the critical load. Keep one.")
        if critical and self.outage_hours is None:
            raise ValueError(f"{critical[0]} is for an outage. Add its length, such as outage_hours = 24.")
        if (self.outage_probability is None) != (self.backup_weight is None):
            raise ValueError("outage_probability and backup_weight go together. Give both or neither.")
        if isinstance(profile := self.outage_probability, list) and (
            not profile or MINUTES_PER_DAY % len(profile)
        ):
            raise ValueError(
                f"the {len(profile)} values of outage_probability do not divide a day into whole minutes. "
                "Give 24 for hours or 96 for quarter hours."
            )
        return self
