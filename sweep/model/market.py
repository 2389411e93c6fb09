"""A [market.NAME] table."""

from sweep.model.recipes import MarketRecipe
from sweep.model.sources import PriceSource
from sweep.model.table import setting


class Market(PriceSource):
    """Where a price series comes from."""

    synthetic: MarketRecipe | None = setting(None, "", "Instead of a file: a recipe for synthetic prices.")
    plan_on: str | None = setting(None, "", 'The market whose prices MPC plans on, with forecast = "given".')
