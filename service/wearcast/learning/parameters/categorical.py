"""The emission of an alarm or an inspection that reports an outcome: a table of probabilities."""

from dataclasses import dataclass, replace

import numpy as np

from wearcast.arrays import Floats
from wearcast.documents import Json
from wearcast.learning.data.fleet import FleetData
from wearcast.learning.parameters.emission import Emission, LikelihoodTerms, Section
from wearcast.learning.parameters.probabilities import Probabilities, log

ROW_WEIGHT = 1.0  # The prior of a state's row is worth so many readings.


@dataclass(frozen=True, eq=False)
class CategoricalEmission(Emission):
    section: Section
    name: str
    table: Probabilities  # [working state, outcome]
    fault: Floats | None  # [outcome]: the fault state's row; by default the last working state's

    def encode(self, fleet: FleetData) -> LikelihoodTerms:
        readings = (fleet.channels if self.section == "monitors" else fleet.inspections)[self.name]
        return LikelihoodTerms.tabulated(readings.nodes, readings.values)

    def log_likelihoods(self, features: Floats) -> Floats:
        return log(self.table.rows.T[features[:, 0].astype(np.int64), None])

    def m_step(self, features: Floats, counts: Floats, renewed: Floats) -> "CategoricalEmission":
        by_outcome = np.zeros_like(self.table.rows)
        by_outcome[:, features[:, 0].astype(np.int64)] = counts[:, 0].T
        return replace(self, table=self.table.m_step(by_outcome))

    def write(self, document: Json) -> None:
        if self.table.is_learned:
            rows = self.table.rows
            fault = rows[-1] if self.fault is None else self.fault
            document[self.section][self.name]["table"] = [*rows.tolist(), fault.tolist()]
