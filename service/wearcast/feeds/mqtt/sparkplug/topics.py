"""Sparkplug's topics, `spBv1.0/GROUP/TYPE/NODE[/DEVICE]`, and which of them a topic template chooses."""

from typing import NamedTuple
from urllib.parse import unquote

from wearcast.feeds.mqtt.topics import ASSET, CHANNEL

NAMESPACE = "spBv1.0"
_OF_NODES, _OF_DEVICES = ("NBIRTH", "NDATA", "NDEATH"), ("DBIRTH", "DDATA", "DDEATH")
_ANY = ("+", ASSET, CHANNEL)


class Address(NamedTuple):
    group: str
    node: str
    device: str  # Empty for the node itself

    def __str__(self) -> str:
        return "/".join(self).rstrip("/")

    @property
    def edge_node(self) -> "Address":
        return Address(self.group, self.node, "")

    @property
    def command_topic(self) -> str:
        return f"{NAMESPACE}/{self.group}/NCMD/{self.node}"


def read_topic(topic: str) -> tuple[Address, str] | None:
    """The sender, and BIRTH, DATA or DEATH. None for any other topic, such as a command or a host's STATE."""
    match topic.split("/"):
        case [namespace, group, kind, node] if namespace == NAMESPACE and kind in _OF_NODES:
            return Address(group, node, ""), kind[1:]
        case [namespace, group, kind, node, device] if namespace == NAMESPACE and kind in _OF_DEVICES:
            return (Address(group, node, device), kind[1:]) if device else None
    return None


class Scope:
    """The nodes and devices of a template such as `spBv1.0/+/DDATA/+/{asset}`. Raises ValueError."""

    def __init__(self, template: str) -> None:
        levels = template.split("/")
        self._is_open = levels[-1] == "#"
        given = levels[1 : -1 if self._is_open else None]
        is_plain = not any(set(level) & set("{}+#") for level in given if level not in _ANY)
        if not is_plain or len(given) > 4 or (len(given) < 3 and not self._is_open):
            raise ValueError("Must look like spBv1.0/# or spBv1.0/GROUP/DDATA/NODE/{asset}, with + for any")
        if not given.count(CHANNEL) <= given.count(ASSET) <= 1 or not template.isprintable():
            raise ValueError("Must be printable, with {asset} at most once, and {channel} only beside it")
        group, kind, node, device = [*given, "+", "+", "+", "+"][:4]
        self._wanted = group, node, device
        self._takes_nodes = len(given) < 4 and kind not in _OF_DEVICES
        self._takes_devices = (self._is_open or len(given) == 4) and kind not in _OF_NODES
        # All of a node's messages: births give the aliases, and the node's devices share one sequence.
        group, node = ("+" if level in _ANY else level for level in (group, node))
        self.filter = f"{NAMESPACE}/{group}/+/{node}/#"

    def read(self, address: Address) -> tuple[str | None, str | None] | None:
        """The asset and channel that the template finds in an address; None if it is not chosen."""
        pairs = list(zip(self._wanted, address, strict=True))
        if any(wanted not in (*_ANY, level) for wanted, level in pairs):
            return None
        if not (self._takes_devices if address.device else self._takes_nodes):
            return None
        found = {wanted: unquote(level) for wanted, level in pairs}
        return found.get(ASSET), found.get(CHANNEL)


def scope_of(template: str) -> Scope | None:
    """None if the template is not of Sparkplug's topics."""
    if ASSET in template and template.count("/") not in (3, 4) and not template.endswith("#"):
        return None
    return Scope(template) if template.startswith(f"{NAMESPACE}/") else None
