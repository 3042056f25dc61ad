"""Use case: how well a model has predicted the evidence of the assets that it follows."""

from collections.abc import Mapping
from typing import Any

from wearcast.documents import Json
from wearcast.errors import InvalidInput
from wearcast.histories.instants import Instant, format_time
from wearcast.learning.data.time_slices import TimeSlice, time_slices
from wearcast.learning.live.misfit import FitStatistics, p_value, pooled
from wearcast.learning.live.predictions import FAILURES, EvidenceSource, Predictions
from wearcast.models.component.model import ComponentModel
from wearcast.store import assets, derived
from wearcast.twin.context import Twins
from wearcast.twin.ledger import Ledger, require_asset
from wearcast.twin.models import require_model

# By default a large fleet is judged on each asset's latest steps, so many in all, to keep an answer quick.
_FLEET_STEPS, _FEWEST_STEPS = 50_000, 12
_POOR, _DOUBTFUL = 0.001, 0.05
_LEANS = {-1: "lower or milder", 0: "more erratic", 1: "higher or worse"}

# A source with its outcomes' names, which can differ between a model's versions.
Key = tuple[EvidenceSource, tuple[str, ...]]


def model_fit(twins: Twins, name: str, version: int | None, since: Instant | None, worst: int) -> Json:
    """Each asset in service is judged by the version that it is pinned to."""
    with twins.database.read() as connection:
        row = require_model(connection, name, version)
        if not isinstance(twins.model(connection, name, row.version), ComponentModel):
            raise InvalidInput.at("", f"{name!r} is a system; only a component model's fit is measured")
        found = (require_asset(connection, asset_id) for asset_id in assets.ids(connection, model=name))
        ids = [
            asset.id for asset in found if asset.retired_at is None and version in (None, asset.model_version)
        ]
    window = None if since is not None else max(_FLEET_STEPS // max(len(ids), 1), _FEWEST_STEPS)
    totals: dict[Key, FitStatistics] = {}
    judged, cut_short = [], False
    for asset_id in ids:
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
        accounts = {source: FitStatistics.of(predictions, source) for source in predictions.log_likelihoods}
        for source, account in accounts.items():
            key = source, _outcomes(model, source)
            totals[key] = totals[key] + account if key in totals else account
        if accounts:
            judged.append(_asset(asset_id, accounts, predictions.conflicts))
    judged.sort(key=lambda asset: -asset["misfit"])
    return {
        "model": name,
        "version": version,
        "at": format_time(twins.now()),
        "since": None if since is None else format_time(since),
        "latest_steps": window if cut_short else None,
        "assets": len(judged),
        **_totals(totals),
        **_verdict(totals, judged),
        "sources": [
            _source(*key, account) for key, account in sorted(totals.items(), key=lambda item: item[0])
        ],
        "worst": judged[:worst],
    }


def _predictions(ledger: Ledger, model: ComponentModel, first: int, last: int) -> Predictions:
    replay = ledger.replay
    standing = replay.tracker.standing(replay.at(ledger.head_before(first), first).state)
    records = derived.records(ledger.connection, ledger.asset.key, first, last)
    opening = TimeSlice("fail" if standing.failed else "start", first)
    return Predictions(model, standing.belief).follow(time_slices(records, ledger.vocabulary, last, opening))


def _outcomes(model: ComponentModel, source: EvidenceSource) -> tuple[str, ...]:
    if source == FAILURES:
        return "survived", "failed"
    sensor = (
        model.monitors[source.name] if source.type == "monitor" else model.inspections[source.name].sensor
    )
    return sensor.categories


def _totals(accounts: Mapping[Any, FitStatistics]) -> Json:
    misfit = pooled(account.misfit for account in accounts.values())
    return {
        "observations": sum(account.observations for account in accounts.values()),
        "log_likelihood": sum(account.log_likelihood for account in accounts.values()),
        "misfit": misfit,
        "p_value": p_value(misfit),
    }


def _asset(asset_id: str, accounts: Mapping[EvidenceSource, FitStatistics], conflicts: int) -> Json:
    totals = _totals(accounts)
    source = max(accounts, key=lambda source: accounts[source].misfit)
    reason = _reason(source, accounts[source]) if totals["p_value"] < _DOUBTFUL else "Nothing stands out."
    return {"asset": asset_id, **totals, "conflicts": conflicts, "source": source.name, "reason": reason}


def _source(source: EvidenceSource, outcomes: tuple[str, ...], account: FitStatistics) -> Json:
    count, total, squares = account.scores.tolist()
    bias = total / count if count else None
    return {
        **source._asdict(),
        **_totals({source: account}),
        "outcomes": {
            name: {"observed": round(observed), "expected": expected}
            for name, (observed, expected) in zip(outcomes, account.outcomes.T.tolist(), strict=True)
        },
        "bias": bias,
        "spread": None if bias is None or count < 2 else max(squares / count - bias**2, 0) ** 0.5,
    }


def _reason(source: EvidenceSource, account: FitStatistics) -> str:
    if source == FAILURES:
        how = {-1: "fewer", 0: "at other times", 1: "more, or sooner,"}[account.lean]
        return f"Failures were {how} than the model predicted."
    return f"The readings of {source.name} were {_LEANS[account.lean]} than the model predicted."


def _verdict(totals: Mapping[Key, FitStatistics], judged: list[Json]) -> Json:
    if not judged:
        return {"verdict": "no_evidence", "summary": "No asset in service has told this model anything yet."}
    # The fleet as a whole, and single assets that the others would hide.
    whole, single = _totals(totals)["misfit"], pooled(asset["misfit"] for asset in judged)
    chance = p_value(pooled([whole, single]))
    if chance >= _DOUBTFUL:
        return {"verdict": "consistent", "summary": "The evidence is in line with what the model predicted."}
    key = max(totals, key=lambda key: totals[key].misfit)
    summary = (
        _reason(key[0], totals[key]) if whole >= single else f"{judged[0]['asset']}: {judged[0]['reason']}"
    )
    return {"verdict": "poor" if chance < _POOR else "doubtful", "summary": summary}
