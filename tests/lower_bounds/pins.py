"""Prints pip constraints that hold each dependency of the service and the client to its lower bound.

This runs before anything is installed, so it uses only the standard library.
"""

import re
import tomllib
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).parents[2]
_REQUIREMENT = re.compile(r"([\w.-]+)(?:\[.*\])?>=([\w.]+)(?:,<[\w.]+)?")


def requirements() -> Iterator[str]:
    """Of both packages, with every extra but the developers' own."""
    for folder in (ROOT, ROOT / "clients"):
        project = tomllib.loads((folder / "pyproject.toml").read_text(encoding="utf-8"))["project"]
        yield from project["dependencies"]
        for extra, listed in project.get("optional-dependencies", {}).items():
            if extra != "dev":
                yield from (one for one in listed if not one.startswith("wearcast["))


def pin(requirement: str) -> str:
    if not (found := _REQUIREMENT.fullmatch(requirement)):
        raise ValueError(f"Give {requirement!r} a lower bound, as NAME>=VERSION")
    return "{}=={}".format(*found.groups())


if __name__ == "__main__":
    print(*sorted(set(map(pin, requirements()))), sep="\n")
