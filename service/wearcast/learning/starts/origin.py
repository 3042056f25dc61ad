"""What a fit starts from."""

from collections.abc import Mapping
from dataclasses import dataclass

from wearcast.documents import Json
from wearcast.histories.vocabulary import Vocabulary
from wearcast.learning.starts.fixed_parts import FixedParts
from wearcast.learning.starts.sizes import Sizing


@dataclass(frozen=True)
class FromModel:
    document: Json
    held: FixedParts
    joint_states: int


@dataclass(frozen=True)
class FromStructure:
    document: Json  # The step, the horizon, the methods and their costs
    vocabulary: Vocabulary
    indices: Mapping[str, list[str]]  # By monitor, the channels that it reads
    sizing: Sizing
