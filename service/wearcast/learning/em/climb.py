"""Expectation–maximisation, sped up by squared extrapolation (Varadhan and Roland's SQUAREM)."""

import math
from collections.abc import Callable, Iterator
from dataclasses import fields, is_dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from wearcast.arrays import Floats
from wearcast.learning.em.expectation import Examination, Map
from wearcast.learning.parts.draft import Counts, Draft

_LEAP_GROWTH = 4


class Climb(NamedTuple):
    draft: Draft
    trace: list[float]  # The log-likelihood at the start and after each round
    converged: bool


def climb(
    examination: Examination,
    draft: Draft,
    rounds: int,
    tolerance: float,
    spread: Map = map,
    after_round: Callable[[int], None] = lambda done: None,
) -> Climb:
    """Improve the draft until a round gains less than `tolerance` in log-likelihood.

    A round is two steps of EM, a leap along their path, and a third step. It ends on the better of the
    first step and the third. Near the top the priors can outweigh what is left to gain; a round that
    would lose is not taken.
    """

    def step(start: Draft, counts: Counts | None = None) -> Draft:
        counts = counts or examination.counts(start, spread)
        return start.improved(counts, examination.kinds, examination.widths)

    counts = examination.counts(draft, spread)
    trace, reach = [counts.log_likelihood], float(_LEAP_GROWTH)
    for _ in range(rounds):
        first = step(draft, counts)
        first_counts = examination.counts(first, spread)
        second = step(first, first_counts)
        leapt, length = _leap(draft, first, second, reach)
        third = step(leapt)
        counts = examination.counts(third, spread)
        if counts.log_likelihood >= first_counts.log_likelihood:
            reach *= _LEAP_GROWTH if length == reach else 1
        else:
            third, reach = second, max(length / _LEAP_GROWTH, 1)
            counts = examination.counts(third, spread)
        after_round(len(trace))
        gain = counts.log_likelihood - trace[-1]
        if gain >= 0:
            draft = third
            trace.append(counts.log_likelihood)
        if not gain >= tolerance:
            return Climb(draft, trace, converged=True)
    return Climb(draft, trace, converged=False)


def warmed(draft: Draft, like: Draft) -> Draft:
    """The draft with the numbers of a fitted one that has the same parts, wherever their shapes agree."""
    pairs = zip(_points(draft), _points(like), strict=True)
    moved: Draft = _moved(draft, (other if other.shape == own.shape else own for own, other in pairs))
    return moved


def _leap(start: Draft, first: Draft, second: Draft, reach: float) -> tuple[Draft, float]:
    """Further along the parabola through three drafts; a length of 1 gives the second."""
    paths = [(a, b - a, c - 2 * b + a) for a, b, c in zip(*map(_points, (start, first, second)), strict=True)]
    speed = sum(float(np.vdot(velocity, velocity)) for _, velocity, _ in paths)
    bend = sum(float(np.vdot(turn, turn)) for _, _, turn in paths)
    length = min(max(math.sqrt(speed / bend) if bend else 1, 1), reach)
    points = (origin + 2 * length * velocity + length**2 * turn for origin, velocity, turn in paths)
    return _moved(second, points), length


def _points(part: Any) -> Iterator[Floats]:
    if is_dataclass(part):
        for field in fields(part):
            value = getattr(part, field.name)
            yield from [value] if field.name == "point" else _points(value)
    elif type(part) is tuple:
        for item in part:
            yield from _points(item)


def _moved(part: Any, points: Iterator[Floats]) -> Any:
    """A copy of the part with new points, taken in the order of `_points`."""
    if is_dataclass(part) and not isinstance(part, type):
        values = {field.name: getattr(part, field.name) for field in fields(part)}
        return replace(
            part, **{n: next(points) if n == "point" else _moved(v, points) for n, v in values.items()}
        )
    return tuple(_moved(item, points) for item in part) if type(part) is tuple else part
