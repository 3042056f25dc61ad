"""An alarm's or an inspection's table under fit."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from wearcast.arrays import Floats
from wearcast.documents import Json
from wearcast.learning.data.fleet import Fleet
from wearcast.learning.parts.probabilities import Probabilities, log
from wearcast.learning.parts.sensor import Terms

Section = Literal["monitors", "inspections"]
ROW_WEIGHT = 1.0  # The prior of a state's row is worth so many readings.


@dataclass(frozen=True, eq=False)
class Grading:
    section: Section
    name: str
    table: Probabilities  # [working state, outcome]
    fault: Floats | None  # [outcome]: the fault state's row; by default the last working state's

    @property
    def level_prior(self) -> Floats:
        return np.ones(1)

    def encode(self, fleet: Fleet) -> Terms:
        readings = (fleet.channels if self.section == "monitors" else fleet.inspections)[self.name]
        return Terms.tabulated(readings.nodes, readings.values)

    def log_likelihoods(self, kinds: Floats) -> Floats:
        return log(self.table.rows.T[kinds[:, 0].astype(np.int64), None])

    def improved(self, kinds: Floats, counts: Floats, renewed: Floats) -> "Grading":
        by_outcome = np.zeros_like(self.table.rows)
        by_outcome[:, kinds[:, 0].astype(np.int64)] = counts[:, 0].T
        return replace(self, table=self.table.improved(by_outcome))

    def write(self, document: Json) -> None:
        if self.table.pseudo_counts is not None:
            rows = self.table.rows
            fault = rows[-1] if self.fault is None else self.fault
            document[self.section][self.name]["table"] = [*rows.tolist(), fault.tolist()]
