"""The outcomes of simulated outages, added to those of a schedule that may serve many of them."""

import numpy as np

from sweep.account.accountant import outcome_of
from sweep.account.outages import outage_outcomes
from sweep.model.outcomes import Cells
from sweep.model.scenario import Scenario
from sweep.model.states import AGED_OUTAGES, outage_variable


def with_outages(scenario: Scenario, cells: Cells, months: range) -> Cells:
    """The same cells with a scenario's outages, and without the charges that those start from."""
    if not (scenario.island and cells.charges):
        return cells
    done = Cells(cells.values.copy(), cells.status, cells.reasons)
    has_result = ~np.isnan(outcome_of(cells, "gain"))
    known = {capacity: np.nan_to_num(each) for capacity, each in cells.charges.items()}
    edges = scenario.connection.timeline.month_edges[months.start : months.stop]
    found = outage_outcomes(scenario, known, months)
    if not scenario.fleet:  # nothing ages
        found |= {name: found[base] for name, (base, _) in AGED_OUTAGES.items()}
    for name, values in found.items():
        outcome_of(done, name)[:] = np.where(has_result, values, np.nan)
    for capacity, charge_kwh in cells.charges.items():
        lacks = np.isnan(charge_kwh[:, edges - edges[0]]).any(axis=0)
        for name in ("outage_survival", "outage_unserved_kwh"):
            outcome_of(done, outage_variable(name, capacity))[lacks] = np.nan
    return done
