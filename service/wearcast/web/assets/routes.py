"""An asset's page, its log, and the forms that register it and bring it files."""

import json
from typing import Annotated, Literal

from fastapi import Query, Request, Response

from wearcast.api.parameters import AssetId, QueryTime, TheTwins
from wearcast.documents import Json, Name, decode_json
from wearcast.errors import InvalidInput
from wearcast.histories.events import EventType
from wearcast.histories.instants import EARLIEST, LATEST, SECOND, Instant, format_time
from wearcast.models.component.model import ComponentModel
from wearcast.models.duration import DAY
from wearcast.models.system.model import SystemModel
from wearcast.store import lookups, models
from wearcast.store.log import Selection
from wearcast.twin import assets, events, questions
from wearcast.twin.kinds import strategy_description
from wearcast.twin.ledger import Ledger
from wearcast.twin.models import require_model
from wearcast.twin.reports import Report
from wearcast.web.assets import outlook, past
from wearcast.web.assets.timeline import WORK, Timeline, timeline
from wearcast.web.choices import Choices
from wearcast.web.downloads import download
from wearcast.web.models.implied import worn
from wearcast.web.pages import page_router, render
from wearcast.web.panels import Chart

router = page_router()

_LOG_PAGE = 25
_PERIODS = {1: "Day", 14: "2 weeks", 91: "3 months", 365: "Year", 1826: "5 years"}  # By days


@router.get("/assets/{id}")
def asset_page(
    asset_id: AssetId,
    request: Request,
    twins: TheTwins,
    days: Annotated[int | None, Query(ge=1, le=100_000)] = None,
    csv: str | None = None,
) -> Response:
    with twins.database.read() as connection:
        ledger = Ledger.to_read(twins, connection, asset_id)
        report = _last_report(ledger)
        since = max(ledger.asset.commissioned_at, report.at - days * DAY * SECOND if days else EARLIEST)
        history = timeline(ledger, since, report.at)
    asset, model = assets.shown(ledger.asset, report.status()), ledger.replay.model
    belief = report.belief()
    forecast = None if belief["failed"] or asset["retired_at"] else report.forecast(outlook.FORECAST_STEPS)
    charts = _charts(report, history, forecast)
    if csv is not None:
        return download([chart for group in charts.values() for chart in group], csv, asset_id)
    recommendation = report.recommendation()
    return render(
        request,
        "asset.html",
        **_heading(ledger, asset),
        recommendation=recommendation,
        belief=belief,
        life=forecast and forecast["remaining_life"],
        components=_components(model, belief, recommendation) if isinstance(model, SystemModel) else [],
        history=history,
        charts=charts,
        days=days,
        periods=_periods(ledger, report),
    )


@router.get("/assets/{id}/log")
def log_page(
    asset_id: AssetId,
    request: Request,
    twins: TheTwins,
    show: Literal["work", "samples"] = "work",
    until: QueryTime | None = None,
) -> Response:
    """Newest first, voided events included."""
    end = LATEST if until is None else until
    with twins.database.read() as connection:
        ledger = Ledger.to_read(twins, connection, asset_id)
        asset = assets.shown(ledger.asset, _last_report(ledger).status())
        since = lookups.start_of_latest(connection, ledger.asset.key, _LOG_PAGE, end, work=show == "work")
    selection = Selection(WORK if show == "work" else [EventType.SAMPLE], since, end, include_voided=True)
    # Many channels may share the page's first instant, and all of those belong on it.
    found = events.list_events(twins, asset_id, selection, 10_000, None)["items"]
    older = None if since == EARLIEST else format_time(since - 1)
    context = {"show": show, "events": found[::-1], "older": older, "is_newest": until is None}
    return render(request, "asset_log.html", **_heading(ledger, asset), **context)


@router.get("/assets/{id}/what-if")
def what_if_part(asset_id: AssetId, request: Request, twins: TheTwins, body: str) -> Response:
    """The answer to one supposed inspection, made now, as part of a page."""
    inspection = decode_json(body.encode())
    if not isinstance(inspection, dict):
        raise InvalidInput.at("", "Must be a JSON object")
    before = questions.report_at(twins, asset_id)
    # A moment later, so that it comes after any work of this very instant.
    supposed = {**inspection, "type": "inspection", "time": format_time(before.at + 1)}
    after = questions.what_if(twins, asset_id, {"events": [supposed]})
    return render(request, "parts/what_if.html", before=before.belief(), after=after)


@router.get("/new/asset")
def register_page(request: Request, twins: TheTwins, model: Name | None = None) -> Response:
    with twins.database.read() as connection:
        names = models.names(connection)
        row = require_model(connection, model or ("blade-shm" if "blade-shm" in names else names[0]))
        choices = Choices(twins.model(connection, row.name, row.version))
    return render(request, "asset_new.html", names=names, model=row, choices=choices)


@router.get("/assets/{id}/settings")
def settings_page(asset_id: AssetId, request: Request, twins: TheTwins) -> Response:
    with twins.database.read() as connection:
        ledger = Ledger.to_read(twins, connection, asset_id)
        asset = assets.shown(ledger.asset, _last_report(ledger).status())
        versions = list(lookups.versions(connection, ledger.asset.model))
    return render(request, "asset_settings.html", **_heading(ledger, asset), versions=versions)


@router.get("/import")
def import_page(request: Request, asset: Name | None = None) -> Response:
    return render(request, "import.html", asset_id=asset)


def _last_report(ledger: Ledger) -> Report:
    """A retired asset wears no further."""
    asset = ledger.asset
    if asset.retired_at is None:
        return ledger.report()
    at: Instant = max(asset.retired_at, asset.commissioned_at, ledger.head.record.latest)
    return Report(asset.id, ledger.replay, ledger.head, at)


def _heading(ledger: Ledger, asset: Json) -> Json:
    choices = Choices(ledger.replay.model)
    words = strategy_description(choices.model, json.loads(ledger.asset.strategy)).sentences
    return {"asset": asset, "choices": choices, "strategy_words": words}


def _charts(report: Report, history: Timeline, forecast: Json | None) -> dict[str, list[Chart]]:
    model = report.replay.model
    limits = report.replay.tracker.limits()
    behind = [*past.reading_charts(model, limits, history), *past.rule_charts(model, limits, history)]
    ahead = [outlook.life_chart(report, forecast)] if forecast else []
    if isinstance(model, ComponentModel):
        ahead += outlook.learned_charts(model, report.belief())
    if len(ahead) % 2:
        ahead[0].wide = True
    return {"past": [past.damage_chart(model, history), *behind], "ahead": ahead}


def _periods(ledger: Ledger, report: Report) -> dict[int, str]:
    """Those that hold several steps, and less than the asset's whole past."""
    age = (report.at - ledger.asset.commissioned_at) / (DAY * SECOND)
    shortest = 4 * 365 * ledger.replay.model.step.years
    return {days: name for days, name in _PERIODS.items() if shortest <= days < age}


def _components(model: SystemModel, belief: Json, recommendation: Json) -> list[Json]:
    """In the strategy's order."""
    parts = {part.name: part for part in model.parts}
    rows = []
    for ranked in recommendation["ranking"]:
        states = belief["components"][ranked["component"]]
        rows.append({**ranked, "states": states, "worn": worn(parts[ranked["component"]], states.values())})
    return rows
