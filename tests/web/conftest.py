import pytest

from tests import databases
from tests.serving import Clock, running_service
from tests.web.browsing import chromium, watched_page
from wearcast.demo import add_demo_fleet


@pytest.fixture(scope="module")
def browser():
    """For a module only: while Playwright runs, its thread can start no other event loop."""
    with chromium() as launched:
        yield launched


@pytest.fixture
def page(browser, sqlite_api):
    with watched_page(browser, sqlite_api.url) as watched:
        yield watched


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """A server with the demo fleet, which its tests leave as it is."""
    url = databases.sqlite_url(tmp_path_factory.mktemp("demo"))
    with running_service(url, Clock("2025-03-31T12:00:00Z")) as service:
        add_demo_fleet(service.twins, lambda _: None)
        yield service
