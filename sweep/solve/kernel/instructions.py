"""Two processor instructions for the simplex method, in which loops and jumps cost more than arithmetic."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types

from sweep.model.arrays import Floats
from sweep.solve.kernel.jit import inline

intrinsic: Callable[[Any], Any] = extending.intrinsic

LANES = 8  # rows are stored in whole multiples of it


@inline
def combine_rows(table: Floats, row: int, own: float, other_row: int, other: float, columns: int) -> None:
    """Make a row `own` times itself plus `other` times another. The lanes past `columns` hold nothing."""
    width = table.shape[1]
    for column in range(0, columns, LANES):
        _combine(table, row * width + column, own, other_row * width + column, other)


@intrinsic
def _combine(_: Any, table: Any, place: Any, own: Any, other_place: Any, other: Any) -> Any:
    lanes = ir.VectorType(ir.DoubleType(), LANES)

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> None:
        data = context.make_array(table)(context, builder, given[0]).data
        pointers, terms = [], []
        for start, factor in (given[1:3], given[3:5]):
            pointers.append(builder.bitcast(builder.gep(data, [start]), lanes.as_pointer()))
            spread = ir.Constant(lanes, None)
            for lane in range(LANES):
                spread = builder.insert_element(spread, factor, ir.IntType(32)(lane))
            terms.append(builder.fmul(builder.load(pointers[-1], align=8), spread))
        builder.store(builder.fadd(*terms), pointers[0], align=8)

    return types.none(table, types.intp, types.float64, types.intp, types.float64), generate


@intrinsic
def choose(_: Any, condition: Any, one: Any, other: Any) -> Any:
    """`one if condition else other` without a jump, for conditions that the processor cannot predict."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        chosen = builder.select(*given)
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        return chosen

    return one(types.boolean, one, one), generate
