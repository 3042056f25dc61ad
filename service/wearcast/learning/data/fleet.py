"""Many assets' histories as arrays. A node is a segment, or a step in which nothing was heard."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wearcast.arrays import Bools, Floats, Ints
from wearcast.histories.records import Tally
from wearcast.histories.vocabulary import Vocabulary
from wearcast.learning.data.time_slices import TimeSlice

# The move that leads into a node. From 0 on they are renewals, the model's repairs last.
ADVANCE, FAIL, START, CORRECTIVE, FIRST_REPAIR = -1, -2, 0, 1, 2


class Readings(NamedTuple):
    """What one channel or inspection method said."""

    nodes: Ints
    values: Floats  # A mean, a size or an outcome's index; NaN where a measurement found nothing
    counts: Floats  # Of the samples in each
    scatter: Floats  # The variance of those samples; NaN where there is only one

    @classmethod
    def of(cls, rows: Iterable[tuple[int, float, int, float]]) -> "Readings":
        nodes, values, counts, scatter = np.array(list(rows), dtype=np.float64).reshape(-1, 4).T.copy()
        return cls(nodes.astype(np.int64), values, counts, scatter)

    def where(self, keep: Bools | Ints) -> "Readings":
        return Readings(self.nodes[keep], self.values[keep], self.counts[keep], self.scatter[keep])


class Lives(NamedTuple):
    """The spells from a new or repaired part to its failure, its repair or the end of the records."""

    of_node: Ints
    steps: Ints  # [life]: the steps that it survived, and the one in which it failed
    failed: Bools  # [life]


@dataclass(frozen=True, eq=False)
class Fleet:
    bounds: Ints  # [asset + 1] → node
    moves: Ints  # [node]
    channels: Mapping[str, Readings]
    inspections: Mapping[str, Readings]

    @property
    def assets(self) -> int:
        return len(self.bounds) - 1

    @cached_property
    def asset_of(self) -> Ints:
        """[node]"""
        return np.repeat(np.arange(self.assets), np.diff(self.bounds))

    @cached_property
    def lives(self) -> Lives:
        of_node = np.cumsum(self.moves >= 0) - 1
        steps = np.bincount(of_node, self.moves < 0).astype(np.int64)
        return Lives(of_node, steps, np.bincount(of_node, self.moves == FAIL) > 0)

    @cached_property
    def ages(self) -> Ints:
        """[node]: steps since the life began."""
        ages: Ints = np.arange(len(self.moves)) - np.flatnonzero(self.moves >= 0)[self.lives.of_node]
        return ages

    @cached_property
    def remaining(self) -> Ints:
        """[node]: steps to the end of the life, counted as a forecast counts them."""
        return self.lives.steps[self.lives.of_node] - self.ages

    def only(self, assets: Bools) -> "Fleet":
        kept = assets[self.asset_of]
        renumbered = np.cumsum(kept) - 1

        def of_kept(sources: Mapping[str, Readings]) -> dict[str, Readings]:
            found = {name: readings.where(kept[readings.nodes]) for name, readings in sources.items()}
            return {name: some._replace(nodes=renumbered[some.nodes]) for name, some in found.items()}

        bounds = np.concatenate([[0], np.cumsum(np.diff(self.bounds)[assets])])
        return Fleet(bounds, self.moves[kept], of_kept(self.channels), of_kept(self.inspections))

    def index(self, weights: Mapping[str, float], offset: float) -> Readings:
        """A mix of channels, where all of them reported: `histories.evidence.read` on arrays."""
        if not any(weights.values()):
            return Readings.of([])
        used = [(weight, self.channels[name]) for name, weight in weights.items() if weight]
        nodes = self.common_nodes([name for name, weight in weights.items() if weight])
        parts = [(weight, part.where(part.nodes.searchsorted(nodes))) for weight, part in used]
        return Readings(
            nodes,
            offset + np.sum([weight * part.values for weight, part in parts], axis=0),
            np.min([part.counts for _, part in parts], axis=0),
            np.sum([weight**2 * part.scatter for weight, part in parts], axis=0),
        )

    def common_nodes(self, channels: list[str]) -> Ints:
        heard = np.bincount(np.concatenate([self.channels[name].nodes for name in channels]))
        return np.flatnonzero(heard == len(channels))


def gather(histories: Iterable[Iterable[TimeSlice]], vocabulary: Vocabulary) -> Fleet:
    codes = {"start": START, "wait": ADVANCE, "fail": FAIL, "corrective": CORRECTIVE}
    bounds, moves = [0], list[int]()
    samples, findings = defaultdict(list), defaultdict(list)
    for history in histories:
        for segment in history:
            if segment.move == "repair":
                moves.append(FIRST_REPAIR + vocabulary.repairs.index(segment.method))
            else:
                moves += [codes[segment.move]] * max(segment.waited, 1)
            node = len(moves) - 1
            for channel, tally in segment.tallies.items():
                if tally.count and vocabulary.channels[channel].outcomes:
                    samples[channel].append((node, tally.worst, 1, math.nan))
                elif tally.count:
                    samples[channel].append((node, tally.mean, tally.count, _scatter(tally)))
            for event in segment.findings:
                outcomes = vocabulary.inspections[event.source].outcomes
                size = math.nan if event.number is None else event.number
                value = outcomes.index(event.outcome) if outcomes else size
                findings[event.source].append((node, value, 1, math.nan))
        bounds.append(len(moves))
    return Fleet(
        np.array(bounds),
        np.array(moves),
        {name: Readings.of(samples[name]) for name in vocabulary.channels},
        {name: Readings.of(findings[name]) for name in vocabulary.inspections},
    )


def _scatter(tally: Tally) -> float:
    """From the last samples of the segment, which are all that a tally keeps."""
    if tally.count < 2:
        return math.nan
    values = [value for _, value in tally.tail]
    mean = sum(values) / len(values)
    return float(sum((value - mean) * (value - mean) for value in values) / (len(values) - 1))
