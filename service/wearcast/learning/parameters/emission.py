"""The interface of an emission: a sensor's likelihood, with the parameters of it that a fit learns.

A node's log-likelihood is a weighted sum of terms. The readings give the weights, once; the parameters give
each term's value in every state, anew in each iteration. The E-step returns, for each term and state, the
sum of weight × the state's probability, which is the sufficient statistic for the M-step.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Literal, NamedTuple, Self

import numpy as np

from wearcast.arrays import Floats, Ints
from wearcast.documents import Json
from wearcast.learning.data.fleet import FleetData

LOG_ROOT_TAU = math.log(math.tau) / 2
Section = Literal["monitors", "inspections"]  # Where a sensor stands in a model's document


class LikelihoodTerms(NamedTuple):
    """A sensor's readings, encoded. An entry adds its weight × its term to its node's log-likelihood."""

    features: Floats  # [term, feature]: what the emission needs to know of each term, such as an outcome
    nodes: Ints  # [entry]
    terms: Ints  # [entry]
    weights: Floats  # [entry]

    @classmethod
    def tabulated(cls, nodes: Ints, *columns: Floats) -> "LikelihoodTerms":
        """One term for each distinct row of the feature `columns`, which have an entry for each node."""
        # `np.unique` gives the same along an axis, but sorts the rows much more slowly.
        order = np.lexsort(columns[::-1])
        rows, is_new = np.stack(columns, axis=1)[order], np.ones(len(nodes), bool)
        is_new[1:] = (rows[1:] != rows[:-1]).any(axis=1)
        terms = np.empty_like(order)
        terms[order] = is_new.cumsum() - 1
        return cls(rows[is_new], nodes, terms, np.ones(len(nodes)))


class Emission(ABC):
    """A subclass is a frozen dataclass. SQUAREM extrapolates every array in it that is called `theta`.

    For example, if an alarm gave the outcomes 0, 2 and 0 at the nodes 3, 4 and 7, then `encode` returns
    `LikelihoodTerms.tabulated(nodes, outcomes)`, whose features are [[0], [2]]. `log_likelihoods` returns
    those two columns of the log table, and `m_step` gets how often each outcome came in each state.
    """

    @property
    def level_prior(self) -> Floats:
        """[level]: the prior of the sensor's persistent sensitivity. A sensor without one has one level."""
        return np.ones(1)

    @property
    def log_prior(self) -> float:
        """The log of the prior density less its maximum. A prior of about one reading is left out."""
        return 0.0

    @abstractmethod
    def encode(self, fleet: FleetData) -> LikelihoodTerms:
        """The sensor's readings as terms. They must not depend on the parameters that are learned."""

    @abstractmethod
    def log_likelihoods(self, features: Floats) -> Floats:
        """[term, level, working state]: the finite value of each term, given its row of `features`."""

    @abstractmethod
    def m_step(self, features: Floats, counts: Floats, renewed: Floats) -> Self:
        """New parameters, from `counts` [term, level, working state] and the draws `renewed` [level]."""

    @abstractmethod
    def write(self, document: Json) -> None:
        """Put what was learned into the model's document."""

    def split_merge(self) -> Iterable[Self]:
        """Variants that may lead EM out of a local maximum."""
        return ()
