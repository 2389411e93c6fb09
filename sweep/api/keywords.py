"""The types of the keyword arguments that several calls share, so that an editor can list and check them."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Literal, TypeAlias, TypedDict

from sweep.model.arguments import PriceYears

if TYPE_CHECKING:
    from distributed import Client

Cluster: TypeAlias = "Client | str | None"
Goal = Literal["npv", "irr", "payback", "bill"]
Names = str | Sequence[str]
Numbers = float | Sequence[float]


class Assumptions(TypedDict, total=False):
    """The keys of a study's [finance] table. A list of values becomes an axis."""

    discount_rate: Numbers
    upkeep: Numbers
    escalation: Numbers
    subsidy: Numbers
    fade: Numbers
    derating: Numbers | Literal["paper"]
    years: Numbers | None
    project_years: Numbers | None
    tax_rate: Numbers
    upkeep_escalation: Numbers
    escalate_first_year: bool
    salvage: Numbers
    debt_share: Numbers
    debt_rate: Numbers | None
    debt_years: Numbers | None
    dscr: Numbers | None
    contracted_dscr: Numbers | None
    battery_derating: Numbers
    ancillary_derating: Numbers
    price_years: PriceYears | Sequence[PriceYears]
    draws: int
    seed: int | Sequence[int]
    outages_per_year: Numbers
    lost_load_per_kwh: Numbers


class Options(Assumptions, total=False):
    """The arguments of `decide` that state the question."""

    rank: Goal
    budget: float | None
    limits: Names
    top: int
    search: Mapping[str, tuple[float, float]] | None
    within: Names
    choose: Names
    worst: Names
    exceedance: float | None
    across: Names
    total: Names
    stored: bool
    currency: str | None
    rates: Mapping[str, float] | None
