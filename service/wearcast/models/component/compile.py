"""From a component document to its arrays."""

import math
from dataclasses import replace

import numpy as np

from wearcast.arrays import Floats
from wearcast.checks import Checks
from wearcast.errors import listing
from wearcast.models.component.damage import Damage, compile_damage, count_states
from wearcast.models.component.document import (
    MAX_JOINT_STATES,
    ComponentDocument,
    PricesByState,
    RepairMethod,
)
from wearcast.models.component.model import ComponentModel, Inspection, Price, Repair
from wearcast.models.duration import Duration
from wearcast.sensors.sensor import Sensor


def compile_component(document: ComponentDocument) -> ComponentModel:
    """Compile a component's document. Raises InvalidInput with a pointer for each flaw."""
    checks = Checks()
    rates, states = count_states(document)
    levels = math.prod(_persistent_levels(document).values())
    if rates * states * levels > MAX_JOINT_STATES:
        axis = "phases of age" if document.deterioration.type == "weibull" else "rate classes"
        raise checks.refusal(
            ("monitors",) if levels > 1 else ("deterioration",),
            f"{states} damage states × {rates} {axis} × {levels:,} combinations of sensitivity levels "
            f"are more than {MAX_JOINT_STATES:,} joint states; use fewer of one",
        )
    damage = compile_damage(document, checks)
    monitors = _monitors(document, damage, checks)
    inspections = {
        name: Inspection(_price(method.cost), method.compile(damage.site(("inspections", name), checks)))
        for name, method in document.inspections.items()
    }
    repairs = {name: _repair(name, method, damage, checks) for name, method in document.repairs.items()}
    checks.conclude()
    _check_limits(document, monitors, inspections, checks)
    checks.conclude()

    sensitivity_prior = np.ones(levels)
    for monitor in monitors.values():
        if monitor.levels and monitor.levels.level_of is not None:
            sensitivity_prior *= monitor.levels.prior[monitor.levels.level_of]
    failure = document.failure
    renewal = np.broadcast_to(damage.initial, (states, states))
    is_new = failure.renews_rate or damage.weibull is not None
    correctives = dict.fromkeys(
        repairs, renewed := Repair(_price(failure.cost), renewal, is_new, failure.lead_steps)
    )
    for name, repair in repairs.items():
        if document.repairs[name].after_failure:
            table = np.broadcast_to(repair.table[-1], (states, states))
            correctives[name] = replace(
                renewed, table=table, renews_rate=failure.renews_rate or repair.renews_rate
            )
    return ComponentModel(
        document=document,
        step=Duration.parse(document.step),
        lifetime_steps=document.lifetime_steps,
        states=damage.states,
        sizes=damage.sizes,
        size_edges=damage.edges,
        initial=damage.initial,
        rate_prior=damage.rate_prior,
        sensitivity_prior=sensitivity_prior,
        deterioration=damage.deterioration.for_many_steps(),
        monitors=monitors,
        inspections=inspections,
        repairs=repairs,
        correctives=correctives,
        downtime=_price(failure.downtime_cost_per_step),
        weibull=damage.weibull,
    )


def _persistent_levels(document: ComponentDocument) -> dict[str, int]:
    """The number of levels of each monitor whose sensitivity is part of the hidden state."""
    counts = {name: monitor.persistent_levels() for name, monitor in sorted(document.monitors.items())}
    return {name: count for name, count in counts.items() if count}


def _monitors(document: ComponentDocument, damage: Damage, checks: Checks) -> dict[str, Sensor]:
    levels = _persistent_levels(document)
    combinations = np.arange(stride := math.prod(levels.values()))
    monitors: dict[str, Sensor] = {}
    for name, written in sorted(document.monitors.items()):
        stride //= levels.get(name, 1)
        level_of = combinations // stride % levels[name] if name in levels else None
        measured = {other.input for other in monitors.values() if other.input}
        site = damage.site(("monitors", name), checks)._replace(measured=measured, level_of=level_of)
        monitor = written.compile(site)
        if monitor.input in measured and monitor.input in site.inputs:
            site.refuse("type", f"A model has one {monitor.input}, so at most one {monitor.input} monitor")
        if monitor.latest_only and any(other.latest_only for other in monitors.values()):
            site.refuse("latest_only", "Only one monitor may sum up the life; mix the two scores into one")
        monitors[name] = monitor
    _check_channels(document, monitors, checks)
    _check_operation(document, monitors, checks)
    return monitors


def _check_channels(document: ComponentDocument, monitors: dict[str, Sensor], checks: Checks) -> None:
    """A channel read by two monitors would count its evidence twice."""
    mixes = {name: monitor.mixed_channels() for name, monitor in document.monitors.items()}
    summed = {name: list(one.summariser.channels) for name, one in monitors.items() if one.summariser}
    taken = {name for name, channels in mixes.items() if not channels and name not in summed}
    for name, channels in mixes.items():
        for channel in () if name in summed else channels:
            if channel in taken:
                path = "monitors", name, "mix", "weights", channel
                checks.refuse(path, "Another monitor reads this channel")
            taken.add(channel)
    for name, channels in summed.items():
        for channel in filter(taken.__contains__, channels):
            checks.refuse(("monitors", name), f"Another monitor reads the channel {channel!r}")


def _check_operation(document: ComponentDocument, monitors: dict[str, Sensor], checks: Checks) -> None:
    """The usage channel must be no monitor's, and a gate's channel must take numbers."""
    readers = {channel: monitor for monitor in monitors.values() for channel in monitor.channels}
    if document.usage and document.usage.channel in readers:
        checks.refuse(("usage", "channel"), "A monitor reads this channel; give the usage one of its own")
    for name, monitor in document.monitors.items():
        gate = monitor.only_when
        if gate and (reader := readers.get(gate.channel)) and reader.values_of(gate.channel).outcomes:
            checks.refuse(("monitors", name, "only_when", "channel"), "Must take numbers, not outcomes")


def _check_limits(
    document: ComponentDocument,
    monitors: dict[str, Sensor],
    inspections: dict[str, Inspection],
    checks: Checks,
) -> None:
    readers = [(channel, monitor) for monitor in monitors.values() for channel in monitor.channels]
    readers += [(name, method.sensor) for name, method in inspections.items()]
    for name, limit in document.fails_at.items():
        sensors = [sensor for source, sensor in readers if source == name]
        if not sensors:
            known = listing(source for source, _ in readers)
            checks.refuse(("fails_at", name), f"Must be a monitor's channel or an inspection: {known}")
        for misfit in filter(None, (limit.misfit(one.outcomes, one.valid_range) for one in sensors)):
            checks.refuse(("fails_at", name), misfit)


def _price(cost: float | list[float] | None) -> Price:
    if cost is None:
        return Price(())
    return Price(tuple(cost) if isinstance(cost, list) else (cost,))


def _repair(name: str, method: RepairMethod, damage: Damage, checks: Checks) -> Repair:
    states = len(damage.states)
    if method.table is None:
        table = np.broadcast_to(damage.initial, (states, states))
    else:
        path, axis = ("repairs", name, "table"), (states, "damage state")
        table = checks.distributions(path, method.table, axis, axis)
        for row in np.flatnonzero(table[: states - (not method.after_failure), -1] > 0).tolist():
            checks.refuse((*path, row, states - 1), "Must be 0: a repair does not end in the fault state")
    price, surcharge = _repair_price(name, method, states, checks)
    is_new = method.renews_rate or (damage.weibull is not None and method.table is None)
    return Repair(price, table, is_new, method.lead_steps, surcharge)


def _repair_price(
    name: str, method: RepairMethod, states: int, checks: Checks
) -> tuple[Price, Floats | None]:
    """The least price, and what each state adds to it. A failed part pays the failure's cost instead."""
    if not isinstance(method.cost, PricesByState):
        return _price(method.cost), None
    path = ("repairs", name, "cost", "by_state")
    prices = checks.array(path, method.cost.by_state, (states - 1, "working state"))
    surcharge = np.append(prices - prices.min(), 0.0)
    return Price((float(prices.min()),)), surcharge if surcharge.any() else None
