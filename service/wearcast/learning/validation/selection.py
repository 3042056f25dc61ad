"""Choosing the sizes of a model by how well it predicts held-out assets, for a fit from a structure."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wearcast.arrays import Floats
from wearcast.learning.data.fleet import CORRECTIVE, FleetData
from wearcast.learning.request import Structure
from wearcast.learning.result import Sizes

MAX_BELIEFS = 25_000_000  # The limit on joint states × the nodes of one asset, which the kernel stores
# The search stops at so many joint states, so its time grows only with the data. A request may ask for more.
_MOST_CHOSEN = 6400
_MOST_WORK = 7_000_000_000  # It also stops at so many joint states × nodes: about an hour of one core.
_CHEAP = 256  # A trial with at most so many joint states costs little.
_MUCH_WORK = 8_000_000  # Joint states × nodes. In a large fleet, even a small model costs much.
_WORKING_STATES = (2, 3, 4, 5, 6, 8, 12, 20, 32, 56, 96, 160)
_STATES_PER_LIFE = 4  # More would let a handful of lives of similar length pass for a law.
_LEAST_GAIN = 1.0  # A larger model must gain this much, and half of the gain's standard error.
# So many assets, or this share of them, may be odd; but only one of every so many.
_ODD, _ODD_SHARE, _ASSETS_FOR_AN_ODD_ONE = 2, 0.02, 8
_PATIENCE = 3  # The search gives way to a rival if so many more trials like the last would not catch up.


class HeldOutScores(NamedTuple):
    """The scores by which sizes are compared. Each array has the axis [held-out asset]."""

    log_likelihoods: Floats
    life_scores: Floats  # The log-probability that its forecasts gave the truth, averaged over each life


@dataclass(frozen=True)
class SizeSearch:
    candidates: Mapping[str, Sequence[int]]  # By field of `Sizes`, from small to large
    indices: int  # The number of damage indices, each of which has its own sensitivity
    longest: int  # The most nodes that one asset has
    nodes: int = 0  # Of the whole fleet

    @classmethod
    def of(cls, structure: Structure, fleet: FleetData, indices: int) -> "SizeSearch":
        most_states = _STATES_PER_LIFE * len(fleet.lives.steps)
        candidates: dict[str, Sequence[int]] = {
            "damage_states": [count + 1 for count in _WORKING_STATES if count <= most_states],
            "rate_classes": [1, 2, 3, 5, 8],
            "sensitivity_levels": [1, 3, 5, 8],
            "renews_rate": [False, True] if (fleet.moves >= CORRECTIVE).any() else [False],
        }
        candidates |= {name: [size] for name, size in structure if name in candidates and size is not None}
        if not indices:
            candidates["sensitivity_levels"] = [1]
        return cls(candidates, indices, fleet.longest, len(fleet.moves))

    @property
    def smallest(self) -> Sizes:
        return Sizes(**{name: sizes[0] for name, sizes in self.candidates.items()})

    @property
    def is_open(self) -> bool:
        """Whether any size is left to choose."""
        return any(len(sizes) > 1 for sizes in self.candidates.values())

    def joint_states(self, sizes: Sizes) -> int:
        return int((sizes.damage_states - 1) * sizes.rate_classes * sizes.sensitivity_levels**self.indices)

    @property
    def max_joint_states(self) -> int:
        affordable = min(MAX_BELIEFS // self.longest, _MOST_WORK // max(self.nodes, 1))
        chosen = min(_MOST_CHOSEN, affordable) if self.is_open else 0
        return max(chosen, self.joint_states(self.smallest))

    def select(
        self,
        score: Callable[[Sizes], HeldOutScores],
        is_beaten: Callable[[Sizes], bool] = lambda sizes: False,
        tuned: Callable[[Sizes], Floats] | None = None,
    ) -> tuple[Sizes, dict[Sizes, float]]:
        """The best sizes by a greedy search, and the held-out log-likelihood of all that were tried.

        Levels and states take turns to grow. Rates come only when those have settled: on a coarse grid the
        scatter of the lives hides them, and each trial would cost more for nothing. Once trials are no longer
        cheap, the search ends at sizes of which `is_beaten` says that no larger ones would be used.

        A finer grid may go on explaining the readings while its forecasts get worse. So from then on, states
        and levels also go back to an earlier size, and stay there, if that forecasts clearly better both as
        it was fitted and by its `tuned` life scores.
        """
        best = self.smallest
        scores, kept, is_settled = {best: score(best)}, [best], False

        def grows(name: str) -> bool:
            nonlocal best
            for sizes in self._larger(best, name):
                if sizes not in scores:
                    scores[sizes] = score(sizes)
                if _is_better(scores[sizes], scores[best], name):
                    kept.append(best := sizes)
                    return True
            return False

        while True:
            has_grown = not is_settled and grows("sensitivity_levels") | grows("damage_states")
            states = self.joint_states(best)
            is_costly = states > _CHEAP or states * self.nodes > _MUCH_WORK
            gives_way = is_costly and is_beaten(best)
            if tuned and has_grown and is_costly and not gives_way:
                earlier = max(kept, key=lambda sizes: scores[sizes].life_scores.sum())
                lead = scores[earlier].life_scores - scores[best].life_scores
                if _is_clear(lead) and _is_clear(tuned(earlier) - tuned(best)):
                    best, is_settled = earlier, True
            if gives_way or (not has_grown and not grows("rate_classes") | grows("renews_rate")):
                return best, {sizes: float(scored.log_likelihoods.sum()) for sizes, scored in scores.items()}

    def _larger(self, sizes: Sizes, name: str) -> Iterator[Sizes]:
        """The next candidate for one size and, if it is cheap, the one after: a single fit may go astray.

        A trial of rates is always cheap, since it starts from the emissions that were fitted already.
        """
        for skipped, size in enumerate([n for n in self.candidates[name] if n > getattr(sizes, name)][:2]):
            larger = sizes.model_copy(update={name: size})
            states = self.joint_states(larger)
            pointless = larger.renews_rate and larger.rate_classes == 1 and not self.smallest.renews_rate
            is_cheap = states <= _CHEAP or name == "rate_classes"
            if states <= self.max_joint_states and not pointless and (is_cheap or not skipped):
                yield larger


def total_and_error(by_asset: Floats) -> tuple[float, float]:
    """The sum of a score over the assets, and its standard error."""
    return float(by_asset.sum()), float(by_asset.std(ddof=1) * math.sqrt(len(by_asset)))


def most_odd(assets: int) -> int:
    """How many of so many assets may be unlike the rest, without being a kind of their own."""
    return min(max(_ODD, round(_ODD_SHARE * assets)), assets // _ASSETS_FOR_AN_ODD_ONE)


def is_lastingly_behind(course: Sequence[Floats], rival: Floats) -> bool:
    """Whether a search is clearly behind a rival, and gains too slowly to catch up.

    `course` has the life scores [held-out asset] after each of its turns, and `rival` those of the rival.
    """
    if len(course) < 2:
        return False
    pace = _winsorised(course[-1] - course[-2]).sum()
    return _is_clear(rival - course[-1], max(_LEAST_GAIN, _PATIENCE * pace))


def _is_clear(leads: Floats, least: float = _LEAST_GAIN) -> bool:
    """Whether the leads [held-out asset] add up to over `least`, and to over two standard errors."""
    lead, error = total_and_error(_winsorised(leads))
    return bool(lead > max(2 * error, least))


def _winsorised(gains: Floats) -> Floats:
    """The gains, with the few highest and the few lowest drawn in to the next."""
    odd, ordered = most_odd(len(gains)), np.sort(gains)
    return gains.clip(ordered[odd], ordered[-1 - odd])


def _pays(gains: Floats) -> bool:
    """Whether the gains are worth a larger model, with the odd assets or without their full weight."""
    tests = map(total_and_error, (gains, _winsorised(gains)))
    return any(gain > max(_LEAST_GAIN, error / 2) for gain, error in tests)


def _is_better(larger: HeldOutScores, smaller: HeldOutScores, name: str) -> bool:
    """Whether growing the size `name` pays. More rate classes may also pay by their forecasts alone.

    Rates sizes the far future, while the likelihood is mostly about the next reading.
    """
    gains = larger.log_likelihoods - smaller.log_likelihoods
    if _pays(gains):
        return True
    gain, error = total_and_error(gains)
    return name == "rate_classes" and gain > -2 * error and _pays(larger.life_scores - smaller.life_scores)
