"""The fields that planning requests share, for any kind of model."""

from typing import Annotated

from pydantic import Field

from wearcast.compute.study import AssetNow
from wearcast.documents import Document, Json, Name, Whole
from wearcast.errors import InvalidInput
from wearcast.fields import Steps
from wearcast.models.catalogue import Model

MAX_LIFETIMES = 100_000_000
DEFAULT_LIFETIMES = 100_000
# Work is counted in multiply-adds, or their equivalent in time. This much takes a core about an hour.
MAX_WORK = 2e13

Lifetimes = Annotated[int, Field(ge=2, le=MAX_LIFETIMES), Whole]


class PlanningRequest(Document):
    """A subclass adds its `type`."""

    model: Name | Json | None = Field(None, description="A model's name, or a whole document")
    asset: Name | None = Field(None, description="In place of `model`: plan the rest of this asset's life")
    horizon_steps: Steps | None = Field(
        None,
        description="With `asset`: plan so many steps from the present one; by default up to the end of its "
        "model's lifetime",
    )
    true_model: Name | Json | None = Field(
        None, description="The world follows this model, while the decisions use `model`"
    )
    use_monitoring: bool = True
    lifetimes: Lifetimes | None = Field(
        None, description="Lives to simulate; by default up to 100,000, as the work allows"
    )
    seed: Annotated[int, Field(ge=0, lt=2**63), Whole] = 0

    def end_step(self, asset: AssetNow | None, model: Model) -> int | None:
        """The first step past any horizon. Raises InvalidInput if no step is left to plan."""
        if asset is None:
            if self.horizon_steps is not None:
                detail = "Is for a live asset; for a new one, set the model's lifetime_steps"
                raise InvalidInput.at("/horizon_steps", detail)
            return None
        if self.horizon_steps is not None:
            return asset.step + self.horizon_steps
        if asset.step >= model.lifetime_steps:
            raise InvalidInput.at(
                "/asset",
                f"The asset is in step {asset.step}, past its model's {model.lifetime_steps} lifetime steps; "
                "set horizon_steps to the number of steps to plan for, or give it a model with a longer life",
            )
        return None


def affordable_lifetimes(work_per_life: float, budget: float) -> int:
    """The default number of lives: as many whole thousands as the budget of work pays for, within reason."""
    return 1000 * int(min(max(budget / work_per_life, 2000), DEFAULT_LIFETIMES) // 1000)


def check_work(work: float, pointer: str, advice: str) -> None:
    """Refuse a study that would take too long. `advice` says what to change."""
    if work > MAX_WORK:
        raise InvalidInput.at(
            pointer, f"The study needs about {work:.2g} operations and the limit is {MAX_WORK:.2g}; {advice}"
        )
