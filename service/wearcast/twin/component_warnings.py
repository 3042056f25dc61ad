"""The warnings that a component's filter raises. They last until the next repair at most."""

from collections.abc import Mapping

from wearcast.decisions.advice import Caution
from wearcast.decisions.rules.trigger import shown
from wearcast.models.component.deterioration import MAX_PACE
from wearcast.models.component.model import ComponentModel
from wearcast.sensors.sensor import Sensor

UNUSUAL_PACE = 10  # A step with more than so many times the usual use gives a warning.

Warnings = Mapping[str, str]  # Each detail by its code, which a space and a monitor's name may follow


def as_cautions(warnings: Warnings) -> list[Caution]:
    return [Caution(key.partition(" ")[0], detail) for key, detail in warnings.items()]


def with_conflict(warnings: Warnings, what: str, model: ComponentModel) -> Warnings:
    """Add the warning `model_conflict` unless it is there, since the first is the one to look into."""
    outcome = "assumes the worse case" if model.summary_monitor else "was restarted"
    detail = f"{what}, so the belief {outcome}. Check the records and the model."
    return {"model_conflict": detail, **warnings}


def with_defying_evidence(warnings: Warnings, date: str, model: ComponentModel) -> Warnings:
    return with_conflict(warnings, f"Evidence in the step from {date} defies the model", model)


def with_unusual_usage(warnings: Warnings, pace: float, date: str) -> Warnings:
    counted = f" It counts as {MAX_PACE} times." if pace > MAX_PACE else ""
    detail = (
        f"The step from {date} had {pace:.3g} times the usual use.{counted} "
        "Check the usage samples, and void any that are wrong."
    )
    return {"unusual_usage": detail, **warnings}


def with_oversize(warnings: Warnings, size: float, failure_size: float, date: str) -> Warnings:
    detail = (
        f"The size {size:g} of {date} is past the failure size of {failure_size:g}. "
        "Check its unit, or record a failure."
    )
    return {**warnings, "beyond_failure_size": detail}


def with_set_aside(warnings: Warnings, monitor: Sensor, value: float | None, date: str) -> Warnings:
    """The warnings after a monitor's reading. `value` is what was set aside, and None ends that warning."""
    key = f"implausible_reading {monitor.name}"
    others = {other: detail for other, detail in warnings.items() if other != key}
    if value is None:
        return others
    detail = (
        f"{monitor.name} read {shown(monitor.stated(value))} in the step from {date}, which no working state "
        "explains, so it was set aside. If the machine stood still, give the monitor a gate with only_when; "
        "if the value is a logger's code, give it a valid_range."
    )
    return {**others, key: detail}
