"""Seeded recipes for synthetic markets and sites. They imitate no real series."""

from sweep.model.settings import REQUIRED, Table, setting


class Recipe(Table):
    """What every recipe has."""

    seed: int = setting(REQUIRED, "1", "Seed of the random numbers.", ge=0)
    first_year: int = setting(2024, "1", "First calendar year of the series.", ge=1971, le=2100)
    years: int = setting(2, "years", "Length of the series.", ge=1, le=30)
    step_minutes: int = setting(60, "min", "Length of a step.", ge=1, le=60)


class MarketRecipe(Recipe):
    """The `synthetic` key of a market."""

    mean_price: float = setting(45.0, "money/MWh", "Price level before sun, wind and spikes.", gt=0)
    daily_swing: float = setting(0.4, "1", "Height of the evening peak, over the level.", ge=0)
    solar_dip: float = setting(0.0, "1", "Depth of a clear summer noon's dip, over the level.", ge=0)
    volatility: float = setting(0.15, "1", "Spread of the weather's lasting effect, over the level.", ge=0)
    spikes_per_year: float = setting(0.0, "1/year", "How many hours of scarcity to expect.", ge=0, le=8760)
    yearly_growth: float = setting(0.0, "fraction", "Growth of the level from year to year.", gt=-1, lt=1)


class ProductRecipe(Table):
    """The `synthetic` key of an ancillary product, whose prices follow those of its market."""

    seed: int = setting(REQUIRED, "1", "Seed of the random numbers.", ge=0)
    mean_price: float = setting(REQUIRED, "money/(MW h)", "Mean price.", gt=0)


class SiteRecipe(Recipe):
    """The `synthetic` key of a site."""

    base_kw: float = setting(REQUIRED, "kW", "Load that is always on.", ge=0)
    working_kw: float = setting(0.0, "kW", "Extra load in working hours on weekdays.", ge=0)
    evening_kw: float = setting(0.0, "kW", "Extra load at the evening peak.", ge=0)
    pv_peak_kw: float = setting(0.0, "kW", "PV output at a clear summer noon.", ge=0)
    power_factor: float = setting(0.95, "fraction", "Typical power factor of the load.", gt=0, le=1)
    noise: float = setting(0.1, "1", "Spread of the load about its pattern.", ge=0, le=2)
