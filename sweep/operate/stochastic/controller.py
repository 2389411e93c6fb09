"""Stochastic control over a whole span: it learns anew at each midnight, and when prices are published."""

from itertools import pairwise

import numpy as np

from sweep.account.windows import Run
from sweep.model.arrays import Floats
from sweep.model.forecast_inputs import Outlook, Pricing
from sweep.model.scenario import Scenario
from sweep.operate.mpc.corridor import corridors_of
from sweep.operate.peak_log import new_peak_log
from sweep.operate.stochastic.acting import Battery, Stretch, act
from sweep.operate.stochastic.history import Days
from sweep.operate.stochastic.learning import STATES, Learner
from sweep.operate.stochastic.peak_risk import no_risk, risk_of
from sweep.operate.stochastic.tempering import tempered
from sweep.operate.stochastic.worth import LEVELS, Expected, find_worth
from sweep.solve.kernel.meter import IGNORED, Problem, meter_of, policy_of
from sweep.solve.kernel.step_costs import CHORDS
from sweep.solve.kernel.workspace import new_costs

BEYOND_HOURS = 12  # how far the recursion looks past the last day that it plans for
_BREACH_HOURS = 200  # a kW above the import limit costs as much as that kW for this long


def run_stochastic(scenario: Scenario) -> Run:
    """The controller's schedule over the whole span."""
    connection, fleet, timeline = scenario.connection, scenario.fleet, scenario.connection.timeline
    stored_kwh, others_kw = np.zeros((len(fleet), timeline.steps)), np.zeros(timeline.steps)
    true, policy = meter_of(connection), policy_of(connection, scenario.operation)
    for kind, (storage, corridor) in enumerate(zip(fleet, corridors_of(scenario), strict=True)):
        meter = true._replace(net_kw=true.net_kw + others_kw, buy=true.buy + _tier_rates(scenario))
        whole = storage._replace(
            charge_kw=sum(each.charge_kw for each in fleet[: kind + 1]),
            discharge_kw=sum(each.discharge_kw for each in fleet[: kind + 1]),
        )
        scratch = new_peak_log(scenario), new_costs(1, 8 * CHORDS), stored_kwh[kind]
        _Controller(
            scenario, Battery(Problem(meter, storage, policy), true, whole, others_kw, corridor, *scratch)
        ).run()
        others_kw = others_kw + storage.power_kw(stored_kwh[kind], timeline.step_hours)
    return Run(stored_kwh, np.zeros(len(timeline.months)), {}, {})


def _tier_rates(scenario: Scenario) -> Floats:
    """By step, what the first energy tiers add to the price of import."""
    timeline = scenario.connection.timeline
    added = np.zeros(timeline.steps)
    for group in (
        each for each in scenario.connection.rates.energy_tiers if scenario.operation.sees(each.part)
    ):
        added += group.covers * np.repeat(
            [own[0].rate if own else 0.0 for own in group.tiers], np.diff(timeline.month_edges)
        )
    return added


class _Controller:
    """The chain is that of the price where a market sets it, and else that of the net load."""

    def __init__(self, scenario: Scenario, battery: Battery) -> None:
        outlook, self.scenario, self.battery = scenario.outlook or Outlook(), scenario, battery
        self.outlook, self.meter = outlook, battery.problem.meter
        self.guards = bool(len(battery.log.covers)) or self.meter.import_limit_kw < np.inf
        feeds = [each for each in (outlook.price, outlook.load, outlook.pv, outlook.solar) if each]
        self.days = days = Days.of(scenario.connection.timeline, feeds)
        net_kw = days.by_step(outlook.load) - days.by_step(outlook.pv) - days.by_step(outlook.solar)
        net_kw[days.before :] = self.meter.net_kw
        self.load = (
            Learner(days, net_kw, True) if outlook.load or outlook.solar or not outlook.price else None
        )
        self.ahead = days.by_step(outlook.ahead) if outlook.ahead else None
        self.market, self.pricing = None, outlook.pricing
        if self.pricing:
            self.pricing = self.pricing._replace(buy_base=self.pricing.buy_base + _tier_rates(scenario))
            self.market = self._learn_market(self.pricing)

    def _learn_market(self, pricing: Pricing) -> Learner:
        """A battery that only trades energy learns and acts on the tempered price."""
        (meter, storage, policy), days = self.battery.problem, self.days
        true = Learner(days, days.by_step(self.outlook.price), False, self.ahead)
        if self.guards or self.scenario.connection.has_backup or policy.power_factor != IGNORED:
            return true
        spread = float(np.abs(pricing.buy_base - pricing.sell_base).mean())
        share = abs(pricing.buy_share - pricing.sell_share) + policy.friction**-2 - 1
        price = tempered(true, policy.wear_per_kwh + storage.throughput_price + spread, share)
        buy, sell = pricing.at(price[days.before :])
        self.battery = self.battery._replace(
            problem=Problem(meter._replace(buy=buy, sell=sell), storage, policy)
        )
        return Learner(days, price, False, self.ahead)

    def run(self) -> None:
        timeline, ahead, storage = self.days.timeline, self.outlook.ahead, self.battery.problem.storage
        known = np.zeros(timeline.steps, np.int64)
        if ahead:  # by step, the step after the last whose price is published
            known = np.searchsorted(ahead.rows_at(timeline.seconds), ahead.known_rows(timeline), side="right")
        charge_kwh, risk, beyond = storage.initial_kwh, no_risk(), round(BEYOND_HOURS / timeline.step_hours)
        worth = np.empty((round(50 / timeline.step_hours) + beyond, STATES, LEVELS))
        scratch, events = np.empty((STATES, LEVELS)), self.scenario.connection.events
        announced = np.unique(events.known_from) if events else np.empty(0, np.int64)
        for first, stop in pairwise(timeline.day_edges.tolist()):
            today, driver = int(self.days.day[self.days.before + first]), self.market or self.load
            assert driver
            chain = driver.chain(today)
            if self.guards and self.load:
                limit = self.meter.import_limit_kw, _BREACH_HOURS * (abs(self.meter.buy[first]) or 1.0)
                risk = risk_of(
                    self.days, self.load.table, self.battery.log, storage, limit, slice(first, stop)
                )
            news = first + 1 + np.flatnonzero(np.diff(known[first:stop]))
            news = np.union1d(news, announced[(announced > first) & (announced < stop)])
            for start, until in pairwise([first, *news.tolist(), stop]):
                last = min(max(stop, known[start]) + beyond, timeline.steps, start + len(worth))
                expected = self._expected(today, slice(start, last), known[start])
                find_worth(self.battery.problem, expected, chain, worth, scratch)
                whole = slice(self.days.before + start, self.days.before + until)
                stretch = Stretch(start, self.days.slot[whole], driver.states(chain, whole), worth)
                charge_kwh = act(self.battery, stretch, risk, charge_kwh)

    def _expected(self, today: int, steps: slice, known: int) -> Expected:
        whole = slice(self.days.before + steps.start, self.days.before + steps.stop)
        day, slot = self.days.day[whole], self.days.slot[whole]

        def usual(learner: Learner) -> Floats:
            return np.array([learner.usual(each, today) for each in range(today, day[-1] + 1)])[
                day - today, slot
            ]

        net_kw = usual(self.load) if self.load else np.zeros(len(slot))
        buy, sell, effects = self.meter.buy[steps], self.meter.sell[steps], (0.0, 0.0, 1.0)
        if self.market and (pricing := self.pricing):
            price = usual(self.market)
            if self.ahead is not None:
                price[: known - steps.start] = self.ahead[whole][: known - steps.start]
            buy, sell = pricing.at(price, steps)
            effects = pricing.buy_share, pricing.sell_share, 0.0
        hours = slot * self.days.timeline.step_minutes // 60
        events, paid = self.scenario.connection.events, np.zeros(len(slot))
        if events:
            paid = events.rate[steps] * (events.known_from[steps] <= steps.start)
        last_worth = self._last_worth(steps, buy, sell, net_kw)
        return Expected(steps.start, hours, buy, sell, net_kw, effects, last_worth, paid)

    def _last_worth(self, steps: slice, buy: Floats, sell: Floats, net_kw: Floats) -> float:
        """What a kWh can still earn; where a peak is guarded, just over its cost, so it refills."""
        _, storage, policy = self.battery.problem
        if steps.stop == self.days.timeline.steps and self.scenario.operation.end_charge == "free":
            return 0.0
        price = max(float(np.where(net_kw > 0, buy, sell).mean()), 0.0) * policy.sees_energy
        if self.guards:
            return (price + 1e-3 * (np.abs(buy).mean() or 1.0)) / policy.friction / storage.charge_efficiency
        earned = (0.999 * price * policy.friction - policy.wear_per_kwh) * storage.discharge_efficiency
        return max(earned - storage.throughput_price, 0.0)
