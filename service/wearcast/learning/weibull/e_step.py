"""An E-step that first finds the most probable Weibull life for the sensors that it is given."""

import math
from dataclasses import replace

import numpy as np
import scipy  # It loads its parts on first use, which keeps them out of preparing a study.

from wearcast.arrays import Floats, Ints
from wearcast.learning.data import weibull as by_age
from wearcast.learning.data.fleet import FleetData
from wearcast.learning.em.e_step import EStep, Map
from wearcast.learning.em.kernels.loops import FLOOR
from wearcast.learning.parameters.model import ExpectedCounts, Parameters
from wearcast.learning.weibull.judgement import FEWEST_FOR_A_SHAPE, LIFE, SHAPE, WARNING, Judgement
from wearcast.learning.weibull.kernels.smoothing import AgeChain, Buffers, Counts, smooth
from wearcast.learning.weibull.onset import cumulative_hazard

_NUDGE = 1e-6  # In a figure's log, for a difference quotient


class WeibullEStep(EStep):
    """Its `log_likelihood` is less the priors' penalties, so EM climbs to the posterior mode.

    EM itself would crawl where the records barely tell when each defect began. So the life is found by a
    search, whose gradient comes from the expected counts. `logs` are the best figures so far.
    """

    def __init__(self, fleet: FleetData, parameters: Parameters, judgement: Judgement) -> None:
        super().__init__(fleet, parameters)
        self._fleet, self._judgement = fleet, judgement
        self.logs, self._height = judgement.logs, -math.inf
        self._spells, starts, self._shares = self._spells_of(parameters)
        self._ages, ends = np.unique([starts, starts + self._shares], return_inverse=True)
        self._from, self._to = ends.reshape(2, -1)

    def begin(self, parameters: Parameters) -> tuple[float, bool]:
        """Make the first search. Returns the written model's log-likelihood, and whether a shape shows."""
        judgement, lives, chain = self._judgement, self._fleet.lives, self._age_chain(parameters)
        written = self._pass(chain, self.logs)[0] + _log_prior(parameters)
        seen = by_age.WeibullLife.fit(lives.use, lives.failed, lives.entry)
        guess = judgement.logs.copy()
        guess[SHAPE], guess[LIFE] = math.log(seen.shape), math.log(seen.mean)
        guess[WARNING] += min(guess[LIFE] - judgement.logs[LIFE], 0)
        if lives.failed.sum() < FEWEST_FOR_A_SHAPE:
            self._judgement = replace(judgement, is_free=np.append(False, judgement.is_free[LIFE:]))
            self.logs = self._search(chain, self.logs, guess)
            if round(self._pass(chain, self.logs)[1].moved[:, 0].sum()) < FEWEST_FOR_A_SHAPE:
                return written, False
        self._judgement = judgement
        self.logs = self._search(chain, self.logs, guess)
        return written, True

    def counts(self, parameters: Parameters, mapper: Map = map, *, tempering: float = 1) -> ExpectedCounts:
        """The counts for the sensors. The others are left empty, as their parameters are not EM's."""
        chain, (_, levels, states) = self._age_chain(parameters), parameters.shape
        logs = self._search(chain, self.logs)
        log_likelihood, counts = self._pass(chain, logs)
        height = log_likelihood - self._judgement.penalty(logs) + _log_prior(parameters)
        if height > self._height:
            self.logs, self._height = logs, height
        renewed = np.zeros((len(parameters.renewals), 1, levels, states))
        renewed[0, 0, :, 0] = counts.drawn
        terms = counts.terms.reshape(-1, states, levels).mT
        return ExpectedCounts(height, np.zeros(0), np.zeros(0), renewed, terms)

    def _search(self, chain: AgeChain, *starts: Floats) -> Floats:
        judgement = self._judgement
        if not judgement.is_free.any():
            return judgement.logs
        bounds = judgement.bounds
        found = (
            scipy.optimize.minimize(
                self._loss, start, (chain,), "L-BFGS-B", jac=True, bounds=bounds.tolist(), tol=1e-9
            )
            for start in np.clip(starts, *bounds.T)
        )
        return judgement.consistent(min(found, key=lambda one: one.fun).x)

    def _loss(self, tried: Floats, chain: AgeChain) -> tuple[float, Floats]:
        """Minus the log posterior, and its gradient. Beyond the consistent figures it rises gently."""
        judgement = self._judgement
        logs = judgement.consistent(tried)
        log_likelihood, (moved, stayed, _, _) = self._pass(chain, logs)
        hazards, paces = self._hazards(logs), self._paces(logs)
        by_hazard = moved[:, 0] / np.maximum(np.expm1(np.minimum(hazards, 100)), FLOOR) - stayed[:, 0]
        by_warning = (stayed[:, 1:] * paces / np.maximum(1 - paces, FLOOR) - moved[:, 1:]).sum(axis=0)

        def loss(near: Floats) -> float:
            """To first order in the likelihood."""
            own = judgement.consistent(near)
            gain = by_hazard @ (self._hazards(own) - hazards) + by_warning @ (own - logs)[WARNING]
            return float(judgement.penalty(own) + (near - own) @ (near - own) - gain)

        here, slopes = judgement.penalty(logs) + (tried - logs) @ (tried - logs), np.zeros(len(logs))
        for figure in np.flatnonzero(judgement.is_free):
            nudge = _NUDGE * np.eye(len(logs))[figure]
            slopes[figure] = (loss(tried + nudge) - loss(tried - nudge)) / (2 * _NUDGE)
        return float(here - log_likelihood), slopes

    def _pass(self, chain: AgeChain, logs: Floats) -> tuple[float, Counts]:
        hazards, paces, width = self._hazards(logs), self._paces(logs), chain.terms.shape[1]
        leaving = np.column_stack([-np.expm1(-hazards), paces])
        staying = np.maximum(np.column_stack([np.exp(-hazards), 1 - paces]), FLOOR)
        longest, ages = np.diff(self.nodes.bounds).max(), self._oldest + 1
        scratch = Buffers(*(np.zeros((rows, width)) for rows in (longest, ages, ages, 2)))
        counts = Counts(*map(np.zeros_like, (leaving, staying, chain.levels, chain.terms)))
        return smooth(chain._replace(leaving=leaving, staying=staying), self.nodes, scratch, counts), counts

    def _hazards(self, logs: Floats) -> Floats:
        """[spell]: the cumulative hazard of a first defect over it."""
        by_then = cumulative_hazard(self._judgement.life(logs), self._ages)
        hazards: Floats = np.maximum(by_then[self._to] - by_then[self._from], 0)
        return hazards

    def _paces(self, logs: Floats) -> Floats:
        """[spell, defect state]: the probability of moving on."""
        paces: Floats = np.minimum(np.outer(self._shares, np.exp(-logs[WARNING])), 1)
        return paces

    def _age_chain(self, parameters: Parameters) -> AgeChain:
        """Without the chances of moving on, which depend on the figures."""
        return AgeChain(
            self._spells,
            np.zeros((0, 0)),
            np.zeros((0, 0)),
            parameters.renewal_tables,
            parameters.initial.rows,
            parameters.sensitivity_prior,
            parameters.flat_terms(self.features),
            self._fleet.entry_ages,
        )

    def _spells_of(self, parameters: Parameters) -> tuple[Ints, Floats, Floats]:
        """[node] → spell; and each spell's age at its start, and its use. A repair may keep the age."""
        moves, shares = self.nodes.moves, self.nodes.shares
        renews = np.array([renewal.renews_rate for renewal in parameters.renewals])
        is_new = (moves >= 0) & renews[np.maximum(moves, 0)]
        used, entry = shares.cumsum() - shares, np.zeros(len(moves))
        entry[self.nodes.bounds[:-1]] = self._fleet.entry_ages
        ages = (used - (used - entry)[is_new][is_new.cumsum() - 1]).round(6)
        seen, spells = np.unique(ages + 1j * shares, return_inverse=True)
        every = np.concatenate([np.arange(self._oldest) + 1j, seen])
        return spells + self._oldest, every.real, every.imag


def _log_prior(parameters: Parameters) -> float:
    return sum(emission.log_prior for emission in parameters.emissions)
