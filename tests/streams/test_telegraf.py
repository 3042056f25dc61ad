import gzip
import json
import random
import re
import tomllib
from pathlib import Path

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from tests.events import sample
from wearcast.feeds.line_protocol import read_lines

TIME, SECONDS = "2025-03-01T12:00:00Z", 1740830400
NS = SECONDS * 10**9


def metric(value=0.12, timestamp=SECONDS):
    return {"fields": {"shm": value}, "name": "opcua", "tags": {"asset": "a"}, "timestamp": timestamp}


def post(api, body, headers=None, **params):
    headers = {"content-type": "text/plain; charset=utf-8", **(headers or {})}
    response = api.post("/v1/telegraf", content=body, headers=headers, params=params)
    assert response.status_code == 200, response.text
    return response.json()


def stored(api, asset="a", fields=("time", "channel", "value")):
    return [tuple(event[field] for field in fields) for event in api.items(f"/v1/assets/{asset}/events")]


def reasons(answer):
    return [(rejected["index"], rejected["reason"]) for rejected in answer["rejected"]]


def test_every_form_of_a_sample_is_the_same_sample(api):
    api.register("a")
    assert post(api, f"opcua,asset=a shm=0.12 {NS}\n") == {"accepted": 1, "duplicates": 0, "rejected": []}
    assert stored(api) == [(TIME, "shm", 0.12)]
    forms = [
        f"# A comment\r\n\r\nmodbus,asset=a,name=t08,slave_id=1,type=holding_register shm=1.2e-1 {NS}\r\n",
        f'opcua,asset=a,id=ns\\=2;s\\=Blade\\ A shm=0.12,Quality="OK (0x0)",DataType="Double" {NS}',
        f"shm,asset=a value=0.12 {NS}",
        f"plc,asset=a,channel=shm reading=0.12 {NS}",
        json.dumps({"metrics": [metric()]}),
        json.dumps(metric(), indent=2),
        json.dumps([metric()]),
        *(json.dumps(metric(timestamp=SECONDS * 10**digits)) for digits in (3, 6, 9)),
        json.dumps(metric(timestamp="2025-03-01T13:00:00+01:00")),
    ]
    duplicate = {"accepted": 0, "duplicates": 1, "rejected": []}
    for form in forms:
        for encoding in ("utf-8", "utf-8-sig", "utf-16"):
            assert post(api, form.encode(encoding)) == duplicate, form
        assert post(api, gzip.compress(form.encode()), {"content-encoding": "gzip"}) == duplicate
    assert post(api, f"opcua,unit=a shm=0.12 {SECONDS}", precision="s", asset_tag="unit") == duplicate


def test_a_quality_whose_name_is_not_in_utf_8_does_not_pass_for_good(sqlite_api):
    sqlite_api.register("a")
    lines = [
        f"plc,asset=a,Qualität=schlecht shm=0.1 {NS}",
        f'plc,asset=a shm=0.1,Qualität="schlecht" {NS}',
        f"plc,asset=a,site=Büsum shm=0.12 {NS}",
    ]
    answer = post(sqlite_api, "\n".join(lines).encode("latin-1"))
    assert reasons(answer) == [(0, "invalid_value"), (1, "invalid_value")]
    assert stored(sqlite_api) == [(TIME, "shm", 0.12)]


def test_telegraf_gives_the_belief_that_the_samples_route_does(sqlite_api):
    api, values = sqlite_api, [0.1 + day / 100 for day in range(28)]
    for asset in ("a", "b"):
        api.register(asset)
    post(api, "".join(json.dumps(metric(v, SECONDS + 86_400 * day)) + "\n" for day, v in enumerate(values)))
    api.tell("b", *(sample(f"2025-03-{day + 1:02}T12:00:00Z", v) for day, v in enumerate(values)))
    assert stored(api, "a") == stored(api, "b")
    assert api.ask("a", "belief")["damage"] == api.ask("b", "belief")["damage"]


def test_a_bad_line_is_rejected_alone_and_the_answer_is_still_200(sqlite_api):
    sqlite_api.register("a")
    lines = {
        f"m,asset=a shm=0.1 {NS}": None,
        f"m,asset=a shm=0.2 {NS}": "conflict",
        f"m,asset=a shm=0,2 {NS}": "invalid_value",
        f'm,asset=a shm="open {NS}': "invalid_value",
        f"m,asset=a shm=NaN {NS}": "invalid_value",
        f"m,asset=a shm=1e999 {NS}": "invalid_value",
        f"m,asset=a shm=0.1e {NS}": "invalid_value",
        f"m,asset=a shm=true {NS}": "invalid_value",
        f'm,asset=a Quality="Bad (0x80000000)" {NS}': "invalid_value",
        f"m,asset=a shm=0.1 {SECONDS}": "invalid_time",
        f"m,asset=a shm=0.1 {2 * NS}": "future",
        f"m,asset=a shm=0.1 {NS // 2}": "before_commissioning",
        f"m,asset=z shm=0.1 {NS}": "unknown_asset",
        f"cpu,host=x idle=99,user=1 {NS}": "unknown_asset",
        f"m,asset=a rpm=12i,shm=1i {NS + 1000}": "unknown_channel",
        "m,asset=a shm=0.3": None,
    }
    answer = post(sqlite_api, "\n".join(lines))
    assert reasons(answer) == [(index, reason) for index, reason in enumerate(lines.values()) if reason]
    times = [TIME, "2025-03-01T12:00:00.000001Z", "2025-06-15T12:00:00Z"]
    assert stored(sqlite_api, fields=("time", "value")) == list(zip(times, [0.1, 1, 0.3], strict=True))
    assert post(sqlite_api, f"m,asset=a shm=0.2 {NS}", on_conflict="replace")["accepted"] == 1


def test_a_bad_json_metric_is_rejected_alone(sqlite_api):
    sqlite_api.register("a")
    lines = ['{"fields": {', *map(json.dumps, [metric(float("nan")), 7, metric(timestamp=True), metric()])]
    answer = post(sqlite_api, "\n".join(lines))
    assert reasons(answer) == [
        (0, "invalid_value"),
        (1, "invalid_value"),
        (2, "invalid_value"),
        (3, "invalid_time"),
    ]
    assert answer["accepted"] == 1


def test_the_opc_ua_status_code_becomes_the_quality(sqlite_api):
    sqlite_api.register("a")
    texts = ["The operation succeeded. StatusGood (0x0)", "StatusUncertain (0x40000000)", "Bad (0x801F0000)"]
    lines = [f'opcua,asset=a Quality="{text}",shm=0.1 {NS + n * 1000}' for n, text in enumerate(texts)]
    post(sqlite_api, "\n".join([*lines, f"opcua,asset=a,quality=bad shm=0.1 {NS + 9000}"]))
    assert stored(sqlite_api, fields=["quality"]) == [("good",), ("uncertain",), ("bad",), ("bad",)]


@pytest.mark.parametrize(
    ("body", "status", "cause"),
    [
        (b'{"metrics": [', 422, "not JSON"),
        (gzip.compress(b"m,asset=a shm=1"), 422, "Content-Encoding"),
        (b"x\n" * 100_001, 413, "metric_batch_size"),
    ],
    ids=["cut short", "gzip unsaid", "too many"],
)
def test_a_body_that_is_of_no_use_is_refused_with_its_cause(sqlite_api, body, status, cause):
    response = sqlite_api.post("/v1/telegraf", content=body)
    assert response.status_code == status
    assert cause in response.json()["detail"]


# Line protocol has no way to write a name that ends with a backslash.
NAMES = st.text("ab ,=\"\\é#'", min_size=1).filter(lambda name: not name.endswith("\\"))
VALUES = st.booleans() | st.integers(-(2**63), 2**63 - 1) | st.floats(allow_nan=False, allow_infinity=False)
METRICS = st.fixed_dictionaries(
    {
        "name": NAMES.map("m{}".format),
        "tags": st.dictionaries(NAMES, NAMES, max_size=3),
        "fields": st.dictionaries(NAMES, VALUES | st.text('a ,="\\\n'), min_size=1, max_size=3),
        "timestamp": st.none() | st.integers(1, 2**63 - 1),
    }
)


def as_line(metric):
    def escaped(text, specials=" ,="):
        return re.sub(f"([{re.escape(specials)}])", r"\\\1", text)

    def written(value):
        if isinstance(value, str):
            return '"' + escaped(value, '"\\') + '"'
        return f"{value}i" if type(value) is int else str(value)

    tags = "".join(f",{escaped(key)}={escaped(value)}" for key, value in metric["tags"].items())
    fields = ",".join(f"{escaped(key)}={written(value)}" for key, value in metric["fields"].items())
    return f"{escaped(metric['name'], ' ,')}{tags} {fields} {metric['timestamp'] or ''}"


@example([{"name": "m\\=", "tags": {}, "fields": {"=": False}, "timestamp": None}])
@given(st.lists(METRICS, max_size=3))
def test_lines_are_read_as_they_were_written(metrics):
    assert list(read_lines("\n".join(map(as_line, metrics)))) == metrics


@pytest.mark.parametrize("piece", ["a", "\\", "a=1,", ",a=b", '"', 'm a="\n', "m a=1 ", "1"])
def test_a_long_run_of_one_thing_is_rejected_and_the_next_line_is_read(piece):
    *bad, good = read_lines("m " + piece * 100_000 + "=\nm a=1")
    assert isinstance(bad[0], ValueError)
    assert good["fields"] == {"a": 1}


def test_no_damage_to_a_body_gives_a_500_or_costs_the_line_before_it(api):
    api.register("a")
    chance = random.Random(0)
    line = f'opcua,asset=a,id=ns\\=2 shm=0.12,Quality="OK (0x0)" {NS}\n'.encode()
    document = json.dumps(metric() | {"tags": {"asset": "a", "quality": "good"}}).encode() + b"\n"
    pieces = [bytes([byte]) for byte in b'\\", =\n\r\x00\xff{}[]:-.ei#']
    pieces += [b"9" * 400, b"null", b"NaN", b"1e999", b"\\ud800", b"\\u0000", b"[]", b"{}", b"[" * 300]
    for sound in (line, document):
        for _ in range(40):
            body = sound
            for _ in range(50):
                damaged = bytearray(sound)
                for _ in range(chance.randint(1, 3)):
                    at = chance.randrange(len(damaged))
                    damaged[at : at + chance.choice([0, 1, 1, 4, 10])] = chance.choice(pieces)
                body += damaged + b"\n"
            answer = post(api, bytes(body))
            assert 0 not in [index for index, _ in reasons(answer)]
            assert answer["accepted"] + answer["duplicates"] > 0


def test_no_json_in_a_metric_gives_a_500(api):
    api.register("a")
    odd = [None, True, -1, 1e308, float("nan"), float("inf"), 10**400, "", "\x00", [], [[1]], {}, {"a": {}}]
    metrics = [metric() | {field: value} for field in metric() for value in odd]
    for name in ("asset", "channel", "quality", "value", "shm"):
        metrics += [metric() | {part: metric()[part] | {name: v}} for part in ("tags", "fields") for v in odd]
    answer = post(api, json.dumps({"metrics": metrics + odd}))
    assert answer["accepted"] + answer["duplicates"] + len(answer["rejected"]) >= len(metrics + odd)


def test_a_batch_that_telegraf_has_emptied_is_no_error(sqlite_api):
    """It leaves out metrics that it can't write, such as NaN, and streams its gzip with no length."""
    body = iter([gzip.compress(b"")])
    response = sqlite_api.post("/v1/telegraf", content=body, headers={"content-encoding": "gzip"})
    assert response.json() == {"accepted": 0, "duplicates": 0, "rejected": []}


def test_the_ready_configuration_names_what_the_route_needs(sqlite_api):
    config = tomllib.loads((Path(__file__).parents[2] / "clients/telegraf.conf").read_text())
    (opcua,), (modbus,), (output,) = *config["inputs"].values(), config["outputs"]["http"]
    points = [(node["default_tags"], node["name"]) for node in opcua["nodes"]]
    points += [(one["tags"], field["name"]) for one in modbus["request"] for field in one["fields"]]
    for tags, channel in points:
        sqlite_api.register(tags["asset"], {"shm": "blade-shm", "cms": "blade-alarms"}[channel])
    lines = [
        as_line({"name": "m", "tags": tags, "fields": {name: 1}, "timestamp": NS}) for tags, name in points
    ]
    response = sqlite_api.request(
        output["method"],
        output["url"].replace("${WEARCAST_URL}", ""),
        content=gzip.compress("\n".join(lines).encode()),
        headers={"content-encoding": output["content_encoding"]},
    )
    assert response.json() == {"accepted": 4, "duplicates": 0, "rejected": []}
    assert sqlite_api.post("/v1/telegraf", content="{").status_code in output["non_retryable_statuscodes"]


@pytest.mark.parametrize(
    ("written", "name", "tag"),
    [(r"a\=b", r"a\=b", "a=b"), (r"a\,b\ c", "a,b c", "a,b c"), (r"a\b", r"a\b", r"a\b")],
)
def test_an_equals_sign_is_escaped_in_a_tag_but_not_in_the_name_of_a_metric(written, name, tag):
    [read] = read_lines(f"{written},{written}={written} {written}=1i")
    assert (read["name"], read["tags"], read["fields"]) == (name, {tag: tag}, {tag: 1})
