"""A process compiles a model and fills its tables on first use. No lock should be held meanwhile."""

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from wearcast.store.assets import AssetRow

_is_required: ContextVar[bool] = ContextVar("warmth_is_required", default=False)


class Cold(BaseException):
    """The transaction is to be rolled back, and run again once the asset's model has been used."""

    def __init__(self, asset: AssetRow) -> None:
        self.asset = asset


class Warmth:
    """The models and policies that have been used. It is only a hint: memory may have let one go since."""

    def __init__(self) -> None:
        self._used: set[Hashable] = set()

    def use(self, asset: AssetRow) -> None:
        """Raises Cold for a first use, where warmth is `required`."""
        key = asset.model, asset.model_version, '"policy"' in asset.strategy and hash(asset.strategy)
        if key not in self._used:
            if _is_required.get():
                raise Cold(asset)
            self._used.add(key)


@contextmanager
def required(is_required: bool) -> Iterator[None]:
    token = _is_required.set(is_required)
    try:
        yield
    finally:
        _is_required.reset(token)
