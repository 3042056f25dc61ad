"""A plan as plain data: what the fleet's decisions are made from."""

from dataclasses import dataclass

import numpy as np

from wearcast.arrays import Floats, Floats32, Ints
from wearcast.decisions.policy_table import NO_WORK, working_states
from wearcast.inference.component import filter as bayes
from wearcast.planning.component.kernels.tables import REPAIR
from wearcast.planning.fleet.fleet import Fleet, Member, Option
from wearcast.planning.fleet.solving import Solved
from wearcast.planning.fleet.spans import spans_of


@dataclass(frozen=True, eq=False)
class Plan:
    fleet: Fleet
    policies: tuple[Solved | None, ...]  # By kind; None if no asset of it decides by one
    shares: tuple[float, ...]  # By desk: the share of a trip's cost that the gains must exceed
    is_uncoordinated: bool = False
    unlimited: str | None = None  # The name of a crew whose `jobs_per_step` is set aside

    @property
    def thresholds(self) -> Floats:
        """[desk]: a trip is made if the gains of its jobs sum to more."""
        return np.zeros(len(self.shares)) if self.is_uncoordinated else self.trip_costs * self.shares

    @property
    def least_gains(self) -> Floats:
        """[desk]: a job counts only if it gains more, or if the crew is at the asset anyway."""
        return self.trip_costs * self.is_uncoordinated

    @property
    def trip_costs(self) -> Floats:
        return np.array([desk.crew.trip_cost for desk in self.fleet.desks])

    def is_by_rules(self, member: Member) -> bool:
        """Whether the asset follows its own strategy."""
        return self.policies[member.kind] is None or (self.is_uncoordinated and member.own is not None)

    def costs(self, member: Member, step: int, belief: Floats) -> Floats | None:
        """[choice]: an asset's costs in a step of the fleet, with the crews there. None without a policy."""
        if (solved := self.policies[member.kind]) is None:
            return None
        numbers, places = spans_of(self.fleet, member.kind).serving(step, member.end)
        costs: Floats = solved.tables[numbers[0]].costs(int(places[0]), working_states(belief))[0]
        return costs

    def gain(self, member: Member, step: int, belief: Floats, option: Option) -> float | None:
        """The cost with no work less that with this work, if a repair could be made at once."""
        if (costs := self.costs(member, step, belief)) is None:
            return None
        if option.baseline >= 0:
            return float(costs[option.baseline] - costs[option.choice])
        is_sure = self.fleet.access[member.kind, REPAIR, step] == 1 and not option.lead
        if option.work != REPAIR or is_sure:
            return float(costs[NO_WORK] - costs[option.choice])
        model = self.fleet.kinds[member.kind].model
        method, own = model.repairs[option.name], member.scenario.first_step + step - member.begin
        price = method.price.mean(own, 1) or 0.0
        price += 0.0 if method.surcharge is None else float(belief.sum(axis=(0, 2)) @ method.surcharge)
        after = self.costs(member, step, bayes.repair(belief, method, model))
        assert after is not None
        return float(costs[NO_WORK] - price - after[NO_WORK])

    def joined(self, kind: int) -> tuple[Floats32, dict[tuple[int, int], Ints]]:
        """A kind's cost vectors, and `PolicyTable.starts` into them by each asset's `begin` and `end`."""
        solved = self.policies[kind]
        assert solved
        tables = solved.tables
        offsets = np.cumsum([0, *(len(table.vectors) for table in tables)])
        starts = np.concatenate(
            [table.starts + offset for table, offset in zip(tables, offsets, strict=False)]
        )
        by_life = {life: starts[steps] for life, steps in self.joined_steps(kind).items()}
        return np.concatenate([table.vectors for table in tables]), by_life

    def joined_steps(self, kind: int) -> dict[tuple[int, int], Ints]:
        """By each asset's `begin` and `end`: which of the steps of all its kind's spans serve its own."""
        spans = spans_of(self.fleet, kind)
        firsts = np.cumsum([0, *(len(span.steps) for span in spans.spans)])
        by_life = {}
        for life in {(member.begin, member.end) for member in self.fleet.by_kind[kind]}:
            numbers, places = spans.serving(*life)
            by_life[life] = firsts[numbers] + places
        return by_life
