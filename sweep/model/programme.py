"""A demand response programme, as a [programme.NAME] table states it."""

from itertools import pairwise
from math import gcd
from typing import Annotated, Self

from pydantic import NaiveDatetime, Strict, model_validator

from sweep.model.settings import REQUIRED, Table, Whole, setting, sweepable
from sweep.model.time_of_use import Dates, Hours, minutes_of

NOTICE_HOURS = 24  # before an event starts, a controller learns of it
_Moment = Annotated[NaiveDatetime, Strict(False)]


class Event(Table):
    """An entry of a programme's `events`."""

    start: _Moment = setting(REQUIRED, "", "Local date and time.")
    end: _Moment = setting(REQUIRED, "", "The same, and excluded.")

    @model_validator(mode="before")
    @classmethod
    def _written_as_times(cls, values: object) -> object:
        # Pydantic would read a bare number as seconds.
        if isinstance(values, dict) and any(isinstance(value, int | float) for value in values.values()):
            raise ValueError("write start and end as local times, such as 2025-07-01T16:00:00.")
        return values

    @model_validator(mode="after")
    def _has_length(self) -> Self:
        if self.end <= self.start:
            raise ValueError(
                f"the event of {self.start:%Y-%m-%d %H:%M} does not end after it starts. Mend it."
            )
        if any(each.second or each.microsecond for each in (self.start, self.end)):
            raise ValueError("events start and end at whole minutes. Round their times.")
        return self


class Programme(Table):
    """It pays for the batteries' net output in its events, so charging in one costs as much."""

    events: list[Event] | str | None = setting(
        None, "", "A list of events, or a file with the columns start and end."
    )
    top_days: Whole | None = sweepable(
        None,
        "days",
        "Instead: events on so many days a year, those with the highest price, or else the highest load.",
        ge=1,
        le=366,
    )
    dates: Dates | None = setting(
        None, "", 'The season of top_days, such as "06-01..09-30"; all year unless given.'
    )
    hours: Hours | None = setting(None, "", 'The hours of each of top_days, such as "16:00-19:00".')
    per_kw: float = sweepable(
        0.0, "money/(kW year)", "Paid each calendar year on the mean output in its events.", ge=0
    )
    per_kwh: float = sweepable(0.0, "money/kWh", "Paid on each kWh of output in an event.", ge=0)

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if (self.events is None) == (self.top_days is None):
            raise ValueError("give either events, or top_days with hours.")
        if self.events is not None and (self.dates or self.hours):
            raise ValueError("dates and hours belong to top_days, and events have their own. Remove them.")
        if self.top_days and not self.hours:
            raise ValueError('top_days has no hours. Add them, such as hours = "16:00-19:00".')
        if any(start > end for start, end in map(minutes_of, self.hours or ())):
            raise ValueError("the hours of top_days lie within one day. List events that pass midnight.")
        if self.events == []:
            raise ValueError("events is empty. List some, or remove the programme.")
        if not self.model_fields_set & {"per_kw", "per_kwh"}:
            raise ValueError("it pays nothing. Add per_kw or per_kwh.")
        for one, other in pairwise(self.listed):
            if other.start < one.end:
                raise ValueError(
                    f"the events of {one.start:%Y-%m-%d %H:%M} and {other.start:%Y-%m-%d %H:%M} overlap. "
                    "Join them, or remove one."
                )
        return self

    @property
    def listed(self) -> list[Event]:
        """The events that the table states, from the first."""
        return sorted(self.events, key=lambda each: each.start) if isinstance(self.events, list) else []

    @property
    def step_minutes(self) -> int:
        """The longest step, up to an hour, on whose edges all events start and end."""
        minutes = [moment.minute for each in self.listed for moment in (each.start, each.end)]
        return gcd(60, *minutes, *(end for hours in self.hours or () for end in minutes_of(hours)))
