"""The quality of a streamed sample, from whichever keys give it. A sample is good only if all say so."""

import logging
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Literal

from wearcast.histories import qualities
from wearcast.histories.events import Quality
from wearcast.histories.qualities import SCHEMES, Scheme
from wearcast.histories.vocabulary import Refusal
from wearcast.twin.ingest import Rejection, Sample

Said = tuple[str, object]  # A key and its value
KeyKind = Literal["quality", "flag", "status"]

_LONGEST, _DEEPEST, _MOST_SENDERS = 300, 3, 100_000
_ZERO = "The quality 0 is good in OPC UA and bad in OPC DA"
_BOOLEANS = {"true": True, "false": False}
_PARTS = frozenset({"code", "symbol", "name", "value", "text", "level"})  # Of a quality that is an object
_PLAIN_KEYS = frozenset({"time", "timestamp", "value"})
_OF_THE_VALUE = frozenset({"value", "sensor", "measurement", "reading"})
_ZERO_MAY_BE_BAD = re.compile(r"validity|opc.?(da|quality)|detail", re.IGNORECASE)
_OF_A_MACHINE = re.compile(r"fault|fail(ed|ure)?|shutdown|-?1?[0-9]|2[0-3]", re.IGNORECASE)
_log = logging.getLogger(__name__)


def kind_of(key: str) -> KeyKind | None:
    """What a key may say about quality. A `status` may as well be the machine's."""
    return _kind_of(key) if len(key) <= _LONGEST else None


def subject_of(key: str) -> str | None:
    """The `x` of a key such as `X_quality`, in lower case."""
    return _subject_of(key) if len(key) <= _LONGEST else None


def may_be_about_quality(key: str) -> bool:
    return len(key) <= _LONGEST and bool(_kind_of(key) or _subject_of(key))


def is_about_quality(key: str, value: object) -> bool:
    """Whether a key with this value is to be read as a quality."""
    kind = kind_of(key)
    if kind != "status" or isinstance(value, dict):
        return kind is not None
    if not isinstance(value, str | int | float) or isinstance(value, bool):
        return False
    if isinstance(value, str) and len(value) > _LONGEST:
        return False
    quality, code = _meaning(key, value, None)
    return quality is not None and (code == 0 or not _OF_A_MACHINE.fullmatch(str(value)))


def said_in(
    item: Mapping[str, object], ignored: Collection[str], channel: object = None, depth: int = 0
) -> Iterator[Said]:
    """What a JSON object, or any object in it, says about the quality of its value."""
    for key, value in item.items():
        if key in ignored or (key in _PLAIN_KEYS and not isinstance(value, dict)):
            continue
        if is_about_quality(key, value) or (
            (subject := subject_of(key)) and (subject in _OF_THE_VALUE or subject == str(channel).lower())
        ):
            yield key, value
        elif isinstance(value, dict) and depth < _DEEPEST:
            yield from said_in(value, ignored, channel, depth + 1)


class DaSenders:
    """The assets for which OPC DA codes have come, as far as this process has seen."""

    def __init__(self) -> None:
        self.assets: set[str] = set()

    def add(self, asset: str, setting: str) -> None:
        if asset not in self.assets and len(asset) <= _LONGEST and len(self.assets) < _MOST_SENDERS:
            if not self.assets:
                message = "%r has codes of OPC DA's kind, so its 0 can't be read; name the scheme with %s"
                _log.warning(message, asset, setting)
            self.assets.add(asset)


class QualityReader:
    """Reads the qualities of one request or message after another.

    `settings` name `scheme` and `ignored` in what it says.
    """

    def __init__(
        self,
        scheme: Scheme | None = None,
        ignored: Collection[str] = (),
        senders: DaSenders | None = None,
        settings: tuple[str, str | None] = ("quality_codes", "ignore"),
    ) -> None:
        self.scheme, self.ignored, self._settings = scheme, ignored, settings
        self._senders = senders or DaSenders()
        self._has_da_codes = False

    def read(self, asset: str, said: Sequence[Said]) -> Quality | int | None:
        """The worst of what is said, as a word or as a code that needs no scheme. Raises Refusal.

        A bare 0 stays 0, until it is `judged`.
        """
        key, value = said[0] if len(said) == 1 else ("", None)
        if type(value) is str and len(value) <= _LONGEST and key not in self.ignored:  # Most are one word.
            word, code = _meaning(key, value, self.scheme)
            if word and code is None:
                return word
        found: list[Quality] = []
        codes, unknown = [], None
        for key, value in self._plain(said):
            is_readable = isinstance(value, int | float) or (isinstance(value, str) and len(value) < 2000)
            quality, code = _meaning(key, value, self.scheme) if is_readable else (None, None)
            if code == 0 and len(said) > 1 and kind_of(key) == "status":
                continue
            if code is not None and self.scheme is None:
                codes.append(code)
                if quality and code and not qualities.quality_of_code(code, "opc_ua"):
                    self._has_da_codes = True
                    self._senders.add(asset, self._settings[0])
            if quality is None:
                unknown = key, value
            else:
                found.append(quality)
        if unknown and "bad" not in found:
            raise self._refusal(*unknown)
        if len(found) == 1 and not unknown:
            return codes[0] if codes else found[0]
        worst = qualities.worst(found) if found else None
        return 0 if worst == "good" and 0 in codes else worst

    def judged(self, read: list[Sample | Rejection]) -> list[Sample | Rejection]:
        """End a request or message: reject each 0 whose sender also sends OPC DA's codes."""
        has_da_codes, senders, self._has_da_codes = self._has_da_codes, self._senders.assets, False
        if not has_da_codes and not senders:
            return read
        detail = f"{_ZERO}, and this sender has also sent codes of OPC DA's kind; {self._advice()}"
        return [
            Rejection(one.position, "invalid_value", detail)
            if isinstance(one, Sample) and one.quality == 0 and (has_da_codes or one.asset in senders)
            else one
            for one in read
        ]

    def sorted_out(self, read: list[Sample | Rejection]) -> tuple[list[Sample], list[Rejection]]:
        """The samples and the rejections, once they are `judged`."""
        read = self.judged(read)
        samples = [one for one in read if isinstance(one, Sample)]
        others = read if len(samples) < len(read) else ()
        return samples, [one for one in others if isinstance(one, Rejection)]

    @cached_property
    def for_sparkplug(self) -> "QualityReader":
        """Sparkplug's codes are 0 (bad), 192 and 500, and Ignition adds its own."""
        return QualityReader(self.scheme or "ignition", self.ignored, None, self._settings)

    def _plain(self, said: Iterable[Said]) -> Iterator[Said]:
        """Leave out nulls and ignored keys, and take objects such as `{"Code": …, "Symbol": …}` apart."""
        for key, value in said:
            if value is None or key in self.ignored:
                continue
            if not isinstance(value, dict):
                yield key, value
                continue
            parts = [(key, part) for name, part in value.items() if name.lower() in _PARTS]
            parts += said_in(value, self.ignored, depth=1)
            if kind_of(key) == "status":
                yield from (part for part in parts if is_about_quality(*part))
            else:  # OPC UA's JSON leaves out the fields of the code Good.
                yield from parts or [(key, value or 0)]

    def _advice(self) -> str:
        return f"name the sender's scheme with {self._settings[0]} ({', '.join(SCHEMES)})"

    def _refusal(self, key: str, value: object) -> Refusal:
        shown = "So large a number" if isinstance(value, int) and abs(value) > 1e30 else repr(value)[:60]
        known = f"no quality of {self.scheme}" if self.scheme else "no quality that is known by itself"
        detail = f"{shown} in {key[:60]!r} is {known}; send good, uncertain or bad, or {self._advice()}"
        if ignore := self._settings[1]:
            detail += f". If the key is no quality, list it in {ignore}"
        return Refusal("invalid_value", "quality", detail)


@lru_cache(maxsize=4096)
def _kind_of(key: str) -> KeyKind | None:
    if qualities.names_quality(key):
        return "quality"
    if qualities.quality_of_flag(key, True):
        return "flag"
    return "status" if key.lower() == "status" else None


@lru_cache(maxsize=4096)
def _subject_of(key: str) -> str | None:
    subject = qualities.subject_of(key)
    return subject and subject.lower()


@lru_cache(maxsize=1024, typed=True)
def _meaning(key: str, value: str | float, scheme: Scheme | None) -> tuple[Quality | None, int | None]:
    """The quality that one key's value gives, and its code if nothing but that code gives it."""
    if isinstance(value, str):
        value = _BOOLEANS.get(value.lower(), value)
    if kind_of(key) == "flag":
        is_flag = value in (0, 1, "0", "1")
        return qualities.quality_of_flag(key, value in (1, "1")) if is_flag else None, None
    if isinstance(value, bool):  # As gateways shorten a quality. A status code that is true says nothing.
        return None if "status" in key.lower() else "good" if value else "bad", None
    if not isinstance(value, str):
        code = qualities.whole_code(value)
    elif (code := qualities.code_in(value)) is None or (code < 2**16 and qualities.quality_of_word(value)):
        return qualities.quality_of_word(value), None
    elif code == 0 and value.endswith("(0x0)"):  # Telegraf's OPC UA input, whatever its wording
        return "good", None
    if code is None:
        return None, None
    if not _ZERO_MAY_BE_BAD.search(key):
        return qualities.quality_of_code(code, scheme) if scheme else qualities.settled([code])[code], code
    if scheme == "aveva":  # Its OPCQuality and QualityDetail, as opposed to its Quality
        return qualities.settled([code, 192], scheme)[code], code
    return qualities.settled([code], scheme)[code] if code or scheme else None, code
