"""Keeps a long replay's commit short, though it replaces thousands of checkpoints.

Only the last checkpoint is needed; the others make later replays shorter. So most of the old ones are deleted
before the commit, and most of the new ones are stored after it, a few in each transaction.
"""

from collections import Counter
from collections.abc import Sequence
from functools import partial
from itertools import pairwise

from sqlalchemy import Connection

from wearcast.store import assets, derived, log_marks
from wearcast.store.assets import AssetRow
from wearcast.twin.context import Twins
from wearcast.twin.derivation import Derivation, settings_of
from wearcast.twin.log_view import LogView
from wearcast.twin.spare_records import Commit

BYTES_AT_ONCE = 2**18
_SPACING = 16 * derived.BLOCK  # Steps between the checkpoints that are never missing


class SpareCheckpoints:
    def __init__(self, twins: Twins, asset: AssetRow, result: Derivation, view: LogView) -> None:
        """Takes them out of a result, which rests on `view`."""
        self._twins, self._asset, self._replay, self._view = twins, asset, result.replay, view
        self._first = result.overlay.hides_from
        self._held = result.overlay.take_checkpoints(_spare)
        self._at_once = max(1, BYTES_AT_ONCE // len(result.replay.dump(result.head.opening)))
        self._right_before = result.head.record.step  # No earlier step has changed since the result.

    def before_commit(self, commit: Commit) -> None:
        with self._twins.database.read() as connection:
            stale = sorted(_spare(derived.checkpoint_steps(connection, self._asset.key, self._first)))
        for start in range(0, len(stale), self._at_once):
            commit(partial(self._drop, stale[start : start + self._at_once]))

    def after_commit(self, commit: Commit) -> None:
        for start in range(0, len(self._held), self._at_once):
            commit(partial(self._put, self._held[start : start + self._at_once]))

    def _drop(self, steps: list[int], connection: Connection) -> None:
        assets.find(connection, self._asset.id, lock=True)
        derived.drop_earlier_checkpoints(connection, self._asset.key, steps)

    def _put(self, checkpoints: list[tuple[int, bytes]], connection: Connection) -> None:
        asset = assets.find(connection, self._asset.id, lock=True)
        if asset is None or settings_of(asset) != settings_of(self._asset):
            return
        if self._twins.model(connection, asset.model, asset.model_version) is not self._replay.model:
            return
        try:
            self._view, changes, _ = self._view.moved_on(connection, Counter())
        except log_marks.Restored:
            return
        if times := [event.time for event in (*changes.added, *changes.voided)]:
            self._right_before = min(self._right_before, self._replay.calendar.step_at(min(times)))
        end = self._right_before // derived.BLOCK * derived.BLOCK
        derived.put_all_checkpoints(connection, [(asset.key, *one) for one in checkpoints if one[0] < end])


def _spare(steps: Sequence[int]) -> set[int]:
    """Of checkpoints at these rising steps, those that an asset can do without for a while."""
    pairs = pairwise(steps[:-1])
    return {step for step, following in pairs if step // _SPACING == following // _SPACING}
