"""The assets, channels, outcomes and qualities that a file's cells stand for."""

import re
from collections.abc import Collection, Mapping
from functools import cached_property
from typing import NamedTuple, Protocol

from wearcast.decisions.advice import Caution
from wearcast.errors import InvalidInput, listing
from wearcast.feeds.files.names import Renames, folded, is_missing, matching, quoted
from wearcast.feeds.files.options import Options
from wearcast.feeds.files.values import is_number, number_in
from wearcast.histories.events import Quality
from wearcast.histories.vocabulary import Refusal, Scale, Vocabulary

_CODE = re.compile(r"-?\d{1,10}(?:\.0*)?|0x[0-9a-f]{1,8}", re.ASCII)
_CLASSIC_GOOD = range(192, 256)  # OPC DA, in which 0 is bad
_UA_FLAGS = 1024  # No OPC UA code lies between 0, which is good, and this.
_WORDS: dict[str, Quality] = {"good": "good", "ok": "good", "uncertain": "uncertain", "bad": "bad"}


class ResolvedAsset(NamedTuple):
    asset: str
    vocabulary: Vocabulary | None  # None where a file is read with no model


class AssetLookup(Protocol):
    def find(self, name: str) -> ResolvedAsset:
        """The asset that a file calls `name`, with its model's vocabulary. Raises Refusal if there is none.

        For example, `find("wtg 7")` may give `ResolvedAsset("WTG 7", vocabulary)`.
        """


class Labels:
    """Interprets cells as names. `names` has the distinct cells of the asset, channel and quality columns."""

    def __init__(
        self,
        options: Options,
        lookup: AssetLookup | None,
        default_asset: str | None,
        names: Mapping[str, set[str]],
    ) -> None:
        self._options, self._lookup, self._names = options, lookup, names
        self.rename = Renames(options.rename)
        self.warnings: list[Caution] = []
        self.targets = self._targets(default_asset)  # By cell; None where the rows are not wanted
        self.series = names.get("channel", set())  # The distinct cells of the channel column
        self._lone_series = len({folded(name) for name in self.series if name.strip()}) == 1
        codes = (_code(self.rename(cell)) for cell in names.get("quality", ()))
        self._codes = {code for code in codes if code is not None}
        self._is_classic = 192 in self._codes and self._codes <= set(range(256))

    @cached_property
    def channels(self) -> list[str] | None:
        """The channels of all the assets' models, or None if no model is known."""
        assets = [target for target in self.targets.values() if isinstance(target, ResolvedAsset)]
        vocabularies = {asset.vocabulary for asset in assets if asset.vocabulary}
        return sorted({name for known in vocabularies for name in known.channels}) if vocabularies else None

    @property
    def flags(self) -> list[int]:
        """The numbers in the quality column that are no OPC codes."""
        return [] if self._is_classic else sorted(code for code in self._codes if 0 < code < _UA_FLAGS)

    def check(self, used: Collection[str]) -> None:
        """Raises InvalidInput if the columns of these roles can't be read as they are."""
        if "quality" in used and (flags := self.flags):
            raise InvalidInput.at(
                "/rename",
                f"The quality {flags[0]} is no OPC code; say what each means, as in rename={flags[0]}=good "
                "and rename=0=bad",
            )
        wanted = self._options.channel
        if "channel" in used and wanted and not self._lone_series:
            series = sorted({self.rename(cell) for cell in self.series} - {""})
            if series and (absent := [name for name in wanted if not matching(name, series)]):
                raise InvalidInput.at(
                    "/channel",
                    f"No row is of {quoted(absent[0])}; the file has: {listing(series)}. "
                    f"To take one as this channel, give rename=NAME={absent[0]}",
                )

    def is_wanted(self, channel_cell: str) -> bool:
        wanted = self._options.channel
        return not wanted or self._lone_series or matching(self.rename(channel_cell), wanted) is not None

    def channel(self, cell: str) -> str | None:
        if self._lone_series and len(self._options.channel) == 1:
            return self._options.channel[0]
        return self.rename(cell) or None

    def quality(self, cell: str) -> Quality:
        """The quality that a cell gives as a word or an OPC code. Raises Refusal."""
        name = folded(self.rename(cell))
        code = _code(name)
        if code is not None and self._is_classic:
            return "good" if code in _CLASSIC_GOOD else "uncertain" if code >> 6 == 1 else "bad"
        if code is not None and -(2**31) <= code < 2**32:
            return "bad" if code >> 31 & 1 else "uncertain" if code >> 30 & 1 else "good"
        for word, quality in _WORDS.items():
            if name.startswith(word):  # As in BadSensorFailure
                return quality
        if is_missing(name):
            return "good"
        detail = f"{quoted(cell)} is no quality; use good, uncertain, bad or an OPC code, or give rename"
        raise Refusal("invalid_value", "quality", detail)

    def outcome(self, cell: str, scale: Scale) -> str | None:
        """The outcome of `scale` that a cell names, or None if the cell is empty. Raises Refusal."""
        name = self.rename(cell)
        if known := matching(name, scale.outcomes):
            return known
        if is_missing(name) and folded(name) != "none":
            return None
        return scale.outcome(number_in(name, None) if is_number(name) else name, "value")

    def _targets(self, default_asset: str | None) -> dict[str, ResolvedAsset | Refusal | None]:
        given = self._options.asset
        names = {cell: self.rename(cell) for cell in self._names.get("asset", ())}
        distinct = {folded(name) for name in names.values()} - {""}
        if not distinct and (asset := given or default_asset) is not None:
            return dict.fromkeys(names or [""], self._required(asset))
        if "asset" not in self._names:
            raise InvalidInput.at(
                "/asset", "The file does not say which asset it is of; give asset, or asset_column"
            )
        listed = listing(quoted(name) for name in sorted(set(names.values()) - {""}))
        if given is None:
            targets = {cell: self._found(name) for cell, name in names.items()}
            if distinct and not any(isinstance(target, ResolvedAsset) for target in targets.values()):
                detail = f"None of the file's assets is in the fleet: {listed}"
                raise InvalidInput.at("/asset", f"{detail}. Register them, or give asset or rename")
            return dict(targets)
        target = self._required(given)
        if len(distinct) == 1:
            if distinct != {folded(given)}:
                detail = f"The file names {listed}; its rows were taken as of {given}, as given."
                self.warnings.append(Caution("asset_differs", detail))
            return dict.fromkeys(names, target)
        if folded(given) not in distinct:
            raise InvalidInput.at("/asset", f"No row is of {quoted(given)}; the file has: {listed}")
        alike = {name for name in names.values() if folded(name) == folded(given)}
        chosen = {name for name in alike if self._lookup is None or self._found(name) == target}
        return {
            cell: target if name in chosen else None if name else self._found("")
            for cell, name in names.items()
        }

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


def _code(name: str) -> int | None:
    if not _CODE.fullmatch(name.lower()):
        return None
    return int(name, 16) if "x" in name.lower() else int(float(name))
