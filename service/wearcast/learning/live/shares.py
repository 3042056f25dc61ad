"""How much each reading of a summary monitor counts as evidence against a model.

All of a life's readings tell of the same remaining life, and the carried belief learns from none of them. So
a life is one observation, which its readings share. By Jensen's inequality, a geometric mean of likelihood
ratios has a mean of at most 1 however they depend on each other. The shares must not depend on how long the
life turns out to be, since every life ends with readings that are worse than its age suggests.
"""

from wearcast.inference.component.filter import initial_belief
from wearcast.inference.component.forecast import life_quantile
from wearcast.memory import remembered
from wearcast.models.component.model import ComponentModel


class Shares:
    """Gives each reading the share of a long life that has passed since the reading before it.

    If fewer `steps` than a long life's are checked, all of these steps are one observation.
    """

    def __init__(self, model: ComponentModel, steps: int | None) -> None:
        life = _long_life(model)
        self._by_use = steps is None or steps >= life
        self._whole = min(life, steps or life)
        self._passed = 1.0

    def wait(self, steps: int, pace: float) -> None:
        self._passed += steps * pace if self._by_use else steps

    def take(self) -> float:
        share, self._passed = min(self._passed / self._whole, 1.0), 0.0
        return share


@remembered
def _long_life(model: ComponentModel) -> int:
    return life_quantile(initial_belief(model), model, 0.95) or model.lifetime_steps
