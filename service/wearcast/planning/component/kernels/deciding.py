"""The triggers of a strategy's rules, for LANES lives at once.

Schedules, clocks and alarms keep their calls in `lives.owed`, from `note_calls` until `settle`. For a policy,
`choose` hands over to `policy`.
"""

from wearcast.compute.jit import inlined, kernel
from wearcast.compute.lanes import Lanes, Mask, at_least, item, load, spread
from wearcast.planning.component.kernels import tables as t
from wearcast.planning.component.kernels.filtering import expectation
from wearcast.planning.component.kernels.load_classes import expect_by_load
from wearcast.planning.component.kernels.policy import choose_cheapest
from wearcast.planning.component.kernels.tables import EVERY_LANE, Beliefs, Decider, FilterTables, LaneStates


@inlined
def numbers_of(decider: Decider, decision: int) -> tuple[int, int]:
    """The range of the decision's triggers."""
    if decision == t.INSPECT:
        return 0, decider.first_repair_trigger
    return decider.first_repair_trigger, len(decider.triggers)


@inlined
def note_calls(decider: Decider, lives: LaneStates, step: int) -> None:
    """Enter the calls of the schedules, the clocks and this step's readings, before any of its work."""
    for number in range(len(decider.triggers)):
        trigger = decider.triggers[number]
        kind = trigger["kind"]
        if kind == t.SCHEDULE:
            if item(decider.pool, trigger["limits_at"] + step):
                lives.owed[number] = EVERY_LANE
        elif kind == t.MONITOR:
            readings = load(lives.readings, trigger["sensor"])
            met = at_least(readings, trigger["low"]) & at_least(spread(trigger["high"]), readings)
            lives.owed[number] |= met
        elif kind == t.CLOCK and step:
            elapsed = float(step) - load(lives.worked_in, trigger["sensor"])
            met = at_least(elapsed, trigger["low"]) & at_least(spread(trigger["high"]), elapsed)
            lives.owed[number] |= met


@inlined
def reach_limit(decider: Decider, lives: LaneStates, number: int, step: int, values: Lanes) -> Mask:
    """The lanes whose mean over the belief fires a trigger."""
    trigger = decider.triggers[number]
    if trigger["kind"] == t.BELIEF_BY_AGE:  # The limit at an age is the limit at age 1 divided by that age.
        values *= float(step) - load(lives.worked_in, t.REPAIR)
    return at_least(values, item(decider.pool, trigger["limits_at"] + step))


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
    first, end = numbers_of(decider, decision)
    for number in range(first, end):
        if not undecided:
            break
        trigger, fired = decider.triggers[number], lives.owed[number]
        if trigger["kind"] == t.FINDING:
            for method in range(methods):
                if lives.chosen[t.INSPECT, method]:
                    found = load(lives.readings, trigger["sensor"] + method)
                    limit = item(pool, trigger["limits_at"] + method)
                    fired |= lives.chosen[t.INSPECT, method] & at_least(found, limit)
        elif trigger["kind"] >= t.BELIEF:
            if trigger["classes"] > 1:
                expect_by_load(model, beliefs, lives.load_read, pool, trigger["weights_at"])
                values = load(beliefs.scratch, 0)
            else:
                values = expectation(model, beliefs, pool, trigger["weights_at"])
            fired = reach_limit(decider, lives, number, step, values)
        lives.chosen[decision, trigger["method"]] |= fired & undecided
        undecided &= ~fired
    return asked & ~undecided


@inlined
def repair_alarms(decider: Decider, lives: LaneStates) -> Mask:
    """The lanes in which an alarm calls for a repair."""
    lanes = 0
    for number in range(decider.first_repair_trigger, len(decider.triggers)):
        if decider.triggers[number]["kind"] == t.MONITOR:
            lanes |= lives.owed[number]
    return lanes


@inlined
def settle(decider: Decider, lives: LaneStates, inspected: Mask, repaired: Mask) -> None:
    """Strike out the calls that a step's work has answered.

    If a repair needs an inspection, a call for it lapses unless an inspection is owed.
    """
    kept = 0 if decider.repair_needs_inspection else ~repaired
    for number in range(decider.first_repair_trigger):
        lives.owed[number] &= ~(inspected | repaired)
        kept |= lives.owed[number]
    for number in range(decider.first_repair_trigger, len(decider.triggers)):
        lives.owed[number] &= kept
