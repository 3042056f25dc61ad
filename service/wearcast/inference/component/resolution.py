"""How much a crack model's answers owe to its bins and rate classes."""

import numpy as np
import scipy  # It loads its parts on first use, which keeps them out of the start.
from numpy.polynomial.hermite_e import hermegauss

from wearcast.arrays import Floats
from wearcast.memory import remembered
from wearcast.models.component.damage import MAX_TRANSITION_ENTRIES
from wearcast.models.component.document import CrackSizes, ParisDeterioration
from wearcast.models.component.model import ComponentModel
from wearcast.models.component.paris import CrackGrowth

TOLERANCE = 0.02
_KNOWN_SIZES = (0.1, 0.25, 0.5)  # Crack sizes that an inspection might find, as shares of the failure size
_KNOWN_WITHIN = 0.025  # The standard deviation of such a finding, as a share of the failure size
_FAST_SCORE = 2.0  # Evidence of a rate this many standard deviations above the mean, give or take one
_PLAUSIBLE = 0.5  # The least probability of survival that is conditioned on
_MOST_STATES = 1_250  # Of a model that is made only to be compared
_WORK = 2e9  # Multiplications for each comparison, which limits the steps compared


@remembered
def resolution_warnings(model: ComponentModel) -> list[str]:
    """A warning for each setting whose refinement moves a failure probability by more than the tolerance."""
    damage, law, edges = model.document.damage, model.document.deterioration, model.size_edges
    if not isinstance(damage, CrackSizes) or not isinstance(law, ParisDeterioration) or edges is None:
        return []
    rates, states, _ = model.shape
    most = min((MAX_TRANSITION_ENTRIES / rates) ** 0.5, _MOST_STATES)
    split = max(2, min(4, int(most / states)))
    if split * states <= _MOST_STATES:
        places, how = np.arange((states - 2) * split + 1) / split, f"{split} times"
    else:  # Twice the bins would take hundreds of megabytes. Half of them err more, so nothing is missed.
        places, how = np.linspace(0, states - 2, states // 2), "half"
    between = np.interp(places, np.arange(states - 1), np.log(edges[1:]))
    finer = {
        f"Raise damage.bins.count: with {how} the bins": CrackGrowth(law, np.append(0, np.exp(between))),
        "Lower damage.bins.first_edge: with bins down to a hundredth of it": CrackGrowth(
            law, np.concatenate([[0], np.geomspace(edges[1] / 100, edges[1], 40)[:-1], edges[1:]])
        ),
    }
    if law.model_uncertainty is not None:
        more = law.model_copy(update={"rate_classes": rates + 6})
        finer[f"Raise deterioration.rate_classes: with {rates + 6}"] = CrackGrowth(more, edges)
    steps = max(1, min(model.lifetime_steps, int(_WORK / (8 * rates * (split * states) ** 2))))
    own = _failure_curves(CrackGrowth(law, edges), damage, steps)
    # Each is let go with its tables before the next makes its own.
    gaps = {advice: _gap(own, _failure_curves(finer.pop(advice), damage, steps)) for advice in list(finer)}
    return [
        f"{advice}, failure probabilities differ by up to {gap:.3f}, which is more than {TOLERANCE}."
        for advice, gap in gaps.items()
        if gap > TOLERANCE
    ]


def _failure_curves(growth: CrackGrowth, damage: CrackSizes, steps: int) -> Floats:
    """[step, start]: P(failed), from a new part and from cracks of roughly known size.

    Each start comes twice: with the prior rate, and with the rate of an asset found to be fast.
    """
    relative = growth.edges / growth.edges[-1]
    below = [np.append(0, damage.initial.cdf(growth.edges[1:]))]
    below += [scipy.special.ndtr((relative - size) / _KNOWN_WITHIN) for size in _KNOWN_SIZES]
    sizes = np.pad(np.diff(below), ((0, 0), (0, 1))).T
    prior = growth.rate_classes[1]
    fast = prior * np.exp(-((hermegauss(len(prior))[0] - _FAST_SCORE) ** 2) / 2)
    beliefs = np.concatenate([rates[:, None, None] * sizes for rates in (prior, fast)], axis=2)
    beliefs /= beliefs.sum(axis=(0, 1))
    curves = np.zeros((steps + 1, beliefs.shape[2]))
    for rate, belief in enumerate(beliefs):
        curves[1:] += _failed(growth.of_one_rate(rate), belief, steps)
    return curves


def _failed(transitions: Floats, belief: Floats, steps: int) -> Floats:
    return np.array([(belief := transitions.T @ belief)[-1].copy() for _ in range(steps)])


def _gap(curves: Floats, others: Floats) -> float:
    """The largest difference in P(failed), or in P(failing in the next step) while survival is plausible."""
    plausible = np.maximum(curves, others)[:-1] < 1 - _PLAUSIBLE
    own, other = (np.diff(one, axis=0)[plausible] / (1 - one[:-1][plausible]) for one in (curves, others))
    return float(max(np.abs(curves - others).max(), np.abs(own - other).max()))
