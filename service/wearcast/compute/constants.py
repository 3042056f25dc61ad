"""The constants that Numba would freeze into a kernel, wherever they are defined."""

import sys
from collections.abc import Callable, Iterator, Mapping
from enum import Enum
from types import ModuleType
from typing import Any

import numpy as np


def constants_of(function: Callable[..., Any]) -> bytes:
    """The values in a function's module, and in those of this project's modules and kernels that it uses."""
    packages = {__name__.partition(".")[0], function.__module__.partition(".")[0]}
    spaces, waiting = {function.__module__: function.__globals__}, [function.__globals__]
    while waiting:
        for name in filter(None, map(_module_behind, waiting.pop().values())):
            if name not in spaces and name.partition(".")[0] in packages:
                spaces[name] = vars(sys.modules[name])
                waiting.append(spaces[name])
    return "\n".join(sorted(line for space in spaces.values() for line in _lines(space))).encode()


def _module_behind(value: object) -> str | None:
    """Of a module or a kernel. A package is left out, as what it holds depends on the order of imports."""
    if isinstance(value, ModuleType):
        return None if hasattr(value, "__path__") else value.__name__
    return value.__module__ if hasattr(type(value), "get_call_template") else None


def _lines(space: Mapping[str, object]) -> Iterator[str]:
    for name, value in space.items():
        if not name.startswith("__") and (text := _text(value)) is not None:
            yield f"{name}={text}"


def _text(value: object) -> str | None:
    """None for what is no constant."""
    if isinstance(value, np.ndarray):
        return f"{value.dtype}{value.shape}{value.tobytes().hex()}"
    if isinstance(value, tuple) or (isinstance(value, type) and issubclass(value, Enum)):
        return str([_text(part) for part in value])
    return repr(value) if isinstance(value, int | float | str | Enum | np.generic) else None
