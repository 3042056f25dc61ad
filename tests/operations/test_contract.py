"""Generated requests to every route: no 500, and no answer that is off its schema."""

import os
from random import Random
from urllib.parse import urlencode

import pytest
import requests
import schemathesis
from hypothesis import Phase, given, settings
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from tests.databases import sqlite_url
from tests.events import failure, inspection, repair, sample
from tests.operations.spoiling import spoilt
from tests.serving import Clock, running_service

EXAMPLES = int(os.environ.get("WEARCAST_TEST_EXAMPLES", 10))  # For each route, and as many wrong ones
CHECKS = [not_a_server_error, status_code_conformance, content_type_conformance, response_schema_conformance]
HEATER = {"select": {"method": "FEL", "measure": "fp", "weight": "normalised"}}


def add_assets(api):
    api.register("blade", tags=["north"])
    api.tell(
        "blade",
        sample("2024-01-01", 0.3),
        inspection("2024-02-01", "d4"),
        failure("2024-05-01"),
        repair("2024-06-01"),
    )
    api.register(
        "bearing",
        "main-bearing",
        {"repair": {"rule": "cost_rate", "horizon_steps": 4}},
        "2024-01-01T00:00:00Z",
    )
    api.tell("bearing", sample("2024-01-01", 5), inspection("2025-01-01", size=2))
    api.register("heater", "air-heater", HEATER, "2025-06-01T00:00:00Z")
    api.tell("heater", sample("2025-06-14", "super_low"))
    return ["blade", "bearing", "heater"]


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch, requests.Session() as session:
        session.trust_env = False
        patch.setenv("WEARCAST_STUDY_WORKERS", "0")
        with running_service(
            sqlite_url(tmp_path_factory.mktemp("contract")), Clock("2025-06-15T12:00:00Z")
        ) as api:
            api.assets, api.session = add_assets(api), session
            api.study = api.ok("POST", "/v1/studies", {"type": "optimize", "model": "blade-shm"})["id"]
            yield api


def probe(service, case):
    if len(urlencode(case.query)) > 60_000:  # Past 64 KiB, the HTTP parser answers with a bare 400.
        return
    if "wait" in case.query or case.path == "/v1/changes":
        case.query["wait"] = 0
    case.call_and_validate(session=service.session, checks=CHECKS)
    if (case.method, case.path) == ("DELETE", "/v1/assets/{id}"):
        return
    # Generated names are nearly always unknown, so each request goes to what exists as well.
    known = {"id": [service.study] if "studies" in case.path else service.assets, "name": ["blade-shm"]}
    for name in known.keys() & case.path_parameters.keys():
        for value in ["other"] if case.method == "PUT" else known[name]:
            case.path_parameters[name] = value
            case.call_and_validate(session=service.session, checks=CHECKS)


def test_no_request_gives_a_500_or_an_answer_off_its_schema(service, subtests):
    schema = schemathesis.openapi.from_url(f"{service.url}/openapi.json")
    operations = [found.ok() for found in schema.get_all_operations()]
    assert len(operations) > 25
    for operation in operations:
        random = Random(operation.label)

        @settings(max_examples=EXAMPLES, phases=[Phase.generate])
        @given(operation.as_strategy())
        def check(case):
            wrong = spoilt(case, random)  # noqa: B023
            probe(service, case)
            probe(service, wrong)

        with subtests.test(operation.label):
            check()


def test_every_route_is_described_and_every_body_has_an_example(service):
    for path, operations in service.ok("GET", "/openapi.json")["paths"].items():
        for operation in operations.values():
            assert operation["description"], path
            if body := operation.get("requestBody"):
                assert any("example" in media for media in body["content"].values()), path
