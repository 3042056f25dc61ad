"""The limits on nesting and on an object's keys hold inside a sample, by every way in."""

import json

import pytest

from tests.events import sample
from wearcast.documents import decode_json
from wearcast.errors import InvalidInput
from wearcast.feeds.mqtt.payloads import Envelope, samples_in
from wearcast.twin.samples import Sample


def keys(count):
    return {"code": "good", **dict.fromkeys(map(str, range(count - 1)))}


def levels(count):
    """A quality with so many levels of nesting, of which the last is empty."""
    return {"code": "good", "more": json.loads("[" * (count - 1) + "]" * (count - 1))}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("text", ["", "[{"])
def test_the_last_object_of_a_document_is_looked_at_too(text, encoding):
    with pytest.raises(InvalidInput, match="/last/0/0"):
        decode_json(json.dumps({"text": text, "last": [[keys(2_001)]]}).encode(encoding))


def test_a_sample_beyond_a_limit_is_refused_with_its_request(sqlite_api):
    def post(path, day, **fields):
        return sqlite_api.post(path, json={"samples": [sample(f"2025-01-0{day}", 0.1, asset="a") | fields]})

    sqlite_api.register()
    for path in ("/v1/samples", "/v1/assets/a/samples"):
        for fields, where in (
            ({"quality": keys(2_001)}, "/quality"),
            ({"value": [keys(2_001)]}, "/value/0"),
            (keys(2_000), ""),
        ):
            answer = post(path, 1, **fields)
            assert (answer.status_code, answer.json()["errors"][0]["pointer"]) == (422, f"/samples/0{where}")
        assert post(path, 1, quality=levels(198)).status_code == 422
        assert post(path, 2, quality=keys(2_000)).json()["rejected"] == []
        assert post(path, 3, quality=levels(197)).json()["rejected"] == []
    assert len(sqlite_api.items("/v1/assets/a/events")) == 2


def test_a_metric_beyond_a_limit_is_rejected_alone(sqlite_api):
    def metrics(*qualities):
        return [{"tags": {"asset": "a"}, "fields": {"shm": 0.1, "quality": one}} for one in qualities]

    sqlite_api.register()
    bodies = {
        json.dumps({"metrics": metrics(keys(2_000), keys(2_001))}): "2,000 keys",
        "\n".join(map(json.dumps, metrics(keys(2_000), keys(2_001)))): "2,000 keys",
        "\n".join(map(json.dumps, metrics(levels(198), levels(199)))): "200 levels",
    }
    for body, limit in bodies.items():
        answer = sqlite_api.post("/v1/telegraf", content=body).json()
        assert [(one["index"], limit in one["detail"]) for one in answer["rejected"]] == [(1, True)]
        assert answer["accepted"] + answer["duplicates"] == 1
    answer = sqlite_api.post("/v1/telegraf", json={"metrics": metrics(levels(197))}).json()
    assert (answer["accepted"], answer["duplicates"], len(answer["rejected"])) == (0, 0, 1)


@pytest.mark.parametrize(
    ("quality", "most", "limit"), [(keys, 2_000, "2,000 keys"), (levels, 199, "200 levels")]
)
def test_a_message_beyond_a_limit_is_rejected(quality, most, limit):
    def read(size):
        payload = json.dumps({"time": 1740830400, "value": 1, "quality": quality(size)})
        return samples_in(payload.encode(), Envelope(0, "a", "shm", None))[0]

    assert isinstance(read(most), Sample)
    assert limit in read(most + 1).detail
