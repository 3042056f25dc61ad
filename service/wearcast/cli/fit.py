"""wearcast fit."""

import json
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from wearcast.cli.common import progress_bar, show, warn
from wearcast.cli.fit_options import gates_in, limits_in, lists_in, price_in, prices_in
from wearcast.cli.history_options import (
    Commissioned,
    Files,
    explain_flaws,
    model_option,
    strategy_option,
    with_file_options,
)
from wearcast.errors import InvalidInput, WearcastError, listing

if TYPE_CHECKING:
    from wearcast.documents import Json

# A warning names the request's fields. These are their options.
_OPTIONS_FOR = {
    "costs_missing": "--inspection-cost, --repair-cost, --failure-cost",
    "implausible_reading": "--only-when 'GATE>=LOWEST', --valid-range CHANNEL=LOWEST,HIGHEST",
    "limit_zeros": "--valid-range CHANNEL=0,HIGHEST",
    "long_step": "--step",
    "not_converged": "--max-rounds",
    "outcome_order": "--outcomes NAME=MILDEST,…,WORST",
    "read_as_outcomes": "--outcomes NAME=",
    "wild_values": "--valid-range CHANNEL=LOWEST,HIGHEST",
}
_FOR_A_STRUCTURE = ("implausible_reading", "wild_values")  # With --model, the remedy is in the model's file.
_HOW_LIVES_END = (
    "give --run-to-failure if each asset's records end in one, --failure-column if a column marks them, "
    "--fails-at 'NAME>=LIMIT'"
)


def _cost(text: str, metavar: str = "[METHOD=]COST") -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel="Costs, which no history tells")


def _structure(text: str, *names: str) -> Any:
    return typer.Option(*names, help=text, rich_help_panel="Without --model; by default from the data")


@with_file_options
def fit(
    files: Files,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="Where to write the model; by default model.json, if new."),
    ] = None,
    model: Annotated[
        str | None, typer.Option(help="A model to start from: a file or a built-in's name.")
    ] = None,
    fixed: Annotated[
        list[str] | None, typer.Option(help="A part of --model to keep. May be repeated.")
    ] = None,
    prior_failures: Annotated[
        float | None, typer.Option(help="How many failures a Weibull --model is worth; by default 3.")
    ] = None,
    commissioned_at: Commissioned = None,
    until: Annotated[
        str | None, typer.Option(help="When the records end. By default at each asset's last event.")
    ] = None,
    validation_folds: Annotated[int | None, typer.Option(help="By default 5; 0 for no validation.")] = None,
    strategy: Annotated[
        str | None, typer.Option(help="Rules to back-test on the held-out assets: a JSON file, or its text.")
    ] = None,
    starts: Annotated[int | None, typer.Option(help="Of the search for the best fit; by default 4.")] = None,
    max_rounds: Annotated[int | None, typer.Option(help="Of that search; by default 200.")] = None,
    tolerance: Annotated[
        float | None, typer.Option(help="The gain for each asset that ends it; by default 0.005.")
    ] = None,
    seed: Annotated[int | None, typer.Option(help="Of the folds and the starts.")] = None,
    threads: Annotated[int | None, typer.Option(min=1, help="By default one for each core.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the whole result, not a table.")] = False,
    inspection_cost: Annotated[list[str] | None, _cost("Of an inspection.")] = None,
    repair_cost: Annotated[list[str] | None, _cost("Of a preventive repair.")] = None,
    failure_cost: Annotated[str | None, _cost("Of a failure with its repair.", "COST")] = None,
    step: Annotated[str | None, _structure("Such as P1M, P7D or PT1H.")] = None,
    lifetime_steps: Annotated[
        int | None,
        _structure("The planned life of an asset; by default the oldest's age and up to 20 years."),
    ] = None,
    damage_states: Annotated[int | None, _structure("With the fault state.")] = None,
    rate_classes: Annotated[int | None, _structure("Of assets that wear faster or slower.")] = None,
    sensitivity_levels: Annotated[int | None, _structure("Of each index.")] = None,
    renews_rate: Annotated[
        bool | None, _structure("A repair draws the rate class anew.", "--renews-rate/--no-renews-rate")
    ] = None,
    mix: Annotated[
        bool | None, _structure("Make one index of the numeric channels.", "--mix/--no-mix")
    ] = None,
    summary: Annotated[
        bool | None,
        _structure("Learn one summary of each life, not damage states.", "--summary/--no-summary"),
    ] = None,
    fails_at: Annotated[
        list[str] | None,
        _structure(
            "A limit that counts as a failure: 'crack>=30', 'BCI<=60' or 'grade>=poor'. May be repeated."
        ),
    ] = None,
    outcomes: Annotated[list[str] | None, _structure("NAME=MILDEST,…,WORST. May be repeated.")] = None,
    valid_range: Annotated[list[str] | None, _structure("CHANNEL=LOWEST,HIGHEST. May be repeated.")] = None,
    usage: Annotated[str | None, _structure("The channel of the use by which parts age.")] = None,
    usage_type: Annotated[
        str | None, _structure("counter for a meter's readings; amount for the use since the last sample.")
    ] = None,
    usage_per_step: Annotated[float | None, _structure("The usual use; by default the fleet's mean.")] = None,
    usage_unit: Annotated[str | None, _structure("Such as h.")] = None,
    only_when: Annotated[
        list[str] | None,
        _structure("When the machine runs: 'rpm>=500', or 'vibration if rpm>=500'. May be repeated."),
    ] = None,
    **file_options: Any,
) -> None:
    """Learn a model from a fleet's history, and check it on assets that it has not seen.

    A cost that is not given is asked for at a terminal, and is otherwise null in the model.
    """
    from wearcast.cli.components import SeveralComponents
    from wearcast.cli.histories import HistoryFiles

    output = _writable(output, files)
    document = None if model is None else model_option(model)
    settings = _given(
        fixed=fixed,
        prior_failures=prior_failures,
        validation_folds=validation_folds,
        strategy=None if strategy is None else strategy_option(strategy),
        starts=starts,
        max_rounds=max_rounds,
        tolerance=tolerance,
        seed=seed,
    )
    structure = _given(
        step=step,
        lifetime_steps=lifetime_steps,
        damage_states=damage_states,
        rate_classes=rate_classes,
        sensitivity_levels=sensitivity_levels,
        renews_rate=renews_rate,
        mix=mix,
        summary=summary,
        fails_at=limits_in(fails_at or []) or None,
        outcomes=lists_in("--outcomes", outcomes, str),
        valid_ranges=lists_in("--valid-range", valid_range, float),
        usage=_given(channel=usage, type=usage_type, per_step=usage_per_step, unit=usage_unit) or None,
        only_when=gates_in(only_when or []) or None,
    )
    flags = {f"/{field}": _flag(field) for field in settings}
    flags |= {f"/structure/{field}": _flag(field) for field in structure}
    if "usage" in structure:
        flags |= {
            f"/structure/usage/{field}": _flag(f"usage_{field}") for field in ("type", "per_step", "unit")
        }
    if structure and model is not None:
        raise WearcastError(f"{_flag(next(iter(structure)))} is for a fit without --model, whose shape stays")
    costs = _given(
        inspection=prices_in("--inspection-cost", inspection_cost),
        repair=prices_in("--repair-cost", repair_cost),
        failure=None if failure_cost is None else price_in("--failure-cost", failure_cost),
    )
    flags |= {f"/costs/{kind}": f"--{kind}-cost" for kind in costs}

    def fit_one(options: dict[str, Any], target: Path) -> None:
        reader = HistoryFiles(options, document, structure)
        histories = reader.read(files, commissioned_at, until)
        request = reader.request | settings | _given(type="fit", histories=histories, model=document)
        if structure or "model" not in request:
            request["structure"] = _overridden(request.get("structure"), structure | reader.pacing)
        request["costs"] = _overridden(request.get("costs"), costs)
        _report(request, _run(request, flags, threads), target, as_json=as_json)

    try:
        fit_one(file_options, output)
    except SeveralComponents as several:
        _for_each(
            several.names,
            output,
            lambda name, to: fit_one(file_options | {"component": [name]}, _writable(to, files)),
        )


def _writable(given: Path | None, files: list[Path]) -> Path:
    output = given or Path("model.json")
    if given is None and output.exists():
        raise WearcastError(f"{output} exists already; give -o FILE, to say where the model is to be written")
    if output.is_dir() or not output.parent.is_dir():
        raise WearcastError(f"{output} can't be written: it must be a file in a folder that exists")
    if output.exists() and any(file.exists() and output.samefile(file) for file in files):
        raise WearcastError(f"{output} is one of the histories; write the model to another file")
    return output


def _for_each(components: list[str], output: Path, fit_one: Callable[[str, Path], None]) -> None:
    """Fit a model to each component. Exits with 3 if only some give one, and with 1 if none does."""
    warn(f"The files are of several components, and each gets a model of its own: {listing(components)}")
    taken, refused = set[str](), 0
    for name in components:
        slug = "-".join(re.findall(r"\w+", name.casefold()))[:100] or "component"
        slug = next(
            one for one in (slug, *(f"{slug}-{n}" for n in range(2, len(taken) + 3))) if one not in taken
        )
        taken.add(slug)
        show(f"Component {name}:", err=True)
        try:
            fit_one(name, output.with_stem(f"{output.stem}-{slug}"))
        except WearcastError as error:
            show(f"wearcast: {name}: {error}", err=True)
            refused += 1
    if refused:
        raise typer.Exit(1 if refused == len(components) else 3)


def _report(request: "Json", result: "Json", output: Path, *, as_json: bool) -> None:
    from wearcast.cli.fit_tables import show_fit

    try:
        output.write_text(_format_json(result["model"]) + "\n", encoding="utf-8")
    except OSError as error:
        raise WearcastError(f"{output} can't be written: {error.strerror}") from None
    if as_json:
        typer.echo(json.dumps(result, indent=2))
    else:
        show_fit(result, output)
    for warning in result["warnings"]:
        has_option = "structure" in request or warning["code"] not in _FOR_A_STRUCTURE
        options = _OPTIONS_FOR.get(warning["code"]) if has_option else None
        warn(f"{warning['detail']} ({options})" if options else warning["detail"])


def _run(request: "Json", flags: dict[str, str], threads: int | None) -> "Json":
    from wearcast.backtests.fits import prepare_any_size
    from wearcast.learning import prices
    from wearcast.studies.local import LocalSources, run_prepared
    from wearcast.studies.settings import StudySettings

    try:
        study = prepare_any_size(request, LocalSources())
    except InvalidInput as error:
        explained = str(explain_flaws(error, request["histories"], flags))
        raise WearcastError(explained.replace("give `fails_at`", _HOW_LIVES_END)) from None
    if sys.stdin.isatty() and (unknown := prices.unpriced(study.origin.document)):
        study = study.with_costs(_ask(unknown))
    settings = StudySettings.load(study_threads=threads)
    with progress_bar("Fitting") as report:
        return run_prepared(study, None, report, settings.study_threads, settings.dask_scheduler)[0]


def _ask(unknown: list[tuple[str, str]]) -> "Json":
    """Prompt for a request's `costs`. A typing error is asked again; an empty answer leaves it unknown."""

    def answered(text: str) -> float | None:
        try:
            return price_in("The cost", text) if text.strip() else None
        except WearcastError as error:
            raise typer.BadParameter(str(error)) from None

    costs: Json = {}
    for kind, method in unknown:
        what = "a failure with its repair" if kind == "failure" else f"the {kind} {method!r}"
        cost = typer.prompt(f"Cost of {what}", default="", show_default=False, value_proc=answered, err=True)
        if cost is not None:
            costs[kind] = costs.get(kind, {}) | {method: cost} if method else cost
    return costs


def _flag(field: str) -> str:
    return "--valid-range" if field == "valid_ranges" else f"--{field.replace('_', '-')}"


def _given(**fields: object) -> "Json":
    return {name: value for name, value in fields.items() if value is not None}


def _overridden(written: object, given: "Json") -> object:
    """Merge options over a request file's field. A field that is no object is left for validation."""
    return (written or {}) | given if isinstance(written, dict | None) else written


def _format_json(value: object, indent: str = "") -> str:
    """JSON with each row of a table on one line."""
    inner = indent + " "
    if isinstance(value, dict) and value:
        lines = (f"{inner}{_format_json(key)}: {_format_json(item, inner)}" for key, item in value.items())
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, list) and value and isinstance(value[0], list):
        return "[\n" + ",\n".join(inner + _format_json(item, inner) for item in value) + f"\n{indent}]"
    return json.dumps(value, ensure_ascii=False)
