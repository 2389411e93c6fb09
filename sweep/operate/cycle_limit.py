"""A limit on the energy that a battery cycles in a year, as a warranty states it, kept by one price.

Charge each kWh taken from storage a price, the same all year. The least cost is concave in that price, and
each solve gives a line that touches it. The next price is a secant step towards the limit or, where that
fails, the crossing of the lines of the two schedules nearest the limit, one on either side. At the last price
those two are equally good, so a mix of them uses the limit in full.

No schedule within the limit costs less than any priced optimum less the price of the limit, which gives the
gap.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from math import inf, isclose, isnan, log, nan
from typing import NamedTuple

import numpy as np

from sweep.account.accountant import GAP_SHARE, account, optimised_cost, outcome_of, run_flows
from sweep.account.flows import exchanged_kwh
from sweep.account.windows import Run
from sweep.model.arrays import Floats
from sweep.model.outcomes import Cells
from sweep.model.scenario import Scenario
from sweep.operate.cutting_planes import minimise
from sweep.operate.mpc.resting import resting_kwh

CLOSE_SHARE = GAP_SHARE / 4  # of what the battery saves within the limit: the search ends within this gap
MOST_PRICES = 40
_PROHIBITIVE = 1e3  # times the most that a kWh can earn


class _Tried(NamedTuple):
    price: float
    run: Run
    cells: Cells
    cost: float  # without the price; NaN where a month has no schedule
    throughput_kwh: float


@dataclass
class _Prices:
    """The lines of the two schedules nearest the limit. What is minimised is minus the lower bound."""

    priced: Callable[[float], _Tried]
    most_kwh: float
    over: _Tried
    under: _Tried
    least_used_cost: float
    tries: list[_Tried]

    def crossing(self) -> tuple[float, float]:
        """The price at which the two tie, and the cost of their mix at the limit."""
        over, under = self.over, self.under
        price = (under.cost - over.cost) / (over.throughput_kwh - under.throughput_kwh)
        return price, under.cost - price * (self.most_kwh - under.throughput_kwh)

    def visit(self, point: float) -> float:
        self.tries.append(tried := self.priced(point))
        if isnan(tried.cost):
            return inf
        if tried.throughput_kwh > self.most_kwh:
            self.over = tried
        else:
            self.under = tried
        return -(tried.cost - tried.run.gap.sum() + tried.price * (tried.throughput_kwh - self.most_kwh))

    def lowest(self) -> tuple[float, float | None]:
        (price, mixed_cost), guess = self.crossing(), _secant(self.tries, self.most_kwh)
        # A controller that is not optimal, such as MPC, can give lines that do not cross between the two.
        if isnan(self.tries[-1].cost) or not self.over.price < price < self.under.price:
            return -mixed_cost, None
        return -mixed_cost, guess if self.over.price < guess < self.under.price else price

    def tolerance(self) -> float:
        return CLOSE_SHARE * abs(self.least_used_cost - self.crossing()[1])


def within_limit(scenario: Scenario, control: Callable[[Scenario], Run]) -> Run:
    """The best run over the whole span that keeps `max_cycles`."""
    most_kwh, unlimited = scenario.most_throughput_kwh, replace(scenario, max_cycles=None)

    def priced(price: float) -> _Tried:
        fleet = tuple(storage._replace(throughput_price=price) for storage in scenario.fleet)
        return _accounted(unlimited, price, control(replace(unlimited, fleet=fleet)))

    over = priced(0.0)
    if isnan(over.cost) or over.throughput_kwh <= most_kwh:
        return _finished(over, over.run.gap)
    under = priced(_PROHIBITIVE * _dearest_kwh(scenario))
    if isnan(under.cost):
        return _finished(under, under.run.gap)
    allowed_kwh = most_kwh + 1e-9 * over.throughput_kwh
    if under.throughput_kwh > allowed_kwh and scenario.operation.forecasts:
        # At any price, a controller may store what it must give back by the end, or cycle for its awards.
        under = _accounted(unlimited, under.price, under.run._replace(stored_kwh=resting_kwh(unlimited)))
    if not under.throughput_kwh <= allowed_kwh:
        least = under.throughput_kwh / sum(storage.energy_kwh for storage in scenario.fleet)
        reason = (
            f"The limits need {least:.4g} cycles over the span, more than max_cycles = "
            f"{scenario.max_cycles:g} a year allows. Raise it, or relax the limits that the battery cycles "
            "for."
        )
        return under.run._replace(infeasible={0: reason})
    prices = _Prices(priced, most_kwh, over, under, under.cost, [over])
    bound = -minimise(prices, over.run.gap.sum() - over.cost, MOST_PRICES)[0]
    over, under, price = prices.over, prices.under, prices.crossing()[0]
    best = under
    for weights in _mixes(unlimited, over, under, most_kwh):
        mix = _accounted(unlimited, price, _mixed(under.run, over.run, weights))
        best = mix if mix.cost <= best.cost else best
        if best.cost - bound <= 2 * prices.tolerance():
            break
    best = best._replace(price=max(price, 0.0))
    if scenario.operation.control != "foresight":
        return _finished(best, best.run.gap)
    bills = np.maximum(*(np.abs(outcome_of(best.cells, name)) for name in ("bill", "baseline_bill"))) + 1e-12
    return _finished(best, max(best.cost - bound, 0.0) * bills / bills.sum())


def _accounted(scenario: Scenario, price: float, run: Run) -> _Tried:
    cells = account(scenario, run, range(len(run.gap)))
    throughput_kwh = float(outcome_of(cells, "throughput_kwh").sum())
    return _Tried(price, run, cells, optimised_cost(scenario, run, cells), throughput_kwh)


def _secant(tries: list[_Tried], most_kwh: float) -> float:
    """The price at which the last two tries, on a logarithmic scale of throughput, reach the limit.

    NaN where they show no such line, or the last one only found an earlier throughput again, as between ties.
    """
    amounts = [each.throughput_kwh for each in tries]
    if (
        len(tries) < 2
        or min(most_kwh, *amounts[-2:]) <= 0
        or any(isclose(amounts[-1], each) for each in amounts[:-1])
    ):
        return nan
    before, last = tries[-2:]
    return last.price + (before.price - last.price) * log(most_kwh / amounts[-1]) / log(
        amounts[-2] / amounts[-1]
    )


def _finished(tried: _Tried, gap: Floats) -> Run:
    extra = tried.run.extra | {"cycle_price": np.full(len(gap), tried.price)}
    return tried.run._replace(gap=gap, extra=extra).infeasible_from_start()


def _dearest_kwh(scenario: Scenario) -> float:
    """About the most that one kWh from storage can be worth."""
    connection, rates = scenario.connection, scenario.connection.rates
    monthly = rates.dearest_peak("demand") + rates.dearest_peak("energy")
    monthly += sum(
        max(abs(tier.rate) for tiers in each.tiers for tier in tiers) for each in rates.energy_tiers
    )
    by_step = np.abs(rates.buy) * rates.surcharge_factor + np.abs(rates.sell) + rates.reactive_rate
    unserved = rates.unserved_rate if rates.unserved_rate < inf else 0.0
    products = scenario.products
    offers = zip(products.price, products.terms, strict=True) if products else ()
    deployed = sum(np.abs(price).max() / terms.deployed for price, terms in offers if terms.deployed)
    return float(by_step.max() + monthly / connection.timeline.step_hours + unserved + deployed) or 1.0


def _mixed(less: Run, more: Run, weights: Floats) -> Run:
    mixed = less._replace(stored_kwh=less.stored_kwh + (more.stored_kwh - less.stored_kwh) * weights)
    if less.awards_kw is None or more.awards_kw is None:
        return mixed
    return mixed._replace(awards_kw=less.awards_kw * (1 - weights) + more.awards_kw * weights)


def _mixes(scenario: Scenario, over: _Tried, under: _Tried, most_kwh: float) -> Iterator[Floats]:
    """Schedules between the two that keep the limit, as the weight of `over` by step.

    With convex costs their weighted mean is optimal. With others a mean can cost more than either, or leave
    an award short of power. So the second mix takes whole stretches from `over`, between steps at which both
    hold the same charge, and only the stretch that reaches the limit is a mean. The third leaves that out.
    """
    room_kwh, months = max(most_kwh - under.throughput_kwh, 0.0), range(len(over.run.gap))
    yield np.array(room_kwh / (over.throughput_kwh - under.throughput_kwh))
    more, less = (run_flows(scenario, each.run, months) for each in (over, under))
    apart_kwh = np.abs(more.charge_kwh - less.charge_kwh).max(axis=0)
    meet = apart_kwh <= 1e-10 * min(storage.energy_kwh for storage in scenario.fleet)
    if scenario.products and scenario.held_kw is None:
        meet &= np.roll(scenario.products.opens.all(axis=0), -1)
    stretch = np.cumsum(meet) - meet
    taken_kwh = exchanged_kwh(scenario, over.run.stored_kwh, more)[1]
    added_kwh = np.bincount(
        stretch, (taken_kwh - exchanged_kwh(scenario, under.run.stored_kwh, less)[1]).sum(axis=0)
    )
    before_kwh = np.cumsum(added_kwh) - added_kwh
    last = int(np.argmax(before_kwh + added_kwh > room_kwh))
    yield np.where(stretch == last, (room_kwh - before_kwh[last]) / added_kwh[last], stretch < last)
    yield (stretch < last).astype(float)
