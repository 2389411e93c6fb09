"""The arguments of `economics`, `size` and `report`, each declared once.

The functions' signatures, the commands' flags, the checks and the reference all come from here. It imports no
library, since `sweep --help` loads it.
"""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

LONGEST_YEARS = 100
PriceYears = Literal["mean", "in_order", "drawn"]


class Argument(NamedTuple):
    """An argument of a sizing question."""

    default: Any
    # As a flag: one value, none, a repeatable word, or a repeatable NAME=NUMBER or NAME=LOW:HIGH.
    form: Literal["text", "number", "whole", "switch", "words", "numbers by name", "ranges by name"]
    metavar: str
    meaning: str
    flag: str = ""  # where the flag has another name
    example: str = ""  # of a NAME=VALUE


class Assumption(NamedTuple):
    """A financial assumption. `limits` are pydantic's."""

    default: Any
    unit: str
    meaning: str
    limits: Mapping[str, float]
    kind: Any = float


SIZING = {
    "rank": Argument("npv", "text", "GOAL", "npv, irr, payback or bill."),
    "budget": Argument(None, "number", "NUMBER", "The highest capital cost."),
    "limits": Argument((), "words", "BOUND", 'Such as "peak_kw<=150", in quotes.', "limit"),
    "top": Argument(5, "whole", "NUMBER", "Designs to list for each case."),
    "search": Argument(
        None,
        "ranges by name",
        "KEY=LOW:HIGH",
        "Solve off the grid, such as energy_kwh=50:2000 or count_home=0:20.",
        example="energy_kwh=50:2000",
    ),
    "within": Argument((), "words", "AXIS", "Answer for each value of this axis, or for each year."),
    "choose": Argument((), "words", "AXIS", "Treat this axis as part of the design."),
    "worst": Argument((), "words", "AXIS", "Judge by the worst case along this axis, or by the worst year."),
    "exceedance": Argument(
        None,
        "number",
        "PERCENT",
        "Judge by what this percentage of the draws, or of the cases along worst, reach: 90 gives P90.",
    ),
    "across": Argument(
        (), "words", "AXIS", "Buy at most one design for each value of this axis, with one budget for all."
    ),
    "total": Argument((), "words", "BOUND", 'With across, a limit on a sum, such as "rated_kw<=500".'),
    "stored": Argument(
        False,
        "switch",
        "",
        "Keep the stored figures: solve no design again at a wear price, or beside the grid.",
    ),
    "currency": Argument(None, "text", "CODE", "Convert all money to this currency."),
    "rates": Argument(
        None,
        "numbers by name",
        "CODE=NUMBER",
        "What one unit is worth in it, such as EUR=1.08.",
        "rate",
        "EUR=1.08",
    ),
}

_RATE, _SHARE, _GROWTH = {"ge": 0, "lt": 1}, {"ge": 0, "le": 1}, {"gt": -1, "lt": 1}
_YEARS = {"gt": 0, "le": LONGEST_YEARS}

ASSUMPTIONS = {
    "discount_rate": Assumption(0.07, "fraction", "Yearly return that the money must earn.", _RATE),
    "upkeep": Assumption(0.0, "fraction", "Yearly running cost (O&M), over the capital cost.", _RATE),
    "escalation": Assumption(0.0, "fraction", "Yearly growth of the bill's prices.", _GROWTH),
    "subsidy": Assumption(0.0, "fraction", "Share of the capital cost that others pay.", _SHARE),
    "fade": Assumption(0.0, "fraction", "Share of capacity, and so of gain, lost each year.", _RATE),
    "derating": Assumption(
        1.0, "fraction", 'Share of the simulated gain that is counted, or "paper".', {"gt": 0, "le": 1}
    ),
    "years": Assumption(
        None, "years", "Longest life that is counted, and the life where none is given.", _YEARS
    ),
    "project_years": Assumption(
        None, "years", "Count every design over this time, and buy again what wears out sooner.", _YEARS, int
    ),
    "tax_rate": Assumption(0.0, "fraction", "Income tax on savings, less costs and depreciation.", _RATE),
    "upkeep_escalation": Assumption(0.0, "fraction", "Yearly growth of the running costs.", _GROWTH),
    "escalate_first_year": Assumption(
        False, "", "Let prices and upkeep grow in the first year too, as REopt does.", {}, bool
    ),
    "salvage": Assumption(
        0.0, "fraction", "Share of the first cost that is recovered in the last year.", _SHARE
    ),
    "debt_share": Assumption(
        0.0, "fraction", "Share of the investment that is borrowed; with dscr, the most that may be.", _SHARE
    ),
    "debt_rate": Assumption(None, "fraction", "Yearly interest on the loan.", _RATE),
    "debt_years": Assumption(None, "years", "Term of the loan.", _YEARS, int),
    "dscr": Assumption(
        None, "1", "Size the loan so that each year's earnings are this many times its payment.", {"ge": 1}
    ),
    "contracted_dscr": Assumption(
        None, "1", "The same for earnings that an offtake guarantees; dscr unless given.", {"ge": 1}
    ),
    "battery_derating": Assumption(
        1.0, "fraction", "Share of the battery's simulated gain that is counted.", {"gt": 0, "le": 1}
    ),
    "ancillary_derating": Assumption(
        1.0, "fraction", "Share of the simulated ancillary revenue that is counted.", _SHARE
    ),
    "price_years": Assumption(
        "mean",
        "",
        "Which simulated year each project year earns: their mean, each in_order, or one that is drawn.",
        {},
        PriceYears,
    ),
    "draws": Assumption(
        1000, "1", "How many sequences of price years are drawn.", {"ge": 1, "le": 100_000}, int
    ),
    "seed": Assumption(0, "1", "Another seed draws other sequences.", {"ge": 0, "lt": 2**53}, int),
    "outages_per_year": Assumption(
        0.0, "1/year", "How many outages of outage_hours are expected.", {"ge": 0}
    ),
    "lost_load_per_kwh": Assumption(
        0.0, "money/kWh", "What a kWh of critical load costs if it goes unserved.", {"ge": 0}
    ),
}
