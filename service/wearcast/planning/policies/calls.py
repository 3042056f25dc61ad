"""The alpha vectors of a repair that has been called for and is not made yet.

Until it is made there is nothing to decide. But what the monitors report meanwhile tells which plan suits the
repaired part. A plan heeds them in the last steps of the lead time, where they tell most. Before those it
goes on the same way whatever they report, so a long wait takes one matrix product in each step.
"""

import numpy as np

from wearcast.arrays import Floats32
from wearcast.planning.policies.backups import Wear, attempted, best
from wearcast.planning.policies.effort import HEARD_STEPS, unheard_vectors
from wearcast.planning.policies.pomdp import Pomdp
from wearcast.planning.policies.pruning import distinct, padded_cover


class Calls:
    """One method's calls in a pass backwards over the steps, by the step in which the lead time ends."""

    def __init__(self, pomdp: Pomdp, method: int, limit: int) -> None:
        self._pomdp, self._method = pomdp, method
        self._width = unheard_vectors(pomdp, method, limit)
        self._ready_in = range(pomdp.steps, pomdp.steps + 1)
        # The steps of `_ready_in` have their vectors first in `_heard`, and then in `_unheard`.
        self._heard: list[Floats32] = [np.zeros((1, pomdp.states), np.float32)]
        self._unheard = np.zeros((0, self._width, pomdp.states), np.float32)

    def step_back(self, wear: Wear, done: Floats32) -> None:
        """Go to the step before. `done` are the alpha vectors for making the repair in it."""
        pomdp, step, beliefs = self._pomdp, wear.step, wear.beliefs
        ready_in = pomdp.ready_steps(self._method, step, since=0)
        # A repair that access blocks goes on as one whose lead time ends in the next step.
        count = max(ready_in.stop, step + 2) - self._ready_in.start
        heard, unheard = self._heard[:count], self._unheard[: max(count - len(self._heard), 0)]
        if heard and self._ready_in[len(heard) - 1] > step + HEARD_STEPS:
            unheard = np.concatenate([padded_cover(heard.pop(), beliefs, self._width)[None], unheard])
        if len(unheard):
            unheard = wear.backup_unheard(unheard.reshape(-1, pomdp.states)).reshape(unheard.shape)
        heard = [distinct(wear.backup(later)) for later in heard]
        if step in ready_in:
            due = attempted(done, best(beliefs, done), beliefs, heard[0], pomdp.terms.access[1, step])
            heard = [due, *heard][: len(ready_in)]
        self._ready_in, self._heard, self._unheard = ready_in, heard, unheard

    def vectors(self, ready_in: int) -> Floats32:
        """The alpha vectors of a call whose lead time ends in that step."""
        place = self._ready_in.index(min(ready_in, self._pomdp.steps))
        return self._heard[place] if place < len(self._heard) else self._unheard[place - len(self._heard)]
