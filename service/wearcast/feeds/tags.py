"""Values that come under a plant's own names, such as `Channel1.Pump7.Vibration`, as samples."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import lru_cache, partial
from typing import NamedTuple

from wearcast.feeds.line_protocol import bare_value
from wearcast.feeds.quality_keys import QualityReader, Said, subject_of
from wearcast.histories.instants import Instant
from wearcast.histories.vocabulary import Refusal
from wearcast.tuples import maker
from wearcast.twin.addresses import Address, AddressBook
from wearcast.twin.samples import Rejection, Sample, new_sample

MAX_NAME, _MOST_NAMES, _MOST_FOLDERS, _NAMES_KEPT = 300, 500_000, 16, 4_096


class TagValue(NamedTuple):
    name: str
    time: Instant
    value: object
    said: Sequence[Said] = ()


new_tag_value = maker(TagValue)


class Origin(NamedTuple):
    """Where some tags come from, and what that says about them."""

    source: str  # A topic, a device or a key. Within it a name always means the same tag.
    separator: str
    asset: str | None = None  # A tag that names another asset is rejected.
    channel: str | None = None
    device: str | None = None  # The asset of the tags that name none


class _Place(NamedTuple):
    """Where a tag's values go."""

    asset: str  # The asset or the location, as a sample is to name it
    address: Address
    channel: str
    has_folders: bool  # Whether folders in the tag's name were passed over to find these


class _Spelling(NamedTuple):
    """What a tag's name says by itself, once it is renamed."""

    last: str  # Its last part, in lower case
    folders: list[str]  # From the innermost, as far as they may name an asset
    path: str  # Of all its folders
    endings: list[str]  # What may be its channel: the whole name, and then ever less of it
    subject: str | None  # The tag whose quality it gives, if any


class TagNames:
    """What each source has sent so far: its tags' names, and the last values of tags that are qualities."""

    def __init__(self) -> None:
        self.by_ending: defaultdict[str, dict[str, set[str]]] = defaultdict(dict)
        self.qualities: defaultdict[str, dict[str, Said]] = defaultdict(dict)
        self.count = 0

    def forget(self, source: str) -> None:
        self.count -= sum(map(len, self.by_ending.pop(source, {}).values()))
        self.qualities.pop(source, None)


class TagReader:
    """Finds each tag's asset and channel. Two tags of one source never feed the same channel."""

    def __init__(self, book: AddressBook, known: TagNames, renames: Mapping[str, str], setting: str) -> None:
        self._book, self._known, self._renames, self._setting = book, known, renames, setting
        self._spelled = lru_cache(_NAMES_KEPT)(partial(_spelled, renames))  # Devices share their tags' names.

    def learn(self, origin: Origin, names: Iterable[str], *, are_all: bool = False) -> None:
        """Note names that a source has."""
        known = self._known
        if are_all:
            known.forget(origin.source)
        if known.count > _MOST_NAMES:
            for source in list(known.by_ending):
                known.forget(source)
        by_ending = known.by_ending[origin.source]
        for name in names:
            if name not in by_ending.get(last := self._spelled(origin.separator, name).last, ()):
                by_ending.setdefault(last, set()).add(name)
                known.count += 1

    def look_up(self, sources: Iterable[tuple[Origin, Sequence[TagValue | Refusal]]]) -> None:
        """Look the assets of many messages' tags up at once, which `samples` would do for one at a time."""
        names: list[str] = []
        for origin, tags in sources:
            if tags and (owner := self._owner(origin)):
                names.append(owner)
            for tag in tags:
                if isinstance(tag, TagValue):
                    names += self._spelled(origin.separator, tag.name).folders
        self._book.look_up(names)

    def samples(
        self, origin: Origin, tags: Iterable[tuple[int, TagValue | Refusal]], reader: QualityReader
    ) -> list[Sample | Rejection]:
        """The samples for tags' values, each of which comes with its position."""
        read: list[Sample | Rejection] = []
        values, names = [], []
        for position, tag in tags:
            if isinstance(tag, Refusal):
                read.append(Rejection(position, tag.reason, tag.detail))
            else:
                values.append((position, tag))
                names.append(tag.name)
        self.learn(origin, names)
        if len(values) > 1:
            self._book.look_up([part for name in names for part in self._candidates(origin, name)])
            values.sort(key=lambda item: (item[1].time, not subject_of(item[1].name)))
        # A tag such as X_quality holds for X from its time on, since it may be sent only when it changes.
        beside = self._known.qualities[origin.source]
        for position, (name, time, value, said) in values:
            spelling = self._spelled(origin.separator, name)
            if subject := spelling.subject:
                beside[subject] = name, value
            try:
                asset, channel = self._plain_place(origin, spelling) or self._sole_place(origin, name)
                if beside and (key := name.lower()) in beside:
                    said = [*said, beside[key]]
                quality = reader.read(asset, said) if said else None
                read.append(new_sample((position, asset, time, channel, self._value(value), quality)))
            except Refusal as refusal:
                if not subject or not self._has(origin, name[: len(subject)]):
                    read.append(Rejection(position, refusal.reason, refusal.detail))
        return read

    def _has(self, origin: Origin, name: str) -> bool:
        return name in self._known.by_ending[origin.source].get(
            self._spelled(origin.separator, name).last, ()
        )

    def _value(self, value: object) -> object:
        """A Boolean is the text `true` or `false`, since only the user knows which outcome each is."""
        value = str(value).lower() if isinstance(value, bool) else value
        if isinstance(value, str) and value in self._renames:
            return bare_value(self._renames[value])
        return value

    def _plain_place(self, origin: Origin, spelling: _Spelling) -> tuple[str, str] | None:
        """As `_sole_place`, for a tag without folders or rivals that is called as its owner's channel."""
        if spelling.folders or origin.channel is not None or not (owner := self._owner(origin)):
            return None
        channel, alike = spelling.endings[0], self._known.by_ending[origin.source].get(spelling.last, ())
        return (owner, channel) if len(alike) == 1 and channel in self._book.channels(owner) else None

    def _sole_place(self, origin: Origin, name: str) -> tuple[str, str]:
        asset, address, channel, folders = self._place(origin, name)
        alike, last = self._known.by_ending[origin.source].get, channel.rpartition(origin.separator)[2]
        for other in sorted({*alike(channel.lower(), ()), *alike(last.lower(), ())} - {name}):
            try:
                rival = self._place(origin, other)
            except Refusal:
                continue
            is_same = (rival.address.name, rival.channel) == (address.name, channel)
            if is_same and (folders or not rival.has_folders):
                detail = (
                    f"{name!r} and {other!r} could both be the channel {channel!r} of {asset!r}; "
                    f"give the whole name of the right one in {self._setting}"
                )
                raise Refusal("unknown_channel", "channel", detail)
        return asset, channel

    def _place(self, origin: Origin, name: str) -> _Place:
        _, _, path, endings, _ = self._spelled(origin.separator, name)
        asset, address = self._addressed(origin, name)
        channel = _first_among(endings, channels := address.channel_names)
        if origin.channel in channels:
            names = self._known.by_ending[origin.source]
            if (
                channel is None
                and len(names) == 1
                and all(len(alike) == 1 for alike in tuple(names.values()))
            ):
                channel = origin.channel
            if channel not in (None, origin.channel):
                raise Refusal("unknown_channel", "channel", f"{name!r} names another channel than its topic")
        if channel is None:
            detail = (
                f"{name!r} is no channel of {asset!r}; if it is one, give NAME=CHANNEL in {self._setting}"
            )
            raise Refusal("unknown_channel", "channel", detail)
        is_plain = name in self._renames or endings[0] == channel or path == asset
        return _Place(asset, address, channel, not is_plain)

    def _addressed(self, origin: Origin, name: str) -> tuple[str, Address]:
        """A tag's asset or location, and the name by which a sample finds it. An id wins over a location."""
        owner = self._owner(origin)
        if (found := self._book.find_among(self._candidates(origin, name))) is None:
            where = f"{name!r} of {owner[:MAX_NAME]!r}" if owner else repr(name)
            detail = f"No part of {where} is an asset's id or location; give NAME=ASSET in {self._setting}"
            raise Refusal("unknown_asset", "asset", detail)
        if origin.asset and found[0] != owner:
            is_in_place = not self._book.is_id(str(owner)) and found[1].lies_in(str(owner))
            if not is_in_place:
                raise Refusal("unknown_asset", "asset", f"{name!r} names another asset than its topic")
        return found

    def _candidates(self, origin: Origin, name: str) -> list[str]:
        """What may name a tag's asset: its folders from the innermost, and then its topic or device."""
        folders, owner = self._spelled(origin.separator, name).folders, self._owner(origin)
        return [*folders, owner] if owner else folders

    def _owner(self, origin: Origin) -> str | None:
        owner = origin.asset or origin.device
        return owner and self._renames.get(owner, owner)


def _spelled(renames: Mapping[str, str], separator: str, name: str) -> _Spelling:
    if name in renames:
        parts = renames[name].split(separator)
    else:
        parts = [renames.get(part, part) for part in name.split(separator)]
    # The plant's name for a channel may hold the separator itself.
    endings = [separator.join(parts[start:]) for start in (0, *range(1, len(parts))[-_MOST_FOLDERS:])]
    folders = parts[:-1]
    return _Spelling(
        parts[-1].lower(), folders[::-1][:_MOST_FOLDERS], "/".join(folders), endings, subject_of(name)
    )


def _first_among(names: Iterable[str], channels: Collection[str]) -> str | None:
    """The channel of the first name that is one, or that is only one but for its case."""
    for name in names:
        if name in channels:
            return name
        if len(alike := [channel for channel in channels if channel.lower() == name.lower()]) == 1:
            return alike[0]
    return None
