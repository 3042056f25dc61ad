"""What a batch must do besides storing the same as each ledger: bear faults, thresholds and large models."""

import json
import random
import tracemalloc
from contextlib import closing

import numpy as np
import pytest
from sqlalchemy import text

from tests.serving import COMMISSIONED, RISK_BASED, Clock, run_wearcast
from tests.store.both_ways import KINDS, made_up_policy, rule
from tests.summaries import countdown
from wearcast.decisions.agenda import Agenda
from wearcast.decisions.policy import Policy
from wearcast.decisions.rule_strategy import compile_rules
from wearcast.decisions.situation import beliefs_of
from wearcast.histories.calendar import Calendar
from wearcast.histories.instants import parse_time
from wearcast.histories.tallies import Tally
from wearcast.inference.component import filter as bayes
from wearcast.inference.component.forecast import failure_probability, life_quantile
from wearcast.inference.component.medians import median_lives
from wearcast.models.catalogue import load_model
from wearcast.sensors.damage_index import DamageIndex
from wearcast.store.database import Database
from wearcast.store.fleet_list import FleetFilter
from wearcast.store.migrate import upgrade
from wearcast.twin import audit, fleet, ingest
from wearcast.twin.batch import members
from wearcast.twin.ingest import Sample
from wearcast.twin.models import open_twins, put_model
from wearcast.twin.register import register_assets

NOW = "2025-06-15T12:00:00Z"


@pytest.fixture
def twins(migrated_url):
    opened = open_twins(migrated_url, Clock(NOW))
    with closing(opened.database):
        yield opened


def register(twins, ids, model="blade-shm", commissioned_at=COMMISSIONED):
    settings = {
        "model": model,
        "commissioned_at": commissioned_at,
        "strategy": {"inspect": RISK_BASED["inspect"]},
    }
    if model != "blade-shm":
        settings["strategy"] = {}
    assert register_assets(twins, [{"id": asset, **settings} for asset in ids])["rejected"] == []


def test_an_asset_whose_model_fails_is_rejected_alone_and_stores_nothing(twins, monkeypatch):
    register(twins, "abcdefg")
    read = DamageIndex.read

    def faulty(sensor, tallies):
        if tallies and tallies["shm"].mean == 0.13:
            raise RuntimeError("A fault in the model")
        return read(sensor, tallies)

    monkeypatch.setattr(DamageIndex, "read", faulty)
    samples = [
        Sample(n, asset, twins.now(), "shm", 0.13 if asset in "cf" else 0.2)
        for n, asset in enumerate("abcdefg")
    ]
    receipt = ingest.add_samples(twins, samples)
    assert (receipt.accepted, [one[:2] for one in receipt.rejected]) == (
        5,
        [(2, "asset_fault"), (5, "asset_fault")],
    )
    with pytest.raises(RuntimeError):
        ingest.add_asset_samples(twins, "c", samples[2:3])
    monkeypatch.undo()
    again = ingest.add_samples(twins, samples)
    assert (again.accepted, again.duplicates) == (2, 5)
    assert {audit.verify_asset(twins, asset) for asset in "abcdefg"} == {None}


def test_an_asset_that_has_missed_samples_says_so_everywhere_until_it_is_rebuilt(
    api, clock, monkeypatch, caplog
):
    def poll(value):
        clock.now += 1
        lines = "\n".join(f"m,asset={asset} shm={value if asset == 'a' else 0.1}" for asset in "abcde")
        return api.post("/v1/telegraf", content=lines).raise_for_status().json()["accepted"]

    def warned():
        listed = {one["id"]: one["status"] for one in api.items("/v1/assets")}
        answers = listed["a"], api.ok("GET", "/v1/assets/a")["status"], api.ask("a", "recommendation")
        assert listed["b"]["warnings"] == []
        return {tuple(warning["code"] for warning in answer["warnings"]) for answer in answers}

    def faulty(sensor, tallies):
        if tallies and tallies["shm"].mean == 0.93:
            raise RuntimeError("A fault in the model")
        return read(sensor, tallies)

    register(api.twins, "abcde")
    read = DamageIndex.read
    monkeypatch.setattr(DamageIndex, "read", faulty)
    assert (poll(0.93), poll(0.93), warned()) == (4, 4, {("missed_samples",)})
    assert "('2025-06-15T12:00:00.000001Z', 'shm', 0.93" in caplog.text
    assert (poll(0.1), warned()) == (5, {("missed_samples",)})
    clock.set("2025-07-15T12:00:00Z")
    api.register("a")
    assert (warned(), audit.verify_asset(api.twins, "a")) == ({("missed_samples",)}, None)
    url = api.twins.database.url.render_as_string(hide_password=False)
    assert "Rebuilt 1 " in run_wearcast("rebuild", "a", database_url=url).stdout
    assert api.ask("a", "recommendation")["warnings"] == []
    audit.rebuild_asset(api.twins, "a")  # The command has published it by another clock.
    assert warned() == {()}


def test_a_status_whose_numbers_make_no_reason_costs_no_page(twins):
    register(twins, "ab")
    with twins.database.write() as connection:
        connection.execute(
            text("UPDATE statuses SET status = replace(status, '[-1,-1,', '[') WHERE asset_key = 1")
        )
    a, b = (one["status"] for one in fleet.list_fleet(twins, FleetFilter(), 10, None, "id")["items"])
    assert a["reason"].startswith("The reason can't be given")
    assert a | {"reason": b["reason"]} == b


def test_a_batch_of_large_beliefs_holds_only_a_few_at_a_time(tmp_path, monkeypatch):
    twins = open_twins(f"sqlite:///{tmp_path}/large.db", Clock(NOW))
    with closing(twins.database):
        model = countdown(200, sensitivity={"values": list(range(1, 11))})
        model["monitors"]["score"]["response"] = {"type": "linear", "baseline": 0, "gain": 0.1}
        model["monitors"]["score"]["sensitivity"]["prior"] = [0.1] * 10
        put_model(twins, "large", model)
        monkeypatch.setattr(members, "MOST_NUMBERS", 5 * 201 * 10)
        register(twins, ids := [f"a{n}" for n in range(80)], "large", NOW)

        def peak(time, some):
            tracemalloc.start()
            ingest.add_samples(twins, [Sample(0, asset, twins.now() + time, "score", 0.3) for asset in some])
            try:
                return tracemalloc.get_traced_memory()[1]
            finally:
                tracemalloc.stop()

        peak(0, ids)
        assert peak(1, ids) < 1.5 * peak(2, ids[:10])


def situations(model, count):
    """Of parts with random beliefs, ages and dates."""
    rng, found = np.random.default_rng(1), []
    for _ in range(count):
        belief = bayes.wait(bayes.initial_belief(model), int(rng.integers(1, 60)), model).belief
        belief = belief * rng.uniform(0.2, 1, model.shape)
        calendar = Calendar(parse_time(f"2010-{rng.integers(1, 13):02}-01T00:00:00Z"), model.step)
        found.append(Agenda().situation(calendar, int(rng.integers(1, 120)), belief / belief.sum(), None, {}))
    return found


def test_a_limit_that_a_belief_meets_to_the_last_bit_is_met_among_others_as_alone():
    model = load_model("blade-shm")
    many = situations(model, 30)
    for one in many[:6]:
        risk = float(failure_probability(bayes.wait(one.belief, 9, model).belief, model, 12))
        found = set()
        for ulps in range(-24, 25, 4):  # A limit is met from a relative 1e-12 below it.
            limit = risk * (1 + 1e-12) * (1 + ulps * 2e-16)
            rules = compile_rules(
                model, {"inspect": rule("failure_probability", at_least=limit, horizon_steps=12)}
            )
            assert rules.first_due_of_each([one, *many], beliefs_of([one, *many]))[0] == rules.first_due(one)
            found.add(rules.first_due(one)[0] - one.step)
        assert found == {9, 10}


@pytest.mark.parametrize("name", ["policy", "policy in season"])
def test_a_policy_finds_the_same_first_call_for_many_beliefs_as_for_each(name):
    model = load_model(KINDS[name].model)
    policy, many = Policy(model, made_up_policy(KINDS[name].model)), situations(model, 60)
    found = policy.first_due_of_each(many, beliefs_of(many))
    assert found == list(map(policy.first_due, many))
    assert len({due[0] - one.step for due, one in zip(found, many, strict=True) if due}) > 10


def test_a_median_life_at_exactly_one_half_is_that_of_one_belief():
    model = load_model(countdown(20))
    beliefs = np.zeros((2, *model.shape))
    beliefs[0, 0, [3, 9]], beliefs[1, 0, [3, 9, 12]] = 0.5, 1 / 3
    assert (
        median_lives(beliefs, model, 366) == [life_quantile(one, model, 0.5) for one in beliefs] == [11, 11]
    )


def test_a_tally_that_is_stored_between_any_samples_keeps_its_run():
    chance = random.Random(0)
    for _ in range(200):
        values = chance.choices([0.1, 0.2], [1, chance.choice([1, 30])], k=chance.randint(1, 30))
        tally = Tally()
        for time in chance.sample(range(len(values)), len(values)):
            tally.add(time, values[time])
            tally = Tally.from_json(json.loads(json.dumps(tally.as_json())))
        run = next((n for n, value in enumerate(values[::-1]) if value != values[-1]), len(values))
        assert tally.run == min(run, 20)
        assert tally.tail == list(map(list, enumerate(values)))[-min(run + 1, 20) :]


def test_statuses_of_an_earlier_version_are_listed_as_they_were(database_url):
    status = {
        **{"action": "inspect", "method": "visual", "component": None, "reason": "As it was said then."},
        **{
            "failure_probability": 0.9995,
            "median_life_days": 30.5,
            "risk_cost": 499.75,
            "expected_damage": 0.8,
        },
        **{"next_due": "2025-01-01T00:00:00Z", "due_since": "2025-01-01T00:00:00Z"},
        **{"last_event_at": "2025-02-03T04:05:06.000007Z", "warnings": [{"code": "flatline", "detail": "É"}]},
    }
    with closing(Database(database_url)) as database, database.write() as connection:
        upgrade(connection, "0011")
        document = json.dumps(KINDS["by risk"].model)
        connection.execute(text("INSERT INTO models VALUES ('m', 1, :document, 0)"), {"document": document})
        for key, stored in ((1, json.dumps(status)), (2, "{damaged")):
            row = {"key": key, "id": str(key), "status": stored, "warned": True, "until": 2**61}
            columns = "key, id, model, model_version, commissioned_at, strategy, tags, revision"
            rest = "0, :until, -1.5, 'inspect', :warned, :status, -499.75, 0"
            for statement in (
                f"INSERT INTO assets ({columns}) VALUES (:key, :id, 'm', 1, 0, '{{}}', '[]', 1)",
                f"INSERT INTO statuses VALUES (:key, 0, {rest}), (:key, 1, {rest})",
            ):
                connection.execute(text(statement), row)
    twins = open_twins(database_url, Clock(NOW))
    with closing(twins.database):
        audit.rebuild_outdated(twins)
        kept, rebuilt = fleet.list_fleet(twins, FleetFilter(), 10, None, "id")["items"]
        assert (kept["status"], rebuilt["status"]["action"]) == (status | {"order": None}, "none")
