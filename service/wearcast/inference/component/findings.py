"""Taking many inspections' findings into beliefs, as `summary.observe` would one by one.

A log repeats a few findings many times over, so the weights of each are worked out once.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from wearcast.arrays import Bools, Floats
from wearcast.inference.component import filter as bayes
from wearcast.inference.component import summary
from wearcast.inference.component.summary import Beliefs
from wearcast.inference.update import CONFLICT, Update, normalise
from wearcast.memory import remembered
from wearcast.models.component.model import ComponentModel
from wearcast.sensors.sensor import Sensor

Finding = tuple[Sensor, float]  # The inspection's sensor, and its reading

_MOST_BYTES = 2**16  # Of the weights that are kept for one model


class _Weights:
    def __init__(self, log_likelihood: Floats, model: ComponentModel) -> None:
        self._log_likelihood, self._model = log_likelihood, model
        # In the shape of a belief, as NumPy takes twice as long if it must broadcast
        self.likelihood = np.empty(model.shape)
        self.likelihood[...] = bayes.weights_of(log_likelihood)[0]

    @cached_property
    def afresh(self) -> Floats:
        """[damage, sensitivity]: the posterior within each rate class, after a conflict."""
        one_rate = np.ones((1, 1, *self._model.shape[1:]))
        afresh: Floats = bayes.observe_afresh(one_rate, self._log_likelihood, self._model)[0, 0]
        return afresh


def observe_all(beliefs: Beliefs, findings: Iterable[Finding], model: ComponentModel) -> tuple[Beliefs, bool]:
    """The beliefs after the findings in their order, and whether any of those was in conflict with them."""
    (belief, carried), conflict = beliefs, False
    if carried is not None:
        for sensor, value in findings:
            beliefs, restarted, _ = summary.observe(beliefs, sensor.log_likelihood(value), model)
            conflict |= restarted
        return beliefs, conflict
    known = _known_weights(model)
    for finding in findings:
        weights = known.get(finding) or _learn(known, finding, model)
        joint = belief * weights.likelihood
        if (total := np.add.reduce(joint, None)) >= CONFLICT:
            joint /= total
            belief = joint
        else:
            belief, conflict = np.add.reduce(belief, (1, 2), keepdims=True) * weights.afresh, True
            belief /= np.add.reduce(belief, None)
    return Beliefs(belief), conflict


def observe_each(beliefs: Floats, findings: Sequence[Finding], model: ComponentModel) -> Update:
    """One finding for each of the beliefs [part, …], without a summary monitor. It gives the same bits."""
    known = _known_weights(model)
    weights = [known.get(finding) or _learn(known, finding, model) for finding in findings]

    def restart(conflict: Bools) -> Floats:
        afresh = np.array([weights[n].afresh for n in conflict.nonzero()[0].tolist()])
        joint = np.add.reduce(beliefs[conflict], (2, 3), keepdims=True) * afresh[:, None]
        return normalise(joint, 3, None, 0.0).belief

    joint = np.array([one.likelihood for one in weights])
    joint *= beliefs
    return normalise(joint, 3, restart)


@remembered
def _known_weights(model: ComponentModel) -> dict[Finding, _Weights]:
    return {}


def _learn(known: dict[Finding, _Weights], finding: Finding, model: ComponentModel) -> _Weights:
    sensor, value = finding
    weights = _Weights(sensor.log_likelihood(value), model)
    if len(known) * weights.likelihood.nbytes > _MOST_BYTES:
        known.clear()
    known[finding] = weights
    return weights
