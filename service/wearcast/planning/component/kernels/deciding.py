"""The triggers of a strategy's rules, for LANES lives at once.

The main loop calls only `choose` and `keep_owed`. For a policy, `choose` hands over to `policy`.
"""

from wearcast.compute.jit import inlined, kernel
from wearcast.compute.lanes import Mask, at_least, item, load, spread
from wearcast.planning.component.kernels import tables as t
from wearcast.planning.component.kernels.filtering import expectation
from wearcast.planning.component.kernels.load_classes import expect_by_load
from wearcast.planning.component.kernels.policy import choose_cheapest
from wearcast.planning.component.kernels.tables import EVERY_LANE, Beliefs, Decider, FilterTables, LaneStates


@inlined
def _numbers(decider: Decider, decision: int) -> tuple[int, int]:
    """The range of the decision's triggers."""
    if decision == t.INSPECT:
        return 0, decider.first_repair_trigger
    return decider.first_repair_trigger, len(decider.triggers)


@kernel
def choose(
    decider: Decider,
    model: FilterTables,
    beliefs: Beliefs,
    lives: LaneStates,
    decision: int,
    step: int,
    asked: Mask,
) -> Mask:
    """The `asked` lanes that call for the work. They are also put into `lives.chosen`, by method."""
    if len(decider.starts):
        return choose_cheapest(decider, model, beliefs, lives, decision, step, asked)
    pool, undecided, methods = decider.pool, asked, lives.chosen.shape[1]
    for method in range(methods):
        lives.chosen[decision, method] = 0
    first, end = _numbers(decider, decision)
    for number in range(first, end):
        if not undecided:
            break
        trigger, fired = decider.triggers[number], 0
        kind, limits_at = trigger["kind"], trigger["limits_at"]
        if kind == t.SCHEDULE:
            fired = EVERY_LANE if item(pool, limits_at + step) else lives.owed[number]
        elif kind == t.MONITOR:
            readings = load(lives.readings, trigger["sensor"])
            fired = at_least(readings, trigger["low"]) & at_least(spread(trigger["high"]), readings)
        elif kind == t.FINDING:
            for method in range(methods):
                if lives.chosen[t.INSPECT, method]:
                    found = load(lives.readings, trigger["sensor"] + method)
                    fired |= lives.chosen[t.INSPECT, method] & at_least(found, item(pool, limits_at + method))
        else:
            if trigger["classes"] > 1:
                expect_by_load(model, beliefs, lives.load_read, pool, trigger["weights_at"])
                values = load(beliefs.scratch, 0)
            else:
                values = expectation(model, beliefs, pool, trigger["weights_at"])
            if kind == t.BELIEF_BY_AGE:  # The limit at an age is the limit at age 1 divided by that age.
                values *= float(step) - load(lives.repaired_in, 0)
            fired = at_least(values, item(pool, limits_at + step))
        lives.chosen[decision, trigger["method"]] |= fired & undecided
        undecided &= ~fired
    return asked & ~undecided


@inlined
def keep_owed(
    decider: Decider, lives: LaneStates, decision: int, step: int, blocked: Mask, settled: Mask
) -> None:
    """Scheduled work that access has blocked stays due until it is settled."""
    first, end = _numbers(decider, decision)
    for number in range(first, end):
        trigger = decider.triggers[number]
        if trigger["kind"] == t.SCHEDULE:
            if item(decider.pool, trigger["limits_at"] + step):
                lives.owed[number] |= blocked
            lives.owed[number] &= ~settled
