"""Random numbers that are a function of the seed, the life and a counter.

So a life is the same on any worker, and under any strategy it meets the same luck in the same step.
Each life has its own stretch of the SplitMix64 sequence (Steele, Lea and Flood, 2014).
"""

import math
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numpy.typing import NDArray

from wearcast.arrays import Floats
from wearcast.compute.jit import inlined
from wearcast.compute.lanes import LANES_TYPE, Lanes, built_as, shuffled
from wearcast.compute.width import LANES

_GAMMA = np.uint64(0x9E3779B97F4A7C15)
_MIXING = tuple(
    (np.uint64(shift), np.uint64(factor))
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1))
)
_BITS_OF_ONE, _NEARLY_ONE = np.float64(1).view(np.uint64), 1 - 2.0**-53
TAIL = 0.02425

Chances = TypeVar("Chances", float, Floats)


@inlined
def _mixed(bits: np.uint64) -> np.uint64:
    for shift, factor in _MIXING:
        bits = (bits ^ (bits >> shift)) * factor
    return bits


@inlined
def life_key(seed: int, life: int) -> np.uint64:
    return _mixed(_mixed(np.uint64(seed) + _GAMMA) + np.uint64(life) * _GAMMA)


@inlined
def uniform(key: np.uint64, counter: int) -> float:
    """Strictly between 0 and 1. It is made from bits, since few processors convert integers in vectors."""
    bits = np.uint64(_mixed(key + np.uint64(counter) * _GAMMA) >> np.uint64(12) | _BITS_OF_ONE)
    return float(bits.view(np.float64) - _NEARLY_ONE)


def _uniforms(b: Any, keys: Any, counter: Any) -> Any:
    words, numbers = (ir.VectorType(kind, LANES) for kind in (ir.IntType(64), ir.DoubleType()))

    def each(value: int | np.uint64) -> Any:
        return ir.Constant(words, [int(value)] * LANES)

    counters = b.insert_element(each(0), b.mul(counter, counter.type(int(_GAMMA))), counter.type(0))
    bits = b.load(b.bitcast(keys, words.as_pointer()), align=8)
    bits = b.add(bits, shuffled(b, counters, counters, [0] * LANES))
    for shift, factor in _MIXING:
        bits = b.mul(b.xor(bits, b.lshr(bits, each(shift))), each(factor))
    bits = b.or_(b.lshr(bits, each(12)), each(_BITS_OF_ONE))
    return b.fsub(b.bitcast(bits, numbers), ir.Constant(numbers, [_NEARLY_ONE] * LANES))


@built_as(LANES_TYPE, _uniforms)
def uniforms(keys: NDArray[np.uint64], counter: int) -> Lanes:
    return np.array([uniform(key, counter) for key in keys])


@inlined
def pick(cumulative: Floats, start: int, chance: float) -> int:
    """How far from `start` the first cumulative probability above `chance` lies. The last must be 1."""
    position = np.uint64(start)
    while chance >= cumulative[position]:
        position += np.uint64(1)
    return int(np.int64(position)) - start


@inlined
def central_score(chance: Chances) -> Chances:
    """`normal_score` for a chance from TAIL to 1 − TAIL, or for a vector of them."""
    q = chance - 0.5
    r = q * q
    above = ((-3.969683028665376e01 * r + 2.209460984245205e02) * r - 2.759285104469687e02) * r
    above = ((above + 1.383577518672690e02) * r - 3.066479806614716e01) * r + 2.506628277459239e00
    below = ((-5.447609879822406e01 * r + 1.615858368580409e02) * r - 1.556989798598866e02) * r
    below = ((below + 6.680131188771972e01) * r - 1.328068155288572e01) * r + 1.0
    return q * above / below


@inlined
def normal_score(chance: float) -> float:
    """The standard normal quantile, to a relative 1.2e-9, by Peter Acklam's rational approximation."""
    if TAIL < chance < 1 - TAIL:
        return central_score(chance)
    q = math.sqrt(-2 * math.log(min(chance, 1 - chance)))
    above = ((-7.784894002430293e-03 * q - 3.223964580411365e-01) * q - 2.400758277161838e00) * q
    above = ((above - 2.549732539343734e00) * q + 4.374664141464968e00) * q + 2.938163982698783e00
    below = ((7.784695709041462e-03 * q + 3.224671290700398e-01) * q + 2.445134137142996e00) * q
    below = (below + 3.754408661907416e00) * q + 1
    return above / below if chance < 0.5 else -above / below
