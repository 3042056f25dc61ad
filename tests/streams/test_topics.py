"""Messages about orders go only to those who ask, and leave an asset's changes of action as they were."""

import logging
from concurrent.futures import ThreadPoolExecutor

import pytest
from standardwebhooks import Webhook

from tests import databases
from tests.events import inspection
from tests.serving import running_service
from tests.streams.plant import announce, events_in, happen, heard, register, wear
from tests.streams.receivers import SECRET, TOKEN, send_all, sender_to
from wearcast.feeds.settings import NotificationSettings
from wearcast.histories.instants import SECOND
from wearcast.settings import BadSetting
from wearcast.store import outbox
from wearcast.twin import announcing, changes
from wearcast.twin.ledger import require_asset
from wearcast_client import Client

DAY = 86_400 * SECOND
BOTH = ["asset", "order"]


def send(api, connection, kind, order, asset="a"):
    row, action = require_asset(connection, asset, lock=True), "none" if kind == "done" else "inspect"
    fields = {"order": f"{order} {kind}"}
    draft = changes.draft(row, f"order.{kind}", order, fields, api.twins.now(), action=action)
    outbox.add_all(connection, [draft])


def tell(api, *messages):
    """Messages such as "7 created"."""
    with api.twins.database.write() as connection:
        for order, kind in map(str.split, messages):
            send(api, connection, kind, order)
    announce(api)


def gist(data):
    return data.get("action") or data["order"]


def got(receiver):
    return [gist(body["data"]) for body in receiver.bodies()]


def test_the_stream_gives_orders_only_to_those_who_ask_and_resumes_past_them(api, monkeypatch):
    monkeypatch.setattr("wearcast.api.changes._PAGE", 2)
    register(api)
    wear(api)
    announce(api)
    tell(api, "7 created", "8 created", "7 done")
    happen(api, "a", inspection, "worn")
    announce(api)
    tell(api, "8 done")
    assert [(data["id"], data["previous_action"]) for data in heard(api)] == [(1, "none"), (5, "inspect")]
    assert list(map(gist, heard(api, after=1))) == ["repair"]
    assert list(map(gist, heard(api, topic="order"))) == ["7 created", "8 created", "7 done", "8 done"]
    with Client(api.url) as client:
        assert [change["data"]["id"] for change in client.changes(after=2, wait=0, topics=BOTH)] == [
            3,
            4,
            5,
            6,
        ]
    assert len(api.items("/v1/assets/a/advice")) == 2
    assert api.get("/v1/changes?topic=orders").status_code == 422


def test_an_open_stream_reads_past_an_order_once(sqlite_api, monkeypatch):
    api, reads, read = sqlite_api, [], announcing.changes_after
    monkeypatch.setattr(announcing, "changes_after", lambda *given: (reads.append(given), read(*given))[1])
    register(api)
    tell(api, "7 created")
    with api.stream("GET", "/v1/changes?after=0&wait=0.8") as response:
        assert list(events_in(response.iter_lines())) == []
    assert len(reads) == 1


def test_a_message_commits_with_its_cause(api):
    def interrupted():
        with api.twins.database.write() as connection:
            send(api, connection, "created", 7)
            raise OSError("The disk is full")

    register(api)
    with pytest.raises(OSError, match="full"):
        interrupted()
    tell(api, "8 created")
    assert list(map(gist, heard(api, topic=BOTH))) == ["8 created"]


def test_pruning_and_a_new_receiver_keep_the_latest_of_the_action_and_of_each_order(api, receivers):
    register(api)
    tell(api, "7 created", "8 created")
    wear(api)
    announce(api)
    tell(api, "7 changed", "8 done")
    announce(api, 2 * DAY)
    announcing.prune(api.twins, DAY)
    assert list(map(gist, heard(api, topic=BOTH))) == ["inspect", "7 changed", "8 done"]
    send_all(sender_to(api, receivers[0]))
    assert got(receivers[0]) == ["inspect"]
    send_all(sender_to(api, receivers[0], webhook_topics="asset+order"))
    send_all(sender_to(api, receivers[1], webhook_topics="order"))
    assert (got(receivers[0]), got(receivers[1])) == (["inspect", "7 changed"], ["7 changed"])


@pytest.mark.parametrize(
    ("refused", "expected"),
    [
        ("inspect", ["inspect", "7 created", "8 created", "7 done", *["inspect"] * 5, "repair"]),
        ("7 created", ["inspect", "repair", "7 created", "8 created", *["7 created"] * 5, "7 done"]),
    ],
)
def test_a_refused_message_holds_up_and_gives_way_to_its_own_line_alone(api, receivers, refused, expected):
    receiver, sender = receivers[0], sender_to(api, receivers[0], webhook_topics="asset+order")
    receiver.answer = lambda data: (400 if gist(data) == refused else 200, {})
    register(api)
    wear(api)
    announce(api)
    happen(api, "a", inspection, "worn")
    tell(api, "7 created", "8 created", "7 done")
    for _ in range(8):
        announce(api, 3600 * SECOND)
        send_all(sender)
    assert got(receiver) == expected


def test_writers_of_several_assets_and_announcers_never_deadlock(clock):
    def write(number):
        with api.twins.database.write() as connection:
            for asset in "abc"[number % 3 :]:
                send(api, connection, "created", number, asset)
        announce(api)

    with (
        databases.postgres_schema() as url,
        running_service(url, clock) as api,
        ThreadPoolExecutor(4) as pool,
    ):
        for asset in "abc":
            register(api, asset)
        list(pool.map(write, range(15)))
        told = heard(api, topic="order")
    assert [data["id"] for data in told] == list(range(1, 31))
    assert len({(data["asset"], data["order"]) for data in told}) == 30


def test_each_receiver_gets_its_own_topics_and_header(
    tmp_path, clock, receivers, subscribe, monkeypatch, caplog
):
    caplog.set_level(logging.DEBUG)
    old, new = receivers
    new.answer = lambda data: (401 if gist(data) == "inspect" else 200, {})
    subscribe(old, new)
    monkeypatch.setenv("WEARCAST_WEBHOOK_TOPICS", "asset, asset+order")
    monkeypatch.setenv("WEARCAST_WEBHOOK_HEADERS", '[null, "Authorization: Bearer a:secret, of ours"]')
    with running_service(databases.sqlite_url(tmp_path), clock) as api:
        register(api)
        tell(api, "7 created")
        new.wait(1)
        wear(api)
        old.wait(1)
        new.wait(2)
    assert (got(old), got(new)) == (["inspect"], ["7 created", "inspect"])
    assert "authorization" not in old.requests[0][0]
    for headers, body in new.requests:
        assert headers["authorization"] == "Bearer a:secret, of ours"
        assert Webhook(SECRET).verify(body, dict(headers))["data"]["asset"] == "a"
    assert "did not reach webhook 2" in caplog.text
    assert "a:secret" not in caplog.text


@pytest.mark.parametrize(
    ("given", "named"),
    [
        ({"webhook_topics": "orders"}, "TOPICS"),
        ({"webhook_topics": "asset,order"}, "asset\\+order for each URL"),
        ({"webhook_headers": TOKEN}, "NAME: VALUE"),
        ({"webhook_headers": f"Bearer {TOKEN}: x"}, "NAME: VALUE"),
        ({"webhook_headers": "X-Token:"}, "NAME: VALUE"),
        ({"webhook_headers": f"X-Token: {TOKEN}\nX-Other: 1"}, "one line"),
        ({"webhook_headers": f'["X-Token: {TOKEN}\\r"]'}, "one line"),
        ({"webhook_headers": f"X-Token: {TOKEN}é"}, "ASCII"),
        ({"webhook_headers": f'["X-Token: {TOKEN}"'}, "JSON list"),
        ({"webhook_headers": f'[{{"X-Token": "{TOKEN}"}}]'}, "NAME: VALUE"),
        ({"webhook_headers": f"Webhook-Signature: {TOKEN}"}, "reserved"),
        ({"webhook_headers": f"webhook_id: {TOKEN}"}, "reserved"),
        ({"webhook_headers": f"HOST: {TOKEN}"}, "reserved"),
        ({"webhook_headers": f"Content-Length: {TOKEN}"}, "reserved"),
        ({"webhook_urls": "http://127.0.0.1/a http://127.0.0.1/b"}, "HEADERS.*null for each"),
    ],
)
def test_a_bad_topic_or_header_is_named_without_its_secret(given, named):
    sound = {
        "webhook_urls": "http://127.0.0.1/a",
        "webhook_allowed_hosts": "127.0.0.1",
        "webhook_secret": SECRET,
        "webhook_headers": f"X-Token: {TOKEN}",
    }
    settings = NotificationSettings.load(**sound)
    with pytest.raises(BadSetting, match=named) as refusal:
        NotificationSettings.load(**sound | given)
    assert TOKEN not in f"{refusal.value} {settings!r} {settings.receivers()}"
