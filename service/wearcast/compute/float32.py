"""Vector instructions in float32, which take twice as many numbers at once as those of `lanes`."""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from wearcast.arrays import Floats32
from wearcast.compute.lanes import LANES_TYPE, Lanes, built_as
from wearcast.compute.width import LANES

AT_ONCE = 6  # So many sums keep the multipliers busy, and still fit the registers.
_FLOAT32, _FLOAT64 = ir.VectorType(ir.FloatType(), LANES), ir.VectorType(ir.DoubleType(), LANES)
_FIRST_EVERYWHERE = ir.Constant(ir.VectorType(ir.IntType(32), LANES), [0] * LANES)


def _row(b: Any, array: Any, row: Any) -> Any:
    return b.gep(b.bitcast(array, _FLOAT32.as_pointer()), [row])


def _store_means(b: Any, means: Any, row: Any, beliefs: Any, vectors: Any, rows: Any, first: Any) -> None:
    starts = [b.gep(vectors, [b.mul(b.add(first, first.type(offset)), rows)]) for offset in range(AT_ONCE)]
    sums = [cgutils.alloca_once_value(b, ir.Constant(_FLOAT32, None)) for _ in starts]
    with cgutils.for_range(b, rows) as loop:
        share = b.load(_row(b, beliefs, loop.index), align=4)
        for start, total in zip(starts, sums, strict=True):
            cost = b.insert_element(share, b.load(b.gep(start, [loop.index])), ir.IntType(32)(0))
            product = b.fmul(b.shuffle_vector(cost, cost, _FIRST_EVERYWHERE), share, flags=["contract"])
            b.store(b.fadd(b.load(total), product, flags=["contract"]), total)
    for offset, total in enumerate(sums):
        b.store(b.load(total), _row(b, means, b.add(row, row.type(offset))), 4)


def _least(b: Any, array: Any, first: Any, end: Any) -> Any:
    least = cgutils.alloca_once_value(b, ir.Constant(_FLOAT32, [math.inf] * LANES))
    with cgutils.for_range(b, end, start=first) as loop:
        own, so_far = b.load(_row(b, array, loop.index), align=4), b.load(least)
        b.store(b.select(b.fcmp_ordered("<", own, so_far), own, so_far), least)
    return b.fpext(b.load(least), _FLOAT64)


@built_as(
    types.void, lambda b, array, row, values: b.store(b.fptrunc(values, _FLOAT32), _row(b, array, row), 4)
)
def store_float32(array: Floats32, row: int, values: Lanes) -> None:
    array[row] = values


@built_as(types.void, _store_means)
def store_means(
    means: Floats32, row: int, beliefs: Floats32, vectors: Floats32, rows: int, first: int
) -> None:
    """From this row on: each belief's mean of AT_ONCE vectors, which must all exist. Beliefs: [row, lane]."""
    means[row : row + AT_ONCE] = vectors[first : first + AT_ONCE] @ beliefs[:rows]


@built_as(LANES_TYPE, _least)
def least(array: Floats32, first: int, end: int) -> Lanes:
    """Each lane's least of these rows."""
    lowest: Lanes = array[first:end].min(axis=0, initial=math.inf).astype(np.float64)
    return lowest


def with_spare_vectors(vectors: Floats32) -> Floats32:
    """So that `store_means` may begin at any of these."""
    return np.pad(vectors, [(0, AT_ONCE - 1), (0, 0)])
