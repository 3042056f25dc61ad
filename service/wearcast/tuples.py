"""Making named tuples quickly, where a batch makes some for each of its assets."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, TypeVar

T = TypeVar("T", bound=tuple[Any, ...])


def maker(kind: type[T]) -> Callable[[Iterable[Any]], T]:
    """As `kind._make`, in a third of the time. It checks no length, so give it every field."""
    return partial(tuple.__new__, kind)
