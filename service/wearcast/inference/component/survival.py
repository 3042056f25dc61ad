"""Many steps without evidence at once, so that a long silence costs no more than a short one."""

import math
from functools import cached_property, lru_cache

import numpy as np

from wearcast.arrays import Floats
from wearcast.models.component.deterioration import Deterioration

# Up to this many (rate, damage) pairs, dense matrix powers are cheaper than stepping.
DENSE_STATES = 512


class Survival:
    """The chain of a part that has not failed."""

    def __init__(self, deterioration: Deterioration) -> None:
        self._deterioration = deterioration
        rates, self._states, _ = deterioration.transitions.shape
        self.dense = rates * self._states <= DENSE_STATES
        self._powers: dict[int, tuple[Floats, Floats]] = {}

    @cached_property
    def least_likely_step(self) -> float:
        """The lowest probability, over the working states, of surviving one step."""
        return float(self._deterioration.transitions[:, :-1, :-1].sum(axis=2).min())

    def leap(self, belief: Floats, steps: int) -> tuple[Floats, float]:
        """P(state after `steps` | survived), and log P(survived). All zeros if it can't survive."""
        log_survived = 0.0
        # Even a tiny model steps through the last few: that is as quick, and needs no powers.
        leaps, single = divmod(steps, 4) if self.dense else (0, steps)
        flat = belief.reshape(-1, belief.shape[2])
        for bit in range(leaps.bit_length()):
            if leaps >> bit & 1:
                rows, log_weights = self._power(bit + 2)
                weighted, log_total = _reweigh(flat.reshape(1, -1), np.repeat(log_weights, flat.shape[1]))
                flat = rows.T @ weighted.reshape(flat.shape)
                log_survived += float(log_total[0])
        belief = flat.reshape(belief.shape)
        for _ in range(single):
            belief = self._deterioration.apply(belief)
            belief[:, -1] = 0
            survived = belief.sum()
            if survived == 0:
                return belief, -math.inf
            belief /= survived
            log_survived += math.log(survived)
        return belief, log_survived

    def _power(self, exponent: int) -> tuple[Floats, Floats]:
        """For 2^exponent steps: P(end | start, survived), and log P(survived | start).

        Each row has its own scale, since over a long time one rate class outlives another by more
        than float64 can hold.
        """
        if exponent not in self._powers:
            if exponent == 0:
                matrix = self._deterioration.matrix()
                working = np.arange(len(matrix)) % self._states != self._states - 1
                self._powers[0] = _reweigh(matrix, np.where(working, 0.0, -np.inf))
            else:
                rows, log_weights = self._power(exponent - 1)
                halfway, log_second_half = _reweigh(rows, log_weights)
                self._powers[exponent] = halfway @ rows, log_weights + log_second_half
        return self._powers[exponent]


@lru_cache(maxsize=32)
def survival_of(deterioration: Deterioration) -> Survival:
    return Survival(deterioration)


def _reweigh(rows: Floats, log_weights: Floats) -> tuple[Floats, Floats]:
    """Each row times the weights, normalised, and the log of its sum. A row of zeros stays so."""
    with np.errstate(divide="ignore"):
        logs = np.log(rows) + log_weights
        tops = logs.max(axis=1, keepdims=True)
        tops[tops == -np.inf] = 0
        scaled = np.exp(logs - tops)
        sums = scaled.sum(axis=1, keepdims=True)
        return scaled / np.maximum(sums, 1), (tops + np.log(sums))[:, 0]
