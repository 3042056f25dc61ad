"""A page ends early if its items are large or slow to make, and its cursor loses nothing."""

import itertools
import json
import tracemalloc
from types import SimpleNamespace

import pytest

from tests.events import sample
from tests.limits.large import chain
from wearcast.errors import InvalidInput
from wearcast.twin import effort, model_fit, paging, questions, register, timeline

NOTE = "n" * 2000


def ticking(seconds):
    """A stand-in for the module `time`, whose clock moves on by so much whenever it is read."""
    return SimpleNamespace(thread_time=itertools.count(0, seconds).__next__)


def rounded(items):
    """A page of history leaps to its first step, which differs from stepping there in the last digits."""
    return json.loads(json.dumps(items), parse_float=lambda text: f"{float(text):.8g}")


def test_every_list_is_whole_across_short_pages(api, monkeypatch):
    for number in range(7):
        api.register(f"a{number}", description=NOTE)
        api.ok("POST", "/v1/orders", {"asset": f"a{number}", "action": "repair", "note": NOTE})
        api.tell("a0", {"type": "repair", "time": f"2021-0{number + 1}-01T00:00:00Z", "note": NOTE})
    lists = ["assets", "orders", "models", "assets/a0/events", "assets/a0/history"]
    whole = [api.ok("GET", f"/v1/{path}", limit=10_000) for path in lists]
    monkeypatch.setattr(paging, "_READ_AT_ONCE", 2)
    for path, page in zip(lists, whole, strict=True):
        for limit in (1, 2, 3, 4):
            assert api.ok("GET", f"/v1/{path}", limit=limit)["items"] == page["items"][:limit]
        assert api.ok("GET", f"/v1/{path}", limit=len(page["items"])) == page
    monkeypatch.setattr(paging, "MAX_BYTES", 5000)
    for path, page in zip(lists, whole, strict=True):
        assert 0 < len(api.ok("GET", f"/v1/{path}", limit=10_000)["items"]) < len(page["items"]), path
        assert rounded(api.items(f"/v1/{path}", limit=10_000)) == rounded(page["items"])


def test_a_page_of_slow_items_ends_in_time(monkeypatch):
    monkeypatch.setattr(paging, "time", ticking(paging.MAX_SECONDS / 2.5))
    page = paging.filled(range(100), 100, str, int)
    assert (page["items"], page["next"]) == (["0", "1", "2"], paging.page(range(9), 3, str, int)["next"])


def test_a_large_models_history_takes_a_few_times_its_page(sqlite_api, monkeypatch):
    sqlite_api.register("a", chain(600, step="PT4H"), {})
    monkeypatch.setattr(paging, "MAX_BYTES", 2**19)
    sqlite_api.ask("a", "history", limit=2)  # It makes the model's tables.
    tracemalloc.start()
    try:
        text = questions.history(sqlite_api.twins, "a", None, None, 10_000, None)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert json.loads(text)["next"]
    assert len(text) < 1.05 * 2**19
    assert peak < 5 * 2**19


def test_work_that_would_take_too_long_is_refused_early(monkeypatch):
    monkeypatch.setattr(effort, "time", ticking(0.01))
    assert len(list(effort.in_time(range(1900), 1900, "/since", "less"))) == 1900
    taken = []
    with pytest.raises(
        InvalidInput, match=r"2,100 steps with events, and there is time for about (1,99|2,00)\d; less"
    ):
        taken.extend(effort.in_time(range(2100), 2100, "/since", "less"))
    assert len(taken) < 110


def test_questions_that_go_through_a_long_history_keep_to_their_time(sqlite_api, monkeypatch):
    samples = [sample(f"{year}-{month:02}-02", 0.1) for year in range(2020, 2024) for month in range(1, 13)]
    for asset in "abc":
        sqlite_api.register(asset)
        sqlite_api.tell(asset, *samples)
    monkeypatch.setattr(model_fit, "time", ticking(6))
    check = sqlite_api.ok("GET", "/v1/models/blade-shm/fit")
    assert (check["assets"], check["left_out"]) == (2, 1)
    assert "2 of the 3 assets" in check["summary"]

    assert "One step in" not in sqlite_api.get("/assets/a").text
    monkeypatch.setattr(timeline, "clock", ticking(0.2))
    assert "One step in" in sqlite_api.get("/assets/a").text

    monkeypatch.setattr(effort, "time", ticking(1))
    for year, status in ((2023, 200), (2020, 422)):
        repair = {"type": "repair", "time": f"{year}-01-01T00:00:00Z"}
        assert sqlite_api.post("/v1/assets/a/what-if", json={"events": [repair]}).status_code == status
        assert (
            sqlite_api.get("/v1/models/blade-shm/fit", params={"since": repair["time"]}).status_code == status
        )


def test_a_register_that_runs_out_of_time_is_finished_by_sending_the_rest(sqlite_api, monkeypatch):
    settings = {"model": "blade-shm", "commissioned_at": "2020-01-01T00:00:00Z", "strategy": {}}
    entries = [{"id": f"a{number:02}", **settings} for number in range(30)]
    with monkeypatch.context() as slow:
        slow.setattr(register, "time", ticking(4))
        receipt = sqlite_api.ok("POST", "/v1/assets", {"assets": entries})
    left = [entries[one["index"]] for one in receipt["rejected"]]
    assert (receipt["created"], left) == (15, entries[15:])
    assert sqlite_api.ok("POST", "/v1/assets", {"assets": left})["created"] == 15


def test_a_huge_belief_takes_fewer_supposed_events(sqlite_api, monkeypatch):
    sqlite_api.register()
    size = len(sqlite_api.ask("a", "belief", joint=True)["joint"]["probabilities"])
    monkeypatch.setattr(effort, "_MOST_UPDATES", 2 * size)
    repairs = [{"type": "repair", "time": f"2021-01-0{day}T00:00:00Z"} for day in (1, 2, 3)]
    sqlite_api.ok("POST", "/v1/assets/a/what-if", {"events": repairs[:2]})
    assert "can suppose 2 " in sqlite_api.post("/v1/assets/a/what-if", json={"events": repairs}).text


def test_an_answer_that_goes_out_in_pieces_is_the_same(sqlite_api, monkeypatch):
    whole = sqlite_api.get("/v1/models").content
    for size in (1_000, len(whole) - 1):
        monkeypatch.setattr("wearcast.api.rooms._PIECE", size)
        assert sqlite_api.get("/v1/models").content == whole
