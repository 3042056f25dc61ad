"""What Telegraf and MQTT share: gateways' batches and times, and a log of rejections."""

import logging
import math
import time
from collections import Counter
from decimal import Decimal
from functools import lru_cache
from typing import Literal

from wearcast.histories.instants import SECOND, Instant, parse_time

Precision = Literal["s", "ms", "us", "ns"]

_PER_SECOND: dict[Precision, int] = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
# In seconds, 1973 and 5138. They are a factor of 1,000 apart, so only one unit puts a number between them.
_PLAUSIBLE = 10**8, 10**11
_USUAL_TIME = 40  # Characters
_WARN_EVERY = 60.0
_log = logging.getLogger(__name__)


def instant_of(stamp: object, precision: Precision | None = None) -> Instant:
    """Parse RFC 3339, or a number since 1970 whose size gives its unit by default. Raises ValueError."""
    if type(stamp) is int or type(stamp) is float or (type(stamp) is str and len(stamp) <= _USUAL_TIME):
        return _instant_of(stamp, precision)
    return parse_time(stamp)


@lru_cache(maxsize=64, typed=True)  # A poll's samples share a few times.
def _instant_of(stamp: str | float, precision: Precision | None) -> Instant:
    if isinstance(stamp, str):
        return parse_time(stamp)
    for unit in [precision] if precision else _PER_SECOND:
        per_second = _PER_SECOND[unit]
        if _PLAUSIBLE[0] * per_second <= stamp < _PLAUSIBLE[1] * per_second:
            exact = stamp if isinstance(stamp, int) else Decimal(repr(stamp))
            return int(exact * SECOND // per_second)
    raise ValueError(
        f"In {precision or 'any unit'} since 1970, the timestamp is not between the years 1973 and 5138; "
        "check the sender's clock" + (" and the parameter precision" if precision else "")
    )


def items_in(document: object, field: str) -> list[object]:
    """The items of a JSON document that is a list, an object with that list in `field`, or one item."""
    items = document.get(field, document) if isinstance(document, dict) else document
    return items if isinstance(items, list) else [items]


class RejectionLog:
    """Counts rejected samples by reason, and logs them, since a sender may never read its answers."""

    def __init__(self, feed: str) -> None:
        self._feed = feed
        self.counts: Counter[str] = Counter()
        self._warned_at: dict[str, float] = {}

    def add(self, reason: str, detail: str, source: str | None) -> None:
        """Count one rejection. `source` is the sample's asset or topic, if that is known."""
        self.counts[reason] += 1
        if (now := time.monotonic()) - self._warned_at.get(reason, -math.inf) >= _WARN_EVERY:
            self._warned_at[reason] = now
            what = "a sample" if source is None else f"a sample of {source[:200]!r}"
            message = "%s rejected %s as %s (%d so far): %s"
            _log.warning(message, self._feed, what, reason, self.counts[reason], detail)
