"""wearcast keys."""

import time
from typing import Annotated

import typer
from rich.table import Table

from wearcast.cli.common import opened_twins, table_console
from wearcast.errors import WearcastError
from wearcast.roles import Role

commands = typer.Typer(name="keys", help="Make, list and revoke access keys.", no_args_is_help=True)


@commands.command()
def create(
    role: Annotated[Role, typer.Option(help="What the key may do.")],
    name: Annotated[str | None, typer.Option(help="Who holds it; recorded with each event.")] = None,
    tag: Annotated[list[str] | None, typer.Option(help="For ingest: only assets with this one tag.")] = None,
) -> None:
    """Print a new key, once. From the first key on, every request needs one."""
    from wearcast.twin import keys

    if tag and len(tag) > 1:
        raise WearcastError("A key has one tag; make a key for each, or give the assets a tag in common")
    with opened_twins() as twins:
        key, row = keys.create_key(twins, role, name, tag[0] if tag else None)
    time.sleep(keys.TRUST_SECONDS)
    typer.echo(f"Key {row.id} ({row.name}) is in {twins.database}. It is shown only now:", err=True)
    typer.echo(key)


@commands.command("list")
def list_keys() -> None:
    """Show every key's id, name and role, but never the key."""
    from wearcast.histories.instants import format_date
    from wearcast.twin import keys

    table = Table("id", "name", "role", "tag", "made", "revoked", box=None)
    with opened_twins(existing=True) as twins:
        for row in keys.list_keys(twins):
            revoked = "" if row.revoked_at is None else format_date(row.revoked_at)
            table.add_row(row.id, row.name, row.role, row.tag or "", format_date(row.created_at), revoked)
    table_console(500).print(table)


@commands.command()
def revoke(key: Annotated[str, typer.Argument(help="The key's id or name, or the key itself.")]) -> None:
    """Revoke a key. No server takes it once this command has ended."""
    from wearcast.twin import keys

    with opened_twins(existing=True) as twins:
        row = keys.revoke_key(twins, key)
    time.sleep(keys.TRUST_SECONDS)
    typer.echo(f"Key {row.id} ({row.name}) is revoked.", err=True)
