"""Lay a tariff on a timeline."""

from math import acos, inf, tan

import numpy as np

from sweep.model.arrays import Floats
from sweep.model.errors import InputError
from sweep.model.rates import DemandCharge, Rates, Tier
from sweep.model.tariff import Tariff
from sweep.model.timeline import Timeline


def step_minutes(tariff: Tariff) -> int:
    """The longest step, a divisor of 60, on which all the tariff's boundaries fall."""
    return 60


def lay_tariff(
    tariff: Tariff, timeline: Timeline, price: Floats | None, site_peak_kw: float, place: str
) -> Rates:
    """What each step and month costs. `price` is the market's, per kWh; `site_peak_kw` is of net load."""
    if tariff.uses_market and price is None:
        raise InputError(f"{place} follows the market's price, but there is no market. Name one in [grid].")
    if tariff.contract_kva is not None:
        raise InputError(f"{place} has no contract levels. Remove contract_kva.")
    ones, months = np.ones(timeline.steps), len(timeline.months)
    buy = ones * (price if tariff.buy == "market" else tariff.buy) + tariff.buy_adder
    sell = tariff.sell if tariff.sell is not None else "market" if tariff.buy == "market" else 0.0
    ratio = inf if tariff.pf_limit is None else tan(acos(tariff.pf_limit))
    tiers = ((Tier(inf, tariff.demand_rate),),) * months
    return Rates(
        buy=buy,
        sell=ones * (price if sell == "market" else buy if sell == "buy" else sell),
        fixed_cost=np.zeros(months),
        contract_cost=np.zeros(months),
        baseline_contract_cost=np.zeros(months),
        reactive_rate=ones * tariff.reactive_rate,
        lagging_ratio=ratio,
        leading_ratio=ratio,
        import_limit_kw=inf if tariff.import_limit_kw is None else tariff.import_limit_kw,
        export_limit_kw=inf if tariff.export_limit_kw is None else tariff.export_limit_kw,
        unserved_rate=inf if tariff.unserved_rate is None else tariff.unserved_rate,
        surcharge_above_kw=tariff.surcharge.above_kw if tariff.surcharge else inf,
        surcharge_factor=tariff.surcharge.factor if tariff.surcharge else 1.0,
        demand=(DemandCharge("demand", ones > 0, tiers, tariff.start_peak_kw),) if tariff.demand_rate else (),
    )
