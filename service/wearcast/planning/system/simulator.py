"""The Simulator of systems."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from wearcast.decisions.system.strategies import compile_system_strategy
from wearcast.documents import Json
from wearcast.inference.system.dynamics import blocks_of
from wearcast.planning.simulator import Batch, Seed, Simulator
from wearcast.planning.system.lives import SystemLives, SystemScenario
from wearcast.planning.system.results import SystemEvaluateResult
from wearcast.planning.system.totals import SystemTotals

_LARGEST_BATCH = 1024
_BELIEF_ENTRIES = 2**22  # The most in a batch, which bounds its memory
_BATCH_WORK = 2e10  # Some seconds, so that a study can be cancelled
# Work, in the unit of `planning.requests`: for each step of a batch, and for each factor and life in it.
_STEP_OVERHEAD, _DRAW = 1e6, 100


@dataclass(frozen=True)
class SystemSimulator(Simulator[SystemTotals]):
    scenario: SystemScenario
    keeps_costs: bool = False  # Its totals hold the cost of each life, for tests of significance.

    @property
    def work_per_life(self) -> float:
        return self._work_in_batch + len(self.scenario.steps) * _STEP_OVERHEAD / self._batch_size

    def batches(self, strategy: Json, lives: range, seed: Seed) -> Iterator[Batch]:
        size = self._batch_size
        return (Batch(strategy, lives[at : at + size], (*seed, at)) for at in range(0, len(lives), size))

    def run(self, batch: Batch) -> SystemTotals:
        strategy = compile_system_strategy(self.scenario.model, batch.strategy)
        seed = np.random.SeedSequence(batch.seed[0], spawn_key=batch.seed[1:])
        log = SystemLives(self.scenario, strategy, len(batch.lives), seed).simulate()
        return SystemTotals.of(log, self.scenario.world, batch.lives.start, keep_costs=self.keeps_costs)

    def result(self, totals: SystemTotals) -> SystemEvaluateResult:
        return totals.result(self.scenario)

    def as_modelled(self) -> Self:
        modelled = replace(self.scenario, world=self.scenario.model)
        return self if self.scenario.world is modelled.world else replace(self, scenario=modelled)

    @property
    def _work_in_batch(self) -> float:
        """The work that one more life adds to a batch."""
        model, blocks = self.scenario.model, blocks_of(self.scenario.model)
        per_state = [block.size / 4 if block.dense else 12 * len(block.wear) for block in blocks]
        if self.scenario.readings == "used":
            filtering = model.size * sum(per_state)
        else:
            filtering = 2 * model.size + sum(b.size * work for b, work in zip(blocks, per_state, strict=True))
        return len(self.scenario.steps) * (filtering + _DRAW * len(model.wear))

    @property
    def _batch_size(self) -> int:
        model = self.scenario.model
        entries = model.size
        if self.scenario.readings == "ignored":
            first = blocks_of(model)[0].size
            entries = max(first * len(model.parts), entries // first)
        most = min(_LARGEST_BATCH, _BELIEF_ENTRIES / entries, _BATCH_WORK / self._work_in_batch)
        return 1 << max(0, int(most).bit_length() - 1)
