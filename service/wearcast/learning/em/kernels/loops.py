"""The inner loops of forward–backward. Each runs over the length of its first argument, and vectorises."""

import math
from typing import cast

from numba import njit

from wearcast.arrays import Floats
from wearcast.compute.jit import Function

# Evidence, failure and survival are never taken as less likely than this, where the live filter
# would have restarted long before. So one wrong record can't make a whole history impossible.
FLOOR = 1e-60
_LOG_FLOOR = math.log(FLOOR)
# Smaller numbers become zero, which keeps their products out of the slow denormal range.
_NEGLIGIBLE = 1e-150
_TAYLOR = tuple(1 / math.factorial(power) for power in range(14, -1, -1))


def _loop(function: Function) -> Function:
    """Compile as `jit.inlined` does, but let sums be reordered, or they would not vectorise."""
    options = {"error_model": "numpy", "_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, njit(fastmath={"reassoc", "contract"}, forceinline=True, **options)(function))


@_loop
def fill(target: Floats, value: float) -> None:
    for i in range(len(target)):
        target[i] = value


@_loop
def multiply(target: Floats, factor: float, values: Floats) -> None:
    for i in range(len(target)):
        target[i] = factor * values[i]


@_loop
def add_multiple(target: Floats, factor: float, values: Floats) -> None:
    for i in range(len(target)):
        target[i] += factor * values[i]


@_loop
def add_product(target: Floats, left: Floats, right: Floats) -> None:
    for i in range(len(target)):
        target[i] += left[i] * right[i]


@_loop
def dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@_loop
def condition(belief: Floats, likelihood: Floats, scale: float) -> tuple[float, float]:
    """Multiply the belief by the scale and the likelihood. Return its sums before and after the latter."""
    before, after = 0.0, 0.0
    for i in range(len(belief)):
        prior = belief[i] * scale
        posterior = prior * likelihood[i]
        belief[i] = posterior if posterior > _NEGLIGIBLE else 0.0
        before += prior
        after += posterior
    return before, after


@_loop
def smooth(
    smoothed: Floats, ahead: Floats, belief: Floats, future: Floats, likelihood: Floats, scale: float
) -> None:
    for i in range(len(smoothed)):
        smoothed[i] += belief[i] * future[i]
        value = future[i] * likelihood[i] * scale
        ahead[i] = value if (belief[i] > 0) & (value > _NEGLIGIBLE) else 0.0


@_loop
def flow(flows: Floats, earlier: Floats, before: Floats, band: Floats, ahead: Floats) -> None:
    for i in range(len(flows)):
        flows[i] += before[i] * ahead[i]
        earlier[i] += band[i] * ahead[i]


@_loop
def exponentiate(logs: Floats) -> float:
    """Replace logs by exp(log − their maximum), and return that maximum.

    The C library's exp does not vectorise, and took half of a round. This is the Taylor series of
    exp(x / 256), squared eight times, whose relative error is below 1e-13.
    """
    top = _maximum(logs)
    for i in range(len(logs)):
        x = max(logs[i] - top, _LOG_FLOOR) * (1 / 256)
        series = 0.0
        for coefficient in _TAYLOR:
            series = series * x + coefficient
        for _ in range(8):
            series *= series
        logs[i] = series
    return top


@_loop
def _maximum(values: Floats) -> float:
    """The maximum, in four independent strands so that each comparison need not wait for the last."""
    a = b = c = d = values[-1]
    quarter = len(values) // 4
    for i in range(quarter):
        a, b = max(a, values[4 * i]), max(b, values[4 * i + 1])
        c, d = max(c, values[4 * i + 2]), max(d, values[4 * i + 3])
    for value in values[4 * quarter :]:
        a = max(a, value)
    return float(max(a, b, c, d))
