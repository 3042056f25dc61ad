"""Stores a request of any size in transactions so short that they hold no other request up.

A piece has whole assets, each with its events and its belief. Only an asset with very many samples has them
in several, in the order of their times. A poll like an earlier one that fitted in a piece needs no plan.
"""

import math
import time
from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import accumulate
from operator import attrgetter

from sqlalchemy import Connection

from wearcast import pacing
from wearcast.errors import InvalidInput, Unavailable, WearcastError
from wearcast.store import assets, log
from wearcast.store.assets import AssetRow
from wearcast.twin import effort, replay_limit, writing
from wearcast.twin.context import Twins
from wearcast.twin.dispatch import Delivery, Dispatch, Posting, dispatch, width_of
from wearcast.twin.kinds import kind_of
from wearcast.twin.paces import ModelKey
from wearcast.twin.receipts import Outcome, Receipt, Request

Take = Callable[[Connection, Sequence[Request]], list[Outcome]]

NARROW = 100  # The width of a first piece, before it is known how long its assets take
DEEP = 2_000  # The most samples of an asset that are sure to be stored in one transaction
_LEAST, _MOST, _GROWTH = 8, 2_500, 12  # Of a piece's width
_TURNS_ALONE = 4  # A piece's length while nothing else asks for the server. Each piece costs a commit.
_TIMED_MODEL = 2_000  # Joint states, from which on the time of a request is limited
_SMALL_MODEL = 500  # Hidden states. A larger model's asset counts as several.
_SLACK = 1.3  # A little more in a piece saves a whole transaction.
_MODEL, _TIME = attrgetter("asset.model", "asset.model_version"), attrgetter("time")


class _Changed(Exception):
    """An asset has moved, or lost a tag, between its look-up and its lock."""


class Piecework:
    def __init__(
        self, twins: Twins, posting: Posting, take: Take, has_company: Callable[[], bool], seconds: float
    ) -> None:
        """`seconds` of the processor may go into new samples of large models' assets."""
        self._seconds_left, self._timed = seconds, set[ModelKey]()
        self._replay_seconds_left = replay_limit.SECONDS if twins.limits_replays else math.inf
        self._has_company = has_company  # Whether other writers may be waiting
        self._twins, self._posting, self._take = twins, posting, take
        self._outcome = Outcome(Receipt())
        self._is_unusual = False  # Whether it has proved slower than the polls before it
        self._stored: list[Delivery] = []
        self._weights: dict[ModelKey, float] = {}
        self._depth = max(map(len, posting.by_name.values()), default=0)
        self._attempts, self._seconds = 0, 0.0  # Of the last piece; CPU time, since waiting tells nothing

    def finish(self) -> Outcome:
        """If this raises, the pieces so far stay stored, and are duplicates when they are sent again."""
        count, pace = len(self._posting.by_name), self._twins.paces.quickest(self._depth)
        if NARROW < count <= _SLACK * self._fitting(pace):
            try:
                if outcome := writing.write_at_once(self._twins, self._work_unplanned):
                    return outcome
            except writing.MustWait:
                self._is_unusual = True
        while True:
            deliveries, rejected = self._plan()
            with suppress(_Changed):
                self._store_wide([one for one in deliveries if len(one.samples) <= DEEP])
                for delivery in deliveries:
                    if len(delivery.samples) > DEEP:
                        self._store_deep(delivery)
                self._outcome.receipt.rejected[:0] = rejected
                return self._outcome

    def _fitting(self, pace: float | None) -> float:
        """How many assets fit in a piece at the pace of earlier polls. Only a lone request relies on that."""
        if pace is None or self._is_unusual or self._has_company():
            return 0
        return min(_TURNS_ALONE * writing.TURN_SECONDS / max(pace, 1e-9), _MOST / width_of(1, self._depth))

    @pacing.without_collecting()
    def _work_unplanned(self, connection: Connection) -> Outcome | None:
        """Lock and store all at once. None, with nothing written, if it takes a plan after all."""
        posting, began = self._posting, time.thread_time()
        held = assets.find_all(connection, posting.by_name, lock=True)
        models = {(asset.model, asset.model_version) for asset in held.values()}
        pace = self._twins.paces.slowest(self._depth, models)
        if len(held) < len(posting.by_name) or len(held) > _SLACK * self._fitting(pace):
            return None
        [found] = dispatch(self._twins, connection, [posting], held)
        if isinstance(found, WearcastError) or len(found.deliveries) < len(held) or found.rejected:
            return None  # Some are out of the key's reach, and so may be names of locations.
        request = Request(found.deliveries, posting.replace, posting.by, most_alone=NARROW)
        [outcome] = self._take(connection, [request])
        self._note_pace(models, len(held), outcome.receipt, time.thread_time() - began)
        return outcome

    def _note_pace(self, models: set[ModelKey], count: int, receipt: Receipt, seconds: float) -> None:
        if count > NARROW and receipt.accepted >= count:  # Duplicates take far less.
            self._twins.paces.note(self._depth, models, seconds / count)

    def _plan(self) -> Dispatch:
        """What is yet to be stored. Assets of one model stand together, since they are filtered together."""
        with self._twins.database.read() as connection:
            named = assets.find_all(connection, self._posting.by_name)
            [found] = dispatch(self._twins, connection, [self._posting], named)
            if isinstance(found, WearcastError):
                raise found
            if self._stored:
                found = self._rest_of(found, connection, named)
            for model in set(map(_MODEL, found.deliveries)) - self._weights.keys():
                self._weights[model] = self._weight(connection, *model)
        return Dispatch(sorted(found.deliveries, key=_MODEL), found.rejected)

    def _weight(self, connection: Connection, name: str, version: int) -> float:
        try:
            model = self._twins.model(connection, name, version)
        except (InvalidInput, ValueError):  # Its assets will be refused alone.
            return 1
        if effort.joint_states(model) > _TIMED_MODEL and self._posting.asset_id is None:
            self._timed.add((name, version))
        return max(1, kind_of(model).extent[1] / _SMALL_MODEL)

    def _rest_of(self, plan: Dispatch, connection: Connection, named: Mapping[str, AssetRow]) -> Dispatch:
        """A new plan without what is stored. A sample that some asset has had is not rejected after all."""
        had = {(one.asset.key, id(sample)) for one in self._stored for sample in one.samples}
        rests = (
            one._replace(samples=[sample for sample in one.samples if (one.asset.key, id(sample)) not in had])
            for one in plan.deliveries
        )
        placed, posting = {sample for _, sample in had}, self._posting
        others = (sample for some in posting.by_name.values() for sample in some if id(sample) not in placed)
        unplaced = Posting(others, tag=posting.tag, asset_id=posting.asset_id)
        [found] = dispatch(self._twins, connection, [unplaced], named)
        assert isinstance(found, Dispatch)  # It is a part of one that was not refused.
        return Dispatch([one for one in rests if one.samples], found.rejected)

    def _store_wide(self, deliveries: list[Delivery]) -> None:
        """Each piece is as wide as fits in a turn, at the pace of the last."""
        weights, models = self._weights, set(map(_MODEL, deliveries))
        widths = (width_of(weights[asset[2:4]], len(samples)) for asset, samples, _ in deliveries)
        before, done, spent = list(accumulate(widths, initial=0.0)), 0, 0.0
        presumed = self._fitting(self._twins.paces.slowest(self._depth, models))
        room = max(NARROW, before[-1] * presumed / max(1, len(deliveries)))
        while done < len(deliveries):
            end = len(deliveries) if before[-1] - before[done] <= _SLACK * room else done + 1
            end = max(end, bisect_right(before, before[done] + room) - 1)
            piece, write = deliveries[done:end], writing.write if end == done + 1 else writing.write_at_once
            try:
                self._commit(piece, write, most_alone=NARROW if presumed and not done else None)
                seconds = writing.TURN_SECONDS * (1 if self._has_company() else _TURNS_ALONE)
                fitting = (before[end] - before[done]) * seconds / max(self._seconds, 1e-6)
                done, room = end, max(_LEAST, min(fitting, _GROWTH * room, _MOST))
                spent += self._seconds
            except writing.MustWait as wait:
                slow = next((n for n, one in enumerate(piece) if one.asset.id == wait.asset_id), 0)
                self._commit([piece[slow]], writing.write)
                deliveries[done + slow] = piece[0]
                done, room = done + 1, max(_LEAST, min(NARROW, room / _GROWTH))
            pacing.give_way()
        self._note_pace(models, len(deliveries), self._outcome.receipt, spent)

    def _store_deep(self, delivery: Delivery) -> None:
        """Each late piece replays all that follows it, so after a long replay the next is twice as large."""
        with self._twins.database.read() as connection:
            latest = log.latest_time(connection, delivery.asset.key)
        samples, done, room = sorted(delivery.samples, key=_TIME), 0, DEEP
        while done < len(samples):
            last = samples[min(done + room, len(samples)) - 1].time
            end = bisect_right(samples, last, done, key=_TIME)
            self._commit([delivery._replace(samples=samples[done:end])], writing.write)
            done, room = end, DEEP if last >= latest else 2 * room if self._attempts > 1 else room
            pacing.give_way()

    def _commit(
        self, piece: list[Delivery], write: Callable[..., Outcome], most_alone: int | None = None
    ) -> None:
        if min(self._seconds_left, self._replay_seconds_left) <= 0:
            cause = (
                "These assets' models are too large" if self._seconds_left <= 0 else "Replays take too long"
            )
            raise Unavailable(
                f"{cause} for so many in one request; send fewer at once. "
                f"{self._outcome.receipt.accepted:,} samples are stored, and a repeat stores more"
            )
        self._attempts, began = 0, time.thread_time()
        receipt, recommendation, error = write(self._twins, partial(self._work, piece, most_alone))
        if error:
            raise error
        # Duplicates don't count, so that each repeat gets further.
        if self._timed and receipt.accepted and not self._timed.isdisjoint(map(_MODEL, piece)):
            self._seconds_left -= time.thread_time() - began
        if self._attempts > 1 and receipt.accepted:
            self._replay_seconds_left -= time.thread_time() - began
        total = self._outcome.receipt
        total.accepted += receipt.accepted
        total.duplicates += receipt.duplicates
        total.rejected += receipt.rejected
        self._outcome = Outcome(total, recommendation)
        self._stored += piece

    def _work(self, piece: list[Delivery], most_alone: int | None, connection: Connection) -> Outcome:
        posting, began = self._posting, time.thread_time()
        held = assets.find_all(connection, [delivery.asset.id for delivery in piece], lock=True)
        locked = [_as_locked(delivery, held.get(delivery.asset.id)) for delivery in piece]
        self._attempts += 1
        request = Request(locked, posting.replace, posting.by, posting.asset_id is not None, most_alone)
        [outcome] = self._take(connection, [request])
        self._seconds = time.thread_time() - began
        return outcome


def _as_locked(delivery: Delivery, asset: AssetRow | None) -> Delivery:
    if asset == delivery.asset:
        return delivery
    if asset is None or delivery.is_located or asset.tags != delivery.asset.tags:
        raise _Changed
    return delivery._replace(asset=asset)
