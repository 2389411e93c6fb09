"""A scenario's outcomes as its study's store holds them: the study's outcomes, by the study's months."""

import numpy as np

from sweep.account.accountant import picked
from sweep.model.outcomes import Cells, Status
from sweep.model.scenario import Scenario
from sweep.operate.evaluate import evaluate
from sweep.study.study import Study


def own_months(study: Study, scenario: Scenario, months: range) -> range:
    """Those of some months of the study that a scenario has, counted from its own first."""
    timeline = scenario.connection.timeline
    first = study.first_month(timeline)
    return range(max(months.start - first, 0), min(months.stop - first, len(timeline.months)))


def cells_of(study: Study, scenario: Scenario, months: range, outcomes: tuple[str, ...]) -> Cells:
    """Solve a scenario over consecutive months of the study."""
    own = own_months(study, scenario, months)
    values, status = (
        np.full((len(outcomes), len(months)), np.nan),
        np.full(len(months), Status.OUTSIDE, np.int8),
    )
    if not own:
        return Cells(values, status, {})
    cells, first = (
        evaluate(scenario, own),
        own.start + study.first_month(scenario.connection.timeline) - months.start,
    )
    values[:, first : first + len(own)] = picked(scenario.connection, cells, outcomes)
    status[first : first + len(own)] = cells.status
    return Cells(values, status, {first + column: reason for column, reason in cells.reasons.items()})
