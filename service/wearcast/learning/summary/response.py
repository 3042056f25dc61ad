"""How a summary's reading depends on the state, learned from readings of assets that its trees never saw."""

from typing import NamedTuple

import numpy as np
import scipy  # It loads its parts on first use, which keeps them out of preparing a study.

from wearcast.arrays import Floats, Ints
from wearcast.learning.data.fleet import FleetData
from wearcast.learning.summary.conditions import hats
from wearcast.learning.summary.outcomes import Hindsight

_KNOTS = 8
_PLACES = 100  # While fitting, the states are pooled into at most so many groups.
_GENERATIVE = 0.1  # The weight of the readings' own likelihood, beside the forecasts' log score
_MOST_ROWS, _FAILING_ROWS = 12_000, 3000
_LOG_SDS = (-4, 2)  # As shares of the readings' own spread
_MOST_CORRELATION = 0.999


class Response(NamedTuple):
    means: Floats  # [working state]
    sds: Floats  # [working state]


def learn_response(hindsight: Hindsight, nodes: Ints, readings: Floats, failures: int) -> Response:
    """A rising mean and a log sd, both piecewise linear, that give the outcomes the best log score."""
    wanted = min(_MOST_ROWS, _FAILING_ROWS / max(float(hindsight.failed[nodes].mean()), 1e-9))
    rows = np.random.default_rng(0).permutation(len(nodes))[: int(wanted)]
    centre, scale = readings[rows].mean(), readings[rows].std() + 1e-6
    scores, countdown = (readings[rows] - centre) / scale, hindsight.countdown
    place = -np.sqrt(1 - countdown.wear(countdown.steps_left))
    by_state = hats(place, np.linspace(place[0], place[-1], _KNOTS))
    _, firsts, sizes = np.unique(np.rint(place * _PLACES), return_index=True, return_counts=True)
    basis = np.add.reduceat(by_state, firsts) / sizes[:, None]
    before, joint = (np.add.reduceat(part, firsts, axis=1) for part in hindsight.states(nodes[rows]))

    def loss(point: Floats) -> tuple[float, Floats]:
        """`point` has the first mean, its rises from knot to knot, and the log sds."""
        sds, bends = np.exp(basis @ point[_KNOTS:]), np.diff(point[_KNOTS:])
        errors = (scores[:, None] - basis @ point[:_KNOTS].cumsum()) / sds
        squares = errors * errors
        densities = np.exp(-0.5 * np.minimum(squares, 1000)) / sds
        both, alone = joint * densities, before * densities
        of_both, of_alone = both.sum(axis=1) + 1e-300, alone.sum(axis=1) + 1e-300
        weights = both / of_both[:, None] - (1 - _GENERATIVE) / of_alone[:, None] * alone
        by_mean = ((weights * errors).sum(axis=0) / sds @ basis)[::-1].cumsum()[::-1] / len(scores)
        by_sd = (weights * (squares - 1)).sum(axis=0) @ basis / len(scores)
        by_sd += 2 * np.diff(bends, prepend=0, append=0) / failures
        score = np.mean(np.log(of_both) - (1 - _GENERATIVE) * np.log(of_alone))
        return float(bends @ bends / failures - score), -np.concatenate([by_mean, by_sd])

    shares = joint / joint.sum(axis=1, keepdims=True) @ basis
    means = (scores @ shares + 1e-9 * scores.min()) / (shares.sum(axis=0) + 1e-9)
    means = np.maximum.accumulate(means)
    spreads = ((scores - shares @ means) ** 2 @ shares + 0.1) / (shares.sum(axis=0) + 0.1)
    start = np.concatenate([np.diff(means, prepend=0), np.clip(np.log(spreads) / 2, *_LOG_SDS)])
    bounds = [(-100, 100), *[(0, 100)] * (_KNOTS - 1), *[_LOG_SDS] * _KNOTS]
    best = scipy.optimize.minimize(
        loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxiter": 100, "ftol": 1e-7}
    ).x
    sds = scale * np.exp(by_state @ best[_KNOTS:]) * (1 + 1 / failures)  # Wider for the estimates' own error
    return Response(centre + scale * by_state @ best[:_KNOTS].cumsum(), sds)


def error_correlation(
    fleet: FleetData, hindsight: Hindsight, nodes: Ints, readings: Floats, response: Response
) -> float | None:
    """From step to step, of the standardised errors along the lives that failed. None if nothing tells it."""
    failed = hindsight.failed[nodes]
    nodes, steps_left = nodes[failed], hindsight.countdown.steps_left
    means, sds = (np.interp(-hindsight.remaining[nodes], -steps_left, part) for part in response)
    errors, gaps = (readings[failed] - means) / sds, np.diff(nodes)
    pairs = np.flatnonzero(np.diff(fleet.lives.of_node[nodes]) == 0)
    if len(pairs) < 10:
        return None
    pairs = pairs[gaps[pairs] <= np.median(gaps[pairs])]
    earlier, later = errors[pairs], errors[pairs + 1]
    seen = earlier @ later / (np.sqrt((earlier @ earlier) * (later @ later)) + 1e-300)

    def surplus(correlation: float) -> float:
        return float((correlation ** gaps[pairs]).mean() - seen)

    if surplus(0) >= 0 or surplus(_MOST_CORRELATION) <= 0:
        return 0.0 if seen <= 0 else _MOST_CORRELATION
    return round(float(scipy.optimize.brentq(surplus, 0, _MOST_CORRELATION)), 4)
