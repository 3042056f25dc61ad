import json
import signal
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial

import pytest

from tests import databases
from tests.events import inspection, sample
from tests.services import free_port, program
from tests.serving import WEARCAST, environment, process, run_wearcast, wait_for
from tests.streams.plant import happen, register
from tests.systems.networks import series_system
from wearcast.errors import Unavailable, WearcastError
from wearcast.feeds.mqtt import bridge as bridge_module
from wearcast.feeds.mqtt import retained
from wearcast.feeds.mqtt.bridge import Bridge
from wearcast.feeds.mqtt.payloads import Envelope, samples_in
from wearcast.feeds.mqtt.session import BrokerSession
from wearcast.feeds.settings import MqttSettings
from wearcast.histories.instants import SECOND
from wearcast.settings import BadSetting
from wearcast.store import changes
from wearcast.twin.ingest import Sample

JUNE = 1748779200  # 2025-06-01T12:00:00Z
STATUS = "wearcast/bridge"
both_versions = pytest.mark.parametrize("version", ["5", "3.1.1"])


def samples(numbers, topic="wearcast/a/index", value=0.0):
    return [(topic, json.dumps({"time": JUNE + number, "value": value})) for number in numbers]


def count(api):
    return api.items("/v1/assets/a/history")[-1]["readings"].get("index", {}).get("count", 0)


def eventually(condition):
    return wait_for(lambda: condition() or time.sleep(0.1), 40)


def is_online(broker):
    return (broker.retained(STATUS) or {}).get("online")


@contextmanager
def bridged(api, broker, **settings):
    """A bridge in a thread, on the test's clock."""
    stop = threading.Event()
    bridge = Bridge(api.twins, MqttSettings.load(**{"mqtt_url": broker.url} | settings), stop)
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(bridge.run)
        try:
            eventually(lambda: running.done() or is_online(broker))
            if running.done():
                running.result()
            yield bridge
        finally:
            stop.set()
        running.result()


@both_versions
def test_a_bad_payload_is_counted_and_does_not_block_the_rest(sqlite_api, broker, version):
    register(sqlite_api)
    bad = [
        ("wearcast/a/index", payload) for payload in (b"\xff\xfe\xfd", b"{", b"", b"NaN", b'{"value": true}')
    ]
    bad += [("wearcast/nobody/index", "1"), ("wearcast/a/rpm", "1"), *samples([0], value=9)]
    rejected = {"invalid_value": 5, "unknown_asset": 1, "unknown_channel": 1, "conflict": 1}
    with bridged(sqlite_api, broker, mqtt_version=version):
        broker.publish([*samples([0, 0]), *bad, *samples([1, 2]), *[("wearcast/a/index", "0.01")] * 2])
        expected = {"online": True, "accepted": 5, "duplicates": 1, "rejected": rejected, "held": 0}
        eventually(lambda: broker.retained(STATUS) == expected)
    assert count(sqlite_api) == 5
    assert broker.retained(STATUS) == expected | {"online": False}


def test_the_retained_recommendation_follows_every_kind_of_change(api, broker, clock):
    def retained(asset="a"):
        return broker.retained(f"wearcast/{asset}/recommendation") or {}

    register(api)
    register(api, "pump+1", strategy={"inspect": {"rule": "interval", "steps": 6}})
    with bridged(api, broker):
        assert eventually(retained) == api.ask("a", "recommendation")
        broker.publish(samples([0], value=1))
        eventually(lambda: retained()["action"] == "inspect")
        happen(api, "a", inspection, "worn")
        eventually(lambda: retained()["action"] == "repair")
        api.ok("POST", "/v1/orders", {"asset": "a", "action": "repair"})
        eventually(lambda: retained().get("order"))
        assert retained("pump%2B1")["action"] == "none"
        api.ok("DELETE", "/v1/assets/a")
        clock.set("2025-07-01T00:00:00Z")
        eventually(lambda: retained("pump%2B1")["action"] == "inspect" and not retained())


def test_recommendations_that_are_worked_out_together_are_those_of_the_api(sqlite_api, broker, monkeypatch):
    api, ids, alone = sqlite_api, ["fine", "new", "ordered", "worn", "system"], []
    for asset in ids[:-1]:
        register(api, asset)
    api.register("system", series_system([0.02]), {})
    happen(api, "fine", sample, 0)
    for asset in ("ordered", "worn"):
        happen(api, asset, inspection, "worn")
    api.ok("POST", "/v1/orders", {"asset": "ordered", "action": "repair"})
    report_at = retained.report_at
    monkeypatch.setattr(retained, "report_at", lambda twins, one: alone.append(one) or report_at(twins, one))
    with bridged(api, broker):
        found = [eventually(partial(broker.retained, f"wearcast/{asset}/recommendation")) for asset in ids]
    assert found == [api.ask(asset, "recommendation") for asset in ids]
    assert found[2]["order"]
    assert alone == ["system"]


def test_an_asset_that_a_restore_takes_away_holds_up_no_other(sqlite_api, broker, monkeypatch):
    register(sqlite_api, "gone")
    recommendation_states = changes.recommendation_states
    with bridged(sqlite_api, broker):
        eventually(lambda: broker.retained("wearcast/gone/recommendation"))
        monkeypatch.setattr(
            changes,
            "recommendation_states",
            lambda c: [row for row in recommendation_states(c) if row[0] != "gone"],
        )
        register(sqlite_api)
        eventually(lambda: broker.retained("wearcast/a/recommendation"))
        eventually(lambda: not broker.retained("wearcast/gone/recommendation"))


@both_versions
def test_nothing_is_acknowledged_before_it_is_committed(sqlite_api, broker, monkeypatch, version):
    register(sqlite_api)
    tried = threading.Event()

    def away(*_, **__):
        tried.set()
        raise Unavailable("The database is away")

    with monkeypatch.context() as outage, bridged(sqlite_api, broker, mqtt_version=version):
        outage.setattr(bridge_module, "add_samples", away)
        broker.publish(samples(range(30)))
        assert tried.wait(20)
    assert count(sqlite_api) == 0
    with bridged(sqlite_api, broker, mqtt_version=version):
        eventually(lambda: count(sqlite_api) == 30)


@both_versions
@pytest.mark.parametrize("is_restarted", [True, False])
def test_an_outage_passes_and_a_message_that_trips_a_defect_waits_alone_for_its_mending(
    sqlite_api, broker, monkeypatch, caplog, version, is_restarted
):
    register(sqlite_api)
    add_samples, outages = bridge_module.add_samples, [Unavailable("The database is away")]
    monkeypatch.setattr(bridge_module, "RETRY_SECONDS", 0.1)

    def faulty(twins, taken, **options):
        if outages:
            raise outages.pop()
        if any(sample.value == 13 for sample in taken):
            raise ZeroDivisionError
        return add_samples(twins, taken, **options)

    monkeypatch.setattr(bridge_module, "add_samples", faulty)
    with bridged(sqlite_api, broker, mqtt_version=version) as bridge:
        broker.publish([*samples(range(5)), *samples([5], value=13), *samples(range(6, 11))])
        eventually(lambda: bridge.counts() == {"accepted": 10, "duplicates": 0, "rejected": {}, "held": 1})
        assert caplog.text.count('"value": 13') == 1
        if not is_restarted:
            monkeypatch.undo()
            eventually(lambda: bridge.counts()["held"] == 0)
    monkeypatch.undo()
    with bridged(sqlite_api, broker, mqtt_version=version) as bridge:
        broker.publish(samples([11]))
        eventually(lambda: count(sqlite_api) == 12)
    assert bridge.counts() == {"accepted": 1 + is_restarted, "duplicates": 0, "rejected": {}, "held": 0}


def test_a_message_for_an_asset_that_cannot_be_updated_is_held_and_the_others_pass(sqlite_api, broker):
    def set_strategy(text):
        with sqlite_api.twins.database.write() as connection:
            connection.exec_driver_sql("UPDATE assets SET strategy = ? WHERE id = 'b'", (text,))

    for asset in "ab":
        register(sqlite_api, asset)
    set_strategy("damaged")
    with bridged(sqlite_api, broker) as bridge:
        broker.publish(
            [(topic.replace("/a/", f"/{to}/"), body) for topic, body in samples([0]) for to in "ba"]
        )
        eventually(lambda: bridge.counts() == {"accepted": 1, "duplicates": 0, "rejected": {}, "held": 1})
    set_strategy("{}")
    with bridged(sqlite_api, broker):
        eventually(lambda: sqlite_api.items("/v1/assets/b/events"))


def test_no_more_is_published_ahead_than_the_broker_takes_and_the_last_status_arrives(broker, clock):
    broker.stop()
    broker.start("max_inflight_messages 3")
    link = BrokerSession(MqttSettings.load(mqtt_url=broker.url), clock, threading.Event(), last_will=b"null")
    link.open()
    try:
        eventually(lambda: link.is_ready)
        with broker.paused():
            assert [link.retain(f"out/{number}", b"1") for number in range(4)] == [True] * 3 + [False]
        eventually(lambda: link.retain("out/3", b"1"))
    finally:
        link.close(b'"gone"')
    eventually(lambda: broker.retained(STATUS) == "gone")


def test_a_message_too_large_for_the_broker_does_not_end_the_connection(broker, clock, caplog):
    broker.stop()
    broker.start("max_packet_size 300")
    link = BrokerSession(MqttSettings.load(mqtt_url=broker.url), clock, threading.Event(), last_will=b"null")
    link.open()
    try:
        eventually(lambda: link.is_ready)
        connection = link.connection
        assert link.retain("out/large", b"1" * 300)
        assert link.retain("out/small", b"2")
        eventually(lambda: broker.retained("out/small") == 2)
        assert link.connection == connection
    finally:
        link.close(b'"gone"')
    assert "The broker takes 300 bytes" in caplog.text


@both_versions
def test_a_restart_of_the_broker_loses_nothing(sqlite_api, broker, version):
    register(sqlite_api)
    with bridged(sqlite_api, broker, mqtt_version=version):
        with sqlite_api.twins.database.write():  # So the broker stops with these still unacknowledged
            broker.publish(samples(range(300)))
            broker.stop()
        broker.start()
        broker.publish(samples(range(300, 600)))
        eventually(lambda: count(sqlite_api) == 600)


def test_a_broker_that_has_forgotten_everything_is_told_again(sqlite_api, broker):
    register(sqlite_api)
    with bridged(sqlite_api, broker):
        eventually(lambda: broker.retained("wearcast/a/recommendation"))
        broker.stop()
        (broker.folder / "mosquitto.db").unlink()
        broker.start()
        eventually(lambda: broker.retained("wearcast/a/recommendation"))
        broker.publish(samples([0]))
        eventually(lambda: count(sqlite_api) == 1)


def test_killing_the_bridge_loses_nothing(sqlite_api, broker, tmp_path):
    register(sqlite_api)
    command = [*WEARCAST, "mqtt", "--url", broker.url]
    env = environment(databases.sqlite_url(tmp_path))

    def stored():  # The process has the real clock, so it has turned the steps past the test's.
        return len(sqlite_api.items("/v1/assets/a/events", limit=10_000))

    with process(command, env) as first:
        eventually(lambda: is_online(broker))
        broker.publish(samples(range(500)))
        eventually(stored)
        with sqlite_api.twins.database.write():
            broker.publish(samples(range(500, 2000)))
            first.kill()
            first.wait()
    eventually(lambda: not is_online(broker))
    broker.publish(samples(range(2000, 2500)))
    with process(command, env) as second:
        eventually(lambda: stored() == 2500)
        second.send_signal(signal.SIGTERM)
        assert second.wait(30) == 0
        assert second.output().endswith(" 0 rejected.\n")


def test_the_topic_can_be_the_plants_own(sqlite_api, broker):
    register(sqlite_api)
    topics = {"mqtt_topic": "plant/+/{asset}", "mqtt_recommendation_topic": "advice/{asset}"}
    with bridged(sqlite_api, broker, **topics):
        broker.publish(samples([0], "plant/north/a"))
        eventually(lambda: count(sqlite_api) == 1 and broker.retained("advice/a"))


@both_versions
def test_two_bridges_divide_a_shared_subscription(sqlite_api, broker, version):
    register(sqlite_api)
    shared = {"mqtt_topic": "$share/twins/wearcast/{asset}/{channel}", "mqtt_version": version}
    own = {"mqtt_client_id": "second", "mqtt_status_topic": "second"}
    with bridged(sqlite_api, broker, **shared) as one, bridged(sqlite_api, broker, **shared, **own) as other:
        eventually(lambda: broker.retained("second"))
        broker.publish(samples(range(20)))
        eventually(lambda: one.counts()["accepted"] + other.counts()["accepted"] == 20)
    assert count(sqlite_api) == 20
    for counts in (one.counts(), other.counts()):
        assert counts["accepted"] > 0
        assert (counts["duplicates"], counts["rejected"]) == (0, {})


def test_a_broker_without_retained_messages_is_named_as_the_cause(sqlite_api, broker):
    broker.stop()
    broker.start("retain_available false")
    with pytest.raises(WearcastError, match="WEARCAST_MQTT_RETAIN=false") as refusal:
        Bridge(sqlite_api.twins, MqttSettings.load(mqtt_url=broker.url), threading.Event()).run()
    assert "PASSWORD" not in str(refusal.value)


def test_a_broker_that_hangs_up_without_a_reason_gets_a_hint(broker, clock, caplog):
    broker.stop()
    broker.start("retain_available false")
    settings = MqttSettings.load(mqtt_url=broker.url, mqtt_version="3.1.1")
    link = BrokerSession(settings, clock, threading.Event(), last_will=b"null")
    link.open()
    try:
        eventually(lambda: "WEARCAST_MQTT_RETAIN" in caplog.text)
    finally:
        link.close(b"null")


@both_versions
def test_the_bridge_can_do_without_retained_messages(sqlite_api, broker, version):
    broker.stop()
    broker.start("retain_available false")
    register(sqlite_api)
    settings = MqttSettings.load(mqtt_url=broker.url, mqtt_version=version, mqtt_retain=False)
    heard, stop = {}, threading.Event()
    with broker.client() as client, ThreadPoolExecutor(1) as pool:
        client.on_subscribe = lambda *_: heard.update(subscribed=True)
        client.on_message = lambda _, __, message: heard.update({message.topic: json.loads(message.payload)})
        client.subscribe([(STATUS, 1), ("wearcast/a/recommendation", 1)])
        eventually(lambda: heard)
        running = pool.submit(Bridge(sqlite_api.twins, settings, stop).run)
        try:
            eventually(lambda: STATUS in heard)
            broker.publish(samples([0], value=1))
            eventually(lambda: heard.get("wearcast/a/recommendation", {}).get("action") == "inspect")
        finally:
            stop.set()
        running.result()
        eventually(lambda: heard[STATUS]["online"] is False)


@pytest.mark.parametrize(("given", "kept"), [({}, 10), ({"mqtt_keep_alive_seconds": 5}, 5)])
def test_the_keep_alive_is_the_brokers_where_that_is_shorter(broker, clock, given, kept):
    broker.stop()
    broker.start("max_keepalive 10")
    settings = MqttSettings.load(mqtt_url=broker.url, **given)
    link = BrokerSession(settings, clock, threading.Event(), last_will=b"null")
    link.open()
    try:
        eventually(lambda: link.is_ready)
        assert link._client.keepalive == kept
    finally:
        link.close(b"null")


def test_a_retained_value_without_a_time_is_not_taken_for_a_new_one(sqlite_api, broker):
    register(sqlite_api)
    broker.publish([("wearcast/a/index", "1")], retain=True)
    with bridged(sqlite_api, broker) as bridge:
        eventually(lambda: bridge.counts()["rejected"] == {"invalid_time": 1})
    assert count(sqlite_api) == 0


def test_tls_with_a_password_and_a_client_certificate(sqlite_api, broker, tmp_path, caplog):
    register(sqlite_api)
    certificate, key, passwords, port = (
        tmp_path / "cert.pem",
        tmp_path / "key.pem",
        tmp_path / "pw",
        free_port(),
    )
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=broker"
    where = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run([program("openssl"), *request.split(), *where], check=True, capture_output=True)
    subprocess.run([program("mosquitto_passwd"), "-b", "-c", passwords, "twin", "open sesame"], check=True)
    broker.stop()
    broker.start(
        f"listener {port} 127.0.0.1",
        *(f"cafile {certificate}", f"certfile {certificate}", f"keyfile {key}"),
        *("require_certificate true", "allow_anonymous false", f"password_file {passwords}"),
    )
    settings = {
        "mqtt_url": f"mqtts://127.0.0.1:{port}",
        "mqtt_username": "twin",
        "mqtt_password": "open sesame",
        "mqtt_ca_file": certificate,
        "mqtt_cert_file": certificate,
        "mqtt_key_file": key,
    }
    for wrong, cause in [
        ({"mqtt_password": "open barley"}, "refuses the connection: Not authorized"),
        ({"mqtt_ca_file": None}, "Can't trust the broker"),
        ({"mqtt_key_file": passwords}, "KEY_FILE: Can't be read"),
    ]:
        with pytest.raises(WearcastError, match=cause), bridged(sqlite_api, broker, **settings | wrong):
            pass
    with bridged(sqlite_api, broker, **settings):
        broker.publish(samples([0]))
        eventually(lambda: count(sqlite_api) == 1)
    assert "open " not in caplog.text


def test_in_the_wrong_folder_the_command_takes_no_message(tmp_path_factory, broker):
    folder = tmp_path_factory.mktemp("elsewhere")
    run = run_wearcast("mqtt", "--url", broker.url, cwd=folder)
    assert (run.returncode, list(folder.iterdir()), broker.retained(STATUS)) == (1, [], None)


def test_without_a_broker_the_command_says_so_in_one_line(tmp_path):
    run = run_wearcast("mqtt", cwd=tmp_path)
    assert (run.returncode, run.stderr.count("\n")) == (1, 1)
    assert run.stderr.startswith("wearcast: WEARCAST_MQTT_URL: Name the broker")


@pytest.mark.parametrize(
    ("given", "named"),
    [
        ({"mqtt_url": "mqtt://twin:sesame@broker.example"}, "MQTT_URL"),
        ({"mqtt_url": "broker.example:1883"}, "MQTT_URL"),
        ({"mqtt_password": "sesame"}, "Needs WEARCAST_MQTT_USERNAME"),
        ({"mqtt_ca_file": "ca.pem"}, "mqtts://"),
        ({"mqtt_topic": "plant/{channel}"}, "MQTT_TOPIC: Must have {asset}"),
        ({"mqtt_topic": "plant/{asset}/#"}, "MQTT_TOPIC: Each level"),
        ({"mqtt_recommendation_topic": "out/{asset}/{channel}"}, "RECOMMENDATION_TOPIC"),
        ({"mqtt_status_topic": "out/+"}, "STATUS_TOPIC"),
        ({"mqtt_status_topic": "$share/twins/out"}, "STATUS_TOPIC: Begins with a prefix"),
        ({"mqtt_recommendation_topic": "$queue/{asset}"}, "RECOMMENDATION_TOPIC: Begins with a prefix"),
        ({"mqtt_topic": "$share/twins/wearcast/{asset}/recommendation"}, "Must differ"),
        ({"mqtt_topic": "$share/twins/spBv1.0/#"}, "MQTT_TOPIC: Sparkplug B can't be shared"),
        *(
            ({"mqtt_topic": topic}, "MQTT_TOPIC: The only prefix")
            for topic in (
                *("$share/{asset}/{channel}", "$share/+/{asset}", "$share//{asset}", "$share/twins/"),
                *("$share/a/$share/b/{asset}", "$queue/{asset}", "$exclusive/{asset}"),
            )
        ),
    ],
)
def test_a_bad_setting_is_named_without_its_secret(given, named):
    with pytest.raises(BadSetting) as refusal:
        MqttSettings.load(**{"mqtt_url": "mqtt://broker.example"} | given)
    assert named in str(refusal.value)
    assert "sesame" not in str(refusal.value)


ARRIVAL, SENT = 7, JUNE * SECOND


@pytest.mark.parametrize(
    ("payload", "expected"),
    [
        (b" 0.5\r\n", [(ARRIVAL, 0.5, None)]),
        (b"0.5\x00", [(ARRIVAL, 0.5, None)]),
        (b"high", [(ARRIVAL, "high", None)]),
        (b'"high"', [(ARRIVAL, "high", None)]),
        (b'{"value": 1, "quality": "bad", "unit": "mm"}', [(ARRIVAL, 1, "bad")]),
        (b'{"value": 1, "time": "2025-06-01T14:00:00+02:00", "rssi": -70}', [(SENT, 1, None)]),
        (b'{"value": 1, "timestamp": 1748779200000, "quality": "0x80000000"}', [(SENT, 1, 2**31)]),
        (b'{"value": 1, "ts": 1748779200.123}', [(SENT + 123_000, 1, None)]),
        (b'{"samples": [{"value": 1, "ts": 1748779200}, 2]}', [(SENT, 1, None), "invalid_value"]),
        (b'[{"value": 1}, {"value": 2}]', ["invalid_time"] * 2),
        (b'{"value": 1, "measured": "2020-01-01T00:00:00Z"}', ["invalid_time"]),
        (b'{"value": 1, "time": "2025-06-01 12:00:00"}', ["invalid_time"]),
        (b'{"value": 1, "time": 86400}', ["invalid_time"]),
        (b'{"value": 1, "asset": "b"}', ["unknown_asset"]),
        (b'{"value": 1, "channel": "rpm"}', ["unknown_channel"]),
        pytest.param(b"[" * 10_000, ["invalid_value"], id="deep"),
        pytest.param(b"1" * (2**20 + 1), ["invalid_value"], id="large"),
    ],
)
def test_a_payload_is_read_as_gateways_write_it(payload, expected):
    read = samples_in(payload, Envelope(0, "a", "index", ARRIVAL))
    assert [(s.time, s.value, s.quality) if isinstance(s, Sample) else s.reason for s in read] == expected
