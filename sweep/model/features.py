"""What a scenario can have beyond one battery on energy prices, and the traits of each such feature.

A scenario has a trait only if all of its features declare it. The choice of solver, the proofs, the cutting
of work into months and the manual's table all ask here. A key that no feature names is refused.
"""

from collections.abc import Callable, Iterator, Mapping
from enum import Flag, auto
from functools import cache
from itertools import pairwise
from math import inf
from typing import Any, NamedTuple

import numpy as np
from pydantic.fields import FieldInfo

from sweep.model.errors import InputError
from sweep.model.operation import Operation
from sweep.model.rates import Rates
from sweep.model.reading_keys import PriceSource, ProductSource, SiteSource
from sweep.model.scenario import Connection, Scenario, per_connection
from sweep.model.settings import Table, fields_within, financial_keys


class Trait(Flag):
    """What still holds of a scenario that has a feature."""

    KERNELS = auto()  # the compiled solvers state it
    LANES = auto()  # they solve it for sixteen sizes at once
    HIGHS = auto()  # the cvxpy program states it
    THRESHOLDS = auto()  # the threshold algorithm states it
    MPC = auto()  # MPC plans for it as it is billed
    STOCHASTIC = auto()  # stochastic control weighs it as it is billed
    KINDS_APART = auto()  # each kind of a portfolio can be solved by itself
    BESIDE_AWARDS = auto()  # the kernels state it together with ancillary products
    BESIDE_DROPPED_LOAD = auto()  # the load to drop still follows from each step's own import
    MULTIPLIERS = auto()  # a window's schedule is the optimum of step costs under plain demand caps
    CONVEX = auto()  # the bill is the least, and convex in the sizes, so a search of them has a proof
    COUNTS = auto()  # the search for a portfolio's counts states it
    SEPARATE_MONTHS = auto()  # a month is solved without the months before it
    EXTENDABLE = auto()  # a month's outcomes stay as they are when later months are added
    ACTIVE_POWER = auto()  # a converter's rating matters only through the limits on power


class Feature(NamedTuple):
    """`holds` takes a scenario, its rates and its operation. It may return more exact words than `words`."""

    words: str  # a clause that can follow "because"
    keys: str  # those of the study file that bring it, between spaces
    holds: Callable[[Scenario, Rates, Operation], Any]
    traits: Trait = Trait(0)
    cure: str = ""  # where it keeps a scenario from the kernels: how to do without HiGHS


T = Trait
# Each kind of feature has its traits spelt out, so that a new trait belongs to none until it is added.
_STEP_COST = (
    (T.KERNELS | T.HIGHS | T.THRESHOLDS | T.MPC | T.STOCHASTIC | T.KINDS_APART | T.BESIDE_AWARDS)
    | (T.BESIDE_DROPPED_LOAD | T.MULTIPLIERS | T.CONVEX | T.COUNTS | T.SEPARATE_MONTHS | T.EXTENDABLE)
    | (T.ACTIVE_POWER | T.LANES)
)
_LIMIT = _STEP_COST & ~(T.THRESHOLDS | T.KINDS_APART)  # on what all batteries do together in a step
_MONTHLY_CHARGE = _STEP_COST & ~(T.KINDS_APART | T.BESIDE_DROPPED_LOAD)  # whether or not it is optimised
_CAP = _MONTHLY_CHARGE & ~(T.THRESHOLDS | T.BESIDE_AWARDS)  # a charge on a peak, as the optimiser sees it
_TYING_TERM = _CAP & ~(T.MULTIPLIERS | T.CONVEX | T.LANES)  # any other that ties steps together
_NOT_LEAST_BILL = _STEP_COST & ~(T.CONVEX | T.COUNTS)
_WHOLE_SPAN = _STEP_COST & ~(T.SEPARATE_MONTHS | T.EXTENDABLE)


@per_connection
def _negative_price(connection: Connection) -> str | None:
    rates = connection.rates
    lowest = np.minimum(rates.buy, rates.sell) if rates.export_limit_kw > 0 else rates.buy
    return _at_first(connection, lowest < 0, "a price is negative")


@per_connection
def _export_premium(connection: Connection) -> str | None:
    rates = connection.rates
    return _at_first(connection, (rates.sell > rates.buy) & (rates.export_limit_kw > 0), "sell exceeds buy")


def _at_first(connection: Connection, steps: np.ndarray, words: str) -> str | None:
    if not steps.any():
        return None
    when = np.datetime_as_string(connection.timeline.wall_clock[steps.argmax()], "m")
    return f"{words} at {str(when).replace('T', ' ')}"


@per_connection
def _due_parts(connection: Connection) -> set[str]:
    """Which of "peak", and of the "energy" and "demand" parts of tiers, cost something in the span."""
    rates = connection.rates
    peaks = any(tier.rate for each in rates.demand for tiers in each.tiers for tier in tiers)
    return {each.part for each in rates.energy_tiers if any(each.tiers)} | ({"peak"} if peaks else set())


@per_connection
def _needs_storage(connection: Connection) -> bool:
    own_kw = connection.with_solar(0.0).net_kw if connection.solar else connection.net_kw
    return bool(own_kw.max() > connection.rates.import_limit_kw)


def _has_tiers(charges: tuple[Any, ...]) -> bool:
    return any(len(tiers) > 1 for each in charges for tiers in each.tiers)


def _rises_by_hours(rates: Rates) -> bool:
    steps = (pair for each in rates.energy_tiers for tiers in each.tiers for pair in pairwise(tiers))
    return any(one.hours and above.rate > one.rate for one, above in steps)


def _kinds_meet(scenario: Scenario, rates: Rates) -> bool:
    """Whether the kinds together can reach a limit of the meter, or a step's second price."""
    lowest_kw = scenario.connection.net_kw - sum(storage.discharge_kw for storage in scenario.fleet)
    highest_kw = scenario.connection.net_kw + sum(storage.charge_kw for storage in scenario.fleet)
    one_price = (rates.buy == rates.sell) | (lowest_kw >= 0) | (highest_kw <= 0)
    top_kw = min(rates.import_limit_kw, rates.surcharge_above_kw)
    return not (one_price.all() and -rates.export_limit_kw <= lowest_kw.min() and highest_kw.max() <= top_kw)


_RATCHET = "ratchet_share ratchet_lookback_months ratchet_peak_months earlier_peaks_kw ratchet_wraps"
_PRODUCTS = (
    "ancillary ancillary_share ancillary_hours hours deployed headroom block_hours max_share earlier until"
)

# fmt: off
FEATURES = (
    # The operation
    Feature("the control has no foresight", "control forecast lookahead_hours replan_minutes profile_days",
            lambda s, r, o: o.control != "foresight", _LIMIT & _NOT_LEAST_BILL & ~(T.MULTIPLIERS | T.LANES)),
    Feature("the controller carries its charge from month to month", "control",
            lambda s, r, o: s.fleet and o.control != "foresight", _STEP_COST & ~T.SEPARATE_MONTHS),
    Feature("the controller plans towards the end of the span", "control plan_on published_hour",
            lambda s, r, o: s.fleet and o.forecasts, _WHOLE_SPAN),
    Feature("friction, a wear price or a cycle limit keeps the battery from the least bill",
            "friction wear_per_kwh max_cycles cycle_budget",
            lambda s, r, o: o.restrains_cycling, _NOT_LEAST_BILL),
    Feature("a cycle limit or budget holds over the whole span", "max_cycles cycle_budget",
            lambda s, r, o: s.fleet and o.optimises and (s.cycles_per_year, s.max_cycles) != (None, None),
            _WHOLE_SPAN & _NOT_LEAST_BILL & ~T.LANES),
    Feature("the objective leaves out a part of the bill", "objective",
            lambda s, r, o: o.objective != "all", _NOT_LEAST_BILL),
    Feature("the objective leaves out energy", "objective",
            lambda s, r, o: not o.sees("energy"), _NOT_LEAST_BILL & ~T.BESIDE_DROPPED_LOAD),
    Feature("one window holds the whole span", "horizon",
            lambda s, r, o: s.fleet and o.optimises and o.horizon == "whole", _WHOLE_SPAN),
    Feature("its windows depend on each other through a free end charge", "end_charge",
            lambda s, r, o: s.fleet and o.end_charge == "free" and o.horizon != "whole",
            _STEP_COST & ~(T.SEPARATE_MONTHS | T.CONVEX)),
    Feature("its daily windows depend on each other through the month's peak", "horizon",
            lambda s, r, o: r.demand and o.horizon == "day", _STEP_COST & ~(T.CONVEX | T.LANES)),
    Feature("one window holds the peaks of several months", "horizon",
            lambda s, r, o: r.demand and o.horizon == "whole", _STEP_COST & ~T.LANES),
    # The batteries
    Feature("several kinds of battery share the meter", "count",
            lambda s, r, o: len(s.fleet) > 1,
            _STEP_COST & ~(T.KERNELS | T.LANES | T.THRESHOLDS | T.MULTIPLIERS | T.CONVEX),
            "Compare the kinds one at a time first, on a battery axis, and then try only the likely counts."),
    Feature("the kinds together reach a limit or a second price", "count surcharge above_kw factor",
            lambda s, r, o: len(s.fleet) > 1 and _kinds_meet(s, r), _LIMIT),
    Feature("the battery has self-discharge", "self_discharge_per_hour",
            lambda s, r, o: any(each.self_discharge_per_hour for each in s.fleet),
            _STEP_COST & ~T.THRESHOLDS),
    Feature("converter wear is charged", "converter_wear",
            lambda s, r, o: any(each.converter_wear for each in s.fleet),
            _NOT_LEAST_BILL & ~(T.LANES | T.THRESHOLDS | T.BESIDE_AWARDS | T.ACTIVE_POWER)),
    # Prices and limits by step
    Feature("a price is negative", "buy sell",
            lambda s, r, o: _negative_price(s.connection), _STEP_COST & ~(T.THRESHOLDS | T.CONVEX)),
    Feature("export earns more than import costs", "buy sell",
            lambda s, r, o: _export_premium(s.connection), _STEP_COST & ~(T.THRESHOLDS | T.CONVEX)),
    Feature("the meter has limits on import or export", "import_limit_kw export_limit_kw",
            lambda s, r, o: min(r.import_limit_kw, r.export_limit_kw) < inf, _STEP_COST & ~T.THRESHOLDS),
    Feature("the site needs storage to keep its import limit", "import_limit_kw contract_kva",
            lambda s, r, o: r.import_limit_kw < inf and _needs_storage(s.connection), _STEP_COST & ~T.CONVEX),
    Feature("the baseline's contract level rests on the span's peak", "contract_levels kva daily_fee",
            lambda s, r, o: np.count_nonzero(r.baseline_contract_cost), _STEP_COST & ~T.EXTENDABLE),
    Feature("the power factor is limited",
            "pf_limit pf_limit_lagging pf_limit_leading reactive_rate reactive_share",
            lambda s, r, o: r.limits_power_factor,
            _LIMIT & ~(T.LANES | T.BESIDE_AWARDS | T.BESIDE_DROPPED_LOAD | T.CONVEX | T.ACTIVE_POWER)),
    Feature("the power factor rule is sequential", "pf_mode",
            lambda s, r, o: s.is_sequential, _LIMIT & _NOT_LEAST_BILL & ~T.MULTIPLIERS),
    Feature("an operating rule holds the battery", "grid_charging battery_export inverter_kw",
            lambda s, r, o: r.inverter_kw < inf or not (r.grid_charging and r.battery_export),
            _LIMIT & ~T.CONVEX),
    Feature("the site's PV bypasses the shared inverter", "own_inverter",
            lambda s, r, o: s.connection.bypass_kw is not None, _LIMIT & ~(T.CONVEX | T.BESIDE_AWARDS)),
    Feature("PV may be curtailed", "curtail", lambda s, r, o: r.curtail, _LIMIT),
    Feature("load may be dropped", "unserved_rate",
            lambda s, r, o: r.unserved_rate < inf, _LIMIT & ~(T.BESIDE_AWARDS | T.CONVEX)),
    Feature("export earns more than dropped load costs, and import does not", "sell unserved_rate",
            lambda s, r, o: r.unserved_rate < inf
            and ((r.sell > r.unserved_rate) & (r.buy <= r.unserved_rate)).any(),
            _STEP_COST & ~T.BESIDE_DROPPED_LOAD),
    Feature("the battery holds a backup", "outages start end reserve",
            lambda s, r, o: s.connection.has_backup, _LIMIT),
    Feature("stored energy earns a backup reward", "outage_probability backup_weight",
            lambda s, r, o: s.connection.has_backup and s.connection.backup_reward.any(),
            _LIMIT & _NOT_LEAST_BILL),
    Feature("simulated outages wrap round the span's end",
            "outage_hours critical_share critical_column "
            "generator_kw fuel fuel_per_kwh fuel_per_hour min_load",
            lambda s, r, o: s.island, _STEP_COST & ~T.EXTENDABLE),
    Feature("a programme pays for output in its events",
            "events start end top_days dates hours per_kw per_kwh",
            lambda s, r, o: s.connection.events, _NOT_LEAST_BILL & ~(T.THRESHOLDS | T.EXTENDABLE)),
    # Charges by month and year
    Feature("the bill has a demand charge", "demand_rate demand rate period months start_peak_kw",
            lambda s, r, o: r.demand, _MONTHLY_CHARGE),
    Feature("the bill has energy tiers or a coincident peak", "energy_tiers net coincident times minutes",
            lambda s, r, o: r.energy_tiers, _MONTHLY_CHARGE),
    Feature("a rate changes from tier to tier", "tiers up_to_kw up_to_kwh adder",
            lambda s, r, o: _has_tiers(r.demand + r.energy_tiers), _MONTHLY_CHARGE & ~T.STOCHASTIC),
    Feature("the bill has a minimum", "minimum_monthly minimum_daily",
            lambda s, r, o: r.minimum_bill is not None, _MONTHLY_CHARGE & ~(T.MPC | T.STOCHASTIC)),
    Feature("the bill has demand in kvar or kVA", "unit",
            lambda s, r, o: r.bills_reactive_demand, _MONTHLY_CHARGE & ~(T.STOCHASTIC | T.ACTIVE_POWER)),
    Feature("a true-up or a yearly minimum ties the months together", "true_up_month minimum_yearly",
            lambda s, r, o: r.settles_yearly,
            _MONTHLY_CHARGE & ~(T.MPC | T.STOCHASTIC | T.CONVEX | T.SEPARATE_MONTHS)),
    Feature("a ratchet holds earlier peaks", f"{_RATCHET} ratchet",
            lambda s, r, o: r.has_ratchet, _MONTHLY_CHARGE & ~(T.SEPARATE_MONTHS | T.LANES)),
    Feature("a ratchet or carried credit ties the years together", "ratchet_share true_up_month",
            lambda s, r, o: r.is_first_year, _MONTHLY_CHARGE & ~(T.CONVEX | T.SEPARATE_MONTHS)),
    Feature("a month is billed for a later month's peak", "per ratchet_wraps",
            lambda s, r, o: any(each.yearly or each.wraps for each in r.demand), _MONTHLY_CHARGE & ~T.LANES),
    Feature("a month is billed for what the whole year does",
            "per ratchet_share minimum_yearly true_up_month",
            lambda s, r, o: r.yearly_minimum is not None or r.credit_outlasts
            or any(each.yearly or each.year_before is not None for each in r.demand),
            _MONTHLY_CHARGE & _WHOLE_SPAN),
    # The same charges, where the optimiser sees them
    Feature("a demand charge is optimised", "demand_rate demand",
            lambda s, r, o: r.demand and o.sees("demand") and "peak" in _due_parts(s.connection), _CAP),
    Feature("a demand charge is in kvar or kVA", "unit",
            lambda s, r, o: s.lowers_reactive_demand, _TYING_TERM),
    Feature("demand in kvar or kVA is averaged over several steps", "unit demand_minutes",
            lambda s, r, o: s.lowers_reactive_demand and r.demand_edges is not None,
            _TYING_TERM & ~T.KERNELS,
            "Give the inputs in steps of demand_minutes, or screen without that key."),
    Feature("converter wear meets both a power factor limit and demand in kvar or kVA", "converter_wear unit",
            lambda s, r, o: s.lowers_reactive_demand and r.limits_power_factor
            and any(each.converter_wear for each in s.fleet), _TYING_TERM & ~T.KERNELS,
            "Use wear_per_kwh in place of converter_wear."),
    Feature("monthly energy tiers or a coincident peak tie the steps together", "energy_tiers coincident",
            lambda s, r, o: r.energy_tiers and any(map(o.sees, _due_parts(s.connection) - {"peak"})),
            _TYING_TERM),
    Feature("energy tiers are prorated among periods", "prorated",
            lambda s, r, o: o.sees("energy") and any(each.prorated for each in r.energy_tiers),
            _TYING_TERM & ~(T.KERNELS | T.COUNTS), "Screen the designs with prorated = false."),
    Feature("a rate rises with the hours of use, so a higher peak could pay", "up_to_kwh_per_kw",
            lambda s, r, o: r.energy_tiers and o.sees("energy") and _rises_by_hours(r),
            _TYING_TERM & ~T.KERNELS, "Screen the designs without the tiers that have up_to_kwh_per_kw."),
    Feature("demand is averaged over several steps", "demand_minutes",
            lambda s, r, o: r.demand and o.sees("demand") and r.demand_edges is not None, _TYING_TERM),
    Feature("a ratchet or a yearly peak ties the months together", "ratchet_share per",
            lambda s, r, o: r.demand and o.sees("demand") and (r.has_ratchet or r.has_yearly_peak),
            _TYING_TERM),
    Feature("a demand charge has tiers", "tiers",
            lambda s, r, o: r.demand and o.sees("demand") and _has_tiers(r.demand), _TYING_TERM),
    Feature("a minimum bill ties the steps together", "minimum_monthly minimum_daily",
            lambda s, r, o: s.trades_against_minimum, _TYING_TERM),
    Feature("a yearly peak is traded against a minimum bill", "per minimum_monthly minimum_daily",
            lambda s, r, o: s.trades_against_minimum and r.has_yearly_peak, _TYING_TERM & ~T.KERNELS,
            "Remove the minimum if every bill is above it."),
    Feature("one window sees the true-up or the yearly minimum", "true_up_month minimum_yearly horizon",
            lambda s, r, o: s.sees_years, _TYING_TERM & ~T.KERNELS, 'Use horizon = "month".'),
    # What a market pays beside the meter
    Feature("ancillary awards share the battery", f"{_PRODUCTS} direction since rules_since rules_until",
            lambda s, r, o: s.products, _LIMIT & ~(T.LANES | T.MULTIPLIERS | T.CONVEX)),
    Feature("a day-ahead position earns beside the bill", "day_ahead",
            lambda s, r, o: s.connection.day_ahead, _NOT_LEAST_BILL & ~T.LANES),
    Feature("a capacity payment earns beside the bill",
            "capacity_per_kw_year capacity_hours capacity_derating",
            lambda s, r, o: s.connection.capacity, _NOT_LEAST_BILL),
    Feature("the capacity payment rests on the span's least load", "capacity_per_kw_year",
            lambda s, r, o: s.connection.capacity and s.connection.net_kw.any(), _STEP_COST & ~T.EXTENDABLE),
)
# fmt: on

# Keys that only set sizes, prices, series or the way of solving, and so leave every trait as it is.
_PLAIN_KEYS = {
    *("energy_kwh", "duration_hours", "c_rate", "discharge_c_rate", "power_kw", "converter_ratio"),
    *("min_charge", "max_charge", "initial_charge", "charge_efficiency", "discharge_efficiency", "kind"),
    *("buy_multiplier", "buy_adder", "sell_multiplier", "sell_adder", "fixed_monthly", "fixed_daily"),
    *("site_scale", "pv_scale", "solar_kw", "align", "holidays", "uncovered_note", "tariff"),
    *("solver", "solver_seconds", "cycle_counting"),
}
_SERIES_KEYS = {"periods", "synthetic", "profile_kw", "ancillary_file"}.union(
    *(table.model_fields for table in (PriceSource, ProductSource, SiteSource))
)


@per_connection
def features_of(scenario: Scenario) -> list[Feature]:
    """The features that a scenario has."""
    given = scenario, scenario.connection.rates, scenario.operation
    found = [(each, held) for each in FEATURES if (held := each.holds(*given))]
    return [each._replace(words=held) if isinstance(held, str) else each for each, held in found]


def feature_against(scenario: Scenario, trait: Trait) -> Feature | None:
    """The first feature that denies a scenario a trait; None if the scenario has the trait."""
    for feature in features_of(scenario):
        if trait not in feature.traits:
            return feature
    return None


def obstacle_to(scenario: Scenario, trait: Trait) -> str | None:
    """The words of that feature."""
    feature = feature_against(scenario, trait)
    return feature.words if feature else None


def has_trait(scenario: Scenario, trait: Trait) -> bool:
    """Whether every feature of a scenario declares a trait."""
    return feature_against(scenario, trait) is None


def require_declared(table: type[Table], values: Mapping[str, Any], place: str) -> None:
    """Refuse a key that no feature names, since nothing says which solver would honour it."""
    for key in undeclared_keys(table):
        if key.partition(".")[0] in values:
            raise InputError(
                f"{place}.{key} declares no traits, so no solver is known to state it. Remove it."
            )


@cache
def undeclared_keys(table: type[Table]) -> tuple[str, ...]:
    """The keys of a table and of its inner tables that can change a schedule and belong to no feature."""
    named = _PLAIN_KEYS.union(*(each.keys.split() for each in FEATURES))

    def among(fields: Mapping[str, FieldInfo], passed: set[str]) -> Iterator[str]:
        for key in fields.keys() - passed:
            inner = among(fields_within(fields[key].annotation), _SERIES_KEYS)
            yield from (f"{key}.{each}" for each in inner) if key in named else [key]

    return tuple(sorted(among(table.model_fields, _SERIES_KEYS | financial_keys(table))))
