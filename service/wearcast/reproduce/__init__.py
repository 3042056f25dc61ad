"""Published figures beside ours. Each module that has a `PAPER` is one paper."""

from importlib import import_module
from pkgutil import iter_modules

from wearcast.reproduce.case import Paper


def papers() -> list[Paper]:
    """Every paper, oldest first."""
    modules = (import_module(f"{__name__}.{module.name}") for module in iter_modules(__path__))
    return sorted((module.PAPER for module in modules if hasattr(module, "PAPER")), key=lambda p: p.key)
