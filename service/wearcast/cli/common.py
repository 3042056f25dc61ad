"""What several commands share."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import typer
from rich.console import Console
from rich.markup import escape
from rich.progress import Progress

if TYPE_CHECKING:
    from wearcast.twin.context import Twins


@contextmanager
def opened_twins(*, existing: bool = False) -> Iterator["Twins"]:
    """The twins in the database that the settings name. Unless it must be `existing`, it may be made."""
    from wearcast.settings import Settings
    from wearcast.store.database import Database
    from wearcast.twin.models import open_twins

    url = Settings.load().database_url
    if existing:
        Database(url).require_existing()
    twins = open_twins(url)
    try:
        yield twins
    finally:
        twins.database.close()


@contextmanager
def progress_bar(description: str) -> Iterator[Callable[[float], None]]:
    """A function that takes the progress from 0 to 1. The bar is on standard error, if that is a terminal."""
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task(escape(description), total=1)
        yield lambda fraction: bar.update(task, completed=fraction)


def say(line: str, *, err: bool = False) -> None:
    """A file's text must not steer the terminal, nor fail in one that lacks its letters."""
    encoding = (sys.stderr if err else sys.stdout).encoding
    line = "".join(character if character.isprintable() else " " for character in line)
    typer.echo(line.encode(encoding, "backslashreplace").decode(encoding), err=err)
