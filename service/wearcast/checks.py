"""Checks across the fields of a document, which gather every flaw before they give up."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from wearcast.arrays import Floats
from wearcast.documents import MAX_FLAWS
from wearcast.errors import Flaw, InvalidInput, pointer

Path = tuple[str | int, ...]
Axis = tuple[int, str]  # A length, and what there is one entry for.
ROW_TOLERANCE = 1e-6


class Checks:
    """After a flaw, a method returns an array of the right shape so that checking can go on."""

    def __init__(self) -> None:
        self._flaws: list[Flaw] = []

    def refuse(self, path: Path, detail: str) -> None:
        if len(self._flaws) < MAX_FLAWS:
            self._flaws.append(Flaw(pointer(*path), detail))

    def refusal(self, path: Path, detail: str) -> InvalidInput:
        """The error for a flaw that ends the checking, with the flaws found before it."""
        self.refuse(path, detail)
        return InvalidInput(self._flaws)

    def conclude(self) -> None:
        """Raise InvalidInput if anything was refused."""
        if self._flaws:
            raise InvalidInput(self._flaws)

    def array(self, path: Path, values: Sequence[object], *axes: Axis) -> Floats:
        """Nested lists as an array with the given axes."""
        if self._fits(path, values, axes):
            return np.array(values, dtype=np.float64)
        return np.broadcast_to(0.0, [length for length, _ in axes])

    def distributions(self, path: Path, values: Sequence[object], *axes: Axis) -> Floats:
        """Nested lists whose innermost rows each sum to 1, normalised."""
        if not self._fits(path, values, axes):
            return np.broadcast_to(np.nan, [length for length, _ in axes])
        table = np.array(values, dtype=np.float64)
        sums = table.sum(axis=-1, keepdims=True)
        # The margin keeps 0.333333 × 3, which is off by exactly the tolerance, clear of rounding.
        wrong = np.abs(sums - 1) > ROW_TOLERANCE + 1e-12
        for index in np.argwhere(wrong)[:MAX_FLAWS]:
            self.refuse((*path, *map(int, index[:-1])), f"Must sum to 1, not {sums[tuple(index)]:.9g}")
        normalised: Floats = table / np.where(wrong, np.nan, sums)
        return normalised

    def distinct(self, path: Path, names: Sequence[str]) -> None:
        seen: set[str] = set()
        for position, name in enumerate(names):
            if name in seen:
                self.refuse((*path, position), f"{name!r} is listed twice")
            seen.add(name)

    def increasing(self, path: Path, values: Sequence[float]) -> None:
        for position, (before, value) in enumerate(pairwise(values), start=1):
            if value <= before:
                self.refuse((*path, position), f"Must be greater than the entry before it, {before:g}")

    def _fits(self, path: Path, values: object, axes: Sequence[Axis]) -> bool:
        (length, meaning), *inner = axes
        if not isinstance(values, list) or len(values) != length:
            found = f"has {len(values)}" if isinstance(values, list) else "is not a list"
            self.refuse(path, f"Needs {length} entries, one for each {meaning}, but {found}")
            return False
        if not inner:
            nested = [position for position, value in enumerate(values) if isinstance(value, list)]
            if nested:
                self.refuse((*path, nested[0]), "Must be a number, not a list")
            return not nested
        rows_fit = [self._fits((*path, position), row, inner) for position, row in enumerate(values)]
        return all(rows_fit)
