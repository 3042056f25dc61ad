"""From a system document to its factors."""

from collections.abc import Mapping
from itertools import accumulate, pairwise

import numpy as np

from wearcast.arrays import Floats
from wearcast.checks import Axis, Checks
from wearcast.models.duration import Duration
from wearcast.models.system.checks import checked_network
from wearcast.models.system.document import SystemDocument, WorkPrice
from wearcast.models.system.model import Factor, Part, SystemModel
from wearcast.models.system.network import Network, Scope, contract

_NEXT = ""  # The axis of a component's next state. No variable can have this name.


def compile_system(document: SystemDocument) -> SystemModel:
    """Compile a system's document. Raises InvalidInput with a pointer for each flaw."""
    network = checked_network(document)
    tables, initials = _tables(document, network)
    held = [name for name in network.parents if name in network.held]  # Parents first
    inputs = {name: network.given(network.parents[name]) for name in held}
    groups = _groups([name for name in network.states if name in network.held], inputs)
    axes = tuple(name for group in groups for name in group)

    def factor(name: str, table: Floats) -> Factor:
        """The factor that changes one variable by a table [each input, from, to]."""
        parents = tuple(axes.index(parent) for parent in inputs[name])
        return Factor(axes.index(name), parents, np.ascontiguousarray(table.reshape(-1, *table.shape[-2:])))

    redraw = tuple(factor(name, _from_any(tables[name])) for name in held if name in document.nodes)
    # Children move first, so that each still finds its parents as they were in the step before.
    moves = [factor(name, _fold(name, network, tables)) for name in reversed(held) if name in initials]
    installed = [Factor(axes.index(name), (), _from_any(row[None])) for name, row in initials.items()]
    return SystemModel(
        document=document,
        step=Duration.parse(document.step),
        lifetime_steps=document.lifetime_steps,
        network=network,
        node_tables={name: tables[name] for name in document.nodes},
        parts=tuple(_part(name, document, axes, redraw) for name in document.components),
        axes=axes,
        groups=tuple(range(*ends) for ends in pairwise(accumulate(map(len, groups), initial=0))),
        installation=(*installed, *redraw),
        wear=(*moves, *redraw),
        redraw=redraw,
    )


def _tables(document: SystemDocument, network: Network) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """Each variable's table, and each component's initial distribution."""
    checks = Checks()

    def axes(*names: str) -> list[Axis]:
        return [(len(network.states[name]), f"state of {name}") for name in names]

    tables, initials = {}, {}
    for name, part in document.components.items():
        initials[name] = checks.distributions(("components", name, "initial"), part.initial, *axes(name))
        path = ("components", name, "transition")
        tables[name] = checks.distributions(path, part.transition, *axes(*part.parents, name, name))
    for name, node in document.nodes.items():
        tables[name] = checks.distributions(("nodes", name, "table"), node.table, *axes(*node.parents, name))
    checks.conclude()
    return tables, initials


def _groups(held: list[str], inputs: Mapping[str, Scope]) -> list[list[str]]:
    """The connected parts of the graph, in the order of `held`."""
    group_of = {name: {name} for name in held}
    for name in held:
        joined = group_of[name].union(*(group_of[parent] for parent in inputs[name]))
        group_of.update(dict.fromkeys(joined, joined))
    groups = dict.fromkeys(tuple(other for other in held if other in group_of[name]) for name in held)
    return [list(group) for group in groups]


def _fold(component: str, network: Network, tables: Mapping[str, Floats]) -> Floats:
    """[each held input, from, to]: the transition, with the nodes that only it uses summed out."""
    parents = network.parents[component]
    transition = tables[component], (*parents, component, _NEXT)
    return contract(network.joint(parents, tables), transition, (*network.given(parents), component, _NEXT))


def _from_any(table: Floats) -> Floats:
    """Broadcast a table […, to] to […, from, to], for a change that forgets the state before it."""
    return np.repeat(table[..., None, :], table.shape[-1], axis=-2)


def _part(name: str, document: SystemDocument, axes: Scope, redraw: tuple[Factor, ...]) -> Part:
    def restored(component: str) -> Factor:
        states, target = document.components[component].states, document.components[component].repair.to_state
        row = np.eye(len(states))[[0 if target is None else states.index(target)]]
        return Factor(axes.index(component), (), _from_any(row))

    def price(work: WorkPrice, rate: float) -> float:
        return work.cost + work.hours * rate * work.stops_system

    part, rates = document.components[name], document.downtime_cost_per_hour
    return Part(
        name=name,
        states=tuple(part.states),
        good=np.isin(part.states, part.good_states or part.states[:1]),
        axis=axes.index(name),
        repair=(*map(restored, [name, *part.repair.also_restores]), *redraw),
        preventive_cost=price(part.repair.preventive, rates.preventive),
        corrective_cost=price(part.repair.corrective, rates.corrective),
    )
