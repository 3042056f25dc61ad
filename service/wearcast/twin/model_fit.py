"""Use case: how well a model has predicted the evidence of the assets that it follows."""

import time
from collections.abc import Collection, Iterator, Mapping
from functools import partial
from hashlib import sha256

from sqlalchemy import Connection

from wearcast.errors import InvalidInput
from wearcast.histories.instants import Instant, format_time
from wearcast.learning.data.time_slices import Opening, time_slices
from wearcast.learning.live.misfit import FitStatistics, p_value, pooled
from wearcast.learning.live.predictions import FAILURES, EvidenceSource, Predictions
from wearcast.models.component.model import ComponentModel
from wearcast.store import assets, derived
from wearcast.twin import effort
from wearcast.twin.answers import timestamp
from wearcast.twin.context import Twins
from wearcast.twin.fit_answers import AssetFit, FitScores, ModelFit, SourceFit, Verdict
from wearcast.twin.ledger import Ledger
from wearcast.twin.models import require_model

# By default a large fleet is scored on each asset's latest steps, so many in all, to keep an answer quick.
_FLEET_STEPS, _FEWEST_STEPS = 50_000, 12
_SECONDS = 10  # Of one core. No further asset is begun after that.
_READ_AT_ONCE = 500
_POOR, _DOUBTFUL = 0.001, 0.05
_LEANS = {-1: "lower or milder", 0: "more erratic", 1: "higher or worse"}

# A source with its outcomes' names, which can differ between a model's versions.
Key = tuple[EvidenceSource, tuple[str, ...]]


def model_fit(twins: Twins, name: str, version: int | None, since: Instant | None, worst: int) -> ModelFit:
    """Score the model's assets in service, each against the version that it is pinned to.

    They are taken in an order as good as random, so those for which there is time stand for all.
    """
    with twins.database.read() as connection:
        row = require_model(connection, name, version)
        if not isinstance(twins.model(connection, name, row.version), ComponentModel):
            raise InvalidInput.at("", f"{name!r} is a system; only a component model's fit is measured")
        ids = sorted(_in_service(connection, name, version), key=lambda one: sha256(one.encode()).digest())
    window = None if since is not None else max(_FLEET_STEPS // max(len(ids), 1), _FEWEST_STEPS)
    totals: dict[Key, FitStatistics] = {}
    scored, cut_short, left_out, deadline = [], False, 0, time.thread_time() + _SECONDS
    for done, asset_id in enumerate(ids):
        if done and time.thread_time() > deadline:
            left_out = len(ids) - done
            break
        with twins.database.read() as connection:
            ledger = Ledger.to_read(twins, connection, asset_id)
            if not isinstance(model := ledger.replay.model, ComponentModel):
                continue
            last = ledger.calendar.step_at(ledger.present)
            first = max(last + 1 - window if window else ledger.calendar.step_at(since or 0), 0)
            if first > last:
                continue
            predictions = _predictions(ledger, model, first, last)
        cut_short |= bool(window and first)
        by_source = {source: FitStatistics.of(predictions, source) for source in predictions.sources}
        for source, stats in by_source.items():
            key = source, predictions.categories(source)
            totals[key] = totals[key] + stats if key in totals else stats
        if by_source:
            scored.append(_asset(asset_id, by_source, predictions.conflicts))
    scored.sort(key=lambda asset: (-asset["misfit"], asset["asset"]))
    verdict, summary = _verdict(totals, scored)
    if left_out:
        summary += (
            f" There was time for {len(ids) - left_out:,} of the {len(ids):,} assets, drawn at random; "
            "a later `since` or one `version` covers more."
        )
    return {
        "model": name,
        "version": version,
        "at": format_time(twins.now()),
        "since": timestamp(since),
        "latest_steps": window if cut_short else None,
        "assets": len(scored),
        "left_out": left_out,
        **_totals(totals.values()),
        "verdict": verdict,
        "summary": summary,
        "sources": [_source(*key, totals[key]) for key in sorted(totals)],
        "worst": scored[:worst],
    }


def _in_service(connection: Connection, model: str, version: int | None) -> Iterator[str]:
    ids = assets.ids(connection, model=model)
    for start in range(0, len(ids), _READ_AT_ONCE):
        found = assets.find_all(connection, ids[start : start + _READ_AT_ONCE]).values()
        yield from (
            one.id for one in found if one.retired_at is None and version in (None, one.model_version)
        )


def _predictions(ledger: Ledger, model: ComponentModel, first: int, last: int) -> Predictions:
    replay, records = (
        ledger.replay,
        partial(derived.records, ledger.connection, ledger.asset.key, first, last),
    )
    snapshot, counter = replay.at(ledger.head_before(first), first), None
    if (anchor := snapshot.anchor) and anchor.record.counter:
        counter = anchor.record.counter.last
        # A counter's next reading tells the use of the steps before `first` too.
        if following := next((record.counter.first for record in records() if record.counter), None):
            snapshot = replay.with_use_known(snapshot, anchor, following)
    condition = replay.tracker.condition(snapshot.state)
    opening = Opening(first, condition.failed, snapshot.gates, counter)
    count = derived.count_records(ledger.connection, ledger.asset.key, first, last)
    timed = effort.in_time(records(), count, "/since", "give a later `since`")
    slices = time_slices(timed, ledger.vocabulary, ledger.calendar, last, opening)
    return Predictions(model, condition.belief, condition.summary, last + 1 - first).follow(slices)


def _totals(statistics: Collection[FitStatistics]) -> FitScores:
    misfit = pooled(one.misfit for one in statistics)
    return {
        "observations": sum(one.observations for one in statistics),
        "log_likelihood": sum(one.log_likelihood for one in statistics),
        "misfit": misfit,
        "p_value": p_value(misfit),
    }


def _asset(asset_id: str, by_source: Mapping[EvidenceSource, FitStatistics], conflicts: int) -> AssetFit:
    totals = _totals(by_source.values())
    source = max(by_source, key=lambda source: by_source[source].misfit)
    reason = _reason(source, by_source[source]) if totals["p_value"] < _DOUBTFUL else "Nothing stands out."
    return {"asset": asset_id, **totals, "conflicts": conflicts, "source": source.name, "reason": reason}


def _source(source: EvidenceSource, outcomes: tuple[str, ...], stats: FitStatistics) -> SourceFit:
    count, total, squares = stats.scores.tolist()
    bias = total / count if count else None
    return {
        "type": source.type,
        "name": source.name,
        **_totals([stats]),
        "outcomes": {
            name: {"observed": round(observed), "expected": expected}
            for name, (observed, expected) in zip(outcomes, stats.outcomes.T.tolist(), strict=True)
        },
        "set_aside": stats.set_aside,
        "bias": bias,
        "spread": None if bias is None or count < 2 else max(squares / count - bias**2, 0) ** 0.5,
    }


def _reason(source: EvidenceSource, stats: FitStatistics) -> str:
    if source == FAILURES:
        how = {-1: "fewer", 0: "at other times", 1: "more, or sooner,"}[stats.lean]
        return f"Failures were {how} than the model predicted."
    if stats.is_often_set_aside:
        return (
            f"{stats.set_aside:,} of the {stats.observations:,} readings of {source.name} had values that no "
            "working state explains, which were set aside. "
            "Check its `only_when`, `valid_range` and `response`."
        )
    return f"The readings of {source.name} were {_LEANS[stats.lean]} than the model predicted."


def _verdict(totals: Mapping[Key, FitStatistics], scored: list[AssetFit]) -> tuple[Verdict, str]:
    if not scored:
        return "no_evidence", "No asset in service has told this model anything yet."
    # Test the fleet as a whole, and also single assets, whose misfit the others would hide.
    whole, single = _totals(totals.values())["misfit"], pooled(asset["misfit"] for asset in scored)
    chance = p_value(pooled([whole, single]))
    if chance >= _DOUBTFUL:
        return "consistent", "The evidence is in line with what the model predicted."
    key = max(totals, key=lambda key: totals[key].misfit)
    summary = _reason(key[0], totals[key]) if whole >= single else "{asset}: {reason}".format(**scored[0])
    return "poor" if chance < _POOR else "doubtful", summary
