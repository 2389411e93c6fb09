"""Which solver a scenario gets and why, and which combinations of settings are refused."""

from math import inf
from typing import Literal, NamedTuple

from sweep.model.errors import InputError
from sweep.model.features import Trait, feature_against, has_trait, obstacle_to
from sweep.model.scenario import Scenario
from sweep.operate.kernel_limits import too_large_for_kernels
from sweep.operate.mpc.plans import averaged_edges
from sweep.solve.ancillary.offers import forces_spill
from sweep.solve.ancillary.window import EXACT_STEPS
from sweep.solve.monthly.terms import (
    has_options,
)


class Method(NamedTuple):
    """How a scenario's schedule is made."""

    solver: Literal["kernel", "highs", "threshold", "greedy", "stochastic", "own", "none"]
    reason: str
    cure: str = ""  # where HiGHS was not asked for: how to do without it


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
    if scenario.requested_kw is not None:
        return Method("own", "the schedule is the user's")
    if len(scenario.fleet) > 1 and asked in ("auto", "kernel") and has_trait(scenario, Trait.KINDS_APART):
        return Method("kernel", "the kinds of battery do not affect each other")
    obstacle = None if asked == "highs" else obstacle_to_kernels(scenario)
    if asked == "threshold":
        obstacle = obstacle or obstacle_to(scenario, Trait.THRESHOLDS)
    if obstacle and asked != "auto":
        raise InputError(f'solver = "{asked}" cannot solve this, because {obstacle}. Use solver = "auto".')
    if (obstacle or asked == "highs") and (unstated := obstacle_to(scenario, Trait.HIGHS)):
        raise InputError(f"HiGHS is needed and cannot solve this, because {unstated}. Remove that feature.")
    if obstacle:
        return Method("highs", obstacle, _cure(scenario))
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


def obstacle_to_kernels(scenario: Scenario, trait: Trait = Trait.KERNELS) -> str | None:
    """Why the kernels cannot solve a scenario as one problem, or else why it lacks a further trait."""
    if obstacle := obstacle_to(scenario, Trait.KERNELS):
        return obstacle
    if scenario.products and (obstacle := obstacle_to(scenario, Trait.BESIDE_AWARDS)):
        return f"ancillary products are offered, and {obstacle}"
    return too_large_for_kernels(scenario) or obstacle_to(scenario, trait)


def _cure(scenario: Scenario) -> str:
    if feature := feature_against(scenario, Trait.KERNELS):
        return feature.cure
    if scenario.products:
        return "Screen the designs without the products, and add those for the best few."
    return (
        "Screen the designs on a simpler tariff or in longer steps, and solve only the best few as they are."
    )


def _refuse_conflicts(scenario: Scenario) -> None:
    rates, fleet, operation = scenario.connection.rates, scenario.fleet, scenario.operation
    if operation.control == "mpc" and (operation.replan_minutes or 0) > 60 * operation.lookahead_hours + 1e-9:
        raise InputError(
            f"replan_minutes is {operation.replan_minutes}, but a plan lasts only lookahead_hours = "
            f"{operation.lookahead_hours:g}. Re-plan sooner, or look further ahead."
        )
    if rates.unserved_rate < inf and (obstacle := obstacle_to(scenario, Trait.BESIDE_DROPPED_LOAD)):
        raise InputError(
            f"unserved_rate cannot go with these settings, because {obstacle}: the load to drop would then "
            "not follow from each step's own import. Remove one of the two."
        )
    if scenario.is_sequential and (scenario.products or averaged_edges(scenario) is not None):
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
        if operation.pf_mode == "penalty" and (scenario.sees_minimum or scenario.sees_years):
            raise InputError(
                "converter_wear under a power factor penalty cannot go with a minimum bill, or with a "
                'true-up under horizon = "whole": the reactive power to supply would then not follow from '
                "each step alone. Remove one of the three."
            )
