"""What several commands share."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer
from rich.console import Console
from rich.markup import escape
from rich.progress import Progress

from wearcast.errors import InvalidInput, WearcastError

if TYPE_CHECKING:
    from wearcast.twin.context import Twins


@contextmanager
def opened_twins(*, existing: bool = False) -> Iterator["Twins"]:
    """Open the twins in the configured database, which is created if need be unless `existing` is set."""
    from wearcast.settings import Settings
    from wearcast.twin.models import open_twins

    twins = open_twins(Settings.load().database_url, existing=existing)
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


def table_console(piped_width: int = 160) -> Console:
    """A console that reads no markup in users' text, and is `piped_width` wide when it is no terminal."""
    console = Console(markup=False, emoji=False, highlight=False)
    console.width = console.width if console.is_terminal else piped_width
    return console


def read_json(path: Path) -> Any:
    """The JSON in a file, or on standard input if the path is `-`."""
    from wearcast.documents import decode_json

    try:
        return decode_json(sys.stdin.buffer.read() if str(path) == "-" else path.read_bytes())
    except OSError as error:
        raise WearcastError(f"Can't read {path}: {error.strerror}") from None
    except InvalidInput as error:
        raise WearcastError(f"{path}: {error}") from None


def show(line: str, *, err: bool = False) -> None:
    """Print a line without control characters, escaping any letters that the terminal can't encode."""
    encoding = (sys.stderr if err else sys.stdout).encoding
    line = "".join(character if character.isprintable() else " " for character in line)
    typer.echo(line.encode(encoding, "backslashreplace").decode(encoding), err=err)


def warn(message: str) -> None:
    show(f"warning: {message}", err=True)
