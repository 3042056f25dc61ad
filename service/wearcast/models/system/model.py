"""A system of dependent components, compiled to arrays.

The joint state has one axis for each of `SystemModel.axes`. A belief is flat: the last axis varies fastest.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wearcast.arrays import Bools, Floats
from wearcast.models.duration import Duration
from wearcast.models.system.document import SystemDocument
from wearcast.models.system.network import Network, Scope


@dataclass(frozen=True, eq=False)
class Factor:
    """How one axis of the joint state changes, given some of the others."""

    axis: int
    parents: tuple[int, ...]
    table: Floats  # [combination of the parents' states, from, to]

    def apply(self, rows: Floats, *, backward: bool = False) -> Floats:
        """Change rows [row, *axes]: beliefs go forward, or with `backward` expected values go back."""
        leading = [1 + axis for axis in (*self.parents, self.axis)]
        order = leading + [axis for axis in range(rows.ndim) if axis not in leading]
        moved = rows.transpose(order)
        table = self.table if backward else self.table.transpose(0, 2, 1)
        changed = table @ moved.reshape(*self.table.shape[:2], -1)
        return changed.reshape(moved.shape).transpose(np.argsort(order))


@dataclass(frozen=True, eq=False)
class Part:
    """A component, with what its repair does and costs, downtime included."""

    name: str
    states: tuple[str, ...]
    good: Bools  # [state]
    axis: int
    repair: tuple[Factor, ...]
    preventive_cost: float
    corrective_cost: float


@dataclass(frozen=True, eq=False)
class SystemModel:
    document: SystemDocument
    step: Duration
    lifetime_steps: int
    network: Network
    node_tables: Mapping[str, Floats]  # [each parent, state]
    parts: tuple[Part, ...]  # In the document's order
    axes: Scope
    groups: tuple[range, ...]  # Runs of axes that wear independently of each other
    # Each of these is applied in its order.
    installation: tuple[Factor, ...]  # From any state to that of a new system
    wear: tuple[Factor, ...]  # One step
    redraw: tuple[Factor, ...]  # The held nodes, drawn afresh

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(self.network.states[name]) for name in self.axes)

    @cached_property
    def size(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def part_names(self) -> tuple[str, ...]:
        return tuple(part.name for part in self.parts)

    @property
    def channel(self) -> str:
        return self.network.observation

    @property
    def outcomes(self) -> tuple[str, ...]:
        """The outcomes of a reading, from normal to the alarm."""
        return self.network.states[self.channel]

    @property
    def alarm(self) -> int:
        return len(self.outcomes) - 1

    @cached_property
    def likelihood(self) -> Floats:
        """[outcome, joint state]: P(reading | state)."""
        return self.distribution(self.channel)

    @cached_property
    def performance(self) -> Floats:
        """[performance, joint state]: P(the performance node's state | state)."""
        return self.distribution(self.document.performance)

    def distribution(self, variable: str, reading: int | None = None) -> Floats:
        """[its state, joint state]: P(variable | state), or P(variable, reading | state)."""
        states = len(self.network.states[variable])
        if variable == self.channel and reading is not None:
            return np.outer(np.eye(states)[reading], self.likelihood[reading])
        if variable in self.axes:
            table = self._spread(np.eye(states), (variable,))
        elif reading is None or self.channel in self.axes:
            joint, scope = self.network.joint((variable,), self.node_tables)
            table = self._spread(np.moveaxis(joint, scope.index(variable), 0), scope)
        else:
            joint, scope = self.network.joint((variable, self.channel), self.node_tables)
            pair = np.moveaxis(joint, [scope.index(self.channel), scope.index(variable)], [0, 1])
            return self._spread(pair[reading], scope)
        return table if reading is None else table * self.likelihood[reading]

    def _spread(self, table: Floats, scope: Scope) -> Floats:
        """Broadcast a table [row, the held variables of `scope`] to [row, joint state]."""
        axes = [self.axes.index(name) for name in scope if name in self.axes]
        ordered = table.transpose([0, *(1 + np.argsort(axes))])
        lengths = [length if axis in axes else 1 for axis, length in enumerate(self.shape)]
        spread = np.broadcast_to(ordered.reshape(-1, *lengths), (len(table), *self.shape))
        return np.ascontiguousarray(spread).reshape(len(table), -1)
