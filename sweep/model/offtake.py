"""A contract for a battery's revenue, as an [offtake.NAME] table states it."""

from sweep.model.arguments import LONGEST_YEARS
from sweep.model.settings import REQUIRED, Table, Whole, financial, sweepable


class Offtake(Table):
    """A toll pays a fixed sum in place of what the market pays. A floor adds a share of anything above it."""

    per_kw_year: float = financial(
        sweepable(
            REQUIRED, "money/(kW year)", "What is guaranteed per rated kW, in the bill's currency.", ge=0
        )
    )
    term_years: Whole = financial(
        sweepable(REQUIRED, "years", "How long the contract runs, from year 1.", ge=1, le=LONGEST_YEARS)
    )
    upside_share: float = financial(
        sweepable(
            0.0,
            "fraction",
            "The owner's share of what the market pays above the guarantee; 0 is a toll, and more a floor.",
            ge=0,
            le=1,
        )
    )
    contracted_share: float = financial(
        sweepable(1.0, "fraction", "Share of the battery that is under the contract.", ge=0, le=1)
    )
    offtake_escalation: float = financial(
        sweepable(0.0, "fraction", "Yearly growth of the guarantee, from year 2.", gt=-1, lt=1)
    )
