"""How the rate class and the damage move in one step."""

from dataclasses import dataclass

import numpy as np

from wearcast.arrays import Floats


@dataclass(frozen=True, eq=False)
class Deterioration:
    transitions: Floats  # [rate, from, to]; the last state is the fault, and absorbs
    drift: Floats | None = None  # [from rate, to rate], applied first

    def apply(self, belief: Floats) -> Floats:
        """The distribution one step later. Axes: [rate, damage, anything]."""
        if self.drift is not None:
            belief = (self.drift.T @ belief.reshape(len(belief), -1)).reshape(belief.shape)
        return self.transitions.mT @ belief

    def expect(self, values: Floats) -> Floats:
        """E[values one step later | state now]: the transpose of `apply`, with the same axes."""
        values = self.transitions @ values
        if self.drift is not None:
            values = (self.drift @ values.reshape(len(values), -1)).reshape(values.shape)
        return values

    def matrix(self) -> Floats:
        """The transition matrix over (rate, damage) pairs. Only for small models."""
        rates, states, _ = self.transitions.shape
        drift = np.eye(rates) if self.drift is None else self.drift
        joint: Floats = np.einsum("mn,nde->mdne", drift, self.transitions)
        return joint.reshape(rates * states, rates * states)
