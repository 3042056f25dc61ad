"""Moving members' heads on to the very next step, in which they have their first samples."""

from collections.abc import Sequence

from wearcast.histories.records import StepRecord
from wearcast.inference.component import filter as bayes
from wearcast.inference.component.summary import Beliefs
from wearcast.tuples import maker
from wearcast.twin.batch import replaying
from wearcast.twin.batch.members import Cohort, Member
from wearcast.twin.batch.observing import hear_each
from wearcast.twin.component_state import new_state
from wearcast.twin.dues import Due
from wearcast.twin.replay import Head, Snapshot, beside_filter, new_snapshot

_beliefs, _head = maker(Beliefs), maker(Head)


def turn_each(cohort: Cohort, members: Sequence[Member], records: Sequence[StepRecord]) -> None:
    """Each gets its new head, and the checkpoint of that."""
    openings = openings_by_outline(cohort, members)
    if rest := [n for n, opening in enumerate(openings) if opening is None]:
        some = [members[n] for n in rest]
        heads = replaying.settled(cohort, some, replaying.followed(cohort, some, [records[n] for n in rest]))
        for n, (opening, _) in zip(rest, heads, strict=True):
            openings[n] = opening._replace(state=opening.state.detached())
    for member, head in zip(members, map(_head, zip(openings, records, strict=True)), strict=True):
        member.move_to(head, cohort.codec.dump(head.opening))


def openings_by_outline(cohort: Cohort, members: Sequence[Member]) -> list[Snapshot | None]:
    """The snapshot as the next step begins, for each member whose outline tells how its step ends."""
    model, vocabulary = cohort.model, cohort.vocabulary
    found: list[Snapshot | None] = [None] * len(members)
    outlined = [(n, one, one.outline) for n, one in enumerate(members) if one.outline]
    if not outlined or vocabulary.usage or model.summary_monitor:
        return found
    places, some, outlines = zip(*outlined, strict=True)
    rest = [beside_filter(vocabulary, one.calendar, one.head.opening, one.head.record, None) for one in some]
    states, calendars = [one.head.opening.state for one in some], [one.calendar for one in some]
    heard = hear_each(cohort.trackers, states, [used.passages[0] for used, *_ in rest], calendars)
    ahead, _ = bayes.advance_each(heard.beliefs, model, [1.0], ())  # One with a conflict has no outline.
    rows = zip(places, states, outlines, ahead, heard.warnings, rest, strict=True)
    for place, state, outline, belief, warnings, (_, last, gates, _, _) in rows:
        step, action, own = state.step + 1, outline.actions[0], _beliefs((belief.copy(), None))
        begun = new_state((step, own, warnings, outline.closing, None, None, {}, 0))
        due = None if action == "none" else Due(action, outline.dues[0])
        found[place] = new_snapshot((step, begun, last, gates, None, 1.0, due))
    return found
