"""A market's prices and what else it pays for, as a [market.NAME] table states them."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, model_validator

from sweep.model.ancillary import Product, check_names
from sweep.model.forecast_inputs import GATE_HOUR
from sweep.model.reading_keys import PriceSource
from sweep.model.settings import Day, setting, sweepable
from sweep.model.synthetic_recipes import MarketRecipe


def _check_derating(pairs: list[list[float]]) -> list[list[float]]:
    if not pairs or any(len(pair) != 2 or pair[0] <= 0 or not 0 <= pair[1] <= 1 for pair in pairs):
        raise ValueError("give pairs of hours and a fraction from 0 to 1, such as [[2, 0.45], [4, 0.9]].")
    if any(later[0] <= pair[0] or later[1] < pair[1] for pair, later in pairwise(pairs)):
        raise ValueError("the hours must rise from pair to pair, and the fraction may not fall. Sort them.")
    return pairs


class Market(PriceSource):
    """Where a price series comes from, and the services that are traded beside it."""

    synthetic: MarketRecipe | None = setting(None, "", "Instead of a file: a recipe for synthetic prices.")
    plan_on: str | None = setting(None, "", 'The market whose prices MPC plans on, with forecast = "given".')
    day_ahead: str | None = setting(
        None,
        "",
        "The market in which a position and awards are taken first; this one settles the difference.",
    )
    kind: Literal["day-ahead", "real-time"] | None = setting(
        None, "", "Whether its prices are published on the day before. Default: as the file says, if it does."
    )
    published_hour: float = setting(
        GATE_HOUR,
        "h",
        "The local time from which the next day's prices are known, and its awards and position are decided.",
        ge=0,
        le=24,
    )
    ancillary: Annotated[dict[str, Product], AfterValidator(check_names)] = setting(
        {}, "", "Ancillary products, by name."
    )
    ancillary_file: str | list[str] | None = setting(
        None, "", "The file of the products' prices, where that is not the market's own."
    )
    ancillary_share: float | None = sweepable(
        None,
        "fraction",
        "Most of the battery's power that all awards may hold in each direction.",
        ge=0,
        le=1,
    )
    rules_since: Day | None = setting(
        None, "", "The first day of the products' rules; earlier prices get a finding."
    )
    rules_until: Day | None = setting(None, "", "Their last day; later prices get a finding.")
    capacity_per_kw_year: float | None = sweepable(
        None, "money/(kW year)", "Capacity payment for each kW that is credited.", ge=0
    )
    capacity_hours: float | None = sweepable(
        None, "h", "The duration that earns full credit; a shorter battery is credited in proportion.", gt=0
    )
    capacity_derating: Annotated[list[list[float]], AfterValidator(_check_derating)] | None = setting(
        None, "", "Instead: pairs of a duration in hours and the fraction of the power that is credited."
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.day_ahead and self.kind == "day-ahead":
            raise ValueError(
                'a market that settles a day_ahead position is real-time. Remove kind = "day-ahead".'
            )
        deratings = (self.capacity_hours is not None) + (self.capacity_derating is not None)
        if deratings > 1:
            raise ValueError("capacity_hours and capacity_derating both set the credit. Keep one of them.")
        if (self.capacity_per_kw_year is None) == bool(deratings):
            raise ValueError(
                "a capacity payment needs both capacity_per_kw_year and its derating by duration. Give it "
                "with capacity_hours, such as 4, or with capacity_derating."
            )
        return self
