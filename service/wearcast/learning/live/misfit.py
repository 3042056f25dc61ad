"""How strongly evidence speaks against the model that predicted it.

Each prediction is set against a few rivals made from it: vaguer ones, and ones that lean to the mild or
to the bad side. If the model is right, a rival's likelihood ratio has a mean of 1, however the evidence
hangs together and whenever one looks. So does the mean of the rivals' ratios, and the chance that it
reaches 1 / p is at most p.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from wearcast.arrays import Floats
from wearcast.inference.update import CONFLICT
from wearcast.learning.live.predictions import Choice, EvidenceSource, Predictions

_VAGUENESS = np.array([0.03, 0.1, 0.3, 0.6])
_LEANS = np.array([0.05, 0.15, 0.5, 1.5])
# A rival raises the predicted probabilities to a power, and tilts them towards one end.
_POWERS = np.concatenate([1 - _VAGUENESS, np.ones(2 * len(_LEANS))])
_TILTS = np.concatenate([np.zeros(len(_VAGUENESS)), -_LEANS, _LEANS])


@dataclass(frozen=True)
class Account:
    """One source's evidence beside its predictions. Accounts add up."""

    observations: int
    log_likelihood: float
    log_ratios: Floats  # [rival]
    outcomes: Floats  # [(observed, expected), outcome]
    scores: Floats  # Of numbers: their count, the sum of their normal scores, and that of the squares

    @classmethod
    def of(cls, predictions: Predictions, source: EvidenceSource) -> "Account":
        choices, ranks = predictions.choices.get(source, []), np.array(predictions.ranks.get(source, []))
        scores = ndtri(np.clip(ranks, CONFLICT, 1 - CONFLICT))
        count, total, squares = len(scores), scores.sum(), scores @ scores
        log_ratios = (1 - _POWERS) * squares / 2 + _TILTS * total + count * (np.log(_POWERS) - _TILTS**2) / 2
        outcomes = np.zeros((2, 0))
        if choices:
            more, outcomes = _weigh(choices)
            log_ratios += more
        observations = sum(choice.times for choice in choices) or count
        log_likelihood = sum(predictions.log_likelihoods[source])
        return cls(observations, log_likelihood, log_ratios, outcomes, np.array([count, total, squares]))

    def __add__(self, other: "Account") -> "Account":
        return Account(
            self.observations + other.observations,
            self.log_likelihood + other.log_likelihood,
            self.log_ratios + other.log_ratios,
            self.outcomes + other.outcomes,
            self.scores + other.scores,
        )

    @property
    def misfit(self) -> float:
        """The log of the rivals' mean likelihood ratio."""
        return pooled(self.log_ratios)

    @property
    def lean(self) -> int:
        """-1 if the evidence was milder or lower than predicted, 1 if worse or higher, 0 if more erratic."""
        return int(np.sign(_TILTS[self.log_ratios.argmax()]))


def pooled(misfits: Iterable[float]) -> float:
    """The misfit of several sources together."""
    logs = list(misfits)
    return float(np.logaddexp.reduce(logs)) - math.log(len(logs)) if logs else 0.0


def p_value(misfit: float) -> float:
    """At most so often does a model that is right meet such a misfit."""
    return math.exp(-max(misfit, 0))


def _weigh(choices: list[Choice]) -> tuple[Floats, Floats]:
    probabilities, outcomes, times = map(np.array, zip(*choices, strict=True))
    outcomes, count = outcomes.astype(np.int64), probabilities.shape[1]
    logs = np.log(np.maximum(probabilities, CONFLICT))
    rivals = _POWERS[:, None, None] * logs + _TILTS[:, None, None] * np.arange(count) / max(count / 8, 1)
    came = np.arange(len(outcomes)), outcomes
    log_ratios = rivals[:, *came] - np.log(np.exp(rivals).sum(axis=2)) - logs[came]
    return log_ratios @ times, np.stack([np.bincount(outcomes, times, count), times @ probabilities])
