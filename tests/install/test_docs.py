"""The docs' examples, run as they are written."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.services import program
from wearcast import builtin_document
from wearcast.cli import setting_names
from wearcast.decisions.rule_strategy import compile_rules
from wearcast.models.catalogue import load_model
from wearcast.phrases import percent

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.MULTILINE | re.DOTALL)


def run_calls(service, block):
    """The last call's answer."""
    curl = f'curl() {{ {program("curl")} -sS --noproxy "*" --fail-with-body "$@"; echo; }}\n'
    script = curl + block.replace("http://127.0.0.1:8000", service.url)
    return json.loads(subprocess.check_output(["bash", "-ec", script], text=True).splitlines()[-1])


def test_the_readmes_calls_end_in_the_recommendation_that_it_quotes(sqlite_api):
    answer = run_calls(sqlite_api, blocks("README.md", "sh")[1])
    assert answer["action"] == "repair"
    assert answer["reason"] in (ROOT / "README.md").read_text().replace("\n", " ")


def test_the_bearings_five_years_go_as_told(sqlite_api):
    four_years, fifth_year = blocks("docs/cracks.md", "sh")
    assert run_calls(sqlite_api, four_years)["action"] == "repair"
    assert run_calls(sqlite_api, fifth_year)["action"] == "none"
    for year in range(2021, 2025):
        belief, advice = (
            sqlite_api.ask("bearing-7", q, f"{year}-01-01T00:00:00Z") for q in ("belief", "recommendation")
        )
        (check,) = advice["checks"]
        cells = (
            f"{round(belief['size']['mean'], 2)}",
            percent(check["value"]),
            percent(check["threshold"]),
            advice["action"],
        )
        assert f"| {year}-01-01 | {' | '.join(cells)} |" in (ROOT / "docs/cracks.md").read_text()


def test_the_example_documents_are_valid():
    model, bearing, strategy = (
        json.loads(blocks(f"docs/{page}.md", "json")[0]) for page in ("models", "cracks", "strategies")
    )
    assert load_model(model).shape == (2, 3, 2)
    assert bearing.items() < builtin_document("main-bearing").items()
    assert len(compile_rules(load_model("blade-shm"), strategy).triggers["inspect"]) == 2


def test_the_clients_example_runs(sqlite_api):
    script = blocks("docs/api.md", "python")[0].replace("http://127.0.0.1:8000", sqlite_api.url)
    assert subprocess.check_output([sys.executable, "-c", script], text=True).startswith("2000 Inspect")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            ]


def test_every_page_is_in_the_readme_and_every_setting_on_a_page():
    assert all(f"(docs/{page.name})" in PAGES[0].read_text() for page in PAGES[2:])
    names = {f"WEARCAST_{name}" for name in setting_names()}
    assert names - set(re.findall(r"WEARCAST_\w+", "".join(page.read_text() for page in PAGES))) == set()
