"""A live component's prices in the coming steps, discounted to the present one."""

from dataclasses import dataclass

import numpy as np

from wearcast.arrays import Floats
from wearcast.histories.calendar import Calendar
from wearcast.histories.instants import month_of
from wearcast.models.component.model import ComponentModel, Price

_LONGEST_OUTAGE = 20_000  # Steps for which a failed part's wait for access is followed
_NEGLIGIBLE = 1e-15


@dataclass(frozen=True)
class StepPrices:
    """Each method gives an array over the steps from `first` to before `end`."""

    model: ComponentModel
    calendar: Calendar
    present: int

    def failures(self, first: int, end: int) -> Floats:
        """A failure as each step ends, with the downtime until its repair can be made."""
        model, count = self.model, end - first
        lead, access = model.corrective.lead_steps, self._corrective_access(first + 1, end + 1)
        downtime = self.of(model.downtime, first, first + 1 + lead + len(access))
        summed = np.concatenate([[0.0], downtime.cumsum()])
        held_up = np.zeros(len(access) + 1)  # From each step in which the repair is first ready
        for ahead in reversed(range(len(access))):
            held_up[ahead] = (1 - access[ahead]) * (downtime[1 + lead + ahead] + held_up[ahead + 1])
        in_lead_time = summed[1 + lead :][:count] - summed[:count]
        costs: Floats = self.of(model.corrective.price, first, end) + in_lead_time + held_up[:count]
        return costs

    def _corrective_access(self, first: int, end: int) -> list[float]:
        """The chance of access a lead time after each of these steps, and on until access is all but sure."""
        model, lead = self.model, self.model.corrective.lead_steps
        if model.document.access is None or not any(model.downtime.cycle):
            return [1.0] * (end - first)
        chances, still_down = [], 1.0
        for step in range(first, end + _LONGEST_OUTAGE):
            month = month_of(self.calendar.start_of(step + lead))
            chances.append(model.document.access.corrective_repair[month - 1])
            if step >= end and (still_down := still_down * (1 - chances[-1])) < _NEGLIGIBLE:
                break
        return chances

    def of(self, price: Price, first: int, end: int) -> Floats:
        cycle = np.array(price.cycle or (0.0,))
        prices: Floats = cycle[np.arange(first, end) % len(cycle)] * self.discounts(first, end)
        return prices

    def discounts(self, first: int, end: int) -> Floats:
        return self.model.discount(np.arange(first, end) - self.present)
