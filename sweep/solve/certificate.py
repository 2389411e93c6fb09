"""The multipliers of a finished schedule, whichever solver made it."""

import numpy as np

from sweep.model.arrays import Floats
from sweep.model.battery import Storage
from sweep.model.scenario import Scenario, Window
from sweep.solve.costs import build_costs
from sweep.solve.demand import Charges, DemandSpace, gather_caps, new_demand_space
from sweep.solve.jit import kernel
from sweep.solve.kernels import charges_of, ends_of, peaks_so_far, sees_demand
from sweep.solve.meter import Meter, Policy, meter_of, policy_of
from sweep.solve.multipliers import find_multipliers
from sweep.solve.planes import copy, demand_cost, note_import
from sweep.solve.reshape import Link, add_caps
from sweep.solve.workspace import Ends, limits_of, with_room


def multipliers_of(
    scenario: Scenario, window: Window, stored_kwh: Floats, charge_kwh: Floats, near_kwh: float
) -> Floats:
    """The multipliers of one battery's optimal schedule, with each demand charge capped at its peak.

    A schedule counts as on a kink or a bound within `near_kwh`. The backup reward is not in them.
    """
    connection, out = scenario.connection, np.empty(len(stored_kwh))
    charges = charges_of(connection)
    if not sees_demand(scenario):
        charges = Charges(
            charges.first[:0], charges.last[:0], charges.row[:0], charges.rate[:0], charges.covers
        )
    problem = meter_of(connection), scenario.fleet[0], policy_of(connection, scenario.operation), charges
    state = peaks_so_far(connection, window), window.steps.start, ends_of(window)
    with_room(
        new_demand_space,
        len(out),
        lambda space: _find(*problem, *state, space, stored_kwh, charge_kwh, near_kwh, out),
    )
    return out


@kernel
def _find(
    meter: Meter,
    storage: Storage,
    policy: Policy,
    charges: Charges,
    peak_kw: Floats,
    first: int,
    ends: Ends,
    space: DemandSpace,
    stored_kwh: Floats,
    charge_kwh: Floats,
    near_kwh: float,
    out: Floats,
) -> None:
    steps, costs, trial = len(stored_kwh), space.work.costs, space.search.trial
    limits = limits_of(
        meter, storage, first, steps, ends, build_costs(meter, storage, policy, first, steps, costs)
    )
    link = Link(storage, meter.step_hours, meter.net_kw[first : first + steps])
    caps = gather_caps(charges, peak_kw, first, costs, link, space.caps)
    copy(stored_kwh, trial.stored_kwh)
    note_import(link, trial)
    demand_cost(link, caps, trial)
    add_caps(costs, link, caps.rates, trial.peak_kw[: len(caps.rate)], trial.order, trial.capped)
    find_multipliers(trial.capped, limits, stored_kwh, charge_kwh, near_kwh, out, trial.scratch)
