"""What a component's belief says of the future, if no maintenance is done.

`failure_probability`, `expectation` and `expected_damage` take beliefs [..., rate, damage, sensitivity] and
give one number for each, [...]. The other functions take one belief. `first` is the deterioration out of the
present step, if measured inputs have changed it.
"""

import math
from collections.abc import Sequence

import numpy as np

from wearcast.arrays import Floats
from wearcast.inference.component.survival import most_steps, survival_of
from wearcast.inference.update import at_most_one
from wearcast.memory import remembered
from wearcast.models.component.deterioration import Deterioration
from wearcast.models.component.model import ComponentModel

# The most steps over which a quantile of the remaining life is sought: with matrix powers, and without.
_FURTHEST_LEAP, _FURTHEST_WALK = 2**24, 2**16


@remembered
def failure_weights(deterioration: Deterioration, horizon: int) -> Floats:
    """[rate, damage]: P(fault within `horizon` steps | state)."""
    rates, states, _ = deterioration.transitions.shape
    weights = np.zeros((rates, states, 1))
    weights[:, -1] = 1
    if horizon > 256 and survival_of(deterioration).dense:
        weights = np.linalg.matrix_power(deterioration.matrix(), horizon) @ weights.ravel()
    else:
        for _ in range(horizon):
            weights = deterioration.expect(weights)
    weights = np.minimum(weights.reshape(rates, states), 1)
    weights.flags.writeable = False
    return weights


def failure_probability(
    belief: Floats, model: ComponentModel, horizon: int, first: Deterioration | None = None
) -> Floats:
    """P(fault within `horizon` steps)."""
    if first is not None and horizon:
        belief, horizon = first.apply(belief), horizon - 1
    return at_most_one(expectation(belief, failure_weights(model.deterioration, horizon)))


def expectation(belief: Floats, weights: Floats) -> Floats:
    """The belief's mean of `weights` [rate, damage]."""
    by_pair = belief.reshape(belief.shape[:-3] + (weights.size, -1))  # noqa: RUF005 (quicker)
    return np.add.reduce(weights.ravel() @ by_pair, -1)  # type: ignore[no-any-return]


def expected_damage(belief: Floats, model: ComponentModel) -> Floats:
    """The belief's mean of the damage states' sizes."""
    return np.add.reduce(model.sizes @ belief, (-2, -1))  # type: ignore[no-any-return]


def failure_curve(
    belief: Floats, model: ComponentModel, steps: int, first: Deterioration | None = None
) -> Floats:
    """P(fault within 1 step), P(fault within 2), …"""
    if belief[:, :-1].sum() == 0:  # A failed part's belief sums to 1 only up to rounding.
        return np.ones(steps)
    ahead = belief.sum(axis=2, keepdims=True)
    curve = np.empty(steps)
    for step in range(steps):
        ahead = (first if first and step == 0 else model.deterioration).apply(ahead)
        curve[step] = ahead[:, -1].sum()
    return np.minimum(curve, 1)


def mean_life(belief: Floats, model: ComponentModel, first: Deterioration | None = None) -> float | None:
    """E[steps until the fault state is reached]; None if the part may never fail."""
    if belief[:, :-1].sum() == 0:
        return 0.0
    ahead = (first or model.deterioration).apply(belief).sum(axis=2)[:, :-1]
    lives = mean_lives(model.deterioration)
    possible = ahead > 0
    mean = 1 + float(ahead[possible] @ lives[possible])
    return mean if math.isfinite(mean) else None


def life_quantile(
    belief: Floats, model: ComponentModel, probability: float, first: Deterioration | None = None
) -> int | None:
    """The fewest steps within which the part fails with at least that probability, if there are any."""
    return life_quantiles(belief, model, [probability], first)[0]


def life_quantiles(
    belief: Floats, model: ComponentModel, probabilities: Sequence[float], first: Deterioration | None = None
) -> list[int | None]:
    """`life_quantile` for rising probabilities. None is sought beyond `furthest_quantile`."""
    if belief[:, :-1].sum() == 0:
        return [0] * len(probabilities)
    if survival_of(model.deterioration).dense:
        return [_quantile_by_leaps(belief, model, probability, first) for probability in probabilities]
    found: list[int | None] = []
    ahead = belief.sum(axis=2, keepdims=True)
    for step in range(furthest_quantile(model)):
        ahead = (first if first and step == 0 else model.deterioration).apply(ahead)
        failed = ahead[:, -1].sum()
        while failed >= probabilities[len(found)] - 1e-12:
            found.append(step + 1)
            if len(found) == len(probabilities):
                return found
    return found + [None] * (len(probabilities) - len(found))


def furthest_quantile(model: ComponentModel) -> int:
    """The most steps over which a quantile of the remaining life is sought."""
    if survival_of(model.deterioration).dense:
        return _FURTHEST_LEAP
    return min(_FURTHEST_WALK, most_steps(model.deterioration))


def _quantile_by_leaps(
    belief: Floats, model: ComponentModel, probability: float, first: Deterioration | None
) -> int | None:
    survival = survival_of(model.deterioration)
    ahead = (first or model.deterioration).apply(belief.sum(axis=2, keepdims=True))
    ahead[:, -1] = 0
    survived = float(ahead.sum())
    if survived <= 1 - probability + 1e-12:
        return 1
    ahead /= survived
    margin = math.log(survived / (1 - probability)) - 1e-12  # The log survival still to be lost
    steps, stride, growing = 1, 1, True
    while stride:
        further, _, log_survived = survival.leap(ahead, stride)
        if margin + log_survived > 0:
            ahead, margin, steps = further, margin + float(log_survived), steps + stride
            if steps > _FURTHEST_LEAP:
                return None
        else:
            growing = False
        stride = stride * 2 if growing else stride // 2
    return steps + 1


def size_quantile(belief: Floats, edges: Floats, probability: float) -> float:
    """A quantile of a crack's size, taken as uniform within each bin."""
    below = np.concatenate([[0.0], np.cumsum(belief.sum(axis=(0, 2))[:-1])])
    upper = int(np.searchsorted(below, probability))
    if upper == len(below):
        return float(edges[-1])
    return float(np.interp(probability, below[upper - 1 : upper + 1], edges[upper - 1 : upper + 1]))


@remembered
def mean_lives(deterioration: Deterioration) -> Floats:
    """[rate, working damage]: the mean number of steps to the fault; infinite if it may never come."""
    from scipy import sparse  # Slow to import, and only a forecast needs it.
    from scipy.sparse.csgraph import dijkstra
    from scipy.sparse.linalg import spsolve

    rates, states, _ = deterioration.transitions.shape
    moves, working = deterioration.sparse_matrix(), np.flatnonzero(np.arange(1, rates * states + 1) % states)
    fails = failure_weights(deterioration, 1)[:, :-1]
    chain = sparse.csr_array(moves[working][:, working])
    chain.eliminate_zeros()

    def leading_to(goals: np.typing.NDArray[np.bool_]) -> np.typing.NDArray[np.bool_]:
        if not goals.any():
            return goals
        return np.isfinite(dijkstra(chain.T, indices=np.flatnonzero(goals), min_only=True))

    # A chance of failing that vanishes beside 1 would make the system singular.
    may_last = leading_to(~leading_to(fails.ravel() > 1e-15))
    lives = np.full(len(may_last), np.inf)
    mortal = np.flatnonzero(~may_last)
    if len(mortal):
        system = sparse.eye_array(len(mortal)) - chain[mortal][:, mortal]
        lives[mortal] = spsolve(sparse.csc_array(system), np.ones(len(mortal)))
    return lives.reshape(rates, states - 1)
