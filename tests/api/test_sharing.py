"""Requests that share a transaction, and wide ones that take several, are answered as if each had one."""

import asyncio
import random
import threading
from contextlib import closing, suppress
from types import SimpleNamespace

import pytest

from tests.events import sample
from tests.streams.plant import register
from wearcast import pacing
from wearcast.errors import Unavailable
from wearcast.histories.instants import SECOND, format_time, parse_time
from wearcast.store import assets
from wearcast.twin import audit, ingest, pieces, sharing, writing
from wearcast.twin.dispatch import Posting
from wearcast.twin.paces import Paces
from wearcast.twin.samples import Sample

JUNE = parse_time("2025-06-10T00:00:00Z")


def posting(name, value, second=0, **options):
    return Posting([Sample(0, name, JUNE + second * SECOND, "index", value)], **options)


def at_once(api, *postings):
    """What comes of postings that arrive together: an outcome, an error, or None for one that is left out."""

    async def store_all():
        with closing(sharing.SharedTransactions(api.twins)) as shared:
            return await asyncio.gather(*map(shared.store, postings), return_exceptions=True)

    return asyncio.run(store_all())


def told(outcome):
    if outcome is None or isinstance(outcome, Exception):
        return outcome and outcome.code
    receipt, recommendation, _ = outcome
    action = [recommendation["action"]] if recommendation else []
    return receipt.accepted, receipt.duplicates, *(one.reason for one in receipt.rejected), *action


def stored(api, asset, *fields):
    events = api.items(f"/v1/assets/{asset}/events", limit=10_000)
    return [tuple(event[field] for field in fields or ["value"]) for event in events]


@pytest.fixture
def calls(monkeypatch):
    """The assets of each call of the write path."""
    seen, take = [], ingest.take_requests

    def noting(twins, connection, requests):
        seen.append([delivery.asset.id for request in requests for delivery in request.deliveries])
        return take(twins, connection, requests)

    monkeypatch.setattr(sharing, "take_requests", noting)
    monkeypatch.setattr(ingest, "take_requests", noting)
    return seen


def test_each_request_in_a_shared_transaction_has_its_own_answer(api, calls):
    register(api, "a", tags=["north"])
    for asset in ("b", "c"):
        register(api, asset, location="south/T07")
    register(api, "old")
    api.ok("DELETE", "/v1/assets/old")
    expected = {
        posting("a", 0, by="first", asset_id="a"): (1, 0, "none"),
        posting("a", 0, by="second"): (0, 1),
        posting("a", 1, asset_id="a"): (0, 0, "conflict", "none"),
        posting("a", 1, by="third", replace=True, tag="north", asset_id="a"): (1, 0, "inspect"),
        posting("b", 1, tag="north", asset_id="b"): "outside_tag",
        posting("b", 1, tag="north"): (0, 0, "unknown_asset"),
        posting("T07", 1, tag="north"): (0, 0, "unknown_asset"),
        posting("T07", 0.25, by="fourth"): (2, 0),
        posting("b", 0.25): (0, 1),
        posting("none", 1, asset_id="none"): "unknown_asset",
        posting("old", 1, asset_id="old"): "retired_asset",
        posting("old", 1): (0, 0, "unknown_asset"),
        posting("c", "high", 1): (0, 0, "invalid_value"),
        Posting([], asset_id="a"): (0, 0, "inspect"),
    }
    assert list(map(told, at_once(api, *expected))) == list(expected.values())
    assert len(calls) == 1
    assert stored(api, "a", "value", "recorded_by") == [(1, "third")]
    assert stored(api, "b", "value", "recorded_by") == [(0.25, "fourth")]
    assert [audit.verify_asset(api.twins, asset) for asset in "abc"] == [None] * 3


@pytest.mark.parametrize("database_url", ["postgresql"], indirect=True)
def test_a_request_for_a_locked_asset_waits_by_itself(api):
    register(api, "a")
    register(api, "b", location="T07")
    answers = []
    body = {"samples": [sample(format_time(JUNE), 1)]}
    waiting = threading.Thread(target=lambda: answers.append(api.ok("POST", "/v1/assets/b/samples", body)))
    with api.twins.database.write() as other:
        assets.find(other, "b", lock=True)
        outcomes = at_once(api, posting("b", 1), posting("a", 1), posting("T07", 1))
        assert list(map(told, outcomes)) == [None, (1, 0), None]
        waiting.start()
        assert api.tell("a", sample(format_time(JUNE + 1), 1))["accepted"] == 1
    waiting.join()
    assert answers[0]["accepted"] == 1


def test_a_defect_sends_each_request_its_own_way_and_an_outage_refuses_all(sqlite_api, monkeypatch):
    api, take = sqlite_api, ingest.take_requests
    for asset in "ab":
        register(api, asset)

    def failing(*arguments):
        take(*arguments)
        raise error

    monkeypatch.setattr(sharing, "take_requests", failing)
    error = Unavailable("Away", code="database_unavailable")
    assert list(map(told, at_once(api, posting("a", 1), posting("b", 1)))) == ["database_unavailable"] * 2
    error = ZeroDivisionError()
    assert at_once(api, posting("a", 1), posting("b", 1)) == [None, None]
    assert stored(api, "a") == stored(api, "b") == []
    assert api.tell("a", sample(format_time(JUNE), 1))["accepted"] == 1


def test_a_location_with_many_assets_is_left_out_of_a_shared_transaction(sqlite_api, monkeypatch):
    monkeypatch.setattr(sharing, "_WIDEST", 3)
    for asset in "abc":
        register(sqlite_api, asset, location="T07")
    assert list(map(told, at_once(sqlite_api, posting("T07", 1), posting("a", 1)))) == [None, (1, 0)]


def test_a_request_in_pieces_stores_and_answers_what_it_does_whole(api, calls, monkeypatch):
    def send(prefix):
        chance = random.Random(0)
        for number in range(6):
            register(api, f"{prefix}{number}", location=f"{prefix}T{number // 2}")
        names = [*"000000123459", "T0", "T2"]
        samples = [
            sample(f"2025-0{chance.randint(1, 6)}-0{chance.randint(1, 4)}", chance.choice([0, 1, 1, None]))
            | {"asset": prefix + chance.choice(names), "channel": "index"}
            for _ in range(150)
        ]
        calls.clear()
        answer = api.ok("POST", "/v1/samples", {"samples": samples})
        assert [audit.verify_asset(api.twins, f"{prefix}{number}") for number in range(6)] == [None] * 6
        rejected = [(one["index"], one["reason"]) for one in answer.pop("rejected")]
        return answer, rejected, [stored(api, f"{prefix}{n}", "time", "value") for n in range(6)]

    whole = send("x")
    assert len(calls) == 1
    for module, name, value in ((sharing, "NARROW", 2), (pieces, "NARROW", 2), (pieces, "DEEP", 20)):
        monkeypatch.setattr(module, name, value)
    assert send("y") == whole
    assert sum(call == ["y0"] for call in calls) > 2
    assert {reason for _, reason in whole[1]} == {"conflict", "invalid_value", "unknown_asset"}


def test_a_wide_request_that_is_cut_off_leaves_whole_assets_and_can_be_sent_again(sqlite_api, monkeypatch):
    api, take, ids, outcomes = sqlite_api, ingest.take_requests, "abcd", []
    for asset in ids:
        register(api, asset)
    samples = [Sample(0, asset, JUNE + n, "index", 1) for n in range(3) for asset in ids]

    def once(*arguments):
        outcomes.append(take(*arguments))
        if len(outcomes) > 1:
            raise Unavailable("Away")
        return outcomes[0]

    monkeypatch.setattr(pieces, "NARROW", 3)
    monkeypatch.setattr(ingest, "take_requests", once)
    with pytest.raises(Unavailable):
        ingest.add_samples(api.twins, samples)
    assert [len(stored(api, asset)) for asset in ids] == [3, 3, 0, 0]
    assert [api.ask(asset, "recommendation")["action"] for asset in ids] == ["inspect"] * 2 + ["none"] * 2
    monkeypatch.undo()
    receipt = ingest.add_samples(api.twins, samples)
    assert (receipt.accepted, receipt.duplicates) == (6, 6)


@pytest.mark.parametrize("moves", [{"a": "Y", "b": "X"}, {"a": "Z", "b": "Z"}])
def test_no_sample_is_lost_or_counted_twice_when_assets_move_between_pieces(sqlite_api, monkeypatch, moves):
    api, left = sqlite_api, dict(moves)
    for asset, location in ("aX", "bY"):
        register(api, asset, location=location)

    def move():
        while left:
            asset, location = left.popitem()
            register(api, asset, location=location)

    samples = [Sample(n, "XY"[n], JUNE + n, "index", n) for n in range(2)]
    monkeypatch.setattr(pieces, "NARROW", 1)
    monkeypatch.setattr(pieces, "pacing", SimpleNamespace(give_way=move))
    receipt = ingest.add_posting(api.twins, Posting(samples), lambda: True).receipt
    taken = [value for asset in "ab" for (value,) in stored(api, asset)]
    assert (receipt.accepted, left) == (len(taken), {})
    assert sorted([*set(taken), *(one.position for one in receipt.rejected)]) == [0, 1]


def test_a_request_that_comes_after_the_shutdown_is_refused(sqlite_api):
    shared = sharing.SharedTransactions(sqlite_api.twins)
    shared.close()
    with pytest.raises(Unavailable, match="can't take writes"):
        asyncio.run(asyncio.wait_for(shared.store(posting("a", 0)), 60))


def test_long_work_knows_of_a_request_that_comes_during_it_and_remembers_that(monkeypatch):
    monkeypatch.setattr(pacing, "_latest", pacing._Latest())
    for _ in range(2):
        with pacing.request():
            assert not pacing.has_company()
    with pacing.request():
        with pacing.request():
            pass
        assert pacing.has_company()
    with pacing.request():
        assert pacing.has_company()


def test_an_asset_that_must_wait_goes_alone_and_keeps_no_other_waiting(sqlite_api, calls, monkeypatch):
    api, take = sqlite_api, ingest.take_requests
    for asset in "abc":
        register(api, asset)

    def slow_on_b(*arguments):
        outcomes = take(*arguments)
        if "b" in calls[-1] and len(calls[-1]) > 1:
            wait = writing.MustWait()
            wait.asset_id = "b"
            raise wait
        return outcomes

    for module in (sharing, ingest):
        monkeypatch.setattr(module, "take_requests", slow_on_b)
    assert list(map(told, at_once(api, *(posting(asset, 0) for asset in "abc")))) == [(1, 0), None, (1, 0)]
    assert (
        ingest.add_samples(api.twins, [Sample(0, one, JUNE + 1, "index", 1) for one in "abc"]).accepted == 3
    )
    assert [stored(api, asset) for asset in "abc"] == [[(0,), (1,)], [(1,)], [(0,), (1,)]]


@pytest.fixture
def poll(sqlite_api, calls, monkeypatch):
    """Sends a wide poll of six assets, and tells how many were accepted and how wide its pieces were."""
    monkeypatch.setattr(pieces, "NARROW", 2)
    monkeypatch.setattr(writing, "TURN_SECONDS", 1_000)
    for asset in "abcdef":
        register(sqlite_api, asset)

    def send(time, value=0, names="abcdef", has_company=False, **options):
        calls.clear()
        sent = Posting([Sample(n, one, time, "index", value) for n, one in enumerate(names)], **options)
        receipt = ingest.add_posting(sqlite_api.twins, sent, lambda: has_company).receipt
        assert receipt.accepted + receipt.duplicates + len(receipt.rejected) == len(names)
        return receipt.accepted, list(map(len, calls))

    return send


def test_a_poll_like_the_last_is_one_piece_unless_others_are_waiting(sqlite_api, poll):
    assert poll(JUNE) == (6, [1, 5])
    assert poll(JUNE + 1) == (6, [6])
    assert poll(JUNE + 2, names=[*"abcdef", "nobody"]) == (6, [6])
    assert poll(JUNE + 3, has_company=True) == (6, [1, 5])
    assert poll(JUNE + 4, tag="another-site") == (0, [])
    assert [len(stored(sqlite_api, asset)) for asset in "abcdef"] == [4] * 6


def test_a_poll_whose_assets_turn_out_to_need_their_ledgers_begins_again_with_a_narrow_piece(
    sqlite_api, poll
):
    poll(JUNE)
    assert poll(JUNE, value=1, replace=True) == (6, [6, 1, 5])
    assert [stored(sqlite_api, asset) for asset in "abcdef"] == [[(1,)]] * 6


def test_the_pace_of_duplicates_is_not_taken_for_that_of_a_poll(sqlite_api, poll):
    poll(JUNE)
    sqlite_api.twins.paces = Paces()
    assert poll(JUNE) == (0, [1, 5])
    assert poll(JUNE + 1) == (6, [1, 5])


def test_reading_a_small_body_never_pauses_the_event_loop(sqlite_api, monkeypatch):
    def give_way():
        with suppress(RuntimeError):
            on_the_loop.append(asyncio.get_running_loop())

    on_the_loop = []
    sqlite_api.register()
    monkeypatch.setattr(pacing, "give_way", give_way)
    receipt = sqlite_api.ok("POST", "/v1/assets/a/samples", {"samples": [sample("2025-01-01", 0.1)]})
    assert (receipt["accepted"], on_the_loop) == (1, [])
