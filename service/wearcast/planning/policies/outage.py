"""A failed part's wait for the lead time of its corrective repair, in a pass backwards over the steps."""

from collections import deque

import numpy as np

from wearcast.arrays import Floats
from wearcast.planning.policies.pomdp import Pomdp


class Outage:
    """Keeps the costs [..., rate] of a failed part whose lead time is over, for the steps just backed up."""

    def __init__(self, pomdp: Pomdp, at_end: Floats) -> None:
        self._pomdp, self._step = pomdp, pomdp.steps
        self._lead = min(pomdp.model.corrective.lead_steps, pomdp.steps)
        self._discounts = pomdp.discount ** np.arange(self._lead + 1.0)
        self._ready = deque([at_end], maxlen=self._lead + 1)

    def step_back(self, ready: Floats) -> None:
        """Go to the step before, in which a part that can be repaired at once has these costs."""
        self._ready.appendleft(ready)
        self._step -= 1

    def blocked(self) -> Floats:
        """The costs in the step before, if access blocks the repair in it."""
        costs: Floats = self._pomdp.terms.downtime[self._step - 1] + self._pomdp.discount * self._ready[0]
        return costs

    def just_failed(self) -> Floats:
        """The costs of a part for which this is the first step to begin in the fault state."""
        return self.until(self._step + self._lead)

    def until(self, ready_in: int) -> Floats:
        """The costs of a part that can be repaired from the step `ready_in` on."""
        wait = min(ready_in, self._pomdp.steps) - self._step
        if not wait:
            return self._ready[0]
        downtime = self._pomdp.terms.downtime[self._step : self._step + wait] @ self._discounts[:wait]
        costs: Floats = downtime + self._discounts[wait] * self._ready[wait]
        return costs
