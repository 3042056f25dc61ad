"""The manual's links and index, and the examples of the README and the reference, run as they are written."""

import json
import re
import subprocess
import sys

import pytest

from tests.install.manual import ROOT, blocks
from tests.services import program
from wearcast import builtin_document
from wearcast.cli import setting_names
from wearcast.decisions.rule_strategy import compile_rules
from wearcast.models.catalogue import load_model

MANUAL = ROOT / "docs"
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(MANUAL.rglob("*.md"))]


def run_calls(service, block):
    """The last call's answer."""
    curl = f'curl() {{ {program("curl")} -sS --noproxy "*" --fail-with-body "$@"; echo; }}\n'
    script = curl + block.replace("http://127.0.0.1:8000", service.url)
    return json.loads(subprocess.check_output(["bash", "-ec", script], text=True).splitlines()[-1])


def test_the_readmes_calls_end_in_the_recommendation_that_it_quotes(sqlite_api):
    answer = run_calls(sqlite_api, blocks("README.md", "sh")[1])
    assert answer["action"] == "repair"
    assert answer["reason"] in (ROOT / "README.md").read_text().replace("\n", " ")


def test_the_example_documents_are_valid():
    model, bearing, strategy = (
        json.loads(blocks(f"docs/reference/{page}.md", "json")[0])
        for page in ("models", "cracks", "strategies")
    )
    assert load_model(model).shape == (2, 3, 2)
    assert bearing.items() < builtin_document("main-bearing").items()
    assert len(compile_rules(load_model("blade-shm"), strategy).triggers["inspect"]) == 2


def test_the_clients_example_runs(sqlite_api):
    script = blocks("docs/reference/python-client.md", "python")[0].replace(
        "http://127.0.0.1:8000", sqlite_api.url
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).startswith("2000 Inspect")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_leads_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            ]


def test_every_page_is_in_the_index_and_every_setting_on_a_page():
    index = MANUAL / "README.md"
    assert "(docs/README.md)" in PAGES[0].read_text()
    assert all(f"({page.relative_to(MANUAL)})" in index.read_text() for page in PAGES[2:] if page != index)
    names = {f"WEARCAST_{name}" for name in setting_names()}
    assert names - set(re.findall(r"WEARCAST_\w+", "".join(page.read_text() for page in PAGES))) == set()
