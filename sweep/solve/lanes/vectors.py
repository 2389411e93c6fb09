"""Arithmetic on a vector with one number for each lane.

Numba does not vectorise plain loops of minima and maxima, so a vector is a type of its own, which LLVM turns
into whatever instructions the processor has. Vectors add, subtract, multiply, divide and compare, with each
other or with a number. Each function's body says in numpy what its compiled form does.
"""

import operator
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types

from sweep.model.arrays import Floats

LANES = 16
Vector = Any
Mask = Any  # a truth value for each lane
Rows = Floats  # an array of vectors

_extending: Any = extending
_LINE_BYTES = 64


def new_rows(count: int) -> Rows:
    """Room for so many vectors, none of which straddles more cache lines than it must."""
    room = np.empty(count * LANES + _LINE_BYTES // 8)
    skipped = -room.ctypes.data % _LINE_BYTES // 8
    return room[skipped : skipped + count * LANES].reshape(count, LANES)


def load(rows: Rows, row: int) -> Vector:
    return rows[row].copy()


def store(rows: Rows, row: int, vector: Vector) -> None:
    rows[row] = vector


def spread(number: float) -> Vector:
    """A number in every lane."""
    return np.full(LANES, number)


def lesser(one: Vector, other: Vector) -> Vector:
    return np.where(one < other, one, other)


def greater(one: Vector, other: Vector) -> Vector:
    return np.where(one > other, one, other)


def where(mask: Mask, one: Vector, other: Vector) -> Vector:
    return np.where(mask, one, other)


def ever_above(one: Vector, other: Vector) -> bool:
    """Whether `one` is the greater in any lane. No lane may be NaN or infinite."""
    return bool(np.any(one > other))


class _LaneType(types.Type):
    def __init__(self, name: str, element: Any) -> None:
        super().__init__(name=name)
        self.machine_type = ir.VectorType(element, LANES)


@_extending.register_model(_LaneType)
class _Model(_extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _LaneType) -> None:
        super().__init__(manager, kind, kind.machine_type)


_VECTOR, _MASK = _LaneType("Vector", ir.DoubleType()), _LaneType("Mask", ir.IntType(1))


def _define(function: Any, takes: tuple[Any, ...], gives: Any, generate: Callable[..., Any]) -> None:
    """Tell numba a function's types and instructions. A number in a vector's place goes to every lane."""

    def fits(given: Any, wanted: Any) -> bool:
        return isinstance(given, wanted) if isinstance(wanted, type) else given == wanted

    def result(*given: Any) -> Any:
        return gives if all(map(fits, given, takes)) else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def prepared(kind: Any, value: Any) -> Any:
            if isinstance(kind, types.Array):
                return builder.bitcast(context.make_array(kind)(context, builder, value).data, _ROW_POINTER)
            if isinstance(kind, types.Integer):
                return context.cast(builder, value, kind, types.intp)
            return _spread(builder, value) if kind == types.float64 else value

        made = generate(builder, *map(prepared, signature.args, values))
        return context.get_dummy_value() if gives == types.none else made

    typers = lambda a: result(a), lambda a, b: result(a, b), lambda a, b, c: result(a, b, c)
    _extending.type_callable(function)(lambda _: typers[len(takes) - 1])
    _extending.lower_builtin(function, *takes)(lower)


def _spread(builder: Any, number: Any) -> Any:
    first = builder.insert_element(ir.Constant(_VECTOR.machine_type, None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), LANES), None))


def _method(name: str, *leading: str) -> Callable[..., Any]:
    return lambda builder, *values: getattr(builder, name)(*leading, *values)


def _extreme(sign: str) -> Callable[..., Any]:
    return lambda builder, one, other: builder.select(builder.fcmp_ordered(sign, one, other), one, other)


def _ever_above(builder: Any, one: Any, other: Any) -> Any:
    """By the largest of four quarters. Without AVX-512, a bit for each of 16 lanes is slow to get."""
    excess, quarter, bits = (
        builder.fsub(one, other),
        ir.VectorType(ir.IntType(32), LANES // 4),
        ir.IntType(LANES // 4),
    )
    places = (ir.Constant(quarter, own) for own in np.arange(LANES).reshape(4, -1).tolist())
    largest = reduce(
        partial(_extreme(">"), builder), [builder.shuffle_vector(excess, excess, own) for own in places]
    )
    above = builder.fcmp_ordered(">", largest, ir.Constant(largest.type, None))
    return builder.icmp_unsigned("!=", builder.bitcast(above, bits), bits(0))


def _define_all() -> None:
    arithmetic = {operator.add: "fadd", operator.sub: "fsub", operator.mul: "fmul", operator.truediv: "fdiv"}
    signs = {operator.lt: "<", operator.le: "<=", operator.gt: ">", operator.ge: ">="}
    for pair in ((_VECTOR, _VECTOR), (_VECTOR, types.float64), (types.float64, _VECTOR)):
        for function, name in arithmetic.items():
            _define(function, pair, _VECTOR, _method(name))
        for function, sign in signs.items():
            _define(function, pair, _MASK, _method("fcmp_ordered", sign))
        _define(lesser, pair, _VECTOR, _extreme("<"))
        _define(greater, pair, _VECTOR, _extreme(">"))
        _define(ever_above, pair, types.boolean, _ever_above)
        _define(where, (_MASK, *pair), _VECTOR, _method("select"))
    _define(where, (_MASK, types.float64, types.float64), _VECTOR, _method("select"))
    _define(spread, (types.float64,), _VECTOR, lambda _, vector: vector)
    place = types.Array, types.Integer
    _define(load, place, _VECTOR, lambda builder, rows, row: builder.load(builder.gep(rows, [row]), align=8))
    _define(
        store,
        (*place, _VECTOR),
        types.none,
        lambda builder, rows, row, vector: builder.store(vector, builder.gep(rows, [row]), align=8),
    )


_ROW_POINTER = _VECTOR.machine_type.as_pointer()
_define_all()
