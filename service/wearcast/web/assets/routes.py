"""An asset's page, its log, and the forms that register it and bring it files."""

from typing import Annotated, Literal

from fastapi import Query, Request, Response

from wearcast.api.parameters import AssetId, Cursor, QueryTime, TheTwins
from wearcast.documents import Json, Name
from wearcast.feeds.profiles import profile_names
from wearcast.histories.events import EventType
from wearcast.histories.instants import EARLIEST, LATEST, SECOND, format_time
from wearcast.models.duration import DAY
from wearcast.roles import Role
from wearcast.store import lookups, models
from wearcast.store.log import WORK, Selection
from wearcast.store.orders import LIVE, OrderFilter
from wearcast.twin import assets, effort, events
from wearcast.twin.advice import list_advice
from wearcast.twin.answers import Forecast
from wearcast.twin.ledger import Ledger
from wearcast.twin.models import require_model
from wearcast.twin.orders.reading import list_orders
from wearcast.twin.reports import Report
from wearcast.twin.timeline import Timeline, timeline
from wearcast.web.assets import outlook, past
from wearcast.web.choices import Choices, strategy_sources
from wearcast.web.downloads import download
from wearcast.web.pages import page_router, render
from wearcast.web.panels import Chart

router = page_router()

_LOG_PAGE = 25
_ADVICE_SHOWN, _ORDERS_SHOWN = 3, 5
_PERIODS = {1: "Day", 14: "2 weeks", 91: "3 months", 365: "Year", 1826: "5 years"}  # By days


@router.on("GET /assets/{id}", Role.VIEWER)
def asset_page(
    asset_id: AssetId,
    request: Request,
    twins: TheTwins,
    days: Annotated[int | None, Query(ge=1, le=100_000)] = None,
    usage_per_step: Annotated[float | None, Query(ge=0, allow_inf_nan=False)] = None,
    csv: str | None = None,
) -> Response:
    with twins.database.read() as connection:
        ledger = Ledger.to_read(twins, connection, asset_id)
        report = ledger.report()
        since = max(ledger.asset.commissioned_at, report.at - days * DAY * SECOND if days else EARLIEST)
        history = timeline(ledger, since, report.at)
        assignees = lookups.assignees(connection)
    belief = report.belief()
    has_future = not belief["failed"] and ledger.asset.retired_at is None
    ahead = effort.quick_forecast(report.replay.model, outlook.FORECAST_STEPS)
    forecast = report.forecast(ahead, usage_per_step) if has_future else None
    charts = _charts(report, history, forecast)
    if csv is not None:
        return download([chart for group in charts.values() for chart in group], csv, asset_id)
    return render(
        request,
        "asset.html",
        **_heading(ledger, report),
        recommendation=report.recommendation(),
        belief=belief,
        life=forecast and forecast["remaining_life"],
        worn=report.kind.worn(belief),
        history=history,
        charts=charts,
        days=days,
        periods=_periods(ledger, report),
        record=list_advice(twins, asset_id, _ADVICE_SHOWN),
        orders=list_orders(twins, OrderFilter(LIVE, asset_id), _ORDERS_SHOWN, None),
        assignees=assignees,
    )


@router.on("GET /assets/{id}/log", Role.VIEWER)
def log_page(
    asset_id: AssetId,
    request: Request,
    twins: TheTwins,
    show: Literal["work", "samples"] = "work",
    until: QueryTime | None = None,
) -> Response:
    """An asset's event log, newest first, with voided events included."""
    end = LATEST if until is None else until
    with twins.database.read() as connection:
        ledger = Ledger.to_read(twins, connection, asset_id)
        heading = _heading(ledger, ledger.report())
        since = lookups.start_of_latest(connection, ledger.asset.key, _LOG_PAGE, end, work=show == "work")
    selection = Selection(WORK if show == "work" else [EventType.SAMPLE], since, end, include_voided=True)
    # Many channels may share the page's first instant, and all of those belong on it.
    found = events.list_events(twins, asset_id, selection, 10_000, None)["items"]
    older = None if since == EARLIEST else format_time(since - 1)
    context = {"show": show, "events": found[::-1], "older": older, "is_newest": until is None}
    return render(request, "asset_log.html", **heading, **context)


@router.on("GET /assets/{id}/advice", Role.VIEWER)
def advice_page(asset_id: AssetId, request: Request, twins: TheTwins, cursor: Cursor = None) -> Response:
    with twins.database.read() as connection:
        ledger = Ledger.to_read(twins, connection, asset_id)
        heading = _heading(ledger, ledger.report())
    record = list_advice(twins, asset_id, _LOG_PAGE, cursor)
    return render(request, "asset_advice.html", **heading, record=record, cursor=cursor)


@router.on("GET /new/asset", Role.VIEWER)
def register_page(request: Request, twins: TheTwins, model: Name | None = None) -> Response:
    with twins.database.read() as connection:
        names = models.names(connection)
        row = require_model(connection, model or ("blade-shm" if "blade-shm" in names else names[0]))
        choices = Choices(twins.model(connection, row.name, row.version))
    return render(request, "asset_new.html", names=names, model=row, choices=choices)


@router.on("GET /assets/{id}/settings", Role.VIEWER)
def settings_page(asset_id: AssetId, request: Request, twins: TheTwins) -> Response:
    with twins.database.read() as connection:
        ledger = Ledger.to_read(twins, connection, asset_id)
        heading = _heading(ledger, ledger.report())
        versions = list(lookups.versions(connection, ledger.asset.model))
    return render(request, "asset_settings.html", **heading, versions=versions)


@router.on("GET /import", Role.VIEWER)
def import_page(
    request: Request, twins: TheTwins, asset: Name | None = None, type: Literal["asset"] | None = None
) -> Response:
    choices = {"profiles": profile_names(twins), "sources": strategy_sources(twins)}
    return render(request, "import.html", asset_id=asset, type=type, **choices)


def _heading(ledger: Ledger, report: Report) -> Json:
    """The template variables that all of an asset's pages share."""
    asset = assets.asset_answer(ledger.asset, report.status_with_order())
    words = report.kind.describe_strategy(asset["strategy"]).sentences
    return {"asset": asset, "choices": Choices(report.kind.model), "strategy_words": words}


def _charts(report: Report, history: Timeline, forecast: Forecast | None) -> dict[str, list[Chart]]:
    kind, limits = report.kind, report.limits()
    behind = [*past.reading_charts(kind, limits, history), *past.rule_charts(kind, limits, history)]
    ahead = [outlook.life_chart(report, forecast)] if forecast else []
    ahead += outlook.learned_charts(kind, report.belief())
    if len(ahead) % 2:
        ahead[0].wide = True
    behind.insert(0, past.damage_chart(kind, history))
    for chart in behind:
        chart.share_time(history.times[0], history.times[-1])
    return {"past": behind, "ahead": ahead}


def _periods(ledger: Ledger, report: Report) -> dict[int, str]:
    """The periods to offer: those that hold several steps, and less than the asset's whole past."""
    age = (report.at - ledger.asset.commissioned_at) / (DAY * SECOND)
    shortest = 4 * 365 * ledger.replay.model.step.years
    return {days: name for days, name in _PERIODS.items() if shortest <= days < age}
