"""What happens at the meter in one step, given the battery's power: spill, dropped load, reactive power.

The step costs and the accountant both rest on these rules. Spill has one form, whatever causes it: PV is
spilled to lift the meter to a level, as far as there is PV.
"""

from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from sweep.model.arrays import Floats
from sweep.model.battery import Storage
from sweep.model.operation import Operation
from sweep.model.scenario import Connection, Scenario, per_connection
from sweep.solve.kernel.jit import inline

# What the converter does about the power factor.
IGNORED, PRICED, REQUIRED = 0, 1, 2
_NONE = np.empty(0)


class Meter(NamedTuple):
    """A connection's terms that act step by step, in a form that kernels take. See Connection and Rates."""

    step_hours: float
    net_kw: Floats
    spillable_kw: Floats
    sheddable_kw: Floats
    load_kvar: Floats
    buy: Floats
    sell: Floats
    reactive_rate: Floats
    reserve: Floats
    backup_reward: Floats
    bypass_kw: Floats  # empty where the connection has none, as are the next two
    export_credit: Floats
    event_rate: Floats
    lagging_ratio: float
    leading_ratio: float
    import_limit_kw: float
    export_limit_kw: float
    unserved_rate: float
    surcharge_above_kw: float
    surcharge_factor: float
    has_rules: bool
    inverter_kw: float
    intake_kw: float
    battery_export: bool
    curtail: bool
    curtails_to_import: bool


class Policy(NamedTuple):
    """What the optimiser is charged and held to."""

    friction: float
    wear_per_kwh: float
    sees_energy: bool
    power_factor: int  # IGNORED, PRICED or REQUIRED
    hard_steps: int  # a required power factor binds this many steps from the window's start


class Problem(NamedTuple):
    """One battery behind a meter, and what its optimiser is charged. Step costs follow from these three."""

    meter: Meter
    storage: Storage
    policy: Policy


@per_connection
def meter_of(connection: Connection) -> Meter:
    """The connection's step terms."""
    rates = connection.rates
    return Meter(
        connection.timeline.step_hours,
        connection.net_kw,
        connection.spillable_kw,
        connection.sheddable_kw,
        connection.load_kvar,
        rates.buy,
        rates.sell,
        rates.reactive_rate,
        connection.reserve,
        connection.backup_reward,
        _NONE if connection.bypass_kw is None else connection.bypass_kw,
        _NONE if connection.export_credit is None else connection.export_credit,
        connection.events.rate if connection.events else _NONE,
        float(rates.lagging_ratio),
        float(rates.leading_ratio),
        float(rates.import_limit_kw),
        float(rates.export_limit_kw),
        float(rates.unserved_rate),
        float(rates.surcharge_above_kw),
        float(rates.surcharge_factor),
        rates.has_rules,
        float(rates.inverter_kw),
        float(rates.intake_kw),
        rates.battery_export,
        rates.curtail,
        rates.curtails_to_import,
    )


def policy_of(connection: Connection, operation: Operation, hard_steps: int | None = None) -> Policy:
    """The operation's settings. The greedy rule optimises nothing, so it is charged no friction or wear."""
    power_factor = IGNORED
    if connection.rates.limits_power_factor and operation.pf_mode != "penalty":
        power_factor = REQUIRED
    elif connection.rates.limits_power_factor and operation.sees("reactive"):
        power_factor = PRICED
    friction, wear = (
        (float(operation.friction), float(operation.wear_per_kwh)) if operation.optimises else (1.0, 0.0)
    )
    hard_steps = connection.timeline.steps if hard_steps is None else hard_steps
    return Policy(friction, wear, operation.sees("energy"), power_factor, hard_steps)


def problem_of(scenario: Scenario, hard_steps: int | None = None) -> Problem:
    """The problem of a scenario with one battery."""
    connection = scenario.connection
    return Problem(
        meter_of(connection), scenario.fleet[0], policy_of(connection, scenario.operation, hard_steps)
    )


@inline
def storage_of(row: Floats) -> Storage:
    """A battery from its row in a table of many."""
    return Storage(
        row[0], row[1], row[2], row[3], row[4], row[5], row[6], row[7], row[8], row[9], row[10], row[11]
    )


@inline
def narrowed(meter: Meter, up_kw: float, down_kw: float) -> Meter:
    """The meter with room left under each of its limits, for so much more export and so much more import."""
    return Meter(
        meter.step_hours,
        meter.net_kw,
        meter.spillable_kw,
        meter.sheddable_kw,
        meter.load_kvar,
        meter.buy,
        meter.sell,
        meter.reactive_rate,
        meter.reserve,
        meter.backup_reward,
        meter.bypass_kw,
        meter.export_credit,
        meter.event_rate,
        meter.lagging_ratio,
        meter.leading_ratio,
        meter.import_limit_kw - down_kw,
        meter.export_limit_kw - up_kw,
        meter.unserved_rate,
        meter.surcharge_above_kw,
        meter.surcharge_factor,
        meter.has_rules,
        meter.inverter_kw - up_kw,
        meter.intake_kw - down_kw,
        meter.battery_export,
        meter.curtail,
        meter.curtails_to_import,
    )


@inline
def shed_above_kw(meter: Meter, t: int) -> float:
    """The import beyond which load is dropped: where a kWh costs more than dropping it, or at the limit."""
    if meter.unserved_rate == inf:
        return inf
    dear_kw = meter.surcharge_above_kw if meter.buy[t] * meter.surcharge_factor > meter.unserved_rate else inf
    if meter.buy[t] > meter.unserved_rate:
        dear_kw = -inf if meter.sell[t] > meter.unserved_rate else 0.0
    return min(max(dear_kw, -meter.export_limit_kw), meter.import_limit_kw)


@inline
def gross_kw(meter: Meter, t: int) -> float:
    """What the grid sees with all PV spilled and the battery idle."""
    return meter.net_kw[t] + meter.spillable_kw[t]


@inline
def bypassing_kw(meter: Meter, t: int) -> float:
    """The PV that does not pass the shared inverter."""
    return meter.bypass_kw[t] if len(meter.bypass_kw) else 0.0


@inline
def event_rate(meter: Meter, t: int) -> float:
    """What a programme pays for a kWh of the battery's output."""
    return meter.event_rate[t] if len(meter.event_rate) else 0.0


@inline
def stops_exports(meter: Meter, t: int) -> bool:
    """Whether PV is curtailed to export nothing, since that would cost money in any tier."""
    return meter.curtail and meter.sell[t] + (meter.export_credit[t] if len(meter.export_credit) else 0.0) < 0


@inline
def least_grid_kw(meter: Meter, t: int) -> float:
    """The least that the export limit and the inverter let the grid see."""
    return max(-meter.export_limit_kw, gross_kw(meter, t) - bypassing_kw(meter, t) - meter.inverter_kw)


@inline
def spill_level_kw(meter: Meter, t: int, to_import: bool) -> float:
    """The level to which spill lifts the meter."""
    if not meter.has_rules:
        return -meter.export_limit_kw
    wanted_kw = inf if to_import else 0.0 if stops_exports(meter, t) else -inf
    most_kw = min(meter.import_limit_kw, gross_kw(meter, t) + meter.intake_kw)
    return max(min(wanted_kw, most_kw), least_grid_kw(meter, t))


@inline
def spills_to_import(meter: Meter, t: int, power_kw: float) -> bool:
    """Whether a negative price pays more for importing all that it can than PV would earn."""
    if not meter.curtails_to_import or meter.buy[t] >= 0:
        return False
    most_kw = after_spill_kw(meter, t, power_kw, spill_level_kw(meter, t, True))
    least_kw = after_spill_kw(meter, t, power_kw, spill_level_kw(meter, t, False))
    if meter.sell[t] <= 0 or least_kw >= 0:
        return True
    return most_kw > 0 and energy_cost(meter, t, most_kw) < energy_cost(meter, t, least_kw)


@inline
def after_spill_kw(meter: Meter, t: int, power_kw: float, level_kw: float) -> float:
    """What the grid sees once spill has lifted it towards a level."""
    return max(meter.net_kw[t] + power_kw, min(gross_kw(meter, t) + power_kw, level_kw))


@inline
def energy_cost(meter: Meter, t: int, grid_kw: float) -> float:
    """What the meter's power costs by the hour."""
    if grid_kw < 0:
        return meter.sell[t] * grid_kw
    return meter.buy[t] * (
        grid_kw + (meter.surcharge_factor - 1) * max(grid_kw - meter.surcharge_above_kw, 0.0)
    )


@inline
def grid_and_unserved_kw(meter: Meter, t: int, power_kw: float) -> tuple[float, float]:
    """What the grid sees, and the load that is dropped."""
    level_kw = spill_level_kw(meter, t, spills_to_import(meter, t, power_kw))
    wanted_kw = after_spill_kw(meter, t, power_kw, level_kw)
    if meter.unserved_rate == inf:
        return wanted_kw, 0.0
    unserved_kw = min(max(wanted_kw - shed_above_kw(meter, t), 0.0), meter.sheddable_kw[t])
    return wanted_kw - unserved_kw, unserved_kw


@inline
def free_ratio(meter: Meter, t: int) -> float:
    """The kvar per kW that the limit allows on the side where the load is."""
    return meter.lagging_ratio if meter.load_kvar[t] > 0 else meter.leading_ratio


@inline
def excess_kvar(meter: Meter, t: int, grid_kw: float) -> float:
    """The load's reactive power beyond the limit, before the converter corrects any."""
    ratio = free_ratio(meter, t)
    return 0.0 if ratio == inf else max(abs(meter.load_kvar[t]) - ratio * abs(grid_kw), 0.0)


@inline
def headroom_kvar(converter_kva: float, power_kw: float) -> float:
    """The reactive power that the converter circle leaves."""
    return sqrt(max((converter_kva - power_kw) * (converter_kva + power_kw), 0.0))


@inline
def worthwhile_kvar(meter: Meter, t: int, power_factor: int, converter_wear: float) -> float:
    """The most reactive power that is worth its wear."""
    if power_factor == IGNORED:
        return 0.0
    if power_factor == PRICED and converter_wear > 0:
        return meter.reactive_rate[t] / (2 * converter_wear)
    return inf
