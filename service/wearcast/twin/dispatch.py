"""Shares a batch of samples out among the assets that it names or locates, and locks those assets."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from operator import attrgetter
from typing import NamedTuple

from sqlalchemy import Connection

from wearcast.errors import TooLarge
from wearcast.histories.instants import Instant
from wearcast.histories.vocabulary import Refusal
from wearcast.store import assets
from wearcast.store.assets import AssetRow
from wearcast.twin.addresses import Address, Route, find_location, is_within_reach, unshadowed
from wearcast.twin.context import Twins
from wearcast.twin.samples import Rejection, Sample

MAX_SHARED_OUT = 1_000_000  # The samples that those of one batch's locations may become


class Delivery(NamedTuple):
    asset: AssetRow  # Locked
    samples: Sequence[Sample]  # In the order in which they were sent
    is_located: bool  # Whether any of them named a location


class Dispatch(NamedTuple):
    connection: Connection
    deliveries: list[Delivery]
    rejected: list[Rejection]  # The samples that reach no asset


@contextmanager
def dispatched(twins: Twins, samples: Iterable[Sample], tag: str | None) -> Iterator[Dispatch]:
    """A transaction that holds the lock of each asset which gets samples. With `tag`, only such assets do.

    Names are locked as ids first, so that samples by id cost no look-up. One order of locks for all writers
    rules out a deadlock, so the transaction begins again if a location's asset comes before one that is held.
    """
    by_name = defaultdict(list)
    for sample in samples:
        by_name[sample.asset].append(sample)
    first = set(by_name)
    while True:
        with twins.database.write() as connection:
            held = assets.find_all(connection, first, lock=True)
            by_id = {i: by_name[i] for i in held if i in by_name and is_within_reach(held[i], tag)}
            located = _Located()
            for name in by_name.keys() - by_id.keys():
                try:
                    located.add(find_location(twins, connection, name, tag), by_name[name])
                except Refusal as refusal:
                    located.reject(by_name[name], refusal)
            if more := located.assets.keys() - held.keys():
                if held and min(more) < max(held):
                    first |= more
                    continue
                held |= assets.find_all(connection, more, lock=True)
            if all(held[asset_id] == asset for asset_id, asset in located.assets.items()):  # None has moved.
                yield Dispatch(connection, _deliveries(held, by_id, located.samples), located.rejected)
                return


def _deliveries(
    held: Mapping[str, AssetRow], by_id: Mapping[str, list[Sample]], located: Mapping[str, list[Sample]]
) -> list[Delivery]:
    return [
        Delivery(asset, sorted([*by_id.get(i, ()), *located[i]], key=attrgetter("position")), True)
        if i in located
        else Delivery(asset, by_id[i], False)
        for i, asset in held.items()
        if i in by_id or i in located
    ]


class _Located:
    """The samples that name locations, by the assets that they reach."""

    def __init__(self) -> None:
        self.assets: dict[str, AssetRow] = {}
        self.samples: dict[str, list[Sample]] = defaultdict(list)
        self.rejected: list[Rejection] = []
        self._room = MAX_SHARED_OUT

    def add(self, address: Address, samples: Sequence[Sample]) -> None:
        by_channel: dict[str | None, list[Sample]] = defaultdict(list)
        for sample in samples:
            channel = sample.channel
            by_channel[channel if channel is None or isinstance(channel, str) else ""].append(sample)
        for channel, some in by_channel.items():
            try:
                routes = address.routes(channel)
            except Refusal as refusal:
                self.reject(some, refusal)
                continue
            rivals = {route.own_name for route in routes} & by_channel.keys() - {channel}
            if not rivals:
                self._deliver(routes, some)
                continue
            times: dict[str, set[Instant]] = {name: {s.time for s in by_channel[name]} for name in rivals}
            for sample in some:
                beside = [name for name in rivals if sample.time in times[name]]
                self._deliver(unshadowed(routes, channel, beside), [sample])

    def reject(self, samples: Iterable[Sample], refusal: Refusal) -> None:
        self.rejected += [Rejection(sample.position, refusal.reason, refusal.detail) for sample in samples]

    def _deliver(self, routes: Sequence[Route], samples: Sequence[Sample]) -> None:
        self._room -= len(routes) * len(samples)
        if self._room < 0:
            raise TooLarge(
                f"Shared out among their locations' assets, the samples are more than {MAX_SHARED_OUT:,}; "
                "send them in parts"
            )
        for (asset, _), _ in routes:
            self.assets[asset.id] = asset
            self.samples[asset.id] += samples
