import gzip
import os
import queue
import random
import sys
import zlib
from contextlib import contextmanager

import pysparkplug as psp
import pytest
from paho.mqtt.client import MQTTMessage

from tests.streams.edge import JUNE, EdgeNode, Type, metric, payload
from tests.streams.plant import register_pump, samples_of
from tests.streams.test_mqtt import bridged, eventually
from wearcast.errors import Unavailable
from wearcast.feeds.mqtt import bridge as bridge_module
from wearcast.feeds.mqtt.messages import MessageReader
from wearcast.feeds.mqtt.session import Incoming
from wearcast.feeds.mqtt.sparkplug import wire
from wearcast.feeds.mqtt.sparkplug.host import Host, values_in
from wearcast.feeds.mqtt.sparkplug.topics import read_topic
from wearcast.feeds.settings import MqttSettings
from wearcast.feeds.tags import TagValue
from wearcast.settings import BadSetting
from wearcast.twin.ingest import add_samples

DEVICES = "spBv1.0/+/DDATA/+/{asset}"
ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "1"))  # More for a long run


@contextmanager
def commands(broker):
    heard, subscribed = queue.Queue(), queue.Queue()
    with broker.client() as client:
        client.on_message = lambda _, __, message: heard.put(message)
        client.on_subscribe = lambda *_: subscribed.put(True)
        client.subscribe("spBv1.0/+/NCMD/+", qos=1)
        subscribed.get(timeout=20)
        yield heard


def births(node, second, **aliases):
    metrics = [metric(name, 0.125, second, alias) for name, alias in aliases.items()]
    return [node.born(), node.say("DBIRTH", "a", *metrics)]


def values(api):
    """Those that are not from births."""
    return [(channel, value) for channel, value, _ in samples_of(api) if value != 0.125]


def reading(api, topic="spBv1.0/#", **settings):
    """Reads messages as the bridge does, with no broker. Gives samples' fields, and rejections' reasons."""
    reader = MessageReader(api.twins, MqttSettings.load(mqtt_url="mqtt://x", mqtt_topic=topic, **settings))

    def read(*messages, retain=False, connection=1):
        batch = []
        for arrival, (name, body) in enumerate(messages):
            message = MQTTMessage(topic=name.encode())
            message.payload, message.retain = body, retain
            batch.append(Incoming(message, JUNE * 1000 + arrival, connection))
        samples, rejected = reader.read([batch])
        reader.forget(batch)
        read.samples, read.details = samples, [rejection.detail for rejection in rejected]
        return [(s.asset, s.channel, s.value) for s in samples] + [rejection.reason for rejection in rejected]

    return read


def test_aliases_are_followed_through_a_rebirth_and_restarts_of_the_bridge(api, broker):
    register_pump(api, "a")
    node = EdgeNode()
    with commands(broker) as asked:
        with bridged(api, broker, mqtt_topic=DEVICES):
            broker.publish(
                [*births(node, 0, index=1, heat=2), node.say("DDATA", "a", metric(None, 0.41, 1, 1))]
            )
            broker.publish(
                [*births(node, 2, index=2, heat=1), node.say("DDATA", "a", metric(None, 0.42, 3, 1))]
            )
            eventually(lambda: len(values(api)) == 2)
        assert values(api) == [("index", 0.41), ("heat", 0.42)]
        assert asked.empty()

        broker.publish([node.say("DDATA", "a", metric(None, 0.43, 4, 2))])  # Queued while the bridge is away
        with bridged(api, broker, mqtt_topic=DEVICES) as bridge:
            request = asked.get(timeout=20)
            assert (request.topic, request.qos, request.retain) == ("spBv1.0/plant/NCMD/plc", 0, False)
            (command,) = psp.NCmd.decode(request.payload).metrics
            assert (command.name, command.datatype, command.value) == (
                "Node Control/Rebirth",
                Type.BOOLEAN,
                True,
            )
            broker.publish([node.say("DDATA", "a", metric(None, 0.44, 5, 1))])
            eventually(lambda: bridge.counts()["waiting"] == 2)
            broker.publish(births(node, 6, index=2, heat=1))
            eventually(lambda: len(values(api)) == 4)
        assert values(api)[2:] == [("index", 0.43), ("heat", 0.44)]
        assert asked.empty()

        births(node, 7, index=1, heat=2)  # Lost, as what has QoS 0 is
        node.seq = 1  # So that the sequence shows no gap
        with bridged(api, broker, mqtt_topic=DEVICES) as bridge:
            broker.publish([node.say("DDATA", "a", metric(None, 0.45, 8, 1))])
            asked.get(timeout=20)
            broker.publish(
                [*births(node, 9, index=1, heat=2), node.say("DDATA", "a", metric(None, 0.46, 10, 1))]
            )
            eventually(lambda: len(values(api)) == 5)
        assert values(api)[4:] == [("index", 0.46)]
        assert bridge.counts()["rejected"] == {"unknown_channel": 1}


def test_no_command_is_published_if_the_setting_forbids_it(sqlite_api, broker, caplog):
    with commands(broker) as asked:
        with bridged(sqlite_api, broker, mqtt_topic="spBv1.0/#", mqtt_rebirth=False):
            broker.publish([EdgeNode().say("DDATA", "a", metric(None, 0.4, 0, 1))])
            eventually(lambda: "until its next birth" in caplog.text)
        broker.publish([("spBv1.0/plant/NCMD/last", b"")])
        assert asked.get(timeout=20).topic.endswith("last")


def test_a_batch_that_is_stored_at_the_second_try_is_followed_once(sqlite_api, broker, monkeypatch):
    register_pump(sqlite_api, "a")
    node, errors = EdgeNode(), [Unavailable("Away")]

    def once_away(twins, samples, **options):
        if errors and any(sample.value == 0.41 for sample in samples):
            raise errors.pop()
        return add_samples(twins, samples, **options)

    monkeypatch.setattr(bridge_module, "add_samples", once_away)
    with bridged(sqlite_api, broker, mqtt_topic=DEVICES, mqtt_version="3.1.1"):
        data = (node.say("DDATA", "a", metric(None, 0.41, second, 1)) for second in (1, 2))
        broker.publish([*births(node, 0, index=1), *data, *births(node, 3, heat=1)])
        eventually(lambda: len(samples_of(sqlite_api)) == 4)
    assert (values(sqlite_api), errors) == ([("index", 0.41)] * 2, [])


@pytest.mark.parametrize(
    ("datatype", "value"),
    [
        *((kind, -3) for kind in (Type.INT8, Type.INT16, Type.INT32, Type.INT64)),
        (Type.UINT8, 253),
        (Type.UINT32, 2**32 - 3),
        (Type.FLOAT, 0.41),
        (Type.DOUBLE, 0.1 + 0.2),
        (Type.STRING, "hög"),
    ],
)
def test_a_value_by_alias_has_the_data_type_of_its_birth(datatype, value):
    node, host = EdgeNode(), Host({})
    born, data = (metric(name, value, 0, 0, datatype) for name in ("x", None))
    for topic, body in (node.born(born), node.say("NDATA", "", data)):
        assert host.hear(*read_topic(topic), wire.decode(body)) == [TagValue("x", JUNE * 1000, value, ())]


def test_a_short_integer_may_come_with_its_sign_extended():
    extended = metric("x", 0, datatype=Type.INT8)
    extended.int_value = 2**32 - 3
    assert values_in(wire.decode(payload(extended)))[0].value == -3


def test_what_a_metric_says_of_itself_is_heeded(sqlite_api):
    register_pump(sqlite_api, "a")
    node, read = EdgeNode(), reading(sqlite_api)
    codes = {None: "good", 192: "good", 0: "bad", 500: "bad", 1073742081: "uncertain", -2147483126: "bad"}
    metrics = [metric("index", 0.5, second, quality=code) for second, code in enumerate(codes)]
    read(node.born(), node.say("DBIRTH", "a", *metrics))
    assert [sample.quality or "good" for sample in read.samples] == list(codes.values())
    unusable = [
        metric("index", None),
        metric("index", 0.5, is_transient=True),
        metric("index", 0.5, quality=150),
        metric("index", 0.5, None, is_historical=True),
    ]
    assert sorted(read(node.say("DDATA", "a", *unusable))) == ["invalid_time", *["invalid_value"] * 3]
    read(node.say("DDATA", "a", metric("index", 0.5, -60, is_historical=True), metric("index", 0.5, None)))
    assert [sample.time // 1000 for sample in read.samples] == [JUNE - 60_000, node.sent]


def test_names_find_their_asset_and_channel_or_are_rejected(sqlite_api):
    register_pump(sqlite_api, "a", "b", "plc")
    node, read = EdgeNode(), reading(sqlite_api, mqtt_rename="Vib DE=index, P7=b, true=1")

    def born(device, *names):
        return read(node.say("DBIRTH", device, *(metric(name, 0.5) for name in names)))

    assert read(node.born(metric("index", 0.5))) == [("plc", "index", 0.5)]
    assert born("a", "Inputs/Index", "rpm", "Properties/Serial") == [("a", "index", 0.5), "unknown_channel"]
    assert born("rack", "a/heat", "Line/b/Motor/heat") == [("a", "heat", 0.5), ("b", "heat", 0.5)]
    assert born("P7", "Inputs/Vib DE") == [("b", "index", 0.5)]
    assert born("motor", "heat") == ["unknown_asset"]
    assert born("a", "heat", "Cabinet/heat") == [("a", "heat", 0.5), "unknown_channel"]
    assert born("a", "Motor/heat", "Gear/heat") == ["unknown_channel"] * 2
    assert read(node.say("DDATA", "a", metric("Gear/heat", 0.5))) == ["unknown_channel"]
    assert "WEARCAST_MQTT_RENAME" in read.details[0]
    assert read(node.say("DBIRTH", "a", metric("heat", True, datatype=Type.BOOLEAN))) == [("a", "heat", 1)]
    assert read(("spBv1.0/STATE/scada", b'{"online": true}'), ("spBv1.0/plant/NCMD/plc", payload())) == []

    read = reading(sqlite_api, mqtt_rename="Gear/heat=heat")
    assert born("a", "Motor/heat", "Gear/heat") == [("a", "heat", 0.5), "unknown_channel"]
    read = reading(sqlite_api, DEVICES)
    assert born("a", "b/heat") == ["unknown_asset"]
    assert read(node.born(metric("index", 0.5))) == []
    assert read(("spBv1.0/plant/DDATA/plc/a", b'{"channel": "heat", "value": 1}')) == [("a", "heat", 1)]


def test_the_members_of_a_template_are_metrics_in_a_folder(sqlite_api):
    register_pump(sqlite_api, "a")
    node, read = EdgeNode(), reading(sqlite_api)

    def instance(member, **fields):
        outer = type(member)(datatype=19, **fields)
        outer.template_value.metrics.append(member)
        return outer

    definition = instance(metric("heat", 0, datatype=Type.INT16), name="Pump")
    definition.template_value.is_definition = True
    member = metric("heat", -3, datatype=Type.INT16)
    assert read(node.born(definition, instance(member, name="a", alias=4))) == [("a", "heat", -3)]
    member.ClearField("datatype")
    assert read(node.say("NDATA", "", instance(member, alias=4))) == [("a", "heat", -3)]


def test_an_alias_is_not_trusted_after_a_death_a_gap_or_a_lost_connection(sqlite_api):
    register_pump(sqlite_api, "a")
    node, read, taken = EdgeNode(), reading(sqlite_api, "spBv1.0/plant/DDATA/+/a"), [("a", "index", 0.5)]

    def data(**options):
        return read(node.say("DDATA", "a", metric(None, 0.5, 1, 1)), **options)

    node.bd_seq = 5
    read(*births(node, 0, index=1), node.died(4), *(node.say("DDATA", "other") for _ in range(300)))
    assert data() == taken
    twice = node.say("DDATA", "a", metric(None, 0.5, 1, 1))
    assert read(twice, twice) + data() == taken * 2
    for death in (lambda: node.died(5), lambda: node.say("DDEATH", "a")):
        read(*births(node, 0, index=1), death())
        assert data() == ["unknown_channel"]
    read(*births(node, 0, index=1), retain=True)
    assert data() == ["unknown_channel"]
    read(*births(node, 0, index=1, heat=1))
    assert data() == ["unknown_channel"]

    read(*births(node, 0, index=1))
    node.seq += 1
    assert data() == []
    assert read(*births(node, 0, index=1)) == [("a", "index", 0.125), *taken]
    assert data(connection=2) == []
    assert read(*births(node, 0, heat=1), connection=2) == [("a", "heat", 0.125), "unknown_channel"]
    assert read(twice, connection=3) == ["unknown_channel"]  # Delivered again, from before that birth


def test_a_node_is_asked_ever_more_rarely_until_it_answers():
    node, host = EdgeNode(), Host({})
    topic, body = node.say("NDATA", "", metric(None, 0.5, 0, 1))
    host.hear(*read_topic(topic), wire.decode(body))
    assert [now for now in range(200) if list(host.rebirths_due(now))] == [0, 10, 30, 70, 150]
    topic, body = node.born()
    host.hear(*read_topic(topic), wire.decode(body))
    assert not list(host.rebirths_due(10_000))


@pytest.mark.parametrize("compress", [zlib.compress, gzip.compress])
def test_a_compressed_payload_is_read_within_bounds(compress):
    def wrapped(body):
        return payload(uuid="SPBV1.0_COMPRESSED", body=body, seq=3, timestamp=None)

    plain = payload(metric("x", 0.41), seq=3)
    assert wire.decode(wrapped(compress(plain))) == wire.decode(plain)
    for body in (compress(bytes(wire.MAX_UNPACKED + 1)), compress(plain)[:-9], b"other"):
        with pytest.raises(ValueError, match="compressed Sparkplug B"):
            wire.decode(wrapped(body))


def test_without_protobuf_the_extra_is_named(sqlite_api, monkeypatch):
    monkeypatch.setitem(sys.modules, "google.protobuf", None)
    wire._payload_class.cache_clear()
    read = reading(sqlite_api, "wearcast/{asset}/{channel}")
    assert read(("wearcast/a/index", payload(metric("index", 0.5)))) == ["invalid_value"]
    assert "the extra sparkplug" in read.details[0]
    assert not wire.is_installed()


def test_a_topic_subscribes_to_all_messages_of_its_nodes():
    def subscription(topic):
        return MqttSettings.load(mqtt_url="mqtt://x", mqtt_topic=topic).subscription

    assert subscription(DEVICES) == subscription("spBv1.0/#") == "spBv1.0/+/+/+/#"
    assert subscription("spBv1.0/plant/NDATA/{asset}") == "spBv1.0/plant/+/+/#"
    assert subscription("spBv1.0/plant/+/plc/#") == "spBv1.0/plant/+/plc/#"
    for topic in ("spBv1.0/plant", "spBv1.0/#/x/#", "spBv1.0/{asset}/+/{asset}"):
        with pytest.raises(BadSetting, match="MQTT_TOPIC"):
            subscription(topic)


def test_no_loss_of_messages_puts_a_value_under_another_name():
    """A value tells which metric it is of. Every birth deals the aliases anew, half of the time."""
    chance, node, host, read = random.Random(0), EdgeNode(), Host({}), 0
    aliases, has_missed_birth = [0, 1, 2], False
    for _ in range(3000 * ROUNDS):
        is_birth = chance.random() < 0.05
        if is_birth:
            # Two changes that undo each other, of which the first is not heard, can't be noticed.
            if chance.random() < 0.5 and not has_missed_birth:
                chance.shuffle(aliases)
            message = node.say("DBIRTH", "a", *(metric(str(n), n, 0, aliases[n]) for n in range(3)))
        else:
            number = chance.randrange(3)
            message = node.say("DDATA", "a", metric(None, number, 0, aliases[number]))
        is_lost = chance.random() < 0.1
        has_missed_birth = is_lost if is_birth else has_missed_birth
        if chance.random() < 0.01:
            host = Host({address: birth for address, birth in host.changed.items() if birth})
        if not is_lost:
            for value in host.hear(*read_topic(message[0]), wire.decode(message[1])):
                if isinstance(value, TagValue):
                    assert float(value.name) == value.value
                    read += not is_birth
    assert read > 300 * ROUNDS


def test_no_damage_to_a_message_raises(sqlite_api):
    register_pump(sqlite_api, "a")
    chance, node = random.Random(0), EdgeNode()
    readers = [reading(sqlite_api, topic) for topic in ("spBv1.0/#", "+/+/+/+/{asset}")]
    sound = [*births(node, 0, index=1, heat=2), node.say("DDATA", "a", metric(None, 0.5, 1, 1, quality=192))]
    topic = sound[-1][0]
    sound += [
        node.died(0),
        (topic, payload(uuid="SPBV1.0_COMPRESSED", body=zlib.compress(sound[1][1]))),
        (
            topic,
            b'{"timestamp":1748779200000,"values":[{"id":"C.a.heat","v":0.5,"q":true,"t":1748779200000}]}',
        ),
        (topic, b'{"channel":"heat","value":0.5,"q":192,"good":1,"status":{"Code":0,"Symbol":"Good"}}'),
    ]
    pieces = [bytes([byte]) for byte in range(256)] + [
        b"null",
        b"{}",
        b"[]",
        b"1e999",
        b"9" * 400,
        b"\\ud800",
    ] * 9
    taken = 0
    for _ in range(20 * ROUNDS):
        batch = []
        for name, body in chance.choices(sound, k=50):
            damaged = bytearray(body)
            for _ in range(chance.randint(0, 3)):
                at = chance.randrange(len(damaged) + 1)
                damaged[at : at + chance.choice([0, 1, 1, 1, 4])] = chance.choice(pieces)
            batch.append((name, bytes(damaged)))
        for read in readers:
            read(*batch)
            taken += len(read.samples)
            receipt = add_samples(sqlite_api.twins, read.samples)
            assert receipt.accepted + receipt.duplicates + len(receipt.rejected) == len(read.samples)
    assert taken > 100 * ROUNDS
