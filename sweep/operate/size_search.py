"""The cheapest sizes of battery and solar, with a proof, where the bill is convex in them.

Sizes and demand caps are searched together by cutting planes. Each pass solves every window once, at given
sizes and caps. That gives a schedule, whose cost is an upper bound, and a plane under each month's bill. The
lowest point of all planes is a lower bound, and leads to the next pass.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import inf, nan
from typing import NamedTuple

import highspy
import numpy as np

from sweep.account.accountant import baseline_of
from sweep.account.windows import window_edges
from sweep.model.arrays import Floats, Ints
from sweep.model.scenario import Infeasible, Scenario
from sweep.operate.solver_choice import choose_method
from sweep.solve.kernel.meter import Problem, problem_of
from sweep.solve.kernel.workspace import Ends, with_room
from sweep.solve.monthly.plain_charges import charges_of, new_plain_space, why_not_plain
from sweep.solve.monthly.size_planes import BY_ENERGY, COST, HEIGHT, Planes, Point, find_planes

CLOSE_SHARE = 1e-6  # of what the savings are worth: the search ends within this gap
MOST_PASSES = 400
# The planes' lowest point jumps about, so each pass goes only this far towards it from the best point.
_STRIDE = 0.5
_STAND_IN = 1e-7  # the kernels need a battery, so this share of one stands for none


class State(NamedTuple):
    """The design in one state of its life, and what 1 saved over the span in that state is worth."""

    worth: float
    capacity: float  # the share of the battery's energy; 0 is the solar alone
    sun: float  # the share of the solar output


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


def why_not_convex(scenario: Scenario) -> str | None:
    """Why the scenario's bill need not be convex in its sizes, or is not the least; None where it is both."""
    connection, operation, rates = scenario.connection, scenario.operation, scenario.connection.rates
    own_kw = connection.with_solar(0.0).net_kw if connection.solar else connection.net_kw
    obstacles = {
        "the control has no foresight": operation.control != "foresight",
        "the battery is not run for the least bill": operation.restrains_cycling
        or operation.objective != "all"
        or connection.backup_reward.any()
        or any(storage.converter_wear for storage in scenario.fleet),
        "a price is negative": (rates.buy < 0).any()
        or (rates.export_limit_kw > 0 and (rates.sell < 0).any()),
        "export earns more than import costs": rates.export_limit_kw > 0 and (rates.sell > rates.buy).any(),
        "the power factor is limited": rates.limits_power_factor,
        "an operating rule holds the battery": replace(rates, curtail=False).has_rules,
        "a day-ahead position or a capacity payment adds to the bill's savings": bool(
            scenario.connection.day_ahead or scenario.connection.capacity
        ),
        "load can be dropped": rates.unserved_rate < inf,
        "the site needs storage to keep its import limit": own_kw.max() > rates.import_limit_kw,
        "a true-up or a yearly minimum ties the months together": rates.settles_yearly,
        "a ratchet ties the years together": rates.is_first_year,
        "its windows depend on each other": operation.horizon != "whole"
        and (operation.end_charge == "free" or (operation.horizon == "day" and bool(rates.demand))),
        "a minimum bill ties the steps together": rates.minimum_bill is not None
        and operation.horizon == "whole",
    }
    method = choose_method(scenario)
    beyond_kernels = method.reason if method.solver == "highs" else why_not_plain(scenario)
    return next((reason for reason, holds in obstacles.items() if holds), beyond_kernels)


def best_in_box(
    scenario: Scenario, states: Sequence[State], box: Box, months: Ints, tick: Callable[[], None]
) -> Optimum:
    """The design that saves most over these months, less its costs. Raises Infeasible if one has no schedule.

    The scenario has one battery, of which only the proportions count. `tick` is called after each pass.
    """
    master, sides = _Master(box), len(box.cost_by_side)
    bills = [_Bills(scenario, state, box, months, master) for state in states]
    baseline = sum(each.state.worth * each.baseline for each in bills)
    shares = np.full(sides, 0.1)
    if (capital := shares @ box.capital_by_side) > box.spare_capital:
        shares *= box.spare_capital / capital
    caps_kw = [each.peaks_without_battery(shares) for each in bills]
    best, best_shares, best_caps_kw, lowest = inf, shares, caps_kw, -inf
    for _ in range(MOST_PASSES):
        solved = [each.add_planes(shares, own_kw) for each, own_kw in zip(bills, caps_kw, strict=True)]
        cost = shares @ box.cost_by_side + sum(
            each.state.worth * own for each, (own, _) in zip(bills, solved, strict=True)
        )
        improved = cost < best
        if improved:
            best, best_shares, best_caps_kw = cost, shares, [own_kw for _, own_kw in solved]
        before, (lowest, point) = lowest, master.lowest()
        tick()
        if best - lowest <= CLOSE_SHARE * (
            abs(baseline - best) + best_shares @ np.abs(box.cost_by_side)
        ) + 1e-9 * abs(baseline):
            break
        stride = _STRIDE if improved or lowest > before else 1.0
        shares = best_shares + stride * (point[:sides] - best_shares)
        caps_kw = [
            own_kw + stride * (point[each.caps] - own_kw)
            for each, own_kw in zip(bills, best_caps_kw, strict=True)
        ]
    return Optimum(best_shares.clip(0, 1), baseline - lowest)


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

    def __init__(self, scenario: Scenario, state: State, box: Box, months: Ints, master: _Master) -> None:
        connection, rates, timeline = (
            scenario.connection,
            scenario.connection.rates,
            scenario.connection.timeline,
        )
        self.state, self._box, self._master, self._problem = state, box, master, problem_of(scenario)
        self._free = scenario.operation.end_charge == "free"
        self._scale = np.array(
            [state.capacity, state.capacity > 0, state.capacity > 0, state.sun], dtype=float
        )
        span = range(int(months.min()), int(months.max()) + 1)
        self._edges = window_edges(scenario, span)
        self._charges = charges_of(connection).within(self._edges[0], self._edges[-1])
        self._least_kw = self._charges.least_kw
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
            for first in (self._edges[:-1], self._charges.first)
        )
        self._minimum = -inf if rates.minimum_bill is None else rates.minimum_bill[months] - fees
        most_kw = box.ratings[1] + box.ratings_by_side[:, 1].clip(min=0).sum()
        self.caps = master.add_columns(
            0 * self._least_kw, self._least_kw, np.maximum(self._least_kw, self._net_kw.max() + most_kw)
        )
        own = master.add_columns(np.full(len(begins), state.worth), self._minimum, inf)
        self._columns = np.concatenate([np.arange(len(box.cost_by_side), dtype=np.int32), self.caps, own])

    def peaks_without_battery(self, shares: Floats) -> Floats:
        net_kw, charges = self._net_kw - self._ratings(shares)[3] * self._per_kw, self._charges
        entries = zip(charges.first, charges.last, charges.row, self._least_kw, strict=True)
        return np.array(
            [
                net_kw[first:last].max(where=charges.covers[row, first:last], initial=least)
                for first, last, row, least in entries
            ]
        )

    def add_planes(self, shares: Floats, caps_kw: Floats) -> tuple[float, Floats]:
        """Solve at this point, and give the master its planes. Returns the schedule's cost and peaks."""
        (meter, storage, policy), box = self._problem, self._box
        energy_kwh, charge_kw, discharge_kw, solar_kw = self._ratings(shares).tolist()
        storage = storage.aged(energy_kwh / storage.energy_kwh or _STAND_IN)
        storage = storage._replace(charge_kw=charge_kw, discharge_kw=discharge_kw)
        output_kw = solar_kw * self._per_kw
        meter = meter._replace(net_kw=self._net_kw - output_kw, spillable_kw=self._spillable_kw + output_kw)
        if not self.state.capacity:
            storage, meter = (
                storage._replace(self_discharge_per_hour=0.0),
                meter._replace(reserve=0 * meter.reserve),
            )
        ends = Ends(storage.initial_kwh, nan if self._free else storage.initial_kwh, True)
        out = Planes(
            np.empty((len(self._edges) - 1, BY_ENERGY + 4)), np.empty(len(caps_kw)), np.empty(len(caps_kw))
        )
        given = (
            Problem(meter, storage, policy),
            self._charges,
            Point(solar_kw, self._per_kw, caps_kw),
            self._edges,
            ends,
        )
        if not with_room(
            new_plain_space, int(np.diff(self._edges).max()), lambda space: find_planes(*given, space, out)
        ):
            raise Infeasible
        by_bill = self._windows @ out.by_window
        slopes = by_bill[:, BY_ENERGY:] * self._scale
        weights = np.hstack(
            [-slopes @ box.ratings_by_side.T, -self._entries * out.by_cap, np.eye(len(by_bill))]
        )
        self._master.add_rows(by_bill[:, HEIGHT] + slopes @ box.ratings, self._columns, weights)
        return float(np.maximum(by_bill[:, COST], self._minimum).sum()), out.peak_kw

    def _ratings(self, shares: Floats) -> Floats:
        return (self._box.ratings + shares @ self._box.ratings_by_side) * self._scale
