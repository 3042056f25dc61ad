"""Telling a life to the twin as if it had been running, so that the record of advice has the true causes."""

from copy import copy

from wearcast.decisions.advice import Action
from wearcast.demo.lives import Turn
from wearcast.histories.events import Event, EventType
from wearcast.histories.instants import Instant, format_date
from wearcast.store import assets, log
from wearcast.twin.announcing import announce_at_once
from wearcast.twin.context import Twins
from wearcast.twin.ledger import Ledger
from wearcast.twin.orders.documents import OrderRequest
from wearcast.twin.orders.writing import add_order

_WORK = {EventType.INSPECTION: ("inspect", "rope team"), EventType.REPAIR: ("repair", "repair crew")}


def as_at(twins: Twins, instant: Instant) -> Twins:
    """The same twins, with their clock set back."""
    earlier = copy(twins)
    earlier.now = lambda: instant
    return earlier


class Past:
    def __init__(self, twins: Twins, ledger: Ledger, *, has_orders: bool) -> None:
        """`ledger` is that of a new asset. With `has_orders`, its recent work was done under orders."""
        self._twins, self._connection, self._asset = twins, ledger.connection, ledger.asset
        self._calendar, self._has_orders = ledger.calendar, has_orders
        self._unsent: list[Event] = []
        self._sent_at = ledger.asset.commissioned_at

    def tell(self, turns: list[Turn]) -> None:
        """The record of advice begins with the last call for work, or with orders the last but one.

        All else is told in bulk, since each telling takes milliseconds.
        """
        turns, now = [turn for turn in turns if turn.events], self._twins.now()
        before: list[Action] = ["none", *(turn.advice.action for turn in turns)]
        changes = [place for place, turn in enumerate(turns) if turn.advice.action != before[place]]
        calls = [place for place in changes if before[place] == "none"]
        first = min(calls[-2 if self._has_orders else -1 :], default=len(turns))
        for place, turn in enumerate(turns):
            if place < first or place not in changes:
                self._unsent += turn.events
                continue
            event = turn.events[0]
            if event.type == EventType.SAMPLE:
                self._open(turn.step)
            elif self._unsent:
                self._send(self._unsent[-1].time)
            if self._has_orders and event.type in _WORK:
                self._order(event)
            self._unsent += turn.events
            self._send(turn.events[-1].time)
        self._send(now)

    def _open(self, step: int) -> None:
        """Tell what came before the step, and then that it has begun."""
        start = self._calendar.start_of(step)
        self._send(max(start - 1, self._asset.commissioned_at))
        self._send(start)

    def _order(self, work: Event) -> None:
        action, assignee = _WORK[work.type]
        fields = {"asset": self._asset.id, "action": action, "assignee": assignee}
        request = OrderRequest.model_validate(fields | {"planned_for": format_date(work.time)})
        add_order(self._ledger(self._sent_at), request, "planner")
        self._asset = assets.find(self._connection, self._asset.id) or self._asset

    def _send(self, now: Instant) -> None:
        ledger, events, self._unsent, self._sent_at = self._ledger(now), self._unsent, [], now
        if events:
            log.add(self._connection, self._asset.key, events, now, None)
            ledger.absorb(events)
        ledger.publish()
        announce_at_once(self._connection, self._asset, now)

    def _ledger(self, now: Instant) -> Ledger:
        return Ledger(as_at(self._twins, now), self._connection, self._asset)
