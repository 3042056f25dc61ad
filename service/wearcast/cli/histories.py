"""Assets' histories from files, for the commands that learn from them and that adopt them."""

import inspect
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from wearcast.cli.common import read_json, say
from wearcast.cli.files import import_files, with_flags
from wearcast.errors import InvalidInput, WearcastError, listing

if TYPE_CHECKING:
    from wearcast.documents import Json
    from wearcast.feeds.files.options import Options
    from wearcast.feeds.files.pieces import Reading, Work

Command = TypeVar("Command", bound=Callable[..., None])
Files = Annotated[
    list[Path], typer.Argument(help="Tables as `wearcast import` reads them, or JSON histories.")
]
Commissioned = Annotated[
    list[str] | None,
    typer.Option(
        help="When the assets were new: TIME, or ASSET=TIME for one. By default at their first events."
    ),
]

_SHOWN = 5
_FIELDS = {
    "sample": ("channel", "value", "quality"),
    "inspection": ("method", "outcome", "size", "note"),
    "repair": ("method", "note", "cost"),
    "failure": ("note", "cost"),
}
_NAMES = {"channel": "source", "method": "source", "value": "outcome", "outcome": "outcome"}


def with_file_options(command: Command) -> Command:
    """Give a command the options of `wearcast import` that describe a file, as its keyword arguments."""
    own = [p for p in inspect.signature(command).parameters.values() if p.kind != p.VAR_KEYWORD]
    shared = [
        parameter
        for parameter in inspect.signature(import_files).parameters.values()
        if any(
            getattr(part, "rich_help_panel", None)
            for part in getattr(parameter.annotation, "__metadata__", ())
        )
    ]
    command.__signature__ = inspect.Signature([*own, *shared])  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in [*own, *shared]}
    return command


def model_option(name: str) -> "Json":
    """The checked document of a component, in a file or built in."""
    from wearcast.models.catalogue import builtin_document, load_model

    document = (
        read_json(Path(name)) if name.endswith(".json") or Path(name).is_file() else builtin_document(name)
    )
    if not isinstance(document, dict) or document.get("kind", "component") != "component":
        raise WearcastError(f"{name}: Must be the document of a component model")
    try:
        load_model(document)
    except InvalidInput as error:
        raise WearcastError(f"{name}: {error}") from None
    return document


def warn(message: str) -> None:
    say(f"warning: {message}", err=True)


def explained(error: InvalidInput, histories: list["Json"], flags: Mapping[str, str]) -> WearcastError:
    """The error with assets, times and options in place of pointers into a request that the user never wrote.

    `flags` has the option for the pointer of each field that one gave.
    """
    lines = []
    for flaw in error.flaws[:_SHOWN]:
        _, part, number, own, position, field, *_ = [*flaw.pointer.split("/"), *[""] * 5]
        where = "" if flaw.pointer == "/histories" else flaw.pointer
        for start, flag in flags.items():
            if f"{flaw.pointer}/".startswith(f"{start}/"):
                where = flag
        if part == "histories" and number.isdigit():
            history = histories[int(number)]
            where = str(history.get("id", flaw.pointer))
            if position.isdigit() and isinstance(event := history["events"][int(position)], dict):
                where += f", {event.get('type', 'event')} at {event.get('time')}, {field}".removesuffix(", ")
            elif own:
                where += f", {own}"
        lines.append(f"{where}: {flaw.detail}".removeprefix(": "))
    return WearcastError("\n  ".join([*lines, "…"][: len(error.flaws)]))


class HistoryFiles:
    """An asset may be spread over several files. Names that differ only in case or spacing are one."""

    def __init__(self, options: dict[str, Any], model: "Json | None" = None) -> None:
        self._options = options
        self._histories: dict[str, Json] = {}
        self._spellings: dict[tuple[str, str], str] = {}
        self.request: Json = {}  # The other fields, where a JSON file holds a whole fit request
        for kind, name in _names_in(model or {}):
            self._spelled(kind, name)

    def read(
        self, paths: Iterable[Path], commissioned: list[str] | None, until: str | None = None
    ) -> list["Json"]:
        for path in paths:
            if path.suffix.lower() == ".json":
                self._read_json(path)
            else:
                self._read_table(path)
        if not self._histories:
            raise WearcastError("The files hold no events")
        self._commission(commissioned or [])
        for history in self._histories.values() if until else ():
            history["until"] = self._time("--until", until or "")
        return list(self._histories.values())

    def _read_json(self, path: Path) -> None:
        found = read_json(path)
        if isinstance(found, dict) and "histories" in found:
            self.request |= found
            found = self.request.pop("histories")
        for number, history in enumerate(found if isinstance(found, list) else [found]):
            if not isinstance(history, dict) or not isinstance(history.get("events"), list):
                raise WearcastError(f"{path}: Must hold histories, each with `commissioned_at` and `events`")
            name = history.get("id") or (
                f"{path.stem}-{number + 1}" if isinstance(found, list) else path.stem
            )
            known = self._history(str(name))
            known["events"] += history["events"]
            known |= {field: value for field, value in history.items() if field not in ("id", "events")}

    def _read_table(self, path: Path) -> None:
        from wearcast.feeds.files.reading import Rejection, open_file

        rejections = []
        try:
            with open_file(path, self._file_options(), default_asset=path.stem) as file:
                for row in file.rows():
                    if isinstance(row, Rejection):
                        rejections.append(row)
                    else:
                        self._history(row.asset)["events"].append(self._event(row))
        except WearcastError as error:
            details = (
                [flaw.detail for flaw in error.flaws] if isinstance(error, InvalidInput) else [str(error)]
            )
            raise WearcastError(f"{path}: {with_flags('; '.join(details))}") from None
        notes = [warning.detail for warning in file.warnings]
        if ignored := file.detected.get("ignored_columns"):
            notes.append(f"Columns not used: {listing(ignored)}. An alarm's column must be named by --column")
        notes += [f"line {line} was left out: {detail}" for line, _, detail in rejections[:_SHOWN]]
        notes += [f"{len(rejections):,} rows in all were left out"] * (len(rejections) > _SHOWN)
        for note in notes:
            warn(f"{path}: {with_flags(note)}")

    def _file_options(self) -> "Options":
        from wearcast.feeds.files.options import Options

        return Options.of({name: value or None for name, value in self._options.items()})

    def _time(self, flag: str, text: str) -> str:
        """A date alone is its midnight in the zone of the files' own dates."""
        from wearcast.feeds.files.zones import zone_named
        from wearcast.histories.instants import format_time, parse_time

        try:
            if re.fullmatch(r"\d{4}-\d\d-\d\d", text):
                zone = zone_named(self._options.get("timezone") or "UTC")
                text = datetime.fromisoformat(text).replace(tzinfo=zone).astimezone(UTC).isoformat()
            return format_time(parse_time(text))
        except InvalidInput as error:
            raise WearcastError(f"--timezone: {error.flaws[0].detail}") from None
        except (ValueError, OverflowError):
            raise WearcastError(
                f"{flag}: Must be a date or a time, such as 2018-01-31 or 2018-01-31T12:00:00Z"
            ) from None

    def _history(self, asset: str) -> "Json":
        name = self._spelled("asset", asset)
        return self._histories.setdefault(name, {"id": name, "events": []})

    def _event(self, row: "Reading | Work") -> "Json":
        from wearcast.histories.instants import format_time

        fields = row._asdict()
        event = {
            "type": fields["type"].label if "type" in fields else "sample",
            "time": format_time(row.time),
        }
        for name in _FIELDS[event["type"]]:
            if (value := fields[name]) is not None:
                event[name] = (
                    self._spelled(_NAMES[name], value) if name in _NAMES and isinstance(value, str) else value
                )
        return event

    def _spelled(self, kind: str, name: str) -> str:
        """As it was first written."""
        if (kind, name) not in self._spellings:
            from wearcast.feeds.files.names import folded

            self._spellings[kind, name] = self._spellings.setdefault((f"folded {kind}", folded(name)), name)
        return self._spellings[kind, name]

    def _commission(self, stated: list[str]) -> None:
        from wearcast.histories.instants import format_time, parse_time

        for text in sorted(stated, key=lambda text: "=" in text):
            asset, _, time = text.rpartition("=")
            if asset and self._spelled("asset", asset) not in self._histories:
                raise WearcastError(f"--commissioned-at: The files have no asset {asset!r}")
            for history in [self._history(asset)] if asset else self._histories.values():
                history["commissioned_at"] = self._time("--commissioned-at", time)
        guessed = [history for history in self._histories.values() if "commissioned_at" not in history]
        for history in guessed:
            try:
                history["commissioned_at"] = format_time(
                    min(parse_time(e["time"]) for e in history["events"])
                )
            except (ValueError, KeyError, TypeError):
                raise WearcastError(
                    f"{history['id']}: Needs `commissioned_at`, and a `time` for each event"
                ) from None
        if guessed:
            warn("Each asset is taken to be new at its first event. If not, give --commissioned-at.")


def _names_in(model: "Json") -> Iterator[tuple[str, str]]:
    for section in ("monitors", "inspections", "repairs"):
        for name, part in model.get(section, {}).items():
            yield from (("source", channel) for channel in (part.get("mix") or {}).get("weights", [name]))
            yield from (("outcome", outcome) for outcome in part.get("outcomes", ()))
