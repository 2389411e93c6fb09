"""The inputs that a controller without foresight has to forecast, with their history."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from sweep.model.arrays import Floats, Ints
from sweep.model.timeline import Timeline

Model = Literal["arma", "arima", "persistence", "stochastic", "spread"]

DAILY_LAGS = 3  # how many earlier days' residuals the regression takes
LEARNED_DAYS = 84  # the most days that stochastic control learns from
GATE_HOUR = 13.0  # at which most day-ahead markets publish
FIT_DAYS = 63  # the most days that a model is fitted on


def history_days(model: Model, profile_days: int) -> tuple[int, int]:
    """The least history that a model needs, which leaves it one day to fit on, and the most that it uses."""
    if model == "stochastic":
        return 14, LEARNED_DAYS
    if model == "spread":
        return 2, FIT_DAYS
    if model == "persistence":
        return 1, 2  # the second serves a time that the clock skipped a day before
    return profile_days + DAILY_LAGS + 1, profile_days + DAILY_LAGS + FIT_DAYS


@dataclass(frozen=True, eq=False)
class Feed:
    """One column of an input on its own steps, called rows, from its history to the end of the span."""

    rows: Timeline
    values: Floats  # by row, without gaps
    scale: float  # turns a value into kW, kvar or money per kWh
    forecast: Model | Floats  # a model, or the user's forecast by step of the scenario, before `scale`
    published_hour: float | None = None  # of the day before, from which each day's values are known

    def rows_at(self, seconds: Ints) -> Ints:
        """The row of each instant; negative before the first."""
        return (seconds - self.rows.start_s) // (60 * self.rows.step_minutes)

    def known_rows(self, timeline: Timeline) -> Ints:
        """By step, the last row that is observed or published."""
        rows = self.rows_at(timeline.seconds)
        return (
            rows if self.published_hour is None else self.rows.published_until(self.published_hour)[rows] - 1
        )


class Pricing(NamedTuple):
    """How a market price becomes a tariff's prices: each is its base, by step, plus a share of it."""

    buy_base: Floats
    sell_base: Floats
    buy_share: float
    sell_share: float
    reactive_share: float  # of the buy price; 0 where the reactive rate is a number of its own

    def at(self, price: Floats, steps: slice = slice(None)) -> tuple[Floats, Floats]:
        """The prices of import and of export in these steps, at this market price."""
        return self.buy_base[steps] + self.buy_share * price, self.sell_base[steps] + self.sell_share * price


@dataclass(frozen=True, eq=False)
class Outlook:
    """What a scenario forecasts. Whatever has no feed is known ahead."""

    price: Feed | None = None
    pricing: Pricing | None = None  # given together with `price`
    load: Feed | None = None
    pv: Feed | None = None  # only beside `load`, as is `reactive`
    reactive: Feed | None = None
    solar: Feed | None = None  # that is bought
    ahead: Feed | None = None  # day-ahead prices
    gate_hour: float = GATE_HOUR  # of the day before, at which a day's awards and position are decided
