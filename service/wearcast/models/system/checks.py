"""What a system document must satisfy before any of its tables is read."""

from collections.abc import Iterable
from graphlib import CycleError, TopologicalSorter

from wearcast.checks import Checks, Path
from wearcast.errors import listing
from wearcast.models.component.document import MAX_JOINT_STATES
from wearcast.models.system.document import NodeDocument, PartDocument, SystemDocument
from wearcast.models.system.network import Network

MAX_TABLE_ENTRIES = 20_000_000


def checked_network(document: SystemDocument) -> Network:
    """The document's graph. Raises InvalidInput for a wrong name, a cycle, or a size past the limits."""
    checks = Checks()
    variables: dict[str, PartDocument | NodeDocument] = {**document.components, **document.nodes}
    _check_names(document, checks)
    checks.conclude()
    try:
        order = list(TopologicalSorter({name: v.parents for name, v in variables.items()}).static_order())
    except CycleError as error:
        cycle = error.args[1]  # Each is a parent of the next.
        path = (*_path(document, cycle[1]), "parents", variables[cycle[1]].parents.index(cycle[0]))
        raise checks.refusal(path, f"Closes a cycle: {' → '.join(cycle)}") from None
    network = Network(
        components=tuple(document.components),
        states={name: tuple(variable.states) for name, variable in variables.items()},
        parents={name: tuple(variables[name].parents) for name in order},
        observation=document.observation,
    )
    _check_sizes(document, network, checks)
    checks.conclude()
    return network


def _path(document: SystemDocument, name: str) -> Path:
    return "components" if name in document.components else "nodes", name


def _check_names(document: SystemDocument, checks: Checks) -> None:
    def known(path: Path, name: str, names: Iterable[str], what: str) -> None:
        if name not in names:
            checks.refuse(path, f"{name!r} is no {what}; there are: {listing(names)}")

    def all_known(path: Path, listed: list[str], names: Iterable[str], what: str) -> None:
        checks.distinct(path, listed)
        for position, name in enumerate(listed):
            known((*path, position), name, names, what)

    variables = [*document.components, *document.nodes]
    for name, part in document.components.items():
        path = ("components", name)
        checks.distinct((*path, "states"), part.states)
        all_known((*path, "parents"), part.parents, variables, "component or node")
        all_known((*path, "good_states"), part.good_states or [], part.states, "state of this component")
        others = [other for other in document.components if other != name]
        all_known((*path, "repair", "also_restores"), part.repair.also_restores, others, "other component")
        if part.repair.to_state is not None:
            known((*path, "repair", "to_state"), part.repair.to_state, part.states, "state of this component")
    for name, node in document.nodes.items():
        if name in document.components:
            checks.refuse(("nodes", name), "A component already has this name")
        checks.distinct(("nodes", name, "states"), node.states)
        all_known(("nodes", name, "parents"), node.parents, variables, "component or node")
    known(("performance",), document.performance, document.nodes, "node")
    known(("observation",), document.observation, document.nodes, "node")


def _check_sizes(document: SystemDocument, network: Network, checks: Checks) -> None:
    size = network.size(network.held)
    if size > MAX_JOINT_STATES:
        shared = [name for name in document.nodes if name in network.held]
        also = f" and the nodes that they share ({listing(shared)})" if shared else ""
        raise checks.refusal(
            ("components",),
            f"The components{also} have {size:.4g} joint states, more than {MAX_JOINT_STATES:,}; "
            "use fewer components or states",
        )
    for name, parents in network.parents.items():
        if name in document.components:
            folded = network.size({*network.given(parents), *parents}) * network.size([name, name])
            entries = max(network.width(parents), folded)
        else:
            widest = max(network.width((name,)), network.width((name, network.observation)))
            redrawn = [name] if name in network.held else []
            entries = max(widest, network.size([*parents, name, *redrawn]))
        entries = max(entries, size * network.size([name]))
        if entries > MAX_TABLE_ENTRIES:
            checks.refuse(
                _path(document, name),
                f"Exact inference here needs a table of {entries:.4g} entries, more than "
                f"{MAX_TABLE_ENTRIES:,}; use fewer parents or states",
            )
