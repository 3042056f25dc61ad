"""The memory in which LANES lives of a fleet are simulated, and the call of the kernel."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Lock
from typing import Any, NamedTuple

import numpy as np

from wearcast.arrays import Floats, Ints
from wearcast.compute.float32 import ACROSS
from wearcast.compute.shelves import shelve
from wearcast.compute.width import LANES
from wearcast.memory import for_study
from wearcast.planning.component.kernels import tables as t
from wearcast.planning.component.simulation.compiled import new_beliefs, new_lane_states
from wearcast.planning.component.simulation.pool import aligned_zeros, whole_vectors
from wearcast.planning.fleet.fleet import Fleet, Kind
from wearcast.planning.fleet.kernels import tables as f
from wearcast.planning.fleet.kernels.life import simulate
from wearcast.planning.fleet.plan import Plan
from wearcast.planning.fleet.simulation.layout import Layout, lay_out, lay_out_models, own_deciders
from wearcast.planning.simulator import Seed

_STREAM_LIVES = 2**56  # A life's number sets its random numbers, and each stream has so many.
_VECTORS = (
    256  # Room for a policy's vectors comes in such units, so that a fleet's plans share their memories.
)
# Nothing lasts in these fields, so a model's assets share them.
_SHARED = "chances", "positions", "earlier", "failing", "likelihood", "lines", "float32", "means", "scratch"
_BUSY = (
    "keys",
    "rate",
    "damage",
    "stays",
    "readings",
    "joint",
    "side",
    "mass",
    "by_rate",
)  # Read in every step
_CACHED = 2**19  # The bytes that a core's own cache is taken to hold
_laying_out = Lock()  # So that threads which start together don't each build the same tables


class Memory(NamedTuple):
    state: f.FleetState
    lives: list[t.LaneStates]  # By asset, and last the weather's. The state's shelves point into these three.
    beliefs: list[t.Beliefs]
    carried: list[t.Beliefs]


class Lives:
    """Some lives of a fleet under a plan. Up to LANES of them can be taken in halves of a step.

    Example:
        with lives_of(plan, (seed, FRESH), range(16)) as lives:
            lives.run(range(1), DECIDE)
            inspected_or_to_be_repaired = lives.memory.state.picked
    """

    def __init__(
        self, layout: Layout, memory: Memory, seed: Seed, lives: range, edges: Floats | None
    ) -> None:
        """With `edges`, the ledger counts the prices that trips had."""
        self.tables, self.memory = layout.tables, memory
        self._layout, self._numbers = layout, (seed[0], seed[1] * _STREAM_LIVES + lives.start, len(lives))
        tables, blocks = layout.tables, whole_vectors(len(lives)) // LANES
        years, desks = int(tables.years[-1]) + 1, len(tables.desks)
        edges = np.zeros((desks, 0)) if edges is None else edges
        self.ledger = f.FleetLedger(
            costs=aligned_zeros(blocks, f.TRIPS + 1, LANES),
            by_year=aligned_zeros(blocks, years, f.TRIPS + 1, LANES),
            parts=aligned_zeros(blocks, years, int(tables.assets["group"].max()) + 1, LANES),
            counts=aligned_zeros(blocks, 3, LANES),
            crews=np.zeros((desks, 2)),
            edges=edges,
            prices=np.zeros((desks, len(tables.years), edges.shape[1] + 1), np.int64),
        )

    def run(self, steps: range, halves: int = f.DECIDE | f.FINISH) -> None:
        simulate(self.tables, self.memory.state, self.ledger, *self._numbers, steps.start, steps.stop, halves)


@contextmanager
def lives_of(
    plan: Plan, seed: Seed, lives: range, *, edges: Floats | None = None, is_calm: bool = False
) -> Iterator[Lives]:
    """Calm lives have no reading, no finding, no failure and no bad weather."""
    with _laying_out:
        layout = _layout(plan)
        vectors = _VECTORS * math.ceil((layout.vectors + 1) / _VECTORS)
        spare = _spare_memories(plan.fleet, vectors)
        memory = spare.pop() if spare else _new_memory(plan.fleet, vectors)
    state = memory.state._replace(all_bid=is_calm or edges is not None)
    if is_calm:
        state = state._replace(wishes=np.zeros_like(state.gains))
    yield Lives(layout, memory._replace(state=state), seed, lives, edges)
    state.spent[:] = 0
    spare.append(memory)


_layout = for_study(4)(lay_out)


@for_study(2)
def _spare_memories(fleet: Fleet, vectors: int) -> list[Memory]:
    """Each is used again, as it takes longer to make than to simulate in."""
    return []


def _new_memory(fleet: Fleet, vectors: int) -> Memory:
    filters, assets = lay_out_models(fleet).filters, len(fleet.members)
    own = own_deciders(fleet)
    triggers = max((len(decider.triggers) for decider in own.values()), default=0)
    likes = [
        _tables_of(kind, model, triggers, vectors) for kind, model in zip(fleet.kinds, filters, strict=True)
    ]
    made, _, _ = _side_by_side([likes[member.kind] for member in fleet.members], busy=False)
    made, busy, busy_at = _side_by_side(made, busy=True)
    lives, beliefs, carried = ([tables[place] for tables in made] for place in (0, 1, -1))
    lives.append(new_lane_states(0, 0, 0))
    options = max(map(len, fleet.options))
    bids = f.Bids(
        worths=aligned_zeros(assets, LANES),
        visited=np.zeros(assets, np.int64),
        asking=np.zeros(assets, np.int64),
        granted=np.zeros(assets, np.int64),
        sums=aligned_zeros(f.ROOM + 1, LANES),
        largest=np.zeros(assets + 1),
        takers=np.zeros(assets + 1, np.int64),
    )
    state = f.FleetState(
        lives=shelve(lives[:-1]),
        beliefs=shelve(beliefs),
        carried=shelve(carried),
        weather=shelve(lives[-1:]),
        busy=busy,
        busy_at=busy_at if busy.nbytes > _CACHED else busy_at[:0],
        bidders=np.zeros(assets, np.uint32),
        bidder_count=np.zeros(1, np.int64),
        status=np.zeros(assets, f.STATUS),
        owing=np.zeros((assets, 2), np.int64),
        means=aligned_zeros(2, (vectors + ACROSS) // 2).view(np.float32),
        costs=aligned_zeros(1 + 2 * options, LANES),  # No work, and each option with a baseline
        bounds=aligned_zeros(assets, LANES),
        stakes=aligned_zeros(LANES),
        gains=aligned_zeros(assets, options, LANES),
        wishes=np.zeros((0, options, LANES)),
        best=aligned_zeros(assets, LANES),
        picked=np.zeros((assets, options), np.int64),
        taken=aligned_zeros(len(fleet.desks), LANES),
        bids=bids,
        spent=aligned_zeros(len(fleet.kinds), f.TRIPS, LANES),
        conflicts=np.zeros(1, np.int64),
        all_bid=False,
    )
    return Memory(state, lives, beliefs, carried)


def _tables_of(kind: Kind, model: t.FilterTables, triggers: int, vectors: int) -> list[Any]:
    """One asset's lane states, its beliefs and, with a summary monitor, those that it carries."""
    methods = max(len(kind.model.inspections), len(kind.model.repairs))
    lives, beliefs = (
        new_lane_states(len(kind.scenario.sensors_of(kind.model)), methods, triggers),
        new_beliefs(model, vectors),
    )
    if model.in_place:  # The second side is never used, nor are the rows that a move by load reads past.
        beliefs = beliefs._replace(joint=beliefs.joint[: len(beliefs.float32)])
    return [lives, beliefs, beliefs][: 2 + (model.summary >= 0)]


def _side_by_side(likes: list[list[Any]], *, busy: bool) -> tuple[list[list[Any]], Floats, Ints]:
    """Tables like each asset's, with their own busy arrays, or the others, in one stretch.

    Returns that too, and where each asset's arrays begin in it.
    """
    owned = [_own_arrays(tables, busy=busy) for tables in likes]
    firsts = np.cumsum([0, *(whole_vectors(sum(array.size for _, _, array in arrays)) for arrays in owned)])
    memory, made = aligned_zeros(firsts[-1]), []
    for tables, arrays, first in zip(likes, owned, firsts.tolist(), strict=False):
        changes: list[dict[str, Any]] = [{} for _ in tables]
        for at, name, array in arrays:
            changes[at][name] = memory[first : first + array.size].view(array.dtype).reshape(array.shape)
            first += array.size
        made.append([table._replace(**own) for table, own in zip(tables, changes, strict=True)])
    return made, memory, firsts


def _own_arrays(tables: list[Any], *, busy: bool) -> list[tuple[int, str, Floats]]:
    """Each with its table's place and its field. Whole vectors come first, so that they stay aligned."""
    fields = ((at, *field) for at, table in enumerate(tables) for field in table._asdict().items())
    return sorted(
        (one for one in fields if one[1] not in _SHARED and (one[1] in _BUSY) == busy),
        key=lambda one: (one[2].size % LANES > 0, one[2].size),
    )
