"""Lives in batches, which a runner can spread. The batches don't depend on the number of workers."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from wearcast.arrays import Floats
from wearcast.decisions.system.situation import prices
from wearcast.decisions.system.strategies import compile_system_strategy
from wearcast.documents import Json
from wearcast.inference.system.dynamics import blocks_of
from wearcast.models.catalogue import load_model
from wearcast.models.system.model import SystemModel
from wearcast.planning.system.lives import Lives, Readings, Setting, Start, Work

_LARGEST_BATCH = 1024
_BELIEF_ENTRIES = 2**22  # Of a batch, which bounds its memory
_BATCH_WORK = 2e10  # Some seconds, so that a study can be cancelled
# Work, in the unit of `planning.requests`: for each step of a batch, and for each factor and life in it.
_STEP_OVERHEAD, _DRAW = 1e6, 100


@dataclass(frozen=True)
class Batch:
    """Models travel as documents, so that a worker's compiled tables serve all of its batches."""

    model: Json
    world: Json
    readings: Readings
    start: Start | None
    strategy: Json
    lives: int
    seed: tuple[int, ...]  # Batches with the same seed and size meet the same luck.


def batches(setting: Setting, strategy: Json, lives: int, seed: tuple[int, ...]) -> Iterator[Batch]:
    model, world = setting.model.document.as_json(), setting.world.document.as_json()
    size = _batch_size(setting)
    for first in range(0, lives, size):
        count = min(size, lives - first)
        yield Batch(model, world, setting.readings, setting.start, strategy, count, (*seed, first))


def live(batch: Batch) -> Work:
    model, world = load_model(batch.model), load_model(batch.world)
    assert isinstance(model, SystemModel)
    assert isinstance(world, SystemModel)
    setting = Setting(model, world, batch.readings, batch.start)
    seed = np.random.SeedSequence(batch.seed[0], spawn_key=batch.seed[1:])
    return Lives(setting, compile_system_strategy(model, batch.strategy), batch.lives, seed).live()


def costs_of(work: Work, setting: Setting) -> Floats:
    """[life], at the true model's prices."""
    by_kind = np.array([prices(setting.world, corrective=corrective) for corrective in (False, True)])
    costs: Floats = np.einsum("klp,kp->l", work.repairs, by_kind)
    return costs


def work_per_life(setting: Setting) -> float:
    return _own_work(setting) + _steps(setting) * _STEP_OVERHEAD / _batch_size(setting)


def _own_work(setting: Setting) -> float:
    model, blocks = setting.model, blocks_of(setting.model)
    per_state = [block.size / 4 if block.dense else 12 * len(block.wear) for block in blocks]
    if setting.readings == "used":
        filtering = model.size * sum(per_state)
    else:
        filtering = 2 * model.size + sum(b.size * work for b, work in zip(blocks, per_state, strict=True))
    return _steps(setting) * (filtering + _DRAW * len(model.wear))


def _steps(setting: Setting) -> int:
    return setting.model.lifetime_steps - setting.first_step


def _batch_size(setting: Setting) -> int:
    entries = setting.model.size
    if setting.readings == "ignored":
        first = blocks_of(setting.model)[0].size
        entries = max(first * len(setting.model.parts), entries // first)
    most = min(_LARGEST_BATCH, _BELIEF_ENTRIES / entries, _BATCH_WORK / _own_work(setting))
    return 1 << max(0, int(most).bit_length() - 1)
