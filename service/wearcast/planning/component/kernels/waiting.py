"""Repairs that have been called for and wait for their lead time or for access, for LANES lives at once."""

from wearcast.compute.jit import inlined
from wearcast.compute.lanes import Mask, at_least, load, spread, store, where
from wearcast.planning.component.kernels import tables as t
from wearcast.planning.component.kernels.tables import EVERY_LANE, Decider, LaneStates, World


@inlined
def begin(decider: Decider, lives: LaneStates, everyone: Mask) -> Mask:
    """Enter the work that is due as the study begins, and return the lanes with a committed repair."""
    for number in range(len(decider.triggers)):
        lives.owed[number] = EVERY_LANE * decider.triggers[number]["is_due"]
    for method in range(len(lives.pending)):
        lives.pending[method] = everyone if method == decider.committed else 0
    store(lives.ready_in, 0, spread(float(decider.first_ready_in)))
    return everyone if decider.committed >= 0 else 0


@inlined
def delay(lives: LaneStates, lanes: Mask, step: int) -> None:
    """Let the repair in these lanes wait until `step`."""
    store(lives.ready_in, 0, where(lanes, float(step), load(lives.ready_in, 0)))


@inlined
def ready(lives: LaneStates, lanes: Mask, step: int) -> Mask:
    """Those of the lanes whose repair's lead time is over."""
    return lanes & at_least(spread(float(step)), load(lives.ready_in, 0))


@inlined
def call(world: World, lives: LaneStates, step: int, committed: Mask, skipped: Mask) -> Mask:
    """Add this step's calls to the committed repairs. Returns the lanes whose repair has a lead time.

    `lives.chosen` then holds every repair that is called for, however long ago.
    """
    delayed = 0
    for method in range(len(world.repairs) - 1):
        lanes = lives.chosen[t.REPAIR, method] | (lives.instead[method] & skipped)
        lead = world.repairs[method]["lead_steps"]
        delay(lives, lanes, step + lead)
        delayed |= lanes if lead else 0
        lives.pending[method] = lives.chosen[t.REPAIR, method] = (lives.pending[method] & committed) | lanes
    return delayed
