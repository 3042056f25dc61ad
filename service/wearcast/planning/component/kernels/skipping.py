"""The repairs that are called for in place of needless inspections, for LANES lives at once."""

from wearcast.compute.jit import kernel
from wearcast.compute.lanes import Mask, at_least, gather, item, load, spread, store
from wearcast.compute.width import LANES
from wearcast.inference.update import CONFLICT
from wearcast.planning.component.kernels import tables as t
from wearcast.planning.component.kernels.deciding import reach_limit
from wearcast.planning.component.kernels.tables import EVERY_LANE, Beliefs, Decider, FilterTables, LaneStates


@kernel
def skip_needless(
    decider: Decider, model: FilterTables, beliefs: Beliefs, lives: LaneStates, step: int
) -> Mask:
    """The lanes in which every possible finding would lead to one repair, which `lives.instead` then names.

    Without a belief, every finding in `decider.findings` counts as possible.
    """
    skipped, judged = 0, 0  # A lane is judged once it has met a possible finding.
    for method in range(len(lives.instead)):
        skipped |= lives.chosen[t.INSPECT, method]
        lives.instead[method] = 0
    for finding in range(len(decider.findings)):
        inspection = decider.findings[finding]["method"]
        possible, chance = skipped & lives.chosen[t.INSPECT, inspection], spread(1.0)
        if possible and model.rates:
            _weigh(decider, model, beliefs, lives, finding, -1)
            chance = load(beliefs.scratch, 0)
            possible &= ~at_least(load(beliefs.mass, 0) * CONFLICT, chance)
        undecided = possible
        for number in range(decider.first_repair_trigger, len(decider.triggers)):
            if not undecided:
                break
            trigger, fired = decider.triggers[number], lives.owed[number]
            if trigger["kind"] == t.FINDING:
                limit = item(decider.pool, trigger["limits_at"] + inspection)
                fired = EVERY_LANE if decider.findings[finding]["value"] >= limit else 0
            elif trigger["kind"] >= t.BELIEF:
                _weigh(decider, model, beliefs, lives, finding, number)
                fired = reach_limit(decider, lives, number, step, load(beliefs.scratch, 0) / chance)
            fired &= undecided
            skipped &= ~(fired & judged & ~lives.instead[trigger["method"]])
            lives.instead[trigger["method"]] |= fired
            undecided &= ~fired
        skipped &= ~undecided
        judged |= possible
        if not skipped:
            break
    return skipped & judged


@kernel
def _weigh(
    decider: Decider, model: FilterTables, beliefs: Beliefs, lives: LaneStates, finding: int, number: int
) -> None:
    """Put the sum of belief × a finding's likelihood × a trigger's weights into the scratch.

    A negative `number` stands for weights of 1.
    """
    pool, likelihood_at = decider.pool, decider.findings[finding]["likelihood_at"]
    padded, weights_at, classes = -(-model.states // LANES) * LANES, 0, 0
    if number >= 0:
        weights_at, classes = decider.triggers[number]["weights_at"], decider.triggers[number]["classes"]
    for lane in range(LANES if classes > 1 else 0):
        lives.positions[lane] = lives.load_read[lane] * model.rates * padded
    whole = spread(0.0)
    for rate in range(model.rates):
        for state in range(model.states):
            weight, at = item(pool, likelihood_at + state), weights_at + rate * padded + state
            if classes == 1:
                weight *= item(pool, at)
            if weight != 0:
                row = beliefs.side[0] + (rate * model.states + state) * model.sensitivities
                share = load(beliefs.joint, row)
                for sensitivity in range(1, model.sensitivities):
                    share += load(beliefs.joint, row + sensitivity)
                if classes > 1:
                    share *= gather(pool, at, lives.positions)
                whole += weight * share
    store(beliefs.scratch, 0, whole)
