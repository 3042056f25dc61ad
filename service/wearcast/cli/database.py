"""Commands that look after the database."""

from pathlib import Path
from typing import Annotated

import typer

from wearcast.cli.common import opened_twins, progress_bar


def rebuild(
    assets: Annotated[list[str] | None, typer.Argument(help="The assets' ids; by default, all.")] = None,
) -> None:
    """Make beliefs and statuses anew from the event log. A server may go on running."""
    from wearcast.twin import audit

    with opened_twins(existing=True) as twins, progress_bar("Rebuilding") as report:
        asset_ids = assets or audit.asset_ids(twins)
        for done, asset_id in enumerate(asset_ids, start=1):
            audit.rebuild_asset(twins, asset_id)
            report(done / len(asset_ids))
    typer.echo(f"Rebuilt {len(asset_ids):,} assets.")


def void(
    asset: Annotated[str, typer.Argument(help="The asset's id.")],
    event: Annotated[int, typer.Argument(help="The event's id.", min=0, max=2**63 - 1)],
) -> None:
    """Void an event, however long the replay after it takes. A server may go on running."""
    from wearcast.twin.events import void_event

    with opened_twins(existing=True) as twins:
        void_event(twins, asset, event)
    typer.echo(f"Voided event {event} of {asset}.")


def verify() -> None:
    """Compare every stored belief with a replay of the event log. Exits with 1 if any differs."""
    from wearcast.twin import audit

    differing = 0
    with opened_twins(existing=True) as twins, progress_bar("Verifying") as report:
        asset_ids = audit.asset_ids(twins)
        for done, asset_id in enumerate(asset_ids, start=1):
            if difference := audit.verify_asset(twins, asset_id):
                differing += 1
                typer.echo(f"{asset_id}: {difference}")
            report(done / len(asset_ids))
    if differing:
        typer.echo(f"{differing:,} of {len(asset_ids):,} assets differ; `wearcast rebuild` puts them right.")
        raise typer.Exit(1)
    typer.echo(f"All {len(asset_ids):,} assets agree with their logs.")


def backup(file: Annotated[Path, typer.Argument(help="Where to write the copy; it must not exist.")]) -> None:
    """Take a consistent copy of the SQLite database. A server may go on running."""
    from wearcast.settings import Settings
    from wearcast.store.backup import back_up
    from wearcast.store.database import Database

    back_up(Database(Settings.load().database_url, existing=True), file)
    typer.echo(f"Wrote {file} ({file.stat().st_size / 1e6:,.1f} MB).")


def ready() -> None:
    """Exit with 0 if the database answers. It is the health check of a process that serves no HTTP."""
    from wearcast.settings import Settings
    from wearcast.store.database import Database

    Database(Settings.load().database_url, existing=True).check()
