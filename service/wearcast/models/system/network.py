"""A system's graph, and the summing out of the nodes that its joint state need not hold."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from string import ascii_letters

import numpy as np

from wearcast.arrays import Floats

Scope = tuple[str, ...]  # The variable on each axis of a table


@dataclass(frozen=True, eq=False)
class Network:
    """An acyclic graph. A variable is a component or a node."""

    components: Scope
    states: Mapping[str, tuple[str, ...]]
    parents: Mapping[str, Scope]  # A variable comes after its parents.
    observation: str

    @cached_property
    def held(self) -> frozenset[str]:
        """The variables of the joint state.

        A node that acts on two components, or on a component and the reading, correlates them, so it
        is held too. Any other node can be summed out where it is used.
        """
        users = [*(self.parents[name] for name in self.components), (self.observation,)]
        uses = Counter(node for user in users for node in self._behind(user, self.components))
        return frozenset([*self.components, *(node for node, count in uses.items() if count > 1)])

    def size(self, variables: Iterable[str]) -> int:
        return math.prod(len(self.states[name]) for name in variables)

    def given(self, targets: Scope) -> Scope:
        """The held variables on which the targets depend, or which they are."""
        around = [*targets, *(p for node in self._behind(targets, self.held) for p in self.parents[node])]
        return tuple(name for name in dict.fromkeys(around) if name in self.held)

    def width(self, targets: Scope) -> int:
        """The entries of the largest table that `joint` makes on its way."""
        return max((self.size(scope) for _, scope in self._plan(targets)), default=1)

    def joint(self, targets: Scope, tables: Mapping[str, Floats]) -> tuple[Floats, Scope]:
        """P(the targets that are not held | the held variables), from each node's table."""
        product, scope = np.ones(()), Scope()
        for node, kept in self._plan(targets):
            product, scope = (
                contract((product, scope), (tables[node], (*self.parents[node], node)), kept),
                kept,
            )
        return product, scope

    def _plan(self, targets: Scope) -> Iterator[tuple[str, Scope]]:
        """Each node to multiply in, with the variables that are still needed after it."""
        order = self._behind(targets, self.held)
        last_use = {parent: turn for turn, node in enumerate(order) for parent in self.parents[node]}
        scope = Scope()
        for turn, node in enumerate(order):
            present = dict.fromkeys([*scope, *self.parents[node], node])
            scope = tuple(v for v in present if v in self.held or v in targets or last_use[v] > turn)
            yield node, scope

    def _behind(self, targets: Iterable[str], stops: Iterable[str]) -> list[str]:
        """The targets and their ancestors short of `stops`, parents first.

        Depth first, which finishes one branch before it opens the next and so keeps tables small.
        """
        seen, order = set(stops), []

        def visit(name: str) -> None:
            if name not in seen:
                seen.add(name)
                for parent in self.parents[name]:
                    visit(parent)
                order.append(name)

        for target in targets:
            visit(target)
        return order


def contract(first: tuple[Floats, Scope], second: tuple[Floats, Scope], kept: Sequence[str]) -> Floats:
    """The product of two tables, summed over the variables that are not kept."""
    letter = dict(zip(dict.fromkeys([*first[1], *second[1]]), ascii_letters, strict=False))
    subscripts = ("".join(letter[name] for name in scope) for scope in (first[1], second[1], kept))
    product: Floats = np.einsum("{},{}->{}".format(*subscripts), first[0], second[0])
    return product
