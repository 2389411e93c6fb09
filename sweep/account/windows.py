"""The optimisation windows of a scenario, and the schedule that a controller returns."""

from typing import NamedTuple

import numpy as np

from sweep.model.arrays import Floats, Ints
from sweep.model.scenario import Scenario


class Run(NamedTuple):
    """What a controller did over consecutive months."""

    stored_kwh: Floats  # kinds by steps, from the first month's first step; zero in infeasible months
    gap: Floats  # by month
    infeasible: dict[int, str]  # the reason, by position among the months
    extra: dict[str, Floats]  # by month: the outcomes that only the controller knows
    awards_kw: Floats | None = None  # kinds by products by steps, where it chose any

    def infeasible_from_start(self) -> "Run":
        """The same run for a limit on the whole span, under which one infeasible month spoils them all."""
        return (
            self._replace(infeasible={0: self.infeasible[min(self.infeasible)]}) if self.infeasible else self
        )


def coupled(scenario: Scenario) -> bool:
    """Whether a month needs the months before it, so that the whole span is one unit of work."""
    operation = scenario.operation
    if scenario.connection.rates.ties_months:
        return True
    if not scenario.fleet:
        return False
    carries = (
        operation.control != "foresight" or operation.end_charge == "free" or operation.horizon == "whole"
    )
    return carries or _limits_cycles(scenario)


def depends_on_span(scenario: Scenario) -> bool:
    """Whether a whole month's outcomes can change when later months are added to the study."""
    operation = scenario.operation
    rates = scenario.connection.rates
    if rates.baseline_contract_cost.any() or any(charge.year_before is not None for charge in rates.demand):
        return True
    if scenario.connection.capacity and scenario.connection.net_kw.any():  # it rests on the least load
        return True
    if rates.has_yearly_peak or rates.yearly_minimum is not None or rates.credit_outlasts:
        return True
    if not scenario.fleet or operation.control == "greedy":
        return False
    return operation.forecasts or operation.horizon == "whole" or _limits_cycles(scenario)


def window_edges(scenario: Scenario, months: range) -> Ints:
    """The first step of each window with foresight in these months, and then the step after the last."""
    timeline, horizon = scenario.connection.timeline, scenario.operation.horizon
    edges = timeline.month_edges[months.start : months.stop + 1]
    if horizon == "day":
        first, last = np.searchsorted(timeline.day_edges, edges[[0, -1]])
        return timeline.day_edges[first : last + 1]
    return edges if horizon == "month" else edges[[0, -1]]


def _limits_cycles(scenario: Scenario) -> bool:
    return scenario.cycles_per_year is not None or scenario.max_cycles is not None
