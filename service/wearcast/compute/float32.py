"""Vector instructions in float32, which take twice as many numbers at once as those of `lanes`."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from wearcast.arrays import Floats32
from wearcast.compute.lanes import LANES_TYPE, Lanes, built_as
from wearcast.compute.width import LANES

AT_ONCE = 4  # So many sums keep the multipliers busy, and still fit the registers.
_FLOAT32, _FLOAT64 = ir.VectorType(ir.FloatType(), LANES), ir.VectorType(ir.DoubleType(), LANES)
_FIRST_EVERYWHERE = ir.Constant(ir.VectorType(ir.IntType(32), LANES), [0] * LANES)


def _row(b: Any, array: Any, row: Any) -> Any:
    return b.gep(b.bitcast(array, _FLOAT32.as_pointer()), [row])


def _least_mean(b: Any, beliefs: Any, vectors: Any, rows: Any, first: Any, last: Any) -> Any:
    numbers = (b.add(first, first.type(offset)) for offset in range(AT_ONCE))
    starts = [b.gep(vectors, [b.mul(b.select(b.icmp_signed("<", n, last), n, last), rows)]) for n in numbers]
    sums = [cgutils.alloca_once_value(b, ir.Constant(_FLOAT32, None)) for _ in starts]
    with cgutils.for_range(b, rows) as loop:
        share = b.load(_row(b, beliefs, loop.index), align=4)
        for start, total in zip(starts, sums, strict=True):
            cost = b.insert_element(share, b.load(b.gep(start, [loop.index])), ir.IntType(32)(0))
            product = b.fmul(b.shuffle_vector(cost, cost, _FIRST_EVERYWHERE), share, flags=["contract"])
            b.store(b.fadd(b.load(total), product, flags=["contract"]), total)
    least, *others = map(b.load, sums)
    for other in others:
        least = b.select(b.fcmp_ordered("<", other, least), other, least)
    return b.fpext(least, _FLOAT64)


@built_as(
    types.void, lambda b, array, row, values: b.store(b.fptrunc(values, _FLOAT32), _row(b, array, row), 4)
)
def store_float32(array: Floats32, row: int, values: Lanes) -> None:
    array[row] = values


@built_as(LANES_TYPE, _least_mean)
def least_mean(beliefs: Floats32, vectors: Floats32, rows: int, first: int, last: int) -> Lanes:
    """Each belief's least mean over up to AT_ONCE vectors, from `first` to `last`. Beliefs: [row, lane]."""
    least: Lanes = (vectors[first : last + 1][:AT_ONCE] @ beliefs[:rows]).min(axis=0).astype(np.float64)
    return least
