"""The scores of the stored designs, and the row of a ranking that describes any design."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from sweep.decide.axes import Roles, as_matrix
from sweep.decide.question import Question
from sweep.decide.scores import TELLING, baselines, breaches_of, excess, passed_over, score
from sweep.finance.appraisal import appraise
from sweep.finance.checks import longest_service
from sweep.finance.projects import calendar_years, term
from sweep.model.arguments import LONGEST_YEARS
from sweep.model.arrays import Floats, Ints
from sweep.model.outcomes import Status
from sweep.study.file.grid import COUNT, SETTINGS, owner

TIE = 1e-7  # scores that differ by less than this share are equal, which is a solver's accuracy
_CHUNK = 250_000  # scenarios appraised at a time
FIRST_COLUMNS = (
    *("rated_kwh", "rated_kw", "rated_kva", "currency", "capital_cost", "investment", "reference_bill"),
    *("bill", "saving", "cycles", "life_years", "payback_years", "discounted_payback_years", "npv", "irr"),
    "break_even_per_kwh",
)
_MORE_COLUMNS = (
    *("counted_years", "life_cycle_cost", "levelised_cost", "debt_cover"),
    *("gain", "solar_gain", "solar_cost", "solar_npv", "battery_npv"),
    *("later_gain", "later_solar_gain", "cycle_price"),
    *("revenue_per_kw", "ancillary_revenue", "capacity_revenue", "ends_short", "payback_is_simple"),
)


Values = dict[str, Any]


class Judged(NamedTuple):
    """A design in its worst case. `broken` and `score` are both infinite where it has no result."""

    design: Values  # its value on each axis that is chosen, and whatever else it sets
    broken: float  # how far it breaks the limits
    score: float
    row: Values  # of the table; the names that begin with _ are for the findings about it
    breaches: float = 0.0  # of its controller, unless the question has a limit of its own on them

    @property
    def merit(self) -> tuple[float, bool, float]:
        """Lower is better."""
        return self.broken, self.breaches > 0, self.score


class Lookup(NamedTuple):
    """A stored design in a case, by their numbers."""

    case: int
    design: int


class Stored:
    """The stored designs, by case and design. Both are numbered with their last axis running fastest."""

    def __init__(self, terms: xr.Dataset, roles: Roles, question: Question) -> None:
        self.terms, self.roles, self.question = terms, roles, question
        self.scores = scores_of(terms, question)  # by scenario; NaN where it may not be chosen
        self._by_scenario = self._as_matrix(self.scores)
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

    def worst_of(self, scores: xr.Variable) -> Floats:
        """Other scores than the stored ones, by case and design."""
        return self._as_matrix(scores).max(axis=2)

    def _as_matrix(self, scores: xr.Variable) -> Floats:
        """By case, design and worst case.

        A repeated design has none, and a case without dates is never worst.
        """
        terms, roles = self.terms, self.roles
        outside = passed_over(as_matrix(terms.variables["status"], terms.sizes, *roles))
        return np.where(
            outside, -np.inf, as_matrix(scores.where(~_repeats(terms, roles)), terms.sizes, *roles)
        )

    def leading(self, case: int, count: int, among: Any = True) -> list[int]:
        """The best designs of a case, among those that are flagged. Of equal ones the cheaper comes first."""
        return best_of(np.where(among, self.by_design[case], np.nan), self.capital[case], count)

    def judged(self, lookups: list[Lookup]) -> list[Judged]:
        """These designs, each in its worst case."""
        case, design = np.array(lookups, dtype=int).reshape(-1, 2).T
        rows = rows_of(
            self.appraised(case, design), len(case), self.roles, self.question, np.arange(len(case))
        )
        scores, breaches = self.by_design[case, design], self.breaches[case, design].tolist()
        merits = np.where(np.isnan(scores), np.inf, [np.zeros(len(case)), scores]).T.tolist()
        return [
            Judged({axis: row[axis] for axis in self.roles.choices}, merit[0], merit[1], row, own)
            for row, merit, own in zip(rows, merits, breaches, strict=True)
        ]

    def appraised(self, case: Ints, design: Ints) -> xr.Dataset:
        """The same as a dataset along `row`."""
        worst = self._by_scenario[case, design].argmax(axis=1)
        flat = np.ravel_multi_index((case, design, worst), self._by_scenario.shape)
        dims = [dim for role in self.roles for dim in role]
        places = np.unravel_index(flat, [self.terms.sizes[dim] for dim in dims]) if dims else ()
        return appraise(
            self.terms.isel({dim: xr.Variable("row", each) for dim, each in zip(dims, places, strict=True)})
        )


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


def rows_of(
    appraised: xr.Dataset, count: int, roles: Roles, question: Question, taken: Ints, worsts: int = 1
) -> list[Values]:
    """The rows at some places among so many scenarios, of which each `worsts` in turn are one design's."""
    known, columns = appraised.variables, columns_of(appraised, count, roles, question)
    hidden = {f"_{name}_offset": known[name] - own for name, own in baselines(appraised).items()}
    hidden["_service_years"] = longest_service(known)
    hidden["_renewed"] = known["project_years"].notnull() * term(known, "battery_renewed")
    columns |= {name: np.broadcast_to(each.values, count) for name, each in hidden.items()}
    columns["_worn"] = (
        np.broadcast_to(worn_out(appraised).values, count).reshape(-1, worsts).any(axis=1).repeat(worsts)
    )
    return [
        dict(zip(columns, row, strict=True))
        for row in zip(*(own[taken].tolist() for own in columns.values()), strict=True)
    ]


def worn_out(terms: xr.Dataset) -> xr.Variable:
    """Where cycles end the life of a battery that an optimiser runs, and that no replace_year renews."""
    known = terms.variables
    lasting = calendar_years(known).fillna(LONGEST_YEARS) - 1e-9
    worn = known["rated_cycles"] < lasting * known["cycles"]
    worn = worn & (known["control"].to_base_variable() != "greedy")
    return worn & known["battery_replace_year"].isnull() if "battery_replace_year" in known else worn


def chunked(terms: xr.Dataset) -> xr.Dataset:
    """The same in chunks, so that only the figures that are used are computed, and a few at a time."""
    chunks, room = {}, _CHUNK
    for dim in reversed(terms["status"].dims):
        chunks[dim] = min(terms.sizes[dim], max(room, 1))
        room //= chunks[dim]
    return terms.assign(terms.drop_vars(list(terms.coords)).chunk(chunks).variables)


def best_of(scores: Floats, capital: Floats, count: int) -> list[int]:
    """The places of the lowest scores that are not NaN. Of those that tie, the cheaper comes first."""
    bounded = scores.clip(-1e30, 1e30)
    least = np.fmin.reduce(bounded)
    if least == -1e30:
        steps = np.where(bounded == least, -np.inf, bounded)
    else:
        steps = np.floor((bounded - least) / (TIE * max(abs(least), 1e-3)))
    last = min(count, len(scores)) - 1
    near = np.flatnonzero(steps <= np.fmin(np.partition(steps, last)[last], np.inf))
    return near[np.lexsort((capital[near], steps[near]))][:count].tolist()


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
