"""wearcast import and wearcast export."""

import gc
import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from wearcast.cli.common import opened_twins, progress_bar, show
from wearcast.cli.flags import refusal_lines, with_flags
from wearcast.errors import WearcastError, listing

_SHOWN_REJECTIONS = 10
OnConflict = Annotated[
    Literal["reject", "replace"], typer.Option(help="For a stored sample or reference that differs.")
]


def _hint(text: str) -> Any:
    return typer.Option(help=text, rich_help_panel="Where the file does not say")


def import_files(
    context: typer.Context,
    files: Annotated[list[Path], typer.Argument(help="CSV, TSV or workbooks, plain or gzipped; - is stdin.")],
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show what is detected; store nothing.")] = False,
    on_conflict: OnConflict = "reject",
    as_json: Annotated[bool, typer.Option("--json", help="One line of JSON for each file.")] = False,
    strategy: Annotated[
        str | None, typer.Option(help="With --type asset: the strategy of rows with none; JSON or a file.")
    ] = None,
    save_profile: Annotated[
        str | None,
        typer.Option(help="Keep the options but --asset as a profile, unless refused."),
    ] = None,
    profile: Annotated[
        list[str] | None, _hint("Options that were saved; those given here win. FILE=NAME for one file.")
    ] = None,
    asset: Annotated[str | None, _hint("The asset; of a file with several, the one to take.")] = None,
    column: Annotated[list[str] | None, _hint("A column of values. May be repeated.")] = None,
    channel: Annotated[
        list[str] | None, _hint("Each column's channel; of a long file, those to take.")
    ] = None,
    timezone: Annotated[str | None, _hint("Such as Europe/Copenhagen, UTC or +01:00.")] = None,
    date_order: Annotated[str | None, _hint("dmy, mdy or ymd.")] = None,
    period_end: Annotated[str | None, _hint("Stamps end a period this long, such as PT10M.")] = None,
    type: Annotated[
        list[str] | None,
        _hint("Each row is an inspection, a repair, a failure or an asset. FILE=TYPE for one file."),
    ] = None,
    rename: Annotated[list[str] | None, _hint("FROM=TO, for a header or a name. May be repeated.")] = None,
    ignore: Annotated[list[str] | None, _hint("A column to leave unread. May be repeated.")] = None,
    component: Annotated[
        list[str] | None, _hint("Of a log with several, one to take. May be repeated.")
    ] = None,
    quality_codes: Annotated[str | None, _hint("opc_ua, opc_da, ignition, aveva or wincc.")] = None,
    end_column: Annotated[str | None, _hint("When each breakdown ended, which is its repair.")] = None,
    repair_after: Annotated[
        str | None, _hint("Add a repair this long after each failure that has none, such as PT1H.")
    ] = None,
    time_column: Annotated[str | None, _hint("The column of times, or of dates.")] = None,
    clock_column: Annotated[str | None, _hint("The column with the time of day.")] = None,
    asset_column: Annotated[str | None, _hint("The column that names each row's asset.")] = None,
    channel_column: Annotated[str | None, _hint("The column that names each row's channel.")] = None,
    decimal: Annotated[str | None, _hint("point or comma.")] = None,
    delimiter: Annotated[str | None, _hint("comma, semicolon, tab or |.")] = None,
    encoding: Annotated[str | None, _hint("Such as cp1250.")] = None,
    header_row: Annotated[int | None, _hint("The header's line, counted from 1.")] = None,
    sheet: Annotated[str | None, _hint("Of a workbook with several tables.")] = None,
) -> None:
    """Import samples, logs of work and registers of assets into the database. A server may go on running.

    Exits with 1 if a file was refused, and with 3 if only some rows were.
    """
    from wearcast.cli.file_options import options_for, parameters_to_save
    from wearcast.cli.history_options import strategy_option
    from wearcast.feeds.files.importing import import_file
    from wearcast.feeds.profiles import put_profile
    from wearcast.feeds.register.importing import import_register

    options = options_for(files, context.params, registers_too=True)
    to_save = {} if save_profile is None else parameters_to_save(save_profile, options)
    if strategy is not None and all(one.options.type != "asset" for one in options.values()):
        raise WearcastError("--strategy: Only a register takes a strategy; give --type asset")
    importers: dict[bool, Callable[..., dict[str, Any]]] = {  # By whether the file is a register
        True: partial(import_register, strategy=strategy and strategy_option(strategy)),
        False: partial(import_file, replace=on_conflict == "replace"),
    }
    refused = rejected = False
    with opened_twins(existing=True) as twins, _sparing_libraries():
        for path in files:
            source = sys.stdin.buffer if str(path) == "-" else path
            try:
                with progress_bar(path.name) as progress:
                    own = options[path].options
                    summary = importers[own.type == "asset"](
                        twins, source, own, dry_run=dry_run, progress=progress
                    )
            except WearcastError as error:
                for line in refusal_lines(error):
                    show(f"wearcast: {path}: {line}", err=True)
                refused = True
                continue
            rejected |= summary["rejected_count"] > 0
            for line in [json.dumps({"file": str(path), **summary})] if as_json else _report(path, summary):
                show(line)
        if save_profile is not None and refused:
            show(f"The profile {save_profile} is not saved, since a file was refused", err=True)
        elif save_profile is not None:
            _, is_new = put_profile(twins, save_profile, to_save)
            outcome = ("saved" if is_new else "replaced") + ", without --asset" * bool(asset)
            show(f"The profile {save_profile} is {outcome}", err=True)
    raise typer.Exit(1 if refused else 3 if rejected else 0)


@contextmanager
def _sparing_libraries() -> Iterator[None]:
    """Keep the collector off what is loaded by now. Looking through that took a quarter of an import."""
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()


def _report(path: Path, summary: dict[str, Any]) -> Iterator[str]:
    counts = "{accepted:,} accepted, {duplicates:,} duplicates, {rejected_count:,} rejected, "
    counts += "{skipped_empty:,} empty"
    if "created" in summary:
        counts = "{created:,} created, {updated:,} updated, {unchanged:,} unchanged, "
        counts += "{rejected_count:,} rejected"
    other = f", {summary['skipped_other']:,} skipped or not asked for" if summary["skipped_other"] else ""
    other += f", {summary['voided']:,} stored records voided" if summary["voided"] else ""
    detected = dict(summary["detected"])
    words, headers = detected.pop("words"), [*detected["columns"], *detected["ignored_columns"]]
    yield f"{path}{' (dry run)' if summary['dry_run'] else ''}: {counts.format(**summary)}{other}"
    if summary["first_time"]:
        span = "commissioned from" if "created" in summary else "from"
        yield f"  {span} {summary['first_time']} to {summary['last_time']}"
    for order in summary.get("closed_orders", ()):
        yield "  order {id} is done: {action} {asset}".format(**order)
    for name, value in detected.items():
        if value and (summary["dry_run"] or name == "ignored_columns"):
            yield f"  {name.replace('_', ' ')}: {_plain(value)}"
    for column, read in groupby(words if summary["dry_run"] else (), itemgetter("column")):
        yield f"  in {column}: " + ", ".join(
            "{word!r} ({count:,}) is {meaning}".format(**one) for one in read
        )
    for row in summary["preview"] if summary["dry_run"] else ():
        more = (f"{name}={row[name]!r}" for name in row if name not in ("line", "asset", "type", "time"))
        yield f"  line {row['line']}: {row['time']} {row['asset']} {row['type']} {' '.join(more)}"
    for row in summary["rejected"][:_SHOWN_REJECTIONS]:
        yield f"  line {row['line']} rejected, {row['reason']}: {with_flags(row['detail'], headers)}"
    if summary["rejected_count"] > _SHOWN_REJECTIONS:
        totals = (f"{count:,} {reason}" for reason, count in summary["rejected_by_reason"].items())
        yield "  rejected in all: " + ", ".join(totals)
    for warning in summary["warnings"]:
        yield f"  warning: {with_flags(warning['detail'], headers)}"


def _plain(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name} = {meaning}" for name, meaning in value.items())
    if isinstance(value, list):
        return listing(value)
    return repr(value) if value in tuple(",.;|\t") else str(value)
