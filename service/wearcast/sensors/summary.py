"""The summariser that a fit learns: boosted trees on averages of a life's standardised channels."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from wearcast.arrays import Bools, Floats
from wearcast.checks import Checks, Path
from wearcast.errors import listing
from wearcast.sensors import summary_channels, summary_features
from wearcast.sensors.sensor import ChannelValues, Reading, Tallied
from wearcast.sensors.summary_document import SummaryDocument, SummedChannel
from wearcast.sensors.summary_features import AGE, ASIDE, FIRST, LAST, PARTLY_ASIDE, ROWS, SILENT
from wearcast.sensors.summary_trees import Trees

_FULL_EXCESS = 0.25  # So far beyond a channel's damaged end, in widths of its range, a reading is the worst.
_RARE = 0.01  # A smaller share of a channel's samples is set aside without a warning.
_IDLE_STEPS = 10  # So many steps with plausible samples and no use cast doubt on the record of use.
_SETTLED = 0.3  # Of the mean life: a part that was first seen late has its warning for so long.


class LearnedSummary:
    """A `Summariser`. Its reading rises with the damage."""

    def __init__(self, written: SummaryDocument, checks: Checks, path: Path) -> None:
        """Raises InvalidInput with a pointer for each flaw."""
        self._written, count = written, len(written.channels)
        checks.increasing((*path, "reading_range"), written.reading_range)
        axes = (len(written.indices), "index"), (count, "channel")
        indices = checks.array((*path, "indices"), written.indices, *axes)
        summary_channels.check(written.channels, written.conditions, checks, path)
        self._indices = indices.reshape(len(written.indices), count)
        self._channels = summary_channels.Channels(written.channels, written.conditions)
        self.features = summary_features.Features(self._channels, written.mean_life)
        features = summary_features.count_features(count, len(self._indices))
        self._trees = Trees.of(written.trees, features, checks, (*path, "trees"))
        # A condition, a counter or an alarm may well stay as it is.
        self.channels = {
            one.name: bool(one.known_range and one.damaged_end and not one.outcomes and not one.skewed)
            for one in written.channels
        }
        self.values = {one.name: _values(one) for one in written.channels}

    def start(self) -> Floats:
        return self.features.start().ravel()

    def aged(self, memory: Floats, use: float) -> Floats:
        return summary_features.aged(memory.reshape(ROWS, -1), use).ravel()

    def observe(self, memory: Floats, tallies: Mapping[str, Tallied]) -> tuple[Floats, Reading | None]:
        return self.observe_each(memory[None], np.zeros(1), [tallies])[0]

    def observe_each(
        self, memories: Floats, uses: Floats, tallies: Sequence[Mapping[str, Tallied]]
    ) -> list[tuple[Floats, Reading | None]]:
        """As `aged` and then `observe`, for the memories [part, …] of many parts."""
        count, channels = len(memories), self._written.channels
        own = [(one, part.get(one.name)) for part in tallies for one in channels]
        means = np.array([_mean(one, tally) if tally and tally.count else math.nan for one, tally in own])
        doubted = np.array([bool(tally and tally.set_aside > _RARE * tally.count) for _, tally in own])
        means, doubted = means.reshape(count, -1), doubted.reshape(count, -1)
        values, aside = self._channels.screened(means, doubted & np.isnan(means))
        aged = summary_features.aged(memories.reshape(count, ROWS, -1), uses[:, None])
        rows = self.features.observed(aged, values, aside)
        rows[:, ASIDE][doubted & ~np.isnan(values)] = PARTLY_ASIDE
        readings = (None if math.isnan(one) else Reading(one) for one in self.readings(rows, values).tolist())
        return list(zip(rows.reshape(count, -1), readings, strict=True))

    def readings(self, memories: Floats, values: Floats) -> Floats:
        """[part]: the reading, or NaN, of memories that have just `observed` the values [part, channel].

        Trees are flat beyond what they have seen. So a channel far beyond its damaged end draws the reading
        to the worst, whatever they say and whichever other channels are missing.
        """
        features, (best, worst) = self.features, self._written.reading_range
        sums = self._trees.sums(features.rows(memories, self._indices)).clip(best, worst)
        excess = (self._channels.excess(memories[:, LAST]) * features.heard(memories)).max(axis=1)
        is_read = ~np.isnan(values).all(axis=1) & (features.suffice(memories) | (excess >= _FULL_EXCESS))
        return np.where(is_read, sums + (worst - sums) * np.minimum(excess / _FULL_EXCESS, 1), np.nan)

    def doubts(self, memory: Floats) -> list[tuple[str, str]]:
        """The code and the detail of each warning, as the last samples left the memory."""
        return self.doubts_of_each(memory[None])[0]

    def doubts_of_each(self, memories: Floats) -> list[list[tuple[str, str]]]:
        rows, channels = memories.reshape(len(memories), ROWS, -1), self._channels
        heard, seen, aside = self.features.heard(rows), summary_features.was_seen(rows), rows[:, ASIDE] > 0
        missing = channels.is_read & ~aside & (rows[:, SILENT] > channels.patience)
        beyond = heard & (channels.excess(rows[:, LAST]) > 0)
        is_idle = (heard & (self.features.idle_samples(rows) >= _IDLE_STEPS)).any(axis=1)
        first = np.where(seen.any(axis=1), np.where(seen, rows[:, FIRST], np.inf).min(axis=1), 0)
        is_late = (first > self._written.late_after) & (
            rows[:, AGE, 0] - first < _SETTLED * self._written.mean_life
        )
        goes_on = self.features.suffice(rows) & heard[:, channels.drivers].all(axis=1)
        found: list[list[tuple[str, str]]] = [[] for _ in rows]
        for n in np.flatnonzero((aside | missing | beyond).any(axis=1)).tolist():
            found[n] += self._doubts_of_channels(aside[n], missing[n], beyond[n], goes_on=goes_on[n])
        for n in np.flatnonzero(is_idle).tolist():
            detail = (
                "Samples like a running machine's keep coming, but no use is recorded, so the part does not "
                "age and its risk may be far too low. Check the channel of its use. If the machine does "
                "stand still, give the monitor a gate with only_when."
            )
            found[n].append(("samples_without_use", detail))
        for n in np.flatnonzero(is_late).tolist():
            detail = (
                f"The first samples came at an age of {first[n]:,.0f} steps, so the summary knows neither "
                "this part's own baseline nor its trend, and is less sure than it says. "
                "Send the earlier samples."
            )
            found[n].append(("summary_started_late", detail))
        return found

    def _doubts_of_channels(
        self, aside: Bools, missing: Bools, beyond: Bools, *, goes_on: bool
    ) -> Iterator[tuple[str, str]]:
        channels = self._channels
        outcome = "The summary has no new reading, so the last one counts down."
        if goes_on:
            outcome = "The summary goes by what else it has, and is less sure than it says."

        def names(which: Bools) -> str:
            return listing([channels.names[number] for number in np.flatnonzero(which)])

        if aside.any():
            detail = (
                f"Samples unlike any that the fit saw were set aside, of: {names(aside)}. {outcome} If the "
                "machine stood still, give the monitor a gate with only_when; if the value is a logger's "
                "code, give the channel a valid_range."
            )
            yield "implausible_reading", detail
        if missing.any():
            if missing[channels.drivers].any():  # Without it the others can't be read, though they came.
                missing &= np.isin(np.arange(len(missing)), channels.drivers)
            yield "summary_incomplete", f"The summary lacks recent values of: {names(missing)}. {outcome}"
        if beyond.any():
            detail = (
                f"Values are worse than any that the fit saw, and count as bad news, of: {names(beyond)}. "
                "If they are a logger's codes, give the channel a valid_range."
            )
            yield "beyond_known_damage", detail


def _values(channel: SummedChannel) -> ChannelValues:
    valid, plausible = map(summary_channels.bounds, (channel.valid_range, channel.plausible_range))
    outcomes, reports = tuple(channel.outcomes or ()), frozenset(channel.failure_reports)
    return ChannelValues(outcomes, reports, valid, plausible)


def _mean(channel: SummedChannel, tally: Tallied) -> float:
    return tally.worst if channel.outcomes else tally.mean
