"""What the samples of a gate's channel have said, as far as it decides which other samples are used."""

from collections.abc import Mapping
from typing import NamedTuple

from wearcast.histories.instants import Instant

OpenGates = Mapping[str, bool]  # By monitor: what its gate's latest sample said. Without one it is open.


class GateLog(NamedTuple):
    """What the samples of a gate's channel said in one step."""

    first: Instant
    since: Instant  # Every sample from this one on has said the same.
    latest: Instant
    is_open: bool

    @property
    def was_open(self) -> bool:
        """Whether any of the samples passed the gate's test."""
        return self.is_open or self.since > self.first
