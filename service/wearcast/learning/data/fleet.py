"""Many assets' histories as arrays. A node is a time slice, or a step in which nothing was recorded."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, assert_never

import numpy as np

from wearcast.arrays import Bools, Floats, Ints
from wearcast.histories.tallies import Tally
from wearcast.histories.vocabulary import Vocabulary
from wearcast.learning.data.time_slices import TimeSlice

# The move that leads into a node. Codes from 0 on are renewals, with the model's repairs last.
ADVANCE, FAIL, START, CORRECTIVE, FIRST_REPAIR = -1, -2, 0, 1, 2
_CODES = {"start": START, "fail": FAIL, "corrective": CORRECTIVE}


class ReadingSeries(NamedTuple):
    """The readings of one channel or inspection method. Every array has the axis [reading]."""

    nodes: Ints
    values: Floats  # A mean, a size or an outcome's index; NaN where a measurement found nothing
    counts: Floats  # The number of samples behind each reading
    scatter: Floats  # The variance of those samples; NaN where there is only one

    @classmethod
    def of(cls, rows: Iterable[tuple[int, float, int, float]]) -> "ReadingSeries":
        nodes, values, counts, scatter = np.array(list(rows), dtype=np.float64).reshape(-1, 4).T.copy()
        return cls(nodes.astype(np.int64), values, counts, scatter)

    def where(self, keep: Bools | Ints) -> "ReadingSeries":
        return ReadingSeries(self.nodes[keep], self.values[keep], self.counts[keep], self.scatter[keep])

    def at(self, nodes: Ints) -> "ReadingSeries":
        return self.where(self.nodes.searchsorted(nodes))


class Lifetimes(NamedTuple):
    """The spells from a new or repaired part to its failure, its repair or the end of the records."""

    of_node: Ints  # [node] → life
    steps: Ints  # [life]: the steps that it survived, and the one in which it failed
    failed: Bools  # [life]


@dataclass(frozen=True, eq=False)
class FleetData:
    bounds: Ints  # [asset + 1]: each asset's first node, and then the number of nodes
    moves: Ints  # [node]: the code of the move that leads into it
    channels: Mapping[str, ReadingSeries]
    inspections: Mapping[str, ReadingSeries]

    @property
    def assets(self) -> int:
        return len(self.bounds) - 1

    @cached_property
    def asset_of(self) -> Ints:
        """[node]: the number of the node's asset."""
        return np.repeat(np.arange(self.assets), np.diff(self.bounds))

    @cached_property
    def lives(self) -> Lifetimes:
        of_node = np.cumsum(self.moves >= 0) - 1
        steps = np.bincount(of_node, self.moves < 0).astype(np.int64)
        return Lifetimes(of_node, steps, np.bincount(of_node, self.moves == FAIL) > 0)

    @cached_property
    def ages(self) -> Ints:
        """[node]: steps since the life began."""
        ages: Ints = np.arange(len(self.moves)) - np.flatnonzero(self.moves >= 0)[self.lives.of_node]
        return ages

    @cached_property
    def remaining(self) -> Ints:
        """[node]: steps to the end of the life, counted as a forecast counts them."""
        return self.lives.steps[self.lives.of_node] - self.ages

    def only(self, assets: Bools) -> "FleetData":
        kept = assets[self.asset_of]
        renumbered = np.cumsum(kept) - 1

        def of_kept(sources: Mapping[str, ReadingSeries]) -> dict[str, ReadingSeries]:
            found = {name: readings.where(kept[readings.nodes]) for name, readings in sources.items()}
            return {name: some._replace(nodes=renumbered[some.nodes]) for name, some in found.items()}

        bounds = np.concatenate([[0], np.cumsum(np.diff(self.bounds)[assets])])
        return FleetData(bounds, self.moves[kept], of_kept(self.channels), of_kept(self.inspections))

    def index(self, weights: Mapping[str, float], offset: float) -> ReadingSeries:
        """The readings of a damage index with these channel weights: `DamageIndex.read` on arrays."""
        used = {name: weight for name, weight in weights.items() if weight}
        if not used:
            return ReadingSeries.of([])
        nodes = self.common_nodes(list(used))
        parts = [(weight, self.channels[name].at(nodes)) for name, weight in used.items()]
        return ReadingSeries(
            nodes,
            offset + np.sum([weight * part.values for weight, part in parts], axis=0),
            np.min([part.counts for _, part in parts], axis=0),
            np.sum([weight**2 * part.scatter for weight, part in parts], axis=0),
        )

    def common_nodes(self, channels: list[str]) -> Ints:
        reporting = np.bincount(np.concatenate([self.channels[name].nodes for name in channels]))
        return np.flatnonzero(reporting == len(channels))


def gather(histories: Iterable[Iterable[TimeSlice]], vocabulary: Vocabulary) -> FleetData:
    bounds, moves = [0], list[int]()
    samples, findings = defaultdict(list), defaultdict(list)
    for history in histories:
        for time_slice in history:
            match time_slice.move:
                case "start" | "fail" | "corrective":
                    moves.append(_CODES[time_slice.move])
                case "wait":
                    moves += [ADVANCE] * time_slice.waited
                case "repair":
                    moves.append(FIRST_REPAIR + vocabulary.repairs.index(time_slice.method))
                case _:
                    assert_never(time_slice.move)
            node = len(moves) - 1
            for channel, tally in time_slice.tallies.items():
                if tally.count and vocabulary.channels[channel].outcomes:
                    samples[channel].append((node, tally.worst, 1, math.nan))
                elif tally.count:
                    samples[channel].append((node, tally.mean, tally.count, _scatter(tally)))
            for event in time_slice.findings:
                outcomes = vocabulary.inspections[event.source].outcomes
                size = math.nan if event.number is None else event.number
                value = outcomes.index(event.outcome) if outcomes else size
                findings[event.source].append((node, value, 1, math.nan))
        bounds.append(len(moves))
    return FleetData(
        np.array(bounds),
        np.array(moves),
        {name: ReadingSeries.of(samples[name]) for name in vocabulary.channels},
        {name: ReadingSeries.of(findings[name]) for name in vocabulary.inspections},
    )


def _scatter(tally: Tally) -> float:
    """The variance of a channel's last samples in a time slice, which are all that a tally keeps."""
    if tally.count < 2:
        return math.nan
    values = [value for _, value in tally.tail]
    mean = sum(values) / len(values)
    return float(sum((value - mean) * (value - mean) for value in values) / (len(values) - 1))
