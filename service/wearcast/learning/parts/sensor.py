"""How a sensor's readings enter the kernel, and what a sensor under fit must do.

A node's log-likelihood is a weighted sum of terms. The readings give the weights, once; the sensor's
parameters give each term's value in every state, anew in each round. The kernel hands back, for each
term and state, the sum of weight × the state's probability, which is all that the sensor needs to improve.
"""

import math
from typing import NamedTuple, Protocol, Self

import numpy as np

from wearcast.arrays import Floats, Ints
from wearcast.documents import Json
from wearcast.learning.data.fleet import Fleet

LOG_ROOT_TAU = math.log(math.tau) / 2


class Terms(NamedTuple):
    kinds: Floats  # [kind, what the sensor needs to know of it]
    nodes: Ints  # [entry], as are the next two
    terms: Ints
    weights: Floats

    @classmethod
    def tabulated(cls, nodes: Ints, *columns: Floats) -> "Terms":
        """One term for each distinct reading."""
        kinds, terms = np.unique(np.stack(columns, axis=1), axis=0, return_inverse=True)
        return cls(kinds, nodes, terms, np.ones(len(nodes)))


class Sensor(Protocol):
    """Arrays are [term, level, working state]; a sensor with no persistent sensitivity has one level."""

    @property
    def level_prior(self) -> Floats: ...

    def encode(self, fleet: Fleet) -> Terms: ...

    def log_likelihoods(self, kinds: Floats) -> Floats: ...

    def improved(self, kinds: Floats, counts: Floats, renewed: Floats) -> Self:
        """`renewed` is [level]: the expected number of times that each was drawn."""

    def write(self, document: Json) -> None:
        """Put what was learned into the document."""
