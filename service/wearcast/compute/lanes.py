"""Vector instructions across lives.

Lives are simulated LANES at a time. In a kernel a `Lanes` is one LLVM vector, with a number for each
life, that stays in registers and has +, −, × and ÷; LLVM splits it into whatever vectors the processor
has. A `Mask` is a set of lanes, one bit each. Each function's body says in NumPy what its instructions do.
"""

import math
import operator
from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from wearcast.arrays import Floats, Ints
from wearcast.compute.jit import Function, inlined
from wearcast.compute.width import LANES

Lanes: TypeAlias = Floats
Mask: TypeAlias = int

_DOUBLE, _INT32, _INT64 = ir.DoubleType(), ir.IntType(32), ir.IntType(64)
_VECTOR, _FOUR = ir.VectorType(_DOUBLE, LANES), ir.VectorType(_DOUBLE, 4)


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name=f"lanes{LANES}")


LANES_TYPE = _LanesType()
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def built_as(result: Any, build: Callable[..., Any]) -> Callable[[Function], Function]:
    """In kernels, replace the function by what `build(builder, *arguments)` emits. An array is a pointer."""

    def register(function: Function) -> Function:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            arguments = [
                context.make_array(kind)(context, builder, value).data
                if isinstance(kind, types.Array)
                else context.cast(builder, value, kind, types.int64 if kind in types.integer_domain else kind)
                for kind, value in zip(signature.args, values, strict=True)
            ]
            built = build(builder, *arguments)
            return context.get_dummy_value() if result is types.void else built

        type_callable(function)(lambda _: wraps(function)(lambda *arguments: result))
        lower_builtin(function, types.VarArg(types.Any))(lower)
        return function

    return register


def address(b: Any, array: Any, position: Any, kind: Any = _VECTOR) -> Any:
    return b.bitcast(b.gep(array, [position]), kind.as_pointer())


def shuffled(b: Any, left: Any, right: Any, order: Sequence[int]) -> Any:
    return b.shuffle_vector(left, right, ir.Constant(ir.VectorType(_INT32, len(order)), list(order)))


def _spread(b: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    single = b.insert_element(ir.Constant(_VECTOR, None), value, _INT32(0))
    return shuffled(b, single, single, [0] * LANES)


def _folded(b: Any, values: Any, join: Callable[[Any, Any, Any], Any]) -> Any:
    while (half := values.type.count // 2) >= 1:
        halves = (shuffled(b, values, values, range(start, start + half)) for start in (0, half))
        values = join(b, *halves)
    return b.extract_element(values, _INT32(0))


def _larger(b: Any, left: Any, right: Any) -> Any:
    return b.select(b.fcmp_ordered(">", left, right), left, right)


def _at_least(b: Any, values: Any, limits: Any) -> Any:
    return b.zext(b.bitcast(b.fcmp_ordered(">=", values, _spread(b, limits)), ir.IntType(LANES)), _INT64)


def _reaches(b: Any, values: Any, limits: Any) -> Any:
    met = b.fcmp_ordered(">=", values, _spread(b, limits))
    return b.select(met, _spread(b, _DOUBLE(1)), _spread(b, _DOUBLE(0)))


def _where(b: Any, mask: Any, inside: Any, outside: Any) -> Any:
    bits = b.bitcast(b.trunc(mask, ir.IntType(LANES)), ir.VectorType(ir.IntType(1), LANES))
    return b.select(bits, _spread(b, inside), _spread(b, outside))


def _where_mostly(b: Any, mask: Any, inside: Any, outside: Any) -> Any:
    values, before = cgutils.alloca_once_value(b, inside), b.block
    with b.if_then(b.icmp_unsigned("!=", mask, _INT64(2**LANES - 1))):
        b.store(_where(b, mask, inside, outside), values)
    before.terminator.set_weights([1, 2000])  # Or LLVM would do without the branch.
    return b.load(values)


def _shifted(b: Any, values: Any) -> Any:
    whole = ir.VectorType(_INT64, LANES)
    return b.bitcast(b.shl(b.bitcast(values, whole), ir.Constant(whole, [52] * LANES)), _VECTOR)


def _gather(b: Any, array: Any, start: Any, positions: Any) -> Any:
    values, first = ir.Constant(_VECTOR, None), b.gep(array, [start])
    for lane in map(_INT32, range(LANES)):
        values = b.insert_element(values, b.load(b.gep(first, [b.load(b.gep(positions, [lane]))])), lane)
    return values


def _transpose(b: Any, source: Any, starts: Any, target: Any, to: Any, stride: Any) -> None:
    rows = [b.load(address(b, source, b.extract_value(starts, row), _FOUR), align=8) for row in range(4)]
    for parity in (0, 1):
        order = [parity, 4 + parity, 2 + parity, 6 + parity]
        upper, lower = shuffled(b, rows[0], rows[1], order), shuffled(b, rows[2], rows[3], order)
        for column, halves in ((parity, [0, 1, 4, 5]), (parity + 2, [2, 3, 6, 7])):
            place = address(b, target, b.add(to, b.mul(stride, _INT64(column))), _FOUR)
            b.store(shuffled(b, upper, lower, halves), place, align=8)


def _counted_bits(name: str, *flags: Any) -> Callable[[Any, Any], Any]:
    def build(b: Any, mask: Any) -> Any:
        kind = ir.FunctionType(_INT64, [_INT64, *(flag.type for flag in flags)])
        return b.call(cgutils.get_or_insert_function(b.module, kind, f"llvm.{name}.i64"), [mask, *flags])

    return build


def _add_arithmetic(operation: Any, instruction: str) -> None:
    def lower(context: Any, b: Any, signature: Any, values: Any) -> Any:
        return getattr(b, instruction)(*(_spread(b, value) for value in values), flags=["contract"])

    pairs = [(LANES_TYPE, LANES_TYPE), (LANES_TYPE, types.float64), (types.float64, LANES_TYPE)]
    type_callable(operation)(lambda _: lambda left, right: LANES_TYPE if (left, right) in pairs else None)
    for pair in pairs:
        lower_builtin(operation, *pair)(lower)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _add_arithmetic(getattr(operator, _name), _instruction)
    _add_arithmetic(getattr(operator, f"i{_name}"), _instruction)


@built_as(LANES_TYPE, lambda b, array, position: b.load(address(b, array, position), align=8))
def load_from(array: Floats, position: int) -> Lanes:
    return array.ravel()[position : position + LANES].copy()


@built_as(LANES_TYPE, lambda b, array, row: b.load(address(b, array, b.mul(row, _INT64(LANES))), align=8))
def load(array: Floats, row: int) -> Lanes:
    return load_from(array, row * LANES)


@built_as(types.void, lambda b, array, row, v: b.store(v, address(b, array, b.mul(row, _INT64(LANES))), 8))
def store(array: Floats, row: int, values: Lanes) -> None:
    array.reshape(-1, LANES)[row] = values


@built_as(types.float64, lambda b, array, position: b.load(b.gep(array, [position])))
def item(array: Floats, position: int) -> float:
    """Indexing without the test for a negative index."""
    return float(array.ravel()[position])


@built_as(LANES_TYPE, _gather)
def gather(array: Floats, start: int, positions: Ints) -> Lanes:
    return array.ravel()[start + positions]


@built_as(LANES_TYPE, _spread)
def spread(value: float) -> Lanes:
    return np.full(LANES, value)


@built_as(types.float64, lambda b, values: _folded(b, values, ir.IRBuilder.fadd))
def total(values: Lanes) -> float:
    return float(values.sum())


@built_as(types.float64, lambda b, values: _folded(b, values, _larger))
def largest(values: Lanes) -> float:
    return float(values.max())


@built_as(LANES_TYPE, _larger)
def larger(left: Lanes, right: Lanes) -> Lanes:
    return np.where(left > right, left, right)


@built_as(types.int64, _at_least)
def at_least(values: Lanes, limits: Lanes | float) -> Mask:
    return sum(1 << int(lane) for lane in np.flatnonzero(values >= limits))


@built_as(LANES_TYPE, _reaches)
def reaches(values: Lanes, limits: Lanes | float) -> Lanes:
    """1 in each lane whose value is at least its limit, and 0 in the others."""
    return (values >= limits).astype(np.float64)


@built_as(LANES_TYPE, _where)
def where(mask: Mask, inside: Lanes | float, outside: Lanes | float) -> Lanes:
    return np.where(mask >> np.arange(LANES) & 1, inside, outside)


@built_as(LANES_TYPE, _where_mostly)
def where_mostly(mask: Mask, inside: Lanes, outside: Lanes | float) -> Lanes:
    """`where` for a mask that seldom lacks a lane. Without AVX-512, a mask is slow to apply."""
    return where(mask, inside, outside)


@built_as(types.int64, _counted_bits("cttz", ir.IntType(1)(0)))
def first_lane(mask: Mask) -> int:
    """The lowest lane of a mask. To visit all: `while mask: lane = first_lane(mask); mask &= mask - 1`."""
    return (mask & -mask).bit_length() - 1


@built_as(types.int64, _counted_bits("ctpop"))
def count(mask: Mask) -> int:
    return mask.bit_count()


@built_as(types.void, _transpose)
def transpose_four(
    source: Floats, starts: tuple[int, int, int, int], target: Floats, to: int, stride: int
) -> None:
    """Copy four numbers from each start, so that each four become a column of a block in the target."""
    rows, columns = np.indices((4, 4))
    target.ravel()[to + columns * stride + rows] = source.ravel()[np.array(starts)[rows] + columns]


@built_as(LANES_TYPE, _shifted)
def _low_bits_as_exponent(values: Lanes) -> Lanes:
    return (values.view(np.int64) << 52).view(np.float64)


_ROUNDER = 1.5 * 2.0**52 + 1023  # Adding it leaves the nearest whole number, plus the bias, in the low bits.
_LOG_TWO_HIGH, _LOG_TWO_LOW = 6.93147180369123816490e-01, 1.90821492927058770002e-10
_SERIES = tuple(1 / math.factorial(power) for power in range(11, -1, -1))


@inlined
def exp(values: Lanes) -> Lanes:
    """The exponential of values up to 0, to a relative 1e-14. It is 0 below −700."""
    rounded = values * (1 / math.log(2)) + _ROUNDER
    halvings = rounded - _ROUNDER
    rest = values - halvings * _LOG_TWO_HIGH - halvings * _LOG_TWO_LOW
    series = spread(0.0)
    for coefficient in _SERIES:
        series = series * rest + coefficient
    return where(at_least(values, -700.0), series * _low_bits_as_exponent(rounded), 0.0)
