"""Keeps a long replay's commit short, though it replaces all of an asset's step records.

The new ones are stored as a spare generation before the commit, which only switches to them. The old ones are
deleted after it. If the process ends in between, the spare ones stay unread until the next time.
"""

from collections.abc import Callable
from functools import partial
from typing import Protocol, TypeVar

from sqlalchemy import Connection

from wearcast.store import assets, generations, replacement
from wearcast.store.assets import AssetRow
from wearcast.store.replacement import Replacement

T = TypeVar("T")


class Commit(Protocol):
    """Does some work in a short transaction of its own. It may call the work several times."""

    def __call__(self, work: Callable[[Connection], T], /) -> T: ...


class SpareRecords:
    def __init__(self, asset: AssetRow, commit: Commit) -> None:
        self._asset, self._commit = asset, commit
        self._stamp: int | None = None  # None unless the spare place is ours

    def stage(self, new: Replacement) -> None:
        """If another writer takes the place meanwhile, the commit will have to store them itself."""
        self.take_over()
        for page in new.pages:
            if self._stamp is not None:
                self._stamp = self._locked(partial(generations.stage, stamp=self._stamp, records=page.rows()))
        new.stamp = self._stamp

    def take_over(self) -> None:
        """Claim the spare place, and empty it."""
        self._stamp = self._locked(generations.claim)
        self.clear()

    def clear(self) -> None:
        """Delete the spare records: the old ones after a commit, and the new ones after a refusal."""
        is_left, most = True, 2 * replacement.PAGE_RECORDS
        while is_left and self._stamp is not None:
            cleared = self._locked(partial(generations.clear_some, stamp=self._stamp, most=most))
            self._stamp, is_left = cleared or (None, False)

    def _locked(self, work: Callable[[Connection, int], T]) -> T:
        def locked(connection: Connection) -> T:
            assets.find(connection, self._asset.id, lock=True)
            return work(connection, self._asset.key)

        return self._commit(locked)
