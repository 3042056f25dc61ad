"""Choosing a model's sizes by how well it foresees held-out assets."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from wearcast.arrays import Floats
from wearcast.learning.starts.sizes import Shape, Sizing
from wearcast.learning.validation.summary import total_and_error

# A larger model must gain this much, and half of the gain's standard error.
_LEAST_GAIN = 1.0


class Merits(NamedTuple):
    """[held-out asset]"""

    log_likelihoods: Floats
    life_scores: Floats  # The log-probability that its forecasts gave the truth, averaged over each life


def select(sizing: Sizing, judge: Callable[[Shape], Merits]) -> tuple[Shape, dict[Shape, float]]:
    """Grow the sizes a rung of their ladders at a time, for as long as that pays.

    Levels and states take turns. Rates come only when those have settled: on a coarse grid the scatter
    of the lives hides them, and each trial would cost more for nothing.
    """
    best = sizing.smallest
    scores = {best: judge(best)}

    def grows(name: str) -> bool:
        nonlocal best
        for shape in _larger(best, name, sizing):
            if shape not in scores:
                scores[shape] = judge(shape)
            if _pays(scores[shape], scores[best], name):
                best = shape
                return True
        return False

    while grows("levels") | grows("states") or grows("rates") | grows("renews_rate"):
        pass
    return best, {shape: float(merits.log_likelihoods.sum()) for shape, merits in scores.items()}


def _pays(larger: Merits, smaller: Merits, name: str) -> bool:
    """Rate classes may earn their place by the forecasts alone.

    They shape the far future, while the likelihood is mostly about the next reading.
    """
    gain, error = total_and_error(larger.log_likelihoods - smaller.log_likelihoods)
    if gain > max(_LEAST_GAIN, error / 2):
        return True
    life_gain, life_error = total_and_error(larger.life_scores - smaller.life_scores)
    return name == "rates" and gain > -2 * error and life_gain > max(_LEAST_GAIN, life_error / 2)


def _larger(shape: Shape, name: str, sizing: Sizing) -> Iterator[Shape]:
    """The next rung and, where trials are cheap, the one after: a single fit may have gone astray.

    A trial of rates is cheap, since it starts from the sensors that were fitted already.
    """
    rungs = [rung for rung in sizing.ladders[name] if rung > getattr(shape, name)]
    for skipped, rung in enumerate(rungs[:2]):
        larger = shape._replace(**{name: rung})  # type: ignore[arg-type]
        if sizing.allows(larger) and (not skipped or sizing.is_small(larger) or name == "rates"):
            yield larger
