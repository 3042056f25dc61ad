"""Families of strategies, for any kind of model. A custom family is a strategy with lists of candidates."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import Annotated, Any, TypeVar

from pydantic import BeforeValidator

from wearcast.checks import Path
from wearcast.documents import Json, Name
from wearcast.errors import InvalidInput, pointer
from wearcast.planning.grid import Axis, ParameterGrid, leaves
from wearcast.planning.simulator import Simulator

Compiled = TypeVar("Compiled")
FamilyName = Annotated[Name, BeforeValidator(lambda name: str(name) if type(name) is int else name)]


@dataclass(frozen=True, eq=False)
class Family:
    name: str
    description: str
    grids: list[ParameterGrid]  # One for each form of strategy, such as a choice of methods
    simulator: Simulator[Any]
    use_monitoring: bool = True
    is_exact: bool = False  # All of its strategies can be priced without simulating.
    refines: bool = False  # The search looks between the grids' starting points too.
    rewrite: Callable[[Json], Json] = dict  # From a point's strategy to the one that is priced and reported

    @property
    def start_size(self) -> int:
        return sum(grid.start_size for grid in self.grids)


def custom_name(name: object, reserved: Collection[str] = ()) -> str:
    if not isinstance(name, str) or not 0 < len(name) <= 200 or not name.isprintable():
        raise InvalidInput.at("/name", "Must be printable text of up to 200 characters")
    if name in reserved:
        raise InvalidInput.at("/name", "Must be no built-in family's name")
    return name


def custom_grid(template: Json, most: int) -> ParameterGrid:
    """The grid of every combination of the entries of a custom family's lists."""
    grid = ParameterGrid(
        template, {path: _axis(path, leaf) for path, leaf in leaves(template) if isinstance(leaf, list)}
    )
    if grid.start_size > most:
        raise InvalidInput.at("", f"A family can hold at most {most:,} candidates; give shorter lists")
    return grid


def compile_each_value(grid: ParameterGrid, compile_strategy: Callable[[Json], Compiled]) -> list[Compiled]:
    """Compile one strategy for each entry of each list, so that a refusal points at the entry at fault."""
    first = (0,) * len(grid.axes)
    points = [first]
    for n, axis in enumerate(grid.axes.values()):
        points += [(*first[:n], at, *first[n + 1 :]) for at in range(1, len(axis.values))]
    compiled = []
    for point in points:
        try:
            compiled.append(compile_strategy(grid.strategy(point)))
        except InvalidInput as error:
            entries = {pointer(*path): pointer(*path, at) for path, at in zip(grid.axes, point, strict=True)}
            flaws = (replace(flaw, pointer=entries.get(flaw.pointer, flaw.pointer)) for flaw in error.flaws)
            raise InvalidInput(flaws) from None
    return compiled


def _axis(path: Path, values: list[object]) -> Axis:
    if not values or path[-1] in ("rule", "policy") or any(isinstance(v, dict | list) for v in values):
        raise InvalidInput.at(
            pointer(*path),
            "A list holds one or more numbers, outcomes or methods; give another rule its own family",
        )
    ordered = all(type(value) in (int, float) for value in values) or path[-1] == "at_least"
    return Axis.whole(values, open_ends=ordered and len(values) > 1)
