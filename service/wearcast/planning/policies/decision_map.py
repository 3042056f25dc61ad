"""A picture of a policy: where it calls for work, by step and by failure probability."""

import numpy as np

from wearcast.arrays import Bools
from wearcast.decisions.policy_table import NO_WORK, PolicyTable
from wearcast.inference.component.forecast import failure_weights
from wearcast.planning.component.scenario import Scenario
from wearcast.planning.policies.documents import DecisionMap
from wearcast.planning.policies.pomdp import pomdp_of
from wearcast.planning.policies.sampling import sample_beliefs

MAP_LIVES = 256
_ROWS, _COLUMNS = 20, 80


def map_decisions(scenario: Scenario, lives: int, seed: int, table: PolicyTable) -> DecisionMap:
    pomdp, model = pomdp_of(scenario), scenario.model
    span = pomdp.span
    samples = sample_beliefs(pomdp, table, lives, [seed])
    weights = failure_weights(model.deterioration, model.step.steps_per_year)[:, :-1].repeat(pomdp.shape[2])
    steps = np.concatenate([np.full(len(samples[step].working), step) for step in span])
    risks = np.concatenate([samples[step].working @ weights for step in span])
    choices = np.concatenate([table.costs(step, samples[step].working).argmin(axis=1) for step in span])

    # The rows start well below the risks at which work begins.
    least = np.quantile(risks[choices != NO_WORK], 0.02) / 10 if choices.any() else np.median(risks)
    rows = np.geomspace(10 ** np.floor(np.log10(np.clip(least, 1e-8, 0.01))), 1, _ROWS + 1)
    columns = [*span[:: -(-len(span) // _COLUMNS)], span.stop]
    risks = risks.clip(rows[0], 1)
    visits = np.histogram2d(risks, steps, [rows, columns])[0]

    def shares(called_for: Bools) -> list[list[float | None]]:
        counts = np.histogram2d(risks[called_for], steps[called_for], [rows, columns])[0]
        return [
            [round(count / total, 2) if total else None for count, total in zip(*row, strict=True)]
            for row in zip(counts.tolist(), visits.tolist(), strict=True)
        ]

    inspects = choices > len(pomdp.repairs)
    return DecisionMap(
        steps=[pomdp.planned.start + column for column in columns],
        failure_probability=rows.tolist(),
        inspect=shares(inspects),
        repair=shares((choices != NO_WORK) & ~inspects),
    )
