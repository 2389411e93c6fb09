"""The goal, limits and search ranges of a sizing question, checked before anything is read or solved."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from numbers import Integral, Real
from typing import Any, NamedTuple

import xarray as xr

from sweep.decide.axes import Names, Roles, axes_of, listed, roles_of
from sweep.decide.price_years import YEAR
from sweep.decide.project_years import totals_to_appraise
from sweep.decide.spread import WORST, Spread, checked_percent, nothing_to_spread
from sweep.finance.assumptions import assumed
from sweep.finance.currency import Exchange
from sweep.finance.terms import DRAW
from sweep.model.arguments import SIZING
from sweep.model.errors import InputError, suggest
from sweep.model.finance import checked_assumption
from sweep.model.findings import Finding
from sweep.model.words import option

GOALS = {
    "npv": "highest net present value",
    "irr": "highest internal rate of return",
    "payback": "shortest payback",
    "bill": "lowest bill",
}
MEDIAN = 50.0
Ranges = Mapping[str, tuple[float, float]]


class Limit(NamedTuple):
    """A bound on an outcome, a figure of the economics, or a fact."""

    name: str
    is_upper: bool
    bound: float

    @property
    def is_budget(self) -> bool:
        return self.name == "capital_cost" and self.is_upper

    def over(self, values: Any) -> Any:
        """How far values lie on the wrong side, relative to the bound; negative where they keep it."""
        return (values - self.bound) * (1 if self.is_upper else -1) / (abs(self.bound) or 1.0)

    def __str__(self) -> str:
        return f"{self.name} {'<=' if self.is_upper else '>='} {self.bound:,.12g}"


@dataclass(frozen=True)
class Question:
    """The arguments of `size`. The budget is among the limits, or with `across` among the totals."""

    rank: str
    limits: tuple[Limit, ...]
    top: int
    ranges: Ranges
    axes: tuple[Names, Names, Names]  # within, choose and worst
    currency: str | None
    rates: Exchange
    stored: bool
    given: Mapping[str, Any]  # the assumptions that the caller states
    exceedance: float | None = None
    across: tuple[str, ...] = ()  # the axes whose cases share a budget. They are among those of `within`
    totals: tuple[Limit, ...] = ()  # on the sums over those cases
    assumptions: Mapping[str, xr.Variable] = field(default_factory=dict)  # all, once `on` has set them

    def on(self, results: xr.Dataset) -> "Question":
        """The question with the assumptions that these results' study gives for the others.

        Drawn price years join the axes of the worst case; where they are the only one, the median counts.
        """
        assumptions = assumed(results, self.given, any(YEAR in listed(names) for names in self.axes))
        within, choose, worst = map(listed, self.axes)
        if DRAW in choose:
            raise InputError("choose names draw, but a buyer cannot choose the prices. Use within or worst.")
        exceedance = self.exceedance
        if DRAW in assumptions and DRAW not in (*within, *worst):
            exceedance, worst = exceedance or (None if worst else MEDIAN), [*worst, DRAW]
        if exceedance and not worst:
            raise nothing_to_spread()
        return replace(self, assumptions=assumptions, axes=(within, choose, worst), exceedance=exceedance)

    def yearly(self, results: xr.Dataset) -> tuple[xr.Dataset, list[Finding]]:
        """The yearly totals of monthly results, as its cash flows need them, and the findings on those."""
        return totals_to_appraise(results, self.assumptions, self.currency, self.rates)

    def spread(self, dims: Iterable[str]) -> Spread:
        """How it sums up a design's cases along these dimensions."""
        return Spread(tuple(dims), self.exceedance or WORST)

    @property
    def budget(self) -> float:
        """That of each case by itself."""
        return min((each.bound for each in self.limits if each.is_budget), default=math.inf)

    @property
    def has_limits_besides_budget(self) -> bool:
        return not all(each.is_budget for each in self.limits)

    @property
    def shuns_breaches(self) -> bool:
        """Whether a design whose controller breaks a limit yields to any whose controller does not."""
        return all(limit.name != "limit_breaches" for limit in self.limits)

    @property
    def limited(self) -> list[str]:
        """The names of all that has a limit, by itself or in a sum."""
        return [each.name for each in (*self.limits, *self.totals)]

    def roles(self, results: xr.Dataset) -> Roles:
        """The role of each axis, with the assumptions that are lists among them."""
        own = results.assign_coords(self.assumptions)
        for axis in self.across:
            if axis not in own.coords:
                raise InputError(f"across names {axis}, which is not an axis. {suggest(axis, axes_of(own))}")
        return roles_of(own, *self.axes)


def ask(**arguments: Any) -> Question:
    """Check the arguments of `size`. Any that is not declared in SIZING is taken for an assumption."""
    given = {name: arguments.pop(name, each.default) for name, each in SIZING.items()}
    rank, top, budget, search = given["rank"], given["top"], given["budget"], given["search"]
    if str(rank) not in GOALS:
        raise InputError(f"rank is {rank!r}. {suggest(str(rank), GOALS)}")
    if not (isinstance(top, Integral) and int(top) >= 1):
        raise InputError(f"top is {top!r}; it must be a whole number from 1 up.")
    if budget is not None and not (isinstance(budget, Real) and float(budget) >= 0):
        raise InputError(f"budget is {budget!r}; it must be an amount from 0 up.")
    if not isinstance(search, Mapping | None):
        raise InputError(f'search is {search!r}. Give ranges by name, as in {{"energy_kwh": (50, 2000)}}.')
    for name, value in arguments.items():
        checked_assumption(name, value)
    bounds = [_limit(text) for text in listed(given["limits"])]
    across, totals = tuple(listed(given["across"])), [_limit(text) for text in listed(given["total"])]
    _check_across(across, totals, given)
    if budget is not None and budget < math.inf:
        (totals if across else bounds).append(Limit("capital_cost", True, float(budget)))
    ranges = {key.replace(".", "_", 1): _range(key, ends) for key, ends in (search or {}).items()}
    axes = listed([*listed(given["within"]), *across]), listed(given["choose"]), listed(given["worst"])
    exchange = given["currency"], given["rates"]
    percent = None if given["exceedance"] is None else checked_percent(given["exceedance"])
    stored = bool(given["stored"])
    return Question(
        rank,
        tuple(bounds),
        int(top),
        ranges,
        axes,
        *exchange,
        stored,
        arguments,
        percent,
        across,
        tuple(totals),
    )


def _check_across(across: tuple[str, ...], totals: list[Limit], given: Mapping[str, Any]) -> None:
    if totals and not across:
        raise InputError(f"total limits a sum over cases. Name their axis, as in {option('across', 'site')}.")
    if not across:
        return
    if given["rank"] not in ("npv", "bill"):
        raise InputError(
            f"the {given['rank']} of designs does not add up, so across needs the rank npv or bill."
        )
    if given["search"]:
        raise InputError(
            "across shares a budget among the designs of the grid. Put the sizes there, and drop search."
        )
    for other in ("choose", "worst"):
        if both := [axis for axis in across if axis in listed(given[other])]:
            raise InputError(f"{both[0]} stands in both across and {other}. Keep it in one.")


def _limit(text: str) -> Limit:
    found = re.fullmatch(r"\s*(.+?)\s*(<=|>=)\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*", str(text))
    if not found:
        raise InputError(f'the limit {text!r} is not a name, <= or >=, and a number, such as "peak_kw<=150".')
    return Limit(found[1], found[2] == "<=", float(found[3]))


def _range(key: str, ends: Any) -> tuple[float, float]:
    try:
        low, high = map(float, () if isinstance(ends, str) else ends)
    except (TypeError, ValueError):
        low = high = math.nan
    if not 0 <= low < high < math.inf:
        raise InputError(
            f"the range of {key} is {ends!r}. Give its lowest value and then a higher one, from 0 up."
        )
    return low, high
