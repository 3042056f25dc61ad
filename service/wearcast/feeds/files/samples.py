"""Reads a block's columns of values: numbers all at once, and each other word once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wearcast.feeds.files.grid import Block
from wearcast.feeds.files.labels import Target
from wearcast.feeds.files.layout import own_qualities
from wearcast.feeds.files.names import PADDING, folded, is_missing, matching
from wearcast.feeds.files.pieces import QUALITIES, SAMPLE, Glossary, Piece, Samples
from wearcast.feeds.files.stamps import Integers, Mask
from wearcast.feeds.files.survey import Plan
from wearcast.feeds.files.values import is_number, numbers_in
from wearcast.histories.vocabulary import Refusal, Scale
from wearcast.twin.ingest import Rejection

_NUMBERS = Scale()


class _Series(NamedTuple):
    asset: int
    channel: int
    scale: Scale | None = None  # None with no model: then a value may be a number or a word.
    refusal: Refusal | None = None
    is_wanted: bool = True

    @property
    def takes_numbers(self) -> bool:
        return self.scale in (None, _NUMBERS) and self.refusal is None


class SampleReader:
    def __init__(self, plan: Plan, glossary: Glossary) -> None:
        self._plan, self._glossary = plan, glossary
        self._roles, self._labels = plan.layout.roles, plan.labels
        self._numeric = {c for c in plan.layout.values if any(map(is_number, plan.table.cells(c)))}
        self._qualities = own_qualities(plan.table, plan.layout)
        self._known: dict[tuple[str, str, int], _Series] = {}

    def read(self, block: Block, rows: Integers, times: Integers, piece: Piece) -> None:
        """Add the samples in `rows`, all of known assets. `times` has one for each row of the block."""
        assets, asset_of = coded(block, self._roles.get("asset"))
        channels, channel_of = coded(block, self._roles.get("channel"))
        pairs, pair_of = np.unique(asset_of[rows] * len(channels) + channel_of[rows], return_inverse=True)
        cells = [(assets[pair // len(channels)], channels[pair % len(channels)]) for pair in pairs.tolist()]
        common = np.zeros(len(rows), SAMPLE)
        common["time"], common["line"] = times[rows] - self._plan.period, _array(block.lines)[rows]

        for column in self._plan.layout.values:
            series = [self._series(asset, channel, column) for asset, channel in cells]
            samples = common.copy()
            quality = self._qualities.get(column, self._roles.get("quality"))
            refusals = self._read_qualities(block, quality, rows, samples)
            samples["asset"] = np.array([one.asset for one in series])[pair_of]
            samples["channel"] = np.array([one.channel for one in series])[pair_of]
            is_wanted = np.array([one.is_wanted for one in series])[pair_of]
            piece.skipped_other += int(np.count_nonzero(~is_wanted))
            takes_numbers = is_wanted & np.array([one.takes_numbers for one in series])[pair_of]
            samples["number"] = self._numbers(block.columns[column], rows, takes_numbers, column)
            is_read = np.isfinite(samples["number"]) & (samples["quality"] >= 0)

            rest = np.flatnonzero(is_wanted & ~is_read)
            outcomes, misread = self._outcomes(
                block.columns[column], rows[rest], series, pair_of[rest], column
            )
            samples["outcome"][rest] = outcomes
            piece.skipped_empty += int(np.count_nonzero(outcomes == 0)) - len(misread)
            is_read[rest] = (outcomes != 0) & (samples["quality"][rest] >= 0)
            refused = {index: refusal for index, refusal in refusals.items() if samples["outcome"][index]}
            refused |= {int(rest[index]): refusal for index, refusal in misread.items()}
            piece.rejected += [
                self._rejection(int(samples["line"][index]), column, refusal)
                for index, refusal in refused.items()
            ]
            piece.samples.append(samples if is_read.all() else samples[is_read])

    def _numbers(
        self, cells: Sequence[str], rows: Integers, is_due: Mask, column: int
    ) -> NDArray[np.float64]:
        """For each of `rows`; not finite where none is due, or the cell holds none."""
        decimal = self._plan.decimals[column]
        if is_due.all():
            return numbers_in(cells, decimal)[rows]
        numbers = np.full(len(rows), np.nan)
        numbers[is_due] = numbers_in([cells[row] for row in rows[is_due].tolist()], decimal)
        return numbers

    def _outcomes(
        self, cells: Sequence[str], rows: Integers, series: list[_Series], series_of: Integers, column: int
    ) -> tuple[Integers, dict[int, Refusal]]:
        """The code for each of `rows`, and by index why some have 0. A series' word is judged only once."""
        words, word_of = _distinct([cells[row] for row in rows.tolist()])
        cases, case_of = np.unique(series_of * len(words) + word_of, return_inverse=True)
        codes, refusals = np.zeros(len(cases), np.int64), {}
        for index, case in enumerate(cases.tolist()):
            try:
                codes[index] = self._outcome(words[case % len(words)], series[case // len(words)], column)
            except Refusal as refusal:
                refusals[index] = refusal.with_traceback(None)
        refused = np.flatnonzero(np.isin(case_of, list(refusals)))
        return codes[case_of], {index: refusals[case_of[index]] for index in refused.tolist()}

    def _read_qualities(
        self, block: Block, column: int | None, rows: Integers, samples: Samples
    ) -> dict[int, Refusal]:
        if column is None:
            return {}
        cells, cell_of = coded(block, column)
        codes, refusals = np.zeros(len(cells), np.int8), {}
        for code in np.unique(cell_of[rows]).tolist():
            try:
                codes[code] = QUALITIES.index(self._labels.quality(cells[code]))
            except Refusal as refusal:
                codes[code], refusals[code] = -1, refusal
        samples["quality"] = codes[cell_of[rows]]
        return {i: refusals[cell_of[rows[i]]] for i in np.flatnonzero(samples["quality"] < 0).tolist()}

    def _series(self, asset_cell: str, channel_cell: str, column: int) -> _Series:
        if len(self._known) > 2**16:
            self._known.clear()
        if (where := (asset_cell, channel_cell, column)) not in self._known:
            target = self._labels.targets[asset_cell]
            assert isinstance(target, Target)
            self._known[where] = self._resolved(target, channel_cell, column)
        return self._known[where]

    def _resolved(self, target: Target, channel_cell: str, column: int) -> _Series:
        asset, vocabulary = self._glossary.code(target.asset), target.vocabulary
        channel = self._plan.layout.values[column]
        if "channel" in self._roles:
            if not self._labels.is_wanted(channel_cell):
                return _Series(asset, 0, is_wanted=False)
            channel = self._labels.channel(channel_cell)
        if vocabulary is None:
            return _Series(asset, self._glossary.code(channel))
        named = channel and (matching(channel, vocabulary.channels) or channel)
        likely = vocabulary.channels.get(named or next(iter(vocabulary.channels), ""), _NUMBERS)
        try:  # With a sound value, only the channel is judged.
            channel = vocabulary.sample(0, named, next(iter(likely.outcomes), 0)).source
        except Refusal as refusal:
            return _Series(asset, 0, _NUMBERS, refusal)
        scale = vocabulary.channels[channel]
        return _Series(asset, self._glossary.code(channel), scale if scale.outcomes else _NUMBERS)

    def _outcome(self, cell: str, series: _Series, column: int) -> int:
        """The code of a cell that is no plain number; 0 if it is empty. Raises Refusal."""
        if series.scale is not None and series.scale.outcomes:
            return self._glossary.code(self._labels.outcome(cell, series.scale))
        takes_words = series.scale is None and ("channel" in self._roles or column not in self._numeric)
        if is_missing(cell) and not (takes_words and folded(cell) == "none"):
            return 0
        if series.refusal is not None:
            raise series.refusal.with_traceback(None)
        if np.isfinite(numbers_in([cell], self._plan.decimals[column])[0]):
            return -1  # Only its quality is wrong.
        if not takes_words:
            _NUMBERS.number(cell.strip(PADDING), "value")
        return self._glossary.code(self._labels.rename(cell))

    def _rejection(self, line: int, column: int, refusal: Refusal) -> Rejection:
        where = f"{self._plan.table.header[column][:60]}: " if len(self._plan.layout.values) > 1 else ""
        return Rejection(line, refusal.reason, where + refusal.detail)


def coded(block: Block, column: int | None) -> tuple[list[str], Integers]:
    """A column's distinct cells, and each row's index among them. No column is one of empty cells."""
    if column is None:
        return [""], np.zeros(len(block.lines), np.int64)
    return _distinct(block.columns[column])


def _distinct(cells: Sequence[str]) -> tuple[list[str], Integers]:
    distinct = list(dict.fromkeys(cells))
    if len(distinct) == 1:
        return distinct, np.zeros(len(cells), np.int64)
    index = {cell: position for position, cell in enumerate(distinct)}
    return distinct, np.fromiter(map(index.__getitem__, cells), np.int64, len(cells))


def _array(lines: Sequence[int]) -> Integers:
    return np.arange(lines.start, lines.stop) if isinstance(lines, range) else np.array(lines)
