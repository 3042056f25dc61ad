"""`Replay` for the members of a cohort at once."""

from collections.abc import Sequence
from itertools import pairwise

from wearcast.decisions.advice import Action
from wearcast.decisions.precedence import verdict
from wearcast.decisions.situation import beliefs_of
from wearcast.histories.calendar import Calendar
from wearcast.histories.records import StepRecord
from wearcast.histories.usage import Gap, is_covered
from wearcast.tuples import maker
from wearcast.twin import dues
from wearcast.twin.batch.ageing import Passage, advance_each, situations_of
from wearcast.twin.batch.inspecting import take_work_each
from wearcast.twin.batch.members import Cohort, Member
from wearcast.twin.batch.observing import observe_each
from wearcast.twin.component import ComponentTrackers, State
from wearcast.twin.dues import Carried, Due, Unasked
from wearcast.twin.replay import SHORT_GAP, Head, Snapshot, beside_filter, ends_long_gap, new_snapshot

_head, _passage = maker(Head), maker(Passage)


def is_short(cohort: Cohort, head: Head, later: Sequence[StepRecord], step: int) -> bool:
    """Whether the way through later records to `step` is short. A long one is for a ledger, off the lock."""
    opening, record = head
    if step - record.step > cohort.longest_silence:
        return False
    if not cohort.vocabulary.counter:
        return True
    anchor = opening.anchor
    if anchor and ends_long_gap(opening, record) != (anchor.known and anchor.known.reading):
        return False
    read_in = [one.step for one in (anchor and anchor.record, record, *later) if one and one.counter]
    return not later or all(then - before <= SHORT_GAP for before, then in pairwise(read_in))


def closed(cohort: Cohort, members: Sequence[Member]) -> list[Snapshot]:
    """The snapshot after each head's events."""
    records = [member.head.record for member in members]
    return _observed(cohort, members, openings(cohort, members), records, [None] * len(members))


def openings(cohort: Cohort, members: Sequence[Member]) -> list[Snapshot]:
    """The snapshot as each head's step began, with the use that its counter's reading tells."""
    if not cohort.vocabulary.counter:
        return [member.head.opening for member in members]
    known = [member.with_use for member in members]
    unknown = [member for member in members if member.with_use is None]
    found = iter(_with_use_known(cohort, unknown) if unknown else ())
    return [opening or next(found) for opening in known]


def advanced(
    cohort: Cohort, members: Sequence[Member], snapshots: Sequence[Snapshot], steps: Sequence[int]
) -> list[Snapshot]:
    """Each snapshot as its step begins, if that is a later one. Only its own step can have another pace."""
    found = list(snapshots)
    while moving := [n for n, snapshot in enumerate(found) if snapshot.step < steps[n]]:
        passages = []
        for n in moving:
            step, state, _, _, _, pace, _ = found[n]
            passages.append(_passage((state, members[n].calendar, steps[n] if pace == 1 else step + 1, pace)))
        for n, state in zip(moving, advance_each(cohort.trackers, passages), strict=True):
            _, _, channels, gates, anchor, _, _ = found[n]
            found[n] = new_snapshot((state.step, state, channels, gates, anchor, 1.0, None))
    return found


def followed(cohort: Cohort, members: Sequence[Member], records: Sequence[StepRecord]) -> list[Head]:
    """Each head moved on to the record of a later step. The work that is carried into it is not settled."""
    ends = closed(cohort, members)
    starts, heads = advanced(cohort, members, ends, [record.step for record in records]), []
    for member, end, start, record in zip(members, ends, starts, records, strict=True):
        carried = dues.unasked(member.head.opening.due, member.head.record, end, start)
        heads.append(_head((new_snapshot((*start[:-1], carried)), record)))
    return heads


def settled(cohort: Cohort, members: Sequence[Member], heads: Sequence[Head]) -> list[Head]:
    """The heads with the work that is carried into their steps, as a checkpoint needs it."""
    carried = _settled(cohort, members, [head.opening.due for head in heads])
    return [
        _head((new_snapshot((*opening[:-1], due)), record))
        for (opening, record), due in zip(heads, carried, strict=True)
    ]


def actions(cohort: Cohort, members: Sequence[Member], snapshots: Sequence[Snapshot]) -> list[Action]:
    states, strategy = [snapshot.state for snapshot in snapshots], cohort.strategy
    situations = situations_of(strategy, states, [member.calendar for member in members])
    return [verdict(state.agenda, strategy, one)[0] for state, one in zip(states, situations, strict=True)]


def due_since(
    cohort: Cohort,
    members: Sequence[Member],
    ends: Sequence[Snapshot],
    steps: Sequence[int],
    advised: Sequence[Action],
) -> list[Due | None]:
    """`dues.in_step` or `dues.in_silence` for each. `ends` are the snapshots after the heads' events."""
    pasts = [(member.head.opening.due, member.head.record) for member in members]
    return _due_since(cohort, members, pasts, ends, steps, advised)


def _settled(cohort: Cohort, members: Sequence[Member], carried: Sequence[Carried]) -> list[Due | None]:
    """`dues.settled` for each."""
    asked = [(member, one) for member, one in zip(members, carried, strict=True) if isinstance(one, Unasked)]
    some, pasts = [member for member, _ in asked], [(one.before, one.record) for _, one in asked]
    ends, lasts = [one.closed for _, one in asked], [one.last for _, one in asked]
    steps = [last.step for last in lasts]
    found = iter(_due_since(cohort, some, pasts, ends, steps, actions(cohort, some, lasts)))
    return [next(found) if isinstance(one, Unasked) else one for one in carried]


def _due_since(
    cohort: Cohort,
    members: Sequence[Member],
    pasts: Sequence[tuple[Carried, StepRecord]],
    ends: Sequence[Snapshot],
    steps: Sequence[int],
    advised: Sequence[Action],
) -> list[Due | None]:
    """`pasts` have each last record, after the work that was carried into its step."""
    found: list[Due | None] = [None] * len(members)
    due = [n for n, action in enumerate(advised) if action != "none"]
    if not due:
        return found
    silent = [n for n in due if steps[n] > ends[n].step]
    before = actions(cohort, [members[n] for n in silent], [ends[n] for n in silent])
    later = [n for n, action in zip(silent, before, strict=True) if action != advised[n]]
    calls = _first_calls(cohort, [(members[n], ends[n], steps[n], advised[n]) for n in later])
    for n, step in zip(later, calls, strict=True):
        found[n] = Due(advised[n], members[n].calendar.start_of(step))
    rest = [n for n in due if found[n] is None]
    unbroken = [None if dues.has_repair(pasts[n][1]) else pasts[n][0] for n in rest]
    for n, earlier in zip(rest, _settled(cohort, [members[n] for n in rest], unbroken), strict=True):
        found[n] = dues.after_events(members[n].calendar, earlier, pasts[n][1], advised[n])
    return found


def _first_calls(cohort: Cohort, asked: list[tuple[Member, Snapshot, int, Action]]) -> list[int]:
    """`dues.first_call` for each. It searches by itself only where other work has come first."""
    found = [last for _, _, last, _ in asked]
    long = [n for n, (_, end, last, _) in enumerate(asked) if last > end.step + 1]
    if not long:
        return found
    members, ends = [asked[n][0] for n in long], [asked[n][1] for n in long]
    states = [one.state for one in advanced(cohort, members, ends, [end.step + 1 for end in ends])]
    situations = situations_of(cohort.strategy, states, [member.calendar for member in members])
    firsts = [
        verdict(state.agenda, cohort.strategy, one)[0] for state, one in zip(states, situations, strict=True)
    ]
    quiet = [one for one, first in zip(situations, firsts, strict=True) if first == "none"]
    foreseen = iter(cohort.strategy.first_due_of_each(quiet, beliefs_of(quiet)))
    for n, first in zip(long, firsts, strict=True):
        member, end, last, action = asked[n]
        call = next(foreseen) if first == "none" else (end.step + 1, first)
        is_it = call and call[1] == action and call[0] <= last
        found[n] = call[0] if call and is_it else dues.first_call(cohort.replay(member), end, last, action)
    return found


def _observed(
    cohort: Cohort,
    members: Sequence[Member],
    openings: Sequence[Snapshot],
    records: Sequence[StepRecord],
    gaps: Sequence[Gap | None],
) -> list[Snapshot]:
    vocabulary, calendars = cohort.vocabulary, [member.calendar for member in members]
    rest = [beside_filter(vocabulary, *one) for one in zip(calendars, openings, records, gaps, strict=True)]
    states = _observe(cohort.trackers, [one.state for one in openings], [one[0] for one in rest], calendars)
    return [
        new_snapshot((state.step, state, channels, gates, anchor, pace, None))
        for state, (_, channels, gates, anchor, pace) in zip(states, rest, strict=True)
    ]


def _observe(
    trackers: ComponentTrackers, states: list[State], records: list[StepRecord], calendars: list[Calendar]
) -> list[State]:
    worked = take_work_each(trackers, states, records, calendars)
    if not any(worked):
        return observe_each(trackers, states, records, calendars)
    rest = [n for n, state in enumerate(worked) if state is None]
    others = [states[n] for n in rest], [records[n] for n in rest], [calendars[n] for n in rest]
    heard = iter(observe_each(trackers, *others))
    return [state or next(heard) for state in worked]


def _with_use_known(cohort: Cohort, members: Sequence[Member]) -> list[Snapshot]:
    """Together, where the counter was read a step before. Then the head alone decides, so it is noted."""
    heads = [member.head for member in members]
    found, places, anchors, gaps = [head.opening for head in heads], [], [], list[Gap | None]()
    for n, (opening, record) in enumerate(heads):
        if not (record.counter and (anchor := opening.anchor)):
            continue
        reading = record.counter.first
        if anchor.record.step + 1 < opening.step:
            found[n] = cohort.replay(members[n]).with_use_known(opening, anchor, reading)
        elif is_covered((anchor.record.counter and anchor.record.counter.last, reading)):
            places.append(n)
            anchors.append(anchor)
            gaps.append((anchor.before, reading))
    some = [members[n] for n in places]
    again = _observed(cohort, some, [one.opening for one in anchors], [one.record for one in anchors], gaps)
    starts = advanced(cohort, some, again, [one.step + 1 for one in again])
    for n, (step, state, channels, gates, *_), anchor in zip(places, starts, anchors, strict=True):
        found[n] = members[n].with_use = Snapshot(step, state.detached(), channels, gates, anchor)
    return found
