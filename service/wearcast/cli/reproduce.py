"""`wearcast reproduce`: published figures beside ours."""

import json
from dataclasses import asdict
from typing import Annotated

import typer
from rich.table import Column, Table
from rich.text import Text

from wearcast.cli.common import progress_bar, table_console
from wearcast.errors import NotFound, listing


def reproduce(
    years: Annotated[list[str] | None, typer.Argument(help="The papers' years; by default all.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the rows as JSON.")] = False,
) -> None:
    """Compute the published examples, and print each paper's figures beside ours."""
    from wearcast.reproduce import papers
    from wearcast.reproduce.case import HEADINGS, cells
    from wearcast.studies.local import run_study

    known = {paper.key: paper for paper in papers()}
    if unknown := [year for year in years or () if year not in known]:
        raise NotFound(f"No paper is from {unknown[0]!r}; there are: {listing(known)}")
    console = table_console()
    found = []
    for paper in (known[year] for year in years or known):
        with progress_bar(paper.subject) as report:
            rows = list(paper.rows(lambda request: run_study(request, progress=report)))
        found.append({"paper": paper.key, "citation": paper.citation, "rows": [asdict(row) for row in rows]})
        if not as_json:
            columns = (
                Column(name, justify="left" if name in ("case", "note") else "right") for name in HEADINGS
            )
            table = Table(*columns, title=Text(paper.citation), caption=Text(paper.subject))
            for row in rows:
                table.add_row(*map(Text, cells(row)))
            console.print(table)
    if as_json:
        typer.echo(json.dumps(found, indent=2))
