"""What a sender asks of the write path, and what it is told."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Annotated, NamedTuple

from wearcast.histories.vocabulary import Reason
from wearcast.twin.answers import Answer, Recommendation, doc, example
from wearcast.twin.dispatch import Delivery
from wearcast.twin.orders.answers import ClosedOrder
from wearcast.twin.samples import Rejection


@dataclass
class Receipt:
    accepted: int = 0
    duplicates: int = 0
    rejected: list[Rejection] = field(default_factory=list)
    voided: int = 0  # Records of work that a file has corrected or taken back
    closed_orders: list[ClosedOrder] = field(default_factory=list)  # By a file's records of work

    def name_asset(self, asset_id: str, start: int) -> None:
        """Say which asset the rejections from `start` on are of."""
        self.rejected[start:] = [rejection.by(asset_id) for rejection in self.rejected[start:]]


class Request(NamedTuple):
    deliveries: Sequence[Delivery]
    replace: bool = False
    by: str | None = None
    advised: bool = False  # It has one delivery, and is answered with that asset's recommendation.
    most_alone: int | None = None  # If more of its assets than this need their ledgers, it raises MustWait.


class Outcome(NamedTuple):
    receipt: Receipt
    recommendation: Recommendation | None = None
    error: Exception | None = None  # Of an advised request, to be raised in place of its answer


class Taken(NamedTuple):
    """What has come of one delivery."""

    accepted: int
    duplicates: int
    rejected: Sequence[Rejection]
    recommendation: Recommendation | None = None
    error: Exception | None = None  # Then none of its samples is stored.


class RejectedSample(Answer):
    index: Annotated[int, example(3)]
    reason: Reason
    detail: Annotated[str, example("null is not a finite number")]


class SampleReceipt(Answer):
    accepted: Annotated[int, doc("A sample for a location counts once for each asset that takes it", 29)]
    duplicates: Annotated[int, example(0)]
    rejected: list[RejectedSample]


class AssetSampleReceipt(SampleReceipt):
    recommendation: Recommendation
