"""A price on the risk of each year: the Lagrange multipliers of a limit on it."""

from typing import NamedTuple

import numpy as np

from wearcast.arrays import Floats
from wearcast.planning.component.scenario import Scenario


class RiskPrices(NamedTuple):
    """They are hashable, like the scenario with which they travel."""

    limit: float  # On the expected failures in a year
    by_year: tuple[float, ...]  # What is added to a failure's cost, in the money of the year's first step

    def by_step(self, scenario: Scenario) -> Floats:
        """What is added to a failure in each of the scenario's steps, in the money of that step."""
        year, step, share = scenario.years
        growth = scenario.model.discount(_first_steps(scenario)[year] - step)
        prices = share * growth * np.take(self.by_year, year)
        return np.bincount(step, prices, len(scenario.steps)).astype(np.float64)

    def allowance(self, scenario: Scenario) -> float:
        """The most that these prices add to the cost of a strategy that keeps the limit."""
        return self.limit * float(scenario.model.discount(_first_steps(scenario)) @ self.by_year)


def _first_steps(scenario: Scenario) -> Floats:
    years = scenario.years
    return years.step[years.year.searchsorted(np.arange(years.size))].astype(np.float64)
