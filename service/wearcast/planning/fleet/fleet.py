"""A fleet as its plan sees it: assets, their models, and the crews that they share."""

import hashlib
import math
import pickle
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count
from typing import NamedTuple

import numpy as np

from wearcast.arrays import Bools, Floats, Ints
from wearcast.compute.study import DueWork, LiveOrder
from wearcast.decisions.advice import Caution, Decision
from wearcast.histories.instants import to_datetime
from wearcast.models.component.model import ComponentModel
from wearcast.planning.component.kernels.tables import INSPECT, REPAIR
from wearcast.planning.component.scenario import Scenario
from wearcast.planning.component.trial import Trial
from wearcast.planning.fleet.kernels.tables import CALL, NO_DESK
from wearcast.planning.fleet.timeline import Timeline
from wearcast.planning.policies.effort import MAX_STATES

ALL_MONTHS = frozenset(range(1, 13))


class Kind(NamedTuple):
    """A model, and what is the same for all its assets."""

    name: str  # Two versions of a model have the same.
    scenario: Scenario  # A new part's
    why_no_policy: str | None

    @property
    def model(self) -> ComponentModel:
        return self.scenario.model


class Member(NamedTuple):
    id: str
    kind: int
    scenario: Scenario  # From the asset's present step, as far as it is planned
    begin: int = 0  # The fleet's step in which that is
    own: Trial | None = None  # Its own strategy, if it has one that can be simulated
    orders: tuple[LiveOrder, ...] = ()
    advice: DueWork | None = None
    warnings: tuple[Caution, ...] = ()

    @property
    def end(self) -> int:
        """The first of the fleet's steps that it is not planned for."""
        return self.begin + len(self.scenario.steps)


class Crew(NamedTuple):
    name: str
    trip_cost: float
    jobs_per_step: int | None
    months: frozenset[int]
    methods: frozenset[tuple[int, str]]  # Each with its kind


class Desk(NamedTuple):
    """Where it is decided whether a crew makes a trip: in the same step, or a repair's lead time ahead."""

    crew: Crew
    lead: int


class Option(NamedTuple):
    """Work that an asset can be given in a step."""

    work: int  # INSPECT, REPAIR or CALL
    method: int
    name: str  # The method's
    choice: int  # Its number in a policy
    desk: int  # NO_DESK if it needs no trip
    lead: int
    # For an inspection whose repairs need another desk: the policy's further choice of doing without it. Both
    # then have the same chances of a trip, so they differ only by what the finding is worth.
    baseline: int = -1

    @property
    def action(self) -> Decision:
        return "inspect" if self.work == INSPECT else "repair"

    @property
    def is_chosen(self) -> bool:
        """Whether a policy's choice is for this. With a lead time it is for the call, and not the repair."""
        return self.work != REPAIR or not self.lead


@dataclass(frozen=True, eq=False)
class Fleet:
    """Two fleets with the same contents are equal, so that a worker lays out each only once."""

    timeline: Timeline
    kinds: tuple[Kind, ...]
    members: tuple[Member, ...]
    crews: tuple[Crew, ...]
    horizon: int  # The steps of the schedule

    def __hash__(self) -> int:
        return hash(self.digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Fleet) and self.digest == other.digest

    @cached_property
    def digest(self) -> bytes:
        contents = self.timeline, self.kinds, self.members, self.crews, self.horizon
        return hashlib.sha256(pickle.dumps(contents)).digest()

    @cached_property
    def steps(self) -> int:
        return max(member.end for member in self.members)

    @cached_property
    def years(self) -> Ints:
        """[step]: the calendar year of its date."""
        return np.array([to_datetime(self.timeline.date_of(step)).year for step in range(self.steps)])

    @cached_property
    def by_kind(self) -> list[list[Member]]:
        return [[one for one in self.members if one.kind == kind] for kind in range(len(self.kinds))]

    @cached_property
    def keeps_beliefs(self) -> list[bool]:
        """By kind. A belief is kept wherever it can be, as its risk has less noise than drawn failures."""
        return [
            not kind.why_no_policy
            or math.prod(kind.model.shape) <= MAX_STATES
            or _needs_belief(members, kind)
            for kind, members in zip(self.kinds, self.by_kind, strict=True)
        ]

    @cached_property
    def names(self) -> list[str]:
        """Of the models, by which spares are counted."""
        return list(dict.fromkeys(kind.name for kind in self.kinds))

    @cached_property
    def desks(self) -> list[Desk]:
        """The dearest crew's first."""
        desks = []
        for crew in sorted(self.crews, key=lambda crew: -crew.trip_cost):
            repairs = (self.kinds[kind].model.repairs.get(name) for kind, name in crew.methods)
            leads = {0, *(min(repair.lead_steps, self.steps) for repair in repairs if repair)}
            desks += [Desk(crew, lead) for lead in sorted(leads)]
        return desks

    @cached_property
    def options(self) -> list[list[Option]]:
        """By kind."""
        return [self._options_of(kind) for kind in range(len(self.kinds))]

    def _options_of(self, kind: int) -> list[Option]:
        def desk(name: str, lead: int) -> int:
            suited = (
                at
                for at, one in enumerate(self.desks)
                if (kind, name) in one.crew.methods and one.lead == lead
            )
            return next(suited, NO_DESK)

        model, options = self.kinds[kind].model, []
        for method, (name, repair) in enumerate(model.repairs.items()):
            lead = min(repair.lead_steps, self.steps)
            options.append(Option(REPAIR, method, name, 1 + method, desk(name, 0), lead))
            if lead:
                options.append(Option(CALL, method, name, 1 + method, desk(name, lead), lead))
        repairing = {option.desk for option in options if option.is_chosen} - {NO_DESK}
        further = count(1 + len(model.repairs) + len(model.inspections))
        for method, name in enumerate(model.inspections):
            choice, own = 1 + len(model.repairs) + method, desk(name, 0)
            baseline = next(further) if repairing - {own} else -1
            options.append(Option(INSPECT, method, name, choice, own, 0, baseline))
        return options

    def served_by(self, crew: Crew) -> int:
        """How many assets have a method of this crew."""
        return sum(len(self.by_kind[kind]) for kind in {kind for kind, _ in crew.methods})

    def room_of(self, crew: Crew) -> int:
        """The most assets that one of its trips can visit."""
        return min(crew.jobs_per_step or len(self.members), self.served_by(crew))

    def is_limited(self, crew: Crew) -> bool:
        return self.room_of(crew) < self.served_by(crew)

    @property
    def has_choice(self) -> bool:
        """Whether one asset's work can matter to another."""
        return any(crew.trip_cost or self.is_limited(crew) for crew in self.crews)

    @cached_property
    def inspecting(self) -> set[int]:
        """The desks that have an inspection."""
        return {option.desk for options in self.options for option in options if option.work == INSPECT}

    @cached_property
    def is_open(self) -> Bools:
        """[desk, step]: whether the crew can go in the step for which the desk decides."""
        is_open = np.zeros((len(self.desks), self.steps), bool)
        for row, (crew, lead) in zip(is_open, self.desks, strict=True):
            steps = range(lead, self.steps)
            row[: len(steps)] = [self.timeline.date_in(step, crew.months) is not None for step in steps]
        return is_open

    @cached_property
    def access(self) -> Floats:
        """[kind, inspection or repair or corrective repair, step]."""
        access = np.ones((len(self.kinds), 3, self.steps))
        months = [self.timeline.season_of(step) - 1 for step in range(self.steps)]
        for rows, kind in zip(access, self.kinds, strict=True):
            if by_month := kind.model.document.access:
                given = by_month.inspection, by_month.preventive_repair, by_month.corrective_repair
                rows[:] = np.array(given)[:, months]
        return access

    @cached_property
    def discounts(self) -> Floats:
        """[kind, step], and a last row for trips, which are discounted at the lowest of the models' rates."""
        factors = [kind.model.discount(np.arange(self.steps)) for kind in self.kinds]
        return np.array([*factors, np.max(factors, axis=0)])

    @cached_property
    def dearest_failure(self) -> float:
        """With a year's downtime."""
        models = [kind.model for kind in self.kinds]
        year = self.timeline.calendar.step.steps_per_year
        return max(max(one.corrective.price.cycle) + year * max(one.downtime.cycle) for one in models)


def _needs_belief(members: list[Member], kind: Kind) -> bool:
    return any(replace(one.own, scenario=kind.scenario).needs_belief for one in members if one.own)
