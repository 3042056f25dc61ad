"""The pages of a machine that stops, ages by use and waits for its crane."""

from playwright.sync_api import expect

from tests.events import inspection, sample
from tests.plant.gearbox import COUNTED, GATED
from tests.random_models import changed
from tests.web.browsing import click, rows

MODEL = changed(
    GATED | {"usage": COUNTED["usage"]}, {"repairs.replace.lead_steps": 3, "failure.lead_steps": 2}
)
ON_FINDING = {"repair": {"rule": "inspection", "at_least": "spalled"}}


def test_an_assets_page_says_when_the_work_can_be_done_and_forecasts_at_another_use(page, sqlite_api):
    sqlite_api.register("g", MODEL, ON_FINDING)
    sqlite_api.tell("g", inspection("2025-06-02", "spalled"), sample("2025-06-03", 0, "vibration"))
    page.goto("/assets/g")
    advice = page.get_by_role("region", name="Recommendation")
    expect(advice.get_by_role("heading")).to_have_text("Repair from 1 Sep 2025")
    expect(advice).to_contain_text("can't be done before 1 Sep 2025")
    expect(page.get_by_text("Implausible reading")).to_be_visible()
    page.get_by_label("If it is used, in 1 month").fill("150")
    click(page, "Forecast at this use")
    hours = sqlite_api.ask("g", "forecast", usage_per_step=150)["remaining_life"]["usage"]["p50"]
    expect(page.locator("#figures")).to_contain_text(f"{hours:,.0f} h")
    expect(page.locator("#figures")).to_contain_text("At 150 h in 1 month")


def test_the_form_gives_rules_that_count_from_the_last_work(page, sqlite_api):
    sqlite_api.register("g", MODEL, {})
    page.goto("/assets/g/settings")
    page.get_by_label("Set rules").check()
    for work, rule, steps in (("inspect", "since_inspection", "6"), ("repair", "age", "96")):
        page.locator(f"[name='/strategy/{work}/rule']").select_option(rule)
        page.locator(f"[name='/strategy/{work}/steps']:visible").fill(steps)
    page.get_by_label("Skip an inspection").check()
    click(page, "Save")
    expect(page.get_by_text("Repair 96 months after the last repair.").first).to_be_visible()
    assert sqlite_api.ok("GET", "/v1/assets/g")["strategy"] == {
        "inspect": {"rule": "since_inspection", "steps": 6},
        "repair": {"rule": "age", "steps": 96},
        "repair_needs_inspection": False,
        "skip_needless_inspections": True,
    }


def test_a_models_page_lists_how_it_is_operated(sqlite_api):
    sqlite_api.ok("PUT", "/v1/models/g", MODEL)
    assert rows(sqlite_api, "/models/g", "operation")[1:] == [
        ["Ageing", "By the counter hours; the usual use is 600 h in 1 month"],
        ["Monitor: vibration", "Used only when rpm is at least 500"],
        ["Repair: replace", "Has a lead time of 3 months"],
        ["Repair after a failure", "Has a lead time of 2 months"],
    ]
