"""The channels that tell how a machine is run, and not how it is: its usage, and those of its gates."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from wearcast.documents import parse
from wearcast.errors import InvalidInput, inside, listing, pointer
from wearcast.histories.vocabulary import Vocabulary, usage_scale
from wearcast.learning.data.use import FleetUse
from wearcast.learning.request import FitHistory, FleetUsage, Structure
from wearcast.models.component.document import Usage
from wearcast.models.duration import Duration
from wearcast.sensors.document import Gate


def sensed_channels(vocabulary: Vocabulary) -> list[str]:
    """The channels that are neither the usage's nor a gate's."""
    operating = {one.channel for one in (vocabulary.usage, *vocabulary.gates.values()) if one}
    return [name for name in vocabulary.channels if name not in operating]


def operating_channels(structure: Structure, mentioned: Collection[str]) -> set[str]:
    """The channels of a structure's usage and gates. Raises InvalidInput if they don't suit the events."""
    gates = structure.only_when
    places: dict[tuple[str, ...], str] = {}
    if structure.usage:
        places["usage", "channel"] = structure.usage.channel
    gated = {} if isinstance(gates, Gate) else {("only_when", name): name for name in gates}
    if isinstance(gates, Gate):
        places["only_when", "channel"] = gates.channel
    else:
        places |= {("only_when", name, "channel"): gate.channel for name, gate in gates.items()}
    for path, name in (places | gated).items():
        if name not in mentioned:
            detail = f"No sample mentions {name!r}; they mention: {listing(mentioned)}"
            raise InvalidInput.at(pointer("structure", *path), detail)
    operating = set(places.values())
    for field in ("only_when", "valid_ranges", "outcomes"):
        given = getattr(structure, field)
        for name in sorted(operating):
            if isinstance(given, dict) and given.get(name):
                detail = f"{name} belongs to the usage or to a gate, so it is no monitor and can't have this"
                raise InvalidInput.at(pointer("structure", field, name), detail)
    return operating


def with_operation(
    vocabulary: Vocabulary, structure: Structure, histories: Sequence[FitHistory]
) -> Vocabulary:
    """The vocabulary with the structure's usage and gates. A gate goes by the first channel that has it."""
    channels, given = dict(vocabulary.channels), structure.only_when
    if isinstance(given, Gate):
        operating = operating_channels(structure, channels)
        given = dict.fromkeys((name for name in channels if name not in operating), given)
    names: dict[Gate, str] = {}
    for channel, gate in given.items():
        channels[channel] = replace(channels[channel], gated_by=names.setdefault(gate, channel))
    usage = None
    if structure.usage and structure.step:
        usage = _completed(structure.usage, Duration.parse(structure.step), histories)
        channels[usage.channel] = usage_scale(usage)
    gates = {name: gate for gate, name in names.items()}
    return replace(vocabulary, channels=channels, gates=gates, usage=usage)


def _completed(usage: FleetUsage, step: Duration, histories: Sequence[FitHistory]) -> Usage:
    """The usage with a `per_step`: by default the mean of the steps whose use is known, to two digits."""
    per_step = usage.per_step
    if per_step is None:
        use = FleetUse.of(usage, step, histories)
        if not use.total or not use.covered:
            detail = f"The samples of {usage.channel} show no use, so its usual amount in a step is not known"
            raise InvalidInput.at("/structure/usage", detail)
        per_step = float(f"{use.total / use.covered:.2g}")
    with inside("structure", "usage"):
        return parse(Usage, usage.as_json() | {"per_step": per_step})
