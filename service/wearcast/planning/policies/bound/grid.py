"""A finite set of beliefs, and any belief as a mixture of them.

Being told which part of a mixture holds is a hint, and the closer the parts are, the less it tells.
A large state is first split into blocks by telling its sensitivity, and if need be its rate.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import entr

from wearcast.arrays import Floats, Floats32, Ints
from wearcast.planning.policies.problem import Problem

MAX_BLOCK = 24
_DUST = 1e-9  # A smaller share of a belief is dropped, which can only lower its cost.
_SLIGHT = 3e-6  # A less likely piece is not worth a search: its state is simply told.
_CURVATURE = 0.01


class Pieces(NamedTuple):
    """Beliefs that each lie within one block."""

    blocks: Ints
    beliefs: Floats  # [piece, state of the block]

    def take(self, positions: Ints) -> "Pieces":
        return Pieces(self.blocks[positions], self.beliefs[positions])

    def joined(self, more: "Pieces") -> "Pieces":
        return Pieces(np.append(self.blocks, more.blocks), np.concatenate([self.beliefs, more.beliefs]))

    def distinct(self) -> tuple["Pieces", Ints]:
        """Those that differ by more than rounding, and the position of each piece among them."""
        keys = np.column_stack(self).round(13)
        _, first, position = np.unique(keys.view(f"V{8 * keys.shape[1]}")[:, 0], True, True)
        return self.take(first), position


def blocks_of(problem: Problem) -> Ints | None:
    """[block, state of the block] → state. None if even the damage alone has too many states."""
    rates, damage, _ = problem.shape
    by_sensitivity = np.arange(problem.states).reshape(problem.shape).transpose(2, 0, 1)
    size = next((size for size in (problem.states, rates * damage, damage) if size <= MAX_BLOCK), None)
    return None if size is None else by_sensitivity.reshape(-1, size)


@dataclass(frozen=True, eq=False)
class Grid:
    """Its points are each single state, in their order, and then the `inner` ones."""

    blocks: Ints
    inner: Pieces
    guide: list[
        Floats32
    ]  # Sets of cost vectors. They steer the choice of mixtures, and so only its tightness.

    @cached_property
    def beliefs(self) -> Floats:
        return np.concatenate([np.eye(self.blocks.size), self.whole(self.inner)])

    def whole(self, pieces: Pieces) -> Floats:
        beliefs = np.zeros((len(pieces.blocks), self.blocks.size))
        np.put_along_axis(beliefs, self.blocks[pieces.blocks], pieces.beliefs, axis=1)
        return beliefs

    def split(self, beliefs: Floats) -> tuple[Ints, Floats, Pieces]:
        """For each piece: the belief that it comes from, its probability, and itself normalised."""
        by_block = beliefs[:, self.blocks]
        masses = by_block.sum(axis=2)
        rows, blocks = np.nonzero(masses > _DUST)
        shares = by_block[rows, blocks] / masses[rows, blocks, None]
        return rows, masses[rows, blocks], Pieces(blocks, np.where(shares > _DUST, shares, 0))

    def mixtures(self, pieces: Pieces, masses: Floats) -> tuple[sparse.csr_array, Floats]:
        """The weights [piece, point], and a guess at how much each mixture's hint is worth."""
        from wearcast.planning.policies.bound.kernels.packing import mix

        count, size = pieces.beliefs.shape
        points, weights = np.zeros((count, 2, size), int), np.zeros((count, 2, size))
        points[:, 0], weights[:, 0] = self.blocks[pieces.blocks], pieces.beliefs
        leaks = np.zeros(count)
        for block in range(len(self.blocks)):
            rows = np.flatnonzero(pieces.blocks == block)
            leaks[rows] = self._worth_of_telling(block, pieces.beliefs[rows])
            rows, own = rows[masses[rows] > _SLIGHT], np.flatnonzero(self.inner.blocks == block)
            if not (len(own) and len(rows)):
                continue
            inner = self.inner.beliefs[own]
            gains = self._worth_of_telling(block, inner)
            chosen, shares = mix(pieces.beliefs[rows], inner, gains / (gains.max() or 1))
            # The bound rests on this check, and not on the search.
            left = pieces.beliefs[rows] - _weighted(inner, chosen, shares)
            sound = left.min(axis=1) > -_DUST
            rows, chosen, shares = rows[sound], chosen[sound], shares[sound]
            weights[rows, 0], weights[rows, 1] = left[sound], shares
            points[rows, 1] = self.blocks.size + own[chosen]
            leaks[rows] -= _weighted(gains[:, None], chosen, shares)[:, 0]
        used = weights > 1e-12
        shape = count, self.blocks.size + len(self.inner.blocks)
        row_starts = np.append(0, used.sum(axis=(1, 2)).cumsum())
        return sparse.csr_array((weights[used], points[used], row_starts), shape), np.maximum(leaks, 0)

    def _worth_of_telling(self, block: int, beliefs: Floats) -> Floats:
        """What the guide would save if it were told the state. Entropy rounds off its flat stretches."""
        states, worth, scale = self.blocks[block], np.zeros(len(beliefs)), 0.0
        for vectors in self.guide:
            regrets = vectors[:, states] - vectors[:, states].min(axis=0)
            scale += float(regrets.mean(axis=1).min())
            for first in range(0, len(beliefs), 1024):
                some = beliefs[first : first + 1024].astype(np.float32)
                worth[first : first + 1024] += (regrets @ some.T).min(axis=0)
        curved: Floats = worth + _CURVATURE * (scale or 1) * entr(beliefs).sum(axis=1)
        return curved


def _weighted(values: Floats, chosen: Ints, shares: Floats) -> Floats:
    """Σ share × values[chosen] for each row."""
    row_starts = np.arange(len(chosen) + 1) * chosen.shape[1]
    matrix = sparse.csr_array(
        (shares.ravel(), chosen.ravel() % len(values), row_starts), (len(chosen), len(values))
    )
    return matrix @ values
