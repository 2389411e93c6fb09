"""Runs HiGHS on what cvxpy compiles.

The model is compiled once and then kept in the solver, so that later stages start from the last basis and
can hold on to the optimum through its multipliers, which gives up none of the cost.
"""

from collections.abc import Sequence

import cvxpy as cp
import highspy
import numpy as np
from highspy import HighsModelStatus
from scipy import sparse

from sweep.model.arrays import Floats
from sweep.model.scenario import Infeasible
from sweep.solve.program.algebra import Program

TOLERANCE = 1e-9  # of limits in units of the program, and of costs once the largest is LARGEST_COST
LARGEST_COST = 100.0
FINISHING_SECONDS = 10.0  # the least that a stage after the search may take, however little time that had
OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "primal_feasibility_tolerance": TOLERANCE,
    "dual_feasibility_tolerance": TOLERANCE,
    "mip_feasibility_tolerance": 1e-7,
    "mip_rel_gap": TOLERANCE,
    "mip_abs_gap": 1e-7,
}

# A further objective: results of `Program.variable`, each with the weight of its sum.
Aim = Sequence[tuple[cp.Expression, float]]


class OutOfTime(RuntimeError):
    """The time limit came before any feasible solution."""


class Solver:
    """One program in a HiGHS of its own. After each stage, every expression's `value` is the best so far."""

    def __init__(self, program: Program, cost: cp.Expression) -> None:
        problem = cp.Problem(cp.Minimize(cost), program.constraints)
        data, _, _ = problem.get_problem_data(cp.HIGHS)
        first = data["param_prob"].var_id_to_col
        self._columns = {each: first[each.id] + np.arange(each.size) for each in problem.variables()}
        self._whole = np.array(data["bool_vars_idx"] + data["int_vars_idx"], dtype=np.int32)
        self._low, self._high = data["lower_bounds"].copy(), data["upper_bounds"].copy()
        self._high[data["bool_vars_idx"]] = 1.0
        self._money = (np.abs(data["c"]).max() or 1.0) / LARGEST_COST
        self._costs = data["c"] / self._money
        self._row_high = data["b"]
        self._best = np.zeros(len(self._low))
        self._seconds = FINISHING_SECONDS
        self._highs = highspy.Highs()
        for name, value in OPTIONS.items():
            self._highs.setOptionValue(name, value)
        self._load(data["A"].tocsc(), equalities=data["dims"].zero)

    @property
    def resolution(self) -> float:
        """The difference in cost, in money, below which two solutions count as equal."""
        return self._money * (1e-7 + TOLERANCE * float(np.abs(self._costs) @ np.abs(self._best)))

    def minimise(self, seconds: float) -> float:
        """Search for the least cost, and return the proven gap in money."""
        status = self._run(seconds)
        self._seconds = max(seconds, FINISHING_SECONDS)
        if status in (HighsModelStatus.kInfeasible, HighsModelStatus.kUnboundedOrInfeasible):
            raise Infeasible
        info = self._highs.getInfo()
        gap = 0.0
        if status == HighsModelStatus.kTimeLimit:
            found = info.primal_solution_status == highspy.kSolutionStatusFeasible
            if not (found and len(self._whole)):
                raise OutOfTime(
                    "HiGHS found no schedule within solver_seconds. Raise it, or choose a shorter horizon."
                )
            # Until the first relaxation is solved, only the variables' own bounds prove anything.
            bound = max(info.mip_dual_bound, self._costs @ np.where(self._costs < 0, self._high, self._low))
            gap = max(info.objective_function_value - bound, 0.0) * self._money
        elif status != HighsModelStatus.kOptimal:
            raise RuntimeError(
                f"HiGHS stopped with the status '{self._highs.modelStatusToString(status)}'. "
                "Look for prices or sizes that are many orders of magnitude apart."
            )
        self._accept()
        return gap

    def refine(self, aims: Sequence[Aim]) -> None:
        """Fix the whole numbers, then minimise each aim among the optima of the ones before it.

        A stage that fails leaves the solution of the stage before.
        """
        if len(self._whole):
            count, values = len(self._whole), self._best[self._whole].round()
            self._highs.changeColsIntegrality(count, self._whole, np.zeros(count, dtype=np.uint8))
            self._highs.changeColsBounds(count, self._whole, values, values)
            # This also sheds the slack that the search allows, which big-M rows multiply.
            if not self._improve():
                return
        for aim in aims:
            self._hold_optimum()
            weights = np.zeros(len(self._best))
            for expression, weight in aim:
                weights[self._columns[expression.variables()[0]]] = weight
            self._set_costs(weights)
            if not self._improve():
                return

    def prefer(self, counts: cp.Variable, weights: Floats) -> None:
        """Search again for the least `weights @ counts`, among solutions that cost no more than the best."""
        priced = np.flatnonzero(self._costs).astype(np.int32)
        most = self._costs @ self._best + self.resolution / self._money
        self._highs.addRow(-np.inf, most, len(priced), priced, self._costs[priced])
        self._row_high = np.append(self._row_high, most)
        costs = np.zeros(len(self._best))
        costs[self._columns[counts]] = weights / (weights.max() or 1.0)
        self._set_costs(costs)
        self._highs.setSolution(len(costs), np.arange(len(costs), dtype=np.int32), self._best)
        self._improve()
        self._set_costs(self._costs)

    def _load(self, matrix: sparse.csc_array, equalities: int) -> None:
        model = highspy.HighsLp()
        model.num_row_, model.num_col_ = matrix.shape
        model.col_cost_, model.col_lower_, model.col_upper_ = self._costs, self._low, self._high
        model.row_lower_ = np.where(np.arange(matrix.shape[0]) < equalities, self._row_high, -np.inf)
        model.row_upper_ = self._row_high
        model.a_matrix_.start_, model.a_matrix_.index_ = matrix.indptr, matrix.indices
        model.a_matrix_.value_ = matrix.data
        if self._highs.passModel(model) == highspy.HighsStatus.kError:
            raise RuntimeError("HiGHS refused the model. Look for a price or a size that is extreme.")
        self._highs.changeColsIntegrality(len(self._whole), self._whole, np.ones(len(self._whole), np.uint8))

    def _run(self, seconds: float) -> HighsModelStatus:
        # The limit applies to a clock that runs on from one stage to the next.
        self._highs.setOptionValue("time_limit", self._highs.getRunTime() + max(seconds, 0.0))
        failed = self._highs.run() == highspy.HighsStatus.kError
        if failed and self._highs.getModelStatus() == HighsModelStatus.kNotset:
            # The first use of HiGHS fixes its threads, and other code may have asked for more than one.
            highspy.Highs.resetGlobalScheduler(True)
            self._highs.run()
        return self._highs.getModelStatus()

    def _improve(self) -> bool:
        solved = self._run(self._seconds) == HighsModelStatus.kOptimal
        if solved:
            self._accept()
        return solved

    def _accept(self) -> None:
        self._best = np.clip(self._highs.getSolution().col_value, self._low, self._high)
        for variable, columns in self._columns.items():
            variable.save_value(self._best[columns])

    def _set_costs(self, costs: Floats) -> None:
        self._highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)

    def _hold_optimum(self) -> None:
        """By complementary slackness, the optima are the points that stay on every bound that has a price."""
        solution = self._highs.getSolution()
        columns = np.flatnonzero(np.abs(solution.col_dual) > TOLERANCE).astype(np.int32)
        self._highs.changeColsBounds(len(columns), columns, self._best[columns], self._best[columns])
        rows = np.flatnonzero(np.abs(solution.row_dual) > TOLERANCE).astype(np.int32)
        held = self._row_high[rows]
        self._highs.changeRowsBounds(len(rows), rows, held, held)  # type: ignore[attr-defined]
