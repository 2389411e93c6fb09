"""Runs HiGHS on what cvxpy compiles.

The model is compiled once and then kept in the solver, so that later stages start from the last basis and
can hold on to the optimum through its multipliers, which gives up none of the cost.
"""

from collections.abc import Sequence

import cvxpy as cp
import highspy
import numpy as np
from highspy import HighsModelStatus

from sweep.model.arrays import Floats
from sweep.model.scenario import Infeasible
from sweep.solve.program.compiled import Compiled

TOLERANCE = 1e-9  # of limits in units of the program, and of costs as they are compiled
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
# On chains of steps, Devex weights take a few more iterations than the steepest edge, at half the cost each.
LINEAR_OPTIONS = {"simplex_dual_edge_weight_strategy": 1, "simplex_update_limit": 1000}

# A further objective: results of `Program.variable`, each with the weight of its sum.
Aim = Sequence[tuple[cp.Expression, float]]


class OutOfTime(RuntimeError):
    """The time limit came before any feasible solution."""


def _array(values: list[float]) -> Floats:
    """Twice as quick as letting numpy find out the type and shape."""
    return np.fromiter(values, dtype=np.float64, count=len(values))


class Solver:
    """One program in a HiGHS of its own. After each stage, every expression's `value` is the best so far."""

    def __init__(self, compiled: Compiled, presolve: bool = True) -> None:
        self._compiled = compiled
        self._whole, self._money, self._costs = compiled.whole, compiled.money, compiled.costs
        self._low, self._high = compiled.low, compiled.high
        self._fixed_columns, self._fixed_rows = self._low == self._high, compiled.row_low == compiled.row_high
        self._best = np.zeros(len(self._low))
        self._seconds = FINISHING_SECONDS
        self._highs = highspy.Highs()
        own = {"presolve": "choose" if presolve else "off"} | ({} if len(self._whole) else LINEAR_OPTIONS)
        for name, value in (OPTIONS | own).items():
            self._highs.setOptionValue(name, value)
        self._load()

    @property
    def basis(self) -> highspy.HighsBasis:
        """Where the last stage ended."""
        return self._highs.getBasis()

    def start_from(self, basis: highspy.HighsBasis) -> None:
        """Begin where a program with the same matrix ended."""
        self._highs.setBasis(basis)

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
            least = float(self._costs @ np.where(self._costs < 0, self._high, self._low))
            bound = max(info.mip_dual_bound, least)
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
            self._fixed_columns[self._whole] = True
            # This also sheds the slack that the search allows, which big-M rows multiply.
            if not self._improve():
                return
        for aim in aims:
            if not self._hold_optimum():
                return
            weights = np.zeros(len(self._best))
            for expression, weight in aim:
                weights[self._compiled.columns_of(expression)] = weight
            self._set_costs(weights)
            if not self._improve():
                return

    def slopes(self, columns: slice) -> Floats:
        """How fast the least cost of a linear program rises with each of these fixed columns, in money."""
        return _array(self._highs.getSolution().col_dual[columns]) * self._money

    def _load(self) -> None:
        compiled, matrix = self._compiled, self._compiled.matrix
        is_whole = np.zeros(len(self._low), dtype=np.int32)
        is_whole[self._whole] = 1
        sizes = matrix.shape[1], matrix.shape[0], matrix.nnz
        form = int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0
        vectors = self._costs, self._low, self._high, compiled.row_low, compiled.row_high
        entries = matrix.indptr, matrix.indices, matrix.data
        if self._highs.passModel(*sizes, *form, *vectors, *entries, is_whole) == highspy.HighsStatus.kError:
            raise RuntimeError("HiGHS refused the model. Look for a price or a size that is extreme.")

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
        self._best = _array(self._highs.getSolution().col_value).clip(self._low, self._high)
        for variable, columns in self._compiled.columns.items():
            variable.save_value(self._best[columns])

    def _set_costs(self, costs: Floats) -> None:
        self._highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)

    def _hold_optimum(self) -> bool:
        """Confine the next stage to the optima, unless there is only one. Returns whether there may be more.

        By complementary slackness, they are the points that stay on every bound that has a price.
        """
        solution = self._highs.getSolution()
        columns = np.flatnonzero(np.abs(_array(solution.col_dual)) > TOLERANCE).astype(np.int32)
        rows = np.flatnonzero(np.abs(_array(solution.row_dual)) > TOLERANCE).astype(np.int32)
        self._fixed_columns[columns] = self._fixed_rows[rows] = True
        if self._is_unique():
            return False
        self._highs.changeColsBounds(len(columns), columns, self._best[columns], self._best[columns])
        held = self._compiled.row_high[rows]
        self._highs.changeRowsBounds(len(rows), rows, held, held)  # type: ignore[attr-defined]
        return True

    def _is_unique(self) -> bool:
        """Whether everything outside the basis is fixed, which leaves one point."""
        status, basic = self._highs.getBasicVariables()  # type: ignore[attr-defined]
        columns, rows = self._fixed_columns.copy(), self._fixed_rows.copy()
        columns[basic[basic >= 0]] = rows[-1 - basic[basic < 0]] = True
        return status == highspy.HighsStatus.kOk and bool(columns.all() and rows.all())
