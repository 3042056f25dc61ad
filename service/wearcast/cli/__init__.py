"""The command line. A command imports what it needs when it runs, so that `--help` is quick."""

import gc
import os
import sys
from difflib import get_close_matches
from importlib.metadata import version
from typing import Annotated

import typer

from wearcast.cli import (
    adopt,
    advice,
    backtest,
    database,
    export,
    files,
    fit,
    keys,
    model,
    mqtt,
    orders,
    profiles,
    reproduce,
    serve,
    studies,
)
from wearcast.cli.common import warn
from wearcast.errors import WearcastError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
app.command()(serve.serve)
app.command()(studies.study)
app.command()(studies.worker)
app.command()(reproduce.reproduce)
app.command("import")(files.import_files)
app.command()(export.export)
app.command()(mqtt.mqtt)
app.command()(fit.fit)
app.command()(backtest.backtest)
app.command()(adopt.adopt)
app.command()(advice.advice)
app.command()(database.rebuild)
app.command()(database.void)
app.command()(database.verify)
app.command()(database.backup)
app.command()(database.ready)
app.add_typer(model.commands)
app.add_typer(keys.commands)
app.add_typer(orders.commands)
app.add_typer(profiles.commands)


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"wearcast {version('wearcast')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """A maintenance digital twin. Settings are WEARCAST_* environment variables."""
    # A misspelled WEARCAST_DATABASE_URL would quietly put a fleet into a file in the current folder.
    given = [name.removeprefix("WEARCAST_").upper() for name in os.environ if name.startswith("WEARCAST_")]
    known = setting_names() if given else []
    for name in given:
        if name not in known and (close := get_close_matches(name, known, n=1, cutoff=0.65)):
            warn(f"WEARCAST_{name} is no setting; did you mean WEARCAST_{close[0]}?")


def setting_names() -> list[str]:
    """The environment variable of every setting, without its prefix `WEARCAST_`."""
    from wearcast.feeds.settings import MqttSettings, NotificationSettings
    from wearcast.settings import Settings
    from wearcast.studies.settings import StudySettings

    groups = Settings, StudySettings, MqttSettings, NotificationSettings
    return [name.upper() for group in groups for name in group.model_fields]


def main() -> None:
    # BLAS would start a thread for each core, which only slows matrices as small as a belief.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if sys.argv[1:2] != ["serve"]:  # A server needs its pauses short.
        gc.set_threshold(50_000)  # By default it would search much, in vain, while importing and reading.
    try:
        app(prog_name="wearcast")
    except WearcastError as error:
        sys.exit(f"wearcast: {error}")
    finally:
        gc.freeze()  # Or Python would search all the libraries for garbage, several times, as it exits.
