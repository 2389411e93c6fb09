"""Which solver a scenario gets and why, and which combinations of settings are refused."""

from math import inf
from typing import Literal, NamedTuple

import numpy as np

from sweep.model.errors import InputError
from sweep.model.scenario import Connection, Scenario, per_connection
from sweep.operate.kernel_limits import beyond_kernels, kinds_are_independent, sees_years
from sweep.operate.mpc.plans import averaged_edges
from sweep.solve.ancillary.offers import forces_spill
from sweep.solve.ancillary.window import EXACT_STEPS
from sweep.solve.monthly.plain_charges import why_not_plain
from sweep.solve.monthly.terms import (
    has_options,
    has_terms,
    sees_minimum,
)


class Method(NamedTuple):
    """How a scenario's schedule is made."""

    solver: Literal["kernel", "highs", "threshold", "greedy", "stochastic", "none"]
    reason: str


def choose_method(scenario: Scenario) -> Method:
    """The scenario's method. Raises InputError where its settings cannot go together."""
    _refuse_conflicts(scenario)
    asked = scenario.operation.solver
    if not scenario.fleet:
        return Method("none", "there is no battery")
    if scenario.operation.control == "greedy":
        return Method("greedy", "the self-consumption rule needs no solver")
    if scenario.operation.control == "stochastic":
        return Method("stochastic", "it acts on the expected worth of stored energy, which needs no solver")
    if asked == "highs":
        return Method("highs", "the study asks for it")
    if len(scenario.fleet) > 1 and asked != "threshold" and kinds_are_independent(scenario):
        return Method("kernel", "the kinds of battery do not affect each other")
    obstacle = beyond_kernels(scenario) or (_beyond_thresholds(scenario) if asked == "threshold" else None)
    if obstacle and asked != "auto":
        raise InputError(f'solver = "{asked}" cannot solve this, because {obstacle}. Use solver = "auto".')
    if obstacle:
        return Method("highs", obstacle)
    if asked == "auto":
        spans = (scenario.operation.control, scenario.operation.horizon) == ("foresight", "whole")
        if spans and has_options(scenario):
            return Method("kernel", "HiGHS takes over if falling tiers are in reach in many months")
        if (
            scenario.products
            and scenario.products.stage_steps > EXACT_STEPS
            and forces_spill(scenario.connection)
        ):
            return Method(
                "kernel", "HiGHS takes over where PV spills at negative prices; curtail = true is far quicker"
            )
        return Method("kernel", "the kernels can state every term")
    return Method(asked, "the study asks for it")


def has_multipliers(scenario: Scenario) -> bool:
    """Whether each window's schedule is the optimum of step costs for one battery."""
    optimal = scenario.operation.control == "foresight" and not is_sequential(scenario)
    return bool(scenario.fleet) and optimal and not (beyond_kernels(scenario) or why_not_plain(scenario))


def is_sequential(scenario: Scenario) -> bool:
    """Whether a power factor limit is required one step at a time."""
    return scenario.operation.pf_mode == "sequential" and scenario.connection.rates.limits_power_factor


def _refuse_conflicts(scenario: Scenario) -> None:
    rates, fleet, operation = scenario.connection.rates, scenario.fleet, scenario.operation
    if operation.control == "mpc" and (operation.replan_minutes or 0) > 60 * operation.lookahead_hours + 1e-9:
        raise InputError(
            f"replan_minutes is {operation.replan_minutes}, but a plan lasts only lookahead_hours = "
            f"{operation.lookahead_hours:g}. Re-plan sooner, or look further ahead."
        )
    if rates.unserved_rate < inf:
        conflicts = {
            "a demand charge": rates.demand,
            "energy tiers or a coincident peak": rates.energy_tiers,
            "a minimum bill": rates.minimum_bill is not None or rates.yearly_minimum is not None,
            "a true-up": rates.true_ups is not None,
            "a power factor limit": rates.limits_power_factor,
            "an objective without energy": not operation.sees("energy"),
            "a sell price above it while the buy price is not": _sells_above_unserved(scenario.connection),
        }
        if other := next((name for name, present in conflicts.items() if present), None):
            raise InputError(
                f"unserved_rate cannot go with {other}: the load to drop would then not follow from each "
                "step's own import. Remove one of the two."
            )
    if is_sequential(scenario) and (scenario.products or averaged_edges(scenario) is not None):
        other = "ancillary products" if scenario.products else "demand that is averaged over several steps"
        raise InputError(
            f'pf_mode = "sequential" cannot go with {other}, since it would re-plan inside '
            f'{"a block" if scenario.products else "a demand interval"}. Use "hard" or "penalty".'
        )
    if (
        rates.limits_power_factor
        and any(storage.converter_wear for storage in fleet)
        and not scenario.lowers_reactive_demand
    ):
        if len(fleet) > 1:
            raise InputError(
                "converter_wear under a power factor limit cannot go with a portfolio; it is modelled for "
                "one kind of battery. Remove converter_wear."
            )
        if operation.pf_mode == "penalty" and (sees_minimum(scenario) or sees_years(scenario)):
            raise InputError(
                "converter_wear under a power factor penalty cannot go with a minimum bill, or with a "
                'true-up under horizon = "whole": the reactive power to supply would then not follow from '
                "each step alone. Remove one of the three."
            )


def _beyond_thresholds(scenario: Scenario) -> str | None:
    connection, storage = scenario.connection, scenario.fleet[0]
    rates = connection.rates
    obstacles = {
        "it is for control with foresight": scenario.operation.control != "foresight",
        "it has no self-discharge": storage.self_discharge_per_hour > 0,
        "it has no converter wear": storage.converter_wear > 0,
        "it has no demand charges, tiers or minimum bill": has_terms(scenario),
        "it has no power factor limit": rates.limits_power_factor,
        "it has no limits on import or export": min(rates.import_limit_kw, rates.export_limit_kw) < inf,
        "it has no operating rules": rates.has_rules,
        "it has no unserved load": rates.unserved_rate < inf,
        "it has no backup": connection.has_backup,
        "it has no ancillary products": scenario.products is not None,
    }
    return next((text for text, present in obstacles.items() if present), None) or _concave_price(connection)


@per_connection
def _concave_price(connection: Connection) -> str | None:
    buy, sell = connection.rates.buy, connection.rates.sell
    for cause, steps in (
        ("a price is negative", np.minimum(buy, sell) < 0),
        ("sell exceeds buy", sell > buy),
    ):
        if steps.any():
            return f"{cause} at {connection.timeline.when(int(steps.argmax()))}"
    return None


@per_connection
def _sells_above_unserved(connection: Connection) -> bool:
    rates = connection.rates
    return bool(((rates.sell > rates.unserved_rate) & (rates.buy <= rates.unserved_rate)).any())
