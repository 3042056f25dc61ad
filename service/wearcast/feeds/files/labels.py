"""The assets, channels and outcomes that a file's cells stand for."""

from collections.abc import Collection, Iterator, Mapping
from functools import cached_property
from typing import NamedTuple, Protocol

from wearcast.decisions.advice import Caution
from wearcast.errors import Flaw, InvalidInput, listing
from wearcast.feeds.files.names import SKIP, Renames, folded, is_missing, matching, quoted
from wearcast.feeds.files.options import Options
from wearcast.feeds.files.profile import Profile
from wearcast.feeds.files.values import is_number, number_in
from wearcast.histories.events import EventType
from wearcast.histories.instants import Instant
from wearcast.histories.vocabulary import Refusal, Scale, Vocabulary
from wearcast.store.log import Entry
from wearcast.twin.addresses import Address, UnusableLocation, own_names


class ResolvedAsset(NamedTuple):
    asset: str  # Or a location
    vocabulary: Vocabulary | None  # None for a location, and where a file is read with no model
    address: Address | None = None  # None where a file is read with no model

    @property
    def is_location(self) -> bool:
        return self.address is not None and self.address.is_location

    @property
    def place(self) -> str | None:
        """The location, or that of the asset."""
        return self.address.recipients[0].asset.location if self.address else None


class AssetLookup(Protocol):
    def find(self, name: str) -> ResolvedAsset:
        """The asset or location that a file calls `name`. Raises Refusal if there is none.

        For example, `find("wtg 7")` may give `ResolvedAsset("WTG 7", vocabulary, address)`.
        """

    def expect(self, names: Collection[str]) -> None:
        """Be ready to `find` these names, which is quicker for many at once."""

    def work_of(
        self, assets: Collection[str], types: Collection[EventType]
    ) -> Iterator[tuple[str, list[Entry]]]:
        """Each of the assets for which work of these types is stored, with that work in time order."""

    def now(self) -> Instant: ...


class Labels:
    """Interprets cells as names. `flaws` tells why the assets are not known; they are then taken as named."""

    def __init__(
        self,
        profile: Profile,
        roles: Mapping[str, int],
        options: Options,
        lookup: AssetLookup | None,
        default_asset: str | None,
    ) -> None:
        self._options, self._lookup = options, lookup
        self._profile, self._roles = profile, roles
        self.warnings: list[Caution] = []
        self.flaws: tuple[Flaw, ...] = ()
        self.targets: dict[str, ResolvedAsset | Refusal | None]  # By cell; None where the rows are not wanted
        try:
            self.targets = self._targets(default_asset)
        except InvalidInput as error:
            self.flaws = error.flaws
            self.targets = {cell: ResolvedAsset(cell, None) for cell in self._cells("asset") or [""]}
        self.series = self._cells("channel")  # The distinct cells of the channel column
        self._lone_series = len({folded(name) for name in self.series if name.strip()}) == 1

    def rename_in(self, role: str) -> Renames:
        return self._profile.rename_in(self._roles.get(role))

    @cached_property
    def channels(self) -> list[str] | None:
        """The assets' channels, by their models' names and the plant's; None if no model is known."""
        recipients = [recipient for address in self.addresses for recipient in address.recipients]
        names = {name for known in {one.vocabulary for one in recipients} for name in known.channels}
        own = {folded(name): name for one in recipients for name in own_names(one.asset.channels)}
        plain = set(map(folded, names))
        return sorted(names | {own[name] for name in own.keys() - plain}) if recipients else None

    @cached_property
    def addresses(self) -> list[Address]:
        targets = (target for target in self.targets.values() if isinstance(target, ResolvedAsset))
        return list(dict.fromkeys(target.address for target in targets if target.address))

    @property
    def has_one_channel(self) -> bool:
        """Whether a column of values can only be of one channel."""
        known = {name for one in self.addresses for name in one.recipients[0].vocabulary.channels}
        return len(known) <= 1 and all(len(one.recipients) == 1 for one in self.addresses)

    def check_channels(self) -> None:
        """Raises InvalidInput if a channel that is asked for has no rows."""
        wanted = self._options.channel
        if wanted and not self._lone_series:
            series = sorted({self.rename_in("channel")(cell) for cell in self.series} - {"", SKIP})
            if series and (absent := [name for name in wanted if not matching(name, series)]):
                raise InvalidInput.at(
                    "/channel",
                    f"No row is of {quoted(absent[0])}; the file has: {listing(series)}. "
                    f"To take one as this channel, give rename=NAME={absent[0]}",
                )

    def is_wanted(self, channel_cell: str) -> bool:
        wanted, name = self._options.channel, self.rename_in("channel")(channel_cell)
        return not wanted or self._lone_series or matching(name, wanted) is not None

    def is_read(self, channel_cell: str) -> bool:
        """Whether the rows of a channel are wanted, and some model may take them."""
        name = self.channel(channel_cell)
        is_known = self.channels is None or name is None or matching(name, self.channels) is not None
        return is_known and self.is_wanted(channel_cell)

    def channel(self, cell: str) -> str | None:
        if self._lone_series and len(self._options.channel) == 1:
            return self._options.channel[0]
        return self.rename_in("channel")(cell) or None

    def outcome(self, name: str, scale: Scale) -> str | None:
        """The outcome of `scale` that a renamed cell names, or None if the cell is empty. Raises Refusal."""
        if known := matching(name, scale.outcomes):
            return known
        if is_missing(name) and folded(name) != "none":
            return None
        return scale.outcome(number_in(name, None) if is_number(name) else name, "value")

    def _cells(self, role: str) -> set[str]:
        return set(self._profile.counts(self._roles[role])) if role in self._roles else set()

    def _targets(self, default_asset: str | None) -> dict[str, ResolvedAsset | Refusal | None]:
        given, rename = self._options.asset, self.rename_in("asset")
        names = {cell: rename(cell) for cell in self._cells("asset")}
        names = {cell: name for cell, name in names.items() if folded(name) != SKIP or not rename.has(cell)}
        distinct = {folded(name) for name in names.values()} - {""}
        if not distinct and (asset := given or default_asset) is not None:
            return dict.fromkeys(names or [""], self._required(asset))
        if "asset" not in self._roles:
            raise InvalidInput.at(
                "/asset", "The file does not say which asset it is of; give asset, or asset_column"
            )
        listed = listing(quoted(name) for name in sorted(set(names.values()) - {""}))
        if self._lookup:
            self._lookup.expect(set(names.values()) - {""})
        if given is None:
            targets = {cell: self._found(name) for cell, name in names.items()}
            if distinct and not any(isinstance(target, ResolvedAsset) for target in targets.values()):
                if unusable := [one.detail for one in targets.values() if isinstance(one, UnusableLocation)]:
                    raise InvalidInput.at("/asset", f"{min(unusable)}. For each, give rename=NAME=PATH")
                detail = f"None of the file's assets is in the fleet: {listed}"
                raise InvalidInput.at("/asset", f"{detail}. Register them, or give asset or rename")
            return dict(targets)
        target = self._required(given)
        related = {name: one for name in set(names.values()) if (one := self._related(name, target))}
        is_all_taken = len(distinct) == 1 and not (related and target.is_location)
        if is_all_taken and distinct != {folded(given)}:
            detail = f"The file names {listed}; its rows were taken as of {given}, as given."
            self.warnings.append(Caution("asset_differs", detail))
        elif related and not target.is_location:
            detail = f"The rows of the location {quoted(min(related))} were taken as of {given}, as given."
            self.warnings.append(Caution("asset_differs", detail))
        if len(distinct) == 1:
            return dict.fromkeys(names, next(iter(related.values()), target))
        if folded(given) not in distinct and not related:
            raise InvalidInput.at("/asset", f"No row is of {quoted(given)}; the file has: {listed}")
        alike = {name for name in names.values() if folded(name) == folded(given)}
        chosen = {name for name in alike if self._lookup is None or self._found(name) == target}
        taken = related | dict.fromkeys(chosen, target)
        return {cell: taken.get(name) if name else self._found("") for cell, name in names.items()}

    def _related(self, name: str, given: ResolvedAsset) -> ResolvedAsset | None:
        """Whom the rows of `name` are for, if it or `given` is the location of the other."""
        if given.place is None or isinstance(found := self._found(name), Refusal):
            return None
        if found.place != given.place or not (found.is_location or given.is_location):
            return None
        return given if found.is_location else found

    def _found(self, name: str) -> ResolvedAsset | Refusal:
        if not name:
            return Refusal("unknown_asset", "asset", "The row names no asset")
        try:
            return self._lookup.find(name) if self._lookup else ResolvedAsset(name, None)
        except Refusal as refusal:
            return refusal.with_traceback(None)

    def _required(self, name: str) -> ResolvedAsset:
        if isinstance(target := self._found(name), Refusal):
            raise InvalidInput.at("/asset", target.detail)
        return target
