"""Every kind of write at once through two servers, with nearly every replay worked out away from the lock."""

import random
from concurrent.futures import ThreadPoolExecutor

from tests.events import inspection, repair, sample
from tests.serving import Service, running_service
from tests.store.both_ways import KINDS
from tests.store.test_long_replays import OTHER_STRATEGY, day
from wearcast.histories.instants import SECOND, format_time, parse_time
from wearcast.store import overlay
from wearcast.twin import audit, pieces, rehearsal, spare_checkpoints

ASSETS, MODELS, DAY = "abcde", ("gate and counter", "summary among others"), 86_400 * SECOND
KIND, START = KINDS[MODELS[0]], parse_time(day(0))


class Workload:
    def __init__(self, twins):
        self.twins, self.clock, self.acknowledged = twins, twins.now, set()

    def run(self, url, seed, writes):
        chance = random.Random(seed)
        acts = [self.poll] * 4 + [self.late, self.backlog, self.work, self.void, self.settings] * 2
        acts += [self.turn, self.turn, self.retire, self.rebuild]
        with Service(url) as client:
            for _ in range(writes):
                answer = chance.choice(acts)(client, chance, chance.choice(ASSETS))
                assert answer.is_success or answer.json()["code"] == "retired_asset", answer.text

    def poll(self, client, chance, _):
        now = self.clock()
        return self._post(client, chance, [(asset, now) for asset in ASSETS])

    def late(self, client, chance, asset):
        """At instants that others choose too."""
        time = START + chance.randrange(1, (self.clock() - START) // DAY, 9) * DAY
        return self._post(client, chance, [(asset, time)], chance.choice(["reject", "replace"]))

    def backlog(self, client, chance, asset):
        today = self.clock() // DAY * DAY
        return self._post(client, chance, [(asset, today - n * DAY) for n in range(chance.choice([1, 20]))])

    def work(self, client, chance, asset):
        time = format_time(chance.randrange(START + DAY, self.clock()))
        found = inspection(time, chance.choice(["clean", "cracked"]), method="rope")
        event = chance.choice([found, repair(time, method="patch"), repair(time, method="replace")])
        return client.post(f"/v1/assets/{asset}/{event['type']}s", json=event)

    def void(self, client, chance, asset):
        stored = client.ok("GET", f"/v1/assets/{asset}/events", limit=1000)["items"]
        event = chance.choice(chance.choice([stored, stored[-1:]]))
        return client.delete(f"/v1/assets/{asset}/events/{event['id']}")

    def settings(self, client, chance, asset):
        body = {"model": f"m{chance.randrange(2)}", "commissioned_at": day(chance.choice([0, 0, -0.5, -20]))}
        strategy = chance.choice([KIND.strategy, OTHER_STRATEGY])
        return client.put(f"/v1/assets/{asset}", json=body | {"strategy": strategy})

    def turn(self, client, chance, _):
        self.clock.now += chance.choice([DAY // 3, DAY, 18 * DAY])
        return client.get("/v1/assets")

    def retire(self, client, chance, asset):
        client.ok("DELETE", f"/v1/assets/{asset}")
        return self.settings(client, chance, asset)

    def rebuild(self, client, _, asset):
        assert audit.verify_asset(self.twins, asset) is None  # It sees what a crash would leave just now.
        audit.rebuild_asset(self.twins, asset)
        return client.get(f"/v1/assets/{asset}")

    def _post(self, client, chance, instants, on_conflict="reject"):
        samples = [
            sample(format_time(time), value, channel, asset=asset)
            for asset, time in instants
            for channel, value in KIND.read(chance, (time - START) / DAY).items()
            if channel == "strain" or chance.random() < 0.5
        ]
        answer = client.post("/v1/samples", json={"samples": samples}, params={"on_conflict": on_conflict})
        receipt = answer.raise_for_status().json()
        rejected = {one["index"]: one["reason"] for one in receipt["rejected"]}
        assert set(rejected.values()) <= {"conflict", "unknown_asset"}
        assert receipt["accepted"] + receipt["duplicates"] + len(rejected) == len(samples)
        taken = (one for index, one in enumerate(samples) if index not in rejected)
        self.acknowledged.update((one["asset"], one["time"], one["channel"], one["value"]) for one in taken)
        return answer


def test_no_mix_of_writes_loses_a_sample_or_differs_from_a_replay(api, migrated_url, clock, monkeypatch):
    check_a_mix(api, migrated_url, clock, monkeypatch, seeds=range(4), writes=8)


def check_a_mix(api, url, clock, monkeypatch, seeds, writes):
    clock.set(day(50))
    for number, name in enumerate(MODELS):
        api.ok("PUT", f"/v1/models/m{number}", KINDS[name].model)
    workload, chance, rehearsed = Workload(api.twins), random.Random(0), []
    for asset in ASSETS:
        workload.settings(api, chance, asset)
        api.tell(asset, *(sample(day(n + 0.5), 0.1, "strain") for n in range(0, 50, 3)))
    work_out = rehearsal.Rehearsal.work_out
    monkeypatch.setattr(rehearsal.Rehearsal, "work_out", lambda *given: rehearsed.append(work_out(*given)))
    monkeypatch.setattr(rehearsal, "LONG_SECONDS", 0)
    monkeypatch.setattr(rehearsal, "_FEW_STEPS", 1)
    monkeypatch.setattr(spare_checkpoints, "BYTES_AT_ONCE", 1)
    monkeypatch.setattr(overlay, "CHECKPOINT_BYTES", 20_000)
    monkeypatch.setattr(pieces, "DEEP", 30)
    with running_service(url, clock) as other, ThreadPoolExecutor(len(seeds)) as pool:
        list(pool.map(lambda seed: workload.run([api.url, other.url][seed % 2], seed, writes), seeds))
    stored = {
        (asset, event["time"], event.get("channel"), event.get("value"))
        for asset in ASSETS
        for event in api.items(f"/v1/assets/{asset}/events", include_voided=True, limit=10_000)
    }
    assert workload.acknowledged <= stored
    assert {audit.verify_asset(api.twins, asset) for asset in ASSETS} == {None}
    assert len(rehearsed) > writes
