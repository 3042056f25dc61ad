"""wearcast study and wearcast worker."""

import json
import signal
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from wearcast.cli.common import opened_twins, progress_bar, read_json
from wearcast.errors import WearcastError


def study(
    file: Annotated[
        Path | None, typer.Argument(help="A request in JSON, or - for standard input. By default: optimize.")
    ] = None,
    model: Annotated[
        str | None, typer.Option(help="A model's name or file, in place of the request's.")
    ] = None,
    asset: Annotated[
        str | None, typer.Option(help="Plan for this live asset, in place of the request's model or asset.")
    ] = None,
    horizon_steps: Annotated[
        int | None,
        typer.Option(
            min=1, help="Plan so many steps for the asset. By default: the rest of its planned life."
        ),
    ] = None,
    limit: Annotated[
        float | None,
        typer.Option(
            help="For optimize and policy: the most probability of a failure in any year, such as 0.001."
        ),
    ] = None,
    location: Annotated[
        str | None, typer.Option(help="For a plan: the live assets at or under this path.")
    ] = None,
    tag: Annotated[str | None, typer.Option(help="For a plan: the live assets with this tag.")] = None,
    csv: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="For a plan: write its tables there, as CSV files.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the whole result, not a table.")] = False,
    threads: Annotated[int | None, typer.Option(min=1, help="By default one for each core.")] = None,
) -> None:
    """Run a study here, with no server.

    Names are looked up in the database if there is one, else among the built-in models. A study that
    finds a policy is stored in the database, so that assets can follow it. So is a plan of live assets,
    so that its trips can be ordered.
    """
    from wearcast.cli.study_tables import show_result
    from wearcast.settings import Settings
    from wearcast.studies import local, queue
    from wearcast.studies.prepare import prepare_locally
    from wearcast.studies.settings import StudySettings
    from wearcast.studies.sources import DatabaseSources

    request, study_id = _request(file, model, asset, horizon_steps, limit), queue.new_id()
    _apply_plan_options(request, location, tag, csv)
    settings = StudySettings.load(study_threads=threads)
    with ExitStack() as stack:
        twins = stack.enter_context(opened_twins()) if Settings.load().names_a_database else None
        stored = DatabaseSources(twins) if twins else None
        prepared = prepare_locally(request, stored or local.LocalSources())
        with progress_bar(f"Running {request['type']}") as report:
            where = settings.study_threads, settings.dask_scheduler
            result, policies = local.run_prepared(prepared, study_id, report, *where)
        if policies or (request["type"] == "plan" and request.get("assets")):
            twins = twins or stack.enter_context(opened_twins())
            queue.keep_finished(twins, study_id, request, result, policies, stored)
            typer.echo(f"Stored as study {study_id} in {twins.database}", err=True)
    if as_json:
        typer.echo(json.dumps(result, indent=2))
    else:
        show_result(request, result)
    if csv is not None:
        _write_tables(result, csv)


def worker() -> None:
    """Run the database's queued studies until stopped. An unfinished study then goes back to the queue."""
    from wearcast.logs import configure_logging
    from wearcast.settings import Settings
    from wearcast.studies.settings import StudySettings
    from wearcast.studies.worker import working

    configure_logging(Settings.load())
    settings = StudySettings.load()
    settings = settings.model_copy(update={"study_workers": max(settings.study_workers, 1)})
    received: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, _: received.append(number))
    with opened_twins() as twins, working(twins.database, settings):
        typer.echo(f"wearcast is waiting for studies in {twins.database}", err=True)
        while not received:  # An endless wait would miss a signal that the system gave to another thread.
            time.sleep(0.1)


def _apply_plan_options(request: Any, location: str | None, tag: str | None, folder: Path | None) -> None:
    chosen = {name: value for name, value in {"location": location, "tag": tag}.items() if value is not None}
    if (chosen or folder) and not (isinstance(request, dict) and request.get("type") == "plan"):
        raise WearcastError('--location, --tag and --csv are for a request whose type is "plan"')
    if chosen:
        given = request.get("assets")
        models = {"models": given["models"]} if isinstance(given, dict) and "models" in given else {}
        request.pop("fleet", None)
        request["assets"] = chosen | models
    if folder:  # Before the study has taken its time
        with _writing_to(folder):
            folder.mkdir(parents=True, exist_ok=True)


def _write_tables(result: Any, folder: Path) -> None:
    from wearcast.feeds.files.exporting import as_csv
    from wearcast.studies.plan_tables import TABLES

    with _writing_to(folder):
        for name, rows in TABLES.items():
            (folder / f"{name}.csv").write_bytes(as_csv(rows(result)))


@contextmanager
def _writing_to(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise WearcastError(f"Can't write to {folder}: {error.strerror}") from None


def _request(
    file: Path | None, model: str | None, asset: str | None, horizon_steps: int | None, limit: float | None
) -> Any:
    if file is None and model is None and asset is None:
        raise WearcastError("Give a request file, or --model or --asset to search for its cheapest strategy")
    if model is not None and asset is not None:
        raise WearcastError("Give --model or --asset, not both")
    request = {"type": "optimize"} if file is None else read_json(file)
    inner = request.get("study") if isinstance(request, dict) and request.get("type") == "sweep" else request
    if isinstance(inner, dict):
        if model is not None:
            is_file = model.endswith(".json") or Path(model).is_file()
            inner["model"] = read_json(Path(model)) if is_file else model
        if asset is not None:
            inner.pop("model", None)
            inner["asset"] = asset
        if horizon_steps is not None:
            inner["horizon_steps"] = horizon_steps
        if limit is not None:
            inner["limit"] = {"failure_probability_per_year": limit}
    return request
