"""Whether decisions made with one model can be carried out in a world that follows another.

The hidden states may differ. What passes between the two must agree: time, readings and methods.
"""

from wearcast.errors import Flaw, InvalidInput, listing
from wearcast.models.component.model import ComponentModel
from wearcast.sensors.sensor import Sensor


def check_compatible(model: ComponentModel, world: ComponentModel, use_monitoring: bool) -> None:
    """Refuse a world that does not suit the model. It may be given by name, so flaws point at all of it."""
    problems = []
    if world.step != model.step:
        problems.append(f"Needs the model's step, {model.document.step}")
    if world.lifetime_steps != model.lifetime_steps:
        problems.append(f"Needs the model's {model.lifetime_steps} lifetime steps")
    problems += [f"Needs the model's repair {name!r}" for name in model.repairs if name not in world.repairs]
    for name, monitor in model.monitors.items() if use_monitoring else ():
        problems += _differences(f"monitor {name!r}", monitor, world.monitors.get(name))
    for name, method in model.inspections.items():
        true_method = world.inspections.get(name)
        problems += _differences(
            f"inspection {name!r}", method.sensor, true_method.sensor if true_method else None
        )
    if problems:
        raise InvalidInput(Flaw("", problem) for problem in problems)


def _differences(what: str, modelled: Sensor, true: Sensor | None) -> list[str]:
    if true is None or type(true) is not type(modelled):
        return [f"Needs the model's {what}, with readings of the same kind"]
    if true.outcomes != modelled.outcomes:
        return [f"Its {what} needs the model's outcomes: {listing(modelled.outcomes)}"]
    if not modelled.failure_reports:
        return []
    from_working = true.outcome_table(len(true.outcomes))
    return [
        f"Its {what} gives {outcome!r} for a working part, which the model takes as a failure report"
        for outcome, chances in zip(true.outcomes, from_working, strict=True)
        if chances.any() and outcome in modelled.failure_reports
    ]
