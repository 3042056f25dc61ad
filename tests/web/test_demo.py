"""The demo fleet, and every kind of page on it."""

import csv
import json
import re
import shutil
from functools import partial

import pytest
from playwright.sync_api import expect

from tests import databases
from tests.install.manual import ROOT
from tests.orders.plant import pump
from tests.serving import Clock, running_service, wait_for
from tests.web.browsing import DESKTOP, PHONE, charts_drawn, fold_charts, html, watched_page
from wearcast import demo as demo_package
from wearcast import run_study
from wearcast.demo import add_demo_fleet
from wearcast.demo.fleet import IN_EUROS, ORDERS, demo_assets
from wearcast.demo.plan import queue_demo_plan, telling_of_plan
from wearcast.demo.studies import PLAN, STUDIES
from wearcast.models.catalogue import builtin_names
from wearcast.planning.component.search.families import NAMED
from wearcast.planning.family_titles import COMPONENT_TITLES, SYSTEM_TITLES, title_of
from wearcast.planning.system.families import NAMED as SYSTEM_NAMED
from wearcast.studies import leases, queue
from wearcast.twin.audit import verify_asset
from wearcast.twin.models import open_twins

SCRIPTED = [asset for asset in demo_assets() if asset.due or asset.sensor]
WARNING_OF = {"silent": "no_recent_data", "stuck": "flatline"}


def assert_scripts_hold(service):
    for asset in SCRIPTED:
        status = service.ok("GET", f"/v1/assets/{asset.id}")["status"]
        if asset.due:
            assert status["action"] == asset.due, asset.id
        else:
            assert [warning["code"] for warning in status["warnings"]] == [WARNING_OF[asset.sensor]]
    orders = service.items("/v1/orders")
    live = {one["asset"]: (one["status"], one["overdue"]) for one in orders if one["status"] != "done"}
    assert live == dict.fromkeys(ORDERS, ("open", False)) | {
        "t07-blade-a": ("open", True),
        "t11-blade-c": ("deferred", False),
    }
    assert len(orders) > len(live)


def test_the_demo_shows_every_model_every_action_and_a_finished_study(demo):
    fleet = demo.items("/v1/assets")
    assert {asset["model"] for asset in fleet} == {*builtin_names(), *IN_EUROS}
    assert sum("blade" in asset["id"] for asset in fleet) >= 40
    counts = demo.ok("GET", "/v1/fleet")["actions"]
    assert min(counts["inspect"], counts["repair"]) >= 2
    assert counts["corrective_repair"] >= 1
    assert_scripts_hold(demo)
    assert [verify_asset(demo.twins, asset.id) for asset in SCRIPTED] == [None] * len(SCRIPTED)
    study = demo.ok("GET", "/v1/studies/demo-optimize")
    scheduled = next(one for one in study["result"]["families"] if one["name"] == "Regular inspections")
    assert scheduled["cost"]["total"] == pytest.approx(50_851.48, abs=0.01)


def test_the_demo_is_a_farm_with_a_record_of_advice(demo):
    sites = {one["location"]: one["assets"] for one in demo.items("/v1/locations")}
    assert sites == {"north": 40, "south": 30}
    turbine = demo.items("/v1/assets", location="north/T03", sort="id")
    assert [name for one in turbine for name in one["channels"].values()] == [
        *("MB_LOAD", "BLD_A_SHM", "BLD_B_SHM", "BLD_C_SHM", "GBX_ALARM")
    ]
    found, called, *_ = demo.items("/v1/assets/t03-blade-b/advice")
    assert (found["action"], called["action"]) == ("repair", "inspect")
    assert re.match(r"Caused by an inspection \(visual\) \S+ \S+ that found d[45];", found["cause"])
    assert re.match(r"Caused by \d readings of shm", called["cause"])
    for asset in demo.items("/v1/assets"):
        said = [entry["action"] for entry in demo.items(f"/v1/assets/{asset['id']}/advice")]
        assert [*said, "none"][0] == asset["status"]["action"], asset["id"]


def test_the_demos_studies_offer_no_dearer_strategy_than_its_blades_have(demo):
    strategy = demo.ok("GET", "/v1/assets/t10-blade-a")["strategy"]
    present = run_study({"type": "evaluate", "model": "blade-alarms", "strategy": strategy}, threads=1)
    searched, priced = (
        demo.ok("GET", f"/v1/studies/demo-{one}")["result"] for one in ("optimize", "evaluate")
    )
    assert max(searched["best"]["cost"]["total"], priced["cost"]["total"]) < present["cost"]["total"]


def test_families_are_named_in_words(demo):
    assert (list(COMPONENT_TITLES), list(SYSTEM_TITLES)) == (list(NAMED), list(SYSTEM_NAMED))
    assert (title_of("age"), title_of("age", "as given")) == ("Repair at an age", "age")
    table = demo.get("/studies/demo-optimize", params={"csv": "families"}).text
    assert [row[-1] for row in csv.reader(table.splitlines())][1:] == [
        "Inspect on an alarm, repair on a finding",
        "Regular inspections",
        "Regular repairs",
        "Repair on an alarm",
        "Run to failure",
    ]


def test_the_demos_plan_is_the_example_with_less_effort():
    example = json.loads((ROOT / "examples/plans/north-farm.json").read_text())
    assert example | {name: PLAN[name] for name in ("lifetimes", "seconds")} == PLAN


def test_the_demos_plan_is_seen_to_be_made_and_outlasts_a_second_start(browser, demo):
    url, before, said = "/v1/studies/demo-plan", len(demo.items("/v1/studies")), []
    telling = partial(telling_of_plan, demo.twins, "SITE", said.append, has_worker=True)
    with watched_page(browser, demo.url) as page:
        fold_charts(page)
        queue_demo_plan(demo.twins)
        with telling():
            page.goto("/plan")
            expect(page.locator(".empty")).to_contain_text("The plan is being worked out")
            wait_for(lambda: demo.ok("GET", url, wait=50)["status"] not in ("queued", "running"), 600)
            wait_for(lambda: said[-1] == "The demo's plan is ready: SITE/plan")
        plan = demo.ok("GET", url)
        expect(page.locator("#trip")).to_contain_text(plan["result"]["schedule"][0]["jobs"][0]["asset"])
    assert said[0].startswith("The demo's plan is being worked out")
    assert any(re.fullmatch(r"The demo's plan is \d+% done", line) for line in said)
    said.clear()
    queue_demo_plan(demo.twins)
    with telling():
        again, count = demo.ok("GET", url), len(demo.items("/v1/studies"))
    demo.ok("DELETE", url, remove=True)
    assert (plan["status"], plan["subject"]) == ("done", "north (farm-blade, farm-gearbox)")
    assert (again, count, said) == (plan, before + 1, [])


@pytest.mark.parametrize(
    ("end", "last"),
    [
        (lambda twins: leases.claim(twins.database, 60)[0].fail("No memory"), "failed: No memory"),
        (lambda twins: queue.cancel_study(twins, "demo-plan"), "was cancelled"),
        (lambda twins: queue.cancel_study(twins, "demo-plan", remove=True), "was cancelled"),
    ],
    ids=["failed", "cancelled", "deleted"],
)
def test_a_plan_that_is_not_made_is_not_called_ready(migrated, tmp_path, end, last):
    shutil.copy(migrated, tmp_path)
    twins, said = open_twins(databases.sqlite_url(tmp_path)), []
    queue.submit(twins, STUDIES["demo-evaluate"], study_id="demo-plan")
    with telling_of_plan(twins, "SITE", said.append, has_worker=False):
        end(twins)
        wait_for(lambda: len(said) > 2)
    twins.database.close()
    assert "waits for `wearcast worker`" in said[0]
    assert said[2:] == [f"The demo's plan {last}"]


def test_a_running_plan_is_cancelled_and_frees_its_worker(demo):
    """It stands here to find the worker's kernels loaded."""
    fleet = [{"model": pump(lifetime_steps=12), "count": 100}]
    url = demo.post("/v1/studies", json={"type": "plan", "fleet": fleet, "lifetimes": 10**7}).headers[
        "Location"
    ]
    wait_for(lambda: demo.ok("GET", url)["progress"] > 0, 600)
    demo.ok("DELETE", url)
    quick = demo.post("/v1/studies", json=STUDIES["demo-evaluate"]).headers["Location"]
    done, plan = demo.ok("GET", quick, wait=50), demo.ok("GET", url)
    for one in (url, quick):
        demo.ok("DELETE", one, remove=True)
    assert (plan["status"], plan["result"], done["status"]) == ("cancelled", None, "done")


def test_a_second_start_adds_nothing(demo):
    lists = "/v1/assets", "/v1/studies", "/v1/orders", "/v1/models"
    before = list(map(demo.items, lists))
    add_demo_fleet(demo.twins, lambda _: None)
    assert list(map(demo.items, lists)) == before


@pytest.mark.parametrize("now", ["2028-02-29T00:00:00Z", "2031-01-01T23:59:59Z"])
def test_the_same_work_is_due_on_any_date(now, tmp_path, monkeypatch):
    monkeypatch.setattr(demo_package, "demo_assets", lambda: SCRIPTED)
    monkeypatch.setattr(demo_package, "STUDIES", {})
    with running_service(databases.sqlite_url(tmp_path), Clock(now)) as service:
        add_demo_fleet(service.twins, lambda _: None)
        assert_scripts_hold(service)


def test_an_older_demos_asset_gets_its_location_and_keeps_the_rest(sqlite_api, monkeypatch):
    monkeypatch.setattr(demo_package, "demo_assets", lambda: SCRIPTED[:1])
    monkeypatch.setattr(demo_package, "STUDIES", {})
    sqlite_api.register("t03-blade-b")
    add_demo_fleet(sqlite_api.twins, lambda _: None)
    [asset] = sqlite_api.items("/v1/assets", location="north/T03")
    assert (asset["model"], sqlite_api.items("/v1/orders")) == ("blade-shm", [])


def test_every_link_and_download_from_each_kind_of_page_works(demo):
    one_of_each = {asset.model: asset.id for asset in demo_assets()}
    starts = [
        "/",
        "/orders",
        "/models",
        "/studies",
        "/studies/demo-optimize",
        "/studies/demo-evaluate",
        "/new/study",
    ]
    starts += [f"/assets/{name}" for name in one_of_each.values()] + [
        f"/models/{name}" for name in one_of_each
    ]
    links = {link for path in starts for link in re.findall(r'href="(/[^"#]*)', html(demo, path))}
    # Each of an asset's downloads costs as much as its page, so one of each asset stands for all.
    cheap = {link for link in links if not re.match(r"/assets/[^/?]+($|\?(?!csv=damage))", link)}
    assert len(cheap) > 80
    for link in cheap:
        html(demo, link.replace("&amp;", "&"))


def test_each_kind_of_page_draws_its_charts_and_fits_a_phone(browser, demo):
    charts = {
        "/": 0,
        "/?view=list": 0,
        "/orders": 0,
        "/assets/t02-bearing": 5,
        "/assets/air-heater-1": 5,
        "/assets/t09-bearing/log": 0,
        "/assets/air-heater-1/settings": 0,
        "/models": 0,
        "/models/offshore-fatigue": 4,
        "/studies": 0,
        "/studies/demo-optimize": 3,
        "/studies/demo-backtest": 3,
        "/new/study?type=sweep": 0,
        "/import": 0,
    }
    with watched_page(browser, demo.url, viewport=PHONE, color_scheme="dark") as page:
        for path, count in charts.items():
            page.goto(path)
            assert charts_drawn(page) == count, path
            assert page.locator("script[src$='plotly.js']").count() == bool(count)
            assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"], path


def test_charts_follow_the_colour_scheme_and_the_width(browser, demo):
    with watched_page(browser, demo.url) as page:
        page.goto("/models/main-bearing")
        charts_drawn(page)
        drawn = "document.querySelector('.chart').layout"
        assert page.evaluate(f"{drawn}.template.layout.paper_bgcolor") == "#ffffff"
        page.emulate_media(color_scheme="dark")
        page.set_viewport_size(DESKTOP | {"width": 400})
        dark_and_narrow = f"{drawn}.template.layout.paper_bgcolor !== '#ffffff' && {drawn}.width < 400"
        page.wait_for_function(f"() => {dark_and_narrow}")
