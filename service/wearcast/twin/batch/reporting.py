"""`Report.statuses` for the members of a cohort at once."""

from collections.abc import Sequence

import numpy as np

from wearcast.decisions.advice import Action, Caution
from wearcast.decisions.grounds import grounds_of
from wearcast.decisions.precedence import Verdict, verdict
from wearcast.decisions.situation import Situation, beliefs_of
from wearcast.histories.instants import EARLIEST, Instant
from wearcast.store.fleet import Statuses
from wearcast.store.stored_status import StoredStatus
from wearcast.tuples import maker
from wearcast.twin import component_answers
from wearcast.twin.batch import replaying
from wearcast.twin.batch.ageing import situations_of
from wearcast.twin.batch.in_step import report_in_step
from wearcast.twin.batch.members import Cohort, Member
from wearcast.twin.component import cautions_of
from wearcast.twin.replay import Snapshot, cautions_beside_filter

_stored_status, _statuses = maker(StoredStatus), maker(Statuses)
_Dates = tuple[Instant | None, Instant | None]  # A status's `next_due` and `due_since`


def present_step(member: Member, now: Instant) -> int:
    """Set the member's present, as `Ledger.present` gives it, and return its step."""
    member.at = at = now if now > member.latest else member.latest
    if at < member.asset.commissioned_at:
        member.at = at = member.asset.commissioned_at
    return member.head.record.step if at < member.end else member.calendar.step_at(at)


def report_each(cohort: Cohort, members: Sequence[Member], steps: Sequence[int]) -> None:
    """Give the members their sheets, or their snapshots and statuses. `steps` are those of their presents."""
    report_in_step(members)
    if rest := [(member, step) for member, step in zip(members, steps, strict=True) if not member.sheet]:
        report_any(cohort, *zip(*rest, strict=True))


def report_any(cohort: Cohort, members: Sequence[Member], steps: Sequence[int]) -> None:
    """Give the members their snapshots and statuses, whatever their case."""
    strategy, count = cohort.strategy, len(members)
    ends = replaying.closed(cohort, members)
    presents = replaying.advanced(cohort, members, ends, steps)
    # From here on, each list has the present steps and then the next ones.
    snapshots = presents + replaying.advanced(cohort, members, presents, [step + 1 for step in steps])
    twice, states = 2 * list(members), [snapshot.state for snapshot in snapshots]
    beliefs = np.array([state.beliefs.belief for state in states])
    situations = situations_of(strategy, states, [member.calendar for member in twice], beliefs)
    verdicts = [verdict(state.agenda, strategy, one) for state, one in zip(states, situations, strict=True)]
    for member, end, present, following in zip(members, ends, presents, snapshots[count:], strict=True):
        member.closed, member.present, member.following, member.outline = end, present, following, None
    turns = [one.end if one.at < one.end else one.calendar.start_of(one.present.step + 1) for one in members]
    dates, unusual = _dates(cohort, members, turns, situations[count:], verdicts)
    failed = {n for n, (action, _) in enumerate(verdicts) if action == "corrective_repair"}
    risks = zip(*component_answers.risks(cohort.model, beliefs, failed), strict=True)
    failure_cost, stored = cohort.kind.failure_cost, []
    rows = zip(
        twice, states, situations, verdicts, risks, dates, _cautions(cohort, twice, snapshots), strict=True
    )
    for member, state, situation, advised, (chance, damage, life), (due, since), cautions in rows:
        (action, method), last = advised, None if member.latest == EARLIEST else member.latest
        cost = failure_cost(state.step, failed=action == "corrective_repair")
        words = action, method, None, since, cautions, grounds_of(state.agenda, strategy, situation, advised)
        at_risk = None if cost is None else chance * cost
        stored.append(_stored_status((*words, chance, damage, life, at_risk, due, last, situation.figures)))
    for member, step, turn, now, then in zip(members, steps, turns, stored, stored[count:], strict=False):
        member.statuses = _statuses((turn, member.calendar.start_of(step + 2), now, then))
    for member in unusual:
        del member.statuses
        report = cohort.report(member)
        member.statuses, member.next_due = report.statuses, report.next_due


def _dates(
    cohort: Cohort,
    members: Sequence[Member],
    turns: list[Instant],
    following: list[Situation],
    verdicts: list[Verdict],
) -> tuple[list[_Dates], list[Member]]:
    """The dates of both statuses, and the members for which they take a further step to find."""
    count = len(members)
    dates: list[_Dates] = [(None, None)] * (2 * count)
    quiet, unusual = [], []
    asked: list[tuple[int, Member, int, Action]] = []  # A status's place, its member, its step and its action
    for n, member in enumerate(members):
        action, then, step = verdicts[n][0], verdicts[count + n][0], member.present.step
        if then == "none":
            quiet.append(n) if action == "none" else unusual.append(member)
            continue
        if action == "none":
            member.next_due, dates[n] = (turns[n], then), (turns[n], None)
        else:
            member.next_due = member.at, action
            asked.append((n, member, step, action))
        if then != action and step == member.closed.step:
            dates[count + n] = turns[n], turns[n]
        elif then != action:
            asked.append((count + n, member, step + 1, then))
    ahead = [following[n] for n in quiet]
    for n, due in zip(quiet, cohort.strategy.first_due_of_each(ahead, beliefs_of(ahead)), strict=True):
        member = members[n]
        if due is None:
            member.next_due = None
        elif (date := member.calendar.start_of(due[0])) > turns[n]:
            member.next_due, dates[n], dates[count + n] = (date, due[1]), (date, None), (date, None)
        else:
            unusual.append(member)
    if asked:
        places, some, steps, advised = zip(*asked, strict=True)
        ends = [member.closed for member in some]
        for n, work in zip(places, replaying.due_since(cohort, some, ends, steps, advised), strict=True):
            assert work is not None
            dates[n] = work.since, work.since
            if n < count and verdicts[count + n][0] == work.action:
                dates[count + n] = dates[n]
    return dates, unusual


def _cautions(cohort: Cohort, members: list[Member], snapshots: list[Snapshot]) -> list[list[Caution]]:
    model, vocabulary, strategy = cohort.model, cohort.vocabulary, cohort.strategy
    doubts: Sequence[Sequence[tuple[str, str]]] = [()] * len(members)
    if model.summary_monitor:  # Its memory is the same in both steps.
        memories = [snapshot.state.life.memory for snapshot in snapshots[: len(members) // 2]]
        doubts = 2 * model.summary_monitor.doubts_of_each(memories)
    return [
        cautions_of(one.state.warnings, () if failed else doubted, strategy, member.calendar, one.step)
        + cautions_beside_filter(model, vocabulary, member.calendar, one, failed)
        for member, one, doubted in zip(members, snapshots, doubts, strict=True)
        for failed in [one.state.agenda.failed_in is not None]
    ]
