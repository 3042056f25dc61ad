"""How long this process has taken to store polls, so that it need not feel its way into each of them."""

from collections.abc import Collection, Iterable

ModelKey = tuple[str, int]  # A name and a version

_DEEPEST_POLL = 32  # Samples of one asset


class Paces:
    """Seconds for each asset of the last poll that had a model and was as deep. They are only estimates."""

    def __init__(self) -> None:
        self._by_depth: dict[int, dict[ModelKey, float]] = {}

    def note(self, depth: int, models: Iterable[ModelKey], seconds: float) -> None:
        if depth <= _DEEPEST_POLL:
            self._by_depth[depth] = self._by_depth.get(depth, {}) | dict.fromkeys(models, seconds)

    def slowest(self, depth: int, models: Collection[ModelKey]) -> float | None:
        """None unless all of the models are known."""
        known = self._by_depth.get(depth, {})
        return max(map(known.__getitem__, models)) if models and known.keys() >= set(models) else None

    def quickest(self, depth: int) -> float | None:
        return min(self._by_depth.get(depth, {}).values(), default=None)
