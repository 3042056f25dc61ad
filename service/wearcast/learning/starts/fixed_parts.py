"""The parts of a starting model that a fit leaves as they are."""

from collections.abc import Sequence
from dataclasses import dataclass

from wearcast.documents import Json
from wearcast.errors import InvalidInput, pointer

_PARTS = {
    "table": ("transitions", "prior", "rate_transitions"),
    "progressive": ("rate_factors", "sojourn_weights", "prior", "rate_transitions"),
    "damage_index": (
        "response",
        "sensitivity",
        "sensitivity.values",
        "sensitivity.prior",
        "noise_sd",
        "step_sd",
    ),
    "categorical": ("table",),
    "measurement": ("noise_sd", "probability_of_detection"),
}


@dataclass(frozen=True)
class FixedParts:
    paths: frozenset[str]

    @classmethod
    def of(cls, paths: Sequence[str], document: Json) -> "FixedParts":
        """Raises InvalidInput for a path that names no part of the model."""
        parts = {"deterioration": document["deterioration"]}
        for section in ("monitors", "inspections"):
            parts |= {f"{section}.{name}": part for name, part in document.get(section, {}).items()}
        known = ["damage", "damage.initial", "monitors", "inspections"]
        for path, part in parts.items():
            known += [path, *(f"{path}.{field}" for field in _PARTS.get(part["type"], ()))]
        for position, path in enumerate(paths):
            if path not in known:
                detail = f"{path!r} is no part that a fit could change; there are: {', '.join(known)}"
                raise InvalidInput.at(pointer("fixed", position), detail)
        return cls(frozenset(paths))

    def __call__(self, *path: str) -> bool:
        """Whether the part at this path is held, by itself or with one that contains it."""
        return any(".".join(path[:end]) in self.paths for end in range(1, len(path) + 1))
