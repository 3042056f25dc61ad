"""Whom a sample is for. It names an asset or a location, and a channel by the model's name or the plant's."""

import json
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache, partial
from typing import NamedTuple

from sqlalchemy import Connection

from wearcast.errors import listing
from wearcast.histories.vocabulary import Refusal, Vocabulary
from wearcast.store import assets, location_names
from wearcast.store.assets import AssetRow
from wearcast.store.location_names import Place
from wearcast.tuples import maker
from wearcast.twin.context import Twins
from wearcast.twin.kinds import kind_of


class UnusableLocation(Refusal):
    """A name is that of a location, but of several, or of one that has no asset directly at it."""

    def __init__(self, detail: str, candidates: Collection[str] = ()) -> None:
        super().__init__("unknown_asset", "asset", detail)
        self.candidates = candidates


class Recipient(NamedTuple):
    asset: AssetRow
    vocabulary: Vocabulary

    @property
    def channels(self) -> Mapping[str, str]:
        """The model's channel for each name that a sample may give."""
        return _all_names(tuple(self.vocabulary.channels), self.asset.channels)


_recipient = maker(Recipient)


class Route(NamedTuple):
    """An asset that takes a sample, and the model's name for the sample's channel."""

    recipient: Recipient
    channel: str

    @property
    def own_name(self) -> str:
        """What the plant calls the channel."""
        names = own_names(self.recipient.asset.channels)
        return next((name for name, channel in names.items() if channel == self.channel), self.channel)


@dataclass(eq=False)
class Address:
    """One asset, or a location with the assets in service directly at it."""

    name: str  # The id, or the whole path
    recipients: tuple[Recipient, ...]
    is_location: bool = False

    @property
    def channel_names(self) -> Collection[str]:
        """The keys of `channels`. Assets with the same model and names share them."""
        return self.recipients[0].channels if len(self.recipients) == 1 else self.channels

    @cached_property
    def channels(self) -> Mapping[str, list[Route]]:
        """Where each name of a channel leads."""
        routes: dict[str, list[Route]] = {}
        for recipient in self.recipients:
            for name, channel in recipient.channels.items():
                routes.setdefault(name, []).append(Route(recipient, channel))
        return routes

    def routes(self, channel: object) -> list[Route]:
        """The assets that have a channel. It may be None where there is only one. Raises Refusal."""
        first, *others = self.recipients
        if channel is None and not others and len(first.vocabulary.channels) == 1:
            (channel,) = first.vocabulary.channels
        if isinstance(channel, str) and channel in self.channels:
            return self.channels[channel]
        lacking = f"No asset at {self.name!r} has a" if self.is_location else "The model has no"
        problem = "Name the channel" if channel is None else f"{lacking} channel {repr(channel)[:60]}"
        raise Refusal("unknown_channel", "channel", f"{problem}; there are: {listing(self.channels)}")

    def lies_in(self, name: str) -> bool:
        """Whether the location, or that of the asset, is called `name` or lies under one that is."""
        return _has_part(self.recipients[0].asset.location or "", name)


def _has_part(path: str, name: str) -> bool:
    return f"/{name}/" in f"/{path}/"


def unshadowed(routes: list[Route], name: object, sent: Collection[object]) -> list[Route]:
    """The routes of a channel's `name`, without the assets whose own name for it was `sent` beside it.

    The sample is then that of their neighbours. If it has no other asset to go to, it keeps all its routes.
    """
    return [route for route in routes if route.own_name == name or route.own_name not in sent] or routes


@lru_cache(maxsize=4096)
def own_names(stored: str) -> Mapping[str, str]:
    """The model's channel for each of the plant's names, from an asset's `channels`."""
    return {name: channel for channel, name in json.loads(stored).items()}


@lru_cache(maxsize=4096)
def _all_names(channels: tuple[str, ...], stored: str) -> Mapping[str, str]:
    return {**{channel: channel for channel in channels}, **own_names(stored)}


def is_within_reach(asset: AssetRow, tag: str | None) -> bool:
    """Whether a key with this tag may know of the asset."""
    return tag is None or tag in json.loads(asset.tags)


def find_location(
    twins: Twins, connection: Connection, name: str, places: Mapping[str, Sequence[Place]], tag: str | None
) -> Address:
    """The location of a name that is no asset's id, among what `location_names.called` has found.

    With `tag`, only assets with it exist. Raises Refusal.
    """
    found = [place for place in places.get(name, ()) if is_within_reach(place[1], tag)]
    paths = {path for path, _ in found}
    if not paths:
        detail = f"No asset has the id or the location {name[:200]!r}"
        detail += "" if tag is None else f"; this key is only for assets with the tag {tag!r}"
        raise Refusal("unknown_asset", "asset", detail)
    if len(paths) > 1 and name not in paths:
        raise ambiguous(name, paths)
    path = name if name in paths else paths.pop()
    there = {asset.id: asset for _, asset in found if asset.location == path}
    if not there:
        below = listing(sorted({str(asset.location) for above, asset in found if above == path}))
        raise UnusableLocation(f"No asset is directly at {path!r}; name a location under it: {below}")
    rows = map(there.__getitem__, sorted(there))
    recipients = (
        Recipient(row, _vocabulary(twins, connection, row.model, row.model_version)) for row in rows
    )
    return Address(path, tuple(recipients), is_location=True)


def ambiguous(name: str, paths: Collection[str]) -> UnusableLocation:
    detail = f"Several locations are called {name!r}; give the whole path, one of: {listing(sorted(paths))}"
    return UnusableLocation(detail, paths)


def _vocabulary(twins: Twins, connection: Connection, model: str, version: int) -> Vocabulary:
    return kind_of(twins.model(connection, model, version)).vocabulary


class AddressBook:
    """Looks names up before their samples are stored. It remembers its answers, so it serves one batch."""

    def __init__(self, twins: Twins, tag: str | None = None) -> None:
        self._twins, self._tag = twins, tag
        self._assets: dict[str, Recipient] = {}  # By id
        self._known: dict[str, Address | Refusal] = {}  # An asset's is made when it is asked for.

    def find(self, name: str) -> Address | Refusal:
        """The asset with that id, or else the location; or why there is neither."""
        if name not in self._known:
            self.look_up([name])
            if name in self._assets:
                self._known[name] = Address(name, (self._assets[name],))
        return self._known[name]

    def look_up(self, names: Iterable[str]) -> None:
        """Have `find` know these names. Many at once take little longer than one."""
        if not (new := set(names).difference(self._assets).difference(self._known)):
            return
        twins, tag = self._twins, self._tag
        with twins.database.read() as connection:
            vocabulary = cache(partial(_vocabulary, twins, connection))
            for name, asset in assets.find_all(connection, new).items():
                if tag is None or is_within_reach(asset, tag):
                    self._assets[name] = _recipient((asset, vocabulary(asset.model, asset.model_version)))
                    new.remove(name)
            places = location_names.called(connection, new)
            for name in new:
                try:
                    self._known[name] = find_location(twins, connection, name, places, tag)
                except Refusal as refusal:
                    self._known[name] = refusal.with_traceback(None)

    def is_id(self, name: str) -> bool:
        return isinstance(found := self.find(name), Address) and not found.is_location

    def find_among(self, names: Sequence[str]) -> tuple[str, Address] | None:
        """The first of a tag's parts that is an id, or else the one location that fits all which name any.

        It comes with a name that `find` knows it by. Raises Refusal if the parts leave it open.
        """
        for name in names:
            if isinstance(asset := self.find(name), Address) and not asset.is_location:
                return name, asset
        found = {name: self.find(name) for name in names}
        addresses = {name: one for name, one in found.items() if isinstance(one, Address)}
        unusable = {name: one for name, one in found.items() if isinstance(one, UnusableLocation)}
        if not (places := [*addresses, *unusable]):
            return None
        paths = {one.name: name for name, one in addresses.items()}
        paths = {path: path for one in unusable.values() for path in one.candidates} | paths
        fitting = [path for path in paths if all(_has_part(path, place) for place in places)]
        if len(fitting) == 1 and isinstance(address := self.find(paths[fitting[0]]), Address):
            return paths[fitting[0]], address
        if unusable and (fitting or not addresses):
            raise next(iter(unusable.values())).with_traceback(None)
        raise UnusableLocation(f"No location with assets has all of these names: {listing(sorted(places))}")

    def channels(self, name: str) -> Collection[str]:
        """The names of the channels that an asset or a location has."""
        if name in self._assets:
            return self._assets[name].channels
        return found.channel_names if isinstance(found := self.find(name), Address) else ()
