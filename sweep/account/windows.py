"""The optimisation windows of a scenario, and the schedule that a controller returns."""

from typing import NamedTuple

import numpy as np

from sweep.model.arrays import Flags, Floats, Ints
from sweep.model.features import Trait, has_trait
from sweep.model.scenario import Scenario


class Run(NamedTuple):
    """What a controller did over consecutive months."""

    stored_kwh: Floats  # kinds by steps, from the first month's first step; zero in infeasible months
    gap: Floats  # by month
    infeasible: dict[int, str]  # the reason, by position among the months
    extra: dict[str, Floats]  # by month: the outcomes that only the controller knows
    awards_kw: Floats | None = None  # kinds by products by steps, where it chose any
    cut: Flags | None = None  # by step: whether the power that the user asked for had to be cut to a limit

    def infeasible_from_start(self) -> "Run":
        """The same run for a limit on the whole span, under which one infeasible month spoils them all."""
        return (
            self._replace(infeasible={0: self.infeasible[min(self.infeasible)]}) if self.infeasible else self
        )


def needs_whole_span(scenario: Scenario) -> bool:
    """Whether a month needs the months before it, so that the whole span is one unit of work."""
    return not has_trait(scenario, Trait.SEPARATE_MONTHS)


def window_edges(scenario: Scenario, months: range) -> Ints:
    """The first step of each window with foresight in these months, and then the step after the last."""
    timeline, horizon = scenario.connection.timeline, scenario.operation.horizon
    edges = timeline.month_edges[months.start : months.stop + 1]
    if horizon == "day":
        first, last = np.searchsorted(timeline.day_edges, edges[[0, -1]])
        return timeline.day_edges[first : last + 1]
    return edges if horizon == "month" else edges[[0, -1]]
