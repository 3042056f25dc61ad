"""Lets concurrent requests share a transaction, and so one commit and one pass of the filter.

A request that finds the server idle is stored at once. Those that come meanwhile wait, without a thread,
and go together in the next transaction. Each is counted as if they had come one after another. A request
that would hold the others up, being wide or having an asset that is locked or needs a long replay, is left
out, and is stored by transactions of its own.
"""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import Context
from functools import partial
from typing import NamedTuple

from sqlalchemy import Connection

from wearcast.errors import Unavailable
from wearcast.store import assets
from wearcast.twin import writing
from wearcast.twin.context import Twins
from wearcast.twin.dispatch import Dispatch, Posting, dispatch, width_of
from wearcast.twin.ingest import take_requests
from wearcast.twin.pieces import NARROW
from wearcast.twin.receipts import Outcome, Receipt, Request

MOST_WAITING = 2_000
_WIDEST = 2 * NARROW  # Of a shared transaction
_log = logging.getLogger(__name__)


class _Waiter(NamedTuple):
    posting: Posting
    since: float
    answer: asyncio.Future[Outcome | None]


class SharedTransactions:
    """For one event loop."""

    def __init__(self, twins: Twins) -> None:
        self._twins = twins
        self._waiting: deque[_Waiter] = deque()
        self._thread = ThreadPoolExecutor(1, "Sharing transactions")
        self._serving: asyncio.Task[None] | None = None

    async def store(self, posting: Posting) -> Outcome | None:
        """The outcome, once it is committed; or None, with nothing stored, if the posting must go alone.

        What refuses it whole is raised.
        """
        if posting.width > NARROW:
            return None
        if len(self._waiting) >= MOST_WAITING:
            raise Unavailable("Too many writes are waiting")
        loop = asyncio.get_running_loop()
        self._waiting.append(waiter := _Waiter(posting, time.monotonic(), loop.create_future()))
        if self._serving is None:
            self._serving = loop.create_task(self._serve(), context=Context())  # It is no one request's.
        outcome = await waiter.answer
        if outcome and outcome.error:
            raise outcome.error
        return outcome

    def close(self) -> None:
        self._thread.shutdown()

    async def _serve(self) -> None:
        loop = asyncio.get_running_loop()
        try:
            while group := self._next_group():
                postings = [waiter.posting for waiter in group]
                try:
                    outcomes = await loop.run_in_executor(self._thread, store_together, self._twins, postings)
                except RuntimeError as error:  # The thread is shut down, or can't be started.
                    outcomes = _refused(postings, Unavailable(f"The server can't take writes now: {error}"))
                for waiter, outcome in zip(group, outcomes, strict=True):
                    if not waiter.answer.done():
                        waiter.answer.set_result(outcome)
        finally:
            self._serving = None

    def _next_group(self) -> list[_Waiter]:
        group, room = [], float(_WIDEST)
        overdue = time.monotonic() - self._twins.database.wait_seconds
        while self._waiting and self._waiting[0].posting.width <= room:
            if (waiter := self._waiting.popleft()).answer.done():  # Its request is cancelled.
                continue
            if waiter.since < overdue:
                detail = "This request has waited too long for the database"
                waiter.answer.set_exception(Unavailable(detail, code="database_unavailable"))
            else:
                group.append(waiter)
                room -= waiter.posting.width
        return group


def store_together(twins: Twins, postings: Sequence[Posting]) -> list[Outcome | None]:
    """Commit the postings in one transaction, but for those that must go alone, whose outcome is None."""
    slow: set[str] = set()
    while True:
        try:
            return writing.write_at_once(twins, partial(_work, twins, postings, slow))
        except writing.MustWait as wait:
            if wait.asset_id is None or wait.asset_id in slow or len(postings) == 1:
                break
            slow.add(wait.asset_id)
        except Unavailable as outage:
            return _refused(postings, outage)
        except Exception:  # The request that has caused it will meet it again, and the others won't.
            _log.debug("A shared transaction has failed", exc_info=True)
            break
    return [None] * len(postings)


def _refused(postings: Sequence[Posting], outage: Unavailable) -> list[Outcome | None]:
    return [Outcome(Receipt(), error=Unavailable(str(outage), code=outage.code)) for _ in postings]


def _work(
    twins: Twins, postings: Sequence[Posting], slow: set[str], connection: Connection
) -> list[Outcome | None]:
    names = {name for posting in postings for name in posting.by_name}
    held = assets.lock_free(connection, names - slow)
    found = dispatch(twins, connection, postings, held | assets.find_all(connection, names - held.keys()))
    outcomes = [None if isinstance(one, Dispatch) else Outcome(Receipt(), error=one) for one in found]
    narrow = _fitting({n: one for n, one in enumerate(found) if isinstance(one, Dispatch)})
    reached = {delivery.asset.id for one in narrow.values() for delivery in one.deliveries}
    held |= assets.lock_free(connection, reached - names - slow)
    requests = {
        n: Request(deliveries, postings[n].replace, postings[n].by, advised=postings[n].asset_id is not None)
        for n, (deliveries, _) in narrow.items()
        if all(held.get(delivery.asset.id) == delivery.asset for delivery in deliveries)
    }
    for n, outcome in zip(requests, take_requests(twins, connection, list(requests.values())), strict=True):
        outcome.receipt.rejected[:0] = narrow[n].rejected
        outcomes[n] = outcome
    return outcomes


def _fitting(dispatches: dict[int, Dispatch]) -> dict[int, Dispatch]:
    """Those that fit in the transaction, now that it is known how many assets their locations have."""
    fitting, room = {}, float(_WIDEST)
    for number, one in dispatches.items():
        width = width_of(len(one.deliveries), sum([len(delivery.samples) for delivery in one.deliveries]))
        if width <= room:
            fitting[number] = one
            room -= width
    return fitting
