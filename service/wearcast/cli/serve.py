"""wearcast serve."""

import gc
import os
import socket
import tempfile
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import typer

from wearcast.cli.common import progress_bar
from wearcast.errors import WearcastError
from wearcast.pacing import tune_interpreter

if TYPE_CHECKING:
    from wearcast.settings import Settings
    from wearcast.twin.context import Twins

DEMO_DATABASE = "sqlite:///wearcast-demo.db"
_UVICORN: dict[str, Any] = {
    "log_config": None,
    "access_log": False,
    "timeout_graceful_shutdown": 20,
    "ws": "none",
}


def serve(
    host: Annotated[
        str | None, typer.Option(help="The address to listen on.", show_default="127.0.0.1")
    ] = None,
    port: Annotated[int | None, typer.Option(help="0 takes any that is free.", show_default="8000")] = None,
    demo: Annotated[
        bool, typer.Option("--demo", help="Serve a simulated fleet, from wearcast-demo.db.")
    ] = False,
    workers: Annotated[int | None, typer.Option(help="Server processes.", show_default="1")] = None,
) -> None:
    """Serve the API and the dashboard, and run studies. The database is created or migrated first."""
    gc.disable()  # All that the start creates stays, so looking through it for garbage is time lost.
    from wearcast.logs import configure_logging
    from wearcast.settings import Settings

    settings = Settings.load(
        host=host, port=port, workers=workers, database_url=DEMO_DATABASE if demo else None
    )
    configure_logging(settings)
    import uvicorn

    from wearcast.app import create_app

    app = create_app(settings)
    tune_interpreter()
    gc.enable()
    twins = app.state.twins
    listener = _listen(settings, twins)
    if demo:
        _add_demo(twins)
    address = f"[{settings.host}]" if ":" in settings.host else settings.host
    site = f"http://{address}:{listener.getsockname()[1]}"
    typer.echo(f"wearcast is at {site}, on {twins.database}", err=True)
    with _news_of_demo(twins, site) if demo else nullcontext():
        if settings.workers == 1:
            uvicorn.Server(uvicorn.Config(app, **_UVICORN)).run([listener])
        else:
            twins.database.close()
            _serve_in_processes(settings, listener)


def _add_demo(twins: "Twins") -> None:
    from wearcast.demo import add_demo_fleet
    from wearcast.demo.plan import queue_demo_plan

    with progress_bar("Simulating the demo fleet") as report:
        add_demo_fleet(twins, report)
    queue_demo_plan(twins)


def _news_of_demo(twins: "Twins", site: str) -> AbstractContextManager[None]:
    from wearcast.demo.plan import telling_of_plan
    from wearcast.studies.settings import StudySettings

    has_worker = StudySettings.load().study_workers > 0
    return telling_of_plan(twins, site, partial(typer.echo, err=True), has_worker=has_worker)


def _serve_in_processes(settings: "Settings", listener: socket.socket) -> None:
    from uvicorn import Config
    from uvicorn.supervisors import Multiprocess

    with tempfile.TemporaryDirectory(prefix="wearcast-metrics-") as counts:
        os.environ.update(WEARCAST_DATABASE_URL=settings.database_url, PROMETHEUS_MULTIPROC_DIR=counts)
        config = Config(
            "wearcast.app:app_from_environment", factory=True, workers=settings.workers, **_UVICORN
        )
        Multiprocess(config, sockets=[listener]).run()


def _listen(settings: "Settings", twins: "Twins") -> socket.socket:
    from wearcast.api.access import is_loopback
    from wearcast.twin.keys import needs_key

    host, port = settings.host, settings.port
    try:
        family, *_, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        if not is_loopback(str(address[0])) and not needs_key(twins):
            raise WearcastError(
                f"Won't listen on {host} without an access key; make one in {twins.database} "
                "with `wearcast keys create --role admin`"
            )
        listener = socket.create_server(address, family=family, backlog=2048)
    except (OSError, UnicodeError) as error:
        code = getattr(error, "errno", None) or 0  # Negative where the host's name was not found
        cause = os.strerror(code) if code > 0 else error
        raise WearcastError(f"Can't listen on {host} port {port}: {cause}") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # Connections inherit it.
    return listener
