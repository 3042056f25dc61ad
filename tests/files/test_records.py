"""Files with several records of one job: none is lost, and none is stored twice."""

import json

import pytest

from tests.events import failure, inspection, repair
from tests.files.reader import read, workbook
from tests.files.test_imports import counts, imported, stored
from wearcast.cli.histories import HistoryFiles
from wearcast.documents import parse
from wearcast.feeds.files import portions
from wearcast.histories.vocabulary import component_vocabulary
from wearcast.learning.data.reader import HistoryReader
from wearcast.learning.request import FitHistory
from wearcast.twin.adoption import adopt_asset
from wearcast.twin.audit import verify_asset

AT = "2025-06-01T00:00:00Z"
LINK = "https://example.com/1.jpg"


def table(header, *rows):
    return f"time,{header}\n" + "".join(f"{AT},{row}\n" for row in rows)


def action(api, asset="a"):
    return api.ask(asset, "recommendation")["action"]


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("Defect ID,Severity", ("17,2", "18,5")),
        ("Work order,Finding", ("6001,d2", "6001,d5")),
        ("Finding", ("d2", "d5")),
        ("Method,Finding", ("visual,d2", ",d5")),
    ],
)
def test_a_drone_report_with_a_category_2_and_a_category_5_ends_in_repair(sqlite_api, header, rows):
    for asset, order in (("a", rows), ("b", rows[::-1])):
        sqlite_api.register(asset)
        assert counts(imported(sqlite_api, table(header, *order), asset=asset)) == (2, 0, {})
        assert action(sqlite_api, asset) == "repair"
        for again in (rows, rows[::-1], rows[:1], rows[1:]):
            assert counts(imported(sqlite_api, table(header, *again), asset=asset)) == (0, len(again), {})
    assert stored(sqlite_api, "a") == stored(sqlite_api, "b")


def test_a_job_with_more_records_than_a_transaction_takes_is_judged_whole(sqlite_api, monkeypatch):
    monkeypatch.setattr(portions, "_FIRST", 30)
    sqlite_api.register()
    text = table("finding,note", *(f"d2,Pit {number}" for number in range(40)), "d5,Crack", "d5,Crack")
    assert counts(imported(sqlite_api, text, asset="a", dry_run=True)) == (41, 1, {})
    assert counts(imported(sqlite_api, text, asset="a")) == (41, 1, {})
    assert counts(imported(sqlite_api, text, asset="a")) == (0, 42, {})
    assert action(sqlite_api) == "repair"


def test_what_was_stored_without_its_details_is_a_duplicate_and_what_was_lost_is_added(sqlite_api):
    sqlite_api.register()
    sqlite_api.tell("a", inspection(AT, "d2"), repair(AT, cost=420))
    rows = [f"7,inspection,d2,800,{LINK}", "8,inspection,d5,,", "1,repair,,420,", "2,repair,,420,"]
    text = table("order,type,finding,cost,link", *rows)
    assert counts(imported(sqlite_api, text, asset="a")) == (2, 2, {})
    for mode in ("reject", "replace"):
        assert counts(imported(sqlite_api, text, asset="a", on_conflict=mode)) == (0, 4, {})
    found = [(event.get("outcome"), event.get("cost")) for event in stored(sqlite_api)]
    assert found == [("d2", None), ("d5", None), (None, 420), (None, 420)]


def test_a_file_is_known_again_with_or_without_its_numbers_and_after_a_spreadsheet(sqlite_api):
    numbered, plain = table("order,finding", "007001,d2", "007002,d5"), table("finding", "d2", "d5")
    book = workbook(Orders=[["time", "order", "finding"], [AT, 7001, "d2"], [AT, 7002.0, "d5"]])
    formatted = table("order,finding", '"7,001",d2', "7002.0,d5")
    for asset, first in (("a", numbered), ("b", plain)):
        sqlite_api.register(asset)
        imported(sqlite_api, first, asset=asset)
        for again in (numbered, plain, book, formatted):
            assert counts(imported(sqlite_api, again, asset=asset)) == (0, 2, {})


def test_replace_corrects_only_what_is_stored_under_a_reference_of_the_file(api):
    api.register()
    imported(api, table("order,finding", "1,d2", "2,d5", "3,d1", "3,d2", ",d3"), asset="a")
    assert counts(imported(api, table("order,finding", "2,d4", ",d4"), asset="a")) == (0, 0, {"conflict": 2})
    corrected = table("order,finding", "2,d1", "3,d3", ",d4")
    assert counts(imported(api, corrected, asset="a", on_conflict="replace")) == (2, 0, {"conflict": 1})
    found = [(event.get("reference"), event["outcome"]) for event in stored(api)]
    assert found == [(None, "d3"), ("1", "d2"), ("2", "d1"), ("3", "d3")]
    assert action(api) != "repair"
    assert verify_asset(api.twins, "a") is None


def test_an_export_keeps_references_links_and_costs(sqlite_api):
    for asset in "ab":
        sqlite_api.register(asset)
    odd_links = ["https://example.com/?a=1;=2,https://example.org", f"{LINK};", LINK]
    references = [None, "NA", "-", "=1+1", "'[x]", "two  spaces", "007", "7", "7.0", "x" * 200]
    sqlite_api.tell(
        "a",
        *(inspection(AT, "d2", reference=reference, cost=0) for reference in references),
        failure(AT, reference="N-1", links=odd_links),
        repair(AT, reference="WO-1", links=[LINK, LINK + "?2"], cost=1.5),
    )
    imported(sqlite_api, table("finding", "d3", "d4"), asset="a")
    exported = sqlite_api.get("/v1/assets/a/events?format=csv&include_voided=true").text
    assert exported.splitlines()[0].endswith(",cost,note,voided_at,reference,links")
    assert counts(imported(sqlite_api, exported, asset="b")) == (14, 0, {})
    assert counts(imported(sqlite_api, exported)) == (0, 14, {})
    assert stored(sqlite_api, "b") == stored(sqlite_api, "a")


@pytest.mark.parametrize("header", ["Order", "WO #", "Work Order No.", "defect_id", "Auftrag", "Ref."])
def test_the_header_of_a_number_gives_the_reference(header):
    file = read(table(f"{header},finding", " 6001 ,d2", "n/a,d3"))
    assert ([row.reference for row in file.work], file.readings) == (["6001", None], [])


def test_a_defects_number_comes_before_its_orders_and_readings_have_neither():
    assert read(table("Order,Defect no,finding", "6001,D-1,d2")).work[0].reference == "D-1"
    assert read(table("Order,shm,type", "6001,1,repair"), column="shm").work[0].reference == "6001"
    assert [row.channel for row in read(table("order,reference", "2,0.5")).readings] == ["order", "reference"]


def test_a_finding_is_kept_when_its_cost_reference_or_links_are_not():
    rows = ["d2,included,,C:\\photos\\1.jpg", f"d3,-5,{'x' * 201},{LINK}; {LINK}?2", f"d4,€ 80,,see {LINK}"]
    file = read(table("finding,cost,reference,links", *rows, f"d5,,,{' '.join([LINK] * 11)}"))
    assert [(row.cost, row.reference) for row in file.work] == [(None, None)] * 2 + [(80, None), (None, None)]
    assert [row.links for row in file.work] == [None, [LINK, f"{LINK}?2"], [LINK], [LINK] * 10]
    details = sorted(warning.detail for warning in file.file.warnings)
    assert (file.rejected, file.warnings) == ({}, ["cell_left_out"] * 3)
    assert "cost of 2 rows" in details[0]
    assert "Line 2: The cost, 'included'," in details[0]
    assert "must begin with http" in details[1]


def test_a_history_keeps_every_record_for_adopting_and_the_worst_for_fitting(sqlite_api, tmp_path):
    def history(*rows):
        (tmp_path / "a.csv").write_text(table("order,finding,cost,link", *rows))
        (written,) = HistoryFiles({}).read([tmp_path / "a.csv"], ["2025-01-01"])
        return parse(FitHistory, json.loads(json.dumps(written)))

    both, settings = history(f"1,d2,80,{LINK}", "1,d5,,"), {"model": "blade-shm", "strategy": {}}
    receipts = [adopt_asset(sqlite_api.twins, "a", both, settings)[0] for _ in range(2)]
    assert [(one.accepted, one.duplicates, one.rejected) for one in receipts] == [(2, 0, []), (0, 2, [])]
    found = {
        (one["outcome"], one["reference"][:2], one.get("cost"), *one.get("links", ()))
        for one in stored(sqlite_api)
    }
    assert found == {("d2", "1~", 80, LINK), ("d5", "1~", None)}

    with sqlite_api.twins.database.read() as connection:
        model = sqlite_api.twins.model(connection, "blade-shm", 1)
    reader = HistoryReader(component_vocabulary(model), model.step, None)
    together, grave, slight = (
        repr(reader.fleet([one], ())) for one in (both, history("1,d5,,"), history("1,d2,,"))
    )
    assert together == grave != slight
    assert list(reader.notices()) == []
