"""A sample as every feed hands it in, and the word on one that was not taken."""

from typing import NamedTuple

from wearcast.histories.instants import Instant
from wearcast.histories.vocabulary import Reason
from wearcast.tuples import maker


class Sample(NamedTuple):
    """A sample as it was sent, with its time parsed. The rest is checked against the asset's model."""

    position: int  # For the sender: its index in a request, or its line in a file
    asset: str  # Or a location
    time: Instant
    channel: object
    value: object
    quality: object = None


new_sample = maker(Sample)  # From a tuple of all its fields


class Rejection(NamedTuple):
    position: int
    reason: Reason
    detail: str

    def by(self, asset_id: str) -> "Rejection":
        """The same with the name of the asset, for a sample that named only a location."""
        return self._replace(detail=f"{asset_id}: {self.detail}")
