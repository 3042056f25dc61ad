"""How the rate class and the damage move in one step."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wearcast.arrays import Floats
from wearcast.distributions import Distribution


class Input(NamedTuple):
    """A measurement of something that drives the wear in one step, such as the load."""

    value: float
    noise_sd: float = 0.0  # 0 if the value is exact


@dataclass(frozen=True, eq=False)
class Deterioration:
    """One step's transitions. A subclass lets inputs change them:

    stormy = model.deterioration.given({"load": Input(value=30.0, noise_sd=2.0)})
    later = stormy.apply(belief)
    """

    transitions: Floats  # [rate, from, to]; the last state is the fault, and absorbs
    drift: Floats | None = None  # [from rate, to rate], applied first

    @property
    def inputs(self) -> Mapping[str, Distribution]:
        """The inputs that it takes by name, each with its distribution in a step."""
        return {}

    def given(self, inputs: Mapping[str, Input]) -> "Deterioration":
        """The transitions of a step in which these inputs were measured."""
        return self

    def apply(self, belief: Floats) -> Floats:
        """The distribution one step later. The axes are [..., rate, damage, anything]."""
        if self.drift is not None:
            belief = (self.drift.T @ belief.reshape(*belief.shape[:-2], -1)).reshape(belief.shape)
        return self.transitions.mT @ belief

    def expect(self, values: Floats) -> Floats:
        """E[values one step later | state now]: the transpose of `apply`, with the same axes."""
        values = self.transitions @ values
        if self.drift is not None:
            values = (self.drift @ values.reshape(*values.shape[:-2], -1)).reshape(values.shape)
        return values

    def matrix(self) -> Floats:
        """The dense transition matrix over (rate, damage) pairs, which only small models can afford."""
        rates, states, _ = self.transitions.shape
        drift = np.eye(rates) if self.drift is None else self.drift
        joint: Floats = np.einsum("mn,nde->mdne", drift, self.transitions)
        return joint.reshape(rates * states, rates * states)
