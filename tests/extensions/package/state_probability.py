"""A new threshold rule on the belief: the probability that the damage has reached a state."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from wearcast.decisions.description import Quantity
from wearcast.decisions.rules.belief import BeliefLimit
from wearcast.decisions.rules.trigger import SimpleRule
from wearcast.documents import Name, Probability


class StateProbabilityRule(SimpleRule):
    basis = "state"
    rule: Literal["state_probability"]
    state: Name
    at_least: Probability

    def compile(self, site):
        return StateLimit(site, self.at_least, self.state)

    def describe(self, step):
        return f"when {self.state} or worse has a probability of {self.at_least:.0%}"


@dataclass(frozen=True, eq=False)
class StateLimit(BeliefLimit):
    state: str

    def weights_under(self, deterioration):
        weights = np.zeros(self.model.shape[:2])
        weights[:, self.model.states.index(self.state) :] = 1
        return weights

    def describe(self):
        return Quantity(f"state-{self.state}", f"Probability of {self.state} or worse", "Probability", "risk")
