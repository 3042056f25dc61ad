"""Expectation–maximisation, sped up by squared extrapolation (Varadhan and Roland's SQUAREM)."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields, is_dataclass, replace
from typing import Any, NamedTuple, cast

import numpy as np

from wearcast.arrays import Floats
from wearcast.learning.em.e_step import EStep, Map
from wearcast.learning.parameters.model import Parameters

_STEP_GROWTH = 4  # The factor by which the limit on an extrapolation's length grows or shrinks


class EMRun(NamedTuple):
    parameters: Parameters
    trace: list[float]  # The log-likelihood at the start and after each round
    converged: bool

    @property
    def log_likelihood(self) -> float:
        return self.trace[-1]


def squarem(
    e_step: EStep,
    parameters: Parameters,
    rounds: int,
    tolerance: float,
    mapper: Map = map,
    after_round: Callable[[int], None] = lambda done: None,
) -> EMRun:
    """Run EM for at most `rounds`, until a round gains less than `tolerance` in log-likelihood.

    A round is two iterations, an extrapolation along their path, and a third iteration. It ends on the third
    if that beats the first, and else on the second. Near the maximum the priors can outweigh what is left to
    gain; a round that would lose is not taken. `mapper` spreads an E-step over workers.
    """
    counts = e_step.counts(parameters, mapper)
    trace, max_length = [counts.log_likelihood], float(_STEP_GROWTH)
    for _ in range(rounds):
        first = parameters.m_step(counts, e_step.features)
        first_counts = e_step.counts(first, mapper)
        second = first.m_step(first_counts, e_step.features)
        extrapolated, length = _extrapolate([parameters, first, second], max_length)
        third = extrapolated.m_step(e_step.counts(extrapolated, mapper), e_step.features)
        counts = e_step.counts(third, mapper)
        if counts.log_likelihood >= first_counts.log_likelihood:
            max_length *= _STEP_GROWTH if length == max_length else 1
        else:
            third, max_length = second, max(length / _STEP_GROWTH, 1)
            counts = e_step.counts(third, mapper)
        after_round(len(trace))
        gain = counts.log_likelihood - trace[-1]
        if gain >= 0:
            parameters = third
            trace.append(counts.log_likelihood)
        if not gain >= tolerance:
            return EMRun(parameters, trace, converged=True)
    return EMRun(parameters, trace, converged=False)


def warm_start(parameters: Parameters, like: Parameters) -> Parameters:
    """The parameters, with the values of a fit that has the same parts wherever their shapes agree."""
    pairs = zip(_thetas(parameters), _thetas(like), strict=True)
    thetas = (other if other.shape == own.shape else own for own, other in pairs)
    return cast(Parameters, _with_thetas(parameters, thetas))


def _extrapolate(iterates: Sequence[Parameters], max_length: float) -> tuple[Parameters, float]:
    """A point on the parabola through three iterates, and its step length. Length 1 gives the last."""
    paths = [(a, b - a, c - 2 * b + a) for a, b, c in zip(*map(_thetas, iterates), strict=True)]
    speed = sum(float(np.vdot(velocity, velocity)) for _, velocity, _ in paths)
    bend = sum(float(np.vdot(turn, turn)) for _, _, turn in paths)
    length = min(max(math.sqrt(speed / bend) if bend else 1, 1), max_length)
    thetas = (origin + 2 * length * velocity + length**2 * turn for origin, velocity, turn in paths)
    return _with_thetas(iterates[-1], thetas), length


def _thetas(part: object) -> Iterator[Floats]:
    if is_dataclass(part):
        for field in fields(part):
            value = getattr(part, field.name)
            yield from [value] if field.name == "theta" else _thetas(value)
    elif type(part) is tuple:
        for item in part:
            yield from _thetas(item)


def _with_thetas(part: Any, thetas: Iterator[Floats]) -> Any:
    """A copy of the part with each `theta` replaced, in the order of `_thetas`."""
    if is_dataclass(part) and not isinstance(part, type):
        old = {field.name: getattr(part, field.name) for field in fields(part)}
        new = {name: next(thetas) if name == "theta" else _with_thetas(old[name], thetas) for name in old}
        return replace(part, **new)
    return tuple(_with_thetas(item, thetas) for item in part) if type(part) is tuple else part
