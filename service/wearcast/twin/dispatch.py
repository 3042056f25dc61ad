"""Shares the samples of requests out among the assets that they name or locate."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from operator import attrgetter
from typing import NamedTuple

from sqlalchemy import Connection

from wearcast.errors import Forbidden, NotFound, TooLarge, WearcastError
from wearcast.histories.instants import Instant
from wearcast.histories.vocabulary import Refusal
from wearcast.store import location_names
from wearcast.store.assets import AssetRow
from wearcast.tuples import maker
from wearcast.twin.addresses import Address, Route, find_location, is_within_reach, unshadowed
from wearcast.twin.context import Twins
from wearcast.twin.ledger import reached
from wearcast.twin.samples import Rejection, Sample

MAX_SHARED_OUT = 1_000_000  # The samples that those of one batch's locations may become
_SAMPLES_TO_AN_ASSET = 8  # So many samples take about as long to store as an asset takes to update.


class Posting:
    """The samples of one request, with its options. With `tag`, only assets that have the tag take any.

    With `asset_id`, all are for that asset, which must exist, and its recommendation is wanted.
    """

    def __init__(
        self,
        samples: Iterable[Sample],
        *,
        replace: bool = False,
        by: str | None = None,
        tag: str | None = None,
        asset_id: str | None = None,
    ) -> None:
        self.replace, self.by, self.tag, self.asset_id = replace, by, tag, asset_id
        self.by_name: dict[str, list[Sample]] = {} if asset_id is None else {asset_id: list(samples)}
        if asset_id is None:
            for sample in samples:
                self.by_name.setdefault(sample.asset, []).append(sample)
        self.width = width_of(len(self.by_name), sum(map(len, self.by_name.values())))


class Delivery(NamedTuple):
    asset: AssetRow
    samples: Sequence[Sample]  # Those of one instant are in the order in which they were sent.
    is_located: bool  # Whether any of them named a location


class Dispatch(NamedTuple):
    deliveries: list[Delivery]  # One to an asset
    rejected: list[Rejection]  # The samples that reach no asset


_delivery = maker(Delivery)


def width_of(assets: float, samples: int) -> float:
    """The work of storing samples, as a number of assets' updates."""
    return assets + samples / _SAMPLES_TO_AN_ASSET


def dispatch(
    twins: Twins, connection: Connection, postings: Sequence[Posting], named: Mapping[str, AssetRow]
) -> list[Dispatch | WearcastError]:
    """Where each posting's samples go, or why it is refused whole. It takes no lock.

    `named` has the assets whose ids the postings name. Only the other names are looked up as locations.
    """
    by_id = [_by_id(posting, named) for posting in postings]
    others = [posting.by_name.keys() - own.keys() for posting, own in zip(postings, by_id, strict=True)]
    places = location_names.called(connection, set().union(*others))
    found: list[Dispatch | WearcastError] = []
    for posting, own, names in zip(postings, by_id, others, strict=True):
        try:
            if posting.asset_id is not None:
                reached(named.get(posting.asset_id), posting.asset_id, posting.tag)
            if not names:
                found.append(Dispatch(list(own.values()), []))
                continue
            located = _Located()
            for name in names:
                try:
                    address = find_location(twins, connection, name, places, posting.tag)
                    located.add(address, posting.by_name[name])
                except Refusal as refusal:
                    located.reject(posting.by_name[name], refusal)
            found.append(Dispatch(located.joined_with(own), located.rejected))
        except (Forbidden, NotFound, TooLarge) as error:
            found.append(error)
    return found


def _by_id(posting: Posting, named: Mapping[str, AssetRow]) -> dict[str, Delivery]:
    tag = posting.tag
    return {
        name: _delivery((asset, samples, False))
        for name, samples in posting.by_name.items()
        if (asset := named.get(name)) and (tag is None or is_within_reach(asset, tag))
    }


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

    def joined_with(self, by_id: dict[str, Delivery]) -> list[Delivery]:
        """All deliveries. An asset may be named both by its id and by its location."""
        for asset_id, samples in self.samples.items():
            if asset_id in by_id:
                samples += by_id[asset_id].samples
            by_id[asset_id] = Delivery(
                self.assets[asset_id], sorted(samples, key=attrgetter("position")), True
            )
        return list(by_id.values())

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
