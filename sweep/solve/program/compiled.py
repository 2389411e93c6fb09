"""A program as the arrays that cvxpy compiles it to."""

from collections.abc import Iterable
from typing import NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from sweep.model.arrays import Floats, Ints
from sweep.solve.program.algebra import Limit, Program

LARGEST_COST = 100.0


class Compiled(NamedTuple):
    """Minimise `costs @ x` for x from `low` to `high`, and `matrix @ x` from `row_low` to `row_high`.

    Nothing writes to the arrays.
    """

    program: Program
    columns: dict[cp.Variable, slice]
    whole: Ints  # the columns that take whole numbers
    money: float  # what a cost of 1 stands for
    costs: Floats
    low: Floats
    high: Floats
    matrix: sparse.csc_array
    row_low: Floats
    row_high: Floats

    def columns_of(self, vector: cp.Expression) -> slice:
        """The place of a result of `Program.variable`."""
        return self.columns[self.program.origins[vector][0]]

    def within(self, limits: Iterable[Limit]) -> "Compiled":
        """The same program with other bounds on these results of `Program.variable`."""
        low, high = self.low.copy(), self.high.copy()
        for vector, *bounds in limits:
            variable, origin = self.program.origins[vector]
            columns = self.columns[variable]
            low[columns], high[columns] = ((bound - origin) / self.program.unit for bound in bounds)
        return self._replace(low=low, high=high)


def compile_program(program: Program, cost: cp.Expression) -> Compiled:
    """The least cost under the program's constraints, with the largest coefficient at LARGEST_COST."""
    problem = cp.Problem(cp.Minimize(cost), program.constraints)
    data, _, _ = problem.get_problem_data(cp.HIGHS)
    first = data["param_prob"].var_id_to_col
    high = data["upper_bounds"].copy()
    high[data["bool_vars_idx"]] = 1.0
    money = (np.abs(data["c"]).max() or 1.0) / LARGEST_COST
    return Compiled(
        program,
        columns={each: slice(first[each.id], first[each.id] + each.size) for each in problem.variables()},
        whole=np.array(data["bool_vars_idx"] + data["int_vars_idx"], dtype=np.int64),
        money=money,
        costs=data["c"] / money,
        low=data["lower_bounds"],
        high=high,
        matrix=data["A"].tocsc(),
        row_low=np.where(np.arange(len(data["b"])) < data["dims"].zero, data["b"], -np.inf),
        row_high=data["b"],
    )
