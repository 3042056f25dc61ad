"""A component model, compiled to arrays.

A belief is an array [rate, damage, sensitivity]. Its last axis runs over every combination of the
persistent index monitors' levels, in the monitors' name order, the last monitor varying fastest.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from hashlib import sha256
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from wearcast.arrays import Floats
from wearcast.errors import Flaw, InvalidInput, pointer
from wearcast.models.component.age_phases import WeibullLife
from wearcast.models.component.deterioration import Deterioration, Input
from wearcast.models.component.document import ComponentDocument
from wearcast.models.duration import Duration
from wearcast.sensors.document import Gate
from wearcast.sensors.sensor import Sensor, Tallied


@dataclass(frozen=True)
class Price:
    """An undiscounted cost that repeats over the steps, from step 0."""

    cycle: tuple[float, ...]  # Empty if the cost is not known

    def by_step(self, steps: int) -> Floats:
        return np.resize(np.array(self.cycle), steps)

    def mean(self, first: int, steps: int) -> float | None:
        """Over so many steps from `first` on. None if the cost is not known."""
        if len(cycle := self.cycle) <= 1:
            return cycle[0] if cycle else None
        (rounds, rest), start = divmod(steps, len(cycle)), first % len(cycle)
        wrapped = cycle[: max(start + rest - len(cycle), 0)]
        return (rounds * sum(cycle) + sum(cycle[start : start + rest]) + sum(wrapped)) / steps


@dataclass(frozen=True, eq=False)
class Inspection:
    price: Price
    sensor: Sensor


@dataclass(frozen=True, eq=False)
class Repair:
    price: Price  # In the state in which the repair is cheapest
    table: Floats  # [from, to]
    renews_rate: bool
    lead_steps: int = 0  # From the call for it until it can be made
    surcharge: Floats | None = None  # [damage]: what the true state adds to the price, if any state does


@dataclass(frozen=True, eq=False)
class ComponentModel:
    document: ComponentDocument
    step: Duration
    lifetime_steps: int
    states: tuple[str, ...]  # The last is the fault.
    sizes: Floats  # [damage]
    size_edges: Floats | None  # For a crack: the working states' bounds, from 0 to the failure size
    initial: Floats  # [damage]
    rate_prior: Floats  # [rate]
    sensitivity_prior: Floats  # [sensitivity]
    deterioration: Deterioration  # Of a step in which no input was measured
    monitors: Mapping[str, Sensor]  # In name order
    inspections: Mapping[str, Inspection]  # The first is the default.
    repairs: Mapping[str, Repair]  # The first is the default.
    # What each method does when it is named after a failure. The price is that of the failure.
    correctives: Mapping[str, Repair]
    downtime: Price  # For each step that ends in the fault state
    weibull: WeibullLife | None = None  # The life that the phases of age stand for

    @property
    def has_age_phases(self) -> bool:
        """Whether the rate axis holds hidden phases of age. Users see one rate class then."""
        return self.weibull is not None

    @property
    def shape(self) -> tuple[int, int, int]:
        """The shape of a belief."""
        return len(self.rate_prior), len(self.states), len(self.sensitivity_prior)

    @property
    def corrective(self) -> Repair:
        """The repair after a failure if no method is named, which is the one that studies make."""
        return next(iter(self.correctives.values()))

    @cached_property
    def has_lead_times(self) -> bool:
        """Whether any preventive repair has to be called for ahead."""
        return any(method.lead_steps for method in self.repairs.values())

    @property
    def prices(self) -> list[Price]:
        """Those of all work, of a failure and of downtime. The last is always known."""
        work: list[Inspection | Repair] = [
            *self.inspections.values(),
            *self.repairs.values(),
            self.corrective,
        ]
        return [*(one.price for one in work), self.downtime]

    @cached_property
    def has_varying_prices(self) -> bool:
        return any(len(set(price.cycle)) > 1 for price in self.prices)

    @cached_property
    def gates(self) -> Mapping[str, Gate]:
        """The `only_when` of each monitor that has one."""
        return {name: one.only_when for name, one in sorted(self.document.monitors.items()) if one.only_when}

    def methods(self, work: Literal["inspect", "repair"]) -> list[str]:
        """The names of the methods for this kind of work, with the default first."""
        return list(self.inspections if work == "inspect" else self.repairs)

    def discount(self, steps: ArrayLike) -> Floats:
        """What a cost so many steps ahead is multiplied by. A cost in the past has grown by its interest."""
        years = self.step.years * np.asarray(steps)
        factors: Floats = np.exp(-np.log1p(self.document.discount_rate) * years)
        return factors

    def require_prices(self) -> None:
        """Raises InvalidInput, with pointers into the document, if a cost is not known yet."""
        prices = {pointer("inspections", name, "cost"): one.price for name, one in self.inspections.items()}
        prices |= {pointer("repairs", name, "cost"): one.price for name, one in self.repairs.items()}
        prices["/failure/cost"] = self.corrective.price
        if unknown := [place for place, price in prices.items() if not price.cycle]:
            raise InvalidInput(Flaw(place, "Give this cost: a plan depends on it") for place in unknown)

    @cached_property
    def damage_monitors(self) -> tuple[Sensor, ...]:
        """The monitors whose readings tell of the hidden state, in name order."""
        return tuple(monitor for monitor in self.monitors.values() if not monitor.input)

    @cached_property
    def summary_monitor(self) -> Sensor | None:
        """The monitor of which only the latest reading counts, if there is one."""
        return next((monitor for monitor in self.monitors.values() if monitor.latest_only), None)

    @cached_property
    def input_monitors(self) -> Mapping[str, Sensor]:
        """The monitors that measure an input to the deterioration, by the name of that input."""
        return {monitor.input: monitor for monitor in self.monitors.values() if monitor.input}

    @cached_property
    def monitoring(self) -> bytes:
        """A digest. Models that have the same take the same samples, and weigh them in the same way."""
        fields = self.document.model_dump_json(include={"step", "damage", "monitors", "usage", "fails_at"})
        edges = b"" if self.size_edges is None else self.size_edges.tobytes()
        return sha256(f"{self.shape}{fields}".encode() + self.sizes.tobytes() + edges).digest()

    def deterioration_given(self, tallies: Mapping[str, Tallied]) -> Deterioration | None:
        """The transitions out of a step with these samples. None if they measure no input."""
        inputs = {
            name: Input(reading.value, monitor.noise_sd)
            for name, monitor in self.input_monitors.items()
            if (reading := monitor.read(tallies))
        }
        return self.deterioration.given(inputs) if inputs else None
