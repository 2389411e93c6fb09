"""The records that the cash-flow model works on.

A project is one record of PROJECT, a row of ASSET and a table of YEAR. Its assets are each kind of battery
then the solar and the generator. The table's first row is the mean of the simulated years, and any others are
those years one by one, the *price years*. Its first column is the whole project's, and a portfolio has one
for each kind. `Schedules` holds what varies by year, and records name its rows.
"""

from typing import Any, NamedTuple, get_args

import numpy as np

from sweep.model.arguments import ASSUMPTIONS, LONGEST_YEARS, PriceYears
from sweep.model.arrays import Flags, Floats, Ints
from sweep.model.outcomes import TERMS
from sweep.model.states import CAPACITIES, SUNS

Record = Any
Records = Any  # an array of them

PRICE_YEARS = get_args(PriceYears)  # a project has the place of its own
MEAN, IN_ORDER = map(PRICE_YEARS.index, ("mean", "in_order"))
ASSUMED = tuple(name for name in ASSUMPTIONS if name not in ("upkeep", "fade", "draws"))
OFFTAKE = tuple(name for name in TERMS if name.startswith("offtake_"))
YEARS = LONGEST_YEARS + 2
BESIDE_BATTERIES = 2  # the assets that follow them
INSTANT = 1e-9  # years


def _floats(*names: str) -> list[Any]:
    return [(name, np.float64) for name in names]


PROJECT = np.dtype(
    [
        *_floats(*ASSUMED, *OFFTAKE, "draw", "has_current_bill"),
        ("carried_kwh", np.float64, len(CAPACITIES)),  # of the critical load, in a mean outage
        # The model works out the rest.
        *_floats("counted_years"),
        ("price_year_count", np.int64),
        ("draw_key", np.uint64),
    ]
)
ASSET = np.dtype(
    _floats(
        "size",  # 0 where there is none, and negative while the project is valued without it
        "power_kw",
        "cost",
        "rebate",
        "upkeep_share",  # of the cost, each year
        "upkeep_amount",  # each year, on top of that
        "tax_credit",
        "credit_years",  # a row of `Schedules.shares`; with 0 all is credited in year 1
        "bonus",
        "depreciation",  # a row of `Schedules.shares`; 0 has none
        "incentive",  # per kWh of its throughput or its output
        "incentive_years",
        "rated_years",
        "rated_cycles",
        "renewed",  # 1 if under project_years it is bought again at each end of its life; 2 if always
        "replace_year",  # NaN unless it is replaced once, then
        "replace_cost",  # NaN for the first cost
        "fade",  # the share of its capacity that it loses each year, unless it has `ageing`
        "ageing",  # a row of the losses in `Schedules`; 0 has none
        "top_ups",  # a row of `Schedules.top_ups`; 0 has none
        "top_up_cost",
        "column",  # in the table of YEAR
        # The model works out the rest: first for the whole project,
        "life_years",  # of the first unit
        "counted_years",
        "stated_cost",  # while another `cost` is tried
        # and then as it goes through the years.
        "since",  # when the unit that runs was installed; NaN if none runs
        "until",
        "faded_years",
        "capacity",  # the share of its rating that is left; NaN if no unit runs
        "lowest",  # the least that it has been
        "cycled",  # by all its units so far
        "pace",  # the factor on `Schedules.loss_by_cycles` at the mean year's cycles
        "batches",  # of modules in the unit that runs
    )
)
YEAR = np.dtype(
    [
        *_floats("hours", "gain", "solar_gain", "ancillary_revenue", "cycles", "throughput_kwh"),
        *_floats("reference_bill", "later_reference_bill", "baseline_bill", "later_baseline_bill"),
        *_floats("solar_kwh", "solar_alone_kwh"),
        ("later_gains", np.float64, (len(SUNS), len(CAPACITIES))),
    ]
)

# Money that comes in is positive, and money that goes out negative. The lines after `cash_flow` are no cash.
LINES = (
    *(
        "investment",
        "saving",
        "incentive",
        "backup",
        "upkeep",
        "replacement",
        "salvage",
        "tax_credit",
        "loan",
    ),
    *("interest", "tax", "cash_flow", "without_debt", "depreciation", "capacity", "reference_bill"),
    *("guaranteed", "throughput_kwh", "debt_cover", "switch_saving"),
)
INVESTMENT, SAVING, INCENTIVE, BACKUP, UPKEEP, REPLACEMENT, SALVAGE, CREDIT, LOAN, INTEREST, TAX = range(11)
CASH_FLOW, WITHOUT_DEBT, DEPRECIATION, CAPACITY, REFERENCE_BILL = range(11, 16)
GUARANTEED, THROUGHPUT, COVER, SWITCH = range(16, len(LINES))


class Schedules(NamedTuple):
    """Rows by whole years. The losses are those of `model.ageing.Losses`."""

    shares: Floats  # of a depreciation or a credit, from year 1
    loss_by_time: Floats
    loss_by_cycles: Floats
    cycle_exponent: Floats  # one number a row
    top_ups: Flags


class Sheet(NamedTuple):
    """What the model writes to."""

    lines: Floats  # years by LINES
    # By asset and batch of modules: when it was installed, its share of the rated energy, and `cycled` then.
    batches: Floats
    price_years: Ints  # the rows of the table of YEAR that the project has


def new_sheet(assets: int, price_years: int) -> Sheet:
    """Room for the longest project."""
    return Sheet(np.zeros((YEARS, len(LINES))), np.zeros((assets, YEARS, 3)), np.zeros(price_years, np.int64))
