"""The best stored designs of each case, as a table."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from sweep.analysis.axes import Roles, as_matrix
from sweep.analysis.finance.economics import appraise
from sweep.analysis.size.exclusions import unanswered
from sweep.analysis.size.question import Question
from sweep.analysis.size.scores import TELLING, breaches_of, excess, passed_over, score
from sweep.model.arrays import Floats, Ints
from sweep.model.outcomes import Status
from sweep.study.grid import COUNT, SETTINGS, owner

TIE = 1e-7  # scores that differ by less than this share are equal, which is a solver's accuracy
_CHUNK = 250_000  # scenarios appraised at a time
FIRST_COLUMNS = (
    *(
        "rated_kwh",
        "rated_kw",
        "rated_kva",
        "currency",
        "capital_cost",
        "investment",
        "reference_bill",
        "bill",
    ),
    *("saving", "cycles", "life_years", "payback_years", "discounted_payback_years", "npv", "irr"),
    "break_even_per_kwh",
)
_MORE_COLUMNS = (
    *("counted_years", "life_cycle_cost", "levelised_cost", "debt_cover"),
    *("gain", "solar_gain", "solar_cost", "solar_npv", "battery_npv"),
    *("later_gain", "later_solar_gain", "cycle_price"),
    *("revenue_per_kw", "ancillary_revenue", "capacity_revenue", "ends_short"),
)


class Ranking(NamedTuple):
    """The answer to a question, and the stored results that it was picked from."""

    table: pd.DataFrame
    roles: Roles
    terms: xr.Dataset
    cautions: list[str]
    takes_prices: bool = False  # see Study


class Stored:
    """The stored designs, by case and design. Both are numbered with their last axis running fastest."""

    def __init__(self, terms: xr.Dataset, roles: Roles, question: Question) -> None:
        self.terms, self.roles, self.question = terms, roles, question
        self.scores = scores_of(terms, question)  # by scenario; NaN where it may not be chosen
        self._by_scenario = as_matrix(self.scores.where(~_repeats(terms, roles)), terms.sizes, *roles)
        outside = passed_over(as_matrix(terms.variables["status"], terms.sizes, *roles))
        self._by_scenario = np.where(outside, -np.inf, self._by_scenario)
        self.by_design = self._by_scenario.max(axis=2)
        self.breaches = np.zeros_like(self.by_design)
        if question.shuns_breaches and "limit_breaches" in terms:
            self.breaches = self.highest(breaches_of(terms.variables))
        keeps = ~np.isnan(self.by_design) & (self.breaches == 0)
        self.shunned = ~np.isnan(self.by_design) & ~keeps & keeps.any(axis=1, keepdims=True)
        self.by_design = np.where(self.shunned, np.nan, self.by_design)
        self.capital = self.highest(terms.variables["capital_cost"])

    def highest(self, variable: xr.Variable) -> Floats:
        """A variable by case and design, at its highest along the axes of the worst case."""
        return as_matrix(variable, self.terms.sizes, *self.roles).max(axis=2)

    def ranking(self) -> Ranking:
        """The best of each case. Of equally good ones, the cheaper comes first."""
        case, design, place = best_of(self.by_design, self.capital, self.question.top)
        table = self.rows(case, design).assign(rank=place)
        empty = np.setdiff1d(np.arange(len(self.by_design)), case)
        return Ranking(
            table, self.roles, self.terms, unanswered(self.terms, self.roles, self.question, empty)
        )

    def rows(self, case: Ints, design: Ints) -> pd.DataFrame:
        """These designs, each in its worst case."""
        worst = self._by_scenario[case, design].argmax(axis=1)
        flat = np.ravel_multi_index((case, design, worst), self._by_scenario.shape)
        dims = [dim for role in self.roles for dim in role]
        places = np.unravel_index(flat, [self.terms.sizes[dim] for dim in dims]) if dims else ()
        chosen = self.terms.isel(
            {dim: xr.Variable("row", each) for dim, each in zip(dims, places, strict=True)}
        )
        columns = columns_of(appraise(chosen), len(case), self.roles, self.question)
        return pd.DataFrame(columns)


def scores_of(terms: xr.Dataset, question: Question) -> xr.Variable:
    """Each scenario's score; NaN where it has none or breaks a limit."""
    appraised = appraise(chunked(terms) if terms["status"].size > _CHUNK // 10 else terms)
    return score(appraised, question.rank).where(excess(appraised, question.limits) == 0).compute()


def columns_of(appraised: xr.Dataset, rows: int, roles: Roles, question: Question) -> dict[str, np.ndarray]:
    """The table's columns for scenarios along `row`."""
    known = appraised.variables

    def column(name: str) -> np.ndarray:
        return np.broadcast_to(known[name].values, rows)

    design = [*roles.choices, *question.ranges, *roles.worst]
    further = [*(limit.name for limit in question.limits), *TELLING]
    found = {name: column(name) for name in (*roles.cases, "control")} | {"rank": np.zeros(rows, int)}
    found |= {
        name: column(name) for name in (*design, *FIRST_COLUMNS, *_MORE_COLUMNS, *further) if name in known
    }
    solar_kw = column("rated_solar_kw") if "rated_solar_kw" in known else np.zeros(rows)
    sizes = {"energy_kwh": found["rated_kwh"], "power_kw": found["rated_kw"], "solar_kw": solar_kw}
    found |= {name: size for name, size in sizes.items() if name not in found}
    return found | {"proven": column("status") == Status.SOLVED}


def chunked(terms: xr.Dataset) -> xr.Dataset:
    """The same in chunks, so that only the figures that are used are computed, and a few at a time."""
    chunks, room = {}, _CHUNK
    for dim in reversed(terms["status"].dims):
        chunks[dim] = min(terms.sizes[dim], max(room, 1))
        room //= chunks[dim]
    return terms.assign(terms.drop_vars(list(terms.coords)).chunk(chunks).variables)


def best_of(scores: Floats, capital: Floats, top: int) -> tuple[Ints, Ints, Ints]:
    """From matrices of cases by designs: the case, the design and the place of the best of each case."""
    bounded = scores.clip(-1e30, 1e30)
    least = np.fmin.reduce(bounded, axis=1, keepdims=True)
    steps = np.floor((bounded - least) / (TIE * np.maximum(np.abs(least), 1e-3)))
    steps = np.where(least == -1e30, np.where(bounded == least, -np.inf, bounded), steps)
    last = min(top, scores.shape[1]) - 1
    cut = np.nan_to_num(np.partition(steps, last, axis=1)[:, [last]], nan=np.inf)
    case, design = np.nonzero(steps <= cut)
    order = np.lexsort((capital[case, design], steps[case, design], case))
    case, design = case[order], design[order]
    place = np.arange(len(case)) - np.searchsorted(case, case)
    return case[place < top], design[place < top], place[place < top] + 1


def is_of_battery(axis: str) -> bool:
    """Whether a choice means nothing without a battery."""
    return (axis == "battery" or axis in SETTINGS) and owner(axis) in ("battery", "operation")


def _repeats(terms: xr.Dataset, roles: Roles) -> xr.Variable:
    """The designs that are the same as an earlier one, since they differ only in what is not bought."""
    repeats, known = xr.Variable((), False), terms.variables
    for axis in roles.choices:
        size = "solar_kw" if axis == "solar" else "energy_kwh" if is_of_battery(axis) else None
        if size in known and size != axis and not any(each.startswith(COUNT) for each in roles.choices):
            repeats = repeats | (
                (known[size].to_base_variable() == 0) & xr.Variable(axis, np.arange(terms.sizes[axis]) > 0)
            )
    return repeats
