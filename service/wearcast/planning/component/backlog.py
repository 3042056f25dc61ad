"""What a live asset's past leaves for a study's first step, whichever strategy is studied."""

import json
from typing import NamedTuple

from wearcast.compute.study import AssetNow
from wearcast.decisions.advice import Decision
from wearcast.decisions.agenda import Agenda


class OpenAlarm(NamedTuple):
    """A reading that no work has answered."""

    decision: Decision  # The work that it called for
    monitor: str
    value: float
    first_step: int
    last_step: int


class Commitment(NamedTuple):
    """A repair that stays due until it is made."""

    method: str
    called_in: int


class Backlog(NamedTuple):
    """An asset's agenda in a form that suits any strategy, and can be hashed. By default, a new part's."""

    step: int = 0
    inspected_in: int = -1
    repaired_in: int = -1
    findings: tuple[tuple[str, float], ...] = ()  # By method: the worst since the last repair
    alarms: tuple[OpenAlarm, ...] = ()
    committed: Commitment | None = None
    failed_in: int | None = None  # While the part is down: the step of its failure
    strategy_text: str | None = None  # JSON: the strategy that raised the alarms and committed the repair

    @classmethod
    def of(cls, asset: AssetNow) -> "Backlog":
        """The asset's backlog. An asset that remembers nothing is taken to be up to date."""
        memory, step = asset.memory, asset.step
        committed = memory.get("committed")
        return cls(
            step,
            memory.get("inspected_in", step - 1),
            memory.get("repaired_in", step - (asset.age > 0)),
            tuple(memory.get("findings", {}).items()),
            # The alarms of a study that 0.1.0 queued have no steps.
            tuple(OpenAlarm(*[*alarm, step, step][:5]) for alarm in memory.get("alarms", ())),
            Commitment(*committed) if committed else None,
            memory.get("failed_in"),
            None if asset.strategy is None else json.dumps(asset.strategy),
        )

    @property
    def is_inspected(self) -> bool:
        """Whether the present step has had its inspection."""
        return self.inspected_in == self.step

    @property
    def since_inspection(self) -> int:
        return Agenda(self.inspected_in, self.repaired_in).since_inspection(self.step)
