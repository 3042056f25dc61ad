"""What the forms offer for a model."""

from collections.abc import Iterator
from dataclasses import dataclass

from wearcast.histories.vocabulary import Vocabulary
from wearcast.models.catalogue import Model
from wearcast.models.system.model import SystemModel
from wearcast.twin.kinds import vocabulary_of
from wearcast.web.formats import step_unit


@dataclass(frozen=True)
class Choices:
    model: Model

    @property
    def system(self) -> bool:
        return isinstance(self.model, SystemModel)

    @property
    def vocabulary(self) -> Vocabulary:
        return vocabulary_of(self.model)

    @property
    def step_unit(self) -> str:
        return step_unit(self.model.step)

    @property
    def year(self) -> int:
        """In steps, but no longer than the life."""
        return min(self.model.step.steps_per_year, self.model.lifetime_steps)

    @property
    def size_unit(self) -> str | None:
        return None if isinstance(self.model, SystemModel) else self.model.document.damage.unit

    @property
    def monitors(self) -> dict[str, tuple[str, ...]]:
        """Each with its outcomes; none for one that gives numbers."""
        monitors = {} if isinstance(self.model, SystemModel) else self.model.monitors
        return {name: one.outcomes for name, one in monitors.items()}

    @property
    def findings(self) -> list[str]:
        """The outcomes at which a repair can be called for; none if only sizes are measured."""
        scales = self.vocabulary.inspections.values()
        found = (name for one in scales for name in one.outcomes[1:] if name not in one.failure_reports)
        return list(dict.fromkeys(found))

    @property
    def parameters(self) -> dict[str, float]:
        """The single numbers of the document, by their dotted paths."""
        return dict(_numbers(self.model.document.model_dump(mode="json"), ()))


def _numbers(part: object, path: tuple[str, ...]) -> Iterator[tuple[str, float]]:
    if isinstance(part, dict):
        for key, value in part.items():
            yield from _numbers(value, (*path, key))
    elif isinstance(part, int | float) and not isinstance(part, bool):
        yield ".".join(path), part
