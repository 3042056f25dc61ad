"""Write the tables of docs/reference/papers.md, and draw its plots.

python -m benchmarks.paper_figures [YEAR …]
"""

import re
import sys
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.report import progress
from wearcast.planning.results import Z95
from wearcast.reproduce import papers
from wearcast.reproduce.case import HEADINGS, Paper, Row, cells
from wearcast.studies.local import run_study

DOCS = Path(__file__).parents[1] / "docs"
PLOTTED = ("2018", "2022")
COLOURS = {"inspection": "#56b4e9", "repair": "#0072b2", "failure": "#d55e00"}


def table(rows: list[Row]) -> str:
    columns = [column for column in zip(HEADINGS, *map(cells, rows), strict=True) if any(column[1:])]
    heading, *lines = ("| " + " | ".join(line) + " |" for line in zip(*columns, strict=True))
    rule = "|" + "".join("---|" if column[0] in ("case", "note") else "--:|" for column in columns)
    return "\n".join([heading, rule, *lines])


def plot(paper: Paper, rows: list[Row]) -> None:
    rows = sorted((row for row in rows if row.cost), key=lambda row: -row.ours)
    figure = Figure(figsize=(9, 1.3 + 0.27 * len(rows)), layout="constrained")
    axes = figure.subplots()
    bars(axes, rows)
    cases = [row.case for row in rows]
    errors = [Z95 * row.std_error for row in rows]
    axes.errorbar([row.ours for row in rows], cases, xerr=errors, fmt="none", color="black")
    axes.plot(
        [row.paper for row in rows], cases, "o", color="black", fillstyle="none", label="the paper's total"
    )
    axes.set(xlabel=paper.subject)
    axes.margins(x=0.04, y=0.02)
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, loc="upper right")
    (DOCS / "images").mkdir(exist_ok=True)
    figure.savefig(DOCS / "images" / f"costs-{paper.key}.png", dpi=110)


def bars(axes: Axes, rows: list[Row]) -> None:
    left = [0.0] * len(rows)
    for part, colour in COLOURS.items():
        widths = [row.cost[part] for row in rows]
        axes.barh([row.case for row in rows], widths, left=left, height=0.7, color=colour, label=part)
        left = [start + width for start, width in zip(left, widths, strict=True)]


def main() -> None:
    page = DOCS / "reference" / "papers.md"
    for paper in progress([p for p in papers() if p.key in sys.argv[1:] or not sys.argv[1:]], "Reproducing"):
        rows = list(paper.rows(run_study))
        text = page.read_text(encoding="utf-8")
        place = re.search(rf"<!-- {paper.key} -->\n(.*?)<!-- end -->", text, re.DOTALL)
        if place is None:
            sys.exit(f"{page} needs the lines <!-- {paper.key} --> and <!-- end -->")
        page.write_text(
            f"{text[: place.start(1)]}\n{table(rows)}\n\n{text[place.end(1) :]}", encoding="utf-8"
        )
        if paper.key in PLOTTED:
            plot(paper, rows)


if __name__ == "__main__":
    main()
