"""What each of an asset's options would gain in a step: by the plan, by its own rules, or as a duty.

A step has two decisions. That of INSPECT weighs all work, and only its inspections are made. That of REPAIR
knows their findings.
"""

import math
from typing import Any

from wearcast.arrays import Floats
from wearcast.compute.jit import inlined, kernel
from wearcast.compute.lanes import Lanes, Mask, at_least, item, larger, load, spread, store, where
from wearcast.compute.shelves import fetch
from wearcast.decisions.policy_table import NO_WORK
from wearcast.planning.component.kernels import filtering, waiting
from wearcast.planning.component.kernels import world as hidden
from wearcast.planning.component.kernels.deciding import choose, repair_alarms
from wearcast.planning.component.kernels.skipping import skip_needless
from wearcast.planning.component.kernels.tables import EVERY_LANE, INSPECT, REPAIR
from wearcast.planning.fleet.kernels.accounts import add, price
from wearcast.planning.fleet.kernels.costs import fill_costs, gain_bound
from wearcast.planning.fleet.kernels.dispatch import above
from wearcast.planning.fleet.kernels.tables import CALL, NO_DESK, FleetState, FleetTables


@inlined
def allowed(
    fleet: FleetTables, state: FleetState, kind: int, step: int, work: int, lanes: Mask, is_calm: bool
) -> Mask:
    """Those of the lanes in which the weather allows the work. In a calm life it does wherever it can."""
    chance = fleet.access[kind, step, work]
    if is_calm or chance >= 1:
        return lanes if chance > 0 else 0
    return hidden.accessible(fetch(state.weather, 0), step, work, chance, lanes)


@inlined
def stake(fleet: FleetTables, state: FleetState, asset: int, step: int, everyone: Mask) -> bool:
    """Add the most that an asset may gain to `state.stakes`. Returns whether it may have any business."""
    member, status = fleet.assets[asset], state.status[asset]
    fixed = everyone if member["by_rules"] else _fixed(state, asset)
    if fixed:
        add(state.stakes, 0, where(fixed, math.inf, 0.0))
    status["may_gain"] = status["repairable"] = 0
    if not member["by_rules"] and _is_weighed(fleet, state, member["kind"], step):
        add(state.stakes, 0, _screen(fleet, state, asset, step))
    return bool(fixed | status["down"] | status["may_gain"] | state.all_bid)


@inlined
def _fixed(state: FleetState, asset: int) -> Mask:
    """The lanes with a commitment or a duty."""
    return int(state.status[asset]["committed"] | state.owing[asset, INSPECT] | state.owing[asset, REPAIR])


@inlined
def _is_weighed(fleet: FleetTables, state: FleetState, kind: int, step: int) -> bool:
    return bool(fleet.is_workable[kind, step] or state.all_bid)


@inlined
def _screen(fleet: FleetTables, state: FleetState, asset: int, step: int) -> Lanes:
    """Note and return the bound on an asset's gains."""
    member = fleet.assets[asset]
    screening, beliefs = fetch(fleet.screenings, member["decider"]), fetch(state.beliefs, asset)
    bound = gain_bound(screening, beliefs, step - member["begin"])
    store(state.bounds, asset, bound)
    state.status[asset]["may_gain"] = above(bound, spread(0.0))
    return bound


@inlined
def offer(
    fleet: FleetTables, state: FleetState, asset: int, step: int, decision: int, everyone: Mask, is_calm: bool
) -> bool:
    """Fill an asset's `state.gains` if a decision can use them. Returns whether it has any business."""
    member, status = fleet.assets[asset], state.status[asset]
    asked = _asked(status, everyone, is_calm)
    business = status["down"] | _fixed(state, asset) | member["by_rules"] | state.all_bid
    if member["by_rules"]:
        _by_rules(fleet, state, asset, step, decision, asked)
    elif decision == REPAIR and not status["inspected"]:
        business |= status["repairable"]
    elif _is_weighed(fleet, state, member["kind"], step):
        if decision == REPAIR:
            _screen(fleet, state, asset, step)
        at_stake = above(load(state.stakes, 0), spread(item(fleet.least_stakes, step)))
        asked &= at_stake & status["may_gain"] & ~status["committed"]
        if asked | business:
            business |= _by_plan(fleet, state, asset, step, decision, asked)
    return bool(business)


@inlined
def _asked(status: Any, everyone: Mask, is_calm: bool) -> Mask:
    """In a calm life no finding is known, so nothing follows an inspection."""
    return int(everyone & ~status["down"] & ~(status["inspected"] if is_calm else 0))


@inlined
def limit_offer(
    fleet: FleetTables, state: FleetState, asset: int, step: int, decision: int, everyone: Mask, is_calm: bool
) -> None:
    """Subject a bidder's gains to its commitment, its duties and the weather."""
    member, status, gains = fleet.assets[asset], state.status[asset], state.gains[asset]
    kind, asked = member["kind"], _asked(status, everyone, is_calm)
    options, count = fleet.options[kind], fleet.kinds[kind]["options"]
    if status["committed"]:
        _for_commitments(fleet, state, asset, step)
    if is_calm and decision == INSPECT:
        for option in range(count):
            store(state.wishes[asset], option, load(gains, option))
    if state.owing[asset, INSPECT] | state.owing[asset, REPAIR]:
        _for_duties(fleet, state, asset, step, asked)
    status["present"] = allowed(fleet, state, kind, step, decision, asked, is_calm)
    inspecting = status["present"] if decision == INSPECT else 0
    if step == member["begin"] and fetch(fleet.worlds, member["world"]).start_inspected:
        inspecting = 0
    # The weather for repairs is not known until the inspections are made.
    repairing = status["present"] if decision == REPAIR else asked * (fleet.access[kind, step, REPAIR] > 0)
    for option in range(count):
        work = options[option]["work"]
        lanes = inspecting if work == INSPECT else repairing if work == REPAIR else asked
        if not lanes:
            store(gains, option, spread(0.0))
        elif lanes != EVERY_LANE:
            store(gains, option, where(lanes, load(gains, option), 0.0))
    if _fixed(state, asset):
        _book(fleet, state, asset, step)


@kernel
def _by_plan(
    fleet: FleetTables, state: FleetState, asset: int, step: int, decision: int, asked: Mask
) -> Mask:
    """Returns the lanes in which any option gains. The first decision's gains replace their bound."""
    member, gains, beliefs = fleet.assets[asset], state.gains[asset], fetch(state.beliefs, asset)
    decider, kind = fetch(fleet.deciders, member["decider"]), member["kind"]
    screening, own = fetch(fleet.screenings, member["decider"]), step - member["begin"]
    starts, largest, repairing = decider.starts[own], spread(0.0), spread(0.0)
    choices = len(starts) - 1 if decision == INSPECT else 1 + fleet.kinds[kind]["repairs"]
    scale = where(asked, 1.0 / load(beliefs.mass, 0), 0.0) if asked else spread(0.0)
    fill_costs(state, decider, screening, beliefs, starts, choices, asked)
    for number in range(fleet.kinds[kind]["options"]):
        option, gain = fleet.options[kind, number], spread(0.0)
        is_choice = (
            decision == INSPECT if option["work"] == INSPECT else option["work"] == CALL or not option["lead"]
        )
        if asked and is_choice:
            cost = load(state.costs, option["choice"])
            gain = (load(state.costs, NO_WORK) - cost) * scale
            if option["baseline"] >= 0:
                finding = (load(state.costs, option["baseline"]) - cost) * scale
                sure = _sure_gain(fleet, gains, kind, step, option["desk"])
                gain = where(above(finding, spread(0.0)), finding + sure, 0.0)
            gain = larger(gain, spread(0.0))
            largest = larger(gain, largest)
            if option["work"] != INSPECT:
                repairing = largest  # The inspections come last.
        store(gains, number, gain)
    state.status[asset]["repairable"] = above(repairing, spread(0.0))
    if decision == INSPECT:
        add(state.stakes, 0, largest - load(state.bounds, asset))
    return above(largest, spread(0.0))


@kernel
def _sure_gain(fleet: FleetTables, gains: Floats, kind: int, step: int, desk: int) -> Lanes:
    """What a repair is sure to gain if an inspection's desk is there, among the first decision's options."""
    sure = spread(0.0)
    for number in range(fleet.kinds[kind]["options"]):
        other = fleet.options[kind, number]["desk"]
        if fleet.options[kind, number]["work"] == INSPECT:
            break
        if other in (desk, NO_DESK):
            sure = larger(load(gains, number), sure)
        elif fleet.desks[other]["inspects"] and fleet.is_open[other, step]:
            sure = larger(load(gains, number) - fleet.desks[other]["trip_cost"], sure)
    return sure


@kernel
def _by_rules(
    fleet: FleetTables, state: FleetState, asset: int, step: int, decision: int, asked: Mask
) -> None:
    """The work that the asset's own strategy calls for is urgent. It calls for repairs without asking."""
    member, status, lives = fleet.assets[asset], state.status[asset], fetch(state.lives, asset)
    world, decider = fetch(fleet.worlds, member["world"]), fetch(fleet.deciders, member["decider"])
    kind, own, beliefs = member["kind"], step - member["begin"], fetch(state.beliefs, asset)
    model, options, gains = fetch(fleet.filters, kind), fleet.options[kind], state.gains[asset]
    free, seen = asked & ~status["committed"], EVERY_LANE if world.start_inspected and not own else 0
    wanted, skipped, inspected = 0, status["skipped"], status["inspected"]
    if decision == INSPECT:
        wanted = choose(decider, model, beliefs, lives, INSPECT, own, free) & ~seen
        if wanted and len(decider.findings):
            status["skipped"] = skipped = skip_needless(decider, model, beliefs, lives, own)
    urgency = _urgency(fleet, state, asset, step) if wanted else spread(0.0)
    for number in range(fleet.kinds[kind]["options"]):
        method, lanes = options[number]["method"], 0
        if options[number]["work"] == INSPECT:
            lanes = lives.chosen[INSPECT, method] & wanted & ~skipped
            lives.chosen[INSPECT, method] = state.picked[asset, number] if decision == REPAIR else 0
        store(gains, number, where(lanes, urgency, 0.0))

    free &= inspected | seen if decider.repair_needs_inspection else ~skipped
    repairing = choose(decider, model, beliefs, lives, REPAIR, own, free) & free
    if not repairing | skipped:
        return
    urgency = _urgency(fleet, state, asset, step)
    for number in range(fleet.kinds[kind]["options"]):
        option = options[number]
        if option["work"] == (CALL if option["lead"] else REPAIR):
            lives.chosen[REPAIR, option["method"]] &= free
            lanes = (
                lives.chosen[REPAIR, option["method"]] & ~wanted | lives.instead[option["method"]] & skipped
            )
            store(gains, number, where(0 if decision == REPAIR and option["lead"] else lanes, urgency, 0.0))
    if decision == REPAIR:
        delayed = waiting.call(world, lives, own, status["committed"], skipped)
        binding = delayed | inspected | seen | (repair_alarms(decider, lives) & ~skipped)
        status["committed"] |= binding & (repairing | skipped)


@kernel
def _urgency(fleet: FleetTables, state: FleetState, asset: int, step: int) -> Lanes:
    """Urgent work ranks by the expected cost of a failure in this step."""
    kind = fleet.assets[asset]["kind"]
    model, risk = fetch(fleet.filters, kind), spread(0.0)
    if model.rates:
        risk = filtering.expectation(model, fetch(state.beliefs, asset), model.pool, model.hazards_at)
    return risk * price(fleet, fleet.kinds[kind]["failure_at"], asset, step) + fleet.urgent


@kernel
def _for_commitments(fleet: FleetTables, state: FleetState, asset: int, step: int) -> None:
    member, lives, gains = fleet.assets[asset], fetch(state.lives, asset), state.gains[asset]
    ready = waiting.ready(lives, state.status[asset]["committed"], step - member["begin"])
    if ready:
        urgency = _urgency(fleet, state, asset, step)
        for number in range(fleet.kinds[member["kind"]]["options"]):
            option = fleet.options[member["kind"], number]
            if option["work"] == REPAIR:
                store(
                    gains,
                    number,
                    where(ready & lives.pending[option["method"]], urgency, load(gains, number)),
                )


@kernel
def _for_duties(fleet: FleetTables, state: FleetState, asset: int, step: int, asked: Mask) -> None:
    """A repair that is owed takes the place of all other work, and an inspection that of any other."""
    kind, gains = fleet.assets[asset]["kind"], state.gains[asset]
    for work in (REPAIR, INSPECT):
        duty, lanes = fleet.duties[asset, work], state.owing[asset, work] & asked
        if lanes and (step < duty["barred_until"] or step >= duty["opens"]):
            gain = _withdraw(fleet, gains, kind, work, lanes)
            if step >= duty["opens"]:
                least = _urgency(fleet, state, asset, step) if step >= duty["due"] else spread(fleet.slight)
                store(gains, duty["option"], where(lanes, larger(gain, least), load(gains, duty["option"])))
                asked &= ~lanes


@inlined
def _withdraw(fleet: FleetTables, gains: Floats, kind: int, work: int, lanes: Mask) -> Lanes:
    """Clear the gains that a duty of this kind of work replaces, and return the largest."""
    largest = spread(0.0)
    for number in range(fleet.kinds[kind]["options"]):
        if work == REPAIR or fleet.options[kind, number]["work"] == INSPECT:
            largest = larger(load(gains, number), largest)
            store(gains, number, where(lanes, 0.0, load(gains, number)))
    return largest


@kernel
def _book(fleet: FleetTables, state: FleetState, asset: int, step: int) -> None:
    """Enter the asset's work that is fixed for a later step with the desks that book trips for that step."""
    member, lives = fleet.assets[asset], fetch(state.lives, asset)
    for number in range(len(fleet.desks)):
        desk, lanes = fleet.desks[number], 0
        for place in range(fleet.kinds[member["kind"]]["options"] if desk["lead"] else 0):
            option, then = fleet.options[member["kind"], place], step + desk["lead"]
            if option["desk"] != desk["crew"]:
                continue
            duty = fleet.duties[asset, option["work"]]
            if duty["option"] == place and duty["due"] == then:
                lanes |= state.owing[asset, option["work"]]
            if option["work"] == REPAIR:
                ready_in, own = load(lives.ready_in, 0), spread(float(then - member["begin"]))
                is_then = at_least(ready_in, own) & at_least(own, ready_in)
                lanes |= state.status[asset]["committed"] & lives.pending[option["method"]] & is_then
        store(state.taken, number, load(state.taken, number) + where(lanes, 1.0, 0.0))
