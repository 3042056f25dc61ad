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

# The longest table that `look_up` takes. That needs AVX-512, where it is one instruction for eight lanes.
LOOKED_UP = LINE if "+avx512f" in cpu_target.target_context.codegen().magic_tuple()[2] else 0

_INT32, _INT64, _DOUBLE = ir.IntType(32), ir.IntType(64), ir.DoubleType()
_TABLE, _POSITIONS = ir.VectorType(_DOUBLE, LINE), ir.VectorType(_INT64, LINE)


def _look_up(b: Any, array: Any, start: Any, positions: Any) -> Any:
    if not LOOKED_UP:
        return ir.Constant(ir.VectorType(_DOUBLE, LANES), [math.nan] * LANES)
    table, whole = b.load(address(b, array, start, _TABLE), align=8), ir.VectorType(_INT64, LANES)
    if isinstance(positions.type, ir.VectorType):
        positions = b.fptosi(positions, whole)
    else:
        positions = b.load(b.bitcast(positions, whole.as_pointer()), align=8)
    kind = ir.FunctionType(_TABLE, [_TABLE, _POSITIONS])
    permute = cgutils.get_or_insert_function(b.module, kind, "llvm.x86.avx512.permvar.df.512")
    lower, upper = (
        b.call(permute, [table, shuffled(b, positions, positions, range(first, first + LINE))])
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
