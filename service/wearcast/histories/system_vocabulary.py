"""What a system can be told: its one channel, and work on its components."""

from functools import lru_cache

from wearcast.histories.vocabulary import Scale, Vocabulary
from wearcast.models.system.model import SystemModel


@lru_cache(maxsize=64)
def system_vocabulary(model: SystemModel) -> Vocabulary:
    return Vocabulary(
        channels={model.channel: Scale(model.outcomes)},
        inspections={part.name: Scale(part.states) for part in model.parts},
        repairs=model.part_names,
        named_by="component",
        can_fail=False,
    )
