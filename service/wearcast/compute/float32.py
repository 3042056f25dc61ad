"""Vector instructions in float32, which take twice as many numbers at once as those of `lanes`."""

import math
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from wearcast.arrays import Floats, Floats32
from wearcast.compute.lanes import LANES_TYPE, Lanes, address, built_as, shuffled
from wearcast.compute.width import LANES

Pair: TypeAlias = tuple[int, int]

AT_ONCE = 6  # So many sums keep the multipliers busy, and still fit the registers.
ACROSS = 24  # For two beliefs, each with its sums side by side: most steps of a policy have fewer vectors.
_FLOAT32, _FLOAT64 = ir.VectorType(ir.FloatType(), LANES), ir.VectorType(ir.DoubleType(), LANES)
_SUMS = ir.VectorType(ir.FloatType(), 8)  # LLVM takes a vector apart unless its length is a power of two.


def _row(b: Any, array: Any, row: Any) -> Any:
    return b.gep(b.bitcast(array, _FLOAT32.as_pointer()), [row])


def _add_product(b: Any, total: Any, factor: Any, values: Any) -> None:
    single = b.insert_element(values, factor, ir.IntType(32)(0))
    product = b.fmul(shuffled(b, single, single, [0] * values.type.count), values, flags=["contract"])
    b.store(b.fadd(b.load(total), product, flags=["contract"]), total)


def _store_means(b: Any, means: Any, row: Any, beliefs: Any, vectors: Any, rows: Any, first: Any) -> None:
    starts = [b.gep(vectors, [b.mul(b.add(first, first.type(offset)), rows)]) for offset in range(AT_ONCE)]
    sums = [cgutils.alloca_once_value(b, ir.Constant(_FLOAT32, None)) for _ in starts]
    with cgutils.for_range(b, rows) as loop:
        share = b.load(_row(b, beliefs, loop.index), align=4)
        for start, total in zip(starts, sums, strict=True):
            _add_product(b, total, b.load(b.gep(start, [loop.index])), share)
    for offset, total in enumerate(sums):
        b.store(b.load(total), _row(b, means, b.add(row, row.type(offset))), 4)


def _store_means_of_two(
    b: Any, means: Any, to: Any, beliefs: Any, starts: Any, by_row: Any, shape: Any, first: Any
) -> None:
    (rows, vectors), starts = cgutils.unpack_tuple(b, shape), cgutils.unpack_tuple(b, starts)
    offsets = [first.type(offset) for offset in range(0, ACROSS, _SUMS.count)]
    sums = [[cgutils.alloca_once_value(b, ir.Constant(_SUMS, None)) for _ in offsets] for _ in starts]
    with cgutils.for_range(b, rows) as loop:
        row = b.gep(by_row, [b.add(first, b.mul(loop.index, vectors))])
        for start, totals in zip(starts, sums, strict=True):
            share = b.load(b.gep(beliefs, [b.add(start, b.mul(loop.index, start.type(LANES)))]))
            for offset, total in zip(offsets, totals, strict=True):
                costs = b.load(address(b, row, offset, _SUMS), align=4)
                _add_product(b, total, b.fptrunc(share, ir.FloatType()), costs)
    for place, totals in zip(cgutils.unpack_tuple(b, to), sums, strict=True):
        for offset, total in zip(offsets, totals, strict=True):
            b.store(b.load(total), address(b, means, b.add(place, offset), _SUMS), 4)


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


@built_as(types.void, _store_means_of_two)
def store_means_of_two(
    means: Floats32, to: Pair, beliefs: Floats, starts: Pair, by_row: Floats32, shape: Pair, first: int
) -> None:
    """Two beliefs' means of ACROSS vectors, which must all exist. `starts` are positions in [row, lane]."""
    vectors = by_row.reshape(shape)[:, first : first + ACROSS]
    for place, start in zip(to, starts, strict=True):
        belief = beliefs.ravel()[start::LANES][: len(vectors)].astype(np.float32)
        means.ravel()[place : place + ACROSS] = belief @ vectors


@built_as(LANES_TYPE, _least)
def least(array: Floats32, first: int, end: int) -> Lanes:
    """Each lane's least of these rows."""
    lowest: Lanes = array[first:end].min(axis=0, initial=math.inf).astype(np.float64)
    return lowest


def with_spare_vectors(vectors: Floats32) -> Floats32:
    """So that `store_means` may begin at any of these."""
    return np.pad(vectors, [(0, AT_ONCE - 1), (0, 0)])


def by_row(vectors: Floats32) -> Floats32:
    """[row, vector], so that `store_means_of_two` may begin at any of these."""
    return np.ascontiguousarray(np.pad(vectors, [(0, ACROSS - 1), (0, 0)]).T)
