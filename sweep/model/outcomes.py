"""Every variable of a store, declared once. The word "money" in a unit stands for the currency."""

from collections.abc import Hashable, Iterable
from enum import IntEnum
from functools import partial
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sweep.model.arrays import Floats
from sweep.model.kinds import split_kind
from sweep.model.states import AGED_OUTAGES, DEMAND_PARTS, STATE_GAINS, STATE_VARIABLES, state_words


class Status(IntEnum):
    """What became of one scenario-month. Outcomes are NaN unless it is solved or unproven."""

    PENDING = 0
    SOLVED = 1
    INFEASIBLE = 2
    UNPROVEN = 3
    FAILED = 4
    OUTSIDE = 5  # of the dates of the scenario's market, in a study whose markets each have their own


class Outcome(NamedTuple):
    """A variable by scenario and month. It is NaN in a scenario that it does not apply to."""

    unit: str
    meaning: str
    needs: str = ""  # the feature without which a study leaves it out
    # How months combine. A mean is weighted by `weight`; "loss" is 1 - gain / foresight_gain of the totals.
    combine: Literal["sum", "max", "min", "mean", "loss"] = "sum"
    weight: str = "hours"
    more_is_better: bool = False  # which end of a spread its P90 lies at


_earned = partial(Outcome, more_is_better=True)

OUTCOMES = {
    "bill": Outcome("money", "Bill with storage"),
    "baseline_bill": Outcome("money", "Bill of the same site and tariff without storage or new solar"),
    "gain": _earned("money", "Baseline bill minus bill"),
    "energy_cost": Outcome("money", "Energy bought minus energy sold"),
    "demand_cost": Outcome("money", "Demand charges and contract fee"),
    "reactive_cost": Outcome("money", "Charge for reactive energy beyond the power factor limit"),
    "fixed_cost": Outcome("money", "Fixed fees and the top-up to a minimum bill"),
    "unserved_cost": Outcome("money", "Price of the load that was dropped"),
    "energy_gain": _earned("money", "Energy cost saved by storage"),
    "demand_gain": _earned("money", "Demand cost saved by storage"),
    "reactive_gain": _earned("money", "Reactive cost saved by storage"),
    "ancillary_revenue": _earned("money", "Payments for all ancillary awards; part of the gain", "ancillary"),
    "capacity_revenue": _earned("money", "Capacity payment; part of the gain", "capacity"),
    "day_ahead_revenue": _earned(
        "money", "What the day-ahead position earned at its prices; part of the energy gain", "day_ahead"
    ),
    "wear_cost": Outcome("money", "What friction and wear charged the optimiser; not in the bill"),
    "gap": Outcome("money", "Proven distance from the optimum"),
    "cycles": Outcome("cycles", "Equivalent full cycles; in a portfolio, the mean by rated energy"),
    "throughput_kwh": Outcome("kWh", "Energy taken out of storage, before discharge losses"),
    "peak_kw": Outcome("kW", "Highest import in any step", combine="max"),
    "converter_usage": Outcome("1", "Mean apparent power over the converter's rating", combine="mean"),
    "load_kwh": Outcome("kWh", "Energy that the load asked for", "site"),
    "self_sufficiency": _earned("1", "One minus import over load", "site", "mean", "load_kwh"),
    "unserved_kwh": Outcome("kWh", "Load that was dropped", "unserved"),
    "pf_violations": Outcome("steps", "Steps under the power factor limit", "pf_limit"),
    "pf_mean": _earned("1", "Mean power factor at the meter", "reactive", "mean"),
    "pf_min": _earned("1", "Lowest power factor at the meter", "reactive", "min"),
    "backup_hours": _earned(
        "h",
        "Mean time that the stored energy alone would carry the load; outage_survival counts the sun too",
        "backup",
        "mean",
    ),
    "backup_hours_min": _earned("h", "Shortest time that it would carry the load", "backup", "min"),
    "tuned_friction": Outcome("1", "Friction that keeps the cycle budget", "cycle_budget", "mean"),
    "foresight_gain": _earned("money", "Gain of the same design with foresight", "mpc"),
    "loss_of_opportunity": Outcome("1", "One minus gain over foresight gain", "mpc", "loss"),
    "limit_breaches": Outcome("steps", "Steps at which the controller could not keep a limit", "mpc"),
    "ends_short": Outcome("steps", "Of those, the last step if it is only under the initial charge", "mpc"),
    "price_forecast_error": Outcome(
        "money/MWh", "Mean absolute error of price forecasts", "mpc_market", "mean"
    ),
    "load_forecast_error_kw": Outcome("kW", "Mean absolute error of net load forecasts", "mpc_site", "mean"),
    "reactive_forecast_error_kvar": Outcome(
        "kvar", "Mean absolute error of reactive load forecasts", "mpc_pf_limit", "mean"
    ),
    # No store has it: the totals of a study with max_cycles derive it.
    "full_cycles": Outcome(
        "cycles", "Throughput over rated energy, which max_cycles limits; in totals only", "totals"
    ),
    "cycle_price": Outcome("money/kWh", "Worth of one more kWh under the cycle limit", "max_cycles", "mean"),
    "current_bill": Outcome("money", "Bill of the site on its own tariff, with nothing bought", "current"),
    "later_current_bill": Outcome("money", "The same in a later year", "current"),
    "current_demand_cost": Outcome("money", "The demand charges within current_bill", "current"),
    "solar_kwh": _earned("kWh", "Output of the new solar, less its share of what is spilled", "solar_kwh"),
    "solar_alone_kwh": _earned("kWh", "The same without the battery", "solar_kwh"),
    **{
        name: Outcome("money", state_words(name), name, more_is_better=name in STATE_GAINS)
        for name in STATE_VARIABLES
    },
    **{
        part: _earned("money", f"The part of {name} on demand charges and the contract fee", part)
        for name, part in DEMAND_PARTS.items()
    },
}

_OF_OUTAGES = {
    "outage_survival": _earned("1", "Share of the simulated outages that are survived", "outages", "mean"),
    "outage_unserved_kwh": Outcome(
        "kWh", "Mean critical energy that an outage leaves unserved", "outages", "mean"
    ),
    "outage_load_kwh": Outcome("kWh", "Mean critical energy of an outage", "outages", "mean"),
}
OUTCOMES |= _OF_OUTAGES | {
    name: _OF_OUTAGES[base]._replace(
        meaning=f"{base} " + (f"at {100 * share:.0f} % capacity" if share else "without the battery"),
        needs="aged_outages" if share else "outages",
    )
    for name, (base, share) in AGED_OUTAGES.items()
}
OUTCOMES["programme_revenue"] = _earned("money", "Demand response payments; part of the gain", "programme")
OUTCOMES["programme_per_kw_revenue"] = _earned(
    "money", "The part of them that is paid by the year", "programme"
)

REVENUE = "revenue_"  # and a product's name: an outcome of the studies that offer it

# A portfolio has these for each kind of battery too: how it is used beside the others, and what it would
# gain by itself. The cash flows need them where the kinds age or end at different times.
KIND_USE = ("cycles", "throughput_kwh")
_BATTERY_GAINS = ("gain", *(name for name, state in STATE_GAINS.items() if state.capacity))
KIND_ALONE = (
    *_BATTERY_GAINS,
    *(DEMAND_PARTS.get(name, "demand_gain") for name in _BATTERY_GAINS),
    "ancillary_revenue",
)
KIND_OUTCOMES = (*KIND_USE, *KIND_ALONE)


def outcome_named(name: str) -> Outcome | None:
    """The declaration of a variable, if it is an outcome."""
    if name.startswith(REVENUE) and name not in OUTCOMES and name != "revenue_per_kw":  # one of economics
        return _earned("money", f"Payments for awards of {name.removeprefix(REVENUE)}", "ancillary")
    base, kind = split_kind(name, KIND_OUTCOMES)
    if not kind:
        return OUTCOMES.get(name)
    whose = f"of the {kind} batteries" if base in KIND_USE else f"if only the {kind} batteries were there"
    return OUTCOMES[base]._replace(meaning=f"{OUTCOMES[base].meaning.partition(';')[0]}, {whose}")


_BROUGHT_BY = {
    "ancillary": "a market's ancillary products",
    "capacity": "a market's capacity_per_kw_year",
    "day_ahead": "a market's day_ahead",
    "site": "a site in the grid",
    "unserved": "a tariff's unserved_rate",
    "pf_limit": "a tariff's pf_limit",
    "reactive": "a site's reactive load",
    "backup": "a site's reserve or backup_weight",
    "cycle_budget": "cycle_budget in the grid",
    **dict.fromkeys(("max_cycles", "totals"), "max_cycles in the grid"),
    **dict.fromkeys(("mpc", "mpc_market", "mpc_site", "mpc_pf_limit"), 'control = "mpc"'),
    "current": "a site's own tariff beside those of the grid",
    "solar_kwh": "an incentive_per_kwh on solar",
    "solar_gain": "solar in the grid",
    "outages": "a site's outage_hours and critical_share",
    "aged_outages": "a site's outage_hours and a battery's chemistry",
    "programme": "a programme in the grid",
}


def keys_that_bring(outcome: Outcome) -> str | None:
    """In words, what a study needs to have an outcome."""
    return _BROUGHT_BY.get(outcome.needs)


def outcomes_among(names: Iterable[Hashable]) -> dict[str, Outcome]:
    """The outcomes among some variables, in the order of OUTCOMES and then as they are given."""
    given = [str(name) for name in names]
    ordered = [*(name for name in OUTCOMES if name in given), *given]
    return {name: outcome for name in ordered if (outcome := outcome_named(name))}


class Fact(NamedTuple):
    """What is known of a scenario without solving it. It is stored over the axes that it depends on."""

    unit: str
    meaning: str
    more_is_better: bool = False  # which end of a spread its P90 lies at


FACTS = {
    "hours": Fact("h", "Hours of the month that the study covers"),
    "currency": Fact("", "Currency of the bill; empty where the study names none"),
    "rated_kwh": Fact("kWh", "Rated energy of all batteries"),
    "rated_kw": Fact("kW", "Largest AC power of all batteries"),
    "rated_kva": Fact("kVA", "Converter rating of all batteries"),
    "capital_cost": Fact(
        "money", "Cost of all batteries, new solar and generator, in cost_currency; NaN where one has no cost"
    ),
    "cost_currency": Fact("", "Currency of the capital cost; empty where it is that of the bill"),
    "rated_cycles": Fact("cycles", "Cycle life, the shortest in a portfolio; NaN where none is given", True),
    "rated_years": Fact("years", "Calendar life, the shortest in a portfolio; NaN where none is given", True),
}


class Term(NamedTuple):
    """A fact that only the cash flows need. A store has it where some scenario differs from the default."""

    unit: str
    meaning: str
    default: float | str
    of_bill: bool = False  # whether its money is in the currency of the bill, and not in that of the costs


def _taxed(kind: str) -> dict[str, Term]:
    return {
        f"{kind}_rebate": Term("money", f"Rebate on the {kind}, in cost_currency; at most its cost", 0.0),
        f"{kind}_tax_credit": Term("1", f"Share of the {kind} cost that is credited", 0.0),
        f"{kind}_credit_years": Term(
            "", f"Each year's part of the {kind} credit, unless all is in the first", ""
        ),
        f"{kind}_depreciation": Term("", f"Depreciation schedule of the {kind}", ""),
        f"{kind}_bonus": Term("1", f"Bonus depreciation of the {kind}", 0.0),
        f"{kind}_incentive": Term(
            "money/kWh", f"Incentive on the {kind}'s {'output' if kind == 'solar' else 'throughput'}", 0.0
        ),
        f"{kind}_incentive_years": Term("years", f"Term of the {kind}'s incentive", 0.0),
    }


_NOT_OF_GENERATORS = ("rebate", "incentive", "incentive_years")
TERMS = {
    **_taxed("battery"),
    "battery_upkeep": Term(
        "1/year", "Running cost over capital cost; NaN where it is the assumed upkeep", np.nan
    ),
    "battery_ageing": Term("", 'Loss of capacity, as "formula" with a, p, b and q, or "table" by year', ""),
    "battery_renewed": Term("1", "1 if it is bought again under project_years, and else 0", 1.0),
    "battery_replace_year": Term("years", "When it is replaced, whatever its life", np.nan),
    "battery_replace_cost": Term("money", "Cost of a replacement; NaN where it is the first cost", np.nan),
    "battery_top_ups": Term("", "The years in which it is topped up", ""),
    "battery_top_up_cost": Term("money", "Cost of adding its whole rated energy in top-ups", 0.0),
    "rated_solar_kw": Term("kW", "Size of the new solar", 0.0),
    "solar_cost": Term("money", "The solar's part of the capital cost", 0.0),
    **_taxed("solar"),
    "solar_upkeep": Term(
        "money/year", "Running cost of the solar; NaN where it is the assumed upkeep", np.nan
    ),
    "solar_degradation": Term("1/year", "Share of the solar output that is lost each year", 0.0),
    "solar_years": Term("years", "Life of the solar; NaN where none is given", np.nan),
    "rated_generator_kw": Term("kW", "Size of the generator", 0.0),
    "generator_cost": Term("money", "The generator's part of the capital cost", 0.0),
    **{name: each for name, each in _taxed("generator").items() if not name.endswith(_NOT_OF_GENERATORS)},
    "generator_upkeep": Term(
        "money/year", "Running cost of the generator; NaN where it is the assumed upkeep", np.nan
    ),
    "generator_years": Term("years", "Life of the generator; NaN where none is given", np.nan),
    "offtake_price": Term("money/(kW year)", "What the offtake guarantees in its first year", 0.0, True),
    "offtake_years": Term("years", "Term of the offtake; 0 where there is none", 0.0),
    "offtake_upside": Term("1", "The owner's share of what the market pays above the guarantee", 0.0),
    "offtake_share": Term("1", "Share of the battery that is under the offtake", 0.0),
    "offtake_growth": Term("1/year", "Yearly growth of the guarantee", 0.0),
}

# A portfolio has these for each kind of battery too: the amounts always, and the others where kinds differ.
KIND_AMOUNTS = (
    *("rated_kwh", "rated_kw", "capital_cost"),
    *("battery_rebate", "battery_replace_cost", "battery_top_up_cost"),
)
KIND_FACTS = tuple(
    dict.fromkeys(
        (
            *KIND_AMOUNTS,
            "rated_cycles",
            "rated_years",
            *(name for name in TERMS if name.startswith("battery_")),
        )
    )
)


def fact_named(name: Hashable) -> Fact | Term | None:
    """The declaration of a coordinate, if it is a fact or a term, of the whole or of one kind."""
    base, kind = split_kind(name, KIND_FACTS)
    found = FACTS.get(base) or TERMS.get(base)
    if not (found and kind):
        return found
    meaning = found.meaning.replace(" of all batteries", "").replace(", new solar and generator", "")
    meaning = meaning.replace(", the shortest in a portfolio", "")
    return found._replace(meaning=f"The {kind} batteries: {meaning[0].lower()}{meaning[1:]}")


def terms_among(names: Iterable[Hashable]) -> list[str]:
    """The facts among some variables that only some studies have: TERMS, and the facts of each kind."""
    return [str(name) for name in names if name not in FACTS and fact_named(name)]


class Cells(NamedTuple):
    """The outcomes of one scenario over consecutive months."""

    values: Floats  # a row for each outcome, as `accountant.rows_of` has them; a column for each month
    status: NDArray[np.int8]  # by month
    reasons: dict[int, str]  # by column, for each month that is not solved
    # Until the outages are simulated: by share of the capacity, each kind's charge at the start of each step.
    charges: dict[float, Floats] | None = None

    def split(self, count: int) -> list["Cells"]:
        """The parts of cells that hold the months of so many scenarios, one after another."""
        parts = zip(np.split(self.values, count, axis=1), np.split(self.status, count), strict=True)
        found = [Cells(values, status, {}) for values, status in parts]
        for cell, reason in self.reasons.items():
            part, column = divmod(cell, len(self.status) // count)
            found[part].reasons[column] = reason
        return found
