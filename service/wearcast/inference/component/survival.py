"""Taking many steps without evidence at once, so that a long silence costs no more than a short one."""

from contextlib import AbstractContextManager
from contextvars import ContextVar
from functools import cached_property

import numpy as np

from wearcast.arrays import Bools, Floats, Ints
from wearcast.contexts import set_to
from wearcast.inference.update import CONFLICT, SMALLEST, Update, normalise
from wearcast.memory import remembered
from wearcast.models.component.deterioration import Deterioration

# Up to this many (rate, damage) pairs, dense matrix powers are cheaper than stepping.
DENSE_STATES = 512
# Up to this many pairs and steps, a leap is a plain product, unless it is so unlikely that it may underflow.
_HOP_STATES, _HOP_STEPS, _HOP_CHANCE = 128, 32, CONFLICT**4
MOST_PRODUCTS = 2 * 10**10  # Of one walk: some seconds of one core


def most_steps(deterioration: Deterioration, levels: int = 1) -> int:
    """How many steps a request has time to walk through, with a belief of so many sensitivity levels."""
    return MOST_PRODUCTS // deterioration.products(levels)


class TooFar(Exception):
    """The walks within `at_most` would take longer than it allows."""


_allowed: ContextVar[int | None] = ContextVar("allowed", default=None)


def at_most(products: int) -> AbstractContextManager[None]:
    """Limit all the walks of large models in the block together. The one that is too many raises TooFar."""
    return set_to(_allowed, products)


def spend(products: int) -> None:
    """Count work that is about to be done. Raises TooFar if that is more than `at_most` has left."""
    if (allowed := _allowed.get()) is not None:
        _allowed.set(allowed - products)
        if products > allowed:
            raise TooFar


class Survival:
    """The Markov chain of a part, conditioned on its not failing."""

    def __init__(self, deterioration: Deterioration, *, leaps: bool = True) -> None:
        self._deterioration = deterioration
        rates, self._states, _ = deterioration.transitions.shape
        self.dense = leaps and rates * self._states <= DENSE_STATES
        self._powers: dict[int, tuple[Floats, Floats]] = {}

    @cached_property
    def least_likely_step(self) -> float:
        """The lowest probability, over the working states, of surviving one step."""
        working = np.ones((*self._deterioration.transitions.shape[:2], 1))
        working[:, -1] = 0
        return float(self._deterioration.expect(working)[:, :-1].min())

    @cached_property
    def _longest_hop(self) -> int:
        rates, chance = len(self._deterioration.transitions), self.least_likely_step
        if not self.dense or rates * self._states > _HOP_STATES:
            return 0
        return sum(chance**steps >= _HOP_CHANCE for steps in range(1, _HOP_STEPS + 1))

    def _hop(self, belief: Floats, steps: int, log_survived: Floats) -> Update:
        moves = self._moves(steps)
        ahead = moves @ belief.reshape(*belief.shape[:-3], len(moves), belief.shape[-1])
        return normalise(ahead.reshape(belief.shape), 3, None, SMALLEST, log_survived)

    def _moves(self, steps: int) -> Floats:
        """[to, from] over (rate, damage) pairs: P(working there after so many steps | the start)."""
        matrix = self._deterioration.matrix().copy()
        matrix[:, self._states - 1 :: self._states] = 0
        return np.ascontiguousarray(np.linalg.matrix_power(matrix, steps).T)

    def leap(self, belief: Floats, steps: int) -> Update:
        """P(state after `steps` | survived), with log P(survived), for beliefs as the filter has them.

        A belief that can't survive is not restarted: it becomes all zeros, and is marked as a conflict.
        """
        log_survived = np.zeros(belief.shape[:-3])[()]
        leaps, remainder = divmod(steps, 4) if self.dense else (0, steps)
        for bit in range(leaps.bit_length()):
            if leaps >> bit & 1 and 4 << bit <= self._longest_hop:
                belief, _, log_survived = self._hop(belief, 4 << bit, log_survived)
            elif leaps >> bit & 1:
                rows, log_weights = self._power(bit + 2)
                flat = belief.reshape(*belief.shape[:-3], -1)
                weighted, log_total = _weighted(flat, log_weights.repeat(belief.shape[-1]))
                belief = (rows.T @ weighted.reshape(-1, len(rows), belief.shape[-1])).reshape(belief.shape)
                log_survived = log_survived + log_total
        if 0 < remainder <= self._longest_hop:
            (belief, _, log_survived), remainder = self._hop(belief, remainder, log_survived), 0
        stride = 4 if self.least_likely_step >= CONFLICT else 1  # So many steps can't underflow.
        if not self.dense:
            spend(remainder * self._deterioration.products(belief.shape[-1]))
        while remainder:
            belief, remainder = self._deterioration.apply(belief), remainder - 1
            belief[..., -1, :] = 0.0
            if remainder % stride == 0:
                belief, failed, log_survived = normalise(belief, 3, None, SMALLEST, log_survived)
                if not failed.ndim and failed:  # The only belief is all zeros, and stays so.
                    break
        return Update(belief, log_survived == -np.inf, log_survived)

    def parts_of_leaps(self, steps: Ints) -> list[tuple[int, Bools]]:
        """How `leap` cuts each of these numbers of steps: in its order, each length and which take it."""
        fours, rest = divmod(steps, 4)
        last = [(count, rest == count) for count in (1, 2, 3)]
        if not self.dense:
            return last + [(4, fours > done) for done in range(fours.max())]
        return [(4 << bit, fours >> bit & 1 == 1) for bit in range(int(fours.max()).bit_length())] + last

    def _power(self, exponent: int) -> tuple[Floats, Floats]:
        if exponent not in self._powers:
            self._powers[exponent] = self._new_power(exponent)
        return self._powers[exponent]

    def _new_power(self, exponent: int) -> tuple[Floats, Floats]:
        """For 2^exponent steps: P(end | start, survived), and log P(survived | start).

        Each row has its own scale, since over a long time one rate class outlives another by more
        than float64 can hold.
        """
        if exponent == 0:
            matrix = self._deterioration.matrix()
            working = np.arange(len(matrix)) % self._states != self._states - 1
            return _weighted(matrix, np.where(working, 0.0, -np.inf))
        rows, log_weights = self._power(exponent - 1)
        halfway, log_second_half = _weighted(rows, log_weights)
        return halfway @ rows, log_weights + log_second_half


class _LastingSurvival(Survival):
    """One that outlasts a call, so that its powers count towards the process's memory."""

    _power, _moves = remembered(Survival._new_power), remembered(Survival._moves)


@remembered
def survival_of(deterioration: Deterioration) -> Survival:
    return _LastingSurvival(deterioration)


def _weighted(rows: Floats, log_weights: Floats) -> tuple[Floats, Floats]:
    """Each row times the weights, normalised, and the log of its sum. A row of zeros stays so."""
    with np.errstate(divide="ignore"):
        logs = np.log(rows) + log_weights
        tops = logs.max(axis=-1, keepdims=True)
        tops[tops == -np.inf] = 0
        scaled = np.exp(logs - tops)
        sums = scaled.sum(axis=-1, keepdims=True)
        return scaled / np.maximum(sums, 1), (tops + np.log(sums))[..., 0]
