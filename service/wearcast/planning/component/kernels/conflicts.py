"""What the filter does for one lane, on a failure or on evidence that its model all but rules out."""

from wearcast.compute.jit import kernel
from wearcast.compute.lanes import item
from wearcast.compute.width import LANES
from wearcast.inference.update import CONFLICT
from wearcast.planning.component.kernels.tables import Beliefs, FilterTables


@kernel
def restart(model: FilterTables, beliefs: Beliefs, lane: int) -> None:
    """Reset a lane's belief to uniform damage × the rates' earlier probabilities × the sensitivity prior."""
    rows, whole = model.states * model.sensitivities, 0.0
    for rate in range(model.rates):
        whole += beliefs.earlier[rate, lane]
    for rate in range(model.rates):
        share = beliefs.by_rate[rate, lane] = beliefs.earlier[rate, lane] / whole
        for row in range(rows):
            prior = item(model.pool, model.sensitivity_prior_at + row % model.sensitivities)
            beliefs.joint[beliefs.side[0] + rate * rows + row, lane] = share * prior / model.states
    beliefs.mass[lane] = 1.0


@kernel
def restart_and_observe(model: FilterTables, beliefs: Beliefs, number: int, lane: int) -> float:
    """Restart a belief, and return the evidence's probability. Evidence that no state gives is ignored."""
    restart(model, beliefs, lane)
    rows, levels, evidence = model.states * model.sensitivities, model.sensors[number]["levels"], 0.0
    for rate in range(model.rates):
        mass, first = 0.0, beliefs.side[0] + rate * rows
        for row in range(rows):
            level = row // model.sensitivities * levels + model.level_of[number, row % model.sensitivities]
            beliefs.joint[first + row, lane] *= beliefs.likelihood[level, lane]
            mass += beliefs.joint[first + row, lane]
        beliefs.by_rate[rate, lane] = mass
        evidence += mass
    beliefs.mass[lane] = evidence
    if evidence < 1e-290:
        restart(model, beliefs, lane)
    return evidence


@kernel
def learn_from_failure(model: FilterTables, beliefs: Beliefs, lane: int, load_class: int) -> bool:
    """Update a failed lane's rate probabilities. Returns whether the failure conflicts with the model."""
    padded = -(-model.states // LANES) * LANES
    worst, foreseen, after_restart = 0.0, 0.0, 0.0
    for rate in range(model.rates):
        hazard, start = 0.0, model.hazards_at + (load_class * model.rates + rate) * padded
        for state in range(model.states):
            hazard += item(model.pool, start + state)
            worst = max(worst, item(model.pool, start + state))
        beliefs.failed_rates[rate, lane] = beliefs.earlier[rate, lane] * hazard
        after_restart += beliefs.earlier[rate, lane] * hazard
        foreseen += beliefs.failing[rate, lane]
    conflict = worst == 0 or foreseen < CONFLICT * worst
    for rate in range(model.rates):
        if not conflict:
            beliefs.failed_rates[rate, lane] = beliefs.failing[rate, lane] / foreseen
        elif after_restart > 0:
            beliefs.failed_rates[rate, lane] /= after_restart
        else:
            beliefs.failed_rates[rate, lane] = beliefs.earlier[rate, lane]
    return conflict
