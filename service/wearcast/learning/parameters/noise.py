"""The noise of a damage index, as a parameter of a fit."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
import scipy  # It loads its parts on first use, which keeps them out of preparing a study.

from wearcast.arrays import Floats
from wearcast.documents import Json
from wearcast.learning.data.fleet import ReadingSeries
from wearcast.learning.parameters.responses import Standardiser

# The prior is one more reading with this squared error, so that the noise never collapses to nothing.
PSEUDO_SQUARE = 0.01
_OWN_SHARE = 0.9  # The default `share`: many samples in one step count for at most ten.
_FEWEST_REPEATS = 10


@dataclass(frozen=True, eq=False)
class IndexNoise:
    """The variance of a reading: each sample's own noise ÷ their count, plus what they share.

    The whole variance is the one free number. `split` says how it is divided, and what `amount` is:

    - `scatter`: the variance seen between a step's samples is their own, as far as the whole has room.
    - `share`: with one sample a step nothing tells the parts apart, so this share of the whole is own.
    - `noise_sd` or `step_sd`: that part is held at this variance.
    """

    theta: Floats  # The log of the whole variance at the usual count
    usual_count: float
    split: Literal["scatter", "share", "noise_sd", "step_sd"]
    amount: float

    @classmethod
    def unknown(cls, readings: ReadingSeries, units: Standardiser) -> "IndexNoise":
        """An initial noise that is as large as the readings' whole variance."""
        usual = float(np.quantile(readings.counts, 0.5, method="lower")) if len(readings.nodes) else 1.0
        scatter = readings.scatter[readings.counts > 1]
        if len(scatter) < _FEWEST_REPEATS:
            return cls(np.zeros(1), usual, "share", _OWN_SHARE)
        return cls(np.zeros(1), usual, "scatter", float(scatter.mean()) / units.scale**2)

    def starting_at(self, own_sd: float, shared_sd: float, *, keeps_own: bool, keeps_shared: bool) -> Self:
        whole = own_sd**2 / self.usual_count + shared_sd**2
        noise = replace(self, theta=np.log([whole]))
        if keeps_own:
            return replace(noise, split="noise_sd", amount=own_sd**2)
        if keeps_shared:
            return replace(noise, split="step_sd", amount=shared_sd**2)
        return noise if self.split == "scatter" else replace(noise, amount=1 - shared_sd**2 / whole)

    def variances(self, counts: Floats) -> Floats:
        own, shared = self._parts
        return own / counts + shared

    def m_step(self, counts: Floats, readings: Floats, squares: Floats) -> "IndexNoise":
        """The new noise, given for each count of samples the number of readings and their squared errors."""
        if (counts == self.usual_count).all():
            return replace(self, theta=np.log([(squares.sum() + PSEUDO_SQUARE) / (readings.sum() + 1)]))
        counts = np.append(counts, self.usual_count)
        readings, squares = np.append(readings, 1), np.append(squares, PSEUDO_SQUARE)

        def at(log_whole: float) -> IndexNoise:
            return replace(self, theta=np.array([log_whole]))

        def loss(noise: IndexNoise) -> float:
            variances = noise.variances(counts)
            return float(readings @ np.log(variances) + (squares / variances).sum())

        lowest = np.log(max(self._least, 1e-13))
        search = scipy.optimize.minimize_scalar(lambda x: loss(at(x)), bounds=(lowest, max(lowest, 0) + 10))
        return min(at(search.x), self, key=loss)

    def write(self, monitor: Json, units: Standardiser) -> None:
        for field, variance in zip(("noise_sd", "step_sd"), self._parts, strict=True):
            if field != self.split:
                monitor[field] = units.scale * variance**0.5

    @property
    def _least(self) -> float:
        """The part of the whole variance that is held fixed."""
        return {"noise_sd": self.amount / self.usual_count, "step_sd": self.amount}.get(self.split, 0.0)

    @property
    def _parts(self) -> tuple[float, float]:
        """The squares of `noise_sd` and `step_sd`."""
        whole = max(float(np.exp(np.clip(self.theta[0], -140, 140))), self._least)
        if self.split == "share":
            own = self.amount * whole
        elif self.split == "step_sd":
            own = whole - self.amount
        else:
            own = min(self.amount / self.usual_count, whole)
        return own * self.usual_count, whole - own
