"""A scenario's outcomes as its study's store holds them: the study's outcomes, by the study's months."""

import numpy as np

from sweep.account.accountant import picked
from sweep.model.outcomes import Cells, Status
from sweep.model.scenario import Scenario
from sweep.operate.evaluate import evaluate
from sweep.operate.spare_converters import Solved
from sweep.study.study import Study


def own_months(study: Study, scenario: Scenario, months: range) -> range:
    """Those of some months of the study that a scenario has, counted from its own first."""
    if not study.spans:
        return months
    timeline = scenario.connection.timeline
    first = study.first_month(timeline)
    return range(max(months.start - first, 0), min(months.stop - first, len(timeline.months)))


def cells_of(
    study: Study, scenario: Scenario, months: range, outcomes: tuple[str, ...], solved: Solved | None = None
) -> Cells:
    """Solve a scenario over consecutive months of the study."""
    own = own_months(study, scenario, months)
    if len(own) == len(months):
        cells = evaluate(scenario, own, solved)
        return Cells(picked(scenario.connection, cells, outcomes), cells.status, cells.reasons)
    values = np.full((len(outcomes), len(months)), np.nan)
    status = np.full(len(months), Status.OUTSIDE, np.int8)
    if not own:
        return Cells(values, status, {})
    shift = study.first_month(scenario.connection.timeline)
    cells = cells_of(study, scenario, range(own.start + shift, own.stop + shift), outcomes, solved)
    first = own.start + shift - months.start
    values[:, first : first + len(own)], status[first : first + len(own)] = cells.values, cells.status
    return Cells(values, status, {first + column: reason for column, reason in cells.reasons.items()})
