"""A database that has run a revision never runs it again, so an edit would reach only new databases."""

from hashlib import sha256
from pathlib import Path

VERSIONS = Path(__file__).parents[2] / "migrations/versions"
RELEASED = {
    "0001_twin.py": "144ec151023366894f13da334b2768d6db33a298b7d59e2105c02dfc814a4808",
    "0002_changes.py": "d62433242d26d0431e03ffbff517416e930093f7c0979b5ba0a24ef768389121",
    "0003_studies.py": "1ef8bca0af35cdab839adaf0377ebe9c5a1a7b3f27b964834f9fd97dcee01ec1",
    "0004_keys.py": "2cc1555780a8d17efc26000ebba312d2916d12d9ece529033e6b5be20101d337",
}


def test_the_released_revisions_keep_their_content():
    assert {name: sha256((VERSIONS / name).read_bytes()).hexdigest() for name in RELEASED} == RELEASED
