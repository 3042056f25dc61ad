"""One simulated life, step by step, from the kernel's trace."""

from typing import NamedTuple

import numpy as np

from wearcast.planning.component.simulation.compiled import compile_trial
from wearcast.planning.component.trial import Trial

CORRECTIVE = ""  # In a trace, the repair after a failure. No method can have this name.


class TracedStep(NamedTuple):
    step: int
    readings: dict[str, float]  # By monitor: an outcome's index, or a mean
    inspection: str | None
    finding: float | None  # An outcome's index, or a size; None if nothing was found
    repair: str | None
    fails: bool  # As the damage moves, at the step's end


def trace_life(trial: Trial, seed: int, life: int) -> list[TracedStep]:
    """All that was seen and done in one of a study's lives."""
    scenario, model = trial.scenario, trial.scenario.model
    inspections, repairs = [*model.inspections, None], [*model.repairs, CORRECTIVE, None]
    rows = compile_trial(trial).run(seed, life, 1, trace=True).trace[:, :, 0].tolist()
    traced = []
    for step, (*readings, inspection, repair, fails) in zip(scenario.steps, rows, strict=True):
        observed = {
            name: value
            for name, value in zip(scenario.monitors, readings, strict=False)
            if not np.isnan(value)
        }
        found = readings[len(scenario.monitors) + int(inspection)] if inspection >= 0 else np.nan
        finding = None if np.isnan(found) else found
        traced.append(
            TracedStep(
                step, observed, inspections[int(inspection)], finding, repairs[int(repair)], bool(fails)
            )
        )
    return traced
