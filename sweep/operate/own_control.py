"""The user's own control of one battery: a schedule, or a rule that is asked step by step.

The power that it asks for is cut to the limits of the battery and of the connection, and each cut is counted.
"""

from collections.abc import Callable
from dataclasses import replace
from math import isfinite
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd

from sweep.account.flows import AUDIT_SHARE
from sweep.account.windows import Run
from sweep.model.arrays import Flags, Floats
from sweep.model.battery import Storage
from sweep.model.errors import InputError
from sweep.model.operation import OWN_CONTROL
from sweep.model.scenario import Scenario
from sweep.operate.mpc.easing import follow
from sweep.solve.kernel.jit import kernel
from sweep.solve.kernel.meter import Meter, meter_of
from sweep.solve.kernel.step_costs import kept_share, power_kw, stored_kwh


class Now(NamedTuple):
    """What a rule knows at a step. The arrays run from the first step up to and including this one."""

    time: pd.Timestamp  # the start of the step, on the local clock
    charge_kwh: float  # the stored energy at that moment
    buy: Floats  # money per kWh
    sell: Floats
    load_kw: Floats
    pv_kw: Floats


def requests_of(rule: Callable[[Now], float], scenario: Scenario) -> Floats:
    """By step, the power that a rule asks for. It is called once for each step, in order."""
    connection, storage, meter = scenario.connection, scenario.fleet[0], meter_of(scenario.connection)
    true = np.array([meter.buy, meter.sell, connection.load_kw, connection.pv_kw])
    known, charge_kwh = np.full(true.shape, np.nan), storage.initial_kwh
    (requested_kw, stored), cut = np.empty((2, true.shape[1])), np.empty(true.shape[1], bool)
    shown = known.view()
    shown.flags.writeable = False
    for t, time in enumerate(connection.timeline.instants):
        known[:, t] = true[:, t]
        kw = rule(Now(time, charge_kwh, *shown[:, : t + 1]))
        if not (isinstance(kw, Real) and isfinite(kw)):
            raise InputError(
                f"control returned {kw!r} at {time}. Return the power in kW, with charging positive."
            )
        requested_kw[t] = kw
        charge_kwh = _follow(meter, storage, t, t + 1, charge_kwh, requested_kw, stored, cut)
    return requested_kw


def under_own_control(scenario: Scenario, requested_kw: Floats) -> Scenario:
    """The scenario in which the battery is asked for this power, by step."""
    operation = scenario.operation.model_copy(update={"control": OWN_CONTROL})
    return replace(scenario, operation=operation, outlook=None, requested_kw=requested_kw)


def run_requested(scenario: Scenario) -> Run:
    """The schedule that comes nearest to `requested_kw`, step by step over the whole span."""
    timeline, storage, requested_kw = scenario.connection.timeline, scenario.fleet[0], scenario.requested_kw
    assert requested_kw is not None
    stored = np.empty(timeline.steps)
    cut = np.empty(timeline.steps, bool)
    meter = meter_of(scenario.connection)
    _follow(meter, storage, 0, timeline.steps, storage.initial_kwh, requested_kw, stored, cut)
    return Run(stored[None], np.zeros(len(timeline.months)), {}, {}, cut=cut)


@kernel
def _follow(
    meter: Meter,
    storage: Storage,
    start: int,
    stop: int,
    charge_kwh: float,
    requested_kw: Floats,
    stored: Floats,
    cut: Flags,
) -> float:
    """Write what these steps store and whether their power was cut. Returns the charge after them."""
    hours, slack_kw = meter.step_hours, AUDIT_SHARE * max(storage.converter_kva, storage.energy_kwh)
    for t in range(start, stop):
        kept_kwh = kept_share(storage, hours) * charge_kwh
        stored[t] = follow(
            meter, storage, storage, t, kept_kwh, stored_kwh(storage, hours, requested_kw[t]), 0.0
        )
        cut[t] = abs(power_kw(storage, hours, stored[t]) - requested_kw[t]) > slack_kw
        charge_kwh = kept_kwh + stored[t]
    return charge_kwh
