"""A fleet and its plan as the kernels read them. Importing this module imports Numba."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from wearcast.arrays import Floats, Ints
from wearcast.compute.float32 import by_row, with_spare_vectors
from wearcast.compute.shelves import Shelf, shelve
from wearcast.memory import for_study
from wearcast.models.component.model import Price
from wearcast.planning.component.kernels import tables as t
from wearcast.planning.component.scenario import Scenario
from wearcast.planning.component.simulation.compiled import most_vectors
from wearcast.planning.component.simulation.decider_layout import NO_DECIDER, lay_out_decider
from wearcast.planning.component.simulation.filter_layout import NO_FILTER, lay_out_filter, start_rows
from wearcast.planning.component.simulation.pool import Pool, records
from wearcast.planning.component.simulation.world_layout import lay_out_world, start_fields
from wearcast.planning.component.trial import Trial
from wearcast.planning.fleet.duties import duties_of
from wearcast.planning.fleet.fleet import Fleet, Member
from wearcast.planning.fleet.kernels import tables as f
from wearcast.planning.fleet.plan import Plan
from wearcast.planning.fleet.solving import Solved

_URGENT, _SLIGHT = 1e5, 1e-12  # In units of the dearest failure and all trips
_SAFE = 0.999  # Gains are rounded to float32, and their bounds are not.
_NO_SCREENING = f.Screening(np.zeros((0, 0)), np.zeros(0, np.int64), np.zeros((0, 0), np.float32))


class Models(NamedTuple):
    """What no plan changes."""

    worlds: list[t.World]  # One for each distinct start
    filters: list[t.FilterTables]  # By kind
    starts: dict[tuple[int, Scenario], dict[str, int]]  # By kind and start: fields of an ASSET
    shelves: tuple[Shelf, Shelf]


class Layout(NamedTuple):
    tables: f.FleetTables
    models: Models  # The shelves point into these, and into the next two.
    deciders: list[t.Decider]
    screenings: list[f.Screening]
    vectors: int  # The most in one step of a policy


def lay_out(plan: Plan) -> Layout:
    fleet, models, pool = plan.fleet, lay_out_models(plan.fleet), Pool()
    deciders, screenings, numbers = _deciders(plan)
    scale = (fleet.dearest_failure + float(plan.trip_costs.sum())) or 1.0
    assets = (
        _asset(plan, member) | models.starts[member.kind, member.scenario] | {"decider": number}
        for member, number in zip(fleet.members, numbers, strict=True)
    )
    tables = f.FleetTables(
        *models.shelves,
        deciders=shelve(deciders),
        screenings=shelve(screenings),
        assets=records(f.ASSET, assets),
        kinds=records(f.KIND, (_kind(fleet, kind, pool) for kind in range(len(fleet.kinds)))),
        options=_options(fleet, pool),
        duties=records(f.DUTY, _duties(plan)).reshape(-1, 2),
        desks=records(f.DESK, _desks(plan)),
        pool=pool.array(),
        is_open=fleet.is_open.astype(np.int64),
        is_workable=_is_workable(fleet),
        least_stakes=_least_stakes(plan),
        access=np.ascontiguousarray(fleet.access.mT),
        discounts=fleet.discounts.copy(),
        years=fleet.years - fleet.years[0],
        urgent=_URGENT * scale,
        slight=_SLIGHT * scale,
    )
    return Layout(tables, models, deciders, screenings, most_vectors(deciders))


@for_study(2)
def lay_out_models(fleet: Fleet) -> Models:
    worlds: list[t.World] = []
    filters, starts = [], {}
    for kind, members in enumerate(fleet.by_kind):
        new = fleet.kinds[kind].scenario
        world, model = lay_out_world(new), lay_out_filter(new) if fleet.keeps_beliefs[kind] else NO_FILTER
        world_pool, filter_pool, fields = Pool(), Pool(), list[dict[str, Any]]()
        world_pool.add(world.pool)
        filter_pool.add(model.pool)
        for scenario in dict.fromkeys(member.scenario for member in members):
            start = starts[kind, scenario] = {"world": len(worlds) + len(fields)}
            fields.append(start_fields(scenario, world_pool))
            if model.rates:
                start["start_at"] = filter_pool.add(start_rows(scenario, scenario.start(scenario.model)))
            if model.summary >= 0:
                start["carried_at"] = filter_pool.add(start_rows(scenario, scenario.carried_start))
        world = world._replace(pool=world_pool.array())
        worlds += [world._replace(**own) for own in fields]
        filters.append(model._replace(pool=filter_pool.array()))
    return Models(worlds, filters, starts, (shelve(worlds), shelve(filters)))


def _deciders(plan: Plan) -> tuple[list[t.Decider], list[f.Screening], list[int]]:
    """The distinct deciders, their screenings, and each asset's number among them."""
    planned = {kind: _by_life(plan, kind, solved) for kind, solved in enumerate(plan.policies) if solved}
    own, deciders, screenings, numbers = own_deciders(plan.fleet), list[t.Decider](), [], []
    known: dict[object, int] = {}
    for member in plan.fleet.members:
        life, ready_in = (member.begin, member.end), member.scenario.corrective_from
        trial = member.own if plan.is_by_rules(member) else None
        if (key := trial or (member.kind, life, ready_in)) not in known:
            known[key] = len(deciders)
            decider, screening = (own[trial], _NO_SCREENING) if trial else planned[member.kind][life]
            deciders.append(decider if trial else decider._replace(first_ready_in=ready_in))
            screenings.append(screening)
        numbers.append(known[key])
    return deciders, screenings, numbers


def _by_life(plan: Plan, kind: int, solved: Solved) -> dict[tuple[int, int], tuple[t.Decider, f.Screening]]:
    """For each `begin` and `end` of a kind's assets. All share their vectors and screens."""
    vectors, starts = plan.joined(kind)
    decider = NO_DECIDER._replace(vectors=with_spare_vectors(vectors))
    screens, transposed = np.concatenate(solved.screens), by_row(vectors)
    return {
        life: (decider._replace(starts=starts[life]), f.Screening(screens, steps, transposed))
        for life, steps in plan.joined_steps(kind).items()
    }


@for_study(2)
def own_deciders(fleet: Fleet) -> dict[Trial, t.Decider]:
    """Assets that follow one stored policy share its vectors."""
    deciders: dict[Trial, t.Decider] = {}
    firsts: dict[object, t.Decider] = {}
    for trial in dict.fromkeys(member.own for member in fleet.members if member.own):
        decider = deciders[trial] = lay_out_decider(trial)
        if trial.policies:
            first = firsts.setdefault(trial.policies, decider)
            deciders[trial] = decider._replace(pool=first.pool, vectors=first.vectors)
    return deciders


def _asset(plan: Plan, member: Member) -> dict[str, float]:
    fleet, by_rules = plan.fleet, plan.is_by_rules(member)
    kind = fleet.kinds[member.kind]
    foresees = fleet.keeps_beliefs[member.kind] and kind.scenario.summary_number(kind.model) < 0
    if foresees and by_rules and member.own:
        foresees = not replace(member.own, scenario=kind.scenario).sees_more_than_the_filter
    return {
        "kind": member.kind,
        "group": fleet.names.index(kind.name),
        "begin": member.begin,
        "end": member.end,
        "first_step": member.scenario.first_step,
        "by_rules": by_rules,
        "foresees_failures": foresees,
    }


def _cycle(price: Price, pool: Pool) -> int:
    return pool.add([len(price.cycle), *price.cycle])


def _kind(fleet: Fleet, kind: int, pool: Pool) -> dict[str, float]:
    model = fleet.kinds[kind].model
    prices = {"failure_at": _cycle(model.corrective.price, pool), "downtime_at": _cycle(model.downtime, pool)}
    return {"options": len(fleet.options[kind]), "repairs": len(model.repairs), **prices}


def _options(fleet: Fleet, pool: Pool) -> t.Records:
    table = np.zeros((len(fleet.kinds), max(map(len, fleet.options))), f.OPTION)
    for row, kind, options in zip(table, fleet.kinds, fleet.options, strict=True):
        methods: Any = kind.model.inspections, kind.model.repairs, kind.model.repairs
        prices = (_cycle(methods[option.work][option.name].price, pool) for option in options)
        fields = (option._asdict() | {"price_at": at} for option, at in zip(options, prices, strict=True))
        row[: len(options)] = records(f.OPTION, fields)
    return table


def _is_workable(fleet: Fleet) -> Ints:
    workable = np.zeros((len(fleet.kinds), fleet.steps), np.int64)
    for row, options in zip(workable, fleet.options, strict=True):
        for option in options:
            row |= option.desk == f.NO_DESK or fleet.is_open[option.desk]
    return workable


def _least_stakes(plan: Plan) -> Floats:
    """A worth is at most a gain divided by its access. With a baseline, a gain is at most twice its bound."""
    fleet = plan.fleet
    options = [option for options in fleet.options for option in options]
    if any(option.desk == f.NO_DESK for option in options):  # Any gain is then taken.
        return np.zeros(fleet.steps)
    thresholds = np.where(fleet.is_open, plan.thresholds[:, None], math.inf).min(axis=0, initial=math.inf)
    thresholds[np.isinf(thresholds)] = 0  # A calm life wants its gains though all desks are closed.
    access = fleet.access[:, [t.INSPECT, t.REPAIR]]
    least: Floats = _SAFE * thresholds * access.min(axis=(0, 1), where=access > 0, initial=1)
    return least / 2 if any(option.baseline >= 0 for option in options) else least


def _duties(plan: Plan) -> Iterator[dict[str, Any]]:
    for member in plan.fleet.members:
        for duty in duties_of(plan.fleet, member, by_rules=plan.is_by_rules(member)):
            yield duty._asdict() if duty else {"option": -1}


def _desks(plan: Plan) -> Iterator[dict[str, float]]:
    fleet = plan.fleet
    for number, desk in enumerate(fleet.desks):
        is_limited = fleet.is_limited(desk.crew) and desk.crew.name != plan.unlimited
        yield {
            "crew": fleet.desks.index(desk._replace(lead=0)),
            "lead": desk.lead,
            "inspects": number in fleet.inspecting,
            "room": fleet.room_of(desk.crew) if is_limited else math.inf,
            "trip_cost": desk.crew.trip_cost,
            "threshold": plan.thresholds[number],
            "least_gain": plan.least_gains[number],
        }
