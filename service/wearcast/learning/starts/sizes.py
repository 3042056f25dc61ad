"""The sizes that a model without a starting document may have."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from wearcast.learning.data.fleet import CORRECTIVE, Fleet
from wearcast.learning.request import Structure

# The kernel keeps a belief for each step of one asset: at most so many numbers.
MAX_BELIEFS = 25_000_000
# The search stops here, so that its time grows only with the data. A request may ask for more.
_MOST_CHOSEN = 6400
_CHEAP = 256
_STATES = (2, 3, 4, 5, 6, 8, 12, 20, 32, 56, 96, 160)
_RATES = (1, 2, 3, 5, 8)
_LEVELS = (1, 3, 5, 8)
_STATES_PER_LIFE = 4  # More would let a handful of lives of similar length pass for a law.


class Shape(NamedTuple):
    states: int  # The working ones
    rates: int
    levels: int  # Of each index
    renews_rate: bool


@dataclass(frozen=True)
class Sizing:
    ladders: Mapping[str, Sequence[int]]  # By field of `Shape`, from small to large
    indices: int
    longest: int  # The most nodes that one asset has

    @classmethod
    def of(cls, structure: Structure, fleet: Fleet, indices: int) -> "Sizing":
        most_states = _STATES_PER_LIFE * len(fleet.lives.steps)
        states = [count for count in _STATES if count <= most_states]
        has_repairs = bool((fleet.moves >= CORRECTIVE).any())
        ladders = {
            "states": states if structure.damage_states is None else [structure.damage_states - 1],
            "levels": [1] if not indices else _given(structure.sensitivity_levels, _LEVELS),
            "rates": _given(structure.rate_classes, _RATES),
            "renews_rate": _given(structure.renews_rate, [False, True] if has_repairs else [False]),
        }
        return cls(ladders, indices, int((fleet.bounds[1:] - fleet.bounds[:-1]).max()))

    @property
    def smallest(self) -> Shape:
        return Shape(**{name: ladder[0] for name, ladder in self.ladders.items()})  # type: ignore[arg-type]

    @property
    def is_open(self) -> bool:
        """Whether there is anything to choose."""
        return any(len(ladder) > 1 for ladder in self.ladders.values())

    def joint_states(self, shape: Shape) -> int:
        return int(shape.states * shape.rates * shape.levels**self.indices)

    @property
    def most(self) -> int:
        """The joint states of the largest shape that is tried."""
        chosen = min(_MOST_CHOSEN, MAX_BELIEFS // self.longest) if self.is_open else 0
        return max(chosen, self.joint_states(self.smallest))

    def allows(self, shape: Shape) -> bool:
        pointless = shape.renews_rate and shape.rates == 1 and not self.smallest.renews_rate
        return self.joint_states(shape) <= self.most and not pointless

    def is_small(self, shape: Shape) -> bool:
        return self.joint_states(shape) <= _CHEAP


def _given(size: int | None, ladder: Sequence[int]) -> Sequence[int]:
    return ladder if size is None else [size]
