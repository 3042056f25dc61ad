"""The transitions of the damage as parameters of a fit, with the axes [rate, working state, state].

A free table of transitions is a `Probabilities`. The classes here have fewer parameters: a law of jumps has
a `table` [rate, working state, number of states moved], and its `m_step` takes counts on those axes.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import comb

from wearcast.arrays import Floats, Ints
from wearcast.documents import Json
from wearcast.learning.parameters.probabilities import Probabilities

PSEUDO_MOVES = 0.5  # The prior's count of moves out of each state, over all rate classes
_SUREST = np.log(1 - 1e-6)  # The log of the highest probability of a move
_NEWTON_SWEEPS = 4


@dataclass(frozen=True, eq=False)
class BinomialJumps:
    """Each of `stride` trials in a step moves the damage on with probability rate factor × state's pace."""

    theta: Floats  # The logs of the rate factors and of the paces
    expected: Floats  # [rate, state]: the prior's probability of a move
    stride: int = 1
    keeps_factors: bool = False  # Whether the ratios of the rate factors are fixed
    keeps_paces: bool = False

    @classmethod
    def of(cls, factors: Floats, paces: Floats, stride: int = 1) -> "BinomialJumps":
        logs = np.log(np.maximum(np.concatenate([factors, paces]), 1e-9))
        law = cls(logs, np.outer(factors, paces), stride)
        return replace(law, expected=law._chances)

    @cached_property
    def table(self) -> Floats:
        moves, chances = np.arange(self.stride + 1), self._chances[:, :, None]
        table: Floats = comb(self.stride, moves) * chances**moves * (1 - chances) ** (self.stride - moves)
        return table

    def m_step(self, counts: Floats) -> "BinomialJumps":
        pseudo_moves, trials = PSEUDO_MOVES / len(counts), np.arange(self.stride + 1)
        moves = counts @ trials + pseudo_moves
        stays = counts @ trials[::-1] + pseudo_moves * (1 / self.expected - 1)
        factors, paces = self._logs
        for _ in range(_NEWTON_SWEEPS):
            factors = factors + _newton_step(factors, paces, moves, stays, together=self.keeps_factors)
            paces = paces + _newton_step(paces, factors, moves.T, stays.T, together=self.keeps_paces)
        shift = factors.mean() - self._logs[0].mean()  # Only the product counts, so it could drift.
        return replace(self, theta=np.concatenate([factors - shift, paces + shift]))

    def as_json(self) -> Json:
        """The law as a `progressive` deterioration, which it is if the stride is 1."""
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
        factors, paces = np.split(self.theta, [len(self.expected)])
        return factors, paces - max(factors.max() + paces.max() - _SUREST, 0)

    @property
    def _chances(self) -> Floats:
        return np.exp(np.maximum(np.add.outer(*self._logs), -100))


@dataclass(frozen=True, eq=False)
class FreeJumps:
    """Each rate class has its own distribution of jumps, the same from every state.

    It suits a fine grid of states, and learns how regular the wear is as well as how fast.
    """

    shares: Probabilities  # [rate, number of states moved]
    states: int

    @property
    def table(self) -> Floats:
        return self.shares.rows[:, None].repeat(self.states, axis=1)

    def m_step(self, counts: Floats) -> "FreeJumps":
        return replace(self, shares=self.shares.m_step(counts.sum(axis=1)))


@dataclass(frozen=True, eq=False)
class JumpTransitions:
    """Damage that jumps ahead by a law and, with `sudden`, may also fail from any state."""

    law: BinomialJumps | FreeJumps
    sudden: Probabilities | None = None  # [state, (carry on, fail)]

    @cached_property
    def rows(self) -> Floats:
        rates, states, _ = self._jumps.shape
        sources, targets = self._targets
        table = np.zeros((rates, states, states + 1))
        table[:, sources, targets] = self._jumps
        table[:, :, -1] = (self._jumps * (targets == states)).sum(axis=2)
        if self.sudden is not None:
            table[:, :, -1] += self.sudden.rows[:, 1]
        return table

    def m_step(self, counts: Floats) -> "JumpTransitions":
        # Several jumps end in the fault state, as does a sudden failure. They share its count.
        sources, targets = self._targets
        totals = np.maximum(self.rows, 1e-300)
        jumps = counts[:, sources, targets] * (self._jumps / totals[:, sources, targets])
        if self.sudden is None:
            return JumpTransitions(self.law.m_step(jumps))
        failures = counts[:, :, -1] * (self.sudden.rows[:, 1] / totals[:, :, -1])
        outcomes = np.stack([jumps.sum(axis=(0, 2)), failures.sum(axis=0)], axis=1)
        return JumpTransitions(self.law.m_step(jumps), self.sudden.m_step(outcomes))

    @property
    def paces(self) -> BinomialJumps | None:
        """The law, if the damage moves by at most one state in a step."""
        return self.law if isinstance(self.law, BinomialJumps) and self.law.stride == 1 else None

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
    """A Newton step in each row's log towards the maximum of Σ moves × log p + stays × log(1 − p)."""
    exponents = np.minimum(np.add.outer(logs, others), _SUREST)
    odds = np.exp(exponents) / -np.expm1(exponents)
    axis = None if together else 1
    slope, curvature = (moves - stays * odds).sum(axis), (stays * odds * (1 + odds)).sum(axis) + 1e-12
    step: Floats = np.clip(slope / curvature, -1, np.minimum((_SUREST - exponents.max(axis)) / 2, 1))
    return step


def deterioration_fields(transitions: JumpTransitions | Probabilities) -> Json:
    """The fields of a document's `deterioration` that these transitions have learned."""
    if isinstance(transitions, Probabilities):
        if not transitions.is_learned:
            return {}
    elif transitions.paces and not transitions.sudden:
        return transitions.paces.as_json()
    table = np.pad(transitions.rows, ((0, 0), (0, 1), (0, 0)))
    table[:, -1, -1] = 1
    return {"type": "table", "transitions": np.minimum(table, 1).tolist()}
