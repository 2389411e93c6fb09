"""A tariff as the study file states it."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, NonNegativeFloat, model_validator

from sweep.model.errors import suggest
from sweep.model.operating_rules import OperatingRules
from sweep.model.settings import Currency, Whole, setting, sweepable
from sweep.model.tariff_charges import Coincident, ContractLevel, Demand, Surcharge, TieredEnergy
from sweep.model.time_of_use import MINUTES_PER_DAY, Holiday, Months, Period

OTHERWISE = "otherwise"  # in a schedule, the times that its periods leave over
HOURS_OF_USE = "(hours of use)"  # among the demand charges
Schedule = dict[str, float]  # a price for each period


def _tiles_the_day(minutes: int) -> int:
    if minutes < 1 or (60 % minutes and (minutes % 60 or MINUTES_PER_DAY % minutes)):
        raise ValueError("it must divide an hour, or be whole hours that divide a day, such as 15 or 30.")
    return minutes


def _shares(share: float | list[float]) -> float | list[float]:
    if isinstance(share, list) and len(share) != 12:
        raise ValueError("give one share, or twelve from January to December.")
    if not all(0 <= each <= 1 for each in (share if isinstance(share, list) else [share])):
        raise ValueError("a share is a fraction from 0 to 1, so 80 % is 0.8.")
    return share


class Tariff(OperatingRules):
    """A [tariff.NAME] table. With no keys, it buys and sells at the market's price."""

    currency: Currency | None = setting(None, "", "Currency of the bill; the market's unless given.")
    buy: float | Literal["market"] | Schedule = sweepable(
        "market", "money/kWh", 'The price of import: a number, "market", or a table of prices by period.'
    )
    buy_multiplier: float = sweepable(1.0, "1", "Multiplies buy, before buy_adder is added.", ge=0)
    buy_adder: float | Schedule = sweepable(0.0, "money/kWh", "Added to buy: a number, or a table by period.")
    sell: float | Literal["market", "buy"] | Schedule | None = sweepable(
        None,
        "money/kWh",
        'The price of export, written like buy, or "buy" for net metering. It may be left out only where buy '
        'is "market", which it then is too, or where export_limit_kw is 0.',
    )
    sell_multiplier: float = sweepable(1.0, "1", "Multiplies sell, before sell_adder is added.", ge=0)
    sell_adder: float | Schedule = sweepable(
        0.0, "money/kWh", "Added to sell: a number, or a table by period."
    )
    periods: dict[str, Period] = setting(
        {}, "", "Named time-of-use periods, each a table of times or a list of such tables."
    )
    holidays: list[Holiday] = setting(
        [], "", 'Days such as 2024-12-25, "12-25", "07-04 observed", "last mon of may" or "easter-2".'
    )
    uncovered_note: str | None = setting(
        None, "", "Why the periods leave some times out; shown when a study needs a price for them."
    )
    energy_tiers: list[TieredEnergy] = setting([], "", "Prices that depend on the month's imported energy.")
    surcharge: Surcharge | None = setting(None, "", "A higher price for import above a threshold.")

    demand_rate: float | None = sweepable(
        None,
        "money/kW",
        "The rate on each month's peak import. It replaces demand charges with no period.",
        ge=0,
    )
    demand: dict[str, Demand] = setting({}, "", "Named demand charges, with periods, seasons or tiers.")
    coincident: dict[str, Coincident] = setting({}, "", "Named charges on import at the grid's own peaks.")
    demand_minutes: Annotated[Whole, AfterValidator(_tiles_the_day)] | None = sweepable(
        None, "min", "Demand is the mean over clock intervals of this length; over one step unless given."
    )
    start_peak_kw: float = sweepable(
        0.0, "kW", "The peak that every month starts from, and so the least that is billed.", ge=0
    )
    ratchet_share: Annotated[float | list[float], AfterValidator(_shares)] = sweepable(
        0.0,
        "fraction",
        "Billed demand is at least this share of earlier peaks; or twelve shares, by month billed.",
    )
    ratchet_lookback_months: Whole = sweepable(
        11, "months", "How many earlier months the ratchet sees.", ge=1
    )
    ratchet_peak_months: Months | None = setting(
        None, "", "The months whose peaks the ratchet remembers; all unless given."
    )

    earlier_peaks_kw: list[NonNegativeFloat] = setting(
        [], "kW", "The peaks of the months before the study, for the ratchet; the latest comes last."
    )
    ratchet_wraps: bool = sweepable(
        False, "", "Instead: take the year before the study to have had the study's own peaks, as REopt does."
    )
    contract_levels: list[ContractLevel] = setting([], "", "The levels of contracted power on offer.")
    contract_kva: float | None = sweepable(
        None, "kVA", "One of the contract levels; the lowest that covers the site's peak unless given.", gt=0
    )
    fixed_monthly: float = sweepable(0.0, "money/month", "A fixed fee for each month.")
    fixed_daily: float = sweepable(0.0, "money/day", "A fixed fee for each day.")
    minimum_monthly: float | None = sweepable(
        None, "money/month", "A month's bill is topped up to this.", ge=0
    )
    minimum_daily: float | None = sweepable(
        None, "money/day", "A month's bill is topped up to this, times its days.", ge=0
    )
    minimum_yearly: float | None = sweepable(
        None, "money/year", "A year's bills are topped up to this in its last month.", ge=0
    )
    true_up_month: Whole | None = sweepable(
        None,
        "1",
        "Credit for exports is carried from month to month, and what is left at the end of this one is lost.",
        ge=1,
        le=12,
    )

    pf_limit: float | None = sweepable(
        None, "fraction", "Lowest power factor, leading or lagging.", gt=0, le=1
    )
    pf_limit_lagging: float | None = sweepable(
        None, "fraction", "Replaces pf_limit while reactive power is drawn.", gt=0, le=1
    )
    pf_limit_leading: float | None = sweepable(
        None, "fraction", "Replaces pf_limit while reactive power is delivered.", gt=0, le=1
    )
    reactive_rate: float | None = sweepable(
        None,
        "money/kvarh",
        "The price of reactive energy beyond the limit. It replaces reactive_share.",
        ge=0,
    )
    reactive_share: float = sweepable(
        0.0, "1", "That price as a share of each step's buy price; nothing where buy is negative.", ge=0
    )

    import_limit_kw: float | None = sweepable(None, "kW", "Highest import.", ge=0)
    export_limit_kw: float | None = sweepable(
        None, "kW", "Highest export; PV beyond it is spilled. 0 is zero feed-in.", ge=0
    )
    unserved_rate: float | None = sweepable(
        None, "money/kWh", "The price at which load may be dropped.", ge=0
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if OTHERWISE in self.periods:
            raise ValueError(f"{OTHERWISE} stands for the times that no period covers. Rename that period.")
        for key, name in self.period_uses():
            if name not in self.periods:
                raise ValueError(
                    f"{key} names the period {name}, which is not in periods. {suggest(name, self.periods)}"
                )
        if self.ratchet_wraps and (
            self.earlier_peaks_kw or any(each.earlier_peaks_kw for each in self.demand.values())
        ):
            raise ValueError(
                "ratchet_wraps and earlier_peaks_kw both give the peaks before the study. Keep one."
            )
        levels = [level.kva for level in self.contract_levels]
        if len(set(levels)) < len(levels):
            raise ValueError("contract_levels lists a level twice. Keep one fee for each level.")
        return self

    @property
    def uses_market(self) -> bool:
        """Whether a price follows the market."""
        return "market" in (self.buy, self.sell)

    @property
    def sides_at_market(self) -> tuple[bool, bool]:
        """Whether import, and whether export, is billed at the market's price."""
        return self.buy == "market", self.sell == "market" or (
            self.buy == "market" and self.sell in (None, "buy")
        )

    @property
    def lagging_limit(self) -> float | None:
        return self.pf_limit_lagging or self.pf_limit

    @property
    def leading_limit(self) -> float | None:
        return self.pf_limit_leading or self.pf_limit

    def demand_charges(self) -> dict[str, Demand]:
        """The demand charges that cost something, by name, with `demand_rate` among them."""
        charges = self.demand
        if self.demand_rate is not None:
            others = {name: charge for name, charge in charges.items() if not charge.is_main}
            charges = {"demand_rate": Demand(rate=self.demand_rate), **others}
        return {name: charge for name, charge in charges.items() if any(tier.rate for tier in charge.blocks)}

    def billed_demands(self) -> dict[str, Demand]:
        """The same, and a free charge on the demand that tiers by hours of use rest on."""
        by_hours = any(each.by_hours_of_use for each in self.energy_tiers)
        return self.demand_charges() | ({HOURS_OF_USE: Demand(rate=0.0)} if by_hours else {})

    def period_uses(self) -> list[tuple[str, str]]:
        """Each key that names a period, with the period's name."""
        uses = [
            (key, name)
            for key in ("buy", "buy_adder", "sell", "sell_adder")
            if isinstance(schedule := getattr(self, key), dict)
            for name in schedule
            if name != OTHERWISE
        ]
        uses += [
            (f"demand.{name}", each.period) for name, each in self.demand.items() if each.period is not None
        ]
        return uses + [("energy_tiers", each.period) for each in self.energy_tiers if each.period is not None]

    def ignores(self, key: str) -> bool:
        """Whether no value of this key can change anything under this tariff."""
        charges = self.billed_demands().values()
        no_limit = self.lagging_limit is None and self.leading_limit is None
        no_export = self.export_limit_kw == 0
        no_ratchet = not any(charge.has_ratchet for charge in charges)
        return {
            "buy": self.buy_multiplier == 0,
            "buy_multiplier": self.buy == 0,
            "sell": no_export or self.sell_multiplier == 0,
            "sell_multiplier": no_export or self.sell == 0,
            "sell_adder": no_export,
            "demand_minutes": not charges,
            "start_peak_kw": not any(each.is_main and each.start_peak_kw is None for each in charges),
            "ratchet_share": no_ratchet,
            **dict.fromkeys(
                ("ratchet_lookback_months", "ratchet_wraps", "earlier_peaks_kw"),
                no_ratchet or self.ratchet_share == 0,
            ),
            "pf_limit": self.pf_limit_lagging is not None and self.pf_limit_leading is not None,
            "reactive_rate": no_limit,
            "reactive_share": no_limit or self.reactive_rate is not None,
        }.get(key, False)
