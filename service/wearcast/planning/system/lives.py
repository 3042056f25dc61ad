"""Simulated lives of a system, many side by side."""

from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, NamedTuple, cast

import numpy as np

from wearcast.arrays import Bools, Floats, Ints
from wearcast.decisions.system.adviser import Memory
from wearcast.decisions.system.situation import Logbook, Occasion, SystemStrategy, pick
from wearcast.inference.system.filter import initial_belief
from wearcast.models.catalogue import model_from_text, text_of
from wearcast.models.system.model import SystemModel
from wearcast.planning.system.beliefs import SharedBeliefs, UnreadBeliefs
from wearcast.planning.system.world import TrueStates, draw

Readings = Literal["used", "ignored"]


class AssetStart(NamedTuple):
    """Where a live asset stands. Its belief already holds what this step has brought."""

    step: int
    memory: Memory
    belief: Floats
    end_step: int | None = None  # The first step past the plan; by default the end of the model's lifetime


@dataclass(frozen=True, eq=False)
class SystemScenario:
    model: SystemModel  # What the decisions assume
    world: SystemModel  # What is true, with the same components and outcomes
    readings: Readings
    start: AssetStart | None = None  # By default, a new system

    @property
    def steps(self) -> range:
        start, life = self.start, self.model.lifetime_steps
        return range(start.step, start.end_step or life) if start else range(life)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the models as documents, so that a worker compiles them once for all of its batches."""
        texts = text_of(self.model.document), text_of(self.world.document)
        return _unpickled, (texts, self.readings, self.start)


def _unpickled(texts: tuple[str, str], readings: Readings, start: AssetStart | None) -> SystemScenario:
    model, world = (cast(SystemModel, model_from_text(text)) for text in texts)
    return SystemScenario(model, world, readings, start)


class RepairLog(NamedTuple):
    """The repairs made in a batch of lives. The first axis is [preventive, corrective]."""

    repairs: Ints  # [2, life, component]
    busy: Ints  # [2, step from the first]: the lives that had such a repair in the step


class SystemLives:
    """A batch of lives. "used" readings are drawn from a true state, and "ignored" ones from the belief."""

    def __init__(
        self, scenario: SystemScenario, strategy: SystemStrategy, count: int, seed: np.random.SeedSequence
    ) -> None:
        model, start = scenario.model, scenario.start
        self._scenario, self._strategy, self._all = scenario, strategy, np.arange(count)
        world_seed, *seeds = seed.spawn(4)
        # Only a step's first readings have common random numbers across strategies.
        self._first_readings, self._later_readings, self._choices = map(np.random.default_rng, seeds)
        self._world: TrueStates | None = None
        self._beliefs: SharedBeliefs | UnreadBeliefs
        if scenario.readings == "used":
            truth = start.belief if start else initial_belief(scenario.world)
            self._world = TrueStates(scenario.world, truth, count, world_seed)
            self._beliefs = SharedBeliefs(model, start.belief if start else initial_belief(model), count)
        else:
            self._beliefs = UnreadBeliefs(model, count)
        self._memory = start.memory if start else Memory.blank(len(model.parts))
        self._logbook = self._memory.logbook(count)
        self._repairs = np.zeros((2, count, len(model.parts)), dtype=np.int64)

    def simulate(self) -> RepairLog:
        steps, busy = self._scenario.steps, []
        for step in steps:
            if step > steps.start:
                self._beliefs.advance()
                if self._world:
                    self._world.advance()
            due = self._strategy.is_due(step, self._logbook, partial(self._beliefs.means, self._all))
            busy.append(self._maintain(step, due, *self._open_step()).sum(axis=1))
        return RepairLog(self._repairs, np.transpose(busy))

    def _open_step(self) -> tuple[Bools, Bools]:
        """Take a step's reading, unless a live asset has. Returns [life]: in alarm, and opened in alarm."""
        memory, self._memory = self._memory, self._memory.in_a_later_step()._replace(alarm_in=None)
        if memory.reading is None and memory.alarm_in is None:
            alarm = self._read(self._all, self._first_readings)
        else:
            alarm = np.full(len(self._all), memory.alarm_in is not None)
        opened = memory.opened_with_alarm
        return alarm, alarm.copy() if opened is None else np.full(len(alarm), opened)

    def _maintain(self, step: int, due: Bools, alarm: Bools, opened_with_alarm: Bools) -> Bools:
        """Repair and read again until no life has a reason to go on. Returns who was busy, [2, life]."""
        busy = np.zeros((2, len(due)), dtype=np.bool_)
        lives = np.flatnonzero(due | alarm)
        while len(lives):
            logbook = Logbook(self._logbook.latest[lives], self._logbook.by_part[lives])
            eligible = logbook.eligible(step, self._strategy.tabu_steps, opened_with_alarm[lives])
            parts = self._choose(step, lives, alarm[lives], eligible)
            lives, parts = lives[parts >= 0], parts[parts >= 0]
            if not len(lives):
                break
            corrective = alarm[lives].astype(np.int64)
            self._repairs[corrective, lives, parts] += 1
            busy[corrective, lives] = True
            self._repair(step, lives, parts)
            alarm[lives] = self._read(lives, self._later_readings)
            if not self._strategy.repeats:
                lives = lives[alarm[lives]]
        return busy

    def _choose(self, step: int, lives: Ints, alarm: Bools, eligible: Bools) -> Ints:
        """The component that each life repairs, or -1."""
        parts = np.full(len(lives), -1)
        possible = eligible.any(axis=1)
        for corrective in (False, True):
            if len(which := np.flatnonzero(possible & (alarm == corrective))):
                offered = eligible[which]
                occasion = Occasion(
                    step,
                    means=partial(self._beliefs.means, lives[which]),
                    corrective=corrective,
                    alarm_believed=corrective and self._scenario.readings == "used",
                    eligible=offered,
                    chance=partial(self._chance, len(which)),
                )
                _, priorities, worthwhile = self._strategy.appraise(occasion)
                parts[which[worthwhile]] = pick(priorities[worthwhile], offered[worthwhile])
        return parts

    def _chance(self, lives: int) -> Floats:
        return self._choices.random((lives, len(self._scenario.model.parts)))

    def _repair(self, step: int, lives: Ints, parts: Ints) -> None:
        self._logbook.latest[lives] = self._logbook.by_part[lives, parts] = step
        for part in np.unique(parts).tolist():
            self._beliefs.repair(lives[parts == part], part)
            if self._world:
                self._world.repair(lives[parts == part], part)

    def _read(self, lives: Ints, random: np.random.Generator) -> Bools:
        """Take a reading in each life. Returns where it is the alarm."""
        model, chances = self._scenario.model, random.random(len(lives))
        if self._world is None:  # Only the alarm has an effect.
            return chances < self._beliefs.means(lives, model.likelihood[-1:])[:, 0]
        outcomes = draw(self._world.likelihood(lives), chances)
        self._beliefs.observe(lives, outcomes)
        return outcomes == model.alarm  # type: ignore[no-any-return]
