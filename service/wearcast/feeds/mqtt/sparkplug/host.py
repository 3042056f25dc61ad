"""Following edge nodes through their births and deaths, to know what each alias stands for.

A birth is trusted only while every later message of its node is heard, since a missed one may have been
a birth with other aliases. Values that come after a gap wait for the next birth, and are taken only if it
gives their alias the same meaning as the birth before the gap.
"""

import logging
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from wearcast.feeds.mqtt.sparkplug.topics import Address
from wearcast.feeds.mqtt.sparkplug.wire import Metric, Payload, signed
from wearcast.feeds.readings import instant_of
from wearcast.feeds.tags import MAX_NAME, TagValue, new_tag_value
from wearcast.histories.vocabulary import Refusal
from wearcast.tuples import maker

MAX_WAITING = 100_000
FIRST_PAUSE, _LONGEST_PAUSE = 10.0, 3600.0  # Seconds between a node's rebirth requests, which double
_CONTROLS = ("Node Control/", "Device Control/", "Properties/", "Node Info/", "Device Info/")
_log = logging.getLogger(__name__)

Values = list[TagValue | Refusal]


class Definition(NamedTuple):
    name: str
    datatype: int


_definition = maker(Definition)


class Birth(NamedTuple):
    """What a birth says about the metrics of later messages."""

    milliseconds: int
    names: dict[int, str]  # By alias
    datatypes: dict[str, int]  # By whole name

    @classmethod
    def of(cls, payload: Payload) -> "Birth":
        named = [(metric.name, metric) for metric in payload.metrics if metric.name]
        pairs = {(metric.alias, name) for name, metric in named if metric.alias is not None}
        names = dict(pairs)
        for alias, _ in pairs - names.items():  # An alias of two metrics stands for neither.
            names.pop(alias, None)
        return cls(payload.milliseconds or 0, names, {name + m.member: m.datatype for name, m in named})

    def define(self, metric: Metric) -> Definition | None:
        name = metric.name or (None if metric.alias is None else self.names.get(metric.alias))
        if name is None or (whole := name + metric.member) not in self.datatypes:
            return None
        return _definition((whole, self.datatypes[whole]))


@dataclass
class _Node:
    births: dict[str, Birth] = field(default_factory=dict)  # By device
    trusted: set[str] = field(default_factory=set)
    waiting: dict[str, list[tuple[Metric, Definition]]] = field(default_factory=dict)
    unborn: set[str] = field(default_factory=set)  # The devices of which a birth is needed
    seq: int | None = None
    bd_seq: object = None
    last: tuple[str, str, Payload] | None = None
    asked_at: float = -math.inf
    pause: float = FIRST_PAUSE


class Host:
    """What a Sparkplug host application remembers. It starts from the births that an earlier one kept."""

    def __init__(self, kept: Mapping[Address, Birth]) -> None:
        self._nodes: dict[tuple[str, ...], _Node] = {}  # By group and node
        self._needy: set[Address] = set()
        self.changed: dict[Address, Birth | None] = {}  # For the caller to keep, and then to clear
        self.waiting = 0
        for address, birth in kept.items():
            self._node(address).births[address.device] = birth

    def birth_of(self, address: Address) -> Birth | None:
        return self._node(address).births.get(address.device)

    def distrust(self, address: Address | None = None) -> None:
        """Note that messages of one node, or of all, may have been missed."""
        for node in self._nodes.values() if address is None else [self._node(address)]:
            node.trusted.clear()
            node.seq = node.last = None

    def hear(self, address: Address, kind: str, payload: Payload, *, is_wanted: bool = True) -> Values:
        """Follow one message. Returns its values, and for a birth also those that waited for it."""
        node = self._node(address)
        if node.last == (address.device, kind, payload):  # As through two subscriptions that overlap
            return []
        if kind == "DEATH" and not address.device:
            if node.bd_seq is None or _bd_seq(payload) in (None, node.bd_seq):  # Else of an earlier session
                self._forget_node(address)
            return []
        if kind == "BIRTH" and not address.device:
            node.trusted.clear()
            node.unborn.clear()
            node.bd_seq = _bd_seq(payload)
        elif node.seq is not None and payload.seq not in (None, (node.seq + 1) % 256):
            if node.trusted:
                _log.warning("%r went from seq %d to %s", str(address.edge_node), node.seq, payload.seq)
            node.trusted.clear()
        node.seq, node.last = payload.seq, (address.device, kind, payload)
        if not is_wanted:
            return []
        if kind == "DEATH":
            self._forget(address)
            return []
        if kind == "BIRTH":
            return [*self._born(address, Birth.of(payload)), *values_in(payload)]
        return self._data(node, address, payload)

    def rebirths_due(self, now: float) -> Iterator[Address]:
        """The nodes whose birth is needed, and that have not been asked for it lately."""
        for address in list(self._needy):
            node = self._node(address)
            if not node.unborn:
                self._needy.remove(address)
            elif now - node.asked_at >= node.pause:
                is_repeat = now - node.asked_at < 2 * node.pause
                node.pause = min(2 * node.pause, _LONGEST_PAUSE) if is_repeat else FIRST_PAUSE
                node.asked_at = now
                yield address

    def _node(self, address: Address) -> _Node:
        key = address[:2]
        return self._nodes.get(key) or self._nodes.setdefault(key, _Node())

    def _forget(self, address: Address) -> None:
        node = self._node(address)
        node.trusted.discard(address.device)
        node.unborn.discard(address.device)
        if node.births.pop(address.device, None):
            self.changed[address] = None

    def _forget_node(self, address: Address) -> None:
        node = self._node(address)
        for device in {*node.births, *node.unborn}:
            self._forget(address._replace(device=device))
        self.distrust(address)

    def _born(self, address: Address, birth: Birth) -> Values:
        node = self._node(address)
        node.births[address.device] = self.changed[address] = birth
        node.trusted.add(address.device)
        node.unborn.discard(address.device)
        waited = node.waiting.pop(address.device, [])
        self.waiting -= len(waited)
        values: Values = []
        for metric, before in waited:
            if birth.define(metric) == before:
                values += _value(metric, before)
            else:
                values.append(_unknown(metric, "the births before and after it differ"))
        return values

    def _data(self, node: _Node, address: Address, payload: Payload) -> Values:
        birth = node.births.get(address.device)
        is_trusted = address.device in node.trusted
        if birth and not is_trusted and (payload.milliseconds or math.inf) < birth.milliseconds:
            birth = None  # The message is delivered again, and belongs to an earlier birth.
        values: Values = []
        for metric in payload.metrics:
            if metric.name and (own := _own_definition(metric)):
                values += _value(metric, own)
            elif (definition := birth.define(metric) if birth else None) and is_trusted:
                values += _value(metric, definition)
            else:
                node.unborn.add(address.device)
                self._needy.add(address.edge_node)
                if definition and self.waiting < MAX_WAITING:
                    node.waiting.setdefault(address.device, []).append((metric, definition))
                    self.waiting += 1
                else:
                    why = "too many wait for a birth" if definition else "no birth that has it was heard"
                    values.append(_unknown(metric, why))
        return values


def values_in(payload: Payload) -> Values:
    """The values of a payload that is read by itself, with no birth."""
    values: Values = []
    for metric in payload.metrics:
        own = _own_definition(metric)
        values += _value(metric, own) if own else [_unknown(metric, "only a live birth can define it")]
    return values


def is_control(name: str) -> bool:
    return name == "bdSeq" or name.startswith(_CONTROLS)


def _own_definition(metric: Metric) -> Definition | None:
    """An integer needs its data type, without which -3 and 253 look the same."""
    if metric.name and (metric.datatype or type(metric.value) is not int):
        return _definition((metric.name + metric.member, metric.datatype))
    return None


def _value(metric: Metric, definition: Definition) -> Values:
    name = definition.name
    if is_control(name):
        return []
    if len(name) > MAX_NAME:
        return [Refusal("unknown_channel", "name", f"The name {name[:60]!r}… is too long for a channel")]
    if metric.value is None or metric.is_transient:
        why = "is transient, so not to be stored" if metric.is_transient else "is null, or no single value"
        return [Refusal("invalid_value", "value", f"The Sparkplug metric {name!r} {why}")]
    if metric.milliseconds is None:
        return [Refusal("invalid_time", "timestamp", f"The Sparkplug metric {name!r} has no timestamp")]
    try:
        time = instant_of(metric.milliseconds)
    except ValueError as error:
        return [Refusal("invalid_time", "timestamp", str(error))]
    return [
        new_tag_value((name, time, signed(metric.value, metric.datatype or definition.datatype), metric.said))
    ]


def _unknown(metric: Metric, why: str) -> Refusal:
    what = f"The data type of {metric.name[:60]!r}" if metric.name else f"The alias {metric.alias}"
    detail = f"{what} in Sparkplug B is unknown, as {why}; see WEARCAST_MQTT_REBIRTH"
    return Refusal("unknown_channel", "alias", detail)


def _bd_seq(payload: Payload) -> object:
    return next((metric.value for metric in payload.metrics if metric.name == "bdSeq"), None)
