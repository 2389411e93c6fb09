"""The cheapest sizes of battery and solar, with a proof, where the bill is convex in them.

Sizes and demand caps are searched together by cutting planes. Each pass solves every window once, at given
sizes and caps. That gives a schedule, whose cost is an upper bound, and a plane under each month's bill. The
lowest point of all planes is a lower bound, and leads to the next pass.
"""

from collections.abc import Mapping
from math import inf, nan
from typing import NamedTuple

import highspy
import numpy as np

from sweep.account.accountant import baseline_of
from sweep.account.windows import window_edges
from sweep.model.arrays import Floats, Ints
from sweep.model.scenario import Infeasible, Scenario
from sweep.model.states import State
from sweep.operate.cutting_planes import minimise
from sweep.solve.kernel.meter import Problem, problem_of
from sweep.solve.kernel.workspace import Ends
from sweep.solve.monthly.size_planes import BY_ENERGY, COST, HEIGHT, Planes, Point, find_planes
from sweep.solve.monthly.terms import terms_of
from sweep.solve.monthly.window import with_window_space

CLOSE_SHARE = 1e-6  # of what the savings are worth: the search ends within this gap
MOST_PASSES = 400
# The planes' lowest point jumps about, so each pass goes only this far towards it from the best point.
_STRIDE = 0.5
_STAND_IN = 1e-7  # the kernels need a battery, so this share of one stands for none


_Point = tuple[Floats, list[Floats]]  # the shares of the box's sides, and the caps in each state


class Box(NamedTuple):
    """Designs as points of a unit box, on which ratings and costs are linear."""

    ratings: Floats  # at the origin: kWh, kW in, kW out and solar kW
    ratings_by_side: Floats  # sides by the same
    cost_by_side: Floats  # the present value of all costs
    capital_by_side: Floats
    spare_capital: float  # what the budget leaves at the origin


class Optimum(NamedTuple):
    """The best point that was found. No point's savings less its costs above the origin's exceed `bound`."""

    shares: Floats
    bound: float


def best_in_box(scenario: Scenario, worths: Mapping[State, float], box: Box, months: Ints) -> Optimum:
    """The design that saves most over these months, less its costs. Raises Infeasible if one has no schedule.

    `worths` says what 1 saved over the span is worth in each state. The scenario has the trait CONVEX and one
    battery, of which only the proportions count.
    """
    sizes = _Sizes(scenario, worths, box, months)
    shares = np.full(len(box.cost_by_side), 0.1)
    if (capital := shares @ box.capital_by_side) > box.spare_capital:
        shares *= box.spare_capital / capital
    first = sizes.visit((shares, [each.peaks_without_battery(shares) for each in sizes.bills]))
    lowest = minimise(sizes, first, MOST_PASSES)[1]
    return Optimum(sizes.best_point[0].clip(0, 1), sizes.baseline - lowest)


class _Sizes:
    """The present value of all bills and costs, as a function of the sizes and of each state's caps."""

    def __init__(self, scenario: Scenario, worths: Mapping[State, float], box: Box, months: Ints) -> None:
        self._box, self._master = box, _Master(box)
        self.bills = [_Bills(scenario, *pair, box, months, self._master) for pair in worths.items()]
        self.baseline = sum(each.worth * each.baseline for each in self.bills)
        self.best_point: _Point = np.empty(0), []
        self._best, self._bound, self._improved = inf, -inf, True

    def visit(self, point: _Point) -> float:
        shares, caps_kw = point
        solved = [each.add_planes(shares, own_kw) for each, own_kw in zip(self.bills, caps_kw, strict=True)]
        cost = float(shares @ self._box.cost_by_side) + sum(bill for bill, _ in solved)
        self._improved = cost < self._best
        if self._improved:
            self._best, self.best_point = cost, (shares, [peaks_kw for _, peaks_kw in solved])
        return cost

    def lowest(self) -> tuple[float, _Point]:
        before, (self._bound, vertex) = self._bound, self._master.lowest()
        stride = _STRIDE if self._improved or self._bound > before else 1.0
        (shares, caps_kw) = self.best_point
        pairs = zip(self.bills, caps_kw, strict=True)
        caps_kw = [own_kw + stride * (vertex[each.caps] - own_kw) for each, own_kw in pairs]
        return self._bound, (shares + stride * (vertex[: len(shares)] - shares), caps_kw)

    def tolerance(self) -> float:
        worth = abs(self.baseline - self._best) + self.best_point[0] @ np.abs(self._box.cost_by_side)
        return float(CLOSE_SHARE * worth + 1e-9 * abs(self.baseline))


class _Master:
    """The linear program over the box, the caps and the bills. HiGHS goes on from its last basis."""

    def __init__(self, box: Box) -> None:
        self._highs, self._columns = highspy.Highs(), 0
        for name, value in (("output_flag", False), ("presolve", "off")):
            self._highs.setOptionValue(name, value)
        sides = self.add_columns(box.cost_by_side, 0.0, 1.0)
        if box.spare_capital < inf:
            self._highs.addRow(-inf, box.spare_capital, len(sides), sides, box.capital_by_side)

    def add_columns(self, costs: Floats, low: Floats | float, high: Floats | float) -> np.ndarray:
        columns = np.arange(self._columns, self._columns + len(costs), dtype=np.int32)
        self._highs.addVars(len(costs), np.full(len(costs), low), np.full(len(costs), high))
        self._highs.changeColsCost(len(costs), columns, costs)
        self._columns += len(costs)
        return columns

    def add_rows(self, least: Floats, columns: np.ndarray, weights: Floats) -> None:
        """For each row, its weights on these columns come to at least so much."""
        rows, places = np.nonzero(weights)
        starts = np.searchsorted(rows, np.arange(len(least))).astype(np.int32)
        self._highs.addRows(
            len(least),
            least,
            np.full(len(least), inf),
            len(rows),
            starts,
            columns[places],
            weights[rows, places],
        )

    def lowest(self) -> tuple[float, Floats]:
        self._highs.run()
        if self._highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            raise Infeasible
        return self._highs.getObjectiveValue(), np.array(self._highs.getSolution().col_value)


class _Bills:
    """One state's bills without their fees: one for each month, or one for a window over the whole span."""

    def __init__(
        self, scenario: Scenario, state: State, worth: float, box: Box, months: Ints, master: _Master
    ) -> None:
        connection, self.worth = scenario.connection, worth
        rates, timeline = connection.rates, connection.timeline
        self.state, self._box, self._master, self._problem = state, box, master, problem_of(scenario)
        self._free = scenario.operation.end_charge == "free"
        self._scale = np.array(
            [state.capacity, state.capacity > 0, state.capacity > 0, state.sun], dtype=float
        )
        span = range(int(months.min()), int(months.max()) + 1)
        self._edges = window_edges(scenario, span)
        terms = terms_of(scenario)
        due = terms.terms[(terms.terms["first"] < self._edges[-1]) & (terms.terms["last"] > self._edges[0])]
        self._terms, self._least_kw = terms._replace(terms=due), due["least_kw"].copy()
        bare = connection.with_solar(0.0) if connection.solar else connection
        self._net_kw, self._spillable_kw = bare.net_kw, bare.spillable_kw
        self._per_kw = connection.solar.output_per_kw if connection.solar else np.zeros(timeline.steps)
        fees = (rates.fixed_cost + (rates.contract_cost if state.capacity else rates.baseline_contract_cost))[
            months
        ]
        self.baseline = float((baseline_of(connection)["bill"][months] - fees).sum())
        whole = scenario.operation.horizon == "whole"
        begins = self._edges[:1] if whole else timeline.month_edges[months]
        ends = self._edges[-1:] if whole else timeline.month_edges[months + 1]
        self._windows, self._entries = (
            ((first >= begins[:, None]) & (first < ends[:, None])).astype(float)
            for first in (self._edges[:-1], due["first"])
        )
        self._minimum = -inf if rates.minimum_bill is None else rates.minimum_bill[months] - fees
        most_kw = box.ratings[1] + box.ratings_by_side[:, 1].clip(min=0).sum()
        self.caps = master.add_columns(
            0 * self._least_kw, self._least_kw, np.maximum(self._least_kw, self._net_kw.max() + most_kw)
        )
        own = master.add_columns(np.full(len(begins), worth), self._minimum, inf)
        self._columns = np.concatenate([np.arange(len(box.cost_by_side), dtype=np.int32), self.caps, own])

    def peaks_without_battery(self, shares: Floats) -> Floats:
        net_kw, terms = self._net_kw - self._ratings(shares)[3] * self._per_kw, self._terms
        peaks = terms.quantities[terms.sources["peak"][terms.terms["source"]]][["first", "last", "row"]]
        found_kw = [
            net_kw[first:last].max(where=terms.covers[row, first:last], initial=0.0)
            for first, last, row in peaks
        ]
        return np.maximum(found_kw, self._least_kw)

    def add_planes(self, shares: Floats, caps_kw: Floats) -> tuple[float, Floats]:
        """Solve at a point and give the master its planes. Returns the bills' worth, and the peaks."""
        (meter, storage, policy), box = self._problem, self._box
        energy_kwh, charge_kw, discharge_kw, solar_kw = self._ratings(shares).tolist()
        storage = storage.aged(energy_kwh / storage.energy_kwh or _STAND_IN)
        storage = storage._replace(charge_kw=charge_kw, discharge_kw=discharge_kw)
        output_kw = solar_kw * self._per_kw
        meter = meter._replace(net_kw=self._net_kw - output_kw, spillable_kw=self._spillable_kw + output_kw)
        if not self.state.capacity:
            storage = storage._replace(self_discharge_per_hour=0.0)
            meter = meter._replace(reserve=0 * meter.reserve)
        ends = Ends(storage.initial_kwh, nan if self._free else storage.initial_kwh, True)
        out = Planes(
            np.empty((len(self._edges) - 1, BY_ENERGY + 4)), np.empty(len(caps_kw)), np.empty(len(caps_kw))
        )
        point = Point(solar_kw, self._per_kw, caps_kw)
        given = Problem(meter, storage, policy), self._terms, point, self._edges, ends
        steps = int(np.diff(self._edges).max())
        if not with_window_space(self._terms, steps, lambda space: find_planes(*given, space, out)):
            raise Infeasible
        by_bill = self._windows @ out.by_window
        slopes = by_bill[:, BY_ENERGY:] * self._scale
        weights = np.hstack(
            [-slopes @ box.ratings_by_side.T, -self._entries * out.by_cap, np.eye(len(by_bill))]
        )
        self._master.add_rows(by_bill[:, HEIGHT] + slopes @ box.ratings, self._columns, weights)
        return self.worth * float(np.maximum(by_bill[:, COST], self._minimum).sum()), out.peak_kw

    def _ratings(self, shares: Floats) -> Floats:
        return (self._box.ratings + shares @ self._box.ratings_by_side) * self._scale
