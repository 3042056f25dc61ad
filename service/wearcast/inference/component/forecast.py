"""What a component's belief says of the future, if no maintenance is done.

`failure_probability`, `expectation` and `expected_damage` take beliefs [..., rate, damage, sensitivity] and
give one number for each, [...]. The other functions take one belief. `first` is the deterioration out of the
present step, if measured inputs have changed it.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from wearcast.arrays import Floats, Ints
from wearcast.inference.component.survival import most_steps, survival_of
from wearcast.inference.component.waypoints import Recent, digest
from wearcast.inference.update import at_most_one
from wearcast.memory import remembered
from wearcast.models.component.deterioration import Deterioration
from wearcast.models.component.model import ComponentModel

# The most steps over which a quantile of the remaining life is sought: with matrix powers, and without.
_FURTHEST_LEAP, _FURTHEST_WALK = 2**24, 2**16
_FEW_PAIRS = 64  # Of rate and damage
_DOUBT = 1e-9  # Relative, and well above what rounding can make of a mean
_NO_LIMIT = 1e100  # In place of infinity, which can't be multiplied by 0
# By outlook and belief: the blocks that a large model has walked through, and the belief as the last began
_FORESEEN = Recent[tuple[tuple[Floats, ...], Floats]](16 * 2**20)


class Outlook:
    """E[weights at k + j | evidence up to k, survival to k + j] for j = 0, 1, …, a block at a time.

    A model that is too large for `steps` steps is followed through as many as a request has time for.
    """

    def __init__(self, deterioration: Deterioration, weights: Floats, steps: int) -> None:
        self._survival = survival_of(deterioration)
        self._steps = steps if self._survival.dense else min(steps, most_steps(deterioration))
        self._token = object()
        self._block = max(1, min(steps, 256, 2**18 // weights.size))
        values = np.stack([weights, np.ones_like(weights)], axis=2)
        values[:, -1] = 0
        tabulate = _by_doubling if weights.size <= _FEW_PAIRS else _step_by_step
        # [weighted or plain survival, j, state]. The two rows of a j share a scale, which cancels.
        self._table = tabulate(deterioration, values, self._block).reshape(-1, weights.size)

    def blocks(self, belief: Floats) -> Iterator[tuple[int, Floats]]:
        """For each block, its first j and the means from there on. They are NaN if survival is impossible."""
        marginal = belief.sum(axis=2, keepdims=True)
        key = None if self._survival.dense else (self._token, digest(marginal))
        seen, marginal = (key and _FORESEEN.get(key)) or ((), marginal)
        firsts = range(0, self._steps, self._block)
        yield from zip(firsts, seen, strict=False)
        for first in firsts[len(seen) :]:
            if first:
                marginal = self._survival.leap(marginal, self._block).belief
            weighted, survived = (self._table @ marginal.ravel()).reshape(2, -1)
            means = weighted / np.where(survived > 0, survived, np.nan)
            if key:
                seen = (*seen, means)
                _FORESEEN.put(key, (seen, marginal), len(seen) * means.nbytes + marginal.nbytes)
            yield first, means

    @property
    def takes_many(self) -> bool:
        """Not if a large model must walk from block to block: `blocks` remembers each belief's walk."""
        return self._survival.dense or self._steps <= self._block

    @cached_property
    def spans(self) -> list[Ints]:
        """The j of each block."""
        return [np.arange(first, first + self._block) for first in range(0, self._steps, self._block)]

    def first_reaching(
        self, marginals: Floats, limits: Floats | float
    ) -> tuple[Ints, list[bool], list[bool]]:
        """For each belief: the first j at which its mean may reach the limit; if it may; if it surely does.

        `marginals` [belief, rate, damage] are those as a block begins. `limits` is one number, or an array
        [belief, j] of positive ones.
        """
        rows, (weighted, survived) = (
            marginals.reshape(len(marginals), -1),
            self._table.reshape(2, self._block, -1),
        )
        each = np.arange(len(rows))
        if isinstance(limits, float):
            reached = rows @ (weighted - (limits - _DOUBT * abs(limits)) * survived).T >= 0
            firsts = reached.argmax(axis=1)
        else:
            reached = rows @ weighted.T >= np.minimum(limits, _NO_LIMIT) * (1 - _DOUBT) * (rows @ survived.T)
            firsts = reached.argmax(axis=1)
            limits = np.minimum(limits[each, firsts], _NO_LIMIT)
        sums = np.vecdot(self._table.reshape(2, self._block, -1)[:, firsts], rows)
        surely = sums[0] > (limits + _DOUBT * abs(limits)) * sums[1]
        return firsts, reached[each, firsts].tolist(), surely.tolist()

    def after_block(self, marginals: Floats) -> Floats:
        return self._survival.leap(marginals[..., None], self._block).belief[..., 0]


def _step_by_step(deterioration: Deterioration, values: Floats, steps: int) -> Floats:
    table = np.empty((2, steps, values.size // 2))
    for ahead in range(steps):
        values[:, -1] = 0
        values /= values[:, :, 1].max() or 1
        table[:, ahead] = values.reshape(-1, 2).T
        values = deterioration.expect(values)
    return table


def _by_doubling(deterioration: Deterioration, values: Floats, steps: int) -> Floats:
    """Far quicker for a small model, so that with thousands in use it costs little to forget a table."""
    states, table = values.shape[1], values.reshape(1, -1, 2).transpose(2, 0, 1)
    back = deterioration.matrix().T.copy()
    back[states - 1 :: states] = back[:, states - 1 :: states] = 0
    while (done := table.shape[1]) < steps:
        later = table[:, : steps - done] @ back
        scales = later[1].max(axis=1, keepdims=True)
        table = np.concatenate([table, later / np.where(scales > 0, scales, 1)], axis=1)
        back = back @ back
        back /= back.max() or 1
    return table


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
