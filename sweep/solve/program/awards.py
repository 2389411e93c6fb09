"""One kind of battery's ancillary awards: what they earn, and the power and energy that they hold."""

from typing import NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from sweep.model.arrays import Floats, Ints
from sweep.model.services import DOWN_KW, DOWN_KWH, UP_KW, UP_KWH
from sweep.solve.program.algebra import Program, Ranged, Term
from sweep.solve.program.task import Task


class Awards(NamedTuple):
    """The variables of one kind."""

    duties: list[Ranged]  # UP_KW to IN_KW, by step
    revenue: Term = 0.0
    by_block: cp.Expression | None = None  # None where the awards are fixed
    blocks: Ints | None = None  # products by steps: the place in `by_block`

    def solved_kw(self, program: Program) -> Floats | None:
        """Products by steps."""
        return None if self.by_block is None else program.value(self.by_block)[self.blocks].clip(min=0)


def add_awards(program: Program, task: Task, index: int, count: cp.Expression | float) -> Awards | None:
    """One variable for each block of each product."""
    products, storage, steps = task.scenario.products, task.scenario.fleet[index], task.window.steps
    if products is None:
        return None
    if (held_kw := task.scenario.held_kw) is not None:
        return Awards(
            [Ranged(cp.Constant(each), each, each) for each in products.duties @ held_kw[index, :, steps]]
        )
    opens = products.opens[:, steps].copy()
    opens[:, 0] = True
    blocks, rated_kw = np.cumsum(opens).reshape(opens.shape) - 1, products.rated_kw(storage)[:, None]
    capped_kw = products.share[:, steps] * np.maximum(rated_kw, 1e-300)
    most_kw = np.minimum(capped_kw, storage.charge_kw + storage.discharge_kw)[opens]
    by_block = program.variable(0.0, most_kw * task.most[index])
    if task.sizing:
        program.at_most(by_block, most_kw * count)
    places = np.tile(np.arange(task.size), len(blocks)), blocks.ravel()
    ranged = Ranged(by_block, np.zeros(len(most_kw)), most_kw * task.most[index])
    duties = [
        ranged.summed(sparse.csr_array((np.repeat(each, task.size), places))) for each in products.duties
    ]
    if products.total_share < np.inf:
        program.at_most(duties[UP_KW].value, products.total_share * storage.discharge_kw * count)
        program.at_most(duties[DOWN_KW].value, products.total_share * storage.charge_kw * count)
    earned = task.hours * np.bincount(blocks.ravel(), products.price[:, steps].ravel())
    return Awards(duties, earned @ by_block, by_block, blocks)


def hold_awards(
    program: Program,
    task: Task,
    index: int,
    count: cp.Expression | float,
    awards: Awards,
    power_kw: cp.Expression,
    charges_kwh: tuple[cp.Expression, cp.Expression],
) -> None:
    """Keep their power free, and their energy at the start and the end of each step."""
    storage, duties = task.scenario.fleet[index], [each.value for each in awards.duties]
    program.at_most(duties[UP_KW] - power_kw, storage.discharge_kw * count)
    program.at_most(duties[DOWN_KW] + power_kw, storage.charge_kw * count)
    reserve_kwh = task.scenario.connection.reserve[task.window.steps] * storage.energy_kwh
    assert task.scenario.products
    # Within a block, a step starts as the one before it ended.
    opens = np.union1d(0, np.flatnonzero(task.scenario.products.opens[:, task.window.steps].any(axis=0)))
    up_kwh = duties[UP_KWH] / storage.discharge_efficiency
    down_kwh = duties[DOWN_KWH] * storage.charge_efficiency
    before_kwh, after_kwh = charges_kwh
    program.at_most(storage.min_kwh * count, (before_kwh - up_kwh)[opens])
    program.at_most((before_kwh + down_kwh)[opens], storage.max_kwh * count)
    program.at_most(np.maximum(storage.min_kwh, reserve_kwh) * count, after_kwh - up_kwh)
    program.at_most(after_kwh + down_kwh, storage.max_kwh * count)
