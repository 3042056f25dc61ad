"""Deterioration under fit. Transitions and their expected counts are [rate, working state, state].

A law of jumps has a `table` [rate, working state, number of states moved], and improves on such counts.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import comb

from wearcast.arrays import Floats, Ints
from wearcast.documents import Json
from wearcast.learning.parts.probabilities import Probabilities

PSEUDO_MOVES = 0.5  # Out of each state, over all rate classes
_SUREST = np.log(1 - 1e-6)  # The log of the highest probability of a move
_NEWTON_SWEEPS = 4


@dataclass(frozen=True, eq=False)
class FreeTable:
    """Every transition that the starting table allows has a probability of its own."""

    shares: Probabilities

    @property
    def transitions(self) -> Floats:
        return self.shares.rows

    def improved(self, counts: Floats) -> "FreeTable":
        return FreeTable(self.shares.improved(counts))

    def as_json(self) -> Json:
        return _table(self.transitions)


@dataclass(frozen=True, eq=False)
class Paces:
    """Each of `stride` trials in a step moves the damage on with probability rate factor × state's pace."""

    point: Floats  # The logs of the rate factors and of the paces
    expected: Floats  # [rate, state]: the prior's probability of a move
    stride: int = 1
    keeps_factors: bool = False  # Their ratios, that is
    keeps_paces: bool = False

    @classmethod
    def of(cls, factors: Floats, paces: Floats, stride: int = 1) -> "Paces":
        law = cls(
            np.log(np.maximum(np.concatenate([factors, paces]), 1e-9)), np.outer(factors, paces), stride
        )
        return replace(law, expected=law._chances)

    @cached_property
    def table(self) -> Floats:
        moves, chances = np.arange(self.stride + 1), self._chances[:, :, None]
        table: Floats = comb(self.stride, moves) * chances**moves * (1 - chances) ** (self.stride - moves)
        return table

    def improved(self, counts: Floats) -> "Paces":
        pseudo_moves, trials = PSEUDO_MOVES / len(counts), np.arange(self.stride + 1)
        moves = counts @ trials + pseudo_moves
        stays = counts @ trials[::-1] + pseudo_moves * (1 / self.expected - 1)
        factors, paces = self._logs
        for _ in range(_NEWTON_SWEEPS):
            factors = factors + _newton_step(factors, paces, moves, stays, together=self.keeps_factors)
            paces = paces + _newton_step(paces, factors, moves.T, stays.T, together=self.keeps_paces)
        shift = factors.mean() - self._logs[0].mean()  # Only the product counts, so it could drift.
        return replace(self, point=np.concatenate([factors - shift, paces + shift]))

    def as_json(self) -> Json:
        """With a stride of 1, this is the `progressive` type."""
        factors, sojourns = np.exp(self._logs[0]), np.exp(-self._logs[1])
        law: Json = {"type": "progressive", "mean_steps_to_failure": float(sojourns.sum())}
        if not self.keeps_factors:
            law["rate_factors"] = factors.tolist()
        if not self.keeps_paces:
            law["sojourn_weights"] = (sojourns / sojourns.mean()).tolist()
        return law

    @cached_property
    def _logs(self) -> tuple[Floats, Floats]:
        """The log factors and paces, slowed where extrapolation has taken a chance past 1."""
        factors, paces = np.split(self.point, [len(self.expected)])
        return factors, paces - max(factors.max() + paces.max() - _SUREST, 0)

    @property
    def _chances(self) -> Floats:
        return np.exp(np.maximum(np.add.outer(*self._logs), -100))


@dataclass(frozen=True, eq=False)
class Strides:
    """Each rate class has its own distribution of jumps, the same from every state.

    It suits a fine grid of states, and learns how regular the wear is as well as how fast.
    """

    shares: Probabilities  # [rate, number of states moved]
    states: int

    @property
    def table(self) -> Floats:
        return self.shares.rows[:, None].repeat(self.states, axis=1)

    def improved(self, counts: Floats) -> "Strides":
        return replace(self, shares=self.shares.improved(counts.sum(axis=1)))


@dataclass(frozen=True, eq=False)
class Wear:
    """Damage that jumps ahead by a law and, with `sudden`, may also fail from any state."""

    law: Paces | Strides
    sudden: Probabilities | None = None  # [state, (carry on, fail)]

    @cached_property
    def transitions(self) -> Floats:
        rates, states, _ = self._jumps.shape
        sources, targets = self._targets
        table = np.zeros((rates, states, states + 1))
        table[:, sources, targets] = self._jumps
        table[:, :, -1] = (self._jumps * (targets == states)).sum(axis=2)
        if self.sudden is not None:
            table[:, :, -1] += self.sudden.rows[:, 1]
        return table

    def improved(self, counts: Floats) -> "Wear":
        # Several jumps end in the fault state, as does a sudden failure. They share its count.
        sources, targets = self._targets
        totals = np.maximum(self.transitions, 1e-300)
        jumps = counts[:, sources, targets] * (self._jumps / totals[:, sources, targets])
        if self.sudden is None:
            return Wear(self.law.improved(jumps))
        failures = counts[:, :, -1] * (self.sudden.rows[:, 1] / totals[:, :, -1])
        outcomes = np.stack([jumps.sum(axis=(0, 2)), failures.sum(axis=0)], axis=1)
        return Wear(self.law.improved(jumps), self.sudden.improved(outcomes))

    def as_json(self) -> Json:
        if isinstance(self.law, Paces) and self.law.stride == 1 and self.sudden is None:
            return self.law.as_json()
        return _table(self.transitions)

    @cached_property
    def _jumps(self) -> Floats:
        return self.law.table if self.sudden is None else self.law.table * self.sudden.rows[:, :1]

    @cached_property
    def _targets(self) -> tuple[Ints, Ints]:
        """[state, number of states moved]: the state itself, and where it ends."""
        _, states, jumps = self._jumps.shape
        sources = np.arange(states)[:, None]
        return sources, np.minimum(sources + np.arange(jumps), states)


def _newton_step(logs: Floats, others: Floats, moves: Floats, stays: Floats, *, together: bool) -> Floats:
    """Towards the maximum, over each row's log, of Σ moves × log p + stays × log(1 − p), which is concave."""
    exponents = np.minimum(np.add.outer(logs, others), _SUREST)
    odds = np.exp(exponents) / -np.expm1(exponents)
    axis = None if together else 1
    slope, curvature = (moves - stays * odds).sum(axis), (stays * odds * (1 + odds)).sum(axis) + 1e-12
    step: Floats = np.clip(slope / curvature, -1, np.minimum((_SUREST - exponents.max(axis)) / 2, 1))
    return step


def _table(transitions: Floats) -> Json:
    table = np.pad(transitions, ((0, 0), (0, 1), (0, 0)))
    table[:, -1, -1] = 1
    return {"type": "table", "transitions": np.minimum(table, 1).tolist()}
