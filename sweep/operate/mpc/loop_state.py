"""The inputs and outputs that both MPC loops share."""

from typing import NamedTuple

import numpy as np

from sweep.model.arrays import Floats
from sweep.model.battery import Storage
from sweep.model.scenario import Scenario
from sweep.operate.mpc.belief import Belief, Errors, new_belief
from sweep.operate.mpc.plans import Plans
from sweep.operate.peak_log import PeakLog, new_peak_log
from sweep.solve.kernel.meter import Meter, Policy, meter_of, policy_of


class Control(NamedTuple):
    """One run of the controller."""

    true: Meter
    whole: Storage  # the fleet's power limits added up, with its lowest charge efficiency
    policy: Policy
    peak_rate: float  # the most that a kW of one step can cost in demand charges that the optimiser sees
    peaks: PeakLog
    plans: Plans
    belief: Belief
    errors: Errors
    stored_kwh: Floats  # kinds by steps
    gap: Floats  # by month: the largest that any plan was left with


def new_control(scenario: Scenario, plans: Plans) -> Control:
    """A run that has yet to begin."""
    connection, fleet, timeline = scenario.connection, scenario.fleet, scenario.connection.timeline
    whole = fleet[0]._replace(
        charge_kw=sum(storage.charge_kw for storage in fleet),
        discharge_kw=sum(storage.discharge_kw for storage in fleet),
        charge_efficiency=min(storage.charge_efficiency for storage in fleet),
    )
    followed = int(np.diff(plans.starts).max()) if scenario.operation.pf_mode == "sequential" else None
    peak_rate = sum(
        connection.rates.dearest_peak(part) for part in ("demand", "energy") if scenario.operation.sees(part)
    )
    return Control(
        meter_of(connection),
        whole,
        policy_of(connection, scenario.operation, followed),
        float(peak_rate),
        new_peak_log(scenario),
        plans,
        *new_belief(scenario),
        np.zeros((len(fleet), timeline.steps)),
        np.zeros(len(timeline.months)),
    )
