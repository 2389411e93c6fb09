"""Every variable of a store, declared once. The word "money" in a unit stands for the currency."""

from enum import IntEnum
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sweep.model.arrays import Floats


class Status(IntEnum):
    """What became of one scenario-month. Outcomes are NaN unless it is solved or unproven."""

    PENDING = 0
    SOLVED = 1
    INFEASIBLE = 2
    UNPROVEN = 3
    FAILED = 4


class Outcome(NamedTuple):
    """A variable by scenario and month. It is NaN in a scenario that it does not apply to."""

    unit: str
    meaning: str
    needs: str = ""  # the feature without which a study leaves it out
    # How months combine. A mean is weighted by `weight`; "loss" is 1 - gain / foresight_gain of the totals.
    combine: Literal["sum", "max", "min", "mean", "loss"] = "sum"
    weight: str = "hours"


OUTCOMES = {
    "bill": Outcome("money", "Bill with storage"),
    "baseline_bill": Outcome("money", "Bill of the same site and tariff without storage"),
    "gain": Outcome("money", "Baseline bill minus bill"),
    "energy_cost": Outcome("money", "Energy bought minus energy sold"),
    "demand_cost": Outcome("money", "Demand charges and contract fee"),
    "reactive_cost": Outcome("money", "Charge for reactive energy beyond the power factor limit"),
    "fixed_cost": Outcome("money", "Fixed fees and the top-up to a minimum bill"),
    "unserved_cost": Outcome("money", "Price of the load that was dropped"),
    "energy_gain": Outcome("money", "Energy cost saved by storage"),
    "demand_gain": Outcome("money", "Demand cost saved by storage"),
    "reactive_gain": Outcome("money", "Reactive cost saved by storage"),
    "wear_cost": Outcome("money", "What friction and converter wear charged the optimiser; not in the bill"),
    "gap": Outcome("money", "Proven distance from the optimum"),
    "cycles": Outcome("cycles", "Equivalent full cycles; in a portfolio, the mean by rated energy"),
    "throughput_kwh": Outcome("kWh", "Energy taken out of storage, before discharge losses"),
    "peak_kw": Outcome("kW", "Highest import in any step", combine="max"),
    "converter_usage": Outcome("1", "Mean apparent power over the converter's rating", combine="mean"),
    "load_kwh": Outcome("kWh", "Energy that the load asked for", "site"),
    "self_sufficiency": Outcome("1", "One minus import over load", "site", "mean", "load_kwh"),
    "unserved_kwh": Outcome("kWh", "Load that was dropped", "unserved"),
    "pf_violations": Outcome("steps", "Steps under the power factor limit", "pf_limit"),
    "pf_mean": Outcome("1", "Mean power factor at the meter", "reactive", "mean"),
    "pf_min": Outcome("1", "Lowest power factor at the meter", "reactive", "min"),
    "backup_hours": Outcome("h", "Mean time that the stored energy would carry the load", "backup", "mean"),
    "backup_hours_min": Outcome("h", "Shortest time that it would carry the load", "backup", "min"),
    "tuned_friction": Outcome("1", "Friction that keeps the cycle budget", "cycle_budget", "mean"),
    "foresight_gain": Outcome("money", "Gain of the same design with foresight", "mpc"),
    "loss_of_opportunity": Outcome("1", "One minus gain over foresight gain", "mpc", "loss"),
    "limit_breaches": Outcome("steps", "Steps at which the controller could not keep a limit", "mpc"),
    "price_forecast_error": Outcome(
        "money/MWh", "Mean absolute error of price forecasts", "mpc_market", "mean"
    ),
    "load_forecast_error_kw": Outcome("kW", "Mean absolute error of net load forecasts", "mpc_site", "mean"),
    "reactive_forecast_error_kvar": Outcome(
        "kvar", "Mean absolute error of reactive load forecasts", "mpc_pf_limit", "mean"
    ),
}


class Fact(NamedTuple):
    """What is known of a scenario without solving it. It is stored over the axes that it depends on."""

    unit: str
    meaning: str


FACTS = {
    "hours": Fact("h", "Hours of the month that the study covers"),
    "currency": Fact("", "Currency of the bill; empty where the study names none"),
    "rated_kwh": Fact("kWh", "Rated energy of all batteries"),
    "rated_kw": Fact("kW", "Largest AC power of all batteries"),
    "rated_kva": Fact("kVA", "Converter rating of all batteries"),
    "capital_cost": Fact("money", "Cost of all batteries, in cost_currency; NaN where one has no cost"),
    "cost_currency": Fact("", "Currency of the capital cost; empty where it is that of the bill"),
    "rated_cycles": Fact("cycles", "Cycle life, the shortest in a portfolio; NaN where none is given"),
    "rated_years": Fact("years", "Calendar life, the shortest in a portfolio; NaN where none is given"),
}


class Cells(NamedTuple):
    """The outcomes of one scenario over consecutive months."""

    values: Floats  # a row for each entry of OUTCOMES, in order; a column for each month
    status: NDArray[np.int8]  # by month
    reasons: dict[int, str]  # by column, for each month that is not solved
