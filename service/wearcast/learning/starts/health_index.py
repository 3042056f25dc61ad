"""Learning the weights that mix many raw channels into one health index."""

import numpy as np
import scipy  # It loads its parts on first use, which keeps them out of preparing a study.

from wearcast.arrays import Floats
from wearcast.learning.data.fleet import FleetData
from wearcast.learning.data.weibull import WeibullLife

_KNOTS = 6
_RIDGE = 1e-9  # A ridge just large enough for channels that are exact mixes of each other


def learn_mix(fleet: FleetData, channels: list[str]) -> tuple[dict[str, float], float]:
    """The weights and offset of an index with a mean of 0 and a variance of 1, which rises with age.

    Of all mixes it is the one that follows the progress of a life most closely: the first canonical
    variate of the channels against curves of the remaining life, or of the age where a life did not end
    in a failure. What moves the channels for other reasons, such as the load, cancels as far as it can.
    A channel that never changes gets the weight 0.
    """
    nodes = fleet.common_nodes(channels)
    values = np.stack([fleet.channels[name].at(nodes).values for name in channels], axis=1)
    varies = (values != values[:1]).any(axis=0)
    if not varies.any():
        return dict.fromkeys(channels, 1.0), 0.0
    centre, scale = values.mean(axis=0), values.std(axis=0)[varies]
    values = (values - centre)[:, varies] / scale

    lives, ages = fleet.lives, fleet.ages[nodes]
    mean_life = WeibullLife.fit(lives.use, lives.failed, lives.entry).mean
    failed = lives.failed[lives.of_node[nodes], None]
    # The root puts more knots near the failure, where most happens.
    by_remaining = failed * _hats(np.sqrt(fleet.remaining[nodes] / mean_life))
    curves = np.hstack([by_remaining, ~failed * _hats(ages / min(mean_life, ages.max() + 1))])
    explained = curves @ np.linalg.lstsq(curves, values)[0]
    rest = values - explained
    _, mixes = scipy.linalg.eigh(
        explained.T @ explained, rest.T @ rest + _RIDGE * len(nodes) * np.eye(len(scale))
    )
    index = values @ mixes[:, -1]
    weights = np.zeros(len(channels))
    weights[varies] = mixes[:, -1] / scale / np.copysign(index.std() or 1, index @ ages)
    return dict(zip(channels, weights.tolist(), strict=True)), float(-weights @ centre)


def _hats(progress: Floats) -> Floats:
    """[node, knot]: a basis of the broken lines on 0…1 that stay level beyond."""
    distances = np.abs(np.minimum(progress, 1)[:, None] * (_KNOTS - 1) - np.arange(_KNOTS))
    hats: Floats = np.maximum(1 - distances, 0)
    return hats
