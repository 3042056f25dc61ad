"""What the database knows of the assets and locations that a file names."""

from collections.abc import Collection, Iterable, Iterator
from functools import cached_property

from wearcast.feeds.files.labels import ResolvedAsset
from wearcast.feeds.files.names import folded
from wearcast.histories.events import EventType
from wearcast.histories.instants import Instant
from wearcast.histories.vocabulary import Refusal
from wearcast.store import assets, location_names, log
from wearcast.twin.addresses import Address, AddressBook, UnusableLocation, ambiguous
from wearcast.twin.context import Twins

_ASSETS_AT_ONCE = 50  # Whose stored work is in memory


class StoredAssets:
    def __init__(self, twins: Twins) -> None:
        self._twins, self._book = twins, AddressBook(twins)

    def find(self, name: str) -> ResolvedAsset:
        """Case and spacing count only where they tell two names apart. An id wins over a location."""
        found = self._book.find(name)
        if not self._book.is_id(name):
            if len(ids := self._ids.get(folded(name)) or self._ids.get(_unpadded(name), [])) == 1:
                found = self._book.find(ids[0])
            elif not isinstance(found, Address | UnusableLocation) and (
                paths := self._paths.get(folded(name))
            ):
                found = self._book.find(paths[0]) if len(paths) == 1 else ambiguous(name, paths)
        if isinstance(found, Refusal):
            raise found.with_traceback(None)
        return ResolvedAsset(found.name, None if found.is_location else found.recipients[0].vocabulary, found)

    def expect(self, names: Collection[str]) -> None:
        self._book.look_up(names)

    def work_of(
        self, assets: Collection[str], types: Collection[EventType]
    ) -> Iterator[tuple[str, list[log.Entry]]]:
        self.expect(assets)
        found = (self._book.find(name) for name in assets)
        ids = {one.recipients[0].asset.key: one.name for one in found if isinstance(one, Address)}
        keys = sorted(ids)
        for start in range(0, len(keys), _ASSETS_AT_ONCE):
            with self._twins.database.read() as connection:
                work = log.work_of(connection, keys[start : start + _ASSETS_AT_ONCE], types)
            yield from ((ids[key], entries) for key, entries in work.items())

    def now(self) -> Instant:
        return self._twins.now()

    @cached_property
    def _ids(self) -> dict[str, list[str]]:
        with self._twins.database.read() as connection:
            return _by_folded((asset_id, asset_id) for asset_id in assets.ids(connection))

    @cached_property
    def _paths(self) -> dict[str, list[str]]:
        with self._twins.database.read() as connection:
            paths = location_names.paths(connection)
        return _by_folded((name, path) for path in paths for name in {path, path.rpartition("/")[2]})


def _by_folded(pairs: Iterable[tuple[str, str]]) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for name, meaning in pairs:
        found.setdefault(folded(name), []).append(meaning)
    return found


def _unpadded(name: str) -> str:
    """SAP fills an equipment's number with zeros to 18 digits."""
    return name.lstrip("0") if len(name) == 18 and name.isdigit() else name
