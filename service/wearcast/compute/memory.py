"""Two ways in which a kernel need not wait for memory: a table in a register, and asking ahead."""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target

from wearcast.arrays import Floats, Ints
from wearcast.compute.lanes import LANES_TYPE, Lanes, address, built_as, shuffled
from wearcast.compute.width import LANES, LINE

_FEATURES = cpu_target.target_context.codegen().magic_tuple()[2].split(",")
# The longest table that `look_up` takes. It needs a processor that can permute eight numbers.
LOOKED_UP = LINE if "+avx2" in _FEATURES else 0

_INT32, _INT64, _DOUBLE = ir.IntType(32), ir.IntType(64), ir.DoubleType()
_TABLE = ir.VectorType(_DOUBLE, LINE)


def _permuted(b: Any, intrinsic: str, table: Any, positions: Any) -> Any:
    kind = ir.FunctionType(table.type, [table.type, positions.type])
    return b.call(cgutils.get_or_insert_function(b.module, kind, f"llvm.x86.{intrinsic}"), [table, positions])


def _eight_with_avx512(b: Any, table: Any, positions: Any) -> Any:
    return _permuted(b, "avx512.permvar.df.512", table, b.zext(positions, ir.VectorType(_INT64, LINE)))


def _eight_with_avx2(b: Any, table: Any, positions: Any) -> Any:
    """AVX2 permutes only words of 32 bits, so the numbers' lower and upper halves are looked up apart."""
    words = b.bitcast(table, ir.VectorType(ir.FloatType(), 2 * LINE))
    # In this order, which is its own inverse, no other shuffle has to cross the middle of a register.
    order = [0, 1, 4, 5, 2, 3, 6, 7]
    positions = _permuted(
        b, "avx2.permd", ir.Constant(positions.type, order), shuffled(b, positions, positions, order)
    )
    lower, upper = (
        _permuted(b, "avx2.permps", shuffled(b, words, words, [2 * at + half for at in order]), positions)
        for half in range(2)
    )
    return b.bitcast(shuffled(b, lower, upper, [at + half for at in order for half in (0, LINE)]), _TABLE)


def _look_up(b: Any, array: Any, start: Any, positions: Any) -> Any:
    if not LOOKED_UP:
        return ir.Constant(ir.VectorType(_DOUBLE, LANES), [math.nan] * LANES)
    table, whole = b.load(address(b, array, start, _TABLE), align=8), ir.VectorType(_INT32, LANES)
    if isinstance(positions.type, ir.VectorType):
        positions = b.fptosi(positions, whole)
    else:
        stored = b.bitcast(positions, ir.VectorType(_INT64, LANES).as_pointer())
        positions = b.trunc(b.load(stored, align=8), whole)
    eight = _eight_with_avx512 if "+avx512f" in _FEATURES else _eight_with_avx2
    lower, upper = (
        eight(b, table, shuffled(b, positions, positions, range(first, first + LINE)))
        for first in range(0, LANES, LINE)
    )
    return shuffled(b, lower, upper, range(LANES))


def _prefetch(b: Any, array: Any, position: Any) -> None:
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT32, _INT32, _INT32])
    for_reading, into_the_first_level, as_data = map(_INT32, (0, 3, 1))
    byte = b.bitcast(b.gep(array, [position]), cgutils.voidptr_t)
    function = cgutils.get_or_insert_function(b.module, kind, "llvm.prefetch.p0")
    b.call(function, [byte, for_reading, into_the_first_level, as_data])


@built_as(LANES_TYPE, _look_up)
def look_up(array: Floats, start: int, positions: Ints | Lanes) -> Lanes:
    """`gather` for positions under LOOKED_UP. The array must have so many numbers from `start` on."""
    return array.ravel()[start : start + LINE][positions.astype(np.int64)]


@built_as(types.void, _prefetch)
def prefetch(array: Floats | Ints, position: int) -> None:
    """Ask for the cache line with this number, which is soon needed. A position outside does no harm."""
