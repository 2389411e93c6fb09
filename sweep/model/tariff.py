"""A tariff as the study file states it."""

from typing import Any, Literal, Self

from pydantic import model_validator

from sweep.model.table import REQUIRED, Currency, Table, setting


def _key(default: Any, unit: str, meaning: str, **limits: Any) -> Any:
    return setting(default, unit, meaning, sweepable=True, **limits)


class Surcharge(Table):
    """A higher price for the part of the import above a threshold."""

    above_kw: float = setting(REQUIRED, "kW", "Import up to here costs the usual price.", ge=0)
    factor: float = setting(REQUIRED, "1", "Import beyond it costs this many times the price.", ge=1)


class Tariff(Table):
    """A [tariff.NAME] table. With no keys, it buys and sells at the market's price."""

    buy: float | Literal["market"] = _key("market", "money/kWh", "The price of import.")
    sell: float | Literal["market", "buy"] | None = _key(None, "money/kWh", "The price of export.")
    buy_adder: float = _key(0.0, "money/kWh", "Added to buy.")
    currency: Currency | None = setting(None, "", "Currency of the bill; the market's unless given.")
    demand_rate: float = _key(0.0, "money/kW", "Charged on each month's peak import.", ge=0)
    start_peak_kw: float = _key(0.0, "kW", "The peak that every month starts from.", ge=0)
    contract_kva: float | None = _key(None, "kVA", "One of the tariff's contract levels.", gt=0)
    pf_limit: float | None = _key(None, "fraction", "Lowest power factor that is free.", gt=0, le=1)
    reactive_rate: float = _key(0.0, "money/kvarh", "The price of reactive energy beyond the limit.", ge=0)
    import_limit_kw: float | None = _key(None, "kW", "Highest import.", ge=0)
    export_limit_kw: float | None = _key(None, "kW", "Highest export; PV beyond it is spilled.", ge=0)
    unserved_rate: float | None = _key(None, "money/kWh", "The price at which load may be dropped.", ge=0)
    surcharge: Surcharge | None = setting(None, "", "A higher price for import above a threshold.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.sell is None and self.buy != "market" and self.export_limit_kw != 0:
            raise ValueError('it does not say what exports earn. Add sell = 0, a price, or "buy".')
        return self

    @property
    def uses_market(self) -> bool:
        """Whether a price follows the market."""
        return "market" in (self.buy, self.sell)

    def ignores(self, key: str) -> bool:
        """Whether no value of this key can change anything under this tariff."""
        return key == "reactive_rate" and self.pf_limit is None
