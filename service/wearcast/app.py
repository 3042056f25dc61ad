"""The composition root: the application, and what runs beside it."""

import threading
from collections import defaultdict
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing
from functools import partial
from importlib.metadata import version

from fastapi import Depends, FastAPI

from wearcast.api import (
    assets,
    changes,
    drafts,
    events,
    health,
    import_profiles,
    imports,
    metrics,
    models,
    openapi,
    orders,
    plans,
    questions,
    samples,
    studies,
    telegraf,
)
from wearcast.api.access import AccessGuard
from wearcast.api.problems import answer_errors_as_problems
from wearcast.api.queries import check_query
from wearcast.api.rooms import LeavingRooms
from wearcast.api.tracing import Tracing
from wearcast.background import on_stop_signal, repeating
from wearcast.feeds.memory import SenderMemory
from wearcast.feeds.notifier import Notifier
from wearcast.feeds.settings import NotificationSettings
from wearcast.logs import configure_logging
from wearcast.pacing import tune_interpreter
from wearcast.settings import Settings
from wearcast.studies.settings import StudySettings
from wearcast.studies.worker import working
from wearcast.twin.context import Clock, system_clock
from wearcast.twin.fleet import turn_steps
from wearcast.twin.models import open_twins
from wearcast.twin.orders.reading import review_deferrals
from wearcast.twin.sharing import SharedTransactions
from wearcast.web import routes as web

# Routes are tried in order, so the busiest come first.
_ROUTES = (
    samples,
    telegraf,
    assets,
    questions,
    events,
    models,
    drafts,
    studies,
    plans,
    imports,
    import_profiles,
    changes,
    orders,
)


def create_app(settings: Settings, clock: Clock = system_clock) -> FastAPI:
    """Build the application, and open and migrate its database. Raises WearcastError if it can't serve."""
    study_settings, notification_settings = StudySettings.load(), NotificationSettings.load()
    twins = open_twins(settings.database_url, clock)
    twins.limits_replays = True

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        with (
            on_stop_signal(app.state.stopping.set),
            repeating(partial(turn_steps, twins), "Turning steps", idle=0.5),
            repeating(partial(review_deferrals, twins), "Reviewing deferrals", idle=0.5, busy=0.08),
            working(twins.database, study_settings),
            app.state.notifier.running(),
            closing(app.state.shared_transactions),
        ):
            yield
        twins.database.close()

    app = FastAPI(
        title="wearcast",
        summary="A maintenance digital twin",
        version=version("wearcast"),
        lifespan=lifespan,
        openapi_url=None,  # `api.openapi` has the routes of the document and its page.
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.twins, app.state.metrics, app.state.stopping = twins, metrics.Metrics(twins), threading.Event()
    app.state.senders, app.state.shared_transactions = defaultdict(SenderMemory), SharedTransactions(twins)
    app.state.notifier = Notifier(twins, notification_settings, app.state.stopping)
    app.openapi = partial(openapi.document, app)  # type: ignore[method-assign]
    answer_errors_as_problems(app)
    app.add_middleware(LeavingRooms)
    app.add_middleware(AccessGuard, twins=twins, routes=app.routes)
    app.add_middleware(Tracing, metrics=app.state.metrics)
    for module in _ROUTES:
        app.include_router(module.router, dependencies=[Depends(check_query)])
    for module in (health, metrics, openapi, web):  # The dashboard comes last: it answers unknown addresses.
        app.include_router(module.router)
    return app


def app_from_environment() -> FastAPI:
    """The application factory that each of several server processes calls."""
    settings = Settings.load()
    configure_logging(settings)
    app = create_app(settings)
    tune_interpreter()
    return app
